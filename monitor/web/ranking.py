"""Which meter to calibrate next: faults, then suspects, then those that lean or go unchecked."""

from enum import IntEnum
from math import inf, isfinite
from typing import NamedTuple

from monitor.alarms.calibrating import error_unit, in_error_unit, tolerance
from monitor.alarms.wording import iso_or_none
from monitor.core.results import Status
from monitor.core.wording import LEAST_POINTS, difference
from monitor.web.views import Json, View
from rules.text import say

_LEANS = 0.5  # share of its declared accuracy by which a meter's mean difference is worth a look
_RECENTLY = 180 * 86400.0  # an unchecked meter that was calibrated since is left off the list


class Tier(IntEnum):
    URGENT = 0
    CONFIRMED = 1
    SUSPECTED = 2
    ONE_OF_SEVERAL = 3
    LEANING = 4
    UNCHECKED = 5


class Rank(NamedTuple):
    tier: Tier
    order: float  # within the tier, the least first
    position: int
    reason: str
    calibrated: float | None

    def about(self, view: View) -> Json:
        return {
            "tier": self.tier.name.lower(),
            "reason": view.display.text(self.reason),
            "calibrated": iso_or_none(self.calibrated),
        }


def ranked(view: View) -> list[Rank]:
    """Meters with no reason to be calibrated are left out."""
    urgent = {
        tag
        for alarm in view.records.alarms
        if alarm.active and alarm.condition.rule.startswith("o2_probe")
        for tag in alarm.condition.tags
        if tag in view.plant.tag_index
        and ".o2_" in view.plant.tags[view.plant.tag_index[tag]].variable
    }
    found = []
    for position, tag in enumerate(view.plant.tags):
        history = view.records.histories.get(tag.name)
        last = history.calibrations[-1].time if history and history.calibrations else None
        if tag.name in view.accused:
            why: tuple[Tier, float, str] | None = _accused(view, tag.name, tag.name in urgent)
        else:
            why = _unaccused(view, position, last)
        if why is not None:
            found.append(Rank(why[0], why[1], position, why[2], last))
    return sorted(found, key=lambda rank: rank[:3])


def _accused(view: View, tag: str, urgent: bool) -> tuple[Tier, float, str]:
    finding = max(view.accused[tag], key=lambda f: (f.confirmed, -len(f.tags)))
    effect = abs(finding.efficiency_effect or 0.0)
    text = finding.headline
    if urgent:
        return Tier.URGENT, -effect, text + " The furnace may be short of air."
    if len(finding.tags) > 1:
        place = finding.tags.index(tag)
        return Tier.ONE_OF_SEVERAL, place, f"It is suspect {place + 1} of {len(finding.tags)}."
    basis = view.display.efficiency_basis(finding.equipment)
    if basis.efficiency(effect) >= LEAST_POINTS:
        points = difference(basis.efficiency(effect), "points", ".2f", basis=basis.name)
        text += say(" It moves the raw efficiency ({}) by {}.", basis.name, points)
    return Tier.CONFIRMED if finding.confirmed else Tier.SUSPECTED, -effect, text


def _unaccused(view: View, position: int, last: float | None) -> tuple[Tier, float, str] | None:
    latest, tag = view.latest, view.plant.tags[position]
    true = latest.meter(position).cell.value
    if latest.checks.holds(position):
        lean = latest.checks.lean(position)
        error, allowed = in_error_unit(tag, lean, tag.unit.text, true), tolerance(tag, true)
        if error is None or not allowed or not abs(error) >= _LEANS * allowed:
            return None
        side, share = "high" if error > 0 else "low", abs(error) / allowed
        size = tag.error_text(abs(error), error_unit(tag), ".2g")
        text: str = say("It leans {} {}, {} % of its accuracy.", size, side, f"{100 * share:.0f}")
        return Tier.LEANING, -share, text
    recent = last is not None and (latest.until or last) - last < _RECENTLY
    if recent or not isfinite(true) or latest.status(position) is not Status.UNCHECKED:
        return None
    text = "No balance has checked it in the last day, so only a calibration can."
    return Tier.UNCHECKED, -inf if last is None else last, text
