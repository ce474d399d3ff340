"""What is totalled for each unit, and the meters that each total can follow."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Array, Number
from monitor.core.results import Results
from monitor.equipment.base import Equipment, Values
from monitor.equipment.firing.feeds import Feed
from monitor.equipment.roles import Role
from monitor.plant.makeup import FuelFigures, Makeup
from monitor.plant.model import Plant
from monitor.totals.as_read import AsRead

WITNESSES = 2  # of a boiler's steam: its feedwater and its fuel
_SIZES = {"t": 1e3, "GJ": 1e9}  # of each unit of a total, in SI
_FROM_FUEL = {"fuel_heat": ("GJ", "lhv"), "fuel_heat_hhv": ("GJ", "hhv"), "co2": ("t", "co2")}


class MeteredRate(NamedTuple):
    """A rate that readings give by themselves."""

    rate: Callable[[AsRead], Number]  # in SI
    tags: frozenset[str]  # the flowmeters in it


_NO_SIGNAL = MeteredRate(lambda v: np.nan, frozenset())


@dataclass(frozen=True)
class TotalledQuantity:
    equipment: str
    name: str
    unit: str
    own: MeteredRate
    witnesses: tuple[MeteredRate, ...]  # other flows of the unit, which rise and fall with this one
    table: str  # of the results, and the columns in it that add up to the reconciled rate
    columns: tuple[int, ...]
    analysis_error: float = 0.0  # a share of it, from what is not known of its fuels

    @property
    def signals(self) -> tuple[MeteredRate, ...]:
        return self.own, *self.witnesses

    def as_read(self, signal: MeteredRate, v: AsRead) -> Number:
        """In the total's unit per second."""
        return signal.rate(v) / _SIZES[self.unit]

    def reconciled(self, results: Results) -> tuple[Array, Array]:
        """The rate and its half-width, in the total's unit per second."""
        table, size = getattr(results, self.table), _SIZES[self.unit]
        value, half_width = (part[:, self.columns] for part in (table.value, table.uncertainty))
        return value.sum(axis=1) / size, half_width.sum(axis=1) / size


def _analysis_errors(plant: Plant, feed: Feed) -> FuelFigures:
    """The shares by which a fuel may differ from its description, unless it is analysed."""
    unread: Values = defaultdict(lambda: np.full(1, np.nan))
    with np.errstate(all="ignore"):
        factor = feed.stand_ins(unread).get(feed.strength)
    if factor is None:
        return FuelFigures(0.0, 0.0, 0.0)
    return Makeup(plant, feed).unchecked(float(np.max(np.nan_to_num(factor[1]))))


def quantities(plant: Plant) -> list[TotalledQuantity]:
    kpis = {(c.equipment, c.name): at for at, c in enumerate(plant.kpi_columns)}
    variables = {column.name: at for at, column in enumerate(plant.variable_columns)}
    return [q for unit in plant.equipment.values() for q in _of_unit(plant, unit, kpis, variables)]


def _of_unit(
    plant: Plant, unit: Equipment, kpis: dict[tuple[str, str], int], variables: dict[str, int]
) -> Iterator[TotalledQuantity]:
    def signals(
        flows: Sequence[str], rate: Callable[[AsRead], Number]
    ) -> tuple[MeteredRate, tuple[MeteredRate, ...]]:
        # A single flow is a better witness than a sum of unlike fuels.
        water_first = unit.load_signs[::-1]
        signs = sorted(water_first, key=len)
        others = [
            _signal(plant, sign, partial(_added, sign))
            for sign in signs
            if sign and set(sign).isdisjoint(flows) and set(sign) <= plant.tags_on.keys()
        ]
        return _signal(plant, flows, rate), (*others, *[_NO_SIGNAL] * WITNESSES)[:WITNESSES]

    name, feeds = unit.name, getattr(unit, "feeds", ())
    if unit.plays(Role.RAISES_STEAM):
        flows = [plant.wiring.variable(f"{stream}.flow") for stream in unit.steam_outlets]
        columns = tuple(kpis[name, kpi] for kpi in unit.steam_outlets.values())
        yield TotalledQuantity(
            name, "steam", "t", *signals(flows, partial(_added, flows)), "kpis", columns
        )
    if not unit.plays(Role.BURNS_FUEL):
        return
    flows = [feed.flow for feed in feeds]
    errors = {feed: _analysis_errors(plant, feed) for feed in feeds}
    for kpi, (label, part) in _FROM_FUEL.items():
        if (name, kpi) in kpis:
            found = signals(flows, partial(_fired, feeds, part))
            error = max((e.co2 if kpi == "co2" else e.hhv for e in errors.values()), default=0.0)
            yield TotalledQuantity(name, kpi, label, *found, "kpis", (kpis[name, kpi],), error)
    for feed in feeds:
        port = feed.port.partition(".")[2]
        if port in ("steam", *_FROM_FUEL):  # its name is taken by another total
            port += "_fuel"
        if feed.flow in variables:
            found = signals([feed.flow], partial(_added, [feed.flow]))
            columns, error = (variables[feed.flow],), errors[feed].mass
            yield TotalledQuantity(name, port, "t", *found, "variables", columns, error)


def _signal(plant: Plant, flows: Sequence[str], rate: Callable[[AsRead], Number]) -> MeteredRate:
    tags = frozenset(plant.tags[at].name for flow in flows for at in plant.tags_on.get(flow, ()))
    return MeteredRate(rate, tags) if tags else _NO_SIGNAL


def _added(flows: Sequence[str], v: AsRead) -> Number:
    return sum(v[flow] for flow in flows)


def _fired(feeds: Sequence[Feed], part: str, v: AsRead) -> Number:
    return getattr(v.fired(feeds), part)
