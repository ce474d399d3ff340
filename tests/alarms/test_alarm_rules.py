from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.codec import from_json, to_json
from rules.alarms.limits import LEARNING_ENDS, Debounce, Usual
from rules.alarms.states import (
    ANNUNCIATED,
    OPERATOR_EVENTS,
    Alarm,
    AlarmEvent,
    AlarmState,
    Annunciator,
    Condition,
    Priority,
    RefusedError,
)

HOT = Condition("hot", "B1", Priority.LOW, "Too hot", "Soot.", "Fuel is lost.", "Blow soot.")
CONDITIONS = {
    "on": HOT,
    "worse": replace(HOT, priority=Priority.HIGH),
    "reworded": replace(HOT, cause="More soot."),
    "excused": replace(HOT, suppressed_by="B1 is off."),
    "off": None,
}


def play(steps):
    """Each step is a minute. A shelf lasts three."""
    manager = Annunciator()
    for minute, step in enumerate(steps.split()):
        if step in CONDITIONS:
            manager.update(60 * minute, {"a": CONDITIONS[step]} if CONDITIONS[step] else {})
        else:
            manager.act(60 * minute, "a", AlarmEvent[step.upper()], "day shift", shelve_for=180)
    return manager


@pytest.mark.parametrize(
    ("steps", "state"),
    [
        ("on", "unacknowledged"),
        ("on acknowledge", "acknowledged"),
        ("on acknowledge off", "normal"),
        ("on off", "returned_unacknowledged"),
        ("on off acknowledge", "normal"),
        ("on off on", "unacknowledged"),
        ("on acknowledge reworded", "acknowledged"),
        ("on acknowledge worse", "unacknowledged"),
        ("worse acknowledge on", "acknowledged"),
        ("on shelve off on", "shelved"),
        ("on shelve worse", "shelved"),
        ("on shelve on on on", "unacknowledged"),
        ("on shelve off off off", "normal"),
        ("on shelve unshelve", "unacknowledged"),
        ("on shelve excused excused excused", "suppressed"),
        ("excused", "suppressed"),
        ("on excused on", "unacknowledged"),
        ("excused off", "normal"),
        ("on remove off on worse on on on", "out_of_service"),
        ("on remove restore", "unacknowledged"),
        ("on remove off restore", "normal"),
    ],
)
def test_states_follow_isa_18_2(steps, state):
    alarm = play(steps).alarms.get("a")
    assert (alarm.state if alarm else "normal") == state


def test_every_move_is_journalled_with_who_made_it():
    moves = play("on on acknowledge shelve on on on off").take_moves()
    assert [(m.event, m.alarm.changed, m.alarm.by) for m in moves] == [
        ("raised", 0, ""),
        ("acknowledged", 120, "day shift"),
        ("shelved", 180, "day shift"),
        ("unshelved", 360, ""),
        ("raised", 360, ""),
        ("cleared", 420, ""),
    ]


def test_a_move_that_the_state_does_not_allow_is_refused():
    with pytest.raises(RefusedError, match="is acknowledged, so it cannot be acknowledged"):
        play("on acknowledge acknowledge")


@given(st.lists(st.sampled_from([*CONDITIONS, *OPERATOR_EVENTS]), max_size=40))
def test_a_condition_sounds_unless_something_has_silenced_it(steps):
    manager, condition = Annunciator(), None
    for time, step in enumerate(steps):
        if not isinstance(step, AlarmEvent):
            condition = CONDITIONS[step]
            manager.update(time, {"a": condition} if condition else {})
        elif "a" in manager.alarms and step in manager.alarms["a"].allowed:
            manager.act(time, "a", step, "day shift", shelve_for=3)
        alarm = manager.alarms.get("a")
        state = alarm.state if alarm else AlarmState.NORMAL
        if state not in (AlarmState.SHELVED, AlarmState.OUT_OF_SERVICE):
            assert (state in ANNUNCIATED) == bool(condition and not condition.suppressed_by)
        assert alarm is None or from_json(Alarm, to_json(alarm)) == alarm


def follow(excesses):
    debounce, states = Debounce(np.array([120.0]), np.array([180.0])), ""
    for excess in excesses:
        debounce.step(60, np.array([excess], dtype=float), np.array([1.0]))
        states += "#" if debounce.active[0] else "."
    return states


def test_delays_and_deadband():
    assert follow([1, -1, 1, -1, 1, 1]) == ".....#"
    assert follow([1, 1, -0.9, -0.9, -0.9, -0.9]) == ".#####"
    assert follow([1, 1, -2, -2, 0, -2, -2, -2]) == ".######."


def test_no_value_is_no_evidence():
    assert follow([1, np.nan, np.nan, 1, np.nan, np.nan, np.nan, np.nan]) == "...#####"


def test_usual_values_follow_the_load_and_are_unknown_elsewhere():
    usual, yes = Usual(1, needs=3600), np.array([True])
    for load, value in ((60.0, 150.0), (70.0, 160.0)):
        usual.learn(3600, np.array([load]), np.array([value]), yes)
    usual.learn(3599, np.array([100.0]), np.array([200.0]), yes)
    assert usual.at(np.array([64.0]))[0] == pytest.approx(154)
    assert np.isnan(usual.at(np.array([100.0]))[0])


def test_a_slow_drift_is_not_learnt_away():
    usual, load, yes = Usual(1, needs=3600), np.array([80.0]), np.array([True])
    usual.learn(LEARNING_ENDS, load, np.array([150.0]), yes)
    usual.learn(10 * LEARNING_ENDS, load, np.array([165.0]), yes)
    assert usual.at(load)[0] == pytest.approx(150)
