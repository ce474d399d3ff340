"""A failure stays where it is."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.plants import Site, as_samples, write_plant
from monitor import Engine, load_plant
from monitor.engine.balances import twins
from monitor.engine.balances.batching import group_twins
from monitor.engine.diagnosis.evidence import Evidence
from monitor.simulation.plants import plant_file
from rules.diagnosis.tracking import Tracker
from tests.simulation.rehearsal import field, monitor
from tests.support.boiler import START, TAGS, Fault, make_history, plant_text, replay, samples


@pytest.fixture(scope="module")
def pair():
    return field(days=0.5, boilers=2)


def efficiencies(history, **changed):
    readings, names = history.readings.copy(), [tag.name for tag in history.scenario.tags]
    for name, change in changed.items():
        column = names.index(name.replace("_", "-"))
        readings[240:, column] = change(readings[240:, column])
    _, results = monitor(plant_file(history.scenario), history.time, readings)
    columns = [n for n, c in enumerate(results.kpis.columns) if c.name == "efficiency"]
    return results.kpis.value[:, columns[:2]].T


@pytest.mark.parametrize(
    "changed",
    [
        {"TT_207": lambda read: 20 + 0.01 * (read - read.mean())},
        {"FT_201": lambda read: read / 2, "FT_203": lambda read: 2 * read, "AT_206": np.square},
    ],
    ids=["a dead thermometer", "readings beyond repair"],
)
def test_a_healthy_boiler_keeps_its_results_beside_a_failed_one(pair, changed):
    (healthy, _), (beside, _) = efficiencies(pair), efficiencies(pair, **changed)
    assert np.isfinite(healthy[4:]).all()
    assert beside[4:] == pytest.approx(healthy[4:], abs=0.1)


def test_a_diagnosis_that_raises_is_reported_and_the_results_go_on(plant, monkeypatch):
    monkeypatch.setattr(Tracker, "evaluate", lambda *_: 1 / 0)
    results = replay(plant, make_history(0.3), may_fail=True)
    (failure,) = results.failures
    assert (failure.equipment, failure.error) == ("B1", "ZeroDivisionError: division by zero")
    assert np.isfinite(results.kpis.value[-12:, 0]).any()


def test_a_solve_that_raises_costs_only_its_windows(plant, monkeypatch):
    history, sound = make_history(0.5), twins.problem_of
    whole = replay(plant, history)

    def fussy(area, meters, batch, readings):
        if 60 in batch.window:
            raise np.linalg.LinAlgError("Singular matrix")
        return sound(area, meters, batch, readings)

    monkeypatch.setattr(twins, "problem_of", fussy)
    results = replay(plant, history, may_fail=True)
    lost = np.isnan(results.kpis.value[:, 0]) & np.isfinite(whole.kpis.value[:, 0])
    assert [failure.error for failure in results.failures] == ["LinAlgError: Singular matrix"]
    assert np.flatnonzero(lost).tolist() == [60]
    assert set(results.reason[lost, 0]) == {"an unexpected error; see the log"}


def test_an_error_in_one_area_leaves_the_diagnosis_of_its_twin_as_it_was(tmp_path, monkeypatch):
    site = Site(2)
    plant = load_plant(write_plant(tmp_path / "plant.yaml", site.document()))
    assert len(group_twins(plant)) == 1
    times, values = next(site.history(1.0))
    values[len(times) // 2 :, plant.tag_index["B1-feedwater.flow"]] *= 1.06

    def run():
        engine = Engine(plant)
        engine.add(*as_samples(times, values))
        return engine.finish(), engine.findings

    def fussy(self, *given):
        if self._area.name == "B2":
            raise ArithmeticError("only here")
        return points(self, *given)

    (sound, expected), points = run(), Evidence.points
    monkeypatch.setattr(Evidence, "points", fussy)
    results, findings = run()
    assert [f[::2] for f in results.failures] == [("B2", "ArithmeticError: only here")]
    assert findings == expected
    assert [(f.tags, f.bias) for f in findings] == [
        (("B1-feedwater.flow",), pytest.approx(6, abs=1))
    ]
    assert np.isfinite(results.kpis.value[-1, results.kpis.index("efficiency", "B2")])
    np.testing.assert_array_equal(results.kpis.value, sound.kpis.value)


FAULTS = st.builds(
    Fault,
    st.sampled_from(list(TAGS)),
    st.sampled_from([-99, -40, -8, 3, 15, 200]),
    st.sampled_from([0, 0.1, 0.3, 0.5]),
    st.sampled_from(["step", "drift", "stuck", "bad", "silent", "noisy"]),
    st.sampled_from([0.35, 0.6, np.inf]),
    st.just(0.2),
)


@settings(max_examples=12)
@given(
    st.integers(0, 999),
    st.lists(FAULTS, max_size=5),
    st.sampled_from(["0.5 t/h", "80 t/h", "80 t/h", "9000 t/h"]),
    st.sampled_from(["5 min", "20 min", "2 h"]),
    st.sampled_from([0.0, 0.03, 0.3]),
    st.sets(st.sampled_from(list(TAGS)), max_size=5),
)
def test_no_plant_is_hostile_enough_to_raise(
    tmp_path_factory, seed, faults, rating, window, shake, without
):
    path, random = tmp_path_factory.mktemp("hostile") / "plant.yaml", np.random.default_rng(seed)
    text = plant_text(without, f"analysis: {{window: {window}}}\n")
    path.write_text(text.replace("80.0 t/h", rating))
    plant = load_plant(path)
    with np.errstate(all="ignore"):
        history = make_history(0.9, seed, faults)
    common = np.cumsum(random.normal(size=(len(history.times), 1)), axis=0) / 30
    history.values[:] *= 1 + shake * (
        common * random.normal(size=len(TAGS)) + random.normal(size=history.values.shape)
    )
    gap = random.integers(0, 1000)
    history.values[gap : gap + random.integers(0, 300)] = np.nan

    engine, middle = Engine(plant), START + 40000
    engine.add(*samples(plant, history, end=middle))
    first = engine.advance(middle)
    engine.reset(plant.tags[seed % len(plant.tags)].name)
    engine = Engine(plant, saved=engine.save())
    engine.add(*samples(plant, history, start=middle))
    for results in (first, engine.finish()):
        assert not results.failures, results.failures[0].trace
        assert not np.isinf(results.kpis.value).any()
        assert all("nan" not in finding.message.split() for finding in results.findings)
