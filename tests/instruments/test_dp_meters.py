"""Uncompensated orifices, whose readings are made with CoolProp's and Cantera's densities."""

from math import sqrt

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from monitor.core.errors import InputError
from monitor.engine.balances.batching import group_twins
from monitor.engine.loader import load_plant
from tests.support.metered import (
    AIR,
    STEAM,
    gas_state,
    operating_point,
    plant_of,
    solve,
    tag,
    water,
)

TRUE = operating_point({"H2": 35, "CH4": 50, "C2H6": 10, "C3H8": 5})
PRESSURE = tag("gas.pressure", 3.2, "bar", "0.5 %")
NORMAL_MOLES = 44.615  # in a cubic metre at 0 degC and 101.325 kPa


def assert_sound(found):
    assert not found.findings
    assert found["B1.efficiency_direct"] == pytest.approx(TRUE.efficiency, rel=3e-3)


@pytest.mark.parametrize(
    ("unit", "per_kg"), [("kg/s", 1), ("Nm3/s", 1 / 0.01604 / NORMAL_MOLES), ("m3/s", None)]
)
def test_refinery_gas_in_an_orifice_sized_for_methane(unit, per_kg):
    design = gas_state({"CH4": 1}, 10, 3e5 + 0.9e5).density
    design /= PropsSI("Z", "P", 3.9e5, "T", 283.15, "Methane")
    actual = gas_state(TRUE.composition, 25, 3.2e5).density
    names = {"C2H6": "Ethane", "C3H8": "Propane"}
    mixture = "&".join(f"{names.get(f, f)}[{x / 100}]" for f, x in TRUE.composition.items())
    actual /= PropsSI("Z", "P", 3.2e5, "T|gas", 298.15, mixture)
    reading = TRUE.fuel * sqrt(design / actual) * (per_kg or 1 / design)
    sized = {"pressure": "3 barg", "temperature": "10 degC", "molar_mass": 16.04}
    meter, site = tag("gas.flow", reading, unit), {"atmospheric_pressure": "0.9 bar"}
    assert_sound(solve(TRUE, site=site, P=PRESSURE, FUEL=meter | {"dp_design": sized}))
    assert "FUEL" in solve(TRUE, site=site, P=PRESSURE, FUEL=meter).suspects


def test_what_is_left_out_is_not_corrected_and_needs_no_tag():
    reading = TRUE.fuel * sqrt(0.018 / TRUE.molar_mass)
    assert_sound(solve(TRUE, FUEL=tag("gas.flow", reading, "kg/s", dp_design={"molar_mass": 18})))


@pytest.mark.parametrize(
    ("sized", "density"),
    [
        ({"pressure": "25 bar", "temperature": "320 degC"}, water("D", 25, 320)),
        ({"pressure": "25 bar"}, water("D", 25, 350)),
        ({"temperature": "400 degC"}, water("D", 20, 400)),
        (
            {"pressure": "25 bar", "temperature": "224 degC"},
            PropsSI("D", "P", 25e5, "Q", 1, "Water"),
        ),
    ],
)
def test_steam(sized, density):
    reading = STEAM * sqrt(density / water("D", 20, 350))
    assert_sound(solve(TRUE, STEAM=tag("steam.flow", reading, "kg/s", dp_design=sized)))


def test_saturated_steam_follows_its_pressure():
    design, actual = (PropsSI("D", "P", bar * 1e5, "Q", 1, "Water") for bar in (26, 20))
    meter = tag(
        "steam.flow", STEAM * sqrt(design / actual), "kg/s", dp_design={"pressure": "26 bar"}
    )
    found = solve(TRUE, STEAM=meter, TS=None, FEED=None, FUEL=None)
    assert found["B1.steam.flow"] == pytest.approx(3.6 * STEAM, rel=1e-3)


def test_air_and_feedwater():
    air = TRUE.air * sqrt(gas_state(AIR, -10).density / gas_state(AIR, 25).density)
    fed = TRUE.feedwater * sqrt(water("D", 20, 20) / water("D", 20, 105))
    found = solve(
        TRUE,
        AIR=tag("air.flow", air, "kg/s", dp_design={"temperature": "-10 degC"}),
        FEED=tag("feedwater.flow", fed, "kg/s", dp_design={"temperature": "20 degC"}),
    )
    assert_sound(found)
    assert found["B1.air.flow"] == pytest.approx(3.6 * TRUE.air, rel=1e-3)
    assert found["B1.feedwater.flow"] == pytest.approx(3.6 * TRUE.feedwater, rel=1e-3)


def test_the_gain_that_an_orifice_would_show():
    air = tag("air.flow", 1, "kg/s", dp_design={"temperature": "0 degC"})
    (area,) = plant_of(TRUE, AIR=air)[0].areas
    x = np.tile(np.where(area.hidden, 0, area.typical), (2, 1))
    x[:, area.index["B1.steam.pressure"]] = 20e5, 25e5
    x[:, area.index["B1.steam.temperature"]] = 623.15
    gains = area.density_gains(x)
    low, high = gains[:, area.index["B1.steam.flow"]]
    assert high / low == pytest.approx(sqrt(water("D", 20, 350) / water("D", 25, 350)), rel=1e-4)
    assert np.isnan(gains[:, area.index["tag AIR"]]).all()


def test_boilers_whose_meters_were_sized_differently_share_a_batch_but_not_a_size(tmp_path):
    boiler = "{type: boiler, rated_steam: 45 t/h, fuels: {gas: natural_gas}}"
    lines = ["version: 1", "fuels: {natural_gas: {kind: gas, composition: {CH4: 100}}}"]
    lines += [f"equipment: {{B1: {boiler}, B2: {boiler}, B3: {boiler}}}", "tags:"]
    lines += [
        f"  F{n}: {{measures: B{n}.gas.flow, unit: t/h, accuracy: 2 %,"
        f" dp_design: {{molar_mass: {m}}}}}"
        for n, m in ((1, 16), (2, 16), (3, 18))
    ]
    (tmp_path / "plant.yaml").write_text("\n".join(lines))
    (twins,) = group_twins(load_plant(tmp_path / "plant.yaml"))
    ones = np.ones((3, len(twins.shape.variables)))
    ones[:, twins.shape.index["B1.gas.extra_hydrogen"]] = 0.0
    mass = twins.shape.link_guesses.evaluate(ones, np.arange(3))[:, 0]
    assert mass == pytest.approx(np.sqrt(16.043 / np.array([16, 16, 18])), rel=1e-4)


@pytest.mark.parametrize(
    ("measures", "unit", "sized", "message"),
    [
        ("gas.flow", "t/h", {"pressure": "3 barg"}, "needs B1.gas.pressure"),
        ("gas.flow", "t/h", {}, "give its `pressure`"),
        ("gas.flow", "t/h", {"pressure": 3}, "needs a unit of pressure"),
        ("gas.flow", "t/h", {"molar_mass": 0.6}, "times the specific gravity"),
        ("steam.flow", "t/h", {"molar_mass": 18}, "only for a gas"),
        ("steam.flow", "t/h", {"pressure": "25 bar", "temperature": "180 degC"}, "below 224 degC"),
        ("steam.pressure", "bar", {"pressure": "3 bar"}, "is for flowmeters"),
        ("air.flow", "%", {"temperature": "20 degC"}, "a unit of flow"),
    ],
)
def test_mistakes_are_named(measures, unit, sized, message):
    with pytest.raises(InputError, match=message):
        plant_of(TRUE, X=tag(measures, 1, unit, dp_design=sized))
