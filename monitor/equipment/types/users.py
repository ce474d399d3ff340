"""Where steam leaves the system. These store nothing, so they are never transient or off."""

from math import nan
from typing import ClassVar, Literal

import numpy as np

from monitor.core.arrays import Number, first_known
from monitor.core.fields import MassFlow, Section
from monitor.equipment.base import Equipment, Layout, StandIns, Values
from monitor.equipment.quantities import FRACTION, HEAT_SLACK, POWER
from monitor.equipment.roles import Role
from monitor.equipment.streams import COLD_WATER, NO_CHECK, known, water_stream
from monitor.equipment.wiring import STEAM, WATER, Wiring
from monitor.physics import water

_SUBCOOLING = 8e4  # J/kg by which condensate may leave its trap below saturation: about 20 K


class VentSettings(Section):
    type: Literal["vent"]
    rated_steam: MassFlow | None = None
    inlet: str | None = None


class Vent(Equipment):
    kind = "vent"
    roles = frozenset({Role.VENTS_STEAM})
    headline = "steam_flow"
    UNITS: ClassVar = {"steam_flow": "t/h", "heat_loss": "MW"}

    @classmethod
    def wire(cls, name: str, settings: VentSettings, wiring: Wiring) -> None:
        wiring.port(name, "inlet", "inlet", STEAM, settings.inlet)

    def __init__(self, name: str, settings: VentSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        self.inlet = water_stream(layout, f"{name}.inlet", flow=settings.rated_steam or nan)
        self.inlets = (self.inlet.name,)

    def balances(self, v: Values) -> dict[str, Number]:
        return {}

    def kpis(self, v: Values) -> dict[str, Number]:
        flow = v[self.inlet.flow]
        return {"steam_flow": flow, "heat_loss": self.inlet.heat(v) - flow * COLD_WATER}


class ConsumerSettings(Section):
    type: Literal["consumer"]
    rated_steam: MassFlow | None = None
    inlet: str | None = None
    condensate: str | None = None


class Consumer(Equipment):
    """A process that condenses its steam at the supply pressure."""

    kind = "consumer"
    roles = frozenset({Role.USES_STEAM})
    headline = "duty"
    UNITS: ClassVar = {
        **dict.fromkeys(("steam_flow", "condensate"), "t/h"),
        **dict.fromkeys(("heat", "duty"), "MW"),
        "condensate_return": "%",
    }

    @classmethod
    def wire(cls, name: str, settings: ConsumerSettings, wiring: Wiring) -> None:
        wiring.port(name, "inlet", "inlet", STEAM, settings.inlet)
        wiring.port(name, "condensate", "outlet", WATER, settings.condensate)

    def __init__(self, name: str, settings: ConsumerSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        rated = settings.rated_steam or nan
        self.inlet = water_stream(layout, f"{name}.inlet", flow=rated)
        self.condensate = water_stream(layout, f"{name}.condensate", flow=rated)
        self._duty = layout.offer(f"{name}.duty", POWER, 2.1e6 * rated)
        self._loss = layout.offer(f"{name}.heat_loss", HEAT_SLACK)
        self._share = layout.offer(f"{name}.condensate_return", FRACTION, 0.7)
        self._has_duty, self._has_share = layout.given(self._duty), layout.given(self._share)
        self._returns = self._has_share or layout.mentions(f"{name}.condensate")
        self.inlets = (self.inlet.name,)
        self.outlets = (self.condensate.name,) if self._returns else ()

    def _given_up(self, v: Values) -> Number:
        trapped = water.saturated_enthalpy(self.inlet.safe_pressure(v), 0.0)
        return self.inlet.heat(v) - v[self.inlet.flow] * trapped

    def stand_ins(self, v: Values) -> StandIns:
        flow = first_known(v[self.inlet.flow], v[self._duty] / 2.1e6)
        doubt = _SUBCOOLING * np.where(np.isnan(v[self.inlet.pressure]), NO_CHECK, 1.0)
        return self.condensate.stand_ins(v) | {
            self.condensate.temperature: (358.15, 40.0),
            self._loss: (0.0, known(flow) * (doubt + self.inlet.doubt(v)) + 1e4),
        }

    def guesses(self, v: Values) -> dict[str, Number]:
        return {
            self.inlet.flow: v[self._duty] / 2.1e6,
            self._duty: 2.1e6 * v[self.inlet.flow],
            self.condensate.flow: first_known(v[self._share], 0.7) * v[self.inlet.flow],
        }

    def balances(self, v: Values) -> dict[str, Number]:
        found = {}
        if self._has_share:
            found["condensate"] = v[self._share] * v[self.inlet.flow] - v[self.condensate.flow]
        if self._has_duty:
            found["heat"] = self._given_up(v) - v[self._duty] - v[self._loss]
        return found

    def kpis(self, v: Values) -> dict[str, Number]:
        duty = v[self._duty] if self._has_duty else self._given_up(v)
        found = {"steam_flow": v[self.inlet.flow], "duty": duty}
        if self._returns:
            found["condensate_return"] = v[self.condensate.flow] / v[self.inlet.flow]
        return found
