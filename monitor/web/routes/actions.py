"""The API's actions. Each is stored, with its line of the journal, before it is answered."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, TypeAdapter

from monitor.alarms.calibrating import AsFound, error_unit
from monitor.alarms.service import AlarmService
from monitor.core.errors import InputError, nearest
from monitor.web.page import LivePage
from monitor.web.roles import Right
from monitor.web.views import ALARM_ACTIONS, known_tag, known_unit
from rules.alarms.states import AlarmEvent, RefusedError

T = TypeVar("T")
_LARGEST_BODY = 16_000
_Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=500)]
_FORM = TypeAdapter(dict[str, _Text])


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    note: _Text = ""
    seconds: float = Field(0.0, strict=True)


class _Alarms(_Body):
    alarms: list[str] | None = None


class _Calibration(_Body):
    as_found: float | None = Field(None, strict=True, gt=-1e9, lt=1e9)
    unit: str | None = None
    faulty: bool | None = Field(None, strict=True)


def add_actions(api: APIRouter, page: LivePage) -> None:
    async def stored(action: Callable[[], Awaitable[T]]) -> T:
        if trouble := page.service.health().storage:
            raise HTTPException(503, f"Nothing can be stored at present: {trouble}")
        try:
            return await action()
        except LookupError as error:
            raise HTTPException(404, _sentence(error)) from None
        except RefusedError as error:
            raise HTTPException(409, _sentence(error)) from None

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
        await do(AlarmService.confirm, tag, by, body.note)
        return {"message": f"The fault of {tag} is confirmed, and has its work order."}

    @api.post("/meters/{tag:path}/calibrations")
    async def calibrate(tag: str, request: Request) -> dict[str, str]:
        by, plant = request.state.user.require(Right.MAINTAIN), page.service.era
        meter = plant.tags[known_tag(plant, tag)]
        body = _Calibration.model_validate_json(await _read(request))
        own = error_unit(meter)
        shown = plant.display.conversion(own, meter.variable, difference=True)
        scales = {own: 1.0, shown.unit: shown.scale}
        if body.unit not in (None, *scales):
            raise HTTPException(422, f"`unit` must be {' or '.join(map(repr, scales))}.")
        error = None if body.as_found is None else body.as_found / scales[body.unit or own]
        found = AsFound(error, body.faulty, by, body.note)
        try:
            done = await stored(lambda: page.service.calibrate(tag, found))
        except ValueError as refusal:
            raise HTTPException(422, _sentence(refusal)) from None
        closed = f", and work order {done.order} is closed" if done.order else ""
        return {"message": f"The calibration is recorded. {tag} is reset{closed}."}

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
        _one_of(action, "approve", "reject", "send")
        body = await _body(request, needs_reason=action == "reject")
        if action == "send":
            await do(AlarmService.send, key, by)
            return {"message": "The work order is on its way."}
        await do(AlarmService.decide, key, action == "approve", by, body.note)
        return {"message": f"Work order {'approved' if action == 'approve' else 'rejected'}."}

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


def _sentence(error: Exception) -> str:
    text = str(error)
    return f"{text[:1].upper()}{text[1:]}."
