"""The engine's last stage: it reads a batch of results, and adds its own KPIs and findings."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from monitor.core.findings import Finding
from monitor.core.packing import pack, unpack
from monitor.core.results import Failure, Results
from monitor.performance.assessment import Assessment, assess
from monitor.performance.migration import into_si
from monitor.performance.part import Part
from monitor.performance.parts import Parts
from monitor.performance.view import Index, ResultsView
from monitor.plant.model import Plant

_PREFIX = "performance/"


class Performance:
    """With `alone`, each window is a row of a table: curves are fitted, but no baseline."""

    def __init__(self, plant: Plant, alone: bool = False) -> None:
        self._plant, self._index, self._parts = plant, Index(plant), Parts(plant, alone)
        self._tracks = [t for part in self._parts.by_key.values() for t in part.tracks.values()]
        self._now = -inf
        self._failures: list[Failure] = []
        self._packed: dict[str, tuple[int, bytes]] = {}
        self._assessment: Assessment | None = None

    @property
    def findings(self) -> list[Finding]:
        """Those that are open."""
        return [track.finding for track in self._tracks if track.finding]

    def run(self, results: Results) -> list[Finding]:
        """Fills its columns of the KPIs, and returns the changes of its findings."""
        if not len(results):
            return []
        view, self._now = ResultsView(self._index, results), float(results.end[-1])
        self._assessment = None
        with np.errstate(all="ignore"):
            for part in self._parts.by_key.values():
                try:
                    part.run(view)
                except Exception as error:  # the other units, and the service, go on
                    self._failures.append(Failure.of(part.name, self._now, error))
        changes: list[Finding] = []
        for track in self._tracks:
            changes, track.changes = changes + track.changes, []
        return changes

    def take_failures(self) -> tuple[Failure, ...]:
        failures, self._failures = self._failures, []
        return tuple(failures)

    def assess(self) -> Assessment:
        if self._assessment is None:
            with np.errstate(all="ignore"):
                self._assessment = assess(self._plant, self._parts, self._now)
        return self._assessment

    def save(self) -> dict[str, bytes]:
        for key, part in self._parts.by_key.items():
            point_logs = [*part.point_logs.values(), *(t.point_log for t in part.tracks.values())]
            taken = sum(point_log.count for point_log in point_logs)
            if key not in self._packed or self._packed[key][0] != taken:
                self._packed[key] = taken, pack(_state(part))
        return {_PREFIX + key: data for key, (_, data) in self._packed.items()}

    def restore(self, saved: Mapping[str, bytes], now: float) -> list[Finding]:
        """Returns the findings that a change of the plant file has ended."""
        self._now, ended = now, []
        for key in saved:
            if not key.startswith(_PREFIX):
                continue
            own, state, kept = key.removeprefix(_PREFIX), unpack(saved[key]), {}
            part = self._parts.by_key.get(own)
            if part and _still_holds(part, state["basis"]):
                if not state.get("si"):
                    into_si(own, part, state)
                kept = _restore(part, state)
            for name, plain in state["findings"].items():
                finding = Finding(**plain | {"tags": ()})
                if name in kept:
                    kept[name].finding = finding
                else:
                    ended.append(replace(finding, updated=now, cleared=now))
        return ended


def _state(part: Part) -> dict[str, Any]:
    return {
        "si": True,
        "basis": part.basis(),
        "journals": {name: point_log.state() for name, point_log in part.point_logs.items()},
        "tracks": {name: track.state() for name, track in part.tracks.items()},
        "findings": {name: vars(t.finding) for name, t in part.tracks.items() if t.finding},
    }


def _still_holds(part: Part, basis: list[Any]) -> bool:
    now = unpack(pack(part.basis()))
    return all(fact in now for fact in basis)


def _restore(part: Part, state: dict[str, Any]) -> dict[str, Any]:
    for name, point_log in part.point_logs.items():
        point_log.restore(state["journals"][name])
    tracks = {name: track for name, track in part.tracks.items() if name in state["tracks"]}
    for name, track in tracks.items():
        track.restore(state["tracks"][name])
    return tracks
