"""The absolute tier on single windows, against the declared accuracies."""

from dataclasses import replace

import numpy as np

from monitor.core.findings import Finding
from monitor.engine.balances.corrections import Choice, Verdict
from monitor.engine.balances.estimates import Corrections, Estimates, left_out
from monitor.engine.balances.problem import AreaProblem
from monitor.engine.balances.twins import Gaps
from monitor.engine.diagnosis.error_sources import ErrorSources, lasting_risk
from monitor.engine.diagnosis.wording import Seen, Wording, blank_finding
from monitor.estimation.functions import Array, Mask
from monitor.estimation.linear import Linear, Problem
from monitor.estimation.solve import Linearization
from monitor.plant.areas import Area
from monitor.plant.model import Plant
from rules.diagnosis.blame import Attribution, alternatives, attribute, by_owner
from rules.diagnosis.suspects import Explanation, limit_by_freedom, sidak_limit, weigh

_LARGEST_GUESS = 0.3  # a reading is not moved by more than this share unless it is surely at fault


class SingleWindowTest:
    """With `alone`, each window is a row of a table, and this test is all the diagnosis it gets."""

    def __init__(self, plant: Plant, area: Area, alone: bool) -> None:
        self._area, self._alone = area, alone
        self.sources, self._wording = ErrorSources(plant, area), Wording(plant, area)
        self._lasting_risk = lasting_risk(plant)
        self._risk = 1 - plant.settings.analysis.confidence ** (1 / len(plant.areas))

    def _limit(self, found: Estimates, verdicts: list[Verdict]) -> Array:
        usual = np.array([verdict.usual_misfit for verdict in verdicts])
        return limit_by_freedom(self._lasting_risk, found.freedom + self._alone * 2) + usual

    def widen(self, found: Estimates) -> None:
        """Where the balances still fail, the declared accuracies promise too much."""
        limit = limit_by_freedom(self._lasting_risk, found.freedom + self._alone * 2)
        excess = np.fmax(found.worst_test / limit, 1.0)[:, None]
        found.sigma[:], found.kpi_sigma[:] = found.sigma * excess, found.kpi_sigma * excess

    def failing(
        self,
        problem: Problem,
        linearization: Linearization,
        found: Estimates,
        verdicts: list[Verdict],
    ) -> Mask:
        limit = self._limit(found, verdicts)
        if self._alone:
            tests = _distinct_tests(
                linearization.linear(problem, self._area.model.correlation_factor)
            )
            limit = sidak_limit(self._risk, tests)
        return (found.worst_test > limit) | ~found.converged

    def explain(
        self,
        problem: AreaProblem,
        linearization: Linearization,
        known: Corrections,
        verdicts: list[Verdict],
    ) -> list[list[Attribution]]:
        """Each verdict gains what its window needs."""
        area, sources = self._area, self.sources
        corrected = known.applied(area, problem, [verdict.choices[0] for verdict in verdicts])
        linear = linearization.linear(corrected, area.model.correlation_factor)
        reference = sources.reference(problem)
        unit = sources.units(problem, reference)
        first = np.arange(len(sources.owner)) < sources.firsts
        unit *= first & ~corrected.free[:, sources.owner]
        attributions: list[list[Attribution]] = []
        for n, described in enumerate(sources.describe(problem, reference, unit)):
            signature = linear.jacobian[n][:, sources.owner] * unit[n]
            weighted = signature.T @ linear.weight[n]
            seen = np.einsum("sm,ms->s", weighted, signature) * described.usual**2 > 1e-3
            odds = np.where(area.is_read[sources.owner], 1.0, described.odds) * seen
            information, score = weighted @ signature, weighted @ linear.residual[n]
            possible = replace(described, odds=odds)
            explanations = weigh(information, score, possible, information).explanations
            attributions.append(
                attribute(explanations, sources.owner, area.is_read, odds) if explanations else []
            )
            if explanations:
                verdicts[n] = self._widened(verdicts[n], explanations, attributions[n])
        return attributions

    def _widened(
        self, old: Verdict, explanations: list[Explanation], attributions: list[Attribution]
    ) -> Verdict:
        sets = alternatives(by_owner(explanations, self.sources.owner))
        suspects, doubtful = set(old.suspects), set(old.doubtful)
        for attribution in attributions:
            columns = [suspect.owner for suspect in attribution.suspects]
            if self._alone:
                suspects.update(columns[:1] if attribution.certain else columns)
            if not (self._alone and attribution.certain):
                doubtful.update(columns)
        if all(attribution.certain for attribution in attributions):
            sets = sets[:1]
        choices = tuple(old.choices[0] | Choice(more) for more in sets)
        new = sets[0] if len(sets) > 1 or len(sets[0]) > 1 else frozenset()
        return Verdict(choices, frozenset(suspects), frozenset(doubtful), old.usual_misfit, new)

    def beyond_repair(
        self, problem: AreaProblem, found: Estimates, verdicts: list[Verdict]
    ) -> Mask:
        """Where the balances still fail, or close only by a large guess."""
        guessed = left_out([verdict.guessed for verdict in verdicts], len(self._area.variables))
        value = problem.value
        size = np.where(problem.read, np.maximum(np.abs(value), np.abs(found.x)), problem.scale)
        size = np.where(self._area.proportional, size, 3 * problem.scale)
        large = guessed & (np.abs(found.x - value) > _LARGEST_GUESS * size)
        return found.converged & (
            (found.worst_test > self._limit(found, verdicts)) | large.any(axis=1)
        )

    def findings(
        self,
        problem: AreaProblem,
        attributions: list[Attribution],
        gaps: Gaps,
        withheld: bool,
        time: float,
    ) -> list[Finding]:
        """For one row of a table."""
        sources, wording = self.sources, self._wording
        unit = sources.units(problem, sources.reference(problem))[0]
        seen = Seen(problem.value[0], problem.raw[0], unit, gaps.value, None, gaps.half_width)
        found = []
        for n, attribution in enumerate(attributions):
            base = blank_finding(f"{self._area.name}@{time:.3f}#{n}", time, time)
            if withheld:
                return [wording.hopeless(attributions, seen, base)]
            finding = wording.finding(attribution, seen, attribution.accuses(0.5), base)
            found.append(wording.with_effect(finding, attribution, seen))
        return found


def _distinct_tests(linear: Linear) -> np.ndarray:
    """Meters that only ever appear together share one test."""
    jacobian = linear.jacobian * linear.checked[:, None, :]
    jacobian /= np.sqrt(np.where(linear.checked, linear.information, 1.0))[:, None, :]
    alike = np.abs(jacobian.transpose(0, 2, 1) @ linear.weight @ jacobian) > 0.995
    return (linear.checked & ~np.tril(alike, -1).any(axis=2)).sum(axis=1)
