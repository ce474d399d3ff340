"""Unexpected errors in a unit's calculation, which cost that unit its results."""

import logging
from collections import Counter

from monitor.core.results import Failure, Results
from monitor.service.operations.health import Trouble
from monitor.service.operations.logs import event

_MENDED_AFTER = 3600.0  # seconds of the plant's time without one, so that its alarm cannot chatter


class Failures:
    """Other threads read `counts` and `standing`, which are replaced and never changed."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.standing: dict[str, Failure] = {}

    @property
    def troubles(self) -> dict[str, Trouble]:
        return {
            f"{unit}.calculation_failed": Trouble(
                "calculation_failed", f"{unit}: its calculation failed", failure.error
            )
            for unit, failure in self.standing.items()
        }

    def take(self, results: Results) -> None:
        standing = dict(self.standing)
        for failure in results.failures:
            unit, known = failure.equipment, standing.get(failure.equipment)
            is_repeat = known is not None and known.error == failure.error
            text = failure.error if is_repeat else f"{failure.error}\n{failure.trace}"
            event(logging.ERROR, "unit_failed", text, equipment=unit)
            standing[unit] = failure
        self.counts = self.counts + Counter(failure.equipment for failure in results.failures)
        if len(results):
            since = float(results.end[-1]) - _MENDED_AFTER
            self.standing = {unit: last for unit, last in standing.items() if last.time > since}
