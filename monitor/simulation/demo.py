"""Three simulated boilers behind an OPC UA server, with the service and its page watching them."""

import asyncio
import socket
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from monitor.engine.loader import load_plant
from monitor.service.service import Service
from monitor.simulation.faults import DAY
from monitor.simulation.files import PLANT, timestamp
from monitor.simulation.live import SOURCE, LivePlant, say, start_time
from monitor.simulation.outlets import OpcUaOutlet
from monitor.simulation.panel import FaultPanel
from monitor.simulation.plants import build
from monitor.simulation.request import read_faults
from monitor.simulation.scenario import HOUR, Scenario
from monitor.web.server import serve

_HOST = "127.0.0.1"
_HISTORY = DAY
_INTERVAL = 60.0
_OWN_FAULT = "step:FT-204:+7%"
_FAULT_DELAY = HOUR / 2
_ANNOUNCE_EVERY = 0.25  # seconds


async def _announce(service: Service) -> None:
    """Prints a finding when it is raised, names other suspects, or clears."""
    announced: dict[str, object] = {}
    while True:
        for finding in reversed(await service.finding_history()):
            gist = finding.kind, finding.tags, finding.cleared
            if announced.get(finding.id) == gist:
                continue
            announced[finding.id] = gist
            if finding.cleared is None:
                say(f"{timestamp(finding.updated)}  Found: {finding.headline} {finding.action}")
            else:
                say(f"{timestamp(finding.cleared)}  Cleared: {finding.headline}")
        await asyncio.sleep(_ANNOUNCE_EVERY)


def _usable(port: int) -> int:
    """The port, or 0 for any free one if it is taken."""
    try:
        socket.create_server((_HOST, port)).close()
    except OSError:
        say(f"Port {port} is not free, so the page takes another.")
        return 0
    return port


async def _feed_history(plant: LivePlant, service: Service) -> None:
    rows = []
    while plant.simulation.time < _HISTORY:
        rows.append(plant.read(_INTERVAL))
        await asyncio.sleep(0)
    times, readings = zip(*rows, strict=True)
    width = len(plant.simulation.tags)
    tags = np.tile(np.arange(width), len(times))
    await service.feed(tags, np.repeat(times, width), np.concatenate(readings))


async def run_demo(
    port: int, seconds: float | None, speed: float, seed: int, faults: Sequence[str] | None
) -> None:
    scenario = Scenario(boilers=3, field=("B3",))
    planned = read_faults(faults or [_OWN_FAULT], scenario.tags, _FAULT_DELAY)
    planned = tuple(replace(f, start=f.start + _HISTORY, end=f.end + _HISTORY) for f in planned)
    say("Simulating three boilers, and a day of their history...")
    simulation = build(replace(scenario, faults=planned), seed)
    server = OpcUaOutlet(_HOST, 0)
    plant = LivePlant(simulation, server, start_time(speed) - _HISTORY)
    panel = FaultPanel(plant, speed).panel()

    async with AsyncExitStack() as stack:
        path = Path(stack.enter_context(TemporaryDirectory(prefix="steamwarden-demo-")), PLANT)
        await plant.open()
        stack.push_async_callback(server.close)
        settings = {
            "sources": {SOURCE: server.source() | {"sampling": "0 s", "lateness": "0 s"}},
            "storage": {"max_size": "500 MB"},
            "work_orders": {"after": "1 h"},
            "prices": {"fuel": "9 EUR/GJ", "co2": "70 EUR/t"},
        }
        path.write_text(plant.plant_file(settings), encoding="utf-8")
        served = await stack.enter_async_context(serve(load_plant(path), _usable(port), panel))
        service = served.service
        await _feed_history(plant, service)
        say(f"The plant runs at {speed:g} times real time behind {server.url}.")
        say(f"Open {served.sign_in_url()}")
        say("Faults and findings appear below. The Simulator tab injects more. Ctrl-C stops.")

        parts = plant.run(speed, _INTERVAL), service.wait(), _announce(service)
        jobs = [asyncio.create_task(part) for part in parts]
        try:
            done, _ = await asyncio.wait(jobs, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for job in jobs:
                job.cancel()
        for job in done:
            job.result()
