"""The simulator's own speed."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import Figure, seconds
from monitor.simulation.plants import build
from monitor.simulation.scenario import Scenario

_PLANTS = {
    "One boiler": Scenario(),
    "Three boilers": Scenario(boilers=3),
    "The exchangers": Scenario("exchangers"),
}


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    span = 600 if quick else 6 * 3600
    for name, scenario in _PLANTS.items():
        taken = seconds(partial(build(scenario, 0).advance, span), 3)
        yield Figure(name, f"{span / taken:,.0f} times real time")
