"""Streams that meet, with a balance of mass alone."""

from math import nan
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from monitor.core.arrays import Number
from monitor.core.fields import Section
from monitor.equipment.base import Cause, Equipment, Layout, Values
from monitor.equipment.quantities import FLOW
from monitor.equipment.roles import Role
from monitor.equipment.wiring import Wiring


class JunctionSettings(Section):
    type: Literal["junction"]
    inlets: tuple[str, ...] = Field(min_length=1)
    outlets: tuple[str, ...] = Field(min_length=1)


class Junction(Equipment):
    kind = "junction"
    roles = frozenset({Role.JOINS_STREAMS})
    UNITS: ClassVar = {"mass": "t/h", "throughput": "t/h", "imbalance": "%"}
    headline = "throughput"
    steady_allowance = 2.0  # it stores nothing

    @classmethod
    def wire(cls, name: str, settings: JunctionSettings, wiring: Wiring) -> None:
        wiring.listed(name, "inlets", "inlet", settings.inlets)
        wiring.listed(name, "outlets", "outlet", settings.outlets)
        wiring.mass_only.add(name)

    def __init__(self, name: str, settings: JunctionSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        self.inlets = tuple(map(layout.wiring.stream, settings.inlets))
        self.outlets = tuple(map(layout.wiring.stream, settings.outlets))
        self._in = [layout.offer(f"{stream}.flow", FLOW) for stream in self.inlets]
        self._out = [layout.offer(f"{stream}.flow", FLOW) for stream in self.outlets]
        leak = Cause(
            f"a leak or an unlisted stream at {name}",
            f"Look for open drains, vents and bypasses at {name}.",
            0.08,
            nan,
            signed=True,
        )
        self._leak = layout.offer(f"{name}.leak", FLOW, cause=leak, hidden=True)
        self.steady_keys = (*self._in, *self._out)

    def balances(self, v: Values) -> dict[str, Number]:
        return {"mass": _total(v, self._in) - _total(v, self._out) - v[self._leak]}

    def kpis(self, v: Values) -> dict[str, Number]:
        return {"throughput": _total(v, self._in)}

    def raw_kpis(self, v: Values) -> dict[str, Number]:
        supply = _total(v, self._in)
        return {"imbalance": 1 - _total(v, self._out) / np.where(supply > 0, supply, nan)}


def _total(v: Values, flows: list[str]) -> Number:
    return sum(v[flow] for flow in flows)
