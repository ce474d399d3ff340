"""Samples and steps of the record that wait for their windows to close."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.core.record import Instrument, Record, join_records
from monitor.engine.record.grid import Grid
from monitor.engine.record.recording import stand_ins, summarise
from monitor.engine.record.samples import Samples, join_samples, no_samples


class SampleBuffer:
    """Steps are the windows' own, counted from 1970. What comes before `since` is refused."""

    def __init__(
        self, grid: Grid, instruments: Sequence[Instrument], counters: Sequence[int]
    ) -> None:
        self._grid, self._instruments, self._counters = grid, instruments, counters
        self._samples, self._records = [no_samples()], [self._blank()]
        self._earliest = np.inf  # of the samples, which it would take a sort to find

    def _blank(self, cells: Sequence[int] = ()) -> Record:
        return Record.blank(self._grid.cell, self._instruments, cells)

    def add(self, samples: Samples, since: int | None) -> int:
        """Returns how many were refused."""
        start = -np.inf if since is None else since * self._grid.step
        timely = (samples.time >= start) & np.isfinite(samples.time)
        kept = samples if timely.all() else samples.take(timely)
        if len(kept.time):
            self._samples.append(kept)
            self._earliest = min(self._earliest, float(kept.time.min()))
        return len(samples.time) - len(kept.time)

    def add_record(self, record: Record, since: int | None) -> None:
        """Its instruments are this plant's."""
        if record.step != self._grid.cell:
            self.add(stand_ins(record, self._grid.cell), since)
            return
        kept = record.entries["status"].any(axis=1)
        if since is not None:
            kept &= record.steps >= since * self._grid.stride
        self._records.append(record if kept.all() else record.take(kept))

    @property
    def samples(self) -> Samples:
        """In time order."""
        if len(self._samples) > 1:
            self._samples = [join_samples(self._samples).in_order()]
        return self._samples[0]

    @property
    def record(self) -> Record:
        if len(self._records) > 1:
            self._records = [join_records([r for r in self._records if len(r)] or [self._blank()])]
        return self._records[0]

    @property
    def first_step(self) -> int | None:
        steps = [int(cell) // self._grid.stride for cell in self.record.steps[:1]]
        steps += [int(self._grid.step_of(self._earliest))] if self._earliest < np.inf else []
        return min(steps, default=None)

    @property
    def last_step(self) -> int | None:
        steps = self.record.steps[-1:] // self._grid.stride
        return max(
            [*steps.tolist(), *self._grid.step_of(self.samples.time[-1:]).tolist()], default=None
        )

    def steps_between(self, first: int, end: int) -> NDArray[np.int64]:
        """Those that hold something."""
        edges = np.arange(first, end + 1)
        before = np.searchsorted(self.samples.time, edges * self._grid.step)
        before += np.searchsorted(self.record.steps, edges * self._grid.stride)
        return edges[:-1][np.diff(before) > 0]

    def take(self, first: int, end: int) -> Record:
        """Every cell of these steps, empty or not. Nothing earlier may be waiting."""
        grid, samples, record = self._grid, self.samples, self.record
        sampled = int(np.searchsorted(samples.time, end * grid.step))
        recorded = int(np.searchsorted(record.steps, end * grid.stride))
        self._samples = [samples.take(slice(sampled, None))]
        self._records = [record.take(slice(recorded, None))]
        self._earliest = float(samples.time[sampled]) if sampled < len(samples.time) else np.inf
        fresh = summarise(samples.take(slice(sampled)), grid, self._instruments, self._counters)
        parts = [part for part in (record.take(slice(recorded)), fresh) if len(part)]
        cells = range(first * grid.stride, end * grid.stride)
        if len(parts) == 1 and len(parts[0]) == len(cells):
            return parts[0]
        return join_records([self._blank(cells), *parts])
