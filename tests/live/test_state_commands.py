"""`replay --learn`, `recompute`, `backup` and `restore`, and a recomputation that is killed."""

import json
import signal
import sqlite3
from contextlib import closing

import pytest

from tests.support.live_plant import FAULTY, Steamwarden, in_process, influx_kpis
from tests.support.peers import Publisher
from tests.support.servers import wait_until

LEARNT = 600  # rows


@pytest.fixture
def plant(recording, mosquitto, influxdb):
    source = {"type": "mqtt", "host": mosquitto.host, "port": mosquitto.port, "lateness": "1 s"}
    sink = {"type": "influxdb", "url": influxdb.url, "database": "plant"}
    return recording.plant({"broker": source}, lambda tag: {"address": tag}, sinks={"db": sink})


def succeeds(*arguments):
    done = in_process(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_run_goes_on_from_a_replay_and_can_be_corrected_and_moved(
    recording, plant, mosquitto, influxdb, tmp_path
):
    service = Steamwarden(tmp_path / "service", plant)
    history, path = tmp_path / "history.csv", service.plant_file
    lines = (recording.folder / "history.csv").read_text().splitlines(keepends=True)
    history.write_text("".join(lines[: LEARNT + 1]))
    learn = "replay", path, history, "--out", tmp_path / "out", "--learn"
    assert f"Newly found: {FAULTY}" in succeeds(*learn)

    with service, Publisher(mosquitto) as publisher:
        service.wait_ready()
        assert service.metric("findings_open") == 1
        publisher.send_all(
            (tag, json.dumps({"value": value, "time": time}))
            for time, values in recording.rows[LEARNT:]
            for tag, value in values.items()
        )
        service.wait_closed(recording.end)
        service.wait_for(lambda: len(influx_kpis(influxdb)) >= len(recording.replayed))
        recording.assert_as_replayed(influx_kpis(influxdb))
        assert service.get(f"/api/v1/meters/{FAULTY}").json()["status"] == "suspect"

        assert f"Still open: {FAULTY}" in succeeds("recompute", path)
        assert "stop the service first" in in_process(*learn).stderr
        succeeds("backup", path, tmp_path / "backup")

    # On another machine, with a new and empty database.
    influxdb.query("CREATE DATABASE second")
    plant["sinks"]["db"]["database"] = "second"
    moved = Steamwarden(tmp_path / "moved", plant)
    succeeds("restore", moved.plant_file, tmp_path / "backup")
    succeeds("recompute", moved.plant_file, "--from", "1999-12-31")
    rows = influxdb.query("SELECT * FROM kpi", "second")
    recording.assert_as_replayed([(row["time"], row["kpi"], row["value"]) for row in rows])
    refused = in_process("recompute", moved.plant_file, "--from", "yesterday")
    assert refused.returncode == 2 and "'yesterday' is not a time" in refused.stderr


def test_a_recomputation_goes_on_after_sigkill(recording, plant, influxdb, tmp_path):
    def position():
        with closing(sqlite3.connect(f"file:{database}?mode=ro", uri=True)) as stored:
            query = "SELECT data FROM state WHERE owner = 'recomputation' AND part = 'progress'"
            return [json.loads(data[4:])["position"] for (data,) in stored.execute(query)]

    mistaken = plant | {"equipment": {"B1": plant["equipment"]["B1"] | {"rated_steam": "500 t/h"}}}
    service = Steamwarden(tmp_path / "service", mistaken | {"sinks": {}})
    database, history = service.directory / "state/steamwarden.db", recording.folder / "history.csv"
    succeeds("replay", service.plant_file, history, "--out", tmp_path / "out", "--learn")
    service.configure(plant)
    # A window at a time, so that the kill cannot miss.
    slow = "import monitor.service.recompute.job as r; r._FIRST_SLICE = r._LARGEST_SLICE = 1"
    usual = service.command()
    program = f"{slow}; from monitor.cli.main import main; main()"
    service.command = lambda: [usual[0], "-c", program, *usual[3:]]
    with service:
        wait_until(lambda: position() > [recording.rows[60][0]])
        service.stop(signal.SIGKILL)
        assert position()
        service.command = lambda: usual
        service.start()
        (done,) = service.wait_for(lambda: service.events("recomputed"))
        assert f"Still open: {FAULTY}" in done["message"]
        assert len(service.events("recomputing")) == 1
        service.wait_for(lambda: service.metric("sink_backlog") == 0)
        service.wait_for(lambda: influxdb.query("SELECT * FROM finding"))
    recording.assert_as_replayed(influx_kpis(influxdb))
    assert len(influxdb.query("SELECT * FROM finding")) == 1
