import json
import math
import socket
from dataclasses import replace

import pytest
from anyio.from_thread import start_blocking_portal
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from adapters.alarm_outputs.alertmanager import Alertmanager
from adapters.alarm_outputs.base import AlarmChange, AlarmMessage, PublishedValue
from adapters.alarm_outputs.mqtt import MqttAlarms
from adapters.alarm_outputs.opcua import Admission, OpcUaServer, make_certificate
from adapters.errors import Unavailable
from tests.support.listeners import control_system, retained, subscriber
from tests.support.servers import Mosquitto, free_port, wait_until

TIME = "2003-04-06T02:00:00Z"
ALARM = AlarmMessage(
    *("B1/#.co_high", "co_high", "B1", ["AT-1"], "high", "unacknowledged", True, "CO high"),
    *("It is 500 ppm.", "Fuel can ignite.", "Cut the fuel.", TIME, TIME, None, "", ""),
)
RAISED = [AlarmChange(1, "raised", ALARM)]
CLEARED = [AlarmChange(2, "cleared", replace(ALARM, state="normal", active=False))]


async def test_alertmanager_holds_one_alert_through_changes_and_restarts(alertmanager):
    output = Alertmanager("Works", alertmanager.url)
    await output.send(RAISED, [ALARM])
    await output.send([], [replace(ALARM, cause="It is 600 ppm.", state="acknowledged")])
    (alert,) = alertmanager.alerts()
    assert alert["labels"]["severity"] == "critical"
    assert alert["annotations"]["description"] == "It is 600 ppm."

    await output.send([], [replace(ALARM, priority="low")])
    assert [alert["labels"]["severity"] for alert in alertmanager.alerts()] == ["info"]
    await output.send([], [replace(ALARM, state="shelved")])
    assert alertmanager.alerts() == []

    alertmanager.kill()
    with pytest.raises(Unavailable):
        await output.send([], [ALARM])
    alertmanager.start()
    await output.send([], [ALARM])
    assert len(alertmanager.alerts()) == 1
    await Alertmanager("Works", alertmanager.url).send(CLEARED, [])
    assert alertmanager.alerts() == []


async def test_a_broker_retains_what_stands_even_after_it_lost_everything(mosquitto):
    output, topic = (
        MqttAlarms("Works", mosquitto.host, mosquitto.port, "sw", "test"),
        "sw/alarms/B1%2F%23.co_high",
    )
    with subscriber(mosquitto, "sw/events") as events:
        await output.send(RAISED, [ALARM])
        wait_until(lambda: events)
    assert json.loads(events[0].payload).items() >= {"event": "raised", "sequence": 1}.items()

    mosquitto.kill()
    with pytest.raises(Unavailable):
        await output.send(RAISED, [ALARM])
    mosquitto.start()
    await output.send([], [ALARM])
    held = retained(mosquitto, "sw")
    assert (held["sw/status"], json.loads(held[topic])["action"]) == ("online", "Cut the fuel.")

    await output.send(CLEARED, [])
    await output.close()
    assert retained(mosquitto, "sw") == {"sw/status": "offline"}


async def test_a_broker_that_refuses_us_says_so(tmp_path):
    with Mosquitto(tmp_path, anonymous=False) as broker:
        output = MqttAlarms("Works", broker.host, broker.port, "sw", "test")
        with pytest.raises(Unavailable, match="Not authorized"):
            await output.send([], [])


async def test_a_broker_that_discards_the_alarms_is_not_taken_to_have_them(tmp_path):
    (tmp_path / "acl").write_text("topic write sw/status\n")
    with Mosquitto(tmp_path, f"acl_file {tmp_path / 'acl'}") as broker:
        output = MqttAlarms("Works", broker.host, broker.port, "sw", "test")
        with pytest.raises(Unavailable, match="refused sw/events: Not authorized"):
            await output.send(RAISED, [ALARM])


def serve(tmp_path, admission, acknowledge=None, port=None):
    port = port or free_port()
    files = tmp_path / "server.der", tmp_path / "server.key"
    return port, OpcUaServer("127.0.0.1", port, admission, *files, acknowledge)


@pytest.fixture
def portal():
    with start_blocking_portal() as running:
        yield running


def test_node_opcua_reads_refreshes_and_acknowledges_over_an_encrypted_session(tmp_path, portal):
    acknowledged = []

    async def acknowledge(*arguments):
        acknowledged.append(arguments)
        return True

    port, server = serve(tmp_path, Admission("sign_and_encrypt", (), "dcs", "pass"), acknowledge)
    reading = PublishedValue(("Units", "B1", "KPIs", "efficiency"), "%", 91.5, 0.4, False)
    path, login = "/".join(reading.path), {"userName": "dcs", "password": "pass"}
    try:
        portal.call(server.send, RAISED, [ALARM])
        portal.call(server.offer, 1e9, [reading])
        with control_system(port, tmp_path / "pki", encrypted=True, **login) as ask:
            assert ask("browse", "Units") == ["B1"]
            assert ask("read", path) == [91.5, "Good"]
            assert ask("read", f"{path}/Uncertainty") == [0.4, "Good"]
            assert ask("read", "Units/B1/Alarms/Severity") == [800, "Good"]
            assert ask("write", path).startswith("Bad")
            portal.call(server.offer, 1e9 + 300, [reading._replace(value=math.nan)])
            assert ask("read", path) == [91.5, "UncertainLastUsableValue"]

            assert ask("refresh") == "Good"
            (event,) = wait_until(lambda: ask("events"))
            assert (event["ActiveState.Id"], event["AckedState.Id"]) == (True, False)
            assert ask("acknowledge", event | {"EventId": "00"}) == "BadEventIdUnknown"
            assert ask("acknowledge", event) == "Good"
            assert acknowledged == [(ALARM.id, "Seen.")]
    finally:
        portal.call(server.close)


async def test_only_listed_clients_get_a_session(tmp_path):
    def identity(name):
        certificate, key = tmp_path / f"{name}.der", tmp_path / f"{name}.pem"
        make_certificate(certificate, key, "urn:dcs")
        return certificate, key

    async def connect(files, password="pass"):
        client = Client(f"opc.tcp://127.0.0.1:{port}", timeout=30)
        client.application_uri = "urn:dcs"
        client.set_user("dcs")
        client.set_password(password)
        if files:
            await client.set_security(SecurityPolicyBasic256Sha256, *map(str, files))
        async with client:
            return await client.get_namespace_array()

    ours, other = identity("ours"), identity("other")
    port, server = serve(
        tmp_path, Admission("sign_and_encrypt", (ours[0].read_bytes(),), "dcs", "pass")
    )
    try:
        await server.send([], [])
        assert "urn:steamwarden" in await connect(ours)
        for attempt in ((other,), (ours, "wrong"), (None,)):
            with pytest.raises(ua.UaError):
                await connect(*attempt)
    finally:
        await server.close()
    assert (tmp_path / "server.key").stat().st_mode & 0o077 == 0


async def test_a_port_that_is_taken_is_reported(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        _, server = serve(tmp_path, Admission("none"), port=taken.getsockname()[1])
        with pytest.raises(Unavailable, match="cannot serve OPC UA"):
            await server.send([], [])
