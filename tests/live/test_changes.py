"""Dated changes in the live service, and tags that were replaced without one."""

import zipfile
from contextlib import closing
from math import inf
from pathlib import Path

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

from monitor.alarms import journal
from monitor.cli.main import build_app
from monitor.core.codec import from_json
from monitor.core.errors import InputError
from monitor.engine.loader import load_plant
from monitor.service.commands.offline import finish_recomputing
from monitor.service.recompute.job import Plan
from monitor.service.service import Service
from tests.support import boiler
from tests.support.driven import CHANGES, NEW_METER, ROWS, SPARE, Run, written
from tests.support.editing import assert_as_replayed, by_position

DAY_ROWS = 864


@pytest.fixture
def run(tmp_path):
    with closing(Run(tmp_path)) as own:
        yield own


def lines(run):
    stored = run.store.newest(journal.STREAM, limit=-1)[::-1]
    return [from_json(journal.JournalLine, message.payload) for message in stored]


def efficiency(pipeline, until=inf):
    parts = pipeline.archive.between("B1", -inf, until)
    return np.concatenate([own.kpis.value[:, own.kpis.index("efficiency")] for own in parts])


def test_a_change_that_is_dated_ahead_recomputes_nothing_and_is_journalled_when_reached(run):
    run.content["alarms"] = {"limits": {"hot": {"watch": "TT-eco", "above": 1, "on_delay": "0 s"}}}
    run.live(100)
    run.change("retire", 1)
    run.change("replace", 1)
    run.live(24)
    assert [a.id for a in run.service.alarms.alarms if a.active] == ["B1.hot"]
    assert "FT-new" not in run.service.era.tag_index
    run.live(60)
    assert not run.pipeline.revise(inf)
    assert [line.note for line in lines(run) if line.event == "change_reached"] == [
        "retire",
        "replace",
    ]
    assert not {"TT-eco", "FT-feed"} & run.service.era.tag_index.keys()
    assert not [alarm for alarm in run.service.alarms.alarms if alarm.active]
    run.restart()
    run.live(100)
    assert not {"TT-eco", "FT-feed"} & run.pipeline.listened.settings.tags.keys()
    assert run.service.findings == () and not run.pipeline.revise(inf)
    run.assert_as_replayed()


def test_a_limit_that_cannot_hold_after_a_change_is_refused_at_once(run):
    run.content["alarms"] = {"limits": {"much": {"watch": "FT-gas", "above": "9 t/h"}}}
    run.content["changes"] = [{"from": "2027-01-01", "tags": {"FT-gas": {"unit": "Nm3/h"}}}]
    with pytest.raises(InputError, match="write the limit in 'Nm3/h'"):
        run.load()
    run.content["alarms"]["limits"]["much"]["above"] = "9000 Nm3/h"
    run.load()
    assert "B1.much" not in [limit.id for limit in run.service.alarms.limits]  # not yet
    run.content["alarms"]["limits"]["much"]["above"] = 9
    with pytest.raises(InputError, match="give the unit too"):
        run.load()


def test_a_history_with_changes_is_learnt_and_backfilled(tmp_path, influxdb):
    path, rows, time = tmp_path / "plant.yaml", ROWS[:300], ROWS[180][0][1]
    content = yaml.safe_load(boiler.plant_text())
    for name, tag in content["tags"].items():
        tag["address"] = name
    tags = CHANGES["replace"]["tags"] | CHANGES["unit"]["tags"]
    content |= {
        "changes": [{"from": written(time), "tags": tags}],
        "sources": {"dcs": {"type": "mqtt", "host": "127.0.0.1"}},
        "sinks": {"history": {"type": "influxdb", "url": influxdb.url, "database": "plant"}},
    }
    path.write_text(yaml.safe_dump(content, sort_keys=False))
    table = [["time", *boiler.TAGS, "FT-new"]]
    table += [[written(row[0][1]), *(f"{value}" for *_, value in row)] for row in rows]
    (history := tmp_path / "history.csv").write_text("\n".join(map(",".join, table)))
    command = ["replay", path, history, "--out", tmp_path / "out", "--learn", "--backfill"]
    done = CliRunner().invoke(build_app(), [*map(str, command)])
    assert done.exit_code == 0, done.output

    def sent(tag):
        return influxdb.query(f"""SELECT * FROM sensor WHERE "tag" = '{tag}'""")

    assert sent("FT-feed")[-1]["time"] == 1000 * time < sent("FT-new")[0]["time"]
    assert {(row["time"] > 1000 * time, row["unit"]) for row in sent("FT-gas")} == {
        (False, "t/h"),
        (True, "kg/h"),
    }
    with closing(Service(plant := load_plant(path))) as service:
        assert "FT-feed" not in service.era.tag_index
        samples = by_position(plant, [sample for row in rows for sample in row])
        assert_as_replayed(service.worker.pipeline, samples)


def test_a_change_that_is_entered_afterwards_rewrites_nothing_before_it(run):
    run.live(DAY_ROWS - 27)  # to midnight, where a checkpoint is kept
    run.live(227)
    before = efficiency(run.pipeline)
    time = run.change("gas", -3)
    run.work(1)
    assert run.pipeline.recomputer._job.start == boiler.START + 86400
    run.assert_as_replayed()
    kept = len(efficiency(run.pipeline, time))
    np.testing.assert_array_equal(efficiency(run.pipeline)[:kept], before[:kept])
    assert np.nanmax(abs(efficiency(run.pipeline) - before)) > 0.01
    (cause,) = [line.note for line in lines(run) if line.event == "recomputing"]
    assert cause == "The plant file has changed for B1, from 2026-03-03 03:23 UTC on"


def test_tags_that_were_replaced_by_new_names_keep_what_they_metered(run):
    def replace(old, new, settings):
        del run.content["tags"][old]
        run.content["tags"][new] = settings
        run.load()

    def feedwater():
        parts = run.pipeline.archive.between("B1", -inf, inf)
        return [
            (column.name, round(float(np.nanmean(own.measured[:, at]))))
            for own in parts
            for at, column in enumerate(own.sensors.columns)
            if column.name in ("FT-feed", "FT-new", "FT-third")
        ]

    first = run.content["tags"]["FT-feed"]
    run.live(150)
    replace("FT-feed", "FT-new", NEW_METER)
    assert not run.pipeline.revise(inf)  # nothing in the past has changed
    run.live(100)
    replace("FT-new", "FT-third", first)
    run.live(100)
    assert SPARE not in [tag.address for tag in run.pipeline.listened.settings.tags.values()]
    before = feedwater(), efficiency(run.pipeline)
    assert [name for name, _ in before[0]] == ["FT-feed", "FT-new", "FT-third"]
    run.restart()
    run.pipeline.recompute(Plan("asked", ["B1"], resend=True))
    run.finish()
    assert feedwater() == before[0] and run.service.findings == ()
    np.testing.assert_allclose(efficiency(run.pipeline), before[1], rtol=1e-6)


@pytest.mark.parametrize("release", [1, 2])
def test_a_released_state_keeps_a_replaced_gas_meters_past(tmp_path, release):
    def gas_metered():
        with closing(Service(load_plant(path))) as service:
            pipeline = service.worker.pipeline
            pipeline.recompute(Plan("asked", ["B1"]))
            finish_recomputing(service, lambda *_: None)
            days = pipeline.archive.totals("day")
            heat = [t.measured for t in days if (t.equipment, t.quantity) == ("B1", "fuel_heat")]
            return heat, sorted(finding.tags for finding in service.findings)

    def unpack(name):
        state = Path(__file__).parents[1] / "released" / f"state-folder-format-{release}.zip"
        with zipfile.ZipFile(state) as archive:
            archive.extractall(tmp_path / name)
        return tmp_path / name / "plant.yaml"

    path = unpack("as it was")
    heat, findings = gas_metered()
    assert heat and min(heat) > 0
    content = yaml.safe_load((path := unpack("replaced")).read_text())
    assert content["tags"]["FT-101"]["unit"] != "kg/h"
    content["tags"]["FT-101N"] = content["tags"].pop("FT-101") | {"unit": "kg/h"}
    content["tags"]["FT-101N"].pop("range", None)
    path.write_text(yaml.safe_dump(content, sort_keys=False))
    for _ in range(2):  # the second time from today's register
        assert gas_metered() == (pytest.approx(heat, rel=1e-6), findings)
