"""Boilers on one gas in their first hours: sisters tell a wrong analysis from a faulty meter."""

from functools import cache

import numpy as np
import pytest
import yaml

from benchmarks.plants import START, as_samples
from monitor.core.findings import FindingKind
from monitor.core.results import Quality
from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant
from monitor.simulation.field import field_history
from monitor.simulation.plants import plant_file
from monitor.simulation.request import read_scenario
from monitor.simulation.tags import HEADER
from tests.support.failures import without_failures

HOUR = 3600.0
DURATION = 20 * HOUR
LEAN = "fuel:N2:+6,at=0d,over=0s"
# From 4 to 10 mol % of N2 leaves 90/96 of the heat in a mole, which weighs 18.949 g for 18.344.
LEANER_BY = 100 * (1 - 90 / 96 * 18.344 / 18.949)


@cache
def simulated(faults):
    scenario = read_scenario("boilers", 3, "field", False, faults, DURATION, fuel="natural_gas")
    return scenario, field_history(scenario, 1, DURATION, 300)


def site(folder, faults=(), connected=False, factors=None, late=()):
    """`factors` multiply readings. The boilers whose numbers are in `late` have none for 14 h."""
    scenario, history = simulated(faults)
    sections = yaml.safe_load(plant_file(scenario))
    readings = history.readings.copy()
    for position, tag in enumerate(scenario.tags):
        readings[:, position] *= (factors or {}).get(tag.name, 1.0)
        if tag.name.partition("-")[2][0] in late:
            readings[history.time < 14 * HOUR, position] = np.nan
    if not connected:  # the header's meter is the last tag
        del sections["equipment"][HEADER], sections["tags"][scenario.tags[-1].name]
        readings = readings[:, :-1]
    (path := folder / "plant.yaml").write_text(yaml.safe_dump(sections, sort_keys=False))
    engine = Engine(load_plant(path))
    engine.add(*as_samples(START + history.time, readings))
    return engine


def versions(engine, restarts=()):
    found = ()
    for hours in restarts:
        found += without_failures(engine.advance(START + hours * HOUR)).findings
        engine = Engine(engine.plant, saved=engine.save())
    return found + without_failures(engine.finish()).findings


def first_hours(engine):
    """The versions of eight hours, which hold two trials."""
    return without_failures(engine.advance(START + 8 * HOUR)).findings


def latest(found):
    return list({version.id: version for version in found}.values())


@pytest.mark.parametrize("connected", [True, False])
@pytest.mark.parametrize("error", [8, -8])
def test_a_fuel_meter_is_named_when_its_sisters_close(tmp_path, error, connected):
    engine = site(tmp_path, connected=connected, factors={"FT-201": 1 + error / 100})
    (finding,) = latest(found := first_hours(engine))
    assert (finding.kind, finding.tags[0]) == (FindingKind.SENSOR_BIAS, "FT-201")
    assert finding.from_start and finding.bias == pytest.approx(error, abs=2)
    assert [version for version in found if "analysis of the fuel" in version.message] == []


@pytest.mark.parametrize("connected", [True, False])
def test_a_gas_that_is_lean_from_the_start_is_one_finding(tmp_path, connected):
    (finding,) = latest(first_hours(site(tmp_path, (LEAN,), connected)))
    assert "fuel natural_gas is" in finding.headline and finding.cleared is None
    size = float(finding.headline.partition("%")[0].split()[-1])
    assert size == pytest.approx(LEANER_BY, abs=2)


def test_the_results_of_every_unit_that_blames_the_gas_are_uncertain(tmp_path):
    kpis = site(tmp_path, (LEAN,)).advance(START + 4 * HOUR).kpis
    flags = zip(kpis.columns, kpis.flag[-1], strict=True)
    assert {c.equipment for c, flag in flags if flag == Quality.UNCERTAIN} >= {"B1", "B2", "B3"}


def test_the_one_finding_clears_when_the_gas_is_right(tmp_path):
    found = latest(versions(site(tmp_path, (f"{LEAN},for=13h",))))
    assert [(f.kind, f.withdrawn) for f in found] == [(FindingKind.CONFIGURATION, False)]
    assert 13 * HOUR < found[0].cleared - START < 19 * HOUR


def test_a_reset_of_any_of_the_fuel_meters_has_all_tried_anew(tmp_path):
    engine = site(tmp_path, (LEAN,))
    engine.add_resets([("FT-301", START + 4 * HOUR)])
    first, second = latest(versions(engine))
    assert (first.cleared, second.cleared) == (START + 4 * HOUR, None)
    assert (second.kind, second.raised) == (FindingKind.CONFIGURATION, START + 6 * HOUR)


def test_sisters_that_start_later_clear_the_gas(tmp_path):
    gas, meter = latest(versions(site(tmp_path, factors={"FT-201": 1.08}, late=("1", "3"))))
    assert "analysis of the fuel" in gas.headline and gas.withdrawn
    assert (meter.tags[0], meter.from_start, meter.cleared) == ("FT-201", True, None)


@pytest.mark.parametrize(
    "case", [{"faults": (LEAN,)}, {"factors": {"FT-201": 1.08}, "late": ("1", "3")}]
)
def test_pieces_and_restarts_change_nothing(tmp_path, case):
    whole, pieces = (
        [(f.id, f.updated, f.cleared, f.message) for f in versions(site(tmp_path, **case), hours)]
        for hours in ((), (1.5, 2, 5.5, 13, 15.5, 16))
    )
    assert whole and pieces == whole
