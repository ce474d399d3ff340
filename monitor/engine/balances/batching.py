"""Areas whose equations differ only in their constants, so that one batch solves them all.

Live, each area has one window at a time, and the cost of a solve is nearly all Python's overhead.
"""

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.core.results import Column
from monitor.plant.areas import Area
from monitor.plant.model import Plant

Indices = NDArray[np.intp]

_FUNCTIONS = ("kpis", "raw_kpis", "stand_ins", "guesses", "divisors", "objections", "link_guesses")
_NUMBERS = ("assumed", "assumed_sigma", "typical", "scale")
_PATTERNS = (
    *("is_read", "is_metered", "is_learnt", "hidden", "proportional", "is_flow", "is_mass_flow"),
    *("low", "high", "unit_uses", "unit_stops", "kpi_unit", "raw_unit", "balance_units"),
    *("shared_balances", "shared_aliases"),
)


class Batch(NamedTuple):
    """A row for each window of each twin, twin by twin."""

    window: Indices
    twin: Indices
    tags: Indices  # per variable, as in Area.tag
    units: Indices

    def take(self, rows: Any) -> "Batch":
        return Batch(*(array[rows] for array in self))


class IdenticalAreas:
    """`shape` stands for them all. If they are several, each of its `_NUMBERS` has a row a twin."""

    def __init__(self, areas: Sequence[Area]) -> None:
        self.areas, self.shape = areas, _joined(areas) if len(areas) > 1 else areas[0]
        self.tags = np.array([area.tag for area in areas])
        self.units = np.array([area.units for area in areas])

    def batch(self, window: Indices, twin: Indices) -> Batch:
        return Batch(window, twin, self.tags[twin], self.units[twin])


def of_twins(numbers: Array, twin: Indices | None) -> Array:
    """One of an area's `_NUMBERS`, for the twin of each row."""
    return numbers if numbers.ndim == 1 else numbers[twin]


def _joined(areas: Sequence[Area]) -> Area:
    shape = copy(areas[0])
    for name in _FUNCTIONS:
        setattr(shape, name, getattr(shape, name).join([getattr(area, name) for area in areas]))
    for name in _NUMBERS:
        setattr(shape, name, np.array([getattr(area, name) for area in areas]))
    balances = shape.model.balances.join([area.model.balances for area in areas])
    shape.model = replace(shape.model, balances=balances)
    return shape


def _layout(plant: Plant, area: Area) -> Hashable:
    """All that a batch takes from its first area, apart from the equations."""
    arrays = [getattr(area, name) for name in _PATTERNS]
    arrays += [np.isnan(area.assumed), area.model.correlation_factor, *area.kinds]
    units = {unit.name: position for position, unit in enumerate(area.equipment)}
    published = plant.positions(plant.variable_columns)
    headlines = {(unit.name, unit.headline) for unit in area.equipment}
    hinted = (block for own in (area.stand_ins, area.guesses) for block in own.blocks)
    return (
        tuple(None if array is None else array.tobytes() for array in arrays),
        tuple(
            (units.get(v.owner), Column(v.owner, v.name, v.quantity.unit) in published)
            for v in area.variables
        ),
        tuple((c.equipment, c.name) in headlines and c.name for c in area.kpi_columns),
        tuple(tuple(map(area.index.get, block.outputs)) for block in hinted),
        tuple((area.index[link.variable], area.index[link.alias]) for link in area.links),
        tuple(block.outputs for block in area.objections.blocks),
        tuple(area.divided),
        tuple(variable.quantity.fault for variable in area.variables),
    )


def _equations(area: Area) -> Hashable:
    return area.model.balances.structure, *(getattr(area, name).structure for name in _FUNCTIONS)


def group_twins(plant: Plant) -> list[IdenticalAreas]:
    """Ratings, fuels' figures, assumed values and accuracies may differ within a group."""
    groups: dict[Hashable, list[Area]] = {}
    for area in plant.areas:
        groups.setdefault((_layout(plant, area), _equations(area)), []).append(area)
    return [IdenticalAreas(areas) for areas in groups.values()]
