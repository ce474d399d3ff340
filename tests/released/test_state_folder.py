"""A state folder that the first release wrote: two boilers on a header, with a faulty meter."""

import csv
import json
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import yaml

from monitor.engine.loader import load_plant
from monitor.service.commands.offline import finish_recomputing
from monitor.service.service import Service, opened
from tests.support.cmms import MaximoStandIn
from tests.support.editing import rename
from tests.support.peers import until

FINDING, ALARM, ORDER = "B1.steam.flow@1772439300", "B1.finding-af96b654", "SWVZEIK4CU"
CLOSED = 1772447400.0


def next_hours(folder, names):
    with (folder / "next-hours.csv").open() as file:
        rows = list(csv.DictReader(file))
    times = [datetime.fromisoformat(row.pop("time")).timestamp() for row in rows]
    values = np.array([[float(text) for text in row.values()] for row in rows])
    assert len(rows[0]) == len(names)
    return np.tile(range(len(names)), len(rows)), np.repeat(times, len(names)), values.ravel()


@pytest.mark.parametrize("tag", ["FT-104", "10-FT-104"])
async def test_it_opens_whole_and_its_fault_keeps_its_one_order(tmp_path, mosquitto, influxdb, tag):
    with zipfile.ZipFile(Path(__file__).with_name("state-folder-format-1.zip")) as archive:
        archive.extractall(tmp_path)
    with closing(sqlite3.connect(tmp_path / "state" / "steamwarden.db")) as database:
        query = "SELECT substr(payload, 5) FROM messages WHERE stream = 'journal' ORDER BY id"
        old_journal = [json.loads(line) for (line,) in database.execute(query)]
    path = tmp_path / "plant.yaml"
    content = yaml.safe_load(path.read_text())

    def load(change):
        change(content)
        path.write_text(yaml.safe_dump(content, sort_keys=False))
        return load_plant(path)

    def assert_whole(confirmed=True):
        view, found = service.alarms, [(f.id, f.tags, f.confirmed) for f in service.findings]
        assert found == [(FINDING, (tag,), confirmed)]
        assert [(a.id, a.state) for a in view.alarms if a.active] == [(ALARM, "acknowledged")]
        orders = {order.request.key: order.cleared is None for order in view.orders}
        assert orders == {"SWVSVNINDX": False, ORDER: True}
        assert maximo.records == []

    with MaximoStandIn() as maximo:
        content["sources"]["dcs"]["port"] = mosquitto.port
        content["sinks"]["history"]["url"] = influxdb.url
        content["work_orders"]["targets"]["maximo"]["url"] = f"{maximo.url}/maximo"
        plant = load(rename("FT-104", tag))
        async with opened(plant) as service, service.running():
            activity = service.worker.pipeline.activity
            assert_whole()
            await until(lambda: activity.recomputations == 1)
            assert_whole(confirmed=False)  # the record ends before it has lasted for long enough
            (stored,) = await service.results("B1")
            assert (len(stored), stored.end[-1]) == (126, CLOSED)
            assert len(await service.finding_history()) == 2
            journal = list((await service.journal()).values())[::-1]
            kept = [asdict(line) for line in journal[: len(old_journal)]]
            assert kept == [{"alarm": None} | line for line in old_journal]
            # Its sink had been down from the start.
            await until(lambda: len(influxdb.query('SELECT * FROM "window"')) == 3 * len(stored))

            await service.feed(*(samples := next_hours(tmp_path, plant.tags)))
            await until(lambda: service.closed_until >= samples[1][-1] - 300)
            assert_whole()

            # The fault began before the upgrade, so only the seeded record can show it again.
            load(lambda plant: plant["equipment"]["B1"].update(rated_steam="340 t/h"))
            assert await service.reload()
            await until(lambda: activity.recomputations == 2)
            assert_whole()
            assert [f.tags for f in service.worker.pipeline.engine.findings] == [(tag,)]


def test_a_fault_that_is_older_than_the_stored_results_stays_known_to_the_engine(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("state-folder-format-1.zip")) as archive:
        archive.extractall(tmp_path)
    with closing(sqlite3.connect(tmp_path / "state" / "steamwarden.db")) as database, database:
        database.execute("DELETE FROM messages WHERE time < ?", (CLOSED,))  # as retention does
    with closing(Service(load_plant(tmp_path / "plant.yaml"))) as service:
        pipeline = service.worker.pipeline
        finish_recomputing(service, lambda stage, share: None)
        assert [f.id for f in pipeline.engine.findings] == [f.id for f in service.findings]
        assert [(f.id, f.confirmed) for f in service.findings] == [(FINDING, True)]
