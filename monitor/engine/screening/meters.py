"""The plant's tags as arrays, and which of them tell of each unit's state."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.core.results import State
from monitor.equipment.base import Equipment
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH

Indices = NDArray[np.intp]

_LOW_READING = 0.05  # of a flow's usual size; below it, percent of reading stops shrinking
_BY_ACTIVITY = np.array([State.OFF, State.NO_DATA, State.TRANSIENT, State.STEADY], np.int8)


class UnitTags(NamedTuple):
    every: Indices
    keys: Indices
    vital: Indices
    allowance: float
    load_signs: list[list[Indices]]  # for each sign, the tags on each of its variables


class Meters:
    """Values are in each tag's own unit."""

    def __init__(self, plant: Plant) -> None:
        tags = plant.tags
        self.names = [tag.name for tag in tags]
        self.low, self.high = np.array([(tag.low, tag.high) for tag in tags], float).T
        self.scale, self.offset = np.array([(t.unit.scale, t.unit.offset) for t in tags], float).T
        self.gain = np.array([tag.gain for tag in tags])  # from a raw value to the tag's unit
        # The record has single precision, so a reading at the very end of its range is rounded.
        ends = np.float32(np.array([self.low, self.high]) / self.gain)
        self.recorded_range = np.array(ends, float) * self.gain
        self._of_reading, self._absolute = np.array([tag.accuracy for tag in tags]).T / HALF_WIDTH
        # Percent of reading stops shrinking at a thousandth in SI, or at one for the likes of ppm.
        self._least = np.minimum(1e-3 / self.scale, 1.0)
        self.typical = np.array([tag.typical for tag in tags])
        self.full_load = np.where(self.typical > 0, self.typical, np.nan)
        units = {name: position for position, name in enumerate(plant.equipment)}
        self.unit = np.array([units[tag.equipment] for tag in tags])
        self._shared = plant.shared_tags
        self.is_shared = np.array([tag.is_shared for tag in tags])
        self.basis = np.array([tag.unit.basis for tag in tags])
        self.is_oxygen = np.array([".o2_" in tag.variable for tag in tags])
        self.is_flow = np.array([tag.quantity in ("flow", "power") for tag in tags])
        self.is_counter = np.array([bool(tag.counts) for tag in tags])
        self.drift, self.proportional = np.zeros(len(tags)), np.zeros(len(tags), bool)

        self._on = plant.tags_on
        used: dict[str, list[str]] = {}
        for area in plant.areas:
            for tag_at, variable in zip(area.tag, area.variables, strict=True):
                if tag_at >= 0:
                    self.drift[tag_at] = variable.quantity.drift
                    self.proportional[tag_at] = variable.quantity.proportional
            for unit, uses in zip(area.equipment, area.unit_uses, strict=True):
                used[unit.name] = [area.variables[n].name for n in np.flatnonzero(uses)]
        self.units = [self._of_unit(unit, used[name]) for name, unit in plant.equipment.items()]

    def tags_on(self, *variables: str) -> Indices:
        return np.array(sorted({n for name in variables for n in self._on.get(name, ())}), np.intp)

    def _of_unit(self, unit: Equipment, used: list[str]) -> UnitTags:
        signs = [[self.tags_on(name) for name in sign] for sign in unit.load_signs]
        usable = [
            sign
            for sign in signs
            if all(len(tags) and np.isfinite(self.typical[tags]).all() for tags in sign)
        ]
        keys, vital = self.tags_on(*unit.steady_keys), self.tags_on(*unit.vital_flows)
        return UnitTags(self.tags_on(*used), keys, vital, unit.steady_allowance, usable)

    def by_tag(self, of_units: NDArray[Any]) -> NDArray[Any]:
        """From a column per unit to one per tag. A shared tag takes the greatest of its units'."""
        found = of_units[:, self.unit]
        for tag, units in self._shared.items():
            found[:, tag] = of_units[:, units].max(axis=1)
        return found

    def states(self, of_units: NDArray[np.int8]) -> NDArray[np.int8]:
        """Each tag's unit's state. A shared tag is off only while all of its units are."""
        return _BY_ACTIVITY[self.by_tag(np.argsort(_BY_ACTIVITY)[of_units])]

    def sigma(self, reading: Array, usual: Array, tags: Indices | slice = slice(None)) -> Array:
        """The declared accuracy. `usual` is the size of each flow when its unit runs."""
        floor = np.where(self.is_flow[tags], _LOW_READING * usual, self._least[tags])
        size = np.fmax(np.abs(reading), np.fmax(floor, 1e-9))
        return self._absolute[tags] + self._of_reading[tags] * size

    def tolerance(self, reading: Array, usual: Array) -> Array:
        """How far a reading may drift in half an hour of steady running."""
        size = np.fmax(np.abs(reading + self.offset / self.scale), self.is_flow * 0.3 * usual)
        return self.drift * np.where(self.proportional, np.fmax(size, 1e-9), 1 / self.scale)
