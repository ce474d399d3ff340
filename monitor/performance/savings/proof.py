"""The fuel that a furnace saved against a fixed baseline, as in IPMVP's option B."""

from collections.abc import Collection, Sequence
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from monitor.core.arrays import Array
from monitor.core.events import EventKind
from monitor.core.findings import Finding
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
from monitor.performance.savings.faults import as_found_errors, loss_meters, suspects_of_lost_hours
from monitor.performance.savings.hours import FurnaceHours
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
_LEAST_SHOWN = 0.5  # of a saving, by the fuel and output meters alone: they drift too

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
    covered: float  # the share of its time that has results, apart from that known to be off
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
    metered: Figure | None = None  # the saving by the fuel and output meters alone, as read
    loss_meters: Sequence[str] = ()
    suspects: Sequence[str] = ()  # the tags whose findings left hours out

    @property
    def fuel(self) -> Figure:
        return Figure(self.days[-1].cumulative, self.days[-1].half_width)

    @property
    def is_contradicted(self) -> bool:
        if self.metered is None:
            return False
        saved, (metered, scatter) = self.fuel.value, self.metered
        return bool(np.sign(saved) * (saved - metered) > max(scatter, _LEAST_SHOWN * abs(saved)))

    @property
    def is_proved(self) -> bool:
        is_clear = bool(self.days) and self.fuel.value > self.fuel.half_width
        return is_clear and not self.is_contradicted

    def total(self, field: str) -> float:
        return float(sum(getattr(day, field) for day in self.days))

    def worth(self, field: str) -> Figure:
        """The saving in `money` or `co2`."""
        rates = [abs(getattr(day, field) / day.saved) for day in self.days if day.saved]
        return Figure(self.total(field), self.fuel.half_width * np.mean(rates or [0.0]))


def performance_of(hours: FurnaceHours) -> Array:
    return np.log(hours.output / hours.fuel)


def prove(
    plant: Plant, measure: Measure, hours: FurnaceHours, findings: Collection[Finding]
) -> Saving:
    zone, unit = ZoneInfo(plant.settings.site.timezone), measure.equipment
    periods = hours.between(*measure.baseline), hours.between(measure.start, measure.end)
    baseline, later = (own.with_results() for own in periods)
    suspects = {t for own in periods for t in suspects_of_lost_hours(plant, unit, own, findings)}
    saving = Saving(measure, suspects=sorted(suspects))
    day_of = _days(baseline.end, zone)[:, 0].astype(np.intp)
    if not _is_enough(day_of):
        need = f"{FEWEST_POINTS} hours with results, on at least {FEWEST_DAYS} days"
        return saving._replace(obstacle=f"Its baseline needs {need}, and has {baseline.count}.")
    if not later.count:
        return saving._replace(obstacle="There are no results since it began.")

    weights, drivers = baseline.fuel * baseline.seconds, conditions(later)
    fitted = fit_baseline(
        TERMS, conditions(baseline), performance_of(baseline), weights, day_of, LEAST_NOISE
    )
    actual = later.fuel * later.seconds
    expected = later.output * later.seconds / np.exp(fitted.curve.at(drivers)[0])
    saved = expected - actual
    cumulative = np.cumsum(saved)
    before, after = (as_found_errors(plant, unit, own, findings) for own in (baseline, later))
    as_found = np.maximum(baseline.mean(before), after) * later.heat_input / later.output
    by_drift = np.cumsum(expected * np.hypot(_drift(plant, measure, baseline, later), as_found))
    by_scale = cumulative * _scale_doubt(later)
    half_width = np.sqrt(fitted.half_widths(drivers, expected) ** 2 + by_drift**2 + by_scale**2)
    money, co2 = saved * _costs(plant, unit, later), saved * later.co2 / later.fuel
    beyond = _beyond(conditions(baseline), drivers)

    days, stop = [], min(measure.end, hours.end[-1])
    # A long gap has no rows, so the days come from the calendar.
    times = np.append(np.arange(measure.start + 1, stop, DAY / 2), stop)
    for start, end in np.unique(_days(times, zone), axis=0).tolist():
        if not (due := _not_off(hours, max(start, measure.start), min(end, stop))):
            continue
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
                later.seconds[own].sum() / due,
                tuple(name for name, fuel in shares if fuel > _MOSTLY_WITHIN * burnt),
            )
        )
    return saving._replace(
        days=days,
        baseline_days=len(set(day_of)),
        scatter=fitted.scatter,
        covered=later.seconds.sum() / _not_off(hours, measure.start, stop),
        change=split_change(baseline, later),
        metered=_by_meters(baseline, day_of, later, saved),
        loss_meters=sorted(loss_meters(plant, unit)),
    )


def _is_enough(day_of: Any) -> bool:
    return len(day_of) >= FEWEST_POINTS and len(set(day_of)) >= FEWEST_DAYS


def _not_off(hours: FurnaceHours, start: float, end: float) -> float:
    """Seconds, with those in which nothing was read."""
    own = hours.between(start, end)
    return float(max(end - start - own.off.sum(), own.running.sum()))


def _by_meters(
    baseline: FurnaceHours, day_of: Any, later: FurnaceHours, saved: Array
) -> Figure | None:
    """The saving rests on the flue gas. A true one raises the direct efficiency just as much.

    The half-width is the scatter between the two.
    """

    def gap(hours: FurnaceHours) -> Array:
        return np.log(hours.direct / (hours.output / hours.heat_input + hours.blowdown))

    is_read, fuel = baseline.direct > 0, later.fuel * later.seconds
    before, after = baseline.rows(is_read), later.rows(later.direct > 0)
    if not (_is_enough(day_of[is_read]) and after.count):
        return None
    terms, weights = [term._replace(mean=0) for term in TERMS], before.fuel * before.seconds
    usual = fit_baseline(
        terms, conditions(before), gap(before), weights, day_of[is_read], LEAST_NOISE
    )
    drivers, weights = conditions(after), after.fuel * after.seconds
    weights *= fuel.sum() / weights.sum()  # the hours that were read stand for all
    more = weights @ np.expm1(gap(after) - usual.curve.at(drivers)[0])
    return Figure(float(saved.sum() + more), float(usual.half_widths(drivers, weights)[-1]))


def _days(ends: Array, zone: ZoneInfo) -> Array:
    """The start and the end of each time's local day. One that ends at midnight is in the last."""
    dates = (datetime.fromtimestamp(end - 1, zone).date() for end in ends.tolist())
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
