"""What commands such as `events`, `recompute` and `close` ask of the service."""

import json
from collections.abc import Mapping
from typing import Any

from monitor.alarms.calibrating import doubt_about
from monitor.alarms.entries import in_words
from monitor.core.codec import from_json, to_json
from monitor.core.errors import InputError, offer
from monitor.core.events import PlantEvent
from monitor.plant.events import check_event
from monitor.plant.model import Plant
from monitor.service import month_end
from monitor.service.event_file import events_csv
from monitor.service.operations.logs import moment
from monitor.service.pipeline import Pipeline
from monitor.service.recompute.job import Plan
from rules.alarms.states import RefusedError


class UnknownTagError(InputError):
    pass


def check_tag(plant: Plant, tag: str) -> None:
    if tag not in plant.tag_index:
        raise UnknownTagError(f"{plant.path} has no tag {tag!r}.{offer(tag, plant.tag_index)}")


def answer(pipeline: Pipeline, request: Mapping[str, str]) -> dict[str, Any]:
    """Does what is asked, and stores it. Raises InputError."""
    by = request.get("by", "")
    if "reset" in request:
        check_tag(pipeline.plant, tag := request["reset"])
        return {"cleared": [finding.headline for finding in pipeline.reset(tag, by)]}
    if "confirm" in request:
        return _confirm(pipeline, request["confirm"], by, request.get("note", ""))
    if "events" in request:
        events = from_json(list[PlantEvent], request["events"].encode())
        return _enter(pipeline, events, json.loads(request["void"]), by)
    if "list" in request:
        listed = [(entry.id, entry.event) for entry in pipeline.log.entries if not entry.is_void]
        return {"csv": events_csv(listed, pipeline.plant)}
    if "close" in request or "statement" in request:
        return _month_end(pipeline, request, by)
    if "recompute" in request:
        _recompute(pipeline, float(request["recompute"]), by)
    elif "progress" not in request:
        raise InputError("the running service does not know this command: restart it")
    return {"done": pipeline.recomputed_share, "outcome": pipeline.activity.last_recomputed}


def _confirm(pipeline: Pipeline, tag: str, by: str, note: str) -> dict[str, Any]:
    check_tag(pipeline.plant, tag)
    try:
        pipeline.confirm(tag, by, note)
    except RefusedError as error:
        raise InputError(f"{error}.") from None
    own = (f.headline for f in pipeline.findings if f.confirmed and f.tags == (tag,))
    headline = pipeline.plant.display.text(next(own, f"{tag} is confirmed as the faulty meter."))
    order = pipeline.alarms.service.manager.planner.order_at(tag)
    return {"confirmed": headline, "order": order and [order.request.key, order.state]}


def _enter(
    pipeline: Pipeline, events: list[PlantEvent], void: list[int], by: str
) -> dict[str, Any]:
    """A file may be added again after it has grown, so what is there already is passed over."""
    known = [entry.event for entry in pipeline.log.standing if entry.id not in void]
    new = [event for event in dict.fromkeys(events) if event not in known]
    for event in new:
        try:
            check_event(pipeline.plant, event)
        except InputError as error:  # the command has checked it against the file as it is now
            raise UnknownTagError(str(error)) from None
    doubts = [doubt_about(event, pipeline.alarms.latest, pipeline.findings) for event in new]
    entries = pipeline.enter(new, by, void) if new or void else []
    lines = [
        f"{'Voided' if entry.is_void else 'Stored as'} event {entry.id}: "
        f"{in_words(pipeline.plant, entry)}."
        for entry in entries
    ]
    if len(new) < len(events):
        lines.append(f"Passed over as known already: {len(events) - len(new)}.")
    added = (entry for entry in entries if not entry.is_void)
    warnings = [f"event {e.id}: {doubt}" for e, doubt in zip(added, doubts, strict=True) if doubt]
    return {"lines": lines, "doubts": warnings, "done": pipeline.recomputed_share}


def _month_end(pipeline: Pipeline, request: Mapping[str, str], by: str) -> dict[str, Any]:
    if (done := pipeline.recomputed_share) is not None:
        return {"waits": True, "done": done}
    if "statement" in request:
        number = int(request["revision"]) if request["revision"] else None
        found = month_end.statement(pipeline, request["statement"], number)
        return {"statement": to_json(found).decode(), "done": None}
    try:
        closed = month_end.close(pipeline, month := request["close"], by, request["note"])
    except RefusedError as error:
        raise InputError(f"{error}.") from None
    return {"closed": closed, "doubts": month_end.warnings(pipeline, month), "done": None}


def _recompute(pipeline: Pipeline, since: float, by: str) -> None:
    if (closed := pipeline.closed_until) is None:
        raise InputError("there is nothing to recompute: no window has closed yet.")
    if since >= closed:
        raise InputError(f"--from is too late: the record ends at {moment(closed)}.")
    cause = f"{by or 'Somebody'} asked for it"
    pipeline.recompute(Plan(cause, sorted(pipeline.plant.equipment), since, resend=True))
