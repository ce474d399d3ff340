"""Gives each finding its alarm, and keeps that alarm as the finding narrows or comes back."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from monitor.core.codec import from_json, to_json
from monitor.core.findings import Finding, FindingKind
from monitor.core.results import Results
from monitor.core.wording import some
from monitor.plant.model import Plant
from monitor.plant.sections.response import DefaultSettings
from rules.alarms.catalogue import FINDING_RULES
from rules.alarms.states import Alarm, Condition
from rules.failure_modes import FailureMode
from rules.text import joined, say

_O2_VARIABLES = (".o2_dry", ".o2_wet")
_RULE_OF_KIND = {
    FindingKind.IMBALANCE: "imbalance",
    FindingKind.DATA_LOSS: "data_lost",
    FindingKind.CONFIGURATION: "configuration",
}
_FROM_START = (
    "Not confirmed: it has been so since the first readings, and the plant file could be the cause."
)


def condition_for(
    plant: Plant,
    rule: str,
    equipment: str,
    title: str,
    cause: str,
    action: str = "",
    **more: object,
) -> Condition | None:
    """A default alarm as the plant file has it; None if it is switched off."""
    default, changes = FINDING_RULES[rule], _changes(plant, rule)
    if not changes.enabled:
        return None
    return Condition(
        rule,
        equipment,
        changes.priority or default.priority,
        title,
        cause,
        default.consequence,
        joined([default.action, action]),
        **more,  # type: ignore[arg-type]
    )


def _changes(plant: Plant, rule: str) -> DefaultSettings:
    return plant.settings.alarms.defaults.get(rule) or DefaultSettings()


@dataclass
class FollowedFinding:
    finding: Finding
    alarm: str
    o2_high: bool = False  # an O2 probe among its suspects reads above the balances


class FindingWatch:
    def __init__(
        self, plant: Plant, saved: Mapping[str, bytes], standing: Iterable[Finding]
    ) -> None:
        self._plant = plant
        self._probes = {tag.name for tag in plant.tags if tag.variable.endswith(_O2_VARIABLES)}
        self._followed: dict[str, FollowedFinding] = {}
        still_open = {finding.id: finding for finding in standing}
        for item in from_json(list[FollowedFinding], saved.get("findings", b"[]")):
            if item.finding.cleared is not None or item.finding.id in still_open:
                self._followed[item.finding.id] = item
        for finding in still_open.values():
            self.take(finding, {})

    @property
    def open(self) -> list[Finding]:
        return [item.finding for item in self._followed.values() if item.finding.cleared is None]

    def save(self) -> dict[str, bytes]:
        return {"findings": to_json(list(self._followed.values()), list[FollowedFinding])}

    def take(self, finding: Finding, alarms: Mapping[str, Alarm]) -> tuple[Finding, Finding]:
        """Returns the finding as it was last known, and as it now stands."""
        before = finding
        if item := self._followed.get(finding.id):
            before = item.finding
            if before.cleared is not None and finding.cleared is None:  # it has returned
                item.alarm, item.o2_high = self._alarm_for(finding, alarms), False
            item.finding = finding
        elif finding.cleared is None:
            self._followed[finding.id] = FollowedFinding(finding, self._alarm_for(finding, alarms))
        return before, finding

    def settle(self) -> list[str]:
        """After a round of changes. Returns the alarms that only withdrawn findings had."""
        false = [key for key, item in self._followed.items() if item.finding.withdrawn]
        alarms = {self._followed.pop(key).alarm for key in false}
        return sorted(alarms - {item.alarm for item in self._followed.values()})

    def forget_cleared(self, tag: str) -> None:
        """After a reset there is no flicker for an off-delay to ride out."""
        for key, item in list(self._followed.items()):
            if item.finding.cleared is not None and tag in item.finding.tags:
                del self._followed[key]

    def step(self, results: Results, window: int) -> None:
        time = results.end[window]
        for item in list(self._followed.values()):
            finding = item.finding
            if finding.cleared is not None:
                if time >= finding.cleared + _changes(self._plant, self._rule(item)).off_delay:
                    del self._followed[finding.id]
                continue
            # Once set it stays: the error's sign must not flicker with the noise.
            for probe in self._probes.intersection(finding.tags):
                at = window, self._plant.tag_index[probe]
                item.o2_high |= bool(results.measured[at] > results.sensors.value[at])

    def conditions(self, time: float) -> dict[str, Condition]:
        found: dict[str, Condition] = {}
        # An open finding speaks for an alarm before one that has cleared, then the graver one.
        for item in sorted(self._followed.values(), key=self._weight):
            finding, rule = item.finding, self._rule(item)
            if finding.kind == FindingKind.DATA_LOSS:
                continue
            if time < finding.raised + (_changes(self._plant, rule).on_delay or -1e9):
                continue
            title, cause = finding.headline, finding.evidence or finding.headline
            if finding.accuses_meter and not finding.confirmed:
                doubt = _FROM_START if finding.from_start else "Not confirmed."
                cause = say("{} Suspects: {}. {}", doubt, some(finding.tags), cause)
            condition = condition_for(
                self._plant,
                rule,
                finding.equipment,
                title,
                cause,
                finding.action,
                tags=finding.tags,
                finding=finding.id,
            )
            if condition is not None:
                found[item.alarm] = condition
        return found

    def losses(self) -> list[Finding]:
        return [
            i.finding for i in self._followed.values() if i.finding.kind == FindingKind.DATA_LOSS
        ]

    def has_cleared(self, finding: str | None) -> bool:
        item = self._followed.get(finding or "")
        return item is not None and item.finding.cleared is not None

    def is_about_silence(self, finding: str | None) -> bool:
        item = self._followed.get(finding or "")
        return item is not None and item.finding.kind in (
            FindingKind.SENSOR_STALE,
            FindingKind.SENSOR_BAD,
        )

    def is_urgent(self, finding: Finding) -> bool:
        return self._rule(self._followed[finding.id]).startswith("o2_probe")

    def _weight(self, item: FollowedFinding) -> tuple[bool, int]:
        return item.finding.cleared is None, FINDING_RULES[self._rule(item)].priority.rank

    def _rule(self, item: FollowedFinding) -> str:
        finding = item.finding
        if not finding.accuses_meter:
            return _RULE_OF_KIND.get(finding.kind, "equipment")
        confirmed = finding.confirmed
        if self._probes.intersection(finding.tags):
            if finding.kind == FindingKind.SENSOR_STUCK or finding.mode == FailureMode.SLUGGISH:
                return "o2_probe_doubtful"
            if finding.kind == FindingKind.SENSOR_BIAS:
                known = len(finding.tags) == 1 and finding.bias is not None
                if (finding.bias or 0.0) > 0 if known else item.o2_high:
                    return "o2_probe_high" if confirmed else "o2_probe_doubtful"
        return "meter_fault" if confirmed else "meter_suspects"

    def _alarm_for(self, finding: Finding, alarms: Mapping[str, Alarm]) -> str:
        # An alarm that speaks for another open finding would hide this one.
        taken = {
            item.alarm
            for item in self._followed.values()
            if item.finding.cleared is None and not _same_cause(item.finding, finding)
        }
        for item in self._followed.values():
            if item.alarm not in taken and _same_cause(item.finding, finding):
                return item.alarm
        for alarm in alarms.values():  # shelved, or not yet acknowledged
            before = alarm.condition
            alike = (before.equipment, before.tags) == (finding.equipment, finding.tags)
            same = before.finding == finding.id or (alike and before.finding)
            if same and not alarm.active and alarm.id not in taken:
                return alarm.id
        name = finding.id
        while True:
            name = f"{finding.equipment}.finding-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
            if name not in taken:
                return name


def _same_cause(before: Finding, finding: Finding) -> bool:
    if before.id == finding.id:
        return True
    kinds = {before.kind, finding.kind}
    if before.equipment != finding.equipment or FindingKind.DATA_LOSS in kinds:
        return False
    if before.cleared is None:
        return before.confirmed and finding.confirmed and before.tags == finding.tags
    one_story = FindingKind.IMBALANCE in kinds and kinds <= {
        FindingKind.IMBALANCE,
        FindingKind.SENSOR_BIAS,
    }
    return one_story or bool(set(before.tags) & set(finding.tags))
