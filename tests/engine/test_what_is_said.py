"""Findings and statuses say only what is so."""

import numpy as np
import pytest

from monitor import Engine, load_plant
from monitor.core.results import Quality, Status
from monitor.engine.diagnosis.impossible import ImpossibleValues
from monitor.engine.diagnosis.wording import Wording
from monitor.engine.static.survey import survey
from tests.support.boiler import (
    DAY,
    START,
    TAGS,
    Fault,
    latest,
    make_history,
    operate,
    plant_text,
    replay,
    samples,
    write_plant,
)

PROBE = "  AT-in: {measures: B1.preheater_gas_inlet.o2_dry, unit: '%', accuracy: 0.3}\n"


def test_probes_in_an_impossible_order_are_a_finding_and_the_results_go_on(tmp_path):
    plant = load_plant(write_plant(tmp_path, ("FT-air", "TT-eco", "TT-flue"), PROBE))
    history = make_history(1.5, in_spec=0)
    day = (history.times - START) / DAY
    ahead = history.values[:, list(TAGS).index("AT-o2")] - 0.3 + 1.8 * ((day > 0.5) & (day < 1))
    engine = Engine(plant)
    engine.add(*samples(plant, history))
    engine.add(np.full(len(day), plant.tag_index["AT-in"]), history.times, ahead)
    results = engine.finish()
    (finding,) = latest(results.findings)
    assert (set(finding.tags), finding.confirmed) == ({"AT-in", "AT-o2"}, False)
    assert "preheater leakage" in finding.evidence
    assert finding.began == pytest.approx(START + DAY / 2, abs=3600)
    assert finding.cleared == pytest.approx(START + DAY + 7200, abs=3600)
    during = (results.end > START + 0.6 * DAY) & (results.end < START + DAY)
    true = np.interp(results.end, history.times, history.truth["efficiency"])
    assert (np.abs(results.kpis.value[:, 0] - true) < results.kpis.uncertainty[:, 0])[during].all()
    assert set(results.kpis.flag[during, 0]) == {Quality.UNCERTAIN}


def test_a_probe_that_only_the_heat_balance_sees_is_unchecked(tmp_path):
    plant = load_plant(write_plant(tmp_path, ("FT-air", "TT-eco", "TT-flue")))
    results = replay(plant, make_history(0.5, faults=[Fault("AT-o2", 2)]))
    status = dict(zip(plant.tag_index, results.sensors.flag[-1], strict=True))
    assert (status["AT-o2"], status["FT-gas"]) == (Status.UNCHECKED, Status.OK)
    point = operate(np.array(56.0), 3.2, 18.0)
    meters = survey(plant, [point[name] for name in plant.tag_index]).meters
    assert {m.tag for m in meters if m.checked} == {t for t, s in status.items() if s == Status.OK}


def test_a_balance_that_fails_is_never_said_to_hold(plant):
    faults = [Fault("FT-gas", 12), Fault("FT-air", -15, day=1)]
    results = replay(plant, make_history(1.5, faults=faults))
    _, second = latest(results.findings)
    assert results.balances.flag[-12:, results.balances.index("heat")].all()
    assert second.tags == ("FT-air",)
    assert "heat" not in second.evidence.partition("Still holding")[2]
    assert "heat balance" in second.evidence


def test_only_a_change_is_confirmed_by_the_data_alone(plant):
    faults = [Fault("FT-feed", 12), Fault("FT-air", -15, day=1)]
    first, second = latest(replay(plant, make_history(1.5, faults=faults)).findings)
    assert (first.tags, first.from_start, first.confirmed) == (("FT-feed",), True, False)
    assert (second.tags, second.from_start, second.confirmed) == (("FT-air",), False, True)


@pytest.mark.parametrize("orifice", [True, False])
def test_an_error_that_follows_the_density_points_to_dp_design(tmp_path, orifice):
    path = tmp_path / "plant.yaml"
    pressure = "  PT-gas: {measures: B1.gas.pressure, unit: bar, accuracy: 0.5 %}\n"
    path.write_text(plant_text(extra=pressure))
    plant, history = load_plant(path), make_history(2.5)
    late = history.times > START + 2 * DAY
    bar = 4 + 0.004 * np.random.default_rng(1).normal(size=len(late))
    bar = np.where(late & orifice, 0.85, 1.0) * bar
    history.values[late, list(TAGS).index("FT-gas")] /= 0.85**0.5
    engine = Engine(plant)
    engine.add(*samples(plant, history))
    engine.add(np.full(len(bar), plant.tag_index["PT-gas"]), history.times, bar)
    (finding,) = latest(engine.finish().findings)
    assert finding.tags == ("FT-gas",)
    assert ("dp_design" in finding.action, finding.confirmed) == (orifice, False)


def test_an_impossible_value_is_due_only_in_a_block_that_gives_it(plant):
    (area,) = plant.areas
    follower, streaks = ImpossibleValues(area, Wording(plant, area), persistence=3), {}
    unsolved = np.full(len(area.variables), np.nan)
    impossible = np.where(np.arange(len(unsolved)) == 0, -1.0, np.nan)
    blocks = impossible, impossible, impossible, unsolved, impossible
    due = [follower.follow(streaks, value, ~np.isnan(value), 0.0, False) for value in blocks]
    assert [len(each) for each in due] == [0, 0, 1, 0, 1]
