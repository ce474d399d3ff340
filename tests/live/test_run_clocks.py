"""Wrong clocks against the whole service, with a real broker and a real OPC UA server."""

import asyncio
import os
import time
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
import yaml

from monitor.alarms.service import AlarmService
from monitor.engine.loader import load_plant
from monitor.service import recovery
from monitor.service.clocks import timekeeper, watch
from monitor.web import server as web
from tests.live.test_service import samples
from tests.support import servers
from tests.support.peers import Publisher, until

HOUR = 3600.0


@pytest.fixture
def serve(recording, tmp_path):
    def make(source, address):
        source |= {"lateness": "1 s", "wait": "2 s"}
        sections = {"analysis": {"window": "2 s"}}
        plant = recording.plant({"dcs": source}, lambda t: {"address": address + t}, **sections)
        (tmp_path / "plant.yaml").write_text(yaml.safe_dump(plant, sort_keys=False))
        return web.serve(load_plant(tmp_path / "plant.yaml"), port=0)

    return make


def alarms(service):
    return {a.condition.rule for a in service.alarms.alarms if a.active}


async def keep_sending(send, condition):
    """Four rows a second, until the condition holds."""
    for row in range(240):
        await asyncio.to_thread(send, row)
        await asyncio.sleep(0.25)
        if condition():
            return
    raise AssertionError("it never came true")


def has_all_meters(service):
    """In a window that has only just ended."""
    latest = service.latest.get("B1")
    fresh = latest is not None and 0 < time.time() - latest.end[-1] < 10
    return fresh and not np.isnan(latest.measured[-1]).any()


async def test_samples_far_ahead_a_jump_of_the_host_and_a_gateway_that_only_repeats(
    recording, serve, mosquitto, monkeypatch
):
    monkeypatch.setattr(watch, "_SLACK", 0.0)
    source = {"type": "mqtt", "host": mosquitto.host, "port": mosquitto.port}
    constant = next(iter(recording.rows[0][1]))

    def send(row, error=0.0, at=None):
        stamp = at or time.time() + error
        publisher.send_all(
            (tag, {"value": 1.0, "time": 1e9} if tag == constant else {"value": v, "time": stamp})
            for tag, v in recording.rows[row][1].items()
            if not (at and tag == constant)
        )

    with Publisher(mosquitto) as publisher:
        async with serve(source, "") as (service, url):
            await until(lambda: service.health().ready)
            await keep_sending(send, lambda: has_all_meters(service))
            await service.act(AlarmService.note, "service", "test", "service", "A line")
            for row in range(3):
                send(row, error=20 * HOUR + row)
            jumped = SimpleNamespace(time=lambda: time.time() + 1e8, monotonic=time.monotonic)
            with monkeypatch.context() as patch:
                patch.setattr(timekeeper, "time", jumped)
                await keep_sending(send, lambda: "clock_wrong" in alarms(service))
                later = time.time() + 2
                await keep_sending(send, lambda: service.closed_until > later)
            await keep_sending(
                send, lambda: has_all_meters(service) and "clock_wrong" not in alarms(service)
            )
            assert "A line" in [line.title for line in (await service.journal()).values()]
            assert service.health().dropped == ""

            stopped = time.time()
            await keep_sending(
                lambda _: send(0, at=stopped), lambda: "no_results" in alarms(service)
            )
            async with httpx.AsyncClient(trust_env=False) as client:
                answer = await client.get(f"{url}/readyz")
            assert (answer.status_code, "no results" in answer.text) == (503, True)
            await keep_sending(send, lambda: service.health().ready)


async def test_a_frozen_plc_and_one_an_hour_ahead_behind_one_server(recording, serve, tmp_path):
    tags, frozen = list(recording.rows[0][1]), time.time() - 5 * HOUR

    def values(row):
        stamps = [time.time(), time.time() + HOUR, frozen]
        return [
            {"name": tag, "value": value + 1e-9 * row, "time": stamps[tags.index(tag) % 3]}
            for tag, value in recording.rows[row][1].items()
        ]

    with servers.NodeOpcUa(tmp_path / "opcua", values(0)) as server:
        source = {"type": "opcua", "url": server.endpoint, "security": "none", "sampling": "0 s"}
        async with serve(source, "nsu=urn:plant;s=") as (service, _):
            wrong = len(tags) - len(tags[::3])
            await keep_sending(
                lambda row: server.set(values(row + 1)),
                lambda: (
                    service.health().sources["dcs"].wrong_clocks == wrong
                    and has_all_meters(service)
                    and "clock_wrong" in alarms(service)
                ),
            )
            health = service.health()
    evidence = health.troubles["clock_wrong.dcs"].evidence
    assert ("1 h ahead" in evidence, "frozen" in evidence) == (True, True)
    assert (health.ready, health.dropped) == (True, "")


@pytest.mark.parametrize("start", [-60.0, 600.0])
async def test_windows_that_were_closed_in_the_future_are_taken_back(
    recording, serve, mosquitto, monkeypatch, start
):
    monkeypatch.setattr(recovery, "_PROOF", 1)
    source, began = {"type": "mqtt", "host": mosquitto.host, "port": mosquitto.port}, time.time()

    def send(row, at=None):
        values = recording.rows[row][1].items()
        publisher.send_all((tag, {"value": v, "time": at or time.time()}) for tag, v in values)

    with Publisher(mosquitto) as publisher:
        async with serve(source, "") as (service, _):  # a simulation that runs ahead
            rows = [(began + start + 10 * n, recording.rows[n][1]) for n in range(50)]
            await service.feed(*samples(service.plant, rows))
            await until(lambda: (service.closed_until or 0) > began + 400)
        (folder := service.directory / "rewound").mkdir()
        for age in range(1, 5):
            (folder / f"{age}.db").touch()
            os.utime(folder / f"{age}.db", (began - age, began - age))
        async with serve(source, "") as (service, _):
            await keep_sending(send, lambda: has_all_meters(service) and service.health().ready)
            assert await service.results("B1", start=time.time()) == []
            (copy,) = {path.name for path in folder.iterdir()} - {"1.db", "2.db"}
            assert len([*folder.iterdir()]) == 3 and (folder / copy).stat().st_size
