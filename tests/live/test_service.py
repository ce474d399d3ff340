"""The service in this process: its settings, its store and its deliveries."""

import asyncio
import json
import socket
from contextlib import asynccontextmanager

import numpy as np
import pytest
import yaml

from adapters.errors import Rejected, Unavailable
from adapters.sources.sparkplug_payload import Payload
from adapters.store.requests import ask
from adapters.store.store import Transaction
from monitor.alarms.latest import LatestValues
from monitor.alarms.manager import AlarmManager
from monitor.alarms.service import AlarmService
from monitor.core.errors import InputError
from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant
from monitor.service.delivery.backfill import Backfill
from monitor.service.ingest import intake
from monitor.service.operations.health import Tally
from monitor.service.pipeline import Pipeline
from monitor.service.service import opened
from monitor.web.server import serve
from tests.support import servers
from tests.support.peers import Publisher, until


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with servers.Mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield server


@pytest.fixture
def make_plant(recording, broker, tmp_path):
    def make(source=None, link=None, **sections):
        usual = {"type": "mqtt", "host": broker.host, "port": broker.port, "lateness": "0 s"}
        source = source if source and "type" in source else usual | (source or {})
        plant = recording.plant(
            {"broker": source}, link or (lambda tag: {"address": tag}), **sections
        )
        (tmp_path / "plant.yaml").write_text(yaml.safe_dump(plant, sort_keys=False))
        return load_plant(tmp_path / "plant.yaml")

    return make


def samples(plant, rows):
    flat = [(plant.tag_index[t], time, v) for time, values in rows for t, v in values.items()]
    return tuple(map(np.array, zip(*flat, strict=True)))


async def feed(service, rows):
    await service.feed(*samples(service.plant, rows))
    await until(lambda: (service.closed_until or 0) >= rows[-1][0] // 300 * 300)


def dead_sink():
    url = f"http://{servers.HOST}:{servers.free_port()}"
    return {"dead": {"type": "influxdb", "url": url, "database": "plant"}}


@asynccontextmanager
async def started(plant):
    async with opened(plant) as service, service.running():
        yield service


async def test_stored_results_are_the_engines_across_a_restart(recording, make_plant):
    plant = make_plant()
    for rows in (recording.rows[:153], recording.rows[153:301]):
        async with started(plant) as service:
            await feed(service, rows)
    engine = Engine(plant)
    engine.add(*samples(plant, recording.rows[:301]))
    expected = engine.advance(recording.rows[300][0])
    async with started(plant) as service:
        (stored,) = await service.results("B1")
        (part,) = await service.results("B1", expected.end[3], expected.end[5])
        assert [found.id for found in await service.finding_history()] == [
            f.id for f in engine.findings
        ]
        assert service.latest["B1"].end.tolist() == [expected.end[-1]]
    assert part.end.tolist() == expected.end[3:6].tolist()
    assert stored.reason.tolist() == expected.reason.tolist()
    for name in ("kpis", "sensors", "balances", "variables"):
        ours, theirs = getattr(stored, name), getattr(expected, name)
        assert ours.columns == theirs.columns and np.isfinite(ours.value).mean() > 0.5
        np.testing.assert_allclose(ours.value, theirs.value, rtol=1e-6, atol=1e-7)
        np.testing.assert_allclose(ours.uncertainty, theirs.uncertainty, rtol=1e-6, atol=1e-7)
        np.testing.assert_array_equal(ours.flag, theirs.flag)


async def test_errors_in_the_alarms_stop_no_result(recording, make_plant, monkeypatch, caplog):
    for owner, method in (
        (AlarmManager, "take"),
        (AlarmManager, "tick"),
        (Pipeline, "confirm"),
        (AlarmService, "note"),
        (AlarmService, "save"),
        (LatestValues, "take"),
    ):
        monkeypatch.setattr(owner, method, lambda *_, **__: 1 / 0)
    async with started(make_plant()) as service:
        await feed(service, recording.rows[:61])
        answer = await asyncio.to_thread(ask, service.directory, '{"confirm": "FT-101"}', 30)
        assert "ZeroDivisionError" in json.loads(answer)["error"]
        assert await service.reload()
        await feed(service, recording.rows[61:121])
        (stored,) = await service.results("B1")
    assert stored.end.tolist() == [row[0] for row in recording.rows[5:121:5]]
    assert "the alarms failed" in caplog.text


async def test_a_consumer_retries_an_outage_skips_a_refusal_and_keeps_its_place(make_plant):
    got, failures = [], [Unavailable("busy"), None, Rejected("never")]

    async def deliver(messages):
        if failures and (failure := failures.pop(0)):
            raise failure
        got.extend(message.payload for message in messages)

    for payloads, expected in (([b"1", b"2", b"3"], [b"1", b"3"]), ([b"4"], [b"1", b"3", b"4"])):
        async with started(make_plant()) as service:
            drain = service.outbox.drain(("notes", "reader"), deliver, 1, every=lambda: None)
            draining, tx = asyncio.create_task(drain), Transaction()
            for payload in payloads:
                tx.append("notes", payload, 0)
            await service.worker.run(lambda tx=tx: service.worker.commit(tx))
            await until(lambda expected=expected: got == expected)
            assert ("reader: rejected (1 in all)" in service.health().dropped) == (b"2" in payloads)
            draining.cancel()


@pytest.mark.parametrize("storage", [{"retention": "1 s"}, {"max_size": "1 MB"}])
async def test_what_a_dead_sink_loses_to_a_limit_is_counted_and_raised(
    recording, make_plant, storage
):
    plant = make_plant(
        storage=storage, sinks=dead_sink(), analysis={"window": "20 min", "step": "1 min"}
    )
    async with started(plant) as service:
        for start in range(0, 720, 120):
            await feed(service, recording.rows[start : start + 120])
        assert f"sink dead: {next(iter(storage))}" in await until(lambda: service.health().dropped)
        health = service.health()
        assert (health.ready, health.sinks["dead"].up) == (True, False)
        await until(lambda: service.store.size() <= plant.settings.storage.max_size)


async def test_bare_numbers_take_the_time_of_receipt(recording, make_plant, broker):
    plant, values = make_plant(analysis={"window": "1 s"}), recording.rows[0][1]
    async with started(plant) as service:
        await until(lambda: service.health().ready)
        with Publisher(broker) as publisher:
            for _ in range(30):
                publisher.send_all((tag, str(value)) for tag, value in values.items())
                await asyncio.sleep(0.05)
        (stored,) = await service.results("B1")
        assert abs(await until(lambda: service.health().sources["broker"].skew)) < 30
    assert np.nanmedian(stored.measured, axis=0) == pytest.approx(list(values.values()))


async def test_a_clock_that_is_not_trusted_is_not_read(make_plant, broker):
    plant = make_plant({"timestamps": "receipt"}, lambda tag: {"address": f"odd/{tag}"})
    with Publisher(broker) as publisher:
        publisher.send("odd/FT-101", {"value": 1, "time": 1e9}, retain=True)
        async with started(plant) as service:
            await until(lambda: service.health().ready)
            publisher.send("odd/FT-101", {"value": 1, "time": "never set"})
            await until(lambda: service.links["broker"].inlet.samples)
    assert service.tally.counts("source") == {("broker", "retained"): 1}


async def test_a_sparkplug_nodes_death_is_a_gap_until_its_next_birth(recording, make_plant, broker):
    source = {"type": "sparkplug", "host": broker.host, "port": broker.port}
    plant = make_plant(source, lambda _: {"address": "site/edge"})

    def death(number):
        payload = Payload(metrics=[{"name": b"bdSeq", "long_value": number}])
        return "spBv1.0/site/NDEATH/edge", payload.SerializeToString()

    def session(rows, number):
        """Its first tag is constant, and both of its deaths have the wrong bdSeq."""
        for seq, (time, values) in enumerate(rows):
            payload = Payload(timestamp=int(time * 1000), seq=seq)
            for alias, (tag, value) in enumerate(values.items()):
                if alias or not seq:
                    payload.metrics.add(
                        name=None if seq else tag.encode(), alias=alias, double_value=value
                    )
            if not seq:
                payload.metrics.add(name=b"bdSeq", datatype=4, long_value=number)
            yield f"spBv1.0/site/{'NDATA' if seq else 'NBIRTH'}/edge", payload.SerializeToString()
            if seq == 10:
                yield death(99)  # the will of some earlier session
        yield death(number - 1)

    async with started(plant) as service:
        await until(lambda: service.health().ready)
        with Publisher(broker) as publisher:
            first = list(session(recording.rows[:60], 1))
            publisher.send_all(first[:10])
            await until(lambda: service.closed_until)  # the plant's time is believed by now
            publisher.send_all([*first[10:], *session(recording.rows[120:182], 2)])
        await until(lambda: service.closed_until == recording.rows[180][0])
        (stored,) = await service.results("B1")
    minutes = (stored.end - recording.rows[0][0]) / 60
    blank = np.isnan(stored.measured).all(axis=1)
    assert blank[(minutes >= 80) & (minutes <= 120)].tolist() == [True] * 9
    alive = (minutes >= 20) & (minutes <= 60) | (minutes >= 140)
    assert not np.isnan(stored.measured[alive]).any()
    assert service.tally.counts("source") == {}


def test_a_full_queue_drops_only_what_cannot_wait_at_its_source(monkeypatch):
    monkeypatch.setattr(intake, "CAPACITY", 10)
    queue, tally = intake.Intake(), Tally()
    inlet = intake.SourceInlet("dcs", queue, tally, receipt_time=False)
    for _ in range(5):
        inlet.put([("a", 1e9, 1.0, intake.Kind.READING)] * 4)
    assert (inlet.samples, inlet.has_room()) == (8, False)
    assert tally.counts("source") == {("dcs", "queue_full"): 12}
    queue.take()
    assert inlet.has_room()


def test_a_link_that_keeps_being_lost_shows_why_even_while_it_is_up(monkeypatch):
    inlet, shown = intake.SourceInlet("dcs", intake.Intake(), Tally(), receipt_time=False), []
    for _ in range(5):
        inlet.down("no connection")  # failed tries are no losses
    for _ in range(4):
        inlet.up()
        shown.append(inlet.health(None).error)
        inlet.down("same id")
    assert shown == ["", "", "", "Lost 3 times in 10 min: same id"]
    inlet.up()
    monkeypatch.setattr(intake, "_LATELY", 0.0)
    assert inlet.health(None).error == ""


OPCUA = {"type": "opcua", "url": "opc.tcp://127.0.0.1:1"}


@pytest.mark.parametrize(
    ("source", "link", "message"),
    [
        ({}, {"source": "brokr", "address": "a"}, "Did you mean 'broker'"),
        ({}, {"source": "broker"}, "its `address`"),
        ({}, {}, "no tag has live values"),
        ({}, {"address": "a/#/b"}, r"tags\.FT-101\.address"),
        ({"username": "u", "password": "${NOT_SET}"}, {"address": "a"}, "variable NOT_SET"),
        ({"tls": {"ca": "absent.pem"}}, {"address": "a"}, r"tls\.ca: cannot use absent\.pem"),
        (OPCUA, {"address": "i=1"}, "write `security: none`"),
        (OPCUA | {"security": "none"}, {"address": "FT-101"}, "not a node id"),
        (OPCUA | {"url": [OPCUA["url"], "b"]}, {"address": "i=1"}, "like opc.tcp://"),
        (OPCUA | {"server_certificate": "plant.yaml"}, {"address": "i=1"}, "not a certificate"),
    ],
)
async def test_a_bad_setting_is_named_with_its_line(make_plant, source, link, message):
    with pytest.raises(InputError, match=rf"plant\.yaml, line \d+: .*{message}"):
        async with started(make_plant(source, lambda _: link)):
            pass


async def test_a_port_in_use_is_explained_and_the_directory_released(make_plant):
    with (
        socket.create_server((servers.HOST, 0)) as taken,
        pytest.raises(InputError, match="in use"),
    ):
        async with serve(make_plant(), port=taken.getsockname()[1]):
            pass
    async with serve(make_plant(), port=0) as served:
        assert served.url.startswith("http://127.0.0.1:")


def test_backfill_says_at_once_that_it_cannot_work(make_plant):
    with pytest.raises(InputError, match="needs a database"):
        Backfill(make_plant())
    with pytest.raises(InputError, match="no answer"), Backfill(make_plant(sinks=dead_sink())):
        pass
