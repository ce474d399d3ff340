"""A fired boiler. Its raw checks follow Kahya (2014)."""

from typing import ClassVar, Literal

from pydantic import Field

from monitor.core.arrays import Number, first_known
from monitor.core.fields import MassFlow, Section
from monitor.equipment.base import Layout, StandIns, Values, in_unit
from monitor.equipment.firing import hhv_losses
from monitor.equipment.firing.fireside import Fire
from monitor.equipment.firing.furnace import USUAL_EFFICIENCY, Furnace, default_casing_loss
from monitor.equipment.firing.gas_path import Recirculation
from monitor.equipment.reheater import Reheater
from monitor.equipment.roles import Role
from monitor.equipment.waterside import Enthalpies, SprayFrom, Waterside
from monitor.equipment.wiring import Wiring
from monitor.physics import gases

_HEAT_PER_STEAM = 2.6e6  # J/kg; only for typical values


class BoilerSettings(Section):
    type: Literal["boiler"]
    rated_steam: MassFlow
    fuels: dict[str, str] = Field(min_length=1, description="For each port, a fuel's name.")
    spray_from: SprayFrom = Field(
        "bypass", description="`bypass` is ahead of the feedwater meter; the others are after it."
    )
    recirculation: bool = Field(False, description="Flue gas returns from behind the economizer.")


class Boiler(Furnace):
    kind = "boiler"
    roles = frozenset({Role.BURNS_FUEL, Role.FURNACE, Role.RAISES_STEAM})
    key_kpis = ("efficiency", "efficiency_direct", "load", "steam_flow", "stack_loss", "excess_air")
    load_kpi = "steam_flow"
    UNITS: ClassVar = {
        **Waterside.UNITS,
        **Furnace.UNITS,
        **in_unit("MW", "reheat_duty", "economizer_imbalance", "attemperator_imbalance"),
        **in_unit("%", "blowdown_loss", "recirculation_rate"),
        **in_unit("t/h", "reheat_flow", "recirculation_flow"),
        "fuel_per_steam": "kg/t",
    }

    @classmethod
    def wire(cls, name: str, settings: BoilerSettings, wiring: Wiring) -> None:
        Waterside.wire(name, wiring)
        Reheater.wire(name, wiring)
        wiring.port(name, "recirculation", "inside", "flue gas")
        cls._wire_fire(name, settings.fuels, wiring)

    def __init__(self, name: str, settings: BoilerSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        self.rated_steam = self.rated_load = settings.rated_steam
        self._light(settings.fuels, layout, self.rated_steam * _HEAT_PER_STEAM / USUAL_EFFICIENCY)
        fire, fuels, preheater = self.fire, self.fire.fuel_flows, self._preheater
        self.water = water = Waterside(name, self.rated_steam, settings.spray_from, layout)
        self._heats(water.feedwater.temperature)
        recirculation = Recirculation(name, layout, settings.recirculation, fire.usual_air)
        reheater = Reheater(name, layout, self.rated_steam)
        self._recirculation = recirculation if recirculation.present else None
        self._reheater = reheater if reheater.present else None
        self._gas_inlet = f"{name}.economizer_gas_inlet.temperature"
        self._gas_outlet = preheater.gas_inlet if preheater else fire.stack_temperature
        if water.has_economizer:
            self.surface_temperatures = water.economizer_ends(self._gas_inlet, self._gas_outlet)

        self.steam_outlets = {water.steam.name: "steam_flow"}
        self.inlets = (*(feed.port for feed in fire.feeds), f"{name}.air", *water.inlets)
        self.inlets += (fire.atomizing.name,) if fire.atomizing else ()
        self.outlets = (water.steam.name, f"{name}.stack", *water.outlets[1:])
        self.load_signs = (fuels, *water.load_signs)
        self.vital_flows = (water.feedwater.flow, *(fuels if len(fuels) == 1 else ()))
        self.stopped_flows = (*fire.flows, *water.flows)
        self.steady_keys = (*fuels, *water.steady_keys, fire.stack_temperature)
        passive = ("air", "feedwater", "economizer_outlet", "economizer_gas_inlet", "stack")
        self.uncontrolled = tuple(f"{name}.{port}.temperature" for port in passive)
        if reheater.present:
            self.inlets += tuple(stream.name for stream in reheater.entering)
            self.outlets += (reheater.outlet.name,)
            self.stopped_flows += reheater.flows
            self.steady_keys += (reheater.outlet.temperature,)

    def stand_ins(self, v: Values) -> StandIns:
        h = self.water.enthalpies(v)
        rise = first_known(h.steam - h.feedwater, _HEAT_PER_STEAM)
        casing = default_casing_loss(self.rated_steam * rise)
        found = self._fire_stand_ins(v, casing) | self.water.stand_ins(v)
        if self._recirculation:
            found |= self._recirculation.stand_ins(v)
        if self._reheater:
            steam = self.water.read_flows(v, h)[0]
            found |= self._reheater.stand_ins(v, steam, v[self.water.feedwater.temperature])
        return found

    def guesses(self, v: Values) -> dict[str, Number]:
        h = self.water.enthalpies(v)
        rise = first_known(h.steam - h.feedwater, _HEAT_PER_STEAM) / USUAL_EFFICIENCY
        steam, spray = self.water.read_flows(v, h)
        steam = first_known(steam, self.fire.fuel(v).lhv / rise)
        found = self.water.guesses(v, steam, spray) | self.fire.guesses(v, steam * rise)
        if self.water.has_economizer:
            found[self._gas_inlet] = v[self._gas_outlet] + 130
        if self._preheater:
            found |= self._preheater.guesses(v)
        if self._reheater:
            found |= self._reheater.guesses(v, steam)
        return found

    def _economizer(self, v: Values, fire: Fire, h: Enthalpies) -> Number:
        gas = self.fire.furnace_gas(v, fire)
        leaving = gases.enthalpy(gas, v[self._gas_outlet]) if self._preheater else fire.stack
        given_up = gases.enthalpy(gas, v[self._gas_inlet]) - leaving
        return self._with_recirculation(v, given_up) - self.water.economizer_duty(v, h)

    def _with_recirculation(self, v: Values, amount: Number) -> Number:
        return amount * (1 + self._recirculation.rate(v)) if self._recirculation else amount

    def _useful_heat(self, v: Values, h: Enthalpies) -> Number:
        useful = self.water.useful_heat(v, h, v[self.water.steam.flow])
        return useful + self._reheater.duty(v) if self._reheater else useful

    def balances(self, v: Values) -> dict[str, Number]:
        water = self.water
        fire, h = self.fire.burn(v, v[water.tube_leak]), water.enthalpies(v)
        found = water.balances(v, h) | self.fire.balances(v, fire)
        if water.has_economizer:
            found["economizer"] = self._economizer(v, fire, h)
        if self._preheater:
            found |= self._preheater.balances(v, fire)
        if self._recirculation:
            found |= self._recirculation.balances(v, gases.mass(self.fire.furnace_gas(v, fire)))
        if self._reheater:
            found |= self._reheater.balances(v)
        taken = self._useful_heat(v, h) + water.leaked_heat(v, h)
        return found | {"heat": fire.heat_input - taken - self._losses(v, fire)}

    def kpis(self, v: Values) -> dict[str, Number]:
        water = self.water
        fire, h = self.fire.burn(v, v[water.tube_leak]), water.enthalpies(v)
        steam, heat = v[water.steam.flow], fire.heat_input
        found = self._heat_kpis(v, fire, self._useful_heat(v, h)) | {
            "load": steam / self.rated_steam,
            "steam_flow": steam,
            "fuel_per_steam": fire.fuel.mass / steam,
            **self._flue_kpis(v, fire),
        }
        if water.has_blowdown:
            blown = v[water.blowdown.flow] * (h.blowdown - h.feedwater)
            found["blowdown_loss"] = blown / heat
            found["blowdown_loss_hhv"] = blown / hhv_losses.heat_input_hhv(fire)
        if water.has_economizer:
            ends = v[self._gas_inlet], v[self._gas_outlet]
            flow = self._with_recirculation(v, gases.mass(self.fire.furnace_gas(v, fire)))
            found |= water.economizer_kpis(v, h, *ends, flow)
        if self._recirculation:
            found["recirculation_rate"] = self._recirculation.rate(v)
        if self._reheater:
            found["reheat_duty"] = self._reheater.duty(v)
        return found | water.kpis(v)

    def raw_kpis(self, v: Values) -> dict[str, Number]:
        v, fire = self._as_read(v)
        water, h = self.water, self.water.enthalpies(v)
        steam, spray = water.read_flows(v, h)
        useful = water.useful_heat(v, h, steam, spray, water.read_blowdown(v))
        useful = useful + self._reheater.read_duty(v) if self._reheater else useful
        found = self._raw_efficiencies(v, fire, useful)
        if water.has_economizer:
            found["economizer_imbalance"] = self._economizer(v, fire, h)
        if water.has_attemperator:
            found["attemperator_imbalance"] = water.attemperator(v, h)
        return found
