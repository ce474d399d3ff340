"""Sample histories: steady spells that close a plant's balances, read by imperfect meters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from monitor.core.arrays import Array, Number
from monitor.engine.loader import load_plant
from monitor.engine.static.rows import reconcile_rows
from monitor.plant.model import Plant
from monitor.starter import operation

START = 1767571200.0  # 2026-01-05T00:00:00Z
DAY = 86400.0
_SPELL, _RAMP, _TRIP = 4 * 3600.0, 1200.0, 120.0
_IN_SPEC, _NOISE, _LIKENESS = 0.3, 0.1, 0.6  # the first two as shares of a tag's accuracy


class StarterFault(NamedTuple):
    """A step in a tag's reading: percent for a flow, else in its unit."""

    tag: str
    size: float
    day: float


@dataclass(frozen=True)
class Starter:
    operate: Callable[[operation.Vary, Number], operation.Readings]
    fault: StarterFault
    trip: tuple[str, int] | None = None  # a unit, and the spell in which it is down


STARTERS = {
    "boiler": Starter(operation.boiler, StarterFault("FT-105", 6.0, 2.0)),
    "auxiliary": Starter(operation.auxiliary, StarterFault("FT-205", 6.0, 2.0)),
    "refinery": Starter(operation.refinery, StarterFault("FT-203", 10.0, 2.0), ("B2", 7)),
    "preheat": Starter(operation.preheat, StarterFault("TT-402", -4.0, 2.0)),
}


class StarterData(NamedTuple):
    """`values` and `truth` have a row per time and a column per tag, in the tag's unit."""

    plant: Plant
    times: Array
    values: Array
    truth: Array
    trip: tuple[float, float] | None  # from when and until when


def plant_path(name: str) -> Path:
    return Path(__file__).parent / "plants" / f"{name}.yaml"


def _spells(plant: Plant, starter: Starter, count: int, random: np.random.Generator) -> Array:
    tripped = np.arange(count) == (starter.trip[1] if starter.trip else -1)
    given = np.full((count, len(plant.tags)), np.nan)
    readings = starter.operate(lambda low, high: random.uniform(low, high, count), tripped)
    for tag, value in readings.items():
        given[:, plant.tag_index[tag]] = value
    solved = reconcile_rows(plant, np.arange(count), given).sensors.value
    return np.where(np.isnan(solved), given, solved)


def generate(
    name: str,
    days: float = 3.0,
    seed: int = 0,
    faults: Sequence[StarterFault] | None = None,
    interval: float = 60.0,
) -> StarterData:
    """A history of a starter plant, with the starter's own fault unless `faults` is given."""
    starter, plant = STARTERS[name], load_plant(plant_path(name))
    random, seconds = np.random.default_rng(seed), np.arange(0, days * DAY, interval)
    count = int(seconds[-1] // _SPELL) + 1
    spells = _spells(plant, starter, count, random)

    starts, ramps, trip = _SPELL * np.arange(count), np.full(count, _RAMP), None
    if starter.trip and starter.trip[1] < count:
        ramps[starter.trip[1]] = _TRIP
        trip = (START + starts[starter.trip[1]], START + starts[starter.trip[1]] + _SPELL)
    knots = np.column_stack([starts + ramps, starts + _SPELL]).ravel()
    truth = np.column_stack([np.interp(seconds, knots, own.repeat(2)) for own in spells.T])

    of_reading, absolute = np.array([tag.accuracy for tag in plant.tags]).T
    offsets = _IN_SPEC * np.clip(random.normal(size=len(plant.tags)), -2, 2)
    shocks = random.normal(size=truth.shape)
    noise = _NOISE * lfilter([(1 - _LIKENESS**2) ** 0.5], [1, -_LIKENESS], shocks, axis=0)
    values = truth + (offsets + noise) * (absolute + of_reading * np.abs(truth))
    for fault in (starter.fault,) if faults is None else faults:
        column = plant.tag_index[fault.tag]
        per_size = truth[:, column] / 100 if plant.tags[column].quantity == "flow" else 1.0
        values[:, column] += fault.size * per_size * (seconds >= fault.day * DAY)
    return StarterData(plant, START + seconds, values, truth, trip)
