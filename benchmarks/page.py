"""The page and its API, on a service that holds six hours of results and an alarm."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import httpx
from anyio.from_thread import start_blocking_portal

from benchmarks import rig
from benchmarks.browser import chromium
from benchmarks.measure import Figure, seconds
from benchmarks.plants import Site, as_samples, write_plant
from monitor.engine.loader import load_plant
from monitor.web.server import Served, serve
from tests.support.servers import wait_until

_ROUTES = ("overview", "units/B1", "meters", "alarms", "trend?unit=B1&kpi=efficiency")
_PAGES = {"": ".card", "units/B1": ".chart .trace", "meters": "tbody tr", "alarms": ".alarm"}


@contextmanager
def _service(folder: Path, site: Site) -> Iterator[Served]:
    plant = site.document()
    for name, tag in plant["tags"].items():
        tag["address"] = name
    plant["alarms"] = {"limits": {"hot": {"watch": "B1.stack.temperature", "above": "50 degC"}}}
    times, values = next(site.history(0.25, fault_day=0.125, steady=True))
    times += time.time() // 60 * 60 - 60 - times[-1]
    with rig.broker(folder) as (mqtt, _), start_blocking_portal() as portal:
        plant["sources"] = {"broker": mqtt | {"wait": "1 h"}}
        serving = serve(load_plant(write_plant(folder / "plant.yaml", plant)), port=0)
        with portal.wrap_async_context_manager(serving) as served:
            service = served.service
            wait_until(lambda: service.health().ready)
            for hour in range(0, len(times), 60):
                rows = slice(hour, hour + 60)
                portal.call(service.feed, *as_samples(times[rows], values[rows]))
            wait_until(lambda: (service.closed_until or 0) > times[-1] - 600, 300)
            yield served


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    site, repeats = (Site(1), 1) if quick else (Site(100, alike=True), 7)
    with _service(folder, site) as served, chromium() as page:
        with httpx.Client(base_url=served.url, trust_env=False) as client:
            idle = f"/healthz {1e3 * seconds(partial(client.get, '/healthz'), repeats):.0f} ms"
            for route in _ROUTES:
                get = partial(client.get, f"/api/v1/{route}")
                size = len(get().raise_for_status().content) / 1000
                value = f"{1e3 * seconds(get, repeats):.0f} ms, {size:.0f} kB"
                yield Figure(f"{site.boilers} boilers, GET {route}", value, idle)

        def show(route: str, proof: str) -> None:
            page.goto(f"{served.url}/#/{route}")
            page.wait_for_function("(proof) => document.querySelector(proof)", arg=proof)

        for route, proof in _PAGES.items():
            leave = partial(show, "none", ".page > .empty")
            taken = seconds(partial(show, route, proof), repeats, before=leave)
            yield Figure(f"Showing #/{route} in Chromium", f"{taken:.2f} s")
