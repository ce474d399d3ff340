"""Simulated equipment that gets worse: what is said of it, and when."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure
from tests.simulation.rehearsal import rehearse

_DECLINES = (
    ("boilers", "fouling:B1.economizer:25%"),
    ("boilers", "fouling:B1.generator:40%"),
    ("exchangers", "fouling:E1:25%"),
)


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    days, onset = (0.1, 0.05) if quick else (5, 2)
    for plant, fault in _DECLINES:
        trial = rehearse(fault, days=days, at=onset, seed=1, plant=plant)
        said = [
            f"{found.kind} after {(found.raised - trial.onset) / 3600:.0f} h: {found.headline}"
            for found in trial.findings
        ]
        yield Figure(fault, " ".join(said) or "no finding")
