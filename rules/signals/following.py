"""Whether a signal still follows the process, and whether it ever did.

Both are judged on blocks of a few hours. Each call takes one block, and its arrays have a value
per tag, which is NaN where the block says nothing of that tag.
"""

import numpy as np
from numpy.typing import NDArray

from rules.signals.carry import Array, Carried

Mask = NDArray[np.bool_]

_FEWEST_BLOCKS = 24  # from which a signal's usual movement is known
_MEMORY = 168  # blocks, over which that is averaged
_FLAT = np.log(5.0)  # it moves five times less than usual
_RARE = 2.5  # and so many standard deviations less, for some signals are often still
_UNIT_QUIET = np.log(2.0)  # its unit's other signals move half as much as usual
_FLAT_BLOCKS = 2  # in a row
_FINEST = 0.01  # of the declared sigma: any less movement counts as this much

_LOAD_MOVE = np.log(1.1)  # far more than meters wander, or than a drum stores in a block
_FOLLOWS = 0.4  # of a move of the load
_IGNORED_MOVES = 6  # a step or a drift in another meter makes fewer
_FOLLOWED = 2  # moves that were ignored, which one that is followed makes up for


class FlatWatch:
    """A signal that was lively has gone nearly flat, while the rest of its unit moves as usual."""

    def __init__(self, unit: NDArray[np.intp], judged: Mask) -> None:
        self._unit, self._judged = unit, judged
        names = ("blocks", "usual", "variance", "flat_blocks", "since")
        self.state = Carried({name: np.zeros(len(unit)) for name in names})

    def follow(self, start: float, spread: Array) -> Array:
        """Since when each has been flat, or NaN. `spread` is a standard deviation, in sigmas."""
        state, seen = self.state, ~np.isnan(spread)
        movement = np.where(seen, np.log(np.fmax(spread, _FINEST)) - state["usual"], 0.0)
        known = seen & (state["blocks"] >= _FEWEST_BLOCKS)
        limit = np.maximum(_FLAT, _RARE * np.sqrt(state["variance"]))
        # Once it is reported, it must come halfway back to life.
        reported = state["flat_blocks"] >= _FLAT_BLOCKS
        flat = known & self._judged & (spread < 1) & (movement < -limit / (1 + reported))
        others = self._of_others(known)
        unit_moves = (others > 0) & (self._of_others(known * movement) > -_UNIT_QUIET * others)

        state["since"] = np.where(state["flat_blocks"] == 0, start, state["since"])
        state["flat_blocks"] = (state["flat_blocks"] + (flat & unit_moves)) * (flat | ~seen)
        learnt = seen & (state["flat_blocks"] == 0)
        state["blocks"] = state["blocks"] + learnt
        weight = learnt / np.clip(state["blocks"], 1, _MEMORY)
        state["usual"] = state["usual"] + weight * movement
        state["variance"] = (1 - weight) * (state["variance"] + weight * movement**2)
        return self.since

    @property
    def since(self) -> Array:
        return np.where(self.state["flat_blocks"] >= _FLAT_BLOCKS, self.state["since"], np.nan)

    def _of_others(self, values: Array | Mask) -> Array:
        """The sum over the other tags of each one's unit."""
        return np.subtract(np.bincount(self._unit, values)[self._unit], values, dtype=float)


class LoadWatch:
    """A main flow has ignored its unit's load from the start. One that has followed it is safe."""

    def __init__(self, tags: int) -> None:
        names = ("flow", "load", "ignored", "reported", "first")
        self.state = Carried({name: np.zeros(tags) for name in names})

    def follow(self, start: float, flow: Array, load: Array) -> Array:
        """Since when each has ignored the load, or NaN. `flow` and `load` are the block's means."""
        state = self.state
        seen = (flow > 0) & (load > 0) & (state["ignored"] > -_IGNORED_MOVES)
        if not seen.any():
            return self.since
        # Each move is counted from where the last one ended, so that slow ones count too.
        first = seen & (state["load"] == 0)
        with np.errstate(all="ignore"):
            move = np.log(load / state["load"])
            followed = np.log(flow / state["flow"]) / move > _FOLLOWS
        moved = seen & ~first & (np.abs(move) > _LOAD_MOVE)
        state["first"] = np.where(first, start, state["first"])
        state["flow"] = np.where(first | moved, flow, state["flow"])
        state["load"] = np.where(first | moved, load, state["load"])
        ignored = state["ignored"] + moved * np.where(followed, -_FOLLOWED, 1)
        state["ignored"] = np.minimum(ignored, _IGNORED_MOVES)
        state["reported"] = 1.0 * (ignored >= np.where(state["reported"], 1, _IGNORED_MOVES))
        return self.since

    @property
    def since(self) -> Array:
        return np.where(self.state["reported"], self.state["first"], np.nan)
