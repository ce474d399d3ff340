"""A batch of results in SI, read and written by name."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array, Number
from monitor.core.finding_book import FindingBook
from monitor.core.results import Quality, Results, State, Status, Table

if TYPE_CHECKING:
    from monitor.plant.model import Plant, Tag

Mask = NDArray[np.bool_]


class Figure(NamedTuple):
    value: Number
    half_width: Number  # the 95 % half-width

    def times(self, factor: Number) -> "Figure":
        return Figure(float(self.value * factor), float(abs(self.half_width * factor)))


class FigureSeries(NamedTuple):
    value: Array
    half_width: Array
    quality: NDArray[np.int8]

    @property
    def trusted(self) -> Mask:
        return np.isfinite(self.value) & (self.quality != Quality.UNCERTAIN)


class Index:
    def __init__(self, plant: "Plant") -> None:
        self.kpis = {(c.equipment, c.name): at for at, c in enumerate(plant.kpi_columns)}
        self.variables = {column.name: at for at, column in enumerate(plant.variable_columns)}
        self.units = {name: at for at, name in enumerate(plant.equipment)}
        self.headlines = {name: unit.headline for name, unit in plant.equipment.items()}
        self.constants = {n: value for area in plant.areas for n, value in area.constants.items()}


class ResultsView:
    """What the plant does not have reads as NaN."""

    def __init__(self, index: Index, results: Results, book: FindingBook) -> None:
        self._index, self._results, self.book = index, results, book
        self.end = results.end

    def _read(self, table: Table, at: int | None, otherwise: float = np.nan) -> FigureSeries:
        if at is None:
            count = len(self.end)
            return FigureSeries(
                np.full(count, otherwise), np.zeros(count), np.zeros(count, np.int8)
            )
        value, half_width = table.value[:, at].copy(), table.uncertainty[:, at].copy()
        return FigureSeries(value, half_width, table.flag[:, at])

    def kpi(self, unit: str, name: str) -> FigureSeries:
        return self._read(self._results.kpis, self._index.kpis.get((unit, name)))

    def variable(self, name: str) -> FigureSeries:
        at, constant = self._index.variables.get(name), self._index.constants.get(name, np.nan)
        return self._read(self._results.variables, at, constant)

    def is_in(self, unit: str, state: State) -> Mask:
        return self._results.state[:, self._index.units[unit]] == state

    def has_results(self, unit: str) -> Mask:
        """It is steady, or its results are averaged through its changes of load."""
        headline = self._index.kpis.get((unit, self._index.headlines[unit]))
        averaged = headline is not None and np.isfinite(self._results.kpis.value[:, headline])
        return self.is_in(unit, State.STEADY) | (averaged & ~self.is_in(unit, State.OFF))

    def share_running_and_off(self) -> tuple[Array, Array]:
        """Of all the units: those that have results, and those that are off."""
        running = np.mean([self.has_results(unit) for unit in self._index.units], axis=0)
        return running, (self._results.state == State.OFF).mean(axis=1)

    def unless_off(self, unit: str, reading: FigureSeries) -> FigureSeries:
        """Zero while the unit is off."""
        off = self.is_in(unit, State.OFF)
        value, half_width, quality = (np.where(off, 0, part) for part in reading)
        return FigureSeries(value, half_width, quality)

    def reads(self, tags: list[int]) -> Mask:
        """Whether any of these tags has a reading."""
        return np.isfinite(self._results.measured[:, tags]).sum(axis=1) > 0

    def suspects(self, tags: list[int]) -> Mask:
        return (self._results.sensors.flag[:, tags] == Status.SUSPECT).any(axis=1)

    def could_hide(self, row: int, position: int, tag: "Tag", times: float) -> bool:
        """Whether the balances could miss an error of so many times the tag's own half-width."""
        sensors = self._results.sensors
        if sensors.flag[row, position] != Status.UNCHECKED:
            return False
        declared = tag.accuracy.at(tag.unit.from_si(sensors.value[row, position])) * tag.unit.scale
        reconciled = sensors.uncertainty[row, position]
        # The more the balances narrow a reading's interval, the smaller an error they would show.
        redundancy = max(1 - (reconciled / declared) ** 2, 0.0)
        return not times * reconciled * redundancy**0.5 > declared

    def put(self, unit: str, name: str, value: Array, half_width: Array, quality: Number) -> None:
        kpis, at = self._results.kpis, self._index.kpis[unit, name]
        known = np.isfinite(value + half_width)
        kpis.value[:, at] = np.where(known, value, np.nan)
        kpis.uncertainty[:, at] = np.where(known, np.abs(half_width), np.nan)
        kpis.flag[:, at] = quality


def total(readings: list[FigureSeries], count: int) -> FigureSeries:
    """Half-widths are added straight: the errors of reconciled values are not independent."""
    value, half_width, quality = np.zeros(count), np.zeros(count), np.zeros(count, np.int8)
    for reading in readings:
        value, half_width = value + reading.value, half_width + reading.half_width
        quality = np.maximum(quality, reading.quality)
    return FigureSeries(value, half_width, quality)
