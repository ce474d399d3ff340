"""Holds the events against the history, to warn of those that had no effect or look mistyped."""

from collections.abc import Collection, Iterator
from math import inf, nan

import numpy as np

from monitor.alarms.calibrating import error_doubt
from monitor.alarms.entries import meter_of
from monitor.core.events import EventKind, PlantEvent
from monitor.core.findings import Finding
from monitor.core.results import Results
from monitor.core.wording import listed
from monitor.plant.events import compared_tags, with_reference
from monitor.plant.model import Plant


class EventReview:
    def __init__(self, plant: Plant, period: tuple[float, float]) -> None:
        self._plant, self._period, self._step = plant, period, plant.settings.analysis.step
        self._closed_until = -inf
        # The readings for which none of the tags that they check has had a value so far.
        self._unmatched = {
            event: [tag.name for tag in compared_tags(with_reference(plant, event))]
            for event in plant.events
            if event.kind == EventKind.READING
            and event.until >= period[0]
            and event.start <= period[1]
        }

    def add(self, results: Results) -> None:
        self._closed_until = results.end.max(initial=self._closed_until)
        for event, tags in list(self._unmatched.items()):
            starts = results.end - self._step
            steps = (results.end > event.start) & (starts < max(event.until, event.start + 1))
            means = results.step_mean[steps][:, [c.name in tags for c in results.sensors.columns]]
            if not tags or np.isfinite(means).any():
                del self._unmatched[event]

    def warnings(self, findings: Collection[Finding]) -> Iterator[str]:
        for event in self._plant.events:
            kind = "exclusion" if event.kind == EventKind.EXCLUDE else event.kind
            name = f"The {kind} of {event.target} at {self._plant.display.when(event.start)}"
            if reason := self._why_no_effect(event):
                yield f"{name} had no effect: {reason}."
            elif doubt := self._doubt(event, findings):
                yield f"{name} was used as entered. {doubt}"

    def _doubt(self, event: PlantEvent, findings: Collection[Finding]) -> str:
        if event.kind != EventKind.CALIBRATION:
            return ""
        before = event.until - self._step  # or the finding that it raised itself would bear it out
        known = [f for f in findings if f.raised < before <= (f.cleared or inf)]
        return error_doubt(meter_of(self._plant, event), event, nan, known)

    def _why_no_effect(self, event: PlantEvent) -> str:
        start, end = self._period
        if event.kind == EventKind.READING and event.start <= end and self._is_assumed(event):
            return ""
        if event.until < start:
            return "it lies before the history"
        if event.kind == EventKind.EXCLUDE:
            eras = [self._plant.at(max(event.start, start))]
            eras += [
                e for e in self._plant.eras if event.start < e.change.time < min(event.until, end)
            ]
            is_late = event.start > end
        else:  # it is carried out once the step that holds it has closed, or is the next to
            eras = [self._plant.at(event.until)]
            room = 0.0 if event.kind == EventKind.READING else self._step
            is_late = (
                event.until > self._closed_until + room or event.start >= self._closed_until + room
            )
        if is_late:
            return (
                "it ends after the history" if event.start <= end else "it lies after the history"
            )
        if tags := self._unmatched.get(event):
            return f"there was no usable value of {listed(tags)} at that time"
        present = (
            name for era in eras for name in (*era.in_service.tag_index, *era.in_service.equipment)
        )
        if event.kind != EventKind.READING and event.target not in present:
            return f"{event.target} was not part of the plant at that time"
        return ""

    def _is_assumed(self, event: PlantEvent) -> bool:
        """A laboratory's value holds from its time on, even if that is before the history."""
        return any(e.change.time == event.start and not e.change.keys for e in self._plant.eras)
