"""Streams, shared by the equipment at their two ends."""

from math import nan
from typing import Literal

import numpy as np

from monitor.core.arrays import Number, first_known
from monitor.core.errors import SettingError, offer
from monitor.equipment import properties
from monitor.equipment.base import Formula, Layout, StandIns, Values
from monitor.equipment.fluid_settings import LiquidFluid
from monitor.equipment.quantities import (
    ENTHALPY,
    FLOW,
    FRACTION,
    PRESSURE,
    TEMPERATURE,
    WATER_TEMPERATURE,
)
from monitor.equipment.wiring import STEAM, WATER
from monitor.physics import water

Phase = Literal["liquid", "vapour", "saturated", "unknown"]

NO_CHECK = 1e4  # times its usual slack: a balance that cannot be judged moves nothing
COLD_WATER = 104.9e3  # J/kg at 25 degC
WETNESS = 1.5e5  # J/kg that a thermometer cannot see in steam near saturation
# Pa and K, by pressure level. Only for typical values, such as those that `check` works with.
_USUAL_STEAM = ((2e6, 670.0), (8e5, 575.0), (3e5, 485.0), (1.5e5, 430.0), (1e5, 400.0))
_USUAL_WATER = (5e5, 350.0)
_CLEARLY_DRY = 8.0  # K of superheat


class Stream:
    """The names of a stream's variables. Its owner may point one at another stream's."""

    def __init__(self, name: str, layout: Layout) -> None:
        self.name = name
        self.flow = layout.offer(f"{name}.flow", FLOW)
        self.pressure = layout.offer(f"{name}.pressure", PRESSURE)
        self.temperature = f"{name}.temperature"
        self.implied: list[Formula] = []  # its flow, by the meters of the units at its ends
        self.heat_from: Formula | None = None  # for an owner that can give the watts outright

    def read_flow(self, v: Values) -> Number:
        """The flow by the nearest readings, without reconciling. It may be NaN."""
        return first_known(v[self.flow], *(formula(v) for formula in self.implied))

    def enthalpy(self, v: Values) -> Number:
        raise NotImplementedError

    def heat(self, v: Values) -> Number:
        return self.heat_from(v) if self.heat_from else v[self.flow] * self.enthalpy(v)

    def stand_ins(self, v: Values) -> StandIns:
        """Defaults for its state, for when the equipment at its ends has none better."""
        return {}

    def guesses(self, v: Values, enthalpy: Number) -> dict[str, Number]:
        """Starting values that give it about this enthalpy."""
        raise NotImplementedError

    def about(self, v: Values, enthalpy: Number, half_width: Number) -> StandIns:
        """A default of this enthalpy, on whichever variable holds its state."""
        return {
            name: (value, half_width / 2500) for name, value in self.guesses(v, enthalpy).items()
        }

    def doubt(self, v: Values) -> Number:
        """J/kg by which its instruments may miss its enthalpy, beyond their accuracy."""
        return 0.0

    def temperature_at(self, v: Values) -> Number:
        return v[self.temperature]


class Liquid(Stream):
    def __init__(self, name: str, layout: Layout, fluid: LiquidFluid) -> None:
        super().__init__(name, layout)
        self._fluid = fluid
        self.temperature = layout.offer(f"{name}.temperature", TEMPERATURE, 300.0)
        if fluid.density is not None:
            layout.offer(f"{name}.flow", FLOW, density=lambda v: fluid.density)

    def enthalpy(self, v: Values) -> Number:
        return self._fluid.enthalpy(v[self.temperature])

    def guesses(self, v: Values, enthalpy: Number) -> dict[str, Number]:
        return {self.temperature: self._fluid.temperature(enthalpy)}


class Water(Stream):
    """Water or steam. With no thermometer, steam's phase is unknown and it goes by enthalpy."""

    def __init__(self, name: str, layout: Layout) -> None:
        super().__init__(name, layout)
        layout.offer(f"{name}.flow", FLOW, density=self.density)
        self.temperature = layout.offer(f"{name}.temperature", WATER_TEMPERATURE)
        level = min(layout.wiring.level(name), len(_USUAL_STEAM) - 1)
        usual = _USUAL_WATER if layout.wiring.fluid(name) == WATER else _USUAL_STEAM[level]
        layout.offer(f"{name}.pressure", PRESSURE, usual[0])
        layout.offer(f"{name}.temperature", WATER_TEMPERATURE, usual[1])
        self.quality = layout.offer(f"{name}.quality", FRACTION, 1.0)
        self.enthalpy_from: Formula | None = None  # for an owner that knows its state
        self._kept = layout.wiring.is_kept(name)
        self._own = "" if self._kept else layout.offer(f"{name}.enthalpy", ENTHALPY, 2.9e6)
        self.phase: Phase = "vapour"
        if layout.given(self.quality):
            self.phase = "saturated"
        elif layout.wiring.fluid(name) == WATER and not layout.given(self._own):
            self.phase = "liquid"
        elif self._own and (layout.given(self._own) or not layout.given(self.temperature)):
            self.phase = "unknown"

    def safe_pressure(self, v: Values) -> Number:
        """The gauge on an idle line may read below vacuum, and must not stop its neighbours."""
        return v[self.pressure] if self._kept else np.maximum(v[self.pressure], PRESSURE.low)

    def measured_enthalpy(self, v: Values) -> Number:
        """The enthalpy by the stream's own variables, whatever its owner knows."""
        if self.phase == "unknown":
            return v[self._own]
        if self.phase == "saturated":
            return water.saturated_enthalpy(self.safe_pressure(v), v[self.quality])
        function = water.liquid_enthalpy if self.phase == "liquid" else water.vapour_enthalpy
        return function(self.safe_pressure(v), v[self.temperature])

    def enthalpy(self, v: Values) -> Number:
        return self.enthalpy_from(v) if self.enthalpy_from else self.measured_enthalpy(v)

    def heat(self, v: Values) -> Number:
        if self._kept:  # a cold boiler's readings need not be a possible state
            v = _Floored(v, self.pressure)
        return super().heat(v)

    def density(self, v: Values) -> Number:
        if self.phase == "unknown":
            return properties.density(v[self.pressure], self.enthalpy(v))
        if self.phase == "saturated":
            return water.saturated_density(v[self.pressure], v[self.quality])
        function = water.liquid_density if self.phase == "liquid" else water.vapour_density
        return function(v[self.pressure], v[self.temperature])

    def boiling_point(self, v: Values) -> Number:
        return water.saturation_temperature(self.safe_pressure(v))

    def temperature_at(self, v: Values) -> Number:
        if self.phase == "unknown":
            return properties.temperature(self.safe_pressure(v), self.enthalpy(v))
        return self.boiling_point(v) if self.phase == "saturated" else v[self.temperature]

    def may_be_wet(self, v: Values) -> Number:
        return v[self.temperature] < self.boiling_point(v) + _CLEARLY_DRY

    def doubt(self, v: Values) -> Number:
        if self.phase in ("unknown", "liquid"):
            return 0.0
        wetness = WETNESS * self.may_be_wet(v) if self.phase == "vapour" else 0.0
        return np.where(np.isnan(v[self.pressure]), NO_CHECK * WETNESS, wetness)

    def stand_ins(self, v: Values) -> StandIns:
        if self._kept or self.phase != "liquid":
            return {}
        # A liquid's enthalpy barely feels its pressure.
        pressure = np.fmax(2 * water.saturation_pressure(v[self.temperature]), 5e5)
        return {self.pressure: (pressure, 0.9 * pressure)}

    def about(self, v: Values, enthalpy: Number, half_width: Number) -> StandIns:
        if self._kept or self.enthalpy_from:
            return {}
        per_unit = {"unknown": 1.0, "saturated": 2e6, "liquid": 4200.0, "vapour": 2200.0}
        width = half_width / per_unit[self.phase]
        return {name: (value, width) for name, value in self.guesses(v, enthalpy).items()}

    def guesses(self, v: Values, enthalpy: Number) -> dict[str, Number]:
        if self.phase == "unknown":
            return {self._own: enthalpy}
        if self.phase == "saturated":
            return {self.quality: 1.0 * (enthalpy > 2e6) + 0 * enthalpy}
        pressure = first_known(self.safe_pressure(v), 1e6)
        return {self.temperature: properties.temperature(pressure, enthalpy)}


class _Floored(dict[str, Number]):
    """Values with one pressure kept inside the steam tables."""

    def __init__(self, v: Values, pressure: str) -> None:
        self._v, self._pressure = v, pressure

    def __missing__(self, name: str) -> Number:
        value = self._v[name]
        return np.maximum(value, PRESSURE.low) if name == self._pressure else value


def water_stream(
    layout: Layout,
    name: str,
    phase: Phase | None = None,
    flow: float = nan,
    pressure: float = nan,
    temperature: float = nan,
) -> Water:
    """The stream, with what this end knows of it: its phase and its typical values."""
    root = layout.wiring.stream(name)
    stream = layout.shared(root, lambda: Water(root, layout))
    layout.offer(f"{name}.flow", FLOW, flow)
    layout.offer(f"{name}.pressure", PRESSURE, pressure)
    layout.offer(f"{name}.temperature", WATER_TEMPERATURE, temperature)
    if phase is not None and not layout.given(f"{name}.quality"):
        stream.phase = phase
    return stream


def check_fluid(layout: Layout, fluid: str, key: str, *built_in: str) -> None:
    known = [*layout.settings.fluids, *built_in]
    if fluid not in known:
        hint = offer(fluid, known)
        raise SettingError((key,), f"unknown fluid {fluid!r}.{hint} Describe others in `fluids`.")


def has_properties(layout: Layout, fluid: str | None) -> bool:
    return fluid in (STEAM, WATER, *layout.settings.fluids)


def any_stream(layout: Layout, name: str, flow: float = nan, temperature: float = nan) -> Stream:
    """A stream of whichever fluid it was found to carry."""
    root, fluid = layout.wiring.stream(name), layout.wiring.fluid(name)
    if fluid not in layout.settings.fluids:
        return water_stream(layout, name, flow=flow, temperature=temperature)
    stream = layout.shared(root, lambda: Liquid(root, layout, layout.settings.fluids[fluid]))
    layout.offer(f"{name}.flow", FLOW, flow)
    layout.offer(f"{name}.temperature", TEMPERATURE, temperature)
    return stream


def known(value: Number) -> Number:
    """A reading's size, or zero where there is none."""
    return np.abs(np.nan_to_num(value))
