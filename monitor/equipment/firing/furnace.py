"""What every furnace has, whatever it heats: a fire, a casing, and the gas's way to the stack."""

from collections.abc import Mapping
from typing import ClassVar

from monitor.core.arrays import Number
from monitor.equipment.base import Cause, Equipment, Layout, StandIns, Values, in_unit
from monitor.equipment.firing import hhv_losses
from monitor.equipment.firing.fireside import FURNACE, Fire, Fireside, Firing
from monitor.equipment.firing.gas_path import Preheater
from monitor.equipment.quantities import FIRE_UNITS, POWER
from monitor.equipment.wiring import Wiring
from monitor.physics import combustion, gases

USUAL_EFFICIENCY = 0.9  # only for typical values and guesses
_SOLID_CASING = 2.0  # times the loss on oil or gas, for a larger furnace and its mills
_COLDER_THAN_ALL = 5.0  # K by which thermometers may put the stack below all that enters
_FIRE_OUT = 0.02  # of the heat input at full load


def default_casing_loss(rated_useful_heat: Number) -> Number:
    """Watts, for a boiler on oil or gas (EN 12952-15)."""
    return 0.0113e6 * (rated_useful_heat / 1e6) ** 0.7


class Furnace(Equipment):
    """Efficiency follows DIN 1942. A subclass says what takes the heat."""

    headline = "efficiency"
    FIRING: ClassVar[Firing] = FURNACE
    UNITS: ClassVar = {
        **FIRE_UNITS,
        **hhv_losses.UNITS,
        **in_unit("MW", "heat", "heat_input", "fuel_heat", "useful_heat"),
        **in_unit("MW", "preheater", "preheater_duty"),
        **in_unit("%", "efficiency", "efficiency_hhv", "efficiency_direct", "efficiency_indirect"),
        **in_unit("%", "stack_loss", "casing_loss", "co_loss", "ash_loss", "unburnt_carbon_loss"),
        **in_unit("%", "unaccounted_loss", "excess_air", "load", "preheater_leakage"),
        **in_unit("t/h", "co2", "preheated_air_flow", "preheater_gas_flow", "preheater_air_flow"),
        "condensation_gain": "%",
        "condensate_flow": "t/h",
        "preheater_ua": "kW/K",
        "o2_ratio": "",
    }
    inlet_temperature: str  # of what it heats
    load_kpi: str
    rated_load: float  # of that KPI, in SI

    @classmethod
    def _wire_fire(cls, name: str, fuels: Mapping[str, str], wiring: Wiring) -> None:
        """Call it last, so that a fuel cannot take the name of another port."""
        wiring.port(name, "preheated_air", "inside", "air")
        Fireside.wire(name, dict(fuels), wiring, cls.FIRING)

    def _light(self, fuels: Mapping[str, str], layout: Layout, heat: float) -> None:
        """`heat` is the input at full load, in watts."""
        name, self._full_heat = self.name, heat
        self.fire = fire = Fireside(name, dict(fuels), layout, heat, self.FIRING)
        self.feeds = fire.feeds
        preheater = Preheater(name, layout, fire, fire.usual_air)
        self._preheater = preheater if preheater.present else None
        escape = Cause(
            f"a loss of heat from {name} that is not measured",
            "Look for hot spots on the casing, and measure CO in the flue gas.",
            0.02,
            0.01 * heat,
        )
        self._casing = layout.offer(f"{name}.casing_loss", POWER, 0.005 * heat, cause=escape)

    def _heats(self, inlet_temperature: str) -> None:
        """Names the temperature at which the heated fluid enters."""
        self.inlet_temperature = inlet_temperature
        air = [self.fire.air_temperature] if self._preheater else []
        self.fire.condenser.cool_by(inlet_temperature, *air)

    def _fire_stand_ins(self, v: Values, casing: Number) -> StandIns:
        """`casing` is the usual loss on oil or gas, in watts."""
        casing = casing * _SOLID_CASING if self.fire.has_ash else casing
        found = self.fire.stand_ins(v) | {self._casing: (casing, casing / 2)}
        return found | (self._preheater.stand_ins(v) if self._preheater else {})

    def _losses(self, v: Values, fire: Fire) -> Number:
        losses = fire.stack + fire.unburnt + v[self._casing]
        if self.fire.has_ash:
            losses = losses + fire.fuel.unburnt_carbon + self.fire.ash_heat(v, fire.fuel)
        return losses

    def balance_divisors(self, v: Values) -> dict[str, Number]:
        return self.fire.balance_divisors(v)

    def _heat_kpis(self, v: Values, fire: Fire, useful: Number) -> dict[str, Number]:
        """The efficiency goes by the losses, so that a leak of steam or water cannot move it."""
        absorbed = fire.heat_input - self._losses(v, fire)
        heat, gas = fire.heat_input, self.fire.furnace_gas(v, fire)
        oxygen = fire.air["O2"] - (fire.flue["O2"] - gas["O2"])
        return {
            "efficiency": absorbed / heat,
            "efficiency_hhv": absorbed / hhv_losses.heat_input_hhv(fire),
            "stack_loss": fire.stack / heat,
            "casing_loss": v[self._casing] / heat,
            "excess_air": oxygen / combustion.oxygen_demand(fire.fuel.atoms) - 1,
            "heat_input": heat,
            "fuel_heat": fire.fuel.lhv,
            "useful_heat": useful,
        }

    def _flue_kpis(self, v: Values, fire: Fire) -> dict[str, Number]:
        heat = fire.heat_input
        found = {"co2": (fire.flue["CO2"] - fire.air["CO2"]) * gases.MOLAR_MASS["CO2"]}
        if self.fire.has_co:
            found["co_loss"] = fire.unburnt / heat
        if self.fire.has_ash:
            found["unburnt_carbon_loss"] = fire.fuel.unburnt_carbon / heat
            found["ash_loss"] = self.fire.ash_heat(v, fire.fuel) / heat
        if self._preheater:
            found |= self._preheater.kpis(v, fire)
        found |= hhv_losses.hhv_losses(self.fire, v, fire, v[self._casing])
        return found | fire.condensate.kpis(heat)

    def _as_read(self, v: Values) -> tuple[Values, Fire]:
        """The readings, and the fire that its fuel meters and its O2 imply."""
        v = self._preheater.as_read(v) if self._preheater else v
        return v, self.fire.burn_as_read(v)

    def _raw_efficiencies(self, v: Values, fire: Fire, useful: Number) -> dict[str, Number]:
        direct, indirect = useful / fire.heat_input, 1 - self._losses(v, fire) / fire.heat_input
        return {
            "efficiency_direct": direct,
            "efficiency_indirect": indirect,
            "unaccounted_loss": indirect - direct,
            "o2_ratio": self.fire.oxygen_ratio(v, fire.fuel),
        } | hhv_losses.raw_hhv(fire, direct, indirect)

    def objection(self, v: Values) -> dict[str, Number]:
        stack = v[self.fire.stack_temperature] + _COLDER_THAN_ALL
        frozen = (stack < v[self.fire.air_temperature]) & (stack < v[self.inlet_temperature])
        heat = sum(v[feed.flow] * feed.lhv for feed in self.feeds)
        return {
            "the stack is colder than all that enters": frozen,
            "the balances close only with the fire out": heat
            < _FIRE_OUT * USUAL_EFFICIENCY * self._full_heat,
        }
