"""A calibration's record: what was found, beside what had been said of the meter."""

from collections.abc import Sequence
from math import isfinite
from typing import NamedTuple

from monitor.core.findings import Finding
from monitor.core.results import Status
from monitor.core.units import difference_unit
from monitor.plant.events import error_unit
from monitor.plant.model import Plant, Tag
from rules.alarms.calibrations import Calibration, Claim
from rules.alarms.order_states import OrderState
from rules.alarms.work_orders import Order


class AsFound(NamedTuple):
    """A technician's result. `faulty` overrules what the error and the tolerance would say."""

    error: float | None  # in `error_unit`
    faulty: bool | None
    by: str
    note: str = ""


def bias_unit(plant: Plant, finding: Finding) -> str:
    """As a person reads it: an O2 probe's error is stored in %, and is in points."""
    tags = [plant.tags[plant.tag_index[name]] for name in finding.tags if name in plant.tag_index]
    return difference_unit(finding.unit) if tags and tags[0].unit.text == "%" else finding.unit


def in_error_unit(tag: Tag, size: float | None, unit: str, true: float) -> float | None:
    """`size` is in % of the true value, or in the tag's unit. None if that cannot be converted."""
    share = unit == "%" and tag.unit.text != "%"
    if size is None or share == (tag.quantity == "flow"):
        return size
    if not isfinite(true) or not true:
        return None
    return size * abs(true) / 100 if share else 100 * size / abs(true)


def tolerance(tag: Tag, true: float) -> float | None:
    """The declared accuracy at this value, in `error_unit`."""
    of_reading, absolute = tag.accuracy
    true = true if isfinite(true) and true else tag.typical
    if not of_reading:
        return in_error_unit(tag, absolute, tag.unit.text, true)
    if tag.quantity == "flow":
        return 100 * of_reading
    return of_reading * abs(true) if isfinite(true) else None


def record(
    tag: Tag,
    time: float,
    found: AsFound,
    status: Status,
    true: float,
    findings: Sequence[Finding],
    order: Order | None,
) -> Calibration:
    """`findings` are the open ones that name the meter, and `order` the one still to be closed.

    The work is often recorded after the finding has cleared: the order then says what was claimed.
    Raises ValueError if the result says too little.
    """
    allowed, faulty = tolerance(tag, true), found.faulty
    if faulty is None:
        if found.error is None or allowed is None:
            raise ValueError("give the error `as_found`, or say whether the meter was `faulty`")
        faulty = abs(found.error) > allowed
    finding = max(findings, key=lambda f: (f.confirmed, f.bias is not None), default=None)
    claim = Claim.HEALTHY if status is Status.OK else Claim.UNCHECKED
    bias, spread, unit = None, None, ""
    if order is not None and order.state is not OrderState.WITHDRAWN:
        request = order.request
        claim, bias, unit = Claim.CONFIRMED, request.bias, request.bias_unit
        spread = request.bias_uncertainty
    if finding is not None and (finding.confirmed or claim is not Claim.CONFIRMED):
        claim = Claim.CONFIRMED if finding.confirmed else Claim.SUSPECTED
        # A drift has grown since its order, but a mended meter's finding has shrunk.
        if len(finding.tags) == 1 and abs(finding.bias or 0.0) > abs(bias or 0.0):
            bias, spread, unit = finding.bias, finding.bias_uncertainty, finding.unit
    if any(said and said.mode.varies for said in (finding, order and order.request)):
        bias = spread = None  # a bench test may find any size, and either sign
    return Calibration(
        tag=tag.name,
        time=time,
        by=found.by,
        note=found.note,
        unit=error_unit(tag),
        as_found=found.error,
        tolerance=allowed,
        faulty=faulty,
        claim=claim,
        bias=in_error_unit(tag, bias, unit, true),
        bias_uncertainty=in_error_unit(tag, spread, unit, true),
        finding=finding.id if finding else None,
        order=order.request.key if order else None,
    )
