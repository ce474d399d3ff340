"""A simulated history through the engine, without the files between."""

from copy import deepcopy
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from monitor.core.findings import Finding
from monitor.core.results import Results
from monitor.simulation.base import Sample
from monitor.simulation.faults import DAY
from monitor.simulation.field import SimulatedHistory, field_history
from monitor.simulation.plants import build, plant_file
from monitor.simulation.request import read_scenario, read_start
from tests.support.failures import without_failures

START = read_start("2026-01-05")


class Rehearsal(NamedTuple):
    onset: float
    findings: list[Finding]  # the last version of each
    results: Results
    samples: list[Sample]


@cache
def _healthy_boilers(rows, seed, boilers, analyser):
    """The plant after so many healthy minutes, and their samples. Many runs begin alike."""
    scenario = read_scenario("boilers", boilers, "default", analyser, [], DAY)
    endless = scenario.schedule  # which cannot be copied, as a list of its moves can
    scenario = replace(scenario, schedule=lambda random: iter([*islice(endless(random), 1000)]))
    simulation = build(scenario, seed)
    return simulation, [simulation.advance(60 if row else 0) for row in range(rows)]


def rehearse(*faults, days, at=0.0, seed=1, boilers=1, plant="boilers", analyser=False):
    faults = [f"{fault},at={at}d" for fault in faults]
    scenario = read_scenario(plant, boilers, "default", analyser, faults, days * DAY)
    if plant == "boilers":
        healthy, samples = _healthy_boilers(int(at * 1440), seed, boilers, analyser)
        simulation = deepcopy(healthy)
        simulation.faults += scenario.faults
    else:  # a copy of the exchangers does not go on as they would
        simulation, samples = build(scenario, seed), []
    rows = range(len(samples), round(days * 1440))
    samples = samples + [simulation.advance(60 if row else 0) for row in rows]
    times = np.array([sample.time for sample in samples])
    readings = np.array([sample.readings for sample in samples])
    return Rehearsal(START + at * DAY, *monitor(plant_file(scenario), times, readings), samples)


class FieldRehearsal(NamedTuple):
    onset: float
    findings: list[Finding]
    results: Results
    history: SimulatedHistory


def field(*faults, days, at=0.0, seed=1, boilers=1, analyser=False, air_in_percent=False):
    """The history of `simulate --scenario field`, with the faults from day `at`."""
    faults = [f"{fault},at={at}d" for fault in faults]
    scenario = read_scenario(
        "boilers", boilers, "field", analyser, faults, days * DAY, air_in_percent
    )
    return field_history(scenario, seed, days * DAY)


def rehearse_field(*faults, at=0.0, **options):
    history = field(*faults, at=at, **options)
    found = monitor(plant_file(history.scenario), history.time, history.readings)
    return FieldRehearsal(START + at * DAY, *found, history)


def monitor(text, times, readings):
    """The last version of each finding, and the results. `readings` has a column for each tag."""
    from monitor.engine.engine import Engine
    from monitor.engine.loader import load_plant

    with TemporaryDirectory() as folder:
        Path(folder, "plant.yaml").write_text(text)
        engine = Engine(load_plant(Path(folder, "plant.yaml")))
    rows, tags = np.nonzero(np.isfinite(readings))
    engine.add(tags, START + times[rows], readings[rows, tags])
    results = without_failures(engine.finish())
    return list({finding.id: finding for finding in results.findings}.values()), results
