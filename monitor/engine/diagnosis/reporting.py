"""Turns an area's faults into findings."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.core.arrays import Array
from monitor.core.finding_book import FindingBook
from monitor.core.findings import Finding, FindingKind
from monitor.engine.balances.corrections import Choice, Verdict, choices_for
from monitor.engine.diagnosis.confirming import FLAME_IN_DOUBT, GAS_IN_DOUBT, Confirmer, OpenFinding
from monitor.engine.diagnosis.density import follows_density
from monitor.engine.diagnosis.mode_wording import with_mode
from monitor.engine.diagnosis.wording import DP_DESIGN, RIGHT_NOW, Seen, Wording, blank_finding
from monitor.plant.areas import Area
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH
from rules.diagnosis import tuning
from rules.diagnosis.blame import Attribution, attribute
from rules.diagnosis.faults import Fault, FaultStage
from rules.diagnosis.history import Segment
from rules.diagnosis.inquiry import Rules
from rules.diagnosis.memory import Memory
from rules.diagnosis.suspects import Indices
from rules.failure_modes import FailureMode
from rules.text import joined

_COUNTED = (FailureMode.UNKNOWN, FailureMode.INTERMITTENT, FailureMode.SATURATED, FailureMode.GAIN)


class Reporter:
    """It keeps nothing itself: `reported` and `memory` are the area's state."""

    def __init__(
        self, plant: Plant, area: Area, owner: Indices, rules: Rules, book: FindingBook
    ) -> None:
        self._plant, self._area, self._owner, self._rules = plant, area, owner, rules
        self._book, self.wording = book, Wording(plant, area)
        self.confirmer = Confirmer(plant, area, owner, rules, book)

    def _reportable(self, memory: Memory) -> list[Fault]:
        """A meter that was always wrong, and has changed since, gets one finding."""
        faults, owner = [fault for fault in memory.faults if fault.reported], self._owner
        changed = {owner[fault.sources[0]] for fault in faults if not fault.standing}
        return [f for f in faults if not (f.standing and set(owner[f.sources]) <= changed)]

    def clear_ended(self, reported: list[OpenFinding], memory: Memory, now: float) -> None:
        """Clears the findings whose faults are over."""
        numbers = {fault.number for fault in self._reportable(memory)}
        for report in list(reported):
            if report.fault not in numbers:
                reported.remove(report)
                self._book.clear(report.finding, now)

    def report(
        self,
        reported: list[OpenFinding],
        memory: Memory,
        seen: Seen,
        density: Array,
        unsure_gas: Collection[str],
        now: float,
    ) -> None:
        """`unsure_gas` has the flows of the gases whose quality nothing vouches for."""
        assert memory.hypotheses is not None
        area, segments, fewest = self._area, memory.segments, self._rules.persistence
        for fault in self._reportable(memory):
            before = _mean_gaps([s for s in segments if s.end <= fault.onset.time])
            # Between two episodes, the newest balances say nothing of the fault.
            gaps = _mean_gaps(segments[-fewest:]) if fault.right_since is None else None
            seen = seen._replace(now=gaps, before=before)
            own = [report for report in reported if report.fault == fault.number]
            for other in own[1:]:  # an earlier release let a pair share one fault
                other.fault = -1
            report = own[0] if own else None
            old = self._book[report.finding] if report else None
            lead = frozenset({area.index[report.owners[0]]} if report else ())
            named = lead if old and len(old.tags) == 1 else frozenset()
            sure = lead if report and self.confirmer.is_isolated(report) else frozenset()
            given = self._owner, area.is_read, memory.hypotheses.odds, named, sure
            attribution = self._in_all(memory, fault, attribute(fault.explanations, *given)[0])
            first = attribution.suspects[0]
            if seen.unit[first.source] == 0:
                continue  # its tag is not read or its unit is at rest, so the error has no size
            if report and (fault.stage == FaultStage.FADING or abs(first.error) < HALF_WIDTH):
                continue  # it is about to end, so there is nothing new to say
            owners = [area.variables[each.owner].name for each in attribution.suspects]
            since = report.isolated_since if report and first.owner in sure else None
            since = (now if since is None else since) if attribution.certain else None
            new = self._draft(memory, fault, attribution, seen, old, owners[0], now)
            if new.bias is not None and follows_density(density[first.source]):
                new, since = self.wording.with_density(new), None
            if self.confirmer.could_be_unburnt(new, seen):
                new = replace(new, certain=False, action=joined([FLAME_IN_DOUBT, new.action]))
            was_confirmed = old is not None and old.certain and old.tags == new.tags
            if new.certain and since is not None and not (was_confirmed or fault.standing):
                new = self.confirmer.judged(new, first, fault, since, reported, memory, unsure_gas)
            if report:
                report.isolated_since = since
                resized = abs(first.error - report.size) > tuning.NEW_GROUP_SIZE * abs(report.size)
                same = set(owners) == set(report.owners) and not (resized and new.bias is None)
                if old and same and not _differs(old, new):
                    continue
            new = self.wording.with_effect(new, attribution, seen)
            identity = self._book.write(report.finding if report else None, new)
            if report:
                report.owners, report.size = owners, first.error
            else:
                reported.append(OpenFinding(fault.number, owners, identity, since, first.error))

    def _draft(
        self,
        memory: Memory,
        fault: Fault,
        attribution: Attribution,
        seen: Seen,
        old: Finding | None,
        subject: str,
        now: float,
    ) -> Finding:
        accused = old is not None and old.kind == FindingKind.SENSOR_BIAS
        lasted = (fault.right_since or now) - fault.opened
        patient = attribution.certain or lasted >= tuning.PATIENCE
        needed = tuning.ACCUSED if accused else tuning.LIKELIER if patient else tuning.CERTAIN
        first = attribution.suspects[0]
        needed += 0.0 if self._area.is_read[first.owner] else tuning.CAUSE_FIRST
        began = max(fault.onset.time, fault.outlasted, memory.segments[0].start)
        base = old or blank_finding(f"{subject.removeprefix('tag ')}@{now:.0f}", now, now)
        base = replace(base, updated=now, began=base.began if old and fault.standing else began)
        new = self.wording.finding(attribution, seen, attribution.accuses(needed), base)
        episodes = fault.episodes if fault.mode in _COUNTED else 1
        new = replace(new, from_start=fault.standing, episodes=episodes, returned=fault.returned)
        if fault.mode == FailureMode.INTERMITTENT and new.tags:  # whichever suspect it is
            new = replace(new, mode=fault.mode)
        is_traced = fault.traced >= 0 and self._owner[fault.traced] == first.owner
        if new.kind == FindingKind.SENSOR_BIAS and len(new.tags) == 1 and is_traced:
            tag = self._plant.tags[self._plant.tag_index[new.tags[0]]]
            new = with_mode(new, fault.mode, tag)
        return new

    def _in_all(self, memory: Memory, fault: Fault, attribution: Attribution) -> Attribution:
        """A meter's whole error is its change, and what it was out by before."""
        first = attribution.suspects[0]
        if fault.standing or memory.in_spec is None or not self._area.is_read[first.owner]:
            return attribution
        error, sigma = memory.in_spec[:, first.source]
        error = np.clip(error, -tuning.IN_SPEC, tuning.IN_SPEC)
        for old in memory.faults:
            if old.standing and old.reported and old.sources == [first.source]:
                error, sigma = error + old.explanations[0].errors[0], old.explanations[0].sigmas[0]
        first = first._replace(error=first.error + error, sigma=np.hypot(first.sigma, sigma))
        return attribution._replace(suspects=(first, *attribution.suspects[1:]))

    def verdict(self, reported: Sequence[OpenFinding], memory: Memory, known: Choice) -> Verdict:
        """`known` holds under every choice."""
        index, suspects, doubtful = self._area.index, set[int](), set[int]()
        for report in reported:
            columns, isolated = (
                [index[name] for name in report.owners],
                self.confirmer.is_isolated(report),
            )
            suspects.update(columns[:1] if isolated else columns)
            doubtful.update(() if isolated else columns)
        choices = choices_for([fault for fault in memory.faults if fault.reported], self._owner)
        choices = tuple(choice | known for choice in (choices if doubtful else choices[:1]))
        return Verdict(choices, frozenset(suspects), frozenset(doubtful), memory.misfit)


def _mean_gaps(segments: list[Segment]) -> Any:
    """The mean of each balance, as people see it."""
    points = [point for segment in segments for point in segment.points]
    if not points:
        return None
    shown = np.array([point.shown for point in points])
    weight = np.array([[point.weight] for point in points]) * ~np.isnan(shown)
    total = weight.sum(axis=0)
    return (weight * np.nan_to_num(shown)).sum(axis=0) / np.where(total > 0, total, np.nan)


def _differs(old: Finding, new: Finding) -> bool:
    def gist(finding: Finding) -> tuple[object, ...]:
        remarks = (
            words in finding.message
            for words in (DP_DESIGN, GAS_IN_DOUBT, FLAME_IN_DOUBT, RIGHT_NOW)
        )
        return (
            finding.kind,
            {*finding.tags},
            finding.certain,
            finding.mode,
            finding.episodes,
            *remarks,
        )

    if gist(old) != gist(new):
        return True
    if old.bias is None or new.bias is None:
        return old.bias != new.bias
    narrower = (new.bias_uncertainty or 0.0) < tuning.NARROWER * (old.bias_uncertainty or 0.0)
    return narrower or abs(new.bias - old.bias) > tuning.NEW_SIZE * abs(old.bias)
