"""Each furnace's hours. They are kept for good: a baseline may be older than the stored results."""

import json
from math import inf

import numpy as np

from adapters.store.store import Store, Transaction
from monitor.core.codec import decode, encode
from monitor.core.results import Results, windows_of
from monitor.performance.point_log import DAY
from monitor.performance.savings.hours import (
    NO_HOURS,
    FurnaceHours,
    furnaces,
    hour_of,
    hours_of,
    joined,
)
from monitor.plant.model import Plant


def _series(unit: str) -> str:
    return f"hours/{json.dumps(unit)}"


def _until(hours: FurnaceHours, time: float) -> FurnaceHours:
    """An hour that this time cuts keeps its means, for the part of it that lies before."""
    hours = hours.rows(hour_of(hours.end) < time)
    before = np.where(hours.end > time, time - hour_of(hours.end), inf)
    kept = {
        name: getattr(hours, name) * np.minimum(before / (hours.off + hours.running), 1)
        for name in ("off", "running", "seconds")
    }
    return hours._replace(end=np.minimum(hours.end, time), **kept)


class StoredFurnaceHours:
    """A block for each unit and day in UTC."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def between(self, unit: str, start: float = -inf, end: float = inf) -> FurnaceHours:
        return self._days(unit, start - DAY, end).between(start, end)

    def add(self, plant: Plant, results: Results, tx: Transaction) -> None:
        """The newest windows."""
        if len(results):
            self.replace(plant, results, results.end[0] - plant.settings.analysis.step, inf, tx)

    def replace(
        self, plant: Plant, results: Results, after: float, until: float, tx: Transaction
    ) -> None:
        """Puts these windows in the place of all that end in that span.

        If it ends within an hour, the next slice of the recomputation adds the rest of that hour.
        """
        first = int(results.end.searchsorted(after, "right"))
        new = hours_of(plant, windows_of(results, slice(first, None)))
        for unit in furnaces(plant) if after < until else ():
            self._put(unit, new.get(unit, NO_HOURS), after, until, tx)

    def cut_off(self, unit: str, time: float, tx: Transaction) -> None:
        self._put(unit, NO_HOURS, time, inf, tx)

    def _put(
        self, unit: str, new: FurnaceHours, after: float, until: float, tx: Transaction
    ) -> None:
        first = np.floor(after / DAY) * DAY
        old = self._days(unit, first, until)
        hours = joined([_until(old, after), new, old.rows(hour_of(old.end) >= until)])
        tx.drop_blocks(_series(unit), first, until)
        days = hour_of(hours.end) // DAY * DAY
        for day in np.unique(days).tolist():
            tx.put_block(_series(unit), day, day + DAY, encode(hours.rows(days == day)))

    def _days(self, unit: str, start: float, end: float) -> FurnaceHours:
        blocks = self._store.blocks(_series(unit), start, end)
        return joined([decode(FurnaceHours, block) for block in blocks])
