"""The entries under `savings`, with their times in the site's zone."""

from math import inf
from typing import NamedTuple

from monitor.core.errors import offer
from monitor.equipment.roles import Role
from monitor.plant.model import Plant
from monitor.plant.written.changes import local_time


class Measure(NamedTuple):
    """Something that was done to save fuel. A period ends just before its second time."""

    name: str
    equipment: str
    baseline: tuple[float, float]
    start: float
    end: float


def measures(plant: Plant) -> list[Measure]:
    """Raises InputError."""
    return [_measure(plant, name) for name in plant.settings.savings]


def _measure(plant: Plant, name: str) -> Measure:
    entry, error = plant.settings.savings[name], plant.source.error

    def time(key: str, text: str) -> float:
        try:
            return local_time(text, plant.settings.site.timezone)
        except ValueError as problem:
            raise error(("savings", name, key), str(problem)) from None

    def require(holds: bool, key: str, text: str) -> None:
        if not holds:
            raise error(("savings", name, key), text)

    require(bool(name), "equipment", "give this entry a name.")
    unit, known = entry.equipment, plant.equipment
    require(unit in known, "equipment", f"unknown equipment {unit!r}.{offer(unit, known)}")
    text = f"savings are worked out for boilers and fired heaters, and {unit} is neither."
    require(known[unit].plays(Role.FURNACE), "equipment", text)
    first, last = (time("baseline", text) for text in entry.baseline)
    start = last if entry.start is None else time("from", entry.start)
    end = inf if entry.until is None else time("until", entry.until)
    require(first < last, "baseline", "give its start first, and then a later end.")
    require(last <= start, "from", "is before the end of the baseline, which must come first.")
    require(start < end, "until", "must be after `from`.")
    return Measure(name, unit, (first, last), start, end)
