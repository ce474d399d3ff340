"""Feeds an area's blocks to the tracker, and turns its faults into findings."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from monitor.core.arrays import Array, first_known
from monitor.core.containment import Containment
from monitor.core.finding_book import FindingBook
from monitor.core.findings import Finding, FindingKind
from monitor.engine.balances.corrections import Verdict, Verdicts, choices_for
from monitor.engine.balances.problem import AreaProblem
from monitor.engine.balances.twins import Gaps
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
from rules.diagnosis.blame import Attribution, attribute
from rules.diagnosis.faults import Fault, Stage
from rules.diagnosis.history import Segment
from rules.diagnosis.inheritance import Inheritance, inherit
from rules.diagnosis.memory import Memory
from rules.diagnosis.tracking import Tracker
from rules.diagnosis.usual import band, moments, no_moments


class Blocks(NamedTuple):
    """A row per block."""

    end: Array
    load: Array  # per unit; NaN where it has no rating
    problem: AreaProblem
    linearization: Linearization
    gaps: Gaps  # in the units of their columns

    def take(self, rows: Any) -> "Blocks":
        parts = self.problem[rows], self.linearization.take(rows), self.gaps.take(rows)
        return Blocks(self.end[rows], self.load[rows], *parts)


@dataclass
class OpenFinding:
    fault: int  # its number
    owners: list[str]  # the suspect variables, the likeliest first
    finding: str  # its id


@dataclass
class AreaState:
    """All that the diagnosis of one area has learnt."""

    reference: Array  # a middling size for each source
    throughput: Array  # of each unit, when it first ran
    moments: Array  # of each source's readings against load
    density: Array  # see `density_moments`
    memory: Memory = field(default_factory=Memory)
    used_until: float = -np.inf  # a block that begins before this time is no evidence
    frozen: list[tuple[float, float]] = field(default_factory=list)  # when found so, and since when
    inheritance: Inheritance | None = None  # until the first block
    reported: list[OpenFinding] = field(default_factory=list)
    streaks: dict[str, Streak] = field(default_factory=dict)  # of impossible values, by variable


class AreaDiagnosis:
    def __init__(
        self, plant: Plant, area: Area, book: FindingBook, containment: Containment
    ) -> None:
        self.area, self._book, self._containment = area, book, containment
        self._unit, self._wording = area.equipment[0].name, Wording(plant, area)
        self.sources, self._evidence = ErrorSources(plant, area), Evidence(plant, area)
        self._rules, count = self.sources.rules(plant), len(self.sources.owner)
        self._impossible = ImpossibleValues(area, self._wording, self._rules.persistence)
        self.state = AreaState(
            reference=np.full(count, np.nan),
            throughput=np.full(len(area.units), np.nan),
            moments=no_moments(count),
            density=np.zeros((count, 3, 3)),
        )
        self._course: list[tuple[float, Verdict]] = [(-np.inf, Verdict())]

    @property
    def finding_ids(self) -> list[str]:
        streaks = [streak.finding for streak in self.state.streaks.values() if streak.finding]
        return [*(report.finding for report in self.state.reported), *streaks]

    def begin(self) -> None:
        """New windows follow, so of the verdicts so far only the last is kept."""
        self._course = [(-np.inf, self._course[-1][1])]

    def verdicts(self) -> Verdicts:
        times, verdicts = zip(*self._course, strict=True)
        return Verdicts(times, verdicts, self.state.reference)

    def follow(self, blocks: Blocks, rows: slice) -> None:
        """Learns from these rows. It never raises: an error costs only its own blocks."""
        if len(self.sources.owner) and self.area.model.balances.size:
            own = np.arange(rows.start, rows.stop)
            self._containment.by_rows(
                lambda some: self._take(blocks.take(own[some])),
                [self._unit] * len(own),
                blocks.end[own],
            )

    def _take(self, blocks: Blocks) -> None:
        """All that can raise comes before any change of state, or is guarded block by block."""
        problem, sources, state = blocks.problem, self.sources, self.state
        reference = first_known(state.reference, sources.reference(problem)[0])
        unit, time = sources.units(problem, reference), blocks.end - self._rules.block / 2
        load, throughput = self._loads(blocks)
        own_load = load[:, self.area.balance_uses.argmax(axis=0)[sources.owner]]
        readings = np.where(problem.read, problem.value, np.nan)[:, sources.owner]
        sums = np.cumsum(np.concatenate([[state.moments], moments(own_load, readings)]), axis=0)[1:]
        points = self._evidence.points(
            problem, blocks.linearization, unit, sources.owner, time, load, blocks.gaps.value
        )
        values, solved = self._impossible.solve(problem, blocks.linearization)
        density = density_moments(self.area, problem, points, unit, sources.owner)

        state.reference, state.throughput, state.moments = reference, throughput, sums[-1].copy()
        memory, tracker = state.memory, Tracker(self._rules, state.memory)
        for n, (end, point) in enumerate(zip(blocks.end.tolist(), points, strict=True)):
            with self._containment.guard(self._unit, end):
                start = end - self._rules.block
                self._discard_frozen(end)
                if start < state.used_until:
                    continue
                first = not memory.blocks and not state.inheritance
                due = self._impossible.follow(state.streaks, values[n], solved[n], start, first)
                for column, streak in due:
                    self._report_impossible(blocks.take([n]), column, values[n, column], streak)
                if np.trace(point.testable) <= 0.5 or not np.isfinite(point.signature).all():
                    continue
                state.density = state.density + density[n]
                if state.inheritance:
                    inherit(memory, state.inheritance, start, point)
                    state.inheritance = None
                if tracker.add(start, end, point, load[n]):
                    usual = band(sums[n], own_load[n])[:, None]
                    self._evaluate(tracker, blocks.take([n]), unit[[n]], usual)

    def _report_impossible(self, block: Blocks, column: int, value: float, streak: Streak) -> None:
        now = float(block.end[0])
        if streak.finding:
            self._book.clear(streak.finding, now)
            return
        suspects = self._impossible.suspects(block.problem, block.linearization, column)
        tags = {tag for identity in self.finding_ids for tag in self._book[identity].tags}
        finding = self._impossible.finding(column, value, suspects, streak, now)
        known = {self.sources.owner[s] for f in self.state.memory.faults for s in f.suspects}
        if known.isdisjoint(suspects) and tags.isdisjoint(finding.tags):
            streak.finding = self._book.open(finding)

    def _evaluate(self, tracker: Tracker, block: Blocks, unit: Array, usual: Array) -> None:
        problem = block.problem
        (hypotheses,) = self.sources.describe(problem, self.state.reference, unit, usual)
        tracker.evaluate(hypotheses, unit[0] != 0)
        value, half_width = problem.value[0], block.gaps.half_width[0]
        seen = Seen(value, problem.raw[0], unit[0], value, None, half_width)
        self._report(seen, float(block.end[0]))

    def _loads(self, blocks: Blocks) -> tuple[Array, Array]:
        """Of each balance's unit; and each unit's throughput when it first ran."""
        flow = self._evidence.throughput(blocks.linearization)
        running = np.where(blocks.problem.steady & (flow > 0), flow, np.nan)
        first = running[np.isfinite(running).argmax(axis=0), np.arange(flow.shape[1])]
        throughput = first_known(self.state.throughput, first)
        return self._evidence.loads(blocks.load, running, throughput), throughput

    def _discard_frozen(self, now: float) -> None:
        state = self.state
        for found, since in [entry for entry in state.frozen if entry[0] <= now]:
            state.frozen.remove((found, since))
            state.memory.discard_evidence(since)
            state.used_until = max(state.used_until, found)
            self.clear_ended(now)

    def forget(self, column: int, now: float) -> None:
        """This variable's instrument has been calibrated."""
        sources = np.flatnonzero(self.sources.owner == column).tolist()
        Tracker(self._rules, self.state.memory).calibrated(sources, now)
        self.state.used_until = max(self.state.used_until, now)
        self.clear_ended(now)

    def _reportable(self) -> list[Fault]:
        """A meter that was always wrong, and has changed since, gets one finding."""
        faults, owner = [f for f in self.state.memory.faults if f.reported], self.sources.owner
        changed = {owner[fault.sources[0]] for fault in faults if not fault.standing}
        return [f for f in faults if not (f.standing and set(owner[f.sources]) <= changed)]

    def _follow_splits(self) -> None:
        """An error that has left a pair takes its finding along."""
        memory = self.state.memory
        for report in self.state.reported:
            for fault in (*memory.faults, *memory.ended):
                lead = self.area.variables[self.sources.owner[fault.sources[0]]].name
                if fault.parent == report.fault and report.owners[0] == lead:
                    report.fault = fault.number

    def clear_ended(self, now: float) -> None:
        """Clears the findings whose faults are over, and gives a new verdict."""
        self._follow_splits()
        numbers = {fault.number for fault in self._reportable()}
        for report in [report for report in self.state.reported if report.fault not in numbers]:
            self._clear(report, now)
        self._course.append((now, self._verdict()))

    def _clear(self, report: OpenFinding, now: float) -> None:
        self.state.reported.remove(report)
        self._book.clear(report.finding, now)

    def _report(self, seen: Seen, now: float) -> None:
        segments, index, book = self.state.memory.segments, self.area.index, self._book
        self._follow_splits()
        for fault in self._reportable():
            before = _shown([segment for segment in segments if segment.end <= fault.turns[0].time])
            seen = seen._replace(now=_shown(segments[-self._rules.persistence :]), before=before)
            own = [report for report in self.state.reported if report.fault == fault.number]
            named = frozenset(index[r.owners[0]] for r in own if len(book[r.finding].tags) == 1)
            sure = frozenset(index[r.owners[0]] for r in own if book[r.finding].certain)
            owner, odds, is_read = self.sources.owner, self.sources.odds, self.area.is_read
            attributions = attribute(fault.explanations, owner, is_read, odds, named, sure)
            for position, attribution in enumerate(attributions):
                owners = [self.area.variables[each.owner].name for each in attribution.suspects]
                report = next((r for r in own if not set(r.owners).isdisjoint(owners)), None)
                if report is None and own and position == len(attributions) - 1:
                    report = own[0]
                if report in own:
                    own.remove(report)
                self._report_one(fault, self._in_all(fault, attribution), owners, report, seen, now)
            for report in own:
                self._clear(report, now)
        self.clear_ended(now)

    def _in_all(self, fault: Fault, attribution: Attribution) -> Attribution:
        """A meter's whole error is its change, and what it was out by before."""
        first, memory = attribution.suspects[0], self.state.memory
        if fault.standing or memory.in_spec is None or not self.area.is_read[first.owner]:
            return attribution
        error, sigma = memory.in_spec[:, first.source]
        error = np.clip(error, -tuning.IN_SPEC, tuning.IN_SPEC)
        for old in memory.faults:
            if old.standing and old.reported and old.sources == [first.source]:
                error, sigma = error + old.explanations[0].errors[0], old.explanations[0].sigmas[0]
        first = first._replace(error=first.error + error, sigma=np.hypot(first.sigma, sigma))
        return attribution._replace(suspects=(first, *attribution.suspects[1:]))

    def _report_one(
        self,
        fault: Fault,
        attribution: Attribution,
        owners: list[str],
        report: OpenFinding | None,
        seen: Seen,
        now: float,
    ) -> None:
        first, old = attribution.suspects[0], self._book[report.finding] if report else None
        if seen.unit[first.source] == 0:
            return  # its tag is not read or its unit is at rest, so the error has no size
        if report and (fault.stage == Stage.FADING or abs(first.error) < HALF_WIDTH):
            return  # it is about to end, so there is nothing new to say
        accused = old is not None and old.kind == FindingKind.SENSOR_BIAS
        patient = attribution.certain or now - fault.opened >= tuning.PATIENCE
        needed = tuning.ACCUSED if accused else tuning.LIKELIER if patient else tuning.CERTAIN
        needed += 0.0 if self.area.is_read[first.owner] else tuning.CAUSE_FIRST
        began = max(fault.turns[0].time, self.state.memory.segments[0].start)
        base = old or blank_finding(f"{owners[0].removeprefix('tag ')}@{now:.0f}", now, now)
        base = replace(base, updated=now, began=base.began if old and fault.standing else began)
        new = self._wording.finding(attribution, seen, attribution.accuses(needed), base)
        new = replace(new, from_start=fault.standing)
        if new.bias is not None and follows_density(self.state.density[first.source]):
            new = self._wording.with_density(new)
        if report and old and not _differs(old, new) and set(owners) == set(report.owners):
            return
        new = self._wording.with_effect(new, attribution, seen)
        if report is None:
            self.state.reported.append(OpenFinding(fault.number, owners, self._book.open(new)))
        else:
            report.owners = owners
            self._book.revise(report.finding, new)

    def _verdict(self) -> Verdict:
        index, suspects, doubtful = self.area.index, set[int](), set[int]()
        for report in self.state.reported:
            columns, certain = [index[n] for n in report.owners], self._book[report.finding].certain
            suspects.update(columns[:1] if certain else columns)
            doubtful.update(() if certain else columns)
        choices = choices_for(
            [f for f in self.state.memory.faults if f.reported], self.sources.owner
        )
        choices = choices if doubtful else choices[:1]
        return Verdict(choices, frozenset(suspects), frozenset(doubtful), self.state.memory.misfit)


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
