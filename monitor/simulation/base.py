"""What every simulated plant has: a clock, a load, weather, instruments and faults."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import exp, inf, sqrt
from typing import ClassVar

import numpy as np

from monitor.core.arrays import Array
from monitor.simulation.faults import SENSOR_KINDS, InjectedFault
from monitor.simulation.instruments import Instruments
from monitor.simulation.model.design import STEP
from monitor.simulation.scenario import Load, Scenario

SETTLING = 1800.0  # s after a move until the truth calls the plant settled

_WARM_UP = 7200.0
_SLOW_STEP = 60.0  # weather and faults are brought up to date this often

Shares = dict[tuple[str, str], float]  # by kind and target: the fault's present size over 100


@dataclass(frozen=True)
class Sample:
    """The plant at one moment. Tags are in their own units."""

    time: float  # s from the start
    readings: Array  # NaN where the signal is lost
    true: Array
    moving: bool
    settled: bool
    states: dict[str, float]  # what no instrument shows
    faults: tuple[InjectedFault, ...]  # in force


class Simulation(ABC):
    """Starts settled at time 0. A seed gives one run, however calls to `advance` divide it.

    Faults draw no random numbers, so runs with and without one differ only by its effects.
    """

    WANDER: ClassVar[dict[str, tuple[float, float]]]
    """How far, and for how many seconds, each thing outside the plant strays."""

    def __init__(self, scenario: Scenario, seed: int, step: float = STEP) -> None:
        self.scenario = scenario
        self.tags = scenario.tags
        self.faults = list(scenario.faults)  # may be changed while the plant runs
        self._step = step
        self._steps = -round(_WARM_UP / step)
        loads, meters, self._weather, build = np.random.default_rng(seed).spawn(4)
        self._load = Load(scenario.schedule(loads))
        self._wander = dict.fromkeys(self.WANDER, 0.0)
        self._upset = -inf
        self._in_force: tuple[InjectedFault, ...] = ()

        self._build(build)
        self._start(self._load.at(self.time))
        true = self._true_values()
        self._instruments = Instruments(
            self.tags, true, meters, step, scenario.ideal, scenario.field
        )
        self._seen = self._instruments.sense(true)
        self.advance(_WARM_UP)

    @property
    def time(self) -> float:
        return self._steps * self._step

    def advance(self, seconds: float) -> Sample:
        """Run on, for a whole number of steps. Raises Trip if the plant cannot."""
        slow = round(_SLOW_STEP / self._step)
        for _ in range(round(seconds / self._step)):
            if self._steps % slow == 0:
                self._change_weather()
                self._apply_faults()
            self._run(self._load.at(self.time) * (1 + self._wander["load"]), self._seen)
            true = self._true_values()
            self._seen = self._instruments.sense(true, self._standing(true))
            self._steps += 1
        swings = bool(self.scenario.field)
        return Sample(
            time=self.time,
            readings=self._instruments.readings(),
            true=self._instruments.true_values(),
            moving=swings or self.time <= self._load.last_moved + self._step,
            settled=not swings and self.time >= max(self._load.last_moved, self._upset) + SETTLING,
            states=self._states(),
            faults=self._in_force,
        )

    def restart(self) -> None:
        """After a trip: mend every fault that has begun, and start the plant again."""
        self.faults[:] = [fault for fault in self.faults if fault.start > self.time]
        self._apply_faults()
        self._start(self._load.at(self.time))
        self._seen = self._instruments.settle(self._true_values())

    def _change_weather(self) -> None:
        if self.scenario.ideal:
            return
        draws = self._weather.standard_normal(len(self._wander)).tolist()
        for (name, (sigma, memory)), draw in zip(self.WANDER.items(), draws, strict=True):
            keep = exp(-_SLOW_STEP / memory)
            self._wander[name] = keep * self._wander[name] + sigma * sqrt(1 - keep**2) * draw
        self._set_weather(self._wander)

    def _apply_faults(self) -> None:
        time = self.time
        in_force = tuple(fault for fault in self.faults if fault.in_force(time))
        if in_force != self._in_force:
            self._in_force, self._upset = in_force, time
        sensors = (fault for fault in in_force if fault.kind in SENSOR_KINDS)
        self._instruments.apply(sensors, time, self._loads())
        shares: Shares = {}
        for fault in in_force:
            key = fault.kind, fault.target
            shares[key] = shares.get(key, 0.0) + fault.size * fault.strength(time) / 100
        self._set_process_faults(shares)

    def _loads(self) -> dict[str, float]:
        """Each boiler's share of its rated steam, which bends its instruments' errors."""
        return {}

    def _standing(self, true: list[float]) -> dict[int, float]:
        """The true values that a stop changes, by position. The model runs on unseen meanwhile."""
        return {}

    @abstractmethod
    def _build(self, random: np.random.Generator) -> None:
        """Make what outlasts a restart."""

    @abstractmethod
    def _start(self, load: float) -> None:
        """Put the plant near its steady state at this load."""

    @abstractmethod
    def _set_weather(self, wander: dict[str, float]) -> None:
        """Apply how far each thing outside the plant has strayed."""

    @abstractmethod
    def _set_process_faults(self, shares: Shares) -> None:
        """Apply the present size of each fault that is not an instrument's."""

    @abstractmethod
    def _run(self, load: float, seen: list[float]) -> None:
        """One step, with the controllers acting on these readings."""

    @abstractmethod
    def _true_values(self) -> list[float]:
        """In SI units, in the order of the tags."""

    @abstractmethod
    def _states(self) -> dict[str, float]: ...
