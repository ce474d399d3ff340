"""Branch D of Leruth's crude preheat train: two exchangers in series, on flow control."""

from typing import ClassVar

import numpy as np

from monitor.physics.water import ZERO_CELSIUS
from monitor.simulation.base import Shares, Simulation
from monitor.simulation.faults import DAY
from monitor.simulation.model.controls import FlowLoop
from monitor.simulation.model.exchanger import ExchangerDesign, SimulatedExchanger, SimulatedLiquid

CRUDE = SimulatedLiquid("crude", (1789.5, 4.2594), 735.96)
_MIDDLE = SimulatedLiquid("middle_reflux", (1796.7, 4.4584), 690.30)
_BOTTOM = SimulatedLiquid("bottom_reflux", (1787.7, 4.0966), 719.02)
_CRUDE_FLOW = 178.686 / 3.6
# The films are refitted to the corrected 183.58 degC of crude between the two. Leruth's 1250 and
# 383 give the raw 181.06.
DESIGNS = {
    "E1": ExchangerDesign(_MIDDLE, CRUDE, 260.0, 1380.0, 3.11, 4910.0, 212.225 / 3.6, _CRUDE_FLOW),
    "E2": ExchangerDesign(_BOTTOM, CRUDE, 313.0, 345.0, 4.49, 6400.0, 172.942 / 3.6, _CRUDE_FLOW),
}
_INLETS = {"crude": 125.0, "E1": 222.078, "E2": 267.732}  # degC
_RATED = (_CRUDE_FLOW, *(design.hot_flow for design in DESIGNS.values()))
_FLOW_TAGS = (0, 2, 6)


class Preheat(Simulation):
    WANDER: ClassVar = {"load": (0.003, 600.0), **dict.fromkeys(_INLETS, (1.5, DAY / 2))}

    def _build(self, random: np.random.Generator) -> None:
        self._inlets = dict(_INLETS)
        self.exchangers = {
            name: SimulatedExchanger(design, _INLETS["crude"], self._step)
            for name, design in DESIGNS.items()
        }

    def _start(self, load: float) -> None:
        self._flows = [load * rated for rated in _RATED]
        self._loops = [FlowLoop(flow, 10.0, self._step) for flow in self._flows]

    def _set_weather(self, wander: dict[str, float]) -> None:
        self._inlets = {name: celsius + wander[name] for name, celsius in _INLETS.items()}

    def _set_process_faults(self, shares: Shares) -> None:
        for name, exchanger in self.exchangers.items():
            exchanger.cleanliness = max(1 - shares.get(("fouling", name), 0.0), 0.1)

    def _run(self, load: float, seen: list[float]) -> None:
        self._flows = [
            loop(load * rated, seen[tag])
            for loop, rated, tag in zip(self._loops, _RATED, _FLOW_TAGS, strict=True)
        ]
        crude, *hot_flows = self._flows
        celsius = self._inlets["crude"]
        for (name, exchanger), hot in zip(self.exchangers.items(), hot_flows, strict=True):
            exchanger.advance(hot, self._inlets[name], crude, celsius)
            celsius = exchanger.cold_outlet

    def _true_values(self) -> list[float]:
        crude, *hot_flows = self._flows
        values = [crude, self._inlets["crude"] + ZERO_CELSIUS]
        for (name, exchanger), hot in zip(self.exchangers.items(), hot_flows, strict=True):
            temperatures = (self._inlets[name], exchanger.hot_outlet, exchanger.cold_outlet)
            values += [hot, *(celsius + ZERO_CELSIUS for celsius in temperatures)]
        return [*values, crude]

    def _states(self) -> dict[str, float]:
        states = {}
        for name, exchanger in self.exchangers.items():
            states[f"{name}.duty"] = exchanger.duty / 1e6
            states[f"{name}.conductance"] = exchanger.conductance / 1e3
        return states
