"""The parts of the state that belong to no stage: the clock, the findings and waiting samples."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import floor, inf

import numpy as np

from monitor.core.cases import Cases
from monitor.core.codec import decode, encode
from monitor.core.finding_book import BookEntry
from monitor.core.findings import Finding
from monitor.core.record import Instrument, Record
from monitor.core.stage import SavedState
from monitor.engine.record.buffer import SampleBuffer
from monitor.engine.record.grid import Grid
from monitor.engine.record.identity import as_plant_has_it, instruments_of, match_instruments
from monitor.engine.record.samples import Samples
from monitor.engine.state.migration import STATE_FORMAT, migrated
from monitor.plant.model import Plant


@dataclass
class StateHead:
    """Steps are counted from 1970."""

    steps: int | None = None  # closed so far
    last_sampled: int | None = None  # the last closed step that held a sample
    resets: list[tuple[float, str]] = field(default_factory=list)  # yet to come, in order
    taken: list[str] = field(default_factory=list)  # the events carried out since the last window
    ids: dict[str, str] = field(default_factory=dict)  # under which findings are given out
    findings: list[BookEntry] = field(default_factory=list)
    cases: Cases = field(default_factory=Cases)
    unsent: list[Finding] = field(default_factory=list)  # changes that no call has returned yet


@dataclass(frozen=True)
class StateShape:
    """What the other parts' tags and steps stand for."""

    format: int
    instruments: list[Instrument]
    scales: list[tuple[float, float]]  # of each tag's unit, and its offset
    step: float
    sampled: list[Instrument] | None = None  # the samples' own, if they are of several eras


class HeadCodec:
    def __init__(self, plant: Plant, buffer: SampleBuffer) -> None:
        self._plant, self._buffer, self._grid = plant, buffer, Grid(plant.settings.analysis)
        self._shapes: dict[Plant, bytes] = {}

    def era_after(self, steps: int | None) -> Plant:
        """That of the last of so many steps. A change holds from the first that begins after it."""
        return self._plant.at(-inf if steps is None else (steps - 1) * self._grid.step)

    def save(self, head: StateHead, samples: bool) -> dict[str, bytes]:
        era = self.era_after(head.steps).in_service
        if era not in self._shapes:
            sampled = list(instruments_of(self._plant)) if len(self._plant.eras) > 1 else None
            own = list(instruments_of(era)), _scales(era), self._grid.step, sampled
            self._shapes[era] = encode(StateShape(STATE_FORMAT, *own))
        parts = {"shape": self._shapes[era], "clock": encode(head)}
        if samples:
            parts["samples"] = encode(self._buffer.samples)
            if len(self._buffer.record):
                parts["record"] = self._buffer.record.to_bytes()
        return parts

    def restore(self, saved: Mapping[str, bytes]) -> tuple[StateHead, SavedState]:
        """Also fills the buffer. The plant file may have been edited since."""
        plant, grid, parts = self._plant, self._grid, migrated(saved, self._plant.in_service)
        shape, head = decode(StateShape, parts["shape"]), decode(StateHead, parts["clock"])
        now, sampled = (head.steps or 0) * shape.step, shape.sampled or shape.instruments
        if head.steps is not None:
            # A longer step that is under way stays open: closing it would run ahead of the plant.
            head.steps = floor(now / grid.step + 1e-6)
        if head.last_sampled is not None:
            head.last_sampled = int(grid.step_of(head.last_sampled * shape.step))
        names = match_instruments(sampled, plant)
        head.resets = [(time, names[tag]) for time, tag in head.resets if tag in names]
        if "samples" in parts:
            samples = decode(Samples, parts["samples"])
            samples = samples._replace(tag=_places(sampled, names, plant)[samples.tag])
            self._buffer.add(samples.take(samples.tag >= 0), head.steps)
        if "record" in parts:
            record = as_plant_has_it(Record.from_bytes(parts["record"]), plant)
            self._buffer.add_record(record, head.steps)
        # What was learnt of a tag holds only while its numbers mean the same.
        era = self.era_after(head.steps).in_service
        moved, scales = _places(shape.instruments, names, era), _scales(era)
        unchanged = {
            old.name: names[old.name]
            for old, scale, at in zip(shape.instruments, shape.scales, moved, strict=True)
            if at >= 0 and (era.tags[at].variable, scales[at]) == (old.variable, scale)
        }
        return head, SavedState(parts, now, _places(shape.instruments, unchanged, era), unchanged)


def _scales(plant: Plant) -> list[tuple[float, float]]:
    return [(tag.unit.scale, tag.unit.offset) for tag in plant.tags]


def _places(old: list[Instrument], names: Mapping[str, str], plant: Plant) -> np.ndarray:
    return np.array([plant.tag_index.get(names.get(own.name, ""), -1) for own in old], np.int32)
