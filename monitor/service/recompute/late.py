"""Samples that came after their windows had closed, on their way into the record.

They are stored as they come and merged once they pause, so that a backlog which arrives in many
messages is summarised in one piece and recomputed once.

A step at the edge of a gap holds both late samples and timely ones. So the timely ones are kept
too, as far as there is room; without them, such a step is pooled from its two summaries.
"""

import zlib
from collections.abc import Iterable
from dataclasses import replace
from math import inf, nextafter

import numpy as np

from adapters.store.store import Store, Transaction
from monitor.core.record import ENTRY, TICKS, Record, join_records
from monitor.engine.record.recording import merge_late, record_of
from monitor.engine.record.samples import SampleStatus
from monitor.plant.model import Plant
from monitor.service.ingest.timeline import SAMPLE, SampleArray
from monitor.service.storage.record_store import RecordStore

SERIES, RECENT = "late", "recent"
_RECENT_SHARE = 0.05  # of `storage.max_size`
_MOST_RECENT_BLOCKS = 5000  # one for each closing of windows: over two weeks of the usual ones
PAUSE = 2.0  # seconds without a late sample before they are merged
LONGEST_WAIT = 60.0  # seconds, for a source that is always late
_MOST_WAITING = 500_000  # samples that are merged without waiting for a pause


class LateSamples:
    def __init__(self, store: Store, plant: Plant, record: RecordStore) -> None:
        self._store, self._plant, self._record = store, plant, record
        self.waiting = sum(extent.size for extent in store.extents(SERIES)) // SAMPLE.itemsize
        self._first = self._last = 0.0

    def keep(self, samples: SampleArray, now: float, tx: Transaction) -> None:
        if len(samples):
            numbered = samples.copy()
            numbered["tag"] = self._record.numbers[samples["tag"]]
            times = samples["time"]
            tx.put_block(SERIES, float(times.min()), float(times.max()), numbered.tobytes())
            self._first, self._last = self._first if self.waiting else now, now
            self.waiting += len(samples)

    def remember(self, packed: bytes, tx: Transaction) -> None:
        """Samples that have entered the record, with their instruments' numbers."""
        if len(times := np.frombuffer(packed, SAMPLE)["time"]):
            tx.put_block(RECENT, float(times.min()), float(times.max()), zlib.compress(packed, 1))

    def expire(self, needed_from: float, tx: Transaction) -> None:
        room = _RECENT_SHARE * self._store.max_size
        for count, extent in enumerate(reversed(self._store.extents(RECENT))):
            room -= extent.size
            if room < 0 or count >= _MOST_RECENT_BLOCKS or extent.end < needed_from:
                tx.drop_blocks(RECENT, end=nextafter(extent.start, inf))
                return

    def forget(self, since: float, tx: Transaction) -> None:
        """Those that wait, and the recent ones from this time on."""
        tx.drop_blocks(SERIES)
        tx.drop_blocks(RECENT, since)
        self.waiting = 0

    def is_due(self, now: float) -> bool:
        waited = now - self._last >= PAUSE or now - self._first >= LONGEST_WAIT
        return self.waiting > (0 if waited else _MOST_WAITING)

    def merge(self, tx: Transaction) -> tuple[float, set[str]]:
        """Returns the time from which the record has changed, and the units whose tags did it."""
        plant, packed = self._plant, b"".join(self._store.blocks(SERIES))
        tx.drop_blocks(SERIES)
        self.waiting = 0
        if not len(samples := self.unpack(packed)):
            return inf, set()
        self.remember(packed, tx)
        late = _summary(plant, samples)
        stored = _on_steps_of(late, self._record.between(late.start, late.end))
        recent = self._store.overlapping(RECENT, late.start, late.end)
        timely = self.unpack(b"".join([*map(zlib.decompress, recent), self._store.samples()]))
        timely = timely[np.isin(timely["time"] // late.step, late.steps)]
        merged = _pooled(plant, stored, late)
        at_hand = _summary(plant, timely, late).entries == stored.entries
        exact = _summary(plant, np.concatenate([_without_breaks(timely, late), samples]), late)
        merged = replace(merged, entries=np.where(at_hand, exact.entries, merged.entries))
        changed = merged.entries != stored.entries
        if not changed.any():
            return inf, set()
        merged = merged.take(changed.any(axis=1))
        self._record.overlay([merged], tx)
        tags = np.flatnonzero(changed.any(axis=0))
        return merged.start, {unit for tag in tags for unit in plant.tags[tag].serves}

    def unpack(self, packed: bytes) -> SampleArray:
        """Stored samples, with their tags at the plant file's positions."""
        samples = np.frombuffer(packed, SAMPLE).copy()
        samples["tag"] = self._record.positions(samples["tag"])
        return samples[samples["tag"] >= 0]


def _summary(plant: Plant, samples: SampleArray, like: Record | None = None) -> Record:
    """With exactly the steps of `like`, if there is one."""
    record = record_of(plant, *(samples[name] for name in ("tag", "time", "value", "status")))
    return record if like is None else _on_steps_of(like, [record])


def _without_breaks(timely: SampleArray, late: Record) -> SampleArray:
    """Without the marks of a lost link that late samples of the same step have made good."""
    step, offset = np.divmod(timely["time"], late.step)
    entry = late.entries[np.searchsorted(late.steps, step), timely["tag"]]
    bridged = entry["last_at"] > offset / late.step * TICKS
    return timely[~(bridged & (timely["status"] == SampleStatus.LOST))]


def _on_steps_of(like: Record, parts: Iterable[Record]) -> Record:
    alike = [p.take(np.isin(p.steps, like.steps)) for p in parts if p.step == like.step]
    return join_records([Record.blank(like.step, like.instruments, like.steps), *alike])


def _pooled(plant: Plant, stored: Record, late: Record) -> Record:
    """A broker repeats what it is unsure of, and a server's history overlaps what it sent live."""
    old, new, none = stored.entries, late.entries, np.zeros((), ENTRY)
    both = (old["status"] > 0) & (new["status"] > 0)
    same_end = (new["first_at"] == old["first_at"]) | (new["last_at"] == old["last_at"])
    within = (new["first_at"] >= old["first_at"]) & (new["last_at"] <= old["last_at"])
    around = (new["first_at"] <= old["first_at"]) & (new["last_at"] >= old["last_at"])
    old_count, new_count = (e["count"] + e["outliers"] + e["bad"] for e in (old, new))
    repeated = both & within & same_end & (new_count <= old_count)
    complete = both & around & (new_count > old_count) & (same_end | (old_count == 0))
    return merge_late(
        plant,
        replace(stored, entries=np.where(complete, none, old)),
        replace(late, entries=np.where(repeated, none, new)),
    )
