"""What a plant's instruments can and cannot show, at one operating point."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.results import Column, State
from monitor.core.units import difference_unit, parse_unit
from monitor.engine.balances.batching import IdenticalAreas
from monitor.engine.balances.estimates import usefully_checked
from monitor.engine.balances.problem import AreaProblem, problem_of_windows
from monitor.engine.diagnosis.error_sources import ErrorSources, lasting_risk
from monitor.engine.screening.meters import Meters
from monitor.engine.static.rows import as_windows
from monitor.equipment.base import Variable
from monitor.estimation.functions import Array
from monitor.estimation.linear import Linear
from monitor.estimation.solve import Linearization, at_readings, solve
from monitor.plant.areas import Area
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH
from rules.diagnosis.inquiry import change_limit
from rules.diagnosis.suspects import limit_by_freedom

_POWER = 1.28  # sigmas beyond a limit at which an error is found nine times in ten
_TOLD_APART = 8.0  # chi-square that a wrong suspect must leave for it to be ruled out
_ADDITIONS = {  # what a good instrument achieves: in words, of reading, and in SI
    "flow": ("1.5 %", 0.015, 0.0),
    "temperature": ("1 K", 0.0, 1.0),
    "pressure": ("0.5 %", 0.005, 0.0),
    "o2_dry": ("0.2 points", 0.0, 0.002),
    "o2_wet": ("0.2 points", 0.0, 0.002),
    "humidity": ("0.002 kg/kg", 0.0, 0.002),
    "heating_value_factor": ("0.3 %", 0.003, 0.0),
    "power": ("0.5 %", 0.005, 0.0),
}


class MeterSurvey(NamedTuple):
    tag: str
    equipment: str
    checked: bool
    detectable: float | None  # an error that was there from the first day
    detectable_change: float | None  # once its healthy error has been learnt
    unit: str
    confusable: tuple[str, ...]


class Addition(NamedTuple):
    variable: str
    accuracy: str
    uncertainty: float  # of the KPI, with it


class UnitSurvey(NamedTuple):
    equipment: str
    kpi: str
    uncertainty: float  # NaN where the KPI is unobservable
    shares: tuple[tuple[str, float], ...]  # of its variance, the largest first
    best_addition: Addition | None


@dataclass(frozen=True)
class Survey:
    meters: tuple[MeterSurvey, ...]
    kpis: tuple[tuple[Column, bool], ...]  # and whether it is observable
    units: tuple[UnitSurvey, ...]


def survey(plant: Plant, readings: ArrayLike | None = None) -> Survey:
    """`readings` has one steady value per tag. Without them a full-load point is made up."""
    meters = Meters(plant)
    values = _design_point(plant, meters) if readings is None else np.asarray(readings, float)
    found: dict[str, MeterSurvey] = {}
    observable: dict[Column, bool] = {}
    units: dict[str, UnitSurvey] = {}
    for area, as_read in zip(plant.areas, _problems(plant, meters, values), strict=True):
        problem, linearization = at_readings(area.model, as_read)
        linear = linearization.linear(problem, area.model.correlation_factor)
        for meter in _meters(plant, area, problem, linearization, linear):
            if meter.tag not in found or not found[meter.tag].checked:
                found[meter.tag] = meter
        everything = np.ones((1, area.kpis.size), bool)
        kpi, gradient = area.kpis.differentiate(problem.value, problem.scale, everything)
        defined = np.isfinite(kpi + gradient.sum(axis=2))
        gradient[~defined] = 0.0
        sigma = np.where(defined, linear.output_sigma(gradient), np.nan)[0]
        observable |= zip(area.kpi_columns, np.isfinite(sigma).tolist(), strict=True)
        raw = np.isfinite(area.raw_kpis.evaluate(problem.raw)[0]).tolist()
        observable |= zip(area.raw_columns, raw, strict=True)
        for n, column in enumerate(area.kpi_columns):
            if column.name == plant.equipment[column.equipment].headline and defined[0, n]:
                units[column.equipment] = _unit(plant, area, problem, linear, n, gradient, sigma[n])
    return Survey(
        tuple(found[tag.name] for tag in plant.tags),
        tuple((column, observable[column]) for column in plant.kpi_columns if column in observable),
        tuple(units[name] for name in plant.equipment if name in units),
    )


def _problems(plant: Plant, meters: Meters, values: Array) -> list[AreaProblem]:
    windows = as_windows(meters, np.zeros(1), values[None])
    windows.state[:] = State.STEADY
    only = np.zeros(1, np.intp)
    return [
        problem_of_windows(area, meters, windows, IdenticalAreas([area]).batch(only, only))
        for area in plant.areas
    ]


def _design_point(plant: Plant, meters: Meters) -> Array:
    """Typical values, moved until they close the balances."""
    by_accuracy = [50 * tag.accuracy.absolute or 10 / tag.unit.scale for tag in plant.tags]
    values = np.where(np.isnan(meters.typical) & meters.is_flow, by_accuracy, meters.typical)
    for area, problem in zip(plant.areas, _problems(plant, meters, values), strict=True):
        x = problem.value
        for _ in range(3):  # in proportion, and in parts, so that no flow passes zero
            # A flow of no known size follows those that have one.
            share = np.where(area.is_flow & np.isnan(area.typical), 5.0, 0.2)
            loose = np.where(area.proportional, share * np.abs(x), 5 * problem.declared)
            problem = replace(problem, value=x, sigma=np.where(problem.read, loose, problem.sigma))
            solution = solve(area.model, *at_readings(area.model, problem))
            if not solution.converged[0]:
                break
            moved = np.where(area.proportional & (x > 0), np.maximum(solution.x, x / 3), solution.x)
            near = np.abs(moved - x) < 2e-3 * problem.scale
            x = np.clip(moved, area.low, area.high)
            if near.all():
                break
        read, tags = area.is_read, area.tag[area.is_read]
        values[tags] = (x[0, read] - meters.offset[tags]) / meters.scale[tags]
    return np.clip(values, meters.low, meters.high)


def _meters(
    plant: Plant, area: Area, problem: AreaProblem, linearization: Linearization, linear: Linear
) -> list[MeterSurvey]:
    sources = ErrorSources(plant, area)
    wander = np.ones(len(area.variables))
    wander[sources.owner[: sources.firsts]] = sources.wander[: sources.firsts]
    learnt = linearization.linear(replace(problem, sigma=problem.declared * wander), None)
    information = learnt.jacobian[0].T @ learnt.weight[0] @ learnt.jacobian[0]
    own = np.maximum(np.diag(information), 1e-300)
    value, declared = problem.value[0], problem.declared[0]
    limit = limit_by_freedom(lasting_risk(plant), linear.degrees_of_freedom[0])
    first_day = (limit + _POWER) / np.sqrt(np.maximum(linear.information[0], 1e-300))
    sigma = own**-0.5
    change = np.maximum(change_limit(np.inf) * sigma, HALF_WIDTH * declared + 2 * sigma)
    change = change + _POWER * sigma
    change = np.minimum(change, first_day)
    usual = [v.quantity.fault for v in area.variables] * np.where(
        area.proportional, np.abs(value), 1
    )
    checked, found = linear.checked[0] & problem.read[0], []
    useful = usefully_checked(area, problem, linear)[0]
    for n in np.flatnonzero(area.is_read).tolist():
        tag = plant.tags[area.tag[n]]
        relative = tag.quantity == "flow" and value[n] != 0
        per, unit = (abs(value[n]) / 100, "%") if relative else (tag.unit.scale, tag.unit.text)
        unit = unit if relative else difference_unit(unit)
        if not checked[n]:
            found.append(MeterSurvey(tag.name, tag.equipment, False, None, None, unit, ()))
            continue
        fault = 1.5 * change[n]
        needed = fault * information[n] / own
        left = fault**2 * own[n] - needed**2 * own
        plausible = np.abs(needed) / np.maximum(usual, 1e-300) < max(
            4, 2 * fault / max(usual[n], 1e-300)
        )
        alike = np.flatnonzero(checked & (left < _TOLD_APART) & plausible)
        rivals = tuple(plant.tags[t].name for t in sorted(area.tag[alike]) if t != area.tag[n])
        sizes = float(first_day[n] / per), float(change[n] / per)
        found.append(MeterSurvey(tag.name, tag.equipment, bool(useful[n]), *sizes, unit, rivals))
    return found


def _unit(
    plant: Plant,
    area: Area,
    problem: AreaProblem,
    linear: Linear,
    kpi: int,
    gradient: Array,
    sigma: float,
) -> UnitSurvey:
    column, count = area.kpi_columns[kpi], len(area.variables)
    shown = HALF_WIDTH / parse_unit(column.unit).scale
    outputs = np.concatenate([gradient[:, [kpi]], np.eye(count)[None]], axis=1)
    response = np.concatenate(linear.influence(outputs), axis=2)[0]
    own, variance = response[0], float(response[0] @ response[0])
    names = [
        plant.tags[t].name if t >= 0 else v.name
        for t, v in zip(area.tag, area.variables, strict=True)
    ]
    shares = sorted(
        zip(names, (own[:count] ** 2 / max(variance, 1e-300)).tolist(), strict=True),
        key=lambda share: -share[1],
    )

    best, least = None, 0.97 * variance
    for n, variable in enumerate(area.variables):
        if (instrument := _instrument(variable)) and not area.hidden[n]:
            words, of_reading, absolute = instrument
            error = (absolute + of_reading * abs(problem.value[0, n])) / HALF_WIDTH
            row = response[1 + n]
            left = variance - float(row @ own) ** 2 / (float(row @ row) + error**2 + 1e-300)
            if left < least:
                best, least = Addition(variable.name, words, max(left, 0.0) ** 0.5 * shown), left
    if np.isnan(sigma):
        shares, best = [], best if least < 1e-3 * variance else None
    listed = tuple(share for share in shares if share[1] >= 0.001)
    return UnitSurvey(column.equipment, column.name, float(sigma * shown), listed, best)


def _instrument(variable: Variable) -> tuple[str, float, float] | None:
    return (
        None
        if variable.name.startswith("tag ")
        else _ADDITIONS.get(variable.name.rpartition(".")[2])
    )
