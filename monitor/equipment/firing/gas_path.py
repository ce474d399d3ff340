"""What a boiler may have behind its economizer: flue-gas recirculation and an air preheater."""

from collections import ChainMap
from typing import Any, cast

import numpy as np

from monitor.core.arrays import Number, first_known
from monitor.equipment import properties
from monitor.equipment.base import Cause, Layout, StandIns, Values
from monitor.equipment.firing.fireside import Fire, Fireside
from monitor.equipment.quantities import FLOW, FRACTION, HEAT_SLACK, TEMPERATURE
from monitor.physics import gases

_TRAVERSE = 5e3  # J/kg: about 5 K, between a duct's one thermometer and its mean
_TEMPERING = (0.08, 0.12)  # of the air, led past the preheater to cool a solid fuel's mills


class Recirculation:
    """Gas taken after the economizer and returned to the furnace. Only the economizer sees it."""

    def __init__(self, unit: str, layout: Layout, stated: bool, flue: float) -> None:
        self._rate = layout.offer(f"{unit}.recirculation_rate", FRACTION, 0.15)
        self._flow = layout.offer(f"{unit}.recirculation.flow", FLOW, 0.15 * flue)
        self._metered = layout.given(self._flow)
        self.present = stated or self._metered or layout.given(self._rate)

    def rate(self, v: Values) -> Number:
        """The recirculated gas, as a share of the gas that is not recirculated."""
        return v[self._rate]

    def stand_ins(self, v: Values) -> StandIns:
        unread = np.isnan(v[self._flow]) if self._metered else True
        return {self._rate: (np.where(unread, 0.15, np.nan), 0.2)}

    def balances(self, v: Values, flue: Number) -> dict[str, Number]:
        return {"recirculation_flow": v[self._rate] * flue - v[self._flow]} if self._metered else {}


class Preheater:
    """The `air` port is its cold end, so the air that leaks to the gas side has been metered."""

    def __init__(self, unit: str, layout: Layout, fire: Fireside, flow: float) -> None:
        self._fire = fire
        self.gas_inlet = f"{unit}.preheater_gas_inlet.temperature"
        self._hot_air = layout.offer(f"{unit}.preheated_air.temperature", TEMPERATURE, 400.0)
        self._hot_flow = layout.offer(f"{unit}.preheated_air.flow", FLOW, flow)
        seals = Cause(
            f"more leakage in the air preheater of {unit}",
            "Traverse the O2 on both sides of the air preheater, and inspect its seals.",
            0.5,
            0.08,
        )
        self._leakage = layout.offer(f"{unit}.preheater_leakage", FRACTION, 0.06, cause=seals)
        self._loss = layout.offer(f"{unit}.preheater_loss", HEAT_SLACK)
        damper = Cause(
            f"a change in the air that passes the preheater of {unit} by",
            "Check the tempering air to the mills, and the preheater's bypass dampers.",
            0.5,
            0.08,
        )
        bypass = layout.offer(f"{unit}.preheater_bypass", FRACTION, _TEMPERING[0], cause=damper)
        self._bypass = bypass if fire.has_ash or layout.given(bypass) else None
        self._flow, self._metered = flow, layout.given(self._hot_flow)
        self.present = layout.given(self._leakage) or any(
            layout.mentions(f"{unit}.{port}") for port in ("preheated_air", "preheater_gas_inlet")
        )
        if self.present:
            fire.leakage = self._leakage

    def stand_ins(self, v: Values) -> StandIns:
        sides = [
            first_known(np.nan, *(v[name] for name in self._fire.probes(upstream)))
            for upstream in (True, False)
        ]
        measured = ~np.isnan(sides[0] + sides[1])
        found: StandIns = {self._bypass: _TEMPERING} if self._bypass else {}
        return found | {
            self._leakage: (np.where(measured, np.nan, 0.06), 0.08),
            self._loss: (0.0, _TRAVERSE * first_known(np.abs(v[self._fire.air]), self._flow)),
        }

    def as_read(self, v: Values) -> Values:
        """The readings, with the leakage that the O2 on its two sides implies."""
        fuel = self._fire.fuel(v)
        furnace, stack = (self._fire.air_at_probes(v, fuel, upstream) for upstream in (True, False))
        leakage = first_known(v[self._leakage], 1 - furnace / stack)
        return ChainMap({self._leakage: leakage}, cast(Any, v))

    def guesses(self, v: Values) -> dict[str, Number]:
        cold, stack = v[self._fire.air_temperature], v[self._fire.stack_temperature]
        rise = first_known(v[self._hot_air] - cold, 1.15 * (v[self.gas_inlet] - stack), 80.0)
        return {self._hot_air: cold + rise, self.gas_inlet: stack + rise / 1.15}

    def _heated(self, v: Values) -> Number:
        """The share of the air that leaves by the hot end."""
        return 1 - v[self._leakage] - (v[self._bypass] if self._bypass else 0.0)

    def _duty(self, v: Values, fire: Fire) -> Number:
        hot, cold = v[self._hot_air], v[self._fire.air_temperature]
        rise = gases.enthalpy(fire.air, hot) - gases.enthalpy(fire.air, cold)
        return rise * self._heated(v)

    def balances(self, v: Values, fire: Fire) -> dict[str, Number]:
        leaked = v[self._leakage] * gases.enthalpy(fire.air, v[self._fire.air_temperature])
        entering = gases.enthalpy(self._fire.furnace_gas(v, fire), v[self.gas_inlet]) + leaked
        found = {"preheater": entering - fire.stack - self._duty(v, fire) - v[self._loss]}
        if self._metered:
            found["preheated_air_flow"] = self._air_flow(v) - v[self._hot_flow]
        return found

    def _air_flow(self, v: Values) -> Number:
        return v[self._fire.air] * self._heated(v)

    def kpis(self, v: Values, fire: Fire) -> dict[str, Number]:
        cold, stack = v[self._fire.air_temperature], v[self._fire.stack_temperature]
        duty, gas = self._duty(v, fire), gases.mass(self._fire.furnace_gas(v, fire))
        # The leak cools the stack without heating any air, so its effect is taken out.
        undiluted = stack + (stack - cold) * (gases.mass(fire.flue) / gas - 1)
        mean = properties.log_mean(v[self.gas_inlet] - v[self._hot_air], undiluted - cold)
        return {
            "preheater_duty": duty,
            "preheater_ua": duty / mean,
            "preheater_leakage": v[self._leakage],
            "preheater_gas_flow": gas,
            "preheater_air_flow": self._air_flow(v),
        }
