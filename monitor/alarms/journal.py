"""The journal's lines, and alarms as the outside sees them."""

from dataclasses import dataclass

from adapters.alarm_outputs.base import AlarmMessage
from monitor.alarms.wording import iso, iso_or_none
from monitor.core.display import Display
from rules.alarms.order_states import OrderEvent
from rules.alarms.states import Alarm, Move
from rules.alarms.work_orders import Order
from rules.text import Prose

STREAM = "journal"


@dataclass(frozen=True)
class JournalLine:
    time: str  # in ISO 8601
    kind: str
    event: str
    subject: str
    title: Prose
    by: str = ""
    note: str = ""
    alarm: AlarmMessage | None = None  # as it is after the move, in a line about an alarm


def alarm_message(alarm: Alarm, display: Display) -> AlarmMessage:
    """In the site's units and time zone."""
    condition = alarm.condition
    return AlarmMessage(
        id=alarm.id,
        rule=condition.rule,
        equipment=condition.equipment,
        tags=list(condition.tags),
        priority=condition.priority.value,
        state=alarm.state.value,
        active=alarm.active,
        title=display.text(condition.title, condition.equipment),
        cause=display.text(condition.cause, condition.equipment),
        consequence=display.text(condition.consequence),
        action=display.text(condition.action),
        raised=iso(alarm.raised),
        changed=iso(alarm.changed),
        shelved_until=iso_or_none(alarm.shelved_until),
        by=alarm.by,
        note=alarm.note,
    )


def alarm_line(move: Move, display: Display) -> JournalLine:
    alarm = alarm_message(move.alarm, display)
    return JournalLine(
        alarm.changed, "alarm", move.event, alarm.id, alarm.title, alarm.by, alarm.note, alarm
    )


def order_line(time: float, event: OrderEvent, order: Order) -> JournalLine:
    own_time = {OrderEvent.CREATE: order.created, OrderEvent.FAULT_CLEARS: order.cleared}
    time = own_time.get(event) or time
    is_decision = event in (OrderEvent.APPROVE, OrderEvent.REJECT, OrderEvent.CANCEL)
    by, note = (order.by, order.note) if is_decision else ("", "")
    request = order.request
    return JournalLine(iso(time), "work_order", event, request.key, request.title, by, note)
