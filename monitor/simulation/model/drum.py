"""The drum and its circulation loop: saturated water and steam, with swell and shrink.

Mass and energy are the states, so both are conserved exactly; pressure and level follow from them.
"""

from math import asin, exp, log1p, pi, sqrt

from seuif97 import px2h, px2t, px2v

from monitor.physics.water import ZERO_CELSIUS
from monitor.simulation.model import design
from monitor.simulation.model.design import DRUM_LENGTH, DRUM_RADIUS, Trip

_TUBES = design.RISER_VOLUME + design.DOWNCOMER_VOLUME
_HALF_DRUM = pi * DRUM_RADIUS**2 * DRUM_LENGTH / 2
_VOLUME = _TUBES + 2 * _HALF_DRUM
_RATED_VOID = 0.43
_TRIP_LEVEL = 0.7  # m from the centre line
_TRIP_PRESSURES = (2.5e6, 11e6)


class Drum:
    def __init__(self, pressure: float, steam: float, step: float) -> None:
        self._step = step
        self._void_rate = 1 - exp(-step / design.VOID_LAG)
        self.pressure = pressure
        self.level = 0.0  # m above the centre line
        self.circulation = design.CIRCULATION
        self._saturate(pressure)
        for _ in range(20):
            self._bubbles = self._bubble_volume(steam)
        water = _TUBES + _HALF_DRUM - self._bubbles
        self.mass = water * self._liquid_density + (_VOLUME - water) * self._vapour_density
        higher = self._energy_at(pressure + 1e4)
        self.energy = self._energy_at(pressure)
        self._storage = (higher - self.energy) / 1e4  # J/Pa

    def advance(self, mass_flow: float, heat_flow: float, steam: float) -> None:
        """Take in a net flow of mass and of energy for one step, while `steam` leaves."""
        self.mass += mass_flow * self._step
        self.energy += heat_flow * self._step
        for _ in range(2):
            self.pressure += (self.energy - self._energy_at(self.pressure)) / self._storage
        if not _TRIP_PRESSURES[0] < self.pressure < _TRIP_PRESSURES[1]:
            raise Trip("low drum pressure" if self.pressure < 6e6 else "high drum pressure")

        self._bubbles += self._void_rate * (self._bubble_volume(steam) - self._bubbles)
        # One Newton step on the volume of a lying cylinder is enough, as the level moves slowly.
        half_width = sqrt(DRUM_RADIUS**2 - self.level**2)
        filled = DRUM_RADIUS**2 * asin(self.level / DRUM_RADIUS) + self.level * half_width
        wanted = (self._water + self._bubbles - _TUBES - _HALF_DRUM) / DRUM_LENGTH
        self.level += (wanted - filled) / (2 * half_width)
        if abs(self.level) > _TRIP_LEVEL:
            raise Trip("low drum level" if self.level < 0 else "high drum level")

    def _saturate(self, pressure: float) -> None:
        megapascal = pressure / 1e6
        self.temperature: float = px2t(megapascal, 0.0) + ZERO_CELSIUS
        self.liquid_enthalpy: float = px2h(megapascal, 0.0) * 1e3
        self.vapour_enthalpy: float = px2h(megapascal, 1.0) * 1e3
        self._liquid_density: float = 1 / px2v(megapascal, 0.0)
        self._vapour_density: float = 1 / px2v(megapascal, 1.0)

    def _energy_at(self, pressure: float) -> float:
        """The energy that the present mass would hold, saturated at this pressure."""
        self._saturate(pressure)
        liquid, vapour = self._liquid_density, self._vapour_density
        self._water = (self.mass - vapour * _VOLUME) / (liquid - vapour)  # m3
        return (
            liquid * self._water * self.liquid_enthalpy
            + vapour * (_VOLUME - self._water) * self.vapour_enthalpy
            - pressure * _VOLUME
            + design.DRUM_METAL * self.temperature
        )

    def _bubble_volume(self, steam: float) -> float:
        """m3 of steam below the surface. Quality rises linearly up the risers, without slip."""
        liquid, vapour = self._liquid_density, self._vapour_density
        expansion = max(steam, 1.0) / self.circulation * (liquid - vapour) / vapour
        void = liquid / (liquid - vapour) * (1 - log1p(expansion) / expansion)
        # Buoyancy, which goes with the void, balances friction, which goes with flow squared.
        self.circulation = design.CIRCULATION * sqrt(void / _RATED_VOID)
        return void * design.RISER_VOLUME + design.BUBBLE_RISE * steam / vapour
