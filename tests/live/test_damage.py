"""A value with a bad checksum costs only itself: never the service, and never a good backup."""

import sqlite3
import time
from contextlib import closing
from math import inf

import numpy as np
import pytest

from adapters.store.backup import back_up, restore
from adapters.store.files import StoreError
from adapters.store.store import Store
from monitor.service.recompute.job import Plan
from tests.support.driven import ROWS, Run

DAY, ROWS_A_DAY = 86400.0, 864
SECOND_DAY = (ROWS[0][0][1] // DAY + 1) * DAY
BLOCK = f"series = 'record' AND start = {SECOND_DAY}"


def damage(path, table, where):
    """Changes one bit of the last value that fits."""
    column = "payload" if table == "messages" else "data"
    with closing(sqlite3.connect(path)) as database, database:
        query = f"SELECT rowid, {column} FROM {table} WHERE {where} ORDER BY rowid DESC"
        row, data = database.execute(query).fetchall()[0]
        changed = data[:-1] + bytes([data[-1] ^ 1])
        database.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (changed, row))


@pytest.fixture(scope="module")
def three_days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three_days")
    with closing(Run(folder)) as run:
        for _ in range(3):
            run.live(ROWS_A_DAY)
        run.outage(20, tags=2)
        run.forward(1.0, again=0)
        back_up(run.store.directory, folder / "backup")
    return run, folder / "backup"


@pytest.fixture
def run(three_days, tmp_path):
    first, backup = three_days
    with closing(Run(tmp_path)) as run:
        run.close()
        restore(backup, run.store.directory)
        run.row, run.sent = first.row, list(first.sent)
        run.open()
        yield run


def alarm_text(run):
    run.service.worker._tick()
    (alarm,) = [a for a in run.service.alarms.alarms if a.id == "storage_damaged"]
    return repr(alarm)


@pytest.mark.parametrize("restart", [False, True])
def test_the_service_outlives_damage_of_every_kind_and_names_it(run, restart):
    for table, where in (
        ("blocks", "series = 'record'"),
        ("blocks", "series = 'checkpoints'"),
        ("blocks", "series = 'late'"),
        ("blocks", "series LIKE 'totals/day/%'"),
        ("messages", "stream = 'results' AND key = 'B1'"),
        ("samples", "1"),
    ):
        damage(run.store.path, table, where)
    if restart:
        run.restart()
    before = run.pipeline.closed_until
    assert run.pipeline.archive.totals("day") and run.pipeline.archive.between("B1", -inf, inf)
    run.finish()
    run.send([(tag, at + 1, value) for tag, at, value in ROWS[run.row - 25]])
    run.finish()
    run.live(ROWS_A_DAY)
    assert run.pipeline.closed_until == before + DAY
    assert "Still open: FT-steam" in run.pipeline.activity.last_recomputed
    for lost in ("readings", "a checkpoint", "late samples", "a total", "results", "waiting"):
        assert lost in alarm_text(run)
    run.service.worker.damage.evaluate(time.time() + DAY)
    assert run.service.health().troubles == {}


@pytest.mark.parametrize("restart", [False, True])
def test_recomputing_over_a_lost_day_leaves_its_results_totals_and_findings(run, restart):
    def published():
        archive = run.pipeline.archive
        parts = archive.between("B1", -inf, SECOND_DAY + DAY + 1800)
        steam = [t.measured for t in archive.totals("day") if t.quantity == "steam"]
        (month,) = [t.measured for t in archive.totals("month") if t.quantity == "steam"]
        assert month == pytest.approx(sum(steam))
        findings = {(f.id, f.began, f.withdrawn) for f in archive.findings()}
        return np.concatenate([part.kpis.value for part in parts]), steam[:3], findings

    run.finish()
    kpis, steam, findings = published()
    assert np.isfinite(kpis[-200:]).any() and min(steam) > 500
    damage(run.store.path, "blocks", BLOCK)
    if restart:
        run.restart()
    run.pipeline.recompute(Plan("A test", ["B1"]))
    run.finish()
    run.live(72)
    assert run.pipeline.activity.last_recomputed.startswith("Still open: FT-steam")
    after = published()
    np.testing.assert_allclose(after[0], kpis, rtol=1e-5)
    assert after[1:] == (pytest.approx(steam, rel=1e-3), findings)


def test_a_first_reading_is_looked_up_past_a_damaged_block(run):
    record = run.pipeline.record
    damage(run.store.path, "blocks", f"series = 'record' AND start = {record.first_after()}")
    record.register[0] = record.register[0]._replace(first_reading=None)
    assert record.first_reading(0, inf) == SECOND_DAY


def test_a_good_backup_is_never_replaced_by_a_worse_one(run, tmp_path):
    directory, backup = run.store.directory, tmp_path / "backup"
    back_up(directory, backup)
    good = backup.read_bytes()
    damage(run.store.path, "blocks", BLOCK)
    with pytest.raises(StoreError, match="checksum does not match in: record"):
        back_up(directory, backup)
    run.restart()
    with pytest.raises(StoreError, match=r"holds readings that .* has since lost"):
        back_up(directory, backup)
    for _ in range(2):
        back_up(directory, tmp_path / "another")
    damage(run.store.path, "state", "owner = 'engine'")
    with pytest.raises(StoreError, match="is corrupt"):
        back_up(directory, tmp_path / "another")
    assert backup.read_bytes() == good

    damage(backup, "blocks", BLOCK)
    restore(backup, tmp_path / "restored")
    with closing(Store(tmp_path / "restored")) as store:
        assert [loss[:3] for loss in store.losses()] == [("record", SECOND_DAY, SECOND_DAY + DAY)]
