"""Whether a signal is cut off at the end of its transmitter's range, wherever that end may be.

A live signal never comes to rest at exactly the same value again and again. One that is rounded or
compressed does, but it also rests at other values, and goes beyond them.

Arrays have a row per cell and a column per tag. Times are seconds.
"""

import numpy as np
from numpy.typing import NDArray

from rules.signals.carry import Array, Carried, latest
from rules.signals.failure import latch

Mask = NDArray[np.bool_]

_VISITS = 3  # rests in a row at one value, with the signal well away from it in between
_LOAD_MOVES = 0.03  # of full load, in all, during those rests
_NEAR = 3.0  # margins; a signal that only ever leaps to the value has failed in another way
_REMEMBERED = 7 * 86400.0  # after the signal last touched the end


class SaturationWatch:
    _START = dict.fromkeys(("rest", "end", "load"), np.nan) | dict.fromkeys(
        ("away", "known", "side", "touched"), 0.0
    )
    _COUNTED = ("visits", "above", "below", "near", "moved")

    def __init__(self, tags: int) -> None:
        counts = (*self._COUNTED, *(f"{name}_before" for name in self._COUNTED))
        self._start = self._START | dict.fromkeys(counts, 0.0)
        self.state = Carried({name: np.full(tags, x) for name, x in self._start.items()})

    def forget(self, tag: int) -> None:
        for name, start in self._start.items():
            self.state[name][tag] = start

    def follow(
        self, ends: Array, values: Array, rests: Mask, margin: Array, load: Array
    ) -> tuple[Array, Array]:
        """The value at which each tag is known to be cut off, or NaN; and when it last read that.

        `ends` is a column. A value is well away from a rest if it differs by `margin`. `load` is
        that of each tag's unit, as a share, or NaN if the unit has no sign of it.
        """
        state = self.state
        rest = state.hold("rest", latest(rests), values)
        anew = rests & (values != rest[:-1])
        first, distance = latest(anew), values - rest[1:]

        def since_first_rest(name: str, amounts: NDArray[np.generic]) -> Array:
            total = state.total(name, amounts)
            return total[1:] - state.hold(f"{name}_before", first, total[:-1])[1:]

        away = latch(state, "away", np.abs(distance) > margin, rests)[:-1]
        visits = since_first_rest("visits", anew | (rests & away))
        above = since_first_rest("above", distance > 0) > 0
        below = since_first_rest("below", distance < 0) > 0
        near = since_first_rest("near", (distance != 0) & (np.abs(distance) < _NEAR * margin)) > 0
        change = np.abs(load - state.hold("load", latest(~np.isnan(load)), load)[:-1])
        moved = since_first_rest("moved", rests * np.nan_to_num(change, nan=_LOAD_MOVES))
        shown = rests & (visits >= _VISITS) & (above != below) & near & (moved >= _LOAD_MOVES)

        marked = latest(shown)
        end = state.hold("end", marked, values)[1:]
        side = state.hold("side", marked, np.where(below, 1.0, -1.0))[1:]
        touched = state.hold("touched", latest(values == end), ends)[1:]
        over = (side * (values - end) > 0) | (ends - touched > _REMEMBERED)
        return np.where(latch(state, "known", shown, over)[1:], end, np.nan), touched
