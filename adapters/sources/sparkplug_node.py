"""What a Sparkplug edge node's births have declared, and how far its messages have come."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from adapters.sources import sparkplug_payload as wire
from adapters.sources.base import Kind, Sample

_LATE_WILLS = 4  # sessions whose will may still come; a node that flaps has only a few at once


class Metric(NamedTuple):
    name: str | None  # None if it cannot be read without a birth
    value: Any = None
    timestamp: int = 0  # milliseconds
    is_historical: bool = False
    is_good: bool = True


@dataclass
class EdgeNode:
    born: bool = False
    session: int | None = None  # its bdSeq
    expected: int | None = None  # the next seq
    missing: dict[int, float] = field(default_factory=dict)  # seq, and when it was missed
    names: dict[tuple[str, int], str] = field(default_factory=dict)  # by device and alias
    types: dict[tuple[str, str], int] = field(default_factory=dict)  # by device and name
    devices: set[str] = field(default_factory=set)  # heard from in this session
    needs_birth: bool = False
    replaced: list[int | None] = field(default_factory=list)  # bdSeq of wills that may yet come
    doubted_since: float = inf  # monotonic time from which it owes a sign of life
    presumed_dead: bool = False
    # The time and value of each tag, by device, to be given back after a death that was none.
    held: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)

    def reborn(self, session: int | None) -> "EdgeNode":
        earlier = [*self.replaced, self.session] if self.born else self.replaced
        replaced = [] if self.presumed_dead else earlier[-_LATE_WILLS:]
        return EdgeNode(born=True, session=session, replaced=replaced)

    def doubt(self, now: float) -> None:
        self.doubted_since, self.needs_birth = min(self.doubted_since, now), True

    def show_life(self) -> list[Sample]:
        """Ends all doubt. Returns the values that hold after all, if it was presumed dead."""
        was_presumed_dead, self.presumed_dead, self.doubted_since = self.presumed_dead, False, inf
        if not was_presumed_dead:
            return []
        return [
            (tag, at, value, Kind.CURRENT)
            for tags in self.held.values()
            for tag, (at, value) in tags.items()
        ]

    def metrics(self, device: str, payload: Any, birth: bool) -> Iterator[Metric]:
        """A template's members are named `instance/member`."""
        return self._read(device, payload.metrics, birth, Metric("", None, payload.timestamp))

    def _read(self, device: str, metrics: Any, birth: bool, outer: Metric) -> Iterator[Metric]:
        for metric in metrics:
            name = self._name(device, metric, birth, outer.name)
            found = Metric(
                name,
                None,
                metric.timestamp or outer.timestamp,
                metric.is_historical or outer.is_historical,
                outer.is_good and wire.is_good(metric),
            )
            form = metric.WhichOneof("value")
            if name is None:
                yield found
            elif form == "template_value":
                if not metric.template_value.is_definition:
                    yield from self._read(device, metric.template_value.metrics, birth, found)
            else:
                if birth:
                    self.types[device, name] = metric.datatype
                datatype = self.types.get((device, name)) or metric.datatype
                # A change of a property alone leaves the value standing.
                unchanged = form is None and metric.HasField("properties") and not metric.is_null
                if not datatype and form in ("int_value", "long_value"):
                    yield Metric(None)  # its sign cannot be known
                elif not found.is_good:
                    yield found
                elif birth or not unchanged:
                    yield found._replace(value=wire.value_of(metric, datatype))

    def _name(self, device: str, metric: Any, birth: bool, instance: str | None) -> str | None:
        if not metric.name:
            return self.names.get((device, metric.alias)) if metric.HasField("alias") else None
        name: str = metric.name.decode(errors="replace")
        name = f"{instance}/{name}" if instance else name
        if birth and metric.HasField("alias"):
            self.names[device, metric.alias] = name
        return name

    def forget(self, device: str) -> None:
        self.held.pop(device, None)
        self.names = {key: name for key, name in self.names.items() if key[0] != device}
        self.types = {key: kind for key, kind in self.types.items() if key[0] != device}

    def count(self, seq: int, now: float) -> None:
        if self.missing.pop(seq, None) is not None:
            return
        skipped = 0 if self.expected is None else (seq - self.expected) % 256
        if skipped < 255:  # else it is the last one again
            self.missing.update({(seq - back) % 256: now for back in range(1, skipped + 1)})
            self.expected = (seq + 1) % 256
