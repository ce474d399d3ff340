"""What every source must do, against a real server."""

import asyncio
import math
from itertools import count

import pytest

from adapters.errors import Unavailable
from adapters.sources.base import BadAddress, Binding, Kind
from adapters.sources.broker import Broker
from adapters.sources.mqtt import MqttSource
from adapters.sources.opcua import OpcUaSource
from adapters.sources.opcua_session import Server
from adapters.sources.payloads import Shape
from adapters.sources.sparkplug import SparkplugSource
from adapters.sources.sparkplug_payload import Payload
from tests.support import servers
from tests.support.peers import Publisher, Recorder, running, until

T0 = 1_772_409_600.0
_numbers = count(1)


class MqttRig:
    kind, version, bad_address = "mqtt", "5", "plant/#/a"

    def __init__(self, directory):
        self.server = servers.Mosquitto(directory)

    def binding(self, tag):
        return Binding(tag, f"plant/{tag}")

    def broker(self):
        return Broker(self.server.host, self.server.port, f"c{next(_numbers)}", self.version)

    def source(self, bindings):
        return MqttSource(self.broker(), bindings, Shape())

    def message(self, tag, value, time, good):
        return f"plant/{tag}", {"value": value, "time": time, "quality": "good" if good else "bad"}

    def send(self, *readings):
        with Publisher(self.server) as publisher:
            publisher.send_all(self.message(*reading) for reading in readings)


class Mqtt311Rig(MqttRig):
    version = "3.1.1"


class SparkplugRig(MqttRig):
    kind, bad_address = "sparkplug", "only-a-group"

    def binding(self, tag):
        return Binding(tag, "site/edge", tag)

    def source(self, bindings):
        return SparkplugSource(self.broker(), bindings)

    def message(self, tag, value, time, good):
        payload = Payload(timestamp=int(time * 1000))
        given = (
            {"string_value": value.encode()} if isinstance(value, str) else {"double_value": value}
        )
        metric = payload.metrics.add(name=tag.encode(), **given)
        metric.properties.keys.append(b"Quality")
        metric.properties.values.add(int_value=192 if good else 0)
        return "spBv1.0/site/NDATA/edge", payload.SerializeToString()


class OpcUaRig:
    kind, bad_address = "opcua", "FT-104"

    def __init__(self, directory):
        values = [{"name": name, "value": 0, "time": T0 - 60} for name in ("a", "b", "other")]
        self.server = servers.NodeOpcUa(directory, values)

    def binding(self, tag):
        return Binding(tag, f"nsu=urn:plant;s={tag}")

    def source(self, bindings):
        return OpcUaSource(Server(self.server.endpoint), bindings, sampling=0)

    def send(self, *readings):
        rows = []
        for tag, value, time, good in readings:
            kind = "String" if isinstance(value, str) else "Double"
            status = "Good" if good else "BadSensorFailure"
            rows.append(
                [{"name": tag, "value": value, "time": time, "status": status, "type": kind}]
            )
        self.server.set(*rows)


RIGS = [MqttRig, Mqtt311Rig, SparkplugRig, OpcUaRig]


@pytest.fixture(scope="module", params=RIGS)
def rig(request, tmp_path_factory):
    rig = request.param(tmp_path_factory.mktemp("server"))
    with rig.server:
        yield rig


def source_of(rig, *tags):
    return rig.source([rig.binding(tag) for tag in tags])


async def exchange(rig, inlet, *readings):
    """What the source makes of the readings. A last one on tag b says when they have all come."""
    while not inlet.values("b"):
        await asyncio.to_thread(rig.send, ("b", -1.0, T0, True))
        await asyncio.sleep(0.1)
    inlet.samples.clear()
    last = float(next(_numbers))  # a value that has not changed would not be reported
    await asyncio.to_thread(rig.send, *readings, ("b", last, T0 + 1, True))
    await until(lambda: last in inlet.values("b"))
    return [sample for sample in inlet.samples if sample[0] != "b" and sample[3] is Kind.READING]


def test_every_kind_of_source_is_covered():
    from monitor.service.connect.connections import SOURCES

    assert {rig.kind for rig in RIGS} == set(SOURCES)


def test_a_bad_address_is_refused_before_connecting(rig):
    with pytest.raises(BadAddress) as caught:
        rig.source([Binding("a", rig.bad_address)])
    assert caught.value.tag == "a"


async def test_a_burst_arrives_whole_in_order_and_with_its_own_times(rig):
    sent = [("a", n + 0.5, T0 + n + 0.25, True) for n in range(300)]
    async with running(source_of(rig, "a", "b")) as inlet:
        got = await exchange(rig, inlet, *sent)
    assert [sample[:3] for sample in got] == [(tag, time, value) for tag, value, time, _ in sent]
    assert not inlet.refused


async def test_bad_quality_and_text_are_bad_samples_and_never_numbers(rig):
    sent = [("a", 1.0, T0, False), ("a", "I/O Timeout", T0 + 1, True), ("a", 3.0, T0 + 2, True)]
    async with running(source_of(rig, "a", "b")) as inlet:
        got = await exchange(rig, inlet, *sent)
    assert [math.isnan(sample[2]) for sample in got] == [True, True, False]
    assert [sample[1] for sample in got] == [T0, T0 + 1, T0 + 2]


async def test_neither_an_absent_tag_nor_an_unwanted_one_disturbs_the_rest(rig):
    async with running(source_of(rig, "absent", "a", "b")) as inlet:
        got = await exchange(rig, inlet, ("other", 1.0, T0, True), ("a", 2.0, T0, True))
    assert got == [("a", T0, 2.0, Kind.READING)]


async def test_browse_finds_the_address_that_a_tag_needs(rig):
    browsing = asyncio.create_task(rig.source([]).browse(None, 0.6, 100))
    rig.send(("a", 42.5, T0, True))
    while not browsing.done():
        await asyncio.to_thread(rig.send, ("a", 42.5, T0, True))
    _, address, field = rig.binding("a")
    assert (address, field or "", "42.5") in [entry[:3] for entry in browsing.result()]


async def test_a_dead_server_is_unavailable_and_the_source_works_again_after(rig):
    source = source_of(rig, "a", "b")
    async with running(source) as inlet:
        await exchange(rig, inlet)
        rig.server.kill()
        with pytest.raises(Unavailable):
            await asyncio.wait_for(inlet.task, 30)
    with pytest.raises(Unavailable, match=r"127\.0\.0\.1"):
        await source.run(Recorder())
    rig.server.start()
    async with running(source) as inlet:
        assert await exchange(rig, inlet, ("a", 7.0, T0, True)) == [("a", T0, 7.0, Kind.READING)]
