"""When a finding is confirmed. That sends a technician up a ladder, so each condition must hold.

docs/findings.md gives the same conditions.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.finding_book import FindingBook
from monitor.core.findings import Finding
from monitor.engine.diagnosis.wording import Seen
from monitor.plant.areas import Area
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH
from rules.diagnosis import tuning
from rules.diagnosis.blame import Suspect
from rules.diagnosis.faults import Fault
from rules.diagnosis.inquiry import Rules
from rules.diagnosis.memory import Memory
from rules.diagnosis.suspects import Indices
from rules.failure_modes import METERS_OWN_MODES
from rules.text import joined

GAS_IN_DOUBT = "It is not confirmed, because a change of the gas would look the same."
FLAME_IN_DOUBT = (
    "First test the flue gas for CO. If the O2 probe reads high, the flame is short of air, and "
    "unburnt fuel would look the same."
)


@dataclass
class OpenFinding:
    fault: int  # its number
    owners: list[str]  # the suspect variables, the likeliest first
    finding: str  # its id
    isolated_since: float | None = None  # one instrument has been the only credible suspect
    size: float = 0.0  # of the likeliest suspect's error, when the finding was last revised


class Confirmer:
    """It keeps nothing itself: `reported` and `memory` are the area's state."""

    def __init__(
        self, plant: Plant, area: Area, owner: Indices, rules: Rules, book: FindingBook
    ) -> None:
        self._plant, self._area, self._rules, self._book = plant, area, rules, book
        self._unit_uses = area.unit_uses[:, owner]  # (units, sources)

    def is_isolated(self, report: OpenFinding) -> bool:
        return report.isolated_since is not None or self._book[report.finding].certain

    def settled(
        self, reported: Sequence[OpenFinding], unless_among: Collection[str] = ()
    ) -> set[int]:
        """The faults that are put down to one instrument. One that reads any of these variables
        must be confirmed as well."""
        found = set()
        for report in filter(self.is_isolated, reported):
            finding = self._book[report.finding]
            if finding.certain or self._variable_of(finding) not in unless_among:
                found.add(report.fault)
        return found

    def judged(
        self,
        finding: Finding,
        suspect: Suspect,
        fault: Fault,
        isolated_since: float,
        reported: Sequence[OpenFinding],
        memory: Memory,
        unsure_gas: Collection[str],
    ) -> Finding:
        """A finding that names one instrument, left `certain` only if it may be confirmed."""
        if self._could_be_gas(finding, fault, unsure_gas):
            return replace(finding, certain=False, action=joined([GAS_IN_DOUBT, finding.action]))
        confirmed = (
            self._has_lasted(memory, isolated_since)
            and self._rest_agrees(fault, memory)
            and fault.look_alike < tuning.LOOK_ALIKE
            and not self._is_beside_a_doubt(fault, reported, memory)
            and not self._errs_like_another(finding, reported)
            and not self._stood_still(fault, memory)
            and _is_clear(suspect, fault, memory)
        )
        return replace(finding, certain=confirmed)

    def _variable_of(self, finding: Finding) -> str:
        if not finding.tags:
            return ""
        return self._plant.tags[self._plant.tag_index[finding.tags[0]]].variable

    def _could_be_gas(self, finding: Finding, fault: Fault, unsure_gas: Collection[str]) -> bool:
        """`unsure_gas` has the flows of the gases whose quality nothing vouches for."""
        plausible = abs(finding.bias or 0.0) < 100 * tuning.WILDEST_GAS and finding.unit == "%"
        is_fuel = self._variable_of(finding) in unsure_gas
        return is_fuel and plausible and fault.mode not in METERS_OWN_MODES

    def could_be_unburnt(self, finding: Finding, seen: Seen) -> bool:
        """Whether a fuel meter seems to read high, while the air as read could not burn that fuel.

        A starved flame gives heat in step with its air, just as if there were less fuel.
        """
        area, variable = self._area, self._variable_of(finding)
        for unit in area.equipment:
            fire = getattr(unit, "fire", None)
            if fire and variable in fire.fuel_flows and not fire.has_co and seen.now is not None:
                balance = [column[:2] for column in area.balance_columns].index(
                    (unit.name, "combustion_o2")
                )
                implied = (
                    100 * seen.value[area.index[fire.oxygen["combustion_o2"][0]]]
                    + seen.now[balance]
                )
                return bool((finding.bias or 0.0) > 0 and implied < tuning.STARVED_O2)
        return False

    def _has_lasted(self, memory: Memory, isolated_since: float) -> bool:
        """If it has not yet, the next block is weighed too."""
        if memory.segments[-self._rules.persistence :][0].start >= isolated_since:
            return True
        memory.next_evaluation = min(memory.next_evaluation, memory.segments[-1].end)
        return False

    def _rest_agrees(self, fault: Fault, memory: Memory) -> bool:
        """Whether the newest blocks balance without this meter, and could have failed to."""
        newest = memory.segments[-self._rules.persistence :]
        # Another fault that seemed to end meanwhile may only be hidden in this one.
        since = max(fault.onset.time, newest[-1].end - tuning.RECALL)
        hidden = [old for old in memory.ended if old.ended > since and old.traced >= 0]
        changes = sum(other.changing for other in memory.faults)
        changes += sum(not old.calibrated for old in hidden)
        balances = round(np.trace(newest[-1].points[0].testable))
        # A lone thermometer can be known by its leap. A flow leaps whenever the load does.
        if changes >= balances and (changes > 1 or fault.traced in self._rules.flows):
            return False
        misfit = fault.trace.misfit[fault.trace.time > newest[0].start]
        shows = len(misfit) == len(newest) and fault.right_since is None
        return shows and bool((misfit <= 1).all())

    def _is_beside_a_doubt(
        self, fault: Fault, reported: Sequence[OpenFinding], memory: Memory
    ) -> bool:
        """Another fault in its units, of unknown cause, may have lent this one its direction."""
        settled = self.settled(reported)
        near = self._unit_uses[self._unit_uses[:, fault.sources[0]]]
        return any(
            near[:, [*other.suspects]].any()
            for other in memory.faults
            if other.changing and other is not fault and other.number not in settled
        )

    def _errs_like_another(self, finding: Finding, reported: Sequence[OpenFinding]) -> bool:
        """Two of a unit's flows that read 10 % high are no different from the rest reading low."""

        def share(own: Finding) -> float:
            is_flow = own.unit == "%" and self._variable_of(own).endswith(".flow")
            return own.bias if is_flow and own.bias is not None else np.nan

        return any(
            abs(share(other) - share(finding)) < (finding.bias_uncertainty or 0.0)
            for other in (self._book[report.finding] for report in reported)
            if other.id != finding.id and other.equipment == finding.equipment
        )

    def _stood_still(self, fault: Fault, memory: Memory) -> bool:
        """Whether a flowmeter's reading stayed as it was while its error leapt.

        Then it is the other flows that leapt, and they may have failed together.
        """
        before = [segment for segment in memory.segments if segment.end <= fault.onset.time]
        first = fault.trace.take(slice(self._rules.persistence))
        if fault.traced not in self._rules.flows or not before or not len(first.time):
            return False
        was = max(before[-1].points, key=lambda point: point.time).value[fault.traced]
        leap, moved = np.median(first.error), np.median(first.reading) - was
        return bool(abs(leap) > tuning.LEAP * abs(was) and moved / leap < tuning.OWN_LEAP)


def _is_clear(suspect: Suspect, fault: Fault, memory: Memory) -> bool:
    """An error that may be within its accuracy is easily imitated, until its shape has shown."""
    assert memory.hypotheses is not None
    least = abs(suspect.error) - HALF_WIDTH * suspect.sigma
    return bool(least > (0.0 if fault.mode else memory.hypotheses.material[suspect.source]))
