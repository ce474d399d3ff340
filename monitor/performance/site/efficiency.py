"""The share of a site's fuel that ends as power or as useful heat."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.equipment.roles import Role
from monitor.performance.network import Network, raises_steam_from_fuel
from monitor.performance.site.cascade import Key, Read
from monitor.performance.view import FigureSeries, total


class _Train(NamedTuple):
    """A unit that burns fuel, with any that recovers its exhaust."""

    fuels: list[Key]
    gains: list[Key]


class SiteEfficiency:
    """What a steam turbine delivers it takes from the steam, so that is already counted."""

    def __init__(self, network: Network, kpis: Mapping[str, set[str]], wasted: list[Key]) -> None:
        self._kpis, self._wasted = kpis, wasted
        trains: dict[str, _Train] = {}
        for unit in network.equipment.values():
            burns, first = unit.plays(Role.BURNS_FUEL), unit
            if unit.plays(Role.RECOVERS_EXHAUST):
                first = network.out_of.get(unit.inlets[0], unit)
            heats = raises_steam_from_fuel(unit) or (burns and unit.plays(Role.HEATS_PROCESS))
            gains = ["useful_heat"] if heats else []
            if burns and unit.plays(Role.MAKES_POWER):
                gains.append("power")
            if burns or gains:
                train = trains.setdefault(first.name, _Train([], []))
                train.fuels.extend([(unit.name, "fuel_heat")] if burns else [])
                train.gains.extend((unit.name, kpi) for kpi in gains)
        self._trains = list(trains.values())

    def _at_equal_fuel(self, read: Read, gain: Key) -> Array:
        """The half-width of a unit's output, without the part that its fuel's accounts for."""
        unit, output = gain[0], read(gain)
        if "efficiency" in self._kpis[unit]:
            efficiency = read((unit, "efficiency"))
            share = efficiency.half_width / efficiency.value
            return np.where(output.value == 0, 0.0, np.abs(output.value * share))
        fuel = read((unit, "fuel_heat"))
        share = np.nan_to_num(fuel.half_width / fuel.value)
        return np.hypot(output.half_width, output.value * share)

    def of(self, read: Read, count: int) -> FigureSeries:
        """A reconciled fuel and the heat that it gives err together, so their ratio is sharp.

        A train's fuel then matters only as far as its own ratio differs from the site's.
        """
        fuels = [total([read(key) for key in train.fuels], count) for train in self._trains]
        gains = [total([read(key) for key in train.gains], count) for train in self._trains]
        fuel, wasted = total(fuels, count), total([read(key) for key in self._wasted], count)
        share = (total(gains, count).value - wasted.value) / fuel.value
        ratios = sum(self._at_equal_fuel(read, key) for own in self._trains for key in own.gains)
        mix = sum(
            np.abs(np.nan_to_num(gain.value / own.value - share)) * own.half_width
            for own, gain in zip(fuels, gains, strict=True)
        )
        half_width = np.sqrt(ratios**2 + mix**2 + wasted.half_width**2) / fuel.value
        return FigureSeries(share, half_width, np.maximum(fuel.quality, wasted.quality))
