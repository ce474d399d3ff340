"""The boiler of boiler.py over a whole history at once, for runs too long to step through.

Its controls are taken to hold their set points. Its temperatures and what it stores follow their
steady values with a lag, and the feedwater and fuel are then what the balances need.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from seuif97 import ph2t, pt2h

from monitor.core.arrays import Array, Number
from monitor.physics.water import VAPOUR_ENTHALPY_25C, ZERO_CELSIUS
from monitor.simulation.model import design
from monitor.simulation.model.boiler import MIXING, BoilerConditions, furnace_exit
from monitor.simulation.model.design import RATED_FUEL, RATED_STEAM
from monitor.simulation.model.drum import Drum
from monitor.simulation.model.flue import CARBON_MONOXIDE, VAPOUR, Quadratic, at, mix

_ROUNDS = 4  # of working out the fuel from the stack loss, and the stack loss from the fuel
_METAL_LAG = 120.0  # s
_LEVEL_LAG = 240.0  # s that the level control takes to make good a change in the drum's water
_MOST_SPRAY = 0.2  # of the steam


def lagged(values: Array, lag: float, step: float) -> Array:
    """The values after a first-order lag that starts at rest."""
    keep = exp(-step / lag)
    return lfilter([1 - keep], [1, -keep], values - values[0]) + values[0]


@dataclass(frozen=True)
class Demands:
    """What the boiler's controls bring about."""

    steam: Array
    pressure: Array
    temperature: Array
    o2_wet: Array


class _Flame(NamedTuple):
    """For each kilogram of fuel."""

    air: Array
    co: Number  # mol
    heat_input: Array
    dry_moles: Array


class QuasiSteadyBoiler:
    """Has the attributes of SimulatedBoiler that instruments read, as arrays along time."""

    def __init__(self, given: BoilerConditions, asked: Demands, step: float) -> None:
        self.conditions, self._step = given, step
        self.steam, self.steam_pressure, self.o2_wet = asked.steam, asked.pressure, asked.o2_wet
        self.drum_pressure = asked.pressure + (asked.steam / design.STEAM_LINE) ** 2
        self._fill_drum()
        self.feedwater_pressure = self.drum_pressure + 1e5 + 2e5 * (self.steam / RATED_STEAM) ** 2
        self._feed = _enthalpy(self.feedwater_pressure, given.feedwater_temperature)
        self._wanted = _enthalpy(asked.pressure, asked.temperature)
        self._injected = given.tube_leak + given.sootblowing
        self._quench = given.tube_leak * (VAPOUR_ENTHALPY_25C - self._liquid)
        self._quench += given.sootblowing * (VAPOUR_ENTHALPY_25C - self._vapour)

        self.fuel = RATED_FUEL * self.steam / RATED_STEAM
        self.spray, self.feedwater = 0.04 * self.steam, self.steam
        for _ in range(_ROUNDS):
            flame = self._mix_air()
            self._pass_gas(flame)
            self._balance(flame)
        self._finish(flame)

    def _rate(self, stored: Array) -> Array:
        return np.diff(stored, prepend=stored[0]) / self._step

    def _fill_drum(self) -> None:
        """Works out how fast the drum gains water and energy, with its level held at the centre."""
        pressures = np.linspace(self.drum_pressure.min() - 1e4, self.drum_pressure.max() + 1e4, 24)
        drums = [Drum(pressure, RATED_STEAM, self._step) for pressure in pressures]

        def by_pressure(name: str) -> Array:
            return np.interp(self.drum_pressure, pressures, [getattr(d, name) for d in drums])

        self._boiling = by_pressure("temperature")
        self._liquid, self._vapour = by_pressure("liquid_enthalpy"), by_pressure("vapour_enthalpy")
        flows = np.linspace(0.2, 1.3, 12) * RATED_STEAM
        masses = [Drum(pressures[12], flow, self._step).mass for flow in flows]
        displaced = np.interp(self.steam, flows, masses) - drums[12].mass  # by steam bubbles
        rated = by_pressure("mass")
        drained = np.cumsum(self.conditions.blowdown - self.conditions.blowdown[0]) * self._step
        mass = lagged(rated + displaced + drained, _LEVEL_LAG, self._step) - drained
        self._filling = self._rate(mass)
        self._storing = self._rate(by_pressure("energy")) + self._rate(mass - rated) * self._liquid

    def _mix_air(self) -> _Flame:
        """The air that leaves the wanted O2 in the flue gas, with the CO of SimulatedBoiler."""
        given = self.conditions
        gas, wind, steam = given.fuel, given.air, self._injected / self.fuel
        demand, co = -gas.oxygen, 0.0
        air = demand / wind.oxygen
        for _ in range(6):
            moles = gas.moles + air * wind.moles + steam * VAPOUR.moles + co / 2
            left = self.o2_wet * moles
            excess = MIXING * np.log(np.expm1(left / (MIXING * demand)))
            air, co = demand * (1 + excess) / wind.oxygen, 2 * (left - excess * demand)
        heat = gas.heat + at(gas.fed, given.fuel_temperature)
        heat += air * at(wind.fed, given.air_temperature)
        return _Flame(air, co, heat, moles - gas.water - air * wind.water - steam * VAPOUR.water)

    def _flue(self, flame: _Flame, span: str) -> Quadratic:
        given, fuel = self.conditions, self.fuel
        amounts = (fuel, fuel * flame.air, self._injected, fuel * flame.co)
        parts = (given.fuel, given.air, VAPOUR, CARBON_MONOXIDE)
        return mix(*((n, getattr(part, span)) for n, part in zip(amounts, parts, strict=True)))

    def _pass_gas(self, flame: _Flame) -> None:
        """The spray, and the gas's temperatures, that this firing would settle at."""
        given, steam = self.conditions, self.steam
        clean, hot = given.cleanliness, self._flue(flame, "hot")
        released = self.fuel * (flame.heat_input + flame.co * CARBON_MONOXIDE.heat) - self._quench
        gas = furnace_exit(released, hot, clean["furnace"])
        heat = at(hot, gas)
        radiated = design.SUPERHEATER_RADIATION * (released - heat - given.casing_loss)
        flow = self.fuel * (1 + flame.air) + self._injected
        film = (flow / design.RATED_FLUE_GAS) ** -0.39

        def cool(bank: design.Bank, gas: Array, state: str, water: Number, inside: Number) -> Array:
            """`inside` is the heat that the water takes for each kelvin below the metal."""
            units = bank.outside / (bank.gas_heat_capacity * design.RATED_FLUE_GAS)
            share = 1 - np.exp(-units * film * clean[state])
            outside = share * flow * bank.gas_heat_capacity
            extra = radiated if state == "superheater" else 0.0
            metal = (outside * gas + inside * water + extra) / (outside + inside)
            return gas - share * (gas - metal)

        # The steam enters the secondary superheater about 100 K below its final temperature.
        inside = _uptake(design.SECONDARY, steam, 2500.0)
        gas = cool(design.SECONDARY, gas, "superheater", design.STEAM_TEMPERATURE - 100, inside)
        inside = _uptake(design.PRIMARY, steam - self.spray, 3200.0)
        gas = cool(design.PRIMARY, gas, "superheater", self._boiling, inside)
        superheat = lagged(heat - at(hot, gas) + 2 * radiated, _METAL_LAG, self._step)
        surplus = superheat - steam * (self._wanted - self._vapour)
        self.spray = np.clip(surplus / (self._vapour - self._feed), 0.0, _MOST_SPRAY * steam)
        self._leaving = (
            self._vapour + (superheat - self.spray * (self._vapour - self._feed)) / steam
        )

        gas = cool(design.GENERATOR, gas, "generator", self._boiling, design.GENERATOR.inside)
        inside = _uptake(design.ECONOMIZER, self.feedwater, 4330.0)
        stack = cool(design.ECONOMIZER, gas, "economizer", given.feedwater_temperature, inside)
        self.economizer_gas_inlet = lagged(gas, _METAL_LAG, self._step)
        self.stack = lagged(stack, _METAL_LAG, self._step)

    def _balance(self, flame: _Flame) -> None:
        given, feed = self.conditions, self._feed
        vapour, liquid = given.steam_leak + given.sootblowing, given.blowdown + given.tube_leak
        self.feedwater = self.steam - self.spray + vapour + liquid + self._filling
        # The generator bank's metal stays near boiling, and the economizer's near the stack.
        self._warming = self._rate(design.ECONOMIZER.metal * self.stack)
        generator = design.GENERATOR.metal * lagged(self._boiling, _METAL_LAG, self._step)
        needed = (
            self.steam * (self._leaving - feed)
            + vapour * (self._vapour - feed)
            + liquid * (self._liquid - feed)
            + self._storing
            - self._filling * feed
            + self._warming
            + self._rate(generator)
            + given.casing_loss
            + self._quench
            + self._injected * at(VAPOUR.cool, self.stack)
        )
        cool = mix(
            (1.0, given.fuel.cool), (flame.air, given.air.cool), (flame.co, CARBON_MONOXIDE.cool)
        )
        useful = flame.heat_input + flame.co * CARBON_MONOXIDE.heat - at(cool, self.stack)
        self.fuel = needed / useful

    def _finish(self, flame: _Flame) -> None:
        given, cool = self.conditions, self._flue(flame, "cool")
        self.air, self.co_dry = self.fuel * flame.air, flame.co / flame.dry_moles
        stack_loss = at(cool, self.stack)
        recovered = at(cool, self.economizer_gas_inlet) - stack_loss - self._warming
        preheated = self._feed + recovered / self.feedwater
        self.economizer_outlet = _temperature(self.feedwater_pressure, preheated)
        self.steam_temperature = _temperature(self.steam_pressure, self._leaving)
        leaks = given.steam_leak * (self._vapour - self._feed)
        leaks += self._injected * (VAPOUR_ENTHALPY_25C - self._feed)
        unburnt = -self.fuel * flame.co * CARBON_MONOXIDE.heat
        losses = stack_loss + unburnt + given.casing_loss + leaks
        self.efficiency = 1 - losses / (self.fuel * flame.heat_input)


def _uptake(bank: design.Bank, flow: Array, heat_capacity: float) -> Array:
    rate = flow * heat_capacity
    return rate * (1 - np.exp(-bank.inside * (flow / RATED_STEAM) ** 0.8 / rate))


def _steam_table(look_up: Callable[[float, float], float], pressure: Array, other: Array) -> Array:
    return np.fromiter(map(look_up, (pressure / 1e6).tolist(), other.tolist()), float)


def _enthalpy(pressure: Array, temperature: Number) -> Array:
    return 1e3 * _steam_table(pt2h, pressure, temperature - ZERO_CELSIUS)


def _temperature(pressure: Array, enthalpy: Array) -> Array:
    return _steam_table(ph2t, pressure, enthalpy / 1e3) + ZERO_CELSIUS
