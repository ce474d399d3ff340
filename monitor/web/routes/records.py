"""The API's routes for alarms, work orders and the journal."""

from collections import Counter
from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse

from monitor.web.page import LivePage
from monitor.web.routes.downloads import csv_file, stamp
from monitor.web.routes.queries import Format, Limit, Offset
from monitor.web.views import Json, Shown, View, by_urgency
from rules.alarms.order_states import OrderState
from rules.alarms.states import AlarmState
from rules.alarms.work_orders import Order

_ORDER_COLUMNS = [
    "key",
    "state",
    "tag",
    "equipment",
    "asset",
    "title",
    "urgent",
    "began",
    "created",
    "cleared",
    "unfounded",
    "size",
    "cost",
    "check",
    "evidence",
    "ne107",
    "by",
    "note",
]
_CALIBRATION_COLUMNS = ("as_found", "unit", "verdict")
_JOURNAL_COLUMNS = ("kind", "event", "subject", "title", "by", "note")
# The buttons whose words are not in the event that they journal, as "Shelve" is in "shelved".
_BUTTONS = {
    "acknowledged": "Acknowledge all",
    "removed_from_service": "Take out of service",
    "sent": "Send",
    "excluded": "Exclude a period",
    "calibrated": "Record calibration",
}
_SCAN = 1000  # lines of the journal that are read at a time while filtering


def add_records(api: APIRouter, page: LivePage) -> None:
    @api.get("/alarms")
    async def alarms(
        state: Annotated[list[AlarmState] | None, Query()] = None,
        id: str | None = None,
        offset: Offset = 0,
        limit: Limit = 100,
    ) -> JSONResponse:
        view = page.view(None)
        every = view.records.alarms
        found = by_urgency(
            a for a in every if a.state in (state or [a.state]) and id in (None, a.id)
        )
        counts = Counter(alarm.state for alarm in every)
        return JSONResponse(
            {
                "total": len(found),
                "counts": {s: counts[s] for s in AlarmState if s is not AlarmState.NORMAL},
                "alarms": [view.alarm(alarm) for alarm in found[offset:][:limit]],
            }
        )

    @api.get("/work-orders")
    async def orders(
        state: Annotated[list[OrderState] | None, Query()] = None,
        search: str = "",
        offset: Offset = 0,
        limit: Limit = 100,
        format: Format = "json",
        display: Shown = None,
    ) -> Response:
        view = page.view(display)
        matching = [order for order in view.records.orders if _mentions(view, order, search)]
        found = [order for order in matching if not state or order.state in state]
        found.sort(key=_urgent_first)
        if format == "csv":
            header = [*_ORDER_COLUMNS, "references", *_CALIBRATION_COLUMNS]
            return csv_file("work-orders", header, (_order_row(view, order) for order in found))
        settings, counts = view.plant.settings.work_orders, Counter(o.state for o in matching)
        return JSONResponse(
            {
                "total": len(found),
                "counts": {state: counts[state] for state in OrderState},
                "after": settings.after,
                "targets": list(settings.targets),
                "work_orders": [view.order(order) for order in found[offset:][:limit]],
            }
        )

    @api.get("/journal")
    async def lines(
        subject: str | None = None,
        kind: Annotated[list[str] | None, Query()] = None,
        search: str = "",
        people: bool = False,
        before: Annotated[int | None, Query(ge=0, lt=2**63)] = None,
        limit: Limit = 100,
        format: Format = "json",
        display: Shown = None,
    ) -> Response:
        shown, entries = page.view(display).display, list[Json]()
        size = max(limit, _SCAN) if kind or search or people else limit
        while len(entries) < limit:
            stored = await page.service.journal(subject, before, size)
            for sequence, line in stored.items():
                wanted = (not kind or line.kind in kind) and (line.by or not people)
                words = (getattr(line, key) for key in _JOURNAL_COLUMNS)
                if wanted and _has(search, _BUTTONS.get(line.event), *words):
                    fields = {k: value for k, value in asdict(line).items() if value is not None}
                    texts = {"title": shown.text(line.title), "note": shown.times(line.note)}
                    entries.append({"sequence": sequence, **fields, **texts})
            if len(stored) < size:
                break
            before = min(stored)
        if format == "json":
            return JSONResponse({"entries": entries[:limit]})
        rows = ([stamp(shown, e["time"]), *map(e.get, _JOURNAL_COLUMNS)] for e in entries[:limit])
        return csv_file("journal", ("time", *_JOURNAL_COLUMNS), rows)


def _urgent_first(order: Order) -> tuple[bool, bool, float]:
    return not order.is_pressing, order.state is not OrderState.AWAITING_APPROVAL, -order.created


def _has(search: str, *texts: str | None) -> bool:
    text = " ".join(filter(None, texts)).replace("_", " ").casefold()
    return all(word in text for word in search.replace("_", " ").casefold().split())


def _mentions(view: View, order: Order, search: str) -> bool:
    request = order.request
    references = [delivery["reference"] for delivery in view.deliveries(order)]
    return _has(search, request.key, request.equipment, request.asset, request.title, *references)


def _order_row(view: View, order: Order) -> list[object]:
    plain = view.order(order)
    plain |= {key: stamp(view.display, plain[key]) for key in ("began", "created", "cleared")}
    sent = [d for d in plain["deliveries"] if d["state"] == "delivered"]
    return [
        *(plain[key] for key in _ORDER_COLUMNS),
        ", ".join(f"{d['target']} {d['reference']}".strip() for d in sent),
        *((plain["calibration"] or {}).get(key) for key in _CALIBRATION_COLUMNS),
    ]
