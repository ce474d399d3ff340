"""The words of a work order."""

import base64
import hashlib
from collections.abc import Container
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from typing import Any, NamedTuple

from adapters.cmms.base import Ticket
from monitor.alarms.wording import amount, iso, iso_or_none
from monitor.core.findings import Finding, FindingKind
from monitor.plant.model import Plant
from rules.alarms.work_orders import Order, Request

_GIGAJOULES_PER_MW_DAY = 86.4
_WORDS = ("title", "evidence", "size", "cost", "check")
_FAULTS = {
    FindingKind.SENSOR_STUCK: "is frozen",
    FindingKind.SENSOR_STALE: "sends no readings",
    FindingKind.SENSOR_BAD: "sends bad readings",
    FindingKind.SENSOR_NOISY: "is noisy",
}


class Duty(NamedTuple):
    """A fired unit's last known load."""

    heat_input: float  # MW, on the lower heating value
    efficiency: float  # %, on the same
    shown_efficiency: float  # on the heating value that the site reads


def describe(
    plant: Plant, finding: Finding, urgent: bool, duty: Duty | None, taken: Container[str] = ()
) -> Request:
    (tag,) = finding.tags
    settings = plant.settings.tags[tag]
    fault = _FAULTS.get(finding.kind, "is faulty")
    size = f"No error can be stated: the meter {fault}."
    if finding.bias is not None:
        side = "high" if finding.bias > 0 else "low"
        is_share = plant.tags[plant.tag_index[tag]].quantity != "flow" and finding.unit == "%"
        unit = "points" if is_share else finding.unit
        fault = f"reads {abs(finding.bias):.3g} {unit} {side}"
        spread = finding.bias_uncertainty
        size = f"It {fault}" + (f", give or take {spread:.2g} {unit}." if spread else ".")
    what = settings.description or settings.measures
    return Request(
        key=_key(plant, finding, taken),
        tag=tag,
        equipment=finding.equipment,
        asset=settings.asset or None,
        kind=finding.kind,
        ne107=finding.ne107,
        urgent=urgent,
        began=finding.began,
        title=f"{tag} {fault} ({what})",
        evidence=f"{finding.headline} {finding.evidence}".strip(),
        size=size,
        cost=_cost(plant, finding.efficiency_effect, duty),
        check=finding.action,
        bias=finding.bias,
        bias_unit=finding.unit,
        efficiency_effect=finding.efficiency_effect,
        bias_uncertainty=finding.bias_uncertainty,
        finding=finding.id,
    )


def order_json(plant: Plant, order: Order) -> dict[str, Any]:
    """Its words are in the site's units. Its numbers are as they are stored."""
    request = order.request
    return {
        **vars(request),
        **{name: plant.display.text(getattr(request, name)) for name in _WORDS},
        "site": plant.settings.site.name,
        "began": iso(request.began),
        "created": iso(order.created),
        "cleared": iso_or_none(order.cleared),
        "state": order.state,
        "by": order.by,
        "note": order.note,
        "unfounded": order.unfounded,
    }


def ticket_for(plant: Plant, order: Order) -> Ticket:
    data, site, display = order_json(plant, order), plant.settings.site.name, plant.display
    request = replace(order.request, **{name: data[name] for name in _WORDS})
    began = iso(request.began) if display.zone is UTC else display.when(request.began)
    asset = f", asset {request.asset}" if request.asset else ""
    approval = (f"Approved by {order.by}. {order.note}".strip(),) if order.by else ()
    lines = (
        f"Steamwarden {request.key}: tag {request.tag}{asset}, on {request.equipment} at {site}.",
        f"Size: {request.size} Since {began}.",
        f"Check: {request.check}",
        f"Cost: {request.cost}",
        f"Evidence: {request.evidence}",
        f"NAMUR NE 107: {request.ne107.replace('_', ' ')}.",
        *approval,
    )
    return Ticket(request.key, request.title, lines, request.asset, request.urgent, data)


def _key(plant: Plant, finding: Finding, taken: Container[str]) -> str:
    """The first of this fault's keys that no earlier order has.

    A standby, or a service restored from a backup, sees the fault at another hour and perhaps
    under another tag's name. So the key holds only what both will agree on. The quarter keeps a
    state that was started afresh from taking the key of an order that is long closed.
    """
    (tag,) = finding.tags
    variable = plant.tags[plant.tag_index[tag]].variable
    meter = [variable, tag] if len(plant.tags_on[variable]) > 1 else [variable]
    sign = "" if finding.bias is None else "high" if finding.bias > 0 else "low"
    began = datetime.fromtimestamp(finding.began, UTC)
    fault = [
        plant.settings.site.name,
        *meter,
        finding.kind,
        sign,
        began.year,
        (began.month + 2) // 3,
    ]
    digests = (hashlib.sha256(repr([*fault, n]).encode()).digest() for n in count())
    keys = ("SW" + base64.b32encode(digest).decode()[:8] for digest in digests)
    return next(key for key in keys if key not in taken)


def _cost(plant: Plant, effect: float | None, duty: Duty | None) -> str:
    if effect is None:
        return "Not estimated. Until it is mended, the unit's other meters are checked less well."
    if duty is None:
        return f"It moves the raw efficiency (LHV) by {effect:+.2f} points."
    to_shown = duty.shown_efficiency / duty.efficiency
    basis = "LHV" if to_shown == 1 else "HHV"
    text = f"It moves the raw efficiency ({basis}) by {effect * to_shown:+.2f} points."
    energy = abs(effect) / duty.efficiency * duty.heat_input * _GIGAJOULES_PER_MW_DAY
    price = plant.settings.prices.fuel
    money = f" ({_roughly(energy * price.amount, price.currency)})" if price else ""
    fuel = _roughly(energy / to_shown, "GJ")
    return f"{text} At the last known load that misstates the fuel used by {fuel}{money} a day."


def _roughly(value: float, unit: str) -> str:
    return amount(float(f"{value:.3g}"), unit)
