"""The common steam header: a well-mixed volume of ideal gas (Chiu 2.82 to 2.89)."""

from math import sqrt

from seuif97 import ph2t, pt2h

from monitor.physics.water import ZERO_CELSIUS
from monitor.simulation.model import design
from monitor.simulation.model.boiler import SimulatedBoiler
from monitor.simulation.model.design import Trip

_LEAST_DROP = 2e3  # Pa


class SimulatedHeader:
    def __init__(self, boilers: list[SimulatedBoiler], step: float) -> None:
        self._boilers = boilers
        self._step = step
        self.pressure = design.HEADER_PRESSURE
        self.enthalpy: float = 1e3 * pt2h(
            self.pressure / 1e6, design.STEAM_TEMPERATURE - ZERO_CELSIUS
        )
        volume = design.HEADER_VOLUME * len(boilers)
        # kg/Pa. The steam's temperature is controlled, so its effect on density is left out.
        self._capacity = volume * design.HEADER_DENSITY / self.pressure

    @property
    def mass(self) -> float:
        return self._capacity * self.pressure

    @property
    def temperature(self) -> float:
        return float(ph2t(self.pressure / 1e6, self.enthalpy / 1e3)) + ZERO_CELSIUS

    def draw(self, demand: float) -> list[float]:
        """Let this flow out for one step, and return what each boiler sends in meanwhile.

        The header fills in a second or two, so its pressure is stepped implicitly.
        """
        flows, slopes = [], []
        for boiler in self._boilers:
            drop = boiler.drum.pressure - self.pressure
            root = sqrt(max(drop, _LEAST_DROP))
            flows.append(design.STEAM_LINE * drop / root)
            slopes.append(design.STEAM_LINE / (2 * root))
        rise = (sum(flows) - demand) / (self._capacity / self._step + sum(slopes))
        self.pressure += rise
        flows = [flow - slope * rise for flow, slope in zip(flows, slopes, strict=True)]
        if min(flows) < 0.05 * design.RATED_STEAM:
            raise Trip("loss of steam flow")
        return flows

    def mix(self) -> None:
        """Stir in the steam that the boilers have just sent."""
        mass = self.mass
        heat = mass * self.enthalpy
        for boiler in self._boilers:
            mass += boiler.steam * self._step
            heat += boiler.steam * self._step * boiler.steam_enthalpy
        self.enthalpy = heat / mass
