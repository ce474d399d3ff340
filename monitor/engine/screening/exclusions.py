"""The periods in which people have said that a tag's readings are of no use."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.core.events import EventKind
from monitor.core.record import ENTRY, Record
from monitor.engine.record.samples import SampleStatus
from monitor.plant.model import Plant

EXCLUDED = "its readings are excluded"
# As after a lost link, so that no earlier value holds through the period.
_NO_READING = np.zeros((), ENTRY)
_NO_READING["status"] = SampleStatus.LOST + 1


class Exclusions:
    def __init__(self, era: Plant) -> None:
        plant, self._count = era.in_service, len(era.in_service.tags)
        self._periods: list[tuple[float, float, list[int]]] = []
        for event in (event for event in era.events if event.kind == EventKind.EXCLUDE):
            if event.target in plant.tag_index:
                tags = [plant.tag_index[event.target]]
            else:  # an instrument that other units share goes on serving them
                own = plant.tags_of.get(event.target, [])
                tags = [tag for tag in own if set(plant.tags[tag].serves) == {event.target}]
            self._periods.append((event.start, event.until, tags))
        # A tag that is to take the place of another is not missed before its first sample.
        last = era.eras[-1].in_service.tag_index
        replaced = {tag.variable for tag in plant.tags if tag.name not in last}
        self.awaited = np.array([t.variable in replaced and t.name in last for t in plant.tags])

    def during(self, start: Array, end: Array) -> NDArray[np.bool_]:
        """For each of these stretches of time, the tags whose exclusions reach into it."""
        excluded = np.zeros((len(end), self._count), bool)
        for first, last, tags in self._periods:
            excluded[:, tags] |= ((end > first) & (start < last))[:, None]
        return excluded

    def in_cells(self, record: Record) -> NDArray[np.bool_]:
        starts = record.steps.astype(float) * record.step
        return self.during(starts, starts + record.step)

    def applied(self, record: Record) -> Record:
        if not (excluded := self.in_cells(record)).any():
            return record
        return replace(record, entries=np.where(excluded, _NO_READING, record.entries))
