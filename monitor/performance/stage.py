"""The engine's last stage: it reads a batch of results, and adds its own KPIs and findings."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from monitor.core.codec import decode, encode
from monitor.core.containment import Containment
from monitor.core.finding_book import FindingBook
from monitor.core.findings import Finding
from monitor.core.results import Results
from monitor.core.stage import SavedState, Stage
from monitor.performance.assessment import Assessment, assess
from monitor.performance.part import Part
from monitor.performance.parts import Parts
from monitor.performance.point_log import StoredPoints
from monitor.performance.track import StoredTrack
from monitor.performance.view import Index, ResultsView
from monitor.plant.model import Plant

_PREFIX = "performance/"


@dataclass(frozen=True)
class StoredPart:
    basis: list[Any]
    point_logs: dict[str, StoredPoints]
    tracks: dict[str, StoredTrack]


class Performance(Stage):
    """With `alone`, each window is a row of a table: curves are fitted, but no baseline."""

    def __init__(
        self,
        plant: Plant,
        alone: bool = False,
        book: FindingBook | None = None,
        containment: Containment | None = None,
    ) -> None:
        self.plant = plant = plant.in_service
        self._index, self._parts = Index(plant), Parts(plant, alone)
        self._book, self.containment = book or FindingBook(), containment or Containment()
        self._now = -inf
        self._packed: dict[str, tuple[int, bytes]] = {}
        self._assessment: Assessment | None = None

    def note(self, findings: Iterable[Finding]) -> None:
        """Takes the changes of findings in the windows that it is about to be given."""
        for finding in findings:
            for key, part in self._parts.by_key.items():
                for track in part.tracks.values():
                    if track.note(finding):
                        self._packed.pop(key, None)

    def run(self, results: Results) -> None:
        """Fills its columns of the KPIs. The results are in SI."""
        if not len(results):
            return
        view, self._now = ResultsView(self._index, results, self._book), float(results.end[-1])
        self._assessment = None
        for part in self._parts.by_key.values():
            with np.errstate(all="ignore"), self.containment.guard(part.name, self._now):
                part.run(view)

    def assess(self) -> Assessment:
        if self._assessment is None:
            with np.errstate(all="ignore"):
                self._assessment = assess(self.plant, self._parts, self._now)
        return self._assessment

    def save(self) -> dict[str, bytes]:
        for key, part in self._parts.by_key.items():
            point_logs = [*part.point_logs.values(), *(t.point_log for t in part.tracks.values())]
            taken = sum(point_log.count for point_log in point_logs)
            if key not in self._packed or self._packed[key][0] != taken:
                self._packed[key] = taken, encode(_stored(part))
        return {_PREFIX + key: data for key, (_, data) in self._packed.items()}

    def restore(self, saved: SavedState) -> list[str]:
        self._now, parts = saved.now, self._parts.by_key
        for key, part in parts.items():
            data = saved.parts.get(_PREFIX + key)
            if not data:
                continue
            # A dated change leaves the past right, so only a rebuilt unit loses its baseline.
            stored = decode(StoredPart, data)
            if part.holds_under(stored.basis if saved.altered is None else stored.basis[:1]):
                for name in part.point_logs.keys() & stored.point_logs.keys():
                    part.point_logs[name].restore(stored.point_logs[name])
                for name in part.tracks.keys() & stored.tracks.keys():
                    part.tracks[name].restore(stored.tracks[name])
        return [t.finding for part in parts.values() for t in part.tracks.values() if t.finding]


def _stored(part: Part) -> StoredPart:
    point_logs = {name: point_log.stored() for name, point_log in part.point_logs.items()}
    return StoredPart(part.basis(), point_logs, {n: t.stored() for n, t in part.tracks.items()})
