"""The alarm manager with its records: the journal, deliveries, and what people ask of it.

It runs on the engine's thread. Other threads read `view`, which is replaced and never changed.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from adapters.cmms.base import Ticket
from monitor.alarms import calibrating, journal
from monitor.alarms.confirmations import Confirmation
from monitor.alarms.deliveries import Deliveries, Delivery, unsent
from monitor.alarms.limits import Limit
from monitor.alarms.manager import AlarmManager
from monitor.alarms.meter_history import MeterHistory
from monitor.alarms.requests import ticket_for
from monitor.alarms.wording import iso
from monitor.core.arrays import Array
from monitor.core.codec import to_json
from monitor.core.findings import Finding
from monitor.core.results import Status
from monitor.plant.model import Plant
from rules.alarms.calibrations import Calibration
from rules.alarms.order_states import OrderEvent, OrderState
from rules.alarms.states import Alarm, AlarmEvent, RefusedError
from rules.alarms.work_orders import Order

ORDERS_STREAM = "work_orders"  # its messages only wake the senders


class Writer(Protocol):
    def append(self, stream: str, payload: bytes, time: float, key: str = "") -> object: ...


@dataclass(frozen=True)
class AlarmSnapshot:
    alarms: tuple[Alarm, ...]
    orders: tuple[Order, ...]
    deliveries: Mapping[str, dict[str, Delivery]]
    limits: list[Limit]
    thresholds: Array
    confirmations: Mapping[str, Confirmation]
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
            if order.cleared is not None and (unsent_to := self._deliveries.cancel(key)):
                note = f"It is no longer sent to {', '.join(unsent_to)}."
                lines[-1] = replace(lines[-1], note=note)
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

    def decide(self, writer: Writer, wall: float, key: str, yes: bool, by: str, note: str) -> None:
        self._order(key)
        self.manager.planner.decide(key, yes, by, note)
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

    def confirm(self, writer: Writer, wall: float, tag: str, by: str, note: str) -> Finding:
        finding = self.manager.confirm(tag, wall, by, note)
        self.note(writer, wall, "meter", "confirmed", tag, finding.headline, by, note)
        return finding

    def calibrate(
        self,
        writer: Writer,
        wall: float,
        tag: str,
        found: calibrating.AsFound,
        status: Status,
        true: float,
    ) -> Calibration:
        """Records it and closes the meter's order. The caller then resets the meter.

        `status` and `true` are the meter's latest status and reconciled value.
        """
        manager, now = self.manager, self.manager.now(wall)
        naming = [f for f in manager.findings if f.accuses_meter and tag in f.tags]
        meter, order = self.plant.tags[self.plant.tag_index[tag]], manager.planner.unclosed(tag)
        calibration = calibrating.record(meter, now, found, status, true, naming, order)
        manager.histories.add(calibration)
        if order is not None:
            manager.planner.close(order.request.key, now)
        title = f"{tag} was found {'faulty' if calibration.faulty else 'sound'}"
        if found.error is not None:
            shown = self.plant.display.conversion(calibration.unit, meter.variable, difference=True)
            title += f", with an error of {shown.difference(found.error):+.4g} {shown.unit}"
        self.note(writer, wall, "meter", "calibrated", tag, title, found.by, found.note)
        return calibration

    def reset(self, writer: Writer, wall: float, tag: str, by: str) -> None:
        self.manager.reset(tag, wall)
        title = f"{tag}: what was learnt of it is forgotten"
        self.note(writer, wall, "meter", "reset", tag, title, by)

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
        if event is OrderEvent.FAULT_RETURNS:  # its sending may have been called off meanwhile
            return not self._deliveries.by_order.get(key)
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
            manager.confirmations,
            manager.histories.by_tag,
        )
