from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from rules.performance.cascade import steam_cascade
from rules.performance.curves import Term, difference, fit_curve, logarithm
from rules.performance.decline import DeclineCriteria, PerformanceBaseline
from rules.performance.load_split import CostCurve, cheapest_split


def _cost_curve(random):
    """Some are convex, some concave, and some both."""
    loads = np.linspace(random.uniform(10, 40), random.uniform(50, 120), 200)
    x = loads / loads[-1]
    shape = random.uniform(-0.06, 0.06, 3) @ [x, x**2, np.sin(6 * x) / 3]
    return CostCurve(loads, loads / (random.uniform(0.86, 0.9) + shape - 0.01 / x))


@pytest.mark.parametrize(("count", "grid"), [(2, 4001), (3, 301), (4, 41)])
def test_the_split_is_as_cheap_as_the_best_of_a_brute_force_search(count, grid):
    random = np.random.default_rng(count)
    for _ in range(25):
        cost_curves = [_cost_curve(random) for _ in range(count)]
        low, high = np.array([cost_curve.loads[[0, -1]] for cost_curve in cost_curves]).T
        demand = low.sum() + random.uniform(0.02, 0.98) * (high - low).sum()
        tried = np.meshgrid(
            *(np.linspace(a, b, grid) for a, b in zip(low, high[:-1], strict=False))
        )
        tried = [*tried, demand - sum(tried)]
        costs = sum(
            cost_curve.cost(loads) for cost_curve, loads in zip(cost_curves, tried, strict=True)
        )
        best = costs[(tried[-1] >= low[-1]) & (tried[-1] <= high[-1])].min()

        split = cheapest_split(cost_curves, demand)
        assert split.sum() == pytest.approx(demand)
        assert (split >= low - 1e-9).all() and (split <= high + 1e-9).all()
        assert sum(o.cost(x) for o, x in zip(cost_curves, split, strict=True)) <= best * (1 + 1e-6)


def test_a_demand_at_or_beyond_the_limits():
    cost_curves = [
        CostCurve(np.array(x), np.array(x) * 2) for x in ([10.0, 20], [30.0, 30], [5.0, 50])
    ]
    assert cheapest_split(cost_curves, 45).tolist() == [10, 30, 5]
    assert cheapest_split(cost_curves, 100).tolist() == [20, 30, 50]
    assert cheapest_split(cost_curves, 70)[1] == 30
    assert cheapest_split(cost_curves, 44) is None and cheapest_split(cost_curves, 101) is None


def test_the_cascade_needs_as_little_steam_as_a_linear_programme():
    random = np.random.default_rng(1)
    for used, raised in random.uniform(0, 100, (20, 2, 4)):
        # The unknowns are the boilers' steam, and what leaves each main downwards.
        balances = np.eye(4, 5) - np.eye(4, 5, 1)
        best = linprog([1, 0, 0, 0, 0], A_eq=balances, b_eq=used - raised).x
        found = steam_cascade(used, raised)
        assert [found.boiler_steam, *found.flows] == pytest.approx(best, abs=1e-6)
        assert best[found.pinch + 1] == pytest.approx(0, abs=1e-6)


def test_a_curve_screens_out_a_tenth_of_wild_points():
    random = np.random.default_rng(0)
    x = random.uniform(40, 100, 200)
    y = 3 + 0.5 * x + random.normal(0, 0.2, 200)
    wild = np.argsort(x)[-60::3]
    y[wild] -= 8
    curve = fit_curve([Term(0, difference, 0, 10)], x[:, None], y, 0.01)
    assert set(np.flatnonzero(~curve.kept)) == set(wild)
    clean = np.polyfit(x[curve.kept], y[curve.kept], 1)
    assert curve.at(np.array([[0.0], [100]]))[0] == pytest.approx(np.polyval(clean, [0, 100]), 1e-3)


def test_a_curve_seen_at_one_load_is_unsure_of_the_others():
    curve = fit_curve([Term(0, logarithm, 0.6, 0.2)], np.full((30, 1), 50.0), np.ones(30), 0.01)
    value, sigma = curve.at(np.array([[50.0], [100.0]]))
    assert value == pytest.approx([1, 1 + 0.6 * np.log(2)])
    assert sigma[0] < 0.01 and sigma[1] == pytest.approx(0.2 * np.log(2), 0.01)


def _declines(loads, health, half_width=0.03):
    """The hours at which a decline is held to be there, and the last one."""
    hours = np.arange(len(loads))
    value = (
        0.75 * np.log(loads) + np.log(health) + np.random.default_rng(0).normal(0, 0.01, len(hours))
    )
    points = np.column_stack([hours, value, half_width + 0 * hours, 0 * hours, loads])
    baseline = PerformanceBaseline(
        [Term(0, logarithm, 0.6, 0.2)], 0.004, DeclineCriteria(24, 12, 0.1), 5
    )
    decline, held = None, []
    for hour in range(3, len(points) + 1, 3):
        decline = baseline.review(points[:hour].copy(), 3, decline is not None)
        held += [hour] * (decline is not None)
    assert len(baseline.reference) <= 243
    return held, decline


def test_a_slow_decline_is_not_learnt_away_while_the_load_creeps_to_new_ground():
    hours = np.arange(2400)
    loads = 50 + hours / 60 + 8 * np.sin(hours / 4)
    held, decline = _declines(loads, 1 - 0.25 * hours / 2400)
    assert 900 < held[0] < 1300 and decline.share == pytest.approx(0.25, abs=0.03)
    assert _declines(loads, 1 + 0 * hours) == ([], None)


@pytest.mark.parametrize(("length", "half_width"), list(product((6, 30), (0.03, 0.4))))
def test_a_decline_must_last_and_exceed_what_the_meters_allow(length, half_width):
    health = np.r_[np.ones(60), np.full(length, 0.75), np.ones(30)]
    held, decline = _declines(np.full(len(health), 50.0), health, half_width)
    assert bool(held) == (length == 30 and half_width == 0.03) and decline is None


def test_a_unit_that_was_dirty_at_first_is_judged_by_its_clean_state():
    health = np.r_[np.full(60, 0.7), np.ones(100), np.full(30, 0.8)]
    held, decline = _declines(np.full(len(health), 50.0), health)
    assert held[0] > 160 and decline.share == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize(("hours", "reported"), [(0, False), (100, True)])
def test_a_gain_is_taken_back_only_if_it_ends_at_a_stroke(hours, reported):
    """A thermometer that is mended does that. A surface that fouls again does not."""
    health = np.r_[np.ones(60), np.full(100, 1.4), np.linspace(1.4, 1, hours), np.ones(60)]
    held, _ = _declines(np.full(len(health), 50.0), health)
    assert bool(held) == reported


def test_a_decline_is_still_found_after_a_gain_was_taken_back():
    health = np.r_[np.ones(60), np.full(100, 1.4), np.ones(60), np.full(30, 0.8)]
    held, decline = _declines(np.full(len(health), 50.0), health)
    assert held[0] > 220 and decline.share == pytest.approx(0.2, abs=0.02)
