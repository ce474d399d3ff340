"""The API's routes for the site and its units.

Answers are made as JSON here and in the other routes: FastAPI's own encoder is slow.
"""

import asyncio
from collections import Counter
from dataclasses import asdict

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse

from monitor.alarms.wording import iso_or_none
from monitor.report.flowsheet import flowsheet_svg
from monitor.service.connect.outputs import OUTPUT
from monitor.web import views
from monitor.web.overview import overview
from monitor.web.page import LivePage
from monitor.web.roles import RIGHTS
from monitor.web.units import unit_json
from rules.alarms.order_states import OrderState
from rules.alarms.states import ANNUNCIATED, Priority


def add_site(api: APIRouter, page: LivePage) -> None:
    service = page.service

    @api.get("/status")
    async def status(request: Request) -> JSONResponse:
        plant_view, panel = page.view(None), page.panel
        latest_values, view = plant_view.latest, plant_view.records
        settings = latest_values.plant.settings
        sounding = Counter(a.condition.priority for a in view.alarms if a.state in ANNUNCIATED)
        waiting = [alarm for alarm in view.alarms if views.is_unacknowledged(alarm)]
        new = Counter(a.condition.priority for a in waiting if a.state in ANNUNCIATED)
        stuck = sum(
            order.state is OrderState.AWAITING_APPROVAL
            or any(d["error"] for d in plant_view.deliveries(order))
            for order in view.orders
        )
        outputs = [
            {"name": name.removeprefix(OUTPUT), "up": sink.up, "error": sink.error}
            for name, sink in service.health().sinks.items()
            if name.startswith(OUTPUT)
        ]
        freshness, user = plant_view.freshness, request.state.user
        return JSONResponse(
            {
                "site": settings.site.name,
                "timezone": str(settings.site.timezone),
                "time": iso_or_none(latest_values.until),
                "result_age": round(freshness.waited, 1),
                "overdue": freshness.overdue,
                "old": freshness.is_site_old(),
                "data_age": round(freshness.age),
                "sources_down": freshness.down,
                "alarms": {**{p: sounding[p] for p in Priority}, "unacknowledged": len(waiting)},
                "new_alarms": {priority: new[priority] for priority in Priority},
                "max_shelve": settings.alarms.max_shelve,
                "work_orders": {"total": len(view.orders), "need_attention": stuck},
                "outputs": outputs,
                "recomputing": service.recomputed_share,
                "storage_error": service.health().storage,
                "private": page.access.private,
                "user": user and user.name,
                "role": user and user.role,
                "rights": RIGHTS[user.role] if user else (),
                "panel": panel and {"title": panel.title, "notice": panel.notice},
            }
        )

    @api.get("/overview")
    async def site(display: views.Shown = None) -> JSONResponse:
        sources = [
            {"name": name, "up": source.up, "age": source.age, "error": source.error}
            for name, source in service.health().sources.items()
        ]
        found = overview(page.view(display))
        return JSONResponse(found | {"sources": sources})

    @api.get("/units/{name:path}")
    async def unit(name: str, display: views.Shown = None) -> JSONResponse:
        view = page.view(display)
        views.known_unit(view.plant, name)
        return JSONResponse(unit_json(view, name, for_people=bool(display)))

    @api.get("/flowsheet")
    async def flowsheet(unit: str | None = None) -> JSONResponse:
        plant = service.era
        if unit is not None:
            views.known_unit(plant, unit)
        marked = {tag for finding in service.findings for tag in finding.tags}
        svg = await asyncio.to_thread(flowsheet_svg, plant, [unit] if unit else None, marked)
        return JSONResponse({"svg": svg, "units": list(plant.equipment)})

    if (panel := page.panel) is not None:

        @api.get("/panel")
        async def forms() -> JSONResponse:
            rows = [vars(row) | {"values": dict(row.values)} for row in panel.rows()]
            described = [asdict(form) for form in panel.forms]
            return JSONResponse({"title": panel.title, "forms": described, "rows": rows})
