"""The API's routes for savings, and for why an efficiency changed between two periods."""

import asyncio
from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, HTTPException
from fastapi.responses import JSONResponse

from monitor.alarms.wording import iso
from monitor.performance.point_log import DAY
from monitor.performance.savings.causes import split_change
from monitor.performance.savings.hours import HOUR, FurnaceHours, furnaces, hour_of
from monitor.performance.savings.proof import Saving
from monitor.performance.savings.search import savings_of, trusted
from monitor.performance.scales import GIGAJOULE, PERCENT, TONNE
from monitor.plant.model import Plant
from monitor.plant.savings import measures
from monitor.plant.written.changes import local_time
from monitor.report.blocks import TextBlock
from monitor.report.performance.achieved import change_blocks, saving_blocks, saving_title
from monitor.service.service import Service
from monitor.web.routes.performance import panel_json, plain_json, style_of

_SEARCHED = 90 * DAY  # for gains that no entry asks for
_WEEK = 7 * DAY
_LATEST = datetime(2200, 1, 1, tzinfo=UTC).timestamp()


def add_savings(api: APIRouter, service: Service) -> None:
    last: list[Any] = [None, None]

    def hours_since(starts: dict[str, float]) -> dict[str, FurnaceHours]:
        archive = service.worker.pipeline.archive
        hours = {unit: archive.hours.between(unit, start) for unit, start in starts.items()}
        return trusted(service.plant, hours, archive.findings())

    def all_savings(now: float) -> dict[str, Any]:
        plant, style = service.plant, style_of(service)
        starts = dict.fromkeys(furnaces(plant), now - _SEARCHED)
        for entry in measures(plant):
            starts[entry.equipment] = min(starts[entry.equipment], entry.baseline[0])
        found = savings_of(plant, hours_since(starts), service.worker.pipeline.archive.findings())
        panels = [panel_json(saving_title(s, style), saving_blocks(plant, s, style)) for s in found]
        return plain_json({"savings": [_figures(saving) for saving in found], "display": panels})

    @api.get("/savings")
    async def savings() -> JSONResponse:
        activity = service.worker.pipeline.activity
        version = service.plant, service.closed_until, activity.recomputations
        if version != last[0]:
            last[:] = version, await asyncio.to_thread(all_savings, service.closed_until or 0.0)
        return JSONResponse(last[1])

    @api.get("/efficiency-change")
    async def efficiency_change(
        unit: str = "",
        before_start: str = "",
        before_end: str = "",
        after_start: str = "",
        after_end: str = "",
    ) -> JSONResponse:
        plant, units, style = service.plant, furnaces(service.plant), style_of(service)
        if not (unit := unit or next(iter(units), "")):
            raise HTTPException(404, "This plant has no boiler or fired heater.")
        if unit not in units:
            raise HTTPException(404, f"There is no boiler or fired heater {unit!r}.")
        given = {
            "before_start": before_start,
            "before_end": before_end,
            "after_start": after_start,
            "after_end": after_end,
        }
        times = {name: _time(plant, name, text) for name, text in given.items() if text}
        now = service.closed_until or 0.0
        start = min([now, *times.values()]) - 2 * _WEEK
        hours = (await asyncio.to_thread(hours_since, {unit: start}))[unit]
        edges = [*(_usual_periods(hours.with_results(), now) | times).values()]
        change = await asyncio.to_thread(
            split_change, hours.between(*edges[:2]), hours.between(*edges[2:])
        )
        missing = "Choose two periods that each end after they start, and in which it has results."
        blocks = change_blocks(unit, change, style) or [TextBlock(missing, warns=True)]
        periods = (f"{style.display.moment(time):%Y-%m-%dT%H:%M}" for time in edges)
        answer = {
            "unit": unit,
            "units": units,
            "periods": dict(zip(given, periods, strict=True)),
            "before": change and change.before / PERCENT,
            "after": change and change.after / PERCENT,
            "parts": change and {cause: part / PERCENT for cause, part in change.parts.items()},
            "display": [panel_json(unit, blocks)],
        }
        return JSONResponse(plain_json(answer))


def _time(plant: Plant, name: str, text: str) -> float:
    try:
        time = local_time(text, plant.settings.site.timezone)
    except ValueError as error:
        raise HTTPException(422, f"`{name}`: {error}") from None
    if not 0 <= time < _LATEST:
        raise HTTPException(422, f"`{name}` must be from 1970 to 2199.")
    return time


def _usual_periods(hours: FurnaceHours, now: float) -> dict[str, float]:
    """The last week and the one before; or the two halves of what there is."""
    end = hour_of(now) + HOUR
    start = max(end - 2 * _WEEK, hour_of(hours.end[0]) if hours.count else end - 2 * _WEEK)
    middle = hour_of((start + end) / 2) + HOUR
    return {"before_start": start, "before_end": middle, "after_start": middle, "after_end": end}


def _figures(saving: Saving) -> dict[str, Any]:
    found: dict[str, Any] = {
        "name": saving.measure.name or None,
        "equipment": saving.measure.equipment,
    }
    found |= {"start": iso(saving.measure.start), "obstacle": saving.obstacle or None}
    if not saving.days:
        return found
    return found | {
        "expected": saving.total("expected") / GIGAJOULE,
        "actual": saving.total("actual") / GIGAJOULE,
        "saved": saving.fuel.times(1 / GIGAJOULE),
        "money": saving.worth("money"),
        "co2": saving.worth("co2").times(1 / TONNE),
        "covered": saving.covered,
        "proved": saving.is_proved,
    }
