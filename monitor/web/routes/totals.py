"""The API's route for steam, fuel and CO2 by day and by month."""

import time
from collections.abc import Mapping
from math import nan
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse

from monitor.alarms.wording import iso
from monitor.books.revisions import ClosedMonth, differences, shown_differences
from monitor.core.display import Display
from monitor.core.results import Total
from monitor.totals.periods import local_date, middle
from monitor.totals.quantities import quantities
from monitor.totals.shown import (
    for_display,
    of_network,
    quantity_place,
    quantity_title,
    site_totals,
)
from monitor.web.page import LivePage
from monitor.web.provenance import number
from monitor.web.routes.downloads import csv_file
from monitor.web.routes.queries import Format
from monitor.web.views import Json, Shown, known_unit

_LONGEST = {"day": 25 * 3600.0, "month": 31 * 86400.0 + 3600}
_COLUMNS = (
    "date",
    "equipment",
    "quantity",
    "measured",
    "corrected",
    "uncertainty",
    "unit",
    "covered",
    "metered",
    "revision",
    "difference",
    "substituted",
)


def add_totals(api: APIRouter, page: LivePage) -> None:
    @api.get("/totals")
    async def totals(
        period: Literal["day", "month"] = "day",
        unit: str | None = None,
        count: Annotated[int, Query(ge=1, le=4000)] = 31,
        format: Format = "json",
        network: bool = False,
        display: Shown = None,
    ) -> Response:
        view = page.view(display)
        plant, until = page.service.plant, view.latest.until or time.time()
        if unit is not None:
            known_unit(plant, unit)
        zone, since = plant.settings.site.timezone, until - count * _LONGEST[period]
        closed = page.service.worker.pipeline.books.closed if period == "month" else {}
        found = await page.service.totals(period, since)
        found = [total for total in found if total.equipment in plant.equipment]
        if unit is None:
            found = [*site_totals(found, plant), *(t for t in found if network and of_network(t))]
        else:
            found = [total for total in found if total.equipment == unit]
        found = [total for total in found if _date(total, zone) not in closed]
        for month in closed.values():
            found += (
                total
                for total in _as_closed(month)
                if total.equipment == (unit or "") or (network and not unit and of_network(total))
                if total.end > since
            )
        wanted = set(sorted({total.start for total in found})[-count:])
        found = [total for total in found if total.start in wanted]
        found = for_display(found, view.display) if display else found
        found.sort(key=lambda total: (total.start, quantity_place(total)))
        rows = [_plain(total, zone, until) for total in found]
        _add_revisions(rows, closed, view.display if display else None)
        if format == "csv":
            name = f"totals-{unit}-by-{period}" if unit else f"totals-by-{period}"
            return csv_file(name, _COLUMNS, (map(r.get, _COLUMNS) for r in rows))
        units = list(dict.fromkeys(quantity.equipment for quantity in quantities(plant.in_service)))
        return JSONResponse({"units": units, "totals": rows})


def _date(total: Total, zone: str) -> str:
    date = local_date(middle(total), zone)
    return str(date) if total.period == "day" else f"{date:%Y-%m}"


def _as_closed(month: ClosedMonth) -> list[Total]:
    """With an empty place for each total that only a new revision would have."""
    moved = differences(month.totals, month.known_now)
    return list({t.key: t for t in (*month.totals, *(each.total for each in moved))}.values())


def _add_revisions(
    rows: list[Json], closed: Mapping[str, ClosedMonth], display: Display | None
) -> None:
    moved = {
        (name, each.total.equipment, each.total.quantity): each.amount
        for name, month in closed.items()
        for each in (
            shown_differences(month.totals, month.known_now, display)
            if display
            else differences(month.totals, month.known_now)
        )
        if not each.substituted
    }
    for row in rows:
        month = closed.get(row["date"])
        row["revision"] = month and len(month.revisions)
        row["difference"] = number(moved.get((row["date"], row["equipment"], row["quantity"]), nan))


def _plain(total: Total, zone: str, until: float) -> Json:
    return {
        "date": _date(total, zone),
        "start": iso(total.start),
        "end": iso(total.end),
        "complete": total.end <= until,
        "equipment": total.equipment,
        "quantity": total.quantity,
        "title": quantity_title(total.quantity),
        "unit": total.unit,
        **{
            name: number(getattr(total, name))
            for name in (
                "measured",
                "corrected",
                "uncertainty",
                "covered",
                "metered",
                "substituted",
            )
        },
    }
