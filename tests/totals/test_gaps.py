"""The estimate for time that a corrected total does not cover."""

import json
from math import isnan, nan

import numpy as np
import pytest

from monitor import Engine
from monitor.core.codec import from_json
from monitor.core.results import Total
from monitor.totals.gaps import substitute
from monitor.totals.shown import over_period
from tests.totals.test_totals import DAY, HOUR, Boiler, latest


def filled(*spans):
    """Each span is so many hours at a rate, which is NaN in a gap."""
    rates = np.concatenate([np.full(hours, rate, float) for hours, rate in spans])[:, None]
    with np.errstate(all="ignore"):
        due = np.full(rates.shape, HOUR)
        return substitute(np.nan_to_num(rates), due * np.isfinite(rates), due).sum()


@pytest.mark.parametrize(
    ("spans", "amount"),
    [
        ([(9, 99), (6, 20), (6, nan), (6, 30), (9, 99)], 150),
        ([(9, 99), (24, 10), (100, nan), (24, 30), (9, 99)], 2000),
        ([(9, 99), (2, 20), (2, nan)], 40),
        ([(3, nan), (3, 10), (9, 99)], 30),
        ([(9, 0), (4, nan), (9, 0)], 0),
        ([(24, 10), (336, nan), (24, 10)], 3360),
        ([(24, 10), (337, nan), (24, 10)], nan),
        ([(5, nan)], nan),
    ],
    ids=["short", "long", "open", "first", "off", "longest", "too long", "never read"],
)
def test_a_gap_takes_the_rate_of_its_neighbours(spans, amount):
    assert filled(*spans) == pytest.approx(amount, nan_ok=isnan(amount))


def test_part_of_an_hour_is_filled():
    corrected, covered = np.array([[10.0], [5], [10]]), HOUR * np.array([[1], [0.5], [1]])
    assert substitute(corrected, covered, np.full((3, 1), HOUR)).ravel().tolist() == [0, 5, 0]


def test_gaps_are_kept_apart_whatever_the_cuts_and_restarts(tmp_path):
    boiler = Boiler(tmp_path, 4, start="2026-01-10 05:30")
    boiler.readings *= (30 / boiler.steam)[:, None]
    boiler.readings[boiler.between(6, 12) | boiler.between(40, 70)] = np.nan
    whole = boiler.engine().finish().totals
    days, (month,) = latest(whole), latest(whole, period="month")
    hours = [18.5, 24, 24, 24, 5.5]  # of the record in each day
    assert [t.substituted for t in days] == pytest.approx([180, 75, 720, 105, 0], abs=12)
    for day, due in zip(days, hours, strict=True):
        assert day.substituted == pytest.approx(30 * (due - 24 * day.covered), rel=0.01, abs=1e-3)
    assert month.corrected + month.substituted == pytest.approx(30 * 96, rel=0.005)

    engine, totals = boiler.engine(), []
    for hour in (3.2, 8, 12.3, 41, 55.5, 71, 80):
        totals += engine.advance(boiler.start + hour * HOUR).totals
        engine = Engine(boiler.plant, saved=engine.save())
    totals += engine.finish().totals
    assert [t.substituted for t in latest(totals)] == pytest.approx([t.substituted for t in days])


def test_a_total_of_an_earlier_release_has_no_estimate_and_nor_has_a_sum_with_it():
    stored = [[0, DAY, "day", "B1", "steam", 10, 11, 1, "t", 0.5, 0.5]]
    (old,) = from_json(list[Total], json.dumps(stored).encode())
    assert old.corrected == 11
    (both,) = over_period([old, old._replace(substituted=11)], 0, 2 * DAY)
    assert isnan(both.substituted)
