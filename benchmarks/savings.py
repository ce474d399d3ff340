"""Tune-ups of random size on a simulated boiler, against the fuel that it would have burnt."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Figure
from tests.simulation.tune_ups import tune_up

_RUNS, _DAYS = 40, 14
_EACH = 5  # of so many runs, one has no cut and one a cut of 2 points


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    runs, days = (2, 2) if quick else (_RUNS, _DAYS)
    cuts = np.random.default_rng(0).uniform(0.3, 3.0, runs)
    cuts[::_EACH], cuts[1::_EACH] = 0.0, 2.0
    trials = [tune_up(cut, days, seed) for seed, cut in enumerate(cuts, 100)]
    saved, half_width, true = np.array([(*own.saving.fuel, own.true) for own in trials]).T
    held = int((np.abs(saved - true) <= half_width).sum())
    worst = np.abs((saved - true) / half_width).max()
    text = f"{held} of {runs}; the largest error is {worst:.2f} of its half-width"
    yield Figure("Intervals that hold the truth", text, target="36", met=held >= 36)
    shares = 100 * half_width[cuts == 2] / true[cuts == 2]
    text = f"{shares.min():.0f} to {shares.max():.0f} % of the saving"
    yield Figure("Half-width for a cut of 2 points", text, target="40 %", met=shares.max() < 40)
    pointed_out = np.array([bool(trial.unasked) for trial in trials])
    for name, chosen in (("no cut", cuts == 0), ("a cut of 1 point or more", cuts >= 1)):
        yield Figure(
            f"Gains pointed out, with {name}", f"{pointed_out[chosen].sum()} of {chosen.sum()}"
        )
