"""Faults of known size on a boiler whose truth is known."""

import numpy as np
import pytest

from monitor.core.results import Quality, Status
from monitor.engine.static.survey import survey
from tests.support.boiler import DAY, START, TAGS, Fault, latest, make_history, operate, replay


def story(plant, *faults, days=4, seed=1):
    history = make_history(days, seed, faults)
    results = replay(plant, history)
    accused = {f.tags[0] for f in results.findings if f.certain}
    assert accused <= {fault.tag for fault in faults}, "a healthy meter was named with certainty"
    return history, results, latest(results.findings)


def true_means(history, results, name):
    """Over the span that each result covers."""
    total = np.append(0, np.cumsum(history.truth[name]))
    first, last = np.searchsorted(history.times, [results.span_start[:, 0], results.end])
    return (total[last] - total[first]) / np.maximum(last - first, 1)


def errors(history, results, table, name, truth):
    """Over the last day: each error, and its half-width."""
    column = table.index(name)
    rows = (results.end > results.end[-1] - DAY) & np.isfinite(table.value[:, column])
    true = true_means(history, results, truth)[rows]
    assert rows.sum() > 150
    return table.value[rows, column] - true, table.uncertainty[rows, column], true


def test_ninety_healthy_days_give_no_finding(plant):
    history, results, findings = story(plant, days=90)
    assert findings == []
    error, half_width, _ = errors(history, results, results.kpis, "efficiency", "efficiency")
    assert np.mean(np.abs(error) < half_width) > 0.95


@pytest.mark.parametrize(
    ("tag", "size"), [("FT-gas", -4), ("FT-steam", 5), ("FT-feed", 3), ("FT-air", 10), ("AT-o2", 1)]
)
def test_a_step_is_named_alone_sized_and_corrected(plant, tag, size):
    history, results, (finding,) = story(plant, Fault(tag, size, day=2))
    assert (finding.kind, finding.tags) == ("sensor_bias", (tag,))
    assert finding.certain == (tag != "FT-gas")  # nothing here vouches for the gas
    assert 0 < finding.raised - (START + 2 * DAY) < 3 * 3600
    assert finding.began == pytest.approx(START + 2 * DAY, abs=3600)
    reading, true = history.values[-1440:, list(TAGS).index(tag)], history.truth[tag][-1440:]
    bias = np.mean(reading - true) if tag == "AT-o2" else 100 * np.mean(reading / true - 1)
    assert finding.bias == pytest.approx(bias, abs=finding.bias_uncertainty)
    assert "balance has moved" in finding.evidence
    assert tag in finding.action
    error, half_width, _ = errors(history, results, results.sensors, tag, tag)
    assert np.mean(np.abs(error) < half_width) > 0.95
    error, _, _ = errors(history, results, results.kpis, "efficiency", "efficiency")
    assert np.abs(error).max() < 0.3
    steady = np.flatnonzero(np.isfinite(results.kpis.value[:, 0]))[-1]
    assert results.kpis.flag[steady, results.kpis.index("efficiency")] == Quality.CORRECTED
    assert results.sensors.flag[-1, plant.tag_index[tag]] == Status.SUSPECT


def test_the_effect_on_the_raw_efficiency(plant):
    _, _, (finding,) = story(plant, Fault("FT-steam", 5, day=2))
    assert finding.efficiency_effect == pytest.approx(0.92 * finding.bias, rel=0.06)


def test_a_drift_over_two_months_is_not_learnt_away(plant):
    _, _, (finding,) = story(plant, Fault("FT-steam", 5, day=3, kind="drift", ramp=60), days=63)
    assert finding.tags == ("FT-steam",)
    assert finding.raised < START + 50 * DAY


@pytest.mark.parametrize(
    "faults",
    [
        (Fault("FT-steam", 5, day=2), Fault("AT-o2", 1, day=2)),
        (Fault("FT-gas", 5, day=2), Fault("FT-feed", -4, day=2)),
        (Fault("FT-feed", 5, day=1.5), Fault("FT-air", 12, day=3)),
    ],
)
def test_two_faults_at_once(plant, faults):
    _, _, findings = story(plant, *faults)
    assert sorted(f.tags for f in findings) == sorted((fault.tag,) for fault in faults)
    assert all(f.certain == (f.tags != ("FT-gas",)) and f.cleared is None for f in findings)


@pytest.mark.parametrize(
    "fault", [Fault("FT-gas", -12, until=2), Fault("FT-steam", 5, day=1, until=2)]
)
def test_a_finding_clears_when_the_meter_is_mended(plant, fault):
    _, results, (finding,) = story(plant, fault)
    assert finding.tags == (fault.tag,)
    assert finding.raised < START + fault.day * DAY + 3 * 3600
    assert 0 < finding.cleared - (START + 2 * DAY) < 3 * 3600
    assert results.sensors.flag[-1, plant.tag_index[fault.tag]] != Status.SUSPECT


def test_a_thermometer_whose_reading_jumps_is_told_from_those_whose_readings_do_not(plant):
    _, _, (finding,) = story(plant, Fault("TT-stack", -14, day=2))
    assert finding.tags == ("TT-stack",)


def test_suspects_that_cannot_be_separated_are_named_together(plant):
    history, results, (finding,) = story(plant, Fault("TT-stack", -25))
    assert {"TT-stack", "TT-feed"} <= set(finding.tags)
    assert not finding.certain
    assert "cannot tell" in finding.headline
    error, half_width, _ = errors(history, results, results.kpis, "efficiency", "efficiency")
    assert (np.abs(error) < half_width).all()
    assert np.median(half_width) > 0.7


@pytest.mark.parametrize(("cause", "words"), [("leak", "steam escaping"), ("blowdown", "blowdown")])
def test_a_process_cause_is_an_imbalance(plant, cause, words):
    _, _, (finding,) = story(plant, Fault(cause, 3, day=2))
    assert finding.kind == "imbalance"
    assert words in finding.headline


@pytest.mark.parametrize(
    "fault",
    [
        Fault("fouling", 25, day=2),
        Fault("FT-steam", 1.2, day=2),
        Fault("FT-steam", 20, 2, until=2.025),
    ],
    ids=["fouling", "within its accuracy", "half an hour"],
)
def test_what_is_no_meter_fault(plant, fault):
    _, _, findings = story(plant, fault)
    assert [finding for finding in findings if finding.kind.startswith("sensor")] == []


@pytest.mark.parametrize("day", [0, 2])
@pytest.mark.parametrize("size", [-99.9, -80, 300])
@pytest.mark.parametrize("tag", ["FT-steam", "FT-gas", "FT-feed"])
def test_a_wildly_wrong_meter_does_not_spread_the_blame(plant, tag, size, day):
    history, results, findings = story(plant, Fault(tag, size, day=day), days=3)
    assert [tag in finding.tags for finding in findings] == [True]
    true = true_means(history, results, "efficiency")
    value, half_width = results.kpis.value[:, 0], results.kpis.uncertainty[:, 0]
    known = np.isfinite(value)
    assert known.mean() > 0.95
    assert (np.abs(value - true) <= 1.5 * half_width)[known].all()


def test_an_error_that_varies_with_load_is_not_split_over_two_healthy_meters(plant):
    history = make_history(4, 1)
    history.values[:, list(TAGS).index("AT-o2")] = 0.0
    assert {finding.tags for finding in replay(plant, history).findings} == {("AT-o2",)}


def test_the_survey_predicts_what_is_found(plant):
    point = operate(np.array(56.0), 3.2, 18.0)
    found = survey(plant, [point[name] for name in TAGS])
    meters = {meter.tag: meter for meter in found.meters}
    assert not meters["PT-feed"].checked
    assert "TT-flue" in meters["TT-stack"].confusable
    size = meters["FT-gas"].detectable_change
    assert size < meters["FT-gas"].detectable
    assert story(plant, Fault("FT-gas", size, day=2))[2]
    assert not story(plant, Fault("FT-gas", size / 3, day=2))[2]
    (unit,) = found.units
    assert sum(share for _, share in unit.shares) == pytest.approx(1, abs=0.01)
    assert unit.best_addition.uncertainty < unit.uncertainty
