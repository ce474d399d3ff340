"""What the findings about a furnace's meters mean for its hours."""

from collections.abc import Collection, Iterator
from math import inf

import numpy as np

from monitor.core.arrays import Array
from monitor.core.findings import Finding
from monitor.performance.savings.hours import FurnaceHours, hour_of
from monitor.performance.track import MISLEADING
from monitor.performance.view import Mask
from monitor.plant.model import Plant

_LOSS_VARIABLES = (".o2_dry", ".o2_wet", ".stack.temperature")
_NOT_IN_DIRECT = (".stack.", ".o2_", ".air.flow", ".economizer_")
_MOSTLY = 0.5


def loss_meters(plant: Plant, unit: str) -> set[str]:
    """The tags that a unit's stack loss rests on."""
    tags = (plant.tags[at] for at in plant.tags_of.get(unit, ()))
    return {tag.name for tag in tags if tag.variable.endswith(_LOSS_VARIABLES)}


def _about(meters: set[str], findings: Collection[Finding]) -> Iterator[Finding]:
    return (own for own in findings if meters & set(own.tags) and not own.withdrawn)


def _during(hours: FurnaceHours, start: float, end: float | None) -> Mask:
    return (hours.end > start) & (hour_of(hours.end) < (end or inf))


def _is_measured(finding: Finding) -> bool:
    """A test gave the size of the error, so an interval can allow for it."""
    return finding.checked and finding.bias is not None and len(finding.tags) == 1


def without_misled(
    plant: Plant, unit: str, hours: FurnaceHours, findings: Collection[Finding]
) -> FurnaceHours:
    """Until a faulty meter is found, its error passes for a change of efficiency."""
    seconds, direct = hours.seconds.copy(), hours.direct.copy()
    for finding in _about(loss_meters(plant, unit), findings):
        if finding.kind in MISLEADING and not _is_measured(finding):
            seconds[_during(hours, finding.began, finding.raised)] = 0
    # The direct efficiency is never corrected, so it is wrong for as long as its meter is.
    tags = (plant.tags[at] for at in plant.tags_of.get(unit, ()))
    meters = {t.name for t in tags if not any(part in t.variable for part in _NOT_IN_DIRECT)}
    for finding in _about(meters, findings):
        if finding.kind in MISLEADING:
            direct[_during(hours, finding.began, finding.cleared)] = np.nan
    return hours._replace(seconds=seconds, direct=direct)


def as_found_errors(
    plant: Plant, unit: str, hours: FurnaceHours, findings: Collection[Finding]
) -> Array:
    """How far the errors that calibrations found may have moved each hour's stack loss."""
    accuracies = np.zeros(hours.count)
    for finding in filter(_is_measured, _about(loss_meters(plant, unit), findings)):
        tag = plant.tags[plant.tag_index[finding.tags[0]]]
        error = abs(finding.bias or 0.0) / (tag.accuracy.at(tag.typical) or inf)
        accuracies[_during(hours, finding.began, finding.raised)] += error
    return accuracies * hours.loss_doubt


def suspects_of_lost_hours(
    plant: Plant, unit: str, hours: FurnaceHours, findings: Collection[Finding]
) -> list[str]:
    """The tags whose findings cost most of the results, before they were raised or after."""
    meters, tags = {plant.tags[at].name for at in plant.tags_of.get(unit, ())}, set[str]()
    for finding in _about(meters, findings):
        for span in ((finding.began, finding.raised), (finding.raised, finding.cleared)):
            own = hours.rows(_during(hours, *span))
            if finding.accuses_meter and own.seconds.sum() < _MOSTLY * own.running.sum():
                tags.update(finding.tags)
    return sorted(tags)
