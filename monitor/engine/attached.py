"""The loader and the engine as users get them: with the performance and totals stages."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from itertools import pairwise
from math import inf
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.errors import SettingError
from monitor.core.findings import Finding
from monitor.core.results import Results, windows_of
from monitor.engine import engine
from monitor.engine.static import rows
from monitor.engine.static.row_input import row_times, row_values
from monitor.performance.parts import Parts, check_settings
from monitor.performance.stage import Performance
from monitor.plant import loader
from monitor.plant.model import Plant
from monitor.totals.totalizer import Totalizer

_DAY = 86400.0


def load_plant(path: Path | str) -> Plant:
    """Raises InputError, which names the line and the remedy."""
    plant = loader.load_plant(path)
    try:
        check_settings(plant)
        plant.add_kpis([column for part in Parts(plant).by_key.values() for column in part.columns])
    except SettingError as error:
        raise plant.error(error.path, str(error)) from None
    return plant


class Engine(engine.BalanceEngine):
    """Samples go in by `add`, in any order; windows come out by `advance`."""

    def __init__(
        self,
        plant: Plant,
        by_exception: Collection[str] = (),
        saved: Mapping[str, bytes] | None = None,
    ) -> None:
        super().__init__(plant, by_exception, saved)
        self.performance = Performance(plant)
        self._unsent += self.performance.restore(saved or {}, self.closed_until or -inf)
        self._totalizer = Totalizer(plant, saved)
        self._totalizer.follow(self._unsent)
        # Gets the windows a UTC day at most at a time, with `performance` as of the last of them.
        self.daily: Callable[[Results], None] | None = None

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Those that are open."""
        every = [*super().findings, *self._published(self.performance.findings)]
        return tuple(sorted(every, key=lambda finding: finding.raised))

    def advance(self, watermark: float) -> Results:
        """Close every window that ends at or before this time."""
        return replace(super().advance(watermark), totals=self._totalizer.take())

    def finish(self) -> Results:
        """Close the windows up to the last sample."""
        results = super().finish()
        return replace(results, totals=results.totals + self._totalizer.take(at_once=True))

    def save(self, samples: bool = True) -> dict[str, bytes]:
        """All the state, in parts. A part that has not changed keeps its bytes."""
        return super().save(samples) | self.performance.save() | self._totalizer.save()

    def _forget(self, position: int) -> list[Finding]:
        changes = super()._forget(position)
        self._totalizer.follow(changes)
        return changes

    def _close(self, first: int, count: int) -> Results:
        results = super()._close(first, count)
        failures = results.failures + self._totalizer.add(results)
        findings = [*results.findings, *self._assess(results)]
        findings.sort(key=lambda finding: finding.updated)
        failures += self.performance.take_failures()
        return replace(results, findings=tuple(findings), failures=failures)

    def _assess(self, results: Results) -> list[Finding]:
        if self.daily is None:
            return self.performance.run(results)
        changes, starts = [], np.flatnonzero(np.diff(np.ceil(results.end / _DAY))) + 1
        for first, last in pairwise([0, *starts.tolist(), len(results)]):
            day = windows_of(results, slice(first, last))
            changes += self.performance.run(day)
            self.daily(day)
        return changes


def reconcile_rows(
    plant: Plant, times: ArrayLike, values: ArrayLike, *, performance: Performance | None = None
) -> Results:
    """`values` has a column per tag, in the tag's unit, with NaN for a missing reading.

    A DataFrame's columns are matched by name. `times` are seconds since 1970, or datetimes.
    """
    seconds = row_times(plant, times)
    results = rows.reconcile_rows(plant, seconds, row_values(plant, values, seconds.size))
    performance = performance or Performance(plant, alone=True)
    performance.run(results)
    return replace(results, failures=results.failures + performance.take_failures())
