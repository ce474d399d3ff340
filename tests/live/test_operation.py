"""`run`, `reset` and `browse` as an administrator meets them."""

import resource
import signal
import subprocess

import pytest

from tests.support import servers
from tests.support.live_plant import FAULTY, Steamwarden, in_process, influx_kpis, steamwarden
from tests.support.peers import Publisher


@pytest.fixture
def plant(recording, mosquitto):
    source = {"type": "mqtt", "host": mosquitto.host, "port": mosquitto.port, "lateness": "1 s"}
    return recording.plant({"broker": source}, lambda tag: {"address": "B1", "field": tag})


@pytest.fixture
def publish(recording, mosquitto):
    with Publisher(mosquitto) as publisher:
        rows = [("B1", {"time": time, **values}) for time, values in recording.rows]
        yield lambda start, stop: publisher.send_all(rows[start:stop])


def sinks(influxdb):
    return {"sinks": {"influx": {"type": "influxdb", "url": influxdb.url, "database": "plant"}}}


def assert_one_message(done, status, *words):
    assert (done.returncode, done.stderr.count("\n")) == (status, 1), done.stderr
    assert all(word in done.stderr for word in words), done.stderr


def test_a_reload_and_a_full_disk_lose_nothing(recording, plant, publish, influxdb, tmp_path):
    with Steamwarden(tmp_path / "service", plant) as service:
        service.wait_ready()
        publish(0, 123)
        service.write("plant.yaml", "version: 1\nequipmnt: {}\n")
        service.process.send_signal(signal.SIGHUP)
        (refusal,) = service.wait_for(lambda: service.events("reload_refused"))
        assert "line 2" in refusal["message"]
        publish(123, 243)
        service.wait_closed(recording.rows[240][0])
        assert service.metric("reload_ok") == 0

        service.configure(plant | sinks(influxdb) | {"tags": dict(reversed(plant["tags"].items()))})
        service.process.send_signal(signal.SIGHUP)
        publish(243, 362)
        service.wait_for(lambda: influx_kpis(influxdb))
        assert len(service.events("source_up")) == 1

        # No file may grow past this, which leaves room for the log and none for the database.
        unlimited = resource.RLIM_INFINITY
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (8000, unlimited))
        publish(362, None)
        service.wait_for(lambda: "disk is full" in service.get("/readyz").text)
        assert (service.get("/healthz").status_code, service.metric("storage_up")) == (200, 0)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        service.wait_for(lambda: len(influx_kpis(influxdb)) >= len(recording.replayed))
        service.wait_ready()

        promtool = [servers.require("promtool"), "check", "metrics"]
        checked = subprocess.run(
            promtool, input=service.get("/metrics").content, capture_output=True
        )
        assert checked.returncode == 0, checked.stderr
        assert service.metric("samples_total") == 720 * len(plant["tags"])
        assert service.metric("solve_seconds_count") > 0
        assert service.metric("source_sample_age_seconds") < 90
        last = recording.replayed[recording.end * 1000, "efficiency"]
        assert service.metric("kpi", kpi="efficiency") == pytest.approx(last, rel=1e-5)
    recording.assert_as_replayed(influx_kpis(influxdb))


def test_reset_whether_or_not_it_is_running(recording, plant, publish, tmp_path):
    service = Steamwarden(tmp_path / "service", plant)
    with service:
        service.wait_ready()
        publish(0, 360)
        service.wait_closed(recording.rows[360][0])
        assert service.metric("findings_open") == 1
        assert_one_message(steamwarden("run", service.plant_file), 2, "already running", "state")
        done = in_process("reset", service.plant_file, FAULTY)
        assert (done.returncode, done.stdout.count("Cleared:")) == (0, 1), done.stderr
        assert service.metric("findings_open") is None
        publish(360, None)
        service.wait_closed(recording.end)
        assert service.metric("findings_open") == 1  # since nobody did mend the meter
        assert service.stop(signal.SIGINT) == 0
    assert steamwarden("reset", service.plant_file, FAULTY).stdout.count("Cleared:") == 1
    with service:
        assert service.metric("findings_open") is None
        assert service.metric("kpi", kpi="efficiency")
    assert_one_message(in_process("reset", service.plant_file, "FT104"), 2, f"mean '{FAULTY}'")

    (service.directory / "state" / "steamwarden.db").write_bytes(b"not a database" * 1000)
    assert_one_message(steamwarden("run", service.plant_file), 2, "steamwarden.db is corrupt")


def test_browse_needs_only_an_address(mosquitto):
    with Publisher(mosquitto) as publisher:
        publisher.send("plant/B1", {"gas": 3.5, "o2": {"value": "\x1b[2J"}}, retain=True)
    address = f"mqtt://{mosquitto.host}:{mosquitto.port}"
    listed = steamwarden("browse", address, "--seconds", "0.3", "--under", "plant").stdout
    assert list(map(str.split, listed.splitlines()[1:])) == [
        ["address", "field", "value", "note"],
        ["plant/B1", "gas", "3.5", "retained"],
        ["plant/B1", "o2", r"\x1b[2J", "retained"],
    ]
    mosquitto.kill()
    assert_one_message(steamwarden("browse", address), 1, "no connection to 127.0.0.1")
