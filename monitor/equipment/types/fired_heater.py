"""A furnace that heats a liquid: a hot-water boiler, a thermal-oil heater or a process furnace."""

from math import nan
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from monitor.core.arrays import Number, first_known
from monitor.core.errors import SettingError
from monitor.core.fields import Power, Section
from monitor.equipment.base import Cause, Layout, StandIns, Values
from monitor.equipment.firing.fireside import FURNACE
from monitor.equipment.firing.furnace import USUAL_EFFICIENCY, Furnace, default_casing_loss
from monitor.equipment.quantities import FLOW, FRACTION
from monitor.equipment.roles import Role
from monitor.equipment.streams import any_stream, check_fluid
from monitor.equipment.wiring import WATER, Wiring

# J/kg at full load, and K at the inlet and the outlet; only for typical values and guesses.
_USUAL_WATER, _USUAL_OIL = (1.2e5, 343.0, 372.0), (2e5, 500.0, 580.0)
# A refractory box loses more than a water-cooled one. Such heaters are designed for 1.5 to 2.5 %.
_BOX_LOSS = 0.015  # of the heat input at full load
_SMALLEST_RISE = 2e3  # J/kg; below this the rise says nothing of the flow


class FiredHeaterSettings(Section):
    type: Literal["fired_heater"]
    rated_duty: Power = Field(description="The heat that the fluid takes at full load.")
    fluid: str = Field(WATER, description="A name under `fluids`, or water.")
    fuels: dict[str, str] = Field(min_length=1, description="For each port, a fuel's name.")
    inlet: str | None = None
    outlet: str | None = None


class FiredHeater(Furnace):
    kind = "fired_heater"
    roles = frozenset({Role.BURNS_FUEL, Role.FURNACE, Role.HEATS_PROCESS})
    key_kpis = (
        "efficiency",
        "efficiency_direct",
        "load",
        "useful_heat",
        "stack_loss",
        "excess_air",
    )
    load_kpi = "useful_heat"
    FIRING: ClassVar = FURNACE._replace(flue_ports=("stack", "preheater_gas_inlet"))
    UNITS: ClassVar = Furnace.UNITS | {
        "process_flow": "t/h",
        "temperature_rise": "K",
        "vapour_fraction": "%",
    }

    @classmethod
    def wire(cls, name: str, settings: FiredHeaterSettings, wiring: Wiring) -> None:
        inlet = wiring.port(name, "inlet", "inlet", settings.fluid, settings.inlet)
        outlet = wiring.port(name, "outlet", "outlet", settings.fluid, settings.outlet)
        wiring.same_flow(inlet, outlet)
        wiring.steps(inlet, outlet)
        wiring.lend_pressure(outlet, inlet)
        wiring.lend_pressure(inlet, outlet)
        cls._wire_fire(name, settings.fuels, wiring)

    def __init__(self, name: str, settings: FiredHeaterSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        check_fluid(layout, settings.fluid, "fluid", WATER)
        self.rated_load = rated = settings.rated_duty
        self._light(settings.fuels, layout, rated / USUAL_EFFICIENCY)
        liquid = layout.settings.fluids.get(settings.fluid)
        self._usual_rise, cold, hot = _USUAL_OIL if liquid else _USUAL_WATER
        self._usual_casing = _BOX_LOSS * self._full_heat if liquid else default_casing_loss(rated)
        self.inlet = any_stream(layout, f"{name}.inlet", rated / self._usual_rise, cold)
        self.outlet = any_stream(layout, f"{name}.outlet", temperature=hot)
        self._flow = self.inlet.flow
        self._heats(self.inlet.temperature)
        self._latent_heat = liquid.latent_heat if liquid else None
        self._vapour = self._offer_vapour(layout, settings.fluid) if liquid else None
        bypass = Cause(
            f"flow that passes its meter but not {name}",
            f"Check that the bypass and any return-mixing valve of {name} are shut.",
            0.1,
            nan,
        )
        self._bypass = layout.offer(f"{name}.bypass", FLOW, cause=bypass, hidden=True)

        fire, fuels = self.fire, self.fire.fuel_flows
        self.inlets = (*(feed.port for feed in fire.feeds), f"{name}.air", self.inlet.name)
        self.inlets += (fire.atomizing.name,) if fire.atomizing else ()
        self.outlets = (self.outlet.name, f"{name}.stack")
        # Its pump may circulate with the fire out, so the flow through it is no sign of load.
        self.load_signs, self.stopped_flows = (fuels,), fire.flows
        ends = (self.inlet.temperature, self.outlet.temperature)
        self.steady_keys = (*fuels, self._flow, *ends, fire.stack_temperature)
        self.sensible_duty = () if self._vapour else (self._flow, *ends)
        self.uncontrolled = (fire.air_temperature, self.inlet.temperature, fire.stack_temperature)

    def _offer_vapour(self, layout: Layout, fluid: str) -> str | None:
        lighter = Cause(
            f"more or less vapour at the outlet of {self.name} than is assumed",
            "Flash the present feed at the outlet's temperature and pressure.",
            1.0,
            0.1,
        )
        name = layout.offer(f"{self.name}.outlet.vapour_fraction", FRACTION, 0.3, cause=lighter)
        if self._latent_heat is None and layout.given(name):
            text = f"a vapour fraction at its outlet needs the `latent_heat` of {fluid!r}."
            raise SettingError(("fluid",), text)
        return name if self._latent_heat else None

    def _rise(self, v: Values) -> Number:
        rise = self.outlet.enthalpy(v) - self.inlet.enthalpy(v)
        return rise + v[self._vapour] * self._latent_heat if self._vapour else rise

    def _useful_heat(self, v: Values) -> Number:
        return (v[self._flow] - v[self._bypass]) * self._rise(v)

    def stand_ins(self, v: Values) -> StandIns:
        # A shared pressure must keep the hotter end liquid, so the outlet's default comes last.
        found = self.inlet.stand_ins(v) | self.outlet.stand_ins(v)
        return found | self._fire_stand_ins(v, self._usual_casing)

    def guesses(self, v: Values) -> dict[str, Number]:
        inlet, outlet = self.inlet, self.outlet
        duty = first_known(self._useful_heat(v), USUAL_EFFICIENCY * self.fire.fuel(v).lhv)
        rise = first_known(np.clip(duty / v[self._flow], 0, 1e6), self._usual_rise)
        read = np.where(self._rise(v) > _SMALLEST_RISE, self._rise(v), nan)
        found = {
            self._flow: duty / read,
            **outlet.guesses(v, inlet.enthalpy(v) + rise),
            **inlet.guesses(v, outlet.enthalpy(v) - rise),
            **self.fire.guesses(v, duty / USUAL_EFFICIENCY),
        }
        if self._vapour:
            found[self._vapour] = 0.3
        return found | (self._preheater.guesses(v) if self._preheater else {})

    def balances(self, v: Values) -> dict[str, Number]:
        fire = self.fire.burn(v)
        found = self.fire.balances(v, fire)
        if self._preheater:
            found |= self._preheater.balances(v, fire)
        return found | {"heat": fire.heat_input - self._useful_heat(v) - self._losses(v, fire)}

    def kpis(self, v: Values) -> dict[str, Number]:
        fire = self.fire.burn(v)
        # The heat balance makes this the fluid's gain, and it holds where that is not measured.
        useful = fire.heat_input - self._losses(v, fire)
        found = self._heat_kpis(v, fire, useful) | {
            "load": useful / self.rated_load,
            "process_flow": v[self._flow] - v[self._bypass],
            "temperature_rise": self.outlet.temperature_at(v) - self.inlet.temperature_at(v),
        }
        if self._vapour:
            found["vapour_fraction"] = v[self._vapour]
        return found | self._flue_kpis(v, fire)

    def raw_kpis(self, v: Values) -> dict[str, Number]:
        v, fire = self._as_read(v)
        return self._raw_efficiencies(v, fire, self._useful_heat(v))
