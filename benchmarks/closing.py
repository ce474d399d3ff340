"""The engine's time to close one default window (20 min, every 5) and save, once it has learnt."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.measure import Figure, WrongAnswer
from benchmarks.plants import DAY, START, Site, as_samples, write_plant
from monitor.core.arrays import Array
from monitor.engine.balances.spans import block_length
from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant


def step_seconds(engine: Engine, times: Array, values: Array) -> list[float]:
    """Closes windows one at a time and saves the state, as the service does."""
    step, taken = engine.plant.settings.analysis.step, []
    for end in np.arange(times[0] + step, times[-1] + step, step):
        rows = (times >= end - step) & (times < end)
        engine.add(*as_samples(times[rows], values[rows]))
        began = time.perf_counter()
        results = engine.advance(end)
        engine.save(samples=False)
        taken.append(time.perf_counter() - began)
        if np.isfinite(results.sensors.value).mean() < 0.3:
            raise WrongAnswer("little of the site was reconciled")
    return taken


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    site, learning, followed = (Site(2), 3600, 4) if quick else (Site(100), 5 * 3600, 24)
    engine = Engine(load_plant(write_plant(folder / "plant.yaml", site.document())))
    times, values = next(site.history((learning + 300 * (followed + 6)) / DAY, steady=True))
    past, now = times < START + learning, START + learning
    engine.add(*as_samples(times[past], values[past]))
    engine.advance(now)
    for interval, steps in ((60, followed), (1, 3), (0.25, 3)):
        clock = now + np.arange(0, 300 * steps, interval)
        # Faster samples are the minute's reading again, with a little more noise.
        rows = values[np.searchsorted(times, clock, "right") - 1]
        rows *= np.random.default_rng(0).normal(1, 1e-4, rows.shape)
        taken = np.array(step_seconds(engine, clock, rows))
        yield Figure(
            f"{site.name}, {rows.shape[1] / interval:,.0f} samples a second",
            f"median {median(taken):.2f} s, longest {max(taken):.2f} s",
        )
        if steps == followed:
            ends = now + 300 * np.arange(1, steps + 1)
            together = taken[ends % block_length(engine.plant.settings.analysis) == 0]
            yield Figure(
                "  those at which every boiler ends a block of its diagnosis",
                ", ".join(f"{seconds:.2f}" for seconds in together) + " s",
            )
        now += 300 * steps
