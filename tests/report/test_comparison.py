"""A meter against what the others say, on results that are made by hand."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor.core.results import Status, windows_of
from monitor.report import pairs
from monitor.report.comparison import comparison
from tests.support.scripted import START, STEP, finding, make_plant, windows

HOUR, DAY = 3600.0, 86400.0
ZONE = ZoneInfo("Asia/Tokyo")  # nine hours ahead of UTC
BEGAN, RAISED = START + 3 * DAY, START + 4 * DAY


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return make_plant(tmp_path_factory.mktemp("plant"), "site: {display: {units: us}}", boilers=1)


def chilled(plant, days):
    """The stack is at 160 degC. From BEGAN it reads 10 K high for the first 6 h of each day."""
    results, at = windows(plant, START, round(days * DAY / STEP)), plant.tag_index["B1-TS"]
    wrong = (results.end >= BEGAN) & ((results.end - START) % DAY < 6 * HOUR)
    results.measured[wrong, at] = 170.0
    results.sensors.value[wrong & (results.end < RAISED), at] = 166.0  # it is still believed
    results.sensors.flag[results.end >= RAISED, at] = Status.SUSPECT
    return results


def charts(plant, results, **changes):
    kept, at = pairs.KeptPairs(len(plant.tags)), plant.tag_index["B1-TS"]
    for first in range(0, len(results), 1001):
        kept.add(windows_of(results, slice(first, first + 1001)))
    fault = replace(finding(RAISED, "B1-TS"), began=BEGAN, **changes)
    return comparison(fault, plant.tags[at], kept.kept.meter(at), plant.display, ZONE)[:-1], kept


def trace(chart, name):
    (found,) = (own for own in chart.traces if own["name"] == name)
    return found


def spots(chart, name):
    return set(zip(trace(chart, name)["x"], trace(chart, name)["y"], strict=True))


def test_only_a_meter_that_is_set_aside_is_compared_with_the_others(plant):
    (scatter, trend), _ = charts(plant, chilled(plant, 6))
    assert spots(scatter, "Before the fault") == {(320, 320)}  # in degF
    assert spots(scatter, "While suspected") == {(320, 320), (320, 338)}
    assert 330.8 in trace(trend, "Reconciled with this meter")["y"]
    assert min(trace(trend, "The others")["x"]) >= 1000 * (RAISED + 9 * HOUR)
    assert trend.layout["shapes"][0]["x0"] == 1000 * (BEGAN + 9 * HOUR)


def test_a_failed_signal_is_not_compared_with_a_longer_average(plant):
    results = chilled(plant, 6)
    results.span_start[results.measured[:, plant.tag_index["B1-TS"]] == 170] -= HOUR
    (scatter, _), _ = charts(plant, results, kind="sensor_bad")
    assert spots(scatter, "While suspected") == {(320, 320)}


def test_a_large_plants_three_months_stay_small_and_show_each_night(plant, monkeypatch):
    monkeypatch.setattr(pairs, "SHARED_CELLS", 1)
    found, kept = charts(plant, chilled(plant, 92))
    assert set(np.diff(kept.kept.time)) == {16 * STEP}  # 26,496 windows, halved to under 2,200
    assert max(len(own["x"]) for chart in found for own in chart.traces) <= 500
    error = np.array(trace(found[2], "Error")["y"], float)
    assert set(error) == {0, 18}
    assert (np.diff(error, prepend=0) > 0).sum() in (5, 6)  # five days can touch six nights


def test_a_meter_without_any_value_has_no_chart(plant):
    results = chilled(plant, 5)
    results.measured[:] = np.nan
    assert [chart.title for chart in charts(plant, results)[0]] == ["B1-TS over time"]
    results.sensors.value[:] = np.nan
    assert charts(plant, results)[0] == []
