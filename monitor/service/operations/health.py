"""How the service itself is doing."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.alarms.data_watch import Trouble as Trouble
from monitor.service.operations.logs import event

# Refusals that lose no reading, or that the tag's own staleness reports.
_HARMLESS = {"duplicate", "retained", "unknown_address", "no_field", "subscription", "no_history"}
_RECENT = 900.0


class SourceHealth(NamedTuple):
    up: bool = False
    age: float | None = None  # seconds since its last sample
    error: str = ""
    skew: float | None = None  # its clock minus ours
    wrong_clocks: int = 0  # tags whose timestamps are being replaced


class SinkHealth(NamedTuple):
    up: bool = True
    backlog: int = 0  # stored messages
    error: str = ""


@dataclass(frozen=True)
class Health:
    sources: Mapping[str, SourceHealth]
    sinks: Mapping[str, SinkHealth]
    dropped: str  # what was discarded lately
    storage: str  # why nothing can be stored
    lag: float | None  # from the end of the last window to the sources' present
    troubles: Mapping[str, Trouble] = field(default_factory=dict)  # by their alarms' ids

    @property
    def problems(self) -> list[str]:
        """Why it is not ready. A sink that is down is no reason: its data waits for it."""
        down = {name: source for name, source in self.sources.items() if not source.up}
        found = [f"source {name}: {s.error or 'connecting'}" for name, s in down.items()]
        found += [f"{t.title.lower()}: {t.evidence}" for t in self.troubles.values() if t.unready]
        return [*found, f"storage: {self.storage}"] if self.storage else found

    @property
    def ready(self) -> bool:
        return not self.problems


class Tally:
    """Everything that is refused or dropped is counted and logged here, from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._counts: Counter[tuple[str, str, str]] = Counter()
        self._lately: dict[tuple[str, str, str], float] = {}

    def note(self, side: str, name: str, reason: str, detail: str, count: int = 1) -> None:
        """`side` is "source" or "sink"."""
        with self._lock:
            self._counts[side, name, reason] += count
            if reason not in _HARMLESS:
                self._lately[side, name, reason] = time.monotonic()
        level = logging.DEBUG if reason == "duplicate" else logging.WARNING
        what = "refused" if side == "source" else "dropped"
        event(level, what, detail, **{side: name}, reason=reason)

    def counts(self, side: str) -> dict[tuple[str, str], int]:
        with self._lock:
            return {key[1:]: count for key, count in self._counts.items() if key[0] == side}

    def recent(self) -> str:
        since = time.monotonic() - _RECENT
        with self._lock:
            return "; ".join(
                f"{side} {name}: {reason} ({self._counts[side, name, reason]} in all)"
                for (side, name, reason), when in sorted(self._lately.items())
                if when > since
            )
