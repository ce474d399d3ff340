"""A furnace's part-load curve, its economizer's fouling, and the losses that can be controlled."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from monitor.core import wording
from monitor.core.arrays import Array
from monitor.core.results import Column
from monitor.core.units import result_unit
from monitor.performance.part import Part
from monitor.performance.point_log import PointLog
from monitor.performance.pricing import Loss, Tariff, fuel_loss, fuel_price
from monitor.performance.scales import PERCENT
from monitor.performance.track import slot_of
from monitor.performance.units.part_load import LOAD, Efficiency
from monitor.performance.units.surface import economizer_of
from monitor.performance.view import Figure, ResultsView, total
from monitor.physics.gases import REFERENCE_TEMPERATURE
from rules.performance.curves import Term, difference, excess, excess_squared, inverse
from rules.text import say

if TYPE_CHECKING:
    from monitor.plant.model import Plant

_AIR, _INLET, _MIX, _STACK, _EXCESS_AIR = range(1, 6)
# The stack loss rises about linearly with load, and the casing loss goes as its inverse (EFENIS
# 2013, Table 2). Weather, the inlet's temperature and the mix of fuels are no fault of the unit's.
_TERMS = (
    Term(LOAD, excess, -0.015, 0.03),
    Term(LOAD, inverse, -0.01, 0.015),
    Term(LOAD, excess_squared, 0, 0.02),
    Term(_AIR, difference, 0, 1e-4),
    Term(_MIX, difference, 0, 0.015),
)
_DEGRADED = 0.007
AIR_HEAT_CAPACITY = 1030.0  # J/(kg K), of humid air from 20 to 200 degC
_CLOSEST_APPROACH = 20.0  # K, of the stack to what enters to be heated
_EXCESS_AIR_TARGET = {True: 0.35, False: 0.15}  # by whether it burns a solid
_STACK_TARGET = {True: 403.15, False: 433.15}  # K, by whether it burns only gas
_NOTABLE_SHIFT = 4  # K of stack temperature, or points of excess air

# Each cause: the unit and the format of its actual and target values, and the words.
CAUSES = {
    "excess_air": ("%", ".0f", "{} excess air, against a target of {}"),
    "stack_temperature": ("degC", ".0f", "{}, against a target of {}"),
    "blowdown": ("%", ".1f", "{} of the steam, against a target of {}"),
    "fouling": ("%", ".0f", "The economizer passes {} of a clean one's heat per kelvin"),
}
_FIRST_CAUSE = 3  # after the time, the CO2 per joule and the heat per load; the fuels come last


class _Saving(NamedTuple):
    """Watts of fuel, and what the cause stands at."""

    fuel: Array
    half_width: Array
    actual: Array
    target: Array


_PER_CAUSE = len(_Saving._fields)


class FurnacePart(Part):
    # A heater's stack follows the fluid's temperature nearly one for one.
    _BY_INLET = Term(_INLET, difference, -4e-4, 3e-4)

    def __init__(self, plant: "Plant", name: str, alone: bool) -> None:
        super().__init__(plant, name)
        unit: Any = plant.equipment[name]
        self._unit = unit
        self.targets = targets = plant.settings.performance.of(name)
        self.rated: float = unit.rated_load
        self.load_kpi: str = unit.load_kpi
        self._feeds = unit.feeds
        fuels = plant.settings.equipment[name].model_dump()["fuels"].values()
        kinds = {plant.settings.fuels[fuel].kind for fuel in fuels}
        usual_air = _EXCESS_AIR_TARGET["solid" in kinds]
        self._excess_air = usual_air if targets.excess_air is None else targets.excess_air
        self._stack = targets.stack_temperature or _STACK_TARGET[kinds == {"gas"}]
        self._probes = self.meters(".o2_dry", ".o2_wet")
        self._thermometers = self.meters(".stack.temperature")
        meters = self._probes + self._thermometers
        # No saving is claimed from an assumed value. Without O2, an air meter gives the excess air.
        assumes_o2 = any(
            key.startswith(f"{name}.") and ".o2_" in key for key in plant.settings.assumed
        )
        self._air_meters = self._probes + ([] if assumes_o2 else self.meters(".air.flow"))
        terms = (*_TERMS, self._BY_INLET)
        self.efficiency = Efficiency(
            self, "efficiency", terms, 6, _DEGRADED, self._explain, meters, alone
        )
        self.economizer = economizer_of(self, alone)
        self.columns.append(Column(name, "avoidable_fuel", "MW"))
        width = _FIRST_CAUSE + len(self._feeds) + _PER_CAUSE * len(CAUSES)
        self.point_logs["losses"] = self._losses = PointLog(slot_of(plant, alone), 24, width)

    def run(self, view: ResultsView) -> None:
        if not view.has_results(self.name).any():
            return
        name, count, fire = self.name, len(view.end), self._unit.fire
        efficiency, heat = view.kpi(name, "efficiency"), view.kpi(name, "heat_input")
        load = view.kpi(name, self.load_kpi).value
        fired = [view.variable(feed.flow).value * feed.lhv for feed in self._feeds]
        shares = [np.nan_to_num(part / sum(fired)) for part in fired]
        fouled = self.economizer.run(view) if self.economizer else Figure(*np.zeros((2, count)))
        fouled = Figure(*np.nan_to_num(fouled))
        inlet = view.variable(self._unit.inlet_temperature).value
        drivers = [
            load,
            view.variable(fire.air_temperature).value,
            inlet,
            shares[0],
            view.variable(fire.stack_temperature).value,
            view.kpi(name, "excess_air").value,
        ]
        # Under O2 trim a faulty probe does cost fuel, but the probe's own finding covers that.
        usable = ~view.suspects(self._probes)
        useful = view.kpi(name, "useful_heat").value
        latent = np.nan_to_num(view.kpi(name, "condensation_gain").value)
        self.efficiency.run(view, np.column_stack(drivers), usable, fouled.value / useful, latent)

        causes = self._causes(view, fouled, latent)
        # Noise in the fouling goes both ways, so it is only cut off at zero in the sum.
        parts = [efficiency._replace(value=c.fuel, half_width=c.half_width) for c in causes]
        fuel, half_width, _ = total(parts, count)
        view.put(name, "avoidable_fuel", np.maximum(fuel, 0), half_width, efficiency.quality)
        carbon = view.kpi(name, "co2").value / heat.value
        columns = [carbon, useful / load, *(part for cause in causes for part in cause), *shares]
        usable = efficiency.trusted & np.isfinite(fuel + carbon) & (load > 0)
        self._losses.take(view.end, usable, columns)

    def _causes(self, view: ResultsView, fouled: Figure, latent: Array) -> list[_Saving]:
        """In the order of CAUSES. Each starts where the last left off, so that they add up."""
        name, same, fire = self.name, np.ones(len(view.end)), self._unit.fire
        heat = first_heat = view.kpi(name, "heat_input").value
        stack, air = view.variable(fire.stack_temperature), view.variable(fire.air_temperature)
        stack_loss = view.kpi(name, "stack_loss")
        sensible = stack_loss.value + latent
        flue = sensible * heat / (stack.value - REFERENCE_TEMPERATURE)  # W/K
        blur = np.abs(stack_loss.half_width / sensible)
        # Of any further fuel, this share reaches the fluid: the casing loss does not change.
        kept = view.kpi(name, "efficiency").value + view.kpi(name, "casing_loss").value

        def fuel(saved: Array, half_width: Array) -> tuple[Array, Array]:
            nonlocal kept, heat
            better = kept + saved / first_heat
            less = heat * (1 - kept / better)
            kept, heat = better, heat - less
            return less, half_width / better

        excess_air = view.kpi(name, "excess_air")
        needed = AIR_HEAT_CAPACITY * view.variable(fire.air).value / (1 + excess_air.value)
        surplus = np.maximum(excess_air.value - self._excess_air, 0) * needed
        surplus *= view.reads(self._air_meters)
        rise = stack.value - air.value
        half_width = np.hypot(excess_air.half_width * needed, surplus * blur) * rise * (surplus > 0)
        by_air = _Saving(
            *fuel(surplus * rise, half_width), excess_air.value, self._excess_air * same
        )

        left = 1 - surplus / flue
        cleanliness = view.kpi(name, "economizer_cleanliness").value
        by_fouling = _Saving(*fuel(fouled.value * left, fouled.half_width), cleanliness, same)

        inlet = view.variable(self._unit.inlet_temperature).value
        target = np.fmax(self._stack, inlet + _CLOSEST_APPROACH)
        over = np.maximum(stack.value - fouled.value / flue - target, 0)
        over *= view.reads(self._thermometers)
        half_width = flue * left * np.hypot(stack.half_width, over * blur) * (over > 0)
        by_stack = _Saving(*fuel(flue * left * over, half_width), stack.value, target)
        return [by_air, by_stack, self._blowdown(view, first_heat / kept), by_fouling]

    def _blowdown(self, view: ResultsView, fuel: Array) -> _Saving:
        """`fuel` is what a loss of the whole heat input would cost."""
        nothing = np.zeros(len(fuel))
        return _Saving(nothing, nothing, nothing, nothing)

    def tariff(self) -> Tariff | None:
        """At its recent mix of fuels."""
        if not len(points := self._losses.points):
            return None
        shares = points[:, -len(self._feeds) :].mean(axis=0)
        by_flow = {feed.flow: share for feed, share in zip(self._feeds, shares, strict=True)}
        return Tariff(fuel_price(self.plant, self.name, by_flow), float(points[:, 1].mean()))

    def has_last_day(self, now: float) -> bool:
        return bool(len(self._losses.last_day(now)))

    def losses(self, now: float) -> Iterator[Loss]:
        points, tariff = self._losses.last_day(now), self.tariff()
        if not len(points) or tariff is None:
            return
        for position, (cause, (unit, form, detail)) in enumerate(CAUSES.items()):
            own = points[:, _FIRST_CAUSE + position * _PER_CAUSE :][:, :_PER_CAUSE]
            own = own[np.isfinite(own).all(axis=1)]
            if not len(own):
                continue
            fuel, half_width, actual, target = own.mean(axis=0)
            # Fouling is measured against a baseline, so a clean surface scatters about zero.
            if (
                fuel > half_width
                if cause == "fouling"
                else actual > target and fuel > half_width / 4
            ):
                values = (actual, target)[: detail.count("{}")]
                shown = (wording.level(result_unit(unit).from_si(x), unit, form) for x in values)
                text = say(detail, *shown)
                yield fuel_loss(
                    self.plant, self.name, cause, text, Figure(fuel, half_width), tariff
                )

    def _explain(self) -> tuple[str, str]:
        stack, air = self.efficiency.shift(_STACK), self.efficiency.shift(_EXCESS_AIR) / PERCENT
        evidence = say(
            "At equal load the stack temperature has moved by {}, and the excess air by {}.",
            wording.difference(round(stack), "K", "+.0f"),
            wording.difference(round(air), "points", "+.0f"),
        )
        checks = []
        if stack > _NOTABLE_SHIFT:
            checks.append("Inspect the heating surfaces for soot and scale.")
        if air > _NOTABLE_SHIFT:
            checks.append("Tune the burners, and look for air leaks.")
        return evidence, " ".join(checks) or "Check the burners, the casing and the fuel's quality."


class BoilerPart(FurnacePart):
    _BY_INLET = Term(_INLET, difference, -2e-4, 2e-4)

    @property
    def steam(self) -> str:
        """The stream that it raises."""
        return next(iter(self._unit.steam_outlets))

    @property
    def limits(self) -> tuple[float, float]:
        return self.targets.min_steam or 0.0, self.targets.max_steam or self.rated

    def heat_per_steam(self) -> float:
        return float(np.median(self._losses.points[:, 2]))

    def _blowdown(self, view: ResultsView, fuel: Array) -> _Saving:
        blown = view.variable(self._unit.water.blowdown.flow).value
        share, loss = (
            blown / view.kpi(self.name, "steam_flow").value,
            view.kpi(self.name, "blowdown_loss"),
        )
        needless = np.maximum(1 - self.targets.blowdown / share, 0)
        needless *= view.reads(self.meters(".blowdown.flow", ".blowdown.solids"))
        saved = np.nan_to_num(loss.value * fuel * needless)
        half_width = np.nan_to_num(loss.half_width * fuel * (needless > 0))
        return _Saving(saved, half_width, share, np.full(len(share), self.targets.blowdown))
