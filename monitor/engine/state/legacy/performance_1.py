"""Format 1 kept the performance stage's memory in the units of the results, and not in SI."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from monitor.core.arrays import Array
from monitor.core.packing import unpack
from monitor.core.units import result_unit
from monitor.performance.part import Part
from monitor.performance.parts import Parts
from monitor.plant.model import Plant
from rules.performance.decline import DRIVERS, VALUE

_CAUSES = [u for own in ("%", "degC", "%") for u in ("MW", "MW", own, own)] + ["MW", "MW", "%", ""]
# By the type of unit. The units of each track's value, and then of its drivers.
_DEGRADATION = {
    "boiler": ("%", "t/h", "degC", "degC", "", "degC", "%"),
    "turbine": ("%", "t/h", "kJ/kg", "", "MW", "MW"),
    "gas_turbine": ("%", "%", "degC"),
    "hrsg": ("%", "t/h"),
    "pump": ("%", "MW"),
}
_FOULING = ("kW/K", "MW/K", "MW/K", "degC", "degC")
_LOSSES = {"boiler": ("t/GJ", "MW/(t/h)", *_CAUSES), "exchanger": ("MW", "MW", "%")}


def _converted(points: Array, first: int, units: Sequence[str]) -> Array:
    points = points.copy()
    for column, unit in zip(range(first, points.shape[1]), units, strict=False):
        points[:, column] = result_unit(unit).to_si(points[:, column])
    return points


def _track_points(points: Array, units: Sequence[str]) -> Array:
    points = _converted(points, DRIVERS, units[1:])
    points[:, VALUE] += np.log(result_unit(units[0]).scale)
    return points


def into_si(saved: Mapping[str, bytes], plant: Plant) -> dict[str, Any]:
    """The unpacked state of each part that the plant still has."""
    states = {}
    for key, part in Parts(plant).by_key.items():
        if data := saved.get(f"performance/{key}"):
            states[f"performance/{key}"] = state = unpack(data)
            if part.holds_under(state["basis"]):
                _convert(key, part, state)
    return states


def _convert(key: str, part: Part, state: dict[str, Any]) -> None:
    kind = part.plant.equipment[part.name].kind if key.startswith("unit/") else ""
    for name, track in state["tracks"].items():
        units = _FOULING if name == "fouling" else _DEGRADATION.get(kind, ("%",))
        track["reference"] = _track_points(track["reference"], units)
        track["journal"] = [_track_points(track["journal"][0], units), track["journal"][1]]
    for name, (points, count) in state["journals"].items():
        if name == "site":
            own = _site_units(part)
        else:
            own = list(_LOSSES.get(kind, ())) if kind else ["t/h"] * points.shape[1]
        state["journals"][name] = [_converted(points, 1, own), count]


def _site_units(site: Part) -> list[str]:
    """Each of its keys has a value and a half-width."""
    kpis = {(column.equipment, column.name): column.unit for column in site.plant.kpi_columns}
    units = [kpis.get(key, "") if key[0] else "t/h" for key in site.basis()[0]]
    return [each for unit in units for each in (unit, "K" if unit == "degC" else unit)]
