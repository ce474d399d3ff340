"""Who may be named, on what evidence."""

import numpy as np
import pytest
from scipy.stats import norm, t

from rules.diagnosis.blame import alternatives, attribute
from rules.diagnosis.inquiry import change_limit
from rules.diagnosis.suspects import Explanation, sidak_limit, weigh
from tests.support.toy import SIGNATURE, hypotheses

METER, RIVAL, LEAK, RARE = range(4)


def told(named=(), sure=(), **chances):
    explanations = [Explanation((globals()[n],), p, (5.0,), (0.5,)) for n, p in chances.items()]
    is_instrument, odds = np.array([True, True, False, False]), np.array([1, 1, 0.25, 0.02])
    (attribution,) = attribute(
        explanations, np.arange(4), is_instrument, odds, frozenset(named), frozenset(sure)
    )
    return [suspect.owner for suspect in attribution.suspects], attribution.certain


@pytest.mark.parametrize(
    ("chances", "suspects", "certain"),
    [
        ({"METER": 0.99, "RIVAL": 0.01}, [METER], True),
        ({"METER": 0.97, "RIVAL": 0.03}, [METER, RIVAL], False),
        ({"METER": 0.93, "RARE": 0.07}, [METER, RARE], True),
        ({"METER": 0.87, "RARE": 0.13}, [METER, RARE], False),
        ({"METER": 0.985, "LEAK": 0.015}, [METER, LEAK], False),
    ],
)
def test_a_meter_is_certain_only_when_its_rivals_are_ruled_out(chances, suspects, certain):
    assert told(**chances) == (suspects, certain)


def test_a_meter_that_was_named_alone_does_not_flicker():
    assert told([METER], METER=0.95, RIVAL=0.05) == ([METER], True)
    assert told([METER], [METER], METER=0.8, LEAK=0.2) == ([METER, LEAK], True)
    assert told([METER], [METER], METER=0.7, LEAK=0.3) == ([METER, LEAK], False)


def test_an_interval_covers_the_credible_rivals_only():
    one, two, three = (frozenset([n]) for n in range(3))
    assert alternatives({one: 0.9, two: 0.09, three: 0.01}) == [one, two]
    assert alternatives({one: 0.96, two: 0.04}) == [one]


def test_the_limits_against_the_distributions():
    assert 2 * norm.sf(sidak_limit(0.05, 6)) == pytest.approx(1 - 0.95 ** (1 / 6))
    assert t.sf(change_limit(0), 8) == pytest.approx(norm.sf(4.5), rel=1e-3)
    assert t.sf(change_limit(1000, 2), 15) == pytest.approx(norm.sf(4.5), rel=1e-3)
    assert t.sf(change_limit(1000), 30) == pytest.approx(norm.sf(4.5), rel=1e-3)


def weighed(errors, signature=SIGNATURE, sigma=0.3, **changed):
    information = signature.T @ signature / sigma**2
    given = hypotheses(len(errors), **changed)
    found = weigh(information, information @ errors, given, information)
    return {e.sources: e.probability for e in found.explanations}


def test_two_that_look_the_same_share_the_blame_by_their_odds():
    chances = weighed([6.0, 0.0], np.array([[1.0, -1.0]]), odds=np.array([1.0, 0.25]))
    assert chances == pytest.approx({(0,): 0.8, (1,): 0.2})


def test_an_absurd_size_is_offered_only_when_nothing_else_fits():
    assert set(weighed([6.0, 0.0], np.array([[1.0, 0.1]]))) == {(0,)}
    assert set(weighed([0.0, 600.0], np.array([[0.0, 0.1]]))) == {(1,)}


def test_an_impossible_or_unheard_of_true_value_clears_a_suspect():
    alike = np.array([[1.0, 1.0]])
    assert set(weighed([6.0, 0.0], alike, high=np.array([np.inf, 3.0]))) == {(0,)}
    assert weighed([6.0, 0.0], alike, known_high=np.array([np.inf, 0.5]))[(0,)] > 0.98


def test_one_fault_is_likelier_than_two_that_fit_a_little_better():
    chances = weighed([1.8, 6.0, 0.0], sigma=0.4)
    assert chances[1,] > 0.9


def test_two_errors_that_look_alike_in_a_block_are_no_pair():
    over_time, block = np.diag([25.0, 25.0]), np.ones((2, 2))
    found = weigh(over_time, over_time @ [6.0, 5.0], hypotheses(2), block)
    assert [e.sources for e in found.explanations] == [(0,)]


def test_two_huge_errors_that_all_but_cancel_are_no_pair():
    nearly_alike = np.array([[1.0, 1.0], [0.1, -0.1]])
    assert (0, 1) not in weighed([15.0, -14.0], nearly_alike)


def test_a_doubtful_companion_is_not_named():
    information = np.diag([25.0, 0.25])
    found = weigh(information, information @ [6.0, 5.8], hypotheses(2), information, pair_odds=50)
    assert [e.sources for e in found.explanations] == [(0,)]
