"""How the plant is doing now: all that the report and the page show of its performance."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from monitor.core.results import Column
from monitor.core.units import result_unit
from monitor.equipment.roles import Role
from monitor.performance.advice import Advice, Share
from monitor.performance.parts import Parts
from monitor.performance.pricing import NATURAL_GAS_CO2, Loss, Tariff, fuel_price
from monitor.performance.scales import (
    GIGAJOULE,
    MEGAWATT,
    MEGAWATT_HOUR,
    PERCENT,
    TONNE,
    TONNE_AN_HOUR,
)
from monitor.performance.site.cascade import Key, SteamCascade
from monitor.performance.site.energy_flows import EnergyFlow, energy_flows, untraced
from monitor.performance.units.furnace import FurnacePart
from monitor.performance.units.machines import Willans
from monitor.performance.units.part_load import LOAD, PartLoad, raised
from monitor.performance.view import Figure
from rules.performance.curves import Curve
from rules.performance.decline import DRIVERS, TIME, VALUE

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
    burns_fuel: bool

    @property
    def latest(self) -> float:
        """The time of its newest point."""
        return float(self.fitted.points[-1, TIME])

    @property
    def is_compared(self) -> bool:
        return bool(np.isfinite(self.rated))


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
    left_out: tuple[str, ...]  # the units that had no sound results in the last day
    prices_co2: bool  # its money includes a price on CO2
    prices_on_lhv: bool  # some fuel's heat is priced on the lower heating value


def _curves(plant: "Plant", parts: Parts) -> Iterator[UnitCurve]:
    columns = {(column.equipment, column.name): column for column in plant.kpi_columns}
    loads = [
        (own.efficiency, own.load_kpi, own.rated if own in parts.boilers else np.nan)
        for own in parts.furnaces
    ]
    loads += [(own.efficiency, own.machine.load, np.nan) for own in parts.machines]
    for own, load, rated in loads:
        if fitted := own.fitted():
            unit, across = plant.equipment[own.unit], columns[own.unit, load]
            burns = unit.plays(Role.BURNS_FUEL)
            yield UnitCurve(own.unit, unit.kind, own.kpi, across, fitted, rated, burns)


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

    def mean(key: Key) -> float:
        return float(means(key).value[0])

    flows = energy_flows(parts.network, mean)
    missing = untraced(parts.network, mean, plant.reconciled_kpis) if flows else set()
    # The site's means are zero for a unit that is off, which has nothing to lose.
    missing |= {
        furnace.name
        for furnace in parts.furnaces
        if not furnace.has_last_day(now) and mean((furnace.name, "heat_input")) != 0
    }
    left_out = tuple(name for name in plant.equipment if name in missing and np.isfinite(now))
    in_si = Assessment(
        now,
        plant.settings.prices.currency,
        tuple(
            (c, Figure(m.value[0], m.half_width[0])) for c, m in totals if np.isfinite(m.value[0])
        ),
        tuple(curves),
        lines,
        tuple(_losses(plant, parts, now, boilers, lines)),
        tuple(group.advise(now, boilers, left_out) for group in parts.groups if np.isfinite(now)),
        site.cascade.describe(means) if site.cascade.exists else None,
        tuple(flows),
        left_out,
        plant.settings.prices.co2 is not None,
        plant.settings.prices.any_on_lhv,
    )
    return _published(in_si)


def _published(found: Assessment) -> Assessment:
    """The exit from SI. The cascade and the energy flows are described in published units."""

    def loss(own: Loss) -> Loss:
        fuel, co2 = own.fuel.times(1 / GIGAJOULE), own.co2.times(1 / TONNE)
        return own._replace(fuel=fuel, co2=co2, power=own.power.times(1 / MEGAWATT_HOUR))

    def flows(loads: Sequence[float]) -> tuple[float, ...]:
        return tuple(load / TONNE_AN_HOUR for load in loads)

    def share(own: Share) -> Share:
        now, advised, low, high = flows([own.now, own.advised, own.low, own.high])
        return Share(own.boiler, now, advised, low, high, own.note)

    def advice(own: Advice) -> Advice:
        return own._replace(
            shares=tuple(map(share, own.shares)),
            fuel=own.fuel.times(1 / GIGAJOULE),
            co2=own.co2.times(1 / TONNE),
            schedule=tuple(map(flows, own.schedule)),
        )

    def line(own: Willans) -> Willans:
        return own._replace(
            slope=own.slope.times(TONNE_AN_HOUR / MEGAWATT),
            intercept=own.intercept.times(1 / MEGAWATT),
            flows=own.flows / TONNE_AN_HOUR,
            powers=own.powers / MEGAWATT,
        )

    return replace(
        found,
        totals=tuple((c, own.times(1 / result_unit(c.unit).scale)) for c, own in found.totals),
        curves=tuple(map(_published_curve, found.curves)),
        willans={name: line(own) for name, own in found.willans.items()},
        losses=tuple(map(loss, found.losses)),
        advice=tuple(map(advice, found.advice)),
    )


def _published_curve(own: UnitCurve) -> UnitCurve:
    """In the unit of its load's KPI, and in percent. Every term takes the load as a ratio."""
    fitted, size = own.fitted, result_unit(own.load.unit).scale

    def rescaled(curve: Curve) -> Curve:
        usual = curve.usual.copy()
        usual[LOAD] /= size
        return raised(replace(curve, usual=usual), -np.log(PERCENT))

    points = fitted.points.copy()
    points[:, DRIVERS + LOAD] /= size
    points[:, VALUE] -= np.log(PERCENT)
    baseline = rescaled(fitted.baseline) if fitted.baseline else None
    fitted = PartLoad(rescaled(fitted.curve), baseline, points, fitted.half_width)
    return own._replace(fitted=fitted, rated=own.rated / size)
