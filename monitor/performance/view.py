"""A batch of results, read and written by name."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.engine.results import Quality, Results, State, Status, Table
from monitor.physics.arrays import Array, Number

if TYPE_CHECKING:
    from monitor.plant.model import Plant

Mask = NDArray[np.bool_]

# A constant is held in SI: its scale and offset, by the last word of its name.
_FROM_SI = {"flow": (3.6, 0.0), "temperature": (1.0, -273.15), "pressure": (1e-5, 0.0)}


class Figure(NamedTuple):
    value: Number
    doubt: Number  # the 95 % half-width


class Reading(NamedTuple):
    value: Array
    doubt: Array
    quality: NDArray[np.int8]

    @property
    def trusted(self) -> Mask:
        return np.isfinite(self.value) & (self.quality != Quality.UNCERTAIN)


class Index:
    def __init__(self, plant: "Plant") -> None:
        self.kpis = {(c.equipment, c.name): at for at, c in enumerate(plant.kpi_columns)}
        self.variables = {column.name: at for at, column in enumerate(plant.variable_columns)}
        self.units = {name: at for at, name in enumerate(plant.equipment)}
        self.constants = {}
        for area in plant.areas:
            for name, value in area.constants.items():
                scale, offset = _FROM_SI.get(name.rpartition(".")[2], (1.0, 0.0))
                self.constants[name] = value * scale + offset


class View:
    """What the plant does not have reads as NaN."""

    def __init__(self, index: Index, results: Results) -> None:
        self._index, self._results = index, results
        self.end = results.end

    def _read(self, table: Table, at: int | None, otherwise: float = np.nan) -> Reading:
        if at is None:
            count = len(self.end)
            return Reading(np.full(count, otherwise), np.zeros(count), np.zeros(count, np.int8))
        return Reading(table.value[:, at], table.uncertainty[:, at], table.flag[:, at])

    def kpi(self, unit: str, name: str) -> Reading:
        return self._read(self._results.kpis, self._index.kpis.get((unit, name)))

    def variable(self, name: str) -> Reading:
        at, constant = self._index.variables.get(name), self._index.constants.get(name, np.nan)
        return self._read(self._results.variables, at, constant)

    def is_in(self, unit: str, state: State) -> Mask:
        return self._results.state[:, self._index.units[unit]] == state

    def share_in(self, state: State) -> Array:
        """Of all the units."""
        return (self._results.state == state).mean(axis=1)

    def unless_off(self, unit: str, reading: Reading) -> Reading:
        """Zero while the unit is off."""
        off = self.is_in(unit, State.OFF)
        value, doubt, quality = (np.where(off, 0, part) for part in reading)
        return Reading(value, doubt, quality)

    def suspects(self, tags: list[int]) -> Mask:
        return (self._results.sensors.flag[:, tags] == Status.SUSPECT).any(axis=1)

    def unchecked(self, row: int, tags: list[int]) -> list[int]:
        return [tag for tag in tags if self._results.sensors.flag[row, tag] == Status.UNCHECKED]

    def put(self, unit: str, name: str, value: Array, doubt: Array, quality: Number) -> None:
        kpis, at = self._results.kpis, self._index.kpis[unit, name]
        known = np.isfinite(value + doubt)
        kpis.value[:, at] = np.where(known, value, np.nan)
        kpis.uncertainty[:, at] = np.where(known, np.abs(doubt), np.nan)
        kpis.flag[:, at] = quality


def total(readings: list[Reading], count: int) -> Reading:
    """Doubts are added straight: the errors of reconciled values are not independent."""
    value, doubt, quality = np.zeros(count), np.zeros(count), np.zeros(count, np.int8)
    for reading in readings:
        value, doubt = value + reading.value, doubt + reading.doubt
        quality = np.maximum(quality, reading.quality)
    return Reading(value, doubt, quality)
