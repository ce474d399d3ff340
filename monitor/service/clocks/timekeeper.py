"""The stage between the intake and the timeline. The engine's thread uses it."""

import time
from collections.abc import Callable, Sequence
from math import inf

from adapters.store.store import Store, Transaction
from monitor.plant.model import Plant
from monitor.service.clocks.verdicts import Clocks
from monitor.service.clocks.watch import ClockWatch, tag_clocks
from monitor.service.ingest.intake import Arrival, LinkChange

Items = Sequence[Arrival | LinkChange]
_OWNER = "clocks"
_REVIEW_EVERY = 0.25  # seconds


class Timekeeper:
    """`closed` is the end of the last window. `previous` is the one that a reload replaces."""

    def __init__(
        self,
        plant: Plant,
        closed: float | None,
        store: Store,
        commit: Callable[[Transaction], None],
        previous: "Timekeeper | None",
    ) -> None:
        saved, tags = store.state(_OWNER), tag_clocks(plant)
        self.clocks: Clocks = Clocks.restored(tags, saved, closed, time.monotonic(), time.time())
        if previous:
            self.clocks.adopt(previous.clocks)
        self.watch = ClockWatch(plant)
        self._commit, self._next_review = commit, -inf

    def wall(self) -> float:
        """The host's time, less any jump that is not believed. Any thread may ask."""
        return time.monotonic() + self.clocks.host.origin

    def present(self) -> float:
        return self.clocks.present(time.monotonic())

    def forward(self, items: Items, closed: float | None, receive: Callable[[Items], None]) -> None:
        """Hands the items on with times that can be believed. Call it without items too."""
        clocks, now = self.clocks, time.monotonic()
        clocks.closed = -inf if closed is None else closed
        onward: list[Arrival | LinkChange] = []
        for item in items:
            if isinstance(item, LinkChange):
                onward += [*self._passed(), item]
            elif item.samples:
                clocks.put(item.source, item.samples, item.at or now)
                self.watch.samples_came(now)
        if now >= self._next_review:
            self._next_review = now + _REVIEW_EVERY
            clocks.review(now, time.time())
            self.watch.evaluate(clocks, now)
        elif not items:
            return
        if onward := onward + self._passed():
            receive(onward)
        tx = Transaction()
        tx.save(_OWNER, clocks.save())
        self._commit(tx)
        for item in items:
            if isinstance(item, Arrival) and item.stored:
                item.stored()

    def _passed(self) -> list[Arrival]:
        self.clocks.settle_held(time.monotonic())
        return [Arrival(source, samples) for source, samples in self.clocks.take().items()]
