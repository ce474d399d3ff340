"""The one engine behind live running, replay and the tests. stages.py lists its stages."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from math import ceil, inf

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.errors import InputError, offer
from monitor.core.events import EventKind, PlantEvent
from monitor.core.finding_book import FindingBook
from monitor.core.findings import Finding
from monitor.core.record import Record
from monitor.core.results import Results, Total, join_results
from monitor.engine.plant_check.stage import PlantFileCheck
from monitor.engine.reconcile.widening import in_units_of
from monitor.engine.record.buffer import SampleBuffer
from monitor.engine.record.grid import Grid
from monitor.engine.record.identity import as_plant_has_it, counters_of, instruments_of
from monitor.engine.record.samples import as_samples
from monitor.engine.stages import Stages
from monitor.engine.state.head import HeadCodec, StateHead
from monitor.performance.stage import Performance
from monitor.plant.model import Plant

_CHUNK_VALUES = 400_000  # in the spans that are screened at once
_LONGEST_SILENCE = 86400.0  # windows further than this from any sample are passed over
_MOST_SILENT_STEPS = 20_000  # or than this many steps, which bounds the memory of tiny windows

CarriedOut = tuple[PlantEvent, tuple[Finding, ...]]  # with those that were open just before it


class Engine:
    """Samples go in by `add`, in any order; windows come out by `advance`.

    The results do not depend on how the samples or the time are cut into calls. They are derived
    from the record of the samples and from the plant, with its changes and its events, so
    `add_record` gives the same again.
    """

    def __init__(
        self,
        plant: Plant,
        by_exception: Collection[str] | Callable[[Plant], Collection[str]] = (),  # in an era
        saved: Mapping[str, bytes] | None = None,
    ) -> None:
        self.plant, analysis = plant, plant.settings.analysis
        # Gets the windows a UTC day at most at a time, with `performance` as of the last of them.
        self.daily: Callable[[Results], None] | None = None
        self.carried_out: list[CarriedOut] = []
        self._grid, self._instruments = Grid(analysis), instruments_of(plant)
        self._buffer = SampleBuffer(self._grid, self._instruments, counters_of(plant))
        silence = max(_LONGEST_SILENCE, 2 * analysis.window)
        self._silent_steps = min(ceil(silence / self._grid.step - 1e-9), _MOST_SILENT_STEPS)
        self._codec, self._by_exception = HeadCodec(plant, self._buffer), by_exception
        self._head, state = self._codec.restore(saved) if saved else (StateHead(), None)
        self._book = FindingBook(self._head.findings, self._head.cases)
        self._totals: tuple[Total, ...] = ()  # that an era left as it ended
        self._stages = self._stages_after(self._head.steps)
        if state:
            self._head.unsent += self._stages.restore(state)

    @property
    def performance(self) -> Performance:
        return self._stages.performance

    @property
    def plant_file(self) -> PlantFileCheck:
        return self._stages.plant_file

    @property
    def next_change(self) -> float:
        """The time up to which the next windows are all of one era, and keep their tags' units."""
        first = self._next_step() or self._head.steps
        if first is None:
            return inf
        later = (era.change.time for era in self.plant.eras)
        time = next((time for time in later if time > first * self._grid.step), inf)
        return ceil(time / self._grid.step) * self._grid.step if time < inf else inf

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
            changes += self._take_events(first)
            changes += self._follow_changes(first)
            due = [time for time, _ in self._events_due(inf) if time >= (first + 1) * grid.step]
            reach = min(watermark, (first + most) * grid.step, self.next_change, *due)
            end = self._sampled_until(first, int(grid.step_of(reach)))
            parts.append(self._close(first, max(end - first, 1)))
            changes += parts[-1].findings
        if self._head.steps is not None:
            changes += self._take_events(self._head.steps)
        if not parts:
            no_record = Record.blank(grid.cell, self._instruments)
            parts = [replace(self._stages.no_results(), record=no_record)]
        if parts[0].sensors.columns != parts[-1].sensors.columns:
            parts = [in_units_of(self.plant, part) for part in parts]
        totals, self._totals = self._totals + self._stages.totals.take(), ()
        return replace(join_results(parts), findings=self._under_kept_ids(changes), totals=totals)

    def finish(self) -> Results:
        """Close the windows up to the last sample."""
        steps = [s for s in (self._buffer.last_step, self._head.last_sampled) if s is not None]
        results = self.advance((max(steps, default=-inf) + 1) * self._grid.step)
        return replace(results, totals=results.totals + self.settle_totals())

    def settle_totals(self) -> tuple[Total, ...]:
        """Those that have changed, without waiting for the hour to end."""
        return self._stages.totals.take(at_once=True)

    def reset(self, tag: str) -> tuple[Finding, ...]:
        """Forget what was learnt of a tag, after its calibration. Returns the findings cleared."""
        if tag not in self.plant.tag_index:
            raise InputError(
                f"{self.plant.path} has no tag {tag!r}.{offer(tag, self.plant.tag_index)}"
            )
        now = self.closed_until or 0.0
        event = PlantEvent(now, None, EventKind.CALIBRATION, tag)
        return self._under_kept_ids(self._stages.take_event(event, now))

    def save(self, samples: bool = True) -> dict[str, bytes]:
        """All the state, in parts. A part that has not changed keeps its bytes."""
        self._head.findings = list(self._book.entries.values())
        return self._codec.save(self._head, samples) | self._stages.save()

    def _close(self, first: int, count: int) -> Results:
        head, record = self._head, self._buffer.take(first, first + count)
        results = self._stages.run(record, first == head.steps, self.daily)
        if not (filled := record.entries["status"].any(axis=1)).all():
            record = record.take(filled)
        head.steps, head.taken = first + count, []
        if len(record):
            head.last_sampled = int(record.steps[-1]) // self._grid.stride
        return replace(results, record=record)

    def _stages_after(self, steps: int | None) -> Stages:
        era, held = self._codec.era_after(steps), self._by_exception
        return Stages(self.plant, era, held(era.in_service) if callable(held) else held, self._book)

    def _follow_changes(self, step: int) -> tuple[Finding, ...]:
        """Puts this step's era in the place of an earlier one."""
        if self._codec.era_after(step + 1) is (earlier := self._stages).era:
            return ()
        self._totals += earlier.totals.take(at_once=True)
        self._stages = self._stages_after(step + 1)
        now = self.closed_until
        return () if now is None else self._stages.follow_on(earlier, now)

    def _events_due(self, before: float) -> list[tuple[float, PlantEvent]]:
        """Those that are yet to be carried out, each with its time, in their order."""
        step, due = self._grid.step, []
        resets = (PlantEvent(t, None, EventKind.CALIBRATION, tag) for t, tag in self._head.resets)
        for event in (*self.plant.events, *resets):
            time = event.until
            if event.kind == EventKind.READING:  # the steps that hold it must have closed
                time = max(ceil(time / step), event.start // step + 1) * step
            if event.kind != EventKind.EXCLUDE and (self.closed_until or -inf) <= time < before:
                due.append((time, event))
        due = [(time, event) for time, event in due if repr(event) not in self._head.taken]
        return sorted(due, key=lambda pair: pair[0])

    def _take_events(self, step: int) -> list[Finding]:
        """Carries out those that came before this step's window closed."""
        changes, head, end = list[Finding](), self._head, (step + 1) * self._grid.step
        for _, event in self._events_due(end):
            head.taken.append(repr(event))
            if (now := self.closed_until) is not None:
                self.carried_out.append((event, self.findings))
                changes += self._stages.take_event(event, now)
        head.resets = [(time, tag) for time, tag in head.resets if time >= end]
        return changes

    def _under_kept_ids(self, findings: Iterable[Finding]) -> tuple[Finding, ...]:
        ids = self._head.ids
        return tuple(replace(f, id=ids[f.id]) if f.id in ids else f for f in findings)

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
