"""The engine on connected sites: headers of four boilers each, tied in a chain."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.closing import step_seconds
from benchmarks.measure import Figure
from benchmarks.plants import START, Site, as_samples, write_plant
from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant

_LIVE_STEPS = 3


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    sizes, hours = ((5,), 1) if quick else ((5, 50, 500), 4)
    first = 0.0
    for units in sizes:
        site = Site(units * 4 // 5, per_header=4)
        path = write_plant(folder / "plant.yaml", site.document())
        began = time.perf_counter()
        engine = Engine(load_plant(path))
        loading, split = time.perf_counter() - began, hours * 60
        times, values = next(site.history((split + 5 * _LIVE_STEPS) / 1440, steady=True))
        engine.add(*as_samples(times[:split], values[:split]))
        began = time.perf_counter()
        results = engine.advance(START + 60 * split)
        each = (time.perf_counter() - began) / len(results)
        alone = median(step_seconds(engine, times[split:], values[split:]))
        first = first or each / units
        growth = each / units / first
        yield Figure(
            f"{units} units, {len(engine.plant.tags):,} tags, {len(engine.plant.areas)} areas",
            f"{1e3 * each:.1f} ms a window in a batch; {1e3 * alone:.0f} ms for one alone, saved",
            f"{growth:.2f} times the smallest site's batch time per unit",
            "2 times" if units > sizes[0] else "",
            growth <= 2,
        )
        yield Figure("  loading its plant file", f"{loading:.2f} s")
