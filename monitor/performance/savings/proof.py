"""The fuel that a furnace saved against a fixed baseline, as in IPMVP's option B."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from monitor.core.arrays import Array
from monitor.core.events import EventKind
from monitor.performance.point_log import DAY
from monitor.performance.pricing import Tariff, fuel_price
from monitor.performance.savings.causes import (
    AIR,
    INLET,
    LOAD,
    MIX,
    EfficiencyChange,
    conditions,
    split_change,
)
from monitor.performance.savings.hours import FurnaceHours, loss_meters
from monitor.performance.view import Figure
from monitor.physics.gases import REFERENCE_TEMPERATURE
from monitor.plant.model import Plant
from monitor.plant.savings import Measure
from rules.performance.curves import Term, difference, excess, excess_squared, inverse
from rules.performance.fixed_baseline import fit_baseline

# Of the logarithm of output over fuel. Each kelvin of the air brings 0.04 % of the fuel's heat.
TERMS = (
    Term(LOAD, excess, -0.015, 0.03),
    Term(LOAD, inverse, -0.01, 0.015),
    Term(LOAD, excess_squared, 0, 0.02),
    Term(AIR, difference, 4e-4, 2e-4),
    Term(INLET, difference, -3e-4, 4e-4),
    Term(MIX, difference, 0, 0.015),
)
LEAST_NOISE = 3e-4
FEWEST_POINTS, FEWEST_DAYS = 6, 2  # in a baseline

# A meter's standing error is in both periods, and cancels. What does not is its drift. That is
# taken as half its accuracy at least, growing with the root of the time to all of it in a year.
_LEAST_DRIFT, _YEAR = 0.5, 365 * DAY
_NEW_ERROR = 2**0.5  # of its accuracy, once it has been calibrated or replaced

# How far each condition may pass the baseline's range: a share of the load, kelvin, and a share
# of the heat. A day is marked once a quarter of its fuel was fired further out.
_MARGINS = {"load": 0.1, "air temperature": 3.0, "inlet temperature": 3.0, "fuel mix": 0.1}
_MOSTLY_WITHIN = 0.25


class SavedDay(NamedTuple):
    """Fuel heat in J on LHV, over the hours that have results."""

    start: float
    end: float
    expected: float
    actual: float
    cumulative: float
    half_width: float  # of `cumulative`
    money: float  # saved on this day; NaN where a price is missing
    co2: float  # kg
    covered: float  # the share of its running time that has results
    outside: tuple[str, ...]  # the conditions that were beyond the baseline's range

    @property
    def saved(self) -> float:
        return self.expected - self.actual


class Saving(NamedTuple):
    measure: Measure
    obstacle: str = ""  # why there is no figure
    days: Sequence[SavedDay] = ()
    baseline_days: int = 0  # that have results
    scatter: float = np.nan  # of the baseline's hours about its curve, as a share: CV(RMSE)
    covered: float = np.nan
    change: EfficiencyChange | None = None

    @property
    def fuel(self) -> Figure:
        return Figure(self.days[-1].cumulative, self.days[-1].half_width)

    def total(self, field: str) -> float:
        return float(sum(getattr(day, field) for day in self.days))

    def worth(self, field: str) -> Figure:
        """The saving in `money` or `co2`."""
        rates = [abs(getattr(day, field) / day.saved) for day in self.days if day.saved]
        return Figure(self.total(field), self.fuel.half_width * np.mean(rates or [0.0]))


def performance_of(hours: FurnaceHours) -> Array:
    return np.log(hours.output / hours.fuel)


def prove(plant: Plant, measure: Measure, hours: FurnaceHours) -> Saving:
    zone = ZoneInfo(plant.settings.site.timezone)
    baseline = hours.between(*measure.baseline).with_results()
    running = hours.between(measure.start, measure.end)
    later = running.with_results()
    day_of = _days(baseline, zone)[:, 0].astype(np.intp)
    baseline_days = len(set(day_of))
    if baseline.count < FEWEST_POINTS or baseline_days < FEWEST_DAYS:
        need = f"{FEWEST_POINTS} hours with results, on at least {FEWEST_DAYS} days"
        return Saving(measure, f"Its baseline needs {need}, and has {baseline.count}.")
    if not later.count:
        return Saving(measure, "There are no results since it began.")

    weights, drivers = baseline.fuel * baseline.seconds, conditions(later)
    fitted = fit_baseline(
        TERMS, conditions(baseline), performance_of(baseline), weights, day_of, LEAST_NOISE
    )
    actual = later.fuel * later.seconds
    expected = later.output * later.seconds / np.exp(fitted.curve.at(drivers)[0])
    saved = expected - actual
    cumulative = np.cumsum(saved)
    by_drift = np.cumsum(expected * _drift(plant, measure, baseline, later))
    by_scale = cumulative * _scale_doubt(later)
    half_width = np.sqrt(fitted.half_widths(drivers, expected) ** 2 + by_drift**2 + by_scale**2)
    money, co2 = saved * _costs(plant, measure.equipment, later), saved * later.co2 / later.fuel
    beyond = _beyond(conditions(baseline), drivers)

    days = []
    for start, end in np.unique(_days(running, zone), axis=0).tolist():
        first, last = later.end.searchsorted((start, end), "right")
        own, burnt = slice(first, last), actual[first:last].sum()
        shares = zip(_MARGINS, actual[own] @ beyond[own], strict=True)
        so_far, doubt = (cumulative[last - 1], half_width[last - 1]) if last else (0.0, 0.0)
        days.append(
            SavedDay(
                max(start, measure.start),
                min(end, measure.end),
                expected[own].sum(),
                burnt,
                so_far,
                doubt,
                money[own].sum(),
                co2[own].sum(),
                later.seconds[own].sum() / running.between(start, end).running.sum(),
                tuple(name for name, fuel in shares if fuel > _MOSTLY_WITHIN * burnt),
            )
        )
    covered, change = later.seconds.sum() / running.running.sum(), split_change(baseline, later)
    return Saving(measure, "", days, baseline_days, fitted.scatter, covered, change)


def _days(hours: FurnaceHours, zone: ZoneInfo) -> Array:
    """The start and the end of each row's local day. One that ends at midnight is in the last."""
    dates = (datetime.fromtimestamp(end - 1, zone).date() for end in hours.end.tolist())
    midnights = (datetime.combine(date, time(), zone) for date in dates)
    edges = [(start.timestamp(), (start + timedelta(days=1)).timestamp()) for start in midnights]
    return np.array(edges).reshape(-1, 2)


def _beyond(seen: Array, drivers: Array) -> Any:
    low, high = seen.min(axis=0), seen.max(axis=0)
    below, above = np.array([[*_MARGINS.values()]] * 2)
    below[LOAD], above[LOAD] = below[LOAD] * low[LOAD], above[LOAD] * high[LOAD]
    return (drivers < low - below) | (drivers > high + above)


def _drift(plant: Plant, measure: Measure, baseline: FurnaceHours, later: FurnaceHours) -> Array:
    """The share of each hour's fuel that drifting meters could pass off as a saving."""
    share = np.clip(np.sqrt((later.end - baseline.end.mean()) / _YEAR), _LEAST_DRIFT, 1)
    unit, since = measure.equipment, baseline.end[0]
    meters = loss_meters(plant, unit)
    renewed = [
        event.until
        for event in plant.events
        if event.kind == EventKind.CALIBRATION and event.target in meters
    ]
    at_first = loss_meters(plant.at(since).in_service, unit)
    renewed += [e.change.time for e in plant.eras if loss_meters(e.in_service, unit) != at_first]
    share[later.end > min((when for when in renewed if when > since), default=np.inf)] = _NEW_ERROR
    return share * later.loss_doubt * later.heat_input / later.output


def _scale_doubt(hours: FurnaceHours) -> float:
    """A saving is a share of the stack loss of the fuel, so it is as unsure as those are."""
    stack_loss = hours.flue_capacity * (hours.stack_temperature - REFERENCE_TEMPERATURE)
    of_loss = hours.mean(hours.loss_doubt) / hours.mean(np.abs(stack_loss))
    return float(np.hypot(hours.mean(hours.fuel_doubt), of_loss))


def _costs(plant: Plant, unit: str, hours: FurnaceHours) -> Array:
    """Of a joule of each hour's fuel with its CO2, at the prices of that hour."""
    costs = np.empty(hours.count)
    for at, (end, shares) in enumerate(zip(hours.end.tolist(), hours.shares.tolist(), strict=True)):
        era = plant.at(end - 1)
        feeds = getattr(era.equipment[unit], "feeds", ())
        mix = {feed.flow: share for feed, share in zip(feeds, shares, strict=False)}
        costs[at] = Tariff(fuel_price(era, unit, mix), hours.co2[at] / hours.fuel[at]).cost(era)
    return costs
