"""The heat side of a header, mixer or splitter: what comes in is mixed, and leaves in one state."""

import numpy as np

from monitor.core.arrays import Number, first_known
from monitor.equipment.base import Cause, Layout, StandIns, Values
from monitor.equipment.quantities import ENTHALPY_SLACK, HEAT_SLACK
from monitor.equipment.streams import Stream, Water, known
from monitor.equipment.wiring import STEAM
from monitor.physics import water

_STATE = ("temperature", "quality", "enthalpy")
_STEAM_LOSS, _STEAM_SLACK = 5e3, 15e3  # J/kg between two thermometers: about 2 and 7 K
_LIQUID_SLACK = 1.5e3  # J/kg: about half a kelvin
_STEAM_IDLE_LOSS, _LIQUID_IDLE_LOSS = 5e4, 1e3  # W, whatever the flow
_LINE_DROP = 0.05  # of a pressure that is taken from a gauge on a connected line
_ANY_STATE = 6e5  # J/kg
_TRICKLE = 0.01  # of the throughput


def _mean(values: list[Number], weights: list[Number]) -> Number:
    """The weighted mean of the values that are not NaN."""
    weights = [weight * ~np.isnan(value) for value, weight in zip(values, weights, strict=True)]
    total = sum(np.nan_to_num(value) * w for value, w in zip(values, weights, strict=True))
    return np.divide(total, sum(weights))


class Mixing:
    def __init__(
        self, unit: str, layout: Layout, body: Stream, inlets: list[Stream], outlets: list[Stream]
    ) -> None:
        wiring = layout.wiring
        self._body, self._inlets, self._outlets = body, inlets, outlets
        self._steam = wiring.fluid(body.name) == STEAM
        streams = (body, *inlets, *outlets)
        self._gauged = [s for s in streams if wiring.given(s.pressure) or wiring.is_kept(s.name)]
        self.has_gauge = bool(self._gauged)
        self.has_state = (self.has_gauge or not self._steam) and any(
            any(wiring.given(f"{stream.name}.{quantity}") for quantity in _STATE)
            or (stream in inlets and wiring.is_produced(stream.name))
            for stream in streams
        )
        self._mixes = self.has_state and inlets != [body]
        # Inlets whose state no equipment upstream gives.
        self._from_outside = [s for s in inlets if not wiring.is_produced(s.name)]
        uneven = Cause(
            f"heat loss or poor mixing in {unit}",
            f"Check the insulation of {unit}, and where its thermometers sit.",
            0.2,
            2e4,
            signed=True,
        )
        self._cooling = layout.offer(f"{unit}.cooling", ENTHALPY_SLACK, cause=uneven)
        self._loss = layout.offer(f"{unit}.heat_loss", HEAT_SLACK)
        self._drops = {
            stream: layout.offer(f"{stream.name}.cooling", ENTHALPY_SLACK, cause=uneven)
            for stream in outlets
            if self.has_state and stream is not body and wiring.has_own(stream.name, *_STATE)
        }

    def _weights(self, v: Values, streams: list[Stream]) -> list[Number]:
        flows = {s: np.abs(s.read_flow(v)) for s in (*self._inlets, *self._outlets)}
        usual = first_known(_mean(list(flows.values()), [1.0] * len(flows)), 1.0)
        return [first_known(flows.get(stream, np.nan), usual) + 1e-9 for stream in streams]

    def _mixed(self, v: Values) -> tuple[Number, Number]:
        """The enthalpy that the known inlets give, and how far they are from it on average."""
        each, weights = [s.enthalpy(v) for s in self._inlets], self._weights(v, self._inlets)
        mixed = _mean(each, weights)
        return mixed, np.nan_to_num(_mean([np.abs(h - mixed) for h in each], weights))

    def _likely(self, v: Values, mixed: Number) -> Number:
        leaving = [stream.enthalpy(v) for stream in self._drops]
        weights = self._weights(v, list(self._drops))
        return first_known(_mean(leaving, weights), mixed) if leaving else mixed

    def stand_ins(self, v: Values) -> StandIns:
        body = self._body
        found: StandIns = {}
        for stream in (*self._inlets, *self._outlets, body):
            found |= stream.stand_ins(v)
        others = [stream for stream in self._gauged if stream.pressure != body.pressure]
        if others:
            # An idle line's gauge says nothing of the header, so the busiest lines count most.
            weights = [weight**2 for weight in self._weights(v, others)]
            pressure = _mean([v[stream.pressure] for stream in others], weights)
            default = found.get(body.pressure, (np.nan, np.nan))
            found[body.pressure] = (
                first_known(pressure, default[0]),
                first_known(_LINE_DROP * pressure, default[1]),
            )
            for stream in others:
                found[stream.pressure] = (v[body.pressure], 2 * _LINE_DROP * v[body.pressure])
        if not self.has_state:
            return found
        mixed, spread = self._mixed(v)
        # Without these defaults a state could be solved from a flow that is next to zero.
        if not self._steam:
            supply = sum(known(stream.read_flow(v)) for stream in self._inlets)
            for stream in self._inlets if self._mixes else ():
                shut = np.abs(stream.read_flow(v)) < _TRICKLE * supply
                usual = np.where(shut, first_known(mixed, body.enthalpy(v)), np.nan)
                found |= stream.about(v, usual, _ANY_STATE)
        else:
            likely = self._likely(v, mixed)
            dry = water.saturated_enthalpy(v[body.pressure], 1.0)
            for stream in [*self._from_outside, body] if self._mixes else self._from_outside:
                if isinstance(stream, Water):
                    usual = first_known(likely if stream is body else np.nan, dry + 2.5e5)
                    found |= stream.about(v, usual, _ANY_STATE)
        return found | self._slack(v, spread)

    def _slack(self, v: Values, spread: Number) -> StandIns:
        entering = sum(known(stream.read_flow(v)) for stream in self._inlets)
        total = np.maximum(entering, sum(known(stream.read_flow(v)) for stream in self._outlets))
        loss, slack = (_STEAM_LOSS, _STEAM_SLACK) if self._steam else (0.0, _LIQUID_SLACK)
        # A header's inlets are far apart, so no one thermometer sees them fully mixed.
        doubt = slack + self._body.doubt(v) + 0.5 * spread * self._steam
        idle = _STEAM_IDLE_LOSS if self._steam else _LIQUID_IDLE_LOSS
        found: StandIns = {self._cooling: (loss, doubt), self._loss: (0.0, idle)}
        for stream, drop in self._drops.items():
            # A line with little flow cools, and one with no meter may be shut.
            share = np.fmax(np.abs(stream.read_flow(v)) / total, 1e-4)
            share = np.where(np.isnan(stream.read_flow(v)), 0.01, share)
            width = doubt + stream.doubt(v) + slack * (0.03 / share) ** (1 if self._steam else 2)
            found[drop] = (loss, width)
        return found

    def guesses(self, v: Values) -> dict[str, Number]:
        if not self.has_state:
            return {}
        likely = self._likely(v, self._mixed(v)[0])
        own = self._body.enthalpy(v)
        found: dict[str, Number] = {}
        for stream in (*self._from_outside, *self._drops):
            found |= stream.guesses(v, own)
        return found | self._body.guesses(v, likely)

    def balances(self, v: Values) -> dict[str, Number]:
        if not (self._mixes or self._drops):
            return {}
        mixed, found = self._body.enthalpy(v), {}
        if self._mixes:
            # Above the mixed state, so that a fault in an outlet's meter stays out of it.
            before = mixed + v[self._cooling]
            excess = sum(stream.heat(v) - v[stream.flow] * before for stream in self._inlets)
            found["heat"] = excess - v[self._loss]
        for stream, drop in self._drops.items():
            name = stream.name.replace(".", "_")
            found[f"{name}_enthalpy"] = mixed - stream.enthalpy(v) - v[drop]
        return found
