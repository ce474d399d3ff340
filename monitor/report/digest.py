"""All the results of a run, boiled down to a size that does not grow with its length."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.core.display import Conversion, Display
from monitor.core.findings import Finding
from monitor.core.results import Column, Failure, Quality, Results, State, Status, Total
from monitor.engine.reconcile.widening import NOT_IN_SERVICE, in_units_of
from monitor.plant.model import Plant
from monitor.report.pairs import KeptPairs

# Points in a chart: the most for a small plant, and what the units of a large one share.
MOST_POINTS, FEWEST_POINTS, SHARED_POINTS = 1200, 100, 24_000
MOST_REASONS = 200
# A result this many times as uncertain as usual rests on a failed meter, or on a unit that is
# barely firing. A few such hours would swamp a year's mean.
WILD = 5.0


@dataclass(frozen=True)
class TrendSeries:
    """One column. The arrays follow `Digest.times`, with NaN where there was no value."""

    column: Column
    values: Array  # the mean of each run of windows
    uncertainties: Array
    flagged: Array  # the share of each run that was corrected, suspect or failing
    samples: Array  # the first window of each run, for plotting one column against another
    count: int  # of windows with a value; the rest are over those
    mean: float
    mean_uncertainty: float  # not divided by anything: an instrument's error does not average out
    flagged_share: float
    wild: int = 0  # windows that were left out of all this, for their uncertainty

    @property
    def percent_text(self) -> str:
        """Of an efficiency, to a tenth of a point. The uncertainty is never rounded to 0."""
        spread = self.mean_uncertainty
        return (
            f"{self.mean:.1f} ± {max(spread, 0.1):.1f} %"
            if np.isfinite(spread)
            else f"{self.mean:.1f} %"
        )


class Trends:
    """The columns of one table, summed over equal runs of windows."""

    def __init__(
        self,
        columns: tuple[Column, ...],
        conversion: Callable[[Column], Conversion] = lambda column: Conversion(column.unit),
        robust: bool = False,
    ) -> None:
        """Series come in the units of `conversion`. `robust` leaves out wild runs."""
        self.columns, self._conversion, self._robust = columns, conversion, robust
        self._index = {(c.name, c.equipment): at for at, c in enumerate(columns)}
        self._index |= {(c.name, ""): at for at, c in reversed(list(enumerate(columns)))}
        self._sums = np.zeros((0, 5, len(columns)))
        self._samples = np.zeros((0, len(columns)))

    def add(
        self, value: Array, uncertainty: Array, flagged: NDArray[np.bool_], done: int, length: int
    ) -> None:
        """`done` windows came before these, and a run is `length` windows long."""
        known, bounded = np.isfinite(value), np.isfinite(value) & np.isfinite(uncertainty)
        firsts = np.arange(-done % length, len(value), length)
        parts = (
            known,
            np.where(known, value, 0),
            bounded,
            np.where(bounded, uncertainty, 0),
            known & flagged,
        )
        starts = np.union1d([0], firsts)
        sums = np.stack([np.add.reduceat(part, starts, dtype=float) for part in parts], axis=1)
        if done % length:
            self._sums[-1] += sums[0]
            sums = sums[1:]
        self._sums = np.concatenate([self._sums, sums])
        self._samples = np.concatenate([self._samples, value[firsts]])

    def halve(self) -> None:
        if len(self._sums):
            self._sums = np.add.reduceat(self._sums, np.arange(0, len(self._sums), 2))
            self._samples = self._samples[::2]

    def get(self, name: str, equipment: str = "") -> TrendSeries | None:
        """None if there is no such column, or it never had a value."""
        at = self._index.get((name, equipment))
        if at is None or not self._sums[:, 0, at].any():
            return None
        column, sums, samples = self.columns[at], self._sums[:, :, at], self._samples[:, at]
        wild = _wild(sums, column.unit) if self._robust else np.zeros(len(sums), bool)
        count, total, bounded, uncertainty, flagged = np.where(wild, 0.0, sums.T)
        shown = self._conversion(column)
        with np.errstate(invalid="ignore"):
            return TrendSeries(
                column._replace(unit=shown.unit),
                shown.value(total / count),
                shown.difference(uncertainty / bounded),
                flagged / count,
                shown.value(np.where(wild, np.nan, samples)),
                int(count.sum()),
                float(shown.value(total.sum() / count.sum())),
                float(shown.difference(uncertainty.sum() / bounded.sum())),
                float(flagged.sum() / count.sum()),
                int(sums[wild, 0].sum()),
            )

    def unconverted_mean(self, name: str, equipment: str = "") -> float:
        count, total = self._sums[:, :2, self._index[name, equipment]].sum(axis=0)
        return float(total / count) if count else np.nan

    def of(self, equipment: str) -> list[TrendSeries]:
        names = (column.name for column in self.columns if column.equipment == equipment)
        return [series for name in names if (series := self.get(name, equipment))]


def _wild(sums: Array, unit: str) -> NDArray[np.bool_]:
    count, total, bounded, uncertainty, _ = sums.T
    if not bounded.any():
        return np.zeros(len(sums), bool)
    with np.errstate(invalid="ignore"):
        value, half_width = total / count, uncertainty / bounded
    # What is often zero, such as the flow of a standby fuel, has no usual uncertainty.
    usual = np.nanmedian(half_width) or np.inf
    return (half_width > WILD * usual) & ((unit == "%") | (2 * half_width > np.abs(value)))


class Digest:
    def __init__(self, plant: Plant) -> None:
        tags, display = plant.sensor_columns, plant.display

        def value(column: Column) -> Conversion:
            return display.conversion(column.unit, column.name)

        def kpi(column: Column) -> Conversion:
            return plant.shown_kpi(column, self.display)[0]

        def difference(column: Column) -> Conversion:
            return display.conversion(column.unit, plant.subject(column), difference=True)

        def reading(column: Column) -> Conversion:
            return display.reading(column.unit, plant.tags[plant.tag_index[column.name]].variable)

        self._plant = plant
        self.kpis = Trends(plant.kpi_columns, kpi, robust=True)  # flagged: not of good quality
        self.variables = Trends(plant.variable_columns, value, robust=True)
        self.balances = Trends(plant.balance_columns, difference)  # flagged: failing
        self.reconciled = Trends(tags, reading)  # flagged: suspect
        # Where there is a reconciled value; flagged: unchecked.
        self.measured = Trends(tags, reading)
        self.readings = Trends(tags, reading)  # in every window, steady or not; flagged: bad
        self.pairs = KeptPairs(len(tags))  # each in the unit of its own time
        self.findings: dict[str, Finding] = {}
        self.totals: dict[str, Total] = {}
        self.failures: dict[str, Failure] = {}  # each unit's first
        self.failure_counts: Counter[str] = Counter()
        self.windows = 0
        self.run_length = 1  # windows to a point
        self.states = {name: np.zeros(len(State), np.int64) for name in plant.equipment}
        self.reasons: dict[str, Counter[str]] = {name: Counter() for name in plant.equipment}
        self.spikes, self.bad_samples = np.zeros((2, len(tags)), np.int64)
        self._clock = Trends((Column("", "end", "s"),))
        self._points = int(
            np.clip(SHARED_POINTS / max(len(plant.equipment), 1), FEWEST_POINTS, MOST_POINTS)
        )

    @cached_property
    def display(self) -> Display:
        """The site's, at the run's mean mix of fuels. Ask for it only once the run has ended."""
        means = ((c, self.kpis.unconverted_mean(c.name, c.equipment)) for c in self.kpis.columns)
        return self._plant.display.firing(means)

    @property
    def times(self) -> Array:
        clock = self._clock.get("end")
        return clock.values if clock else np.empty(0)

    def add(self, results: Results) -> None:
        self.findings.update((finding.id, finding) for finding in results.findings)
        self.totals.update((total.key, total) for total in results.totals)
        for failure in results.failures:
            self.failures.setdefault(failure.equipment, failure)
            self.failure_counts[failure.equipment] += 1
        self.spikes += results.spikes
        self.bad_samples += results.bad_samples
        if not len(results):
            return
        self.pairs.add(results)
        results = in_units_of(self._plant, results)
        kpis, variables, balances, sensors = (
            results.kpis,
            results.variables,
            results.balances,
            results.sensors,
        )
        end = results.end[:, None]
        paired = np.where(np.isfinite(sensors.value), results.measured, np.nan)
        tables = (
            (self._clock, end, end, end < 0),
            (self.kpis, kpis.value, kpis.uncertainty, kpis.flag != Quality.GOOD),
            (
                self.variables,
                variables.value,
                variables.uncertainty,
                variables.flag != Quality.GOOD,
            ),
            (self.balances, balances.value, balances.uncertainty, balances.flag != 0),
            (self.reconciled, sensors.value, sensors.uncertainty, sensors.flag == Status.SUSPECT),
            (self.measured, paired, sensors.uncertainty, sensors.flag == Status.UNCHECKED),
            (self.readings, results.measured, sensors.uncertainty, sensors.flag == Status.BAD),
        )
        while self.windows + len(results) > self._points * self.run_length:
            self.run_length *= 2
            for trends, *_ in tables:
                trends.halve()
        for trends, value, uncertainty, flagged in tables:
            trends.add(value, uncertainty, flagged, self.windows, self.run_length)
        self.windows += len(results)
        for at, name in enumerate(results.equipment):
            in_service = results.reason[:, at] != NOT_IN_SERVICE
            self.states[name] += np.bincount(results.state[in_service, at], minlength=len(State))
            reasons = self.reasons[name]
            reasons.update(filter(None, results.reason[in_service, at].tolist()))
            if len(reasons) > 2 * MOST_REASONS:
                self.reasons[name] = Counter(dict(reasons.most_common(MOST_REASONS)))
