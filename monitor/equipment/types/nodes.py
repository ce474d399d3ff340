"""Headers, mixers and splitters: streams of one fluid that meet and are mixed."""

from collections.abc import Mapping
from functools import reduce
from math import nan
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from monitor.core.arrays import Number, first_known
from monitor.core.errors import SettingError
from monitor.core.fields import Section
from monitor.equipment.base import Cause, Equipment, Layout, StandIns, Values
from monitor.equipment.firing.feeds import Feed
from monitor.equipment.firing.fireside import fire_all
from monitor.equipment.mixing import Mixing
from monitor.equipment.quantities import FLOW, FLOW_SLACK, PRESSURE, TEMPERATURE
from monitor.equipment.roles import Role
from monitor.equipment.streams import Stream, Water, any_stream, check_fluid, has_properties, known
from monitor.equipment.wiring import STEAM, WATER, Wiring

_IDLE = 0.03  # of its largest rated flow
_FLUID = "Needed only if the equipment that it connects does not say."


class HeaderSettings(Section):
    type: Literal["header"]
    inlets: tuple[str, ...] = Field(min_length=1)
    outlets: tuple[str, ...] = Field(min_length=1)
    fluid: str | None = Field(None, description="That of the equipment it connects, or steam.")


class MixerSettings(Section):
    type: Literal["mixer"]
    inlets: tuple[str, ...] = Field(min_length=1)
    outlet: str | None = None
    fluid: str | None = Field(None, description=_FLUID)


class SplitterSettings(Section):
    type: Literal["splitter"]
    inlet: str | None = None
    outlets: tuple[str, ...] = Field(min_length=1)
    fluid: str | None = Field(None, description=_FLUID)


class Node(Equipment):
    """It stores next to nothing, so its balances hold while the load moves: no steady keys."""

    headline = "throughput"
    UNITS: ClassVar = {
        **dict.fromkeys(("mass", "throughput", "unaccounted_steam", "unaccounted_flow"), "t/h"),
        **dict.fromkeys(("temperature", "saturation_temperature"), "degC"),
        **dict.fromkeys(("heat", "supplied_heat", "supplied_heat_hhv"), "MW"),
        "imbalance": "%",
        "pressure": "bar",
        **dict.fromkeys(("enthalpy", "*_enthalpy"), "kJ/kg"),
    }
    LEAK_ODDS: ClassVar = 0.08
    SUPPLY_ODDS: ClassVar = 0.03

    def _connect(
        self,
        layout: Layout,
        fluid: str | None,
        body: str,
        inlets: tuple[str, ...],
        outlets: tuple[str, ...],
    ) -> None:
        """`body` is the stream that has the mixed state."""
        name, wiring = self.name, layout.wiring
        if fluid is not None:
            check_fluid(layout, fluid, "fluid", STEAM, WATER, "fuel")
        self.fluid = wiring.fluid(body)
        if self.fluid is None:
            raise SettingError((), "nothing says what flows through it. Give its `fluid`.")
        self.inlets = tuple(map(wiring.stream, inlets))
        self.outlets = tuple(map(wiring.stream, outlets))
        self.flows = {
            stream: layout.offer(f"{stream}.flow", FLOW) for stream in (*self.inlets, *self.outlets)
        }
        self._streams: dict[str, Stream] = {}
        self._mixing = None
        if has_properties(layout, self.fluid):
            self._streams = {wiring.stream(s): any_stream(layout, s) for s in (*inlets, *outlets)}
            ends = [[self._streams[s] for s in side] for side in (self.inlets, self.outlets)]
            self._body = any_stream(layout, body)
            self._mixing = Mixing(name, layout, self._body, *ends)
        else:
            layout.offer(f"{body}.pressure", PRESSURE)
            layout.offer(f"{body}.temperature", TEMPERATURE)
        leak = Cause(
            f"a leak or an unlisted draw at {name}",
            f"Look for passing traps, drains, vents and unmetered users at {name}, "
            "and for a user that is running while its meter reads zero.",
            self.LEAK_ODDS,
            nan,
        )
        supply = Cause(
            f"an unlisted supply to {name}",
            f"Look for an open cross-connection or a passing valve that feeds {name}.",
            self.SUPPLY_ODDS,
            nan,
        )
        self._leak = layout.offer(f"{name}.leak", FLOW, cause=leak, hidden=True)
        self._supply = layout.offer(f"{name}.unlisted_supply", FLOW, cause=supply, hidden=True)
        self._zeros = layout.offer(f"{name}.zero_errors", FLOW_SLACK)
        self._variables = layout.variables
        self.burners: list[Feed] = []  # those at its outlets
        self.fuel_from: list[Feed] = []  # those that say which fuel it holds

    def join(self, equipment: Mapping[str, Equipment], layout: Layout) -> None:
        """A fuel header holds what its burners burn, so its meters may be in volumes or in heat."""
        if self.fluid != "fuel":
            return
        feeds = {f.flow: f for unit in equipment.values() for f in getattr(unit, "feeds", ())}
        nodes = [unit for unit in equipment.values() if isinstance(unit, Node)]
        self.burners = [feeds[flow] for flow in self.flows.values() if flow in feeds]
        nearest, reached = self.burners, set(self.outlets)
        for _ in nodes if not nearest else ():  # each round reaches one header further
            reached |= {s for node in nodes if reached & set(node.inlets) for s in node.outlets}
            if nearest := [
                feed for flow, feed in feeds.items() if flow.removesuffix(".flow") in reached
            ]:
                break
        if not nearest or any(feed.settings != nearest[0].settings for feed in nearest):
            return
        # An analyser at one burner speaks for them all.
        self.fuel_from = [feed for feed in nearest if feed.instruments] or nearest
        burnt = [layout.variables[feed.flow] for feed in self.fuel_from]
        weights = [flow.molar_mass for flow in burnt if flow.molar_mass]
        heats = [flow.heating_value for flow in burnt if flow.heating_value]

        def molar_mass(v: Values) -> Number:
            return sum(weight(v) for weight in weights) / len(weights)

        def heating_value(v: Values, higher: bool) -> Number:
            return sum(heat(v, higher) for heat in heats) / len(heats)

        supplies = (stream for stream in self.inlets if not layout.wiring.is_produced(stream))
        for flow in (self.flows[stream] for stream in (*supplies, *self.outlets)):
            if flow not in feeds:
                by_volume = molar_mass if weights else None
                layout.offer(flow, FLOW, molar_mass=by_volume, heating_value=heating_value)

    def _total(self, v: Values, streams: tuple[str, ...]) -> Number:
        return sum(v[self.flows[stream]] for stream in streams)

    def _read(self, v: Values, stream: str) -> Number:
        return self._streams[stream].read_flow(v) if self._streams else v[self.flows[stream]]

    def stand_ins(self, v: Values) -> StandIns:
        # In a shutdown the meters show only their zero errors, which say nothing of their gains.
        rated = np.fmax.reduce([self._variables[flow].typical for flow in self.flows.values()])
        busiest = reduce(np.maximum, (known(self._read(v, stream)) for stream in self.flows))
        read = reduce(np.logical_or, (~np.isnan(self._read(v, stream)) for stream in self.flows))
        width = np.where(read & (busiest < _IDLE * rated), _IDLE * rated, 0.0)
        return {self._zeros: (0.0, width)} | (self._mixing.stand_ins(v) if self._mixing else {})

    def guesses(self, v: Values) -> dict[str, Number]:
        read = {stream: self._read(v, stream) for stream in self.flows}
        found = self._mixing.guesses(v) if self._mixing else {}
        for own, other in (self.inlets, self.outlets), (self.outlets, self.inlets):
            total = sum(read[stream] for stream in other)
            left = total - sum(np.nan_to_num(read[stream]) for stream in own)
            each = left / sum(np.isnan(read[stream]) for stream in own)
            each = np.maximum(each, 0.02 * total)
            found |= {self.flows[stream]: first_known(read[stream], each) for stream in own}
        return found

    def balances(self, v: Values) -> dict[str, Number]:
        mass = self._total(v, self.inlets) + v[self._supply] - self._total(v, self.outlets)
        mass = mass - v[self._leak] - v[self._zeros]
        return {"mass": mass} | (self._mixing.balances(v) if self._mixing else {})

    def kpis(self, v: Values) -> dict[str, Number]:
        found = {"throughput": self._total(v, self.inlets) + v[self._supply]}
        if self.burners:
            fired = fire_all(self.burners, v)
            found |= {"supplied_heat": fired.lhv, "supplied_heat_hhv": fired.hhv}
        if not self._mixing:
            return found
        body = self._body
        if isinstance(body, Water) and self.fluid == STEAM and self._mixing.has_gauge:
            found["pressure"] = v[body.pressure]
            found["saturation_temperature"] = body.boiling_point(v)
            if self._mixing.has_state:
                found["enthalpy"] = body.enthalpy(v)
        if self._mixing.has_state:
            found["temperature"] = body.temperature_at(v)
        return found

    def raw_kpis(self, v: Values) -> dict[str, Number]:
        supply = sum(self._read(v, stream) for stream in self.inlets)
        missing = supply - sum(self._read(v, stream) for stream in self.outlets)
        name = "unaccounted_steam" if self.fluid == STEAM else "unaccounted_flow"
        return {name: missing, "imbalance": missing / np.where(supply > 0, supply, nan)}


def _wire(
    wiring: Wiring,
    body: str,
    inlets: tuple[str, ...],
    outlets: tuple[str, ...],
    default: str | None = None,
) -> None:
    wiring.same_fluid(body, *inlets, *outlets, default=default)
    for stream in inlets:
        wiring.lend_pressure(body, stream)
        wiring.lend_thermometer(body, stream)
    for stream in outlets:
        wiring.lend_state(body, stream)


class Header(Node):
    kind = "header"
    roles = frozenset({Role.JOINS_STREAMS, Role.DISTRIBUTES})
    # Miles of pipe, with traps and old tie-ins that no drawing shows.
    LEAK_ODDS: ClassVar = 0.5
    SUPPLY_ODDS: ClassVar = 1.0

    @classmethod
    def wire(cls, name: str, settings: HeaderSettings, wiring: Wiring) -> None:
        wiring.body(name, settings.fluid)
        wiring.listed(name, "inlets", "inlet", settings.inlets)
        wiring.listed(name, "outlets", "outlet", settings.outlets)
        _wire(wiring, name, settings.inlets, settings.outlets, STEAM)

    def __init__(self, name: str, settings: HeaderSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        self._connect(layout, settings.fluid, name, settings.inlets, settings.outlets)
        layout.withdraw(f"{name}.flow")


class Mixer(Node):
    kind = "mixer"
    roles = frozenset({Role.JOINS_STREAMS})

    @classmethod
    def wire(cls, name: str, settings: MixerSettings, wiring: Wiring) -> None:
        outlet = wiring.port(name, "outlet", "outlet", settings.fluid, settings.outlet)
        wiring.listed(name, "inlets", "inlet", settings.inlets)
        _wire(wiring, outlet, settings.inlets, ())

    def __init__(self, name: str, settings: MixerSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        outlet = f"{name}.outlet"
        self._connect(layout, settings.fluid, outlet, settings.inlets, (outlet,))


class Splitter(Node):
    kind = "splitter"
    roles = frozenset({Role.JOINS_STREAMS})

    @classmethod
    def wire(cls, name: str, settings: SplitterSettings, wiring: Wiring) -> None:
        inlet = wiring.port(name, "inlet", "inlet", settings.fluid, settings.inlet)
        wiring.listed(name, "outlets", "outlet", settings.outlets)
        _wire(wiring, inlet, (), settings.outlets)

    def __init__(self, name: str, settings: SplitterSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        inlet = f"{name}.inlet"
        self._connect(layout, settings.fluid, inlet, (inlet,), settings.outlets)
