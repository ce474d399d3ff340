"""Sums for each hour and quantity, from which the totals can be worked out again."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.core.codec import decode, encode
from monitor.totals.quantities import WITNESSES

HOUR = 3600.0
# A total can follow its own meters, each witness, or else the reconciled rate alone.
OWN, RECONCILED, TRACKS = 0, WITNESSES + 1, WITNESSES + 2
_BLOCK = 24  # hours in a saved part, so that only the latest part changes


class Sum(IntEnum):
    """For each track, over the time in which the unit ran."""

    TIME = 0  # s in which the track had a value
    AMOUNT = 1  # what it counted in that time
    # These three are over the windows that had a result, and give the track's correction.
    READ = 2
    RECONCILED = 3
    HALF_WIDTH = 4


class Own(IntEnum):
    """For the quantity's own meters."""

    OFF_TIME = 0  # s in which the unit was off
    OFF_AMOUNT = 1  # what they counted even so
    DECLARED = 2  # what their declared accuracy allows, of Sum.AMOUNT
    OUTAGE_TIME = 3  # s over which a counter's increase was spread after an unusual silence


PAIRED = slice(Sum.READ, None)
_WIDTH = TRACKS * len(Sum) + len(Own)


def blank(rows: int, quantities: int) -> Array:
    return np.zeros((rows, quantities, _WIDTH))


def parts_of(sums: Array) -> tuple[Array, Array]:
    """Views by row, quantity, track and `Sum`; and by row, quantity and `Own`."""
    tracks = sums[..., : -len(Own)].reshape(*sums.shape[:2], TRACKS, len(Sum))
    return tracks, sums[..., -len(Own) :]


class StoredHours(NamedTuple):
    first: int
    sums: Array


class HourlySums:
    """Hours are counted from 1970, and begin `phase` seconds late where a zone's midnight does."""

    def __init__(self, quantities: int, phase: float) -> None:
        self.phase, self.first = phase, 0
        self.sums = blank(0, quantities)
        self._packed: dict[int, bytes] = {}

    @property
    def end(self) -> int:
        return self.first + len(self.sums)

    def hour_of(self, time: float) -> int:
        return int((time - self.phase) // HOUR)

    def hour_ending(self, time: float) -> int:
        """The hour of the moment just before this time."""
        return -int((self.phase - time) // HOUR) - 1

    def time_of(self, hour: int) -> float:
        return hour * HOUR + self.phase

    def seconds_between(self, starts: Array, end: float) -> Array:
        """By hour and quantity: how much of the hour lies between its start and the end."""
        hours = np.arange(self.first, self.end)[:, None] * HOUR + self.phase
        return np.maximum(np.minimum(hours + HOUR, end) - np.maximum(hours, starts), 0.0)

    def add(self, ends: Array, step: float, rates: Array) -> None:
        """`rates` hold through the step before each end, which may lie in several hours."""
        low, high = self.hour_of(ends[0] - step), self.hour_ending(ends[-1]) + 1
        if not len(self.sums):
            self.first = low
        if high > self.end:
            self.sums = np.concatenate([self.sums, blank(high - self.end, self.sums.shape[1])])
        self._spread(ends - step, ends, rates, self.sums)

    def add_earlier(self, starts: Array, ends: Array, places: list[int], rates: Array) -> None:
        """For some of the quantities, over times that the windows have already passed."""
        self._spread(starts, ends, rates, own := self.sums[:, places])
        self.sums[:, places] = own

    def _spread(self, starts: Array, ends: Array, rates: Array, sums: Array) -> None:
        firsts = np.maximum((starts - self.phase) // HOUR, self.first).astype(int)
        counts = np.maximum(np.ceil((ends - self.phase) / HOUR).astype(int) - firsts, 0)
        rows = np.repeat(np.arange(len(ends)), counts)
        hours = firsts[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        begins = hours * HOUR + self.phase
        seconds = np.minimum(ends[rows], begins + HOUR) - np.maximum(starts[rows], begins)
        np.add.at(sums, hours - self.first, rates[rows] * seconds[:, None, None])
        self._touch(int(firsts.min()))

    def forget_pairs(self, hour: int, quantities: Sequence[int]) -> None:
        if self.first <= hour < self.end:
            parts_of(self.sums)[0][hour - self.first, list(quantities), :, PAIRED] = 0
            self._touch(hour)

    def drop_before(self, hour: int) -> None:
        if (first := min(hour // _BLOCK * _BLOCK, self.end)) > self.first:
            self.sums, self.first = self.sums[first - self.first :].copy(), first

    def _touch(self, hour: int) -> None:
        self._packed = {n: data for n, data in self._packed.items() if n < hour // _BLOCK}

    def save(self) -> dict[str, bytes]:
        def packed(block: int) -> bytes:
            low = max(block * _BLOCK, self.first)
            sums = self.sums[low - self.first : (block + 1) * _BLOCK - self.first]
            return encode(StoredHours(low, sums))

        blocks = range(self.first // _BLOCK, -(-self.end // _BLOCK)) if len(self.sums) else ()
        self._packed = {block: self._packed.get(block) or packed(block) for block in blocks}
        return {str(block): data for block, data in self._packed.items()}

    def restore(self, parts: Mapping[str, bytes], places: Sequence[int]) -> None:
        """`places` says where each quantity stood in the saved sums, or -1."""
        stored = (decode(StoredHours, part) for part in parts.values())
        if blocks := sorted(stored, key=lambda block: block.first):
            self.first = blocks[0].first
            saved = np.concatenate([sums for _, sums in blocks])[:, places]
            self.sums = blank(len(saved), len(places))
            self.sums[..., : saved.shape[-1]] = saved  # format 2 has no Own.OUTAGE_TIME
            self.sums[:, np.less(places, 0)] = 0
