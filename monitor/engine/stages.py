"""The stages that the record goes through, for one era of the plant. `Stages.run` lists them."""

from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import pairwise

import numpy as np

from monitor.core.containment import Containment
from monitor.core.events import EventKind, PlantEvent
from monitor.core.finding_book import FindingBook
from monitor.core.findings import Finding
from monitor.core.record import Record
from monitor.core.results import Results, windows_of
from monitor.core.stage import SavedState, Stage
from monitor.engine.balances.batching import group_twins
from monitor.engine.balances.spans import Spans
from monitor.engine.balances.twins import TwinBalances
from monitor.engine.diagnosis.stage import Diagnosis
from monitor.engine.plant_check.stage import PlantFileCheck
from monitor.engine.reconcile.published_units import PublishedUnits
from monitor.engine.reconcile.publishing import blank_results
from monitor.engine.reconcile.reconciler import Reconciler
from monitor.engine.reconcile.widening import Widening
from monitor.engine.screening.exclusions import Exclusions
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.stage import Screening
from monitor.engine.screening.windows import no_windows
from monitor.engine.static.reference import errors_against
from monitor.performance.stage import Performance
from monitor.plant.events import as_found
from monitor.plant.model import Plant
from monitor.plant.written.changes import altered_parts
from monitor.totals.totalizer import Totalizer

_DAY = 86400.0
Daily = Callable[[Results], None]


class Stages:
    """They work on `plant`, as it is in service in `era`. Their results have `whole`'s columns."""

    def __init__(
        self, whole: Plant, era: Plant, by_exception: Collection[str], book: FindingBook
    ) -> None:
        self.era, self._whole, self._book = era, whole, book
        self.plant = plant = era.in_service
        self._meters = meters = Meters(plant)
        self._containment = containment = Containment()
        self._in_published_units, self._widening = PublishedUnits(plant), Widening(plant, whole)

        twins = [TwinBalances(plant, areas, meters) for areas in group_twins(plant)]
        self._screening = Screening(plant, meters, by_exception, book, Exclusions(era))
        self._spans = spans = Spans(meters, plant.settings.analysis, list(plant.equipment))
        self._diagnosis = Diagnosis(plant, twins, spans, book, containment)
        self._reconcilers = [Reconciler(plant, own, containment, spans) for own in twins]
        self.plant_file = PlantFileCheck(plant, meters, book, containment)
        self.totals = Totalizer(era, containment)
        self.performance = Performance(plant, book=book, containment=containment)
        self._remembering: tuple[Stage, ...] = (
            self._screening,
            spans,
            self._diagnosis,
            self.plant_file,
            self.totals,
            self.performance,
        )

    def run(self, record: Record, follows_on: bool, daily: Daily | None) -> Results:
        """Takes every cell of some whole steps through the stages, which work in SI."""
        windows, bad_samples = self._screening.run(self._widening.narrowed(record), follows_on)
        results = blank_results(self.plant, windows, bad_samples)
        self._spans.run(windows)
        verdicts = self._diagnosis.run(windows)
        for reconciler in self._reconcilers:
            reconciler.run(windows, verdicts, results)
        self.plant_file.run(results)
        findings = self._book.take_changes()
        self.totals.run(results, findings, self._screening.counters.take_counted())
        self.performance.note(findings)
        self._assess(results, daily)
        findings += self._publish_findings()
        in_order = tuple(sorted(findings, key=lambda finding: finding.updated))
        results = replace(results, findings=in_order, failures=self._containment.take())
        return self._published(results)

    def no_results(self) -> Results:
        none = np.zeros(len(self.plant.tags), np.int64)
        return self._widening.widened(blank_results(self.plant, no_windows(self._meters), none))

    def take_event(self, event: PlantEvent, now: float) -> tuple[Finding, ...]:
        """One that falls due between two windows. Returns the findings that it changes."""
        tag, diagnosis = self.plant.tag_index.get(event.target), self._diagnosis
        if event.kind == EventKind.READING:
            with self._containment.guard(event.target.partition(".")[0], now):
                means = self._spans.means(event.start, event.until)
                doubted = {name for finding in self._book.published for name in finding.tags}
                for check in errors_against(self.era, event, means, doubted):
                    diagnosis.compared(check, now)
        elif tag is not None and event.kind == EventKind.CONFIRMATION:
            self.plant_file.overrule(tag, now)
            diagnosis.confirm(tag, now)
        elif tag is not None and event.kind == EventKind.CALIBRATION:
            found = None
            if error := as_found(self.plant.tags[tag], event):
                found = diagnosis.note_as_found(tag, error, self._spans.means(0.0, now)[tag], now)
            diagnosis.forget(tag, now, found)
            for stage in (self._screening, self.plant_file):
                stage.forget(tag, now)
        changes = self._publish_findings()
        self.performance.note(changes)
        if event.kind == EventKind.CALIBRATION:
            self._book.cases.forget(event.target)
        return changes

    def save(self) -> dict[str, bytes]:
        return {name: part for stage in self._remembering for name, part in stage.save().items()}

    def restore(self, saved: SavedState) -> tuple[Finding, ...]:
        """Returns the findings that change, because the plant is no longer as it was."""
        kept = {identity for stage in self._remembering for identity in stage.restore(saved)}
        self._book.clear_all_but(kept, saved.now)
        self.plant_file.follow_edit(saved.now)
        return self._publish_findings()

    def follow_on(self, earlier: "Stages", now: float) -> tuple[Finding, ...]:
        """Takes over what the era before has learnt, wherever that still holds."""
        old, new = earlier.plant, self.plant
        today = {(tag.name, tag.variables, tag.unit): at for at, tag in enumerate(new.tags)}
        places = np.array([today.get((t.name, t.variables, t.unit), -1) for t in old.tags], np.intp)
        names = {tag.name: tag.name for tag, at in zip(old.tags, places, strict=True) if at >= 0}
        altered = altered_parts(old.settings, new.settings)
        # What was learnt under a description that is in doubt is not worth keeping.
        doubted = [f"area/{a.name}" for a in earlier.plant_file.doubted if a.has_any(altered)]
        parts = {name: part for name, part in earlier.save().items() if name not in doubted}
        changes = self.restore(SavedState(parts, now, places, names, altered))
        for area in (area for area in new.areas if area.has_any(altered)):
            tags = area.tag[area.is_read]  # no mean may mix their readings of both eras
            self._screening.cut(tags)
            self._spans.cut(area.units)
        return changes

    def _assess(self, results: Results, daily: Daily | None) -> None:
        if daily is None:
            self.performance.run(results)
            return
        midnights = np.flatnonzero(np.diff(np.ceil(results.end / _DAY))) + 1
        for first, last in pairwise([0, *midnights.tolist(), len(results)]):
            self.performance.run(day := windows_of(results, slice(first, last)))
            daily(self._published(day))

    def _published(self, results: Results) -> Results:
        return self._widening.widened(self._in_published_units(results))

    def _publish_findings(self) -> tuple[Finding, ...]:
        self.plant_file.publish_queue()
        self.totals.follow(changes := self._book.take_changes())
        return changes
