"""The same samples give the same results, however they arrive and whenever the engine stops."""

from itertools import pairwise

import numpy as np
import pytest
import yaml

from monitor import Engine, InputError, load_plant
from monitor.core.results import join_results
from monitor.engine.balances.batching import group_twins
from tests.support.boiler import DAY, START, Fault, make_history, plant_text, replay, samples
from tests.support.rows import plant_from

FAULTS = [Fault("FT-steam", 5, day=1), Fault("TT-flue", day=1.4, kind="stuck")]


def same(one, other):
    assert np.array_equal(one.end, other.end)
    assert np.array_equal(one.state, other.state)
    for table in ("kpis", "sensors"):
        a, b = getattr(one, table), getattr(other, table)
        assert np.isfinite(a.value).any()  # NaN is equal to NaN below
        np.testing.assert_allclose(a.value, b.value, rtol=1e-6, atol=1e-6)
        assert np.array_equal(a.flag, b.flag)
    told = [[(f.id, f.updated, f.headline, f.cleared) for f in r.findings] for r in (one, other)]
    assert told[0] == told[1]


def test_shuffled_pieces_and_restarts_change_nothing(plant):
    history, random = make_history(2, 1, FAULTS), np.random.default_rng(0)
    cuts = [START, *np.sort(random.uniform(START, START + 2 * DAY, 40)), START + 2 * DAY]
    engine, parts = Engine(plant), []
    for start, end in pairwise(cuts):
        piece = samples(plant, history, start, end)
        order = random.permutation(np.tile(np.arange(len(piece[0])), 2))  # each comes twice
        assert engine.add(*(column[order] for column in piece)) == 0
        parts.append(engine.advance(end - random.uniform(0, 900)))
        engine = Engine(plant, saved=engine.save())
    whole = replay(plant, history)
    assert len(whole.findings) >= 2
    same(join_results([*parts, engine.finish()]), whole)


def test_late_samples_are_counted_and_ignored(plant):
    engine = Engine(plant)
    engine.add(*samples(plant, make_history(0.1, 1)))
    engine.advance(START + 3600)
    assert engine.add([0, 0], [START + 3599, START + 3600], [1.0, 1.0]) == 1


def test_years_of_silence_are_passed_over(plant):
    history = make_history(0.5, 1)
    history.times[360:] += 3650 * DAY
    whole = replay(plant, history)
    assert len(whole) < 144 + 290
    engine = Engine(plant)
    engine.add(*samples(plant, history))
    pieces = [engine.advance(START + days * DAY) for days in (0.3, 1.1, 1.3, 9, 3650.3)]
    same(join_results([*pieces, engine.finish()]), whole)


@pytest.fixture
def accusing(plant):
    history = make_history(3, 1, FAULTS[:1])
    engine = Engine(plant)
    engine.add(*samples(plant, history, end=START + 2 * DAY))
    engine.advance(START + 2 * DAY)
    assert [finding.tags for finding in engine.findings] == [("FT-steam",)]
    return engine, history


def carry_on(tmp_path, engine, history, old, new):
    assert old in plant_text()
    (tmp_path / "new.yaml").write_text(plant_text().replace(old, new))
    plant = load_plant(tmp_path / "new.yaml")
    engine = Engine(plant, saved=engine.save())
    engine.add(*samples(plant, history, start=START + 2 * DAY))
    return engine, engine.finish()


def test_reset_forgets_one_tag(accusing):
    engine, _ = accusing
    assert engine.reset("FT-air") == ()
    (cleared,) = engine.reset("FT-steam")
    assert cleared.cleared == START + 2 * DAY
    assert engine.findings == ()
    with pytest.raises(InputError, match="Did you mean 'FT-steam'"):
        engine.reset("FT-stem")


def test_a_changed_accuracy_resets_that_tag_alone(tmp_path, accusing):
    engine, history = accusing
    (before,) = engine.findings
    kept, _ = carry_on(tmp_path, engine, history, "accuracy: 5.0 %", "accuracy: 4.0 %")
    assert [finding.id for finding in kept.findings] == [before.id]
    steam = "steam.flow, unit: 't/h', accuracy: "
    after, results = carry_on(tmp_path, engine, history, steam + "2.0", steam + "6.0")
    assert [(f.id, bool(f.cleared)) for f in results.findings] == [(before.id, True)]
    assert after.findings == ()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("  TT-air: {measures: B1.air.temperature, unit: 'degC', accuracy: 2.0}\n", ""),
        ("tags:\n", "tags:\n  LT-1: {measures: B1.drum.level, unit: mm, accuracy: 5}\n"),
        ("tags:\n", "analysis: {window: 30 min}\ntags:\n"),
    ],
)
def test_other_changes_to_the_plant_file_keep_the_finding(tmp_path, accusing, old, new):
    engine, history = accusing
    after, _ = carry_on(tmp_path, engine, history, old, new)
    assert [finding.id for finding in after.findings] == [finding.id for finding in engine.findings]


def test_a_changed_fuel_starts_the_learning_anew(tmp_path, accusing):
    engine, history = accusing
    _, results = carry_on(tmp_path, engine, history, "CH4: 90, C2H6: 6", "CH4: 91, C2H6: 5")
    assert (results.findings[0].id, results.findings[0].cleared) == (
        engine.findings[0].id,
        START + 2 * DAY,
    )


def test_twin_boilers_give_what_each_gives_alone(tmp_path, plant):
    data = yaml.safe_load(plant_text())
    for name in ("equipment", "assumed", "tags"):
        twin = yaml.safe_dump(data[name], sort_keys=False).replace("B1", "B2").replace("T-", "T2-")
        data[name] |= yaml.safe_load(twin)
    both = plant_from(tmp_path, **data)
    assert len(group_twins(both)) == 1
    histories = [make_history(2, 2), make_history(2, 1, FAULTS)]
    engine = Engine(both)
    for n, history in enumerate(histories):
        tags, times, values = samples(plant, history)
        engine.add(tags + n * len(plant.tags), times, values)
    together = engine.finish()
    for n, history in enumerate(histories):
        own = slice(n * len(plant.tags), (n + 1) * len(plant.tags))
        alone = replay(plant, history).sensors
        np.testing.assert_allclose(together.sensors.value[:, own], alone.value, rtol=1e-6)
        assert np.array_equal(together.sensors.flag[:, own], alone.flag)
    assert {finding.tags for finding in together.findings} == {("FT2-steam",), ("TT2-flue",)}
    data["equipment"]["B2"]["spray_from"] = "feedwater"
    assert len(group_twins(plant_from(tmp_path, **data))) == 2
