"""What every sink must do.

InfluxDB 2 and 3 are not to be had from Debian. Their client is tested against VictoriaMetrics,
which has the same endpoint, and its failures against a script.
"""

import math
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from adapters.errors import Rejected, Unavailable
from adapters.sinks.base import Point, Unreachable
from adapters.sinks.influxdb import InfluxDB1, InfluxDB2
from tests.support import servers

T0 = 1_772_409_600.0
SINKS = {
    "v1": lambda url: InfluxDB1(url, "plant"),
    "v2": lambda url: InfluxDB2(url, "plant", "site", "t0ken"),
}


def point(name, value, time=T0, tag="B1", **fields):
    return Point(name, (("equipment", tag), ("blank", "")), {"value": value, **fields}, time)


@pytest.fixture(
    scope="module",
    params=[
        (servers.InfluxDB, "v1"),
        (servers.VictoriaMetrics, "v1"),
        (servers.VictoriaMetrics, "v2"),
    ],
    ids=["influxdb", "victoria-v1", "victoria-v2"],
)
def pair(request, tmp_path_factory):
    with request.param[0](tmp_path_factory.mktemp("database")) as server:
        sink = SINKS[request.param[1]](server.url)
        yield server, sink
        sink.close()


def stored(server, name, count):
    """Tag, milliseconds and value of each point, once there are that many."""

    def read():
        if isinstance(server, servers.InfluxDB):
            rows = [
                (r["equipment"], r["time"], r["value"])
                for r in server.query(f"SELECT * FROM {name}")
            ]
        else:
            rows = [
                (series["metric"]["equipment"], *sample)
                for series in server.export(f"{name}_value")
                for sample in zip(series["timestamps"], series["values"], strict=True)
            ]
        return sorted(rows) if len(rows) >= count else None

    return servers.wait_until(read, 30)


def test_more_points_than_one_request_holds(pair):
    server, sink = pair
    sink.write([point("many", n / 4, T0 + n / 8) for n in range(6000)])
    assert stored(server, "many", 6000) == [("B1", T0 * 1000 + n * 125, n / 4) for n in range(6000)]


def test_writing_again_adds_nothing(pair):
    server, sink = pair
    for value in (1, 1.0):
        sink.write([point("again", value)])
    sink.write([point("again", 2.5, T0 + 1)])
    assert [row[2] for row in stored(server, "again", 2)] == [1, 2.5]


def test_what_is_not_a_number_is_left_out(pair):
    server, sink = pair
    sink.write([point("gaps", math.nan), point("gaps", 1.0, T0 + 1, more=math.inf, none=None)])
    assert stored(server, "gaps", 1) == [("B1", T0 * 1000 + 1000, 1.0)]


def test_awkward_text_stays_text(pair):
    server, sink = pair
    names = {
        "a b,c=d": "a b,c=d",
        "end\\": "end/",
        "x\nkpi value=1": "x kpi value=1",
        "Kazan ş": "Kazan ş",
    }
    sink.write([point("text", 1.0, tag=name, note=f'"{name}') for name in names])
    assert [row[0] for row in stored(server, "text", 4)] == sorted(names.values())


def test_a_dead_server_is_unreachable_and_the_sink_works_again_after(pair):
    server, sink = pair
    sink.ping()
    server.kill()
    for attempt in (sink.ping, lambda: sink.write([point("back", 1.0)])):
        with pytest.raises(Unreachable):
            attempt()
    server.start()
    sink.write([point("back", 1.0)])
    assert len(stored(server, "back", 1)) == 1


class Script(BaseHTTPRequestHandler):
    def do_POST(self):
        lines = self.rfile.read(int(self.headers["content-length"])).decode().splitlines()
        status, headers = self.server.answer(lines)
        self.server.requests.append((self.path, self.headers, lines, status))
        self.send_response(status)
        for name, value in (headers | {"content-length": "0"}).items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def script():
    with ThreadingHTTPServer((servers.HOST, 0), Script) as server:
        server.requests, server.url = [], f"http://{servers.HOST}:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("version", SINKS)
@pytest.mark.parametrize("status", [301, 400, 401, 403, 404, 413, 422, 429, 500, 503])
def test_only_bad_data_is_given_up(script, version, status):
    script.answer = lambda _: (status, {"Retry-After": "7"})
    with pytest.raises(Rejected if status in (400, 413, 422) else Unavailable) as caught:
        SINKS[version](script.url).write([point("kpi", 1.0)])
    assert getattr(caught.value, "retry_after", 7) == 7
    assert len(script.requests) == 1
    assert "t0ken" not in str(caught.value)


@pytest.mark.parametrize("version", SINKS)
def test_a_request_that_is_too_large_is_split(script, version):
    script.answer = lambda lines: (413 if len(lines) > 10 else 204, {})
    SINKS[version](script.url).write([point("kpi", n) for n in range(100)])
    taken = [line for _, _, lines, status in script.requests if status == 204 for line in lines]
    assert taken == [f"kpi,equipment=B1 value={n}.0 1772409600000" for n in range(100)]


def test_the_request_of_versions_2_and_3(script):
    script.answer = lambda _: (204, {})
    SINKS["v2"](f"{script.url}/influx/").write([point("kpi", 1.0)])
    ((path, headers, _, _),) = script.requests
    assert urlsplit(path).path == "/influx/api/v2/write"
    assert parse_qs(urlsplit(path).query) == {
        "org": ["site"],
        "bucket": ["plant"],
        "precision": ["ms"],
    }
    assert headers["authorization"] == "Token t0ken"


def test_influxdb_1s_own_refusals(tmp_path):
    with servers.InfluxDB(tmp_path, None, "auth-enabled = true\nmax-body-size = 2000") as server:
        server.query("CREATE USER writer WITH PASSWORD 's3cret' WITH ALL PRIVILEGES")
        server.auth, server.database = ("writer", "s3cret"), "plant"
        sink = InfluxDB1(server.url, "plant", None, *server.auth)
        with pytest.raises(Unavailable, match=r"404.*database"):
            sink.write([point("kpi", 1.0)])
        server.query("CREATE DATABASE plant")
        server.query("CREATE RETENTION POLICY week ON plant DURATION 7d REPLICATION 1")
        with pytest.raises(Unavailable, match=r"401.*credentials"):
            InfluxDB1(server.url, "plant", None, "writer", "wrong").write([point("kpi", 1.0)])
        with pytest.raises(Unavailable, match="InfluxDB 1 takes `database`"):
            SINKS["v2"](server.url).write([point("kpi", 1.0)])
        with pytest.raises(Rejected, match="beyond retention"):
            InfluxDB1(server.url, "plant", "week", *server.auth).write([point("kpi", 1.0, 1e9)])
        sink.write([point("kpi", 1.0)])
        with pytest.raises(Rejected, match="type conflict"):
            sink.write(
                [point("kpi", "text", T0 + 0.5), *(point("kpi", 1.0, T0 + n) for n in range(200))]
            )
        assert len(stored(server, "kpi", 200)) == 200


@pytest.mark.parametrize("version", SINKS)
@pytest.mark.parametrize("status", [400, 403, 404, 409, 413, 422, 500, 503])
def test_a_point_that_spoils_its_request_costs_no_other(script, version, status):
    script.answer = lambda lines: (status if any("bad" in line for line in lines) else 204, {})
    points = [point("bad" if n in (0, 17) else "kpi", n, T0 + n) for n in range(40)]
    with pytest.raises(Rejected, match="2 of 40 points"):
        SINKS[version](script.url).write(points)
    taken = {line for _, _, lines, status in script.requests if status == 204 for line in lines}
    assert len(taken) == 38


@pytest.mark.parametrize("status", [400, 403, 404, 500, 503])
def test_a_server_that_takes_nothing_loses_nothing_and_is_not_flooded(script, status):
    script.answer = lambda _: (status, {})
    with pytest.raises(Unavailable):
        SINKS["v1"](script.url).write([point("kpi", n, T0 + n) for n in range(1000)])
    assert len(script.requests) < 10


@pytest.mark.parametrize("failing", [range(0, 500, 2), range(0, 500, 3), [0, *range(4, 500)]])
def test_a_server_that_fails_now_and_then_loses_nothing(script, failing):
    script.answer = lambda _: (500 if len(script.requests) in failing else 204, {})
    sink, points = SINKS["v1"](script.url), [point("kpi", n, T0 + n) for n in range(16)]
    for _ in range(500):  # as the service does, all of it is sent again until the write succeeds
        with suppress(Unavailable):
            sink.write(points)
            break
    taken = {line for _, _, lines, status in script.requests if status == 204 for line in lines}
    assert len(taken) == 16


def test_a_conflict_in_influxdb_costs_only_its_own_points(tmp_path):
    with servers.InfluxDB(tmp_path) as server:
        sink = SINKS["v1"](server.url)
        sink.write([point("window", "text")])
        points = [point(name, 1.0, T0 + 300 * n) for n in range(36) for name in ("window", "kpi")]
        with pytest.raises(Rejected, match=r"36 of 72 points.*conflict"):
            sink.write(points)
        assert len(stored(server, "kpi", 36)) == 36
