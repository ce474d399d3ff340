"""The performance page's one route: its figures for programs, and its blocks for the page."""

import math
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from fastapi import APIRouter
from fastapi.responses import JSONResponse

from monitor.alarms.wording import iso_or_none
from monitor.performance.assessment import Assessment
from monitor.performance.view import Figure
from monitor.report.blocks import Block, kind_of
from monitor.report.performance.sections import TOPICS, topic
from monitor.report.performance.style import Style
from monitor.service.service import Service

# Muted, because the page keeps strong colours for what is abnormal.
_COLOURS = ("#3d6387", "#a68a5b", "#5f8d7b", "#8b7399", "#7fa8c4", "#59646f")


def plain_json(item: Any) -> Any:
    if isinstance(item, Figure):
        known = math.isfinite(item.value)
        return (
            {"value": float(item.value), "uncertainty": plain_json(item.half_width)}
            if known
            else None
        )
    if hasattr(item, "_asdict"):
        item = item._asdict()
    if isinstance(item, dict):
        return {name: plain_json(value) for name, value in item.items()}
    if isinstance(item, list | tuple):
        return [plain_json(value) for value in item]
    if isinstance(item, float | np.floating):
        return float(item) if math.isfinite(item) else None
    return item


def panel_json(title: str, blocks: list[Block]) -> dict[str, Any]:
    return {"title": title, "blocks": [{"kind": kind_of(block), **vars(block)} for block in blocks]}


def style_of(service: Service) -> Style:
    """The page always shows local times."""
    zone = ZoneInfo(service.plant.settings.site.timezone)
    return Style(_COLOURS, replace(service.latest_values.display, zone=zone))


def performance_json(found: Assessment, style: Style | None = None) -> dict[str, Any]:
    style = style or Style(_COLOURS)
    shown = {name: topic(name, found, style) for name in TOPICS}
    losses = [loss._replace(detail=style.display.text(loss.detail)) for loss in found.losses]
    return plain_json(
        {
            "time": iso_or_none(found.time if math.isfinite(found.time) else None),
            "currency": found.currency or None,
            "site": {c.name: plain_json(figure) | {"unit": c.unit} for c, figure in found.totals},
            "losses": losses,
            "advice": [own._asdict() | {"time": iso_or_none(own.time)} for own in found.advice],
            "cascade": found.cascade,
            "display": [panel_json(name, blocks) for name, blocks in shown.items() if blocks],
        }
    )


def add_performance(api: APIRouter, service: Service) -> None:
    last: list[Any] = [None, None]

    @api.get("/performance")
    async def performance() -> JSONResponse:
        found = await service.performance()
        if found is not last[0]:
            last[:] = found, performance_json(found, style_of(service))
        return JSONResponse(last[1])
