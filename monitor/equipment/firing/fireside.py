"""The fire side of a furnace or a gas turbine: fuels and air in, flue gas out."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Number, first_known
from monitor.core.errors import SettingError, offer
from monitor.equipment.base import Cause, Formula, Layout, StandIns, Values
from monitor.equipment.firing.condensation import Condensate, Condenser
from monitor.equipment.firing.feeds import Feed, Fired, GasFeed, OilFeed
from monitor.equipment.firing.solid_feed import SolidFeed
from monitor.equipment.quantities import (
    FLOW,
    FRACTION,
    HUMIDITY,
    OXYGEN,
    PRESSURE,
    TEMPERATURE,
    TRACE,
)
from monitor.equipment.streams import water_stream
from monitor.equipment.wiring import STEAM, Wiring
from monitor.physics import combustion, gases, water
from monitor.physics.combustion import WATER_MOLAR_MASS, Moles

_FEEDS: dict[str, Callable[..., Feed]] = {"gas": GasFeed, "oil": OilFeed, "solid": SolidFeed}
_BURN_SOLIDS = ("boiler", "fired_heater")
_DUCT_PRESSURE = 0.05  # of the atmosphere's: how far a duct may be from it while its gauge is out


class Firing(NamedTuple):
    """How a kind of equipment burns its fuel. The figures are only typical values."""

    flue_ports: tuple[str, ...]  # the outlet, then any points ahead of it
    steam_port: str
    air_per_joule: float  # kg
    oxygen: float
    outlet_temperature: float
    needs_oxygen: bool  # with no probe and no air meter, its heat balance cannot give the air


_FLUE_PORTS = ("stack", "economizer_gas_inlet", "preheater_gas_inlet")
FURNACE = Firing(_FLUE_PORTS, "atomizing_steam", 3.9e-7, 0.03, 450.0, True)


class Fire(NamedTuple):
    """What enters and leaves a fire each second. Heat is in watts above 25 degC."""

    fuel: Fired
    air: Moles
    flue: Moles
    credits: Number  # sensible heat of the fuel and air, and the atomizing steam's
    stack: Number  # less what its condensate gave up
    unburnt: Number
    condensate: Condensate = Condensate()  # `flue` still holds it

    @property
    def heat_input(self) -> Number:
        return self.fuel.lhv + self.credits


def make_feeds(unit: str, fuels: dict[str, str], layout: Layout, heat: float) -> list[Feed]:
    """`fuels` names the fuel at each port, and `heat` is the input at full load, in watts."""
    feeds = []
    for port, name in fuels.items():
        if name not in layout.settings.fuels:
            hint = offer(name, layout.settings.fuels) or " Describe it under `fuels`."
            raise SettingError(("fuels", port), f"unknown fuel {name!r}.{hint}")
        fuel = layout.settings.fuels[name]
        if fuel.kind == "solid" and layout.settings.equipment[unit].type not in _BURN_SOLIDS:
            text = "only a boiler or a fired heater can burn a solid fuel."
            raise SettingError(("fuels", port), text)
        feeds.append(_FEEDS[fuel.kind](f"{unit}.{port}", fuel, layout, heat))
    return feeds


def fire_all(feeds: list[Feed], v: Values) -> Fired:
    def add(one: Fired, other: Fired) -> Fired:
        atoms = {element: moles + other.atoms[element] for element, moles in one.atoms.items()}
        return Fired(atoms, *(a + b for a, b in zip(one[1:], other[1:], strict=True)))

    return reduce(add, (feed.fired(v) for feed in feeds))


class Fireside:
    @staticmethod
    def wire(unit: str, fuels: dict[str, str], wiring: Wiring, firing: Firing = FURNACE) -> None:
        """Call it last, so that a fuel cannot take the name of another port."""
        wiring.port(unit, "air", "inlet", "air")
        for position, port in enumerate(firing.flue_ports):
            wiring.port(unit, port, "inside" if position else "outlet", "flue gas")
        wiring.keep(wiring.port(unit, firing.steam_port, "inlet", STEAM))
        wiring.fuel_ports(unit, fuels)

    def __init__(
        self,
        unit: str,
        fuels: dict[str, str],
        layout: Layout,
        heat: float,
        firing: Firing = FURNACE,
    ) -> None:
        self.feeds = make_feeds(unit, fuels, layout, heat)
        self.has_ash = any(isinstance(feed, SolidFeed) for feed in self.feeds)
        self.leakage: str | None = None  # the share of the air that goes straight to the stack
        self.usual_air = firing.air_per_joule * heat
        self._atmosphere, self._firing = layout.atmosphere, firing
        self._gauges: list[str] = []
        self._offer_air(unit, layout, self.usual_air)
        self._offer_flue(unit, layout, self.usual_air)
        self.atomizing = None
        self.flows = self.fuel_flows = tuple(feed.flow for feed in self.feeds)
        steam = water_stream(layout, f"{unit}.{firing.steam_port}", None, heat * 5e-9, 8e5, 470.0)
        if layout.mentions(steam.name):
            self.atomizing = steam
            self.flows += (steam.flow,)
            if not layout.given(steam.temperature):
                steam.phase = "saturated"

    def _offer_pressure(self, stream: str, layout: Layout) -> Formula:
        """A duct is at the atmosphere's pressure, unless it is given another."""
        name = layout.offer(f"{stream}.pressure", PRESSURE, self._atmosphere)
        if not layout.given(name):
            return lambda v: self._atmosphere
        self._gauges.append(name)
        return lambda v: v[name]

    def _offer_air(self, unit: str, layout: Layout, flow: float) -> None:
        def molar_mass(v: Values) -> Number:
            return 1 / sum(combustion.humid_air(1.0, self._humidity(v)).values())

        def density(v: Values) -> Number:
            return gases.density(molar_mass(v), self._air_pressure(v), v[self.air_temperature])

        self.air = layout.offer(
            f"{unit}.air.flow", FLOW, flow, density=density, molar_mass=molar_mass
        )
        self.air_temperature = layout.offer(f"{unit}.air.temperature", TEMPERATURE, 298.15)
        self._air_pressure = self._offer_pressure(f"{unit}.air", layout)
        self._ratio = layout.offer(f"{unit}.air.humidity", HUMIDITY, 0.008)
        self._relative = layout.offer(f"{unit}.air.relative_humidity", FRACTION, 0.5)
        self._by_relative = layout.given(self._relative) and not layout.given(self._ratio)
        ingress = Cause(
            f"air leaking into {unit} past the air meter",
            "Check the casing, doors and seals for air leaks.",
            0.03,
            0.05 * flow,
        )
        self._ingress = layout.offer(f"{unit}.air_ingress", FLOW, flow, cause=ingress, hidden=True)

    def _offer_flue(self, unit: str, layout: Layout, flow: float) -> None:
        def molar_mass(v: Values, stream: str) -> Number:
            flue = self._gas_at(v, self.burn(v), f"{stream}.flow")
            return gases.mass(flue) / sum(flue.values())

        def density(v: Values, stream: str, pressure: Formula) -> Number:
            return gases.density(molar_mass(v, stream), pressure(v), v[f"{stream}.temperature"])

        self.oxygen: dict[str, tuple[str, bool]] = {}  # balance: the variable, and whether wet
        self._flue_flows, self._co = {}, []
        firing = self._firing
        self._outlet = f"{unit}.{firing.flue_ports[0]}"
        for port in firing.flue_ports:
            stream = f"{unit}.{port}"
            usual = firing.outlet_temperature if stream == self._outlet else 620
            hot = layout.offer(f"{stream}.temperature", TEMPERATURE, usual)
            pressure = self._offer_pressure(stream, layout)
            if stream == self._outlet:
                self.condenser = Condenser(unit, layout, hot, pressure, flow)
            layout.offer(
                f"{stream}.flow",
                FLOW,
                1.05 * flow,
                molar_mass=partial(molar_mass, stream=stream),
                density=partial(density, stream=stream, pressure=pressure),
            )
            if layout.given(f"{stream}.flow"):
                self._flue_flows[f"{port}_flow"] = f"{stream}.flow"
            if layout.given(layout.offer(f"{stream}.co", TRACE, 5e-5)):
                self._co.append(f"{stream}.co")
            for basis in ("dry", "wet"):
                name = layout.offer(f"{stream}.o2_{basis}", OXYGEN, firing.oxygen)
                if layout.given(name):
                    balance = f"combustion_o2_{port}_{basis}" if self.oxygen else "combustion_o2"
                    self.oxygen[balance] = (name, basis == "wet")
        self.oxygen = self.oxygen or {"combustion_o2": (f"{self._outlet}.o2_dry", False)}
        self.stack_temperature = f"{self._outlet}.temperature"
        self.has_co = bool(self._co)

    def _humidity(self, v: Values) -> Number:
        if not self._by_relative:
            return v[self._ratio]
        temperature = v[self.air_temperature]
        return combustion.humidity_ratio(v[self._relative], temperature, self._air_pressure(v))

    def fuel(self, v: Values) -> Fired:
        return fire_all(self.feeds, v)

    def burn(
        self, v: Values, leak: Number = 0.0, fuel: Fired | None = None, air: Number = None
    ) -> Fire:
        """`leak` is water that enters the gas, in kg/s."""
        fuel = fuel or self.fuel(v)
        air = v[self.air] + v[self._ingress] if air is None else air
        moles = combustion.humid_air(air, self._humidity(v))
        credits = fuel.sensible + gases.enthalpy(moles, v[self.air_temperature])
        if self.atomizing:
            flow = v[self.atomizing.flow]
            credits = credits + flow * (self.atomizing.enthalpy(v) - water.VAPOUR_ENTHALPY_25C)
            leak = leak + flow
        co = v[self._co[0]] if self._co else None
        flue = combustion.flue_gas(fuel.atoms, moles, leak / WATER_MOLAR_MASS, co)
        condensate = self.condenser.condensate(v, flue)
        stack = gases.enthalpy(flue, v[self.stack_temperature]) - condensate.heat
        unburnt = flue.get("CO", 0.0) * gases.SPECIES["CO"].lhv
        return Fire(fuel, moles, flue, credits, stack, unburnt, condensate)

    def burn_as_read(self, v: Values) -> Fire:
        """The fire with the air that the O2 implies, or failing that with the air meter's."""
        fuel = self.fuel(v)
        return self.burn(v, fuel=fuel, air=first_known(self.air_by_oxygen(v, fuel), v[self.air]))

    def _is_upstream(self, name: str) -> bool:
        return not name.startswith(f"{self._outlet}.")

    def probes(self, upstream: bool) -> list[str]:
        """The O2 readings ahead of an air preheater, or those behind it."""
        return [name for name, _ in self.oxygen.values() if self._is_upstream(name) == upstream]

    def furnace_gas(self, v: Values, fire: Fire) -> Moles:
        """The flue gas before any air has leaked into it at the preheater."""
        if self.leakage is None:
            return fire.flue
        return {f: n - v[self.leakage] * fire.air.get(f, 0.0) for f, n in fire.flue.items()}

    def _gas_at(self, v: Values, fire: Fire, name: str) -> Moles:
        if self._is_upstream(name):
            return self.furnace_gas(v, fire)
        return fire.flue | {"H2O": fire.flue["H2O"] - fire.condensate.moles}

    def ash_heat(self, v: Values, fuel: Fired) -> Number:
        rise = v[self.stack_temperature] - gases.REFERENCE_TEMPERATURE
        return fuel.bottom_ash_heat + fuel.fly_ash_capacity * rise

    def air_at_probes(self, v: Values, fuel: Fired, upstream: bool | None = None) -> Number:
        """The air that has reached the O2 probes: all of them, or those on one side."""
        steam = v[self.atomizing.flow] / WATER_MOLAR_MASS if self.atomizing else 0.0
        humidity = self._humidity(v)
        found = [
            combustion.air_for_o2(fuel.atoms, humidity, np.minimum(v[name], 0.19), wet, steam)
            for name, wet in self.oxygen.values()
            if upstream in (None, self._is_upstream(name))
        ]
        return first_known(*found) if found else np.nan

    def air_by_oxygen(self, v: Values, fuel: Fired) -> Number:
        """The air that the fuel and the O2 reading imply."""
        if self.leakage is None:
            return self.air_at_probes(v, fuel)
        ahead = self.air_at_probes(v, fuel, True) / (1 - v[self.leakage])
        return first_known(self.air_at_probes(v, fuel, False), ahead)

    def oxygen_ratio(self, v: Values, fuel: Fired) -> Number:
        """The O2 that the fuel and air meters imply, over the O2 that is read."""
        name, wet = self.oxygen["combustion_o2"]
        return combustion.o2_fraction(self._gas_at(v, self.burn(v, fuel=fuel), name), wet) / v[name]

    def stand_ins(self, v: Values) -> StandIns:
        found: StandIns = {
            self.air_temperature: (298.15, 20.0),
            self._ratio: (0.008, 0.008),
            self._relative: (0.5, 0.5),
        }
        found |= dict.fromkeys(self._co, (1e-4, 5e-4))
        found |= dict.fromkeys(self._gauges, (self._atmosphere, _DUCT_PRESSURE * self._atmosphere))
        found |= self.condenser.stand_ins(v, lambda v: self.burn_as_read(v).flue)
        for feed in self.feeds:
            found |= feed.stand_ins(v)
        if self.atomizing:
            found[self.atomizing.pressure] = (8e5, 6e5)
            found[self.atomizing.temperature] = (470.0, 50.0)
            found[self.atomizing.quality] = (1.0, 0.02)
            fuel = sum(np.nan_to_num(v[feed.flow]) for feed in self.feeds)
            found[self.atomizing.flow] = (0.1 * fuel, 0.2 * fuel)
        if not self._firing.needs_oxygen:
            return found
        evidence = first_known(v[self.air], *(v[name] for name, _ in self.oxygen.values()))
        found[self.oxygen["combustion_o2"][0]] = (np.where(np.isnan(evidence), 0.05, np.nan), 0.05)
        return found

    def guesses(self, v: Values, heat: Number) -> dict[str, Number]:
        """`heat` is the input that the water side suggests."""
        known = sum(np.nan_to_num(v[feed.flow]) * feed.lhv for feed in self.feeds)
        found = {feed.flow: np.maximum(heat - known, 0.02 * heat) / feed.lhv for feed in self.feeds}
        fuel = self.fuel(v)
        found[self.air] = self.air_by_oxygen(v, fuel)
        flue = self.burn(v, fuel=fuel).flue
        for name, wet in self.oxygen.values():
            found[name] = np.clip(combustion.o2_fraction(flue, wet), 0.002, 0.19)
        return found | dict.fromkeys(self._flue_flows.values(), gases.mass(flue))

    def balances(self, v: Values, fire: Fire) -> dict[str, Number]:
        found = {}
        for balance, (name, wet) in self.oxygen.items():
            gas = self._gas_at(v, fire, name)
            found[balance] = gas["O2"] - v[name] * _total(gas, wet)
        for balance, name in self._flue_flows.items():
            found[balance] = gases.mass(self._gas_at(v, fire, name)) - v[name]
        for feed in self.feeds:
            found |= feed.balances(v)
        return found

    def balance_divisors(self, v: Values) -> dict[str, Number]:
        flue = self.burn(v).flue
        return {balance: _total(flue, wet) for balance, (_, wet) in self.oxygen.items()}


def _total(flue: Moles, wet: bool) -> Number:
    return sum(flue.values()) if wet else combustion.dry_total(flue)
