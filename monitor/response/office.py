"""The desk with its records: the journal, deliveries, and what people ask of it.

It runs on the engine's thread. Other threads read `view`, which is replaced and never changed.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

from adapters.cmms.base import Ticket
from monitor.engine.results import Finding
from monitor.physics.arrays import Array
from monitor.plant.model import Plant
from monitor.response import journal
from monitor.response.deliveries import Deliveries, Delivery, unsent
from monitor.response.desk import Desk
from monitor.response.limits import Limit
from monitor.response.requests import ticket_for
from rules.alarms import Alarm, Event, RefusedError
from rules.work_orders import Order, OrderState

ORDERS_STREAM = "work_orders"  # its messages only wake the senders


class Writer(Protocol):
    def append(self, stream: str, payload: bytes, time: float, key: str = "") -> object: ...


@dataclass(frozen=True)
class View:
    alarms: tuple[Alarm, ...]
    orders: tuple[Order, ...]
    deliveries: Mapping[str, dict[str, Delivery]]
    limits: list[Limit]
    thresholds: Array


class Office:
    def __init__(
        self, plant: Plant, saved: Mapping[str, bytes], findings: Iterable[Finding]
    ) -> None:
        self.plant = plant
        self.desk = Desk(plant, saved, findings)
        self._targets = plant.settings.work_orders.targets
        self._deliveries = Deliveries(self._targets, saved.get("deliveries"))
        self.view = self._look()

    def save(self) -> dict[str, bytes]:
        unfinished = {key for name in self._targets for key in self._deliveries.pending(name)}
        self.desk.forget_old_orders(keep=unfinished)
        return self.desk.save() | {"deliveries": self._deliveries.save(self.desk.planner.orders)}

    def write_up(self, writer: Writer, wall: float) -> None:
        """Journals what the desk has done since the last call, and queues what it released."""
        now = self.desk.now(wall)
        lines = [journal.alarm_entry(move) for move in self.desk.annunciator.take_moves()]
        for event, order in self.desk.planner.take_changes():
            lines.append(journal.order_entry(now, event, order))
            if order.state is OrderState.RELEASED and event in ("created", "approved"):
                self._queue(writer, now, order.request.key)
        for line in sorted(lines, key=lambda line: line["time"]):
            self._write(writer, now, line)
        self.view = self._look()

    def act(
        self,
        writer: Writer,
        wall: float,
        alarm: str,
        event: Event,
        by: str,
        note: str = "",
        seconds: float = 0.0,
    ) -> None:
        if alarm not in self.desk.annunciator.alarms:
            raise LookupError(f"there is no alarm {alarm!r}: it may have cleared")
        self.desk.annunciator.act(self.desk.now(wall), alarm, event, by, note, seconds)
        self.write_up(writer, wall)

    def decide(self, writer: Writer, wall: float, key: str, yes: bool, by: str, note: str) -> None:
        self._order(key)
        self.desk.planner.decide(key, yes, by, note)
        self.write_up(writer, wall)

    def send(self, writer: Writer, wall: float, key: str, by: str) -> None:
        """To the targets that refused it, or that were set up after it was raised."""
        order = self._order(key)
        if order.state is not OrderState.RELEASED:
            raise RefusedError(f"work order {key} has not been released")
        if not unsent(self._deliveries.by_order.get(key, {}), self._targets):
            raise RefusedError(f"no target is left to send work order {key} to")
        self._queue(writer, self.desk.now(wall), key)
        self.note(writer, wall, "work_order", "sent", key, order.request.title, by)

    def relearn(self, writer: Writer, wall: float, equipment: str, by: str, note: str) -> None:
        self.desk.relearn(equipment, wall)
        title = f"{equipment}: its usual values are learnt again"
        self.note(writer, wall, "unit", "relearnt", equipment, title, by, note)

    def note(self, writer: Writer, wall: float, *fields: str) -> None:
        """A line of the journal; `fields` are those of `journal.entry`."""
        now = self.desk.now(wall)
        self._write(writer, now, journal.entry(now, *fields))
        self.write_up(writer, wall)

    def tickets(self, target: str) -> list[Ticket]:
        site = self.plant.settings.site.name
        return [ticket_for(site, self._order(key)) for key in self._deliveries.pending(target)]

    def record(
        self, writer: Writer, wall: float, key: str, target: str, delivery: Delivery
    ) -> None:
        self._deliveries.record(key, target, delivery)
        if delivery.state == "pending":
            self.write_up(writer, wall)
            return
        title, outcome = self._order(key).request.title, delivery.error or delivery.reference
        note = f"{target}: {outcome}" if outcome else target
        self.note(writer, wall, "work_order", delivery.state, key, title, "", note)

    def _order(self, key: str) -> Order:
        if key not in self.desk.planner.orders:
            raise LookupError(f"there is no work order {key!r}")
        return self.desk.planner.orders[key]

    def _queue(self, writer: Writer, now: float, key: str) -> None:
        self._deliveries.queue(key)
        writer.append(ORDERS_STREAM, b"", now, key)

    def _write(self, writer: Writer, now: float, line: journal.Entry) -> None:
        writer.append(journal.STREAM, json.dumps(line).encode(), now, line["subject"])

    def _look(self) -> View:
        desk = self.desk
        return View(
            tuple(desk.annunciator.alarms.values()),
            tuple(desk.planner.orders.values()),
            dict(self._deliveries.by_order),
            desk.limits.limits,
            desk.limits.thresholds(),
        )
