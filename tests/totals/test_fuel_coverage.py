"""The intervals of each fuel total hold the truth, for fuels from all over each typical class.

`pytest -s` prints the figures of docs/figures.md.
"""

import numpy as np
import pytest

from monitor import Engine, reconcile_rows
from monitor.equipment.firing.typical_fuels import TYPICAL_FUELS
from monitor.totals.quantities import quantities
from monitor.totals.rates import Rates
from tests.instruments.test_fuel_quality import MOLES_PER_NM3, gravity
from tests.support.metered import PIPELINE_GAS, operating_point, plant_of, solve, tag
from tests.support.true_fuels import GASES, rates, true_fuel

DRAWS, LEAST_HELD = 60, 53  # a true 95 % interval holds fewer in one trial of a hundred
CASES = [(name, "mass") for name in TYPICAL_FUELS] + [(name, "volume") for name in GASES]
RICH_IN_HYDROGEN = {"H2": 55, "CH4": 30, "C2H6": 7, "C2H4": 2, "C3H8": 4.6, "N2": 1.4}


def typical(name):
    return {"kind": TYPICAL_FUELS[name]["kind"], "typical": name}


def tags_of(true, metered, instruments=""):
    """Those whose readings change from fuel to fuel."""
    volume = tag("gas.flow", true.moles / MOLES_PER_NM3 * 3600, "Nm3/h")
    tags = {"FUEL": volume if metered == "volume" else tag("gas.flow", true.fuel, "kg/s")}
    tags["O2"] = tag("stack.o2_dry", true.o2, "%", 0.3)
    if "H" in instruments:
        tags["H"] = tag("gas.lhv", true.lhv * MOLES_PER_NM3 / 1e6, "MJ/Nm3", "0.5 %")
    if "G" in instruments:
        tags["G"] = tag("gas.specific_gravity", gravity(true), "", "0.5 %")
    if "X" in instruments:
        tags["X"] = tag("gas.x_H2", true.composition["H2"], "%", 1)
    return tags


def read(name, metered, instruments, draws, erring=True):
    """The plant, the true fuels, and a row of readings for each, with errors as declared."""
    random = np.random.default_rng(7)
    fuels = [true_fuel(name, random) for _ in range(draws)]
    plant, first = plant_of(fuels[0], typical(name), **tags_of(fuels[0], metered, instruments))
    rows = np.tile(first, (draws, 1)).astype(float)
    for row, true in zip(rows, fuels, strict=True):
        for key, own in tags_of(true, metered, instruments).items():
            row[plant.tag_index[key]] = own["reading"]
        sigmas = [t.accuracy.at(x) / 1.96 for t, x in zip(plant.tags, row, strict=True)]
        row += erring * random.normal(0, sigmas)
    return plant, fuels, rows


def coverage(name, metered, instruments=""):
    """For each total, how many intervals hold the truth, and their median half-width in %."""
    plant, fuels, rows = read(name, metered, instruments, DRAWS)
    results, found = reconcile_rows(plant, np.arange(DRAWS), rows), {}
    for total in rates(fuels[0]):
        true = np.array([rates(fuel)[total] for fuel in fuels])
        if total == "gas":
            table, at = results.variables, results.variables.index("B1.gas.flow")
        else:
            table, at = results.kpis, results.kpis.index(total, "B1")
        per_hour = 3.6 if "heat" in total else 1.0
        value, half_width = per_hour * table.value[:, at], per_hour * table.uncertainty[:, at]
        share = np.median(half_width / np.maximum(true, 1e-9))
        found[total] = int((np.abs(value - true) <= half_width).sum()), round(100 * float(share), 1)
    print(name, metered, instruments, found)
    return found


@pytest.mark.parametrize(("name", "metered"), CASES)
def test_a_typical_fuels_intervals_hold_its_class(name, metered):
    found = coverage(name, metered)
    assert min(held for held, _ in found.values()) >= LEAST_HELD, found
    assert found["co2"][1] < 17


@pytest.mark.parametrize(("name", "metered"), CASES)
def test_so_do_those_of_the_fuel_meter_alone(name, metered):
    plant, fuels, rows = read(name, metered, "", DRAWS)
    totalled = [q for q in quantities(plant) if q.name in rates(fuels[0])]
    counted, found = 3600 * Rates(plant, totalled).as_read(rows)[0][..., 0], {}
    for quantity, value in zip(totalled, counted.T, strict=True):
        true = np.array([rates(fuel)[quantity.name] for fuel in fuels])
        share = float(np.hypot(0.02, quantity.analysis_error))
        held = np.abs(value - true) <= share * value
        found[quantity.name] = int(held.sum()), round(100 * share, 1)
    print(name, metered, "alone", found)
    assert len(found) == 4 and min(held for held, _ in found.values()) >= LEAST_HELD, found


@pytest.mark.parametrize("metered", ["mass", "volume"])
@pytest.mark.parametrize(
    ("name", "instruments", "widest"),
    [
        *(("refinery_gas", one, 10) for one in "HGX"),
        ("refinery_gas", "HG", 5),
        ("biogas", "H", 10),
        ("pipeline_gas", "H", 3),
    ],
)
def test_instruments_narrow_the_co2(name, instruments, widest, metered):
    found = coverage(name, metered, instruments)
    assert min(held for held, _ in found.values()) >= LEAST_HELD, found
    assert found["co2"][1] < widest


@pytest.mark.parametrize("metered", ["mass", "volume"])
def test_the_balances_tell_that_a_gas_has_more_hydrogen(metered):
    true = operating_point(RICH_IN_HYDROGEN)
    found = solve(true, fuel=typical("refinery_gas"), **tags_of(true, metered))
    # With the listed gas's carbon per joule it would be 14 % too high.
    assert found["B1.co2"] == pytest.approx(3.6 * true.co2, rel=0.04)


def test_an_analysed_gas_keeps_its_narrow_interval():
    true = operating_point(PIPELINE_GAS)
    found = solve(true)
    assert found["B1.co2"] == pytest.approx(3.6 * true.co2, rel=1e-3)
    shares = [found.uncertainty(kpi) / found[kpi] for kpi in ("B1.fuel_heat", "B1.co2")]
    assert shares[1] == pytest.approx(np.hypot(shares[0], 0.005), rel=0.02)


@pytest.mark.parametrize("only_fuel_is_read", [False, True])
@pytest.mark.parametrize(
    ("name", "metered"),
    [
        ("refinery_gas", "mass"),
        ("refinery_gas", "volume"),
        ("biogas", "volume"),
        ("lignite", "mass"),
    ],
)
def test_the_totals_hold_the_truth_with_results_and_without(name, metered, only_fuel_is_read):
    plant, fuels, rows = read(name, metered, "", 3, erring=False)
    seconds, held = np.arange(0.0, 7200, 60), []
    for true, row in zip(fuels, rows, strict=True):
        engine, random = Engine(plant), np.random.default_rng(1)
        for at in [plant.tag_index["FUEL"]] if only_fuel_is_read else range(len(row)):
            engine.add([at] * len(seconds), seconds, row[at] * random.normal(1, 1e-3, len(seconds)))
        days = {t.quantity: t for t in engine.finish().totals if t.period == "day"}
        for quantity, rate in rates(true).items():
            day = days[quantity]
            assert day.covered == pytest.approx(2 / 24, abs=0.01)
            held.append(abs(day.corrected - rate * 24 * day.covered) <= day.uncertainty)
    assert all(held), held
