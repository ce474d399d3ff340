"""A boiler's reheater: steam that comes back from a turbine to be heated again."""

import numpy as np

from monitor.core.arrays import Number, first_known
from monitor.core.errors import SettingError
from monitor.equipment.base import Layout, StandIns, Values
from monitor.equipment.streams import water_stream
from monitor.equipment.wiring import STEAM, WATER, Wiring

_USUAL_SHARE = 0.9  # of the main steam; the rest is bled to feedwater heaters


class Reheater:
    @staticmethod
    def wire(unit: str, wiring: Wiring) -> None:
        inlet = wiring.port(unit, "reheat_inlet", "inlet", STEAM)
        wiring.port(unit, "reheat_spray", "inlet", WATER)
        wiring.lend_pressure(wiring.port(unit, "reheat_outlet", "outlet", STEAM), inlet)

    def __init__(self, unit: str, layout: Layout, rated: float) -> None:
        self.inlet = water_stream(layout, f"{unit}.reheat_inlet", flow=rated)
        self.outlet = water_stream(layout, f"{unit}.reheat_outlet", flow=rated)
        spray = water_stream(layout, f"{unit}.reheat_spray", flow=0.03 * rated)
        self.entering = (self.inlet, spray) if layout.mentions(spray.name) else (self.inlet,)
        self.present = any(layout.mentions(s.name) for s in (self.inlet, self.outlet, spray))
        self.flows = tuple(stream.flow for stream in (*self.entering, self.outlet))
        self._rated = rated
        self._fed = layout.wiring.is_produced(self.inlet.name)
        if self.present and not any(layout.given(s.pressure) for s in (self.inlet, self.outlet)):
            text = f"its reheater needs a pressure. Measure or assume {self.outlet.name}.pressure."
            raise SettingError((), text)

    def stand_ins(self, v: Values, steam: Number, feedwater: Number) -> StandIns:
        """`steam` is the main steam's flow as read, and `feedwater` a temperature."""
        pressure = first_known(v[self.inlet.pressure], v[self.outlet.pressure])
        found = {s.pressure: (pressure, 0.08 * pressure) for s in (self.inlet, self.outlet)}
        if not self._fed:
            usual = np.where(np.isnan(v[self.outlet.flow]), _USUAL_SHARE * steam, np.nan)
            found[self.inlet.flow] = (usual, 0.1 * steam)
        for spray in self.entering[1:]:
            found |= spray.stand_ins(v) | {spray.temperature: (feedwater, 80.0)}
            found[spray.flow] = (0.01 * self._rated, 0.02 * self._rated)
        return found

    def guesses(self, v: Values, steam: Number) -> dict[str, Number]:
        flow = first_known(v[self.inlet.flow], v[self.outlet.flow], _USUAL_SHARE * steam)
        return (
            {self.inlet.flow: flow, self.outlet.flow: flow}
            | self.inlet.guesses(v, self.outlet.enthalpy(v) - 4.5e5)
            | self.outlet.guesses(v, self.inlet.enthalpy(v) + 4.5e5)
        )

    def duty(self, v: Values) -> Number:
        hot = self.outlet.enthalpy(v)
        return sum(v[stream.flow] * hot - stream.heat(v) for stream in self.entering)

    def read_duty(self, v: Values) -> Number:
        """The duty by the nearest readings, without reconciling."""
        hot, sprays = self.outlet.enthalpy(v), self.entering[1:]
        cold = v[self.outlet.flow] - sum(v[spray.flow] for spray in sprays)
        duty = first_known(self.inlet.read_flow(v), cold) * (hot - self.inlet.enthalpy(v))
        return duty + sum(v[spray.flow] * hot - spray.heat(v) for spray in sprays)

    def balances(self, v: Values) -> dict[str, Number]:
        return {"reheat_flow": sum(v[s.flow] for s in self.entering) - v[self.outlet.flow]}
