"""Vessels whose water is at its boiling point: the deaerator and the flash tank (Butt 2018)."""

from math import nan
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from monitor.core.arrays import Number, first_known
from monitor.core.errors import SettingError
from monitor.core.fields import MassFlow, Section
from monitor.equipment.base import Cause, Equipment, Layout, StandIns, Values
from monitor.equipment.quantities import (
    FLOW,
    FLOW_SLACK,
    FRACTION,
    HEAT_SLACK,
    LEVEL,
    PRESSURE,
    TEMPERATURE_SLACK,
)
from monitor.equipment.roles import Role
from monitor.equipment.streams import COLD_WATER, NO_CHECK, Water, known, water_stream
from monitor.equipment.wiring import STEAM, WATER, Wiring
from monitor.physics import water

_SLACK = 2e3  # J/kg of water: about half a kelvin
_USUAL_BLOWDOWN = 0.03  # of the rated steam; only for typical values
_LATENT_HEAT = 2.2e6  # J/kg; only for guesses


def _entering(layout: Layout, names: tuple[str, ...], flow: float = nan) -> list[Water]:
    for name in names:
        if (fluid := layout.wiring.fluid(name)) not in (STEAM, WATER):
            raise SettingError(("inlets",), f"{name!r} carries {fluid}, not water or steam.")
    return [water_stream(layout, name, flow=flow) for name in names]


def _wire_inlets(wiring: Wiring, unit: str, inlets: tuple[str, ...]) -> None:
    wiring.listed(unit, "inlets", "inlet", inlets)
    for stream in inlets:
        wiring.same_fluid(stream, default=WATER, weak=True)


class DeaeratorSettings(Section):
    type: Literal["deaerator"]
    rated_flow: MassFlow = Field(description="Of deaerated water.")
    inlets: tuple[str, ...] = Field(min_length=1, description="Makeup, condensate, flash steam.")
    steam: str | None = None
    outlet: str | None = None


class Deaerator(Equipment):
    kind = "deaerator"
    roles = frozenset({Role.USES_STEAM, Role.DEAERATES})
    headline = "steam_flow"
    steady_allowance = 2.0
    UNITS: ClassVar = {
        **dict.fromkeys(("mass", "vent", "steam_flow", "water_flow", "vent_flow"), "t/h"),
        **dict.fromkeys(("heat", "vent_loss"), "MW"),
        **dict.fromkeys(("saturation", "subcooling"), "K"),
        "steam_share": "%",
    }

    @classmethod
    def wire(cls, name: str, settings: DeaeratorSettings, wiring: Wiring) -> None:
        _wire_inlets(wiring, name, settings.inlets)
        wiring.lend_pressure(name, wiring.port(name, "steam", "inlet", STEAM, settings.steam))
        wiring.lend_pressure(name, wiring.port(name, "outlet", "outlet", WATER, settings.outlet))
        wiring.port(name, "vent", "outlet", STEAM)
        for stream in settings.inlets:
            wiring.lend_pressure(name, stream)

    def __init__(self, name: str, settings: DeaeratorSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        rated = self.rated_flow = settings.rated_flow
        self._pressure = layout.offer(f"{name}.pressure", PRESSURE, 1.5e5)
        self._feeds = _entering(layout, settings.inlets, rated)
        self.steam = water_stream(layout, f"{name}.steam", flow=0.1 * rated)
        self.outlet = water_stream(layout, f"{name}.outlet", "liquid", rated, nan, 378.0)
        self.vent = water_stream(layout, f"{name}.vent", flow=0.002 * rated)
        self.vent.enthalpy_from = lambda v: water.saturated_enthalpy(v[self._pressure], 1.0)
        self._entering = (*self._feeds, self.steam)
        self._from_outside = [s for s in self._entering if not layout.wiring.is_produced(s.name)]
        layout.offer(f"{name}.level", LEVEL)
        starved = Cause(
            f"too little steam for {name}, or air trapped in it",
            f"Check the steam valve and the vent of {name}, and its outlet's oxygen.",
            1.0,
            5.0,
        )
        overflow = Cause(
            f"water lost from {name}",
            f"Check the overflow and drains of {name}.",
            0.2,
            0.04 * rated,
        )
        venting = Cause(
            f"more steam leaving the vent of {name} than is assumed",
            f"Look at the plume of {name}, and at its safety valve.",
            0.5,
            0.01,
        )
        self._subcooling = layout.offer(f"{name}.subcooling", TEMPERATURE_SLACK, cause=starved)
        self._vent_rate = layout.offer(f"{name}.vent_rate", FRACTION, 0.002, cause=venting)
        self._leak = layout.offer(f"{name}.leak", FLOW, rated, cause=overflow, hidden=True)
        self._stored = layout.offer(f"{name}.storing", FLOW_SLACK)
        self._loss = layout.offer(f"{name}.heat_loss", HEAT_SLACK)
        self._by_rate = not layout.given(self.vent.flow)

        self.inlets = tuple(stream.name for stream in self._entering)
        self.outlets = (self.outlet.name, self.vent.name)
        self.load_signs = ((self.outlet.flow,), tuple(s.flow for s in self._feeds))
        self.stopped_flows = (self.outlet.flow, self.vent.flow)
        self.steady_keys = (self.outlet.flow, self._pressure, self.outlet.temperature)

    def _throughput(self, v: Values) -> Number:
        fed = sum(stream.read_flow(v) for stream in self._feeds)
        return first_known(self.outlet.read_flow(v), 1.1 * fed)

    def stand_ins(self, v: Values) -> StandIns:
        found: StandIns = {}
        for stream in self._from_outside:
            found |= stream.stand_ins(v)
            if stream.phase == "liquid":
                found[stream.temperature] = (323.15, 70.0)
            else:
                found |= stream.about(v, 2.8e6, 2.5e5)
        flow = np.abs(first_known(self._throughput(v), self.rated_flow))
        pressure = first_known(water.saturation_pressure(v[self.outlet.temperature]), 2e5)
        share = np.where(np.isnan(v[self.outlet.temperature]), 0.9, 0.5)
        return found | {
            self._pressure: (pressure, share * pressure),
            self._vent_rate: (0.002, 0.003),
            self.vent.flow: (np.nan if self._by_rate else 0.002 * flow, 0.003 * flow),
            self._subcooling: (0.0, 2.0),
            self._stored: (0.0, 0.015 * flow),
            self._loss: (0.0, _SLACK * flow + known(self.steam.doubt(v)) * 0.1 * flow),
        }

    def guesses(self, v: Values) -> dict[str, Number]:
        flow = self._throughput(v)
        found = {self.outlet.temperature: water.saturation_temperature(v[self._pressure])}
        hot = self.outlet.enthalpy(v)
        needed = sum(v[stream.flow] * hot - stream.heat(v) for stream in self._feeds)
        found[self.steam.flow] = first_known(needed / _LATENT_HEAT, 0.1 * flow)
        left = flow - sum(np.nan_to_num(v[stream.flow]) for stream in self._entering)
        found |= {stream.flow: np.maximum(left, 0.05 * flow) for stream in self._feeds}
        return found | {self.outlet.flow: flow, self.vent.flow: 0.002 * flow}

    def balances(self, v: Values) -> dict[str, Number]:
        entering, hot = sum(v[s.flow] for s in self._entering), self.outlet.enthalpy(v)
        leaving = v[self.outlet.flow] + v[self.vent.flow] + v[self._leak] + v[self._stored]
        heat = sum(stream.heat(v) for stream in self._entering) - self.vent.heat(v)
        boiling = water.saturation_temperature(v[self._pressure])
        found = {
            "mass": entering - leaving,
            "heat": heat - (entering - v[self.vent.flow]) * hot - v[self._loss],
            "saturation": boiling - v[self.outlet.temperature] - v[self._subcooling],
        }
        if self._by_rate:
            found["vent"] = v[self._vent_rate] * v[self.outlet.flow] - v[self.vent.flow]
        return found

    def kpis(self, v: Values) -> dict[str, Number]:
        steam, flow = v[self.steam.flow], v[self.outlet.flow]
        return {
            "steam_flow": steam,
            "water_flow": flow,
            "steam_share": steam / flow,
            "vent_flow": v[self.vent.flow],
            "vent_loss": self.vent.heat(v) - v[self.vent.flow] * self.outlet.enthalpy(v),
        }

    def raw_kpis(self, v: Values) -> dict[str, Number]:
        boiling = water.saturation_temperature(v[self._pressure])
        return {"subcooling": boiling - v[self.outlet.temperature]}


class FlashTankSettings(Section):
    type: Literal["flash_tank"]
    inlets: tuple[str, ...] = Field(min_length=1)
    steam: str | None = None
    drain: str | None = None


class FlashTank(Equipment):
    kind = "flash_tank"
    roles = frozenset[Role]()
    headline = "steam_flow"
    UNITS: ClassVar = {
        **dict.fromkeys(("mass", "steam_flow", "drain_flow"), "t/h"),
        **dict.fromkeys(("heat", "recovered_heat", "drain_heat"), "MW"),
        "flash_fraction": "%",
    }

    @classmethod
    def wire(cls, name: str, settings: FlashTankSettings, wiring: Wiring) -> None:
        _wire_inlets(wiring, name, settings.inlets)
        steam = wiring.port(name, "steam", "outlet", STEAM, settings.steam)
        wiring.lend_pressure(name, wiring.port(name, "drain", "outlet", WATER, settings.drain))
        wiring.lend_pressure(steam, name)

    def __init__(self, name: str, settings: FlashTankSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        self._entering = _entering(layout, settings.inlets)
        self._from_outside = [s for s in self._entering if not layout.wiring.is_produced(s.name)]
        owners = [layout.settings.equipment.get(s.name.partition(".")[0]) for s in self._entering]
        usual = _USUAL_BLOWDOWN * sum(getattr(o, "rated_steam", None) or nan for o in owners)
        self._pressure = layout.offer(f"{name}.pressure", PRESSURE, 2e5)
        self.steam = water_stream(layout, f"{name}.steam", None, 0.2 * usual, 2e5)
        self.drain = water_stream(layout, f"{name}.drain", flow=0.8 * usual)
        self.steam.enthalpy_from = lambda v: self._saturated(v, 1.0)
        self.drain.enthalpy_from = lambda v: self._saturated(v, 0.0)
        self.steam.implied.append(self._flashed)
        self._loss = layout.offer(f"{name}.heat_loss", HEAT_SLACK)
        self._open = not layout.wiring.connected(self.steam.name)
        self._atmosphere = layout.atmosphere
        self.inlets = tuple(stream.name for stream in self._entering)
        self.outlets = (self.steam.name, self.drain.name)
        self.load_signs = ((self.steam.flow,), (self.drain.flow,))
        self.stopped_flows = (self.steam.flow, self.drain.flow)

    def _saturated(self, v: Values, quality: float) -> Number:
        return water.saturated_enthalpy(np.maximum(v[self._pressure], PRESSURE.low), quality)

    def _flow(self, v: Values) -> Number:
        return sum(v[stream.flow] for stream in self._entering)

    def _excess(self, v: Values) -> Number:
        """The heat that enters, above water at the tank's boiling point."""
        heat = sum(stream.heat(v) for stream in self._entering)
        return heat - self._flow(v) * self.drain.enthalpy(v)

    def _latent(self, v: Values) -> Number:
        return self.steam.enthalpy(v) - self.drain.enthalpy(v)

    def _flashed(self, v: Values) -> Number:
        return self._excess(v) / self._latent(v)

    def stand_ins(self, v: Values) -> StandIns:
        found: StandIns = {}
        for stream in self._from_outside:
            found |= stream.stand_ins(v)
        if self._open:
            found[self._pressure] = (1.1 * self._atmosphere, 0.3 * self._atmosphere)
        flow = first_known(self._flow(v), 4 * v[self.steam.flow], 1.3 * v[self.drain.flow])
        blind = np.where(np.isnan(v[self._pressure]), NO_CHECK, 1.0)
        # Flash steam carries some water with it.
        return found | {self._loss: (0.0, 5 * _SLACK * blind * known(flow) + 500.0)}

    def guesses(self, v: Values) -> dict[str, Number]:
        steam = self._flashed(v)
        flow = first_known(v[self.steam.flow] + v[self.drain.flow], 4 * v[self.steam.flow])
        found = {stream.flow: flow / len(self._entering) for stream in self._entering}
        return found | {self.steam.flow: steam, self.drain.flow: self._flow(v) - steam}

    def balances(self, v: Values) -> dict[str, Number]:
        return {
            "mass": self._flow(v) - v[self.steam.flow] - v[self.drain.flow],
            "heat": self._excess(v) - v[self.steam.flow] * self._latent(v) - v[self._loss],
        }

    def kpis(self, v: Values) -> dict[str, Number]:
        steam, drain = v[self.steam.flow], v[self.drain.flow]
        return {
            "steam_flow": steam,
            "drain_flow": drain,
            "flash_fraction": steam / self._flow(v),
            "recovered_heat": self.steam.heat(v) - steam * COLD_WATER,
            "drain_heat": self.drain.heat(v) - drain * COLD_WATER,
        }
