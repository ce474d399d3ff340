"""Three simulated boilers behind an OPC UA server, with the service and its page watching them."""

import asyncio
import socket
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from adapters.store.store import Transaction
from monitor.core.results import Results
from monitor.engine.loader import load_plant
from monitor.service.extension import Extension
from monitor.service.service import Service
from monitor.simulation.faults import DAY
from monitor.simulation.files import PLANT, timestamp
from monitor.simulation.live import SOURCE, LivePlant, say, start_time
from monitor.simulation.outlets import OpcUaOutlet
from monitor.simulation.panel import FaultPanel
from monitor.simulation.plants import build
from monitor.simulation.request import read_faults
from monitor.simulation.scenario import HOUR, Scenario
from monitor.web.access import sign_in_url
from monitor.web.extension import Response

_HOST = "127.0.0.1"
_HISTORY = DAY
_INTERVAL = 60.0
_OWN_FAULT = "step:FT-204:+7%"
_FAULT_DELAY = HOUR / 2


class _Announcer(Extension):
    """Prints a finding when it is raised, names other suspects, or clears."""

    name = "announcer"

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._told: dict[str, tuple[str, tuple[str, ...]]] = {}

    def take(self, results: Results, tx: Transaction) -> None:
        for finding in results.findings:
            gist = finding.kind, finding.tags
            if finding.cleared is not None:
                self._told.pop(finding.id, None)
                say(f"{timestamp(finding.cleared)}  Cleared: {finding.headline}")
            elif self._told.get(finding.id) != gist:
                self._told[finding.id] = gist
                say(f"{timestamp(finding.updated)}  Found: {finding.headline} {finding.action}")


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
    response = partial(Response, panel=FaultPanel(plant, speed).panel())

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
        service = Service(load_plant(path), [response, _Announcer], port=_usable(port))
        await stack.enter_async_context(service)
        await _feed_history(plant, service)
        say(f"The plant runs at {speed:g} times real time behind {server.url}.")
        say(f"Open {sign_in_url(service)}")
        say("Faults and findings appear below. The Simulator tab injects more. Ctrl-C stops.")

        jobs = [asyncio.create_task(job) for job in (plant.run(speed, _INTERVAL), service.wait())]
        try:
            done, _ = await asyncio.wait(jobs, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for job in jobs:
                job.cancel()
        for job in done:
            job.result()
