"""Stored results as series that a chart can hold."""

from collections.abc import Sequence

import numpy as np
from fastapi import HTTPException

from monitor.alarms.wording import iso
from monitor.core.arrays import Array
from monitor.core.errors import nearest
from monitor.core.results import Column, Results, State
from monitor.plant.model import Plant
from monitor.web.views import Json, View, known_unit, number

MOST_POINTS = 1000
Wanted = tuple[str, Column]  # a table of Results, and a column of it


def columns_for(plant: Plant, unit: str, kpis: list[str], tags: list[str]) -> list[Wanted]:
    if all(column.equipment != unit for column in plant.kpi_columns):  # the site has KPIs too
        known_unit(plant, unit)
    if not kpis and not tags:
        raise HTTPException(422, "Name at least one `kpi` or `tag`.")
    wanted = []
    for table, word, names, columns in (
        ("kpis", "KPI", kpis, plant.kpi_columns),
        ("sensors", "tag", tags, plant.sensor_columns),
    ):
        own = {column.name: column for column in columns if column.equipment == unit}
        for name in names:
            if name not in own:
                raise HTTPException(
                    404, f"{unit} has no {word} {name!r}.{nearest(name, list(own))}"
                )
            wanted.append((table, own[name]))
    return wanted


def layers(
    view: View, stored: Sequence[Results], table: str, column: Column
) -> tuple[str, dict[str, Array]]:
    """A column's unit as it is shown, and its value, uncertainty and reading in each window."""
    display, found, wanted = view.display, {}, ["value", "uncertainty"]
    shown = display.conversion(column.unit, column.name)
    if table == "sensors":
        tag = view.plant.tags[view.plant.tag_index[column.name]]
        shown = display.reading(column.unit, tag.variable)
        wanted.append("measured")
    for layer in wanted:
        values = np.concatenate([np.empty(0), *(_layer(r, table, column, layer) for r in stored)])
        found[layer] = shown.difference(values) if layer == "uncertainty" else shown.value(values)
    return shown.unit, found


def trend(
    view: View, stored: Sequence[Results], wanted: Sequence[Wanted], start: float, end: float
) -> Json:
    """`stored` is of one unit. A long period is thinned, not averaged: each point is a result."""
    step = view.plant.settings.analysis.step
    times = np.concatenate([np.empty(0), *(results.end for results in stored)])
    steady = np.concatenate([np.empty(0, bool), *map(_steady, stored)])
    width = max(step, (end - start) / MOST_POINTS)
    picked = _thin(times, steady, width) if width > step else np.arange(len(times))
    # A point without values goes into each gap, so that no line is drawn across it.
    gaps = np.flatnonzero(np.diff(times[picked]) > (2 * width if width > step else 1.5 * step)) + 1
    shown = np.insert(times[picked], gaps, times[picked][gaps - 1] + step)

    def series(table: str, column: Column) -> Json:
        unit, found = layers(view, stored, table, column)
        basis = view.basis(column.equipment, column.name) if table == "kpis" else ""
        return {"name": column.name, "unit": unit, "basis": basis} | {
            layer: [number(value) for value in np.insert(values[picked], gaps, np.nan).tolist()]
            for layer, values in found.items()
        }

    return {
        "start": iso(start),
        "end": iso(end),
        "time": [iso(time) for time in shown.tolist()],
        "steady": [[iso(a), iso(b)] for a, b in _spans(times[steady], step, width)],
        "series": [series(table, column) for table, column in wanted],
    }


def _steady(results: Results) -> np.ndarray:
    if not results.equipment:  # the site has no state, and has values only while its units allow
        return np.isfinite(results.kpis.value).sum(axis=1) > 0
    return results.state[:, 0] == State.STEADY


def _layer(results: Results, name: str, column: Column, layer: str) -> Array:
    table = getattr(results, name)
    if column not in table.columns:  # stored under an earlier plant file
        return np.full(len(results), np.nan)
    values = results.measured if layer == "measured" else getattr(table, layer)
    return values[:, table.columns.index(column)]


def _thin(times: Array, steady: np.ndarray, width: float) -> np.ndarray:
    """From each stretch of `width`, its last steady window, or else its last window."""
    stretch = np.floor(times / width)
    order = np.lexsort((times, steady, stretch))
    return order[np.diff(stretch[order], append=np.inf) > 0]


def _spans(ends: Array, step: float, width: float) -> list[tuple[float, float]]:
    """Runs of steady windows. A break too short to see at this width is passed over."""
    runs = np.split(ends, np.flatnonzero(np.diff(ends) > width + step / 2) + 1)
    return [(float(run[0]) - step, float(run[-1])) for run in runs if len(run)]
