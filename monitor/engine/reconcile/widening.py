"""Between the tags and columns that one era has in service, and those of all eras."""

from dataclasses import replace
from typing import Any

import numpy as np

from monitor.core.record import Record
from monitor.core.results import Column, Results, State, Status, Table
from monitor.plant.model import Plant

NOT_IN_SERVICE = "it is not part of the plant at this time"
_TABLES = {
    "kpis": "kpi_columns",
    "sensors": "sensor_columns",
    "balances": "balance_columns",
    "variables": "variable_columns",
}


def _spread(own: Any, places: list[int], width: int, otherwise: Any = np.nan) -> Any:
    wide = np.full((*own.shape[:-1], width), otherwise, own.dtype)
    wide[..., places] = own
    return wide


class Widening:
    def __init__(self, era: Plant, whole: Plant) -> None:
        self._is_needed, self._units = len(whole.eras) > 1, tuple(whole.equipment)
        self._unit_places = [self._units.index(name) for name in era.equipment]
        self._places: dict[str, list[int]] = {}
        self._columns: dict[str, tuple[Column, ...]] = {}  # in the units of this era
        for table, attribute in _TABLES.items() if self._is_needed else ():
            key = slice(1 if table == "sensors" else 0, 2)  # a tag may move to another unit
            columns = {column[key]: column for column in getattr(whole, attribute)}
            position = {name: at for at, name in enumerate(columns)}
            own = {column[key]: column for column in getattr(era, attribute)}
            self._places[table] = [position[name] for name in own]
            self._columns[table] = tuple((columns | own).values())

    def narrowed(self, record: Record) -> Record:
        if not self._is_needed:
            return record
        tags = self._places["sensors"]
        instruments = tuple(record.instruments[tag] for tag in tags)
        return replace(record, instruments=instruments, entries=record.entries[:, tags])

    def widened(self, results: Results) -> Results:
        if not self._is_needed:
            return results
        wide: dict[str, Any] = {"equipment": self._units}
        for name, columns in self._columns.items():
            table, where = getattr(results, name), (self._places[name], len(columns))
            flag = _spread(table.flag, *where, Status.UNCHECKED if name == "sensors" else 0)
            values = (_spread(part, *where) for part in (table.value, table.uncertainty))
            wide[name] = Table(columns, next(values), next(values), flag)
        tags = self._places["sensors"], len(self._columns["sensors"])
        units = self._unit_places, len(self._units)
        return replace(
            results,
            state=_spread(results.state, *units, State.OFF),
            reason=_spread(results.reason, *units, NOT_IN_SERVICE),
            span_start=_spread(results.span_start, *units, results.start[:, None]),
            measured=_spread(results.measured, *tags),
            step_mean=_spread(results.step_mean, *tags),
            spikes=_spread(results.spikes, *tags, 0),
            bad_samples=_spread(results.bad_samples, *tags, 0),
            **wide,
        )


def with_columns_of(era: Plant, results: Results) -> Results:
    """Just the units and columns that this era has in service. A tag in another unit is NaN."""
    tables = {table: getattr(era, attribute) for table, attribute in _TABLES.items()}
    same = all(getattr(results, name).columns == own for name, own in tables.items())
    if same and results.equipment == tuple(era.equipment):
        return results
    narrow: dict[str, Any] = {"equipment": tuple(era.equipment)}

    def picked(wide: Any, places: list[int], otherwise: Any = np.nan) -> Any:
        return np.where(np.less(places, 0), otherwise, wide[..., places]).astype(wide.dtype)

    for name, columns in tables.items():
        table = getattr(results, name)
        position = {column: at for at, column in enumerate(table.columns)}
        places = [position.get(column, -1) for column in columns]
        values = (picked(part, places) for part in (table.value, table.uncertainty))
        narrow[name] = Table(columns, next(values), next(values), picked(table.flag, places, 0))
        if name == "sensors":
            narrow |= {n: picked(getattr(results, n), places) for n in ("measured", "step_mean")}
            narrow |= {n: picked(getattr(results, n), places, 0) for n in ("spikes", "bad_samples")}
    units = [results.equipment.index(name) for name in era.equipment]
    narrow |= {n: getattr(results, n)[:, units] for n in ("state", "reason", "span_start")}
    return replace(results, **narrow)


def in_units_of(plant: Plant, results: Results) -> Results:
    """With each tag in the unit that it has in this era. A volume cannot become a mass: NaN."""
    if results.sensors.columns == plant.sensor_columns or not len(results):
        return replace(results, sensors=replace(results.sensors, columns=plant.sensor_columns))
    ever = {(tag.name, tag.unit.text): tag.unit for era in plant.eras for tag in era.tags}
    factor, shift = np.full((2, len(plant.tags)), np.nan)
    for at, (column, tag) in enumerate(zip(results.sensors.columns, plant.tags, strict=True)):
        if (old := ever[column.name, column.unit]).basis == tag.unit.basis:
            factor[at] = old.scale / tag.unit.scale
            shift[at] = (old.offset - tag.unit.offset) / tag.unit.scale
    table = results.sensors
    value, half_width = table.value * factor + shift, table.uncertainty * factor
    return replace(
        results,
        sensors=Table(plant.sensor_columns, value, half_width, table.flag),
        measured=results.measured * factor + shift,
        step_mean=results.step_mean * factor + shift,
    )
