"""Why a furnace's efficiency differs between two periods.

The losses say how much of the change is in the stack's temperature, the excess air, the fuel, the
casing and the blowdown. Curves through both periods then say how much of the first two came with
the load, the weather and the fuel, and how much at equal conditions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.performance.savings.hours import FurnaceHours
from monitor.performance.units.furnace import AIR_HEAT_CAPACITY
from monitor.physics.gases import REFERENCE_TEMPERATURE
from rules.performance.curves import (
    Term,
    difference,
    excess,
    excess_squared,
    fit_curve,
    inverse,
    logarithm,
)

CAUSES = ("load", "excess_air", "fouling", "ambient", "fuel_mix", "blowdown", "rest")
LOAD, AIR, INLET, MIX, _LATER = range(5)  # among the drivers
_CONDITIONS = {LOAD: "load", AIR: "ambient", INLET: "ambient", MIX: "fuel_mix"}

# Where a condition never moved within either period, these typical slopes stand.
_STACK_TERMS = (  # K
    Term(LOAD, excess, 35, 25),
    Term(LOAD, excess_squared, 0, 20),
    Term(AIR, difference, 0, 0.2),
    Term(INLET, difference, 0.5, 0.4),
    Term(MIX, difference, 0, 15),
    Term(_LATER, difference, 0, 100),
)
_EXCESS_AIR_TERMS = (  # burners need more air at low load
    Term(LOAD, excess, 0, 0.2),
    Term(LOAD, inverse, 0, 0.2),
    Term(AIR, difference, 0, 0.003),
    Term(MIX, difference, 0, 0.1),
    Term(_LATER, difference, 0, 1),
)
# Of the logarithm of UA: by the gas flow, by the output for the water flow, and by the period.
_UA_TERMS = (Term(0, logarithm, 0.6, 0.2), Term(1, logarithm, 0.03, 0.2), Term(2, difference, 0, 1))
_STACK_NOISE, _EXCESS_AIR_NOISE, _UA_NOISE = 0.2, 0.001, 0.004  # the least that an hour has
# More air also leaves hotter. The stack's lead over the inlet grows with the gas flow to at most
# this power: it is about 1.5 in an economizer whose water flow stays the same.
_MOST_POWER = 2.0
# UA may follow the gas flow to any power from 0 to 1, so a change within that doubt is no fouling.
_POWER_DOUBT = 0.5


class EfficiencyChange(NamedTuple):
    """Efficiencies are on LHV, less the blowdown loss."""

    before: float
    after: float
    parts: dict[str, float]  # by cause; they add up to the change
    earlier: FurnaceHours
    later: FurnaceHours


def conditions(hours: FurnaceHours) -> Array:
    """What a unit's efficiency may depend on, through no merit or fault of its own."""
    columns = hours.output, hours.air_temperature, hours.inlet_temperature, hours.shares[:, 0]
    return np.column_stack(columns)


def split_change(earlier: FurnaceHours, later: FurnaceHours) -> EfficiencyChange | None:
    """None unless both periods have results."""
    periods = earlier, later = earlier.with_results(), later.with_results()
    if not (earlier.count and later.count):
        return None

    def means(name: str) -> Array:
        return np.array([hours.mean(getattr(hours, name)) for hours in periods])

    def rise(name: str) -> float:
        return float(np.diff(means(name))[0])

    # The efficiency that is lost for each kelvin of the stack, and for each unit of excess air.
    per_kelvin = means("flue_capacity").mean()
    above_reference = means("stack_temperature").mean() - REFERENCE_TEMPERATURE
    air_capacity = AIR_HEAT_CAPACITY * means("needed_air").mean()
    per_air = air_capacity * above_reference

    stack = _by_condition(periods, "stack_temperature", _STACK_TERMS, _STACK_NOISE)
    air = _by_condition(periods, "excess_air", _EXCESS_AIR_TERMS, _EXCESS_AIR_NOISE)
    parts = {cause: -per_kelvin * stack[cause] - per_air * air[cause] for cause in stack}
    hotter = rise("stack_temperature") - sum(stack.values())  # these two at equal conditions
    more_air = rise("excess_air") - sum(air.values())

    lead = max(means("stack_temperature").mean() - means("inlet_temperature").mean(), 0)
    more_gas = more_air / (1 + means("excess_air").mean())
    most, by_economizer = _MOST_POWER * lead * more_gas, _economizer_kelvin(periods, more_gas)
    if np.isfinite(by_economizer):
        by_air = np.clip(hotter - by_economizer, min(most, 0), max(most, 0))
    else:  # nothing tells the air's share from fouling, so it gets at most its usual one
        by_air = np.clip(hotter, min(most / 2, 0), max(most / 2, 0))
    parts["excess_air"] = -per_air * more_air - per_kelvin * by_air
    parts["fouling"] = -per_kelvin * (hotter - by_air)
    parts["load"] -= rise("casing")
    parts["ambient"] += rise("condensation")
    other_gas = rise("flue_capacity") - air_capacity * rise("excess_air")
    parts["fuel_mix"] -= other_gas * above_reference
    parts["blowdown"] = -rise("blowdown")
    before, after = (float(hours.mean(hours.output / hours.heat_input)) for hours in periods)
    parts["rest"] = after - before - sum(parts.values())
    return EfficiencyChange(before, after, {c: float(parts[c]) for c in CAUSES}, earlier, later)


def _with_period(drivers: Sequence[Array]) -> list[Array]:
    """A last column is 0 in the earlier period and 1 in the later."""
    return [np.column_stack([own, np.full(len(own), n)]) for n, own in enumerate(drivers)]


def _by_condition(
    periods: Sequence[FurnaceHours], name: str, terms: Sequence[Term], least_noise: float
) -> dict[str, float]:
    """How far each of the conditions moved the mean of a column."""
    drivers = _with_period([conditions(hours) for hours in periods])
    values = np.concatenate([getattr(hours, name) for hours in periods])
    curve = fit_curve(terms, np.vstack(drivers), values, least_noise)
    before, after = (h.mean(curve.design(own)) for h, own in zip(periods, drivers, strict=True))
    found = dict.fromkeys(_CONDITIONS.values(), 0.0)
    for term, moved in zip(terms, (curve.coefficients * (after - before))[1:], strict=True):
        if term.driver != _LATER:
            found[_CONDITIONS[term.driver]] += moved
    return found


def _economizer_kelvin(periods: Sequence[FurnaceHours], more_gas: float) -> float:
    """How much hotter the gas leaves for the UA lost at equal flow. NaN if that is not measured."""
    periods = [h.rows((h.economizer_ua > 0) & np.isfinite(h.economizer_effect)) for h in periods]
    if not all(hours.count for hours in periods):
        return np.nan
    flows = [np.column_stack([h.flue_capacity * h.heat_input, h.output]) for h in periods]
    drivers = _with_period(flows)
    ua = np.log(np.concatenate([hours.economizer_ua for hours in periods]))
    gained = fit_curve(_UA_TERMS, np.vstack(drivers), ua, _UA_NOISE).coefficients[-1]
    if abs(gained) < _POWER_DOUBT * abs(more_gas):
        return 0.0
    return float(-gained * np.mean([hours.mean(hours.economizer_effect) for hours in periods]))
