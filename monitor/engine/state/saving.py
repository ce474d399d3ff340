"""The engine's state as named parts, and its return under a plant file that may have changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.packing import pack, unpack
from monitor.core.record import Instrument, Record
from monitor.core.findings import Finding
from monitor.engine.state.area_state import AreaSaver, finding_from, findings_in
from monitor.engine.diagnosis.area import Diagnosis
from monitor.engine.record.identity import as_plant_has_it, instruments_of, match_instruments
from monitor.engine.state.legacy.format_1 import STATE_FORMAT, migrated
from monitor.engine.record.samples import Samples
from monitor.engine.screening.signal_findings import SignalFindings
from monitor.engine.balances.spans import Spans
from monitor.engine.record.buffer import Waiting
from monitor.engine.screening.windows import WindowMaker
from monitor.plant.model import Plant


@dataclass
class Clock:
    """Steps are counted from 1970."""

    steps: int | None = None  # closed so far
    heard: int | None = None  # the last closed step that held a sample
    resets: list[tuple[float, str]] = field(default_factory=list)  # yet to come, in order
    ids: dict[str, str] = field(default_factory=dict)  # under which findings are given out


class Saver:
    def __init__(
        self,
        plant: Plant,
        clock: Clock,
        waiting: Waiting,
        windows: WindowMaker,
        signals: SignalFindings,
        spans: Spans,
        areas: Sequence[Diagnosis],
    ) -> None:
        self._plant, self._clock, self._waiting = plant, clock, waiting
        self._windows, self._signals, self._spans = windows, signals, spans
        self._areas = {area.area.name: AreaSaver(plant, area) for area in areas}
        tags = {
            "instruments": instruments_of(plant),
            "scales": [[tag.unit.scale, tag.unit.offset] for tag in plant.tags],
        }
        self._shape = pack({"format": STATE_FORMAT, **tags, "grid": vars(windows.grid)})

    def _per_tag(self) -> dict[str, Any]:
        return {**self._windows.state, "signals": self._signals.state}

    def save(self, samples: bool, unsent: Sequence[Finding]) -> dict[str, bytes]:
        findings = [[vars(f) for f in some] for some in (self._signals.open, unsent)]
        parts = {
            "shape": self._shape,
            "clock": pack([vars(self._clock), *findings]),
            "tags": pack(self._per_tag()),
            **self._spans.save(),
        }
        if samples:
            parts["samples"] = pack(list(self._waiting.samples))
            if len(self._waiting.record):
                parts["record"] = self._waiting.record.to_bytes()
        for area in self._areas.values():
            parts |= area.save()
        return parts

    def restore(self, parts: Mapping[str, bytes]) -> list[Finding]:
        """Returns the changes of findings that have yet to be sent."""
        parts, plant = migrated(parts, self._plant), self._plant
        shape, (clock, standing, unsent) = unpack(parts["shape"]), unpack(parts["clock"])
        recorded = [Instrument(*plain) for plain in shape["instruments"]]
        names = match_instruments(recorded, plant)
        moved = np.array(
            [plant.tag_index[names[i.name]] if i.name in names else -1 for i in recorded]
        )
        now = self._restore_clock(clock, shape["grid"]["step"], names)
        # What was learnt of a tag holds only while its numbers mean the same.
        same = [
            place >= 0
            and [(tag := plant.tags[place]).variable, tag.unit.scale, tag.unit.offset]
            == [old.variable, *scale]
            for place, old, scale in zip(moved.tolist(), recorded, shape["scales"], strict=True)
        ]
        self._restore_tags(unpack(parts["tags"]), np.where(same, moved, -1), shape["grid"])
        self._spans.restore(parts, np.where(same, moved, -1))
        if "samples" in parts:
            tag_at, *rest = unpack(parts["samples"])
            samples = Samples(moved[tag_at].astype(np.int32), *rest)
            self._waiting.add(samples.take(samples.tag >= 0), self._clock.steps)
        if "record" in parts:
            record = as_plant_has_it(Record.from_bytes(parts["record"]), plant)
            self._waiting.add_record(record, self._clock.steps)

        kept = {old.name: names[old.name] for old, ok in zip(recorded, same, strict=True) if ok}
        changes = [finding_from(plain) for plain in unsent]
        changes += self._signals.restore([finding_from(plain) for plain in standing], kept, now)
        ended: list[Finding] = []
        for key in parts:
            if key.startswith("area/"):
                name, state = key.removeprefix("area/"), unpack(parts[key])
                if name in self._areas and self._areas[name].restore(state, parts, now):
                    changes += self._areas[name].diagnosis.take_changes()
                else:
                    ended += findings_in(state)
        return changes + [replace(finding, updated=now, cleared=now) for finding in ended]

    def _restore_clock(self, old: dict[str, Any], step: float, names: Mapping[str, str]) -> float:
        """Returns the time up to which windows were closed, in steps of `step` seconds."""
        clock, grid, now = self._clock, self._windows.grid, (old["steps"] or 0) * step
        clock.steps = None if old["steps"] is None else ceil(now / grid.step - 1e-6)
        clock.heard = None if old["heard"] is None else int(grid.step_of(old["heard"] * step))
        clock.resets = [(time, names[tag]) for time, tag in old["resets"] if tag in names]
        clock.ids = old["ids"]
        return now

    def _restore_tags(self, old: dict[str, Any], moved: NDArray[Any], grid: dict[str, Any]) -> None:
        own, kept = self._per_tag(), moved >= 0
        for group, arrays in old.items():
            # What is counted in cells or in windows means nothing on another grid.
            if grid == vars(self._windows.grid) or group not in ("tail", "noise"):
                for name, array in arrays.items():
                    own[group][name][..., moved[kept]] = array[..., kept]
