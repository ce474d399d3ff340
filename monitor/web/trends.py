"""Stored results as series that a chart can hold."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite

import numpy as np
from fastapi import HTTPException

from monitor.alarms.wording import iso
from monitor.core.arrays import Array
from monitor.core.errors import nearest
from monitor.core.results import Column, Results, State
from monitor.core.units import Unit
from monitor.equipment.roles import Role
from monitor.plant.model import Plant, Tag
from monitor.web.provenance import number
from monitor.web.views import Json, View, known_unit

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


def in_each_unit(plant: Plant, wanted: Wanted, start: float, end: float) -> list[Column]:
    """The column, newest first, for each unit that its tag had then and that does not convert.

    So a meter that went from Nm3/h to kg/h has two, and one that went from t/h to kg/h has one.
    """
    table, column = wanted
    eras = plant.eras[plant.eras.index(plant.at(start)) : plant.eras.index(plant.at(end)) + 1]
    by_basis: dict[str, Column] = {}
    for tag in _tags_named(column.name, eras[::-1]) if table == "sensors" else ():
        by_basis.setdefault(tag.unit.basis, column._replace(unit=tag.unit.text))
    return list(by_basis.values()) or [column]


def layers(
    view: View, stored: Sequence[Results], table: str, column: Column
) -> tuple[str, dict[str, Array]]:
    """A column's unit as it is shown, and its value, uncertainty and readings in each window.

    `compared` is a tag's mean over the value's span. So is `measured`, but beside a mean through
    load changes, which may span hours, it is what the tag read in the last step.
    """
    display, found, wanted = view.display, {}, ["value", "uncertainty"]
    shown, _ = view.plant.shown_kpi(column, display)
    if table == "sensors":
        tag = view.plant.tags[view.plant.tag_index[column.name]]
        shown = display.reading(column.unit, tag.variable)
        wanted += ["measured", "compared"]
    units = {tag.unit.text: tag.unit for tag in _tags_named(column.name, view.plant.eras)}
    for layer in wanted:
        parts = (_layer(results, table, column, layer, units) for results in stored)
        values = np.concatenate([np.empty(0), *parts])
        found[layer] = shown.difference(values) if layer == "uncertainty" else shown.value(values)
    return shown.unit, found


def trend(
    view: View, stored: Sequence[Results], wanted: Sequence[Wanted], start: float, end: float
) -> Json:
    """`stored` is of one unit. A long period is thinned, not averaged: each point is a result."""
    step = view.plant.settings.analysis.step
    times = np.concatenate([np.empty(0), *(results.end for results in stored)])
    steady = steady_windows(view.plant, stored)
    width = max(step, (end - start) / MOST_POINTS)
    picked = _thin(times, steady, width) if width > step else np.arange(len(times))
    # A point without values goes into each gap, so that no line is drawn across it.
    gaps = np.flatnonzero(np.diff(times[picked]) > (2 * width if width > step else 1.5 * step)) + 1
    shown = np.insert(times[picked], gaps, times[picked][gaps - 1] + step)

    def drawn(values: Array) -> list[float]:
        return np.insert(values[picked], gaps, np.nan).tolist()

    def series(table: str, column: Column) -> Json:
        unit, found = layers(view, stored, table, column)
        about = {"name": column.name, "unit": unit, "basis": "", "description": ""}
        if table == "kpis":
            about["basis"] = view.basis(column)
        else:
            tag = view.plant.tags[view.plant.tag_index[column.name]]
            about["description"] = tag.description or tag.measures
        return about | {layer: [*map(number, drawn(values))] for layer, values in found.items()}

    def with_earlier(own: Wanted) -> Json:
        newest, *earlier = (series(own[0], c) for c in in_each_unit(view.plant, own, start, end))
        return newest | {"earlier": earlier}

    # A laboratory's reading also begins an era, but changes nothing in the plant.
    changes = [e.change for e in view.plant.eras if e.change.keys or "tags" in e.change.patch]
    starts = [iso(time) if isfinite(time) else None for time in drawn(averaged_from(stored))]
    # The site's totals are stored without the spans of their parts.
    has_spans = wanted[0][1].equipment in view.plant.equipment or wanted[0][0] == "sensors"
    return {
        "start": iso(start),
        "end": iso(end),
        "time": [iso(time) for time in shown.tolist()],
        "steady": [[iso(a), iso(b)] for a, b in _spans(times[steady], step, width)],
        "averaged_from": starts if has_spans else None,
        "series": [*map(with_earlier, wanted)],
        "changes": [
            {"time": iso(c.time), "note": c.note} for c in changes if start < c.time <= end
        ],
    }


def has_steady_periods(plant: Plant, unit: str) -> bool:
    """Pipework has none: it stores nothing, so it counts as steady however its flows move."""
    return unit in plant.equipment and not plant.equipment[unit].plays(Role.JOINS_STREAMS)


def steady_windows(plant: Plant, stored: Sequence[Results]) -> np.ndarray:
    return np.concatenate([np.empty(0, bool), *(_steady(plant, results) for results in stored)])


def averaged_from(stored: Sequence[Results]) -> Array:
    """For each window of one unit: where its mean through load changes begins, or else NaN."""
    starts = [
        np.where(_is_averaged(own), own.span_start.min(axis=1, initial=np.inf), np.nan)
        for own in stored
    ]
    return np.concatenate([np.empty(0), *starts])


def _is_averaged(results: Results) -> np.ndarray:
    return np.asarray((results.span_start < results.start[:, None]).any(axis=1))


def _steady(plant: Plant, results: Results) -> np.ndarray:
    if not results.equipment:  # the site has no state, and has values only while its units allow
        return np.asarray(np.isfinite(results.kpis.value).any(axis=1))
    if not has_steady_periods(plant, results.equipment[0]):
        return np.zeros(len(results), bool)
    return np.asarray((results.state[:, 0] == State.STEADY) & ~_is_averaged(results))


def _tags_named(name: str, eras: Sequence[Plant]) -> Iterator[Tag]:
    """The tag as each of these eras has it in service."""
    in_service = (era.in_service for era in eras)
    return (era.tags[era.tag_index[name]] for era in in_service if name in era.tag_index)


def _layer(
    results: Results, name: str, column: Column, layer: str, units: Mapping[str, Unit]
) -> Array:
    """`units` are those that a tag has had."""
    for place, own in enumerate(getattr(results, name).columns):
        if own == column:
            return _as_stored(results, name, place, layer)
        was, now = units.get(own.unit), units.get(column.unit)
        if own[:2] == column[:2] and was and now and was.basis == now.basis:
            shift = 0.0 if layer == "uncertainty" else was.offset - now.offset
            return (_as_stored(results, name, place, layer) * was.scale + shift) / now.scale
    return np.full(len(results), np.nan)  # stored in another era, or under an earlier plant file


def _as_stored(results: Results, name: str, place: int, layer: str) -> Array:
    if layer in ("value", "uncertainty"):
        return getattr(getattr(results, name), layer)[:, place]
    over_span = results.measured[:, place]
    if layer == "compared":
        return over_span
    return np.where(_is_averaged(results), results.step_mean[:, place], over_span)


def _thin(times: Array, steady: np.ndarray, width: float) -> np.ndarray:
    """From each stretch of `width`, its last steady window, or else its last window."""
    stretch = np.floor(times / width)
    order = np.lexsort((times, steady, stretch))
    return order[np.diff(stretch[order], append=np.inf) > 0]


def _spans(ends: Array, step: float, width: float) -> list[tuple[float, float]]:
    """Runs of steady windows. A break too short to see at this width is passed over."""
    runs = np.split(ends, np.flatnonzero(np.diff(ends) > width + step / 2) + 1)
    return [(float(run[0]) - step, float(run[-1])) for run in runs if len(run)]
