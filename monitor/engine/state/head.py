"""The parts of the state that belong to no stage: the clock, the findings and waiting samples."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil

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


class HeadCodec:
    def __init__(self, plant: Plant, buffer: SampleBuffer) -> None:
        self._plant, self._buffer, self._grid = plant, buffer, Grid(plant.settings.analysis)
        self._scales = [(tag.unit.scale, tag.unit.offset) for tag in plant.tags]
        instruments = list(instruments_of(plant))
        self._shape = StateShape(STATE_FORMAT, instruments, self._scales, self._grid.step)
        self._encoded_shape = b""

    def save(self, head: StateHead, samples: bool) -> dict[str, bytes]:
        self._encoded_shape = self._encoded_shape or encode(self._shape)
        parts = {"shape": self._encoded_shape, "clock": encode(head)}
        if samples:
            parts["samples"] = encode(self._buffer.samples)
            if len(self._buffer.record):
                parts["record"] = self._buffer.record.to_bytes()
        return parts

    def restore(self, saved: Mapping[str, bytes]) -> tuple[StateHead, SavedState]:
        """Also fills the buffer. The plant file may have been edited since."""
        plant, grid, parts = self._plant, self._grid, migrated(saved, self._plant)
        shape, head = decode(StateShape, parts["shape"]), decode(StateHead, parts["clock"])
        names, now = match_instruments(shape.instruments, plant), (head.steps or 0) * shape.step
        if head.steps is not None:
            head.steps = ceil(now / grid.step - 1e-6)
        if head.last_sampled is not None:
            head.last_sampled = int(grid.step_of(head.last_sampled * shape.step))
        head.resets = [(time, names[tag]) for time, tag in head.resets if tag in names]

        def places(names: Mapping[str, str]) -> np.ndarray:
            today = (names.get(old.name, "") for old in shape.instruments)
            return np.array([plant.tag_index.get(name, -1) for name in today], np.int32)

        moved = places(names)
        if "samples" in parts:
            samples = decode(Samples, parts["samples"])
            samples = samples._replace(tag=moved[samples.tag])
            self._buffer.add(samples.take(samples.tag >= 0), head.steps)
        if "record" in parts:
            record = as_plant_has_it(Record.from_bytes(parts["record"]), plant)
            self._buffer.add_record(record, head.steps)
        # What was learnt of a tag holds only while its numbers mean the same.
        unchanged = {
            old.name: names[old.name]
            for old, scale, at in zip(shape.instruments, shape.scales, moved, strict=True)
            if at >= 0 and (plant.tags[at].variable, self._scales[at]) == (old.variable, scale)
        }
        return head, SavedState(parts, now, places(unchanged), unchanged)
