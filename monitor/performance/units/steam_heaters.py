"""Fouling where steam condenses, and the power that it costs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from monitor.core.wording import level, size
from monitor.equipment.roles import Role
from monitor.performance.network import Network
from monitor.performance.part import Part
from monitor.performance.point_log import PointLog
from monitor.performance.pricing import Loss, power_loss
from monitor.performance.track import slot_of
from monitor.performance.units.surface import Design, Surface
from monitor.performance.view import Figure, ResultsView
from rules.performance.curves import Term, difference, logarithm, logarithm_squared
from rules.text import say

if TYPE_CHECKING:
    from monitor.plant.model import Plant

_DUTY, _COLD_FLOW, _SATURATION, _COLD_INLET = range(4)
# The film inside the tubes is most of the resistance. It thins with speed, and in warmer water.
_TERMS = (
    Term(_COLD_FLOW, logarithm, 0.5, 0.25),
    Term(_COLD_FLOW, logarithm_squared, 0, 0.1),
    Term(_DUTY, logarithm, 0, 0.2),
    Term(_COLD_INLET, difference, 0.004, 0.005),
)
_IDLE_RISE = 2.0  # K; with less its steam may be shut off, which is no fouling
_TURBINE_HALF_WIDTH = 0.2  # of the share of the ideal work that a turbine would deliver


class SteamHeaterPart(Part):
    def __init__(self, plant: "Plant", name: str, network: Network, alone: bool) -> None:
        super().__init__(plant, name)
        unit = network.equipment[name]
        remedy = "Check its air vent, its level and its bypass, and plan the cleaning of its tubes."
        design = Design(name, "", _TERMS, unit.surface_temperatures, unit.area, remedy)
        self._surface = Surface(self, design, alone)
        # Steam from a header is throttled anyway, so there fouling costs capacity and no power.
        sources = network.ends(unit.inlets[0], downstream=False)
        self._costs_power = all(source.plays(Role.EXPANDS_STEAM) for source in sources)
        self.point_logs["losses"] = self._losses = PointLog(slot_of(plant, alone), 24, 5)

    def run(self, view: ResultsView) -> None:
        if not view.has_results(self.name).any():
            return
        duty, boiling, rise, terminal = (
            view.kpi(self.name, kpi).value
            for kpi in ("duty", "saturation_temperature", "temperature_rise", "terminal_difference")
        )
        duty, inlet = np.where(rise > _IDLE_RISE, duty, np.nan), boiling - terminal - rise
        clean = self._surface.compare(view, np.column_stack([duty, duty / rise, boiling, inlet]))
        units = view.kpi(self.name, "ua").value * rise / duty
        # How much cooler the steam could be for the same duty, with effectiveness 1 - exp(-NTU).
        cooler, more = (
            rise / -np.expm1(-units) - rise / -np.expm1(-units / clean.value * factor)
            for factor in (1.0, 1 + clean.half_width)
        )
        work = duty / boiling  # Carnot's, for each kelvin further that the steam expands
        columns = [work * cooler, work * (more - cooler), clean.value, cooler]
        usable = view.kpi(self.name, "cleanliness").trusted & np.isfinite(sum(columns))
        self._losses.take(view.end, usable, columns)

    def losses(self, now: float) -> Iterator[Loss]:
        points = self._losses.last_day(now)
        if len(points) and self._costs_power:
            _, work, half_width, cleanliness, cooler = points.mean(axis=0)
            if work > half_width:
                share = self.plant.settings.performance.turbine_efficiency
                half_width = np.hypot(half_width, _TURBINE_HALF_WIDTH * work)
                text = say(
                    "It passes {} of a clean one's heat per kelvin, and needs steam {} hotter",
                    level(100 * cleanliness, "%", ".0f"),
                    size(cooler, "K", ".1f"),
                )
                power = Figure(share * work, share * half_width)
                yield power_loss(self.plant, self.name, "fouling", text, power)
