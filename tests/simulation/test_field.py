"""The boiler with field habits, against CoolProp, Cantera and the stepped model."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from monitor.cli.simulate import simulate
from monitor.simulation.faults import DAY
from monitor.simulation.field import field_history
from monitor.simulation.model import design
from monitor.simulation.model.boiler import BoilerConditions
from monitor.simulation.plants import build
from monitor.simulation.steam_plant import shifted
from tests.simulation.rehearsal import field
from tests.simulation.test_steam_plant import balances, record


def truth(history):
    variables = [tag.variable for tag in history.scenario.tags]
    return pd.DataFrame(history.true, history.time, variables).assign(**history.states)


def ideal(*faults, days=1):
    scenario = replace(field(*faults, days=0.01).scenario, ideal=True)
    return field_history(scenario, 1, days * DAY)


@pytest.fixture(scope="module")
def month():
    return field(days=30)


def test_the_load_never_rests(month):
    steam = truth(month)["B1.steam.flow"].to_numpy()
    hours = steam.reshape(-1, 60)
    assert np.mean(np.ptp(hours, axis=1) > 0.03 * hours.mean(1)) > 0.95
    assert 0.44 < steam.min() / 340 < 0.55 < 0.95 < steam.max() / 340 < 1.06


def test_each_shift_blows_soot_and_blows_down(month):
    at = truth(month)
    assert (at["B1.sootblowing.flow"] > 0).sum() == 90 * 30
    assert (at["B1.blowdown.flow"] > 20).sum() == 90 * 2


def test_errors_bend_with_load_within_the_accuracy():
    bends = []
    for seed in range(4):
        history = field(days=10, seed=seed)
        load = history.true[:, 3] / 340
        for at, tag in enumerate(history.scenario.tags[:4]):
            error = 100 * (history.readings[:, at] / history.true[:, at] - 1) / tag.accuracy
            curve = np.polyval(np.polyfit(load, error, 2), np.linspace(0.55, 0.95, 5))
            assert np.abs(curve).max() < 1.02
            bends.append(np.ptp(curve))
    assert np.median(bends) > 0.25


@pytest.mark.parametrize("faults", [(), ("fouling:B1:30,over=0", "fuel:H2:+20,over=0")])
def test_a_day_closes_by_independent_properties(faults):
    at = truth(ideal(*faults))
    leaving = at["B1.steam.flow"] + at["B1.blowdown.flow"] + at["B1.sootblowing.flow"]
    entering = at["B1.feedwater.flow"] + at["B1.spray.flow"]
    assert entering.sum() == pytest.approx(leaving.sum(), rel=1e-3)
    assert (entering - leaving).std() > 1  # t/h, going into the drum or out of it

    plant = SimpleNamespace(
        units=[SimpleNamespace(boiler=SimpleNamespace(conditions=BoilerConditions()))],
        composition=shifted(design.FUEL_GAS, "H2", 20 * bool(faults)),
    )
    rows = at[(at["B1.sootblowing.flow"] == 0) & (at["B1.blowdown.flow"] < 20)].iloc[::9]
    released, taken, o2, efficiency = np.transpose([balances(plant, r) for _, r in rows.iterrows()])
    assert released.sum() == pytest.approx(taken.sum(), rel=1e-3)
    assert o2 == pytest.approx(rows["B1.stack.o2_wet"].to_numpy(), abs=0.01)
    assert efficiency.mean() == pytest.approx(rows["B1.efficiency"].mean(), abs=0.1)


def test_it_follows_the_stepped_model_through_a_sootblow():
    history = ideal(days=0.25)
    plant = build(history.scenario, 1)
    stepped, quick = record(plant, history.time[-1], 60), truth(history).iloc[1:]
    assert quick["B1.sootblowing.flow"].max() > 6
    for variable, most in [("gas.flow", 0.15), ("feedwater.flow", 3), ("stack.temperature", 4)]:
        assert (stepped - quick)[f"B1.{variable}"].abs().mean() < most
    blowing = quick["B1.sootblowing.flow"] > 0
    dips = [t["B1.efficiency"].groupby(blowing).mean().diff().iloc[-1] for t in (stepped, quick)]
    assert dips[0] == pytest.approx(dips[1], abs=0.2)
    assert dips[0] < -1


def test_under_trim_a_drifting_probe_still_reads_its_set_point():
    healthy, faulty = field(days=2), field("drift:AT-106:+1,over=12h", days=2, at=1)
    assert (faulty.readings[:1440] == healthy.readings[:1440]).all()
    assert (faulty.readings - healthy.readings)[-600:, 5] == pytest.approx(0, abs=0.01)
    assert (faulty.true - healthy.true)[-600:, 5] == pytest.approx(-1, abs=0.01)


def test_sensor_faults_show_in_the_readings_only():
    faults = "step:FT-104:+5", "frozen:TT-114", "lost:FT-102,for=1h", "noisy:TT-115:4"
    healthy, faulty = field(days=2), field(*faults, days=2, at=1)
    before, after = healthy.readings[1440:], faulty.readings[1440:]
    assert (faulty.true == healthy.true).all()
    assert after[:, 3] / before[:, 3] == pytest.approx(1.05, abs=0.002)
    assert set(after[:, 13]) == {healthy.readings[1439, 13]}
    assert np.isnan(after[:, 1]).sum() == 60
    assert (after - before)[:, 14].std() == pytest.approx(3.85, rel=0.15)


def test_the_command_writes_the_history_and_its_truth(tmp_path):
    simulate(tmp_path, 2, 1, ["lost:FT-202,for=1h"], "field", boilers=2, interval="5min")
    history, true = (pd.read_csv(tmp_path / name) for name in ("history.csv", "truth.csv"))
    assert history["time"][[0, 575]].tolist() == ["2026-01-05T00:00:00Z", "2026-01-06T23:55:00Z"]
    assert history["FT-202"].isna().tolist() == (true["faults"] == "lost:FT-202").tolist()
    assert true["faults"].count() == 12
    assert true["FT-001"].to_numpy() == pytest.approx(true["FT-104"] + true["FT-204"], rel=1e-5)


def test_air_in_percent_is_a_curve_that_the_plant_file_does_not_give(tmp_path):
    metered, signal = field(days=1), field(days=1, air_in_percent=True)
    assert (np.delete(metered.readings, 1, axis=1) == np.delete(signal.readings, 1, axis=1)).all()
    flow, percent = metered.true[:, 1], signal.true[:, 1]
    assert np.polyfit(np.log(flow), np.log(percent - 12), 1)[0] == pytest.approx(1.4)
    simulate(tmp_path, 0.01, scenario="steady", air_in_percent=True)
    assert "{measures: B1.air.flow, unit: '%'" in (tmp_path / "plant.yaml").read_text()
    assert pd.read_csv(tmp_path / "history.csv")["FT-102"].between(65, 85).all()
