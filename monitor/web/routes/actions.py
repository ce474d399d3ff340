"""The API's actions. Each is stored, with its line of the journal, before it is answered."""

from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from monitor.alarms.entries import EventEntry, in_words
from monitor.alarms.service import AlarmService
from monitor.core.errors import InputError, nearest
from monitor.core.events import EventKind
from monitor.plant.events import error_unit
from monitor.service import month_end
from monitor.web.page import LivePage
from monitor.web.roles import Right
from monitor.web.routes.events import Typed, TypedEvent, event_of, question_about
from monitor.web.routes.queries import refusals
from monitor.web.views import ALARM_ACTIONS, DECISIONS, known_tag, known_unit
from rules.alarms.states import AlarmEvent

T = TypeVar("T")
_LARGEST_BODY = 16_000
_FORM = TypeAdapter(dict[str, Typed])


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    note: Typed = ""
    seconds: float = Field(0.0, strict=True)


class _Alarms(_Body):
    alarms: list[str] | None = None


class _Closing(_Body):
    after: int | None = Field(None, strict=True)  # the last revision that was seen; 0 for none


class _Calibration(_Body):
    as_found: float | None = Field(None, strict=True, gt=-1e9, lt=1e9)
    unit: str | None = None
    faulty: bool | None = Field(None, strict=True)
    time: Typed = ""
    order: str | None = None


def add_actions(api: APIRouter, page: LivePage) -> None:
    async def stored(action: Callable[[], Awaitable[T]]) -> T:
        if trouble := page.service.health().storage:
            raise HTTPException(503, f"Nothing can be stored at present: {trouble}")
        with refusals():
            return await action()

    async def do(method: Callable[..., T], *arguments: Any) -> T:
        return await stored(lambda: page.service.act(method, *arguments))

    @api.post("/alarms/acknowledge")
    async def acknowledge_all(request: Request) -> dict[str, str]:
        by = request.state.user.require(Right.OPERATE)
        body = _Alarms.model_validate_json(await _read(request))
        count = await do(AlarmService.acknowledge_all, body.alarms, by, body.note)
        return {"message": f"{count} {'alarm' if count == 1 else 'alarms'} acknowledged."}

    @api.post("/meters/{tag:path}/confirm")
    async def confirm(tag: str, request: Request) -> dict[str, str]:
        by = request.state.user.require(Right.MAINTAIN)
        known_tag(page.service.plant, tag)
        body = await _body(request, needs_reason=False)
        await stored(lambda: page.service.confirm(tag, by, body.note))
        return {"message": f"The fault of {tag} is confirmed, and has its work order."}

    @api.post("/meters/{tag:path}/calibrations")
    async def calibrate(tag: str, request: Request) -> dict[str, str]:
        by, plant = request.state.user.require(Right.MAINTAIN), page.service.era
        meter = plant.tags[known_tag(plant, tag)]
        body = _Calibration.model_validate_json(await _read(request))
        own = error_unit(meter)
        shown = plant.display.conversion(own, meter.variable, difference=True)
        if body.unit not in (None, *(units := dict.fromkeys((own, shown.unit)))):
            raise HTTPException(422, f"`unit` must be {' or '.join(map(repr, units))}.")
        if body.as_found is None and body.faulty is None:
            raise HTTPException(
                422, "Give the error `as_found`, or say whether the meter was `faulty`."
            )
        typed = TypedEvent(
            kind=EventKind.CALIBRATION,
            target=tag,
            start=body.time,
            value=body.as_found,
            unit=body.unit or own,
            note=body.note,
            faulty=body.faulty,
            order=body.order,
            sure=True,  # a program gives a number, and is told of any doubt afterwards
        )
        entry, closed, doubt = await stored(lambda: enter(typed, by))
        closed = f", and work order {closed} is closed" if closed else ""
        return {
            "message": f"The calibration is recorded. {tag} is reset{closed}.",
            "stored": f"Event {entry.id}: {in_words(page.service.plant, entry)}.",
            "doubt": doubt,
        }

    async def enter(typed: TypedEvent, by: str) -> tuple[EventEntry, str | None, str]:
        """Returns the entry, the order that it has closed, and any doubt about it."""
        service = page.service
        event = event_of(service, typed)
        if (doubt := question_about(service, event)) and not typed.sure:
            raise HTTPException(409, f"{doubt} Send `sure`: true if it is right.")
        void = [] if typed.corrects is None else [typed.corrects]
        *_, entry = await service.enter([event], by, void, typed.faulty, "It is corrected.")
        history = service.alarms.histories.get(event.target)
        own = (
            done.order
            for done in (history.calibrations if history else ())
            if done.event == entry.id
        )
        return entry, next(own, None), doubt

    @api.post("/events")
    async def add_event(request: Request) -> dict[str, Any]:
        by = request.state.user.require(Right.MAINTAIN)
        typed = TypedEvent.model_validate_json(await _read(request))
        entry, order, _ = await stored(lambda: enter(typed, by))
        closed = f" Work order {order} is closed." if order else ""
        words = in_words(page.service.plant, entry)
        return {"message": f"Stored as event {entry.id}: {words}.{closed}", "id": entry.id}

    @api.post("/events/{id}/void")
    async def void_event(id: int, request: Request) -> dict[str, str]:
        by = request.state.user.require(Right.MAINTAIN)
        body = await _body(request, needs_reason=False)
        if not 0 < id <= len(page.service.events.entries):
            raise HTTPException(404, f"There is no event {id}.")
        await stored(lambda: page.service.enter([], by, [id], why=body.note))
        return {"message": f"Event {id} is void."}

    @api.post("/months/{month}/close")
    async def close_month(month: str, request: Request) -> dict[str, str]:
        by, worker = request.state.user.require(Right.CLOSE_BOOKS), page.service.worker
        body = _Closing.model_validate_json(await _read(request))

        def close() -> str:
            return month_end.close(worker.pipeline, month, by, body.note, body.after)

        return {"message": await stored(lambda: worker.run(close))}

    @api.post("/alarms/{alarm:path}/{action}")
    async def on_alarm(alarm: str, action: str, request: Request) -> dict[str, str]:
        by = request.state.user.require(Right.OPERATE)
        event = ALARM_ACTIONS[_one_of(action, *ALARM_ACTIONS)]
        body = await _body(request, needs_reason=event in (AlarmEvent.SHELVE, AlarmEvent.REMOVE))
        longest = page.service.plant.settings.alarms.max_shelve
        if event is AlarmEvent.SHELVE and not 0 < body.seconds <= longest:
            raise HTTPException(422, f"`seconds` must be above 0 and at most {longest:.0f}.")
        await do(AlarmService.act, alarm, event, by, body.note, body.seconds)
        return {"message": f"Alarm {event.replace('_', ' ')}."}

    @api.post("/work-orders/{key}/{action}")
    async def on_order(key: str, action: str, request: Request) -> dict[str, str]:
        by = request.state.user.require(Right.MAINTAIN)
        _one_of(action, *DECISIONS, "send")
        body = await _body(request, needs_reason=action in ("reject", "cancel"))
        if action == "send":
            await do(AlarmService.send, key, by)
            return {"message": "The work order is on its way."}
        await do(AlarmService.decide, key, DECISIONS[action], by, body.note)
        more = " If it was delivered, cancel it in the maintenance system too."
        return {"message": f"Work order {DECISIONS[action]}.{more if action == 'cancel' else ''}"}

    @api.post("/units/{name:path}/relearn")
    async def relearn(name: str, request: Request) -> dict[str, str]:
        by = request.state.user.require(Right.OPERATE)
        known_unit(page.service.plant, name)
        body = await _body(request, needs_reason=True)
        await do(AlarmService.relearn, name, by, body.note)
        return {"message": f"{name}'s usual values are being learnt again."}

    if (panel := page.panel) is not None:

        @api.post("/panel/{action}")
        async def on_panel(action: str, request: Request) -> dict[str, str]:
            by = request.state.user.require(Right.OPERATE)
            offered = [form.action for form in panel.forms] + [row.action for row in panel.rows()]
            _one_of(action, *filter(None, offered))
            values = _FORM.validate_json(await _read(request))
            try:
                message = panel.act(action, values)
            except (ValueError, InputError) as error:
                raise HTTPException(422, str(error)) from None
            await do(AlarmService.note, "panel", action, panel.title, message, by)
            return {"message": message}


async def _read(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _LARGEST_BODY:
            raise HTTPException(413, f"The body may hold {_LARGEST_BODY} bytes.")
    return body or b"{}"


async def _body(request: Request, needs_reason: bool) -> _Body:
    body = _Body.model_validate_json(await _read(request))
    if needs_reason and not body.note:
        raise HTTPException(422, "Give the reason in `note`.")
    return body


def _one_of(action: str, *actions: str) -> str:
    if action not in actions:
        raise HTTPException(404, f"There is no action {action!r}.{nearest(action, actions)}")
    return action
