"""Mean readings over whole hours: long enough for a balance to hold under a moving load."""

from collections.abc import Callable, Iterator
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.core.results import Results, State, Status
from monitor.estimation.functions import Mask

_HOUR = 3600.0
_LEAST_SHARE = 0.5  # of an hour's steps, in which a tag must have a reading
_MEDIAN_TO_SIGMA = 1 / (0.6745 * 6**0.5)  # for the second differences of white noise


class Hour(NamedTuple):
    start: float
    end: float
    mean: Array  # per tag
    scatter: Array  # per tag: the noise of its steps' means
    running: Mask  # per unit: it never stopped, and had readings
    off: Mask  # per unit: it never ran


class Hours:
    """With steps of over a quarter of an hour, an "hour" is four of them."""

    def __init__(self, step: float, counters: Mask) -> None:
        self._counters = counters
        self._step, self._steps = step, max(4, ceil(_HOUR / step))
        self.state: dict[str, Array] = {}  # the steps of the hour that is not yet whole

    def add(self, results: Results) -> Iterator[tuple[float, Callable[[], Hour]]]:
        """The end of each hour that is now whole, and the means to work it out if it is wanted."""
        # A meter that is taken for dead may only be in another unit.
        values = np.where(
            np.isnan(results.step_mean), _dead(results, self._counters), results.step_mean
        )
        new = {"end": results.end, "values": values, "state": results.state.astype(float)}
        if self.state:
            new = {name: np.concatenate([self.state[name], new[name]]) for name in new}
        step = np.rint(new["end"] / self._step).astype(np.int64)
        lasts = np.flatnonzero(step % self._steps == 0)
        kept = lasts[-1] + 1 if len(lasts) else 0
        self.state = {name: array[kept:].copy() for name, array in new.items()}
        for last in lasts.tolist():
            rows = slice(max(last + 1 - self._steps, 0), last + 1)
            if step[last] - step[rows.start] == self._steps - 1:
                end = float(new["end"][last])
                yield end, partial(self._hour, end, new["values"][rows], new["state"][rows])

    def _hour(self, end: float, values: Array, state: Array) -> Hour:
        count = (~np.isnan(values)).sum(axis=0)
        enough = count >= _LEAST_SHARE * len(values)
        mean = np.where(enough, np.nansum(values, axis=0) / np.maximum(count, 1), np.nan)
        scatter = _MEDIAN_TO_SIGMA * np.median(np.abs(np.diff(values, 2, axis=0)), axis=0)
        running = np.isin(state, (State.STEADY, State.TRANSIENT)).mean(axis=0)
        off = (state == State.OFF).mean(axis=0)
        running = (running >= _LEAST_SHARE) & (off == 0)
        start = end - self._steps * self._step
        return Hour(start, float(end), mean, scatter, running, off == 1)


def _dead(results: Results, counters: Mask) -> Array:
    """A counter that is not suspect was left out because its rate is too rough."""
    rough = counters & (results.sensors.flag != Status.SUSPECT)
    return np.where((results.measured > 0) & ~rough, results.measured, np.nan)
