"""The ways in which instruments really fail, and the upsets that look like them, in both models."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from monitor.cli.simulate import simulate
from monitor.core.errors import InputError
from monitor.simulation.faults import DAY
from monitor.simulation.field import field_history
from monitor.simulation.plants import build
from monitor.simulation.request import read_scenario

both_models = pytest.mark.parametrize("model", ["stepped", "field"])


@cache
def run(model, *faults, minutes=90, boilers=1, fuel=None, ideal=True):
    """The readings and the truth, by the minute. Faults begin at 30 unless they say otherwise."""
    faults = [fault if "at=" in fault else f"{fault},at=30min" for fault in faults]
    schedule = "field" if model == "field" else "steady"
    scenario = read_scenario("boilers", boilers, schedule, False, faults, 9 * DAY, fuel=fuel)
    scenario = replace(scenario, ideal=ideal)
    names = [tag.name for tag in scenario.tags]
    if model == "field":
        history = field_history(scenario, 1, 60 * minutes)
        readings, true, states = history.readings, history.true, pd.DataFrame(history.states)
    else:
        plant = build(scenario, 1)
        samples = [plant.advance(60) for _ in range(minutes)]
        readings, true = [s.readings for s in samples], [s.true for s in samples]
        states = pd.DataFrame([s.states for s in samples])
    return pd.DataFrame(readings, columns=names), pd.DataFrame(true, columns=names).join(states)


@pytest.mark.parametrize(
    ("fault", "reading"),
    [  # 90 % of 340.2 t/h is 306.18 t/h, or 0.7204 of the span of 425 t/h
        ("zero-shift:FT-104:+4%", 317.76),  # 425 x root(0.5190 + 0.04)
        ("zero-shift:FT-104:-10%", 275.11),
        ("root-twice:FT-104", 360.73),  # 425 x root(0.7204)
        ("root-never:FT-104", 220.58),  # 425 x 0.5190
        ("saturated:FT-104:260", 260.0),
        ("saturated:FT-104:320t/h", 306.18),
        ("intermittent:FT-104:-5%", 290.87),
    ],
)
def test_a_steady_flow_is_misread(fault, reading):
    steam = run("stepped", fault)[0]["FT-104"]
    assert [steam[29], steam[89]] == pytest.approx([306.18, reading], abs=0.1)


@pytest.mark.parametrize(
    ("fault", "shape"),
    [
        ("zero-shift:FT-104:+4%", lambda flow: np.sqrt(flow**2 + 7225)),
        ("root-twice:FT-104", lambda flow: np.sqrt(425 * flow)),
        ("root-never:FT-104", lambda flow: flow**2 / 425),
        ("saturated:FT-104:250", lambda flow: flow.clip(upper=250)),
        ("saturated:FT-104", lambda flow: flow.clip(upper=flow[29])),
    ],
)
def test_a_moving_flow_is_misread_until_it_is_mended(fault, shape):
    healthy = run("field", minutes=900)[0]
    expected = healthy.copy()
    expected.loc[30:749, "FT-104"] = shape(healthy["FT-104"])
    assert (expected - healthy)["FT-104"].abs().max() > 10
    faulty = run("field", f"{fault},for=12h", minutes=900)[0]
    assert faulty.to_numpy() == pytest.approx(expected.to_numpy())


@both_models
def test_a_sluggish_reading_covers_63_percent_of_a_step_in_its_lag(model):
    plugged = "sluggish:TT-114:20min"
    step = run(model, plugged, "step:TT-114:+10,at=40min")[0] - run(model, plugged)[0]
    assert step["TT-114"][[39, 59, 79]].tolist() == pytest.approx([0, 6.32, 8.65], abs=0.01)


def test_a_reading_turns_sluggish_without_a_jump():
    healthy = run("field", minutes=900)[0]["FT-104"]
    slow = run("field", "sluggish:FT-104:100,at=10h", minutes=900)[0]["FT-104"]
    assert slow[600] == pytest.approx(0.99 * healthy[599] + 0.01 * healthy[600], abs=0.01)


@both_models
def test_a_dead_cell_keeps_a_little_noise_and_ignores_the_gas(model):
    o2 = run(model, "dead:AT-106", "step:AT-106:-1,at=1h", minutes=240, ideal=False)[0]["AT-106"]
    assert o2[30:].mean() == pytest.approx(o2[29], abs=0.005)
    assert o2[30:].std() == pytest.approx(0.3 * 0.04, rel=0.25)


def test_an_intermittent_error_comes_each_night():
    faulty = run("field", "intermittent:TT-114:-8,at=22h,daily=5h", minutes=3 * 1440)[0]
    error = (faulty - run("field", minutes=3 * 1440)[0])["TT-114"][::60]
    assert error.tolist() == pytest.approx([0] * 22 + ([-8] * 5 + [0] * 19) * 2 + [-8] * 2)


@both_models
def test_an_open_blowdown_valve_takes_more_feedwater(model):
    more = (run(model, "blowdown:B1:3%")[1] - run(model)[1]).iloc[-1]
    assert more["B1.blowdown.flow"] == pytest.approx(10.206)  # 3 % of 340.2 t/h
    assert more["FT-103"] + more["FT-105"] - more["FT-104"] == pytest.approx(10.206, abs=0.2)


@both_models
def test_a_leaner_gas_reaches_every_boiler(model):
    # 5 mol % of N2 (28.01 g/mol) in a gas of 16.31 g/mol adds 1.401 / 15.49 = 9.0 % of dead mass.
    ratio = (run(model, "fuel:N2:+5", boilers=2)[1] / run(model, boilers=2)[1]).iloc[-1]
    assert [ratio["FT-101"], ratio["FT-201"]] == pytest.approx([1.09, 1.09], abs=0.003)


@both_models
def test_natural_gas_is_burnt_by_its_heating_value(model):
    # 831.1 kJ in 18.34 g is 45.3 MJ/kg, and the refinery gas has 835 kJ in 16.31 g, or 51.2.
    natural = run(model, fuel="natural_gas")[1]
    assert (natural / run(model)[1])["FT-101"][89] == pytest.approx(51.2 / 45.3, abs=0.01)
    # Without its 4 mol % of N2, it loses 1.121 g of the 18.34.
    richer = run(model, "fuel:N2:-4", fuel="natural_gas")[1]
    assert (richer / natural)["FT-101"][89] == pytest.approx(0.939, abs=0.003)


def test_the_plant_file_names_the_natural_gas(tmp_path):
    simulate(tmp_path, 0.01, scenario="field", analyser=True, fuel="natural_gas")
    text = (tmp_path / "plant.yaml").read_text()
    assert "{gas: natural_gas}" in text and "CH4: 86.0" in text and "B1.gas.x_N2" in text


@both_models
def test_a_boiler_stops_cools_and_restarts_with_a_fault(model):
    healthy = run(model, boilers=2)[1]
    readings, true = run(model, "stop:B1,for=40min", "step:TT-114:+10,at=70min", boilers=2)
    stood, ran = true.loc[66], healthy.loc[66]
    assert (readings.loc[35:69, "FT-101":"FT-105"].abs() < 1e-6).all(axis=None)
    assert stood["AT-106"] == pytest.approx(20.7)
    assert np.isnan(stood["B1.efficiency"])
    assert stood["PT-109"] == pytest.approx(0.819 * ran["PT-109"], rel=0.01)  # exp(-36 / 180)
    assert stood["TT-107"] == pytest.approx(21.85 + 0.819 * (ran["TT-107"] - 21.85), rel=0.01)
    assert [stood["FT-001"], stood["FT-204"]] == pytest.approx([ran["FT-204"]] * 2, abs=0.1)
    assert true[70:].to_numpy() == pytest.approx(healthy[70:].to_numpy())
    assert readings["TT-114"][89] - true["TT-114"][89] == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("zero-shift:TT-114", r"Choose from FT-101 .* FT-105 \(B1.spray.flow\)\.$"),
        ("root-twice:FT-104:5", "has no size"),
        ("sluggish:FT-104:2h", "in min"),
        ("saturated:FT-104:80%", "in t/h"),
        ("stop:B1,over=1h", "at once"),
        ("stop:B1,daily=1h", "not one of"),
        ("intermittent:FT-104,daily=2d", "from 1min to 24h"),
    ],
)
def test_a_fault_that_cannot_be_is_explained(fault, words):
    with pytest.raises(InputError, match=words):
        run("field", fault)
