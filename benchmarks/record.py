"""A year of one boiler, a row a minute, as far as its screened windows and signal findings."""

import time
from collections.abc import Iterator
from pathlib import Path

import yaml

from benchmarks.measure import Figure, WrongAnswer
from benchmarks.plants import DAY, START, Site, as_samples
from monitor.core.record import Record
from monitor.core.results import Results, State
from monitor.engine.loader import load_plant
from tests.support.front import FrontHalf

_DAYS_AT_ONCE = 10  # as `replay` takes them
_MOST_SECONDS, _MOST_MEGABYTES = 5.0, 60.0


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    days, site = 2 if quick else 365, Site(1)
    (folder / "plant.yaml").write_text(yaml.safe_dump(site.document(), sort_keys=False))
    plant = load_plant(folder / "plant.yaml")
    sampled, recorded = FrontHalf(plant), FrontHalf(plant)
    taken, size = {"samples": 0.0, "record": 0.0}, 0
    for day, rows in enumerate(site.history(days), 1):
        samples, began = as_samples(*rows), time.process_time()
        sampled.add(*samples)
        due = day % _DAYS_AT_ONCE == 0 or day == days
        first = sampled.advance(START + day * DAY) if due else None
        taken["samples"] += time.process_time() - began
        if first is None or first.record is None:
            continue
        starts = range(int(first.record.start), int(first.record.end), int(DAY))
        blocks = [first.record.between(start, start + DAY).to_bytes() for start in starts]
        size, began = size + sum(map(len, blocks)), time.process_time()
        for block in blocks:
            recorded.add_record(Record.from_bytes(block))
        again = recorded.advance(START + day * DAY)
        taken["record"] += time.process_time() - began
        _check(first, again)
    for source, seconds in taken.items():
        what = f"{days} days of {len(plant.tags)} tags, from the {source}"
        target = f"{_MOST_SECONDS:.0f} s"
        yield Figure(what, f"{seconds:.1f} s of processor", "", target, seconds <= _MOST_SECONDS)
    megabytes = size / 1e6
    target = f"{_MOST_MEGABYTES:.0f} MB"
    yield Figure("The record", f"{megabytes:.1f} MB", "", target, megabytes <= _MOST_MEGABYTES)


def _check(first: Results, again: Results) -> None:
    if first.findings or (first.state == State.STEADY).mean() < 0.5:
        raise WrongAnswer("a healthy boiler got a finding, or was seldom steady")
    if first.measured.tobytes() != again.measured.tobytes():
        raise WrongAnswer("the record gave other windows than its samples")
