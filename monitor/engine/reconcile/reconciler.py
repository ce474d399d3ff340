"""Takes areas from window means to published values."""

import traceback
from bisect import bisect_right
from collections.abc import Callable, Iterator

import numpy as np

from monitor.core.arrays import Array
from monitor.core.findings import Finding
from monitor.core.results import Failure, Results, State
from monitor.engine.balances.batching import Batch, IdenticalAreas, Indices
from monitor.engine.balances.corrections import Verdict
from monitor.engine.balances.estimates import Corrections, estimate
from monitor.engine.balances.problem import AreaProblem, Readings, pose_readings, readings_of
from monitor.engine.balances.spans import Spans
from monitor.engine.diagnosis.area import Blocks, Diagnosis
from monitor.engine.diagnosis.impossible import at_bounds, impossible
from monitor.engine.reconcile.publishing import Publisher
from monitor.engine.reconcile.single_window import SingleWindowTest
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.windows import Windows
from monitor.estimation.functions import Mask
from monitor.estimation.imbalance import imbalances
from monitor.estimation.solve import Linearization, at_readings
from monitor.plant.model import Plant

_BATCH_VALUES = 1_500_000  # in one Jacobian, or in the steps of one batch of spans
_MOST_SET_ASIDE = 2  # units that are left out of a window so that their neighbours get results


def _runs(twins: Indices) -> Iterator[tuple[int, slice]]:
    """Each twin in a batch, with its rows."""
    starts = np.flatnonzero(np.diff(twins, prepend=-1)).tolist()
    for start, end in zip(starts, [*starts[1:], len(twins)], strict=True):
        yield int(twins[start]), slice(start, end)


class Reconciler:
    """Without `spans`, each window is a row of a table: nothing is learnt, and each is judged."""

    def __init__(
        self, plant: Plant, twins: IdenticalAreas, meters: Meters, spans: Spans | None = None
    ) -> None:
        self._twins, self._meters, self._spans = twins, meters, spans
        area, alone = twins.shape, spans is None
        self.diagnoses = [Diagnosis(plant, twin) for twin in twins.areas]
        self._publisher = Publisher(plant, twins)
        self._tests = [SingleWindowTest(plant, twin, alone) for twin in twins.areas]
        self._test = self._tests[0]  # for what all the twins share
        outputs = max(area.model.balances.size, len(area.variables) * alone, 1)
        outputs = max(outputs, spans.longest if spans else 0)
        self._batch = max(1, _BATCH_VALUES // (outputs * len(area.variables)))
        self.failures: list[Failure] = []
        # For each twin, its verdicts with the time from which each holds.
        self._course: list[list[tuple[float, Verdict]]] = []

    def run(self, windows: Windows, results: Results) -> list[Finding]:
        self._course = [[(-np.inf, diagnosis.verdict)] for diagnosis in self.diagnoses]
        self.failures, state = [], windows.state[:, self._twins.units]
        steady, moving = ((state == s).any(axis=2) for s in (State.STEADY, State.TRANSIENT))
        if self._spans:
            ends = self._spans.ends_block(windows)[:, None]
            self._contained(self._diagnose, (steady | moving) & ends, windows, results)
        self._contained(self._reconcile_windows, steady, windows, results)
        if self._spans:
            self._contained(self._reconcile_spans, moving, windows, results)
        findings = []
        for diagnosis, verdicts in zip(self.diagnoses, self._course, strict=True):
            self._publisher.mark_suspects(results, diagnosis.area, verdicts)
            findings += diagnosis.take_changes()
        return findings

    def _batches(self, wanted: Mask) -> Iterator[Batch]:
        twin, window = np.nonzero(np.transpose(wanted))
        for first in range(0, len(window), self._batch):
            some = slice(first, first + self._batch)
            yield self._twins.batch(window[some], twin[some])

    def _contained(
        self,
        work: Callable[[Windows, Batch, Results], None],
        wanted: Mask,
        windows: Windows,
        results: Results,
    ) -> None:
        """A batch that raises is halved until the error is found, so that it costs few rows."""
        for whole in self._batches(wanted):
            waiting, tries = [whole], 0
            while waiting:
                batch = waiting.pop()
                try:
                    work(windows, batch, results)
                except Exception as error:
                    tries += 1
                    several = batch.twin[0] != batch.twin[-1]
                    if several or (
                        len(batch.twin) > 1 and tries < 2 * len(whole.twin).bit_length()
                    ):
                        half = len(batch.twin) // 2
                        waiting += [batch.take(slice(half, None)), batch.take(slice(half))]
                    else:
                        self._fail(int(batch.twin[0]), float(windows.end[batch.window[-1]]), error)
                        self._publisher.withdraw(results, batch, "an unexpected error; see the log")

    def _fail(self, twin: int, time: float, error: Exception) -> None:
        text, trace = f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error))
        names = [unit.name for unit in self._twins.areas[twin].equipment]
        self.failures = [f for f in self.failures if (f.equipment, f.error) != (names[0], text)]
        self.failures.append(Failure(names[0], time, text, trace))

    def _posed(self, batch: Batch, readings: Readings) -> tuple[AreaProblem, Linearization, Mask]:
        """Also gives the units whose balances cannot be evaluated, and are left out."""
        area = self._twins.shape
        posed = pose_readings(area, self._meters, batch, readings)
        problem, linearization = at_readings(area.model, posed.problem)
        broken = (posed.problem.active & ~problem.active) @ area.balance_units
        return posed._replace(problem=problem, steady=posed.steady & ~broken), linearization, broken

    def _gaps(self, posed: AreaProblem, linearization: Linearization) -> tuple[Array, Array]:
        return imbalances(posed.problem, linearization, self._twins.shape.model.correlation_factor)

    def _diagnose(self, windows: Windows, batch: Batch, results: Results) -> None:
        assert self._spans is not None
        readings, load = self._spans.blocks(windows, batch)
        rows = np.flatnonzero((readings.state == State.STEADY).any(axis=1))
        if not len(rows):
            return
        batch = batch.take(rows)
        posed, linearization, _ = self._posed(batch, readings.take(rows))
        shown = self._publisher.shown(batch, posed, *self._gaps(posed, linearization))
        blocks = Blocks(windows.end[batch.window], load[rows], posed, linearization, shown)
        for twin in np.unique(batch.twin).tolist():
            own = blocks.take(np.flatnonzero(batch.twin == twin))
            for time, outcome in self.diagnoses[twin].follow(own):
                if isinstance(outcome, Exception):
                    self._fail(twin, time, outcome)
                else:
                    self._course[twin].append((time, outcome))

    def _reconcile_windows(self, windows: Windows, batch: Batch, results: Results) -> None:
        readings = readings_of(windows, batch)
        self._reconcile(batch, readings, np.ones(readings.state.shape, bool), results)

    def _reconcile_spans(self, windows: Windows, batch: Batch, results: Results) -> None:
        assert self._spans is not None
        readings, length = self._spans.spans(windows, batch)
        moving = windows.state[batch.window[:, None], batch.units] == State.TRANSIENT
        moving &= readings.state == State.STEADY
        if len(rows := np.flatnonzero(moving.any(axis=1))):
            batch, readings, moving = batch.take(rows), readings.take(rows), moving[rows]
            self._publisher.spans(results, batch, readings.value, length[rows], moving)
            self._reconcile(batch, readings, moving, results)

    def _verdicts(self, batch: Batch, end: Array) -> list[Verdict]:
        times = [[time for time, _ in course] for course in self._course]
        pairs = zip(batch.twin.tolist(), end[batch.window].tolist(), strict=True)
        return [self._course[twin][bisect_right(times[twin], at) - 1][1] for twin, at in pairs]

    def _corrections(self, batch: Batch, posed: AreaProblem) -> Corrections:
        units = [
            self.diagnoses[twin].sources.units(posed.take(run), self.diagnoses[twin].reference)
            for twin, run in _runs(batch.twin)
        ]
        return Corrections(np.concatenate(units), self.diagnoses[0].sources.owner)

    def _reconcile(
        self, batch: Batch, readings: Readings, wanted: Mask, results: Results, set_aside: int = 0
    ) -> None:
        """Publishes the results of the `wanted` units."""
        area, publisher = self._twins.shape, self._publisher.of(wanted)
        posed, linearization, broken = self._posed(batch, readings)
        publisher.give_reason(results, batch, broken, "its readings are not a possible state")
        gaps, gap_sigmas = self._gaps(posed, linearization)
        shown = publisher.shown(batch, posed, gaps, gap_sigmas)
        if not set_aside:
            publisher.balances(results, batch, shown)
            publisher.raw_kpis(results, batch, posed)

        verdicts = self._verdicts(batch, results.end)
        known = self._corrections(batch, posed)
        found = estimate(area, posed, linearization, known, verdicts)
        pinned = posed.problem.free & impossible(area, found.x, found.sigma, posed.problem.scale)
        pinned &= ~area.is_flow  # a flow may really have reversed, so nothing is guessed there
        if len(rows := np.flatnonzero(pinned.any(axis=1))):
            posed, own = at_bounds(area, posed, found.x, pinned), [verdicts[row] for row in rows]
            found.put(
                rows,
                estimate(area, posed.take(rows), linearization.take(rows), known.take(rows), own),
            )
        withheld = np.zeros(len(verdicts), bool)
        failing = np.flatnonzero(self._test.failing(posed.problem, linearization, found, verdicts))
        if len(failing):
            own, line = [verdicts[row] for row in failing], linearization.take(failing)
            some, known = posed.take(failing), known.take(failing)
            attributions = []
            for twin, run in _runs(batch.twin[failing]):
                theirs, test = own[run], self._tests[twin]
                attributions += test.explain(
                    some.take(run), line.take(run), known.take(run), theirs
                )
                own[run] = theirs
            better = estimate(area, some, line, known, own)
            found.put(failing, better)
            withheld[failing] = self._test.beyond_repair(some, better, own)
            for n, row in enumerate(failing.tolist()):
                verdicts[row] = own[n]
                if self._spans is None:
                    time = float(results.end[batch.window[row]])
                    self.diagnoses[0].changes += self._test.findings(
                        some.take([n]), attributions[n], shown.take(row), withheld[row], time
                    )
        self._test.widen(found)
        publisher.reconciled(results, batch, posed, found, verdicts, withheld)

        lost = (withheld | ~found.converged) & (posed.steady.sum(axis=1) > 1)
        if set_aside < _MOST_SET_ASIDE and len(rows := np.flatnonzero(lost)):
            with np.errstate(invalid="ignore", divide="ignore"):
                misfit = np.nan_to_num(np.abs(gaps / gap_sigmas)[rows], posinf=0.0)
            worst = (
                (misfit[:, :, None] * area.balance_units).max(axis=1) + posed.steady[rows]
            ).argmax(1)
            readings, wanted = readings.take(rows), wanted[rows]
            readings.state[np.arange(len(rows)), worst] = State.NO_DATA
            wanted = wanted & (readings.state == State.STEADY)
            self._publisher.restore_reasons(results, batch.take(rows), wanted)
            self._reconcile(batch.take(rows), readings, wanted, results, set_aside + 1)
