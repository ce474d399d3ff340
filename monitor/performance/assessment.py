"""How the plant is doing now: all that the report and the page show of its performance."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from monitor.core.results import Column
from monitor.performance.advice import Advice
from monitor.performance.parts import Parts
from monitor.performance.pricing import NATURAL_GAS_CO2, Loss, Tariff, fuel_price
from monitor.performance.scales import PERCENT
from monitor.performance.site.cascade import SteamCascade
from monitor.performance.site.energy_flows import EnergyFlow, energy_flows
from monitor.performance.units.furnace import FurnacePart
from monitor.performance.units.machines import Willans
from monitor.performance.units.part_load import PartLoad
from monitor.performance.view import Figure, si_of

if TYPE_CHECKING:
    from monitor.plant.model import Plant

_USUAL_EFFICIENCY = 0.9  # of boilers that the plant file does not describe


class UnitCurve(NamedTuple):
    equipment: str
    kind: str
    efficiency: str  # the KPIs on its two axes
    load: Column
    fitted: PartLoad
    rated: float  # the load that is 100 %; NaN if the unit is not compared by it

    @property
    def is_compared(self) -> bool:
        return bool(np.isfinite(self.rated))

    def published(self) -> "UnitCurve":
        """In the unit of its load's KPI, and in percent."""
        size = si_of(self.load.unit)[0]
        return self._replace(fitted=self.fitted.in_units(size, PERCENT), rated=self.rated / size)


@dataclass(frozen=True)
class Assessment:
    """In the units that are published, not in SI: t/h, MW, GJ, t, bar, degC and percent."""

    time: float
    currency: str
    totals: tuple[tuple[Column, Figure], ...]  # the site's KPIs
    curves: tuple[UnitCurve, ...]
    willans: dict[str, Willans]
    losses: tuple[Loss, ...]  # the costliest first
    advice: tuple[Advice, ...]
    cascade: SteamCascade | None
    flows: tuple[EnergyFlow, ...]


def _curves(plant: "Plant", parts: Parts) -> Iterator[UnitCurve]:
    """In SI."""
    columns = {(column.equipment, column.name): column for column in plant.kpi_columns}
    loads = [
        (own.efficiency, own.load_kpi, own.rated if own in parts.boilers else np.nan)
        for own in parts.furnaces
    ]
    loads += [(own.efficiency, own.machine.load, np.nan) for own in parts.machines]
    for own, load, rated in loads:
        if fitted := own.fitted():
            kind = plant.equipment[own.unit].kind
            yield UnitCurve(own.unit, kind, own.kpi, columns[own.unit, load], fitted, rated)


def _losses(
    plant: "Plant",
    parts: Parts,
    now: float,
    boilers: Mapping[str, PartLoad],
    lines: Mapping[str, Willans],
) -> list[Loss]:
    def mean_tariff(furnaces: Sequence[FurnacePart]) -> Tariff:
        tariffs = [tariff for furnace in furnaces if (tariff := furnace.tariff())]
        return Tariff(*np.mean(tariffs or [Tariff(fuel_price(plant), NATURAL_GAS_CO2)], axis=0))

    # What a fouled exchanger fails to recover, a fired heater makes up, if there is one.
    heaters = [furnace for furnace in parts.furnaces if furnace not in parts.boilers]
    for_heat, for_steam = mean_tariff(heaters or parts.boilers), mean_tariff(parts.boilers)
    levels = [np.exp(fitted.curve.coefficients[0]) for fitted in boilers.values()]
    losses = [
        *(loss for furnace in parts.furnaces for loss in furnace.losses(now)),
        *(loss for exchanger in parts.exchangers for loss in exchanger.losses(now, for_heat)),
        *(loss for heater in parts.steam_heaters for loss in heater.losses(now)),
        *parts.site.losses(now, lines, for_steam, float(np.mean(levels or [_USUAL_EFFICIENCY]))),
    ]
    return sorted(losses, key=lambda loss: (-np.nan_to_num(loss.money.value), -loss.fuel.value))


def assess(plant: "Plant", parts: Parts, now: float) -> Assessment:
    curves = list(_curves(plant, parts))
    boilers = {curve.equipment: curve.fitted for curve in curves if curve.is_compared}
    lines = {part.name: line for part in parts.machines if (line := part.willans())}
    site, means = parts.site, parts.site.means(now)
    totals = [(column, means((site.name, column.name))) for column in site.columns]
    return Assessment(
        now,
        plant.settings.prices.currency,
        tuple(
            (column, Figure(mean.value[0], mean.half_width[0]).times(1 / si_of(column.unit)[0]))
            for column, mean in totals
            if np.isfinite(mean.value[0])
        ),
        tuple(curve.published() for curve in curves),
        {name: line.published() for name, line in lines.items()},
        tuple(_losses(plant, parts, now, boilers, lines)),
        tuple(g.advise(now, boilers).published() for g in parts.groups if np.isfinite(now)),
        site.cascade.describe(means) if site.cascade.exists else None,
        tuple(energy_flows(parts.network, lambda key: float(means(key).value[0]))),
    )
