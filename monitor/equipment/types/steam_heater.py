"""Steam that condenses on tubes: a feedwater heater, a process heater or a condenser."""

from math import nan
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from monitor.core.arrays import Number, first_known
from monitor.core.errors import SettingError
from monitor.core.fields import Area, MassFlow, Section
from monitor.equipment.base import Cause, Equipment, Layout, StandIns, Values, in_unit
from monitor.equipment.properties import log_mean
from monitor.equipment.quantities import (
    FLOW,
    HEAT_SLACK,
    PRESSURE,
    TEMPERATURE_SLACK,
    WATER_TEMPERATURE,
)
from monitor.equipment.roles import Role
from monitor.equipment.streams import NO_CHECK, any_stream, check_fluid, known, water_stream
from monitor.equipment.wiring import STEAM, WATER, Wiring
from monitor.physics import water

_SLACK = 0.005  # of the duty: the shell's loss, and the steam that leaves by its air vent
_IDLE_SLACK = 1e3  # W, whatever the duty
_HEAT_PER_STEAM = 2.2e6  # J/kg; only for guesses
_USUAL_RISE = 8e4  # J/kg of the cold side; only for guesses
_UNKNOWN_STEAM = 3e5  # J/kg about dry saturation: from a wet exhaust to 130 K of superheat
_LINE_DROP = 0.08  # of the pressure, between a gauge on the steam line and one on the shell
_CLOSEST_APPROACH = 0.5  # K; closer than this, a drain cooler's UA is the thermometers' error
_HIGHEST_PRESSURE = 0.995 * water.CRITICAL_PRESSURE  # at which steam still condenses
_CROSSED = 5.0  # K by which thermometers may put the cold side above the steam


class SteamHeaterSettings(Section):
    type: Literal["steam_heater"]
    fluid: str = Field(WATER, description="In the tubes: a name under `fluids`, or water.")
    area: Area | None = None
    rated_steam: MassFlow | None = Field(None, description="It is off below 10 % of this.")
    rated_cold_flow: MassFlow | None = Field(None, description="It is off below 10 % of this.")
    steam: str | None = None
    drain: str | None = None
    drain_in: str | None = Field(None, description="The drain of a heater above it.")
    cold_in: str | None = None
    cold_out: str | None = None


class SteamHeater(Equipment):
    kind = "steam_heater"
    roles = frozenset({Role.USES_STEAM, Role.EXCHANGES_HEAT})
    headline = "duty"
    key_kpis = ("duty", "terminal_difference", "steam_flow", "cleanliness")
    steady_allowance = 2.0  # it holds less water and metal than a boiler
    UNITS: ClassVar = {
        **in_unit("MW", "heat", "duty"),
        **in_unit("t/h", "mass", "steam_flow", "cold_flow"),
        **in_unit("K", "saturation", "terminal_difference", "drain_approach", "temperature_rise"),
        "saturation_temperature": "degC",
        "ua": "kW/K",
        "u": "W/(m2 K)",
    }

    @classmethod
    def wire(cls, name: str, settings: SteamHeaterSettings, wiring: Wiring) -> None:
        wiring.lend_pressure(name, wiring.port(name, "steam", "inlet", STEAM, settings.steam))
        wiring.port(name, "drain_in", "inlet", WATER, settings.drain_in)
        wiring.port(name, "drain", "outlet", WATER, settings.drain)
        inlet = wiring.port(name, "cold_in", "inlet", settings.fluid, settings.cold_in)
        outlet = wiring.port(name, "cold_out", "outlet", settings.fluid, settings.cold_out)
        wiring.same_flow(inlet, outlet)
        wiring.steps(inlet, outlet)
        wiring.lend_pressure(outlet, inlet)
        wiring.lend_pressure(inlet, outlet)

    def __init__(self, name: str, settings: SteamHeaterSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        check_fluid(layout, settings.fluid, "fluid", WATER)
        self.area, rated = settings.area, settings.rated_steam or nan
        self.steam = steam = water_stream(layout, f"{name}.steam", flow=rated)
        self.drain = water_stream(layout, f"{name}.drain", flow=rated)
        cascade = water_stream(layout, f"{name}.drain_in")
        self._entering = (steam, cascade) if layout.mentions(f"{name}.drain_in") else (steam,)
        self._from_outside = [s for s in self._entering if not layout.wiring.is_produced(s.name)]
        usual = 300.0 + 15 * layout.wiring.level(f"{name}.cold_in")  # K; only a typical value
        cold_flow = settings.rated_cold_flow or nan
        self.cold_in = any_stream(layout, f"{name}.cold_in", cold_flow, usual)
        self.cold_out = any_stream(layout, f"{name}.cold_out", temperature=usual + 15)
        self._cold_flow = self.cold_in.flow
        self._offer_shell(layout)
        self._offer_causes(layout, settings.fluid == WATER)
        self._has_drain_cooler = layout.given(self.drain.temperature)

        self.inlets = (*(stream.name for stream in self._entering), self.cold_in.name)
        self.outlets = (self.drain.name, self.cold_out.name)
        ends = (self.cold_in.temperature, self.cold_out.temperature)
        self.surface_temperatures = (self._shell, self.drain.temperature, *ends)
        self.steady_keys = (steam.flow, self._cold_flow, *ends)
        signs = {steam.flow: settings.rated_steam, self._cold_flow: settings.rated_cold_flow}
        self.load_signs = tuple((flow,) for flow, rating in signs.items() if rating)
        self.stopped_flows = (steam.flow,)

    def _offer_shell(self, layout: Layout) -> None:
        name, steam = self.name, self.steam
        gauge = layout.offer(f"{name}.pressure", PRESSURE, 8e5)
        self._shell = gauge if layout.given(gauge) else steam.pressure
        self._thermometer = layout.offer(f"{name}.temperature", WATER_TEMPERATURE, 440.0)
        self._has_thermometer = layout.given(self._thermometer)
        self._subcooling = layout.offer(f"{name}.subcooling", TEMPERATURE_SLACK)
        self._loss = layout.offer(f"{name}.heat_loss", HEAT_SLACK)
        if steam in self._from_outside and not (layout.given(self._shell) or self._has_thermometer):
            text = f"it needs its shell's pressure. Measure or assume {name}.pressure."
            raise SettingError((), text)

    def _offer_causes(self, layout: Layout, holds_water: bool) -> None:
        name = self.name
        bypass = Cause(
            f"cold flow that passes its meter but not {name}",
            f"Check that the bypass of {name} is shut.",
            0.05,
            nan,
        )
        self._bypass = layout.offer(f"{name}.cold_bypass", FLOW, cause=bypass, hidden=True)
        leak = Cause(
            f"a tube leak in {name}",
            f"Look for a rising level in {name}, or a drain valve that stands further open.",
            0.1,
            nan,
        )
        # Only a drain meter can show a leak, and only water leaves the drain as it was.
        self._leak = None
        if holds_water and layout.given(self.drain.flow):
            self._leak = layout.offer(f"{name}.tube_leak", FLOW, cause=leak, hidden=True)

    def _pressure(self, v: Values) -> Number:
        return np.clip(v[self._shell], PRESSURE.low, _HIGHEST_PRESSURE)

    def _boiling_point(self, v: Values) -> Number:
        return water.saturation_temperature(self._pressure(v))

    def _rise(self, v: Values) -> Number:
        return self.cold_out.enthalpy(v) - self.cold_in.enthalpy(v)

    def _through(self, v: Values) -> Number:
        return v[self._cold_flow] - v[self._bypass]

    def _given_up(self, v: Values) -> Number:
        drained = self.drain.enthalpy(v)
        return sum(stream.heat(v) - v[stream.flow] * drained for stream in self._entering)

    def stand_ins(self, v: Values) -> StandIns:
        steam, cold = self.steam, self.cold_in.temperature_at(v)
        found: StandIns = {}
        for stream in (self.cold_in, self.cold_out, self.drain, *self._entering[1:]):
            found |= stream.stand_ins(v)
        shell = v[self._shell]
        if self._has_thermometer:
            shell = first_known(shell, water.saturation_pressure(v[self._thermometer]))
        if self.drain.phase == "saturated":
            found[self.drain.pressure] = (shell, _LINE_DROP * shell)
        # With a drain cooler it leaves near the cold inlet, and without one near saturation.
        shell = np.clip(shell, PRESSURE.low, _HIGHEST_PRESSURE)
        boiling = water.saturation_temperature(shell)
        spread = first_known(np.abs(boiling - cold), 40.0)
        if self.drain.phase == "liquid":
            found[self.drain.temperature] = (boiling - spread / 2, spread / 2 + 2)
        if self._shell != steam.pressure:
            for own, other in (self._shell, steam.pressure), (steam.pressure, self._shell):
                found[own] = (v[other], _LINE_DROP * v[other])
        for stream in self._from_outside:
            usual = water.saturated_enthalpy(shell, float(stream is steam))
            found |= stream.about(v, usual, _UNKNOWN_STEAM)
        flow = known(first_known(v[steam.flow], v[self.drain.flow]))
        duty = np.maximum(known(v[self._cold_flow] * self._rise(v)), flow * _HEAT_PER_STEAM)
        # Where a turbine gives the steam's state, its wetness is already allowed for.
        doubt = 0.0 if steam.enthalpy_from else steam.doubt(v)
        unread = np.isnan(shell) & (steam in self._from_outside)
        slack = _SLACK * duty * np.where(unread, NO_CHECK, 1.0) + flow * doubt + _IDLE_SLACK
        return found | {self._loss: (0.0, slack), self._subcooling: (0.5, 3.0)}

    def guesses(self, v: Values) -> dict[str, Number]:
        steam, cold_flow = self.steam, self._cold_flow
        condensed = first_known(v[steam.flow], v[self.drain.flow])
        duty = first_known(v[cold_flow] * self._rise(v), condensed * _HEAT_PER_STEAM)
        rise = first_known(np.clip(duty / v[cold_flow], 0, 6e5), _USUAL_RISE)
        found = {
            steam.flow: duty / _HEAT_PER_STEAM,
            self.drain.flow: sum(v[stream.flow] for stream in self._entering),
            cold_flow: duty / np.where(self._rise(v) > 0, self._rise(v), nan),
            **self.cold_out.guesses(v, self.cold_in.enthalpy(v) + rise),
            **self.cold_in.guesses(v, self.cold_out.enthalpy(v) - rise),
        }
        if self._has_thermometer:
            found[self._shell] = water.saturation_pressure(v[self._thermometer])
            found[self._thermometer] = self._boiling_point(v)
        return found

    def balances(self, v: Values) -> dict[str, Number]:
        mass = sum(v[stream.flow] for stream in self._entering) - v[self.drain.flow]
        heat = self._given_up(v) - self._through(v) * self._rise(v) - v[self._loss]
        if self._leak:  # the water that leaks leaves by the drain, not by the outlet
            mass = mass + v[self._leak]
            heat = heat + v[self._leak] * (self.cold_out.enthalpy(v) - self.drain.enthalpy(v))
        found = {"mass": mass, "heat": heat}
        if self._has_thermometer:
            cooled = self._boiling_point(v) - v[self._thermometer]
            found["saturation"] = cooled - v[self._subcooling]
        return found

    def _ua(self, v: Values, duty: Number) -> Number:
        """UA as the sum of three zones, so that it holds where the outlet is above saturation."""
        pressure, boiling, steam = self._pressure(v), self._boiling_point(v), self.steam
        cold, hot = self.cold_in.temperature_at(v), self.cold_out.temperature_at(v)
        liquid, dry = (water.saturated_enthalpy(pressure, quality) for quality in (0.0, 1.0))
        # Shares of the duty, from one kilogram of steam and the drains that come with it.
        drains = sum(v[stream.flow] for stream in self._entering) / v[steam.flow]
        per_steam = self._given_up(v) / v[steam.flow]
        superheat = np.maximum(steam.enthalpy(v) - dry, 0) / per_steam
        subcooling: Number = 0.0
        cooler: Number = 0.0
        if self._has_drain_cooler:
            subcooling = drains * np.maximum(liquid - self.drain.enthalpy(v), 0) / per_steam
        first, last = cold + subcooling * (hot - cold), hot - superheat * (hot - cold)
        if self._has_drain_cooler:
            approach = np.maximum(self.drain.temperature_at(v) - cold, _CLOSEST_APPROACH)
            cooler = subcooling / log_mean(boiling - first, approach)
        hot_end = np.maximum(steam.temperature_at(v), boiling) - hot
        condensing = (1 - superheat - subcooling) / log_mean(boiling - first, boiling - last)
        return duty * (cooler + condensing + superheat / log_mean(hot_end, boiling - last))

    def kpis(self, v: Values) -> dict[str, Number]:
        boiling, duty = self._boiling_point(v), self._through(v) * self._rise(v)
        cold, hot = self.cold_in.temperature_at(v), self.cold_out.temperature_at(v)
        found = {
            "duty": duty,
            "terminal_difference": boiling - hot,
            "steam_flow": v[self.steam.flow],
            "ua": self._ua(v, duty),
            "temperature_rise": hot - cold,
            "saturation_temperature": boiling,
            "cold_flow": self._through(v),
        }
        if self._has_drain_cooler:
            found["drain_approach"] = self.drain.temperature_at(v) - cold
        return found | ({"u": found["ua"] / self.area} if self.area is not None else {})

    def objection(self, v: Values) -> dict[str, Number]:
        hottest = np.fmax(self.steam.temperature_at(v), self._boiling_point(v))
        hot = self.cold_out.temperature_at(v)
        crossed = (hot > hottest + _CROSSED) & (hot > self.cold_in.temperature_at(v) + _CROSSED)
        return {"its outlet would be hotter than its steam": crossed}
