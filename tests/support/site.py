"""The live service with its page, watching a simulated plant whose time a test moves on."""

import json
import time
from contextlib import ExitStack
from dataclasses import replace

import httpx
import numpy as np
import yaml
from anyio.from_thread import start_blocking_portal
from paho.mqtt import publish

from monitor.engine.loader import load_plant
from monitor.simulation.faults import parse_fault
from monitor.simulation.plants import build, plant_file
from monitor.simulation.scenario import SCHEDULES, Scenario
from monitor.web.server import serve
from tests.support.servers import wait_until

TOKEN = "the-day-shift-token"
MARKUP = '<img src=x onerror="window.ran=1">/&lt#?'
MINUTE = 60.0


class Site:
    """`names` renames tags in the plant file; `sections` is YAML to add to it."""

    def __init__(
        self,
        folder,
        broker,
        sections="",
        boilers=1,
        load="steady",
        names=None,
        panel=None,
        plant="boilers",
        start=None,
    ):
        scenario = Scenario(plant, boilers=boilers, schedule=SCHEDULES[load])
        self.simulation, self._broker, self._panel = build(scenario, seed=1), broker, panel
        self._start = start or (time.time() // 3600 - 72) * 3600
        source = {"type": "mqtt", "host": broker.host, "port": broker.port}
        more = {
            "sources": {"dcs": source | {"lateness": "0 s", "wait": "1 h"}},
            "web": {"users": {"day shift": TOKEN}},
            **(yaml.safe_load(sections) or {}),
        }
        text = plant_file(
            scenario,
            lambda tag: {
                "source": "dcs",
                "address": f"plant/{tag.name}",
                "asset": f"EQ-{tag.name}",
            },
            more,
        )
        for old, new in (names or {}).items():
            text = text.replace(f"\n  {old}:", f"\n  {json.dumps(new)}:")
        self.path = folder / "plant.yaml"
        self.path.write_text(text)

    def __enter__(self):
        self._stack = stack = ExitStack()
        self.portal = stack.enter_context(start_blocking_portal())
        try:
            serving = serve(load_plant(self.path), port=0, panel=self._panel)
            self.served = stack.enter_context(self.portal.wrap_async_context_manager(serving))
            self.service, self.url = self.served
            self.http = stack.enter_context(
                httpx.Client(base_url=f"{self.url}/api/v1", trust_env=False, timeout=60)
            )
            wait_until(lambda: self.service.health().ready, what="the source")
        except BaseException:
            stack.close()
            raise
        return self

    def __exit__(self, *_):
        self._stack.close()

    def restart(self):
        self.__exit__()
        self.__enter__()

    def get(self, path, **query):
        return self.http.get(path, params=query).raise_for_status().json()

    def post(self, path, **body):
        return self.http.post(path, json=body, headers={"authorization": f"Bearer {TOKEN}"})

    def reset(self, tag):
        worker = self.service.worker
        self.portal.call(worker.run, lambda: worker.pipeline.reset(tag))

    def inject(self, text):
        simulation = self.simulation
        simulation.faults.append(parse_fault(text, simulation.tags, simulation.time))

    def mend(self):
        simulation = self.simulation
        simulation.faults[:] = [replace(fault, end=simulation.time) for fault in simulation.faults]

    def run(self, hours, by_mqtt=False):
        """Returns its samples, once the service has closed the windows of that time.

        After `by_mqtt`, keep to it: samples fed directly would overtake the broker's last ones.
        """
        samples = [self.simulation.advance(MINUTE) for _ in range(round(60 * hours))]
        tags, times = self.simulation.tags, [self._start + sample.time for sample in samples]
        if by_mqtt:
            messages = [
                (f"plant/{tag.name}", json.dumps({"value": value, "time": at}), 1)
                for at, sample in zip(times, samples, strict=True)
                for tag, value in zip(tags, sample.readings.tolist(), strict=True)
            ]
            publish.multiple(messages, self._broker.host, self._broker.port)
        else:
            positions = np.tile(np.arange(len(tags)), len(times))
            values = np.concatenate([sample.readings for sample in samples])
            self.portal.call(self.service.feed, positions, np.repeat(times, len(tags)), values)
        due = times[-1] - self.service.plant.settings.analysis.step
        wait_until(lambda: (self.service.closed_until or 0) >= due, 120, "the windows to close")
        return samples

    def run_until(self, condition, hours=12, **options):
        for _ in range(hours):
            self.run(1, **options)
            if found := condition():
                return found
        raise AssertionError(f"not within {hours} h; the findings are {self.service.findings}")
