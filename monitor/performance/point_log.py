"""A bounded record of operating points."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.performance.view import Mask

DAY = 86400.0
MOST_POINTS = 336  # a fortnight of hours


class StoredPoints(NamedTuple):
    points: Array
    taken: int


class PointLog:
    """Keeps the first usable window of each slot of time. A point's first column is its time.

    Whole windows, not means: each is a state that the plant was really in, and the choice does
    not depend on how time is cut. With no slot, every window is kept.
    """

    def __init__(self, slot: float, size: int, width: int) -> None:
        self._slot, self._size = slot, size if slot else max(size, MOST_POINTS)
        self.points = np.empty((0, width))
        self.count = 0  # of all that it ever took

    def choose(self, end: Array, usable: Mask) -> NDArray[np.intp]:
        rows = np.flatnonzero(usable)
        if not self._slot or not len(rows):
            return rows
        last = self.points[-1, 0] if len(self.points) else -self._slot * 1e12
        slots = np.concatenate([[last], end[rows]]) // self._slot
        return rows[slots[1:] > slots[:-1]]

    def add(self, points: Array) -> None:
        self.points = np.concatenate([self.points, points])[-self._size :].copy()
        self.count += len(points)

    def take(self, end: Array, usable: Mask, columns: list[Array]) -> None:
        if len(rows := self.choose(end, usable)):
            self.add(np.column_stack([end, *columns])[rows])

    def last_day(self, now: float) -> Array:
        """With no slot the rows need not be in time, so all of them count."""
        since = now - max(DAY, 2 * self._slot) if self._slot else -np.inf
        return self.points[self.points[:, 0] > since]

    def stored(self) -> StoredPoints:
        return StoredPoints(self.points, self.count)

    def restore(self, stored: StoredPoints) -> None:
        if stored.points.shape[1] == self.points.shape[1]:
            self.points, self.count = stored
