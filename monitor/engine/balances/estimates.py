"""Reconciled values for windows, each under one or more choices of what to leave out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from monitor.engine.balances.batching import of_twins
from monitor.engine.balances.corrections import Choice, Verdict, corrected
from monitor.engine.balances.problem import AreaProblem
from monitor.estimation.functions import Array, Mask
from monitor.estimation.linear import Linear, Problem
from monitor.estimation.solve import Linearization, solve
from monitor.plant.areas import Area
from rules.diagnosis.suspects import Indices
from rules.diagnosis.tuning import DETECTABLE, USEFUL

_LEAST_SIZE = 0.7  # of its size at full load, so that a meter stays checked as the load falls


class Corrections(NamedTuple):
    unit: Array  # per window and source: the error in SI that one unit of it makes
    owner: Indices  # the variable that each source is an error of

    def take(self, rows: Any) -> "Corrections":
        return Corrections(self.unit[rows], self.owner)

    def applied(self, area: Area, problem: AreaProblem, choices: list[Choice]) -> Problem:
        value, sigma = corrected(problem.value, problem.sigma, self.unit, self.owner, choices)
        out = left_out([choice.out for choice in choices], len(area.variables))
        return replace(problem, value=value, sigma=sigma).freeing(
            out & problem.steady @ area.unit_uses
        )


class Estimates(NamedTuple):
    """A row per window, in SI. A sigma is NaN where the value is unobservable."""

    x: Array
    sigma: Array
    kpi: Array
    kpi_sigma: Array
    checked: Mask
    worst_test: Array
    freedom: Array
    converged: Mask

    def put(self, rows: Any, other: "Estimates") -> None:
        for whole, part in zip(self, other, strict=True):
            whole[rows] = part


def left_out(choices: Sequence[frozenset[int]], width: int) -> Mask:
    mask = np.zeros((len(choices), width), bool)
    for row, columns in enumerate(choices):
        if columns:
            mask[row, list(columns)] = True
    return mask


def usefully_checked(area: Area, problem: Problem, linear: Linear) -> Mask:
    """Where the balances would show an error of a size that instruments really have."""
    fault = np.array([variable.quantity.fault for variable in area.variables])
    size = np.fmax(np.abs(problem.value), _LEAST_SIZE * of_twins(area.typical, problem.twin))
    usual = fault * np.where(area.proportional, size, 1.0)
    return linear.checked & (linear.information * (USEFUL * usual) ** 2 > DETECTABLE**2)


def _solve(area: Area, problem: Problem, linearization: Linearization, steady: Mask) -> Estimates:
    x, converged, linear = solve(area.model, problem, linearization)
    inside = np.clip(x, area.model.low, area.model.high)
    wanted = steady[:, area.kpi_unit]
    kpi, kpi_sigma = area.kpis.propagate(
        inside, problem.scale, wanted, linear.output_sigma, problem.twin
    )
    worst = np.abs(linear.test).max(axis=1, initial=0.0)
    tests = usefully_checked(area, problem, linear), worst, linear.degrees_of_freedom
    return Estimates(x, linear.variable_sigma(), kpi, kpi_sigma, *tests, converged)


def estimate(
    area: Area,
    problem: AreaProblem,
    linearization: Linearization,
    known: Corrections,
    verdicts: Sequence[Verdict],
) -> Estimates:
    """Values come from each window's first choice, and intervals cover all its choices."""
    steady = problem.steady
    first = known.applied(area, problem, [verdict.choices[0] for verdict in verdicts])
    best = _solve(area, first, linearization, steady)
    for rank in range(1, max(len(verdict.choices) for verdict in verdicts)):
        rows = np.array([row for row, own in enumerate(verdicts) if len(own.choices) > rank])
        choices = [verdicts[row].choices[rank] for row in rows]
        viewed = known.take(rows).applied(area, problem[rows], choices)
        rival = _solve(area, viewed, linearization.take(rows), steady[rows])
        for value, sigma, other, other_sigma in (
            (best.x, best.sigma, rival.x, rival.sigma),
            (best.kpi, best.kpi_sigma, rival.kpi, rival.kpi_sigma),
        ):
            with np.errstate(invalid="ignore"):  # a ratio to a zero flow
                reach = np.abs(other - value[rows]) / 1.96 + other_sigma
            usable = rival.converged[:, None] & ~np.isnan(reach)
            sigma[rows] = np.maximum(sigma[rows], np.where(usable, reach, 0.0))
    return best
