"""What the plant is asked to do: its size, its load over time, and its faults."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.simulation.faults import InjectedFault
from monitor.simulation.model.design import FUELS
from monitor.simulation.model.habits import HOUR
from monitor.simulation.tags import SimulatedTag, preheat_tags, steam_tags


class LoadMove(NamedTuple):
    """At `start` the load sets off for `load`, a share of rated flow, and takes `over` seconds."""

    start: float
    load: float
    over: float = 0.0


Schedule = Callable[[np.random.Generator], Iterator[LoadMove]]
"""Moves in time order. The first gives the load at the start."""


def fixed(*moves: LoadMove) -> Schedule:
    return lambda _: iter(moves)


def _wandering(shortest: float, longest: float, low: float = 0.6, high: float = 1.02) -> Schedule:
    def moves(random: np.random.Generator) -> Iterator[LoadMove]:
        move = LoadMove(0.0, min(random.uniform(0.75, 0.95), high))
        while True:
            yield move
            load = move.load
            while not 0.06 < abs(load - move.load) < 0.3:
                load = random.uniform(low, high)
            start = move.start + move.over + random.uniform(shortest, longest)
            move = LoadMove(start, load, abs(load - move.load) / random.uniform(0.005, 0.015) * 60)

    return moves


SCHEDULES: dict[str, Schedule] = {
    "default": _wandering(2 * HOUR, 7 * HOUR),
    "restless": _wandering(HOUR / 4, 2 * HOUR),
    "field": _wandering(3 * HOUR, 12 * HOUR, 0.62, 0.88),  # leaves room for the swings
    "steady": fixed(LoadMove(0, 0.9)),
    # Chiu's test (Figure 4.5)
    "load-step": fixed(
        LoadMove(0, 1),
        LoadMove(2000, 1.1),
        LoadMove(5000, 1),
        LoadMove(8000, 0.9),
        LoadMove(11000, 1),
    ),
}


@dataclass(frozen=True)
class Scenario:
    plant: str = "boilers"  # or "exchangers"
    boilers: int = 1
    schedule: Schedule = SCHEDULES["default"]
    faults: tuple[InjectedFault, ...] = ()
    analyser: bool = False  # each boiler's fuel gas is analysed on line
    ideal: bool = False  # exact instruments, no weather and no ripple in the demand
    field: tuple[str, ...] = ()  # the boilers that have the habits of habits.py
    air_in_percent: bool = False  # each boiler's only air measurement is a signal in %
    fuel: str = "refinery_gas"  # of FUELS; all the boilers burn it

    @property
    def composition(self) -> dict[str, float]:
        """Of the fuel gas in mol %, until a fault changes it."""
        return FUELS[self.fuel]

    @property
    def analysed(self) -> tuple[str, ...]:
        return tuple(self.composition) if self.analyser else ()

    @property
    def tags(self) -> tuple[SimulatedTag, ...]:
        if self.plant == "exchangers":
            return preheat_tags()
        return steam_tags(self.boilers, self.analysed, self.air_in_percent)


class Load:
    """Follows a schedule. Time must not run backwards."""

    def __init__(self, moves: Iterator[LoadMove]) -> None:
        self._moves = moves
        self._move = next(moves)
        self._next = next(moves, None)
        self._from = self._move.load
        self.last_moved = -float("inf")  # when the latest move ends, or ended

    def at(self, time: float) -> float:
        while self._next and self._next.start <= time:
            self._from, self._move = self._move.load, self._next
            self._next = next(self._moves, None)
            self.last_moved = self._move.start + self._move.over
        if time >= self.last_moved:
            return self._move.load
        done = (time - self._move.start) / self._move.over
        return self._from + done * (self._move.load - self._from)
