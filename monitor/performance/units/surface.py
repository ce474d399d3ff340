"""Fouling of a heat-transfer surface: its UA against a clean one's at the same flows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.core.arrays import Array, Number
from monitor.core.findings import FindingKind
from monitor.core.results import Column
from monitor.core.wording import level, size
from monitor.equipment.properties import log_mean
from monitor.performance.part import Part
from monitor.performance.scales import KILOWATT_PER_KELVIN
from monitor.performance.track import BaselineModel, DeclineWording, Track
from monitor.performance.view import Figure, ResultsView
from rules.performance.curves import Term, difference, logarithm, logarithm_squared
from rules.performance.decline import VALUE, Decline
from rules.text import say

_HOT_FLOW, _COLD_FLOW, _HOT_INLET, _COLD_INLET = range(4)
_TEMPERATURES = (Term(_HOT_INLET, difference, 0, 0.001), Term(_COLD_INLET, difference, 0, 0.001))
# A film coefficient grows with flow to the power 0.6 across tubes, and 0.8 inside them. In an
# economizer nearly all the resistance is on the gas side; between liquids it is shared.
_GAS_TO_WATER = (
    Term(_HOT_FLOW, logarithm, 0.6, 0.2),
    Term(_HOT_FLOW, logarithm_squared, 0, 0.15),
    Term(_COLD_FLOW, logarithm, 0.03, 0.1),
    *_TEMPERATURES,
)
_BETWEEN_LIQUIDS = (
    Term(_HOT_FLOW, logarithm, 0.3, 0.2),
    Term(_HOT_FLOW, logarithm_squared, 0, 0.1),
    Term(_COLD_FLOW, logarithm, 0.3, 0.2),
    Term(_COLD_FLOW, logarithm_squared, 0, 0.1),
    *_TEMPERATURES,
)


class Design(NamedTuple):
    words: str  # as a sentence names it
    prefix: str  # of its KPIs
    terms: Sequence[Term]
    temperatures: Sequence[str]  # the variables hot in, hot out, cold in and cold out
    area: float | None
    remedy: str


def effectiveness(units: Array, ratio: Array) -> Array:
    """Of a counter-flow exchanger, from its transfer units and its ratio of capacity rates."""
    ratio = np.minimum(ratio, 1 - 1e-6)
    decay = np.exp(-units * (1 - ratio))
    return (1 - decay) / (1 - ratio * decay)


def transfer_gain(temperatures: Sequence[Array], factor: Number) -> Array:
    """The share by which the duty would grow with this many times the UA, at the same inlets."""
    hot_in, hot_out, cold_in, cold_out = temperatures
    fall, rise = hot_in - hot_out, cold_out - cold_in
    larger = np.maximum(fall, rise)
    units = larger / log_mean(hot_in - cold_out, hot_out - cold_in)
    ratio = np.minimum(fall, rise) / larger
    return effectiveness(units * factor, ratio) / effectiveness(units, ratio) - 1


class Surface:
    def __init__(self, owner: Part, design: Design, alone: bool) -> None:
        self.design, self.unit, plant = design, owner.name, owner.plant
        threshold = plant.settings.performance.of(self.unit).fouling
        model = BaselineModel(FindingKind.FOULING, design.terms, 4, 0.004, threshold)
        meters = [n for name in design.temperatures for n in plant.tags_on.get(name, ())]
        self.track = Track(plant, self.unit, model, self._describe, meters, alone)
        owner.tracks["fouling"] = self.track
        owner.columns += [
            Column(self.unit, f"{design.prefix}cleanliness", "%"),
            Column(
                self.unit,
                f"{design.prefix}fouling_resistance",
                "m2 K/kW" if design.area else "K/MW",
            ),
        ]

    def compare(self, view: ResultsView, drivers: Array) -> Figure:
        """Its UA over a clean one's, with a half-width that is a share of that."""
        prefix = self.design.prefix
        ua = view.kpi(self.unit, f"{prefix}ua")
        clean, sureness = self.track.follow(view, ua, drivers, ua.trusted)
        share, half_width = ua.value / clean, np.hypot(ua.half_width / ua.value, sureness)
        view.put(self.unit, f"{prefix}cleanliness", share, share * half_width, ua.quality)
        area = self.design.area or 1.0
        resistance = area / ua.value - area / clean, area * half_width / clean
        view.put(self.unit, f"{prefix}fouling_resistance", *resistance, ua.quality)
        return Figure(share, half_width)

    def run(self, view: ResultsView) -> Figure:
        """The watts that a clean surface would add between the same inlets. Neither side boils."""
        ends = [view.variable(name).value for name in self.design.temperatures]
        hot_in, hot_out, cold_in, cold_out = ends
        fall, rise = hot_in - hot_out, cold_out - cold_in
        duty = view.kpi(self.unit, f"{self.design.prefix}duty").value
        duty = np.where((fall > 0) & (rise > 0), duty, np.nan)
        # Capacity rates stand for the flows: they hold whatever passes, metered or not.
        drivers = np.column_stack([duty / fall, duty / rise, hot_in, cold_in])
        share, half_width = self.compare(view, drivers)
        lost, more = (duty * transfer_gain(ends, clean / share) for clean in (1.0, 1 + half_width))
        return Figure(lost, more - lost)

    def _describe(self, decline: Decline) -> DeclineWording:
        ua = float(np.exp(np.median(self.track.lately[:, VALUE]))) / KILOWATT_PER_KELVIN
        form = ",.1f" if ua >= 0.05 else ""
        now, clean = (level(each, "kW/K", form) for each in (ua, ua / (1 - decline.share)))
        lost = size(100 * decline.share, "%", ".0f")
        return DeclineWording(
            say("{} has lost {} of its heat transfer.", self.design.words, lost),
            say("Its UA is {}, where {} is expected at these flows from its baseline.", now, clean),
            self.design.remedy,
        )


def economizer_of(owner: Part, alone: bool) -> Surface | None:
    unit: Any = owner.plant.equipment[owner.name]
    if "economizer_ua" not in owner.plant.reconciled_kpis[unit.name]:
        return None
    design = Design(
        f"The economizer of {unit.name}",
        "economizer_",
        _GAS_TO_WATER,
        unit.surface_temperatures,
        owner.plant.settings.performance.of(unit.name).economizer_area,
        "Blow soot or wash the economizer, and check that its bypass is shut.",
    )
    return Surface(owner, design, alone)


def exchanger_of(owner: Part, alone: bool) -> Surface:
    unit: Any = owner.plant.equipment[owner.name]
    remedy = "Check that its bypasses are shut, and plan its cleaning."
    design = Design(unit.name, "", _BETWEEN_LIQUIDS, unit.surface_temperatures, unit.area, remedy)
    return Surface(owner, design, alone)
