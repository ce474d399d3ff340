"""Headers and what hangs on them, against CoolProp's steam tables."""

import numpy as np
import pytest
from pytest import approx

from monitor.core.results import State
from tests.support.equipment import celsius, enthalpy, ideal_drop, load, replay, solve

LIVE = enthalpy(40, 400)
DRIVE = {"T1.drive_efficiency": "96 %"}
INLET = {"T1.inlet.pressure": "40 bar 0.2", "T1.inlet.temperature": "400 degC 2"}
TURBINE = "equipment:\n  T1: {type: turbine, rated_steam: 100 t/h%s}"
HEADER = "equipment:\n  HP: {type: header, inlets: [a, b], outlets: [c, d]}"


def flows(**values):
    return {f"{name}.flow": f"{value} t/h 2 %" for name, value in values.items()}


def test_a_header_with_flows_only_balances_mass():
    point = solve(HEADER, flows(a=50, b=50, c=49.5, d=49.5))
    assert point["HP.unaccounted_steam"] == approx(1.0)
    assert point["HP.imbalance"] == approx(1.0)
    assert point["HP.throughput"] == approx(point["c.flow"] + point["d.flow"])
    assert point["HP.throughput"] == approx(99.5, abs=0.01)
    assert [column.name for column in point.plant.balance_columns] == ["mass"]


def test_a_known_loss_may_be_assumed():
    point = solve(HEADER, flows(a=50, b=50, c=45, d=45) | {"HP.leak": "10 t/h"})
    assert not point.findings and point["HP.unaccounted_steam"] == approx(10)


def mixing(outlet):
    return flows(a=60, b=20, c=80, d=0) | {
        "HP.pressure": "40 bar 0.2",
        "a.temperature": "420 degC 2",
        "b.temperature": "380 degC 2",
        **outlet,
    }


def test_a_header_mixes_its_inlets():
    mixed = (60 * enthalpy(40, 420) + 20 * enthalpy(40, 380)) / 80
    point = solve(HEADER, mixing({}))
    assert point["HP.enthalpy"] == approx(mixed - 5, abs=1)  # the default loss
    assert point["HP.saturation_temperature"] == approx(250.35, abs=0.02)


def test_a_headers_thermometers_may_differ_a_little_and_a_shut_line_may_be_cold():
    outlets = {"c.temperature": "401 degC 2", "d.temperature": "60 degC 2"}
    assert solve(HEADER, mixing(outlets | {"HP.temperature": "412 degC 2"})).closes


def test_a_header_finds_a_thermometer_that_is_far_out():
    outlets = {"c.temperature": "408 degC 2", "HP.temperature": "360 degC 2"}
    assert solve(HEADER, mixing(outlets)).suspects == {"HP.temperature"}


def test_an_imbalance_that_any_of_four_meters_could_cause_is_pinned_on_none():
    plant, _ = load(HEADER, flows(a=1, b=1, c=1, d=1))
    random, times = np.random.default_rng(3), 60.0 * np.arange(1440)
    demand = 80 + 4 * np.sin(times / 9000)[:, None]
    values = demand * [1, 1, 1.06, 1.06] + random.normal(0, 0.4, (len(times), 4))
    results = replay(plant, times, values)
    imbalance = results.kpis.value[:, results.kpis.index("imbalance")]
    assert np.nanmean(imbalance) == approx(-6, abs=0.1)
    assert results.findings
    assert all(f.kind == "imbalance" or len(f.tags) > 1 for f in results.findings)
    assert not any(finding.certain for finding in results.findings)


def test_back_pressure_efficiency_from_temperatures():
    drop = ideal_drop(40, LIVE, 4)
    exhaust = {
        "T1.exhaust.pressure": "4 bar 0.05",
        "T1.exhaust.temperature": f"{celsius(4, LIVE - 0.7 * drop)} degC 1",
    }
    point = solve(TURBINE % "", INLET | exhaust | {"T1.inlet.flow": "72 t/h 2 %"} | DRIVE)
    assert point["T1.isentropic_drop"] == approx(drop, abs=0.3)
    assert point["T1.isentropic_efficiency"] == approx(70, abs=0.1)
    assert point["T1.power"] == approx(0.96 * 20 * 0.7 * drop / 1e3, rel=2e-3)


@pytest.mark.parametrize("share", [0.4, 0.7, 1.0])
def test_efenis_willans_line_at_part_load(share):
    """EFENIS (2013), equation 13, which at full load is W = b dH m."""
    a, b, rated, drop = 0.2, 0.78, 100 / 3.6, ideal_drop(40, LIVE, 4)
    power = (b * (1 + a) * drop * share * rated - a * b * drop * rated) / 1e3
    given = {"T1.inlet.flow": f"{100 * share} t/h 2 %", "T1.power": f"{power} MW 1 %"}
    given |= {"T1.exhaust.pressure": "4 bar 0.05", "T1.drive_efficiency": "100 %"}
    point = solve(TURBINE % "", INLET | given)
    assert point["T1.isentropic_efficiency"] == approx(100 * b * (1 + a - a / share), abs=0.05)


def test_an_extraction_condensing_turbine_gets_its_wet_exhaust_from_its_power():
    first, whole = ideal_drop(40, LIVE, 8), ideal_drop(40, LIVE, 0.1)
    bled, wet = LIVE - 0.75 * first, LIVE - 0.8 * whole
    work = (30 * (LIVE - bled) + 60 * (LIVE - wet)) / 3600
    point = solve(
        TURBINE % ", condensing: true",
        INLET
        | {
            "T1.inlet.flow": "90 t/h 2 %",
            "T1.extraction.flow": "30 t/h 2 %",
            "T1.extraction.pressure": "8 bar 0.1",
            "T1.extraction.temperature": f"{celsius(8, bled)} degC 2",
            "T1.exhaust.pressure": "10 kPa 0.5",
            "T1.exhaust.temperature": f"{celsius(0.1, wet) - 1} degC 1",
            "T1.power": f"{0.96 * work} MW 1 %",
            **DRIVE,
        },
    )
    liquid, dry = enthalpy(0.1, quality=0), enthalpy(0.1, quality=1)
    assert not point.findings
    assert point["T1.exhaust_quality"] == approx(100 * (wet - liquid) / (dry - liquid), abs=0.05)
    assert point["T1.condenser_duty"] == approx(60 * (wet - liquid) / 3600, rel=1e-3)
    assert point["T1.extraction_efficiency"] == approx(75, abs=0.1)
    ideal = (30 * first + 60 * whole) / 3600
    assert point["T1.isentropic_efficiency"] == approx(100 * work / ideal, abs=0.1)


def test_a_thermometer_in_a_wet_back_pressure_exhaust_is_not_taken_for_dry_steam():
    start = enthalpy(20, 220)
    work = 0.7 * ideal_drop(20, start, 2)
    given = {
        "T1.inlet.pressure": "20 bar 0.2",
        "T1.inlet.temperature": "220 degC 2",
        "T1.inlet.flow": "36 t/h 2 %",
        "T1.exhaust.pressure": "2 bar 0.05",
        "T1.exhaust.temperature": "120.4 degC 1",
    }
    assert np.isnan(solve(TURBINE % "", given)["T1.isentropic_efficiency"])
    point = solve(TURBINE % "", given | DRIVE | {"T1.power": f"{0.96 * work / 100} MW 1 %"})
    assert not point.findings and point["T1.isentropic_efficiency"] == approx(70, abs=0.1)


def test_a_turbine_that_beats_the_ideal_is_refused():
    given = {"T1.inlet.flow": "36 t/h 2 %", "T1.power": "7 MW 1 %", "T1.exhaust.pressure": "4 bar"}
    assert "ideal turbine" in solve(TURBINE % "", INLET | given).reasons["T1"]


LETDOWN = {
    "L1.inlet.pressure": "40 bar 0.2",
    "L1.inlet.temperature": "400 degC 2",
    "L1.outlet.pressure": "10 bar 0.1",
    "L1.spray.temperature": "105 degC 1",
}


def test_a_letdowns_spray_follows_from_its_outlet_temperature():
    given = {"L1.inlet.flow": "20 t/h 2 %", "L1.outlet.temperature": "220 degC 2"}
    point = solve("equipment: {L1: {type: letdown}}", LETDOWN | given)
    spray = 20 * (LIVE - enthalpy(10, 220)) / (enthalpy(10, 220) - enthalpy(5, 105))
    assert point["L1.spray_flow"] == approx(spray, rel=2e-3)
    assert point["L1.outlet_flow"] == approx(20 + spray, rel=1e-3)
    assert point["L1.isentropic_power"] == approx(20 * ideal_drop(40, LIVE, 10) / 3600, rel=1e-3)


@pytest.mark.parametrize("flow", [0.0, 0.03, -0.03])
@pytest.mark.parametrize("outlet", [{}, {"L1.outlet.temperature": "70 degC 2"}])
def test_a_shut_letdown_leaves_its_header_working(flow, outlet):
    text = """equipment:
  L1: {type: letdown}
  MP: {type: header, inlets: [L1.outlet, a], outlets: [b]}"""
    given = {"L1.inlet.flow": f"{flow} t/h 0.2", "L1.spray.flow": "0.01 t/h 0.1"}
    given |= {"a.temperature": "250 degC 2", "MP.temperature": "249 degC 2"}
    point = solve(text, LETDOWN | given | outlet | flows(a=30, b=30))
    assert not point.findings and point["MP.throughput"] == approx(30, abs=0.05)


SITE = [
    "HP: {type: header, inlets: [supply], outlets: [T1.inlet, L1.inlet]}",
    "T1: {type: turbine, rated_steam: 100 t/h}",
    "L1: {type: letdown}",
    "LP: {type: header, inlets: [T1.exhaust, L1.outlet], outlets: [C1.inlet, V1.inlet]}",
    "C1: {type: consumer}",
    "V1: {type: vent}",
]


def site(lines, turbine, power, **more):
    given = {
        "supply.flow": "60 t/h 1",
        "T1.inlet.flow": f"{turbine} t/h 1",
        "V1.inlet.flow": "2 t/h 0.1",
    }
    given |= {"HP.pressure": "40 bar 0.2", "HP.temperature": "400 degC 2"}
    given |= {"LP.pressure": "4 bar 0.05", "T1.power": f"{power} MW 1 %"}
    return solve("equipment:\n  " + "\n  ".join(lines), given | more)


def test_state_passes_down_the_headers_in_whatever_order_they_are_listed():
    low = LIVE - 4.8 / 0.96 * 3600 / 60 - 5
    for lines in (SITE, SITE[::-1]):
        point = site(lines, 50, 4.8, **{"C1.condensate_return": "70 %"})
        assert point["L1.steam_flow"] == approx(10, abs=0.02)
        assert point["C1.duty"] == approx(58 * (low - enthalpy(4, quality=0)) / 3600, rel=2e-3)
        assert point["C1.condensate.flow"] == approx(0.7 * 58, abs=0.02)
        assert point["V1.heat_loss"] == approx(2 * (low - enthalpy(1, 25)) / 3600, rel=2e-3)


def test_an_idle_turbine_takes_nobody_along():
    point = site(SITE, 0.2, 0, **{"T1.exhaust.pressure": "-0.01 bar 0.05"})
    assert point.results.state[0, 1] == State.OFF and not point.findings
    assert point["L1.steam_flow"] == approx(60) and point["C1.steam_flow"] == approx(58)


def test_a_consumers_process_side_checks_its_steam_meter():
    duty = 10 * (enthalpy(10, 220) - enthalpy(10, quality=0)) / 3600
    given = {"C1.inlet.pressure": "10 bar 0.1", "C1.inlet.temperature": "220 degC 2"}
    given["C1.duty"] = f"{duty} MW 2 %"
    text = "equipment: {C1: {type: consumer, rated_steam: 15 t/h}}"
    assert solve(text, given)["C1.steam_flow"] == approx(10, rel=1e-3)
    assert "C1.inlet.flow" in solve(text, given | {"C1.inlet.flow": "12 t/h 2 %"}).suspects


def test_a_process_generator_makes_saturated_steam():
    given = {"G1.steam.pressure": "10 bar 0.1", "G1.feedwater.temperature": "105 degC 1"}
    given |= {"G1.feedwater.flow": "15.5 t/h 2 %", "G1.blowdown.flow": "0.5 t/h"}
    point = solve("equipment: {G1: {type: steam_generator, rated_steam: 20 t/h}}", given)
    heat = 15 * enthalpy(10, quality=1) + 0.5 * enthalpy(10, quality=0) - 15.5 * enthalpy(10, 105)
    assert point["G1.steam_flow"] == approx(15)
    assert point["G1.useful_heat"] == approx(heat / 3600, rel=1e-3)


def small_turbine(flow, no_load):
    """Its thermometers show the work on the blades, and its meter so much less."""
    work = 0.6 * ideal_drop(40, LIVE, 8)
    return INLET | {
        "T1.inlet.flow": f"{flow} t/h 1 %",
        "T1.exhaust.pressure": "8 bar 0.05",
        "T1.exhaust.temperature": f"{celsius(8, LIVE - work)} degC 2",
        "T1.power": f"{0.98 * (flow * work / 3600 - no_load)} MW 1 %",
    }


@pytest.mark.parametrize("flow", [15, 30, 45])
def test_a_no_load_loss_is_the_same_at_every_load(flow):
    text = TURBINE % ", rated_power: 3 MW"
    assert solve(text, small_turbine(flow, 0.12)).closes
    point = solve(text, small_turbine(flow, 0.32) | {"T1.no_load_loss": "0.32 MW"})
    assert not point.findings and point["T1.isentropic_efficiency"] == approx(60, abs=0.1)


def test_a_large_no_load_loss_is_offered_as_the_cause():
    (finding,) = solve(TURBINE % ", rated_power: 3 MW", small_turbine(20, 0.32)).findings
    assert finding.kind == "imbalance" and "no-load loss in T1" in finding.message
