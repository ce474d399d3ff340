"""Verdicts on three meters in a row, where every error is known."""

from itertools import product

import numpy as np
import pytest

from rules.diagnosis.faults import ALWAYS, LIFE, Event, Fault, FaultStage
from tests.support.toy import BLOCK, A, B, C, Toy, hypotheses, noise, point, step


def culprits(toy):
    return sorted(fault.explanations[0].sources for fault in toy.open)


def test_every_event_has_an_outcome_at_every_stage_before_the_end():
    living = FaultStage.SUSPECTED, FaultStage.OPEN, FaultStage.FADING
    assert set(LIFE) == set(product(living, Event))


@pytest.mark.parametrize("meter", [A, B, C])
def test_a_step_is_named_at_its_third_block(meter):
    toy = Toy().run(step(noise(130, meter), meter, -6, 100))
    ((fault, first, _),) = toy.reported.values()
    best = fault.explanations[0]
    assert (best.sources, first, fault.onset) == ((meter,), 103, (100 * BLOCK, False))
    assert best.errors[0] == pytest.approx(-6, abs=2 * best.sigmas[0])
    assert best.probability > 0.98


@pytest.mark.parametrize("seed", range(3))
def test_a_plant_that_wanders_far_beyond_its_accuracy_raises_nothing_once_it_is_known(seed):
    errors = noise(500, seed, scatter=0.8, wander=1.5, memory=10)
    toy = Toy().run(errors - errors.mean(axis=0))
    assert [first for _, first, _ in toy.reported.values() if first > 72] == []
    assert not toy.open


def test_a_quiet_plant_is_seldom_weighed():
    assert Toy().run(noise(1000, 1)).looks < 70


@pytest.mark.parametrize("hours", [1, 2])
def test_an_upset_of_any_size_is_no_fault_and_hides_none(hours):
    toy = Toy().run(step(noise(130, 1), B, 60, 100, 100 + hours))
    assert not toy.reported
    assert culprits(toy.run(step(noise(6, 2), A, 5, 0))) == [(A,)]


def test_a_clear_change_within_the_accuracy_is_no_fault():
    assert not Toy().run(step(noise(500, 1, scatter=0.05), B, 1.8, 300)).reported


def test_a_change_just_beyond_the_accuracy_must_outlast_an_upset():
    assert not Toy().run(step(noise(400, 1, scatter=0.2), B, 2.7, 300, 305)).reported
    assert culprits(Toy().run(step(noise(400, 1, scatter=0.2), B, 2.7, 300))) == [(B,)]


def test_a_bend_with_load_is_learnt_and_a_fault_is_seen_beside_it():
    hours = np.arange(400)
    loads = 0.65 + 0.3 * np.sin(hours / 4)
    bend = np.outer(40 * (loads - 0.65) ** 2 - 8 * (loads - 0.65) - 1.8, [1, 0])
    toy = Toy().run(step(noise(400, 1), A, 5, 300), loads, bend)
    ((fault, first, _),) = toy.reported.values()
    assert fault.sources == [A]
    assert 300 < first < 310


def test_a_load_that_was_never_seen_may_bend_a_meter():
    loads = np.repeat([0.9, 0.4], [200, 100])
    assert not Toy().run(step(noise(300, 1), A, 3.5, 200), loads).reported


def test_a_drift_over_months_is_not_learnt_away():
    errors = noise(2000, 1)
    errors[:, C] += np.arange(2000) / 300
    ((fault, first, _),) = Toy().run(errors).reported.values()
    assert (fault.sources, fault.onset.ramp) == ([C], True)
    assert first < 1300
    assert fault.explanations[0].errors[0] == pytest.approx(6.5, abs=1.2)


def test_a_standing_error_is_told_once_and_the_next_fault_beside_it():
    toy = Toy().run(step(step(noise(300, 1), B, 9, 0), A, -5, 200))
    told = [(f.standing, f.sources, first) for f, first, _ in toy.reported.values()]
    assert told == [(True, [B], 3), (False, [A], 203)]


def test_errors_that_the_accuracies_allow_are_never_told():
    assert not Toy().run(noise(600, 1) + np.array([1.9, -1.9, 0.0])).reported


@pytest.mark.parametrize(("size", "onset"), [(6, 100), (80, 100), (9, 0), (80, 0)])
def test_a_mended_meter_clears_and_can_fail_again(size, onset):
    toy = Toy().run(step(noise(260, 1), B, size, onset, 200))
    ((_, _, last),) = toy.reported.values()
    assert 200 < last < 204
    assert culprits(toy.run(step(noise(10, 2), B, -6, 0))) == [(B,)]


def test_a_fault_that_grows_stays_one_fault():
    toy = Toy().run(step(step(noise(250, 1), A, 5, 100), A, 5, 200))
    ((fault, _, last),) = toy.reported.values()
    assert (last, fault.onset.time / BLOCK) == (250, 100)
    assert fault.explanations[0].errors[0] == pytest.approx(10, abs=1)


def test_a_second_fault_is_found_and_outlives_the_first():
    toy = Toy().run(step(step(noise(250, 1), A, 6, 100), C, 6, 180))
    assert culprits(toy) == [(A,), (C,)]
    assert culprits(toy.run(step(noise(40, 2), C, 6, 0))) == [(C,)]
    assert len(toy.reported) == 2


def test_a_meter_that_starts_to_report_settles_the_question():
    errors = step(noise(330, 1), B, 9, 0)
    toy = Toy().run(errors[:300], testable=np.diag([1.0, 0.0]))
    assert set(toy.open[0].sources) == {A, B}
    assert toy.run(errors[300:]).open[0].sources == [B]
    assert len(toy.reported) == 1


def test_a_calibration_ends_a_fault_and_allows_a_new_error_within_the_accuracy():
    toy = Toy().run(step(step(noise(200, 1), B, -1.6, 0), B, -6, 100))
    toy.tracker.calibrated([B], 200 * BLOCK)
    assert not toy.open
    assert not toy.run(step(noise(150, 2), B, 1.6, 0)).open
    assert len(toy.reported) == 1


@pytest.mark.parametrize(("lasts", "still_open"), [(100, [(B,)]), (4, [])])
def test_a_calibration_that_did_not_help_is_not_learnt_as_normal(lasts, still_open):
    toy = Toy().run(step(noise(75, 1), B, -8, 48))
    toy.tracker.calibrated([B], 75 * BLOCK)
    toy.run(step(noise(100, 2), B, -8, 0, lasts))
    _, (second, first, _) = toy.reported.values()
    assert (second.outlasted, first, culprits(toy)) == (75 * BLOCK, 78, still_open)
    assert second.explanations[0].errors[0] == pytest.approx(-8, abs=1)


def test_blocks_that_are_disowned_take_their_fault_along():
    toy = Toy().run(step(noise(106, 1), B, 8, 100))
    toy.memory.discard_evidence(100 * BLOCK)
    assert not toy.open
    assert not toy.run(noise(50, 2)).open


@pytest.mark.parametrize(("size", "scatter"), [(5, 0.3), (6, 1.5)])
def test_a_fault_in_the_first_hours_is_told(size, scatter):
    ((fault, first, _),) = Toy().run(step(noise(40, 1, scatter), B, size, 2)).reported.values()
    assert B in fault.sources
    assert first < 30


def test_a_fault_near_its_limit_does_not_flicker():
    toy = Toy().run(step(step(noise(500, 1, scatter=0.2), B, 5, 200), B, -2.8, 300))
    assert [last for _, _, last in toy.reported.values()] == [500]


def test_an_upset_that_comes_and_goes_is_no_fault():
    errors = noise(230, 1)
    errors[200:206, B] += [9, 9, 0, 9, 9, 0]
    assert not Toy().run(errors).reported


def test_a_lasting_change_just_beyond_the_accuracy_is_told_in_the_end():
    ((_, first, _),) = Toy().run(step(noise(450, 1, scatter=0.2), B, 2.25, 300)).reported.values()
    assert first > 312


def test_a_small_turn_revises_the_size():
    (fault,) = Toy().run(step(step(noise(420, 1, scatter=0.1), B, 6, 200), B, 1.5, 400)).open
    assert fault.explanations[0].errors[0] == pytest.approx(7.5, abs=0.4)


def test_a_gross_error_that_is_no_plain_gain_does_not_spread():
    errors = step(noise(260, 1), B, 200, 200)
    errors[200:, A] += np.repeat([0, 5], 30)
    assert [fault.sources for fault, _, _ in Toy().run(errors).reported.values()] == [[B]]


def test_a_gross_fault_leaves_the_next_small_one_to_be_found():
    errors = noise(330, 1)
    errors[200:240, B] += 100 + 20 * np.sin(np.arange(40) / 3)
    toy = Toy().run(step(errors, A, 4.5, 320))
    assert [(f.sources, first) for f, first, _ in toy.reported.values()][-1:] == [([A], 323)]
    assert culprits(toy) == [(A,)]


def test_an_error_that_is_lost_in_the_wander_again_is_over_within_a_day():
    errors = step(noise(330, 1, scatter=0.6, wander=1.2, memory=10), B, 9, 250, 300)
    (last,) = [last for _, first, last in Toy().run(errors).reported.values() if first > 250]
    assert 300 < last <= 325


def test_a_drift_does_not_excuse_itself_as_wander():
    errors = noise(330, 1, scatter=0.2)
    errors[250:, C] += np.arange(80) / 12
    toy = Toy().run(errors)
    ((_, first, _),) = toy.reported.values()
    assert first < 300


def test_an_imbalance_that_is_never_told_is_no_change_either():
    toy = Toy()
    toy.tracker._rules = toy.tracker._rules._replace(units=0)  # no room for a standing fault
    toy.run(step(noise(150, 1), A, 5, 120), bend=np.array([25.0, -10.0]))
    assert [(f.sources, first) for f, first, _ in toy.reported.values()] == [([A], 123)]


def test_a_drift_that_first_looked_like_a_step_gets_its_own_onset():
    errors = noise(330, 1, scatter=0.1)
    errors[200:, B] += 3.5 + np.arange(130) / 8
    (fault,) = Toy().run(errors).open
    assert fault.onset.time / BLOCK == pytest.approx(200, abs=30)
    assert fault.explanations[0].errors[0] == pytest.approx(19.7, rel=0.15)


def test_quiet_weeks_do_not_rule_out_a_slow_wander():
    toy = Toy().run(noise(1000, 1, scatter=0.05))
    assert toy.memory.variances[-1, :3].min() ** 0.5 > 0.15


def test_a_fault_is_dropped_when_it_is_refuted_twice_in_a_row():
    fault, told = Fault(0, ALWAYS, []), []
    for event in (Event.PROVEN, Event.REFUTED, Event.UNDECIDED, Event.REFUTED, Event.REFUTED):
        fault.meet(event)
        told.append(fault.reported)
    assert (told, fault.stage) == ([True, True, True, True, False], FaultStage.DROPPED)


def test_neither_an_open_fault_nor_the_newest_days_are_learnt_as_wander():
    healthy = Toy().run(noise(400, 1)).memory.variances
    faulty = Toy().run(step(noise(400, 1), B, 8, 150)).memory.variances
    restless = noise(400, 1)
    restless[345:, B] += 1.5 * np.sin(np.arange(55) / 6)
    assert faulty[0, :3] == pytest.approx(
        np.full(3, 0.3**2), rel=0.8
    )  # the scatter that was put in
    assert faulty[1:] == pytest.approx(healthy[1:], rel=0.7)
    assert Toy().run(restless).memory.variances[1:] == pytest.approx(healthy[1:], rel=0.3)


def test_how_a_standing_error_varies_does_not_choose_between_its_suspects():
    toy = Toy()
    for hour in range(60):
        plain = point(hour, np.zeros(2), testable=np.diag([1.0, 0.0]))
        signature = plain.signature * [1, 1 + 0.2 * (-1) ** hour, 1]
        one = plain._replace(signature=signature, residual=9 * plain.testable @ signature[:, B])
        if toy.tracker.add(hour * BLOCK, (hour + 1) * BLOCK, one, np.full(2, 0.7)):
            toy.tracker.evaluate(hypotheses(), np.ones(3, bool))
    assert [set(fault.sources) for fault in toy.open] == [{A, B}]
