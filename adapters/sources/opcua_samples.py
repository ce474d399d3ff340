"""Turns an OPC UA server's values into samples, and hands them over."""

from collections.abc import Iterable, Mapping
from math import isnan, nan
from typing import Any, NamedTuple

from asyncua import Client, ua

from adapters.sources.base import Binding, Inlet, Kind, Progress, Sample
from adapters.sources.opcua_values import NoNumber, Structures, describe, pick, seconds, time_of
from adapters.sources.payloads import number


class Change(NamedTuple):
    handle: int  # of its node
    data: ua.DataValue
    kind: Kind


def status_of(data: ua.DataValue) -> int:
    return data.StatusCode.value if data.StatusCode is not None else 0


def reading(data: ua.DataValue, worst: int) -> tuple[float, Any]:
    """Time and value. `worst` is the worst severity to use: 0 is Good, 1 is Uncertain."""
    usable = status_of(data) >> 30 <= worst and data.Value is not None
    return time_of(data), data.Value.Value if usable and data.Value else None


class Sampler:
    """A node's handle is its place in `addresses` and `bindings`."""

    def __init__(
        self, nodes: Mapping[str, list[Binding]], inlet: Inlet, worst: int, progress: Progress
    ) -> None:
        self.addresses, self.bindings = list(nodes), list(nodes.values())
        self.inlet, self.progress, self._worst = inlet, progress, worst
        self._structures = Structures()
        self._numberless: set[str] = set()  # tags that have been reported

    async def hand_over(self, client: Client, changes: Iterable[Change]) -> bool:
        """False if the queue was full, and they were dropped."""
        samples: list[Sample] = []
        reached = {}
        for handle, data, kind in changes:
            at, value = reading(data, self._worst)
            if isinstance(value, ua.ExtensionObject | list):
                for encoding in self._structures.unknown(value):
                    await self._structures.learn(client, encoding)
                value = self._structures.decode(value)
            undated = status_of(data) >> 31 and isnan(seconds(data.SourceTimestamp))
            if undated and kind is not Kind.HISTORICAL:
                kind = Kind.LOST  # the server's clock need not be that of the values
            elif not isnan(at) and kind is not Kind.HISTORICAL:
                reached[self.addresses[handle]] = at
            samples += [
                (b.tag, at, self._number(b, data, value), kind) for b in self.bindings[handle]
            ]
        if room := self.inlet.has_room():
            self.progress.reached |= reached
        if samples:
            self.inlet.put(samples)
        return room

    def _number(self, binding: Binding, data: ua.DataValue, value: Any) -> float:
        """Says why there is none, once for each spell."""
        try:
            if status_of(data) >> 30 > self._worst:
                code = ua.UInt32(status_of(data) & ~0xFFFF)  # without its flags
                raise NoNumber(f"has the status {ua.StatusCode(code).name}")
            if binding.field or not isinstance(value, float):
                value = pick(value, binding.field)
            if isnan(result := number(value)):
                raise NoNumber(f"is {describe(value)}")
        except NoNumber as why:
            if binding.tag not in self._numberless:
                self._numberless.add(binding.tag)
                detail = f"{binding.tag} gets no number: {binding.address} {why}"
                self.inlet.warn("no_number", detail, binding.tag)
            return nan
        self._numberless.discard(binding.tag)
        return result
