"""The record's entries under the plant file: what is possible, and what is an absurd glitch.

Arrays have a row per cell and a column per tag.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.core.record import TICKS, Record
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.running import main_flows
from rules.signals.carry import Carried
from rules.signals.health import CellArrivals, HeldValues, Signal
from rules.signals.screening import CellStatistics

_SIGNALS = np.array([Signal.NONE, Signal.GOOD, Signal.BAD, Signal.LOST], np.int8)  # by status
_IN_RAW_UNITS = ("mean", "scatter", "jitter", "outlier", "last")  # fields of the record
_LONE = 0.05  # of a cell's samples, or else a single one
_BRIEF = 0.25  # of a cell: the longest that a glitch holds
_ABSURD_DRIFTS = 3.0  # of those allowed in steady running: 12 K, 4.5 % of a pressure, 1.8 % of O2
_ABSURD_MAIN_FLOW = 0.25  # of its usual size
_ABSURD_SIDE_FLOW = 3.0  # times the largest flow of its unit
_PULSING = 10.0  # a flow with this many times less scatter, on average, does pulse like that


class Cells(NamedTuple):
    arrivals: CellArrivals
    own: CellStatistics  # from the cell's own samples, with nothing held over
    lead: Array  # the share of the cell before its first sample
    calm: Array  # where the last sample is a glitch, the level without it; else NaN
    calm_before: Array  # the same, of the cell before
    final: Array  # the last sample, or the end of the range if it lies beyond
    usual: Array  # a tag's size at full load, or failing that its mean so far
    bad: NDArray[np.int64]  # these two are counts per tag
    glitches: NDArray[np.int64]


class Timed(NamedTuple):
    """Each cell over time, with its pulses and with the value that holds into it."""

    mean: Array
    variance: Array
    cover: Array
    samples: Array


class CellReader:
    def __init__(self, meters: Meters) -> None:
        self._meters = meters
        self.low, self.high = meters.recorded_range
        names = ("sizes", "size_sum", "scatter_sum")
        self.state = Carried({name: np.zeros(len(meters.names)) for name in names})
        self.state["calm"] = np.full((1, len(meters.names)), np.nan)
        self._main = main_flows(meters)
        self._alike_flows = [
            flows
            for unit in meters.units
            for basis in np.unique(meters.basis[unit.every])
            if len(flows := unit.every[(meters.is_flow & (meters.basis == basis))[unit.every]])
        ]

    def _possible(self, values: Array) -> NDArray[np.bool_]:
        return (values >= self.low) & (values <= self.high)

    def read(self, record: Record) -> Cells:
        def field(name: str) -> Array:
            values = record.entries[name].astype(float)
            return values * self._meters.gain if name in _IN_RAW_UNITS else values

        mean, scatter, outlier, last = map(field, ("mean", "scatter", "outlier", "last"))
        count, outliers, flagged = map(field, ("count", "outliers", "bad"))
        good = count + outliers
        count *= self._possible(mean) & (2 * scatter <= self.high - self.low)
        outliers *= self._possible(outlier)
        bad = flagged + good - count - outliers
        held, outlier_held = field("held") * (count > 0), field("outlier_held") * (outliers > 0)
        cover = (held + outlier_held) / TICKS
        # Where most samples are impossible, the outliers are the true ones.
        swapped = count == 0
        level = np.where(swapped, np.where(outliers > 0, outlier, np.nan), mean)
        count, outliers = np.where(swapped, outliers, count), outliers * ~swapped
        scatter *= ~swapped
        outlier = np.where(outliers > 0, outlier - level, 0.0)
        share = outlier_held * ~swapped / np.maximum(held + outlier_held, 1)

        usual, glitch = self._glitches(level, scatter + share * np.abs(outlier), outlier)
        glitch &= (count > 1) & (outliers <= np.maximum(_LONE * count, 1)) & (share <= _BRIEF)
        glitches = (outliers * glitch).sum(axis=0).astype(np.int64)
        signal = _SIGNALS[record.entries["status"]]
        final = np.where(signal == Signal.GOOD, np.clip(last, self.low, self.high), np.nan)
        signal[(signal == Signal.GOOD) & (final != last)] = Signal.BAD
        last[signal != Signal.GOOD] = np.nan
        calm = np.where(glitch & (np.abs(last - level) > np.abs(outlier) / 2), level, np.nan)
        for array in (outlier, outliers, share):
            array[glitch] = 0.0
        jitter = field("jitter") * (count + outliers == good)

        start, lead = record.steps[:, None] * record.step, field("first_at") / TICKS
        times = start + lead * record.step, start + field("last_at") / TICKS * record.step
        samples = np.maximum(good + flagged, signal != Signal.NONE)
        return Cells(
            CellArrivals(signal, samples, *times, last, field("changes"), jitter),
            CellStatistics(level, scatter**2, count, cover, jitter, outlier, outliers, share),
            np.where(signal == Signal.NONE, 1.0, lead),
            calm,
            self.state.after_tail("calm", calm)[:-1],
            final,
            usual,
            bad.sum(axis=0).astype(np.int64),
            glitches,
        )

    def _glitches(
        self, level: Array, scatter: Array, outlier: Array
    ) -> tuple[Array, NDArray[np.bool_]]:
        """Each tag's usual size, and the outliers that no process could cause."""
        meters, state, read = self._meters, self.state, ~np.isnan(level)
        cells = np.maximum(state.total("sizes", read)[1:], 1)
        mean = state.total("size_sum", np.where(read, np.abs(level), 0.0))[1:] / cells
        usual = np.where(np.isnan(meters.typical), mean, meters.typical)
        pulses = _PULSING * state.total("scatter_sum", scatter)[:-1] / cells
        absurd = _ABSURD_DRIFTS * meters.tolerance(level, usual)
        absurd = np.where(self._main, np.maximum(_ABSURD_MAIN_FLOW * usual, pulses), absurd)
        for flows in self._alike_flows:
            side, scale = flows[~self._main[flows]], meters.scale[flows]
            largest = np.fmax.reduce(np.fmax(usual, level)[:, flows] * scale, axis=1)[:, None]
            # A flow with no other to compare it with may pulse to any size.
            absurd[:, side] = _ABSURD_SIDE_FLOW * largest / meters.scale[side]
            absurd[:, side] += np.inf if len(flows) == 1 else 0.0
        return usual, np.abs(outlier) > absurd


def with_held(
    cells: Cells, held: HeldValues, is_flow: NDArray[np.bool_]
) -> tuple[CellStatistics, Timed]:
    """The cells with the value that holds into each: for screening, and over time."""
    # What looked like a glitch was a real step if no sample soon takes it back.
    soon = (cells.lead <= _BRIEF) & ~np.isnan(cells.calm_before)
    before = np.where(soon, cells.calm_before, held.before)
    own, lead = cells.own, cells.lead * ~np.isnan(before)
    unread = np.isnan(own.level)
    level = np.where(unread & (lead > 0), before, own.level)
    span = own._replace(level=level, cover=np.minimum(own.cover + lead, 1.0))

    # A flow follows the load, so an old sample cannot stand in for one that is missing.
    lead = lead * ~(held.missed & is_flow)
    mean = level + own.outlier_share * own.outlier
    variance = own.variance + own.outlier_share * (1 - own.outlier_share) * own.outlier**2
    weight = lead / np.maximum(own.cover + lead, 1e-300)
    gap = np.where(lead > 0, before - mean, 0.0)
    variance = (1 - weight) * (variance + weight * gap**2)
    return span, Timed(mean + weight * gap, variance, own.cover + lead, own.samples + own.outliers)


def latest_values(cells: Cells, held: HeldValues) -> Array:
    """What each tag reads at each cell's end, glitches aside."""
    own = np.where(np.isnan(cells.calm), cells.final, cells.calm)
    return np.where(cells.arrivals.signal == Signal.NONE, held.before, own)


def without(
    doubted: NDArray[np.bool_], span: CellStatistics, timed: Timed
) -> tuple[CellStatistics, Timed]:
    """Empties the cells that are doubted, so that no mean takes them in."""
    if not doubted.any():
        return span, timed
    span = CellStatistics._make(np.where(doubted, 0.0, array) for array in span)
    span.level[doubted] = np.nan
    return span, Timed._make(np.where(doubted, 0.0, array) for array in timed)
