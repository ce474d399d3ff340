"""The deaerator, flash tank and pump, against Butt, Ijaz and Mukhtar (2018) and ORNL's MEASUR."""

import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

from tests.support.equipment import celsius, enthalpy, solve

DEAERATOR = "equipment: {DA: {type: deaerator, rated_flow: 45 t/h, inlets: [%s]}}"
BUTT = {
    "makeup.flow": "13000 kg/h 2 %",
    "makeup.temperature": "38 degC",
    "condensate.flow": "4000 kg/h 2 %",
    "condensate.temperature": "93 degC",
    "DA.steam.pressure": "1.961 bar",
    "DA.steam.temperature": "176 degC",
    "DA.pressure": "1.922 bar",
    "DA.outlet.temperature": "118 degC",
}


def test_butt_deaerator_steam():
    point = solve(DEAERATOR % "makeup, condensate", BUTT | {"DA.vent.flow": "0 kg/h"})
    assert 1000 * point["DA.steam_flow"] == approx(2058.6, abs=1)


def test_a_vent_takes_its_own_weight_in_steam():
    """Butt leaves the 26.8 kg/h that is vented out of the heat balance."""
    point = solve(DEAERATOR % "makeup, condensate", BUTT | {"DA.vent.flow": "26.762 kg/h"})
    more = 26.762 * (enthalpy(1.922, quality=1) - 495.3) / (2822 - 495.3)
    assert 1000 * point["DA.steam_flow"] == approx(2058.6 + more, abs=1)


def test_measur_deaerator():
    given = {
        "DA.outlet.flow": "40279 kg/h 1 %",
        "DA.pressure": "0.36 MPa",
        "DA.vent_rate": "0.2 %",
        "water.pressure": "0.15 MPa",
        "water.temperature": "344.55 K",
        "DA.steam.pressure": "0.4 MPa",
        "DA.steam.temperature": "528.65 K",
    }
    point = solve(DEAERATOR % "water", given)
    assert 1000 * point["DA.steam_flow"] == approx(4430.7, abs=1)
    assert 1000 * point["water.flow"] == approx(35929, abs=1)


def test_a_cold_deaerator_is_offered_as_a_cause_beside_its_instruments():
    cold = {"DA.outlet.temperature": "108 degC 1", "DA.pressure": "1.922 bar 0.03"}
    point = solve(DEAERATOR % "makeup, condensate", BUTT | cold)
    (finding,) = point.findings
    assert "too little steam" in finding.message and not finding.certain
    assert point["DA.subcooling"] == approx(11, abs=0.1)


def test_butt_flash_fraction():
    """Its own enthalpies give 25.7 %. The printed 25.2 % mixes two pressures."""
    tank = PropsSI("P", "T", celsius(3.1, 560.1) + 273.15, "Q", 0, "Water") / 1e5
    given = {"drum.flow": "1900 kg/h 2 %", "drum.enthalpy": "1116.48 kJ/kg"}
    text = "equipment: {F1: {type: flash_tank, inlets: [drum]}}"
    point = solve(text, given | {"F1.pressure": f"{tank} bar"})
    assert point["F1.flash_fraction"] == approx(25.7, abs=0.05)
    assert point["F1.steam_flow"] + point["F1.drain_flow"] == approx(1.9)


def test_flash_steam_returned_to_the_deaerator_saves_its_steam():
    text = """equipment:
  DA: {type: deaerator, rated_flow: 22 t/h, inlets: [makeup, condensate, F1.steam]}
  F1: {type: flash_tank, inlets: [drum]}"""
    given = {"drum.flow": "1.9 t/h 2 %", "drum.pressure": "44 bar", "drum.quality": "0 %"}
    point = solve(text, BUTT | given | {"DA.vent.flow": "0 kg/h"})
    liquid, dry = enthalpy(1.922, quality=0), enthalpy(1.922, quality=1)
    flashed = 1.9 * (enthalpy(44, quality=0) - liquid) / (dry - liquid)
    assert point["F1.steam_flow"] == approx(flashed, rel=1e-3)
    saved = flashed * (dry - 495.3) / (2822 - 495.3)
    assert point["DA.steam_flow"] == approx(2.0586 - saved, abs=0.002)


@pytest.mark.parametrize("measured", [True, False])
def test_feed_pump(measured):
    """Butt's duty and its 75 %, with the work from CoolProp."""
    cold = enthalpy(1.922, 118)
    entropy = PropsSI("S", "P", 1.922e5, "T", 391.15, "Water")
    lift = PropsSI("H", "P", 45.11e5, "S", entropy, "Water") / 1e3 - cold
    power = 19031.87 / 3600 * lift / 0.75 / 0.94
    given = {
        "P1.outlet.flow": "19031.87 kg/h 1 %",
        "P1.inlet.pressure": "1.922 bar",
        "P1.inlet.temperature": "118 degC",
        "P1.outlet.pressure": "45.11 bar",
    }
    given |= {"P1.power": f"{power} kW 1 %"} if measured else {"P1.efficiency": "75 %"}
    point = solve("equipment: {P1: {type: pump, rated_flow: 22 t/h}}", given)
    assert 1000 * point["P1.power"] == approx(power, rel=1e-3)
    assert point["P1.outlet.temperature"] == approx(celsius(45.11, cold + lift / 0.75), abs=0.02)
    if measured:
        assert point["P1.efficiency"] == approx(75, abs=0.1)


@pytest.mark.parametrize("standby", [0.0, 0.01, -0.01])
def test_a_standby_pump_leaves_its_header_working(standby):
    text = """equipment:
  P1: {type: pump, rated_flow: 80 t/h}
  P2: {type: pump, rated_flow: 80 t/h}
  FW: {type: header, inlets: [P1.outlet, P2.outlet], outlets: [boilers]}"""
    given = {"FW.pressure": "50 bar 0.5", "FW.temperature": "111.9 degC 1"}
    for name, flow in ("P1", 70), ("P2", standby):
        given |= {f"{name}.inlet.flow": f"{flow} t/h 0.5", f"{name}.inlet.pressure": "2 bar 0.1"}
    point = solve(text, given | {"P1.inlet.temperature": "110 degC 1"})
    assert not point.findings and point["FW.throughput"] == approx(70, abs=0.05)
