"""The steam plant: boilers on a common header, under their controls."""

from math import nan, pi
from statistics import median
from typing import Any, ClassVar

import numpy as np

from monitor.core.arrays import Number
from monitor.physics.water import ZERO_CELSIUS
from monitor.simulation.base import Shares, Simulation
from monitor.simulation.faults import DAY
from monitor.simulation.instruments import within_accuracy
from monitor.simulation.model import controls, design, flue
from monitor.simulation.model.boiler import SURFACES, BoilerConditions, SimulatedBoiler
from monitor.simulation.model.design import RATED_FUEL, RATED_STEAM, Trip
from monitor.simulation.model.habits import Habits
from monitor.simulation.model.header import SimulatedHeader
from monitor.simulation.scenario import Scenario
from monitor.simulation.tags import FLOW, HEADER, PRESSURE, SimulatedTag

_FIRING_BIAS = (1.0, 0.95, 1.04)  # operators never load boilers quite alike
_PRESSURE_TAG = 7  # among a boiler's tags; those before it feed the boiler's own loops
_COOLING = 3 * 3600.0  # s: the time constant with which a stopped boiler loses heat and pressure
_COLD = 295.0  # K
_O2_IN_AIR = 0.207  # wet


def measured_values(boiler: Any) -> list[Number]:
    """What a SimulatedBoiler's or a QuasiSteadyBoiler's tags measure, in their order."""
    given = boiler.conditions
    return [
        boiler.fuel,
        boiler.air,
        boiler.feedwater,
        boiler.steam,
        boiler.spray,
        boiler.o2_wet,
        boiler.steam_temperature,
        boiler.steam_pressure,
        boiler.drum_pressure,
        boiler.feedwater_pressure,
        given.feedwater_temperature,
        boiler.economizer_outlet,
        boiler.economizer_gas_inlet,
        boiler.stack,
        given.air_temperature,
        given.fuel_temperature,
    ]


def while_stopped(
    tags: tuple[SimulatedTag, ...], true: list[Number], boiler: str, since: Number
) -> dict[int, Number]:
    """The true values that change, by position, when a boiler has stood for `since` seconds.

    The process does without its steam, so the other boilers run as they would have.
    """
    warmth = np.exp(-np.maximum(since, 0.0) / _COOLING)
    changed: dict[int, Number] = {}
    for at, tag in enumerate(tags):
        if tag.equipment != boiler:
            continue
        _, port, quantity = tag.variable.split(".")
        if tag.scale is FLOW:
            changed[at] = 0.0
            if port == "steam" and tags[-1].equipment == HEADER:
                changed[len(tags) - 1] = np.maximum(true[-1] - true[at], 0.0)
        elif quantity == "o2_wet":
            changed[at] = _O2_IN_AIR
        elif port not in ("air", "gas"):
            cold = PRESSURE.zero if tag.scale is PRESSURE else _COLD
            changed[at] = cold + warmth * (true[at] - cold)
    return changed


def as_built(scenario: Scenario, random: np.random.Generator) -> dict[str, BoilerConditions]:
    """Each boiler's blowdown and casing loss differ from what the plant file assumes."""
    built = {f"B{n + 1}": BoilerConditions() for n in range(scenario.boilers)}
    if not scenario.ideal:
        for given in built.values():
            blowdown, casing = within_accuracy(random, 2).tolist()
            given.blowdown *= 1 + blowdown * design.BLOWDOWN_ACCURACY
            given.casing_loss *= 1 + casing * design.CASING_LOSS_ACCURACY
    return built


def ambient_temperatures(day: Number, wander: dict[str, Number]) -> list[Number]:
    """The temperatures of the air, the fuel and the feedwater, in K."""
    afternoon = np.cos(2 * pi * (day - 15 / 24))
    return [
        295.0 + 4 * afternoon + wander["air"],
        298.0 + 2 * afternoon + wander["fuel"],
        design.FEEDWATER_TEMPERATURE + wander["feedwater"],
    ]


class SimulatedUnit:
    """A boiler under its own controls."""

    def __init__(
        self, name: str, given: BoilerConditions, load: float, bias: float, step: float
    ) -> None:
        self.name = name
        self._bias = bias
        load *= bias
        self.boiler = SimulatedBoiler(given, load, step)
        self._combustion = controls.Combustion(load, step)
        self._feedwater = controls.Feedwater(load, step)
        self._temperature = controls.SteamTemperature(step)
        steam, fuel = load * RATED_STEAM, load * RATED_FUEL
        self.boiler.advance(fuel, 18 * fuel, steam, 0.04 * steam, steam, design.HEADER_PRESSURE)

    def advance(self, seen: list[float], firing: float, outflow: float, header: float) -> None:
        boiler = self.boiler
        fuel, air, feedwater, steam, spray, o2, temperature = seen
        # Level and the attemperator's outlet are read only by their loops, and are taken as exact.
        fuel, air = self._combustion(firing * self._bias, fuel, air, o2)
        feedwater = self._feedwater(boiler.drum.level, steam - spray, feedwater)
        spray = self._temperature(temperature, boiler.attemperator_outlet, steam)
        try:
            boiler.advance(fuel, air, feedwater, spray, outflow, header)
        except Trip as trip:
            raise Trip(f"{trip} in {self.name}") from None

    def states(self) -> dict[str, float]:
        boiler = self.boiler
        states = {
            "efficiency": 100 * boiler.efficiency,
            "blowdown.flow": 3.6 * boiler.conditions.blowdown,
            "drum.level": 1e3 * boiler.drum.level,
            "drum.circulation": 3.6 * boiler.drum.circulation,
            "furnace_exit.temperature": boiler.furnace_exit - ZERO_CELSIUS,
            "primary_superheater_outlet.temperature": boiler.primary_outlet - ZERO_CELSIUS,
            "attemperator_outlet.temperature": boiler.attemperator_outlet - ZERO_CELSIUS,
            "stack.co": 1e6 * boiler.co_dry,
            "sootblowing.flow": 3.6 * boiler.conditions.sootblowing,
        }
        return {f"{self.name}.{name}": value for name, value in states.items()}


class SteamPlant(Simulation):
    WANDER: ClassVar = {
        "load": (0.003, 600.0),
        "air": (3.0, 2 * DAY),
        "fuel": (1.5, DAY / 2),
        "feedwater": (0.5, DAY / 8),
        "humidity": (0.0008, DAY),
    }

    def _build(self, random: np.random.Generator) -> None:
        self._given = as_built(self.scenario, random)
        self._habits = {name: Habits(random) for name in self.scenario.field}
        self._blowdown = {name: given.blowdown for name, given in self._given.items()}
        self._header_leak = 0.0
        self._stops: dict[str, float] = {}  # when each boiler that stands was stopped
        self._fire(self.scenario.composition)

    def _start(self, load: float) -> None:
        biases = (1.0,) if self.scenario.ideal else _FIRING_BIAS
        swings = self._swings()
        self.units = [
            SimulatedUnit(
                name, given, load + swings.get(name, 0.0), biases[n % len(biases)], self._step
            )
            for n, (name, given) in enumerate(self._given.items())
        ]
        self.header = SimulatedHeader([unit.boiler for unit in self.units], self._step)
        self._master = controls.plant_master(load, self._step)
        self.demand = RATED_STEAM * (load * len(self.units) + sum(swings.values()))

    def _swings(self) -> dict[str, float]:
        return {name: float(habits.swing(self.time)) for name, habits in self._habits.items()}

    def _loads(self) -> dict[str, float]:
        return {unit.name: unit.boiler.steam / RATED_STEAM for unit in self.units}

    def _run(self, load: float, seen: list[float]) -> None:
        units, header = self.units, self.header
        width = len(self.tags) // len(units)
        swings = self._swings()  # each is fed forward to the firing of the boiler that takes it
        self.demand = RATED_STEAM * (load * len(units) + sum(swings.values()))
        firing = self._master(design.HEADER_PRESSURE - median(seen[_PRESSURE_TAG::width]))
        flows = header.draw(self.demand + self._header_leak)
        for n, unit in enumerate(units):
            own = seen[n * width : n * width + _PRESSURE_TAG]
            unit.advance(own, firing + swings.get(unit.name, 0.0), flows[n], header.pressure)
        header.mix()

    def _true_values(self) -> list[float]:
        values: list[float] = []
        for unit in self.units:
            values += measured_values(unit.boiler)
            values += self._analysis
        if len(self.units) > 1:
            values.append(self.demand)
        return values

    def _standing(self, true: list[float]) -> dict[int, float]:
        changed: dict[int, float] = {}
        for name, began in self._stops.items():
            values = [changed.get(at, value) for at, value in enumerate(true)]
            changed |= while_stopped(self.tags, values, name, self.time - began)
        return changed

    def _states(self) -> dict[str, float]:
        states = {
            name: nan if unit.name in self._stops else value
            for unit in self.units
            for name, value in unit.states().items()
        }
        return states | {f"{HEADER}.temperature": self.header.temperature - ZERO_CELSIUS}

    def _set_weather(self, wander: dict[str, float]) -> None:
        outside, fuel, feedwater = map(float, ambient_temperatures(self.time / DAY, wander))
        # Fitting the air's enthalpy anew is slow, and its humidity moves little in half an hour.
        air = None if self.time % 1800 else flue.humid_air(design.HUMIDITY + wander["humidity"])
        for given in self._given.values():
            given.air = air or given.air
            given.air_temperature, given.fuel_temperature = outside, fuel
            given.feedwater_temperature = feedwater

    def _set_process_faults(self, shares: Shares) -> None:
        self._stops = {f.target: f.start for f in self._in_force if f.kind == "stop"}
        self._header_leak = RATED_STEAM * len(self._given) * shares.get(("steam-leak", HEADER), 0.0)
        for name, given in self._given.items():
            given.steam_leak = RATED_STEAM * shares.get(("steam-leak", name), 0.0)
            given.tube_leak = RATED_STEAM * shares.get(("tube-leak", name), 0.0)
            for surface in SURFACES:
                fouled = shares.get(("fouling", f"{name}.{surface}"), 0.0)
                given.cleanliness[surface] = max(1 - fouled, 0.1)
            opened = RATED_STEAM * shares.get(("blowdown", name), 0.0)
            given.blowdown = self._blowdown[name] + opened
            if name in self._habits:
                given.follow(self._habits[name], self.time, given.blowdown)
        composition = self.scenario.composition
        for (kind, species), share in shares.items():
            if kind == "fuel":
                composition = shifted(composition, species, 100 * share)
        if composition != self.composition:
            self._fire(composition)

    def _fire(self, composition: dict[str, float]) -> None:
        self.composition: dict[str, float] = composition
        fuel = flue.fuel_gas(composition)
        for given in self._given.values():
            given.fuel = fuel
        self._analysis = [composition[species] / 100 for species in self.scenario.analysed]


def shifted(composition: dict[str, Number], species: str, points: Number) -> dict[str, Number]:
    """One species moves by so many mol %; the others make room in proportion."""
    before = composition.get(species, 0.0)
    after = np.clip(before + points, 0.0, design.MOST_OF_A_SPECIES)
    room = (100 - after) / (100 - before)
    return {name: share * room for name, share in composition.items()} | {species: after}
