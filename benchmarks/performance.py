"""Measures the figures in docs/performance.md: `python -m benchmarks.performance`."""

import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from monitor.engine.engine import Engine
from monitor.performance.stage import Performance
from monitor.plant.loader import load_plant
from tests.performance import plants
from tests.simulation.rehearsal import rehearse
from tests.support import boiler

DECLINES = (
    ("boilers", "fouling:B1.economizer:25%"),
    ("boilers", "fouling:B1.generator:40%"),
    ("exchangers", "fouling:E1:25%"),
)
METER_FAULTS = [
    f"{kind}:B1.{variable}:{sign}{size}"
    for variable, size in (
        ("gas.flow", "5%"),
        ("feedwater.flow", "5%"),
        ("steam.flow", "5%"),
        ("air.flow", "10%"),
        ("stack.temperature", "15"),
        ("economizer_outlet.temperature", "6"),
        ("steam.temperature", "15"),
    )
    for kind, sign in (("step", "+"), ("drift", "-"))
]


def detection() -> None:
    for plant, fault in DECLINES:
        run = rehearse(fault, days=5, at=2, seed=1, plant=plant)
        for finding in run.findings:
            print(f"{fault}: {finding.headline} After {(finding.raised - run.onset) / 3600:.0f} h.")
    cases = [(), (), *((fault,) for fault in METER_FAULTS)]
    runs = (rehearse(*faults, days=5, at=2, seed=seed) for seed, faults in enumerate(cases))
    false = [finding for run in runs for finding in plants.on_equipment(run.results)]
    print(f"{len(false)} equipment findings in {len(cases)} runs of sound equipment")
    for finding in false:
        print(f"  {finding.message}")


def replay_cost(folder: Path) -> None:
    plant = load_plant(boiler.write_plant(folder))
    results = boiler.replay(plant, boiler.make_history(days=90, interval=300))
    began = time.process_time()
    findings = Performance(plant).run(results)
    spent = time.process_time() - began
    print(f"{len(results):,} windows of one boiler: {spent:.2f} s, {len(findings)} findings")


def live_cost(folder: Path) -> None:
    names = [f"B{number}" for number in range(1, 101)]
    plant, seconds = plants.load(folder, plants.boilers_text(names)), plants.clock(0.03)
    steam = np.full(len(seconds), 60.0)
    truth = {tag: x for name in names for tag, x in plants.fired(name, steam).items()}
    engine = plants.feed(Engine(plant), seconds, truth)
    engine.advance(boiler.START + 2100)
    window, stage, spent = engine.advance(boiler.START + 2400), Performance(plant), []
    for step in [*range(0, 480, 12), *range(480, 552)]:  # hourly, until there are baselines
        began = time.process_time()
        stage.run(replace(window, end=window.end + 300 * step))
        stage.save()
        spent.append(1000 * (time.process_time() - began))
    usual, most = np.median(spent[-72:]), max(spent[-72:])
    print(f"one window of 100 boilers, with saving: {usual:.0f} ms, at most {most:.0f} ms")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        replay_cost(Path(scratch))
        live_cost(Path(scratch))
    detection()
