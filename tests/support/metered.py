"""A gas-fired boiler at one steady point, worked out with Cantera and CoolProp.

`solve(FT={...})` swaps or adds tags: each is its settings, with its `reading` among them.
"""

import json
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import cantera
from CoolProp.CoolProp import PropsSI

from monitor.engine.loader import load_plant
from monitor.engine.static.rows import reconcile_rows
from tests.support.equipment import Point

PIPELINE_GAS = {"CH4": 93, "C2H6": 3.5, "C3H8": 1, "N2": 1.5, "CO2": 1}
STEAM, CASING = 10.0, 0.15e6  # kg/s and W
AIR = {"O2": 20.95, "N2": 78.08, "AR": 0.93, "CO2": 0.04}


@cache
def _gri():
    return cantera.Solution("gri30.yaml")


def gas_state(moles, celsius=25.0, pascals=101325.0):
    gas = _gri()
    gas.TPX = celsius + 273.15, pascals, moles
    return gas


def _heat(moles, celsius=25.0):
    """J, with the heat of formation."""
    return gas_state(moles, celsius).enthalpy_mole / 1e3 * sum(moles.values())


def water(what, bar, celsius):
    return PropsSI(what, "P", bar * 1e5, "T", celsius + 273.15, "Water")


def operating_point(composition=PIPELINE_GAS, excess_air=0.15, blowdown=0.0):
    """Flows in kg/s, and the fuel's properties per mole. `blowdown` is a share of the feedwater."""
    fuel = {name: share / sum(composition.values()) for name, share in composition.items()}
    gas = gas_state(fuel)
    c, h, o, n = (sum(x * gas.n_atoms(s, e) for s, x in fuel.items()) for e in "CHON")
    molar_mass = gas.mean_molecular_weight / 1e3
    air, flue = _gases(c, h, o, n, 0.0)
    lhv = _heat(fuel) + _heat(air) - _heat(flue)
    point = burning((c, h, o, n, 0.0), molar_mass, lhv, excess_air, blowdown)
    point.composition = composition
    return point


def _gases(c, h, o, n, excess_air):
    """The air and the flue gas, in mol, of so many mol of atoms."""
    demand = c + h / 4 - o / 2
    air = {name: share / AIR["O2"] * demand * (1 + excess_air) for name, share in AIR.items()}
    flue = air | {"O2": demand * excess_air, "H2O": h / 2}
    return air, flue | {"CO2": air["CO2"] + c, "N2": air["N2"] + n / 2}


def burning(atoms, molar_mass, lhv, excess_air=0.15, blowdown=0.0, ash_losses=0.0):
    """The same for any amount of any fuel: its mol of C, H, O, N and S, its kg and its joules."""
    c, h, o, n, s = atoms
    air, flue = _gases(c + s, h, o, n, excess_air)  # SO2 takes the O2 and nearly the heat of CO2
    latent = PropsSI("HMOLAR", "T", 298.15, "Q", 1, "Water")
    latent -= PropsSI("HMOLAR", "T", 298.15, "Q", 0, "Water")
    feedwater, drum = STEAM / (1 - blowdown), PropsSI("H", "P", 20e5, "Q", 0, "Water")
    useful = STEAM * water("H", 20, 350) + (feedwater - STEAM) * drum
    useful -= feedwater * water("H", 20, 105)
    moles = (useful + CASING) / (lhv - ash_losses - _heat(flue, 180) + _heat(flue))
    return SimpleNamespace(
        co2=moles * c * 44.009e-3,
        fuel=moles * molar_mass,
        moles=moles,
        molar_mass=molar_mass,
        lhv=lhv,
        hhv=lhv + h / 2 * latent,
        air=moles * sum(air.values()) * gas_state(air).mean_molecular_weight / 1e3,
        feedwater=feedwater,
        o2=100 * flue["O2"] / (sum(flue.values()) - flue["H2O"]),
        efficiency=100 * useful / (moles * lhv),
    )


def tag(measures, reading, unit, accuracy="2 %", **more):
    return dict(measures=f"B1.{measures}", reading=reading, unit=unit, accuracy=accuracy, **more)


def plant_of(true, fuel=None, assumed=None, site=None, **changed):
    """The plant, and its tags' readings. A tag that is given as None is left out."""
    tags = {
        "FUEL": tag("gas.flow", true.fuel, "kg/s"),
        "FEED": tag("feedwater.flow", true.feedwater, "kg/s"),
        "STEAM": tag("steam.flow", STEAM, "kg/s"),
        "O2": tag("stack.o2_dry", true.o2, "%", 0.3),
        "STACK": tag("stack.temperature", 180, "degC", 3),
        "TF": tag("feedwater.temperature", 105, "degC", 1),
        "TS": tag("steam.temperature", 350, "degC", 3),
        "PS": tag("steam.pressure", 20, "bar", "0.5 %"),
        "TA": tag("air.temperature", 25, "degC", 1),
        "TG": tag("gas.temperature", 25, "degC", 1),
    }
    tags = {name: dict(own) for name, own in (tags | changed).items() if own}
    readings = [own.pop("reading") for own in tags.values()]
    document = {
        "version": 1,
        "site": site or {},
        "fuels": {"gas": fuel or {"kind": "gas", "composition": true.composition}},
        "equipment": {"B1": {"type": "boiler", "rated_steam": "45 t/h", "fuels": {"gas": "gas"}}},
        "assumed": {
            "B1.casing_loss": {"value": CASING, "unit": "W"},
            "B1.air.humidity": {"value": 0},
            **(assumed or {}),
        },
        "tags": tags,
    }
    with TemporaryDirectory() as folder:
        path = Path(folder, "plant.yaml")
        path.write_text(json.dumps(document, indent=1))
        return load_plant(path), readings


def solve(true, **changed):
    plant, readings = plant_of(true, **changed)
    return Point(plant, reconcile_rows(plant, [0.0], [readings]))
