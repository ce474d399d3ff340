"""The ways in which OPC UA fails in the field, against node-opcua."""

import asyncio
import math
import signal
from datetime import UTC, datetime

import pytest
from asyncua import ua
from cryptography.hazmat.primitives.serialization import Encoding

from adapters.errors import Unavailable
from adapters.sources import opcua
from adapters.sources.base import BadAddress, Binding, Kind
from adapters.sources.opcua import OpcUaSource
from adapters.sources.opcua_samples import reading
from adapters.sources.opcua_session import Server, node_id
from adapters.sources.opcua_trust import Identity, Trust
from tests.support import servers
from tests.support.certificates import Authority
from tests.support.peers import Recorder, running, until

T0 = 1_772_409_600.0
NAMES = [f"T{n}" for n in range(250)]
LOGIN = {"username": "reader", "password": "correct horse"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    values = [{"name": name, "value": n, "time": T0} for n, name in enumerate(NAMES)]
    users = {LOGIN["username"]: LOGIN["password"]}
    folder = tmp_path_factory.mktemp("opcua")
    with servers.NodeOpcUa(folder, values, users, trusting=False) as started:
        yield started


@pytest.fixture(scope="module")
def identity(server, tmp_path_factory):
    made = Identity.kept_in(tmp_path_factory.mktemp("identity"))
    trusted = server.directory / "pki" / "trusted" / "certs" / "steamwarden.pem"
    trusted.write_bytes(made.certificate.public_bytes(Encoding.PEM))
    return made


def source(server, names=("T1",), uncertain_is_good=False, **options):
    bindings = [Binding(name, f"nsu=urn:plant;s={name}") for name in names]
    return OpcUaSource(Server(server.endpoint, **LOGIN | options), bindings, 0, uncertain_is_good)


@pytest.mark.parametrize(
    ("security", "policy"),
    [
        ("sign", "Basic256Sha256"),
        ("sign_and_encrypt", "Basic256Sha256"),
        ("sign_and_encrypt", "Aes128Sha256RsaOaep"),
        ("sign_and_encrypt", "Aes256Sha256RsaPss"),
        ("sign_and_encrypt", "Basic256"),
    ],
)
async def test_a_secure_session_with_a_pinned_certificate(server, identity, security, policy):
    options = {"identity": identity, "trust": Trust.pin(server.certificate)}
    async with running(source(server, security=security, policy=policy, **options)) as inlet:
        assert await until(lambda: inlet.values("T1")) == [1.0]


async def test_another_certificate_is_refused_and_kept_for_inspection(server, identity, tmp_path):
    options = {"security": "sign", "identity": identity}
    trust, rejected = Trust.pin(Authority(tmp_path).path), tmp_path / "rejected" / "dcs.der"
    with pytest.raises(Unavailable, match=r"is not `server_certificate`.*SHA-256"):
        await source(server, trust=trust, rejected=rejected, **options).run(Recorder())
    async with running(source(server, trust=Trust.folder(rejected.parent), **options)) as inlet:
        assert await until(lambda: inlet.values("T1"))


async def test_a_server_that_does_not_trust_us_is_explained(server, tmp_path):
    options = {"identity": Identity.kept_in(tmp_path), "trust": Trust.pin(server.certificate)}
    with pytest.raises(Unavailable, match=r"Have the server trust .*client\.der"):
        await source(server, security="sign_and_encrypt", **options).run(Recorder())


async def test_a_wrong_password_is_explained_and_not_shown(server):
    with pytest.raises(Unavailable, match="`password`") as caught:
        await source(server, password="battery staple").run(Recorder())
    assert "battery" not in str(caught.value)


def test_our_certificate_is_made_once_and_its_key_is_private(tmp_path):
    assert Identity.kept_in(tmp_path) == Identity.kept_in(tmp_path)
    assert (tmp_path / "client-key.pem").stat().st_mode & 0o077 == 0


async def test_sessions_are_closed(server):
    for _ in range(6):
        async with running(source(server)):
            pass
    await until(lambda: server.sessions() == 0, timeout=5)


@pytest.mark.parametrize("declared", [True, False])
async def test_more_nodes_than_one_call_may_carry(server, monkeypatch, declared):
    if not declared:
        monkeypatch.setattr(opcua, "operation_limit", lambda *_: asyncio.sleep(0, 1000))
    async with running(source(server, NAMES)) as inlet:
        await until(lambda: len(inlet.samples) == len(NAMES))
    assert sorted(inlet.samples) == sorted((t, T0, n, Kind.CURRENT) for n, t in enumerate(NAMES))


async def test_browse_keeps_to_the_limits_and_leaves_out_the_servers_own_nodes(server):
    entries = await source(server).browse(None, 0, 1000)
    assert {entry.note for entry in entries} >= {f"plant/{name}" for name in NAMES}
    assert all(entry.address.startswith("nsu=urn:plant;") for entry in entries)
    assert len(await source(server).browse(None, 0, 7)) == 7
    with pytest.raises(BadAddress, match="no node"):
        await source(server).browse("nsu=urn:plant;s=nothing", 0, 7)


async def test_thousands_of_changes_while_we_are_busy_are_all_delivered(server):
    names = NAMES[100:110]
    rows = [[{"name": name, "value": -n, "time": T0 + n} for name in names] for n in range(1, 301)]
    async with running(source(server, names)) as inlet:
        await until(lambda: len(inlet.samples) == len(names))
        server.set(*rows)  # which blocks the event loop
        await until(lambda: len(inlet.samples) == 3010)
    assert inlet.values(names[3])[1:] == [-n for n in range(1, 301)]


async def test_a_missing_node_is_named_and_taken_once_it_appears(server, monkeypatch):
    monkeypatch.setattr(opcua, "RETRY_EVERY", 0.2)
    async with running(source(server, ["T1", "later"])) as inlet:
        await until(lambda: inlet.values("T1") and inlet.refused["unknown_address"])
        assert "s=later (BadNodeIdUnknown)" in inlet.details[0]
        server.set([{"name": "later", "value": 5}])
        assert await until(lambda: inlet.values("later")) == [5.0]


@pytest.mark.parametrize("accepted", [False, True])
async def test_uncertain_values_are_bad_unless_allowed(server, accepted):
    server.set([{"name": "shaky", "value": 5, "status": "UncertainSensorNotAccurate"}])
    async with running(source(server, ["shaky"], accepted)) as inlet:
        (value,) = await until(lambda: inlet.values("shaky"))
    assert value == 5.0 if accepted else math.isnan(value)


async def test_a_pause_of_the_server_is_not_an_outage(server):
    async with running(source(server, ["T2"])) as inlet:
        await until(lambda: inlet.samples)
        server.process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(2.6)
        server.process.send_signal(signal.SIGCONT)
        server.set([{"name": "T2", "value": 22}])
        await until(lambda: 22.0 in inlet.values("T2"))
        assert not inlet.task.done()


async def test_a_server_that_hangs_is_noticed(server, monkeypatch):
    monkeypatch.setattr(opcua, "TIMEOUT", 0.5)
    monkeypatch.setattr(opcua, "_KEEPALIVE", 0.2)
    async with running(source(server)) as inlet:
        await until(lambda: inlet.samples)
        server.process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(Unavailable, match="nothing came"):
                await asyncio.wait_for(inlet.task, 20)
        finally:
            server.process.send_signal(signal.SIGCONT)


async def test_a_namespace_that_moves_at_a_restart_is_followed(server):
    reader = source(server)
    async with running(reader) as inlet:
        await until(lambda: inlet.samples)
    server.kill()
    server.namespaces.insert(0, "urn:other")
    server.remember([{"name": "T1", "value": 999, "uri": "urn:other"}])
    server.start()
    async with running(reader) as inlet:
        assert await until(lambda: inlet.values("T1")) == [1.0]


def test_the_time_is_the_sources_then_the_servers_then_unknown():
    own, servers_, never = (datetime(year, 1, 1, tzinfo=UTC) for year in (2025, 2026, 1601))

    def time(source, server):
        return reading(ua.DataValue(1.0, SourceTimestamp=source, ServerTimestamp=server), 0)[0]

    assert time(own, servers_) == own.timestamp()
    assert time(never, servers_) == time(None, servers_) == servers_.timestamp()
    assert math.isnan(time(None, never))


def test_addresses():
    namespaces = ["http://opcfoundation.org/UA/", "urn:a;b", "urn:plant"]
    assert node_id("nsu=urn:plant;s=a;b=c", namespaces) == ua.NodeId("a;b=c", 2)
    assert node_id("nsu=urn:a%3Bb;i=70000", namespaces) == ua.NodeId(70000, 1)
    assert node_id("ns=5;i=7", namespaces) == ua.NodeId(7, 5)
    assert node_id("nsu=urn:absent;i=7", namespaces) is None
    for wrong in ("FT-104", "ns=2", "ns=99999;i=1", "i=x", "i=-1", "g=1", "nsu=;s=a"):
        with pytest.raises(ValueError, match="not a node id"):
            node_id(wrong, namespaces)
