"""One steady point of a small plant, written in a few lines.

    point = solve("equipment: {V1: {type: vent}}", {"V1.inlet.flow": "3 t/h 2 %"})
    point["V1.steam_flow"]

Each reading is "VALUE UNIT ACCURACY", or "VALUE UNIT" for an exact assumption. Its tag is named
after its variable.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from CoolProp.CoolProp import PropsSI

from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant
from monitor.engine.static.rows import reconcile_rows
from tests.support.failures import without_failures


def load(sections, readings):
    """The plant, and its tags' values."""
    assumed, tags, values = [], [], []
    for name, text in readings.items():
        value, unit, *accuracy = text.split()
        if accuracy:
            rest = f"unit: '{unit}', accuracy: {' '.join(accuracy)}"
            tags.append(f"  {name}: {{measures: {name}, {rest}}}")
            values.append(float(value))
        else:
            assumed.append(f"  {name}: {{value: {value}, unit: '{unit}'}}")
    lines = ["version: 1", sections, *(["assumed:", *assumed] if assumed else []), "tags:", *tags]
    with TemporaryDirectory() as folder:
        path = Path(folder, "plant.yaml")
        path.write_text("\n".join(lines))
        return load_plant(path), values


class Point:
    """Looks up a KPI (`B1.efficiency`), or failing that a variable."""

    def __init__(self, plant, results):
        self.plant, self.results, self.findings = plant, without_failures(results), results.findings
        self.reasons = dict(zip(results.equipment, results.reason[0], strict=True))

    def _cell(self, name):
        unit, _, kpi = name.partition(".")
        if (unit, kpi) in {column[:2] for column in self.results.kpis.columns}:
            return self.results.kpis, self.results.kpis.index(kpi, unit)
        variables = self.results.variables
        return variables, variables.index(self.plant.wiring.variable(name))

    def __getitem__(self, name):
        table, column = self._cell(name)
        return table.value[0, column]

    def uncertainty(self, name):
        table, column = self._cell(name)
        return table.uncertainty[0, column]

    @property
    def closes(self):
        """Whether balances were tested, and held. A point that gave no result has no finding."""
        return np.isfinite(self.results.balances.value).any() and not self.findings

    @property
    def suspects(self):
        return {tag for finding in self.findings for tag in finding.tags}


def solve(sections, readings):
    plant, values = load(sections, readings)
    return Point(plant, reconcile_rows(plant, [0.0], [values]))


def replay(plant, times, values):
    engine = Engine(plant)
    rows, columns = np.nonzero(~np.isnan(values))
    engine.add(columns, times[rows], values[rows, columns])
    return without_failures(engine.finish())


def enthalpy(bar, celsius=None, quality=None):
    """kJ/kg of water or steam, by CoolProp."""
    state = ("Q", quality) if celsius is None else ("T", celsius + 273.15)
    return PropsSI("H", "P", bar * 1e5, *state, "Water") / 1e3


def celsius(bar, kilojoules):
    return PropsSI("T", "P", bar * 1e5, "H", kilojoules * 1e3, "Water") - 273.15


def ideal_drop(bar, kilojoules, end_bar):
    entropy = PropsSI("S", "P", bar * 1e5, "H", kilojoules * 1e3, "Water")
    return kilojoules - PropsSI("H", "P", end_bar * 1e5, "S", entropy, "Water") / 1e3
