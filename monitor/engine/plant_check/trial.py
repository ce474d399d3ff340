"""Sets each mistake of the plant file against each faulty meter and each process cause.

Every explanation gets its prior odds times the likelihood of the readings under it. One that has
a size to fit pays for that freedom, so an exact edit that closes the balances counts for more.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import log, pi
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from monitor.core.arrays import Array
from monitor.core.display import is_electric
from monitor.core.errors import SettingError
from monitor.core.units import parse_unit
from monitor.core.wording import level, roughly, size
from monitor.engine.plant_check import mistakes
from monitor.engine.plant_check.fit import LogDensity, PlantFileFit
from monitor.engine.plant_check.mistakes import Edit
from monitor.engine.plant_check.sisters import FitOfArea, sister_objects
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.running import units_off
from monitor.equipment.roles import Role
from monitor.estimation.functions import Mask
from monitor.plant.areas import Area
from monitor.plant.model import Plant
from monitor.plant.sections.settings import Assumption
from rules.text import say

# Odds are against a fault, of any size, in one flowmeter from its first day.
_ALL_WELL = 20.0
_WRONG_ANALYSIS, _UNLISTED_FUEL, _UNLISTED_SPRAY = 1.25, 0.02, 0.7
_UNLISTED_BLOWDOWN, _WRONG_ASSUMPTION = 1.0, 0.2
# Where there is a spray, it is more often taken ahead of the feedwater meter than after it.
_EVIDENT_SPRAY = 2 * _ALL_WELL
_LOAD_MOVE, _HELD = 0.1, 15.0  # a share of the flow; K over all loads, where no control gives 50
_FUEL_SPREAD = 0.06  # sigma of a heating value within a class of fuel, such as natural gas
_SPRAY, _BLOWDOWN = 0.04, 0.03  # their usual shares of the steam
_STEADY_SHARE = 0.1  # a missing fuel whose share of the heat moves less looks like a meter's error
_DEAD_METER = 0.01  # of full load; a fuel meter that never reads more has failed outright
_SUSPECT = 2.0  # the measurement test from which a tag's edits are tried
_SHORTLIST = 8  # edits that are tried at every point, after all were tried at one
_HOPELESS = 8.0  # log odds behind the best at that one point
_SCREEN_BATCH = 64
_BLINDED = 0.3  # of the sharpness that the balances had before an edit
_BEYOND_SHRINKING = 0.5  # of the misfit that smaller differences would leave in any case
_MOSTLY = 0.1  # of the misfit: an edit that leaves less is named, though another fault remains
_GROSS = 200.0  # a misfit that no error in accuracies or load swings gives


class Candidate(NamedTuple):
    evidence: float  # the logarithm of odds times likelihood
    left: float  # the misfit that remains
    edit: Edit | None = None  # without one it is a meter or a process cause
    column: int = -1
    error: float = 0.0  # as `PlantFileFit.with_error` gives it
    fit: PlantFileFit | None = None  # under the edit


@dataclass(frozen=True)
class TrialOutcome:
    fit: PlantFileFit
    edits: tuple[Candidate, ...] = ()  # those that would close the balances, likeliest first
    rivals: tuple[Candidate, ...] = ()
    odds: float = -np.inf  # the log odds of the likeliest edit against all its rivals
    partial: bool = False  # that edit removes most of the mismatch, but not all

    @property
    def gross(self) -> bool:
        return self.fit.misfit > _GROSS


def _cauchy(scale: float) -> LogDensity:
    return lambda error: -np.log(pi * scale * (1 + (error / scale) ** 2))


def _normal(sigma: float) -> LogDensity:
    return lambda error: -0.5 * (error / sigma) ** 2 - log(sigma * (2 * pi) ** 0.5)


def _missing(usual: float) -> LogDensity:
    """Of a flow that is given as less than it is."""
    return lambda error: np.where(error <= 0, error / usual - log(usual), -np.inf)


def _shortfall(share: float) -> LogDensity:
    """Of a flow that is near this size where there is one at all: a gamma density of shape 2."""
    scale = share / 2
    return lambda e: np.log(np.maximum(-e, 1e-300) / scale**2) - np.abs(e) / scale


class Trial:
    """`values` has a row per operating point, `scatter` one value, for each tag of the plant."""

    def __init__(
        self,
        plant: Plant,
        area: Area,
        meters: Meters,
        values: Array,
        off: Mask,
        scatter: Array,
        fit_of: FitOfArea,
    ) -> None:
        self._plant, self._area, self._meters, self._fit_of = plant, area, meters, fit_of
        self._values, self._off, self.scatter = values, off, scatter
        self._tags = mistakes.tags_in(plant, area)
        self.fit = PlantFileFit(plant, area, meters, values, off)

    def outcome(self, thorough: bool = False) -> TrialOutcome:
        """If `thorough`, edits are also tried where the balances close only narrowly."""
        fit = self.fit
        thorough = thorough or any(self._sprayed(unit.name) for unit in self._area.equipment)
        if fit.closes and not fit.odd and not (thorough and fit.tests.max(initial=0) > _SUSPECT):
            return TrialOutcome(fit)
        rivals = sorted(self._rivals(), key=lambda rival: -rival.evidence)
        against = float(logsumexp([log(_ALL_WELL) - fit.misfit / 2, *(r.evidence for r in rivals)]))
        found = [*self._by_readings(), *self._by_settings(), *self._by_size()]
        found = [each for each in found if not self._hides(each)]
        found.sort(key=lambda explanation: -explanation.evidence)
        closing = [each for each in found if self._closes(each)]
        if found and self.fit.misfit > _GROSS and not closing:
            best = found[0]
            if best.fit and best.left < _MOSTLY * fit.misfit:
                return TrialOutcome(
                    fit, (best,), tuple(rivals), best.evidence - against, partial=True
                )
        odds = closing[0].evidence - against if closing else -np.inf
        return TrialOutcome(fit, tuple(closing), tuple(rivals), odds)

    def unprovable(self) -> Iterator[tuple[Edit, PlantFileFit]]:
        """Likely edits with which the balances would close as well, each with its fit."""
        fits = [
            (edit, self._refit(edit))
            for edit in mistakes.wrong_units(self._plant, self._tags)
            if edit.odds > 1  # a unit unlike its neighbours'
        ]
        for edit in mistakes.oxygen_bases(self._plant, self._tags):
            if fit := self._edited(dict(edit.settings)):
                fits.append((edit, fit))
        return (each for each in fits if each[1].closes and not (each[1].odd or each[1].lost))

    def _hides(self, explanation: Candidate) -> bool:
        """An edit that loses a reading, stops a unit or blinds the balances explains nothing."""
        if not (fit := explanation.fit) or not (explanation.edit and explanation.edit.readings):
            return False
        stops = (units_off(self._meters, fit.values)[:, self._area.units] & ~self._off).all(axis=0)
        if stops.any():
            return True
        if self._only_shrinks(explanation.edit, explanation.left):
            return True
        return fit.lost > self.fit.lost or fit.sharpness < _BLINDED * self.fit.sharpness

    def _only_shrinks(self, edit: Edit, left: float) -> bool:
        """Read as degF, all temperature differences are smaller, and so is any misfit in them."""
        is_thermal = self._plant.tags[self._plant.tag_index[edit.tags[0]]].quantity == "temperature"
        factor = max(factor for _, factor, _ in edit.readings.values())
        return is_thermal and factor < 1 and left > _BEYOND_SHRINKING * factor**2 * self.fit.misfit

    def _closes(self, explanation: Candidate) -> bool:
        if explanation.left >= self.fit.misfit - 1:
            return False
        if explanation.fit:
            return explanation.fit.closes
        # A fuel that nobody has described need not burn like the one that is listed.
        unknown = explanation.edit is not None and explanation.edit.kind == "unlisted fuel"
        return explanation.left < max(self.fit.limit, unknown * _MOSTLY * self.fit.misfit)

    @cached_property
    def _suspects(self) -> set[str]:
        fit, area = self.fit, self._area
        doubted = fit.tests > _SUSPECT
        for claim, _ in fit.odd:
            doubted[claim.columns] = True
        for link in area.links:
            doubted[area.index[link.alias]] |= doubted[area.index[link.variable]]
        # Far from the truth the tests mislead, and they never point at a pressure.
        doubted |= fit.broken.any() or fit.misfit > _GROSS
        doubted |= [variable.quantity.name == "pressure" for variable in area.variables]
        return {self._plant.tags[tag].name for tag in area.tag[doubted & area.is_read]}

    def _rivals(self) -> Iterator[Candidate]:
        for column, variable in enumerate(self._area.variables):
            quantity, cause = variable.quantity, variable.cause
            if self._area.is_read[column] and quantity.fault:
                odds, size, relative = quantity.odds, quantity.fault, quantity.proportional
                prior = _cauchy(size)
            elif cause and self._area.hidden[column] and cause.size > 0 and not cause.signed:
                if variable.name.endswith(".blowdown.flow"):
                    continue
                odds, size, relative, prior = cause.odds, cause.size, False, _missing(cause.size)
            else:
                continue
            evidence, error, left = self.fit.with_error(column, prior, size, relative)
            yield Candidate(log(odds) + evidence, left, None, column, error)

    def _refit(self, edit: Edit) -> PlantFileFit:
        values = edit.applied(self._plant, self._values)
        return PlantFileFit(self._plant, self._area, self._meters, values, self._off)

    def _by_readings(self) -> Iterator[Candidate]:
        """Units and swaps need no other flowsheet, so many are tried in one batch."""
        plant, suspects = self._plant, self._suspects
        edits = [e for e in mistakes.wrong_units(plant, self._tags) if suspects & set(e.tags)]
        edits += mistakes.swaps(self._tags, suspects)
        row = [int(np.argsort(self.fit.misfits)[len(self._values) // 2])]
        scores: list[float] = []
        for first in range(0, len(edits), _SCREEN_BATCH):
            some = edits[first : first + _SCREEN_BATCH]
            values = np.vstack([edit.applied(plant, self._values[row]) for edit in some])
            fit = PlantFileFit(plant, self._area, self._meters, values, self._off[row * len(some)])
            scores += (fit.misfits / 2 - np.log([edit.odds for edit in some])).tolist()
        hopeless = min([*scores, self.fit.misfits[row[0]] / 2]) + _HOPELESS
        for edit in (edits[n] for n in np.argsort(scores)[:_SHORTLIST] if scores[n] < hopeless):
            fit = self._refit(edit)
            yield Candidate(log(edit.odds) - fit.misfit / 2, fit.misfit, edit, fit=fit)

    def _edited(self, settings: dict) -> PlantFileFit | None:
        """The fit of just this area's equipment, with these entries in place of its own."""
        names = [unit.name for unit in self._area.equipment]
        try:
            plant = self._plant.variant(settings, names)
        except SettingError:
            return None
        area = next((a for a in plant.areas if [u.name for u in a.equipment] == names), None)
        values = self._values[:, [self._plant.tag_index[tag.name] for tag in plant.tags]]
        return PlantFileFit(plant, area, Meters(plant), values, self._off) if area else None

    def _by_settings(self) -> Iterator[Candidate]:
        plant, level = self._plant, np.fmax.reduce(self._values, axis=0)
        for edit in (
            *mistakes.oxygen_bases(plant, [t for t in self._tags if t.name in self._suspects]),
            *mistakes.other_gases(plant, self._area, self._heat_lacking),
            *mistakes.tight_accuracies(plant, self._tags, level, self.scatter),
        ):
            if fit := self._edited(dict(edit.settings)):
                yield Candidate(log(edit.odds) - fit.misfit / 2, fit.misfit, edit, fit=fit)

    def _heat_lacking(self, port: str, fuel: str) -> float:
        """The factor on a fuel's heating value that would close the balances best, or NaN."""
        if (column := self._area.index.get(f"{port}.heating_value_factor")) is None:
            return np.nan
        _, error, left = self.fit.with_error(column, _cauchy(1.0), _FUEL_SPREAD, True)
        factor = float(np.exp(-error))
        objected = sister_objects(self.fit, port, fuel, factor, self._fit_of)
        return factor if left < self.fit.misfit / 2 and not objected else np.nan

    def _by_size(self) -> Iterator[Candidate]:
        for port, fuel in mistakes.fuels_of(self._plant, self._area):
            yield from self._fuel(port, fuel)
        for unit in self._area.equipment:
            if unit.plays(Role.RAISES_STEAM):
                yield from self._side_streams(unit.name)
        yield from self._assumptions()

    def _on(self, *variables: str) -> tuple[str, ...]:
        plant = self._plant
        found = [plant.tags_on.get(plant.wiring.variable(name), ()) for name in variables]
        return tuple(plant.tags[position].name for some in found for position in some)

    def _fuel(self, port: str, fuel: str) -> Iterator[Candidate]:
        index, tags, unit = self._area.index, self._on(f"{port}.flow"), port.partition(".")[0]
        if (column := index.get(f"{port}.heating_value_factor")) is not None and tags:
            prior = _normal(_FUEL_SPREAD)
            evidence, error, left = self.fit.with_error(column, prior, _FUEL_SPREAD, True)
            change = f"{roughly(abs(100 * np.expm1(-error)))} % {'more' if error < 0 else 'less'}"
            edit = Edit(
                "fuel",
                _WRONG_ANALYSIS,
                tags,
                (("fuels", fuel),),
                f"the analysis of the fuel {fuel} is wrong, and it gives {change} heat",
                "enter a laboratory analysis of the fuel that is fired",
                fuel=fuel,
            )
            if not sister_objects(self.fit, port, fuel, np.exp(-error), self._fit_of):
                yield Candidate(log(edit.odds) + evidence, left, edit)
        meters = np.flatnonzero(np.isin(self._area.tag, [self._plant.tag_index[t] for t in tags]))
        for column in meters[:1].tolist():
            shares, left = self.fit.with_shortfall(column)
            moves, most = np.ptp(shares) > _STEADY_SHARE, size(100 * shares.max(), "%", ".0f")
            edit = Edit(
                "unlisted fuel",
                _UNLISTED_FUEL * (10 if moves else 1),
                tags,
                (("equipment", unit, "fuels"),),
                f"{unit} also burns a fuel that is not listed, which gives "
                f"{'up to' if moves else 'about'} {most} of the heat",
                "add that fuel, with its flowmeter if it has one",
            )
            # Its share could have been anything, and the balances fix it to a twentieth.
            read = self.fit.x[self.fit.problem.read[:, column], column]
            reads = read.max(initial=0.0) > _DEAD_METER * self._area.typical[column]
            if shares.max() > _STEADY_SHARE and (reads or np.isnan(self._area.typical[column])):
                yield Candidate(log(edit.odds / 20) - left / 2, left, edit)

    def _side_streams(self, unit: str) -> Iterator[Candidate]:
        area, wiring, name = self._area, self._plant.wiring, f"{unit}.steam.flow"
        if (steam := area.index.get(wiring.variable(name))) is None:
            return
        flow = float(np.max(self.fit.x[:, steam]))
        tags = self._on(name, f"{unit}.feedwater.flow")
        if flow <= 0 or not tags:
            return
        blowdown = area.index.get(f"{unit}.blowdown.flow")
        if blowdown is not None and area.hidden[blowdown]:
            yield self._unlisted(self.fit, unit, "blowdown", tags, _BLOWDOWN, _UNLISTED_BLOWDOWN)
        spray = f"{unit}.spray.flow"
        if spray not in area.index and self._superheated(unit):
            nothing = Assumption.model_validate({"value": 0, "unit": "t/h", "accuracy": "0.001"})
            if fit := self._edited({"assumed": {spray: nothing}}):
                odds = _EVIDENT_SPRAY if self._sprayed(unit) else _UNLISTED_SPRAY
                yield self._unlisted(fit, unit, "spray", tags, _SPRAY, odds)

    def _sprayed(self, unit: str) -> bool:
        """No spray is listed, yet something holds superheated steam still as the load moves."""
        index, names = self._area.index, (f"{unit}.steam.{q}" for q in ("flow", "temperature"))
        flow, temperature = (index.get(self._plant.wiring.variable(name)) for name in names)
        if flow is None or temperature is None or f"{unit}.spray.flow" in index:
            return False
        x = self.fit.x[self.fit.problem.read[:, temperature] & ~self.fit.problem.stopped[:, flow]]
        if len(x) < 3 or not self._superheated(unit):
            return False
        moved = np.ptp(x[:, flow]) / max(x[:, flow].max(), 1e-9)
        return bool(moved > _LOAD_MOVE and np.ptp(x[:, temperature]) < _HELD * moved)

    def _superheated(self, unit: str) -> bool:
        """Only steam that is well above saturation has a spray."""
        return any(
            claim.kind == "saturation"
            and self._area.equipment[claim.unit].name == unit
            and x[claim.high] > claim.bound + 50
            for x, some in zip(self.fit.problem.raw, self.fit.oddities, strict=True)
            for claim in some
        )

    def _unlisted(
        self,
        fit: PlantFileFit,
        unit: str,
        port: str,
        tags: tuple[str, ...],
        share: float,
        odds: float,
    ) -> Candidate:
        index, variable = fit.area.index, f"{unit}.{port}.flow"
        steam = fit.x[:, index[fit.plant.wiring.variable(f"{unit}.steam.flow")]]
        evidence, error, left = fit.with_error(
            index[variable], _shortfall(share), share, False, per=steam
        )
        part = f"{roughly(-100 * error)} % of the steam"
        edit = Edit(
            f"unlisted {port}",
            odds,
            tags,
            (("equipment", unit),),
            f"{unit} has an unlisted {port} of about {part}",
            f"add a tag or an `assumed` value for {variable}",
        )
        if odds == _EVIDENT_SPRAY:
            claim = f"{edit.claim}, which holds its steam temperature"
            edit = replace(edit, claim=claim, evident=True)
        return Candidate(log(odds) + evidence, left, edit)

    def _assumptions(self) -> Iterator[Candidate]:
        area = self._area
        for key in self._plant.settings.assumed:
            column = area.index.get(self._plant.wiring.variable(key))
            if column is None or area.is_metered[column]:
                continue
            value, relative = area.assumed[column], bool(area.proportional[column])
            usual = 0.7 if relative else 3 * area.variables[column].quantity.fault
            if not usual or (relative and value <= 0):
                continue
            evidence, error, left = self.fit.with_error(column, _normal(usual), usual, relative)
            true = value * np.exp(-error) if relative else value - error
            unit = parse_unit(
                self._plant.settings.assumed[key].unit, self._plant.settings.site.conventions
            )
            is_difference = area.variables[column].quantity.unit == "K"
            about = level(
                unit.from_si(true), unit, ".3g", difference=is_difference, electric=is_electric(key)
            )
            edit = Edit(
                "assumption",
                _WRONG_ASSUMPTION,
                (),
                (("assumed", key),),
                say("{} is about {}, not what is assumed", key, about),
                "correct the value, or measure it",
            )
            if area.low[column] <= true <= area.high[column]:
                yield Candidate(log(edit.odds) + evidence, left, edit)
