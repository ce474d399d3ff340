"""The headers that carry all of several units' steam or fuel, and so know their sum."""

from collections.abc import Iterator
from functools import lru_cache
from math import inf
from typing import NamedTuple

from monitor.equipment.base import playing
from monitor.equipment.roles import Role
from monitor.plant.model import Plant


class Main(NamedTuple):
    header: str
    carries: str  # the header's total
    units: frozenset[str]
    sum_of: str  # the total of each of these units


def mains_throughout(plant: Plant, start: float, end: float) -> set[Main]:
    """Those that no dated change alters in this time."""
    ends = [*(era.change.time for era in plant.eras[1:]), inf]
    eras = zip(plant.eras, ends, strict=True)
    each = [
        _mains(era.in_service) for era, until in eras if era.change.time < end and until > start
    ]
    return set(each[0]).intersection(*each) if each else set()


@lru_cache(maxsize=8)
def _mains(plant: Plant) -> tuple[Main, ...]:
    return (*_steam_mains(plant), *_fuel_mains(plant))


def _steam_mains(plant: Plant) -> Iterator[Main]:
    raisers = playing(plant.equipment, Role.RAISES_STEAM)
    raised = {unit.name: set(map(plant.wiring.stream, unit.steam_outlets)) for unit in raisers}
    for header in playing(plant.equipment, Role.JOINS_STREAMS):
        inlets = set(header.inlets)
        units = frozenset(name for name, streams in raised.items() if streams <= inlets)
        if len(units) > 1 and sum(len(raised[name]) for name in units) == len(inlets):
            yield Main(header.name, "throughput", units, "steam")


def _fuel_mains(plant: Plant) -> Iterator[Main]:
    fired = playing(plant.equipment, Role.BURNS_FUEL)
    burnt = {unit.name: set(getattr(unit, "feeds", ())) for unit in fired}
    for header in playing(plant.equipment, Role.JOINS_STREAMS):
        supplied = set(getattr(header, "burners", ()))
        units = frozenset(name for name, feeds in burnt.items() if feeds and feeds <= supplied)
        if len(units) > 1 and sum(len(burnt[name]) for name in units) == len(supplied):
            yield Main(header.name, "supplied_heat", units, "fuel_heat")
