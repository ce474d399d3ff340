"""A heat-recovery steam generator behind a gas turbine, with or without a duct burner."""

from typing import ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from monitor.core.arrays import Number, first_known
from monitor.core.errors import SettingError, offer
from monitor.core.fields import MassFlow, Section
from monitor.equipment.base import Cause, Equipment, Layout, StandIns, Values
from monitor.equipment.firing.condensation import Condensate, Condenser
from monitor.equipment.firing.fireside import fire_all, make_feeds
from monitor.equipment.quantities import FIRE_UNITS, FRACTION, OXYGEN, POWER, TEMPERATURE
from monitor.equipment.roles import Role
from monitor.equipment.types.gas_turbine import combustor
from monitor.equipment.waterside import SprayFrom, Waterside
from monitor.equipment.wiring import Wiring
from monitor.physics import combustion, gases
from monitor.physics.combustion import Moles

_HEAT_PER_STEAM = 2.7e6  # J/kg; only for typical values and guesses
_LOW = "lp"


class HrsgSettings(Section):
    type: Literal["hrsg"]
    gas_turbine: str = Field(description="The one whose exhaust it takes.")
    rated_steam: MassFlow
    rated_lp_steam: MassFlow | None = Field(None, description="Adds a second drum, ports lp.*.")
    fuels: dict[str, str] = Field(default_factory=dict, description="Of its duct burner.")
    spray_from: SprayFrom = "bypass"


class _Gas(NamedTuple):
    """The gas that passes through it each second. Heat is in watts above 25 degC."""

    flue: Moles
    supplied: Number
    stack: Number  # less what its condensate gave up
    condensate: Condensate


class Hrsg(Equipment):
    kind = "hrsg"
    roles = frozenset({Role.RAISES_STEAM, Role.RECOVERS_EXHAUST})
    headline = "efficiency"
    UNITS: ClassVar = {
        **Waterside.UNITS,
        **{f"{_LOW}_{result}": unit for result, unit in Waterside.UNITS.items()},
        **FIRE_UNITS,
        **dict.fromkeys(("efficiency", "stack_loss", "load", "stack_o2_dry", "stack_o2_wet"), "%"),
        **dict.fromkeys(("heat", "useful_heat", "fuel_heat", "heat_supplied"), "MW"),
        "fuel_heat_hhv": "MW",
        **dict.fromkeys(("co2", "condensate_flow"), "t/h"),
        "condensation_gain": "%",
    }

    @classmethod
    def wire(cls, name: str, settings: HrsgSettings, wiring: Wiring) -> None:
        exhaust = f"{settings.gas_turbine}.exhaust"
        wiring.port(name, "gas_inlet", "inlet", "flue gas", exhaust, key="gas_turbine")
        wiring.port(name, "stack", "outlet", "flue gas")
        wiring.port(name, "economizer_gas_inlet", "inside", "flue gas")
        Waterside.wire(name, wiring)
        if settings.rated_lp_steam:
            Waterside.wire(name, wiring, f"{_LOW}.")
        wiring.fuel_ports(name, settings.fuels)

    def __init__(self, name: str, settings: HrsgSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        turbines = [n for n, s in layout.settings.equipment.items() if s.type == "gas_turbine"]
        if settings.gas_turbine not in turbines:
            hint = offer(settings.gas_turbine, turbines) or " Add one, or use a `steam_generator`."
            text = f"{settings.gas_turbine!r} is not a gas turbine.{hint}"
            raise SettingError(("gas_turbine",), text)
        self.rated_steam, heat = settings.rated_steam, settings.rated_steam * _HEAT_PER_STEAM
        self._turbine = combustor(layout, settings.gas_turbine)
        self.feeds = make_feeds(name, settings.fuels, layout, heat / 2)
        self.water = water = Waterside(name, self.rated_steam, settings.spray_from, layout)
        self._drums = {"": water}
        if settings.rated_lp_steam:
            low = Waterside(f"{name}.{_LOW}", settings.rated_lp_steam, "bypass", layout)
            self._drums[f"{_LOW}_"] = low
        self._stack = layout.offer(f"{name}.stack.temperature", TEMPERATURE, 430.0)
        atmosphere, gas = layout.atmosphere, self._turbine.usual_air
        self._condenser = Condenser(name, layout, self._stack, lambda v: atmosphere, gas)
        self._condenser.cool_by(*(drum.feedwater.temperature for drum in self._drums.values()))
        self._gas_inlet = layout.offer(f"{name}.economizer_gas_inlet.temperature", TEMPERATURE, 540)
        self._casing = layout.offer(f"{name}.casing_loss", POWER, 0.01 * heat)
        damper = Cause(
            f"exhaust that passes {name} by",
            "Check that the diverter damper is shut, and the bypass stack cold.",
            0.5,
            0.04,
        )
        self._bypass = layout.offer(f"{name}.bypass_share", FRACTION, cause=damper, hidden=True)
        offered = {b: layout.offer(f"{name}.stack.o2_{b}", OXYGEN, 0.13) for b in ("dry", "wet")}
        self._oxygen = {basis: probe for basis, probe in offered.items() if layout.given(probe)}
        # With two drums, the economizer's gas outlet is not the stack.
        self._economizer = water.has_economizer and len(self._drums) == 1
        if self._economizer:
            self.surface_temperatures = water.economizer_ends(self._gas_inlet, self._stack)

        if self.feeds:
            self.roles |= {Role.BURNS_FUEL}
        self.steam_outlets = {d.steam.name: f"{p}steam_flow" for p, d in self._drums.items()}
        fuels, drums = tuple(feed.flow for feed in self.feeds), self._drums.values()
        self.inlets = (f"{settings.gas_turbine}.exhaust", *(feed.port for feed in self.feeds))
        self.inlets += tuple(stream for drum in drums for stream in drum.inlets)
        self.outlets = (*(stream for drum in drums for stream in drum.outlets), f"{name}.stack")
        self.load_signs = water.load_signs
        self.stopped_flows = (*fuels, *(flow for drum in drums for flow in drum.flows))
        self.steady_keys = (*water.steady_keys, *fuels, self._stack)
        self.steady_keys += self._turbine.fuel_flows

    def _gas(self, v: Values) -> _Gas:
        exhaust, share = self._turbine.burn(v), 1 - v[self._bypass]
        flue = {formula: share * moles for formula, moles in exhaust.flue.items()}
        leak = sum(v[drum.tube_leak] for drum in self._drums.values())
        flue["H2O"] = flue["H2O"] + leak / combustion.WATER_MOLAR_MASS
        supplied = share * exhaust.stack
        if self.feeds:
            fuel = fire_all(self.feeds, v)
            burnt = combustion.flue_gas(fuel.atoms, flue)
            flue |= burnt | {"SO2": burnt["SO2"] + flue["SO2"]}
            supplied = supplied + fuel.lhv + fuel.sensible
        condensate = self._condenser.condensate(v, flue)
        stack = gases.enthalpy(flue, v[self._stack]) - condensate.heat
        return _Gas(flue, supplied, stack, condensate)

    def stand_ins(self, v: Values) -> StandIns:
        casing = 0.01 * self.rated_steam * _HEAT_PER_STEAM
        found: StandIns = {self._casing: (casing, casing)}
        found |= self._condenser.stand_ins(v, lambda v: self._gas(v).flue)
        for feed in self.feeds:
            found |= feed.stand_ins(v)
        for drum in self._drums.values():
            found |= drum.stand_ins(v)
        return found

    def guesses(self, v: Values) -> dict[str, Number]:
        found: dict[str, Number] = {self._gas_inlet: v[self._stack] + 100}
        recovered = 0.72 * self._turbine.burn(v).stack / _HEAT_PER_STEAM
        for drum in self._drums.values():
            steam, spray = drum.read_flows(v, drum.enthalpies(v))
            steam = first_known(steam, recovered if drum is self.water else np.nan)
            found |= drum.guesses(v, steam, spray)
        return found

    def balances(self, v: Values) -> dict[str, Number]:
        gas = self._gas(v)
        found: dict[str, Number] = {}
        left = gas.supplied - gas.stack - v[self._casing]
        for prefix, drum in self._drums.items():
            h = drum.enthalpies(v)
            found |= {f"{prefix}{name}": value for name, value in drum.balances(v, h).items()}
            left = left - drum.useful_heat(v, h, v[drum.steam.flow]) - drum.leaked_heat(v, h)
            if self._economizer:
                given_up = gases.enthalpy(gas.flue, v[self._gas_inlet]) - gas.stack
                found["economizer"] = given_up - drum.economizer_duty(v, h)
        for (name, total), probe in zip(
            self._totals(gas).items(), self._oxygen.values(), strict=True
        ):
            found[name] = gas.flue["O2"] - v[probe] * total
        for feed in self.feeds:
            found |= feed.balances(v)
        return found | {"heat": left}

    def _totals(self, gas: _Gas) -> dict[str, Number]:
        dry, vapour = combustion.dry_total(gas.flue), gas.flue["H2O"] - gas.condensate.moles
        return {f"stack_o2_{b}": dry + vapour * (b == "wet") for b in self._oxygen}

    def balance_divisors(self, v: Values) -> dict[str, Number]:
        return self._totals(self._gas(v))

    def kpis(self, v: Values) -> dict[str, Number]:
        gas, water, drums = self._gas(v), self.water, self._drums
        useful = sum(d.useful_heat(v, d.enthalpies(v), v[d.steam.flow]) for d in drums.values())
        found = {
            "efficiency": useful / gas.supplied,
            "stack_loss": gas.stack / gas.supplied,
            "heat_supplied": gas.supplied,
            "useful_heat": useful,
            "load": v[water.steam.flow] / self.rated_steam,
        }
        for prefix, drum in drums.items():
            found[f"{prefix}steam_flow"] = v[drum.steam.flow]
            found |= {f"{prefix}{name}": value for name, value in drum.kpis(v).items()}
        if self.feeds:
            fuel = fire_all(self.feeds, v)
            found |= {"fuel_heat": fuel.lhv, "fuel_heat_hhv": fuel.hhv, "co2": fuel.co2}
        if self._economizer:
            ends = v[self._gas_inlet], v[self._stack]
            found |= water.economizer_kpis(v, water.enthalpies(v), *ends, gases.mass(gas.flue))
        return found | gas.condensate.kpis(gas.supplied)
