"""An error that comes and goes, or keeps no size, is one fault of one meter."""

import numpy as np
import pytest

from rules.failure_modes import FailureMode
from tests.support.toy import BLOCK, SIGNATURE, A, B, C, Toy, hypotheses, noise, point, step

FIRST = 120  # hours of health before


def nightly(meter, size, nights, seed=1):
    """It ends an hour after the last night's five."""
    errors = noise(FIRST + 24 * (nights - 1) + 6, seed)
    for night in range(nights):
        step(errors, meter, size, FIRST + 24 * night, FIRST + 24 * night + 5)
    return errors


def ever_named(toy, errors):
    """Every meter that an open fault has named at any hour."""
    return {s for row in errors for fault in toy.run([row]).open for s in fault.sources}


@pytest.mark.parametrize(
    ("meter", "size", "nights"), [(A, 8, 2), (B, -8, 3), (C, 40, 5), (B, 6, 7), (A, -8, 30)]
)
def test_a_fault_of_five_hours_a_night_is_one_fault_with_an_episode_a_night(meter, size, nights):
    ((fault, first, _),) = Toy().run(nightly(meter, size, nights)).reported.values()
    assert (fault.sources, fault.episodes, first) == ([meter], nights, FIRST + 3)
    assert fault.explanations[0].errors[0] == pytest.approx(size, abs=1)


@pytest.mark.parametrize("nights", [4, 30])
def test_it_is_intermittent_and_no_size_corrects_it(nights):
    """The toy's own readings never move, as a dead meter's would not. These carry their errors."""
    toy = Toy()
    for hour, errors in enumerate(nightly(B, 8, nights)):
        one = point(hour, SIGNATURE @ errors)._replace(value=100 + errors)
        if toy.tracker.add(hour * BLOCK, (hour + 1) * BLOCK, one, np.full(2, 0.7)):
            toy.tracker.evaluate(hypotheses(), np.ones(3, bool))
    (fault,) = toy.open
    assert (fault.mode, fault.steady) == (FailureMode.INTERMITTENT, False)


def test_it_stays_open_by_day_and_is_over_after_twice_its_gap():
    toy = Toy().run(nightly(B, 8, 4))
    ((fault, _, last),) = toy.run(noise(72, 2)).reported.values()
    assert fault.longest_gap / BLOCK == pytest.approx(19, abs=1)
    assert last == pytest.approx(FIRST + 3 * 24 + 5 + 2 * 19, abs=2)


@pytest.mark.parametrize(("days", "episodes"), [(6, [2]), (8, [1, 1])])
def test_an_error_that_is_back_within_a_week_is_the_same_fault(days, episodes):
    back = FIRST + 20 + 24 * days
    errors = step(step(noise(back + 10, 1), B, 8, FIRST, FIRST + 20), B, 8, back)
    assert [fault.episodes for fault, _, _ in Toy().run(errors).reported.values()] == episodes


def wild(shape, hours, random):
    if shape == "every hour":
        return random.uniform(5, 80, hours)
    if shape == "swinging":
        return 40 * np.sin(np.arange(hours) / 4 + random.uniform(0.3, 1))
    if shape == "either side":
        return np.repeat(random.uniform(5, 60, hours // 6) * (-1) ** np.arange(hours // 6), 6)
    return np.repeat(np.exp(random.uniform(1.5, 6, hours // 8)), 8)  # from 4 to 400


@pytest.mark.parametrize("meter", [A, B, C])
@pytest.mark.parametrize("shape", ["every hour", "swinging", "either side", "hundredfold"])
def test_an_error_that_changes_its_size_wildly_never_gets_a_second_meter_named(shape, meter):
    errors = noise(FIRST + 96 + 48, meter)
    errors[FIRST : FIRST + 96, meter] += wild(shape, 96, np.random.default_rng(meter))
    toy = Toy()
    assert ever_named(toy, errors) == {meter}
    assert len(toy.reported) == 1
