"""Losses per day, in fuel, money and CO2."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from monitor.performance.point_log import DAY
from monitor.performance.scales import GIGAJOULE, MEGAWATT_HOUR, TONNE
from monitor.performance.view import Figure
from monitor.physics.fuels import NATURAL_GAS_HHV
from monitor.plant.sections.performance import PriceOnHHV

if TYPE_CHECKING:
    from monitor.plant.model import Plant

NATURAL_GAS_CO2 = 56.1 / GIGAJOULE  # kg/J on the lower heating value: the IPCC's default
_LEAST_SHARE = 1e-3  # of the heat: a fuel that is hardly fired needs no price


class Tariff(NamedTuple):
    """Of a joule of fuel."""

    price: float  # NaN if none is set
    co2: float  # kg

    def cost(self, plant: "Plant") -> float:
        return self.price + self.co2 * carbon_price(plant)


_FREE = Tariff(0.0, 0.0)


class Loss(NamedTuple):
    """What a day of running would gain without it. Money is NaN where a price is missing."""

    equipment: str
    cause: str
    detail: str
    fuel: Figure  # J, and GJ once published
    money: Figure
    co2: Figure  # kg, and t
    power: Figure = Figure(0.0, 0.0)  # J, and MWh


def carbon_price(plant: "Plant") -> float:
    """For a kilogram."""
    price = plant.settings.prices.co2
    return price.amount / TONNE if price else 0.0


def fuel_price(plant: "Plant", unit: str = "", shares: Mapping[str, float] | None = None) -> float:
    """Of a joule of a unit's fuel, on LHV. NaN if a fuel that it fires has no price.

    `shares` has each fuel's share of the heat, by the variable of its flow. Without it the fuels
    count alike, and without a unit the price is that of any fuel.
    """
    prices, feeds = plant.settings.prices, getattr(plant.equipment.get(unit), "feeds", ())
    if not feeds:
        ratio = NATURAL_GAS_HHV if isinstance(prices.fuel, PriceOnHHV) else 1.0
        return ratio * prices.fuel.amount / GIGAJOULE if prices.fuel else np.nan
    total, fuels = 0.0, getattr(plant.settings.equipment[unit], "fuels", {}).values()
    for fuel, feed in zip(fuels, feeds, strict=True):
        share = shares.get(feed.flow, 0.0) if shares else 1 / len(feeds)
        if share > _LEAST_SHARE:
            if not (price := prices.fuels.get(fuel) or prices.fuel):
                return np.nan
            ratio = feed.described.hhv / feed.lhv if isinstance(price, PriceOnHHV) else 1.0
            joules = feed.lhv * TONNE if price.by_mass else GIGAJOULE / ratio
            total += share * price.amount / joules
    return float(total)


def misstated_fuel_cost(
    plant: "Plant", unit: str, tag: str, joules: float, shares: Mapping[str, float] | None = None
) -> float:
    """A fuel's own meter misstates that fuel, and any other meter the mix that is fired."""
    variable = plant.tags[plant.tag_index[tag]].variable
    if any(feed.flow == variable for feed in getattr(plant.equipment.get(unit), "feeds", ())):
        shares = {variable: 1.0}
    return joules * fuel_price(plant, unit, shares)


def heat_shares(plant: "Plant", unit: str, flows: Mapping[str, float]) -> dict[str, float]:
    """For `fuel_price`, from the values of the plant's variables."""
    feeds = getattr(plant.equipment.get(unit), "feeds", ())
    heats = {f.flow: flows[f.flow] * f.lhv for f in feeds if flows.get(f.flow, 0.0) > 0}
    return {flow: float(heat / sum(heats.values())) for flow, heat in heats.items()}


def fuel_loss(
    plant: "Plant", unit: str, cause: str, detail: str, watts: Figure, tariff: Tariff
) -> Loss:
    fuel = watts.times(DAY)
    return Loss(unit, cause, detail, fuel, fuel.times(tariff.cost(plant)), fuel.times(tariff.co2))


def power_loss(
    plant: "Plant",
    unit: str,
    cause: str,
    detail: str,
    watts: Figure,
    fuel_per_power: float = 0.0,
    tariff: Tariff = _FREE,
) -> Loss:
    """Power that is not made, less the fuel that making it would take."""
    energy, price = watts.times(DAY), plant.settings.prices.power
    worth = price.amount / GIGAJOULE if price else np.nan
    grid = plant.settings.performance.grid_co2 * TONNE / MEGAWATT_HOUR
    return Loss(
        unit,
        cause,
        detail,
        energy.times(0 - fuel_per_power),
        energy.times(worth - fuel_per_power * tariff.cost(plant)),
        energy.times(grid - fuel_per_power * tariff.co2),
        energy,
    )
