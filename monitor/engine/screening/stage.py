"""The first stage: from the record to screened windows, with findings on failed signals."""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.core.codec import decode, encode
from monitor.core.finding_book import FindingBook
from monitor.core.record import Record
from monitor.core.stage import SavedState, Stage
from monitor.engine.screening.exclusions import Exclusions
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.signal_findings import SignalFindings
from monitor.engine.screening.windows import WindowMaker, Windows
from monitor.plant.model import Plant
from rules.signals.carry import Carried

_PART = "tags"
# These are counted in cells or windows, and so are meaningless on another grid.
_ON_THE_GRID = ("tail", "noise", "flat", "short_block", "long_block")


@dataclass(frozen=True)
class StoredScreening:
    grid: tuple[float, int, int, int]  # the step in seconds; and cells in a step, window and span
    arrays: dict[str, dict[str, Array]]  # each has the tags on its last axis


class Screening(Stage):
    def __init__(
        self,
        plant: Plant,
        meters: Meters,
        by_exception: Collection[str],
        book: FindingBook,
        exclusions: Exclusions,
    ) -> None:
        held = set(by_exception)
        ages = [tag.max_age or (inf if tag.name in held else np.nan) for tag in plant.tags]
        self._windows = WindowMaker(plant, meters, np.array(ages), exclusions)
        self.counters = self._windows.counters
        self._signals = SignalFindings(plant, meters, book)
        grid = self._windows.grid
        self._grid = grid.step, grid.stride, grid.window, grid.span

    def run(self, record: Record, follows_on: bool) -> tuple[Windows, NDArray[np.int64]]:
        """Takes every cell of some whole steps. Also returns each tag's count of bad samples."""
        if not follows_on:
            self._windows.skip()
        windows, bad_samples = self._windows.close(record)
        self._signals.follow(windows)
        return windows, bad_samples

    def forget(self, tag: int, now: float) -> None:
        """The instrument has been calibrated, so what was learnt of it no longer holds."""
        self._windows.forget(tag)
        self._signals.forget(tag, now)

    def cut(self, tags: NDArray[np.intp]) -> None:
        self._windows.cut(tags)

    def _arrays(self) -> dict[str, Carried]:
        return {**self._windows.state, **self._signals.states}

    def save(self) -> dict[str, bytes]:
        return {_PART: encode(StoredScreening(self._grid, dict(self._arrays())))}

    def restore(self, saved: SavedState) -> list[str]:
        old = decode(StoredScreening, saved.parts[_PART])
        own, kept = self._arrays(), saved.places >= 0
        for group, arrays in old.arrays.items():
            if old.grid == self._grid or group not in _ON_THE_GRID:
                for name, array in arrays.items():
                    own[group][name][..., saved.places[kept]] = array[..., kept]
        return self._signals.follow_edit(saved.names, saved.now)
