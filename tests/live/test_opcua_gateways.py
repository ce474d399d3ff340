"""What real OPC UA servers and gateways offer beyond plain numbers, against node-opcua."""

import asyncio
import math
import subprocess

import pytest
from asyncua import Server as PythonServer
from asyncua import ua
from cryptography import x509

from adapters.errors import Denied, Unavailable
from adapters.sources import opcua, opcua_gaps, opcua_history
from adapters.sources.base import Binding, Kind, Progress
from adapters.sources.opcua import OpcUaSource
from adapters.sources.opcua_session import Server
from adapters.sources.opcua_trust import Identity, Trust
from monitor.service.connect.stated_units import unit_mismatch
from tests.support import servers
from tests.support.peers import Recorder, running, until
from tests.support.relay import Relay

T0 = 1_772_409_600.0
LOGIN = {"username": "reader", "password": "correct horse"}
PROBES = [{"ok": True, "value": 2.5}, {"ok": False, "value": 3.5}]
METER = {"name": "Kazan ş", "period": 5, "state": 1, "probes": PROBES, "flow": 81.25}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    values = [
        {"name": "array", "value": [10, 11, 12.5]},
        {"name": "meter", "type": "Meter", "value": METER},
        {"name": "text", "type": "String", "value": "Comm Fail"},
        {"name": "broken", "value": 1, "status": "BadSensorFailure"},
        {"name": "stack", "value": 320, "unit": "degree_fahrenheit"},
        *({"name": name, "value": 0, "time": T0} for name in ("plain", "constant")),
        *({"name": name, "value": 0, "time": T0, "history": True} for name in ("kept", "also")),
    ]
    users = {LOGIN["username"]: LOGIN["password"]}
    with servers.NodeOpcUa(tmp_path_factory.mktemp("opcua"), values, users) as started:
        yield started


def source(url, tags, check_unit=None, **options):
    """A tag is a node's name, and after a space its `field`."""
    parts = [(tag, *tag.partition(" ")[::2]) for tag in tags]
    bindings = [
        Binding(tag, f"nsu=urn:plant;s={node}", field or None) for tag, node, field in parts
    ]
    return OpcUaSource(Server(url, **LOGIN | options), bindings, 0, check_unit=check_unit)


async def test_elements_of_arrays_and_members_of_structures(server):
    expected = {"array 2": 12.5, "array [0]": 10, "meter Flow": 81.25}
    expected |= {"meter Probes[1].Value": 3.5, 'meter "Probes".0.Ok': 1}
    async with running(source(server.endpoint, expected)) as inlet:
        await until(lambda: len(inlet.samples) == len(expected))
    assert ({tag: value for tag, _, value, _ in inlet.samples}, inlet.warnings) == (expected, [])
    listed = {e.field: e.value for e in await source(server.endpoint, []).browse(None, 0, 100)}
    assert (listed["2"], listed["Probes[1].Value"]) == ("12.5", "3.5")


async def test_a_node_that_gives_no_number_is_named_with_the_reason(server):
    reasons = {
        "array": "an array of 3",
        "array 3": "has no '3'",
        "meter": "Name, Period, State, Probes, Flow",
        "meter flow": "has no 'flow'",
        "text": "'Comm Fail'",
        "broken": "BadSensorFailure",
    }
    async with running(source(server.endpoint, reasons)) as inlet:
        await until(lambda: len(inlet.samples) == len(reasons))
    assert all(math.isnan(sample[2]) for sample in inlet.samples)
    said = dict(detail.split(" gets no number: ") for _, detail in inlet.warnings)
    assert [tag for tag, reason in reasons.items() if reason not in said[tag]] == []


async def test_the_servers_unit_is_checked_against_ours(server):
    reader = source(server.endpoint, ["stack", "plain"], lambda _, n: unit_mismatch("degC", 1, n))
    async with running(reader) as inlet:
        assert await until(lambda: inlet.warnings) == [("unit_mismatch", "°F")]


@pytest.mark.parametrize(
    ("ours", "theirs", "differs"),
    [
        ("degC", "°C", False),
        ("degC", "K", True),
        ("t/h", "kg/h", True),
        ("t/h", "m³/h", True),
        ("Nm3/h", "m³/h", False),
        ("m3/h", "Nm³/h", True),
        ("barg", "bar", False),
        ("barg", "bara", True),
        ("barg", "kPa", True),
        ("psig", "psi", False),
        ("%", "ppm", True),
        ("t/h", "Tonnen pro Stunde", False),
    ],
)
def test_only_a_plain_difference_of_units_is_reported(ours, theirs, differs):
    assert unit_mismatch(ours, 1.0, [theirs]) == (theirs if differs else None)


@pytest.mark.parametrize("security", ["none", "sign_and_encrypt"])
async def test_a_break_is_filled_from_the_session(server, tmp_path, security):
    options = {"security": security}
    if security != "none":
        options |= {"identity": Identity.kept_in(tmp_path), "trust": Trust.pin(server.certificate)}
    rows = [[{"name": "plain", "value": n, "time": T0 + n}] for n in range(41)]
    await asyncio.to_thread(server.set, rows[0])
    async with Relay(server.opc_port) as relay:
        reader = source(f"opc.tcp://127.0.0.1:{relay.port}", ["plain", "constant"], **options)
        async with running(reader) as inlet:
            await until(lambda: len(inlet.samples) == 2)
            await asyncio.sleep(0.2)
            relay.passing = False  # what the server now publishes is lost on the way
            await asyncio.to_thread(server.set, *rows[1:20])
            await asyncio.sleep(0.3)
            relay.cut()
            with pytest.raises(Unavailable):
                await inlet.task
        await asyncio.to_thread(server.set, *rows[20:])
        with pytest.raises(Unavailable):
            await reader.run(Recorder())
        relay.passing = True
        async with running(reader) as inlet:
            await until(lambda: inlet.values("constant"))
    assert inlet.ups == [True]
    assert [s[1:3] for s in inlet.samples if s[::3] == ("plain", Kind.READING)] == [
        (T0 + n, n) for n in range(1, 41)
    ]
    await until(lambda: server.sessions() == 0, timeout=10)


async def test_a_longer_break_is_filled_from_history_in_order_of_time(server, monkeypatch):
    monkeypatch.setattr(opcua_history, "_PAGE", 25)
    monkeypatch.setattr(opcua_gaps, "HEAD_START", 60)
    names = "kept", "also", "plain"
    server.set(*([{"name": x, "value": n, "time": T0 + n} for x in names] for n in range(1, 101)))
    reader = source(server.endpoint, [*names, "constant"])
    reader.progress = Progress(since=T0 + 10)
    async with running(reader) as inlet:
        await until(lambda: inlet.values("plain"))
    assert inlet.samples[0] == ("constant", T0, 0, Kind.CURRENT)
    assert inlet.values("kept") == inlet.values("also") == list(range(10, 101))
    times = [time for _, time, _, kind in inlet.samples if kind is Kind.HISTORICAL]
    assert (times, inlet.values("plain")) == (sorted(times), [100])
    assert inlet.refused == {"no_history": 1}
    assert "s=plain stays unfilled" in inlet.details[0]


async def test_the_best_of_redundant_servers_is_followed(server, tmp_path, monkeypatch):
    monkeypatch.setattr(opcua, "RETRY_EVERY", 0.2)
    users = {LOGIN["username"]: LOGIN["password"]}
    with servers.NodeOpcUa(tmp_path, [{"name": "constant", "value": 2}], users) as partner:
        dead = f"opc.tcp://127.0.0.1:{servers.free_port()}"
        reader = source(dead, ["constant"], standbys=(server.endpoint, partner.endpoint))
        async with running(reader) as inlet:
            assert await until(lambda: inlet.values("constant")) == [0]
            server.set([{"name": "ServiceLevel", "value": 100}])
            with pytest.raises(Unavailable, match="ServiceLevel is 100"):
                await inlet.task
        async with running(reader) as inlet:
            assert await until(lambda: inlet.values("constant")) == [2]
            partner.kill()
            with pytest.raises(Unavailable):
                await inlet.task
    async with running(reader) as inlet:
        assert await until(lambda: inlet.values("constant")) == [0]


async def test_a_refused_password_is_not_tried_again_at_once(server):
    reader = source(server.endpoint, ["plain"], password="mistyped")
    with pytest.raises(Denied) as caught:
        await reader.run(Recorder())
    assert caught.value.retry_after > 20


async def test_a_password_that_would_travel_readable_is_warned_of(server):
    plc, url = PythonServer(), f"opc.tcp://127.0.0.1:{servers.free_port()}"
    await plc.init()
    plc.set_endpoint(url)
    plc.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    async with plc, running(source(url, [])) as inlet:
        assert [name for name, _ in inlet.warnings] == ["password_readable"]
    async with running(source(server.endpoint, [])) as inlet:  # it has the password encrypted
        assert inlet.warnings == []


async def test_the_oldest_policy(tmp_path):
    """Node.js no longer allows its padding, so asyncua is the server here."""
    ours, theirs = (Identity.kept_in(tmp_path / name) for name in ("ours", "theirs"))
    wincc, url = PythonServer(), f"opc.tcp://127.0.0.1:{servers.free_port()}"
    await wincc.init()
    wincc.set_endpoint(url)
    wincc.set_security_policy([ua.SecurityPolicyType.Basic128Rsa15_SignAndEncrypt])
    await wincc.load_certificate(theirs.path)
    await wincc.load_private_key(theirs.path.with_name("client-key.pem"))
    server = Server(url, "sign_and_encrypt", "Basic128Rsa15", ours, Trust.pin(theirs.path))
    async with wincc, running(OpcUaSource(server, [Binding("level", "i=2267")])) as inlet:
        assert await until(lambda: inlet.values("level")) == [255]


def test_our_certificate_follows_part_6(tmp_path):
    made = Identity.kept_in(tmp_path).certificate
    usage = made.extensions.get_extension_for_class(x509.KeyUsage).value
    assert usage.content_commitment
    assert usage.data_encipherment
    command = [servers.require("openssl"), "x509", "-inform", "der", "-text", "-noout"]
    text = subprocess.check_output([*command, "-in", tmp_path / "client.der"], text=True)
    for part in ("CA:FALSE", "Steamwarden, DC", "URI:urn:", "DNS:", "Authority Key", "Client Auth"):
        assert part in text
