"""A signal fault that comes and goes is one fault, with episodes.

Arrays have a value per tag. Times are seconds.
"""

import numpy as np
from numpy.typing import NDArray

from rules.signals.carry import Carried

_SHORTEST_WAIT = 12 * 3600.0
_LONGEST_WAIT = 7 * 86400.0  # a fault that comes after a longer gap is a new one
_GAPS = 2.0  # times its longest gap, for which a signal must be sound


class Episodes:
    def __init__(self, tags: int) -> None:
        names = ("count", "began", "ended", "longest_gap", "paused")
        self.state = Carried({name: np.zeros(tags) for name in names})

    @property
    def paused(self) -> NDArray[np.bool_]:
        """The tag is sound now, but its fault is not yet taken to be over."""
        return self.state["paused"] > 0

    def count(self, tag: int) -> int:
        return max(int(self.state["count"][tag]), 1)

    def begin(self, tag: int, time: float) -> None:
        state = self.state
        gap = time - state["ended"][tag]
        returns = state["ended"][tag] > 0 and (gap < _LONGEST_WAIT or state["paused"][tag])
        state["count"][tag] = self.count(tag) + 1 if returns else 1
        state["longest_gap"][tag] = max(state["longest_gap"][tag], gap) if returns else 0.0
        state["began"][tag], state["paused"][tag] = time, 0

    def end(self, tag: int, now: float, will_return: bool) -> None:
        self.state["ended"][tag] = now
        self.state["paused"][tag] = will_return or self.count(tag) > 1

    def over_at(self) -> NDArray[np.float64]:
        """When each paused fault is over, if it has not come back. Infinite for the other tags."""
        wait = np.clip(_GAPS * self.state["longest_gap"], _SHORTEST_WAIT, _LONGEST_WAIT)
        return np.where(self.paused, self.state["ended"] + wait, np.inf)

    def close(self, tags: NDArray[np.bool_]) -> None:
        self.state["paused"][tags] = 0
