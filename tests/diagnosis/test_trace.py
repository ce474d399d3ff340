"""A suspect's error from block to block, against sums that can be done by hand."""

import numpy as np
import pytest

from rules.diagnosis.trace import (
    Trace,
    block_errors,
    has_seen_its_loads,
    is_wrong_now,
    present_level,
    right_blocks,
    typical_level,
)
from tests.support.toy import BLOCK, SIGNATURE, A, B, C, Toy, noise, point, step

# Each meter scatters by 0.3 and wanders by 0.4, which makes 0.5 together.
PARTS = np.array([sigma**2 * SIGNATURE @ SIGNATURE.T for sigma in (0.3, 0.4)])
NOTHING = np.zeros(2)


def found_in(errors, sources, testable=None):
    return block_errors(point(0, SIGNATURE @ errors, testable=testable), NOTHING, PARTS, sources)


def trace(*spells, scatter=0.3, wander=0.0, load=0.7):
    """A spell is an error and its number of blocks. The accuracy is 2."""
    error = np.concatenate([np.full(blocks, float(size)) for size, blocks in spells])
    ones, time = np.ones(len(error)), BLOCK * np.arange(len(error))
    return Trace(
        time, 100 + error, error, scatter * ones, wander * ones, 2 * ones, load * ones, 0 * ones
    )


def level_of(one):
    return present_level(one, np.ones(len(one.time)), 3)


@pytest.mark.parametrize(("meter", "error"), [(A, -1.0), (B, 8.0), (C, -7.0)])
def test_an_error_is_the_reading_less_the_mean_of_the_other_two(meter, error):
    found = found_in([1, 7, -3], [meter])
    assert found.error == pytest.approx([error])
    assert found.scatter == pytest.approx([0.3 * 1.5**0.5])  # its own, and half as much again
    assert found.wander == pytest.approx([0.4 * 1.5**0.5])


def test_the_misfit_is_what_the_other_two_disagree_by():
    left = (1 + 3) ** 2 / (2 * 0.5**2)
    explained = 8**2 / (1.5 * 0.5**2)
    allowed = 1 + 4**2 + 0.12**2 * explained  # one freedom, four sigmas, and what goes astray
    assert found_in([1, 7, -3], [B]).misfit == pytest.approx(left / allowed)


@pytest.mark.parametrize("size", [6, -60, 6000])
def test_an_error_of_any_size_fits_its_own_meter_and_no_other(size):
    assert found_in([0, size, 0], [B]).misfit == pytest.approx(0, abs=1e-9)
    assert found_in([0, size, 0], [A]).misfit > 1
    assert found_in([0, size, 0], [C]).misfit > 1


def test_two_suspects_are_each_measured_against_the_third_meter():
    found = found_in([1, 7, -3], [A, C])
    assert found.error == pytest.approx([-6, -10])
    assert found.scatter == pytest.approx([0.3 * 2**0.5] * 2)
    assert found.misfit == pytest.approx(0, abs=1e-9)


def test_a_balance_that_cannot_be_tested_says_nothing():
    found = found_in([1, 7, 500], [B], testable=np.diag([1.0, 0.0]))
    assert found.error == pytest.approx([6])
    assert found.wander == pytest.approx([0.4 * 2**0.5])
    assert found.misfit == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_errors_are_those_of_weighted_least_squares(seed):
    random, sources = np.random.default_rng(seed), [4, 1]
    signature, (residual, expected) = random.normal(size=(5, 7)), 5 * random.normal(size=(2, 5))
    roots = random.normal(size=(3, 5, 8))
    parts = roots @ roots.transpose(0, 2, 1)
    one = point(0, NOTHING)._replace(residual=residual, signature=signature, testable=np.eye(5))
    found = block_errors(one, expected, parts, sources)

    values, vectors = np.linalg.eigh(parts.sum(axis=0))
    weights = (vectors / values**0.5).T
    gain = np.linalg.lstsq(weights @ signature[:, sources], weights, rcond=None)[0]
    assert found.error == pytest.approx(gain @ (residual - expected))
    assert found.scatter**2 == pytest.approx(np.diag(gain @ parts[0] @ gain.T))
    assert found.wander**2 == pytest.approx(np.diag(gain @ parts[1:].sum(axis=0) @ gain.T))


def test_a_trace_keeps_its_newest_blocks():
    longer = trace((6, 256)).adding(256 * BLOCK, 109, 9, 0.3, 0, 2, 0.7, 0)
    assert (len(longer.time), longer.time[0], longer.error[-1]) == (256, BLOCK, 9)


def test_a_steady_error_is_averaged_over_48_blocks_and_its_wander_does_not_average_out():
    level = level_of(trace((6, 100), wander=0.2))
    each = np.hypot(0.3, 0.03 * 6 / 2)  # the scatter, and the fault's own wobble
    assert level[:3] == pytest.approx((6, np.hypot(each / 48**0.5, 0.2), 52 * BLOCK))
    assert level.steady


@pytest.mark.parametrize(
    ("blocks", "averaged", "steady"), [(3, 3, False), (12, 12, False), (24, 24, True)]
)
@pytest.mark.parametrize("size", [12, -5])
def test_the_level_is_that_since_the_last_change_of_size(size, blocks, averaged, steady):
    level = level_of(trace((5, 100), (size, blocks)))
    assert level.size == pytest.approx(size)
    assert (level.since, level.steady) == ((100 + blocks - averaged) * BLOCK, steady)


@pytest.mark.parametrize("seed", range(3))
def test_the_level_follows_a_change_of_size_through_scatter(seed):
    clean = trace((5, 100), (9, 12))
    level = level_of(clean._replace(error=clean.error + noise(112, seed)[:, 0]))
    assert level.size == pytest.approx(9, abs=0.3)
    assert level.since >= 100 * BLOCK


def test_a_block_that_the_fault_fills_only_in_part_hardly_moves_the_level():
    reach = 2 * np.hypot(0.3, 0.03 * 4 / 2)
    assert level_of(trace((4, 1), (10, 2))).size == pytest.approx(10 - reach / 3)


def test_a_gain_keeps_its_level_while_the_flow_moves():
    reading = 100 + 40 * np.sin(np.arange(60))
    level = present_level(trace((0, 60))._replace(error=0.08 * reading), reading, 3)
    assert (level.size, level.steady) == (pytest.approx(0.08), True)


def test_the_typical_level_is_that_of_the_spells_on_the_larger_side():
    spells = trace((-8, 3), (0, 30), (3, 4), (0, 30), (-9, 2))
    level = typical_level(spells, np.ones(69))
    assert (level.size, level.steady) == (-8, False)


@pytest.mark.parametrize(
    ("size", "blocks", "right"),
    [(0, 2, 0), (0, 3, 3), (0, 30, 3), (1.5, 3, 3), (1.9, 30, 0), (4, 30, 0), (-8, 30, 0)],
)
def test_an_error_has_gone_after_three_blocks_well_within_the_accuracy(size, blocks, right):
    assert right_blocks(trace((8, 60), (size, blocks)), 3) == right


@pytest.mark.parametrize(("blocks", "right"), [(3, 0), (6, 6)])
def test_more_scatter_takes_more_blocks_to_show_it(blocks, right):
    """A fall of 5 is 5.8 sigmas in three blocks, and 8.2 in six."""
    assert right_blocks(trace((5, 60), (0, blocks), scatter=1.5), 3, sigmas=8) == right


def test_no_number_of_blocks_shows_a_fall_that_the_wander_could_make():
    assert right_blocks(trace((5, 60), (0, 100), wander=3), 3) == 0


def test_an_error_that_swings_about_zero_has_not_gone():
    assert right_blocks(trace(*[(8, 1), (-8, 1)] * 30), 3) == 0


def test_what_was_never_wrong_has_not_come_right():
    assert right_blocks(trace((1, 30), (0, 30)), 3) == 0


@pytest.mark.parametrize(("size", "blocks", "wrong"), [(8, 2, True), (8, 1, False), (3, 2, False)])
def test_an_error_is_back_when_two_blocks_show_over_half_its_size(size, blocks, wrong):
    assert is_wrong_now(trace((8, 20), (0, 20), (size, blocks)), 2) == wrong


@pytest.mark.parametrize(("blocks", "seen"), [(2, False), (3, True)])
def test_a_meter_must_be_seen_again_at_the_loads_where_it_was_wrong(blocks, seen):
    load = np.repeat([0.9, 0.5, 0.92], [20, 20 - blocks, blocks])
    assert has_seen_its_loads(trace((8, 20), (0, 20), load=load), 20 * BLOCK, 3) == seen


@pytest.mark.parametrize("size", [6, -30])
def test_an_error_that_is_ending_keeps_its_last_size(size):
    toy = Toy().run(step(noise(160, 1), B, size, 100))
    (fault,) = toy.open
    for errors in noise(3, 2):
        toy.run([errors])
        assert fault.explanations[0].errors[0] == pytest.approx(size, abs=0.5)
    assert not toy.open
