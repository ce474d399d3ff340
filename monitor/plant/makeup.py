"""What is not known of a fuel's make-up, and what that does to its CO2, heat and mass.

The balances scale the listed fuel, with all its atoms alike, until it gives the heat that they
need. That serves them well, but a real fuel gains or loses heat by some one constituent, such as
hydrogen, so its carbon per joule moves too. This is allowed for after the balances are solved.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Array, Number
from monitor.core.results import Results, Table
from monitor.equipment.base import Equipment, Values
from monitor.equipment.firing.feeds import Feed
from monitor.equipment.firing.fuel_quality import is_lean
from monitor.equipment.firing.fuel_settings import AnyFuel, GasFuel
from monitor.equipment.firing.typical_fuels import CARBON_SPREAD
from monitor.physics import fuels, gases, water
from monitor.plant.model import Plant

# All spreads and doubts are 95 % half-widths, as shares of their figures.
# Of the carbon per joule of an analysed fuel, as a share of the accuracy of its heating value.
# Much of what changes a heating value is nitrogen, water or ash, which leave that carbon alone.
_ANALYSED_SPREAD = 0.5
_VARYING_SPREAD = 0.05  # the least, for a gas that is said to vary
# The share of a gas's spread that is left when its heating value is known. Inerts, and heavier
# hydrocarbons with more hydrogen, can stand in for each other.
_LEFT_BY_HEAT = 0.45
_LEFT_BY_INSTRUMENTS = (1.0, 0.4, 0.2)  # the same, with so many instruments on its composition
_METERS_ALONE = 0.01  # sound meters move a heating value this far, so it says nothing of the fuel
_MOVE_DOUBT = 0.4  # of a move, as other constituents or a meter may have had a part in it
# Of the mass in a cubic metre whose heat is known: 4 mol % of CO2 in a gas, or an oil's grade.
_DENSITY_SPREAD = {"gas": 0.08, "oil": 0.03, "solid": 0.0}
# More water in the flue gas also takes more heat up the stack, so the lower heat has this share of
# the doubt of the higher. It counts only for a wet solid.
_STACK_SHARE = 0.35
_HYDROGEN_RICH = (0.05, 0.8)  # between these shares, it is its hydrogen that changes a gas
_VOLUMES = {"molar_flow", "volume_flow"}


class FuelFigures(NamedTuple):
    co2: Number
    hhv: Number
    mass: Number


def carbon_spread(fuel: AnyFuel) -> float:
    """By how much its carbon per joule may differ from that of its description."""
    if isinstance(fuel, GasFuel):
        own = max(_ANALYSED_SPREAD * fuel.accuracy, _VARYING_SPREAD if fuel.varies else 0.0)
        return CARBON_SPREAD[fuel.typical] if fuel.typical else own
    described, accuracy = fuel.as_fired()
    if not fuel.typical:  # the whole error of a formula's heat falls on the carbon per joule
        return _ANALYSED_SPREAD * accuracy if fuel.lhv or fuel.hhv else accuracy
    # A heating value of its own leaves it with the typical fuel's carbon per kilogram.
    usual = type(fuel).model_validate({"kind": fuel.kind, "typical": fuel.typical}).as_fired()[0]
    return CARBON_SPREAD[fuel.typical] + abs(float(described.hhv / usual.hhv) - 1)


def _gas_slopes(composition: dict[str, float], by_volume: bool) -> FuelFigures | None:
    """None for a gas such as natural gas, which no one species rules."""
    low, high = _HYDROGEN_RICH
    if low < composition.get("H2", 0.0) < high:
        species = "H2"
    elif is_lean(composition):
        species = "CO2" if composition.get("CO2", 0.0) > composition.get("N2", 0.0) else "N2"
    else:
        return None
    own, added = fuels.gas_fuel(composition), fuels.gas_fuel({species: 1.0})
    mass = gases.MOLAR_MASS[species] / gases.mass(composition) if by_volume else 1.0
    carbon = mass * added.atoms["C"] / own.atoms["C"] if own.atoms["C"] else 0.0
    return _slopes(mass * added.lhv / own.lhv, carbon, mass * added.hhv / own.hhv, mass)


def _slopes(lhv: Number, *figures: Number) -> FuelFigures:
    """From what a metered unit of the constituent holds, over what one of the fuel does."""
    return FuelFigures(*(float((figure - 1) / (lhv - 1)) for figure in figures))


class Makeup:
    """Of one feed. A slope is the % that a figure gains for 1 % more heat in a metered unit."""

    def __init__(self, plant: Plant, feed: Feed) -> None:
        self.feed, fuel = feed, feed.settings
        headers = (u for u in plant.equipment.values() if feed in getattr(u, "burners", ()))
        flows = [feed.flow, *(f"{stream}.flow" for header in headers for stream in header.inlets)]
        tags = [plant.tags[at] for flow in flows for at in plant.tags_on.get(flow, ())]
        # An orifice reads something between a mass and a volume.
        orifice = any(plant.settings.tags[tag.name].dp_design for tag in tags)
        bases = {"orifice"} if orifice else {tag.unit.basis for tag in tags}
        self._by_volume = (orifice or bool(bases & _VOLUMES)) and not feed.is_weighed
        self._spread = carbon_spread(fuel) * _LEFT_BY_INSTRUMENTS[feed.instruments]
        self._slopes: FuelFigures | None = None  # if one constituent rules the fuel's changes
        self._least = self._spread  # that the balances can narrow it to
        if isinstance(fuel, GasFuel):
            one_basis = bases == {"mass_flow"} or (bases and bases <= _VOLUMES)
            if one_basis and not feed.instruments:
                self._slopes = _gas_slopes(fuel.composition, self._by_volume)
            if self._slopes:
                self._least = _LEFT_BY_HEAT * self._spread
        elif fuel.kind == "solid" and not plant.wiring.given(f"{feed.port}.moisture"):
            self._slopes = _slopes(-water.LATENT_HEAT_25C / feed.lhv, 0.0, 0.0, 1.0)
        self._density = _DENSITY_SPREAD[fuel.kind]
        if fuel.kind == "gas" or not fuel.typical:
            self._density = min(self._density, feed.accuracy)

    def unchecked(self, accuracy: float) -> FuelFigures:
        """The doubts of what the meter alone gives, with this doubt of the heating value."""
        slope = max(abs(self._slopes.co2), 1.0) if self._slopes else 1.0
        co2 = np.hypot(slope * accuracy, self._spread)
        return FuelFigures(co2, accuracy, self._mass_doubt(0.0, accuracy))

    def _mass_doubt(self, gain: Number, doubt: Number) -> Number:
        """A volume becomes a mass by the listed fuel's density, which changes with its heat."""
        if not self._by_volume:
            return 0.0
        slope = abs(self._slopes.mass) if self._slopes else 1.0
        return np.hypot(slope * gain, np.maximum(slope * doubt, self._density))

    def reconciled(self, v: Values, doubt: Number) -> tuple[Number, FuelFigures]:
        """The share by which the CO2 moves, and the doubts. `doubt` is of the heating value."""
        factor = self.feed.heat_factor(v)
        gain = factor - 1
        if slopes := self._slopes:
            gain = gain - np.clip(gain, -_METERS_ALONE, _METERS_ALONE)
            move = np.maximum((slopes.co2 - 1) * gain / factor, -1.0)
            unseen = np.minimum(np.hypot((slopes.co2 - 1) * doubt, self._least), self._spread)
            co2 = np.hypot(unseen, _MOVE_DOUBT * move)
            # The heat and the mass stay as reconciled, so their doubts hold the whole move.
            hhv = (slopes.hhv - 1) * np.hypot((1 + _MOVE_DOUBT) * gain, doubt) / factor
        else:
            beyond = np.maximum(np.abs(gain) - self.feed.accuracy, 0.0)
            move, hhv = 0.0, 0.0
            co2 = np.hypot(self._spread, _ANALYSED_SPREAD * beyond)
        mass = self._mass_doubt((1 + _MOVE_DOUBT) * gain, doubt)
        return move, FuelFigures(co2, np.abs(hhv), mass)


class MakeupAllowance:
    """Moves the CO2 of these units' results, and widens what their fuels' make-up bears on."""

    def __init__(self, plant: Plant, units: Sequence[Equipment]) -> None:
        self._columns = {column.name: at for at, column in enumerate(plant.variable_columns)}
        self._kpis = {column[:2]: at for at, column in enumerate(plant.kpi_columns)}
        self._constants = {n: x for area in plant.areas for n, x in area.constants.items()}
        self._makeups = {
            unit.name: [Makeup(plant, feed) for feed in getattr(unit, "feeds", ())]
            for unit in units
            if (unit.name, "co2") in self._kpis
        }

    def apply(self, results: Results) -> None:
        """Once only, to results in SI."""
        values = results.variables.value
        v = self._constants | {name: values[:, at] for name, at in self._columns.items()}
        for unit, makeups in self._makeups.items():
            if any(makeup.feed.strength in v for makeup in makeups):
                with np.errstate(all="ignore"):
                    self._allow(unit, makeups, v, results)

    def _allow(self, unit: str, makeups: list[Makeup], v: Values, results: Results) -> None:
        kpis, variables = results.kpis, results.variables
        listed = [(v[own.feed.flow], own.feed.described) for own in makeups]
        carbon = _shares([flow * fuel.atoms["C"] for flow, fuel in listed], len(results))
        heat = _shares([flow * fuel.hhv for flow, fuel in listed], len(results))
        moved, co2, hhv = np.zeros((3, len(results)))
        for n, makeup in enumerate(makeups):
            if (strength := self._columns.get(makeup.feed.strength)) is None:
                continue  # its whole composition is measured
            move, doubts = makeup.reconciled(v, variables.uncertainty[:, strength])
            moved += carbon[n] * np.nan_to_num(move)
            co2 += carbon[n] * np.nan_to_num(doubts.co2)
            hhv += heat[n] * np.nan_to_num(doubts.hhv)
            if (flow := self._columns.get(makeup.feed.flow)) is not None:
                _widen(variables, flow, np.nan_to_num(doubts.mass))
        for kpi, share in {
            "co2": co2,
            "fuel_heat_hhv": hhv,
            "fuel_heat": _STACK_SHARE * hhv,
        }.items():
            if (at := self._kpis.get((unit, kpi))) is not None:
                _widen(kpis, at, share)
        kpis.value[:, self._kpis[unit, "co2"]] *= 1 + moved


def _shares(amounts: list[Number], rows: int) -> Array:
    """Each fuel's share of their sum. They count alike where that is not known."""
    each = np.array([np.broadcast_to(amount, rows) for amount in amounts])
    return np.asarray(np.nan_to_num(each / each.sum(axis=0), nan=1 / len(amounts)))


def _widen(table: Table, column: int, share: Number) -> None:
    wider = np.hypot(table.uncertainty[:, column], share * table.value[:, column])
    table.uncertainty[:, column] = wider
