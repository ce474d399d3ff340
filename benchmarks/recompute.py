"""An edit of the plant file, with a year of one boiler in the record and live windows closing."""

import json
import signal
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from adapters.store.store import Transaction
from benchmarks import rig
from benchmarks.measure import Figure, WrongAnswer, processor_seconds, resident_megabytes
from benchmarks.plants import DAY, FAULTY, START, Site, as_samples
from monitor.engine.loader import load_plant
from monitor.engine.record.recording import record_of
from monitor.service.commands.offline import finish_recomputing
from monitor.service.recompute.job import Plan
from monitor.service.service import Service
from tests.support.live_plant import Steamwarden

_STEP_ROWS = 5  # a row a minute
_LIVE_DAYS = 10  # enough to close a window every half second for over twenty minutes
_PAUSE = 0.5


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    days, site = 2 if quick else 365, Site(1)
    shift = (time.time() // DAY - days - _LIVE_DAYS - 2) * DAY - START
    history = [(t + shift, v) for t, v in site.history(days + _LIVE_DAYS, fault_day=days - 1)]
    times, values = (np.concatenate(part) for part in zip(*history[days:], strict=True))
    plant = site.document()
    names = list(plant["tags"])
    plant["tags"] = {name: tag | {"address": name} for name, tag in plant["tags"].items()}
    with rig.broker(folder) as (source, publisher), rig.sink() as sink:
        plant["sources"] = {"broker": source | {"lateness": "0 s", "wait": "1 h"}}
        service = Steamwarden(folder / "service", plant)
        _learn(Path(service.plant_file), history[:days], float(times[0]))
        service.configure(plant := plant | {"sinks": {"history": sink.settings}})
        sent = 0

        def close_a_window() -> float:
            """Returns the seconds from its last sample to its arrival at the sink."""
            nonlocal sent
            rows = range(sent, sent := sent + _STEP_ROWS + (not sent))
            publisher.send(
                (name.encode(), json.dumps({"value": value, "time": times[row]}).encode())
                for row in rows
                for name, value in zip(names, values[row].tolist(), strict=True)
            )
            began, end = time.time(), float(times[rows[-1]])
            service.wait_for(lambda: end in sink.arrived)
            time.sleep(_PAUSE)
            return sink.arrived[end] - began

        with service:
            service.wait_ready()
            close_a_window()  # after the stored results, which the new sink gets first
            usual = np.median([close_a_window() for _ in range(1 if quick else 5)])
            size = service.metric("record_bytes") / 1e6
            plant["equipment"]["B1"]["rated_steam"] = "101 t/h"
            service.configure(plant)
            sink.arrived.clear()
            began, used = time.time(), processor_seconds(service.process.pid)
            service.process.send_signal(signal.SIGHUP)
            delays = [close_a_window()]
            while not (done := service.events("recomputed")):
                delays.append(close_a_window())
            lasted, used = time.time() - began, processor_seconds(service.process.pid) - used
            if f"Still open: {FAULTY}" not in done[0]["message"]:
                raise WrongAnswer(f"the fault did not stay open: {done[0]['message']}")
            while len(sink.arrived) < days * DAY / 60 / _STEP_ROWS:
                delays.append(close_a_window())
            corrected = time.time() - began
            memory = resident_megabytes(service.process.pid)
    yield Figure(
        f"One boiler of {len(names)} tags, {days} days",
        f"recomputed in {lasted:.0f} s ({used:.0f} s of processor), {memory:.0f} MB",
        f"the sink has it all after {corrected:.0f} s",
        "40 s",
        lasted <= 40,
    )
    yield Figure(
        f"  from a live window's last sample to the sink, {len(delays)} windows",
        f"median {np.median(delays):.2f} s, longest {max(delays):.2f} s",
        f"{usual:.2f} s with no recomputation",
        "2 s",
        max(delays) <= 2,
    )
    yield Figure("  its record", f"{size:.1f} MB", "", "60 MB", size <= 60)


def _learn(path: Path, days: list[tuple[np.ndarray, np.ndarray]], until: float) -> None:
    with closing(Service(plant := load_plant(path))) as service:
        pipeline = service.worker.pipeline
        for day in days:
            pipeline.record.overlay([record_of(plant, *as_samples(*day))], tx := Transaction())
            service.store.commit(tx)
        pipeline.recompute(Plan("A year is learnt", ["B1"], until=until))
        finish_recomputing(service, lambda stage, share: None)
