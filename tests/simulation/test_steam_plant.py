"""The boilers against Chiu (1997), and their balances against CoolProp and Cantera."""

from functools import cache

import cantera
import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI

from monitor.simulation.faults import parse_fault
from monitor.simulation.model.design import Trip
from monitor.simulation.plants import build
from monitor.simulation.scenario import SCHEDULES, LoadMove, Scenario, fixed
from monitor.simulation.steam_plant import SteamPlant

ATMOSPHERE = 1.01325
DRY_AIR = {"N2": 0.78084, "O2": 0.20946, "AR": 0.00934, "CO2": 0.00036}


def ideal(*faults, load=1.0, boilers=1):
    scenario = Scenario(boilers=boilers, schedule=fixed(LoadMove(0, load)), ideal=True)
    plant = build(scenario, 0)
    plant.faults += [parse_fault(text, plant.tags, 0.0) for text in faults]
    return plant


def true(plant, sample):
    return dict(zip((tag.variable for tag in plant.tags), sample.true, strict=True)) | sample.states


def settled(*faults, **options):
    plant = ideal(*faults, **options)
    return true(plant, plant.advance(2 * 3600))


def record(plant, seconds, every):
    samples = [plant.advance(every) for _ in range(round(seconds / every))]
    return pd.DataFrame([true(plant, s) for s in samples], [s.time for s in samples])


@pytest.mark.parametrize(
    ("steam", "drum", "stack", "flue_gas"),  # Table 4.3, report columns: kg/s, MPa, degC, kg/s
    [(94.5, 7.17, 208.3, 115.3), (100.8, 7.23, 211.7, 123.1), (108.9, 7.34, 216.1, 133.4)],
)
def test_the_three_published_loads(steam, drum, stack, flue_gas):
    at = settled(load=steam / 94.5)
    assert at["B1.steam.flow"] / 3.6 == pytest.approx(steam, rel=1e-4)
    assert at["B1.steam.temperature"] == pytest.approx(510.0, abs=0.1)
    assert (at["B1.steam.pressure"] + ATMOSPHERE) / 10 == pytest.approx(6.65, abs=0.001)
    assert (at["B1.drum.pressure"] + ATMOSPHERE) / 10 == pytest.approx(drum, rel=0.03)
    assert at["B1.stack.temperature"] == pytest.approx(stack, abs=15)
    assert (at["B1.gas.flow"] + at["B1.air.flow"]) / 3.6 == pytest.approx(flue_gas, rel=0.05)


@cache
def mechanism():
    return cantera.Solution("gri30.yaml")


def balances(plant, at):
    """Heat released by the gas and taken by the water (W), wet O2 (%), and efficiency (%)."""
    gas, given = mechanism(), plant.units[0].boiler.conditions

    def stream(moles, port):
        gas.TPX = at[f"B1.{port}.temperature"] + 273.15, 101325, moles
        return gas.Y * at[f"B1.{port}.flow"] / 3.6, gas.h * at[f"B1.{port}.flow"] / 3.6

    def water(port, *state):
        state = state or ("T", at[f"B1.{port}.temperature"] + 273.15)
        pressure = (at[f"B1.{port}.pressure"] + ATMOSPHERE) * 1e5
        return PropsSI("H", "P", pressure, *state, "Water")

    fuel, fuel_heat = stream(plant.composition, "gas")
    air, air_heat = stream(DRY_AIR | {"H2O": 0.008 * 28.966 / 18.015}, "air")
    mass = (fuel + air).sum()
    gas.TPY = 800, 101325, fuel + air
    gas.equilibrate("TP")
    burnt, o2 = gas.Y, 100 * gas["O2"].X[0]

    def flue(celsius):
        gas.TPY = celsius + 273.15, 101325, burnt
        return mass * gas.h

    feed = water("feedwater")
    useful = at["B1.steam.flow"] / 3.6 * (water("steam") - feed)
    useful += given.blowdown * (water("drum", "Q", 0) - feed)
    leaked = given.steam_leak * (water("drum", "Q", 1) - feed)
    released = fuel_heat + air_heat - flue(at["B1.stack.temperature"])
    efficiency = 100 * useful / (fuel_heat + air_heat - flue(25))
    return released, useful + leaked + given.casing_loss, o2, efficiency


@pytest.mark.parametrize(
    ("load", "faults"),
    [
        (0.6, ()),
        (1.0, ()),
        (108.9 / 94.5, ()),
        (0.9, ("fouling:B1:40,over=0", "fuel:H2:+20", "steam-leak:B1:4", "step:FT-101:+8")),
    ],
)
def test_mass_and_energy_close_by_independent_properties(load, faults):
    plant = ideal(*faults, load=load)
    at = true(plant, plant.advance(3 * 3600))
    leak = 3.6 * plant.units[0].boiler.conditions.steam_leak
    leaving = at["B1.steam.flow"] + at["B1.blowdown.flow"] + leak
    assert at["B1.feedwater.flow"] + at["B1.spray.flow"] == pytest.approx(leaving, rel=1e-4)
    released, taken, o2, efficiency = balances(plant, at)
    assert released == pytest.approx(taken, rel=1e-3)
    assert at["B1.stack.o2_wet"] == pytest.approx(o2, abs=0.01)
    assert at["B1.efficiency"] == pytest.approx(efficiency, abs=0.1)


def test_what_does_not_leave_in_a_transient_is_stored():
    plant = build(Scenario(schedule=fixed(LoadMove(0, 0.8), LoadMove(5, 1.0, 300)), ideal=True), 0)
    boiler = plant.units[0].boiler
    mass, energy = boiler.drum.mass, boiler.stored_energy
    gained = heat = fired = 0.0
    for _ in range(180):
        at = true(plant, plant.advance(5))
        flows = at["B1.feedwater.flow"] + at["B1.spray.flow"] - at["B1.steam.flow"]
        net = (flows - at["B1.blowdown.flow"]) / 3.6
        released, taken, *_ = balances(plant, at)
        gained += 5 * net
        heat += 5 * (released - taken + net * 601e3)  # the feedwater's enthalpy
        fired += 5 * released
    assert boiler.drum.mass - mass == pytest.approx(gained, rel=1e-6)
    assert abs(boiler.stored_energy - energy) > 0.002 * fired
    assert boiler.stored_energy - energy == pytest.approx(heat, abs=0.001 * fired)


@pytest.fixture(scope="module")
def load_steps():
    scenario = Scenario(boilers=3, schedule=SCHEDULES["load-step"], ideal=True)
    return record(build(scenario, 0), 14000, 10)


@pytest.mark.parametrize(("time", "way"), [(2000, 1), (5000, -1), (8000, -1), (11000, 1)])
def test_the_drum_swells_or_shrinks_and_the_header_recovers(load_steps, time, way):
    after = load_steps.loc[time : time + 2990]
    level = way * (after["B1.drum.level"] - after["B1.drum.level"].iloc[0])
    assert level.loc[time + 10 : time + 120].min() > 5  # mm
    error = way * (after["B1.steam.pressure"] + ATMOSPHERE - 66.5)
    assert error.min() < -1.5
    assert error.loc[time + 1500 :].abs().max() < 0.02
    assert after["B1.stack.o2_wet"].min() > 1.0  # air leads fuel


def test_a_shorter_step_gives_the_same_transient():
    scenario = Scenario(schedule=fixed(LoadMove(0, 1.0), LoadMove(60, 1.1)), ideal=True)
    coarse, fine = (record(SteamPlant(scenario, 0, step), 900, 30) for step in (5.0, 1.0))
    worst = (coarse - fine).abs().max()
    assert worst["B1.steam.pressure"] < 0.2
    assert worst["B1.drum.level"] < 5
    assert worst["B1.steam.temperature"] < 1


def test_o2_trim_hides_a_biased_probe_by_starving_the_flame():
    plant = ideal("step:AT-106:+1")
    sample = plant.advance(7200)
    assert sample.readings[5] == pytest.approx(1.5, abs=0.01)
    assert sample.true[5] == pytest.approx(0.5, abs=0.01)
    assert sample.states["B1.stack.co"] > 10 * settled()["B1.stack.co"]


def test_a_thermometer_that_reads_high_cools_the_steam():
    assert settled("step:TT-107:+8")["B1.steam.temperature"] == pytest.approx(502, abs=0.1)


def test_a_fuel_meter_that_reads_high_sheds_load_to_the_other_boilers():
    at = settled("step:FT-101:+6", boilers=3)
    assert at["B2.gas.flow"] / at["B1.gas.flow"] == pytest.approx(1.06, abs=0.002)
    steam = sum(at[f"B{n}.steam.flow"] for n in (1, 2, 3))
    assert steam == pytest.approx(at["to_process.flow"], rel=1e-6)


def test_level_control_makes_up_for_a_biased_feedwater_meter():
    at = settled("step:FT-103:+5")
    assert at["B1.feedwater.flow"] == pytest.approx(settled()["B1.feedwater.flow"], rel=1e-3)


@pytest.mark.parametrize("surface", ["economizer", "generator", "furnace"])
def test_fouling_warms_the_stack(surface):
    clean, fouled = settled(), settled(f"fouling:B1.{surface}:25,over=0")
    assert fouled["B1.stack.temperature"] > clean["B1.stack.temperature"] + 0.2
    assert fouled["B1.efficiency"] < clean["B1.efficiency"]


def test_a_fouled_superheater_needs_less_spray():
    fouled = settled("fouling:B1.superheater:25,over=0")
    assert fouled["B1.spray.flow"] < 0.5 * settled()["B1.spray.flow"]


@pytest.mark.parametrize("kind", ["steam-leak", "tube-leak"])
def test_a_leak_takes_water_and_fuel(kind):
    sound, leaking = settled(), settled(f"{kind}:B1:3")
    water = [at["B1.feedwater.flow"] + at["B1.spray.flow"] for at in (sound, leaking)]
    assert water[1] - water[0] == pytest.approx(0.03 * 340.2, rel=0.01)
    assert leaking["B1.gas.flow"] > 1.015 * sound["B1.gas.flow"]


def test_hydrogen_in_the_fuel_lowers_its_mass_flow():
    assert settled("fuel:H2:+20")["B1.gas.flow"] < 0.95 * settled()["B1.gas.flow"]


def test_a_plant_that_trips_can_start_again():
    plant = ideal("step:FT-103:-30", "step:FT-104:+30", "step:FT-105:-30", "step:FT-103:-30")
    with pytest.raises(Trip, match="high drum level in B1"):
        plant.advance(7200)
    plant.restart()
    assert np.allclose(plant.advance(7200).true, ideal().advance(7200).true, rtol=2e-3)
