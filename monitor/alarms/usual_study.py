"""Learns the limits' usual values again, from a recomputed past."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from monitor.alarms.limit_watch import LimitWatch
from monitor.core.codec import from_json, to_json
from monitor.core.results import Results
from monitor.engine.reconcile.widening import with_columns_of
from monitor.plant.model import Plant

_EVERY = 1800.0  # seconds; windows overlap, so those in between add little but work


class UsualStudy:
    """`relearnt` gives the time from which a person has had a unit learnt anew."""

    def __init__(
        self, plant: Plant, saved: Mapping[str, bytes], relearnt: Mapping[str, float]
    ) -> None:
        self._plant, self.limits = plant, LimitWatch(plant, saved)
        self._relearnt, self._step = relearnt, plant.settings.analysis.step
        self._stride = max(int(min(_EVERY, plant.settings.alarms.learn / 4) // self._step), 1)
        self._open = from_json(dict[str, str], saved.get("open", b"{}"))  # findings' units

    def take(self, results: Results) -> None:
        waiting = deque(results.findings)

        def follow(until: float) -> None:
            while waiting and waiting[0].updated <= until:
                finding = waiting.popleft()
                self._open[finding.id] = finding.equipment
                if finding.cleared is not None:
                    del self._open[finding.id]

        self.limits.read(with_columns_of(self._plant, results))
        chosen = np.rint(results.end / self._step) % self._stride == 0
        for window in np.flatnonzero(chosen & self.limits.instructive()).tolist():
            follow(end := results.end[window])
            too_early = [unit for unit, since in self._relearnt.items() if end <= since]
            self.limits.step(window, self._stride * self._step, too_early, self._open.values(), ())
        follow(np.inf)

    def save(self) -> dict[str, bytes]:
        own = {"timers": self.limits.save_timers(), "open": to_json(self._open, dict[str, str])}
        return self.limits.save_usual() | own
