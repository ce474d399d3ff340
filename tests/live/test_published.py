"""What a real InfluxDB and the stored totals hold, after each way of replacing the past."""

import json
import logging
from contextlib import closing
from dataclasses import replace

import httpx
import pytest

from adapters.sinks.base import CannotDelete, Deletion, Point
from adapters.sinks.influxdb import InfluxDB1, InfluxDB2
from adapters.store.store import Transaction
from monitor.service.delivery.sender import build_senders
from tests.support import boiler, servers
from tests.support.driven import ROWS
from tests.support.mirrored import DASHBOARDS, MirroredRun

DAY_ROWS = 864
OPEN = "SELECT * FROM finding WHERE open = 1"
STEAM = "SELECT sum(corrected) FROM total WHERE quantity = 'steam' AND period = '%s'"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with servers.InfluxDB(tmp_path_factory.mktemp("influxdb")) as own:
        yield own


@pytest.fixture
def run(tmp_path, server):
    with closing(MirroredRun(tmp_path, server)) as own:
        yield own


def steam(run, period):
    """As stored, and as the database sums it."""
    run.deliver()
    stored = sum(t.corrected for t in run.pipeline.archive.totals(period) if t.quantity == "steam")
    assert run.rows(STEAM % period)[0]["sum"] == pytest.approx(stored)
    return stored


def test_a_live_hour_that_ends_during_a_recomputation_does_not_undo_it(run):
    run.content["tags"]["FT-gas"]["unit"] = "klb/h"
    run.restart()
    run.finish()
    run.live(DAY_ROWS + 100)
    run.content["tags"]["FT-gas"]["unit"] = "t/h"
    run.load()
    while run.pipeline.recomputer.plan:
        run.work(1)
        run.live(40 if run.row < DAY_ROWS + 400 else 0)
    run.assert_published_as_replayed()


@pytest.mark.parametrize("what", ["unit", "zone", "port", "tag"])
def test_nothing_stays_of_what_an_edit_takes_away(run, what):
    run.live(DAY_ROWS)
    run.deliver()
    run.correct(what)
    run.live(40)
    run.assert_published_as_replayed()


def test_results_that_the_page_no_longer_has_are_replaced_too(run):
    run.content["storage"] = {"retention": "1 h"}
    run.live(300)
    run.deliver()
    run.store.expire(float("inf"), {}, but="findings")
    run.live(50)
    run.correct("unit")
    run.assert_published_as_replayed()


def test_a_restore_withdraws_all_that_was_published_since_the_backup(run):
    run.live(200)
    run.back_up()
    run.correct("unit")
    run.finish()
    run.live(700)
    run.deliver()
    assert run.rows(OPEN)
    run.names.clear()  # the plant file is restored too
    run.restore()
    run.finish()
    run.deliver()
    assert not run.rows(OPEN)
    run.assert_published_as_replayed()


def test_a_rewind_withdraws_tomorrow(run):
    run.live(DAY_ROWS + 100)
    run.deliver()
    run.pipeline.rewind(time := ROWS[216][0][1], "The clock was ahead")
    run.restart()
    run.row, run.sent = 216, [sample for sample in run.sent if sample[1] < time]
    run.assert_published_as_replayed()
    assert {day.start for day in run.pipeline.archive.totals("day")} == {boiler.START}


def test_a_backfill_replaces_a_mistaken_one_and_no_other_sites_points(run):
    run.live(400)
    wrong = [(tag, time, 1.2 * v if tag == "FT-feed" else v) for tag, time, v in run.sent]
    with closing(InfluxDB1(run.influxdb.url, "live")) as sink:
        sink.write([Point("kpi", (("site", "other"),), {"value": 1.0}, ROWS[100][0][1])])
    run.names["B1"] = "Boiler1"
    run.backfill("live", wrong)
    assert run.rows(OPEN)
    run.names.clear()
    run.backfill("live")
    assert len(run.rows("SELECT * FROM kpi WHERE site = 'other'")) == 1
    run.rows("DROP SERIES WHERE site = 'other'")
    run.empty("replayed")
    run.backfill("replayed")
    run.assert_same_databases()


def test_a_site_with_no_name_deletes_no_other_units_points(run):
    run.site = {}
    run.live(200)
    with closing(InfluxDB1(run.influxdb.url, "live")) as sink:
        for unit in ("B1", "B9"):
            tags = ("site", "Site"), ("equipment", unit), ("kpi", "stray")
            sink.write([Point("kpi", tags, {"value": 1.0}, ROWS[100][0][1])])
    run.backfill("live")
    assert [row["equipment"] for row in run.rows("SELECT * FROM kpi WHERE kpi = 'stray'")] == ["B9"]


@pytest.mark.parametrize("what", ["tag", "unit"])
def test_a_month_keeps_the_days_that_the_record_has_lost(run, what):
    run.content["storage"] = {"record_retention": "1 d", "late_horizon": "6 h"}
    run.content["site"] = {"timezone": "America/Chicago"}  # the record begins within a day
    run.restart()
    for _ in range(3):
        run.finish()
        run.live(DAY_ROWS)
    run.pipeline.recomputer.expire(run.pipeline.closed_until, tx := Transaction())
    run.store.commit(tx)
    assert run.pipeline.record.first_after() == boiler.START + 2 * 86400
    lost = run.pipeline.archive.totals("day", end=boiler.START + 2 * 86400)
    before = steam(run, "month")
    run.correct(what)
    run.finish()
    assert steam(run, "month") == pytest.approx(before, rel=0.05)
    run.restart()
    run.live(40)
    assert repr(run.pipeline.archive.totals("day", end=boiler.START + 2 * 86400)) == repr(lost)
    assert steam(run, "month") == pytest.approx(steam(run, "day"))


def test_a_confirmation_reaches_the_sink_and_a_bias_that_has_gone_leaves_it(run):
    run.live(DAY_ROWS * 6 // 10)
    while not (found := [f for f in run.pipeline.findings if "FT-steam" in f.tags]):
        run.live(6)
    run.deliver()
    assert [row["confirmed"] for row in run.rows(OPEN)] == [0]
    run.pipeline.confirm("FT-steam", "a test", "")
    run.deliver()
    (row,) = run.rows(OPEN)
    assert (row["id"], row["confirmed"], row["tags"]) == (found[0].id, 1, "FT-steam")
    assert row["bias"] > 0

    vague = replace(run.pipeline.findings[0], bias=None, bias_uncertainty=None)
    nothing = run.pipeline.engine.advance(0.0)
    run.pipeline.archive.append(replace(nothing, findings=(vague,)), tx := Transaction())
    run.store.commit(tx)
    run.deliver()
    assert [row["bias"] for row in run.rows(OPEN)] == [None]


def test_without_deleting_the_old_points_are_marked_and_sum_to_nothing(tmp_path, server):
    with closing(MirroredRun(tmp_path, server, delete=False)) as run:
        run.live(DAY_ROWS)
        before = steam(run, "day")
        run.correct("unit")
        run.finish()
        assert steam(run, "day") == pytest.approx(before, rel=1e-3) == steam(run, "month")
        assert [row["equipment"] for row in run.rows(OPEN)] == ["Boiler1"]
        for name, field in (("kpi", "quality"), ("sensor", "status"), ("window", "state")):
            rows = run.rows(f"SELECT {field} FROM {name} WHERE equipment = 'B1'")
            assert {row[field] for row in rows} == {"withdrawn"}


def test_an_account_that_may_only_write_can_delete_whatever_a_tag_holds(tmp_path):
    names = ['O\'Neil "1"', "a\\b", "x' OR site='s", "", "kept"]
    server = servers.InfluxDB(tmp_path, database=None, http="auth-enabled = true")
    with server:
        server.query("CREATE USER admin WITH PASSWORD 'admin' WITH ALL PRIVILEGES")
        server.auth, server.database = ("admin", "admin"), "plant"
        server.query("CREATE DATABASE plant")
        for user, right in (("writer", "WRITE"), ("reader", "READ")):
            server.query(f"CREATE USER {user} WITH PASSWORD 'secret'")
            server.query(f"GRANT {right} ON plant TO {user}")
        tags = [{"site": "s", "equipment": name} for name in names]
        deletion = Deletion(["kpi", "sensor"], tags[:-1], 2.0, 3.0)
        with closing(InfluxDB1(server.url, "plant", None, "writer", "secret")) as sink:
            times = (1.999, 2.0, 3.0, 3.001)
            sink.write(
                [Point("kpi", (*t.items(),), {"value": 1}, at) for t in tags for at in times]
            )
            sink.delete(deletion)
        rows = server.query("SELECT * FROM kpi WHERE time >= 2s AND time <= 3s")
        assert [row["equipment"] for row in rows] == ["kept", "kept"]
        assert len(server.query("SELECT * FROM kpi")) == 12
        with (
            closing(InfluxDB1(server.url, "plant", None, "reader", "secret")) as sink,
            pytest.raises(CannotDelete, match="403"),
        ):
            sink.delete(deletion)


def test_deleting_the_older_series_hides_no_newer_one(server):
    def write(name, time):
        tags = (("equipment", name),)
        sink.write([Point("total", tags, {"corrected": version}, time) for version in (1, 2)])

    def delete(name):
        sink.delete(Deletion(["total"], [{"equipment": name}], 0.0, float("inf")))

    with closing(InfluxDB1(server.url, "plant")) as sink:
        write("first", boiler.START)
        write("second", boiler.START - 86400)  # in another shard
        delete("first")
        write("third", boiler.START)
        delete("second")
    assert [row["equipment"] for row in server.query("SELECT * FROM total")] == ["third"]


def test_the_boilers_dashboard_lists_no_withdrawn_finding(run):
    tags = ("site", "Site"), ("equipment", "B1")
    versions = {"old": {}, "true": {"withdrawn": False}, "false": {"withdrawn": True, "open": 0}}
    with closing(InfluxDB1(run.influxdb.url, "live")) as sink:
        for time, (name, fields) in enumerate(versions.items()):
            sink.write([Point("finding", tags, {"headline": name, "open": 1} | fields, time)])
    panels = json.loads(DASHBOARDS[0].read_text())["panels"]
    (query,) = [t["query"] for p in panels for t in p["targets"] if '"finding"' in t["query"]]
    rows = run.rows(query.replace("${site:regex}", "Site").replace("${equipment:regex}", "B1"))
    assert [row["headline"] for row in rows] == ["true", "old"]


def test_a_database_that_cannot_delete_is_named_at_the_start(run, tmp_path, caplog):
    with servers.VictoriaMetrics(tmp_path / "victoria") as victoria:
        for place in ({"database": "plant"}, {"bucket": "plant"}):
            (sender,) = build_senders(run.plant({"type": "influxdb", "url": victoria.url} | place))
            caplog.clear()
            with closing(sender.sink), caplog.at_level(logging.WARNING):
                for _ in range(2):
                    sender.send([run.pipeline.latest["B1"]])
            assert [record.event for record in caplog.records] == ["sink_cannot_delete"]
            assert "an earlier version of a point may also win" in caplog.text
    caplog.clear()
    run.deliver()
    assert "cannot delete" not in caplog.text


def test_influxdb_2_is_asked_to_delete_as_its_manual_says():
    """Against a stand-in, since InfluxDB 2 cannot run here."""
    asked = []

    def answer(request):
        asked.append(request)
        return httpx.Response(204)

    with closing(InfluxDB2("http://127.0.0.1:1", "plant", "works", "token")) as sink:
        sink._http = httpx.Client(transport=httpx.MockTransport(answer))
        sink.delete(Deletion(["kpi", "sensor"], [{"site": 'A "1"'}], 0.001, 60.0))
    assert {str(r.url) for r in asked} == {
        "http://127.0.0.1:1/api/v2/delete?org=works&bucket=plant"
    }
    assert asked[1].headers["authorization"] == "Token token"
    assert json.loads(asked[1].content) == {
        "start": "1970-01-01T00:00:00.001Z",
        "stop": "1970-01-01T00:01:00.000Z",
        "predicate": '_measurement="sensor" AND site="A \\"1\\""',
    }
