"""Whatever answers in a database's, Alertmanager's or a CMMS's place never counts as delivery."""

import pytest

from adapters.alarm_outputs.alertmanager import Alertmanager
from adapters.cmms.base import Ticket
from adapters.cmms.maximo import Maximo
from adapters.cmms.sap import Sap
from adapters.cmms.webhook import Webhook
from adapters.errors import Denied, Unavailable
from adapters.sinks.base import Point
from adapters.sinks.influxdb import InfluxDB1, InfluxDB2
from tests.support import servers
from tests.support.cmms import MaximoStandIn, SapStandIn, StandIn

PAGE = b'<!doctype html><html><form style="display: inline"><input class="field"></form></html>'
NOT_AN_API = {
    "a page": (200, PAGE, {}),
    "JSON": (200, {"status": "ok"}, {}),
    "nothing": (200, b"", {}),
    "accepted": (202, {"queued": True}, {}),
    **{f"redirect {n}": (n, b"", {"location": "/elsewhere"}) for n in (301, 302, 303, 307, 308)},
    "no POST here": (405, b"Method Not Allowed", {}),
    "a proxy's refusal": (400, PAGE, {}),
    "a TLS port": (400, b"Client sent an HTTP request to an HTTPS server.", {}),
    "another API": (400, {"error": "cannot parse JSON at line 1"}, {}),
    "no route": (400, {"error": "unknown endpoint"}, {}),
}
POINTS = [Point("kpi", (), {"value": 1.0}, 1_772_409_600.0 + n) for n in range(20)]
TICKET = Ticket("SWABCDEFG2", "FT-101", (), None, False, {"created": "2026-03-02T00:00:00Z"})
SINKS = [lambda url: InfluxDB1(url, "plant"), lambda url: InfluxDB2(url, "plant", "site", "t0ken")]
each_sink = pytest.mark.parametrize("connect", SINKS, ids=["v1", "v2"])
each_answer = pytest.mark.parametrize("kind", NOT_AN_API)


class Impostor(StandIn):
    """Gives `reply` to everything, but 204 to whoever follows its redirect."""

    def answer(self, request):
        return (204, b"", {}) if request.route == "/elsewhere" else self.reply


@pytest.fixture(scope="module")
def impostor():
    with Impostor() as server:
        yield server


@each_sink
@each_answer
def test_points_are_kept(impostor, connect, kind):
    impostor.reply, sink = NOT_AN_API[kind], connect(impostor.url)
    for points in (POINTS, POINTS[:1]):
        with pytest.raises(Unavailable, match=rf"answered {impostor.reply[0]}.*`url`"):
            sink.write(points)


@each_sink
def test_a_page_shows_before_the_first_write_and_is_harmless_after_it(impostor, connect):
    impostor.reply, sink = NOT_AN_API["a page"], connect(impostor.url)
    with pytest.raises(Unavailable, match="web page"):
        sink.ping()
    impostor.reply = 204, b"", {}
    sink.write(POINTS)
    impostor.reply = NOT_AN_API["a page"]
    sink.ping()


@pytest.mark.parametrize("database", [servers.InfluxDB, servers.VictoriaMetrics])
def test_a_wrong_path_on_a_real_database_loses_nothing(tmp_path, database):
    with database(tmp_path) as server:
        for sink in (connect(f"{server.url}/api/v2/wrong") for connect in SINKS):
            for points in (POINTS, POINTS[:1]):
                with pytest.raises(Unavailable, match="`url`"):
                    sink.write(points)


@each_answer
async def test_alarms_and_work_orders_are_kept(impostor, kind):
    impostor.reply = NOT_AN_API[kind]
    with pytest.raises(Unavailable, match=r"`url`|405"):
        await Alertmanager("Works", impostor.url).send([], [])
    for target in (Maximo(impostor.url, "key", "SITE"), Sap(impostor.url, "user", "password")):
        with pytest.raises(Unavailable):
            await target.submit(TICKET)


async def test_a_webhook_may_answer_with_anything_but_a_page_or_a_redirect(impostor):
    hook = Webhook(impostor.url, "s" * 16)
    for kind in ("a page", "redirect 302", "no POST here"):
        impostor.reply = NOT_AN_API[kind]
        with pytest.raises(Unavailable):
            await hook.submit(TICKET)
    for body in (b"", b"OK", {"echo": "<html>"}):
        impostor.reply = 200, body, {"content-type": "text/html"}
        assert await hook.submit(TICKET) == ""


async def test_saps_logon_page_counts_as_a_refused_logon(impostor):
    impostor.reply = 200, b'<html><input name="sap-password"></html>', {}
    with pytest.raises(Denied):
        await Sap(impostor.url, "user", "mistyped").submit(TICKET)


async def test_an_order_waits_if_only_its_post_went_astray():
    with MaximoStandIn() as server:
        target, server.troubles = Maximo(f"{server.url}/maximo", server.api_key, "SITE"), [200]
        with pytest.raises(Unavailable, match="not from Maximo"):
            await target.submit(TICKET)
        assert await target.submit(TICKET) == "1001"


async def test_another_notification_is_not_taken_for_ours():
    class IgnoresFilters(SapStandIn):
        def answer(self, request):
            status, body, headers = super().answer(request)
            everything = {"d": {"results": self.records}}
            return status, everything if request.command == "GET" else body, headers

    with IgnoresFilters() as server:
        server.records.append({"NotificationText": "Pump leaks", "MaintenanceNotification": "1001"})
        target = Sap(server.url, server.username, server.password)
        assert [await target.submit(TICKET) for _ in range(2)] == ["1002", "1002"]
