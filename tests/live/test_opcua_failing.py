"""Historians and redundant servers that fail.

The servers are asyncua's, which answers a connection's requests in turn. Its history is replaced
by a stand-in, written from Part 11, 6.3 to 6.5.3.
"""

import asyncio
from dataclasses import dataclass, field
from datetime import UTC, datetime

import pytest
import pytest_asyncio
from asyncua import Server as PythonServer
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_session import InternalSession

from adapters.errors import Denied, Unavailable
from adapters.sources import opcua, opcua_gaps, opcua_history
from adapters.sources.base import Binding, Kind, Progress
from adapters.sources.opcua import OpcUaSource
from adapters.sources.opcua_session import Server
from tests.support import servers
from tests.support.peers import Recorder, running, until

pytestmark = pytest.mark.asyncio(loop_scope="module")
T0 = 1_772_409_600.0
CODES = ua.StatusCodes
MISSED = list(range(11, 50))  # each value is its second; the break is from 10.5 to 50


def reading(second, status=CODES.Good):
    moment = datetime.fromtimestamp(T0 + second, UTC)
    return ua.DataValue(ua.Variant(float(second)), ua.StatusCode(status), SourceTimestamp=moment)


@dataclass
class StandInHistorian:
    """Ten values to a page. `fault` gives a status for a request, or None to let it be."""

    fault: object = lambda node, details, page: None
    empty_pages: float = 0  # before the first value
    gives_points: bool = True
    first: int = 0
    answers: asyncio.Event | None = None
    points: dict = field(default_factory=dict)

    async def read_history(self, request):
        (item,), details = request.NodesToRead, request.HistoryReadDetails
        page = self.points.pop(item.ContinuationPoint, 0)
        if request.ReleaseContinuationPoints:
            return [ua.HistoryReadResult()]
        if self.answers:
            await self.answers.wait()
        if status := self.fault(item.NodeId.Identifier, details, page):
            return [ua.HistoryReadResult(ua.StatusCode(status))]
        start, end = (time.timestamp() - T0 for time in (details.StartTime, details.EndTime))
        values = [reading(n) for n in range(self.first, 50) if start <= n < end]
        if details.ReturnBounds:
            found = self.first <= start
            values[:0] = [reading(int(start)) if found else reading(start, CODES.BadBoundNotFound)]
        skipped = 10 * (page - self.empty_pages)
        given, point = values[skipped : skipped + 10] if skipped >= 0 else [], None
        if skipped + 10 < len(values) and self.gives_points:
            self.points[point := b"%d" % page] = page + 1
        elif skipped + 10 < len(values) and self.gives_points is None:
            return [ua.HistoryReadResult(ua.StatusCode(CODES.BadNoContinuationPoints))]
        return [ua.HistoryReadResult(ContinuationPoint=point, HistoryData=ua.HistoryData(given))]


async def started(names):
    server = PythonServer()
    await server.init()
    server.url = f"opc.tcp://127.0.0.1:{servers.free_port()}"
    server.set_endpoint(server.url)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    for name in names:
        await server.nodes.objects.add_variable(ua.NodeId(name, 1), name, 0.0)
    return server


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def dcs():
    async with (server := await started("ab")):
        yield server


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def spare():
    async with (server := await started("")):
        yield server


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    monkeypatch.setattr(opcua_gaps, "PAUSES", (0.05,))
    monkeypatch.setattr(opcua_gaps, "HEAD_START", 60)
    monkeypatch.setattr(opcua_history, "_MOST_EMPTY", 5)


def source(url, *standbys, **login):
    tags = [Binding(name, f"ns=1;s={name}") for name in "ab"]
    return OpcUaSource(Server(url, standbys=standbys, **login), tags, 0)


async def after_a_break(dcs, historian):
    dcs.iserver.history_manager.read_history = historian.read_history
    for name in "ab":
        await dcs.write_attribute_value(ua.NodeId(name, 1), reading(50))
    reader = source(dcs.url)
    reader.progress = Progress(since=T0 + 10.5)
    return reader


def history(inlet, tag):
    return sorted(s[2] for s in inlet.samples if s[::3] == (tag, Kind.HISTORICAL))


def refuse_sessions(monkeypatch, server, step, code, allowed=0):
    """Returns a list that grows with each try."""
    tries, original = [], getattr(InternalSession, step)

    def refusing(session, *arguments, **options):
        if session.iserver is server.iserver:
            tries.append(step)
            if len(tries) > allowed:
                raise ServiceError(code)
        return original(session, *arguments, **options)

    monkeypatch.setattr(InternalSession, step, refusing)
    return tries


QUIRKS = {
    "empty pages": {"empty_pages": 3},
    "cut short": {"gives_points": False},
    "no points left": {"gives_points": None},
    "lost point": {"fault": lambda _, __, page: page and CODES.BadContinuationPointInvalid},
    "no bounds": {"fault": lambda _, d, __: d.ReturnBounds and CODES.BadBoundNotSupported},
    "small answers": {
        "fault": lambda _, d, __: d.NumValuesPerNode > 100 and CODES.BadResponseTooLarge
    },
    "nothing is an error": {
        "fault": lambda _, d, __: d.StartTime.timestamp() > T0 + 49 and CODES.BadNoData
    },
}


@pytest.mark.parametrize("quirk", QUIRKS)
async def test_the_whole_gap_is_read(dcs, quirk):
    historian = StandInHistorian(**QUIRKS[quirk])
    async with running(await after_a_break(dcs, historian)) as inlet:
        await until(lambda: inlet.samples)
    assert history(inlet, "a") == history(inlet, "b") == MISSED
    assert (inlet.refused, inlet.warnings, historian.points) == ({}, [], {})


@pytest.mark.parametrize(
    ("status", "reason"),
    [
        ("BadHistoryOperationUnsupported", "no_history"),
        ("BadUserAccessDenied", "gap_unfilled"),
        ("BadServerTooBusy", "gap_unfilled"),
    ],
)
async def test_one_nodes_error_is_reported_and_spares_the_others(dcs, status, reason):
    def fault(node, details, _):  # what was read before it must not seem to hold to the end
        late = details.StartTime.timestamp() > T0 + 15
        return node == "a" and late and getattr(CODES, status)

    async with running(await after_a_break(dcs, StandInHistorian(fault, 0, False))) as inlet:
        await until(lambda: inlet.refused and inlet.samples)
    assert (inlet.values("a"), history(inlet, "b"), inlet.refused) == ([50], MISSED, {reason: 1})
    assert inlet.details[0].endswith(f"00:00:50 UTC in ns=1;s=a stays unfilled: {status}")


async def test_a_history_that_begins_late_is_reported(dcs):
    async with running(await after_a_break(dcs, StandInHistorian(first=30))) as inlet:
        await until(lambda: inlet.samples)
    assert (history(inlet, "a"), inlet.refused) == (list(range(30, 50)), {"no_history": 2})
    assert "00:00:10 to 2026-03-02 00:00:30" in inlet.details[0]


async def test_endless_empty_pages_are_abandoned_and_released(dcs):
    historian = StandInHistorian(empty_pages=10**9)
    async with running(await after_a_break(dcs, historian)) as inlet:
        await until(lambda: inlet.refused)
    assert (inlet.refused, historian.points) == ({"gap_unfilled": 2}, {})


async def test_live_values_pass_a_slow_historian_and_its_gap_outlasts_the_session(dcs, monkeypatch):
    monkeypatch.setattr(opcua_gaps, "HEAD_START", 0.5)
    monkeypatch.setattr(opcua_gaps, "_SPAN", 20)
    historian = StandInHistorian(answers=asyncio.Event())
    reader = await after_a_break(dcs, historian)
    async with running(reader) as inlet:
        await until(lambda: inlet.samples)
        await dcs.write_attribute_value(ua.NodeId("a", 1), reading(51))
        await until(lambda: inlet.values("a") == [50, 51])
    assert {name for name, _ in inlet.warnings} == {"gap_open"}
    async with running(reader) as inlet:
        await until(lambda: inlet.samples)
        historian.answers.set()
        await until(lambda: not reader.progress.gaps)
    # The later span comes first, and the old bound is not passed off as the present value.
    assert inlet.values("a") == [51, *range(30, 50), *range(11, 30)]
    assert reader.progress.reached["ns=1;s=a"] == T0 + 51


async def test_a_hung_historian_is_given_up_and_costs_no_session(dcs, monkeypatch):
    monkeypatch.setattr(opcua_gaps, "HEAD_START", 0.2)
    monkeypatch.setattr(opcua_gaps, "PATIENCE", 0.5)
    monkeypatch.setattr(opcua_gaps, "PAUSES", ())
    historian = StandInHistorian(answers=asyncio.Event())
    async with running(await after_a_break(dcs, historian)) as inlet:
        await until(lambda: inlet.refused)
        await dcs.write_attribute_value(ua.NodeId("a", 1), reading(51))
        await until(lambda: inlet.values("a") == [50, 51])
        historian.answers.set()
    assert inlet.refused == {"gap_unfilled": 2}
    assert inlet.details[0].endswith("no answer")


async def test_a_server_with_one_session_gives_its_history_in_that(dcs, monkeypatch):
    refuse_sessions(monkeypatch, dcs, "create_session", CODES.BadTooManySessions, allowed=1)
    async with running(await after_a_break(dcs, StandInHistorian())) as inlet:
        await until(lambda: inlet.samples)
    assert history(inlet, "a") == MISSED


@pytest.mark.parametrize(
    ("step", "status"),
    [
        ("activate_session", "BadUserAccessDenied"),
        ("create_session", "BadTooManySessions"),
        ("create_session", "BadCertificateUntrusted"),
        ("create_subscription", "BadTooManySubscriptions"),
    ],
)
async def test_the_next_server_is_tried_however_the_first_fails(
    dcs, spare, monkeypatch, step, status
):
    refuse_sessions(monkeypatch, spare, step, getattr(CODES, status))
    async with running(source(spare.url, dcs.url, username="reader", password=status)) as inlet:
        await until(lambda: inlet.values("a"))
    assert f"{spare.url}: {status}" in dict(inlet.warnings)["server_skipped"]


async def test_a_refusal_paces_only_its_own_server(dcs, spare, monkeypatch):
    tries = refuse_sessions(monkeypatch, spare, "activate_session", CODES.BadUserAccessDenied)
    reader = source(spare.url, dcs.url, username="reader", password="paced")
    with monkeypatch.context() as patch:
        refuse_sessions(patch, dcs, "create_session", CODES.BadTooManySessions)
        for _ in range(3):
            with pytest.raises(Unavailable, match=r"AccessDenied.*TooManySessions") as caught:
                await reader.run(Recorder())
            assert not caught.value.retry_after
    assert await reader.browse(None, 0, 1)
    assert len(tries) == 2  # one of them by `browse`
    refuse_sessions(monkeypatch, dcs, "activate_session", CODES.BadUserAccessDenied)
    with pytest.raises(Denied) as caught:
        await reader.run(Recorder())
    assert caught.value.retry_after > 0


async def test_a_server_without_the_nodes_gives_way(dcs, spare):
    reader = source(spare.url, dcs.url)
    with pytest.raises(Unavailable, match="none of the nodes"):
        await reader.run(Recorder())
    async with running(reader) as inlet:
        assert await until(lambda: inlet.values("a"))


async def test_a_last_change_that_is_lost_shows_in_the_keep_alive(dcs, monkeypatch):
    monkeypatch.setattr(opcua, "_KEEPALIVE", 0.2)
    async with running(source(dcs.url)) as inlet:
        await until(lambda: inlet.samples)
        for subscription in dcs.iserver.subscription_service.subscriptions.values():
            subscription._notification_seq += 1
        with pytest.raises(Unavailable, match="notification was missed"):
            await asyncio.wait_for(inlet.task, 20)
