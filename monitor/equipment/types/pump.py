"""A water pump, such as a boiler's feed pump."""

from typing import ClassVar, Literal

import numpy as np

from monitor.core.arrays import Number
from monitor.core.fields import MassFlow, Section
from monitor.equipment.base import Cause, Equipment, Layout, StandIns, Values
from monitor.equipment.quantities import ENTHALPY_SLACK, FACTOR, FLOW, POWER
from monitor.equipment.roles import Role
from monitor.equipment.streams import NO_CHECK, water_stream
from monitor.equipment.wiring import WATER, Wiring
from monitor.physics import water

_GRAVITY = 9.80665
_USUAL_WORK = 5e3  # J/kg; only for typical values
_SLACK = 2e3  # J/kg: about half a kelvin, lost from the pipes


class PumpSettings(Section):
    type: Literal["pump"]
    rated_flow: MassFlow
    inlet: str | None = None
    outlet: str | None = None


class Pump(Equipment):
    kind = "pump"
    roles = frozenset({Role.PUMPS})
    headline = "power"
    steady_allowance = 3.0
    UNITS: ClassVar = {
        **dict.fromkeys(("work", "power", "hydraulic_power"), "MW"),
        "warming": "kJ/kg",
        "water_flow": "t/h",
        "head": "m",
        "efficiency": "%",
    }

    @classmethod
    def wire(cls, name: str, settings: PumpSettings, wiring: Wiring) -> None:
        inlet = wiring.port(name, "inlet", "inlet", WATER, settings.inlet)
        wiring.same_flow(inlet, wiring.port(name, "outlet", "outlet", WATER, settings.outlet))

    def __init__(self, name: str, settings: PumpSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        rated = self.rated_flow = settings.rated_flow
        self.inlet = water_stream(layout, f"{name}.inlet", None, rated, 1.5e5, 378.0)
        self.outlet = water_stream(layout, f"{name}.outlet", None, rated, 2e6, 378.0)
        self._power = layout.offer(f"{name}.power", POWER, _USUAL_WORK * rated)
        self._efficiency = layout.offer(f"{name}.efficiency", FACTOR, 0.7)
        self._drive = layout.offer(f"{name}.drive_efficiency", FACTOR, 0.94)
        self._cooling = layout.offer(f"{name}.cooling", ENTHALPY_SLACK)
        spill = Cause(
            f"flow through the minimum-flow line of {name}",
            f"Check that the minimum-flow valve of {name} is shut.",
            1.0,
            0.2 * rated,
        )
        self._spill = layout.offer(f"{name}.recirculation", FLOW, rated, cause=spill, hidden=True)
        self._fed = layout.wiring.is_produced(self.inlet.name)
        self._has_power = layout.given(self._power)
        self.inlets, self.outlets = (self.inlet.name,), (self.outlet.name,)
        self.load_signs, self.steady_keys = ((self.inlet.flow,),), (self.inlet.flow, self._power)

    def _lift(self, v: Values) -> Number:
        """J/kg of ideal work."""
        low, high = self.inlet.safe_pressure(v), self.outlet.safe_pressure(v)
        return (high - low) / water.liquid_density((low + high) / 2, self.inlet.temperature_at(v))

    def stand_ins(self, v: Values) -> StandIns:
        found = {} if self._fed else self.inlet.stand_ins(v) | self.inlet.about(v, 3.5e5, 3.5e5)
        blind = np.isnan(v[self.outlet.pressure] + v[self.inlet.pressure])
        return found | {
            self._efficiency: (np.where(np.isnan(v[self._power]), 0.7, np.nan), 0.2),
            self._drive: (0.94, 0.04),
            self._cooling: (0.0, _SLACK * np.where(blind, NO_CHECK, 1.0)),
        }

    def guesses(self, v: Values) -> dict[str, Number]:
        hydraulic = v[self.inlet.flow] * self._lift(v)
        return {
            self.outlet.temperature: v[self.inlet.temperature] + 0.5,
            self.inlet.temperature: v[self.outlet.temperature] - 0.5,
            self._power: hydraulic / v[self._efficiency] / v[self._drive],
            self._efficiency: np.clip(hydraulic / v[self._power] / v[self._drive], 0.05, 1.5),
        }

    def balances(self, v: Values) -> dict[str, Number]:
        lift, efficiency = self._lift(v), v[self._efficiency]
        pumped = (v[self.inlet.flow] + v[self._spill]) * lift
        rise = self.outlet.enthalpy(v) - self.inlet.enthalpy(v) + v[self._cooling]
        return {
            "work": v[self._power] * v[self._drive] * efficiency - pumped,
            "warming": lift / efficiency - rise,
        }

    def kpis(self, v: Values) -> dict[str, Number]:
        flow, lift = v[self.inlet.flow], self._lift(v)
        found = {
            "power": v[self._power],
            "hydraulic_power": flow * lift,
            "head": lift / _GRAVITY,
            "water_flow": flow,
        }
        return found | ({"efficiency": v[self._efficiency]} if self._has_power else {})

    def objection(self, v: Values) -> dict[str, Number]:
        return {"it would give the water more power than it takes": v[self._efficiency] > 1.1}
