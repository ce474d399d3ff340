"""Brokers that limit a client. mosquitto has no such limits, so a relay stands in for them."""

import asyncio
from contextlib import suppress
from math import inf

import pytest

from adapters.alarm_outputs.mqtt import MqttAlarms
from adapters.errors import Unavailable
from adapters.sources.base import Binding
from adapters.sources.broker import Broker
from adapters.sources.mqtt import MqttSource
from adapters.sources.payloads import Shape
from tests.support.listeners import retained
from tests.support.peers import Publisher, Recorder, running, until
from tests.support.relay import Relay
from tests.support.servers import HOST, Mosquitto

CONNECT, SUBSCRIBE = 0x10, 0x82
BINDINGS = [Binding(f"tag{n}", f"plant/{n}") for n in range(60)]
both_versions = pytest.mark.parametrize("version", ["5", "3.1.1"])


class LimitingRelay(Relay):
    """Past a limit on filters it will `hang up`, `refuse` or `ignore`."""

    def __init__(self, port, reaction="hang up", at_once=inf, in_all=inf, version5=True):
        super().__init__(port)
        self._reaction, self._at_once, self._in_all = reaction, at_once, in_all
        self._version5 = version5

    async def _serve(self, reader, writer):
        answers, requests = await asyncio.open_connection(HOST, self._target)
        self._writers += [writer, requests]
        await asyncio.gather(self._screen(reader, writer, requests), self._copy(answers, writer))

    async def _screen(self, reader, writer, requests):
        total, properties = 0, b""
        with suppress(OSError, asyncio.IncompleteReadError):
            while True:
                head = await reader.readexactly(2)
                while head[-1] & 0x80:
                    head += await reader.readexactly(1)
                size = sum((byte & 0x7F) << 7 * n for n, byte in enumerate(head[1:]))
                body = await reader.readexactly(size)
                if head[0] == CONNECT and body[6] == 5:
                    properties = b"\0"
                    if not self._version5:
                        writer.write(b"\x20\x02\x00\x01")
                        break
                count = body.count(b"plant/") if head[0] == SUBSCRIBE else 0
                total += count
                if not count or (count <= self._at_once and total <= self._in_all):
                    requests.write(head + body)
                elif self._reaction == "refuse":
                    answer = body[:2] + properties + b"\x80" * count
                    writer.write(bytes([0x90, len(answer)]) + answer)
                elif self._reaction == "hang up":
                    break
        requests.write_eof()  # the broker answers what it has had, and then hangs up


def source(port, version="5", bindings=BINDINGS):
    return MqttSource(Broker(HOST, port, "reader", version), bindings, Shape())


@both_versions
@pytest.mark.parametrize(("reaction", "limit"), [("hang up", 8), ("refuse", 8), ("hang up", 1)])
async def test_a_limit_on_one_request_costs_no_tag(mosquitto, version, reaction, limit):
    async with (
        LimitingRelay(mosquitto.port, reaction, at_once=limit) as relay,
        running(source(relay.port, version)) as inlet,
    ):
        with Publisher(mosquitto) as publisher:
            publisher.send_all([(binding.address, "1") for binding in BINDINGS])
        await until(lambda: len(inlet.samples) == 60)
    assert (inlet.ups, inlet.refused) == ([False], {})


@both_versions
@pytest.mark.parametrize("reaction", ["hang up", "ignore", "refuse"])
async def test_a_limit_on_all_subscriptions_is_named(mosquitto, monkeypatch, version, reaction):
    monkeypatch.setattr("adapters.sources.broker._HANDSHAKE", 1.5 if reaction == "ignore" else 30)
    async with LimitingRelay(mosquitto.port, reaction, in_all=50) as relay:
        try:
            async with running(source(relay.port, version)) as inlet:
                assert inlet.refused == {"subscription": 10}
                (said,) = inlet.details
        except Unavailable as error:
            assert reaction != "refuse"
            said = str(error)
    assert "subscription to plant/" in said
    assert "wildcard in `topics`" in said


@both_versions
async def test_a_second_client_with_our_id_is_named(mosquitto, version):
    async with running(source(mosquitto.port, version)) as inlet:
        with Publisher(mosquitto, client_id="reader"):
            await until(inlet.task.done)
        with pytest.raises(Unavailable, match=r"nother client.*`client_id` reader"):
            inlet.task.result()


async def test_a_link_that_falls_silent_is_named(mosquitto, monkeypatch):
    monkeypatch.setattr("adapters.sources.broker.KEEPALIVE", 1)
    async with Relay(mosquitto.port) as relay, running(source(relay.port)) as inlet:
        relay.passing = False
        relay._writers[1].transport.pause_reading()  # nor does the broker's hanging up get through
        await until(inlet.task.done)
        with pytest.raises(Unavailable, match="fell silent"):
            inlet.task.result()


async def test_a_broker_that_keeps_nothing_for_us_is_named(tmp_path):
    with Mosquitto(tmp_path, "max_qos 0") as server:
        async with running(source(server.port, "3.1.1"), Recorder()) as inlet:
            assert [name for name, _ in inlet.warnings] == ["qos_0"]


async def test_alarms_reach_a_broker_without_version_5(mosquitto):
    async with LimitingRelay(mosquitto.port, version5=False) as relay:
        output = MqttAlarms("Works", HOST, relay.port, "sw", "test")
        await output.send([], [])
        assert retained(mosquitto, "sw") == {"sw/status": "online"}
        await output.close()
