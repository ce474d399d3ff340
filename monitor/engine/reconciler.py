"""Takes one area from window means to published values."""

from dataclasses import replace

import numpy as np

from monitor.engine.diagnosis import Diagnosis, Shown, Verdict
from monitor.engine.error_sources import lasting_risk
from monitor.engine.estimates import Estimates, estimate, left_out
from monitor.engine.meters import Meters
from monitor.engine.posing import Posed, pose
from monitor.engine.publishing import Publisher
from monitor.engine.results import Finding, Results, State
from monitor.engine.windows import Windows
from monitor.engine.wording import Seen, Wording, blank_finding
from monitor.estimation.functions import Array, Mask
from monitor.estimation.imbalance import imbalances
from monitor.estimation.linear import Linear, Problem
from monitor.estimation.solve import Tangent, at_readings
from monitor.plant.areas import Area
from monitor.plant.model import Plant
from rules.blame import Story, alternatives, by_owner, tell
from rules.suspects import Explanation, limit_by_freedom, sidak_limit, weigh

_BATCH_VALUES = 1_500_000  # in one Jacobian
_LARGEST_GUESS = 0.3  # a reading is not moved by more than this share unless it is surely at fault


class Reconciler:
    """With `alone`, each window is a row of a table: nothing is learnt, and each is judged."""

    def __init__(self, plant: Plant, area: Area, meters: Meters, alone: bool = False) -> None:
        self.area, self._meters, self._alone = area, meters, alone
        self.diagnosis = Diagnosis(plant, area)
        self._publisher, self._wording = Publisher(plant, area), Wording(plant, area)
        self._lasting_risk = lasting_risk(plant)
        self._risk = 1 - plant.settings.analysis.confidence ** (1 / len(plant.areas))
        outputs = max(area.model.balances.size, area.kpis.size, len(area.variables) * alone)
        self._batch = max(1, _BATCH_VALUES // (outputs * len(area.variables)))
        self.frozen: list[tuple[float, int, float]] = []  # when found, the column, and since when

    def run(self, windows: Windows, results: Results) -> list[Finding]:
        steady = np.flatnonzero((windows.state[:, self.area.units] == State.STEADY).any(axis=1))
        verdicts = [(0, self.diagnosis.verdict)]
        for first in range(0, len(steady), self._batch):
            rows = steady[first : first + self._batch]
            verdicts += self._run_batch(windows, rows, results)
        self._publisher.mark_suspects(results, verdicts)
        changes, self.diagnosis.changes = self.diagnosis.changes, []
        return changes

    def _run_batch(self, windows: Windows, rows: np.ndarray, results: Results) -> list:
        area, diagnosis = self.area, self.diagnosis
        posed = pose(area, self._meters, windows, rows)
        problem, tangent = at_readings(area.model, posed.problem)
        broken = (posed.problem.active & ~problem.active) @ area.balance_units
        posed = posed._replace(problem=problem, steady=posed.steady & ~broken)
        self._publisher.give_reason(results, rows, broken, "its readings are not a possible state")
        shown = self._publisher.balances(
            results, rows, posed, *imbalances(problem, tangent, area.model.mixing)
        )
        self._publisher.raw_kpis(results, rows, posed)

        verdicts = [diagnosis.verdict] * len(rows)
        start, end, changes = windows.start[rows], windows.end[rows], []
        if not self._alone:
            changes = diagnosis.follow(start, end, posed, tangent, shown, self._struck(end))
            for row, verdict in changes:
                verdicts[row:] = [verdict] * (len(rows) - row)
            problem = self._with_offsets(posed, verdicts)
        found = estimate(area, problem, tangent, posed.steady, [v.choices for v in verdicts])
        withheld = np.zeros(len(rows), bool)
        strict = limit = limit_by_freedom(self._lasting_risk, found.freedom)
        if self._alone:
            tests = _distinct_tests(tangent.linear(problem, area.model.mixing))
            limit = sidak_limit(self._risk, tests)
        failing = np.flatnonzero((found.worst_test > limit) | ~found.converged)
        if len(failing):
            own = [verdicts[row] for row in failing]
            some, line = (
                posed.take(failing)._replace(problem=problem[failing]),
                tangent.take(failing),
            )
            stories = self._explain(some, line, own)
            better = estimate(area, some.problem, line, some.steady, [v.choices for v in own])
            found.put(failing, better)
            withheld[failing] = self._beyond_repair(some, better, own, strict[failing])
            for n, row in enumerate(failing.tolist()):
                verdicts[row] = own[n]
                if self._alone:
                    shown_row = Shown(shown.value[row], shown.half_width[row])
                    self._tell_row(some.take([n]), stories[n], shown_row, withheld[row], end[row])
        self._publisher.reconciled(results, rows, posed, found, verdicts, withheld)
        return [(int(rows[row]), verdict) for row, verdict in changes]

    def _struck(self, end: Array) -> dict[int, list[tuple[int, float]]]:
        struck: dict[int, list[tuple[int, float]]] = {}
        for found, column, since in self.frozen:
            if found <= end[-1]:
                struck.setdefault(int(np.searchsorted(end, found)), []).append((column, since))
        self.frozen = [entry for entry in self.frozen if entry[0] > end[-1]]
        return struck

    def _with_offsets(self, posed: Posed, verdicts: list[Verdict]) -> Problem:
        """The others' learnt errors would otherwise pass whole into a left-out meter's value."""
        diagnosis = self.diagnosis
        rows = [row for row, verdict in enumerate(verdicts) if verdict.offsets is not None]
        if not rows or diagnosis.reference is None:
            return posed.problem
        errors = np.nan_to_num(diagnosis.sources.units(posed.take(rows), diagnosis.reference))
        errors *= np.array([verdicts[row].offsets for row in rows])
        value = posed.problem.value.copy()
        np.subtract.at(value, (np.array(rows)[:, None], diagnosis.sources.owner), errors)
        return replace(posed.problem, value=value)

    def _explain(
        self, posed: Posed, tangent: Tangent, verdicts: list[Verdict]
    ) -> list[list[Story]]:
        """The absolute tier on single windows. Each verdict gains what its window needs."""
        area, sources = self.area, self.diagnosis.sources
        out = left_out([verdict.choices[0] for verdict in verdicts], len(area.variables))
        linear = tangent.linear(posed.problem.freeing(out), area.model.mixing)
        reference = sources.reference(posed)
        unit = sources.units(posed, reference)
        first = np.arange(len(sources.owner)) < sources.firsts
        unit *= first & ~(out | posed.problem.free)[:, sources.owner]
        stories: list[list[Story]] = []
        for n, described in enumerate(sources.describe(posed, reference, unit)):
            signature = linear.jacobian[n][:, sources.owner] * unit[n]
            weighted = signature.T @ linear.weight[n]
            seen = np.einsum("sm,ms->s", weighted, signature) * described.usual**2 > 1e-3
            odds = np.where(area.is_read[sources.owner], 1.0, described.odds) * seen
            information, score = weighted @ signature, weighted @ linear.residual[n]
            possible = replace(described, odds=odds)
            explanations = weigh(information, score, possible, information).explanations
            stories.append(
                tell(explanations, sources.owner, area.is_read, odds) if explanations else []
            )
            if explanations:
                verdicts[n] = self._widened(verdicts[n], explanations, stories[n])
        return stories

    def _widened(
        self, old: Verdict, explanations: list[Explanation], stories: list[Story]
    ) -> Verdict:
        sets = alternatives(by_owner(explanations, self.diagnosis.sources.owner))
        suspects, doubtful = set(old.suspects), set(old.doubtful)
        for story in stories:
            columns = [suspect.owner for suspect in story.suspects]
            if self._alone:
                suspects.update(columns[:1] if story.certain else columns)
            if not (self._alone and story.certain):
                doubtful.update(columns)
        if all(story.certain for story in stories):
            sets = sets[:1]
        choices = tuple(old.choices[0] | more for more in sets)
        new = sets[0] if len(sets) > 1 or len(sets[0]) > 1 else frozenset()
        return Verdict(choices, frozenset(suspects), frozenset(doubtful), old.offsets, new)

    def _beyond_repair(
        self, posed: Posed, found: Estimates, verdicts: list[Verdict], limit: Array
    ) -> Mask:
        """Where the balances still fail, or close only by a large guess."""
        guessed = left_out([verdict.guessed for verdict in verdicts], len(self.area.variables))
        value = posed.problem.value
        size = np.where(posed.read, np.maximum(np.abs(value), np.abs(found.x)), posed.problem.scale)
        size = np.where(self.area.proportional, size, 3 * posed.problem.scale)
        large = guessed & (np.abs(found.x - value) > _LARGEST_GUESS * size)
        return found.converged & ((found.worst_test > limit) | large.any(axis=1))

    def _tell_row(
        self, posed: Posed, stories: list[Story], shown: Shown, withheld: bool, time: float
    ) -> None:
        sources = self.diagnosis.sources
        unit = sources.units(posed, sources.reference(posed))[0]
        seen = Seen(posed.problem.value[0], posed.raw[0], unit, shown.value, None, shown.half_width)
        for n, story in enumerate(stories):
            base = blank_finding(f"{self.area.name}@{time:.3f}#{n}", float(time), float(time))
            if withheld:
                self.diagnosis.changes.append(self._wording.hopeless(stories, seen, base))
                return
            accuse = story.accuses(0.5)
            finding = self._wording.finding(story, seen, accuse, base)
            self.diagnosis.changes.append(self._wording.with_effect(finding, story, seen))


def _distinct_tests(linear: Linear) -> np.ndarray:
    """Meters that only ever appear together share one test."""
    jacobian = linear.jacobian * linear.checked[:, None, :]
    jacobian /= np.sqrt(np.where(linear.checked, linear.information, 1.0))[:, None, :]
    alike = np.abs(jacobian.transpose(0, 2, 1) @ linear.weight @ jacobian) > 0.995
    return (linear.checked & ~np.tril(alike, -1).any(axis=2)).sum(axis=1)
