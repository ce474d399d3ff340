"""Each way of failing is named from a trace that was made by its formula."""

import numpy as np
import pytest

from rules.diagnosis.shapes import failure_mode
from rules.diagnosis.trace import Trace
from rules.failure_modes import FailureMode

HOUR, SCATTER = 3600.0, 0.3
DAILY = 2 * np.pi / 24


def flow(hours):
    return 70 + 30 * np.sin(DAILY * hours)


def lagging(hours, lag):
    """The steady response of a first-order lag to that sine."""
    return 70 + 30 * np.sin(DAILY * hours - np.arctan(DAILY * lag)) / np.hypot(1, DAILY * lag)


def trace(read, blocks=96, seed=1, true=flow):
    """`read` gives the reading from the true value and the hour."""
    hours, ones = np.arange(blocks) + 0.5, np.ones(blocks)
    reading = read(true(hours), hours)
    error = reading - true(hours) + SCATTER * np.random.default_rng(seed).normal(size=blocks)
    sigmas = SCATTER * ones, 0.2 * ones
    return Trace(HOUR * hours, reading, error, *sigmas, 2 * ones, true(hours) / 100, 0 * ones)


def named(one, is_flow=True, episodes=1, before=FailureMode.UNKNOWN):
    return failure_mode(one, is_flow, episodes, before)


def gain(true, _):
    return 1.1 * true


def offset(true, _):
    return true + 7


def nightly(true, hours):
    return true + 8 * (hours % 24 < 5)


def unmoved(hours):
    return np.full(len(hours), 70.0)


FLOWS = {
    "high": (FailureMode.GAIN, gain),
    "low": (FailureMode.GAIN, lambda q, _: 0.8 * q),
    "drifting": (FailureMode.GAIN, lambda q, hours: q * (1.05 + hours / 600)),
    "offset": (FailureMode.OFFSET, offset),
    "zero up": (FailureMode.ZERO_SHIFT, lambda q, _: np.sqrt(q**2 + 1000)),
    "zero down": (FailureMode.ZERO_SHIFT, lambda q, _: np.sqrt(q**2 - 800)),
    "root twice": (FailureMode.SQUARE_ROOT, lambda q, _: np.sqrt(125 * q)),
    "root never": (FailureMode.SQUARE_ROOT, lambda q, _: q**2 / 125),
    "late": (FailureMode.SLUGGISH, lambda _, hours: lagging(hours, 3)),
    "dead": (FailureMode.SLUGGISH, lambda _, hours: unmoved(hours)),
    "top of range": (FailureMode.SATURATED, lambda q, _: np.minimum(q, 80)),
    "foot of range": (FailureMode.SATURATED, lambda q, _: np.maximum(q, 60)),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", FLOWS)
def test_a_flowmeter_is_named_for_how_it_failed(name, seed):
    mode, read = FLOWS[name]
    assert named(trace(read, seed=seed)) == mode


@pytest.mark.parametrize("name", ["offset", "late", "dead", "top of range"])
def test_so_is_an_instrument_that_measures_no_flow(name):
    mode, read = FLOWS[name]
    assert named(trace(read), is_flow=False) == mode


@pytest.mark.parametrize("name", ["high", "zero up", "root twice"])
def test_only_a_flowmeter_has_a_gain_a_zero_or_a_root(name):
    assert named(trace(FLOWS[name][1]), is_flow=False) in (FailureMode.UNKNOWN, FailureMode.OFFSET)


@pytest.mark.parametrize("read", [gain, offset])
def test_a_load_that_never_moved_shows_no_mode(read):
    assert named(trace(read, true=unmoved)) == FailureMode.UNKNOWN


@pytest.mark.parametrize("before", [FailureMode.GAIN, FailureMode.OFFSET])
def test_the_last_answer_stands_until_the_data_speak_against_it(before):
    assert named(trace(gain, true=unmoved), before=before) == before
    assert named(trace(gain), before=before) == FailureMode.GAIN


def test_eight_blocks_are_too_few_to_name_a_mode():
    eight = trace(FLOWS["root never"][1]).take(slice(0, 24, 3))
    assert named(eight) == FailureMode.UNKNOWN


def test_an_error_of_no_known_shape_loses_its_mode():
    erratic = trace(lambda q, _: q + np.random.default_rng(2).normal(0, 15, len(q)))
    assert named(erratic, before=FailureMode.GAIN) == FailureMode.UNKNOWN


@pytest.mark.parametrize("is_flow", [True, False])
@pytest.mark.parametrize("nights", [3, 10, 30])
def test_nightly_episodes_are_intermittent_however_many_there_are(nights, is_flow):
    assert named(trace(nightly, 24 * nights), is_flow, nights) == FailureMode.INTERMITTENT


def test_a_range_that_is_reached_every_day_is_not_intermittent():
    assert named(trace(FLOWS["top of range"][1]), episodes=4) == FailureMode.SATURATED
