"""Takes samples through the timeline into the store, and holds them ready for the engine."""

import time
from collections.abc import Callable, Sequence
from itertools import groupby
from math import inf

import numpy as np

from adapters.store.store import Store, Transaction
from monitor.plant.model import Plant
from monitor.service.ingest.bindings import held_tags
from monitor.service.ingest.intake import Arrival, LinkChange
from monitor.service.ingest.timeline import SAMPLE, SampleArray, Timeline
from monitor.service.operations.health import Tally
from monitor.service.operations.logs import moment
from monitor.service.recompute.late import LateSamples
from monitor.service.storage.record_store import RecordStore

_BATCH = 10_000  # samples in one row of the database
_REFUSALS = {
    "late": "is older than `storage.late_horizon`, or than the first window: check its clock",
    "future": "is more than `max_skew` ahead of this clock and of its source's",
    "bad_time": "is not between 1980 and 2200: check its clock, or set `timestamps: receipt`",
    "duplicate": "came before",
}


class SampleFlow:
    """`closed` is the end of the last window, if there has been one."""

    def __init__(
        self,
        plant: Plant,
        closed: float | None,
        store: Store,
        record: RecordStore,
        tally: Tally,
        commit: Callable[[Transaction], None],
    ) -> None:
        self._store, self._record, self._tally, self._commit = store, record, tally, commit
        self.late = LateSamples(store, plant, record)
        horizon = plant.settings.storage.late_horizon
        self.timeline = Timeline(plant, held_tags(plant), closed, horizon)
        self._ready = [self._stored(closed)]
        self.timeline.restore(self._ready[0])

    def receive(self, items: Sequence[Arrival | LinkChange], now: float) -> None:
        timeline, admitted = self.timeline, [np.empty(0, SAMPLE)]
        for (source, _), group in groupby(items, lambda item: (item.source, type(item))):
            if source not in timeline.clocks:  # taken out by a reload
                continue
            run = list(group)
            if samples := [s for item in run if isinstance(item, Arrival) for s in item.samples]:
                admitted.append(timeline.admit(source, samples, now, time.time()))
            for item in run:
                if isinstance(item, LinkChange) and item.up:
                    timeline.link_up(source, item.resumed, now)
                elif isinstance(item, LinkChange):
                    timeline.link_down(source, now)
        self._keep(np.concatenate(admitted), tx := Transaction())
        self.late.keep(np.array(timeline.late, SAMPLE), now, tx)
        timeline.late.clear()
        self._commit(tx)
        self._report_refusals()

    def take(self) -> list[SampleArray]:
        """The samples that the engine has yet to get. They wait until the start is chosen."""
        if not self.timeline.started:
            return []
        ready, self._ready = self._ready, []
        return ready

    def watermark(self, now: float) -> float:
        """The time before which no more samples are expected; -inf until the start is chosen."""
        timeline = self.timeline
        if not timeline.started and not timeline.ready_to_start():
            return -inf
        watermark = timeline.watermark(now, time.time())
        if not timeline.started:
            if watermark < timeline.closed:
                return -inf
            first, self._ready = timeline.start(np.concatenate(self._ready)), []
            self._report_refusals()
            (tx := Transaction()).forget_samples()
            self._keep(first, tx)
            self._commit(tx)
        return watermark

    def end_held_values(self, until: float, tx: Transaction) -> None:
        """Marks as lost the values of the links that have not come back by this time."""
        self._keep(self.timeline.losses(until), tx)

    def close(self, until: float, tx: Transaction) -> None:
        """The windows up to this time have closed, so their samples are in the record."""
        self.timeline.closed = until
        self.late.remember(self._store.samples(before=until), tx)
        tx.forget_samples(before=until)

    def start_over(self, closed: float | None) -> None:
        """For a new engine, which needs all the samples of the open windows."""
        self.timeline.started, self._ready = True, [self._stored(closed)]

    def _keep(self, samples: SampleArray, tx: Transaction) -> None:
        if len(samples):
            self._ready.append(samples)
        for start in range(0, len(samples), _BATCH):
            batch = samples[start : start + _BATCH].copy()
            batch["tag"] = self._record.numbers[batch["tag"]]
            tx.add_samples(batch.tobytes(), float(batch["time"].max()))

    def _stored(self, closed: float | None) -> SampleArray:
        """Those of open windows, with their tags at the plant file's positions."""
        samples = self.late.unpack(self._store.samples())
        return samples[samples["time"] >= (closed or -inf)]

    def _report_refusals(self) -> None:
        for (source, reason), count in self.timeline.refused.items():
            tag, at = self.timeline.examples[source, reason]
            detail = f"a sample of {tag} for {moment(at)} {_REFUSALS[reason]}"
            self._tally.note("source", source, reason, detail, count)
        self.timeline.refused.clear()
