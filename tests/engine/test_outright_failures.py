"""An instrument that fails to an end of its range is named at once, and takes no other with it."""

import re

import numpy as np
import pytest

from monitor import load_plant, reconcile_rows
from monitor.core.results import State
from tests.support.boiler import (
    START,
    TAGS,
    Fault,
    latest,
    make_history,
    plant_text,
    replay,
    samples,
)
from tests.support.front import FrontHalf, front_half

RANGES = {
    "FT-gas": (0, 8),
    "FT-air": (0, 160),
    "FT-feed": (0, 130),
    "FT-steam": (0, 130),
    "AT-o2": (0, 21),
    "TT-air": (-40, 250),
    "TT-feed": (0, 300),
    "TT-eco": (0, 400),
    "TT-hot": (20, 800),
    "TT-steam": (20, 800),
    "TT-flue": (0, 1300),
    "TT-stack": (0, 1300),
    "PT-steam": (1, 100),
    "PT-feed": (1, 100),
}
COLUMN = {name: column for column, name in enumerate(TAGS)}
ONSET, MENDED = 183, 422  # minutes


@pytest.fixture(scope="module")
def plants(tmp_path_factory):
    """Without and with each tag's `range`."""
    folder, ranged = tmp_path_factory.mktemp("plants"), plant_text()
    for name, ends in RANGES.items():
        ranged = re.sub(f"({name}: .*)}}", rf"\1, range: {list(ends)}}}", ranged)
    for name, text in ("plain", plant_text()), ("ranged", ranged):
        (folder / name).write_text(text)
    return {name: load_plant(folder / name) for name in ("plain", "ranged")}


def failing(tag, value, first=ONSET, last=MENDED, history=None):
    history = history or make_history(0.4, 1)
    own = history.values[first:last, COLUMN[tag]]
    noise = TAGS[tag][3] * (history.truth[tag].mean() / 100 if tag[0] in "FP" else 1)
    own[:] = value + np.random.default_rng(0).normal(0, noise, len(own))
    return history


@pytest.mark.parametrize("file", ["plain", "ranged"])
@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("tag", TAGS)
def test_each_instrument_failing_to_each_end(plants, tag, end, file):
    history = failing(tag, RANGES[tag][end])
    results = front_half(plants[file], history)
    (finding,) = latest(results.findings)
    assert (finding.kind, finding.tags, finding.from_start) == ("sensor_bad", (tag,), False)
    assert 0 < finding.raised - START - 60 * ONSET < 70 * 60
    assert 0 < finding.cleared - START - 60 * MENDED < 60 * 60
    # Not one step of the false value gets through, even before the finding.
    true = np.interp(results.end - 150, history.times, history.truth[tag])
    error = np.abs(results.step_mean[:, COLUMN[tag]] - true)
    assert np.nanmax(error) < 0.07 * true.max() + 1.5
    others = np.delete(results.step_mean, COLUMN[tag], axis=1)
    assert np.isfinite(others).all()


@pytest.mark.parametrize(
    ("tag", "value", "reads"), [("TT-stack", 1300, "about 1300 degC"), ("TT-steam", 20, "degC")]
)
def test_it_is_named_beside_an_open_fault_and_the_efficiency_stays(plant, tag, value, reads):
    history = make_history(1.5, 1, [Fault("FT-feed", 12)])
    results = replay(plant, failing(tag, value, 1440, None, history))
    (finding,) = [f for f in latest(results.findings) if f.raised > START + 86400]
    assert (finding.kind, finding.tags, finding.confirmed) == ("sensor_bad", (tag,), True)
    assert reads in finding.evidence
    true = np.interp(results.end - 600, history.times, history.truth["efficiency"])
    error, interval = results.kpis.value[:, 0] - true, results.kpis.uncertainty[:, 0]
    after = results.end > START + 86400
    known = after & np.isfinite(error)
    assert known.sum() > 0.95 * after.sum()
    assert (np.abs(error) <= 2 * interval)[known].all()


@pytest.mark.parametrize(("tag", "value"), [("TT-stack", 1300), ("TT-steam", 20), ("AT-o2", 20.9)])
def test_a_failure_from_the_first_sample_is_not_confirmed(plant, tag, value):
    (finding,) = latest(front_half(plant, failing(tag, value, 0)).findings)
    assert (finding.tags, finding.from_start, finding.confirmed) == ((tag,), True, False)
    assert finding.cleared


@pytest.mark.parametrize(("tag", "value"), [("TT-feed", 20), ("PT-feed", 1), ("TT-stack", 400)])
def test_a_repair_is_no_failure(plant, tag, value):
    assert not front_half(plant, failing(tag, value, 0)).findings


def test_a_leap_that_a_neighbour_follows_is_the_process(plant):
    history = make_history(0.4, 1)
    history.values[ONSET:, [COLUMN["TT-feed"], COLUMN["TT-eco"]]] -= (80, 60)
    results = front_half(plant, history)
    assert not results.findings
    assert np.isfinite(results.step_mean).all()


def test_a_probe_that_calibrates_itself_is_left_out_and_not_accused(plant):
    results = front_half(plant, failing("AT-o2", 20.9, ONSET, ONSET + 15))
    assert not results.findings
    assert np.nanmax(results.step_mean[:, COLUMN["AT-o2"]]) < 5


def test_feedwater_that_is_switched_on_and_off_keeps_its_total(plant):
    history = make_history(1, 1)
    feed = history.values[:, COLUMN["FT-feed"]]
    feed *= 1.5 * (np.arange(len(feed)) % 21 < 14)
    results = front_half(plant, history)
    assert not results.findings
    steps = results.step_mean[12:, COLUMN["FT-feed"]]
    assert steps.mean() == pytest.approx(feed[60:].mean(), rel=3e-3)


@pytest.mark.parametrize("interval", [60, 900])
def test_a_dead_fuel_meter_is_told_from_a_stop_by_the_steam_and_the_stack(tmp_path, interval):
    text = plant_text(without=("FT-feed", "FT-air"), extra="analysis: {window: 2 h}")
    (tmp_path / "plant.yaml").write_text(text)
    plant, history = load_plant(tmp_path / "plant.yaml"), make_history(2, 1, interval=interval)
    day = len(history.times) // 2
    history.values[day : day + day // 2, COLUMN["FT-gas"]] = 1e-4
    results = front_half(plant, history)
    (finding,) = latest(results.findings)
    assert (finding.kind, finding.tags) == ("sensor_bad", ("FT-gas",))
    assert np.nanmin(results.step_mean[:, plant.tag_index["FT-gas"]]) > 2
    assert State.OFF not in results.state
    # With a cold stack, it may as well be the steam meter that lies.
    history.values[day : day + day // 2, COLUMN["TT-stack"]] = 60.0
    assert "sensor_bad" not in {finding.kind for finding in front_half(plant, history).findings}


@pytest.mark.parametrize(("tag", "value"), [("TT-stack", 1300), ("TT-steam", 20), ("FT-gas", 0)])
def test_a_row_that_is_judged_alone_shows_it_too(plant, tag, value):
    rows = make_history(0.1, 1, in_spec=0.0).values[:2]
    rows[1, COLUMN[tag]] = value
    results = reconcile_rows(plant, [0.0, 1.0], rows)
    (finding,) = results.findings
    assert (finding.kind, finding.tags, finding.raised) == ("sensor_bad", (tag,), 1.0)
    assert finding.evidence.startswith("It reads")
    assert not abs(results.kpis.value[1, 0] - results.kpis.value[0, 0]) > 1.5


def test_of_two_fuels_only_the_one_that_was_burning_can_be_dead(tmp_path):
    oil = "  oil: {kind: oil, ultimate: {C: 87.3, H: 10.6, S: 2.1}, lhv: 40 MJ/kg}\nequipment:"
    text = plant_text(extra="  FT-oil: {measures: B1.oil.flow, unit: t/h, accuracy: 2 %}")
    text = text.replace("equipment:", oil).replace("natural_gas}", "natural_gas, oil: oil}")
    (tmp_path / "plant.yaml").write_text(text)
    plant, history = load_plant(tmp_path / "plant.yaml"), make_history(0.4, 1)
    gas = history.values[:, COLUMN["FT-gas"]]
    as_oil = 1.15 * gas * (history.times >= START + 60 * ONSET)
    gas[ONSET:] = 0.0
    for oil_flow, accused in (as_oil, []), (0 * as_oil, [("FT-gas",)]):
        engine = FrontHalf(plant)
        engine.add(*samples(plant, history))
        engine.add(np.full(len(gas), plant.tag_index["FT-oil"]), history.times, oil_flow)
        assert [finding.tags for finding in engine.finish().findings] == accused


def test_a_reset_believes_a_reading_that_has_leapt(plant):
    engine = FrontHalf(plant)
    engine.add(*samples(plant, failing("TT-feed", 20, last=None)))
    assert len(engine.advance(START + 60 * MENDED).findings) == 1
    assert engine.reset("TT-feed")[0].cleared
    results = engine.finish()
    assert not results.findings
    assert np.isfinite(results.step_mean).all()


@pytest.mark.parametrize(("bar", "minutes"), [(0.02, 1), (1.05, 1), (1.6, 1), (3.0, 1), (1.6, 25)])
def test_a_steam_gauge_that_falls_to_near_zero_is_named_and_no_other_meter(plants, bar, minutes):
    history = make_history(1.5, 1)
    own = history.values[720:, COLUMN["PT-steam"]]
    own *= np.interp(np.arange(len(own)), [0, minutes], [1, bar / 42])
    (finding,) = latest(replay(plants["plain"], history).findings)
    assert (finding.kind, finding.tags, finding.cleared) == ("sensor_bad", ("PT-steam",), None)
    assert finding.raised - START < (720 + minutes + 40) * 60
