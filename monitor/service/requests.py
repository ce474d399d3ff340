"""What the commands `reset`, `confirm` and `recompute` ask of the service."""

from collections.abc import Mapping
from typing import Any

from monitor.alarms.service import AlarmService
from monitor.core.errors import InputError, offer
from monitor.plant.model import Plant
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
    if "recompute" in request:
        _recompute(pipeline, float(request["recompute"]), by)
    elif "progress" not in request:
        raise InputError("the running service does not know this command: restart it")
    return {"done": pipeline.recomputed_share, "outcome": pipeline.activity.last_recomputed}


def _confirm(pipeline: Pipeline, tag: str, by: str, note: str) -> dict[str, Any]:
    check_tag(pipeline.plant, tag)
    try:
        finding = pipeline.alarms.act(AlarmService.confirm, tag, by, note)
    except RefusedError as error:
        raise InputError(f"{error}.") from None
    order = pipeline.alarms.service.manager.planner.unclosed(tag)
    headline = pipeline.plant.display.text(finding.headline)
    return {"confirmed": headline, "order": order and [order.request.key, order.state]}


def _recompute(pipeline: Pipeline, since: float, by: str) -> None:
    if (closed := pipeline.closed_until) is None:
        raise InputError("there is nothing to recompute: no window has closed yet.")
    if since >= closed:
        raise InputError(f"--from is too late: the record ends at {moment(closed)}.")
    cause = f"{by or 'Somebody'} asked for it"
    pipeline.recompute(Plan(cause, sorted(pipeline.plant.equipment), since, resend=True))
