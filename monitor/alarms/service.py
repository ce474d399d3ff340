"""The alarm manager with its records: the journal, deliveries, and what people ask of it.

It runs on the engine's thread. Other threads read `view`, which is replaced and never changed.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from adapters.cmms.base import Ticket
from monitor.alarms import calibrating, journal
from monitor.alarms.deliveries import Deliveries, Delivery, unsent
from monitor.alarms.entries import EventEntry
from monitor.alarms.limits import Limit
from monitor.alarms.manager import AlarmManager
from monitor.alarms.meter_history import MeterHistory
from monitor.alarms.requests import ticket_for
from monitor.alarms.wording import iso
from monitor.core.arrays import Array
from monitor.core.codec import to_json
from monitor.core.events import EventKind
from monitor.core.findings import Finding
from monitor.plant.model import Plant, Tag
from rules.alarms.order_states import OrderEvent, OrderState
from rules.alarms.states import Alarm, AlarmEvent, RefusedError
from rules.alarms.work_orders import Order

ORDERS_STREAM = "work_orders"  # its messages only wake the senders
_PAPERWORK_LAG = 7 * 86400.0  # a calibration may be entered this long after its fault was mended


class Writer(Protocol):
    def append(self, stream: str, payload: bytes, time: float, key: str = "") -> object: ...


@dataclass(frozen=True)
class AlarmSnapshot:
    alarms: tuple[Alarm, ...]
    orders: tuple[Order, ...]
    deliveries: Mapping[str, dict[str, Delivery]]
    limits: list[Limit]
    thresholds: Array
    histories: Mapping[str, MeterHistory]


class AlarmService:
    def __init__(
        self, plant: Plant, saved: Mapping[str, bytes], findings: Iterable[Finding]
    ) -> None:
        self.plant = plant
        self.display = plant.display  # its host keeps this at the mix of fuels being fired
        self.manager = AlarmManager(plant, saved, findings)
        self._targets = plant.settings.work_orders.targets
        self._deliveries = Deliveries(self._targets, saved.get("deliveries"))
        self.view = self._snapshot()

    def save(self) -> dict[str, bytes]:
        unfinished = {key for name in self._targets for key in self._deliveries.pending(name)}
        self.manager.orders.forget_old(keep=unfinished)
        return self.manager.save() | {
            "deliveries": self._deliveries.save(self.manager.planner.orders)
        }

    def write_up(self, writer: Writer, wall: float) -> None:
        """Journals what the manager has done since the last call, and queues what it released."""
        now = self.manager.now(wall)
        moves = self.manager.annunciator.take_moves()
        lines = [journal.alarm_line(move, self.display) for move in moves]
        for event, order in self.manager.planner.take_changes():
            lines.append(journal.order_line(now, event, order))
            key = order.request.key
            is_over = order.cleared is not None or event is OrderEvent.CANCEL
            if is_over and (unsent_to := self._deliveries.cancel(key)):
                note = f"{lines[-1].note} It is no longer sent to {', '.join(unsent_to)}."
                lines[-1] = replace(lines[-1], note=note.strip())
            elif order.state is OrderState.RELEASED and self._is_due(event, key):
                self._queue(writer, now, key)
        for line in sorted(lines, key=lambda line: line.time):
            self._write(writer, now, line)
        self.view = self._snapshot()

    def act(
        self,
        writer: Writer,
        wall: float,
        alarm: str,
        event: AlarmEvent,
        by: str,
        note: str = "",
        seconds: float = 0.0,
    ) -> None:
        if alarm not in self.manager.annunciator.alarms:
            raise LookupError(f"there is no alarm {alarm!r}: it may have cleared")
        self.manager.annunciator.act(self.manager.now(wall), alarm, event, by, note, seconds)
        self.write_up(writer, wall)

    def acknowledge_all(
        self, writer: Writer, wall: float, names: Collection[str] | None, by: str, note: str
    ) -> int:
        """Acknowledges those of `names` that await it, or else every one. Returns how many."""
        annunciator, now = self.manager.annunciator, self.manager.now(wall)
        due = [
            name
            for name, alarm in annunciator.alarms.items()
            if AlarmEvent.ACKNOWLEDGE in alarm.allowed and (names is None or name in names)
        ]
        for name in due:
            annunciator.act(now, name, AlarmEvent.ACKNOWLEDGE, by, note)
        self.write_up(writer, wall)
        return len(due)

    def decide(
        self, writer: Writer, wall: float, key: str, event: OrderEvent, by: str, note: str
    ) -> None:
        self._order(key)
        self.manager.planner.decide(key, event, by, note)
        self.write_up(writer, wall)

    def send(self, writer: Writer, wall: float, key: str, by: str) -> None:
        """Sends an order to the targets that refused it, or were set up after it was raised."""
        order = self._order(key)
        if order.state is not OrderState.RELEASED:
            raise RefusedError(f"work order {key} has not been released")
        if not unsent(self._deliveries.by_order.get(key, {}), self._targets):
            raise RefusedError(f"no target is left to send work order {key} to")
        self._queue(writer, self.manager.now(wall), key)
        self.note(writer, wall, "work_order", "sent", key, order.request.title, by)

    def note_entry(
        self, writer: Writer, wall: float, entry: EventEntry, title: str, why: str
    ) -> None:
        """Journals an event as it was stored, or its void and the reason for that."""
        event = entry.event
        kind = "meter" if event.target in self.plant.tag_index else "unit"
        if entry.is_void:
            title = f"Event {entry.id} is void: {title}"
            self.note(writer, wall, kind, "voided", event.target, title, entry.voided_by, why)
        else:
            word = entry.journal_word
            self.note(writer, wall, kind, word, event.target, title, entry.by, event.note)

    def calibrate(self, entry: EventEntry, meter: Tag, standing: calibrating.Standing) -> None:
        """Records it, and closes the order of its time. Given again, it is judged afresh."""
        histories, planner = self.manager.histories, self.manager.planner
        tag, time = entry.event.target, entry.event.until
        old = histories.calibration(tag, entry.id)
        if entry.has_result:
            order = (old and planner.orders.get(old.order or "")) or planner.order_at(tag, time)
            done = [
                c.time for c in histories.of(tag).calibrations if c.time < time and c is not old
            ]
            since = max([time - _PAPERWORK_LAG, *done])
            faults = histories.of(tag).faults
            lately = [f for f in faults if since < (f.cleared or 0.0) <= time and not f.withdrawn]
            new = calibrating.record(meter, entry, standing, lately, order)
            if order and order.state is not OrderState.CLOSED and not planner.close(order, time):
                new = replace(new, order=None)
            histories.swap(tag, old, new)
        if old is None:
            self.manager.reset(tag, time)

    def confirm(self, entry: EventEntry) -> None:
        """Once the finding that it confirms has been taken."""
        now = self.manager.until or entry.event.until
        self.manager.orders.order_now(entry.event.target, now, _confirmation(entry))

    def undo(self, entry: EventEntry, findings: Iterable[Finding]) -> None:
        """Of a void entry. `findings` are those that are open without it."""
        histories, planner = self.manager.histories, self.manager.planner
        tag, time = entry.event.target, entry.event.until
        if entry.event.kind == EventKind.CONFIRMATION:
            planner.retract(tag, _confirmation(entry))
        if entry.event.kind != EventKind.CALIBRATION:
            return
        old = histories.calibration(tag, entry.id)
        histories.swap(tag, old, None)
        if order := planner.orders.get(old.order or "") if old else planner.order_at(tag, time):
            lasts = any(tag in f.tags and f.began <= order.created for f in findings)
            planner.reopen(order, self.manager.until or time, lasts)

    def relearn(self, writer: Writer, wall: float, equipment: str, by: str, note: str) -> None:
        self.manager.relearn(equipment, wall)
        title = f"{equipment}: its usual values are learnt again"
        self.note(writer, wall, "unit", "relearnt", equipment, title, by, note)

    def note(
        self,
        writer: Writer,
        wall: float,
        kind: str,
        event: str,
        subject: str,
        title: str,
        by: str = "",
        note: str = "",
    ) -> None:
        """Writes a line of the journal."""
        now = self.manager.now(wall)
        line = journal.JournalLine(iso(now), kind, event, subject, title, by, note)
        self._write(writer, now, line)
        self.write_up(writer, wall)

    def tickets(self, target: str) -> list[Ticket]:
        return [
            ticket_for(self.plant, self._order(key), self.display)
            for key in self._deliveries.pending(target)
        ]

    def record(
        self, writer: Writer, wall: float, key: str, target: str, delivery: Delivery
    ) -> None:
        if delivery.state == "pending" and key not in self._deliveries.pending(target):
            return  # called off while this try was under way
        self._deliveries.record(key, target, delivery)
        if delivery.state == "pending":
            self.write_up(writer, wall)
            return
        title, outcome = self._order(key).request.title, delivery.error or delivery.reference
        note = f"{target}: {outcome}" if outcome else target
        self.note(writer, wall, "work_order", delivery.state, key, title, "", note)

    def _order(self, key: str) -> Order:
        if key not in self.manager.planner.orders:
            raise LookupError(f"there is no work order {key!r}")
        return self.manager.planner.orders[key]

    def _is_due(self, event: OrderEvent, key: str) -> bool:
        if event in (OrderEvent.FAULT_RETURNS, OrderEvent.REOPEN):
            # Its sending may have been called off meanwhile.
            return not self._deliveries.by_order.get(key) and self._order(key).cleared is None
        return event in (OrderEvent.CREATE, OrderEvent.APPROVE)

    def _queue(self, writer: Writer, now: float, key: str) -> None:
        self._deliveries.queue(key)
        writer.append(ORDERS_STREAM, b"", now, key)

    def _write(self, writer: Writer, now: float, line: journal.JournalLine) -> None:
        writer.append(journal.STREAM, to_json(line), now, line.subject)

    def _snapshot(self) -> AlarmSnapshot:
        manager = self.manager
        return AlarmSnapshot(
            tuple(manager.annunciator.alarms.values()),
            tuple(manager.planner.orders.values()),
            dict(self._deliveries.by_order),
            manager.limits.limits,
            manager.limits.thresholds(),
            manager.histories.by_tag,
        )


def _confirmation(entry: EventEntry) -> str:
    by, note = entry.by, entry.event.note
    return f'Confirmed by {by}: "{note}".' if note else f"Confirmed by {by}."
