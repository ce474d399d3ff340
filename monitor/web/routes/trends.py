"""The API's routes for trends: what can be shown, for a chart, and as a file."""

import asyncio
import time
from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from fastapi import APIRouter, Depends, HTTPException, Query, Response
from fastapi.responses import JSONResponse

from monitor.alarms.wording import iso
from monitor.core.arrays import Array
from monitor.core.errors import nearest
from monitor.core.results import Results
from monitor.web.page import LivePage
from monitor.web.provenance import number
from monitor.web.routes.downloads import csv_file, stamp
from monitor.web.routes.queries import Limit, Names
from monitor.web.trends import (
    Wanted,
    averaged_from,
    columns_for,
    has_steady_periods,
    in_each_unit,
    layers,
    steady_windows,
    trend,
)
from monitor.web.views import Shown, View, known_tag

Span = tuple[float, float]
_CENTURY = 24 * 36525


def add_trends(api: APIRouter, page: LivePage) -> None:
    service = page.service

    def with_past(display: Shown) -> View:
        """Its plant also has the tags and units that are no longer in service."""
        view = page.view(display)
        view.plant = service.plant.at(view.plant.change.time)
        return view

    async def span(
        hours: Annotated[float, Query(gt=0, le=_CENTURY)] = 24,
        start: datetime | None = None,
        end: datetime | None = None,
    ) -> Span:
        """A time without an offset is the site's."""
        zone = ZoneInfo(service.plant.settings.site.timezone)
        if any(moment and not 1970 <= moment.year < 2200 for moment in (start, end)):
            raise HTTPException(422, "`start` and `end` must be from 1970 to 2199.")
        first, last = (
            m.replace(tzinfo=m.tzinfo or zone).timestamp() if m else None for m in (start, end)
        )
        last = (page.service.latest_values.until or time.time()) if last is None else last
        first = max(last - 3600 * hours, 0.0) if first is None else first
        if first >= last:
            raise HTTPException(422, "`start` must be before `end`, or before the newest result.")
        return first, last

    @api.get("/trend")
    async def history(
        unit: str,
        period: Annotated[Span, Depends(span)],
        kpi: Names = None,
        tag: Names = None,
        display: Shown = None,
    ) -> JSONResponse:
        view = with_past(display)
        columns = columns_for(view.plant, unit, kpi or [], tag or [])
        stored = await service.results(unit, *period)
        return JSONResponse(await asyncio.to_thread(trend, view, stored, columns, *period))

    @api.get("/trend.csv")
    async def export(
        period: Annotated[Span, Depends(span)],
        kpi: Names = None,
        tag: Names = None,
        display: Shown = None,
    ) -> Response:
        view = with_past(display)
        wanted = [
            (named[0], column)
            for named in _named(view, kpi or [], tag or [])
            for column in in_each_unit(view.plant, named, *period)
        ]
        units = dict.fromkeys(column.equipment for _, column in wanted)
        stored = {unit: await service.results(unit, *period) for unit in units}
        return await asyncio.to_thread(_trend_file, view, stored, wanted)

    @api.get("/variables")
    async def variables(
        search: str = "", limit: Limit = 100, display: Shown = None
    ) -> JSONResponse:
        view, words = with_past(display), search.replace("_", " ").casefold().split()
        names: dict[str, set[str]] = {}
        for column in view.plant.kpi_columns:
            names.setdefault(column.equipment, set()).add(column.name)
        every = [
            {"kind": "kpi", "equipment": kpi.equipment, "name": kpi.name, "about": view.basis(kpi)}
            for kpi in view.plant.kpi_columns
            if not display or view.display.shows(kpi.name, names[kpi.equipment])
        ]
        every += [
            {"kind": "tag", "equipment": t.equipment, "name": t.name}
            | {"about": t.description or t.measures}
            for t in view.plant.tags
        ]
        era = view.plant.in_service
        present = {column[:2] for column in (*era.kpi_columns, *era.sensor_columns)}
        for own in (own for own in every if (own["equipment"], own["name"]) not in present):
            own["note"] = "not in service"
        texts = (" ".join(own.values()).replace("_", " ").casefold() for own in every)
        found = [own for own, t in zip(every, texts, strict=True) if all(w in t for w in words)]
        return JSONResponse({"total": len(found), "variables": found[:limit]})


def _trend_file(view: View, stored: dict[str, list[Results]], wanted: list[Wanted]) -> Response:
    """A row for each window that has a value. The last columns say what each row covers."""
    values: dict[str, dict[float, object]] = {}  # by title and the window's end
    spans: dict[str, dict[float, object]] = {}
    for unit, results in stored.items():
        ends = [end for part in results for end in part.end.tolist()]
        for table, column in (own for own in wanted if own[1].equipment == unit):
            symbol, found = layers(view, results, table, column)
            label = column.name if table == "sensors" else f"{unit}.{column.name}"
            basis = view.basis(column) if table == "kpis" else ""
            for layer, series in found.items():
                word = {"value": "reconciled" if table == "sensors" else ""}.get(layer, layer)
                title = " ".join(filter(None, (label, basis, word, symbol and f"[{symbol}]")))
                group = spans if layer == "compared" else values
                group[title] = {end: number(value) for end, value in _known(ends, series)}
        if has_steady_periods(view.plant, unit):
            steady = np.where(steady_windows(view.plant, results), "true", "false").tolist()
            spans[f"{unit} steady"] = dict(zip(ends, steady, strict=True))
        if unit in view.plant.equipment:
            spans[f"{unit} averaged from"] = {
                end: stamp(view.display, iso(start))
                for end, start in _known(ends, averaged_from(results))
            }
    columns = values | spans
    rows = (
        [stamp(view.display, iso(end)), *(column.get(end) for column in columns.values())]
        for end in sorted(set().union(*values.values()))
    )
    return csv_file("-".join(["trend", *filter(None, stored)]), ["time", *columns], rows)


def _known(ends: list[float], series: Array) -> list[tuple[float, float]]:
    return [(ends[row], float(series[row])) for row in np.flatnonzero(np.isfinite(series))]


def _named(view: View, kpis: list[str], tags: list[str]) -> list[Wanted]:
    """`kpis` are written `UNIT.name`."""
    plant = view.plant
    known = {f"{column.equipment}.{column.name}": column for column in plant.kpi_columns}
    if not kpis and not tags:
        raise HTTPException(422, "Name at least one `kpi` or `tag`.")
    for name in (name for name in kpis if name not in known):
        raise HTTPException(404, f"There is no KPI {name!r}.{nearest(name, list(known))}")
    wanted = [("kpis", known[name]) for name in kpis]
    return wanted + [("sensors", plant.sensor_columns[known_tag(plant, name)]) for name in tags]
