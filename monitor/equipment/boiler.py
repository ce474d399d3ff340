"""A fired boiler. Efficiency follows DIN 1942; the raw checks follow Kahya (2014)."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from monitor.equipment.base import Cause, Equipment, Layout, Values
from monitor.equipment.fireside import Fire, Fireside
from monitor.equipment.quantities import POWER
from monitor.equipment.waterside import Enthalpies, Waterside
from monitor.equipment.wiring import Wiring
from monitor.errors import SettingError
from monitor.physics import combustion, gases
from monitor.physics.arrays import Number, first_known
from monitor.plant.fields import MassFlow, Section

_HEAT_PER_STEAM = 2.6e6  # J/kg; only for typical values
_USUAL_EFFICIENCY = 0.9
_PORTS = (
    "air",
    "atomizing_steam",
    "feedwater",
    "economizer_outlet",
    "drum",
    "superheater_outlet",
    "spray",
    "steam",
    "blowdown",
    "economizer_gas_inlet",
    "stack",
)


class BoilerSettings(Section):
    type: Literal["boiler"]
    rated_steam: MassFlow
    fuels: dict[str, str] = Field(min_length=1, description="For each port, a fuel's name.")
    spray_from: Literal["bypass", "feedwater", "economizer_outlet"] = Field(
        "bypass", description="`bypass` is ahead of the feedwater meter; the others are after it."
    )


def default_casing_loss(rated_useful_heat: Number) -> Number:
    """Watts, for oil and gas firing (EN 12952-15)."""
    return 0.0113e6 * (rated_useful_heat / 1e6) ** 0.7


class Boiler(Equipment):
    kind = "boiler"
    headline = "efficiency"
    UNITS: ClassVar = {
        **dict.fromkeys(("heat", "economizer", "attemperator", "heat_input", "useful_heat"), "MW"),
        **dict.fromkeys(("economizer_imbalance", "attemperator_imbalance"), "MW"),
        **dict.fromkeys(("water", "co2"), "t/h"),
        **dict.fromkeys(("drum_saturation", "steam_saturation"), "K"),
        "fuel_per_steam": "kg/t",
        "o2_ratio": "",
        **dict.fromkeys(("fuel_heat", "economizer_duty"), "MW"),
        "economizer_ua": "kW/K",
    }

    @classmethod
    def wire(cls, name: str, settings: BoilerSettings, wiring: Wiring) -> None:
        for port in settings.fuels:
            if port in _PORTS or "." in port:
                text = "choose another name for this fuel's port"
                raise SettingError(("equipment", name, "fuels", port), text)
        Fireside.wire(name, settings.fuels, wiring)
        Waterside.wire(name, wiring)

    def __init__(self, name: str, settings: BoilerSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        self.rated_steam = settings.rated_steam
        heat = self.rated_steam * _HEAT_PER_STEAM / _USUAL_EFFICIENCY
        self.fire = fire = Fireside(name, settings.fuels, layout, heat)
        self.water = water = Waterside(name, self.rated_steam, settings.spray_from, layout)
        self._gas_inlet = f"{name}.economizer_gas_inlet.temperature"
        escape = Cause(
            f"a loss of heat from {name} that is not measured",
            "Look for hot spots on the casing, and measure CO in the flue gas.",
            0.02,
            0.01 * heat,
        )
        self._casing = layout.offer(f"{name}.casing_loss", POWER, 0.005 * heat, cause=escape)

        fuels = tuple(feed.flow for feed in fire.feeds)
        self.inlets = (*(feed.port for feed in fire.feeds), f"{name}.air", water.feedwater.name)
        self.inlets += (water.spray.name,) * water.has_spray
        self.outlets = (water.steam.name, f"{name}.stack")
        self.outlets += (water.blowdown.name,) * water.has_blowdown
        self.load_signs = (fuels, (water.steam.flow,), (water.feedwater.flow,))
        self.stopped_flows = (*fuels, water.steam.flow, water.feedwater.flow, water.spray.flow)
        self.stopped_flows += (water.blowdown.flow,)
        self.steady_keys = (
            *fuels,
            water.steam.flow,
            water.feedwater.flow,
            water.steam.pressure,
            water.drum.pressure,
            water.steam.temperature,
            fire.stack_temperature,
        )

    def unit_of(self, result: str) -> str:
        return self.UNITS.get(result, "t/h" if result.endswith("_flow") else "%")

    def stand_ins(self, v: Values) -> dict[str, tuple[Number, Number]]:
        h = self.water.enthalpies(v)
        rise = first_known(h.steam - h.feedwater, _HEAT_PER_STEAM)
        casing = default_casing_loss(self.rated_steam * rise)
        return (
            self.fire.stand_ins(v) | self.water.stand_ins(v) | {self._casing: (casing, casing / 2)}
        )

    def guesses(self, v: Values) -> dict[str, Number]:
        h = self.water.enthalpies(v)
        rise = first_known(h.steam - h.feedwater, _HEAT_PER_STEAM) / _USUAL_EFFICIENCY
        steam, spray = self.water.read_flows(v, h)
        steam = first_known(steam, self.fire.fuel(v).lhv / rise)
        found = self.water.guesses(v, steam, spray) | self.fire.guesses(v, steam * rise)
        if self.water.has_economizer:
            found[self._gas_inlet] = v[self.fire.stack_temperature] + 130
        return found

    def _economizer(self, v: Values, fire: Fire, h: Enthalpies) -> Number:
        given_up = gases.enthalpy(fire.flue, v[self._gas_inlet]) - fire.stack
        return given_up - self.water.economizer_duty(v, h)

    def _losses(self, v: Values, fire: Fire) -> Number:
        return fire.stack + fire.unburnt + v[self._casing]

    def balances(self, v: Values) -> dict[str, Number]:
        water = self.water
        fire, h = self.fire.burn(v, v[water.tube_leak]), water.enthalpies(v)
        found = water.balances(v, h) | self.fire.balances(v, fire)
        if water.has_economizer:
            found["economizer"] = self._economizer(v, fire, h)
        taken = water.useful_heat(v, h, v[water.steam.flow]) + water.leaked_heat(v, h)
        return found | {"heat": fire.heat_input - taken - self._losses(v, fire)}

    def balance_divisors(self, v: Values) -> dict[str, Number]:
        return self.fire.balance_divisors(v)

    def kpis(self, v: Values) -> dict[str, Number]:
        water = self.water
        fire, h = self.fire.burn(v, v[water.tube_leak]), water.enthalpies(v)
        steam, heat = v[water.steam.flow], fire.heat_input
        useful = water.useful_heat(v, h, steam)
        found = {
            "efficiency": useful / heat,
            "efficiency_hhv": useful / (fire.fuel.hhv + fire.credits),
            "stack_loss": fire.stack / heat,
            "casing_loss": v[self._casing] / heat,
            "excess_air": fire.air["O2"] / combustion.oxygen_demand(fire.fuel.atoms) - 1,
            "heat_input": heat,
            "fuel_heat": fire.fuel.lhv,
            "useful_heat": useful,
            "load": steam / self.rated_steam,
            "steam_flow": steam,
            "fuel_per_steam": fire.fuel.mass / steam,
            "co2": (fire.flue["CO2"] - fire.air["CO2"]) * gases.MOLAR_MASS["CO2"],
        }
        if self.fire.has_co:
            found["co_loss"] = fire.unburnt / heat
        if water.has_blowdown:
            found["blowdown_loss"] = v[water.blowdown.flow] * (h.blowdown - h.feedwater) / heat
        if water.has_economizer:
            gas = v[self._gas_inlet], v[self.fire.stack_temperature]
            found |= water.economizer_kpis(v, h, *gas, gases.mass(fire.flue))
        return found

    def raw_kpis(self, v: Values) -> dict[str, Number]:
        water, h, fuel = self.water, self.water.enthalpies(v), self.fire.fuel(v)
        air = first_known(self.fire.air_by_oxygen(v, fuel), v[self.fire.air])
        fire = self.fire.burn(v, fuel=fuel, air=air)
        direct = water.useful_heat(v, h, *water.read_flows(v, h)) / fire.heat_input
        indirect = 1 - self._losses(v, fire) / fire.heat_input
        found = {
            "efficiency_direct": direct,
            "efficiency_indirect": indirect,
            "unaccounted_loss": indirect - direct,
            "o2_ratio": self.fire.oxygen_ratio(v, fuel),
        }
        if water.has_economizer:
            found["economizer_imbalance"] = self._economizer(v, fire, h)
        if water.has_attemperator:
            found["attemperator_imbalance"] = water.attemperator(v, h)
        return found

    def objection(self, v: Values) -> dict[str, Number]:
        coldest = np.minimum(v[self.fire.air_temperature], v[self.water.feedwater.temperature])
        return {
            "the stack is colder than all that enters": v[self.fire.stack_temperature] < coldest - 5
        }
