"""A gas turbine. Its exhaust flow and ambient correction are EFENIS (2013), equations 14 to 16."""

from typing import ClassVar, Literal

from pydantic import Field

from monitor.core.arrays import Number, first_known
from monitor.core.errors import SettingError
from monitor.core.fields import Power, Section
from monitor.equipment.base import Equipment, Layout, StandIns, Values, in_unit
from monitor.equipment.firing.fireside import Fire, Fireside, Firing
from monitor.equipment.quantities import FIRE_UNITS, FRACTION, POWER
from monitor.equipment.roles import Role
from monitor.equipment.wiring import Wiring
from monitor.physics import gases

_ISO_TEMPERATURE = 288.15
_USUAL_EFFICIENCY = 0.33  # only for typical values and guesses
_FIRING = Firing(("exhaust",), "injection_steam", 1.0e-6, 0.145, 790.0, False)


class GasTurbineSettings(Section):
    type: Literal["gas_turbine"]
    rated_power: Power = Field(description="At 15 degC.")
    fuels: dict[str, str] = Field(min_length=1, description="For each port, a fuel's name.")


def combustor(layout: Layout, name: str) -> Fireside:
    """A gas turbine's, for the turbine or its HRSG, whichever is built first."""
    settings = layout.settings.equipment[name]
    heat = settings.rated_power / _USUAL_EFFICIENCY
    try:
        return layout.shared(name, lambda: Fireside(name, settings.fuels, layout, heat, _FIRING))
    except SettingError as error:
        raise SettingError(("equipment", name, *error.path), str(error)) from None


class GasTurbine(Equipment):
    kind = "gas_turbine"
    roles = frozenset({Role.BURNS_FUEL, Role.MAKES_POWER})
    headline = "efficiency"
    steady_allowance = 2.0
    UNITS: ClassVar = {
        **FIRE_UNITS,
        **in_unit("MW", "heat", "power", "iso_power", "heat_input"),
        **in_unit("MW", "fuel_heat", "fuel_heat_hhv", "exhaust_heat"),
        **in_unit("t/h", "co2", "exhaust_flow"),
        **in_unit("%", "efficiency", "efficiency_hhv", "load"),
        **in_unit("kJ/kWh", "heat_rate", "heat_rate_hhv"),
        "ambient_temperature": "degC",
    }

    @classmethod
    def wire(cls, name: str, settings: GasTurbineSettings, wiring: Wiring) -> None:
        Fireside.wire(name, settings.fuels, wiring, _FIRING)

    def __init__(self, name: str, settings: GasTurbineSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        self.rated_power = rated = settings.rated_power
        self.fire = fire = combustor(layout, name)
        self._power = layout.offer(f"{name}.power", POWER, rated)
        self._losses = layout.offer(f"{name}.losses", POWER, 0.05 * rated)
        self._lapse = layout.offer(f"{name}.power_lapse", FRACTION, 0.006)
        self.feeds = fire.feeds
        fuels = fire.fuel_flows
        self.inlets = (*(feed.port for feed in fire.feeds), f"{name}.air")
        self.inlets += (fire.atomizing.name,) if fire.atomizing else ()
        self.outlets = (f"{name}.exhaust",)
        self.load_signs = (fuels, (self._power,))
        self.stopped_flows = (*fire.flows, fire.air, self._power)
        self.steady_keys = (*fuels, self._power, fire.stack_temperature)

    def stand_ins(self, v: Values) -> StandIns:
        return self.fire.stand_ins(v) | {
            self._losses: (0.05 * self.rated_power, 0.03 * self.rated_power),
            self._lapse: (0.006, 0.003),
        }

    def guesses(self, v: Values) -> dict[str, Number]:
        fire = self.fire
        found = fire.guesses(v, v[self._power] / _USUAL_EFFICIENCY)
        heat = fire.fuel(v).lhv
        rise = first_known(v[fire.stack_temperature] - v[fire.air_temperature], 500.0)
        by_heat = (heat - v[self._power]) / (1100.0 * rise)
        found[fire.air] = first_known(found[fire.air], by_heat)
        return found | {self._power: _USUAL_EFFICIENCY * heat}

    def _unspent(self, v: Values, fire: Fire) -> Number:
        return fire.heat_input - fire.stack - fire.unburnt - v[self._power] - v[self._losses]

    def balances(self, v: Values) -> dict[str, Number]:
        fire = self.fire.burn(v)
        return self.fire.balances(v, fire) | {"heat": self._unspent(v, fire)}

    def balance_divisors(self, v: Values) -> dict[str, Number]:
        return self.fire.balance_divisors(v)

    def kpis(self, v: Values) -> dict[str, Number]:
        fire, power, ambient = self.fire.burn(v), v[self._power], v[self.fire.air_temperature]
        iso_power = power / (1 - v[self._lapse] * (ambient - _ISO_TEMPERATURE))
        return {
            "power": power,
            "efficiency": power / fire.fuel.lhv,
            "heat_rate": fire.fuel.lhv / power,
            "iso_power": iso_power,
            "load": iso_power / self.rated_power,
            "ambient_temperature": ambient,
            "fuel_heat": fire.fuel.lhv,
            "fuel_heat_hhv": fire.fuel.hhv,
            "efficiency_hhv": power / fire.fuel.hhv,
            "heat_rate_hhv": fire.fuel.hhv / power,
            "co2": fire.fuel.co2,
            "exhaust_flow": gases.mass(fire.flue),
            "exhaust_heat": fire.stack,
        }

    def objection(self, v: Values) -> dict[str, Number]:
        efficiency = v[self._power] / self.fire.fuel(v).lhv
        return {"no gas turbine makes so much power from so little fuel": efficiency > 0.6}
