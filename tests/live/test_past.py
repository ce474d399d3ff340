"""The record's keeping, and recomputations that cannot go the usual way."""

import json
from contextlib import closing
from math import inf

import numpy as np
import pytest

from adapters.store.store import Transaction
from monitor.service.recompute.job import Recomputation
from monitor.service.recompute.outcome import FAILED
from monitor.service.storage import checkpoints
from monitor.service.storage.archive import CORRECTIONS, RESULTS
from monitor.service.storage.withdrawal import Withdrawal
from tests.support.driven import ROWS, Run
from tests.support.editing import assert_as_replayed, by_position

DAY = 86400.0


@pytest.fixture
def run(tmp_path):
    with closing(Run(tmp_path)) as driven:
        yield driven


def expire(run):
    run.pipeline.recomputer.expire(run.pipeline.closed_until, tx := Transaction())
    run.store.commit(tx)


def test_a_fault_that_is_older_than_the_record_stays_open_until_it_is_reset(run):
    run.content["storage"] = {"record_retention": "1 d", "late_horizon": "6 h"}
    run.restart()
    for _ in range(3):
        run.live(864)
    (before,) = run.pipeline.findings
    expire(run)
    kept = run.pipeline.closed_until - run.pipeline.record.first_after()
    assert DAY <= kept <= 2 * DAY
    assert len(run.store.extents(checkpoints.SERIES)) == 2

    run.edit("accuracy", restart=False)
    run.finish()
    run.restart()
    run.live(50)
    assert run.pipeline.recomputer.plan is None
    (after,) = [finding for finding in run.pipeline.findings if finding.id == before.id]
    assert (after.tags, after.began, after.from_start) == (before.tags, before.began, False)
    assert after.id in [finding.id for finding in run.pipeline.reset("FT-steam")]
    assert run.pipeline.findings == ()


def test_a_recomputation_repeats_a_reset(run):
    run.live(864)
    (fault,) = run.pipeline.reset("FT-steam")
    run.live(6)
    run.edit("rename", restart=True)
    run.finish()
    assert fault.id not in [finding.id for finding in run.pipeline.findings]
    (stored,) = [f for f in run.pipeline.archive.findings() if f.id == fault.id]
    assert (stored.cleared, stored.withdrawn) == (fault.cleared, False)


def test_a_tag_that_is_put_back_has_its_past(run):
    run.live(100)
    tag = run.content["tags"].pop("TT-hot")
    run.restart()
    run.content["tags"]["TT-hot"] = tag
    run.restart()
    run.finish()
    run.live(12)
    samples = [sample for row in ROWS[: run.row] for sample in row]
    assert_as_replayed(run.pipeline, by_position(run.pipeline.plant, samples))


def test_a_recomputation_that_fails_closes_nothing(run, monkeypatch):
    run.live(864)
    (before,) = run.pipeline.findings
    monkeypatch.setattr(Recomputation, "advance", lambda *_: 1 / 0)
    run.edit("accuracy", restart=False)
    run.finish()
    closed = run.pipeline.closed_until
    run.restart()
    run.live(12)
    assert run.pipeline.closed_until > closed and run.pipeline.recomputer.plan is None
    assert before.id in [finding.id for finding in run.pipeline.findings]
    assert any(b"ZeroDivisionError" in line.payload for line in run.store.newest("journal"))


def test_a_start_after_an_edit_journals_its_recomputation(run, caplog):
    run.edit("accuracy", restart=True)
    lines = [json.loads(message.payload) for message in run.store.newest("journal")]
    assert [(line["event"], line["note"]) for line in lines if line["kind"] == "service"] == [
        ("recomputing", "The plant file has changed for B1")
    ]
    assert not [record for record in caplog.records if record.exc_info]


def test_an_edit_that_touches_no_result_recomputes_nothing(run):
    run.content["tags"]["FT-gas"]["asset"] = "EQ-1"
    run.content["work_orders"] = {"after": "2 h"}
    run.edit("reorder", restart=False)
    assert run.pipeline.recomputer.plan is None


def test_sinks_learn_of_values_that_have_gone_and_of_what_the_page_no_longer_has(run):
    run.content["sinks"] = {"db": {"type": "influxdb", "url": "http://127.0.0.1", "database": "x"}}
    run.content["storage"] = {"retention": "1 h"}
    run.live(700)
    run.store.expire(inf, {})
    expired = run.pipeline.closed_until
    run.live(100)
    del run.content["tags"]["FT-air"], run.content["tags"]["FT-gas"]
    run.restart()
    run.finish()
    unpack = run.pipeline.archive.unpack
    sent = [unpack(m) for stream in (CORRECTIONS, RESULTS) for m in run.store.newest(stream)]
    ends = [item.end for item in sent if getattr(item, "equipment", ()) == ("B1",)]
    assert np.diff(np.sort(np.concatenate(ends))).tolist() == [300.0] * (sum(map(len, ends)) - 1)
    assert min(map(min, ends)) == ROWS[0][0][1] + 300 and run.store.newest(CORRECTIONS)
    lost = [points for item in sent if isinstance(item, Withdrawal) for points in item.lost]
    gone = {own.tags["kpi"]: own.times for own in lost if own.measurement == "kpi"}
    assert min(gone["efficiency_direct"]) > expired and "efficiency" not in gone


def test_a_rewind_forgets_the_time_that_has_not_come(run):
    run.live(402)
    run.pipeline.rewind(ROWS[216][0][1], "The clock was ahead")
    run.restart()
    run.finish()
    run.row = 216
    run.live(100)
    samples = [sample for row in ROWS[: run.row] for sample in row]
    assert_as_replayed(run.pipeline, by_position(run.pipeline.plant, samples))


@pytest.mark.parametrize(("rows", "step"), [(0, "60 min"), (160, "60 min"), (160, "4 h")])
@pytest.mark.parametrize("restart", [False, True])
def test_a_longer_step_closes_no_window_ahead_of_the_samples(run, rows, step, restart):
    run.live(rows)
    closed = run.pipeline.closed_until
    run.content["analysis"] = {"window": "4 h", "step": step}
    run.load(restart)
    run.finish()
    run.restart()
    assert run.pipeline.closed_until <= closed  # or the clocks would call for a rewind
    assert run.pipeline.record.between(closed - 300, closed)
    for _ in range(8):
        run.live(50)
        run.finish()
    assert not run.pipeline.activity.last_recomputed.startswith(FAILED)
    if step == "60 min":  # the other has longer cells, so its results are not exact
        run.assert_as_replayed()
