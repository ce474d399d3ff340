"""Reconciles rows against a plant that is given as plain data."""

import numpy as np
import yaml

from monitor import load_plant, reconcile_rows
from tests.support.failures import without_failures


def plant_from(folder, **sections):
    path = folder / "plant.yaml"
    path.write_text(yaml.safe_dump({"version": 1, **sections}, sort_keys=False))
    return load_plant(path)


def one_row(folder, readings, **sections):
    """`readings` maps a variable to its value, unit and accuracy. Each tag is named after it."""
    tags = {
        name: {"measures": name.partition("#")[0], "unit": unit, "accuracy": accuracy}
        for name, (_, unit, accuracy) in readings.items()
    }
    plant = plant_from(folder, tags=tags, **sections)
    row = [value for value, _, _ in readings.values()]
    return without_failures(reconcile_rows(plant, [0.0], np.array([row])))


def value(table, name, row=0):
    return table.value[row, table.index(name)]


def half_width(table, name, row=0):
    return table.uncertainty[row, table.index(name)]
