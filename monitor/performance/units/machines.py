"""Turbines, heat recovery steam generators, pumps and exchangers against their baselines."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.equipment.roles import Role
from monitor.performance.part import Part
from monitor.performance.point_log import PointLog
from monitor.performance.pricing import Loss, Tariff, fuel_loss
from monitor.performance.track import slot_of
from monitor.performance.units.part_load import LOAD, Efficiency
from monitor.performance.units.surface import economizer_of, exchanger_of
from monitor.performance.view import Figure, ResultsView
from rules.performance.curves import (
    Term,
    difference,
    excess,
    excess_squared,
    fit_curve,
    inverse,
    logarithm,
)
from rules.performance.decline import DOUBT, DRIVERS

if TYPE_CHECKING:
    from monitor.plant.model import Plant

Read = Callable[[str], Array]  # one of the unit's KPIs
_FURNACE_EFFICIENCY = Figure(0.85, 0.07)  # of the heater that makes up for a fouled exchanger
_POWER, _IDEAL_POWER = 3, 4  # among a turbine's drivers


class Machine(NamedTuple):
    kpi: str  # its efficiency
    load: str  # the KPI that is its first driver
    others: Callable[[Read], list[Array]]  # its other drivers
    terms: Sequence[Term]
    threshold: float
    remedy: str


def _turbine_drivers(kpi: Read) -> list[Array]:
    extracted = 1 - kpi("exhaust_flow") / kpi("steam_flow")
    return [kpi("isentropic_drop"), extracted, kpi("power"), kpi("isentropic_power")]


# On a Willans line the efficiency falls with the inverse of the load.
_BY_LOAD = (
    Term(LOAD, inverse, -0.1, 0.15),
    Term(LOAD, excess, 0, 0.15),
    Term(LOAD, excess_squared, 0, 0.1),
)
# By the roles that make a unit such a machine.
MACHINES = {
    (Role.EXPANDS_STEAM,): Machine(
        "isentropic_efficiency",
        "steam_flow",
        _turbine_drivers,
        (*_BY_LOAD, Term(1, logarithm, 0, 0.2), Term(2, difference, 0, 0.2)),
        0.03,
        "Check the governor valves and the seals, and the blades for deposits and erosion.",
    ),
    (Role.BURNS_FUEL, Role.MAKES_POWER): Machine(
        "efficiency",
        "load",
        lambda kpi: [kpi("ambient_temperature")],
        (*_BY_LOAD, Term(1, difference, -0.002, 0.001)),
        0.02,
        "Wash the compressor, and check the pressure drop across the inlet filters.",
    ),
    (Role.RECOVERS_EXHAUST,): Machine(
        "efficiency",
        "steam_flow",
        lambda kpi: [np.nan_to_num(kpi("fuel_heat") / kpi("useful_heat"))],
        (*_BY_LOAD, Term(1, difference, 0.1, 0.2)),
        0.04,
        "Inspect the tube banks for deposits, and the dampers and baffles for gas that bypasses.",
    ),
    (Role.PUMPS,): Machine(
        "efficiency",
        "hydraulic_power",
        lambda kpi: [],
        _BY_LOAD,
        0.06,
        "Check the wear rings, and that the minimum-flow valve is shut.",
    ),
}


class Willans(NamedTuple):
    """Power = slope x steam flow - intercept, at the usual isentropic drop (EFENIS 2013, 7)."""

    slope: Figure
    intercept: Figure
    marginal: Figure  # the share of any further isentropic power that it delivers
    flows: Array
    powers: Array  # as they would be at the usual drop


def machine_of(plant: "Plant", name: str) -> Machine | None:
    """If the unit is one, and has the KPIs of a part-load curve."""
    for roles, machine in MACHINES.items():
        known = {machine.kpi, machine.load} <= plant.reconciled_kpis[name]
        if known and plant.equipment[name].plays(*roles):
            return machine
    return None


class MachinePart(Part):
    def __init__(self, plant: "Plant", name: str, machine: Machine, alone: bool) -> None:
        super().__init__(plant, name)
        self.machine = machine
        self.efficiency = Efficiency(
            self,
            machine.kpi,
            machine.terms,
            1 + len(machine.others(lambda _: np.ones(1))),
            machine.threshold,
            lambda: ("", machine.remedy),
            plant.tags_of[name],
            alone,
        )
        self._economizer = economizer_of(self, alone)

    def run(self, view: ResultsView) -> None:
        def kpi(name: str) -> Array:
            return view.kpi(self.name, name).value

        running = view.has_results(self.name)
        if running.any():
            excused = 0.0
            if self._economizer:
                excused = np.nan_to_num(self._economizer.run(view).value / kpi("useful_heat"))
            drivers = np.column_stack([kpi(self.machine.load), *self.machine.others(kpi)])
            self.efficiency.run(view, drivers, running, excused)

    def willans(self) -> Willans | None:
        expands = self.plant.equipment[self.name].plays(Role.EXPANDS_STEAM)
        fitted = self.efficiency.fitted() if expands else None
        if fitted is None:
            return None
        drivers = fitted.points[:, DRIVERS:]
        flow, power, ideal = drivers[:, LOAD], drivers[:, _POWER], drivers[:, _IDEAL_POWER]
        terms = (Term(0, difference, 0.8, 0.5),)
        line = fit_curve(terms, ideal[:, None], power, 0.002 * float(np.median(power)))
        level, sigma = line.at(np.zeros((1, 1)))
        meters, drop = np.median(fitted.points[:, DOUBT]), float(np.median(ideal / flow))
        share = float(line.coefficients[1])
        marginal = Figure(share, np.hypot(2 * line.covariance[1, 1] ** 0.5, meters * share))
        return Willans(
            Figure(share * drop, marginal.half_width * drop),
            Figure(-float(level[0]), np.hypot(2 * sigma[0], meters * level[0])),
            marginal,
            flow[line.kept],
            (power + share * (drop * flow - ideal))[line.kept],
        )


class ExchangerPart(Part):
    def __init__(self, plant: "Plant", name: str, alone: bool) -> None:
        super().__init__(plant, name)
        self._surface = exchanger_of(self, alone)
        self.point_logs["losses"] = self._losses = PointLog(slot_of(plant, alone), 24, 4)

    def run(self, view: ResultsView) -> None:
        if view.has_results(self.name).any():
            lost, cleanliness = self._surface.run(view), view.kpi(self.name, "cleanliness")
            usable = cleanliness.trusted & np.isfinite(lost.value + lost.half_width)
            self._losses.take(view.end, usable, [*lost, cleanliness.value])

    def losses(self, now: float, tariff: Tariff) -> Iterator[Loss]:
        points = self._losses.last_day(now)
        if len(points):
            _, heat, half_width, cleanliness = points.mean(axis=0)
            if heat > half_width:
                efficiency, blur = _FURNACE_EFFICIENCY
                fuel = Figure(heat / efficiency, np.hypot(half_width, heat * blur) / efficiency)
                text = f"It passes {100 * cleanliness:.0f} % of a clean one's heat per kelvin"
                yield fuel_loss(self.plant, self.name, "fouling", text, fuel, tariff)
