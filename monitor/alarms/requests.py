"""The words of a work order."""

import base64
import hashlib
from collections.abc import Container, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from math import isfinite
from typing import Any, NamedTuple

from adapters.cmms.base import Ticket
from monitor.alarms.wording import iso, iso_or_none
from monitor.core.display import Display, HeatingBasis
from monitor.core.findings import Finding, FindingKind
from monitor.core.wording import LEAST_POINTS, difference
from monitor.performance.point_log import DAY
from monitor.performance.pricing import misstated_fuel_cost
from monitor.performance.scales import GIGAJOULE
from monitor.plant.model import Plant
from rules.alarms.work_orders import Order, Request
from rules.failure_modes import MODE_WORDS
from rules.text import FOUR_DIGITS, formatted, joined, say

_WORDS = ("title", "evidence", "size", "cost", "check")
_FAULTS = {
    FindingKind.SENSOR_STUCK: "is frozen",
    FindingKind.SENSOR_STALE: "sends no readings",
    FindingKind.SENSOR_BAD: "sends bad readings",
    FindingKind.SENSOR_NOISY: "is noisy",
}


class Duty(NamedTuple):
    """A fired unit's last known load."""

    heat_input: float  # W, on the lower heating value
    efficiency: float  # %, on the same
    basis: HeatingBasis  # that the site reads
    shares: Mapping[str, float]  # of its heat, by each fuel's flow


def describe(
    plant: Plant, finding: Finding, urgent: bool, duty: Duty | None, taken: Container[str] = ()
) -> Request:
    (tag,) = finding.tags
    settings = plant.settings.tags[tag]
    shape = MODE_WORDS[finding.mode].after_tag
    fault = shape or _FAULTS.get(finding.kind, "is faulty")
    size = f"No error can be stated: the meter {fault}."
    if finding.bias and isfinite(finding.bias):
        meter, side = plant.tags[plant.tag_index[tag]], "high" if finding.bias > 0 else "low"
        fault = say("reads {} {}", meter.error_text(abs(finding.bias), finding.unit, ".3g"), side)
        amount = say("It {}", fault)
        if (spread := finding.bias_uncertainty) and isfinite(spread):
            amount += say(", give or take {}", meter.error_text(spread, finding.unit, ".2g"))
        size = say("{}, but its error varies." if shape else "{}.", amount)
    what = settings.description or ", ".join(settings.listed)
    return Request(
        key=_key(plant, finding, taken),
        tag=tag,
        equipment=finding.equipment,
        asset=settings.asset or None,
        kind=finding.kind,
        ne107=finding.ne107,
        urgent=urgent,
        began=finding.began,
        title=say("{} {} ({})", tag, shape or fault, what),
        evidence=joined([finding.headline, finding.evidence]),
        size=size,
        cost=_cost(plant, finding, duty),
        check=finding.action,
        bias=finding.bias,
        bias_unit=finding.unit,
        efficiency_effect=finding.efficiency_effect,
        bias_uncertainty=finding.bias_uncertainty,
        finding=finding.id,
        mode=finding.mode,
        episodes=finding.episodes,
        checked=finding.checked,
    )


def order_json(plant: Plant, order: Order, display: Display) -> dict[str, Any]:
    """Its words are in the site's units. Its numbers are as they are stored."""
    request = replace(order.request, evidence=joined([order.confirmation, order.request.evidence]))
    return {
        **vars(request),
        **{name: display.text(getattr(request, name), request.equipment) for name in _WORDS},
        "site": plant.settings.site.name,
        "began": iso(request.began),
        "created": iso(order.created),
        "cleared": iso_or_none(order.cleared),
        "state": order.state,
        "by": order.by,
        "note": order.note,
        "unfounded": order.unfounded,
    }


def ticket_for(plant: Plant, order: Order, display: Display) -> Ticket:
    data, site = order_json(plant, order, display), plant.settings.site.name
    request = replace(order.request, **{name: data[name] for name in _WORDS})
    began = iso(request.began) if display.zone is UTC else display.when(request.began)
    asset = f", asset {request.asset}" if request.asset else ""
    approval = (f"Approved by {order.by}. {order.note}".strip(),) if order.by else ()
    mode = (f"Failure mode: {MODE_WORDS[request.mode].alone}.",) if request.mode else ()
    episodes = f" It has come {request.episodes:,} times." if request.episodes > 1 else ""
    lines = (
        f"Steamwarden {request.key}: tag {request.tag}{asset}, on {request.equipment} at {site}.",
        f"Size: {request.size} Since {began}.{episodes}",
        *mode,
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


def _cost(plant: Plant, finding: Finding, duty: Duty | None) -> str:
    unchecked = "Until it is mended, the unit's other meters are checked less well."
    if (effect := finding.efficiency_effect) is None:
        return f"Not estimated. {unchecked}"
    basis = duty.basis if duty else plant.display.efficiency_basis(finding.equipment)
    if abs(basis.efficiency(effect)) < LEAST_POINTS:
        return f"It hardly moves the raw efficiency. {unchecked}"
    points = difference(basis.efficiency(effect), "points", "+.2f", basis=basis.name)
    text = say("It moves the raw efficiency ({}) by {}.", basis.name, points)
    if duty is None:
        return text
    joules = abs(effect) / duty.efficiency * duty.heat_input * DAY
    gigajoules = _three_digits(basis.heat(joules) / GIGAJOULE)
    fuel = difference(gigajoules, "GJ", ",.0f" if gigajoules >= 100 else "g", basis=basis.name)
    money = misstated_fuel_cost(plant, finding.equipment, finding.tags[0], joules, duty.shares)
    if money > 0:  # NaN without a price, and 0 for a fuel that costs nothing
        fuel += (
            f" ({formatted(_three_digits(money), FOUR_DIGITS)} {plant.settings.prices.currency})"
        )
    return text + say(" At the last known load that misstates the fuel used by {} a day.", fuel)


def _three_digits(value: float) -> float:
    return float(f"{value:.3g}")
