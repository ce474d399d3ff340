"""The plants that can be simulated, and the plant file that describes each to the product."""

from collections.abc import Callable
from typing import Any

import yaml

from monitor.simulation import preheat
from monitor.simulation.base import Simulation
from monitor.simulation.model import design
from monitor.simulation.scenario import Scenario
from monitor.simulation.steam_plant import SteamPlant
from monitor.simulation.tags import HEADER, OUTLET, SimulatedTag

MARK = "# A simulated plant, written by `steamwarden simulate`.\n"
_SIGNAL_REPEATS = 1.0  # points; a signal with no set scale has no accuracy, only repeatability

Sections = dict[str, Any]


def _boilers(scenario: Scenario) -> Sections:
    names = [f"B{n + 1}" for n in range(scenario.boilers)]
    rated = f"{3.6 * design.RATED_STEAM:g} t/h"
    equipment: Sections = {
        name: {"type": "boiler", "rated_steam": rated, "fuels": {"gas": scenario.fuel}}
        for name in names
    }
    if len(names) > 1:
        inlets = [f"{name}.steam" for name in names]
        equipment[HEADER] = {"type": "header", "inlets": inlets, "outlets": [OUTLET]}
    assumed = {
        "blowdown.flow": (3.6 * design.BLOWDOWN, "t/h", f"{100 * design.BLOWDOWN_ACCURACY:g} %"),
        "casing_loss": (design.CASING_LOSS / 1e6, "MW", f"{100 * design.CASING_LOSS_ACCURACY:g} %"),
        "air.humidity": (design.HUMIDITY, "kg/kg", design.HUMIDITY / 2),
    }
    return {
        "fuels": {scenario.fuel: {"kind": "gas", "composition": scenario.composition}},
        "equipment": equipment,
        "assumed": {
            f"{name}.{variable}": {"value": round(value, 6), "unit": unit, "accuracy": accuracy}
            for name in names
            for variable, (value, unit, accuracy) in assumed.items()
        },
    }


def _exchangers(_: Scenario) -> Sections:
    designs = preheat.DESIGNS
    equipment = {
        name: {
            "type": "exchanger",
            "area": f"{d.area:g} m2",
            "hot": d.hot.name,
            "cold": d.cold.name,
        }
        for name, d in designs.items()
    }
    equipment["E2"]["cold_in"] = "E1.cold_out"
    liquids = [preheat.CRUDE, *(each.hot for each in designs.values())]
    return {
        "fluids": {liquid.name: {"kind": "liquid", "cp": list(liquid.cp)} for liquid in liquids},
        "equipment": equipment,
    }


PLANTS: dict[str, tuple[type[Simulation], Callable[[Scenario], Sections]]] = {
    "boilers": (SteamPlant, _boilers),
    "exchangers": (preheat.Preheat, _exchangers),
}


def build(scenario: Scenario, seed: int) -> Simulation:
    return PLANTS[scenario.plant][0](scenario, seed)


def _accuracy(tag: SimulatedTag) -> str | float:
    if tag.in_percent:
        return _SIGNAL_REPEATS
    return f"{tag.accuracy:g} %" if tag.relative else tag.accuracy


def plant_file(
    scenario: Scenario,
    link: Callable[[SimulatedTag], dict[str, str]] = lambda _: {},
    more: Sections | None = None,
) -> str:
    """`link` adds to each tag, and `more` adds sections. It gives no fault away."""
    tags = {
        tag.name: {
            "measures": tag.variable,
            "unit": tag.unit,
            "accuracy": _accuracy(tag),
            "description": tag.description,
            **link(tag),
        }
        for tag in scenario.tags
    }
    sections = {
        "version": 1,
        "site": {"name": "Simulated plant", "timezone": "UTC"},
        **PLANTS[scenario.plant][1](scenario),
        **(more or {}),
        "tags": tags,
    }
    return MARK + yaml.safe_dump(sections, sort_keys=False, default_flow_style=None, width=240)
