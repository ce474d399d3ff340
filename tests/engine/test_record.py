"""The record alone decides the results, and says what the samples did."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from monitor import Engine, InputError, load_plant
from monitor.core.record import Record
from monitor.core.results import join_results
from monitor.engine.record import recording
from monitor.engine.record.recording import merge_late, record_of
from monitor.engine.record.samples import SampleStatus
from monitor.engine.screening import windows
from tests.support.boiler import DAY, START, Fault, make_history, plant_text, samples, write_plant
from tests.support.front import FrontHalf, front_half
from tests.support.rows import plant_from


def identical(one, other):
    for name in ("end", "state", "reason", "spikes", "bad_samples"):
        assert np.array_equal(getattr(one, name), getattr(other, name)), name
    for name in ("measured", "step_mean"):
        assert np.isfinite(getattr(one, name)).any()  # NaN is equal to NaN below
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=1e-12)
    assert one.findings == other.findings
    assert one.record == other.record


def hostile(plant, random):
    """Uneven samples with gaps, spikes, failures, bad flags and stand-ins for no value."""
    history = make_history(1, int(random.integers(99)), interval=random.choice([40, 60, 150, 900]))
    values, count = history.values, len(history.times)
    for _ in range(14):
        first = random.integers(count)
        rows = slice(first, first + int(count * random.choice([0.002, 0.02, 0.2])) + 1)
        column = random.choice([*range(values.shape[1]), slice(None)])
        own = values[rows, column]
        choices = [0.0, 20.0, 1300.0, -9999.0, 3e38, np.inf, np.nan, own[:1].copy(), own * 3]
        values[rows, column] = choices[random.integers(len(choices))]
    tags, times, values = samples(plant, history)
    status = random.choice(list(SampleStatus), len(tags), p=[0.99, 0.008, 0.002])
    kept = random.random(len(tags)) < random.choice([1.0, 0.7, 0.1], len(plant.tags))[tags]
    times = times + random.choice([0, 20]) * random.random(len(tags))
    return [column[kept] for column in (tags, times, values, status)]


@pytest.mark.parametrize("seed", range(12))
def test_samples_or_their_record_give_the_same_however_they_are_cut(tmp_path, seed):
    random = np.random.default_rng(seed)
    window = ["20 min", "2 h", "7 min", "45 min"][seed % 4]
    plant = load_plant(write_plant(tmp_path, extra=f"analysis: {{window: {window}}}"))
    given, held = hostile(plant, random), ["PT-feed", "TT-air"][: seed % 3]
    resets = [(str(random.choice(list(plant.tag_index))), START + DAY * n / 4) for n in (1, 3)]
    cuts = [START, *np.sort(random.uniform(START, START + DAY - 7200, 12)), np.inf]

    def run(feed, cuts):
        engine, parts = FrontHalf(plant, held), []
        engine.add_resets(resets)
        for start, end in pairwise(cuts):
            feed(engine, start, end)
            parts.append(engine.advance(end) if end < np.inf else engine.finish())
            engine = FrontHalf(plant, held, engine.save())
        return join_results(parts)

    def shuffled(engine, start, end):
        rows = random.permutation(np.flatnonzero((given[1] >= start) & (given[1] < end)))
        engine.add(*(column[rows] for column in given))

    def recorded(engine, start, end):
        engine.add_record(Record.from_bytes(whole.record.between(start, end).to_bytes()))

    whole = run(shuffled, [START, np.inf])
    assert whole.findings
    assert whole.record == record_of(plant, *given)
    identical(run(shuffled, cuts), whole)
    identical(run(recorded, [START - DAY, *cuts[1:]]), whole)


def test_the_pieces_that_fit_the_cache_change_nothing(plant, monkeypatch):
    given, results = hostile(plant, np.random.default_rng(1)), []
    for size in (10**9, 999):
        monkeypatch.setattr(recording, "_CACHED_SAMPLES", size)
        monkeypatch.setattr(windows, "_CACHED_VALUES", size)
        engine = FrontHalf(plant)
        engine.add(*given)
        results.append(engine.finish())
    identical(*results)


def test_the_record_gives_the_same_balances_and_a_reset_is_replayed(plant):
    history, live = make_history(2, 1, [Fault("FT-steam", 8, day=1, until=1.6)]), Engine(plant)
    live.add(*samples(plant, history))
    before = live.advance(START + 1.6 * DAY)
    time, cleared = live.closed_until, live.reset("FT-steam")
    after = live.finish()
    whole, again = join_results([before, after]), Engine(plant)
    again.add_resets([("FT-steam", time)])
    again.add_record(whole.record)
    results = again.finish()
    assert [finding.tags for finding in cleared] == [("FT-steam",)]
    told = [(f.id, f.cleared) for f in (*before.findings, *cleared, *after.findings)]
    assert [(f.id, f.cleared) for f in results.findings] == told
    np.testing.assert_allclose(results.kpis.value, whole.kpis.value, rtol=1e-6, atol=1e-6)


def test_a_boiler_takes_under_60_megabytes_a_year(plant):
    record = record_of(plant, *samples(plant, make_history(1, 1, interval=10.0)))
    assert 365 * len(record.to_bytes()) < 60e6


def test_a_damaged_or_later_record_is_refused(plant):
    data = record_of(plant, [0], [START], [1.0]).to_bytes()
    for damaged, cause in (data[:-9], "damaged"), (b"", "damaged"), (b"\x63" + data[1:], "later"):
        with pytest.raises(InputError, match=cause):
            Record.from_bytes(damaged)


def test_late_samples_fill_their_gap(plant):
    given = samples(plant, make_history(0.5, 1))
    late = (given[1] > START + 7320) & (given[1] < START + 28900) & (given[0] < 5)
    parts = [record_of(plant, *(column[rows] for column in given)) for rows in (~late, late)]
    merged, whole = merge_late(plant, *parts), record_of(plant, *given)
    inside = START + 7500, START + 28800
    assert merged.between(*inside) == whole.between(*inside)
    engines = FrontHalf(plant), FrontHalf(plant)
    for engine, record in zip(engines, (merged, whole), strict=True):
        engine.add_record(record)
    np.testing.assert_allclose(*(engine.finish().step_mean for engine in engines), rtol=3e-3)
    counts = [some.entries["count"] + some.entries["outliers"] for some in (merged, whole)]
    assert np.array_equal(*counts)


@pytest.mark.parametrize("window", ["2 h", "7 min", "1 d"])
def test_the_record_outlives_an_edit_of_the_window(tmp_path, plant, window):
    history = make_history(3, 1)
    edited = load_plant(write_plant(tmp_path, extra=f"analysis: {{window: {window}}}"))
    engine = FrontHalf(edited)
    engine.add_record(front_half(plant, history).record)
    results, direct = engine.finish(), front_half(edited, history)
    assert np.array_equal(results.end, direct.end)
    assert np.nanmedian(np.abs(results.measured / direct.measured - 1)) < 1e-3
    assert not results.findings


def test_a_corrected_range_brings_the_readings_back(tmp_path, plant):
    (tmp_path / "narrow.yaml").write_text(plant_text().replace("5.0 %", "5.0 %, range: [0, 9]"))
    history = make_history(0.2, 1)
    wrong = front_half(load_plant(tmp_path / "narrow.yaml"), history)
    assert [finding.tags for finding in wrong.findings] == [("FT-air",)]
    engine = FrontHalf(plant)
    engine.add_record(wrong.record)
    identical(engine.finish(), front_half(plant, history))


@pytest.mark.parametrize("tag", [-1, 99, 0.5, "FT-gas"])
def test_a_tag_that_the_plant_lacks_is_refused(plant, tag):
    engine = Engine(plant)
    with pytest.raises(InputError, match=r"There is no tag .* from 0 to 13"):
        engine.add([1, tag], [START, START], [1.0, 1.0])
    assert engine.next_close is None


@pytest.fixture
def junction(tmp_path):
    tags = {s: {"measures": f"{s}.flow", "unit": "t/h", "accuracy": "2 %"} for s in "abc"}
    equipment = {"N": {"type": "junction", "inlets": ["a"], "outlets": ["b", "c"]}}
    return plant_from(tmp_path, equipment=equipment, tags=tags)


def test_step_means_of_compressed_samples_are_those_of_pandas(junction):
    random = np.random.default_rng(1)
    seconds = np.unique(np.append(0, random.integers(0, 36000, 300)))
    values = 100 + 20 * np.sin(seconds / 4000) + random.normal(0, 1, len(seconds))
    engine = FrontHalf(junction, by_exception=["a"])
    engine.add(np.zeros(len(seconds), int), START + seconds, values)
    held = pd.Series(values, seconds).reindex(range(36000)).ffill()
    expected = held.groupby(held.index // 300).mean()
    np.testing.assert_allclose(engine.advance(START + 36000).step_mean[:, 0], expected, rtol=1e-4)


@pytest.mark.parametrize(("interval", "lasts"), [(10, 40), (60, 60), (60, 180), (120, 600)])
def test_a_pulse_stays_in_the_step_means(junction, interval, lasts):
    seconds = np.arange(0, 36000, interval)
    drain = 0.5 + 12.0 * ((seconds + 3480) % 7200 < lasts)
    engine = FrontHalf(junction)
    for tag, values in enumerate((50 + drain, np.full(len(seconds), 50.0), drain)):
        engine.add(np.full(len(seconds), tag), START + seconds, values)
    means = engine.finish().step_mean
    assert means[:, 2].mean() == pytest.approx(drain.mean(), rel=2e-3)
    np.testing.assert_allclose(means[:, 0], means[:, 1] + means[:, 2], rtol=1e-3)


def test_an_absurd_glitch_stays_out_of_them(plant):
    history = make_history(0.3, 1)
    clean = front_half(plant, history).step_mean
    history.values[[101, 204], 3] *= 9
    history.values[[150, 304], 11] += 90
    np.testing.assert_allclose(front_half(plant, history).step_mean, clean, rtol=0.01)


def test_daily_averages_hold_for_their_day_and_are_not_frozen(tmp_path, plant):
    history = make_history(200, 1, interval=DAY)
    monthly = load_plant(write_plant(tmp_path, extra="analysis: {window: 30 d}"))
    assert not front_half(monthly, history).findings
    history = make_history(9, 1, interval=DAY)
    means = front_half(plant, history).step_mean[3 * 288 : 8 * 288, 0].reshape(5, 288)
    np.testing.assert_allclose(means.mean(axis=1), history.values[3:8, 0], rtol=1e-6)


def test_a_tiny_window_does_not_fill_a_long_silence(tmp_path):
    plant = load_plant(write_plant(tmp_path, extra="analysis: {window: 1 s}"))
    engine = FrontHalf(plant)
    engine.add([0, 0], [START, START + DAY / 2], [3.0, 3.0])
    assert len(engine.finish()) <= 20_001
