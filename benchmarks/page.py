"""The page with 100 boilers. From the repository's root: python -m benchmarks.page"""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import yaml
from anyio.from_thread import start_blocking_portal
from playwright.sync_api import sync_playwright

from monitor.plant.loader import load_plant
from monitor.service.service import Service
from monitor.simulation.plants import build, plant_file
from monitor.simulation.scenario import Scenario
from tests.support.servers import Mosquitto, require, wait_until

BOILERS, HOURS = 100, 24
ROUTES = ("status", "overview", "units/B50", "meters", "alarms", "trend?unit=B50&kpi=efficiency")
PAGES = {"": ".card", "units/B50": ".chart .trace", "meters": "tbody tr", "alarms": ".alarm"}


def write_plant(path: Path, port: int) -> None:
    plant = yaml.safe_load(plant_file(Scenario()))
    units = [f"B{n + 1}" for n in range(BOILERS)]
    for section in ("equipment", "assumed"):
        one = plant[section].items()
        plant[section] = {key.replace("B1", unit): value for unit in units for key, value in one}
    plant["tags"] = {
        f"{unit}-{name}": {key: str(value).replace("B1", unit) for key, value in tag.items()}
        | {"source": "dcs", "address": f"{unit}/{name}"}
        for unit in units
        for name, tag in plant["tags"].items()
    }
    plant["sources"] = {"dcs": {"type": "mqtt", "host": "127.0.0.1", "port": port, "wait": "1 h"}}
    # Through JSON, so that shared values are written out and not as aliases.
    path.write_text(yaml.safe_dump(json.loads(json.dumps(plant)), sort_keys=False))


@contextmanager
def large_site() -> Iterator[Service]:
    """A day of one simulated boiler, a hundred times. Every tenth steam meter goes wrong."""
    simulation = build(Scenario(), seed=1)
    rows = np.array([simulation.advance(60).readings for _ in range(60 * HOURS)])
    values = np.tile(rows, BOILERS)
    values[len(rows) // 2 :, 3 :: 10 * rows.shape[1]] *= 1.1
    times = time.time() // 60 * 60 - 60.0 * np.arange(len(rows), 0, -1)
    with (
        TemporaryDirectory() as folder,
        Mosquitto(Path(folder, "broker")) as broker,
        start_blocking_portal() as portal,
    ):
        write_plant(path := Path(folder, "plant.yaml"), broker.port)
        service, width = Service(load_plant(path), port=0), values.shape[1]
        with portal.wrap_async_context_manager(service):
            wait_until(lambda: service.health().ready)
            for hour in np.split(np.arange(len(rows)), HOURS):
                tags, at = np.tile(np.arange(width), len(hour)), np.repeat(times[hour], width)
                portal.call(service.feed, tags, at, values[hour].ravel())
            wait_until(lambda: (service.closed_until or 0) > times[-1] - 600, 900)
            yield service


def milliseconds(work: Callable[[], object], before: Callable[[], object] = lambda: None) -> str:
    taken = []
    for _ in range(7):
        before()
        started = time.perf_counter()
        work()
        taken.append(1000 * (time.perf_counter() - started))
    return f"{median(taken):6.0f} ms"


def main() -> None:
    with large_site() as service, sync_playwright() as playwright:
        with httpx.Client(base_url=f"{service.url}/api/v1", trust_env=False) as client:
            for route in ROUTES:
                size = len(client.get(route).raise_for_status().content)
                print(milliseconds(partial(client.get, route)), f"{size / 1000:5.0f} kB  {route}")
        page = playwright.chromium.launch(executable_path=require("chromium")).new_page()

        def show(route: str, proof: str) -> None:
            page.goto(f"{service.url}/#/{route}")
            page.wait_for_function("(proof) => document.querySelector(proof)", arg=proof)

        for route, proof in PAGES.items():
            leave = partial(show, "none", ".page > .empty")
            print(milliseconds(partial(show, route, proof), leave), f"to show #/{route}")


if __name__ == "__main__":
    main()
