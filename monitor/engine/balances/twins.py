"""The balances of a group of twins, set up for a batch of rows at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.core.containment import Containment
from monitor.core.units import parse_unit
from monitor.engine.balances.batching import Batch, IdenticalAreas, Indices
from monitor.engine.balances.problem import AreaProblem, Readings, problem_of
from monitor.engine.screening.meters import Meters
from monitor.estimation.functions import Mask
from monitor.estimation.imbalance import imbalances
from monitor.estimation.solve import Linearization, at_readings
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH

_BATCH_VALUES = 1_500_000  # in one Jacobian, or in the steps of one batch of spans


class Gaps(NamedTuple):
    """How far the readings are from closing each balance, per row."""

    value: Array
    half_width: Array

    def take(self, rows: Any) -> "Gaps":
        return Gaps(self.value[rows], self.half_width[rows])


class Linearized(NamedTuple):
    problem: AreaProblem
    linearization: Linearization
    broken: Mask  # per unit: its balances cannot be evaluated, so it is left out
    misfit: Array  # of each balance, in sigmas
    gaps: Gaps  # in SI; NaN where unknown


def twin_rows(twins: Indices) -> Iterator[tuple[int, slice]]:
    """Each twin in a batch, with its rows."""
    starts = np.flatnonzero(np.diff(twins, prepend=-1)).tolist()
    for start, end in zip(starts, [*starts[1:], len(twins)], strict=True):
        yield int(twins[start]), slice(start, end)


class TwinBalances:
    def __init__(self, plant: Plant, twins: IdenticalAreas, meters: Meters) -> None:
        self.twins, self._meters = twins, meters
        self._names = np.array([area.equipment[0].name for area in twins.areas], object)
        site = plant.settings.site.conventions
        units = [[parse_unit(c.unit, site) for c in a.balance_columns] for a in twins.areas]
        self._scale = np.array([[unit.scale for unit in own] for own in units])

    def each_batch(
        self,
        work: Callable[[Batch], None],
        wanted: Mask,
        end: Array,
        containment: Containment,
        depth: int,
    ) -> list[Batch]:
        """Does the work for each window and twin that is `wanted`. Returns those that raised.

        The work holds `depth` values for each row and variable, which bounds a batch's size.
        """
        area, (twin, window) = self.twins.shape, np.nonzero(np.transpose(wanted))
        depth = max(depth, area.model.balances.size, 1)
        size, lost = max(1, _BATCH_VALUES // (depth * len(area.variables))), list[Batch]()

        def attempt(batch: Batch) -> Iterator[Batch]:
            names, times = self._names[batch.twin].tolist(), end[batch.window]
            return map(batch.take, containment.by_rows(lambda r: work(batch.take(r)), names, times))

        for first in range(0, len(window), size):
            lost += attempt(self.twins.batch(window[first:][:size], twin[first:][:size]))
        return lost

    def linearized(self, batch: Batch, readings: Readings) -> Linearized:
        area = self.twins.shape
        as_read = problem_of(area, self._meters, batch, readings)
        problem, linearization = at_readings(area.model, as_read)
        broken = (as_read.active & ~problem.active) @ area.balance_units
        problem = replace(problem, steady=problem.steady & ~broken)
        value, sigma = imbalances(
            problem, linearization, area.model.correlation_factor, area.shared_balances
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            misfit = np.nan_to_num(np.abs(value / sigma), posinf=0.0)
        if area.divided:  # these balances are shown as a share of some flow
            divisor = area.divisors.evaluate(problem.value, batch.twin)
            divisor[~(divisor > 0)] = np.nan
            value[:, area.divided] /= divisor
            sigma[:, area.divided] /= divisor
        known = np.where(np.isfinite(value + sigma), 1.0, np.nan)
        gaps = Gaps(value * known, sigma * HALF_WIDTH * known)
        return Linearized(problem, linearization, broken, misfit, gaps)

    def in_own_units(self, batch: Batch, gaps: Gaps) -> Gaps:
        """Each in the unit of its column, as a finding's evidence gives it."""
        scale = self._scale[batch.twin]
        return Gaps(gaps.value / scale, gaps.half_width / scale)
