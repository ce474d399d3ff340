"""Boilers on one gas: what all of them show is the gas, and what one shows is its meter."""

import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import yaml

from benchmarks.plants import START, as_samples
from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant
from monitor.simulation.faults import DAY
from monitor.simulation.field import field_history
from monitor.simulation.plants import plant_file
from monitor.simulation.request import read_scenario
from monitor.simulation.tags import HEADER
from rules.diagnosis.supply import Supply
from tests.support.failures import without_failures

HOUR, ONSET, DURATION = 3600.0, START + 5 * DAY, 7 * DAY
LEANER = "fuel:N2:+6,at=5d"
# From 4 to 10 mol % of N2 leaves 90/96 of the heat in a mole, which weighs 18.949 g for 18.344.
LEANER_BY = 100 * (90 / 96 * 18.344 / 18.949 - 1)
HIGH_METER = "step:FT-201:+10,at=5d"


def followed(*blocks):
    """Each block has what every unit would say if no change were allowed for."""
    supply = Supply()
    for hour, said in enumerate(blocks):
        supply.follow(hour * HOUR, np.array(said) - supply.change, np.full(len(said), 0.002), 3)
    return supply


def test_what_all_units_show_is_the_change_of_the_supply():
    supply = followed([0, 0, 0], [0, 0, 0], [0.07, 0.08, 0.075])
    assert (supply.change, supply.since, supply.lasted) == (pytest.approx(0.075), 2 * HOUR, 1)
    assert supply.recent[-1] == pytest.approx([-0.005, 0.005, 0])


@pytest.mark.parametrize(
    "said",
    [
        [0.08, 0, 0],
        [0.08, 0.001],
        [0.08, 0.04, 0],
        [0.08, 0.08, 0, 0],
        [0.02, 0.02, 0],
        [0.08, np.nan, np.nan],
        [0.01] * 3,
    ],
)
def test_the_supply_has_not_changed_unless_most_units_of_several_clearly_show_it(said):
    supply = followed(*[said] * 5)
    assert (supply.change, supply.lasted) == (0, 0)


@pytest.mark.parametrize("third", [0.2, np.nan])
def test_a_unit_that_shows_far_more_or_nothing_does_not_size_the_change(third):
    assert followed(*[[0.06, 0.06, third]] * 5).change == pytest.approx(0.06)


def test_a_small_rest_is_taken_up_by_a_fifth_in_each_block():
    assert followed([0.06] * 3, [0.07] * 3, [0.07] * 3).change == pytest.approx(0.07 - 0.0064)


@pytest.mark.parametrize(
    ("size", "change", "lasted"), [(0.06, 0.06, 5), (0.02, 0.02, 0), (0, 0, 0)]
)
def test_a_change_lasts_while_it_is_large_enough_to_report(size, change, lasted):
    supply = followed(*[[0.06] * 3] * 4, [size] * 3)
    assert (supply.change, supply.lasted) == (pytest.approx(change), lasted)


@pytest.mark.parametrize(
    ("said", "vouched"),
    [([0.08, 0, 0], [True, False, False]), ([0.08, np.nan, np.nan], [False, False, False])],
)
def test_only_sisters_that_run_and_show_nothing_vouch_for_the_fuel(said, vouched):
    supply = followed(*[said] * 3)
    assert [supply.vouches_for(unit) for unit in range(3)] == vouched


@pytest.mark.parametrize("third", [0.001, -0.08, np.nan])
def test_a_majority_moves_the_supply_and_does_not_vouch_for_the_odd_one_out(third):
    supply = followed([0.08, 0.08, third], *[[0.08, 0.08, 0]] * 4)
    assert (supply.change, supply.vouches_for(2)) == (pytest.approx(0.08), False)


@pytest.mark.parametrize(
    "blocks",
    [
        [[0.06, 0.06, 0.11]],  # it shows the move, and more
        [[0, 0, -0.06], [0.06, 0.06, 0]],  # it was wrong before, and has moved with the others
        [[0.06, 0.06, 0], *[[0.06] * 3] * 3, [0.06, 0.06, 0]],  # it has agreed since
    ],
)
def test_a_unit_that_has_shown_the_change_is_vouched_for(blocks):
    supply = followed(*blocks, *blocks[-1:] * 3)
    assert (supply.change, supply.vouches_for(2)) == (pytest.approx(0.06), True)


@pytest.mark.parametrize(
    ("alone", "change"), [(0.005, 0), (0.04, 0.08), (-0.05, 0.08), (0.16, 0.08)]
)
def test_a_lone_unit_moves_the_supply_only_by_undoing_its_change(alone, change):
    assert followed([0.08] * 3, [np.nan, np.nan, alone]).change == pytest.approx(change)


@cache
def site(fault, boilers=3, connected=True):
    """The plant and its samples. Spaces separate several faults."""
    scenario = read_scenario(
        "boilers", boilers, "field", False, fault.split(), DURATION, fuel="natural_gas"
    )
    history = field_history(scenario, 1, DURATION, 300)
    analysis = {"window": "40 min", "step": "40 min"}
    sections = yaml.safe_load(plant_file(scenario, more={"analysis": analysis}))
    readings = history.readings
    if not connected:  # the header's meter is the last tag
        del sections["equipment"][HEADER], sections["tags"][scenario.tags[-1].name]
        readings = readings[:, :-1]
    with TemporaryDirectory() as folder:
        (path := Path(folder, "plant.yaml")).write_text(yaml.safe_dump(sections, sort_keys=False))
        return load_plant(path), as_samples(START + history.time, readings)


@cache
def versions(fault, boilers=3, connected=True, restarts=()):
    """Every version of every finding. `restarts` are in hours from the onset."""
    plant, samples = site(fault, boilers, connected)
    engine, found = Engine(plant), ()
    engine.add(*samples)
    for hours in restarts:
        found += without_failures(engine.advance(ONSET + hours * HOUR)).findings
        engine = Engine(plant, saved=engine.save())
    return found + without_failures(engine.finish()).findings


def flat(finding):
    return vars(finding) | {"tags": " ".join(finding.tags)}


def latest(found):
    return list({version.id: version for version in found}.values())


@pytest.mark.parametrize("connected", [True, False])
def test_a_leaner_gas_is_one_finding_about_the_gas(connected):
    found = versions(LEANER, connected=connected)
    (finding,) = latest(found)
    assert [version for version in found if version.tags or version.confirmed] == []
    assert (finding.unit, finding.cleared, finding.from_start) == ("%", None, False)
    assert "natural_gas has become" in finding.headline and "leaner" in finding.headline
    assert finding.bias == pytest.approx(LEANER_BY, abs=1)
    assert abs(finding.bias - LEANER_BY) < finding.bias_uncertainty < 3
    assert finding.began == pytest.approx(ONSET, abs=HOUR)
    assert ONSET < finding.raised < ONSET + 4 * HOUR


def test_the_finding_clears_when_the_gas_is_back():
    (finding,) = latest(versions(f"{LEANER},for=1d", connected=False))
    assert (finding.tags, finding.withdrawn) == ((), False)
    assert ONSET + DAY < finding.cleared < ONSET + DAY + 4 * HOUR


def test_a_nightly_lean_gas_is_one_finding_that_keeps_its_size():
    found = versions(f"{LEANER},for=3h fuel:N2:+6,at=6d,for=3h", connected=False)
    ends = [version for version in found if version.cleared]
    assert (len(latest(found)), [end.episodes for end in ends]) == (1, [1, 2])
    assert all(abs(version.bias - LEANER_BY) < version.bias_uncertainty < 2 for version in found)


def test_the_evidence_against_a_meter_leaves_out_the_change_of_the_gas():
    def heat_gap(fault):
        (finding,) = (f for f in latest(versions(fault, connected=False)) if f.tags)
        return float(re.search(r"heat balance has moved from \S+ to (\S+)", finding.evidence)[1])

    low_meter = "step:FT-201:-6,at=6d"
    assert heat_gap(low_meter) < 0
    assert heat_gap(f"{LEANER} {low_meter}") == pytest.approx(heat_gap(low_meter), rel=0.2)


def test_two_fuel_meters_that_fail_alike_do_not_get_the_third_confirmed():
    found = versions(f"{HIGH_METER} step:FT-101:+10,at=5d", connected=False)
    assert found and [version for version in found if version.confirmed] == []


@pytest.mark.parametrize("connected", [True, False])
def test_a_fuel_meter_is_confirmed_when_its_sisters_show_nothing(connected):
    (finding,) = latest(versions(HIGH_METER, connected=connected))
    assert (finding.tags, finding.confirmed, finding.unit) == (("FT-201",), True, "%")
    assert finding.bias == pytest.approx(10, abs=2)


def test_the_gas_meter_of_a_lone_boiler_is_named_and_never_confirmed():
    found = versions("step:FT-101:+10,at=5d", boilers=1)
    (finding,) = latest(found)
    assert (finding.tags, finding.cleared) == (("FT-101",), None)
    assert [version for version in found if version.confirmed] == []


@pytest.mark.parametrize("connected", [True, False])
@pytest.mark.parametrize("fault", [LEANER, HIGH_METER])
def test_saving_and_restoring_changes_nothing(fault, connected):
    """Before the change, while it is seen and not yet told, and once it has been told."""
    straight = versions(fault, connected=connected)
    restarted = versions(fault, connected=connected, restarts=(-12, 1.5, 20))
    assert straight
    for one, other in zip(restarted, straight, strict=True):
        assert flat(one) == pytest.approx(flat(other), abs=1e-6)
