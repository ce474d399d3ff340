"""Where the site's energy comes from and where it goes, as links between named nodes.

The heat that enters a header leaves it in proportion to the flows, so every node balances.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from monitor.core.display import Display
from monitor.equipment.roles import Role
from monitor.performance.network import Network, flow_of, is_pipework, turbine_outlets
from monitor.performance.scales import MEGAWATT
from monitor.performance.site.cascade import Key

_MOST_OF_A_KIND = 8  # more are drawn as one
_STEAM_HEAT = 2.4e6  # J/kg, of an inlet with no unit behind it
_SMALLEST = 5e-4  # of the largest link


class EnergyNode(NamedTuple):
    name: str
    role: str  # source, unit, use, power or loss


class EnergyFlow(NamedTuple):
    source: EnergyNode
    target: EnergyNode
    megawatts: float


_FUEL, _POWER = EnergyNode("Fuel", "source"), EnergyNode("Power", "power")
_STACK, _CASING = EnergyNode("Stack", "loss"), EnergyNode("Casing and other", "loss")
_LATENT, _VAPOUR = EnergyNode("Latent heat", "source"), EnergyNode("Water vapour", "loss")
_STEAM, _PROCESS = EnergyNode("Steam", "use"), EnergyNode("Process heat", "use")


def flow_keys(network: Network) -> list[Key]:
    keys: list[Key] = []
    for unit in network.equipment.values():
        if way := _way_of(unit):
            keys += [(unit.name, kpi) for kpi in way.kpis]
        if unit.plays(Role.EXPANDS_STEAM):
            for _, word in turbine_outlets(unit):
                keys += [(unit.name, f"{word}_flow"), (unit.name, f"{word}_isentropic_drop")]
        elif len(unit.steam_outlets) > 1:
            keys += [(unit.name, kpi) for kpi in unit.steam_outlets.values()]
        elif is_pipework(unit):
            keys += [("", flow_of(unit, stream)) for stream in (*unit.inlets, *unit.outlets)]
    return keys


def untraced(
    network: Network, mean: Callable[[Key], float], kpis: Mapping[str, set[str]]
) -> set[str]:
    """The units whose energy is missing from the flows. `kpis` has those that each unit gives."""
    found = set()
    for name, unit in network.equipment.items():
        way = _way_of(unit)
        main = next((kpi for kpi in (way.kpis if way else ()) if kpi in kpis[name]), None)
        if main and np.isnan(mean((name, main))):
            found.add(name)
    return found


def on_basis(flows: Iterable[EnergyFlow], display: Display) -> list[EnergyFlow]:
    """HHV adds the latent heat of the flue gas's water, which is lost unless it condenses."""
    if not display.higher:
        return list(flows)
    links = {flow[:2]: flow.megawatts for flow in flows}
    for unit in [target for source, target in links if source == _FUEL]:
        on_lhv = links[_FUEL, unit]
        links[_FUEL, unit] = display.basis_for(unit.name).heat(on_lhv)
        links[unit, _VAPOUR] = links[_FUEL, unit] - on_lhv - links.pop((_LATENT, unit), 0.0)
    return [EnergyFlow(*ends, heat) for ends, heat in links.items() if heat > 0]


def energy_flows(network: Network, mean: Callable[[Key], float]) -> list[EnergyFlow]:
    return _Tracer(network, mean).links()


class _Tracer:
    def __init__(self, network: Network, mean: Callable[[Key], float]) -> None:
        self._network, self._mean = network, mean
        self._kinds = Counter(unit.kind for unit in network.equipment.values())
        self._links: dict[tuple[EnergyNode, EnergyNode], float] = defaultdict(float)
        self._heat: dict[str, float] = defaultdict(float)  # that has reached each unit
        self._done: set[str] = set()

    def links(self) -> list[EnergyFlow]:
        for unit in self._network.equipment.values():
            self._visit(unit)
        least = _SMALLEST * max(self._links.values(), default=0.0)
        links = self._links.items()
        return [EnergyFlow(*ends, heat / MEGAWATT) for ends, heat in links if heat > least]

    def _value(self, unit: Any, kpi: str) -> float:
        return float(np.nan_to_num(self._mean((unit.name, kpi))))

    def _node(self, unit: Any) -> EnergyNode:
        role = "unit"
        if unit.plays(Role.VENTS_STEAM):
            role = "loss"
        elif unit.plays(Role.USES_STEAM):
            role = "use"
        elif unit.roles == {Role.RAISES_STEAM}:
            role = "source"
        if (count := self._kinds[unit.kind]) > _MOST_OF_A_KIND and not is_pipework(unit):
            return EnergyNode(f"{count} {unit.kind.replace('_', ' ')}s", role)
        return EnergyNode(unit.name, role)

    def _link(self, source: EnergyNode, target: EnergyNode, heat: float) -> None:
        if heat > 0 and source != target:
            self._links[source, target] += heat

    def _send(
        self, unit: Any, stream: str, heat: float, otherwise: EnergyNode | None = None
    ) -> None:
        taker = self._network.into.get(stream)
        if taker is None or taker.name in self._done:  # a loop is drawn open
            self._link(self._node(unit), otherwise or EnergyNode(stream, "use"), heat)
        else:
            self._heat[taker.name] += heat
            self._link(self._node(unit), self._node(taker), heat)

    def _visit(self, unit: Any, path: tuple[str, ...] = ()) -> None:
        """Whatever feeds it goes first."""
        if unit.name in self._done or unit.name in path:
            return
        if (way := _way_of(unit)) is None:
            return
        for stream in unit.inlets if way.fed_by is not None else ():
            source = self._network.out_of.get(stream)
            if source and source.plays(*way.fed_by or ()):
                self._visit(source, (*path, unit.name))
        way.trace(self, unit)
        self._done.add(unit.name)

    def _deliver(self, unit: Any, heat: float) -> None:
        """Useful heat goes to its steam outlets by their flows, or else to the process."""
        outlets = unit.steam_outlets
        if not outlets:
            self._link(self._node(unit), _PROCESS, heat)
        flows = [self._value(unit, kpi) if len(outlets) > 1 else 1.0 for kpi in outlets.values()]
        for stream, flow in zip(outlets, flows, strict=True):
            self._send(unit, stream, heat * flow / (sum(flows) or 1), _STEAM)

    def _furnace(self, unit: Any) -> None:
        node, heat = self._node(unit), self._value(unit, "heat_input")
        useful = self._value(unit, "useful_heat")
        stack, blown = (heat * self._value(unit, f"{n}_loss") for n in ("stack", "blowdown"))
        self._link(_FUEL, node, heat)
        self._deliver(unit, useful - blown)
        self._link(node, _STACK, stack)
        self._link(_LATENT, node, -stack)  # of flue gas that condenses
        self._link(node, EnergyNode("Blowdown", "loss"), blown)
        self._link(node, _CASING, heat - useful - stack)

    def _burner(self, unit: Any) -> None:
        """What it makes neither power nor useful heat of leaves with its exhaust."""
        node = self._node(unit)
        fuel, power, useful = (self._value(unit, k) for k in ("fuel_heat", "power", "useful_heat"))
        power *= unit.plays(Role.MAKES_POWER)
        self._link(_FUEL, node, fuel)
        self._link(node, _POWER, power)
        self._deliver(unit, useful)
        left = self._heat[unit.name] + fuel - power - useful
        for stream in unit.outlets:
            if (taker := self._network.into.get(stream)) and taker.plays(Role.RECOVERS_EXHAUST):
                self._send(unit, stream, left, _STACK)
                return
        self._link(node, _STACK, left)

    def _steam_source(self, unit: Any) -> None:
        self._deliver(unit, self._value(unit, "useful_heat"))

    def _exchanger(self, unit: Any) -> None:
        duty = self._value(unit, "duty")
        self._link(EnergyNode("Hot streams", "source"), self._node(unit), duty)
        self._link(self._node(unit), EnergyNode("Heat recovered", "use"), duty)

    def _letdown(self, unit: Any) -> None:
        self._send(unit, unit.outlets[0], self._heat[unit.name])

    def _pipework(self, unit: Any) -> None:
        def flow(stream: str) -> float:
            return float(np.nan_to_num(self._mean(("", flow_of(unit, stream)))))

        if unit in self._network.mains:
            for stream in unit.inlets:
                source = self._network.out_of.get(stream)
                if source is None or source.name not in self._done:
                    heat = flow(stream) * _STEAM_HEAT
                    self._heat[unit.name] += heat
                    self._link(EnergyNode(stream, "source"), self._node(unit), heat)
        heat, leaving = self._heat[unit.name], sum(map(flow, unit.outlets))
        entering = max(sum(map(flow, unit.inlets)), leaving)
        if entering > 0:
            for stream in unit.outlets:
                self._send(unit, stream, heat * flow(stream) / entering)
            self._link(
                self._node(unit), EnergyNode("Unaccounted", "loss"), heat * (1 - leaving / entering)
            )

    def _turbine(self, unit: Any) -> None:
        outlets, power = turbine_outlets(unit), self._value(unit, "power")
        whole = self._value(unit, "isentropic_drop")
        flows = np.array([self._value(unit, f"{word}_flow") for _, word in outlets])
        work = flows * [self._value(unit, f"{w}_isentropic_drop") or whole for _, w in outlets]
        if not work.sum() > 0:
            return
        self._link(self._node(unit), _POWER, power)
        left = self._heat[unit.name] * flows / flows.sum() - power * work / work.sum()
        for (stream, word), heat in zip(outlets, left.tolist(), strict=True):
            if unit.condensing and word == "exhaust":
                self._link(self._node(unit), EnergyNode("Condenser", "loss"), heat)
            else:
                self._send(unit, stream, heat)


class _Way(NamedTuple):
    """How energy passes through a unit."""

    trace: Callable[[_Tracer, Any], None]
    kpis: tuple[str, ...] = ()
    fed_by: tuple[Role, ...] | None = None  # it passes on the heat of the units with these roles


_BURNT = ("fuel_heat", "power", "useful_heat")
# The first of its roles that is listed here decides. A unit with none of them ends a flow.
_WAYS = {
    Role.FURNACE: _Way(
        _Tracer._furnace, ("heat_input", "useful_heat", "stack_loss", "blowdown_loss")
    ),
    Role.RECOVERS_EXHAUST: _Way(_Tracer._burner, _BURNT, (Role.BURNS_FUEL,)),
    Role.BURNS_FUEL: _Way(_Tracer._burner, _BURNT),
    Role.RAISES_STEAM: _Way(_Tracer._steam_source, ("useful_heat",)),
    Role.EXPANDS_STEAM: _Way(_Tracer._turbine, ("power", "isentropic_drop"), ()),
    Role.THROTTLES_STEAM: _Way(_Tracer._letdown, (), ()),
    Role.JOINS_STREAMS: _Way(_Tracer._pipework, (), ()),
    Role.EXCHANGES_HEAT: _Way(_Tracer._exchanger, ("duty",)),
}


def _way_of(unit: Any) -> _Way | None:
    if unit.plays(Role.USES_STEAM):
        return None
    return next((way for role, way in _WAYS.items() if unit.plays(role)), None)
