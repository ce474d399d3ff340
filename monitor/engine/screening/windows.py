"""From the record to screened window means, and each unit's state."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.core.record import Record
from monitor.core.results import State
from monitor.engine.record.grid import Grid
from monitor.engine.screening.cells import (
    CellReader,
    Cells,
    Timed,
    latest_values,
    with_held,
    without,
)
from monitor.engine.screening.counters import Counters
from monitor.engine.screening.exclusions import EXCLUDED, Exclusions
from monitor.engine.screening.following import Following
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.outright import OutrightFailures
from monitor.engine.screening.running import loads, main_flows, units_off
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH
from rules.signals.carry import Carried
from rules.signals.health import LEFT_OUT, HeldValues, Signal, SignalHealth
from rules.signals.noise import NoiseWatch
from rules.signals.saturation import SaturationWatch
from rules.signals.screening import LEAST_COVERAGE, CellStatistics, Screened, screen
from rules.signals.steady import together, tolerance_factor, unrest

Mask = NDArray[np.bool_]

_CACHED_VALUES = 60_000  # in the spans that are screened at once: more would leave the CPU's cache
_FEWEST = 32  # steps at once, so that a large site's loops over its units stay cheap
_FAST_SAMPLING = 330.0  # seconds; between slower samples a temperature or pressure moves at will
_CUT_OFF = 0.02  # of a flow's size at full load


@dataclass(frozen=True)
class Windows:
    """A row per window. Columns are tags, in their own units, or units of equipment."""

    start: Array
    end: Array
    measured: Array
    reading: Array  # as `measured`, without the signals that cannot be used
    sigma: Array  # declared
    error: Array  # of the window's mean
    signal: NDArray[np.int8]
    lasted: Array  # seconds that a tag has been silent, frozen, flat or dead
    state: NDArray[np.int8]
    reason: NDArray[Any]
    spikes: NDArray[np.int64]
    step_mean: Array  # over time, of the window's last step alone; real pulses stay in it
    step_scatter: Array  # standard deviation within that step; NaN with a single sample
    usual: Array  # the size of each flow when its unit runs
    interval: Array  # between its samples; zero if it reports every change, and NaN until known
    saturates_at: Array  # the value at which a tag is known to be cut off, or NaN
    surely_frozen: Mask  # unchanged for far longer than a sound signal could be


def no_windows(meters: Meters) -> Windows:
    times, tags, units = np.empty(0), np.empty((0, len(meters.names))), (0, len(meters.units))
    means = "measured", "reading", "sigma", "error", "step_mean", "step_scatter", "usual"
    return Windows(
        start=times,
        end=times,
        signal=tags.astype(np.int8),
        state=np.empty(units, np.int8),
        reason=np.empty(units, object),
        spikes=np.zeros(len(meters.names), np.int64),
        surely_frozen=tags.astype(bool),
        **dict.fromkeys((*means, "lasted", "saturates_at", "interval"), tags),
    )


class WindowMaker:
    def __init__(
        self, plant: Plant, meters: Meters, max_age: Array, exclusions: Exclusions
    ) -> None:
        self._exclusions = exclusions
        analysis = plant.settings.analysis
        self._meters, self.grid = meters, Grid(analysis)
        grid, tags = self.grid, len(meters.names)
        self._tolerance = analysis.steady_tolerance * tolerance_factor(grid.span * grid.cell)
        self._keys = np.unique(np.concatenate([unit.keys for unit in meters.units]))
        self._ends = slice(grid.stride - 1, None, grid.stride)  # the last cell of each step
        self.counters, self._reader = Counters(plant, np.isinf(max_age)), CellReader(meters)
        self._health = SignalHealth(grid.cell, grid.window * grid.cell, max_age)
        self._outright = OutrightFailures(plant, meters, grid.cell)
        self._noise = NoiseWatch([unit.every for unit in meters.units], main_flows(meters))
        self._saturation = SaturationWatch(tags)
        self._following = Following(plant, meters, grid.step)
        self._running = Carried({"last_off": np.full(tags, -np.inf)})
        self._tail = Carried()
        self.skip()

    @property
    def state(self) -> dict[str, Carried]:
        """All that is carried from one window to the next."""
        return {
            "cells": self._reader.state,
            "counters": self.counters.state,
            "health": self._health.state,
            "noise": self._noise.state,
            "running": self._running,
            "tail": self._tail,
            "saturation": self._saturation.state,
            **self._following.state,
            **self._outright.state,
        }

    def skip(self) -> None:
        """The next cells do not follow on from the last."""
        shape = (self.grid.span - self.grid.stride, len(self._meters.names))
        self._tail |= {name: np.zeros(shape) for name in CellStatistics._fields}
        self._tail["level"][:] = np.nan
        self._outright.skip()
        self._following.skip()

    def cut(self, tags: NDArray[np.intp]) -> None:
        """The next windows take in none of these tags' earlier cells."""
        for name, array in self._tail.items():
            array[:, tags] = np.nan if name == "level" else 0.0

    def forget(self, tag: int) -> None:
        self._health.forget_liveliness(tag)
        self._outright.forget(tag)
        self._noise.forget(tag)
        self._saturation.forget(tag)
        self._following.forget(tag)

    def close(self, record: Record) -> tuple[Windows, NDArray[np.int64]]:
        """Takes every cell of some whole steps. Also returns each tag's count of bad samples."""
        grid = self.grid
        size = grid.stride * max(_CACHED_VALUES // (len(self._meters.names) * grid.span), _FEWEST)
        if len(record) <= size:
            return self._close(record)
        pieces = (record.take(slice(first, first + size)) for first in range(0, len(record), size))
        parts, bad = zip(*map(self._close, pieces), strict=True)
        whole = {name: [vars(part)[name] for part in parts] for name in vars(parts[0])}
        joined = {name: np.concatenate(arrays) for name, arrays in whole.items()}
        joined["spikes"] = np.sum(whole["spikes"], axis=0)
        return Windows(**joined), np.sum(bad, axis=0)

    def _close(self, record: Record) -> tuple[Windows, NDArray[np.int64]]:
        grid, meters, ends = self.grid, self._meters, self._ends
        end: Any = grid.step * (record.steps[ends] // grid.stride + 1)
        record, lag = self.counters.as_rates(record, self._exclusions.in_cells(record))
        rough = np.isinf(lag)
        cells = self._reader.read(self._exclusions.applied(record))
        cell_ends = (record.steps[:, None] + 1).astype(float) * grid.cell
        held = self._health.follow(cell_ends, cells.arrivals)
        own, timed = with_held(cells, held, meters.is_flow)
        shown = latest_values(cells, held)
        latest = np.where(rough, np.nan, shown)
        fresh = (cells.arrivals.signal != Signal.NONE) | held.resting
        failures = self._outright.follow(cell_ends, latest, fresh)
        saturates_at, touched = self._saturations(cell_ends, latest, held.still, cells.usual)
        own, timed = without(failures.doubted | rough, own, timed)
        span, usual = self._spans(own), cells.usual[ends]
        held = HeldValues._make(array[ends] for array in held)
        screened = screen(span, grid.window, meters.sigma(span.level[grid.span // 2], usual))
        mean = screened.mean

        off = units_off(meters, mean, usual)
        signal = self._signals(held, mean, ~meters.by_tag(~off), end)
        dead = failures.dead[ends] & ~np.isnan(latest[ends])
        signal[dead] = Signal.DEAD
        at_end = end[:, None] - touched < grid.window * grid.cell
        signal[at_end & ~np.isnan(saturates_at)] = Signal.SATURATED
        # For a window after an exclusion, a tag's first samples may still be on their way.
        excluded = self._exclusions.during(end - grid.span * grid.cell, end) & np.isnan(mean)
        excluded |= self._exclusions.awaited & (held.signal == Signal.NONE)
        signal[excluded], held.silent[excluded] = Signal.EXCLUDED, np.nan
        step_mean, step_scatter = self._steps(timed, ~np.isin(signal, LEFT_OUT), held.resting)
        sigma = meters.sigma(mean, usual)
        flat, unrelated = self._following.follow(
            end, np.where(~meters.by_tag(~off), np.nan, step_mean), sigma
        )
        for since, trouble in ((unrelated, Signal.UNRELATED), (flat, Signal.FLAT)):
            signal[(signal == Signal.GOOD) & ~np.isnan(since + mean)] = trouble
        reading, step_mean, step_scatter = np.where(
            np.isin(signal, LEFT_OUT), np.nan, [mean, step_mean, step_scatter]
        )
        lasted = {
            Signal.DEAD: failures.lasted[ends],
            Signal.STUCK: held.unchanged,
            Signal.SATURATED: held.unchanged,
            Signal.FLAT: end[:, None] - flat,
            Signal.UNRELATED: end[:, None] - unrelated,
        }
        alive = (span.samples[-grid.window :].any(axis=0) | held.resting) & ~np.isnan(reading)
        moving = self._moving(screened, cells, span.level[-1], reading)
        state, reason = self._states(off, alive, moving, signal)
        # While the load moves, a counter's rate that lags would look like an error.
        behind = (lag[ends] > grid.step / 2) & meters.by_tag(state == State.TRANSIENT)
        step_mean[behind] = step_scatter[behind] = np.nan
        steady = meters.by_tag(state == State.STEADY) & (signal == Signal.GOOD) & alive
        noisy = self._noisy(screened, span, usual, steady)
        signal[noisy] = Signal.NOISY
        # So much noise is seldom the kind that averages away.
        error = np.where(noisy, np.maximum(screened.error, screened.noise), screened.error)
        spikes = screened.spikes[-grid.stride :].sum(axis=(0, 1)).astype(np.int64)
        # A counter's rough rate is shown while its readings come, though no balance takes it.
        unchecked = np.isnan(mean) & meters.is_counter & (signal == Signal.GOOD)
        mean = np.where(
            unchecked & (held.silent <= np.fmax(2 * held.interval, grid.window * grid.cell)),
            shown[ends],
            mean,
        )
        windows = Windows(
            end - grid.window * grid.cell,
            end,
            np.where(dead & (held.signal == Signal.GOOD), latest[ends], mean),
            reading,
            sigma,
            error,
            signal,
            np.select([signal == trouble for trouble in lasted], [*lasted.values()], held.silent),
            state,
            reason,
            spikes + cells.glitches,
            step_mean,
            step_scatter,
            usual,
            held.interval,
            saturates_at,
            held.surely_frozen,
        )
        return windows, cells.bad

    def _saturations(
        self, ends: Array, values: Array, still: Mask, usual: Array
    ) -> tuple[Array, Array]:
        """At each step's end: the value at which a tag is cut off, and when it last read that."""
        meters = self._meters
        rests = still & ~np.isnan(values) & ~self._rests_with_cause(values)
        margin = HALF_WIDTH * meters.sigma(values, usual)
        load = meters.by_tag(loads(meters, values))
        level, touched = self._saturation.follow(ends, values, rests, margin, load)
        return level[self._ends], touched[self._ends]

    def _rests_with_cause(self, values: Array) -> Mask:
        """At zero, at a low-flow cut-off or at the bottom of its range; or it is a counter."""
        meters = self._meters
        at_rest = ((values == 0) & ~meters.is_oxygen) | (values <= self._reader.low)
        at_rest |= meters.is_counter  # whole digits can give the same rate for hours
        return at_rest | (meters.is_flow & (np.abs(values) < _CUT_OFF * meters.typical))

    def _spans(self, cells: CellStatistics) -> CellStatistics:
        """Each array gets a first axis, which runs over the span of each window."""
        grid = self.grid
        joined = (self._tail.after_tail(name, array) for name, array in cells._asdict().items())
        spans = (sliding_window_view(array, grid.span, axis=0)[:: grid.stride] for array in joined)
        return CellStatistics._make(span.transpose(2, 0, 1) for span in spans)

    def _noisy(self, screened: Screened, span: CellStatistics, usual: Array, steady: Mask) -> Mask:
        meters, grid = self._meters, self.grid
        size = np.fmax(np.abs(screened.mean), meters.is_flow * usual / 2)
        noise = screened.noise / meters.sigma(size, usual)
        relative = screened.noise / np.fmax(size, 1e-300)
        noisy = self._noise.follow(noise, relative, steady & screened.measured)
        fast = (span.samples + span.outliers).sum(axis=0) >= grid.span * grid.cell / _FAST_SAMPLING
        return noisy & (fast | meters.is_flow) & ~meters.is_counter

    def _steps(self, timed: Timed, usable: Mask, resting: Mask) -> tuple[Array, Array]:
        """Each step's mean and standard deviation over time."""
        shape = (len(usable), self.grid.stride, -1)
        mean, variance, cover, count = (array.reshape(shape) for array in timed)
        covered = cover.sum(axis=1)
        usable = usable & (covered >= LEAST_COVERAGE * self.grid.stride)
        weight, mean = cover / np.where(usable, covered, np.nan)[:, None], np.nan_to_num(mean)
        whole = (weight * mean).sum(axis=1)
        scatter = np.sqrt((weight * (variance + (mean - whole[:, None]) ** 2)).sum(axis=1))
        return whole, np.where((count.sum(axis=1) > 1) | resting, scatter, np.nan)

    def _moving(self, screened: Screened, cells: Cells, latest: Array, reading: Array) -> Array:
        moving, keys, ends = np.zeros((2, *reading.shape)), self._keys, self._ends
        tolerance = self._tolerance * self._meters.tolerance(reading, cells.usual[ends])
        last = np.where(np.isnan(cells.calm), cells.arrivals.last, cells.calm)[ends]
        last = np.where(np.isnan(last), latest, last)
        given = screened.cleaned, last, screened.noise, screened.ripple, tolerance
        moving[:, :, keys] = unrest(*(array[..., keys] for array in given))
        moving[:, np.isnan(reading)] = 0.0
        return moving

    def _signals(self, held: HeldValues, mean: Array, off: Mask, end: Array) -> NDArray[np.int8]:
        signal = held.signal.copy()
        last_off = self._running.total("last_off", np.where(off, end[:, None], -np.inf), np.maximum)
        frozen = np.minimum(held.unchanged, end[:, None] - last_off[1:]) >= held.freeze_limit
        at_rest = self._rests_with_cause(mean) | (mean >= self._reader.high)
        signal[(signal == Signal.GOOD) & frozen & ~at_rest & ~np.isnan(mean)] = Signal.STUCK
        signal[(signal == Signal.STALE) & ~held.overdue] = Signal.NONE
        signal[((signal == Signal.BAD) | (signal == Signal.LOST)) & ~np.isnan(mean)] = Signal.GOOD
        return signal

    def _states(self, off: Any, alive: Any, moving: Array, signal: Any) -> tuple[Any, Any]:
        state = np.full(off.shape, State.STEADY, np.int8)
        reason = np.full(off.shape, "", object)
        names = self._meters.names
        for position, unit in enumerate(self._meters.units):
            if len(unit.keys):
                own = moving[0][:, unit.keys]
                flows = moving[1][:, unit.keys[self._meters.is_flow[unit.keys]]]
                rows = np.flatnonzero(np.maximum(own.max(axis=1), together(flows)) > unit.allowance)
                state[rows, position] = State.TRANSIENT
                worst = unit.keys[own[rows].argmax(axis=1)]
                reason[rows, position] = [f"{names[tag]} is moving" for tag in worst.tolist()]
            if len(unit.every):
                blind = ~alive[:, unit.keys if len(unit.keys) else unit.every].any(axis=1)
                frozen = (signal[:, unit.every] == Signal.STUCK).sum(axis=1)
                frozen = frozen > max(len(unit.every) / 2, 1)
                state[blind | frozen, position] = State.NO_DATA
                reason[blind, position] = "too few usable readings"
                reason[frozen, position] = "most readings are frozen"
                excluded = (signal[:, unit.every] == Signal.EXCLUDED).any(axis=1)
                reason[blind & excluded, position] = EXCLUDED
        state[off], reason[off] = State.OFF, "its flows are near zero"
        return state, reason
