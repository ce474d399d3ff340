"""The service's memory while a month of readings streams through mosquitto as fast as it can."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import rig
from benchmarks.measure import Figure, WrongAnswer, resident_megabytes
from benchmarks.plants import Site
from tests.support.live_plant import Steamwarden


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    site, days = (Site(1), 2) if quick else (Site(4), 30)
    plant = site.document()
    memory: list[float] = []
    names = list(plant["tags"])
    for name in names:
        plant["tags"][name] |= {"address": "plant", "field": name}
    with rig.broker(folder) as (mqtt, publisher), rig.sink() as sink:
        plant |= {"sources": {"broker": mqtt}, "sinks": {"history": sink.settings}}
        with Steamwarden(folder / "service", plant) as service:
            service.wait_ready()
            began = time.monotonic()
            for times, values in site.history(days, interval=120, fault_day=days / 2):
                rows = zip(times.tolist(), values.round(4).tolist(), strict=True)
                messages = (dict(zip(names, row, strict=True), time=at) for at, row in rows)
                publisher.send((b"plant", json.dumps(message).encode()) for message in messages)
                while max(sink.arrived.copy(), default=0) < times[-1] - 900:
                    if time.monotonic() - began > 60 * (1 + len(memory)):
                        raise WrongAnswer(f"the service has stalled:\n{service.log}")
                    time.sleep(0.02)
                memory.append(resident_megabytes(service.process.pid))
            if service.metric("refused_total") or not service.metric("findings_open"):
                raise WrongAnswer(f"samples were refused, or the fault missed:\n{service.log}")
            stored = service.metric("storage_bytes") / 1e6
    early = days // 4
    yield Figure(
        f"{site.boilers} boilers, a sample every 2 min, {len(sink.arrived):,} windows",
        f"{memory[-1]:.0f} MB after {days} days",
        f"{memory[early]:.0f} MB after {early + 1}, {memory[0]:.0f} MB after one",
        "5 % growth",
        memory[-1] < 1.05 * memory[early],
    )
    yield Figure("  its state folder", f"{stored / site.boilers / days:.2f} MB a boiler a day")
