"""Every saving of a plant: those that its file asks for, and lasting gains that no entry does."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from monitor.core.findings import Finding
from monitor.performance.point_log import DAY
from monitor.performance.savings.causes import conditions
from monitor.performance.savings.faults import without_misled
from monitor.performance.savings.hours import HOUR, NO_HOURS, FurnaceHours, hour_of
from monitor.performance.savings.proof import LEAST_NOISE, TERMS, Saving, performance_of, prove
from monitor.plant.model import Plant
from monitor.plant.savings import Measure, measures
from rules.performance.curves import Term, difference, fit_curve

_LEAST_GAIN = 0.004  # of the fuel: about what one point less of O2 gives
_LASTING = 3  # days of results on each side of a step
_MOST_STEPS = 12  # of a unit, the largest first: each costs a fit
_BASELINE, _FOLLOWED = 14 * DAY, 28 * DAY  # before and after it


def trusted(
    plant: Plant, hours: Mapping[str, FurnaceHours], found: Collection[Finding]
) -> dict[str, FurnaceHours]:
    """Without the hours in which an undetected fault bent the efficiency."""
    return {n: without_misled(plant, n, own, found) for n, own in hours.items()}


def savings_of(
    plant: Plant, hours: Mapping[str, FurnaceHours], findings: Collection[Finding]
) -> list[Saving]:
    """Those of the entries come first. The others have no name."""
    entries = measures(plant)
    found = [prove(plant, e, hours.get(e.equipment, NO_HOURS), findings) for e in entries]
    for unit, own in hours.items():
        asked = [entry for entry in entries if entry.equipment == unit]
        found += _gains(plant, unit, own, asked, findings)
    return found


def _gains(
    plant: Plant,
    unit: str,
    hours: FurnaceHours,
    asked: list[Measure],
    findings: Collection[Finding],
) -> Iterator[Saving]:
    steps = _steps(hours.with_results(), max(plant.settings.analysis.step, HOUR))
    times = [-np.inf, *sorted(steps), np.inf]
    for last, time, following in zip(times, times[1:], times[2:], strict=False):
        is_asked = any(e.baseline[1] - DAY <= time <= e.start + _LASTING * DAY for e in asked)
        if is_asked or steps[time] < 0:
            continue
        baseline = max(time - _BASELINE, last, hour_of(hours.with_results().end[0])), time
        measure = Measure("", unit, baseline, time, min(time + _FOLLOWED, following))
        saving = prove(plant, measure, hours, findings)
        if saving.is_proved and _has_lasted(saving):
            yield saving


def _has_lasted(saving: Saving) -> bool:
    days = [day for day in saving.days if day.actual]
    latest = saving._replace(days=days[-_LASTING:])
    is_still_there = latest.total("saved") > _LEAST_GAIN / 2 * latest.total("expected")
    least = _LEAST_GAIN * saving.total("expected")
    return len(days) > _LASTING and is_still_there and saving.fuel.value > least


def _steps(hours: FurnaceHours, slot: float) -> dict[float, float]:
    """The times at which the efficiency stepped at equal conditions, each with its step."""
    side = max(round(_LASTING * DAY / slot), _LASTING)
    if hours.count < 2 * side:
        return {}
    drivers, values, terms = conditions(hours), performance_of(hours), [*TERMS]
    steps: dict[float, float] = {}
    is_free = np.ones(hours.count - 2 * side + 1, bool)
    while len(steps) < _MOST_STEPS:
        residuals = values - fit_curve(terms, drivers, values, LEAST_NOISE).at(drivers)[0]
        means = np.convolve(residuals, np.full(side, 1 / side), "valid")
        rises = (means[side:] - means[:-side]) * is_free
        at = int(np.abs(rises).argmax())
        if abs(rises[at]) < _LEAST_GAIN:
            break
        steps[float(hour_of(hours.end[at + side]))] = float(rises[at])
        is_free[max(at - side, 0) : at + side] = False
        # A step bends a curve that does not allow for it, and the bend would show as more steps.
        terms.append(Term(drivers.shape[1], difference, 0, 1))
        drivers = np.column_stack([drivers, np.arange(hours.count) >= at + side])
    return steps
