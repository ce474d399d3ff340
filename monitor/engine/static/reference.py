"""Holds the plant's own instruments against a reading that a person took."""

from collections.abc import Collection, Iterator

import numpy as np

from monitor.core.arrays import Array
from monitor.core.events import PlantEvent
from monitor.engine.diagnosis.checks import MeterCheck
from monitor.engine.static.rows import reconcile_alone
from monitor.plant.events import compared_tags, with_reference
from monitor.plant.model import Plant


def errors_against(
    era: Plant, event: PlantEvent, means: Array, doubted: Collection[str]
) -> Iterator[MeterCheck]:
    """`means` are what the tags in service read meanwhile. Those `doubted` are no witnesses.

    The balances carry the reading over to each tag's own basis, such as from dry gas to wet.
    """
    plant = with_reference(era, event)
    read = dict(zip(era.in_service.tag_index, means.tolist(), strict=True))
    compared = compared_tags(plant)
    left_out = {*doubted, *(tag.name for tag in compared)}
    row = [np.nan if t.name in left_out else read.get(t.name, np.nan) for t in plant.tags[:-1]]
    values = np.array([[*row, event.value]]) / [tag.gain for tag in plant.tags]
    sensors = reconcile_alone(plant, np.array([event.until]), values).sensors
    own = plant.tags[-1]
    for tag in compared:
        at = 0, plant.tag_index[tag.name]
        true, half_width = float(sensors.value[at]), float(sensors.uncertainty[at])
        if tag.variable == own.variable and tag.unit.basis == own.unit.basis:
            assert event.value is not None
            true = float(tag.unit.from_si(own.unit.to_si(event.value)))
            half_width = own.accuracy.at(event.value) * own.unit.scale / tag.unit.scale
        if np.isfinite((reading := read.get(tag.name, np.nan)) + true + half_width):
            yield MeterCheck(tag.name, event.start, reading, reading - true, half_width)
