"""The ordinary events of a year, with a real broker: none may lose a fault or repeat its order."""

import shutil

import numpy as np
import pytest
import yaml

from adapters.sources.sparkplug_payload import Payload
from adapters.store.backup import back_up, restore
from monitor.engine.diagnosis.area import AreaDiagnosis
from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant
from monitor.service.recompute import late
from monitor.service.service import opened
from tests.support import servers
from tests.support.cmms import MaximoStandIn
from tests.support.editing import EditedSite, rename
from tests.support.peers import Publisher, until
from tests.support.servers import wait_until


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with servers.Mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield server


@pytest.fixture
def maximo():
    with MaximoStandIn() as stand_in:
        yield stand_in


@pytest.fixture(autouse=True)
def short_pause(monkeypatch):
    monkeypatch.setattr(late, "PAUSE", 0.3)


def ordering(maximo):
    target = f"{{type: maximo, url: '{maximo.url}/maximo', api_key: {maximo.api_key}, site_id: S1}}"
    return f"work_orders: {{after: 1 h, targets: {{maximo: {target}}}}}"


def delivered(site):
    orders = site.get("work-orders")["work_orders"]
    return [o["key"] for o in orders if [d["state"] for d in o["deliveries"]] == ["delivered"]]


def run_into_an_order(site, fault):
    site.run(10)
    site.inject(fault)
    site.run(6)
    return wait_until(lambda: delivered(site))


def change_the_fuel(plant):
    (fuel,) = plant["fuels"].values()
    fuel["composition"]["H2"] += 0.01
    fuel["composition"]["CH4"] -= 0.01


def round_the_rating(plant):
    plant["equipment"]["B1"]["rated_steam"] = "340 t/h"


def add_a_header(plant):
    plant["equipment"]["header"] = {"type": "header", "inlets": ["B1.steam"], "outlets": ["users"]}


def swap_the_equipment(plant):
    plant["equipment"] = dict(reversed(plant["equipment"].items()))


def test_no_edit_costs_a_fault_its_finding_alarm_acknowledgement_or_order(tmp_path, broker, maximo):
    def standing():
        (finding,), (alarm,) = site.service.findings, site.get("alarms")["alarms"]
        (order,) = site.get("work-orders")["work_orders"]
        assert list(finding.tags) == alarm["tags"] == [order["tag"]]
        reported = alarm["id"], alarm["rule"], alarm["state"], order["key"], order["cleared"]
        return finding.id, finding.raised, *reported

    with EditedSite(tmp_path, broker, ordering(maximo)) as site:
        run_into_an_order(site, "step:AT-106:+1.2")
        (alarm,) = site.get("alarms")["alarms"]
        site.post(f"alarms/{alarm['id']}/acknowledge").raise_for_status()
        before, lines = standing(), len(site.journal())
        assert (before[3], before[4], before[-1]) == ("o2_probe_high", "acknowledged", None)

        for change in (
            change_the_fuel,
            round_the_rating,
            rename("AT-106", "10-AT-106"),
            add_a_header,
            swap_the_equipment,
        ):
            site.reload(change)
            site.run(0.25, by_mqtt=True)
            assert standing() == before, change
        # While it is stopped, and with more than the name changed. The first name is forgotten.
        site.edit(rename("10-AT-106", "O2", was="10-AT-106", unit="mol%", accuracy=0.25))
        site.restart()
        site.settle()
        site.run(3)
        assert standing() == before
        assert site.service.findings[0].tags == ("O2",)
        site.assert_as_replayed()
        since = site.journal()[lines:]
    assert {line["kind"] for line in since} == {"service"}
    notes = [line["note"] for line in since if line["event"] == "recomputed"]
    assert len(notes) == 6 and all("Still open" in note for note in notes)
    assert "AT-106 is now 10-AT-106" in notes[2]
    assert len(maximo.records) == 1


def test_a_mended_mistake_withdraws_its_finding_and_corrects_the_past(tmp_path, broker, influxdb):
    def burn(composition):
        return lambda plant: plant["fuels"]["refinery_gas"].update(composition=composition)

    def efficiency_in_the_sink():
        rows = influxdb.query("SELECT value FROM kpi WHERE kpi = 'efficiency' AND quality = 'good'")
        return {row["time"]: row["value"] for row in rows}

    sink = f"sinks: {{history: {{type: influxdb, url: '{influxdb.url}', database: plant}}}}"
    site = EditedSite(tmp_path, broker, sink)
    true_fuel = yaml.safe_load(site.path.read_text())["fuels"]["refinery_gas"]["composition"]
    site.edit(burn({"CH4": 92, "N2": 8}))
    with site:
        site.run(8)
        site.run_until(lambda: site.service.findings, hours=24, by_mqtt=True)
        false = [finding.id for finding in site.service.findings]
        wait_until(lambda: influxdb.query("SELECT * FROM finding"))
        site.reload(burn(true_fuel))

        assert site.service.findings == () and site.get("alarms")["total"] == 0
        site.assert_as_replayed()
        (stored,) = site.portal.call(site.service.results, "B1")
        efficiency = stored.kpis.value[:, stored.kpis.index("efficiency")]
        right = {1000 * end: e for end, e in zip(stored.end, efficiency, strict=True) if e == e}
        assert len(right) > 50
        wait_until(lambda: efficiency_in_the_sink() == right)
        days = site.service.worker.pipeline.archive.totals("day")
        heat = [day.measured / day.corrected for day in days if day.quantity == "fuel_heat"]
        assert heat and all(abs(ratio - 1) < 0.03 for ratio in heat)
        wait_until(lambda: not influxdb.query("SELECT * FROM finding WHERE open = 1"))
        rows = influxdb.query("SELECT * FROM finding")
        assert [(row["id"], row["withdrawn"]) for row in rows] == [(key, 1) for key in false]
        assert "Withdrawn as false" in next(
            line["note"] for line in site.journal() if line["event"] == "recomputed"
        )


def test_six_stored_hours_fill_the_gap_and_alarm_nothing_that_is_over(tmp_path, broker):
    with EditedSite(tmp_path, broker, "work_orders: {after: 1 h}") as site:
        site.run(8)
        site.inject("step:FT-104:+10%")
        stored = site.make(4)
        site.mend()
        stored += site.make(2)
        site.run(18)
        lines = len(site.journal())
        site.publish(stored)
        site.settle()
        site.assert_as_replayed()
        history = site.portal.call(site.service.finding_history)
        (fault,) = [finding for finding in history if not finding.withdrawn]
        assert (fault.tags, fault.cleared is not None) == (("FT-104",), True)
        assert "raised" not in [line["event"] for line in site.journal()[lines:]]
        assert site.get("work-orders")["total"] == 0
        assert site.service.tally.counts("source") == {}

        # A broker may send them again, and a stray sample may be older than the horizon.
        pipeline = site.service.worker.pipeline
        site.publish([*stored[-200:], ("plant/FT-104", stored[0][1] - 8 * 86400, 1.0)])
        site.settle()
        assert pipeline.activity.recomputations == 1
        assert site.service.tally.counts("source") == {("dcs", "late"): 1}


def test_a_restored_backup_and_a_standby_send_no_second_order(tmp_path, broker, maximo):
    for name in ("first", "standby"):
        (tmp_path / name).mkdir()
    first = EditedSite(tmp_path / "first", broker, ordering(maximo))
    standby = EditedSite(tmp_path / "standby", broker, ordering(maximo))
    standby.edit(lambda plant: plant["work_orders"].update(after="2 h"))
    standby._start = first._start = 1_770_000_000.0 // 3600 * 3600  # far from a quarter's end
    with first:
        first.run(10)
        back_up(first.service.directory, tmp_path / "backup")
        restore(tmp_path / "backup", tmp_path / "standby" / "state", standby=True)
        with standby:
            first.inject("step:FT-104:+10%")
            samples = first.make(6)
            for instance in (first, standby):
                instance.feed(samples)
            (key,) = wait_until(lambda: delivered(first))
            assert wait_until(lambda: delivered(standby)) == [key]

    # The disk is lost. The restored service misses the fault's first hours, and its old name.
    shutil.rmtree(first.service.directory)
    restore(tmp_path / "backup", first.service.directory)
    first.edit(rename("FT-104", "10-FT-104"))
    with first:
        first.settle()
        assert first.get("work-orders")["total"] == 0
        first.run(6)
        first.run(0.25, by_mqtt=True)
        assert wait_until(lambda: delivered(first)) == [key]
        assert len(maximo.records) == 1

        # The same error after a calibration is a new fault.
        first.reset("10-FT-104")
        first.mend()
        first.run(10)
        first.inject("step:FT-104:+10%")
        first.run(6)
        wait_until(lambda: len(maximo.records) == 2)


def test_correcting_a_heat_capacity_accuses_no_meter(tmp_path, broker):
    def scale_the_heat_capacity(factor):
        def change(plant):
            fluid = next(iter(plant["fluids"].values()))
            fluid["cp"] = [factor * term for term in fluid["cp"]]

        return change

    site = EditedSite(tmp_path, broker, plant="exchangers")
    site.edit(scale_the_heat_capacity(1.04))
    with site:
        site.run(12)
        site.reload(scale_the_heat_capacity(1 / 1.04))
        site.run(0.25, by_mqtt=True)
        site.run(11)
        assert site.service.findings == () and site.get("alarms")["total"] == 0
        site.assert_as_replayed()


async def test_sparkplug_history_that_follows_live_data_fills_its_gap(recording, broker, tmp_path):
    source = {"type": "sparkplug", "host": broker.host, "port": broker.port, "lateness": "0 s"}
    content = recording.plant({"node": source}, lambda _: {"address": "site/edge"})
    (tmp_path / "plant.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    plant, rows = load_plant(tmp_path / "plant.yaml"), recording.rows[:182]

    def session(rows, first=0, **flags):
        for seq, (time, values) in enumerate(rows, first):
            payload = Payload(timestamp=int(time * 1000), seq=seq)
            for alias, (tag, value) in enumerate(values.items()):
                name = None if seq else tag.encode()
                payload.metrics.add(name=name, alias=alias, double_value=value, **flags)
            yield f"spBv1.0/site/{'NDATA' if seq else 'NBIRTH'}/edge", payload.SerializeToString()

    async with opened(plant) as service, service.running():
        await until(lambda: service.health().ready)
        with Publisher(broker) as publisher:
            death = "spBv1.0/site/NDEATH/edge", b""
            publisher.send_all([*session(rows[:62]), death, *session(rows[123:])])
            await until(lambda: service.closed_until == rows[180][0])
            publisher.send_all(session(rows[62:123], first=59, is_historical=True))
        await until(lambda: service.worker.pipeline.activity.recomputations)
        (stored,) = await service.results("B1")
    engine = Engine(plant)
    engine.add(
        *zip(*((n, t, v) for t, row in rows for n, v in enumerate(row.values())), strict=True)
    )
    expected = engine.advance(rows[180][0])
    np.testing.assert_allclose(stored.measured, expected.measured, rtol=1e-6)
    assert np.isfinite(stored.measured[4:]).all()
    assert service.tally.counts("source") == {}


def test_a_diagnosis_that_raises_is_alarmed_and_costs_only_its_unit(tmp_path, broker, monkeypatch):
    def part_the_boilers(plant):
        del plant["equipment"]["header"], plant["tags"]["FT-001"]

    def take(diagnosis, *arguments):
        if diagnosis.area.name == "B2":
            raise ZeroDivisionError("on purpose")
        return sound(diagnosis, *arguments)

    def results_since(time, unit):
        (stored,) = site.portal.call(site.service.results, unit, time)
        return np.isfinite(stored.kpis.value[:, stored.kpis.index("efficiency")]).sum()

    site, sound = EditedSite(tmp_path, broker, boilers=2), AreaDiagnosis.take
    site.edit(part_the_boilers)
    with site:
        site.run(10)
        site.inject("step:FT-204:+10%")
        site.run(4)
        (fault,) = site.service.findings
        with monkeypatch.context() as patch:
            patch.setattr(AreaDiagnosis, "take", take)
            since = site.service.closed_until
            site.run(2)
            alarms = wait_until(lambda: [a for a in site.get("alarms")["alarms"] if not a["tags"]])
            assert [(a["rule"], a["cause"]) for a in alarms] == [
                ("calculation_failed", "ZeroDivisionError: on purpose")
            ]
            assert alarms[0]["title"].startswith("B2")
            assert set(site.service.worker.pipeline.activity.failures.counts) == {"B2"}
            assert results_since(since, "B1") >= 20
            # A recomputation that fails in the same way shows nothing to be false.
            site.reload(change_the_fuel)
            assert [finding.id for finding in site.service.findings] == [fault.id]
        site.reload(round_the_rating)
        site.run(2)
        site.assert_as_replayed()
        wait_until(lambda: all(a["tags"] or not a["active"] for a in site.get("alarms")["alarms"]))


def test_one_thermometer_takes_over_for_a_second_boiler_and_gives_it_back(tmp_path, broker):
    def share(plant):
        del plant["tags"][second]
        plant["tags"][first]["measures"] = ["B1.air.temperature", "B2.air.temperature"]

    def stop_sharing(plant):
        plant["tags"]["TT-001"]["measures"] = "B1.air.temperature"

    with EditedSite(tmp_path, broker, boilers=2) as site:
        tags = site.service.plant.tags
        first, second = (tag.name for tag in tags if tag.variable.endswith(".air.temperature"))
        site.run(1.5)
        site.reload(share)
        site.assert_as_replayed()
        site.reload(rename(first, "TT-001"))
        site.run(0.5)
        site.assert_as_replayed()
        (meter,) = site.get("meters", search="air.temperature")["meters"]
        assert (meter["tag"], meter["variable"]) == ("TT-001", "B1.air.temperature")
        (air,) = (port for port in site.get("units/B2")["ports"] if port["name"] == "air")
        assert "TT-001" in [value.get("tag") for value in air["values"]]
        site.reload(stop_sharing)
        site.assert_as_replayed()
