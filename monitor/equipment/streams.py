"""Streams of water and steam, shared by the equipment at their two ends."""

from math import nan
from typing import Literal

from monitor.equipment.base import Layout, Values
from monitor.equipment.quantities import FLOW, FRACTION, PRESSURE, WATER_TEMPERATURE
from monitor.physics import water
from monitor.physics.arrays import Number

Phase = Literal["liquid", "vapour", "saturated"]


class Water:
    """The names of a stream's variables. Its owner may point one at another stream's."""

    def __init__(self, name: str, layout: Layout) -> None:
        self.name = name
        self.flow = layout.offer(f"{name}.flow", FLOW, density=self.density)
        self.pressure = layout.offer(f"{name}.pressure", PRESSURE)
        self.temperature = layout.offer(f"{name}.temperature", WATER_TEMPERATURE)
        self.quality = layout.offer(f"{name}.quality", FRACTION, 1.0)
        self.phase: Phase = "saturated" if layout.given(self.quality) else "vapour"

    def enthalpy(self, v: Values) -> Number:
        if self.phase == "saturated":
            return water.saturated_enthalpy(v[self.pressure], v[self.quality])
        function = water.liquid_enthalpy if self.phase == "liquid" else water.vapour_enthalpy
        return function(v[self.pressure], v[self.temperature])

    def density(self, v: Values) -> Number:
        if self.phase == "saturated":
            return water.saturated_density(v[self.pressure], v[self.quality])
        function = water.liquid_density if self.phase == "liquid" else water.vapour_density
        return function(v[self.pressure], v[self.temperature])


def water_stream(
    layout: Layout,
    name: str,
    phase: Phase | None = None,
    flow: float = nan,
    pressure: float = nan,
    temperature: float = nan,
) -> Water:
    """The stream, with what this end knows of it: its phase and its typical values."""
    stream = layout.shared(name, lambda: Water(name, layout))
    layout.offer(f"{name}.flow", FLOW, flow)
    layout.offer(f"{name}.pressure", PRESSURE, pressure)
    layout.offer(f"{name}.temperature", WATER_TEMPERATURE, temperature)
    if phase is not None and not layout.given(f"{name}.quality"):
        stream.phase = phase
    return stream
