"""The one engine behind live running, replay and the tests. `Engine._close` lists its stages."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from math import ceil, inf

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.containment import Containment
from monitor.core.errors import InputError, offer
from monitor.core.finding_book import FindingBook
from monitor.core.findings import Finding
from monitor.core.record import Record
from monitor.core.results import Results, join_results, windows_of
from monitor.core.stage import Stage
from monitor.engine.balances.batching import group_twins
from monitor.engine.balances.spans import Spans
from monitor.engine.balances.twins import TwinBalances
from monitor.engine.diagnosis.stage import Diagnosis
from monitor.engine.plant_check.stage import PlantFileCheck
from monitor.engine.reconcile.published_units import PublishedUnits
from monitor.engine.reconcile.publishing import blank_results
from monitor.engine.reconcile.reconciler import Reconciler
from monitor.engine.record.buffer import SampleBuffer
from monitor.engine.record.grid import Grid
from monitor.engine.record.identity import as_plant_has_it, instruments_of
from monitor.engine.record.samples import as_samples
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.stage import Screening
from monitor.engine.screening.windows import no_windows
from monitor.engine.state.head import HeadCodec, StateHead
from monitor.performance.stage import Performance
from monitor.plant.model import Plant
from monitor.totals.totalizer import Totalizer

_DAY = 86400.0
_CHUNK_VALUES = 400_000  # in the spans that are screened at once
_LONGEST_SILENCE = _DAY  # windows further than this from any sample are passed over
_MOST_SILENT_STEPS = 20_000  # or than this many steps, which bounds the memory of tiny windows


class Engine:
    """Samples go in by `add`, in any order; windows come out by `advance`.

    The results do not depend on how the samples or the time are cut into calls. They are derived
    from the record of the samples alone, so `add_record` gives the same again.
    """

    def __init__(
        self,
        plant: Plant,
        by_exception: Collection[str] = (),
        saved: Mapping[str, bytes] | None = None,
    ) -> None:
        self.plant, analysis = plant, plant.settings.analysis
        # Gets the windows a UTC day at most at a time, with `performance` as of the last of them.
        self.daily: Callable[[Results], None] | None = None
        self._meters = meters = Meters(plant)
        self._grid, self._instruments = Grid(analysis), instruments_of(plant)
        self._buffer = SampleBuffer(self._grid, self._instruments)
        silence = max(_LONGEST_SILENCE, 2 * analysis.window)
        self._silent_steps = min(ceil(silence / self._grid.step - 1e-9), _MOST_SILENT_STEPS)
        self._codec = HeadCodec(plant, self._buffer)
        self._head, state = self._codec.restore(saved) if saved else (StateHead(), None)
        self._book = book = FindingBook(self._head.findings, self._head.cases)
        self._containment = containment = Containment()
        self._in_published_units = PublishedUnits(plant)

        twins = [TwinBalances(plant, areas, meters) for areas in group_twins(plant)]
        self._screening = Screening(plant, meters, by_exception, book)
        self._spans = spans = Spans(meters, analysis, list(plant.equipment))
        self._diagnosis = Diagnosis(plant, twins, spans, book, containment)
        self._reconcilers = [Reconciler(plant, own, containment, spans) for own in twins]
        self.plant_file = PlantFileCheck(plant, meters, book, containment)
        self._totals = Totalizer(plant, containment)
        self.performance = Performance(plant, book=book, containment=containment)
        self._stages: tuple[Stage, ...] = (  # those that remember
            self._screening,
            spans,
            self._diagnosis,
            self.plant_file,
            self._totals,
            self.performance,
        )
        if state:
            kept = {identity for stage in self._stages for identity in stage.restore(state)}
            book.clear_all_but(kept, state.now)
            self.plant_file.follow_edit(state.now)
            self._head.unsent += self._publish_findings()

    def _close(self, first: int, count: int) -> Results:
        """Takes these steps through the stages, which work in SI."""
        follows_on, record = first == self._head.steps, self._buffer.take(first, first + count)
        windows, bad_samples = self._screening.run(record, follows_on)
        results = blank_results(self.plant, windows, bad_samples)
        results = replace(results, record=self._note_closed(first + count, record))
        self._spans.run(windows)
        verdicts = self._diagnosis.run(windows)
        for reconciler in self._reconcilers:
            reconciler.run(windows, verdicts, results)
        self.plant_file.run(results)
        findings = self._book.take_changes()
        self._totals.run(results, findings)
        self.performance.note(findings)
        self._assess(results)
        findings += self._publish_findings()
        in_order = tuple(sorted(findings, key=lambda finding: finding.updated))
        results = replace(results, findings=in_order, failures=self._containment.take())
        return self._in_published_units(results)

    @property
    def closed_until(self) -> float | None:
        """Samples from before this time come too late."""
        return None if self._head.steps is None else self._head.steps * self._grid.step

    @property
    def next_close(self) -> float | None:
        """The end of the next window, if there is reason to close one."""
        first = self._next_step()
        return None if first is None else (first + 1) * self._grid.step

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Those that are open."""
        return self._under_kept_ids(self._book.published)

    def add(
        self, tags: ArrayLike, times: ArrayLike, values: ArrayLike, status: ArrayLike | None = None
    ) -> int:
        """Tags are positions in `plant.tags`. Returns how many samples came too late."""
        samples = as_samples(len(self.plant.tags), tags, times, values, status)
        return self._buffer.add(samples, self._head.steps)

    def add_record(self, record: Record) -> None:
        """In place of its samples. It may be from before an edit of the plant file."""
        self._buffer.add_record(as_plant_has_it(record, self.plant), self._head.steps)

    def add_resets(self, resets: Iterable[tuple[str, float]]) -> None:
        """Each tag is `reset` when the windows have closed up to its time, unless that is past."""
        since, known = self.closed_until or -inf, self.plant.tag_index
        new = {(time, tag) for tag, time in resets if tag in known and time >= since}
        self._head.resets = sorted({*self._head.resets, *new})

    def keep_ids(self, ids: Mapping[str, str]) -> None:
        """From now on, each finding with one of these ids is given out under the other."""
        own = {published: identity for identity, published in self._head.ids.items()}
        self._head.ids |= {own.get(old, old): new for old, new in ids.items() if old != new}

    def advance(self, watermark: float) -> Results:
        """Close every window that ends at or before this time."""
        grid, parts = self._grid, []
        values = len(self.plant.tags) * grid.span
        # A large site takes more memory, or each of its areas would solve few windows at once.
        most = max(1, _CHUNK_VALUES // values, min(256, 4 * _CHUNK_VALUES // values))
        changes, self._head.unsent = self._head.unsent, []
        while (first := self._next_step()) is not None and (first + 1) * grid.step <= watermark:
            changes += self._reset_before(first)
            resets = [time for time, _ in self._head.resets[:1]]
            end = int(grid.step_of(min(watermark, (first + most) * grid.step, *resets)))
            parts.append(self._close(first, max(self._sampled_until(first, end) - first, 1)))
            changes += parts[-1].findings
        if self._head.steps is not None:
            changes += self._reset_before(self._head.steps)
        if not parts:
            none = np.zeros(len(self.plant.tags), np.int64)
            blank = blank_results(self.plant, no_windows(self._meters), none)
            parts = [replace(blank, record=Record.blank(grid.cell, self._instruments))]
        findings = self._under_kept_ids(changes)
        return replace(join_results(parts), findings=findings, totals=self._totals.take())

    def finish(self) -> Results:
        """Close the windows up to the last sample."""
        steps = [s for s in (self._buffer.last_step, self._head.last_sampled) if s is not None]
        results = self.advance((max(steps, default=-inf) + 1) * self._grid.step)
        return replace(results, totals=results.totals + self._totals.take(at_once=True))

    def reset(self, tag: str) -> tuple[Finding, ...]:
        """Forget what was learnt of a tag, after its calibration. Returns the findings cleared."""
        if tag not in self.plant.tag_index:
            raise InputError(
                f"{self.plant.path} has no tag {tag!r}.{offer(tag, self.plant.tag_index)}"
            )
        return self._under_kept_ids(self._forget(tag))

    def save(self, samples: bool = True) -> dict[str, bytes]:
        """All the state, in parts. A part that has not changed keeps its bytes."""
        self._head.findings = list(self._book.entries.values())
        parts = self._codec.save(self._head, samples)
        for stage in self._stages:
            parts |= stage.save()
        return parts

    def _note_closed(self, steps: int, record: Record) -> Record:
        """Moves the clock on. Returns the record without its empty cells."""
        if not (filled := record.entries["status"].any(axis=1)).all():
            record = record.take(filled)
        self._head.steps = steps
        if len(record):
            self._head.last_sampled = int(record.steps[-1]) // self._grid.stride
        return record

    def _assess(self, results: Results) -> None:
        if self.daily is None:
            self.performance.run(results)
            return
        midnights = np.flatnonzero(np.diff(np.ceil(results.end / _DAY))) + 1
        for first, last in pairwise([0, *midnights.tolist(), len(results)]):
            self.performance.run(day := windows_of(results, slice(first, last)))
            self.daily(self._in_published_units(day))

    def _publish_findings(self) -> tuple[Finding, ...]:
        self.plant_file.publish_queue()
        self._totals.follow(changes := self._book.take_changes())
        return changes

    def _under_kept_ids(self, findings: Iterable[Finding]) -> tuple[Finding, ...]:
        ids = self._head.ids
        return tuple(replace(f, id=ids[f.id]) if f.id in ids else f for f in findings)

    def _forget(self, tag: str) -> tuple[Finding, ...]:
        for stage in self._stages:
            stage.forget(self.plant.tag_index[tag], self.closed_until or 0.0)
        changes = self._publish_findings()
        self._book.cases.forget(tag)
        return changes

    def _reset_before(self, step: int) -> list[Finding]:
        """Carries out the resets that came before this step's window closed."""
        changes, resets = list[Finding](), self._head.resets
        while resets and resets[0][0] < (step + 1) * self._grid.step:
            changes += self._forget(resets.pop(0)[1])
        return changes

    def _is_near_a_sample(self) -> bool:
        """Whether the next window is near enough to the last sample to be closed in its turn."""
        steps, sampled = self._head.steps, self._head.last_sampled
        return steps is not None and sampled is not None and steps < sampled + self._silent_steps

    def _next_step(self) -> int | None:
        return self._head.steps if self._is_near_a_sample() else self._buffer.first_step

    def _sampled_until(self, first: int, end: int) -> int:
        """`end`, or the earlier step at which a silence has become too long."""
        sampled = self._buffer.steps_between(first, max(end, first + 1))
        if self._is_near_a_sample():
            sampled = np.append(self._head.last_sampled or 0, sampled)
        breaks = np.flatnonzero(np.diff(sampled) >= self._silent_steps)
        return min(end, int(sampled[breaks[0] if len(breaks) else -1]) + self._silent_steps)
