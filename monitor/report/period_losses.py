"""The controllable losses over a whole run. An assessment gives them only for its last day."""

from collections import Counter, defaultdict

import numpy as np

from monitor.core.results import Results, State
from monitor.performance.assessment import Assessment
from monitor.performance.pricing import Loss
from monitor.performance.view import Figure

DAY = 86400.0
_AMOUNTS = ("fuel", "money", "co2", "power")


class PeriodLosses:
    """Each day's losses count for as long as their unit ran on that day."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._running: Counter[str] = Counter()  # windows since the last count
        self.missed = defaultdict[str, float](float)  # s of running whose losses are not known
        self._sums: dict[tuple[str, str], np.ndarray] = {}
        self._worst: dict[tuple[str, str], tuple[float, str]] = {}

    def add(self, results: Results) -> bool:
        """Returns whether they end a day."""
        running = np.isin(results.state, (State.STEADY, State.TRANSIENT)).sum(axis=0)
        self._running.update(dict(zip(results.equipment, running.tolist(), strict=True)))
        return bool(len(results) and -results.end[-1] % DAY < self._step)

    def count(self, found: Assessment) -> None:
        """Call it at least once a day."""
        for unit in found.left_out:
            self.missed[unit] += self._running[unit] * self._step
        for loss in found.losses:
            key, days = loss[:2], self._running[loss.equipment] * self._step / DAY
            if days:
                amounts = days * np.array([getattr(loss, name) for name in _AMOUNTS])
                self._sums[key] = self._sums.get(key, 0.0) + amounts
                size = abs(amounts[0, 0])
                self._worst[key] = max(self._worst.get(key, (0.0, "")), (size, loss.detail))
        self._running.clear()

    def losses(self) -> tuple[Loss, ...]:
        """The costliest first, each with the detail of its worst day."""
        found = [
            Loss(*key, self._worst[key][1], *(Figure(*pair) for pair in sums.tolist()))
            for key, sums in self._sums.items()
        ]
        return tuple(sorted(found, key=lambda x: (-np.nan_to_num(x.money.value), -x.fuel.value)))
