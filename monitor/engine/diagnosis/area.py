"""Feeds an area's blocks to the tracker, and has its faults reported."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from monitor.core.arrays import Array, first_known
from monitor.core.containment import Containment
from monitor.core.finding_book import FindingBook
from monitor.engine.balances.corrections import Choice, Verdict, Verdicts
from monitor.engine.balances.problem import AreaProblem
from monitor.engine.balances.twins import Gaps
from monitor.engine.diagnosis.checks import MeterCheck, MeterChecks
from monitor.engine.diagnosis.confirming import OpenFinding
from monitor.engine.diagnosis.density import density_moments
from monitor.engine.diagnosis.error_sources import ErrorSources
from monitor.engine.diagnosis.evidence import Evidence
from monitor.engine.diagnosis.impossible import ImpossibleValues, Streak
from monitor.engine.diagnosis.reporting import Reporter
from monitor.engine.diagnosis.wording import Seen
from monitor.estimation.functions import Mask
from monitor.estimation.imbalance import imbalances
from monitor.estimation.solve import Linearization
from monitor.plant.areas import Area
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH
from rules.diagnosis import tuning
from rules.diagnosis.faults import Fault
from rules.diagnosis.following import Follower
from rules.diagnosis.history import OperatingPoint
from rules.diagnosis.inheritance import Inheritance, inherit
from rules.diagnosis.memory import Memory
from rules.diagnosis.tracking import Tracker
from rules.diagnosis.usual import band, moments, no_moments


class Blocks(NamedTuple):
    """A row per block."""

    start: Array
    end: Array
    load: Array  # per unit; NaN where it has no rating
    problem: AreaProblem
    linearization: Linearization
    gaps: Gaps  # in the units of their columns

    def take(self, rows: Any) -> "Blocks":
        parts = self.problem[rows], self.linearization.take(rows), self.gaps.take(rows)
        return Blocks(self.start[rows], self.end[rows], self.load[rows], *parts)


class Block(NamedTuple):
    """One row of some blocks, with all that was worked out for them together."""

    start: float
    end: float
    point: OperatingPoint
    blocks: Blocks
    row: int
    load: Array  # per balance
    impossible: tuple[Array, Mask]  # see `ImpossibleValues.solve`
    density: Array  # see `density_moments`
    usual: tuple[Array, Array]  # the moments so far, and each source's load: see `band`


class FuelView(NamedTuple):
    """What a feed's sister units say of its heating value."""

    change: float = 0.0
    sigma: float = 0.0
    vouched: bool = False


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
        self,
        plant: Plant,
        area: Area,
        book: FindingBook,
        containment: Containment,
        checks: MeterChecks,
    ) -> None:
        self._plant, self._checks = plant, checks
        self.area, self._book, self._containment = area, book, containment
        self._unit = area.equipment[0].name
        self.sources, self._evidence = ErrorSources(plant, area), Evidence(plant, area)
        self._rules, count = self.sources.rules(plant), len(self.sources.owner)
        self._reporter = Reporter(plant, area, self.sources.owner, self._rules, book)
        self._impossible = ImpossibleValues(area, self._reporter.wording, self._rules.persistence)
        self.waiting: list[Block] = []  # prepared, and yet to be taken
        self.gases: dict[int, str] = {}  # by source: the port of each gas that nothing analyses
        self._fuels: dict[int, FuelView] = {}  # by source, for those that other units burn too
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

    def prepare(self, blocks: Blocks, rows: slice) -> None:
        """Makes these rows ready to be taken. It never raises: an error costs only its blocks."""
        if len(self.sources.owner) and self.area.model.balances.size:
            own = np.arange(rows.start, rows.stop)
            self._containment.by_rows(
                lambda some: self._prepare(blocks.take(own[some])),
                [self._unit] * len(own),
                blocks.end[own],
            )

    def _prepare(self, blocks: Blocks) -> None:
        """All that can raise comes before any change of state."""
        problem, sources, state = blocks.problem, self.sources, self.state
        reference = first_known(state.reference, sources.reference(problem)[0])
        unit, time = sources.units(problem, reference), (blocks.start + blocks.end) / 2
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
        for n, point in enumerate(points):
            times = float(blocks.start[n]), float(blocks.end[n])
            worked_out = load[n], (values[n], solved[n]), density[n], (sums[n], own_load[n])
            self.waiting.append(Block(*times, point, blocks, n, *worked_out))

    def take(self, block: Block) -> None:
        """Learns from a block. They come in the order of their times."""
        state, memory, point = self.state, self.state.memory, self._with_fuel_changes(block)
        self._discard_frozen(block.end)
        if block.start < max(state.used_until, memory.segments[-1].end if memory.segments else 0):
            return
        first, (values, solved) = not memory.blocks and not state.inheritance, block.impossible
        for at, streak in self._impossible.follow(
            state.streaks, values, solved, block.start, first
        ):
            self._report_impossible(block.blocks.take([block.row]), at, values[at], streak)
        if not _is_usable(point):
            return
        state.density = state.density + block.density
        if state.inheritance:
            inherit(memory, state.inheritance, block.start, point)
            state.inheritance = None
        tracker = Tracker(self._rules._replace(block=block.end - block.start), memory)
        last = memory.segments[-1].points[-1] if memory.segments else point
        if tracker.add(block.start, block.end, point, block.load):
            self._evaluate(tracker, block)
        elif ((last.unit != 0) != (point.unit != 0)).any():  # a meter has dropped out or come back
            self._note_verdict(block.end)

    def _with_fuel_changes(self, block: Block) -> OperatingPoint:
        """Its point as it would be if the plant file had each shared fuel as it is now."""
        point = block.point
        for source, fuel in self._fuels.items():
            if fuel.change and point.unit[source]:
                effect = point.signature[:, source] * fuel.change / point.unit[source]
                point = point._replace(
                    residual=point.residual - point.testable @ effect,
                    shown=point.shown - fuel.change * self._gaps_per_change(block, source),
                )
        return point

    def _gaps_per_change(self, block: Block, source: int) -> Array:
        """What a change of this fuel does to each balance as people see it."""
        row, area = block.blocks.take([block.row]), self.area
        slope = row.linearization.jacobian[:, :, self.sources.owner[source]]
        moved = row.linearization._replace(residual=slope)
        gap, sigma = imbalances(
            row.problem, moved, area.model.correlation_factor, area.shared_balances
        )
        # The half-width is the same sigma in the balance's own unit, so it converts from SI.
        sigmas: Array = gap[0] / np.where(sigma[0] > 0, sigma[0], np.inf)
        return sigmas * row.gaps.half_width[0] / HALF_WIDTH

    def fuel_errors(self, block: Block, sources: list[int]) -> tuple[Array, Array]:
        """How much leaner still each of these feeds seems to be, and the scatter of that."""
        point, memory = self._with_fuel_changes(block), self.state.memory
        unit, nothing = point.unit[sources], np.full(len(sources), np.nan)
        if block.start < self.state.used_until or not _is_usable(point):
            return nothing, nothing
        # What is still in doubt may yet turn out to have been the first sign of this very change.
        flows = [f"{port}.flow" for port in self.gases.values()]
        settled = self._reporter.confirmer.settled(self.state.reported, unless_among=flows)
        faulty = [
            f.explanations[0].sources for f in memory.faults if f.changing and f.number in settled
        ]
        follower, free = Follower(self._rules, memory), [*sources, *chain(*faulty)]
        if (found := follower.errors_in(point, free)).misfit > 1:  # something else is wrong too
            names, ports = self.area.variables, tuple(f"{port}." for port in self.gases.values())
            doubted = (
                s for f in memory.faults if not f.standing for s in f.explanations[0].sources
            )
            free += [s for s in doubted if not names[self.sources.owner[s]].name.startswith(ports)]
            found = follower.errors_in(point, list(dict.fromkeys(free)))
        own = slice(len(sources))
        known = (
            (found.misfit <= 1) & (unit > 0) & (found.wander[own] * unit < tuning.WILDEST_GAS / 4)
        )
        return np.where(known, found.error[own] * unit, np.nan), found.scatter[own] * unit

    def set_fuel(self, source: int, change: float, sigma: float, vouched: bool, now: float) -> None:
        old, self._fuels[source] = (
            self._fuels.get(source, FuelView()),
            FuelView(change, sigma, vouched),
        )
        if old.change != change:
            self._note_verdict(now)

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

    def _evaluate(self, tracker: Tracker, block: Block) -> None:
        state, unit, now = self.state, block.point.unit, block.end
        problem, usual = block.blocks.problem[[block.row]], band(*block.usual)[:, None]
        (hypotheses,) = self.sources.describe(problem, state.reference, unit[None], usual)
        vouched = [source for source, fuel in self._fuels.items() if fuel.vouched]
        # Only the heating value is followed. Once that has moved, the make-up may have as well.
        known = self.sources.of_same_fuel([s for s in vouched if not self._fuels[s].change])
        known[vouched] = True
        odds = hypotheses.odds * np.where(known, tuning.VOUCHED, 1.0)
        tracker.evaluate(replace(hypotheses, odds=odds), unit != 0)
        self._end_outdated_checks(now)
        value, half_width = problem.value[0], block.blocks.gaps.half_width[block.row]
        seen = Seen(value, problem.raw[0], unit, value, None, half_width)
        unsure = [f"{port}.flow" for source, port in self.gases.items() if source not in vouched]
        self._reporter.report(state.reported, state.memory, seen, state.density, unsure, now)
        self.clear_ended(now)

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

    def is_meter(self, source: int) -> bool:
        return source in self._rules.meters

    def sources_of(self, tag: int) -> list[int]:
        """The one in which its accuracy is stated comes first."""
        return np.flatnonzero(self.area.tag[self.sources.owner] == tag).tolist()

    def faults_of(self, tag: int) -> list[Fault]:
        """Those of which it is the likeliest cause."""
        return [f for f in self.state.memory.faults if f.sources[0] in self.sources_of(tag)]

    def tested(self, tag: int, faulty: bool, now: float) -> None:
        Tracker(self._rules, self.state.memory).tested(self.sources_of(tag), faulty)
        self._note_verdict(now)

    def forget(self, tag: int, now: float, as_found: float) -> None:
        """It has been calibrated. `as_found` is its error before, in sigmas, or zero."""
        confirmed = {own.fault for own in self.state.reported if self._book[own.finding].confirmed}
        for fault in self.faults_of(tag):
            if fault.number in confirmed and not fault.odds:  # in case it outlasts the calibration
                fault.favour(self.sources_of(tag), tuning.FOUND_FAULTY)
        Tracker(self._rules, self.state.memory).calibrated(self.sources_of(tag), now, as_found)
        is_on_trial = any(fault.on_trial for fault in self.state.memory.ended)
        done = now + tuning.WORK_TAKES if as_found and not is_on_trial else now
        self.state.used_until = max(self.state.used_until, done)
        self.clear_ended(now)

    def _own_checks(self) -> Iterator[tuple[int, MeterCheck, float, float]]:
        """Of its meters that people have found faulty: the tag, and the error with its sigma."""
        for check in self._checks.open:
            if self.sources_of(tag := self._plant.tag_index[check.tag]):
                yield tag, check, *check.in_sigmas(self._plant.tags[tag])

    def _end_outdated_checks(self, now: float) -> None:
        """A meter may be mended with no word of it. That is no new fault the other way."""
        memory = self.state.memory
        for tag, check, error, _ in list(self._own_checks()):
            own = self.sources_of(tag)
            if any(
                f.sources[0] in own and f.onset.time < check.time < f.ended for f in memory.ended
            ):
                self._checks.right_from(check.tag, now)
            for fault in self.faults_of(tag):
                left = error + fault.explanations[0].errors[0]
                if fault.changing and fault.onset.time > check.time and abs(left) < abs(error) / 2:
                    memory.faults.remove(fault)
                    memory.was_wrong(own, error, fault.onset.time)
                    self._checks.right_from(check.tag, now)

    def clear_ended(self, now: float) -> None:
        """Clears the findings whose faults are over, and gives a new verdict."""
        self._reporter.clear_ended(self.state.reported, self.state.memory, now)
        self._note_verdict(now)

    def _shown_by_lost_meters(self) -> list[tuple[int, float, float]]:
        """A meter that drops out has shown the small errors of its unit's others, which still hold.

        Without its O2 probe, a boiler would otherwise take its air meter at its word.
        """
        memory, meters = self.state.memory, self._rules.meters
        if memory.in_spec is None or not (lost := memory.lost(meters)):
            return []
        units = self.area.unit_uses[:, self.sources.owner]
        near = units[:, lost].any(axis=1) @ units
        errors = np.clip(memory.in_spec[0], -tuning.IN_SPEC, tuning.IN_SPEC)
        return [(s, float(errors[s]), 0.0) for s in meters if near[s] and s not in lost]

    def _note_verdict(self, now: float) -> None:
        memory, known = self.state.memory, self._shown_by_lost_meters()
        for source, fuel in self._fuels.items():
            if (
                fuel.change
                and memory.segments
                and (unit := memory.segments[-1].points[0].unit[source]) > 0
            ):
                known.append((source, fuel.change / unit, fuel.sigma / unit))
        verdict = self._reporter.verdict(self.state.reported, memory, Choice(corrections=(*known,)))
        self._course.append((now, self._with_checks(verdict)))

    def _with_checks(self, verdict: Verdict) -> Verdict:
        for tag, check, error, sigma in self._own_checks():
            # A fault that was open by then is followed more closely than one test could.
            if any(f.reported and f.onset.time < check.time for f in self.faults_of(tag)):
                continue
            source = self.sources_of(tag)[0]
            column = frozenset({int(self.sources.owner[source])})
            own = (
                Choice(column) if np.isnan(error) else Choice(corrections=((source, error, sigma),))
            )
            choices = tuple(choice | own for choice in verdict.choices)
            verdict = verdict._replace(choices=choices, suspects=verdict.suspects | column)
        return verdict


def _is_usable(point: OperatingPoint) -> bool:
    return bool(np.trace(point.testable) > 0.5 and np.isfinite(point.signature).all())
