"""A steam turbine: back-pressure or condensing, with or without extractions (EFENIS 2013)."""

from dataclasses import replace
from functools import partial
from math import nan
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from monitor.core.arrays import Number, first_known
from monitor.core.fields import MassFlow, Power, Section
from monitor.equipment import properties
from monitor.equipment.base import Cause, Equipment, Layout, StandIns, Values
from monitor.equipment.quantities import (
    ENTHALPY_SLACK,
    FACTOR,
    FLOW,
    HEAT_SLACK,
    POWER,
    TEMPERATURE_SLACK,
)
from monitor.equipment.roles import Role
from monitor.equipment.streams import NO_CHECK, Water, known, water_stream
from monitor.equipment.wiring import STEAM, Wiring
from monitor.physics import water

_EXTRACTIONS = ("extraction", "extraction_2", "extraction_3")
_USUAL_EFFICIENCY = 0.72
_USUAL_WORK = 2e5  # J/kg; only for typical values
_SLACK = 3e3  # J/kg: the casing's loss, and the steam's speed
# Bearings, windage, oil pumps and the generator's iron take the same power at any load. The default
# is 4 % of the rating at 1 MW and 1 % at 100 MW: engineering judgement, hence its wide interval.
_NO_LOAD_AT_ONE_MEGAWATT, _NO_LOAD_EXPONENT = 4e4, 0.7
_DRIVE_EFFICIENCY = (0.98, 0.02)  # of the gears and the windings, whose loss grows with the load
_LOSS = replace(HEAT_SLACK, low=0.0)


class TurbineSettings(Section):
    type: Literal["turbine"]
    rated_steam: MassFlow = Field(description="At its inlet.")
    rated_power: Power | None = None
    condensing: bool = Field(False, description="Its exhaust is wet and goes to a condenser.")
    inlet: str | None = None
    extraction: str | None = None
    extraction_2: str | None = None
    extraction_3: str | None = None
    exhaust: str | None = None


class Turbine(Equipment):
    kind = "turbine"
    roles = frozenset({Role.EXPANDS_STEAM, Role.MAKES_POWER})
    headline = "isentropic_efficiency"
    steady_allowance = 3.0  # it holds little steam and little heat
    UNITS: ClassVar = {
        **dict.fromkeys(("heat", "power", "isentropic_power", "condenser_duty"), "MW"),
        **dict.fromkeys(("mass", "steam_flow", "exhaust_flow"), "t/h"),
        **dict.fromkeys(("isentropic_efficiency", "load", "exhaust_quality"), "%"),
        **{f"{port}_flow": "t/h" for port in _EXTRACTIONS},
        **{f"{port}_efficiency": "%" for port in _EXTRACTIONS},
        **{f"{port}_isentropic_drop": "kJ/kg" for port in _EXTRACTIONS},
        "isentropic_drop": "kJ/kg",
        "specific_power": "kWh/t",
        "exhaust_saturation": "K",
    }

    @classmethod
    def wire(cls, name: str, settings: TurbineSettings, wiring: Wiring) -> None:
        inlet = wiring.port(name, "inlet", "inlet", STEAM, settings.inlet)
        for port in (*_EXTRACTIONS, "exhaust"):
            wiring.steps(inlet, wiring.port(name, port, "outlet", STEAM, getattr(settings, port)))

    def __init__(self, name: str, settings: TurbineSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        rated = self.rated_steam = settings.rated_steam
        self.rated_power, self.condensing = settings.rated_power, settings.condensing
        self.inlet = water_stream(layout, f"{name}.inlet", flow=rated)
        vacuum = (1e4, 318.0) if self.condensing else (nan, nan)
        self.exhaust = water_stream(layout, f"{name}.exhaust", None, rated, *vacuum)
        offered = {p: water_stream(layout, f"{name}.{p}", flow=rated / 2) for p in _EXTRACTIONS}
        self.extractions = {p: s for p, s in offered.items() if layout.mentions(f"{name}.{p}")}
        self._leaving = (*self.extractions.values(), self.exhaust)
        power = settings.rated_power or _USUAL_WORK * (3 if self.condensing else 1) * rated
        self._power = layout.offer(f"{name}.power", POWER, power)
        self._drive = layout.offer(f"{name}.drive_efficiency", FACTOR, _DRIVE_EFFICIENCY[0])
        # A `drive_efficiency` that is given covers the whole loss, unless this is given too.
        usual = _NO_LOAD_AT_ONE_MEGAWATT * (power / 1e6) ** _NO_LOAD_EXPONENT
        self._usual_no_load = 0.0 if layout.given(self._drive) else usual
        friction = Cause(
            f"a no-load loss in {name} that is larger than assumed",
            f"Look up the no-load loss of {name} and its generator, and what is drawn ahead of its "
            f"power meter. Then assume {name}.no_load_loss.",
            0.9,
            3 * usual,
        )
        self._no_load = layout.offer(f"{name}.no_load_loss", _LOSS, usual, cause=friction)
        self._loss = layout.offer(f"{name}.heat_loss", HEAT_SLACK)
        self._subcooling = layout.offer(f"{name}.subcooling", TEMPERATURE_SLACK)
        escape = Cause(
            f"steam escaping from the glands or drains of {name}",
            f"Check the gland seals and the casing drains of {name}.",
            0.1,
            0.02 * rated,
        )
        self._leak = layout.offer(f"{name}.leak", FLOW, rated, cause=escape, hidden=True)
        # A thermometer gives the enthalpy of dry steam only.
        self._wetness = {
            stream: layout.offer(f"{stream.name}.wetness", ENTHALPY_SLACK)
            for stream in self._leaving
            if stream.phase == "vapour"
        }
        for stream in self._wetness:
            stream.enthalpy_from = partial(self._wet, stream=stream)
        self._saturated = self.condensing and self.exhaust in self._wetness

        flows = tuple(stream.flow for stream in self._leaving)
        self.inlet.implied.append(lambda v: sum(v[flow] for flow in flows))
        for stream in self._leaving:
            stream.implied.append(partial(self._rest, own=stream.flow))
        self.inlets, self.outlets = (self.inlet.name,), tuple(s.name for s in self._leaving)
        ports = self.extractions | {"exhaust": self.exhaust}
        self.steam_outlets = {stream.name: f"{port}_flow" for port, stream in ports.items()}
        self.steady_keys = (self.inlet.flow, self._power, self.inlet.temperature)
        self.load_signs = ((self.inlet.flow,), (self._power,))
        if not self.extractions:
            self.load_signs += (flows,)
            self.steady_keys += flows
        self.stopped_flows = (self.inlet.flow, *flows, self._power)

    def _wet(self, v: Values, stream: Water) -> Number:
        return stream.measured_enthalpy(v) - v[self._wetness[stream]]

    def _rest(self, v: Values, own: str) -> Number:
        return v[self.inlet.flow] - sum(v[s.flow] for s in self._leaving if s.flow != own)

    def _drop(self, v: Values, stream: Water) -> Number:
        inlet = self.inlet
        return properties.isentropic_drop(
            inlet.safe_pressure(v), inlet.enthalpy(v), stream.safe_pressure(v)
        )

    def _usual_state(self, v: Values, stream: Water) -> Number:
        return self.inlet.enthalpy(v) - _USUAL_EFFICIENCY * self._drop(v, stream)

    def _work(self, v: Values) -> Number:
        """The power on the blades, from the inlet's flow, which is the one most often metered."""
        last = self.exhaust.enthalpy(v)
        work = (v[self.inlet.flow] - v[self._leak]) * (self.inlet.enthalpy(v) - last)
        return work - sum(v[s.flow] * (s.enthalpy(v) - last) for s in self.extractions.values())

    def stand_ins(self, v: Values) -> StandIns:
        found: StandIns = {self._drive: _DRIVE_EFFICIENCY, self._subcooling: (1.0, 6.0)}
        found[self._no_load] = (self._usual_no_load, self._usual_no_load)
        doubt = _SLACK + self.inlet.doubt(v) / 5
        for stream, wetness in self._wetness.items():
            dry = ~stream.may_be_wet(v) & ~np.isnan(v[stream.temperature])
            if stream is self.exhaust:
                found[wetness] = (np.where(dry & (not self.condensing), 0.0, nan), 0.0)
            else:
                # An extraction that is shut reads cold, and no balance could then give its state.
                found[wetness] = (0.0, np.where(dry, 0.0, 2e5))
            if not (self._saturated and stream is self.exhaust):
                doubt = doubt + NO_CHECK * _SLACK * np.isnan(v[stream.pressure])
        for stream in self.extractions.values():
            drop = self._drop(v, stream)
            enthalpy = first_known(self._usual_state(v, stream), self.inlet.enthalpy(v) - 2e5)
            width = first_known(0.25 * np.abs(drop) + 1e4, 3e5)
            if stream in self._wetness:
                found |= {n: (x, width / 2200) for n, x in stream.guesses(v, enthalpy).items()}
            else:
                found |= stream.about(v, enthalpy, width)
        if self.condensing:
            unread = np.isnan(v[self.exhaust.temperature]) if self._saturated else True
            found[self.exhaust.pressure] = (np.where(unread, 1.2e4, nan), 1e4)
        flow = np.maximum(known(self.inlet.read_flow(v)), 0.3 * self.rated_steam)
        return found | {self._loss: (0.0, flow * doubt)}

    def guesses(self, v: Values) -> dict[str, Number]:
        found = {stream.flow: stream.read_flow(v) for stream in (self.inlet, *self._leaving)}
        for stream in self.extractions.values():
            found[stream.flow] = first_known(found[stream.flow], 0.3 * v[self.inlet.flow])
        exhaust = self.exhaust
        state = first_known(self._usual_state(v, exhaust), self.inlet.enthalpy(v) - _USUAL_WORK)
        found |= exhaust.guesses(v, state)
        if exhaust in self._wetness:
            found[self._wetness[exhaust]] = np.nan_to_num(exhaust.measured_enthalpy(v) - state)
        if self._saturated:
            found[exhaust.pressure] = water.saturation_pressure(v[exhaust.temperature])
        return found | {self._power: (self._work(v) - v[self._no_load]) * v[self._drive]}

    def balances(self, v: Values) -> dict[str, Number]:
        leaving = sum(v[stream.flow] for stream in self._leaving)
        shaft = v[self._power] / v[self._drive] + v[self._no_load]
        found = {
            "mass": v[self.inlet.flow] - leaving - v[self._leak],
            "heat": self._work(v) - shaft - v[self._loss],
        }
        if self._saturated:
            cooled = self.exhaust.boiling_point(v) - v[self.exhaust.temperature]
            found["exhaust_saturation"] = cooled - v[self._subcooling]
        return found

    def kpis(self, v: Values) -> dict[str, Number]:
        steam, exhaust = v[self.inlet.flow], self.exhaust
        drops = {stream: self._drop(v, stream) for stream in self._leaving}
        ideal = sum(v[stream.flow] * drop for stream, drop in drops.items())
        found = {
            "power": v[self._power],
            "isentropic_efficiency": self._work(v) / ideal,
            "isentropic_power": ideal,
            "isentropic_drop": drops[exhaust],
            "specific_power": v[self._power] / steam,
            "load": steam / self.rated_steam,
            "steam_flow": steam,
            "exhaust_flow": v[exhaust.flow],
        }
        for port, stream in self.extractions.items():
            found[f"{port}_flow"] = v[stream.flow]
            found[f"{port}_isentropic_drop"] = drops[stream]
            if stream in self._wetness:
                used = self.inlet.enthalpy(v) - stream.enthalpy(v)
                found[f"{port}_efficiency"] = used / drops[stream]
        if self.condensing:
            liquid, dry = (water.saturated_enthalpy(exhaust.safe_pressure(v), x) for x in (0, 1))
            found["exhaust_quality"] = (exhaust.enthalpy(v) - liquid) / (dry - liquid)
            found["condenser_duty"] = v[exhaust.flow] * (exhaust.enthalpy(v) - liquid)
        return found

    def objection(self, v: Values) -> dict[str, Number]:
        ideal = sum(v[stream.flow] * self._drop(v, stream) for stream in self._leaving)
        return {"it would make more power than an ideal turbine": self._work(v) > 1.1 * ideal}
