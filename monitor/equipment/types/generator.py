"""A process steam generator: a drum that is heated by a process stream, not by a fire."""

from typing import ClassVar, Literal

from monitor.core.arrays import Number, first_known
from monitor.core.fields import MassFlow, Section
from monitor.equipment.base import Equipment, Layout, StandIns, Values
from monitor.equipment.quantities import POWER
from monitor.equipment.roles import Role
from monitor.equipment.waterside import SprayFrom, Waterside
from monitor.equipment.wiring import Wiring

_HEAT_PER_STEAM = 2.3e6  # J/kg; only for typical values and guesses


class GeneratorSettings(Section):
    type: Literal["steam_generator"]
    rated_steam: MassFlow
    spray_from: SprayFrom = "bypass"


class SteamGenerator(Equipment):
    kind = "steam_generator"
    roles = frozenset({Role.RAISES_STEAM})
    headline = "useful_heat"
    UNITS: ClassVar = Waterside.UNITS | {"heat": "MW", "useful_heat": "MW", "load": "%"}

    @classmethod
    def wire(cls, name: str, settings: GeneratorSettings, wiring: Wiring) -> None:
        Waterside.wire(name, wiring)

    def __init__(self, name: str, settings: GeneratorSettings, layout: Layout) -> None:
        super().__init__(name, settings, layout)
        self.rated_steam = settings.rated_steam
        self.water = water = Waterside(name, self.rated_steam, settings.spray_from, layout, False)
        self._duty = layout.offer(f"{name}.duty", POWER, _HEAT_PER_STEAM * self.rated_steam)
        self._has_duty = layout.given(self._duty)
        self.steam_outlets = {water.steam.name: "steam_flow"}
        self.inlets, self.outlets = water.inlets, water.outlets
        self.load_signs = (*water.load_signs, (self._duty,))
        self.stopped_flows, self.steady_keys = (*water.flows, self._duty), water.steady_keys

    def stand_ins(self, v: Values) -> StandIns:
        return self.water.stand_ins(v)

    def guesses(self, v: Values) -> dict[str, Number]:
        steam, spray = self.water.read_flows(v, self.water.enthalpies(v))
        steam = first_known(steam, v[self._duty] / _HEAT_PER_STEAM)
        return self.water.guesses(v, steam, spray) | {self._duty: steam * _HEAT_PER_STEAM}

    def balances(self, v: Values) -> dict[str, Number]:
        water, h = self.water, self.water.enthalpies(v)
        found = water.balances(v, h)
        if self._has_duty:
            taken = water.useful_heat(v, h, v[water.steam.flow]) + water.leaked_heat(v, h)
            found["heat"] = v[self._duty] - taken
        return found

    def kpis(self, v: Values) -> dict[str, Number]:
        steam = v[self.water.steam.flow]
        useful = self.water.useful_heat(v, self.water.enthalpies(v), steam)
        found = {"steam_flow": steam, "useful_heat": useful, "load": steam / self.rated_steam}
        return found | self.water.kpis(v)
