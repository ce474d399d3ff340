"""How long each tag's value holds, and whether it has frozen, judged by its own past.

Time is cut into equal cells. Arrays have a row per cell and a column per tag. Times are seconds.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rules.signals.carry import Array, Carried, latest

Mask = NDArray[np.bool_]

_LONGEST_GAP = 4 * 3600.0  # of those that count in full towards a tag's sampling interval
_COMPRESSED_HOLD = 8.5 * 3600.0  # historians record an unchanged value every 8 hours by default
_INTERVAL_GAPS = 10  # from which a tag's sampling interval is known
_UNEVEN_SHARE = 0.15  # of gaps unlike the one before, above which a tag is taken as compressed
_LATE = 1.25  # times its mean interval, after which an evenly sampled tag has missed a sample
_SHORTEST_FREEZE = 1800.0
_FREEZE_INTERVALS = 30
_LIVELY_REVERSALS = 20
# A deadband or a coarse resolution lets a sound signal rest. These are times its longest rest.
_FROZEN_RESTS, _SURELY_FROZEN_RESTS = 3.0, 10.0
_REST_MEMORY = 30 * 86400.0  # in which that longest rest fades to a third
_RESTING = 1 / 6  # of the time that would make a signal frozen if it had never rested


class Signal(IntEnum):
    GOOD = 0
    BAD = 1
    LOST = 2
    NONE = 3  # no sample in this cell; once held, none ever
    STALE = 4
    STUCK = 5
    NOISY = 6
    DEAD = 7  # it has failed outright, to a value that its unit cannot have
    SATURATED = 8  # it is at the end of too small a range
    FLAT = 9  # it has stopped following the process, though it still has some noise
    UNRELATED = 10  # it has never followed its unit's load
    EXCLUDED = 11  # people have said that it has no reading, so that is no fault


LEFT_OUT = (Signal.STUCK, Signal.DEAD, Signal.SATURATED, Signal.FLAT, Signal.UNRELATED)


class CellArrivals(NamedTuple):
    """What came in each cell."""

    signal: NDArray[np.int8]  # of the last sample
    samples: Array  # of any status
    first: Array  # the times of the first and the last sample
    final: Array
    last: Array  # NaN unless the last sample is good
    changes: Array  # of value, within the cell
    jitter: Array


class HeldValues(NamedTuple):
    before: Array  # the value that holds from earlier cells into this one, or NaN
    missed: Mask  # that value is older than its even sampling allows
    signal: NDArray[np.int8]  # the rest are as at the cell's end
    silent: Array  # since the last sample
    overdue: Mask  # silent for far longer than its sampling interval explains
    resting: Mask  # its silence means that it has not changed
    interval: Array  # between its samples; zero if it reports every change, and NaN until known
    unchanged: Array
    freeze_limit: Array  # infinite for a signal that was never lively
    surely_frozen: Mask  # unchanged for far longer than a sound signal could be
    still: Mask  # lively, and yet unchanged for several of its usual intervals


class SignalHealth:
    _SAMPLING = (
        dict.fromkeys(("value", "sampled", "gap"), np.nan)
        | dict.fromkeys(("gaps", "gap_sum", "gap_squares", "compared", "uneven"), 0.0)
        | {"signal": float(Signal.NONE)}
    )
    _LIVELINESS = (
        dict.fromkeys(("good_value", "changed"), np.nan)
        | dict.fromkeys(("direction", "changes", "change_time", "change_sum"), 0.0)
        | {"moves": 0.0, "reversals": 0.0, "least_change": np.inf, "log_rest": -np.inf}
    )

    def __init__(self, cell: float, window: float, max_age: Array) -> None:
        """`max_age` is NaN where it is to be learnt."""
        self._cell, self._window, self._max_age = cell, window, max_age
        starts = self._SAMPLING | self._LIVELINESS
        self.state = Carried({name: np.full(len(max_age), x) for name, x in starts.items()})

    def forget_liveliness(self, tag: int) -> None:
        for name, start in self._LIVELINESS.items():
            self.state[name][tag] = start

    def follow(self, ends: Array, arrivals: CellArrivals) -> HeldValues:
        """`ends` is a column of the times at which the cells end."""
        state, fresh = self.state, arrivals.signal != Signal.NONE
        marked = latest(fresh)
        sampled = state.hold("sampled", marked, arrivals.final)
        gap = arrivals.first - sampled[:-1]
        hold, due, known, resting, interval = self._hold(arrivals, gap, fresh, marked)
        # An empty cell takes the value that holds for most of it.
        waited = ends - np.where(fresh, 1.0, 0.5) * self._cell - sampled[:-1]
        expired = waited > hold
        before = np.where(expired, np.nan, state.hold("value", marked, arrivals.last)[:-1])
        signal = state.hold("signal", marked, arrivals.signal)[1:].astype(np.int8)
        signal[expired & ~fresh & (signal == Signal.GOOD)] = Signal.STALE
        silent = ends - sampled[1:]
        overdue = known & (silent > np.where(np.isnan(self._max_age), 2, 1) * hold)
        # An outage is no rest, unless silence means that the value has not changed.
        held_until = np.where(resting, arrivals.first, sampled[:-1])
        liveliness = self._liveliness(ends, arrivals, np.fmin(gap, self._window), held_until)
        sampling = before, waited > due, signal, silent, overdue, resting, interval
        return HeldValues(*sampling, *liveliness)

    def _hold(
        self, arrivals: CellArrivals, gap: Array, fresh: Mask, marked: NDArray[np.intp]
    ) -> tuple[Array, Array, Mask, Mask, Array]:
        """How long a value holds, and when the next is due. `gap` precedes each first sample."""
        state, window = self.state, self._window
        inner, covered = np.maximum(arrivals.samples - 1, 0), arrivals.final - arrivals.first
        usual = (gap + covered) / (inner + 1)
        surprise = np.abs(usual - state.hold("gap", marked, usual)[:-1])
        counted = fresh & ~np.isnan(gap)
        uneven = counted & (surprise > np.maximum(0.075 * window, 0.3 * usual))
        # A long gap is an outage unless it is like the last, as between daily averages.
        longest = np.where(surprise < 0.3 * usual, np.inf, max(_LONGEST_GAP, window))
        gap = np.where(counted, np.minimum(gap, longest), 0.0)
        count = state.total("gaps", counted + inner)[:-1]
        divisor = np.maximum(count, 1)
        mean = state.total("gap_sum", gap + covered)[:-1] / divisor
        squares = gap**2 + covered**2 / np.maximum(inner, 1)
        variance = state.total("gap_squares", squares)[:-1] / divisor - mean**2
        allowed = np.maximum(_UNEVEN_SHARE * state.total("compared", counted)[:-1], 2)
        compressed = state.total("uneven", uneven)[:-1] > allowed
        hold = np.maximum(3 * mean + 6 * np.sqrt(np.maximum(variance, 0)), window / 2)
        hold = np.maximum(hold, (count < _INTERVAL_GAPS) * 2 * window)
        hold = np.maximum(hold, compressed * _COMPRESSED_HOLD)
        stated = ~np.isnan(self._max_age)
        resting = np.where(stated, self._max_age > window, compressed)
        known = stated | (count >= _INTERVAL_GAPS)
        due = np.where(known & ~stated & ~compressed, _LATE * mean, np.inf)
        interval = np.where(resting, 0.0, np.where(count > 0, mean, np.nan))
        return np.where(stated, self._max_age, hold), due, known, resting, interval

    def _liveliness(
        self, ends: Array, arrivals: CellArrivals, gap: Array, held_until: Array
    ) -> tuple[Array, Array, Mask, Mask]:
        state, good = self.state, ~np.isnan(arrivals.last)
        change = arrivals.last - state.hold("good_value", latest(good), arrivals.last)[:-1]
        change[np.isnan(change)] = 0.0
        size = np.abs(change)
        moved = good & ((size > 0) | (arrivals.changes > 0))
        marked = latest(moved)
        changed = state.hold("changed", marked, arrivals.final)
        direction = state.hold("direction", marked, np.sign(change))
        # Where every sample differs from the last, the cell's first does too.
        own = moved * np.maximum(arrivals.changes + (arrivals.changes >= arrivals.samples - 1), 1)
        longest = np.maximum(gap + arrivals.final - arrivals.first, _LONGEST_GAP)
        interval = np.where(moved, np.minimum(arrivals.final - changed[:-1], longest), 0.0)
        changes = np.maximum(state.total("changes", own)[1:], 1)
        time = state.total("change_time", np.nan_to_num(interval))[1:]
        turned = (direction[1:] * direction[:-1] < 0) | (moved & (arrivals.jitter > 0))
        reversals, moves = state.total("reversals", turned)[1:], state.total("moves", moved)[1:]
        mean = state.total("change_sum", moved * (size + arrivals.jitter))[1:] / changes
        least = state.total("least_change", np.where(size > 0, size, np.inf), np.minimum)[1:]
        # A signal that moves by one step of its resolution or deadband may rest for hours.
        lively = (reversals >= np.maximum(_LIVELY_REVERSALS, 0.15 * moves)) & (mean > 2.5 * least)
        limit = np.maximum(_FREEZE_INTERVALS * time / changes, _SHORTEST_FREEZE)
        # A longer rest may have been a freeze, which must not make the next one look sound.
        rest = held_until - changed[:-1]
        rest = np.where(moved & (rest > 1) & (rest < limit), rest, 1.0)
        faded = ends / _REST_MEMORY
        longest_rest = np.exp(state.total("log_rest", np.log(rest) + faded, np.maximum)[1:] - faded)
        unchanged, limit = ends - changed[1:], np.where(lively, limit, np.inf)
        return (
            unchanged,
            np.maximum(limit, _FROZEN_RESTS * longest_rest),
            unchanged >= _SURELY_FROZEN_RESTS * longest_rest,
            unchanged >= _RESTING * limit,
        )
