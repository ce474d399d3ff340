"""A calibration's record: what was found, beside what had been said of the meter."""

from collections.abc import Sequence
from math import inf, isfinite, nan
from typing import NamedTuple

from monitor.alarms.entries import EventEntry
from monitor.alarms.latest import LatestValues
from monitor.core.events import EventKind, PlantEvent
from monitor.core.findings import Finding
from monitor.core.results import Status
from monitor.core.units import difference_unit
from monitor.plant.events import as_found, error_unit
from monitor.plant.model import Plant, Tag
from rules.alarms.calibrations import Calibration, Claim
from rules.alarms.order_states import OrderState
from rules.alarms.work_orders import Order, are_opposite

# An as-found error beyond either is more likely mistyped than real, unless a finding has it too.
WILD_SHARE = 25.0  # % of the flow
WILD_TOLERANCES = 15.0
WILD_RATIO = 2.0  # a value within this factor of what the balances say is not questioned


class Standing(NamedTuple):
    """What was said of a meter just before it was calibrated."""

    findings: Sequence[Finding]  # the open ones, of any meter
    status: Status
    true: float  # its reconciled value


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


def error_found(tag: Tag, event: PlantEvent, true: float) -> float | None:
    """A calibration's as-found error, in `error_unit`."""
    if (error := as_found(tag, event)) is None:
        return None
    if (event.unit.strip() or error_unit(tag)) == error_unit(tag):
        return event.value
    size, unit = (100 * error.share, "%") if error.share else (error.absolute, tag.unit.text)
    return in_error_unit(tag, size, unit, true if isfinite(true) else tag.typical)


def error_doubt(tag: Tag, event: PlantEvent, true: float, findings: Sequence[Finding]) -> str:
    """Why a calibration's error may have been mistyped, as a sentence. Else it is empty."""
    if not (error := error_found(tag, event, true)):
        return ""
    own = (f for f in findings if f.tags == (tag.name,) and f.accuses_meter and not f.mode.varies)
    said = next((in_error_unit(tag, f.bias, f.unit, true) for f in own if f.bias), None) or 0.0
    allowed = tolerance(tag, true) or inf
    if are_opposite(error, said) and abs(error) > allowed:
        side, sign = ("high", "positive") if said > 0 else ("low", "negative")
        return f"{tag.name} seems to read {side}, which would make its error {sign}."
    wild = WILD_SHARE if tag.quantity == "flow" else WILD_TOLERANCES * allowed
    if abs(error) > max(wild, WILD_RATIO * abs(said)):
        return f"That is a very large error for {tag.name}. Is its decimal point in place?"
    return ""


def doubt_about(event: PlantEvent, latest: LatestValues, findings: Sequence[Finding]) -> str:
    """Why it may have been mistyped, as a sentence. Else it is empty."""
    plant = latest.plant
    if event.kind == EventKind.CONFIRMATION and not any(event.target in f.tags for f in findings):
        return f"No open finding suspects {event.target}."
    if event.kind == EventKind.CALIBRATION and event.target in plant.tag_index:
        position = plant.tag_index[event.target]
        by_then = [finding for finding in findings if finding.began <= event.until]
        return error_doubt(plant.tags[position], event, latest.meter(position).cell.value, by_then)
    if event.kind == EventKind.READING and (cell := latest.variable(event.target)):
        ratio = (event.value or 0.0) / (cell.value or nan)
        if cell.column.unit == event.unit and (ratio > WILD_RATIO or ratio < 1 / WILD_RATIO):
            return f"{event.value:g} {event.unit} is far from the latest result, {cell.value:.4g}."
    return ""


def record(
    tag: Tag, entry: EventEntry, standing: Standing, lately: Sequence[Finding], order: Order | None
) -> Calibration:
    """`lately` are the meter's faults that ended shortly before, and `order` is that of the time.

    The work is often recorded after the finding has cleared: these then say what was claimed.
    """
    true, faulty = standing.true, entry.faulty
    allowed, error = tolerance(tag, true), error_found(tag, entry.event, true)
    if faulty is None:
        faulty = abs(error or entry.event.value or 0.0) > (allowed or 0.0)
    findings = [f for f in standing.findings if f.accuses_meter and tag.name in f.tags]
    if faulty and not findings:
        findings = list(lately[-1:])
    finding = max(findings, key=lambda f: (f.confirmed, f.bias is not None), default=None)
    claim = Claim.HEALTHY if standing.status is Status.OK else Claim.UNCHECKED
    bias, spread, unit = None, None, ""
    # An order that was withdrawn when its fault cleared still gives the size of that fault.
    if order is not None and (order.state is not OrderState.WITHDRAWN or finding):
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
        time=entry.event.until,
        by=entry.by,
        note=entry.event.note,
        unit=error_unit(tag),
        as_found=error,
        tolerance=allowed,
        faulty=faulty,
        claim=claim,
        bias=in_error_unit(tag, bias, unit, true),
        bias_uncertainty=in_error_unit(tag, spread, unit, true),
        finding=finding.id if finding else None,
        order=order.request.key if order else None,
        event=entry.id,
    )
