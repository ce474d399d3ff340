"""`replay --learn`, where the state holds readings of that time already."""

from contextlib import closing
from math import inf

import numpy as np
import pytest

from monitor.engine.engine import Engine
from monitor.service.commands.offline import Learning
from tests.support.driven import ROWS, Run
from tests.support.editing import by_position


@pytest.fixture
def run(tmp_path):
    with closing(Run(tmp_path)) as driven:  # it has 30 rows live, of which 27 are in the record
        yield driven


def learn(run, samples):
    engine, learning = Engine(run.service.plant), Learning(run.service)
    engine.add(*by_position(run.service.plant, samples))
    learning.take(engine.finish())
    return learning.finish(lambda *_: None)


def export(first, last, steam=1.0):
    rows = (sample for row in ROWS[first:last] for sample in row)
    return [(tag, at, value * steam if tag == "FT-steam" else value) for tag, at, value in rows]


def recorded(run, tag):
    (record,) = run.pipeline.record.between(-inf, inf)
    entries = record.entries[:, run.service.plant.tag_index[tag]]
    return np.where(entries["status"] > 0, entries["mean"], np.nan)


def test_a_corrected_export_replaces_the_first_and_live_readings_stay(run):
    live = recorded(run, "FT-steam")
    said = learn(run, export(0, 1200, steam=2.0))
    assert f"own readings differ in {len(live)} cells" in said and "replaced" not in said
    doubled, gas = recorded(run, "FT-steam"), recorded(run, "FT-gas")
    run.restart()

    said = learn(run, export(0, 1200))
    assert f"replaced an earlier history in {400 - len(live)} cells" in said
    assert "own readings" not in said
    expected = [*live, *doubled[len(live) :] / 2]
    np.testing.assert_allclose(recorded(run, "FT-steam"), expected, rtol=1e-6, equal_nan=False)
    run.sent = export(0, 1200)
    run.assert_as_replayed()
    assert "replaced" not in learn(run, export(0, 1200))

    # One tag alone, with half an hour of bad readings struck out.
    learn(run, [s for s in export(300, 360) + export(378, 600) if s[0] == "FT-steam"])
    assert np.flatnonzero(np.isnan(recorded(run, "FT-steam"))).tolist() == [*range(120, 126)]
    np.testing.assert_allclose(recorded(run, "FT-gas"), gas, equal_nan=False)
