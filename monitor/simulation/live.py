"""Runs a simulation against the wall clock."""

import asyncio
import shlex
import signal
import time
from collections.abc import Coroutine
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Any

from monitor.simulation.base import Sample, Simulation
from monitor.simulation.faults import DAY, InjectedFault
from monitor.simulation.files import PLANT, replacing, timestamp
from monitor.simulation.model.design import STEP, Trip
from monitor.simulation.outlets import Outlet
from monitor.simulation.plants import Sections, plant_file

SOURCE = "simulator"

_HEAD_START = 365 * DAY


def say(line: str) -> None:
    print(line + "\n", end="", flush=True)  # in one write, as two threads speak


def start_time(speed: float, duration: float = inf) -> float:
    """Sped-up time starts in the past, so that no reading comes from the future."""
    now = time.time()
    if speed <= 1:
        return now // STEP * STEP
    return (now - (_HEAD_START if duration == inf else duration)) // DAY * DAY


class LivePlant:
    """Prints what happens to the plant, by the plant's own clock."""

    def __init__(self, simulation: Simulation, outlet: Outlet, start: float) -> None:
        self.simulation = simulation
        self.outlet = outlet
        self.start = start
        self._announced: tuple[InjectedFault, ...] = ()

    @property
    def now(self) -> float:
        return self.start + self.simulation.time

    def plant_file(self, more: Sections) -> str:
        return plant_file(
            self.simulation.scenario,
            lambda tag: {"source": SOURCE, "address": self.outlet.address(tag)},
            {"sources": {SOURCE: self.outlet.source()}, **more},
        )

    def advance(self, seconds: float) -> Sample:
        try:
            sample = self.simulation.advance(seconds)
        except Trip as trip:
            self._announce(f"the plant tripped on {trip}; it restarts with its faults mended")
            self.simulation.restart()
            sample = self.simulation.advance(STEP)
        for fault in self._announced:
            if fault not in sample.faults:
                self._announce(f"no longer: {fault.describe()}")
        for fault in sample.faults:
            if fault not in self._announced:
                self._announce(f"from now on: {fault.describe()}")
        self._announced = sample.faults
        return sample

    def read(self, seconds: float) -> tuple[float, list[float]]:
        """Run on for so long. Returns the time and the readings."""
        readings = self.advance(seconds).readings.tolist()
        return self.now, [float(f"{value:.6g}") for value in readings]

    async def open(self) -> None:
        await self.outlet.open(self.simulation.tags, *self.read(0))

    async def run(self, speed: float, interval: float, until: float = inf) -> None:
        """If it catches up with the present, it carries on in real time."""
        due = time.monotonic()
        while self.simulation.time + interval <= until:
            ahead = self.now + interval - time.time()
            if ahead > interval / speed and speed > 1:
                self._announce("the plant has reached the present, and carries on in real time")
                speed, interval = 1.0, STEP
                continue
            # After a hold-up it does not race to make up the time.
            due = max(due + interval / speed, time.monotonic() - 1)
            await asyncio.sleep(max(due - time.monotonic(), ahead, 0))
            await self.outlet.publish(*self.read(interval))

    def _announce(self, news: str) -> None:
        say(f"{timestamp(self.now)}  Simulator: {news}.")


async def serve(plant: LivePlant, out: Path, speed: float, interval: float, until: float) -> None:
    await plant.open()
    try:
        # Each run goes back in time, so the service must not carry on from an earlier one.
        state = time.strftime("state-%Y%m%dT%H%M%S", time.gmtime())
        with replacing(out) as folder:
            text = plant.plant_file({"storage": {"directory": state}})
            (folder / PLANT).write_text(text, encoding="utf-8")
        say(f"Serving {plant.outlet.url} at {speed:g} times real time. Ctrl-C stops it.")
        say(f"Watch it with: steamwarden run {shlex.quote(str(out / PLANT))}")
        await plant.run(speed, interval, until)
    finally:
        await plant.outlet.close()


def run_until_signalled(work: Coroutine[Any, Any, None]) -> None:
    """Ctrl-C, SIGTERM or a closed terminal cancels the work, which may then tidy up in peace."""

    async def supervise() -> None:
        task = asyncio.create_task(work)
        loop = asyncio.get_running_loop()

        def stop() -> None:
            if not task.cancelling():
                task.cancel()

        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), lambda *_: loop.call_soon_threadsafe(stop))
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(supervise())
