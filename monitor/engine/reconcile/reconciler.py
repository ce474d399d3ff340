"""Takes areas from window means to published values."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from monitor.core.containment import Containment
from monitor.core.findings import Finding
from monitor.core.results import Results, State
from monitor.engine.balances.batching import Batch
from monitor.engine.balances.corrections import Verdicts
from monitor.engine.balances.estimates import Corrections, estimate
from monitor.engine.balances.problem import AreaProblem, Readings, readings_of
from monitor.engine.balances.spans import Spans
from monitor.engine.balances.twins import TwinBalances, twin_rows
from monitor.engine.diagnosis.impossible import at_bounds, impossible
from monitor.engine.reconcile.publishing import Publisher
from monitor.engine.reconcile.single_window import SingleWindowTest
from monitor.engine.screening.windows import Windows
from monitor.estimation.functions import Mask
from monitor.plant.makeup import MakeupAllowance
from monitor.plant.model import Plant

_MOST_SET_ASIDE = 2  # units that are left out of a window so that their neighbours get results


class Reconciler:
    """For one group of twins. It remembers nothing from one call to the next.

    Without `spans`, each window is a row of a table, and gets findings of its own.
    """

    def __init__(
        self,
        plant: Plant,
        balances: TwinBalances,
        containment: Containment,
        spans: Spans | None = None,
    ) -> None:
        self._balances, self._containment, self._spans = balances, containment, spans
        self._twins = twins = balances.twins
        self._publisher = Publisher(plant, twins)
        self._makeup = MakeupAllowance(plant, [u for area in twins.areas for u in area.equipment])
        self._tests = [SingleWindowTest(plant, twin, spans is None) for twin in twins.areas]
        self._test = self._tests[0]  # for what all the twins share
        self._verdicts: list[Verdicts] = []  # for each twin
        self.row_findings: list[Finding] = []

    def run(self, windows: Windows, verdicts: Mapping[str, Verdicts], results: Results) -> None:
        """Fills in the results of its areas. `verdicts` are by area."""
        twins, spans = self._twins, self._spans
        self._verdicts = [verdicts.get(area.name, Verdicts()) for area in twins.areas]
        jobs = {State.STEADY: self._reconcile_windows}
        if spans:
            jobs[State.TRANSIENT] = self._reconcile_spans
        depth = spans.longest if spans else len(twins.shape.variables)
        for state, job in jobs.items():
            wanted = (windows.state[:, twins.units] == state).any(axis=2)
            work = partial(job, windows, results)
            for lost in self._balances.each_batch(
                work, wanted, windows.end, self._containment, depth
            ):
                self._publisher.withdraw(results, lost, "an unexpected error; see the log")
        self._makeup.apply(results)
        for area, own in zip(twins.areas, self._verdicts, strict=True):
            self._publisher.mark_suspects(results, area, own)

    def _reconcile_windows(self, windows: Windows, results: Results, batch: Batch) -> None:
        readings = readings_of(windows, batch)
        self._reconcile(batch, readings, np.ones(readings.state.shape, bool), results)

    def _reconcile_spans(self, windows: Windows, results: Results, batch: Batch) -> None:
        assert self._spans is not None
        readings, length = self._spans.spans(windows, batch)
        moving = windows.state[batch.window[:, None], batch.units] == State.TRANSIENT
        moving &= readings.state == State.STEADY
        if len(rows := np.flatnonzero(moving.any(axis=1))):
            batch, readings, moving = batch.take(rows), readings.take(rows), moving[rows]
            self._publisher.spans(results, batch, readings.value, length[rows], moving)
            self._reconcile(batch, readings, moving, results)

    def _corrections(self, batch: Batch, problem: AreaProblem) -> Corrections:
        units = []
        for twin, rows in twin_rows(batch.twin):
            sources, reference = self._tests[twin].sources, self._verdicts[twin].reference
            own = problem[rows]
            units.append(
                sources.units(own, sources.reference(own) if reference is None else reference)
            )
        return Corrections(np.concatenate(units), self._test.sources.owner)

    def _reconcile(
        self, batch: Batch, readings: Readings, wanted: Mask, results: Results, set_aside: int = 0
    ) -> None:
        """Publishes the results of the `wanted` units."""
        area, publisher = self._twins.shape, self._publisher.of(wanted)
        problem, linearization, broken, misfit, gaps = self._balances.linearized(batch, readings)
        publisher.give_reason(results, batch, broken, "its readings are not a possible state")
        if not set_aside:
            publisher.balances(results, batch, gaps)
            publisher.raw_kpis(results, batch, problem)

        pairs = zip(batch.twin.tolist(), results.end[batch.window].tolist(), strict=True)
        verdicts = [self._verdicts[twin].at(time) for twin, time in pairs]
        known = self._corrections(batch, problem)
        found = estimate(area, problem, linearization, known, verdicts)
        pinned = problem.free & impossible(area, found.x, found.sigma, problem.scale)
        pinned &= ~area.is_flow  # a flow may really have reversed, so nothing is guessed there
        if len(rows := np.flatnonzero(pinned.any(axis=1))):
            problem, own = (
                at_bounds(area, problem, found.x, pinned),
                [verdicts[row] for row in rows],
            )
            found.put(
                rows,
                estimate(area, problem[rows], linearization.take(rows), known.take(rows), own),
            )
        withheld = np.zeros(len(verdicts), bool)
        failing = np.flatnonzero(self._test.failing(problem, linearization, found, verdicts))
        if len(failing):
            own, line = [verdicts[row] for row in failing], linearization.take(failing)
            some, known = problem[failing], known.take(failing)
            attributions = []
            for twin, run in twin_rows(batch.twin[failing]):
                theirs, test = own[run], self._tests[twin]
                attributions += test.explain(some[run], line.take(run), known.take(run), theirs)
                own[run] = theirs
            better = estimate(area, some, line, known, own)
            found.put(failing, better)
            withheld[failing] = self._test.beyond_repair(some, better, own)
            for n, row in enumerate(failing.tolist()):
                verdicts[row] = own[n]
                if self._spans is None:
                    time = float(results.end[batch.window[row]])
                    shown = self._balances.in_own_units(batch.take(row), gaps.take(row))
                    self.row_findings += self._test.findings(
                        some[[n]], attributions[n], shown, withheld[row], time
                    )
        self._test.widen(found)
        publisher.reconciled(results, batch, problem, found, verdicts, withheld)

        lost = (withheld | ~found.converged) & (problem.steady.sum(axis=1) > 1)
        if set_aside < _MOST_SET_ASIDE and len(rows := np.flatnonzero(lost)):
            of_units = (misfit[rows, :, None] * area.balance_units).max(axis=1)
            worst = (of_units + problem.steady[rows]).argmax(axis=1)
            readings, wanted = readings.take(rows), wanted[rows]
            readings.state[np.arange(len(rows)), worst] = State.NO_DATA
            wanted = wanted & (readings.state == State.STEADY)
            self._publisher.restore_reasons(results, batch.take(rows), wanted)
            self._reconcile(batch.take(rows), readings, wanted, results, set_aside + 1)
