"""Means over many steps, in which a balance holds although the load moves.

A *span* ends at a transient window and gives its results. A *block* is a fixed stretch of the
clock, and is what the diagnosis takes.
"""

from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array, first_known
from monitor.core.codec import decode, encode
from monitor.core.results import State
from monitor.core.stage import SavedState, Stage
from monitor.engine.balances.batching import Batch
from monitor.engine.balances.problem import Readings
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.running import loads
from monitor.engine.screening.windows import Windows
from monitor.plant.sections.settings import AnalysisSettings
from rules.diagnosis.tuning import FEWEST_SAMPLES, SHORTEST_BLOCK, SPAN, STORED_FLOW, WARM_UP
from rules.signals.health import LEFT_OUT, Signal

_HEAD = "spans"
_PART = 8  # steps that are saved together
_MOST_STEPS = 600  # in a span; bounds the work when the step is very short
_LEAST_COVER = 0.75  # share of the steps that a tag needs a reading in
_LEAST_WEIGHT = 0.02  # of full load, so that a mean stays defined as the load goes to zero


def _steps(analysis: AnalysisSettings, seconds: float) -> int:
    """In the fewest whole windows that last so long."""
    length = analysis.window * ceil(seconds / analysis.window - 1e-9)
    return min(round(length / analysis.step), _MOST_STEPS)


def block_length(analysis: AnalysisSettings) -> float:
    return _steps(analysis, SHORTEST_BLOCK) * analysis.step


class Steps(NamedTuple):
    """A row per step: those kept from before, then one for each window."""

    value: Array  # per tag
    noisy: NDArray[np.bool_]
    state: NDArray[np.int8]  # per unit, like the rest
    load: Array
    settled: Array  # steps since the unit last started or stopped; infinite if it never has


@dataclass(frozen=True)
class SpansHead:
    step: float
    longest: int
    end: float
    units: list[str]


class Spans(Stage):
    def __init__(self, meters: Meters, analysis: AnalysisSettings, units: list[str]) -> None:
        self._meters, self._step, self._units = meters, analysis.step, units
        self.block, self.longest = _steps(analysis, SHORTEST_BLOCK), _steps(analysis, SPAN)
        self._window = min(round(analysis.window / analysis.step), self.longest)
        self._end = -np.inf
        self._steps = self._blank()
        self._packed: dict[int, bytes] = {}  # the whole parts, which no longer change

    def _blank(self) -> Steps:
        tags, units = ((self.longest, len(n)) for n in (self._meters.names, self._meters.units))
        state = np.full(units, State.NO_DATA, np.int8)
        nothing = np.full(tags, np.nan), np.zeros(tags, bool)
        return Steps(*nothing, state, np.full(units, np.nan), np.full(units, np.inf))

    def save(self) -> dict[str, bytes]:
        """In parts of a few steps each, so that a new window changes only those at the ends."""
        parts = {_HEAD: encode(SpansHead(self._step, self.longest, self._end, self._units))}
        if self._end == -np.inf:
            return parts
        end, whole = round(self._end / self._step), {}
        for number in range((end - self.longest) // _PART, (end - 1) // _PART + 1):
            first, last = max(number * _PART, end - self.longest), min((number + 1) * _PART, end)
            rows, is_whole = slice(first - end, last - end or None), last - first == _PART
            packed = self._packed.get(number) if is_whole else None
            packed = packed or encode(Steps._make(array[rows] for array in self._steps))
            parts[f"{_HEAD}/{number}"] = packed
            if is_whole:
                whole[number] = packed
        self._packed = whole
        return parts

    def restore(self, saved: SavedState) -> list[str]:
        parts, tags = saved.parts, saved.places
        numbers = sorted(int(key.partition("/")[2]) for key in parts if key.startswith(f"{_HEAD}/"))
        head = decode(SpansHead, parts[_HEAD]) if numbers else None
        if head and (head.step, head.longest) == (self._step, self.longest):
            pieces = zip(*(decode(Steps, parts[f"{_HEAD}/{n}"]) for n in numbers), strict=True)
            units = np.array([self._units.index(n) if n in self._units else -1 for n in head.units])
            places = tags, tags, units, units, units
            for n, (old, place) in enumerate(zip(pieces, places, strict=True)):
                self._steps[n][:, place[place >= 0]] = np.concatenate(old)[:, place >= 0]
            self._end = head.end
        return []

    def run(self, windows: Windows) -> None:
        """`spans` and `blocks` then speak of these windows."""
        follows = abs(windows.end[0] - self._step - self._end) < self._step / 2
        if not follows:
            self._packed = {}
        old = Steps._make(a[-self.longest :] for a in (self._steps if follows else self._blank()))
        off = np.vstack([old.state[-1:], windows.state]) == State.OFF
        row = np.arange(1.0, len(off))[:, None]
        changed = np.where(off[1:] != off[:-1], row - 1, -old.settled[-1])
        settled = row - np.maximum.accumulate(changed, axis=0)
        own = windows.step_mean, windows.signal == Signal.NOISY, windows.state
        new = Steps(*own, loads(self._meters, windows.step_mean), settled)
        self._steps = Steps._make(np.concatenate([old[n], new[n]]) for n in range(len(new)))
        self._end = float(windows.end[-1])

    def cut(self, units: NDArray[np.intp]) -> None:
        """No span of these units reaches back before this step."""
        self._steps.settled[-1, units], self._packed = 0, {}

    def means(self, start: float, end: float) -> Array:
        """Of each tag, over those of the latest steps that reach into this time."""
        ends = self._end - self._step * np.arange(self.longest)[::-1]
        inside = (ends > start) & (ends - self._step <= max(end - 1e-3, start))
        values = self._steps.value[-self.longest :][inside]
        count = (~np.isnan(values)).sum(axis=0)
        return np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)

    def block_steps(self, windows: Windows, tags: NDArray[np.intp]) -> NDArray[np.intp]:
        """The length of a block, (windows, areas). `tags` is (areas, variables).

        A mean of two or three samples says little of a flow that swings, so where the flows are
        sampled seldom, a block is a multiple of its usual length, up to that of a span.
        """
        is_flow = self._meters.is_flow[tags] & (tags >= 0)
        shortest = np.fmin.reduce(np.where(is_flow, windows.interval[:, tags], np.nan), axis=2)
        wanted = np.ceil(np.nan_to_num(shortest) * FEWEST_SAMPLES / (self.block * self._step))
        return self.block * np.clip(wanted, 1, self.longest // self.block or 1).astype(np.intp)

    def spans(self, windows: Windows, batch: Batch) -> tuple[Readings, Array]:
        """With each one's length in seconds. It begins after its area's last start or stop."""
        steps, last = self._steps, batch.window + self.longest
        count = np.minimum(steps.settled[last[:, None], batch.units].min(axis=1), self.longest)
        rows = last[:, None] + np.arange(1 - self.longest, 1)
        known = (
            ~np.isnan(steps.value[rows[:, :, None], batch.tags[:, None]])
            & (batch.tags >= 0)[:, None]
        )
        count = np.minimum(count, self.longest - known.any(axis=2).argmax(axis=1))
        mean, gaps, _ = self._means(batch, rows, count)
        state = windows.state[batch.window[:, None], batch.units]
        moving = state == State.TRANSIENT
        state[moving & (count >= self._window)[:, None]] = State.STEADY

        meters, cells = self._meters, (batch.window[:, None], batch.tags)
        length = count * self._step
        size = first_known(meters.full_load[batch.tags], np.abs(mean)) * meters.is_flow[batch.tags]
        in_motion = windows.state[batch.window[:, None], meters.unit[batch.tags]] == State.TRANSIENT
        stored = in_motion * size * STORED_FLOW / length[:, None]
        noise = np.nan_to_num(windows.error[cells]) * np.sqrt(self._window / count)[:, None]
        error = np.sqrt(stored**2 + noise**2 + gaps**2)
        mean[np.isin(windows.signal[cells], LEFT_OUT)] = np.nan
        return Readings(mean, self._sigma(windows, batch, mean), error, state), length

    def blocks(
        self, windows: Windows, batch: Batch, count: NDArray[np.intp]
    ) -> tuple[Readings, Array]:
        """Of so many steps each, with the units' loads. A unit must have run, warm, throughout."""
        steps, last = self._steps, batch.window + self.longest
        rows = last[:, None] + np.arange(1 - count.max(), 1)
        inside = (np.arange(rows.shape[1])[::-1] < count[:, None])[:, :, None]
        mean, _, load = self._means(batch, rows, count)
        mean[(steps.noisy[rows[:, :, None], batch.tags[:, None]] & inside).any(axis=1)] = np.nan
        states = steps.state[rows[:, :, None], batch.units[:, None]]
        settled = steps.settled[last[:, None], batch.units] - count[:, None]
        ran = (np.isin(states, (State.STEADY, State.TRANSIENT)) & inside).sum(axis=1)
        warm = (ran >= _LEAST_COVER * count[:, None]) & (settled * self._step >= WARM_UP)
        off = ((states == State.OFF) | ~inside).all(axis=1)
        state = np.select([off, warm], [State.OFF, State.STEADY], State.NO_DATA).astype(np.int8)
        return Readings(mean, self._sigma(windows, batch, mean), 0 * mean, state), load

    def _means(
        self, batch: Batch, rows: NDArray[np.intp], count: NDArray[Any]
    ) -> tuple[Array, ...]:
        """Over the last `count` of these rows; the error that gaps leave; and the units' loads."""
        steps, meters = self._steps, self._meters
        inside = (np.arange(rows.shape[1])[::-1] < count[:, None])[:, :, None]
        value = steps.value[rows[:, :, None], batch.tags[:, None]]
        known = inside & ~np.isnan(value)
        value = np.where(known, value, 0.0)
        # Weighted by load, the mean of a temperature or an O2 gives the mean heat flow.
        load = steps.load[rows[:, :, None], meters.unit[batch.tags][:, None]]
        plain = (meters.is_flow | meters.is_shared)[batch.tags] | (np.isnan(load) & known).any(
            axis=1
        )
        weight = known * np.where(plain[:, None], 1.0, np.fmax(load, _LEAST_WEIGHT))
        have = known.sum(axis=1)
        total = np.where(have >= _LEAST_COVER * count[:, None], weight.sum(axis=1), np.nan)
        mean = (weight * value).sum(axis=1) / total
        variance = (weight * (value - mean[:, None]) ** 2).sum(axis=1) / total
        gaps = np.sqrt(variance) * (1 - have / count[:, None])
        own = steps.load[rows[:, :, None], batch.units[:, None]]
        known = inside & ~np.isnan(own)
        number = np.where(known.any(axis=1), known.sum(axis=1), np.nan)
        return mean, gaps, np.where(known, own, 0.0).sum(axis=1) / number

    def _sigma(self, windows: Windows, batch: Batch, mean: Array) -> Array:
        return self._meters.sigma(
            mean, windows.usual[batch.window[:, None], batch.tags], batch.tags
        )
