"""The API's events: their list, a new one as a person types it, and what is wild about it."""

import time
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from monitor.alarms.calibrating import doubt_about
from monitor.alarms.entries import EventEntry, in_words, meter_of, shown_value
from monitor.alarms.wording import iso, iso_or_none
from monitor.core.errors import InputError
from monitor.core.events import EventKind, PlantEvent
from monitor.plant.events import check_event, error_unit
from monitor.plant.model import Plant
from monitor.service.event_file import read_accuracy, read_number, read_time
from monitor.service.service import Service
from monitor.web.page import LivePage
from monitor.web.routes.queries import Limit, Offset
from monitor.web.views import Json, Shown, View

Typed = Annotated[str, StringConstraints(strip_whitespace=True, max_length=500)]
_CLOCKS_DIFFER = 3600.0  # seconds by which a person's clock may be ahead of the plant's


class TypedEvent(BaseModel):
    """The columns of the events file. With no `start`, it is now."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    kind: EventKind
    target: Typed
    start: Typed = ""
    end: Typed = ""
    value: Annotated[float, Field(strict=True)] | Typed | None = None
    unit: Typed = ""
    accuracy: Typed = ""
    note: Typed = ""
    faulty: bool | None = Field(None, strict=True)
    order: str | None = None  # the work order that a calibration is for
    corrects: int | None = Field(None, strict=True)  # the id of the event that it replaces
    sure: bool = Field(False, strict=True)  # the value is meant, however wild


def add_events(api: APIRouter, page: LivePage) -> None:
    @api.get("/events")
    async def events(
        kind: Annotated[list[EventKind] | None, Query()] = None,
        search: str = "",
        id: int | None = None,
        offset: Offset = 0,
        limit: Limit = 100,
        display: Shown = None,
    ) -> JSONResponse:
        service, view = page.service, page.view(display)
        found = [
            entry
            for entry in service.events.entries
            if entry.event.kind in (kind or EventKind)
            and id in (None, entry.id)
            and search.strip().casefold() in f"{entry.event.target} {entry.event.note}".casefold()
        ]
        found.sort(key=lambda entry: (-entry.event.start, -entry.id))
        rows = [entry_json(service, view, entry) for entry in found[offset:][:limit]]
        return JSONResponse({"total": len(found), "events": rows})


def entry_json(service: Service, view: View, entry: EventEntry) -> Json:
    event = entry.event
    value, unit = shown_value(service.plant, event, view.display)
    return vars(event) | {
        "id": entry.id,
        "start": iso(event.start),
        "end": iso_or_none(event.end),
        "value": value,
        "unit": unit,
        "faulty": entry.faulty,
        "text": in_words(service.plant, entry),
        "by": entry.by,
        "entered": iso(entry.entered),
        "voided": iso_or_none(entry.voided),
        "voided_by": entry.voided_by or None,
        "unused": service.events.unfit.get(entry.id),
    }


def event_of(service: Service, typed: TypedEvent) -> PlantEvent:
    """Raises InputError."""
    plant = service.plant
    start = read_time(typed.start, plant) if typed.start else service.present
    end = read_time(typed.end, plant, "end") if typed.end else None
    value = typed.value
    if isinstance(value, str):
        value = read_number(value) if value else None
    accuracy = read_accuracy(typed.accuracy)
    event = PlantEvent(
        start, end, typed.kind, typed.target, value, typed.unit, accuracy, typed.note
    )
    if typed.kind == EventKind.CALIBRATION and typed.target in plant.tag_index:
        if value is None and typed.faulty is None:
            raise InputError("give the error as found, or say whether the meter was faulty.")
        if typed.order:
            event = _for_order(service, event, typed.order, has_time=bool(typed.start))
        event = _in_own_unit(plant, event)
    check_event(plant, event)
    return event


def _in_own_unit(plant: Plant, event: PlantEvent) -> PlantEvent:
    """An error that was typed in the unit that the site shows."""
    tag = meter_of(plant, event)
    shown = plant.display.conversion(own := error_unit(tag), tag.variable, difference=True)
    if event.value is not None and event.unit == shown.unit != own:
        return replace(event, value=event.value / shown.scale, unit=own)
    return replace(event, unit=event.unit or own)


def _for_order(service: Service, event: PlantEvent, key: str, has_time: bool) -> PlantEvent:
    """Work on an order whose fault has cleared was done by then, unless its time is given."""
    own = [order for order in service.alarms.orders if order.request.tag == event.target]
    if (order := next((order for order in own if order.request.key == key), None)) is None:
        raise HTTPException(404, f"{event.target} has no work order {key!r}.")
    if not has_time and order.cleared is not None:
        event = replace(event, start=min(order.cleared, event.start))
    if event.until < order.request.began:
        began = service.plant.display.when(order.request.began)
        raise InputError(f"the fault of work order {key} began after that time, at {began}.")
    for newer in own:
        if order.created < newer.created <= event.until and not newer.unfounded:
            raise InputError(
                f"at that time {event.target} had the newer work order {newer.request.key}. "
                f"Give the time at which the work on {key} was done."
            )
    return event


def question_about(service: Service, event: PlantEvent) -> str:
    """Why it may have been mistyped. Empty if nothing suggests that."""
    is_ahead = event.start > max(service.present, time.time()) + _CLOCKS_DIFFER
    if is_ahead and event.kind != EventKind.EXCLUDE:
        return f"{service.plant.display.when(event.start)} is in the future."
    return doubt_about(event, service.latest_values, service.findings)
