"""Payloads are encoded by npm's sparkplug-payload wherever their form matters."""

import asyncio
import gzip
import json
import math
import time
import zlib
from contextlib import suppress
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.errors import Unavailable
from adapters.sources import sparkplug
from adapters.sources import sparkplug_payload as wire
from adapters.sources.base import Binding, Kind, Refused
from adapters.sources.broker import Broker
from adapters.sources.sparkplug import Host, SparkplugSource
from tests.support.peers import Publisher, Recorder, npm_sparkplug, running, until
from tests.support.servers import Mosquitto

MS = 1_772_409_600_000
BINDINGS = [Binding("flow", "site/edge/B1", "Gas/Flow"), Binding("air", "site/edge", "Air")]
SCALARS = {
    **{
        f"Int{bits}": [-(2 ** (bits - 1)), -87, -1, 0, 2 ** (bits - 1) - 1]
        for bits in (8, 16, 32, 64)
    },
    **{f"UInt{bits}": [0, 87, 2 ** (bits - 1), 2**bits - 1] for bits in (8, 16, 32, 64)},
    "Float": [-1.5, 0.0, 2.0**100],
    "Double": [-0.1, 1e308, 5e-324],
    "Boolean": [True, False],
    "DateTime": [MS],
    "String": ["", "3.5 °C"],
    "Text": ["a\nb"],
    "UUID": ["123e4567-e89b-12d3-a456-426614174000"],
}


def test_every_scalar_type_agrees_with_sparkplug_payload():
    cases = [(kind, value) for kind, values in SCALARS.items() for value in [*values, None]]

    def given_as(kind, value):
        wide = kind.endswith("64") and value is not None
        return {"long": str(value), "unsigned": kind[0] == "U"} if wide else value

    metrics = [{"name": "m", "type": kind, "value": given_as(kind, value)} for kind, value in cases]
    ((data, theirs),) = npm_sparkplug({"timestamp": MS, "metrics": metrics})
    ours = [wire.value_of(metric, metric.datatype) for metric in wire.decode(data).metrics]
    assert ours == [value for _, value in cases]
    for mine, metric in zip(ours, theirs["metrics"], strict=True):
        value = (
            int(metric["value"]["long"]) if isinstance(metric["value"], dict) else metric["value"]
        )
        # Its decoder gets the sign of one of these wrong, by which copy of `long` npm gave it.
        if value is not None and (bits := {"Int64": 64, "UInt32": 32}.get(metric["type"])):
            mine, value = mine % 2**bits, value % 2**bits
        assert mine == value, metric


def test_a_short_integer_may_be_sign_extended_or_not():
    for sent in (4294967209, 65449):
        assert wire.value_of(wire.Payload().metrics.add(int_value=sent), datatype=2) == -87


def message(kind, *metrics, seq=None, device="B1"):
    topic = f"spBv1.0/site/{kind}/edge" + (f"/{device}" if kind[0] == "D" else "")
    return topic, wire.Payload(timestamp=MS, seq=seq, metrics=metrics).SerializeToString()


def session(number):
    return {"name": b"bdSeq", "datatype": 4, "long_value": number}


AIR = {"name": b"Air", "alias": 1, "datatype": 10, "double_value": 20.0}
FLOW = {"name": b"Gas/Flow", "alias": 2, "datatype": 2, "int_value": 5}


@pytest.fixture
def host():
    host = Host(BINDINGS, Recorder(), None, None)
    assert host.take(*message("NBIRTH", session(7), AIR, seq=253)) == [
        ("air", MS / 1000, 20.0, Kind.CURRENT)
    ]
    host.take(*message("DBIRTH", FLOW, seq=254))
    return host


def test_aliases_and_types_come_from_the_latest_birth(host):
    data = message("DDATA", {"alias": 2, "int_value": 4294967209, "timestamp": MS - 500})
    assert host.take(*data) == [("flow", MS / 1000 - 0.5, -87.0, Kind.READING)]
    host.take(*message("DBIRTH", FLOW | {"alias": 3}, FLOW | {"name": b"Other"}))
    assert host.take(*data) == []


def test_null_quality_history_and_templates(host):
    flow = {"name": "Gas/Flow", "type": "Double", "value": 1}
    template = {"isDefinition": False, "metrics": [flow | {"name": "Flow", "value": 4}]}
    metrics = [
        flow | {"value": None},
        flow | {"properties": {"Quality": {"type": "Int32", "value": 500}}},
        flow | {"properties": {"Quality": {"type": "Int32", "value": 192}}},
        flow | {"isHistorical": True},
        {"name": "Gas", "type": "Template", "value": template},
    ]
    ((data, _),) = npm_sparkplug({"timestamp": MS, "metrics": metrics})
    samples = host.take("spBv1.0/site/DDATA/edge/B1", data)
    assert [str(sample[2]) for sample in samples] == ["nan", "nan", "1.0", "1.0", "4.0"]
    assert samples[3][3] is Kind.HISTORICAL


def test_a_death_ends_the_values_of_its_device_or_node(host):
    def lost(*death):
        return {tag for tag, _, _, kind in host.take(*message(*death)) if kind is Kind.LOST}

    assert lost("DDEATH") == {"flow"}
    assert lost("NDEATH", session(7)) == {"flow", "air"}
    assert host.take(*message("NDATA", {"alias": 1, "double_value": 21.0})) == []


def kinds(samples):
    return {tag: kind for tag, _, _, kind in samples}


def wait(host, monkeypatch, seconds):
    later = time.monotonic() + seconds
    monkeypatch.setattr(sparkplug, "time", SimpleNamespace(monotonic=lambda: later))
    host.idle(None)
    return kinds(host._inlet.samples)


ALL_LOST = {"flow": Kind.LOST, "air": Kind.LOST}
NEW_AIR = message("NDATA", {"alias": 1, "double_value": 21.0, "timestamp": MS + 1000})
DEATHS = {
    "one behind, as Tahu's": message("NDEATH", session(6))[1],
    "one ahead": message("NDEATH", session(8))[1],
    "always 0": message("NDEATH", session(0))[1],
    "empty": b"",
    "text": b"offline",
}


@pytest.mark.parametrize("death", DEATHS)
def test_a_death_with_a_wrong_number_ends_the_values_until_the_node_speaks(host, death):
    host.take(*message("DDATA", {"alias": 2, "int_value": 9}))
    host.take(*message("DDATA", {"alias": 2, "int_value": 1, "is_historical": True}))
    assert kinds(host.take("spBv1.0/site/NDEATH/edge", DEATHS[death])) == ALL_LOST
    assert [name for name, _ in host._inlet.warnings] == ["presumed_dead"]
    assert host.take(*NEW_AIR) == [
        ("air", MS / 1000, 20.0, Kind.CURRENT),
        ("flow", MS / 1000, 9.0, Kind.CURRENT),
        ("air", MS / 1000 + 1, 21.0, Kind.READING),
    ]


def test_a_dead_device_does_not_return_with_its_node(host):
    assert kinds(host.take("spBv1.0/site/DDEATH/edge/B1", b"offline")) == {"flow": Kind.LOST}
    host.take(*message("NDEATH"))
    assert "flow" not in kinds(host.take(*NEW_AIR))


def test_every_death_of_a_node_that_is_always_one_behind_counts(host):
    for number in (7, 8, 9):
        assert kinds(host.take(*message("NDEATH", session(number - 1)))) == ALL_LOST
        host.take(*message("NBIRTH", session(number + 1), AIR))


@pytest.mark.parametrize("speaks", [True, False])
def test_an_earlier_sessions_death_counts_only_if_silence_follows(host, monkeypatch, speaks):
    host.take(*message("NBIRTH", session(8), AIR))
    assert host.take(*message("NDEATH", session(7))) == []
    assert wait(host, monkeypatch, 20) == {}
    if speaks:
        host.take(*NEW_AIR)
    assert wait(host, monkeypatch, 40) == ({} if speaks else ALL_LOST)


def test_a_death_that_comes_twice_does_not_end_the_next_session(host):
    host.take(*message("NDEATH", session(7)))
    host.take(*message("NBIRTH", session(8), AIR))
    assert host.take(*message("NDEATH", session(7))) == []


def test_a_node_whose_number_never_changes_outlives_its_late_will(host):
    host.take(*message("NBIRTH", session(7), AIR))
    host.take(*message("DBIRTH", FLOW))
    assert kinds(host.take(*message("NDEATH", session(7)))) == ALL_LOST
    assert kinds(host.take(*NEW_AIR)) == {"flow": Kind.CURRENT, "air": Kind.READING}


async def test_a_dead_nodes_retained_birth_does_not_hold_for_ever(mosquitto, monkeypatch):
    monkeypatch.setattr(sparkplug, "_SIGN_OF_LIFE", 0.1)
    with Publisher(mosquitto) as edge:
        edge.send(*message("NBIRTH", session(7), AIR), retain=True)
    async with running(source(mosquitto)) as inlet:
        await until(lambda: kinds(inlet.samples) == ALL_LOST)
    assert inlet.values("air") == [20.0]


def test_a_new_birth_ends_the_old_sessions_devices(host):
    samples = host.take(*message("NBIRTH", session(8), AIR))
    assert [(s[0], s[3]) for s in samples] == [("flow", Kind.LOST), ("air", Kind.CURRENT)]
    assert host.take(*message("NDEATH", session(7))) == []
    assert host.take(*message("DBIRTH", FLOW)) == [("flow", MS / 1000, 5.0, Kind.CURRENT)]


def compressed(body, algorithm="GZIP"):
    metrics = [{"name": "algorithm", "type": "String", "value": algorithm}]
    outer = {"uuid": "SPBV1.0_COMPRESSED", "body": list(body), "metrics": metrics, "seq": 255}
    return "spBv1.0/site/DDATA/edge/B1", npm_sparkplug(outer)[0][0]


@pytest.mark.parametrize("pack", [gzip.compress, zlib.compress, lambda d: zlib.compress(d)[2:-4]])
def test_compressed_payloads(host, pack):
    _, inner = message("DDATA", {"alias": 2, "int_value": 9})
    assert host.take(*compressed(pack(inner))) == [("flow", MS / 1000, 9.0, Kind.READING)]


def test_a_compressed_payload_that_is_cut_or_huge_is_refused(host):
    with pytest.raises(Refused, match="not whole"):
        host.take(*compressed(gzip.compress(VALID)[:-12]))
    with pytest.raises(Refused, match="inflates"):
        host.take(*compressed(gzip.compress(bytes(40_000_000))))


@pytest.mark.parametrize(
    ("code", "good"),
    [(192, True), (200, True), (203, True), (0, False), (2**31 + 516, False), (2**30 + 257, False)],
)
def test_ignitions_quality_codes(host, code, good):
    quality = {"keys": [b"Quality"], "values": [{"int_value": code}]}
    ((_, _, value, _),) = host.take(*message("DDATA", FLOW | {"properties": quality}))
    assert math.isnan(value) != good
    without_value = host.take(*message("DDATA", {"alias": 2, "properties": quality}))
    assert len(without_value) == (not good)


def test_a_templates_member_has_its_own_alias_time_and_history(host):
    def instance(member):
        return {"name": b"Gas", "template_value": {"metrics": [member]}}

    host.take(*message("DBIRTH", instance(FLOW | {"name": b"Flow", "alias": 9})))
    member = {"alias": 9, "int_value": 65449, "timestamp": MS - 9000, "is_historical": True}
    expected = [("flow", MS / 1000 - 9, -87.0, Kind.HISTORICAL)]
    assert host.take(*message("DDATA", instance(member))) == expected


@pytest.mark.parametrize("version", ["5", "3.1.1"])
@pytest.mark.parametrize("option", [{"host_id": "warden"}, {"rebirth": True}])
async def test_an_access_list_that_denies_what_we_publish_is_named(
    tmp_path, monkeypatch, option, version
):
    monkeypatch.setattr(sparkplug, "_ANSWER_WITHIN", 0.1)
    (tmp_path / "acl").write_text("topic read spBv1.0/#\n")
    with Mosquitto(tmp_path, f"acl_file {tmp_path / 'acl'}") as server:
        reader = SparkplugSource(
            Broker(server.host, server.port, "host", version), BINDINGS, **option
        )
        try:
            async with running(reader) as inlet:
                await until(lambda: inlet.warnings or inlet.task.done(), timeout=10)
                said = inlet.warnings[0][1] if inlet.warnings else inlet.task.result()
        except Unavailable as error:
            said = str(error)
    assert "access list" in said
    assert ("spBv1.0/STATE/warden" if "host_id" in option else "spBv1.0/site/NCMD/edge") in said


@pytest.mark.parametrize(
    ("numbers", "missed"), [([255, 0, 1], 0), ([0, 255, 1, 1], 0), ([255, 2], 2)]
)
def test_sequence_numbers_wrap_and_a_gap_is_counted(host, monkeypatch, numbers, missed):
    for seq in numbers:
        assert host.take(*message("NDATA", AIR, seq=seq))
    later = time.monotonic() + 5
    monkeypatch.setattr(sparkplug.time, "monotonic", lambda: later)
    host.idle(None)
    assert host._inlet.refused["missed"] == missed


def source(server, **options):
    return SparkplugSource(Broker(server.host, server.port, "host"), BINDINGS, **options)


@pytest.mark.parametrize("allowed", [True, False])
async def test_a_rebirth_is_asked_for_once_and_only_if_allowed(mosquitto, allowed):
    with Publisher(mosquitto, listen="spBv1.0/+/NCMD/#") as edge:
        async with running(source(mosquitto, rebirth=allowed)) as inlet:
            for _ in range(3):
                edge.send(*message("DDATA", {"alias": 2, "int_value": 1}))
                await asyncio.sleep(0.5)
    assert (inlet.samples, inlet.refused) == ([], {"no_birth": 3})
    assert [heard.topic for heard in edge.heard] == ["spBv1.0/site/NCMD/edge"] * allowed
    for _, decoded in npm_sparkplug(*(heard.payload for heard in edge.heard)):
        (metric,) = decoded["metrics"]
        assert (metric["name"], metric["value"]) == ("Node Control/Rebirth", True)


async def test_the_hosts_state_and_its_clean_session(mosquitto):
    with Publisher(mosquitto, listen="spBv1.0/STATE/warden") as edge:
        async with running(source(mosquitto, host_id="warden")):
            await until(lambda: edge.heard)
            edge.send("spBv1.0/STATE/warden", {"online": False, "timestamp": 1}, retain=True)
            await until(lambda: len(edge.heard) == 3)
        await until(lambda: len(edge.heard) == 4)
    states = [json.loads(heard.payload) for heard in edge.heard]
    assert [state["online"] for state in states] == [True, False, True, False]
    assert states[0]["timestamp"] == states[3]["timestamp"]
    async with running(source(mosquitto)) as inlet:
        assert inlet.ups == [False]


VALID = message("DBIRTH", FLOW, AIR, session(1), {"template_value": {"metrics": [FLOW]}}, seq=1)[1]
DAMAGED = st.tuples(st.integers(0, len(VALID)), st.binary(max_size=3), st.integers(0, 3)).map(
    lambda cut: VALID[: cut[0]] + cut[1] + VALID[cut[0] + cut[2] :]
)
KINDS = st.sampled_from(["NBIRTH", "DBIRTH", "NDATA", "DDATA", "NDEATH", "DDEATH", "NCMD", ""])


@settings(max_examples=300)
@given(st.lists(st.tuples(KINDS, DAMAGED | st.binary(max_size=20)), max_size=5))
def test_no_damaged_payload_stops_the_next_birth(messages):
    host = Host(BINDINGS, Recorder(), None, None)
    for kind, data in messages:
        with suppress(Refused):
            samples = host.take(f"spBv1.0/site/{kind}/edge/B1", data)
            assert not any(math.isinf(sample[2]) for sample in samples)
    host.take(*message("DBIRTH", FLOW))
    assert host.take(*message("DDATA", {"alias": 2, "int_value": 9}))[0][2] == 9.0
