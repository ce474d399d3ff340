"""The bounded queue between the sources and the engine's thread."""

import logging
import threading
import time
from collections.abc import Callable
from math import nan
from typing import NamedTuple

from adapters.sources.base import Kind, Sample
from monitor.service.operations.health import SourceHealth, Tally
from monitor.service.operations.logs import event

CAPACITY = 200_000  # samples
_LINGER = 0.05
# A link that is lost this often within these seconds has a cause to mend, even while it is up.
_REPEATED, _LATELY = 3, 600.0


class Arrival(NamedTuple):
    source: str
    samples: list[Sample]
    stored: Callable[[], None] | None = None
    at: float | None = None  # when it came, in monotonic time


class LinkChange(NamedTuple):
    source: str
    up: bool
    resumed: bool = False


class Intake:
    def __init__(self) -> None:
        self.size = 0
        self._items: list[Arrival | LinkChange] = []
        self._lock = threading.Lock()
        self._news = threading.Event()

    def put(self, item: Arrival | LinkChange) -> None:
        with self._lock:
            self._items.append(item)
            self.size += 1 + (len(item.samples) if isinstance(item, Arrival) else 0)
        self._news.set()

    def wake(self) -> None:
        self._news.set()

    def wait(self, timeout: float) -> None:
        """For news, and then while more keeps coming, so that one commit serves it all."""
        if self._news.wait(timeout):
            deadline, size = time.monotonic() + _LINGER, 0
            while self.size > size and time.monotonic() < deadline:
                size = self.size
                time.sleep(0.002)
        self._news.clear()

    def take(self) -> list[Arrival | LinkChange]:
        with self._lock:
            items, self._items, self.size = self._items, [], 0
        return items


class SourceInlet:
    """One source's way in, and the record of its link."""

    def __init__(self, name: str, intake: Intake, tally: Tally, receipt_time: bool) -> None:
        self.name, self.is_up, self.samples = name, False, 0
        self.receipt_time = receipt_time
        self._intake, self._tally = intake, tally
        self._error = ""
        self._losses: list[float] = []  # when the link was lost lately, in monotonic time
        self._arrived: float | None = None

    def health(self, skew: float | None, wrong_clocks: int = 0) -> SourceHealth:
        age = None if self._arrived is None else time.monotonic() - self._arrived
        return SourceHealth(self.is_up, age, self.trouble(), skew, wrong_clocks)

    def trouble(self) -> str:
        """Why the link is down, or why it keeps being lost. Empty if it is sound."""
        count = sum(time.monotonic() - at < _LATELY for at in self._losses)
        if count >= _REPEATED:
            return f"Lost {count} times in {_LATELY / 60:.0f} min: {self._error}"
        return "" if self.is_up else self._error

    def up(self, resumed: bool = False) -> None:
        self._intake.put(LinkChange(self.name, True, resumed))
        self.is_up = True
        event(logging.INFO, "source_up", "connected", source=self.name)

    def down(self, error: str) -> None:
        self._intake.put(LinkChange(self.name, False))
        if self.is_up:
            now = time.monotonic()
            self._losses = [*(at for at in self._losses if now - at < _LATELY), now]
        self.is_up, self._error = False, error

    def has_room(self) -> bool:
        return self._intake.size < CAPACITY

    def put(self, samples: list[Sample], stored: Callable[[], None] | None = None) -> None:
        if stored is None and not self.has_room():
            self.refuse("queue_full", "samples arrive faster than they can be stored", len(samples))
            return
        if self.receipt_time:
            samples = [
                (tag, nan, v, kind) for tag, _, v, kind in samples if kind != Kind.HISTORICAL
            ]
        if readings := sum(sample[3] is not Kind.LOST for sample in samples):
            self.samples, self._arrived = self.samples + readings, time.monotonic()
        self._intake.put(Arrival(self.name, samples, stored, time.monotonic()))

    def refuse(self, reason: str, detail: str, count: int = 1) -> None:
        self._tally.note("source", self.name, reason, detail, count)

    def warn(self, name: str, detail: str, tag: str = "") -> None:
        event(logging.WARNING, name, detail, source=self.name, **({"tag": tag} if tag else {}))
