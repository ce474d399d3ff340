"""A heat exchanger between two liquids, after Leruth (2011)."""

from math import nan
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from monitor.core.arrays import Number, first_known
from monitor.core.errors import SettingError
from monitor.core.fields import Area, MassFlow, Section
from monitor.equipment import properties
from monitor.equipment.base import Cause, Equipment, Layout, StandIns, Values
from monitor.equipment.quantities import FLOW, HEAT_SLACK
from monitor.equipment.roles import Role
from monitor.equipment.streams import Stream, any_stream, check_fluid, known
from monitor.equipment.wiring import WATER, Wiring

_SLACK = 0.005  # of the duty: the shell's loss, and heat capacities that are a little off
_IDLE_SLACK = 20.0  # W/m2
_USUAL_AREA = 10.0  # m2, for that slack where none is given
_USUAL = {"hot": (450.0, -25.0), "cold": (290.0, 25.0)}  # K, and per exchanger: typical values
_NO_CHANGE = 4e3  # J/kg: about 2 K
_ANY_FLOW = 300.0  # kg/s
_TRICKLE = 0.02  # of the other side's flow


class ExchangerSettings(Section):
    type: Literal["exchanger"]
    hot: str = Field(description="A name under `fluids`, or water.")
    cold: str
    area: Area | None = None
    arrangement: Literal["counterflow", "parallel", "shell_and_tube"] = "counterflow"
    shells: int = Field(1, ge=1, le=12, description="In series, each with even tube passes.")
    rated_hot_flow: MassFlow | None = Field(None, description="It is off below 10 % of this.")
    hot_in: str | None = None
    hot_out: str | None = None
    cold_in: str | None = None
    cold_out: str | None = None

    @model_validator(mode="after")
    def _shells_are_shells(self) -> Self:
        if self.shells > 1 and self.arrangement != "shell_and_tube":
            raise SettingError(("shells",), "goes with `arrangement: shell_and_tube`")
        return self


class _Side:
    def __init__(self, unit: str, side: str, layout: Layout, rated: float | None = None) -> None:
        def port(name: str, flow: float) -> Stream:
            start, step = _USUAL[side]
            return any_stream(layout, name, flow, start + step * layout.wiring.level(name))

        self.inlet = port(f"{unit}.{side}_in", rated or nan)
        self.outlet = port(f"{unit}.{side}_out", nan)
        self.flow = self.inlet.flow
        bypass = Cause(
            f"{side} flow that passes its meter but not {unit}",
            f"Check that the {side} bypass and drains of {unit} are shut.",
            0.05,
            nan,
        )
        self._bypass = layout.offer(f"{unit}.{side}_bypass", FLOW, cause=bypass, hidden=True)

    def through(self, v: Values) -> Number:
        return v[self.flow] - v[self._bypass]

    def rise(self, v: Values) -> Number:
        return self.outlet.enthalpy(v) - self.inlet.enthalpy(v)

    def gain(self, v: Values) -> Number:
        return self.through(v) * self.rise(v)

    def ends(self, v: Values) -> tuple[Number, Number]:
        return self.inlet.temperature_at(v), self.outlet.temperature_at(v)

    def guesses(self, v: Values, gain: Number, usual_rise: float) -> dict[str, Number]:
        rise = first_known(np.clip(gain / v[self.flow], -6e5, 6e5), usual_rise)
        flow = gain / self.rise(v)
        return (
            {self.flow: np.where(flow > 0, flow, nan)}
            | self.outlet.guesses(v, self.inlet.enthalpy(v) + rise)
            | self.inlet.guesses(v, self.outlet.enthalpy(v) - rise)
        )


class Exchanger(Equipment):
    kind = "exchanger"
    roles = frozenset({Role.EXCHANGES_HEAT})
    headline = "duty"
    UNITS: ClassVar = {
        **dict.fromkeys(("heat", "duty"), "MW"),
        **dict.fromkeys(("hot_flow", "cold_flow"), "t/h"),
        "ua": "kW/K",
        "u": "W/(m2 K)",
        "lmtd": "K",
        "effectiveness": "%",
        "duty_ratio": "",
    }

    @classmethod
    def wire(cls, name: str, settings: ExchangerSettings, wiring: Wiring) -> None:
        for side in ("hot", "cold"):
            fluid, ports = getattr(settings, side), (f"{side}_in", f"{side}_out")
            inlet = wiring.port(name, ports[0], "inlet", fluid, getattr(settings, ports[0]))
            outlet = wiring.port(name, ports[1], "outlet", fluid, getattr(settings, ports[1]))
            wiring.same_flow(inlet, outlet)
            wiring.steps(inlet, outlet)
            wiring.lend_pressure(inlet, outlet)

    def __init__(self, name: str, settings: ExchangerSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        check_fluid(layout, settings.hot, "hot", WATER)
        check_fluid(layout, settings.cold, "cold", WATER)
        self.area, self._settings = settings.area, settings
        self.hot = hot = _Side(name, "hot", layout, settings.rated_hot_flow)
        self.cold = cold = _Side(name, "cold", layout)
        self._loss = layout.offer(f"{name}.heat_loss", HEAT_SLACK)
        self._streams = (hot.inlet, hot.outlet, cold.inlet, cold.outlet)
        self.inlets = (hot.inlet.name, cold.inlet.name)
        self.outlets = (hot.outlet.name, cold.outlet.name)
        self.surface_temperatures = tuple(stream.temperature for stream in self._streams)
        self.steady_keys = (hot.flow, cold.flow, *self.surface_temperatures)
        self.load_signs = ((hot.flow,),) if settings.rated_hot_flow else ()

    def stand_ins(self, v: Values) -> StandIns:
        hot, cold = self.hot, self.cold
        found: StandIns = {}
        for stream in self._streams:
            found |= stream.stand_ins(v)
        area = _USUAL_AREA if self.area is None else self.area
        duty = np.maximum(known(hot.gain(v)), known(cold.gain(v)))
        found[self._loss] = (0.0, _SLACK * duty + _IDLE_SLACK * area)
        for side, other in (hot, cold), (cold, hot):
            # No balance can give the outlet temperature of a side that has stopped.
            stopped = np.abs(v[side.flow]) <= _TRICKLE * np.abs(v[other.flow])
            ends = (side.inlet.temperature_at(v), other.inlet.temperature_at(v))
            middle = np.where(stopped, first_known((ends[0] + ends[1]) / 2, *ends), nan)
            found[side.outlet.temperature] = (middle, 150.0)
            # Nor the flow of one whose temperature does not change.
            found[side.flow] = (np.where(np.abs(side.rise(v)) < _NO_CHANGE, 0.0, nan), _ANY_FLOW)
        return found

    def guesses(self, v: Values) -> dict[str, Number]:
        hot, cold = self.hot, self.cold
        return hot.guesses(v, -cold.gain(v), -8e4) | cold.guesses(v, -hot.gain(v), 8e4)

    def balances(self, v: Values) -> dict[str, Number]:
        return {"heat": -self.hot.gain(v) - self.cold.gain(v) - v[self._loss]}

    def kpis(self, v: Values) -> dict[str, Number]:
        (hot_in, hot_out), (cold_in, cold_out) = self.hot.ends(v), self.cold.ends(v)
        if self._settings.arrangement == "parallel":
            mean = lmtd = properties.log_mean(hot_in - cold_in, hot_out - cold_out)
        else:
            mean = lmtd = properties.log_mean(hot_in - cold_out, hot_out - cold_in)
        if self._settings.arrangement == "shell_and_tube":
            mean = properties.shell_mean(hot_in, hot_out, cold_in, cold_out, self._settings.shells)
        duty, change = self.cold.gain(v), np.maximum(hot_in - hot_out, cold_out - cold_in)
        found = {"duty": duty, "ua": duty / mean}
        if self.area is not None:
            found["u"] = found["ua"] / self.area
        return found | {
            "lmtd": lmtd,
            "effectiveness": change / (hot_in - cold_in) + 0 * lmtd,
            "hot_flow": self.hot.through(v),
            "cold_flow": self.cold.through(v),
        }

    def raw_kpis(self, v: Values) -> dict[str, Number]:
        return {"duty_ratio": -self.cold.gain(v) / self.hot.gain(v)}

    def objection(self, v: Values) -> dict[str, Number]:
        (hot_in, hot_out), (cold_in, cold_out) = self.hot.ends(v), self.cold.ends(v)
        flows = v[self.hot.flow], v[self.cold.flow]
        working = np.minimum(*flows) > _TRICKLE * np.maximum(*flows)
        crossed = np.maximum(cold_out - hot_in, cold_in - hot_out) > 5
        return {"its heat would flow from cold to hot": working & crossed & (hot_in > hot_out)}
