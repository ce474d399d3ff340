"""The life of an alarm, after ISA-18.2: its states as a table, and a journal of every move."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

from rules.text import Prose


class Priority(StrEnum):
    LOW = "low"
    MEDIUM = "medium"
    HIGH = "high"

    @property
    def rank(self) -> int:
        return _RANKS[self]


_RANKS = {priority: rank for rank, priority in enumerate(Priority)}


class AlarmState(StrEnum):
    NORMAL = "normal"
    UNACKNOWLEDGED = "unacknowledged"
    ACKNOWLEDGED = "acknowledged"
    RETURNED = "returned_unacknowledged"
    SHELVED = "shelved"
    SUPPRESSED = "suppressed"  # by design
    OUT_OF_SERVICE = "out_of_service"


class AlarmEvent(StrEnum):
    RAISE = "raised"
    ESCALATE = "escalated"
    CLEAR = "cleared"
    ACKNOWLEDGE = "acknowledged"
    SHELVE = "shelved"
    UNSHELVE = "unshelved"
    SUPPRESS = "suppressed"
    UNSUPPRESS = "unsuppressed"
    REMOVE = "removed_from_service"
    RESTORE = "returned_to_service"
    WITHDRAW = "withdrawn"  # it was false, so there is nothing to acknowledge


_S, _E = AlarmState, AlarmEvent
_SILENCERS = {_E.SHELVE: _S.SHELVED, _E.SUPPRESS: _S.SUPPRESSED, _E.REMOVE: _S.OUT_OF_SERVICE}

# A silenced alarm comes back through NORMAL, and is raised anew if its condition still holds.
TRANSITIONS: dict[AlarmState, dict[AlarmEvent, AlarmState]] = {
    _S.NORMAL: {_E.RAISE: _S.UNACKNOWLEDGED, **_SILENCERS},
    _S.UNACKNOWLEDGED: {
        _E.ACKNOWLEDGE: _S.ACKNOWLEDGED,
        _E.ESCALATE: _S.UNACKNOWLEDGED,
        _E.CLEAR: _S.RETURNED,
        **_SILENCERS,
    },
    _S.ACKNOWLEDGED: {_E.ESCALATE: _S.UNACKNOWLEDGED, _E.CLEAR: _S.NORMAL, **_SILENCERS},
    _S.RETURNED: {
        _E.ACKNOWLEDGE: _S.NORMAL,
        _E.RAISE: _S.UNACKNOWLEDGED,
        _E.SHELVE: _S.SHELVED,
        _E.REMOVE: _S.OUT_OF_SERVICE,
    },
    _S.SHELVED: {_E.UNSHELVE: _S.NORMAL, _E.SHELVE: _S.SHELVED, _E.REMOVE: _S.OUT_OF_SERVICE},
    _S.SUPPRESSED: {
        _E.UNSUPPRESS: _S.NORMAL,
        _E.SHELVE: _S.SHELVED,
        _E.REMOVE: _S.OUT_OF_SERVICE,
    },
    _S.OUT_OF_SERVICE: {_E.RESTORE: _S.NORMAL},
}
for _state in set(AlarmState) - {_S.NORMAL, _S.OUT_OF_SERVICE}:
    TRANSITIONS[_state][_E.WITHDRAW] = _S.NORMAL
ANNUNCIATED = frozenset({_S.UNACKNOWLEDGED, _S.ACKNOWLEDGED})
OPERATOR_EVENTS = (_E.ACKNOWLEDGE, _E.SHELVE, _E.UNSHELVE, _E.REMOVE, _E.RESTORE)


class RefusedError(Exception):
    """The alarm's or the work order's state does not allow the action."""


@dataclass(frozen=True)
class Condition:
    """What is abnormal, in the words that the operator reads."""

    rule: str
    equipment: str
    priority: Priority
    title: Prose
    cause: Prose
    consequence: Prose
    action: Prose
    tags: tuple[str, ...] = ()
    finding: str | None = None
    suppressed_by: str = ""  # why it needs no response at present
    scope: tuple[str, ...] = ()  # the units affected, where there can be several


@dataclass(frozen=True)
class Alarm:
    id: str
    condition: Condition  # as it last was while active
    state: AlarmState
    active: bool
    raised: float
    changed: float
    shelved_until: float | None = None
    by: str = ""  # who made the last move; empty if nobody did
    note: str = ""

    @property
    def allowed(self) -> list[AlarmEvent]:
        return [event for event in OPERATOR_EVENTS if event in TRANSITIONS[self.state]]


@dataclass(frozen=True)
class Move:
    """A line of the journal."""

    event: AlarmEvent
    alarm: Alarm  # after the move


class Annunciator:
    """Holds every alarm that is not normal. The caller supplies the time."""

    def __init__(self, alarms: Iterable[Alarm] = ()) -> None:
        self.alarms = {alarm.id: alarm for alarm in alarms}
        self._moves: list[Move] = []

    def update(self, time: float, conditions: Mapping[str, Condition]) -> None:
        """Take all the conditions that hold at `time`, by alarm id."""
        for name in [*self.alarms, *(name for name in conditions if name not in self.alarms)]:
            self._follow(time, name, conditions.get(name))

    def act(
        self,
        time: float,
        name: str,
        event: AlarmEvent,
        by: str,
        note: str = "",
        shelve_for: float = 0.0,
    ) -> None:
        """An operator's move. Raises KeyError for an alarm that is normal or unknown."""
        alarm = self.alarms[name]
        if event not in alarm.allowed:
            state, move = alarm.state.replace("_", " "), event.replace("_", " ")
            raise RefusedError(f"alarm {name!r} is {state}, so it cannot be {move}")
        until = time + shelve_for if event is AlarmEvent.SHELVE else None
        self._settle(time, self._move(time, alarm, event, by, note, until))

    def withdraw(self, time: float, name: str, why: str) -> None:
        alarm = self.alarms.get(name)
        if alarm is not None and AlarmEvent.WITHDRAW in TRANSITIONS[alarm.state]:
            alarm = replace(alarm, active=False)
            self._settle(time, self._move(time, alarm, AlarmEvent.WITHDRAW, note=why))

    def take_moves(self) -> list[Move]:
        moves, self._moves = self._moves, []
        return moves

    def _follow(self, time: float, name: str, condition: Condition | None) -> None:
        alarm = self.alarms.get(name)
        if alarm is None:
            assert condition is not None
            alarm = Alarm(name, condition, AlarmState.NORMAL, True, raised=time, changed=time)
        elif condition is None:
            if alarm.active:
                alarm = replace(alarm, active=False)
        elif not alarm.active or condition != alarm.condition:
            worse = alarm.state in ANNUNCIATED and _is_worse(condition, alarm)
            alarm = replace(alarm, condition=condition, active=True)
            if worse and not condition.suppressed_by:
                alarm = self._move(time, alarm, AlarmEvent.ESCALATE)
        if alarm.shelved_until is not None and time >= alarm.shelved_until:
            alarm = self._move(time, alarm, AlarmEvent.UNSHELVE, note="The time ran out.")
        self._settle(time, alarm)

    def _settle(self, time: float, alarm: Alarm) -> None:
        """Make the moves that the condition calls for."""
        reason = alarm.condition.suppressed_by if alarm.active else ""
        if alarm.state is AlarmState.SUPPRESSED and not reason:
            alarm = self._move(time, alarm, AlarmEvent.UNSUPPRESS)
        event = (
            AlarmEvent.SUPPRESS
            if reason
            else AlarmEvent.RAISE
            if alarm.active
            else AlarmEvent.CLEAR
        )
        if event in TRANSITIONS[alarm.state]:
            alarm = self._move(time, alarm, event, note=reason)
        if alarm.state is AlarmState.NORMAL:
            self.alarms.pop(alarm.id, None)
        else:
            self.alarms[alarm.id] = alarm

    def _move(
        self,
        time: float,
        alarm: Alarm,
        event: AlarmEvent,
        by: str = "",
        note: str = "",
        shelved_until: float | None = None,
    ) -> Alarm:
        alarm = replace(
            alarm,
            state=TRANSITIONS[alarm.state][event],
            raised=time if event is AlarmEvent.RAISE else alarm.raised,
            changed=time,
            shelved_until=shelved_until,
            by=by,
            note=note,
        )
        self._moves.append(Move(event, alarm))
        return alarm


def _is_worse(condition: Condition, alarm: Alarm) -> bool:
    """Whether the operator has to be alerted again."""
    before = alarm.condition
    spread = not set(condition.scope) <= set(before.scope)
    return condition.priority.rank > before.priority.rank or (
        spread and alarm.state is AlarmState.ACKNOWLEDGED
    )
