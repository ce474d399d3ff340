"""`run` between real mosquitto, InfluxDB and VictoriaMetrics gives what `replay` gives."""

import signal

from tests.support import servers
from tests.support.live_plant import FAULTY, Steamwarden, in_process, influx_kpis, victoria_kpis
from tests.support.peers import Publisher


def broker(server):
    return {"broker": {"type": "mqtt", "host": server.host, "port": server.port, "lateness": "1 s"}}


def influx(server):
    return {"type": "influxdb", "url": server.url, "database": "plant"}


def test_history_streamed_tag_by_tag_without_a_pause(recording, mosquitto, influxdb, tmp_path):
    sinks = {"influx": influx(influxdb)}
    plant = recording.plant(broker(mosquitto), lambda tag: {"address": f"B1/{tag}"}, sinks=sinks)
    messages = [
        (f"B1/{tag}", {"value": value, "time": time})
        for time, values in recording.rows
        for tag, value in values.items()
    ]
    wild = {"value": 1.0, "time": recording.end + 30 * 86400}
    messages[5000:5000] = [(f"B1/{FAULTY}", payload) for payload in ("junk", wild)]
    with Steamwarden(tmp_path / "service", plant) as service, Publisher(mosquitto) as publisher:
        service.wait_ready()
        publisher.send_all(messages)
        service.wait_for(lambda: len(influx_kpis(influxdb)) >= len(recording.replayed))
        assert (
            service.metric("refused_total")
            == service.metric("refused_total", reason="malformed")
            == 1
        )
        assert service.metric("findings_open", kind="sensor_bias") == 1
        assert service.stop() == 0
    recording.assert_as_replayed(influx_kpis(influxdb))
    (finding,) = influxdb.query("SELECT * FROM finding")
    assert (finding["kind"], finding["tags"], finding["open"]) == ("sensor_bias", FAULTY, 1)
    assert 6 < finding["bias"] < 10
    (sensor,) = influxdb.query(
        f"SELECT * FROM sensor WHERE \"tag\" = '{FAULTY}' AND reconciled > 0 "
        "ORDER BY time DESC LIMIT 1"
    )
    assert (sensor["status"], sensor["site"]) == ("suspect", "Simulated plant")
    assert 1.06 < sensor["measured"] / sensor["reconciled"] < 1.10
    assert influxdb.query("SELECT * FROM balance WHERE failed = 1 AND balance = 'water'")
    assert influxdb.query("SELECT * FROM window WHERE state = 'steady'")

    live = influxdb.query("SELECT * FROM kpi")
    influxdb.query("DROP MEASUREMENT kpi")
    history = recording.folder / "history.csv"
    done = in_process(
        "replay", service.plant_file, history, "--out", tmp_path / "out", "--backfill"
    )
    assert done.returncode == 0, done.stderr
    recording.assert_as_replayed(influx_kpis(influxdb))
    assert influxdb.query("SELECT * FROM kpi LIMIT 1")[0].keys() == live[0].keys()


def test_every_kpi_arrives_once_though_everything_is_killed_in_mid_stream(
    recording, influxdb, victoria_metrics, tmp_path
):
    victoria = {
        "type": "influxdb",
        "url": victoria_metrics.url,
        "bucket": "plant",
        "token": "unused",
    }
    sinks = {"influx": influx(influxdb), "victoria": victoria}
    rows = [("B1", {"time": time, **values}) for time, values in recording.rows]
    config = "autosave_on_changes true\nautosave_interval 1"  # else a killed broker forgets
    with servers.Mosquitto(tmp_path / "broker", config) as mosquitto:

        def publish(start, stop):
            with Publisher(mosquitto) as publisher:
                publisher.send_all(rows[start:stop])

        plant = recording.plant(
            broker(mosquitto), lambda tag: {"address": "B1", "field": tag}, sinks=sinks
        )
        with Steamwarden(tmp_path / "service", plant) as service:
            service.wait_ready()
            publish(0, 102)
            service.wait_for(lambda: influx_kpis(influxdb))
            publish(102, 153)
            assert service.kill() == -signal.SIGKILL
            publish(153, 203)
            service.start().wait_ready()

            publish(203, 304)
            mosquitto.kill()
            service.wait_for(lambda: service.metric("source_up") == 0)
            assert "source broker" in service.get("/readyz").text
            mosquitto.start()
            publish(300, 401)

            influxdb.kill()
            publish(401, 502)
            service.wait_for(lambda: service.metric("sink_backlog", sink="influx"))
            service.wait_for(
                lambda: (
                    max(victoria_kpis(victoria_metrics), default=[0])[0]
                    >= rows[490][1]["time"] * 1000
                )
            )
            service.kill()
            influxdb.start()
            service.start().wait_ready()

            publish(502, 603)
            service.wait_closed(rows[595][1]["time"])
            service.wait_for(lambda: service.metric("sink_backlog") == 0)
            victoria_metrics.kill()  # with what it has just acknowledged still in memory
            service.wait_for(lambda: service.metric("sink_up", sink="victoria") == 0)
            publish(603, None)
            victoria_metrics.start()

            expected = len(recording.replayed)
            service.wait_for(lambda: len(influx_kpis(influxdb)) >= expected)
            service.wait_for(lambda: len(victoria_kpis(victoria_metrics)) >= expected)
            assert service.metric("sink_dropped_total") == 0
    recording.assert_as_replayed(influx_kpis(influxdb))
    recording.assert_as_replayed(victoria_kpis(victoria_metrics))
    assert [finding["tags"] for finding in influxdb.query("SELECT * FROM finding")] == [FAULTY]
