"""Feedwater heaters and condensers. Water and steam are CoolProp's."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx
from scipy.integrate import quad

from monitor.core.errors import InputError
from tests.support.equipment import celsius, enthalpy, ideal_drop, solve

HEATER = "equipment: {H: {type: steam_heater, area: 500 m2}}"


def boiling(bar):
    return PropsSI("T", "P", bar * 1e5, "Q", 0, "Water") - 273.15


def feedwater_heater(name="H", bar=30, steam=340, cold=200, hot=235, drain=206):
    """Its readings, the MW that 600 t/h take, and the kJ/kg that the steam gives."""
    readings = {
        "steam.pressure": f"{bar} bar 0.1",
        "steam.temperature": f"{steam} degC 2",
        "drain.temperature": f"{drain} degC 1",
        "cold_in.temperature": f"{cold} degC 0.5",
        "cold_out.temperature": f"{hot} degC 0.5",
    }
    duty = 600 * (enthalpy(150, hot) - enthalpy(150, cold)) / 3600
    given = enthalpy(bar, steam) - enthalpy(bar, drain)
    return {f"{name}.{n}": text for n, text in readings.items()}, duty, given


FEED = {"H.cold_in.flow": "600 t/h 1 %", "H.cold_out.pressure": "150 bar 1"}


def test_a_heater_whose_outlet_is_above_saturation():
    readings, duty, given = feedwater_heater()
    point = solve(HEATER, readings | FEED)
    assert [point["H.duty"], point["H.steam_flow"]] == approx([duty, 3600 * duty / given], 2e-3)
    assert point["H.terminal_difference"] == approx(boiling(30) - 235, abs=0.02)
    assert point["H.terminal_difference"] < 0 and point["H.drain_approach"] == approx(6)

    def resistance(share):
        """Along a counterflow path, from the cold end."""
        water = celsius(150, enthalpy(150, 200) + share * duty * 6)
        return 1 / (celsius(30, enthalpy(30, 206) + share * given) - water)

    edges = [(enthalpy(30, quality=x) - enthalpy(30, 206)) / given for x in (0, 1)]
    ua = 1e3 * duty * quad(resistance, 0, 1, points=edges, epsrel=1e-3)[0]
    assert [point["H.ua"], point["H.u"]] == approx([ua, 2 * ua], rel=0.04)


def test_drains_cascade_into_the_heater_below():
    upper, duty, given = feedwater_heater()
    lower, lower_duty, lower_given = feedwater_heater("L", 16, 420, 170, 200, 176)
    del lower["L.cold_out.temperature"]
    text = "equipment: {H: {type: steam_heater}, "
    text += "L: {type: steam_heater, drain_in: H.drain, cold_out: H.cold_in}}"
    point = solve(text, upper | lower | FEED)
    first = 3600 * duty / given
    second = (3600 * lower_duty - first * (enthalpy(30, 206) - enthalpy(16, 176))) / lower_given
    assert [point["L.steam_flow"], point["L.drain.flow"]] == approx([second, first + second], 3e-3)


def test_a_steam_meter_is_checked_by_the_water():
    readings, duty, given = feedwater_heater()
    flow = 3600 * duty / given
    readings |= FEED | {"H.drain.flow": f"{flow} t/h 2 %"}
    assert solve(HEATER, readings | {"H.steam.flow": f"{flow} t/h 2 %"}).closes
    point = solve(HEATER, readings | {"H.steam.flow": f"{1.12 * flow} t/h 2 %"})
    assert point.suspects == {"H.steam.flow"}


def test_a_condenser_gives_the_wetness_of_its_turbines_exhaust():
    live = enthalpy(40, 400)
    wet, liquid = live - 0.8 * ideal_drop(40, live, 0.08), enthalpy(0.08, quality=0)
    rate = 90 * (wet - liquid) / (enthalpy(3, 32) - enthalpy(3, 20))
    text = "equipment: {T: {type: turbine, rated_steam: 100 t/h, condensing: true}, "
    text += "C: {type: steam_heater, steam: T.exhaust}}"
    point = solve(
        text,
        {
            "T.inlet.flow": "90 t/h 1 %",
            "T.inlet.pressure": "40 bar 0.2",
            "T.inlet.temperature": "400 degC 2",
            "C.pressure": "8 kPa 0.1",
            "C.temperature": f"{boiling(0.08) - 0.5} degC 1",
            "C.drain.quality": "0 %",
            "C.cold_in.flow": f"{rate} t/h 1 %",
            "C.cold_in.temperature": "20 degC 0.1",
            "C.cold_out.temperature": "32 degC 0.1",
        },
    )
    assert not point.findings and point["T.isentropic_efficiency"] == approx(80, abs=0.3)
    # With one side at a single temperature, effectiveness = 1 - exp(-NTU).
    units = -np.log(1 - 12 / (boiling(0.08) - 20))
    assert point["C.ua"] == approx(units * 1e3 * point["C.duty"] / 12, rel=2e-3)


def test_a_process_heater_with_only_a_gauge_on_its_steam():
    text = "fluids: {oil: {kind: liquid, cp: [2000]}}\n"
    text += "equipment: {H: {type: steam_heater, fluid: oil}}"
    readings = {
        "H.cold_in.flow": "90 t/h 1 %",
        "H.cold_in.temperature": "100 degC 1",
        "H.cold_out.temperature": "140 degC 1",
    }
    point = solve(text, readings | {"H.steam.pressure": "6 bar 0.1"})
    steam = 7200 / (enthalpy(6, quality=1) - enthalpy(6, quality=0))
    assert point["H.duty"] == approx(2.0)
    assert abs(point["H.steam_flow"] - steam) < point.uncertainty("H.steam_flow") < 0.2 * steam
    refused = solve(text, readings | {"H.steam.pressure": "2 bar 0.1"})
    assert "hotter than its steam" in refused.reasons["H"]
    with pytest.raises(InputError, match=r"assume H\.pressure"):
        solve(text, readings)
