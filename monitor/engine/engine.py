"""The one engine behind live running, replay and the tests."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from math import ceil, inf

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.errors import InputError, offer
from monitor.core.findings import Finding, FindingKind
from monitor.core.record import Record
from monitor.core.results import Results, join_results, windows_of
from monitor.engine.balances.batching import group_twins
from monitor.engine.balances.spans import Spans
from monitor.engine.plant_check.stage import PlantFileCheck
from monitor.engine.reconcile.publishing import blank_results
from monitor.engine.reconcile.reconciler import Reconciler
from monitor.engine.record.buffer import Waiting
from monitor.engine.record.identity import as_plant_has_it, instruments_of
from monitor.engine.record.samples import as_samples
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.signal_findings import SignalFindings
from monitor.engine.screening.windows import WindowMaker, no_windows
from monitor.engine.state import saving
from monitor.performance.stage import Performance
from monitor.plant.model import Plant
from monitor.totals.totalizer import Totalizer

_DAY = 86400.0
_CHUNK_VALUES = 400_000  # in the spans that are screened at once
_LONGEST_SILENCE = 86400.0  # windows further than this from any sample are passed over
_MOST_SILENT_STEPS = 20_000  # or than this many steps, which bounds the memory of tiny windows


class BalanceEngine:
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
        self.plant = plant
        self._meters = meters = Meters(plant)
        held = set(by_exception)
        ages = [tag.max_age or (inf if tag.name in held else np.nan) for tag in plant.tags]
        self._windows = WindowMaker(plant, meters, np.array(ages))
        self._signals = SignalFindings(plant, meters)
        self._spans = spans = Spans(meters, plant.settings.analysis, list(plant.equipment))
        self._reconcilers = [Reconciler(plant, own, meters, spans) for own in group_twins(plant)]
        self._diagnoses = [d for reconciler in self._reconcilers for d in reconciler.diagnoses]
        self._grid, self._instruments = self._windows.grid, instruments_of(plant)
        self._waiting = Waiting(self._grid, self._instruments)
        silence = max(_LONGEST_SILENCE, 2 * plant.settings.analysis.window)
        self._silent_steps = min(ceil(silence / self._grid.step - 1e-9), _MOST_SILENT_STEPS)
        self._clock = saving.Clock()
        self._saver = saving.Saver(
            plant, self._clock, self._waiting, self._windows, self._signals, spans, self._diagnoses
        )
        self._unsent: list[Finding] = self._saver.restore(saved) if saved else []
        self.plant_file = PlantFileCheck(plant, meters)
        self._unsent += self.plant_file.restore(saved or {}, self.closed_until)

    @property
    def closed_until(self) -> float | None:
        """Samples from before this time come too late."""
        return None if self._clock.steps is None else self._clock.steps * self._grid.step

    @property
    def next_close(self) -> float | None:
        """The end of the next window, if there is reason to close one."""
        first = self._next_step()
        return None if first is None else (first + 1) * self._grid.step

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Those that are open."""
        told = [finding for diagnosis in self._diagnoses for finding in diagnosis.findings]
        every = [*self.plant_file.shown([*self._signals.open, *told]), *self.plant_file.findings]
        return self._published(sorted(every, key=lambda f: f.raised))

    def add(
        self, tags: ArrayLike, times: ArrayLike, values: ArrayLike, status: ArrayLike | None = None
    ) -> int:
        """Tags are positions in `plant.tags`. Returns how many samples came too late."""
        samples = as_samples(len(self.plant.tags), tags, times, values, status)
        return self._waiting.add(samples, self._clock.steps)

    def add_record(self, record: Record) -> None:
        """In place of its samples. It may be from before an edit of the plant file."""
        self._waiting.add_record(as_plant_has_it(record, self.plant), self._clock.steps)

    def add_resets(self, resets: Iterable[tuple[str, float]]) -> None:
        """Each tag is `reset` when the windows have closed up to its time, unless that is past."""
        since, known = self.closed_until or -inf, self.plant.tag_index
        new = {(time, tag) for tag, time in resets if tag in known and time >= since}
        self._clock.resets = sorted({*self._clock.resets, *new})

    def keep_ids(self, ids: Mapping[str, str]) -> None:
        """From now on, each finding with one of these ids is given out under the other."""
        own = {published: identity for identity, published in self._clock.ids.items()}
        self._clock.ids |= {own.get(old, old): new for old, new in ids.items() if old != new}

    def advance(self, watermark: float) -> Results:
        """Close every window that ends at or before this time."""
        grid, parts = self._grid, []
        values = len(self.plant.tags) * grid.span
        # A large site takes more memory, or each of its areas would solve few windows at once.
        most = max(1, _CHUNK_VALUES // values, min(256, 4 * _CHUNK_VALUES // values))
        changes, self._unsent = self._unsent, []
        while (first := self._next_step()) is not None and (first + 1) * grid.step <= watermark:
            changes += self._reset_before(first)
            resets = [time for time, _ in self._clock.resets[:1]]
            end = int(grid.step_of(min(watermark, (first + most) * grid.step, *resets)))
            parts.append(self._close(first, max(self._heard_until(first, end) - first, 1)))
            changes += parts[-1].findings
        if self._clock.steps is not None:
            changes += self._reset_before(self._clock.steps)
        if not parts:
            none = np.zeros(len(self.plant.tags), np.int64)
            blank = blank_results(self.plant, no_windows(self._meters), none)
            parts = [replace(blank, record=Record.blank(grid.cell, self._instruments))]
        return replace(join_results(parts), findings=self._published(changes))

    def finish(self) -> Results:
        """Close the windows up to the last sample."""
        steps = [step for step in (self._waiting.last_step, self._clock.heard) if step is not None]
        return self.advance((max(steps, default=-inf) + 1) * self._grid.step)

    def reset(self, tag: str) -> tuple[Finding, ...]:
        """Forget what was learnt of a tag, after its calibration. Returns the findings cleared."""
        if tag not in self.plant.tag_index:
            raise InputError(
                f"{self.plant.path} has no tag {tag!r}.{offer(tag, self.plant.tag_index)}"
            )
        return self._published(self._forget(self.plant.tag_index[tag]))

    def save(self, samples: bool = True) -> dict[str, bytes]:
        """All the state, in parts. A part that has not changed keeps its bytes."""
        return self._saver.save(samples, self._unsent) | self.plant_file.save()

    def _published(self, findings: Iterable[Finding]) -> tuple[Finding, ...]:
        """Under the ids that were given out before a recomputation."""
        ids = self._clock.ids
        return tuple(replace(f, id=ids[f.id]) if f.id in ids else f for f in findings)

    def _forget(self, position: int) -> list[Finding]:
        now = self.closed_until or 0.0
        self._windows.forget(position)
        changes = self._signals.forget(position, now)
        for diagnosis in self._diagnoses:
            for column in np.flatnonzero(diagnosis.area.tag == position).tolist():
                diagnosis.forget(column, now)
                diagnosis.used_until = max(diagnosis.used_until, now)
            changes += diagnosis.take_changes()
        return self.plant_file.after_reset(position, changes, now)

    def _reset_before(self, step: int) -> list[Finding]:
        """Carries out the resets that came before this step's window closed."""
        changes, resets = [], self._clock.resets
        while resets and resets[0][0] < (step + 1) * self._grid.step:
            changes += self._forget(self.plant.tag_index[resets.pop(0)[1]])
        return changes

    def _follows_on(self) -> bool:
        """Whether the next window is near enough to the last sample to be closed in its turn."""
        steps, heard = self._clock.steps, self._clock.heard
        return steps is not None and heard is not None and steps < heard + self._silent_steps

    def _next_step(self) -> int | None:
        return self._clock.steps if self._follows_on() else self._waiting.first_step

    def _heard_until(self, first: int, end: int) -> int:
        """`end`, or the earlier step at which a silence has become too long."""
        heard = self._waiting.steps_between(first, max(end, first + 1))
        if self._follows_on():
            heard = np.append(self._clock.heard or 0, heard)
        breaks = np.flatnonzero(np.diff(heard) >= self._silent_steps)
        return min(end, int(heard[breaks[0] if len(breaks) else -1]) + self._silent_steps)

    def _close(self, first: int, count: int) -> Results:
        if first != self._clock.steps:
            self._windows.skip()
        record = self._waiting.take(first, first + count)
        windows, bad = self._windows.close(record)
        if not (filled := record.entries["status"].any(axis=1)).all():
            record = record.take(filled)
        self._clock.steps = first + count
        if len(record):
            self._clock.heard = int(record.steps[-1]) // self._grid.stride
        results = replace(blank_results(self.plant, windows, bad), record=record)
        findings = self._signals.follow(windows)
        for finding in findings:
            if (
                finding.kind in (FindingKind.SENSOR_STUCK, FindingKind.DATA_LOSS)
                and finding.raised == finding.updated
            ):
                self._disown(finding)
        self._spans.follow(windows)
        for reconciler in self._reconcilers:
            findings += reconciler.run(windows, results)
        failures = tuple(failure for own in self._reconcilers for failure in own.failures)
        return self.plant_file.run(replace(results, findings=tuple(findings), failures=failures))

    def _disown(self, finding: Finding) -> None:
        """What frozen tags read before they were found out must not count as evidence."""
        tags = [self.plant.tag_index[name] for name in finding.tags]
        for diagnosis in self._diagnoses:
            if np.isin(diagnosis.area.tag, tags).any():
                diagnosis.frozen.append((finding.raised, finding.began))


class Engine(BalanceEngine):
    """Samples go in by `add`, in any order; windows come out by `advance`."""

    def __init__(
        self,
        plant: Plant,
        by_exception: Collection[str] = (),
        saved: Mapping[str, bytes] | None = None,
    ) -> None:
        super().__init__(plant, by_exception, saved)
        self.performance = Performance(plant)
        self._unsent += self.performance.restore(saved or {}, self.closed_until or -inf)
        self._totalizer = Totalizer(plant, saved)
        self._totalizer.follow(self._unsent)
        # Gets the windows a UTC day at most at a time, with `performance` as of the last of them.
        self.daily: Callable[[Results], None] | None = None

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Those that are open."""
        every = [*super().findings, *self._published(self.performance.findings)]
        return tuple(sorted(every, key=lambda finding: finding.raised))

    def advance(self, watermark: float) -> Results:
        """Close every window that ends at or before this time."""
        return replace(super().advance(watermark), totals=self._totalizer.take())

    def finish(self) -> Results:
        """Close the windows up to the last sample."""
        results = super().finish()
        return replace(results, totals=results.totals + self._totalizer.take(at_once=True))

    def save(self, samples: bool = True) -> dict[str, bytes]:
        """All the state, in parts. A part that has not changed keeps its bytes."""
        return super().save(samples) | self.performance.save() | self._totalizer.save()

    def _forget(self, position: int) -> list[Finding]:
        changes = super()._forget(position)
        self._totalizer.follow(changes)
        return changes

    def _close(self, first: int, count: int) -> Results:
        results = super()._close(first, count)
        failures = results.failures + self._totalizer.add(results)
        findings = [*results.findings, *self._assess(results)]
        findings.sort(key=lambda finding: finding.updated)
        failures += self.performance.take_failures()
        return replace(results, findings=tuple(findings), failures=failures)

    def _assess(self, results: Results) -> list[Finding]:
        if self.daily is None:
            return self.performance.run(results)
        changes, starts = [], np.flatnonzero(np.diff(np.ceil(results.end / _DAY))) + 1
        for first, last in pairwise([0, *starts.tolist(), len(results)]):
            day = windows_of(results, slice(first, last))
            changes += self.performance.run(day)
            self.daily(day)
        return changes
