"""A fuel on its way into a burner."""

from collections import ChainMap
from typing import Any, NamedTuple

import numpy as np

from monitor.core.arrays import Number
from monitor.equipment.base import Cause, Layout, StandIns, Values
from monitor.equipment.firing.fuel_quality import SAMPLING_ACCURACY, GasQuality, HeatingValues
from monitor.equipment.firing.fuel_settings import AnyFuel, GasFuel, OilFuel
from monitor.equipment.quantities import FACTOR, FLOW, FRACTION, PRESSURE, TEMPERATURE
from monitor.physics import fuels, gases
from monitor.physics.compressibility import compressibility
from monitor.physics.rated_gas import AIR_MOLAR_MASS

_STABLE_FUEL_ODDS = 0.02
_HEAVY_OIL_GRAVITY = 0.97
_ALL_ANALYSED = 0.99  # of the gas; below this the rest makes up the difference
_MAIN_SPECIES = 0.1  # an analyser of a smaller share says little of the rest of the gas


class Fired(NamedTuple):
    """The fuel that is burnt each second."""

    atoms: dict[str, Number]
    lhv: Number
    hhv: Number
    sensible: Number
    mass: Number
    unburnt_carbon: Number = 0.0  # W
    bottom_ash_heat: Number = 0.0  # W
    fly_ash_capacity: Number = 0.0  # W/K
    moisture: Number = 0.0  # kg
    drying: Number = 0.0  # W that evaporate it

    @property
    def co2(self) -> Number:
        return self.atoms["C"] * gases.MOLAR_MASS["CO2"]


class Feed:
    described: fuels.Fuel  # as the plant file describes it
    settings: AnyFuel
    accuracy: float  # of its heating value, as described
    instruments = 0  # how many of them follow its composition, up to two
    is_weighed = False  # an instrument gives its density

    def __init__(
        self, port: str, layout: Layout, heat: float, odds: float, molar_mass: float | None = None
    ) -> None:
        self.port = port
        self.lhv = float(self.described.lhv)  # J/kg
        self.flow = layout.offer(f"{port}.flow", FLOW, heat / self.lhv, heating_value=self._per_kg)
        self._stated = HeatingValues(port, layout, self.described, molar_mass)
        self.temperature = layout.offer(f"{port}.temperature", TEMPERATURE, 298.15)
        self.pressure = layout.offer(f"{port}.pressure", PRESSURE, 3e5)
        change = Cause(
            f"a change in the heating value of {port}",
            f"Have a sample of {port} analysed.",
            odds,
            0.06,
        )
        self.strength = layout.offer(f"{port}.heating_value_factor", FACTOR, 1.0, cause=change)

    def stand_ins(self, v: Values) -> StandIns:
        raise NotImplementedError

    def _heat_stand_ins(
        self, accuracy: float, lhv: Number, hhv: Number, molar_mass: Number = 1.0
    ) -> StandIns:
        """The listed fuel's accuracy falls on the heating value that is measured, if one is."""
        if not self._stated.given:
            return {self.strength: (1.0, accuracy)}
        name = self._stated.given[0]
        usual = self._stated.of(name, lhv, hhv, molar_mass)
        return {self.strength: (1.0, SAMPLING_ACCURACY), name: (usual, accuracy * usual)}

    def _strength(self, v: Values, lhv: Number, hhv: Number, molar_mass: Number = 1.0) -> Number:
        """What a fuel of these J/kg is scaled by, to be the one that is burning."""
        if not self._stated.given:
            return v[self.strength]
        name = self._stated.given[0]
        return v[self.strength] * v[name] / self._stated.of(name, lhv, hhv, molar_mass)

    def heat_factor(self, v: Values) -> Number:
        """The heating value over the one that is described, or that its instruments lead to."""
        if self.instruments:
            return v[self.strength]
        return self._strength(v, self.described.lhv, self.described.hhv)

    def _per_kg(self, v: Any, higher: bool) -> Number:
        fired = self.fired(ChainMap({self.flow: np.array(1.0)}, v))
        return fired.hhv if higher else fired.lhv

    def _checks(self, v: Values, names: list[str], molar_mass: Number = 1.0) -> dict[str, Number]:
        """A balance for each of these heating values, against the fuel that is burning."""
        found: dict[str, Number] = {}
        for name in names:
            heats = self._per_kg(v, False), self._per_kg(v, True)
            found |= self._stated.balance(v, name, self._stated.of(name, *heats, molar_mass))
        return found

    def balances(self, v: Values) -> dict[str, Number]:
        return self._checks(v, self._stated.given[1:])

    def fired(self, v: Values) -> Fired:
        raise NotImplementedError

    def _per_second(self, v: Values, fuel: fuels.Fuel, enthalpy: Number, factor: Number) -> Fired:
        # A fuel's air demand follows its heating value closely, so the factor scales both.
        flow = v[self.flow]
        burnt = flow * factor
        atoms = {element: burnt * moles for element, moles in fuel.atoms.items()}
        water = {"moisture": burnt * fuel.moisture, "drying": burnt * fuel.drying}
        return Fired(atoms, burnt * fuel.lhv, burnt * fuel.hhv, flow * enthalpy, flow, **water)


class GasFeed(Feed):
    def __init__(self, port: str, gas: GasFuel, layout: Layout, heat: float) -> None:
        self.described = fuels.gas_fuel(gas.composition)
        # A gas with hydrogen in it is a refinery's own, and seldom stays the same for long.
        odds = 0.1 if gas.composition.get("H2", 0) > 0.05 else _STABLE_FUEL_ODDS
        odds = 1.0 if gas.varies else odds
        super().__init__(port, layout, heat, odds, gases.mass(gas.composition))
        layout.offer(self.flow, FLOW, density=self._density, molar_mass=self._molar_mass)
        self.settings = self._gas = gas
        self.accuracy = gas.accuracy
        offered = {
            formula: layout.offer(f"{port}.x_{formula}", FRACTION, gas.composition.get(formula, 0))
            for formula in gases.SPECIES
        }
        self._analysed = {formula: name for formula, name in offered.items() if layout.given(name)}
        self._rest = {f: x for f, x in gas.composition.items() if f not in self._analysed and x > 0}
        self._complete = sum(self._rest.values()) < 1 - _ALL_ANALYSED
        self._unlisted = layout.offer(f"{port}.unlisted_species", FRACTION, 0.0)
        shift = Cause(
            f"a change in the hydrogen content of {port}",
            f"Have a sample of {port} analysed.",
            odds,
            0.1,
            signed=True,
        )
        self._shift = layout.offer(f"{port}.extra_hydrogen", FRACTION, cause=shift, hidden=True)
        self._quality = GasQuality(port, layout, gas.composition, self._stated)
        if self._quality.moves:
            layout.withdraw(self._shift)
        self.is_weighed = self._complete or bool(self._quality.gravity)
        main_species = sum(gas.composition.get(f, 0) > _MAIN_SPECIES for f in self._analysed)
        followed = self._quality.measured if self._quality.moves else 0
        self.instruments = min(followed + main_species, 2)

    def _composition(self, v: Values) -> dict[str, Number]:
        moles: dict[str, Number] = {formula: v[name] for formula, name in self._analysed.items()}
        fill = 1.0 if self._complete else (1 - sum(moles.values())) / sum(self._rest.values())
        moles |= {formula: share * fill for formula, share in self._rest.items()}
        if self._quality.moves and not self._complete:
            return self._quality.moved(v, moles, self.strength)
        if "H2" not in self._analysed and not self._complete:
            moles["H2"] = moles.get("H2", 0.0) + v[self._shift]
        return moles

    def _molar_mass(self, v: Values) -> Number:
        moles = self._composition(v)
        return gases.mass(moles) / sum(moles.values())

    def _density(self, v: Values) -> Number:
        state = v[self.pressure], v[self.temperature]
        ideal = gases.density(self._molar_mass(v), *state)
        return ideal / compressibility(self._composition(v), *state)

    def stand_ins(self, v: Values) -> StandIns:
        found: StandIns = {
            self.temperature: (298.15, 20.0),
            self._unlisted: (0.0, 0.005),
        }
        if not self._complete:
            found |= self._quality_stand_ins(v)
        for formula, name in self._analysed.items():
            share = self._gas.composition.get(formula, 0.0)
            found[name] = (share, 0.01 + 0.6 * share * (1 - share))
        return found

    def _quality_stand_ins(self, v: Values) -> StandIns:
        quality, accuracy = self._quality, self._gas.accuracy
        moles = self._composition(v) if quality.gravity else self._gas.composition
        fuel, molar_mass = fuels.gas_fuel(moles), gases.mass(moles) / sum(moles.values())
        found = self._heat_stand_ins(accuracy, fuel.lhv, fuel.hhv, molar_mass)
        if quality.moves:
            found[self.strength] = (1.0, quality.accuracy(accuracy))
        return found | quality.stand_ins(accuracy)

    def balances(self, v: Values) -> dict[str, Number]:
        checks = self._stated.given[0 if self._complete else 1 :]
        found = self._checks(v, checks, self._molar_mass(v)) if checks else {}
        if not self._complete:
            return found
        port = self.port.partition(".")[2]
        if gravity := self._quality.gravity:
            weighed = v[gravity] * AIR_MOLAR_MASS
            found[f"{port}_gravity_analysis"] = self._molar_mass(v) / weighed - 1
        total = sum(self._composition(v).values()) + v[self._unlisted]
        return {f"{port}_analysis": total - 1} | found

    def fired(self, v: Values) -> Fired:
        moles = self._composition(v)
        fuel, mass = fuels.gas_fuel(moles), gases.mass(moles)
        enthalpy = gases.enthalpy(moles, v[self.temperature]) / mass
        if self._complete:
            factor = 1.0
        elif self._quality.by_heat or not self._stated.given:
            factor = v[self.strength]
        else:
            factor = self._strength(v, fuel.lhv, fuel.hhv, mass / sum(moles.values()))
        return self._per_second(v, fuel, enthalpy, factor)


class OilFeed(Feed):
    def __init__(self, port: str, oil: OilFuel, layout: Layout, heat: float) -> None:
        self.described, self.accuracy = oil.as_fired()
        self.settings = oil
        super().__init__(port, layout, heat, 1.0 if oil.varies else _STABLE_FUEL_ODDS)
        self._gravity = oil.gravity or _HEAVY_OIL_GRAVITY
        if oil.gravity is not None:
            layout.offer(self.flow, FLOW, density=self._density)

    def _density(self, v: Values) -> Number:
        return fuels.oil_density(self._gravity, v[self.temperature])

    def stand_ins(self, v: Values) -> StandIns:
        heated = self._gravity > 0.9  # lighter oils are fired as they come
        return {
            self.temperature: (298.15 + 75 * heated, 25.0 + 25 * heated),
            **self._heat_stand_ins(self.accuracy, self.described.lhv, self.described.hhv),
        }

    def fired(self, v: Values) -> Fired:
        enthalpy = fuels.oil_enthalpy(self._gravity, v[self.temperature])
        factor = self._strength(v, self.described.lhv, self.described.hhv)
        return self._per_second(v, self.described, enthalpy, factor)
