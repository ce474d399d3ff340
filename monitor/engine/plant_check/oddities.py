"""What is wrong with readings before any balance is struck."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.equipment.base import Equipment
from monitor.equipment.ranges import usual_ranges
from monitor.equipment.roles import Role
from monitor.equipment.usual import temperature_order
from monitor.estimation.functions import Mask
from monitor.physics import water
from monitor.plant.areas import Area
from monitor.plant.model import Plant

# What each counts for, as chi-square: odds of about e**20 and e**7 against.
IMPOSSIBLE, UNUSUAL = 40.0, 14.0
_ORDER_SIGMAS, _ORDER_KELVIN = 3.0, 2.0  # by which the colder point may read the hotter
_SUBCOOLING = 15.0  # K; saturated steam reads a few kelvin low in a badly lagged well
_MOST = 1.6  # times a flow at its unit's rating
_LOADED = 0.3  # of its typical flow; below it a unit may be warming up or banked


class Oddity(NamedTuple):
    """The claim that one value is at least another. Each side is a column, or is `bound`."""

    kind: str  # order, range or saturation
    unit: int  # in the area
    high: int | None
    low: int | None
    bound: float  # in SI; with two columns, the margin that is allowed
    weight: float
    boiling: float = np.nan  # K, for a claim of saturation

    @property
    def columns(self) -> list[int]:
        return [column for column in (self.high, self.low) if column is not None]

    def fails(self, x: Array) -> Mask:
        """`x` has the area's variables on its last axis."""
        if self.high is None:
            return x[..., self.low] > self.bound
        if self.low is None:
            return x[..., self.high] < self.bound
        return x[..., self.high] + self.bound < x[..., self.low]


def claims(plant: Plant, area: Area, x: Array, sigma: Array) -> Iterator[Oddity]:
    """All that can be asked of one operating point. `x` is NaN where nothing is known."""

    def read(name: str) -> int | None:
        column = area.index.get(plant.wiring.variable(name))
        known = column is not None and area.is_metered[column] and np.isfinite(x[column])
        return column if known else None

    for position, unit in enumerate(area.equipment):
        loaded = _loaded(area, unit, x)
        pairs = [(hot, cold, IMPOSSIBLE) for hot, cold in temperature_order(unit)]
        if unit.plays(Role.FURNACE):  # only an air preheater takes the stack below the inlet
            pairs.append((f"{unit.name}.stack.temperature", _inlet(unit), UNUSUAL))
        for hotter, colder, weight in pairs:
            hot, cold = read(hotter), read(colder)
            preheated = weight == UNUSUAL and "preheater" in _balances(area, unit)
            if loaded and hot is not None and cold is not None and not preheated:
                margin = _ORDER_KELVIN + _ORDER_SIGMAS * np.hypot(sigma[hot], sigma[cold])
                yield Oddity("order", position, hot, cold, float(margin), weight)
        for name, (low, high) in usual_ranges(unit).items() if loaded else ():
            if (column := read(name)) is not None:
                yield Oddity("range", position, column, None, low, UNUSUAL)
                yield Oddity("range", position, None, column, high, UNUSUAL)
        for sign in unit.load_signs if unit.plays(Role.FURNACE) else ():
            if len(sign) == 1 and (column := read(sign[0])) is not None:
                yield Oddity("range", position, None, column, _MOST * area.typical[column], UNUSUAL)
        for stream in unit.steam_outlets if loaded or unit.plays(Role.RAISES_STEAM) else ():
            column = read(f"{stream}.temperature")
            pressure = area.index.get(plant.wiring.variable(f"{stream}.pressure"))
            if column is not None and pressure is not None and np.isfinite(x[pressure]):
                ends = x[pressure] - np.array([2 * sigma[pressure], 0.0])
                ends = np.clip(ends, 1e5, 0.99 * water.CRITICAL_PRESSURE)
                lowest, boiling = water.saturation_temperature(ends).tolist()
                bound = lowest - _SUBCOOLING
                # Other units have outlets that may be shut, and so cold.
                weight = IMPOSSIBLE if unit.plays(Role.RAISES_STEAM) else UNUSUAL
                yield Oddity("saturation", position, column, None, bound, weight, boiling)


def _inlet(unit: Equipment) -> str:
    return getattr(unit, "inlet_temperature", "")


def _balances(area: Area, unit: Equipment) -> list[str]:
    return [column.name for column in area.balance_columns if column.equipment == unit.name]


def _loaded(area: Area, unit: Equipment, x: Array) -> bool:
    signs = [[area.index[name] for name in sign if name in area.index] for sign in unit.load_signs]
    shares = [np.sum(x[sign] / area.typical[sign]) for sign in signs if sign]
    return not any(np.isfinite(shares)) or bool(np.nanmax(shares) > _LOADED)
