"""Each meter's readings beside its reconciled values, window by window.

A mean over several windows would blur the shape of an error, and hide a daily pattern. So a long
run keeps every second window, then every fourth, and so on.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.results import Results, Status, windows_of

# Windows that are kept: the most for a small plant, and what the tags of a large one share. The
# fewest still leave one every two hours in three months.
MOST_WINDOWS, FEWEST_WINDOWS, SHARED_CELLS = 20_000, 2200, 2_000_000


class MeterPairs(NamedTuple):
    """A row for each window, in the tags' own units. Of one meter, or with a column for each."""

    time: NDArray[Any]
    read: NDArray[Any]
    reconciled: NDArray[Any]
    set_aside: NDArray[Any]  # the balances did not take the reading as it is
    averaged: NDArray[Any]  # the reconciled value covers more than the window

    @classmethod
    def of(cls, results: Results) -> "MeterPairs":
        sensors = results.sensors
        with np.errstate(over="ignore"):  # an absurd reading becomes infinite, and is not drawn
            read, reconciled = results.measured.astype(np.float32), sensors.value.astype(np.float32)
        set_aside = np.isin(sensors.flag, (Status.SUSPECT, Status.BAD))
        averaged = results.starts_of(sensors) < results.start[:, None]
        return cls(results.end, read, reconciled, set_aside, averaged)

    @classmethod
    def joined(cls, parts: Iterable["MeterPairs"]) -> "MeterPairs":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def rows(self, rows: slice | NDArray[np.bool_]) -> "MeterPairs":
        return MeterPairs._make(table[rows] for table in self)

    def meter(self, position: int) -> "MeterPairs":
        return MeterPairs(self.time, *(table[:, position] for table in self[1:]))


class KeptPairs:
    def __init__(self, tags: int) -> None:
        self._most = int(np.clip(SHARED_CELLS / max(tags, 1), FEWEST_WINDOWS, MOST_WINDOWS))
        self._windows, self._every = 0, 1
        values, flags = np.empty((0, tags), np.float32), np.empty((0, tags), bool)
        self.kept = MeterPairs(np.empty(0), values, values, flags, flags)

    def add(self, results: Results) -> None:
        while self._windows + len(results) > self._most * self._every:
            self._every *= 2
            self.kept = self.kept.rows(slice(None, None, 2))
        wanted = windows_of(results, slice(-self._windows % self._every, None, self._every))
        self.kept = MeterPairs.joined([self.kept, MeterPairs.of(wanted)])
        self._windows += len(results)
