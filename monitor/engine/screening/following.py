"""Signals that have stopped following the process, or never did.

Arrays have a row per step and a column per tag, and values are in the tag's unit.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.running import Mask, loads, main_flows
from monitor.equipment.ranges import follows_load
from monitor.equipment.roles import Role
from monitor.plant.model import Plant
from rules.signals.carry import Carried
from rules.signals.following import FlatWatch, LoadWatch

_BLOCK = 7200.0  # seconds, at least
_FEWEST_STEPS = 12  # in a block, for its spread to be known
_COVERED = 0.7  # of a block's steps
_FEWEST_SIGNS = 3  # of load: with fewer, it is not known which one is wrong
# No controller holds these still. O2 trim does not either, for it acts far too slowly.
_FREE = (
    ".o2_dry",
    ".o2_wet",
    ".stack.temperature",
    ".economizer_gas_inlet.temperature",
    ".economizer_outlet.temperature",
)


class _BlockStatistics(NamedTuple):
    last: Mask  # per step: whether it ends a block. The rest have a row per block.
    start: Array
    mean: Array
    spread: Array  # the standard deviation of the steps' means


class _BlockCutter:
    def __init__(self, step: float, steps: int, tags: int) -> None:
        self._step, self._steps = step, steps
        self.tail = Carried({"means": np.full((steps - 1, tags), np.nan)})

    def take(self, end: Array, means: Array) -> _BlockStatistics:
        last = np.rint(end / self._step) % self._steps == 0
        rows = np.flatnonzero(last)[:, None] + np.arange(self._steps)
        blocks = self.tail.after_tail("means", means)[rows]
        count = (~np.isnan(blocks)).sum(axis=1).astype(float)
        count[count < _COVERED * self._steps] = np.nan
        mean = np.nansum(blocks, axis=1) / count
        spread = np.sqrt(np.nansum((blocks - mean[:, None]) ** 2, axis=1) / count)
        return _BlockStatistics(last, end[last] - self._steps * self._step, mean, spread)


class Following:
    def __init__(self, plant: Plant, meters: Meters, step: float) -> None:
        self._meters, count, steps = meters, len(plant.tags), ceil(_BLOCK / step)
        self._short = _BlockCutter(step, steps, count)
        self._long = _BlockCutter(step, max(steps, _FEWEST_STEPS), count)
        # One of several fuels may be held at a set flow, and so may a machine's power.
        main = np.zeros(count, bool)
        self._among_signs = np.zeros(count, bool)
        self._heaters = []  # the tags on the fuel, and those on the three variables of the duty
        for unit, own in zip(plant.equipment.values(), meters.units, strict=True):
            alone = [tag for sign in own.load_signs if len(sign) == 1 for tag in sign[0].tolist()]
            main[alone] = [plant.tags[tag].quantity == "flow" for tag in alone]
            if unit.plays(Role.RAISES_STEAM) and len(own.load_signs) >= _FEWEST_SIGNS:
                self._among_signs[alone] = main[alone]
            duty = [meters.tags_on(name)[:1] for name in unit.sensible_duty]
            if duty and all(map(len, duty)):
                self._heaters.append((alone, np.concatenate(duty)))
        free = np.array([tag.variable.endswith(_FREE) for tag in plant.tags])
        for name, unit in plant.equipment.items():
            air = f"{name}.air.flow"
            free[meters.tags_on(air)] = follows_load(unit, air)
        self._telling = main_flows(meters) | free
        self._flat, self._load = FlatWatch(meters.unit, main | free), LoadWatch(count)
        self.state = {"flat": self._flat.state, "load": self._load.state}
        self.state |= {"short_block": self._short.tail, "long_block": self._long.tail}

    def skip(self) -> None:
        for blocks in (self._short, self._long):
            blocks.tail["means"][:] = np.nan

    def forget(self, tag: int) -> None:
        for state in (self._flat.state, self._load.state):
            for array in state.values():
                array[tag] = 0.0

    def follow(self, end: Array, means: Array, sigma: Array) -> tuple[Array, Array]:
        """Since when each tag has been flat, and since when it has ignored the load; or NaN.

        `means` are those of the steps, and NaN while a tag's unit is off.
        """
        blocks = self._long.take(end, means)
        spreads = np.where(self._telling, blocks.spread / sigma[blocks.last], np.nan)
        flat = [self._flat.since, *map(self._flat.follow, blocks.start, spreads)]
        short = self._short.take(end, means)
        given = short.start, short.mean, self._loads(short.mean)
        ignoring = [self._load.since, *map(self._load.follow, *given)]
        return np.array(flat)[np.cumsum(blocks.last)], np.array(ignoring)[np.cumsum(short.last)]

    def _loads(self, mean: Array) -> Array:
        """What each main flow should follow, on any scale. It is NaN for the other tags."""
        meters = self._meters
        load = np.where(self._among_signs, loads(meters, mean)[:, meters.unit], np.nan)
        si = mean * meters.scale + meters.offset
        for fuel, (flow, inlet, outlet) in self._heaters:
            load[:, fuel] = (si[:, flow] * (si[:, outlet] - si[:, inlet]))[:, None]
        return load
