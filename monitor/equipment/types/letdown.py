"""A let-down station: a throttle, and a spray that cools the steam after it."""

from math import nan
from typing import ClassVar, Literal

import numpy as np

from monitor.core.arrays import Number, first_known
from monitor.core.fields import MassFlow, Section
from monitor.equipment import properties
from monitor.equipment.base import Equipment, Layout, StandIns, Values
from monitor.equipment.quantities import ENTHALPY_SLACK, HEAT_SLACK
from monitor.equipment.roles import Role
from monitor.equipment.streams import water_stream
from monitor.equipment.wiring import STEAM, WATER, Wiring

_SLACK = 12e3  # J/kg: about 5 K, for spray that has not all dried at the thermometer
_MOST_SPRAY = 0.4  # of the outlet's flow
_IDLE_LOSS = 5e4  # W


class LetdownSettings(Section):
    type: Literal["letdown"]
    rated_steam: MassFlow | None = None
    inlet: str | None = None
    spray: str | None = None
    outlet: str | None = None


class Letdown(Equipment):
    """It stores nothing and is often shut, so it is never transient, and never off."""

    kind = "letdown"
    roles = frozenset({Role.THROTTLES_STEAM})
    headline = "steam_flow"
    UNITS: ClassVar = {
        **dict.fromkeys(("mass", "steam_flow", "spray_flow", "outlet_flow"), "t/h"),
        **dict.fromkeys(("heat", "isentropic_power"), "MW"),
        "isentropic_drop": "kJ/kg",
    }

    @classmethod
    def wire(cls, name: str, settings: LetdownSettings, wiring: Wiring) -> None:
        inlet = wiring.port(name, "inlet", "inlet", STEAM, settings.inlet)
        wiring.port(name, "spray", "inlet", WATER, settings.spray)
        wiring.steps(inlet, wiring.port(name, "outlet", "outlet", STEAM, settings.outlet))

    def __init__(self, name: str, settings: LetdownSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        self.rated_steam, rated = settings.rated_steam, settings.rated_steam or nan
        self.inlet = water_stream(layout, f"{name}.inlet", flow=rated)
        self.outlet = water_stream(layout, f"{name}.outlet", flow=rated)
        spray = water_stream(layout, f"{name}.spray", flow=0.15 * rated)
        self.spray = spray if layout.mentions(f"{name}.spray") else None
        self._entering = (self.inlet, spray) if self.spray else (self.inlet,)
        self._own_spray = not layout.wiring.is_produced(spray.name)
        self._cooling = layout.offer(f"{name}.cooling", ENTHALPY_SLACK)
        self._loss = layout.offer(f"{name}.heat_loss", HEAT_SLACK)
        self._measured = self.outlet.phase != "unknown" or layout.given(f"{name}.outlet.enthalpy")
        if not self._measured:
            # Solving for the outlet's enthalpy would divide by a flow that is often zero.
            self.outlet.heat_from = self._heat_in
            self.outlet.enthalpy_from = self._mixed
        self.outlet.implied.append(lambda v: v[self.inlet.flow] + self._read_spray(v))
        self.inlet.implied.append(lambda v: v[self.outlet.flow] - self._read_spray(v))
        self.inlets, self.outlets = tuple(s.name for s in self._entering), (self.outlet.name,)

    def _read_spray(self, v: Values) -> Number:
        """The spray's flow by its meter, or failing that by the temperatures. It may be NaN."""
        if not self.spray:
            return 0.0
        share = nan
        if self._measured:
            hot, cold = self.inlet.enthalpy(v), self.spray.enthalpy(v)
            share = np.clip((hot - self.outlet.enthalpy(v)) / (hot - cold), 0, _MOST_SPRAY)
        cooled = first_known(v[self.outlet.flow], v[self.inlet.flow] / (1 - share))
        return first_known(v[self.spray.flow], share * cooled)

    def _heat_in(self, v: Values) -> Number:
        return sum(stream.heat(v) for stream in self._entering)

    def _mixed(self, v: Values) -> Number:
        steam = self.inlet.enthalpy(v)
        if not self.spray:
            return steam
        share = np.clip(v[self.spray.flow] / np.maximum(v[self.outlet.flow], 1e-6), 0, _MOST_SPRAY)
        return steam + share * (self.spray.enthalpy(v) - steam)

    def stand_ins(self, v: Values) -> StandIns:
        found: StandIns = {}
        if self.spray and self._own_spray:
            found |= self.spray.stand_ins(v) | {self.spray.temperature: (378.15, 60.0)}
        if self._measured:
            doubt = _SLACK + self.inlet.doubt(v) + self.outlet.doubt(v)
            found |= {self._cooling: (0.0, doubt), self._loss: (0.0, _IDLE_LOSS)}
            found |= self.outlet.about(v, self.inlet.enthalpy(v) - 1e5, 6e5)
        return found

    def guesses(self, v: Values) -> dict[str, Number]:
        found = {stream.flow: stream.read_flow(v) for stream in (self.inlet, self.outlet)}
        if self.spray:
            usual = 0.05 * first_known(v[self.inlet.flow], v[self.outlet.flow])
            found[self.spray.flow] = first_known(self._read_spray(v), usual)
        return found

    def balances(self, v: Values) -> dict[str, Number]:
        found = {"mass": sum(v[s.flow] for s in self._entering) - v[self.outlet.flow]}
        if self._measured:
            cooled = self.outlet.enthalpy(v) + v[self._cooling]
            excess = self._heat_in(v) - cooled * sum(v[s.flow] for s in self._entering)
            found["heat"] = excess - v[self._loss]
        return found

    def kpis(self, v: Values) -> dict[str, Number]:
        inlet = self.inlet
        drop = properties.isentropic_drop(
            inlet.safe_pressure(v), inlet.enthalpy(v), self.outlet.safe_pressure(v)
        )
        found = {"steam_flow": v[inlet.flow], "outlet_flow": v[self.outlet.flow]}
        if self.spray:
            found["spray_flow"] = v[self.spray.flow]
        return found | {"isentropic_drop": drop, "isentropic_power": v[inlet.flow] * drop}
