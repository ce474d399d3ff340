"""A batch of areas that all differ gives what each gives by itself."""

import numpy as np
import pytest

from benchmarks.plants import Site, as_samples, write_plant
from monitor.engine import engine, stages
from monitor.engine.balances.batching import IdenticalAreas, group_twins
from monitor.engine.loader import load_plant


def _results(plant, times, values):
    own = engine.Engine(plant)
    own.add(*as_samples(times, values))
    return own.finish()


@pytest.mark.parametrize("site", [Site(3), Site(4, per_header=2)], ids=["lone", "on headers"])
def test_results_equal_those_of_separate_solves(tmp_path, monkeypatch, site):
    document = site.document()
    times, values = next(site.history(0.4))
    if site.headers:  # cut the tie
        for header, side in (("H1", "outlets"), ("H2", "inlets")):
            document["equipment"][header][side].remove("tie1")
        del document["tags"]["tie1"]
        steam = values[:, 4:100:25]
        values = np.column_stack([values[:, :100], steam[:, :2].sum(1), steam[:, 2:].sum(1)])
    names = list(document["tags"])
    values[200:, names.index("B3-steam.flow")] *= 1.2
    values[100:300, names.index("B3-air.flow")] = np.nan
    values[300:, names.index("B2-feedwater.temperature")] = np.nan
    plant = load_plant(write_plant(tmp_path / "plant.yaml", document))
    assert len(plant.areas) > 1
    assert len(group_twins(plant)) == 1

    together = _results(plant, times, values)
    monkeypatch.setattr(stages, "group_twins", lambda p: [IdenticalAreas([a]) for a in p.areas])
    apart = _results(plant, times, values)
    assert not together.failures
    assert np.isfinite(together.kpis.value).mean() > 0.5
    for name in ("kpis", "sensors", "balances", "variables"):
        ours, theirs = getattr(together, name), getattr(apart, name)
        np.testing.assert_allclose(ours.value, theirs.value, rtol=1e-7, atol=1e-7)
        np.testing.assert_allclose(ours.uncertainty, theirs.uncertainty, rtol=1e-5, atol=1e-7)
        assert np.array_equal(ours.flag, theirs.flag)
    assert np.array_equal(together.reason, apart.reason)
    assert {f.message for f in together.findings} == {f.message for f in apart.findings}


def test_every_function_of_a_boiler_and_a_header_is_recorded(tmp_path):
    (area,) = load_plant(write_plant(tmp_path / "plant.yaml", Site(2, 2).document())).areas
    for own in (area.model.balances, area.kpis, area.raw_kpis, area.stand_ins, area.guesses):
        assert all(own.recordings)


def test_a_window_changes_little_of_the_saved_spans_and_a_restart_loses_none(tmp_path):
    site = Site(1)
    document = site.document() | {"analysis": {"window": "8 min"}}
    plant = load_plant(write_plant(tmp_path / "plant.yaml", document))
    times, values = next(site.history(0.6))
    own = engine.Engine(plant)
    values[:, :6] *= 1 + 0.2 * np.sin(np.arange(len(times)) / 20)[:, None]  # the load never rests
    own.add(*as_samples(times, values))
    own.advance(times[480])
    before = own.save()
    own.advance(times[485])
    after = own.save()
    spans = {key: part for key, part in after.items() if key.startswith("spans")}
    changed = sum(len(part) for key, part in spans.items() if part != before.get(key))
    assert 0 < changed < sum(map(len, spans.values())) / 3

    resumed, kept = engine.Engine(plant, saved=after).finish(), own.finish()
    assert (kept.span_start[:, 0] < np.minimum(kept.start, times[400])).any()
    assert np.isfinite(kept.kpis.value[:, 0]).mean() > 0.9
    np.testing.assert_array_equal(resumed.kpis.value, kept.kpis.value)
