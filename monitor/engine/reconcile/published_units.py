"""The engine's one exit from SI: each table in the units that its columns name."""

from dataclasses import replace

import numpy as np

from monitor.core.arrays import Array
from monitor.core.results import Column, Results, Table
from monitor.core.units import result_unit
from monitor.plant.model import Plant


class PublishedUnits:
    def __init__(self, plant: Plant) -> None:
        def sizes(columns: tuple[Column, ...]) -> Array:
            units = [
                result_unit(column.unit, plant.settings.site.conventions) for column in columns
            ]
            return np.array([[unit.scale for unit in units], [unit.offset for unit in units]])

        self._sizes = {
            "kpis": sizes(plant.kpi_columns),
            "sensors": sizes(plant.sensor_columns),
            "balances": sizes(plant.balance_columns),
            "variables": sizes(plant.variable_columns),
        }

    def __call__(self, results: Results) -> Results:
        def converted(name: str) -> Table:
            table, (scale, offset) = getattr(results, name), self._sizes[name]
            value, half_width = (table.value - offset) / scale, table.uncertainty / scale
            return Table(table.columns, value, half_width, table.flag)

        return replace(results, **{name: converted(name) for name in self._sizes})  # type: ignore[arg-type]
