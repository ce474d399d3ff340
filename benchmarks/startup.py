"""The commands that a person waits for, each in a fresh process."""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import STEAMWARDEN, Figure, cost
from benchmarks.plants import Site, write_plant
from monitor.starter.samples import plant_path


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    repeats = 1 if quick else 5
    bare = cost(sys.executable, "-c", "pass", repeats=repeats).seconds
    taken = cost(*STEAMWARDEN, "--help", repeats=repeats).seconds
    yield Figure("--help", f"{taken:.2f} s", f"Python alone {bare:.2f} s", "0.5 s", taken < 0.5)

    floor = cost(sys.executable, "-c", "import numpy, pydantic, yaml", repeats=repeats).seconds
    plants = {"a dual-fuel boiler": write_plant(folder / "one.yaml", Site(1).document())}
    if not quick:
        plants["the starter refinery"] = plant_path("refinery")
        plants["six boilers on a header"] = write_plant(folder / "six.yaml", Site(6, 6).document())
    for name, path in plants.items():
        taken = cost(*STEAMWARDEN, "check", path, repeats=repeats).seconds
        baseline = f"importing NumPy, pydantic and PyYAML {floor:.2f} s"
        yield Figure(f"check, {name}", f"{taken:.2f} s", baseline, "2 s", taken < 2)
