"""What is totalled for each unit, and the meters that each total can follow."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Array, Number
from monitor.core.results import Results
from monitor.core.units import result_unit
from monitor.equipment.base import Equipment, Values
from monitor.equipment.firing.feeds import Feed
from monitor.equipment.firing.fuel_settings import GasFuel
from monitor.equipment.roles import Role
from monitor.equipment.streams import Stream
from monitor.physics import gases
from monitor.plant.makeup import FuelFigures, Makeup
from monitor.plant.model import Plant
from monitor.totals.as_read import AsRead

WITNESSES = 2  # of a boiler's steam: its feedwater and its fuel
_SIZES = {"t": 1e3, "GJ": 1e9, "MWh": 3.6e9, "Nm3": 1.0}  # of each unit of a total, in SI
# Steam that goes on to other users has a name of its own, so that no sum counts it twice.
_STEAM_TAKEN = {
    "steam_used": {Role.USES_STEAM, Role.VENTS_STEAM},
    "steam_passed": {Role.EXPANDS_STEAM, Role.THROTTLES_STEAM},
}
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
    scale: float = 1.0  # turns the sum of its columns into the rate
    scale_error: float = 0.0  # a share of that
    of_network: bool = False  # it passes between units, whose meters may give it by difference

    @property
    def signals(self) -> tuple[MeteredRate, ...]:
        return self.own, *self.witnesses

    def as_read(self, signal: MeteredRate, v: AsRead) -> Number:
        """In the total's unit per second."""
        return signal.rate(v) / _SIZES[self.unit]

    def reconciled(self, results: Results) -> tuple[Array, Array]:
        """The rate and its half-width, in the total's unit per second."""
        table, size = getattr(results, self.table), _SIZES[self.unit] / self.scale
        parts = table.value, table.uncertainty
        value, half_width = (part[:, self.columns].sum(axis=1) / size for part in parts)
        return value, np.hypot(half_width, self.scale_error * value)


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
    found: dict[tuple[str, str], TotalledQuantity] = {}
    for unit in plant.equipment.values():
        own = list(_of_unit(plant, unit, kpis, variables))
        for feed in getattr(unit, "feeds", ()):
            columns = (variables.get(feed.flow),)
            for mass in [q for q in own if (q.table, q.columns) == ("variables", columns)]:
                own += _by_volume(plant, mass, [feed.flow], [feed])
        for quantity in (*own, *_of_network(plant, unit, kpis, variables)):
            found.setdefault((unit.name, quantity.name), quantity)  # a fuel's port keeps its name
    return list(found.values())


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
        flows = _flows(plant, list(unit.steam_outlets))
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


def _of_network(
    plant: Plant, unit: Equipment, kpis: dict[tuple[str, str], int], variables: dict[str, int]
) -> Iterator[TotalledQuantity]:
    """What it passes on, uses or generates."""

    def total(
        name: str, label: str, kpi: str, own: MeteredRate, *witnesses: Sequence[str]
    ) -> Iterator[TotalledQuantity]:
        if (column := kpis.get((unit.name, kpi))) is not None:
            sums = (_whole_sum(plant, flows) for flows in witnesses)
            others = [signal for signal in sums if signal.tags and not signal.tags & own.tags]
            padded = (*others, *[_NO_SIGNAL] * WITNESSES)[:WITNESSES]
            yield TotalledQuantity(
                unit.name, name, label, own, padded, "kpis", (column,), of_network=True
            )

    if unit.plays(Role.JOINS_STREAMS):
        inlets, outlets = _flows(plant, unit.inlets), _flows(plant, unit.outlets)
        fuels = getattr(unit, "fuel_from", ())
        # The balances take a fuel's density as it is described.
        doubt = max((float(_analysis_errors(plant, feed).mass) for feed in fuels), default=0.0)
        for mass in total("throughput", "t", "throughput", _whole_sum(plant, inlets), outlets):
            yield replace(mass, scale_error=doubt, analysis_error=doubt)
            yield from _by_volume(plant, mass, inlets, fuels)
        burners = getattr(unit, "burners", ())
        for kpi, part in ("supplied_heat", "lhv"), ("supplied_heat_hhv", "hhv"):
            metered = _whole_sum(plant, [feed.flow for feed in burners])
            own = metered._replace(rate=partial(_fired, burners, part)) if metered.tags else metered
            error = max((float(_analysis_errors(plant, feed).hhv) for feed in burners), default=0.0)
            yield from (
                replace(q, analysis_error=error) for q in total(kpi, "GJ", kpi, own, inlets)
            )
    for name in (name for name, roles in _STEAM_TAKEN.items() if unit.roles & roles):
        taken = getattr(unit, "steam", None) or getattr(unit, "inlet", None)
        flow = taken.flow if isinstance(taken, Stream) else ""
        for steam in total(name, "t", "steam_flow", _whole_sum(plant, [flow]), *unit.load_signs):
            # A unit whose meters are silent has no KPIs, but its header still solves for the flow.
            solved = flow in variables
            yield replace(steam, table="variables", columns=(variables[flow],)) if solved else steam
    if unit.plays(Role.MAKES_POWER):
        own = _whole_sum(plant, [f"{unit.name}.power"])
        yield from total("power", "MWh", "power", own, *unit.load_signs)


def _by_volume(
    plant: Plant, mass: TotalledQuantity, flows: Sequence[str], feeds: Sequence[Feed]
) -> Iterator[TotalledQuantity]:
    """The same gas in normal cubic metres, where its meters or its composition give that."""
    if not feeds or not isinstance(listed := feeds[0].settings, GasFuel):
        return
    per_mole = 1 / result_unit("Nm3", plant.settings.site.conventions).scale
    molar_masses = [plant.variables[flow].molar_mass for flow in flows]
    if not all(molar_masses):
        return

    def volume(v: AsRead) -> Number:
        pairs = zip(flows, molar_masses, strict=True)
        return per_mole * sum(v[flow] / molar_mass(v) for flow, molar_mass in pairs if molar_mass)

    own = mass.own._replace(rate=volume) if mass.own.tags else _NO_SIGNAL
    gas = replace(mass, name=f"{mass.name}_volume", unit="Nm3", own=own)
    meters = [
        [at for at in plant.tags_on.get(flow, ()) if plant.tags[at].unit.basis == "molar_flow"]
        for flow in flows
    ]
    if all(meters):  # their reconciled readings are volumes, whatever the gas weighs
        columns = tuple(meter for meter, *_ in meters)
        yield replace(gas, table="sensors", columns=columns, scale=per_mole, analysis_error=0.0)
    elif not (listed.varies or any(plant.analysed_at(feed.port) for feed in feeds)):
        scale, doubt = per_mole / gases.mass(listed.composition), listed.accuracy
        yield replace(gas, scale=scale, scale_error=doubt, analysis_error=doubt)


def _flows(plant: Plant, streams: Sequence[str]) -> list[str]:
    return [plant.wiring.variable(f"{stream}.flow") for stream in streams]


def _whole_sum(plant: Plant, flows: Sequence[str]) -> MeteredRate:
    """No signal unless every one of these flows has a meter."""
    metered = set(flows) <= plant.tags_on.keys()
    return _signal(plant, flows, partial(_added, flows)) if metered else _NO_SIGNAL
