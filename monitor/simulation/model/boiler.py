"""One boiler: the flue gas's way from the flame to the stack, and the water's way against it.

Gas and steam hold no heat; the tubes' metal and the drum do. Every heat flow is taken from one
side and given to the other as the same number, so the balances close whatever the step.
"""

from dataclasses import dataclass, field
from math import exp, log1p

from seuif97 import ph2t, pt2h

from monitor.core.arrays import Number
from monitor.physics.water import VAPOUR_ENTHALPY_25C, ZERO_CELSIUS
from monitor.simulation.model import design, flue
from monitor.simulation.model.design import RATED_STEAM, Trip
from monitor.simulation.model.drum import Drum
from monitor.simulation.model.flue import CARBON_MONOXIDE, VAPOUR, Ingredient, Quadratic, at, mix
from monitor.simulation.model.habits import Habits

SURFACES = ("economizer", "generator", "superheater", "furnace")
MIXING = 0.012  # of the oxygen demand: how gradually CO appears as the air runs short

_STEFAN_BOLTZMANN = 5.670e-8
_FLAME_OUT = 0.75  # of the oxygen demand


@dataclass(slots=True)
class BoilerConditions:
    """What the boiler is given, and what ails it. These change slowly, or are arrays along time."""

    fuel: Ingredient = field(default_factory=lambda: flue.fuel_gas(design.FUEL_GAS))
    air: Ingredient = field(default_factory=lambda: flue.humid_air(design.HUMIDITY))
    fuel_temperature: Number = 298.15
    air_temperature: Number = 298.15
    feedwater_temperature: Number = design.FEEDWATER_TEMPERATURE
    blowdown: Number = design.BLOWDOWN
    casing_loss: float = design.CASING_LOSS
    steam_leak: Number = 0.0  # kg/s from the drum to the open air
    tube_leak: Number = 0.0  # kg/s from the waterwalls into the furnace
    sootblowing: Number = 0.0  # kg/s from the drum into the furnace
    cleanliness: dict[str, Number] = field(default_factory=lambda: dict.fromkeys(SURFACES, 1.0))

    def follow(self, habits: Habits, time: Number, continuous_blowdown: float) -> None:
        """Add the soot to whatever fouling there is, and run the sootblowers and the blowdown."""
        self.blowdown = continuous_blowdown + habits.bottom_blowdown(time)
        self.sootblowing = habits.sootblowing(time)
        for surface in ("generator", "economizer"):
            self.cleanliness[surface] = self.cleanliness[surface] * habits.cleanliness(time)


def furnace_exit(released: Number, hot: Quadratic, cleanliness: Number) -> Number:
    """The gas's temperature by Gurvich's formula (Chiu 2.2 and 2.12)."""
    a, b, c = hot
    flame = ((b * b + 4 * c * (released - a)) ** 0.5 - b) / (2 * c)
    walls = design.WALL_EFFICIENCY * cleanliness
    emissivity = 1 / (1 + (1 / design.FLAME_EMISSIVITY - 1) * walls)
    radiance = _STEFAN_BOLTZMANN * walls * design.WALL_AREA * emissivity * flame**3
    capacity = b + 2 * c * 0.86 * flame  # W/K, midway from flame to exit
    return flame / (1 + design.FLAME_POSITION * (radiance / capacity) ** 0.6)


class _Tubes:
    """A bank whose metal has one temperature, which gas and water each approach exponentially."""

    def __init__(self, bank: design.Bank, temperature: float, step: float) -> None:
        self.bank = bank
        self.temperature = temperature
        self._gas_units = bank.outside / (bank.gas_heat_capacity * design.RATED_FLUE_GAS)
        self._warming = step / bank.metal

    def cool(self, gas_temperature: float, film: float) -> float:
        """The gas's outlet temperature; `film` scales the rated number of transfer units."""
        wall = self.temperature
        return wall + (gas_temperature - wall) * exp(-self._gas_units * film)

    def warm(self, temperature: float, flow: float, heat_capacity: float) -> float:
        """The heat that water or steam picks up. Its film goes with flow to the power 0.8."""
        rate = flow * heat_capacity
        units = self.bank.inside * (flow / RATED_STEAM) ** 0.8 / rate
        return rate * (1 - exp(-units)) * (self.temperature - temperature)

    def store(self, heat_flow: float) -> None:
        self.temperature += heat_flow * self._warming


class SimulatedBoiler:
    """Flows are kg/s, temperatures K, pressures Pa, heat flows W and enthalpies J/kg."""

    def __init__(self, conditions: BoilerConditions, load: float, step: float) -> None:
        """Near, but not at, the steady state for this share of rated steam."""
        self.conditions = conditions
        self.steam = load * RATED_STEAM
        pressure = design.HEADER_PRESSURE + (self.steam / design.STEAM_LINE) ** 2
        self.drum = Drum(pressure, self.steam, step)
        self._secondary = _Tubes(design.SECONDARY, 790.0, step)
        self._primary = _Tubes(design.PRIMARY, 700.0, step)
        self._generator = _Tubes(design.GENERATOR, self.drum.temperature + 16 * load, step)
        self._economizer = _Tubes(design.ECONOMIZER, 450.0, step)

    @property
    def drum_pressure(self) -> float:
        return self.drum.pressure

    @property
    def stored_energy(self) -> float:
        banks = (self._secondary, self._primary, self._generator, self._economizer)
        return self.drum.energy + sum(tubes.bank.metal * tubes.temperature for tubes in banks)

    @property
    def efficiency(self) -> float:
        """DIN 1942 on the LHV, as a fraction. Heat going into store counts as useful."""
        given, feed = self.conditions, self._feedwater_enthalpy
        leaks = given.steam_leak * (self.drum.vapour_enthalpy - feed)
        leaks += (given.tube_leak + given.sootblowing) * (VAPOUR_ENTHALPY_25C - feed)
        losses = self._stack_loss + self._unburnt + given.casing_loss + leaks
        return 1 - losses / self.heat_input

    def advance(
        self, fuel: float, air: float, feedwater: float, spray: float, steam: float, header: float
    ) -> None:
        """One step with these flows, against this header pressure."""
        self.fuel, self.air, self.feedwater, self.steam = fuel, air, feedwater, steam
        self.spray = min(spray, 0.25 * steam)
        self.steam_pressure = header
        released, hot, cool = self._burn()
        self._heat_water(self._cool_gas(released, hot, cool))

    def _burn(self) -> tuple[float, Quadratic, Quadratic]:
        """The heat in the flame, and the flue gas's enthalpy flow when hot and when cool."""
        given, fuel, air = self.conditions, self.fuel, self.air
        gas, wind, leak = given.fuel, given.air, given.tube_leak + given.sootblowing
        demand, supply = -fuel * gas.oxygen, air * wind.oxygen
        if supply < _FLAME_OUT * demand:
            raise Trip("lack of air")
        co = 2 * MIXING * demand * log1p(exp((1 - supply / demand) / MIXING))
        moles = fuel * gas.moles + air * wind.moles + leak * VAPOUR.moles + co / 2
        self.o2_wet = (supply - demand + co / 2) / moles
        self.co_dry = co / (moles - fuel * gas.water - air * wind.water - leak * VAPOUR.water)

        self.heat_input = fuel * (gas.heat + at(gas.fed, given.fuel_temperature))
        self.heat_input += air * at(wind.fed, given.air_temperature)
        self._unburnt = -co * CARBON_MONOXIDE.heat
        quench = given.tube_leak * (VAPOUR_ENTHALPY_25C - self.drum.liquid_enthalpy)
        quench += given.sootblowing * (VAPOUR_ENTHALPY_25C - self.drum.vapour_enthalpy)
        return (
            self.heat_input - self._unburnt - quench,
            mix((fuel, gas.hot), (air, wind.hot), (leak, VAPOUR.hot), (co, CARBON_MONOXIDE.hot)),
            mix(
                (fuel, gas.cool), (air, wind.cool), (leak, VAPOUR.cool), (co, CARBON_MONOXIDE.cool)
            ),
        )

    def _cool_gas(self, released: float, hot: Quadratic, cool: Quadratic) -> float:
        """Pass the gas over each bank in turn. Returns the heat that the waterwalls take."""
        given = self.conditions
        clean = given.cleanliness
        gas = self.furnace_exit = furnace_exit(released, hot, clean["furnace"])
        heat = at(hot, gas)
        radiated = released - heat - given.casing_loss
        to_superheater = design.SUPERHEATER_RADIATION * radiated

        # The film goes with flow to the power 0.61 (Chiu 2.40), so transfer units with -0.39.
        flow = self.fuel + self.air + given.tube_leak + given.sootblowing
        film = (flow / design.RATED_FLUE_GAS) ** -0.39
        for tubes in (self._secondary, self._primary):
            gas = tubes.cool(gas, film * clean["superheater"])
            left = at(hot, gas)
            tubes.store(heat - left + to_superheater)
            heat = left
        self.economizer_gas_inlet = self._generator.cool(gas, film * clean["generator"])
        left = at(cool, self.economizer_gas_inlet)
        self._generator.store(heat - left)
        self.stack = self._economizer.cool(self.economizer_gas_inlet, film * clean["economizer"])
        self._stack_loss = at(cool, self.stack)
        self._economizer.store(left - self._stack_loss)
        return radiated - 2 * to_superheater

    def _heat_water(self, waterwalls: float) -> None:
        given, drum = self.conditions, self.drum
        feedwater, spray, steam = self.feedwater, self.spray, self.steam
        self.feedwater_pressure = drum.pressure + 1e5 + 2e5 * (feedwater / RATED_STEAM) ** 2
        megapascal = self.feedwater_pressure / 1e6
        feed = pt2h(megapascal, given.feedwater_temperature - ZERO_CELSIUS) * 1e3
        self._feedwater_enthalpy: float = feed
        heat = self._economizer.warm(given.feedwater_temperature, feedwater, 4330.0)
        self._economizer.store(-heat)
        preheated = feed + heat / feedwater
        self.economizer_outlet: float = ph2t(megapascal, preheated / 1e3) + ZERO_CELSIUS

        saturated = steam - spray
        heat = self._primary.warm(drum.temperature, saturated, 3200.0)
        self._primary.store(-heat)
        enthalpy = drum.vapour_enthalpy + heat / saturated
        megapascal = (drum.pressure + self.steam_pressure) / 2e6
        self.primary_outlet: float = ph2t(megapascal, enthalpy / 1e3) + ZERO_CELSIUS
        enthalpy = (saturated * enthalpy + spray * feed) / steam
        self.attemperator_outlet: float = ph2t(megapascal, enthalpy / 1e3) + ZERO_CELSIUS
        heat = self._secondary.warm(self.attemperator_outlet, steam, 2500.0)
        self._secondary.store(-heat)
        self.steam_enthalpy = enthalpy + heat / steam
        self.steam_temperature: float = (
            ph2t(self.steam_pressure / 1e6, self.steam_enthalpy / 1e3) + ZERO_CELSIUS
        )

        boiling = design.GENERATOR.inside * (self._generator.temperature - drum.temperature)
        self._generator.store(-boiling)
        vapour = saturated + given.steam_leak + given.sootblowing
        liquid = given.blowdown + given.tube_leak
        leaving = vapour * drum.vapour_enthalpy + liquid * drum.liquid_enthalpy
        entering = waterwalls + boiling + feedwater * preheated
        drum.advance(feedwater - vapour - liquid, entering - leaving, vapour)
