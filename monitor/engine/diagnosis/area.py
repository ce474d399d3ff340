"""Feeds an area's blocks to the tracker, and turns its faults into findings."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from monitor.core.arrays import Array, first_known
from monitor.core.findings import Finding, FindingKind
from monitor.engine.balances.corrections import Verdict, choices_for
from monitor.engine.balances.problem import AreaProblem
from monitor.engine.diagnosis.density import density_moments, follows_density
from monitor.engine.diagnosis.error_sources import ErrorSources
from monitor.engine.diagnosis.evidence import Evidence
from monitor.engine.diagnosis.impossible import ImpossibleValues, Streak
from monitor.engine.diagnosis.wording import DP_DESIGN, Seen, Wording, blank_finding
from monitor.estimation.solve import Linearization
from monitor.plant.areas import Area
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH
from rules.diagnosis import tuning
from rules.diagnosis.blame import Attribution, tell
from rules.diagnosis.faults import Fault, Stage
from rules.diagnosis.history import Segment
from rules.diagnosis.inheritance import Inheritance, inherit
from rules.diagnosis.memory import Memory
from rules.diagnosis.tracking import Tracker
from rules.diagnosis.usual import band, moments, no_moments


class Shown(NamedTuple):
    """Each balance in its display unit, per window."""

    value: Array
    half_width: Array

    def take(self, rows: Any) -> "Shown":
        return Shown(self.value[rows], self.half_width[rows])


class Blocks(NamedTuple):
    """A row per block."""

    end: Array
    load: Array  # per unit; NaN where it has no rating
    posed: AreaProblem
    linearization: Linearization
    shown: Shown

    def take(self, rows: Any) -> "Blocks":
        parts = self.posed.take(rows), self.linearization.take(rows), self.shown.take(rows)
        return Blocks(self.end[rows], self.load[rows], *parts)


@dataclass
class OpenFinding:
    fault: int  # its number
    owners: list[str]  # the suspect variables, the likeliest first
    finding: Finding


class Diagnosis:
    def __init__(self, plant: Plant, area: Area) -> None:
        self.area, self._wording = area, Wording(plant, area)
        self.sources, self._evidence = ErrorSources(plant, area), Evidence(plant, area)
        self._rules = self.sources.rules(plant)
        self.memory = Memory()
        self.tracker = Tracker(self._rules, self.memory)
        self.reference = np.full(len(self.sources.owner), np.nan)  # a middling size for each
        self.throughput = np.full(len(area.units), np.nan)  # when each unit first ran
        self.moments = no_moments(len(self.sources.owner))  # of each one's readings against load
        self.density = np.zeros((len(self.sources.owner), 3, 3))  # see `density_moments`
        self.impossible = ImpossibleValues(area, self._wording, self._rules.persistence)
        self.used_until = -np.inf
        self.inheritance: Inheritance | None = None  # until the first block
        self.told: list[OpenFinding] = []
        self.verdict = Verdict()
        self.changes: list[Finding] = []
        self.frozen: list[tuple[float, float]] = []  # when a tag was found so, and since when

    @property
    def findings(self) -> list[Finding]:
        """Those that are open."""
        streaks = [streak.finding for streak in self.impossible.streaks.values() if streak.finding]
        return [*(told.finding for told in self.told), *streaks]

    def take_changes(self) -> list[Finding]:
        changes, self.changes = self.changes, []
        return changes

    def follow(self, blocks: Blocks) -> list[tuple[float, Verdict | Exception]]:
        """Each new verdict, with the time from which it holds. An error costs only its block."""
        posed, sources = blocks.posed, self.sources
        if not (len(sources.owner) and self.area.model.balances.size):
            return []
        self.reference = first_known(self.reference, sources.reference(posed)[0])
        unit = sources.units(posed, self.reference)
        load, time = self._loads(blocks), blocks.end - self._rules.block / 2
        own_load = load[:, self.area.balance_uses.argmax(axis=0)[sources.owner]]
        sums = self._moments(posed, own_load)
        points = self._evidence.points(
            posed, blocks.linearization, unit, sources.owner, time, load, blocks.shown.value
        )
        values, solved = self.impossible.solve(posed, blocks.linearization)
        density = density_moments(self.area, posed, points, unit, sources.owner)
        verdicts: list[tuple[float, Verdict | Exception]] = []
        for n, (end, point) in enumerate(zip(blocks.end.tolist(), points, strict=True)):
            start = end - self._rules.block
            if self._disown_frozen(end):
                verdicts.append((end, self.verdict))
            usable = np.trace(point.testable) > 0.5 and np.isfinite(point.signature).all()
            if start < self.used_until:
                continue
            try:
                first = not self.memory.blocks and not self.inheritance
                for column, streak in self.impossible.follow(values[n], solved[n], start, first):
                    self._tell_impossible(blocks.take([n]), column, values[n, column], streak)
                if not usable:
                    continue
                self.density = self.density + density[n]
                if self.inheritance:
                    inherit(self.memory, self.inheritance, start, point)
                    self.inheritance = None
                if self.tracker.add(start, end, point, load[n]):
                    self._look(blocks.take([n]), unit[[n]], band(sums[n], own_load[n])[:, None])
                    verdicts.append((end, self.verdict))
            except Exception as error:
                verdicts.append((end, error))
        return verdicts

    def _tell_impossible(self, block: Blocks, column: int, value: float, streak: Streak) -> None:
        now = float(block.end[0])
        if streak.finding:
            self.changes.append(replace(streak.finding, updated=now, cleared=now))
            return
        suspects = self.impossible.suspects(block.posed, block.linearization, column)
        tags = {tag for finding in self.findings for tag in finding.tags}
        finding = self.impossible.finding(column, value, suspects, streak, now)
        known = {self.sources.owner[s] for fault in self.memory.faults for s in fault.suspects}
        if known.isdisjoint(suspects) and tags.isdisjoint(finding.tags):
            streak.finding = finding
            self.changes.append(finding)

    def _look(self, block: Blocks, unit: Array, usual: Array) -> None:
        posed = block.posed
        (hypotheses,) = self.sources.describe(posed, self.reference, unit, usual)
        self.tracker.look(hypotheses, unit[0] != 0)
        value, half_width = posed.problem.value[0], block.shown.half_width[0]
        self._tell(Seen(value, posed.raw[0], unit[0], value, None, half_width), float(block.end[0]))

    def _loads(self, blocks: Blocks) -> Array:
        flow = self._evidence.throughput(blocks.linearization)
        running = np.where(blocks.posed.steady & (flow > 0), flow, np.nan)
        first = running[np.isfinite(running).argmax(axis=0), np.arange(flow.shape[1])]
        self.throughput = first_known(self.throughput, first)
        return self._evidence.loads(blocks.load, running, self.throughput)

    def _moments(self, posed: AreaProblem, load: Array) -> Array:
        """Summed up to each block. `load` has a column per source."""
        readings = np.where(posed.read, posed.problem.value, np.nan)[:, self.sources.owner]
        sums = np.cumsum(np.concatenate([[self.moments], moments(load, readings)]), axis=0)[1:]
        self.moments = sums[-1].copy()
        return sums

    def _disown_frozen(self, now: float) -> bool:
        due = [entry for entry in self.frozen if entry[0] <= now]
        for entry in due:
            self.frozen.remove(entry)
            self.memory.disown(entry[1])
            self.used_until = max(self.used_until, entry[0])
            self.drop_ended(now)
        return bool(due)

    def forget(self, column: int, now: float) -> None:
        """This variable's instrument has been calibrated."""
        self.tracker.calibrated(np.flatnonzero(self.sources.owner == column).tolist(), now)
        self.drop_ended(now)

    def _told_of(self) -> list[Fault]:
        """A meter that was always wrong, and has changed since, gets one finding."""
        faults, owner = [fault for fault in self.memory.faults if fault.told], self.sources.owner
        changed = {owner[fault.sources[0]] for fault in faults if not fault.standing}
        return [f for f in faults if not (f.standing and set(owner[f.sources]) <= changed)]

    def _follow_splits(self) -> None:
        """An error that has left a pair takes its finding along."""
        for told in self.told:
            for fault in (*self.memory.faults, *self.memory.ended):
                lead = self.area.variables[self.sources.owner[fault.sources[0]]].name
                if fault.parent == told.fault and told.owners[0] == lead:
                    told.fault = fault.number

    def drop_ended(self, now: float) -> None:
        """Clear the findings whose faults are over."""
        self._follow_splits()
        numbers = {fault.number for fault in self._told_of()}
        for told in [told for told in self.told if told.fault not in numbers]:
            self._clear(told, now)
        self.verdict = self._verdict()

    def _clear(self, told: OpenFinding, now: float) -> None:
        self.told.remove(told)
        self.changes.append(replace(told.finding, updated=now, cleared=now))

    def _tell(self, seen: Seen, now: float) -> None:
        segments, index, faults = self.memory.segments, self.area.index, self._told_of()
        self._follow_splits()
        for fault in faults:
            before = _shown([segment for segment in segments if segment.end <= fault.turns[0].time])
            seen = seen._replace(now=_shown(segments[-self._rules.persistence :]), before=before)
            own = [told for told in self.told if told.fault == fault.number]
            named = frozenset(index[t.owners[0]] for t in own if len(t.finding.tags) == 1)
            sure = frozenset(index[t.owners[0]] for t in own if t.finding.certain)
            owner, odds = self.sources.owner, self.sources.odds
            attributions = tell(fault.explanations, owner, self.area.is_read, odds, named, sure)
            for position, attribution in enumerate(attributions):
                owners = [
                    self.area.variables[suspect.owner].name for suspect in attribution.suspects
                ]
                told = next((t for t in own if not set(t.owners).isdisjoint(owners)), None)
                if told is None and own and position == len(attributions) - 1:
                    told = own[0]
                if told in own:
                    own.remove(told)
                self._tell_one(fault, self._in_all(fault, attribution), owners, told, seen, now)
            for told in own:
                self._clear(told, now)
        self.drop_ended(now)

    def _in_all(self, fault: Fault, attribution: Attribution) -> Attribution:
        """A meter's whole error is its change, and what it was out by before."""
        first, memory = attribution.suspects[0], self.memory
        if fault.standing or memory.in_spec is None or not self.area.is_read[first.owner]:
            return attribution
        error, sigma = memory.in_spec[:, first.source]
        error = np.clip(error, -tuning.IN_SPEC, tuning.IN_SPEC)
        for old in memory.faults:
            if old.standing and old.told and old.sources == [first.source]:
                error, sigma = error + old.explanations[0].errors[0], old.explanations[0].sigmas[0]
        first = first._replace(error=first.error + error, sigma=np.hypot(first.sigma, sigma))
        return attribution._replace(suspects=(first, *attribution.suspects[1:]))

    def _tell_one(
        self,
        fault: Fault,
        attribution: Attribution,
        owners: list[str],
        told: OpenFinding | None,
        seen: Seen,
        now: float,
    ) -> None:
        first, old = attribution.suspects[0], told.finding if told else None
        if told is not None:
            fading = fault.stage == Stage.FADING or abs(first.error) < HALF_WIDTH
            if fading or seen.unit[first.source] == 0:
                return  # it is about to end or its unit is at rest: there is nothing new to say
        accused = old is not None and old.kind == FindingKind.SENSOR_BIAS
        patient = attribution.certain or now - fault.opened >= tuning.PATIENCE
        needed = tuning.ACCUSED if accused else tuning.LIKELIER if patient else tuning.CERTAIN
        needed += tuning.CAUSE_FIRST * (not self.area.is_read[first.owner])
        began = max(fault.turns[0].time, self.memory.segments[0].start)
        base = old or blank_finding(f"{owners[0].removeprefix('tag ')}@{now:.0f}", now, now)
        base = replace(base, updated=now, began=base.began if old and fault.standing else began)
        new = self._wording.finding(attribution, seen, attribution.accuses(needed), base)
        new = replace(new, from_start=fault.standing)
        if new.bias is not None and follows_density(self.density[first.source]):
            new = self._wording.with_density(new)
        if told and not _differs(told.finding, new) and set(owners) == set(told.owners):
            return
        self.changes.append(new := self._wording.with_effect(new, attribution, seen))
        if told is None:
            self.told.append(OpenFinding(fault.number, owners, new))
        else:
            told.owners, told.finding = owners, new

    def _verdict(self) -> Verdict:
        index, suspects, doubtful = self.area.index, set[int](), set[int]()
        for told in self.told:
            columns = [index[name] for name in told.owners]
            suspects.update(columns[:1] if told.finding.certain else columns)
            doubtful.update(() if told.finding.certain else columns)
        choices = choices_for([f for f in self.memory.faults if f.told], self.sources.owner)
        choices = choices if doubtful else choices[:1]
        return Verdict(choices, frozenset(suspects), frozenset(doubtful), self.memory.misfit)


def _shown(segments: list[Segment]) -> Any:
    """The mean of each balance, as people see it."""
    points = [point for segment in segments for point in segment.points]
    if not points:
        return None
    shown = np.array([point.shown for point in points])
    weight = np.array([[point.weight] for point in points]) * ~np.isnan(shown)
    total = weight.sum(axis=0)
    return (weight * np.nan_to_num(shown)).sum(axis=0) / np.where(total > 0, total, np.nan)


def _differs(old: Finding, new: Finding) -> bool:
    if old.kind != new.kind or set(old.tags) != set(new.tags) or old.certain != new.certain:
        return True
    if (DP_DESIGN in old.action) != (DP_DESIGN in new.action):
        return True
    if old.bias is None or new.bias is None:
        return old.bias != new.bias
    narrower = (new.bias_uncertainty or 0.0) < tuning.NARROWER * (old.bias_uncertainty or 0.0)
    return narrower or abs(new.bias - old.bias) > tuning.NEW_SIZE * abs(old.bias)
