"""The API's routes for meters: their health, their past, and which to calibrate next."""

import asyncio
from collections import Counter
from typing import Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, HTTPException
from fastapi.responses import JSONResponse

from monitor.alarms.meter_history import MeterHistory
from monitor.core.findings import Finding
from monitor.core.results import Results, Status
from monitor.report.blocks import Block, kind_of
from monitor.report.comparison import comparison, has_comparison, shown_span
from monitor.report.pairs import MeterPairs
from monitor.web.page import LivePage
from monitor.web.ranking import ranked
from monitor.web.routes.queries import Limit, Offset
from monitor.web.views import Shown, View, known_tag
from rules.alarms.calibrations import track_record

_WORST_FIRST = ("bad", "confirmed", "suspect", "ok", "unchecked")


def add_meters(api: APIRouter, page: LivePage) -> None:
    @api.get("/meters")
    async def meters(
        status: Literal["ok", "suspect", "unchecked", "bad"] | None = None,
        standing: Literal["ok", "suspect", "confirmed", "unchecked", "bad"] | None = None,
        search: str = "",
        offset: Offset = 0,
        limit: Limit = 100,
        display: Shown = None,
    ) -> JSONResponse:
        view, wanted = page.view(display), search.strip().casefold()
        labels = {
            position: view.latest.status(position, view.accused.get(tag.name, ())).label
            for position, tag in enumerate(view.plant.tags)
            if wanted
            in " ".join([tag.name, *tag.variables, tag.description, tag.measures]).casefold()
        }
        standings = {position: view.standing(position) for position in labels}
        found = [
            n for n in labels if status in (None, labels[n]) and standing in (None, standings[n])
        ]
        found.sort(key=lambda position: _WORST_FIRST.index(standings[position]))
        counts = Counter(labels.values())
        return JSONResponse(
            {
                "total": len(found),
                "counts": {own.label: counts[own.label] for own in Status},
                "standings": Counter(standings.values()),
                "meters": [view.meter(position) for position in found[offset:][:limit]],
            }
        )

    @api.get("/meters/{tag:path}")
    async def meter(tag: str, display: Shown = None) -> JSONResponse:
        view = page.view(display)
        position, history = (
            known_tag(view.plant, tag),
            view.records.histories.get(tag, MeterHistory()),
        )
        # The archive still has the faults from before meters kept their own.
        archived = await page.service.finding_history()
        past = {
            finding.id: finding
            for finding in (*archived, *history.faults)
            if finding.cleared is not None and finding.accuses_meter and tag in finding.tags
        }
        faults = sorted(past.values(), key=lambda finding: -finding.raised)
        orders = [order for order in view.records.orders if order.request.tag == tag]
        return JSONResponse(
            view.meter(position)
            | {
                "findings": [view.finding(finding) for finding in view.accused.get(tag, ())],
                "past_faults": [view.finding(finding) for finding in faults],
                "calibrations": [view.calibration(done) for done in history.calibrations[::-1]],
                "work_orders": [view.order(o) for o in sorted(orders, key=lambda o: -o.created)],
            }
        )

    @api.get("/findings")
    async def findings(display: Shown = None) -> JSONResponse:
        view = page.view(display)
        return JSONResponse({"findings": [view.finding(finding) for finding in view.findings]})

    async def known_finding(view: View, id: str) -> Finding:
        kept = [fault for history in view.records.histories.values() for fault in history.faults]
        found = next((f for f in (*view.findings, *kept) if f.id == id), None)
        if found is None:
            found = next((f for f in await page.service.finding_history() if f.id == id), None)
        if found is None:
            raise HTTPException(404, f"There is no finding {id!r}: it may be too old.")
        return found

    @api.get("/findings/{id:path}")
    async def finding(id: str, display: Shown = None) -> JSONResponse:
        view = page.view(display)
        return JSONResponse(view.finding(await known_finding(view, id)))

    @api.get("/comparison")
    async def against_the_others(finding: str, display: Shown = None) -> JSONResponse:
        view = page.view(display)
        found, plant = await known_finding(view, finding), view.plant
        blocks = []
        if has_comparison(found) and found.tags[0] in plant.tag_index:
            position = plant.tag_index[found.tags[0]]
            unit = plant.sensor_columns[position].equipment
            stored = await page.service.results(unit, *shown_span(found))
            blocks = await asyncio.to_thread(_compare, view, found, position, stored)
        return JSONResponse({"blocks": [{"kind": kind_of(b), **vars(b)} for b in blocks]})

    @api.get("/calibrations")
    async def calibrations(
        offset: Offset = 0, limit: Limit = 100, display: Shown = None
    ) -> JSONResponse:
        view = page.view(display)
        done = [c for history in view.records.histories.values() for c in history.calibrations]
        done.sort(key=lambda calibration: -calibration.time)
        return JSONResponse(
            {
                "total": len(done),
                "track_record": track_record(done),
                "calibrations": [view.calibration(c) for c in done[offset:][:limit]],
            }
        )

    @api.get("/calibrate-next")
    async def ranking(
        offset: Offset = 0, limit: Limit = 100, display: Shown = None
    ) -> JSONResponse:
        view = page.view(display)
        found = ranked(view)
        rows = [view.meter(rank.position) | rank.about(view) for rank in found[offset:][:limit]]
        return JSONResponse({"total": len(found), "meters": rows})


def _compare(view: View, finding: Finding, position: int, stored: list[Results]) -> list[Block]:
    plant, column = view.plant, view.plant.sensor_columns[position]
    parts = [
        MeterPairs.of(results).meter(results.sensors.columns.index(column))
        for results in stored
        if column in results.sensors.columns  # it may be stored under an earlier plant file
    ]
    if not parts:
        return []
    zone = ZoneInfo(plant.settings.site.timezone)
    return comparison(finding, plant.tags[position], MeterPairs.joined(parts), view.display, zone)
