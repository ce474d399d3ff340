"""A unit's ratings and fuels may be arrays, so that units of one structure can share a batch."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.equipment.table import EQUIPMENT
from monitor.physics.fuels import Fuel
from monitor.plant.tracing import TypicalValues
from tests.equipment.test_nothing_ignored import SECTIONS, build


def scale(item, factors, seen):
    """Multiplies each number that a unit or one of its parts holds."""
    if isinstance(item, list | tuple | dict):
        for part in item.values() if isinstance(item, dict) else item:
            scale(part, factors, seen)
    own = type(item).__module__.startswith("monitor.equipment") and id(item) not in seen
    if not own or type(item).__name__ in ("Layout", "Variable") or hasattr(item, "model_dump"):
        return
    seen.add(id(item))
    for name, value in getattr(item, "__dict__", {}).items():
        if isinstance(value, float):
            setattr(item, name, value * factors)
        elif isinstance(value, Fuel):
            setattr(item, name, replace(value, lhv=value.lhv * factors, hhv=value.hhv * factors))
        else:
            scale(value, factors, seen)


def results(kind, factors):
    sheet = build(kind, **({"area": "70 m2"} if "area" in SECTIONS[kind].model_fields else {}))[1]
    unit, typical = sheet.equipment["U"], TypicalValues(sheet.variables)
    scale(unit, factors, set())
    v = {name: np.repeat(typical[name], np.size(factors)) for name in typical}
    with np.errstate(all="ignore"):
        found = [f(v) for f in (unit.balances, unit.kpis, unit.raw_kpis, unit.guesses)]
        found += [unit.objection(v), {n: x + w for n, (x, w) in unit.stand_ins(v).items()}]
    values = [np.broadcast_to(x, np.size(factors)) for each in found for x in each.values()]
    return np.array(values, float)


@pytest.mark.parametrize("kind", EQUIPMENT)
def test_two_sizes_at_once_give_what_each_gives_alone(kind):
    alone = np.hstack([results(kind, 1.0), results(kind, 0.9)])
    assert np.isfinite(alone).mean() > 0.5  # NaN is equal to NaN below
    np.testing.assert_allclose(results(kind, np.array([1.0, 0.9])), alone, rtol=1e-9, atol=1e-6)
