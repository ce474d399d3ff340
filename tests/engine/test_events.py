"""What people know: exclusions, readings, calibrations and confirmations."""

import numpy as np
import pytest

from monitor import Engine, load_plant
from monitor.core.errors import InputError
from monitor.core.events import EventKind, PlantEvent
from monitor.core.results import State, Status, join_results
from monitor.engine.loader import with_events
from monitor.plant.events import as_found, check_event
from tests.support.boiler import (
    DAY,
    START,
    Fault,
    daily,
    latest,
    make_history,
    mean_between,
    replay,
    samples,
    true_daily,
    write_plant,
)

NO_CHECK_ON_O2 = ("FT-air", "TT-eco", "TT-flue")


def event(kind, target, day, until=None, *given):
    end = None if until is None else START + until * DAY
    return PlantEvent(START + day * DAY, end, EventKind(kind), target, *given)


def told(plant, history, *events):
    for each in events:
        check_event(plant, each)
    results = replay(with_events(plant, events), history)
    return results, [finding for finding in latest(results.findings) if not finding.withdrawn]


def history_of(days, *faults, **more):
    return make_history(days, faults=faults, interval=120.0, **more)


def o2_reading(history, day):
    during = (history.times >= START + day * DAY) & (history.times < START + (day + 0.02) * DAY)
    true = float(history.truth["AT-o2"][during].mean())
    return event("reading", "B1.stack.o2_dry", day, day + 0.02, true, "%", "0.2")


@pytest.mark.parametrize("kind", ["step", "bad", "stuck", "silent"])
def test_an_excluded_tag_gets_no_finding_and_spoils_nothing(plant, kind):
    history = history_of(2.5, Fault("FT-steam", 20, day=1, until=2, kind=kind))
    results, findings = told(plant, history, event("exclude", "FT-steam", 1, 2))
    assert findings == []
    within = (results.end > START + 1.1 * DAY) & (results.end < START + 2 * DAY)
    at = plant.tag_index["FT-steam"]
    assert np.isnan(results.measured[within, at]).all()
    assert set(results.sensors.flag[within, at]) == {Status.UNCHECKED}
    assert daily(results, "steam")[1] == pytest.approx(true_daily(history, "FT-steam")[1], rel=0.02)
    assert results.record == replay(plant, history).record


def test_an_excluded_unit_has_no_results_and_no_lost_data(plant):
    history = history_of(2, Fault("FT-gas", 30, day=1, until=1.5))
    results, findings = told(plant, history, event("exclude", "B1", 1, 1.5))
    within = (results.end > START + 1.02 * DAY) & (results.end < START + 1.5 * DAY)
    assert findings == []
    assert set(results.state[within, 0]) == {State.NO_DATA}
    assert set(results.reason[within, 0]) == {"its readings are excluded"}
    assert np.isnan(results.kpis.value[within]).all()


@pytest.fixture
def unchecked(tmp_path):
    return load_plant(write_plant(tmp_path, NO_CHECK_ON_O2))


def test_a_reading_names_and_corrects_a_probe_from_then_on(unchecked):
    history = history_of(4, Fault("AT-o2", -1.5), in_spec=0)
    results, (finding,) = told(unchecked, history, o2_reading(history, 1))
    assert (finding.tags, finding.confirmed, finding.cleared) == (("AT-o2",), True, None)
    assert (finding.bias, finding.bias_uncertainty) == pytest.approx((-1.5, 0.2), abs=0.1)
    true = history.truth["AT-o2"]
    for days, error in ((0, 1), -1.5), ((1.1, 4), 0.0):
        shown = mean_between(results, results.sensors, "AT-o2", *days)
        during = (history.times > START + days[0] * DAY) & (history.times < START + days[1] * DAY)
        assert shown - true[during].mean() == pytest.approx(error, abs=0.15)


@pytest.mark.parametrize("ending", ["reading", "calibration"])
def test_a_later_check_ends_what_a_reading_showed(unchecked, ending):
    history = history_of(3, Fault("AT-o2", -1.5, until=2), in_spec=0)
    last = o2_reading(history, 2) if ending == "reading" else event("calibration", "AT-o2", 2)
    results, (finding,) = told(unchecked, history, o2_reading(history, 1), last)
    assert finding.cleared == pytest.approx(START + 2 * DAY, abs=3600)
    at = unchecked.tag_index["AT-o2"]
    assert np.nanmean((results.sensors.value - results.measured)[-200:, at]) == pytest.approx(
        0, abs=0.1
    )


def test_a_reading_that_agrees_says_nothing(unchecked):
    history = history_of(1.5)
    assert told(unchecked, history, o2_reading(history, 1))[1] == []


def test_a_probe_that_is_mended_without_a_word_is_not_blamed_the_other_way(plant):
    history = history_of(4, Fault("AT-o2", -0.9, until=2.5), in_spec=0)
    _, (finding,) = told(plant, history, o2_reading(history, 1))
    assert finding.bias < 0
    assert START + 2.5 * DAY < finding.cleared < START + 3 * DAY


def test_a_laboratory_value_holds_from_its_time_on(plant):
    history = history_of(2, Fault("blowdown", 4, day=1))
    results, findings = told(
        plant, history, event("reading", "B1.blowdown.flow", 1, None, 5.2, "t/h", "0.3")
    )
    assert findings == []
    flows = [
        mean_between(results, results.variables, "B1.blowdown.flow", *d) for d in ((0, 1), (1.1, 2))
    ]
    assert flows == pytest.approx([1.2, 5.2], abs=0.3)


def test_faults_that_outlast_their_calibrations_are_told_again(plant):
    faults = Fault("FT-steam", 6, day=2, until=5), Fault("AT-o2", 1, day=2, until=5)
    history = history_of(7, *faults)
    calibrations = event("calibration", "FT-steam", 3, None, 6.0), event("calibration", "AT-o2", 3)
    results, findings = told(plant, history, *calibrations)
    for tag in ("FT-steam", "AT-o2"):
        first, again = (finding for finding in findings if finding.tags == (tag,))
        assert first.cleared == START + 3 * DAY
        assert again.confirmed and again.bias > 0 and again.id != first.id
        assert (
            again.raised < START + 3.3 * DAY and START + 5 * DAY < again.cleared < START + 6.2 * DAY
        )
    assert len(findings) == 4
    untold = daily(replay(plant, history), "steam")
    assert daily(results, "steam")[:3] == pytest.approx(untold[:3], rel=0.002)
    assert daily(results, "steam") == pytest.approx(untold, rel=0.006)


@pytest.mark.parametrize("minutes", [20, 50])
@pytest.mark.parametrize(("tag", "size", "day"), [("AT-o2", -1.5, 2), ("FT-steam", 3, 0)])
def test_work_that_ends_a_little_after_its_time_is_no_new_fault(plant, tag, size, day, minutes):
    history = history_of(3.5, Fault(tag, size, day, until=3 + minutes / 1440), in_spec=0)
    _, (finding,) = told(plant, history, event("calibration", tag, 3, None, size))
    assert (finding.tags, finding.cleared) == ((tag,), START + 3 * DAY)


@pytest.mark.parametrize("day", [3.2, 3.5, 4.5])
@pytest.mark.parametrize("tag", ["FT-steam", "FT-feed"])
def test_a_new_fault_after_a_right_calibration_is_found(plant, tag, day):
    history = history_of(day + 1, Fault("FT-steam", 6, day=2, until=3), Fault(tag, 4, day=day))
    _, (first, second) = told(plant, history, event("calibration", "FT-steam", 3, None, 6.0, "%"))
    assert (first.tags, second.tags) == (("FT-steam",), (tag,))
    assert second.raised < START + (day + 0.5) * DAY
    assert second.bias == pytest.approx(4, abs=2)


def test_an_as_found_error_is_a_finding_on_a_past_that_nothing_had_doubted(plant):
    history = history_of(5, Fault("FT-steam", 3, until=3), in_spec=0)
    assert replay(plant, history.until(3)).findings == ()
    results, (finding,) = told(plant, history, event("calibration", "FT-steam", 3, None, 3.0, "%"))
    assert (finding.tags, finding.cleared) == (("FT-steam",), START + 3 * DAY)
    assert finding.bias == pytest.approx(3.0) and finding.began <= START
    missed = np.abs(daily(results, "steam") - true_daily(history, "FT-steam"))
    assert (missed < daily(results, "steam", "uncertainty")).all()


def test_an_as_found_error_settles_a_doubt_and_corrects_its_totals(one_balance):
    history = history_of(5, Fault("FT-feed", 8, until=3), in_spec=0)
    true = true_daily(history, "FT-steam")
    _, (doubt,) = told(one_balance, history.until(3))
    assert not doubt.confirmed
    results, (finding,) = told(one_balance, history, event("calibration", "FT-feed", 3, None, 8.0))
    assert (finding.tags, finding.confirmed) == (("FT-feed",), True)
    assert daily(results, "steam") == pytest.approx(true, rel=0.003)


@pytest.fixture
def one_balance(tmp_path):
    """With it, a high feedwater meter cannot be told from a low steam meter."""
    return load_plant(write_plant(tmp_path, (*NO_CHECK_ON_O2, "FT-gas")))


def test_a_confirmed_suspect_is_the_one_that_is_corrected(one_balance):
    history = history_of(3, Fault("FT-steam", -8, day=1), in_spec=0)
    _, (doubt,) = told(one_balance, history)
    assert not doubt.confirmed
    for tag, steam in ("FT-steam", 1.0), ("FT-feed", 0.92):
        results, (finding,) = told(one_balance, history, event("confirmation", tag, 2))
        assert (finding.id, finding.tags, finding.confirmed) == (doubt.id, (tag,), True)
        true = true_daily(history, "FT-steam")[2]
        assert daily(results, "steam")[2] == pytest.approx(steam * true, rel=0.015)


def test_a_suspect_that_is_found_sound_leaves_the_others(one_balance):
    history = history_of(3, Fault("FT-steam", -8, day=1), in_spec=0)
    _, (finding,) = told(one_balance, history, event("calibration", "FT-feed", 2, None, 0.1))
    assert (finding.tags[0], finding.cleared) == ("FT-steam", None)


@pytest.mark.parametrize("day", [0.05, 1])
def test_a_person_can_say_that_the_plant_file_is_right(plant, day):
    history = history_of(2, Fault("FT-gas", 8), in_spec=0)
    _, (doubt,) = told(plant, history)
    assert not doubt.confirmed
    _, (finding,) = told(plant, history, event("confirmation", "FT-gas", day))
    assert (finding.kind, finding.tags, finding.confirmed) == ("sensor_bias", ("FT-gas",), True)
    assert finding.bias == pytest.approx(8, abs=1.5)


def test_events_give_the_same_however_time_is_cut(plant):
    history = history_of(2, Fault("FT-steam", 6, day=0.5, until=1.5), Fault("AT-o2", -0.8))
    events = [
        event("exclude", "TT-stack", 0.2, 0.4),
        o2_reading(history, 0.7),
        event("confirmation", "FT-steam", 0.6),
        event("calibration", "FT-steam", 1.5, None, 6.0),
    ]
    plant = with_events(plant, events)
    whole, engine, parts = replay(plant, history), Engine(plant), []
    engine.add(*samples(plant, history))
    for day in (0.3, 0.6, 0.6, 0.71, 0.72, 0.73, 1.5, 1.5):
        parts.append(engine.advance(START + day * DAY))
        engine = Engine(plant, saved=engine.save())
    cut = join_results([*parts, engine.finish()])
    np.testing.assert_allclose(cut.kpis.value, whole.kpis.value, rtol=1e-6, atol=1e-9)
    assert [f.message for f in cut.findings] == [f.message for f in whole.findings]
    assert np.isfinite(whole.kpis.value).any() and len(latest(whole.findings)) == 2


@pytest.mark.parametrize(
    ("tag", "value", "unit", "error"),
    [
        ("FT-steam", 6.0, "", (0.06, 0.0)),
        ("FT-steam", 500.0, "kg/h", (0.0, 0.5)),
        ("AT-o2", 1.0, "%", (0.0, 1.0)),
        ("AT-o2", 1.0, "points", (0.0, 1.0)),
        ("TT-stack", 9.0, "degF", (0.0, 5.0)),
        ("PT-steam", 2.0, "%", (0.02, 0.0)),
    ],
)
def test_an_as_found_error_is_a_difference_in_any_unit(plant, tag, value, unit, error):
    found = as_found(
        plant.tags[plant.tag_index[tag]], event("calibration", tag, 0, None, value, unit)
    )
    assert found == pytest.approx(error)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (event("exclude", "FT-stem", 0), "Did you mean 'FT-steam'"),
        (event("exclude", "B1", 2, 1), "before its `start`"),
        (event("calibration", "B1", 0), "there is no tag 'B1'"),
        (event("calibration", "FT-steam", 0, None, 1.0, "degC"), "in % or t/h"),
        (event("reading", "AT-o2", 0, None, 3.0, "%", "0.2"), "such as B1.stack.o2_dry"),
        (event("reading", "B1.stack.o2", 0, None, 3.0, "%", "0.2"), "unknown variable"),
        (event("reading", "B1.stack.o2_dry", 0, None, 3.0, "%"), "needs its `value`"),
        (event("reading", "B1.stack.o2_dry", 0, None, 37.0, "%", "0.2"), "cannot be 37 %"),
        (event("reading", "B1.stack.flow", 0, None, 70.0, "t/h", "2 %"), "as the load moves"),
    ],
)
def test_an_event_that_makes_no_sense_is_refused(plant, wrong, words):
    with pytest.raises(InputError, match=words):
        check_event(plant, wrong)
