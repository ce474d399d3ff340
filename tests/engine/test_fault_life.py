"""Faults that overlap, end, or only seem to be."""

import numpy as np
import pytest

from monitor import Engine, load_plant
from monitor.core.results import State
from tests.support.boiler import (
    DAY,
    START,
    TAGS,
    Fault,
    latest,
    make_history,
    plant_text,
    replay,
    samples,
)

HOUR = 3600
FLOWS = [n for n, name in enumerate(TAGS) if name.startswith("FT")]


def test_of_two_faults_that_began_together_one_is_mended(plant):
    faults = [Fault("FT-steam", 6, day=1, until=1.5), Fault("AT-o2", 1.5, day=1)]
    found = {f.tags: f for f in latest(replay(plant, make_history(2, faults=faults)).findings)}
    assert set(found) == {("FT-steam",), ("AT-o2",)}
    assert 0 < found["FT-steam",].cleared - (START + 1.5 * DAY) < 4 * HOUR
    assert found["AT-o2",].cleared is None


def test_of_two_faults_that_began_together_one_is_calibrated(plant):
    faults = [Fault("FT-steam", 6, day=1, until=1.5), Fault("AT-o2", 1.5, day=1)]
    history, engine, middle = make_history(2, faults=faults), Engine(plant), START + 1.5 * DAY
    engine.add(*samples(plant, history))
    engine.advance(middle)
    assert [finding.tags for finding in engine.reset("FT-steam")] == [("FT-steam",)]
    engine.finish()
    assert [finding.tags for finding in engine.findings] == [("AT-o2",)]


def test_steam_that_is_vented_after_a_start_is_no_fault(plant):
    history = make_history(1.5)
    hour = (history.times - START) / HOUR
    history.values[np.ix_((hour > 20) & (hour < 24), FLOWS)] *= 0.001
    history.values[(hour >= 24) & (hour < 26.6), list(TAGS).index("FT-steam")] *= 0.8
    results = replay(plant, history)
    assert State.OFF in results.state
    assert results.findings == ()
    after = results.end > START + 24.5 * HOUR
    assert results.span_start[after].min() >= START + 24 * HOUR


def test_a_low_steam_meter_is_first_an_imbalance_while_it_looks_like_a_leak(plant):
    history = make_history(2)
    history.values[:] = history.values[0]
    history.values[1440:, list(TAGS).index("FT-steam")] *= 0.94
    history.values[:] *= 1 + 1e-3 * np.random.default_rng(1).normal(size=history.values.shape)
    first, *_, last = replay(plant, history).findings
    assert (first.kind, last.kind, last.id) == ("imbalance", "sensor_bias", first.id)
    assert last.updated - first.raised >= 12 * HOUR
    assert not last.certain


def test_a_bias_includes_the_error_that_the_meter_always_had(plant):
    faults = [Fault("FT-gas", 2.5), Fault("FT-gas", 6, day=1)]
    (finding,) = latest(replay(plant, make_history(1.5, faults=faults, in_spec=0)).findings)
    assert finding.bias == pytest.approx(8.5, abs=1.3)


def test_a_span_allows_for_what_the_drum_stores(plant, monkeypatch):
    def variance():
        results = replay(plant, make_history(0.5))
        moving = results.end - results.span_start[:, 0] == 2 * HOUR
        return (results.balances.uncertainty[moving, results.balances.index("water")] / 1.96) ** 2

    whole = variance()
    monkeypatch.setattr("monitor.engine.balances.spans.STORED_FLOW", 0.0)
    # Twenty seconds of 80 t/h over two hours, for the feedwater and for the steam.
    assert np.median(whole - variance()) == pytest.approx(2 * (80 * 20 / 7200) ** 2, rel=0.15)


def test_a_meter_that_always_read_low_and_bends_may_as_well_be_a_leak(plant):
    history = make_history(2)
    load = history.truth["FT-steam"] / 80
    history.values[:, list(TAGS).index("FT-steam")] *= 0.8 + 0.1 * load
    (finding,) = latest(replay(plant, history).findings)
    assert (finding.tags, finding.certain) == (("FT-steam",), False)
    assert "escaping" in finding.headline


def test_a_span_goes_on_through_an_edit_that_reorders_the_tags(plant):
    history, middle = make_history(0.5), START + 4.75 * HOUR
    whole, engine = replay(plant, history), Engine(plant)
    engine.add(*samples(plant, history, end=middle))
    engine.advance(middle)
    head, _, tags = plant.path.read_text().partition("tags:\n")
    plant.path.write_text(head + "tags:\n" + "\n".join(reversed(tags.splitlines())))
    edited = load_plant(plant.path)
    engine = Engine(edited, saved=engine.save())
    engine.add(*samples(edited, history, start=middle))
    after, rows = engine.finish(), whole.end > middle
    assert (after.span_start[:, 0] < middle - HOUR).any()
    assert np.isfinite(after.kpis.value[:, 0]).mean() > 0.9
    assert after.kpis.value[:, 0] == pytest.approx(whole.kpis.value[rows, 0], nan_ok=True)


def test_a_lost_o2_probe_leaves_what_it_had_shown_of_the_air_meter(tmp_path):
    """The air meter is 4 % low, within its accuracy. That alone would put the O2 0.7 points low."""
    path = tmp_path / "plant.yaml"
    path.write_text(plant_text(without=("TT-eco", "TT-flue")))
    plant = load_plant(path)
    faults = [Fault("FT-air", -4), Fault("AT-o2", day=2, kind="silent")]
    history = make_history(3, faults=faults)
    results = replay(plant, history)
    late = results.end > START + 2.5 * DAY
    o2 = np.nanmean(results.sensors.value[late, plant.tag_index["AT-o2"]])
    assert o2 == pytest.approx(history.truth["AT-o2"][-720:].mean(), abs=0.25)
