"""Months of boilers with field habits, worked out at once and not step by step."""

from dataclasses import dataclass
from itertools import pairwise, takewhile
from math import exp, gcd, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from monitor.core.arrays import Array, Number
from monitor.simulation.faults import (
    DAY,
    DISTORTING_KINDS,
    ERROR_KINDS,
    SENSOR_KINDS,
    InjectedFault,
)
from monitor.simulation.instruments import DEAD_NOISE, NOISE_MEMORY, OwnErrors, distorted
from monitor.simulation.model import controls, design, flue
from monitor.simulation.model.boiler import SURFACES, BoilerConditions
from monitor.simulation.model.design import RATED_STEAM
from monitor.simulation.model.habits import Habits, Waves
from monitor.simulation.model.quasi_steady import Demands, QuasiSteadyBoiler, lagged
from monitor.simulation.scenario import Scenario
from monitor.simulation.steam_plant import (
    SteamPlant,
    ambient_temperatures,
    as_built,
    measured_values,
    shifted,
    while_stopped,
)
from monitor.simulation.tags import HEADER, SimulatedTag, as_shown

MOST_STEPS = 1_100_000  # of all boilers together, which is two years of one; it bounds the memory

_LONGEST_STEP = 60
_SAG = 2.8e6  # Pa of header pressure for a sudden rise in load of the whole rating
_MASTER_LAG = 150.0  # s that the firing takes to catch up with the load
_AIR_LEAD = 0.08  # extra O2 for the same rise or drop, as air leads the fuel up and follows it down
_LEAST_O2 = 0.001  # the trim can take away no more air than this leaves


@dataclass(frozen=True)
class SimulatedHistory:
    """A row for each time and a column for each tag, in its own unit."""

    scenario: Scenario
    time: Array  # s from the start
    readings: Array  # NaN where the signal is lost
    true: Array
    states: dict[str, Array]  # what no instrument shows


def fits(scenario: Scenario, duration: float, interval: float) -> bool:
    """Whether `field_history` can work this run out."""
    steps = scenario.boilers * duration / gcd(round(interval), _LONGEST_STEP)
    return len(scenario.field) == scenario.boilers and steps <= MOST_STEPS


def field_history(
    scenario: Scenario, seed: int, duration: float, interval: float = 60
) -> SimulatedHistory:
    """Times are in seconds. Faults draw no random numbers, as in a stepped simulation."""
    step = gcd(round(interval), _LONGEST_STEP)
    rows, stride = max(round(duration / interval), 1), round(interval / step)
    run = _Run(scenario, seed, np.arange(0, rows * stride * step, step, dtype=np.float64), step)
    readings, true = run.read()
    states = {name: values[::stride] for name, values in run.states.items()}
    return SimulatedHistory(
        scenario, run.time[::stride], readings[::stride], true[::stride], states
    )


def _last_before(in_force: Array) -> NDArray[np.intp]:
    """For each step, the latest one at which a fault was not in force, or else the first."""
    return np.maximum.accumulate(np.where(in_force, 0, np.arange(len(in_force))))


class _Run:
    def __init__(self, scenario: Scenario, seed: int, time: Array, step: float) -> None:
        self.time, self._step, self._scenario, self._tags = time, step, scenario, scenario.tags
        loads, self._meters, weather, build = np.random.default_rng(seed).spawn(4)
        self._errors = OwnErrors(self._tags, self._meters, scenario.ideal, scenario.field)
        built = as_built(scenario, build)
        habits = {name: Habits(build) for name in built}
        self._wander = {
            name: (0.0 if scenario.ideal else sigma) * Waves(weather, memory, 20 * memory)(time)
            for name, (sigma, memory) in SteamPlant.WANDER.items()
        }
        scheduled = self._scheduled(loads) * (1 + self._wander["load"])
        self._loads = {name: scheduled + own.swing(time) for name, own in habits.items()}
        leak = self._share("steam-leak", HEADER)
        demand = RATED_STEAM * sum(self._loads.values())
        self._loads = {name: load + leak for name, load in self._loads.items()}
        composition = scenario.composition
        for species in dict.fromkeys(f.target for f in scenario.faults if f.kind == "fuel"):
            composition = shifted(composition, species, 100 * self._share("fuel", species))
        fuel, pressure = flue.fuel_gas(composition), self._header_pressure()

        self.states: dict[str, Array] = {}
        self._true: list[Number] = []
        for name, given in built.items():
            given.fuel = fuel
            self._surround(name, given, habits[name])
            boiler = QuasiSteadyBoiler(given, self._demands(name, pressure), step)
            self._true += measured_values(boiler)
            self._true += [composition[gas] / 100 + 0 * time for gas in scenario.analysed]
            self.states |= {
                f"{name}.efficiency": 100 * boiler.efficiency,
                f"{name}.blowdown.flow": 3.6 * np.asarray(given.blowdown),
                f"{name}.sootblowing.flow": 3.6 * np.asarray(given.sootblowing),
                f"{name}.stack.co": 1e6 * boiler.co_dry,
            }
        if len(built) > 1:
            self._true.append(demand)
        for name in built:
            self._stop(name)

    def _stop(self, boiler: str) -> None:
        """Puts the values of a standing boiler in the place of those that it would have run at."""
        stops = [f for f in self._scenario.faults if (f.kind, f.target) == ("stop", boiler)]
        if not stops:
            return
        stands = np.any([stop.in_force(self.time) for stop in stops], axis=0)
        since = self.time - self.time[_last_before(stands)] - self._step
        for at, value in while_stopped(self._tags, self._true, boiler, since).items():
            self._true[at] = np.where(stands, value, self._true[at])
        for name, values in self.states.items():
            if name.startswith(f"{boiler}."):
                self.states[name] = np.where(stands, np.nan, values)

    def _scheduled(self, random: np.random.Generator) -> Array:
        schedule = self._scenario.schedule(random)
        moves = list(takewhile(lambda move: move.start <= self.time[-1], schedule))
        corners = [(0.0, moves[0].load)]
        for before, move in pairwise(moves):
            corners += [(move.start, before.load), (move.start + move.over, move.load)]
        return np.interp(self.time, *np.transpose(corners))

    def _size(self, fault: InjectedFault) -> Array:
        grown = np.minimum((self.time - fault.start) / fault.over, 1.0) if fault.over else 1.0
        return fault.size * grown * fault.in_force(self.time)

    def _share(self, kind: str, target: str) -> Array:
        faults = [f for f in self._scenario.faults if (f.kind, f.target) == (kind, target)]
        return sum((self._size(fault) / 100 for fault in faults), np.zeros(len(self.time)))

    def _surround(self, name: str, given: BoilerConditions, habits: Habits) -> None:
        time, wander = self.time, self._wander
        given.air = flue.humid_air(design.HUMIDITY + wander["humidity"])
        temperatures = ambient_temperatures(time / DAY, wander)
        given.air_temperature, given.fuel_temperature, given.feedwater_temperature = temperatures
        given.steam_leak = RATED_STEAM * self._share("steam-leak", name)
        given.tube_leak = RATED_STEAM * self._share("tube-leak", name)
        for surface in SURFACES:
            fouled = self._share("fouling", f"{name}.{surface}")
            given.cleanliness[surface] = np.maximum(1 - fouled, 0.1)
        given.follow(habits, time, given.blowdown + RATED_STEAM * self._share("blowdown", name))

    def _error(self, position: int) -> tuple[Array, Array]:
        """A tag reads its true value in SI, times the first, plus the second."""
        tag = self._tags[position]
        gain, offset = self._errors.of_tag(position, self._loads.get(tag.equipment, 0 * self.time))
        for fault in self._scenario.faults:
            if fault.target == tag.name and fault.kind in ERROR_KINDS:
                if fault.unit == "%":
                    gain = gain + self._size(fault) / 100
                else:
                    offset = offset + self._size(fault) * tag.scale.size
        return gain, offset - (gain - 1) * tag.scale.zero

    def _held(self, variable: str, set_point: float | Array) -> Array:
        """The true value at which a controller's instrument reads its set point."""
        gain, offset = self._error([tag.variable for tag in self._tags].index(variable))
        return lagged((set_point - offset) / gain, _MASTER_LAG, self._step)

    def _header_pressure(self) -> Array:
        held = [self._held(f"{n}.steam.pressure", design.HEADER_PRESSURE) for n in self._loads]
        load = np.mean(list(self._loads.values()), axis=0)
        sag = _SAG * (load - lagged(load, _MASTER_LAG, self._step))
        return np.median(held, axis=0) - lagged(sag, _MASTER_LAG, self._step)

    def _demands(self, name: str, pressure: Array) -> Demands:
        load = self._loads[name]
        firing = lagged(load, _MASTER_LAG, self._step)
        o2 = self._held(f"{name}.stack.o2_wet", controls.o2_set_point(firing))
        return Demands(
            RATED_STEAM * load,
            pressure,
            self._held(f"{name}.steam.temperature", design.STEAM_TEMPERATURE),
            np.maximum(o2 + _AIR_LEAD * np.abs(load - firing), _LEAST_O2),
        )

    def read(self) -> tuple[Array, Array]:
        """The readings and the true values."""
        noises = self._meters.spawn(len(self._tags))
        readings = [self._read_tag(position, random) for position, random in enumerate(noises)]
        return as_shown(self._tags, np.transpose(readings)), as_shown(
            self._tags, np.transpose(self._true)
        )

    def _read_tag(self, position: int, random: np.random.Generator) -> Array:
        tag, time = self._tags[position], self.time
        faults = [
            f for f in self._scenario.faults if f.target == tag.name and f.kind in SENSOR_KINDS
        ]
        sensed = lagged(self._true[position], tag.lag, self._step)
        percent = np.abs(sensed - tag.scale.zero) / 100
        sigma = (
            (not self._scenario.ideal) * tag.noise * (percent if tag.relative else tag.scale.size)
        )
        for fault in faults:
            if fault.kind == "noisy":
                extra = self._size(fault) * (percent if fault.unit == "%" else tag.scale.size)
                sigma = np.hypot(sigma, extra)
        white, fresh = random.standard_normal((len(time), 2)).T
        keep = exp(-self._step / NOISE_MEMORY)
        noise = (white + lfilter([sqrt(1 - keep**2)], [1, -keep], fresh)) * sqrt(0.5)
        gain, offset = self._error(position)
        readings = sensed * gain + offset + sigma * noise
        for fault in faults:
            if fault.kind in DISTORTING_KINDS:
                readings = self._distorted(fault, tag, readings, sigma * noise)
        for fault in faults:
            if fault.kind == "frozen":
                readings = readings[_last_before(fault.in_force(time))]
        for fault in faults:
            if fault.kind == "lost":
                readings[fault.in_force(time)] = np.nan
        return readings

    def _distorted(
        self, fault: InjectedFault, tag: SimulatedTag, readings: Array, noise: Array
    ) -> Array:
        in_force = fault.in_force(self.time)
        last = _last_before(in_force)
        if fault.kind == "dead":
            wrong = readings[last] + DEAD_NOISE * noise
        elif fault.kind == "sluggish":
            # The lag starts from the last sound reading, not from where it would have got to.
            lag = 60 * fault.size
            slow = lagged(readings, lag, self._step)
            wrong = slow + (readings - slow)[last] * np.exp((self.time[last] - self.time) / lag)
        else:
            wrong = distorted(fault.kind, self._size(fault), tag, readings, readings[last])
        return np.where(in_force, wrong, readings)
