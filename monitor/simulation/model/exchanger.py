"""A counter-current exchanger as rows of well-mixed cells with a wall between (Leruth 2011, 2.2).

The cells balance enthalpy, not heat capacity times temperature, so no heat is lost on the way.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array, Number

_STEEL = 460.0  # J/(kg K)


@dataclass(frozen=True)
class SimulatedLiquid:
    name: str
    cp: tuple[float, float]  # J/(kg K) = a + b x degC
    density: float  # kg/m3. Leruth's table is in t/m3, whatever its heading says.

    def heat_capacity(self, celsius: Number) -> Number:
        return self.cp[0] + self.cp[1] * celsius

    def enthalpy(self, celsius: Number) -> Number:
        return (self.cp[0] + self.cp[1] * celsius / 2) * celsius


@dataclass(frozen=True)
class ExchangerDesign:
    hot: SimulatedLiquid
    cold: SimulatedLiquid
    area: float  # m2
    film: float  # W/(m2 K) on each side at the rated flows, half of the wall included
    volume: float  # m3, shared equally by the two sides
    bundle: float  # kg
    hot_flow: float  # kg/s, rated
    cold_flow: float


class SimulatedExchanger:
    """Temperatures are degC. Cells are numbered from the hot inlet, where the cold side leaves."""

    def __init__(
        self, design: ExchangerDesign, celsius: float, step: float, cells: int = 10
    ) -> None:
        self.design = design
        self.cleanliness = 1.0  # the share of the clean conductance that is left
        self._step = step
        self._temperatures = np.full((3, cells), celsius)
        self._hot, self._wall, self._cold = self._temperatures
        self._hot_mass = design.hot.density * design.volume / 2 / cells
        self._cold_mass = design.cold.density * design.volume / 2 / cells
        self._metal = _STEEL * design.bundle / cells
        self._cells = np.arange(3 * cells).reshape(3, cells)

    @property
    def hot_outlet(self) -> float:
        return float(self._hot[-1])

    @property
    def cold_outlet(self) -> float:
        return float(self._cold[0])

    @property
    def stored_energy(self) -> float:
        hot = self._hot_mass * self.design.hot.enthalpy(self._hot)
        cold = self._cold_mass * self.design.cold.enthalpy(self._cold)
        return float(np.sum(hot + cold + self._metal * self._wall))

    def advance(self, hot_flow: float, hot_in: float, cold_flow: float, cold_in: float) -> None:
        """One step of linearised backward Euler, as a cell empties faster than a step passes."""
        design, step = self.design, self._step
        clean = design.film * design.area / len(self._wall)
        hot_film = self.cleanliness * clean * (hot_flow / design.hot_flow) ** 0.6  # across tubes
        cold_film = self.cleanliness * clean * (cold_flow / design.cold_flow) ** 0.8  # inside them
        given, taken = hot_film * (self._hot - self._wall), cold_film * (self._wall - self._cold)
        self.duty = float(taken.sum())
        self.conductance = len(self._wall) / (1 / hot_film + 1 / cold_film)

        matrix = np.zeros((self._cells.size,) * 2)
        hot, wall, cold = self._cells
        matrix[wall, wall] = self._metal / step + hot_film + cold_film

        def side(
            cells: NDArray[np.intp],
            liquid: SimulatedLiquid,
            mass: float,
            flow: float,
            inlet: float,
            film: float,
        ) -> Array:
            """Fills in one liquid's rows, and returns the heat that its flow brings to each."""
            celsius = self._temperatures.ravel()[cells]
            capacity = liquid.heat_capacity(celsius)
            matrix[cells, cells] = capacity * (mass / step + flow) + film
            matrix[cells[1:], cells[:-1]] = -flow * capacity[:-1]
            facing = wall[cells % len(wall)]
            matrix[cells, facing] = matrix[facing, cells] = -film
            enthalpy = liquid.enthalpy(np.concatenate(([inlet], celsius)))
            return flow * (enthalpy[:-1] - enthalpy[1:])

        heating = (
            side(hot, design.hot, self._hot_mass, hot_flow, hot_in, hot_film) - given,
            given - taken,
            side(cold[::-1], design.cold, self._cold_mass, cold_flow, cold_in, cold_film)[::-1]
            + taken,
        )
        self._temperatures += np.linalg.solve(matrix, np.concatenate(heating)).reshape(3, -1)
