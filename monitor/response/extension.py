"""Joins alarms, work orders and the page to the live service."""

import asyncio
import json
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastapi import FastAPI
from prometheus_client.core import GaugeMetricFamily, Metric

from adapters.alarm_outputs.base import Acknowledge, AlarmMessage, AlarmOutput, Change
from adapters.cmms.base import Target
from adapters.store.store import Message, Transaction
from monitor.engine.results import Finding, Results
from monitor.plant.model import Plant
from monitor.response import journal
from monitor.response.board import Board
from monitor.response.connections import OUTPUT, TARGET, build_output, build_target
from monitor.response.data_watch import Link
from monitor.response.deliveries import Delivery, submit_all
from monitor.response.limits import build_limits
from monitor.response.office import ORDERS_STREAM, Office
from monitor.service.extension import Extension
from monitor.service.health import Health
from monitor.web.access import Access, read_users
from monitor.web.panels import Panel
from monitor.web.routes import add_routes
from rules.alarms import AlarmState, Event, Priority, RefusedError
from rules.work_orders import OrderState

if TYPE_CHECKING:
    from monitor.service.service import Service

_REPEAT = 20.0  # seconds; Alertmanager forgets an alert that is not sent again
_OFFER = 1.0


class Response(Extension):
    name = "response"
    office: Office
    board: Board

    def __init__(self, service: "Service", panel: Panel | None = None) -> None:
        super().__init__(service)
        self.panel = panel
        self.access: Access | None = None
        self._users: dict[str, str] = {}

    def check(self, plant: Plant) -> None:
        build_limits(plant)
        self._connections(plant, Path())
        self._users = read_users(plant)

    def load(self, plant: Plant, saved: Mapping[str, bytes], findings: Iterable[Finding]) -> None:
        self.office, self.board = Office(plant, saved, findings), Board(plant)

    def take(self, results: Results, tx: Transaction) -> None:
        wall = time.time()
        self.office.desk.take(results, wall)
        self.office.write_up(tx, wall)
        self.board.take(results)

    def tick(self, health: Health, tx: Transaction) -> None:
        wall = time.time()
        links = {name: Link(s.up, s.age, s.error) for name, s in health.sources.items()}
        self.office.desk.tick(wall, links, health.dropped)
        self.office.write_up(tx, wall)

    def save(self) -> Mapping[str, bytes]:
        return self.office.save()

    def routes(self, app: FastAPI) -> None:
        add_routes(app, self)

    async def do(self, method: Callable[..., None], *arguments: Any) -> None:
        """Calls a method of Office, and returns once its effects are stored."""
        await self.service.transact(lambda tx: method(self.office, tx, time.time(), *arguments))

    async def run(self) -> None:
        plant, directory = self.office.plant, self.service.store.directory
        self.access = Access(plant, self._users, directory)
        outputs, targets = self._connections(plant, directory)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._recall())
                for name, output in outputs.items():
                    tasks.create_task(self._announce(name, output))
                for name, target in targets.items():
                    tasks.create_task(self._dispatch(name, target))
        finally:
            await asyncio.gather(*(output.close() for output in outputs.values()))

    def metrics(self) -> Iterable[Metric]:
        view = self.office.view
        counts = Counter((alarm.condition.priority, alarm.state) for alarm in view.alarms)
        alarms = GaugeMetricFamily(
            "steamwarden_alarms", "Alarms that are not normal.", labels=["priority", "state"]
        )
        for priority in Priority:
            for state in AlarmState:
                if state is not AlarmState.NORMAL:
                    alarms.add_metric([priority, state], counts[priority, state])
        states = Counter(order.state for order in view.orders)
        orders = GaugeMetricFamily("steamwarden_work_orders", "Work orders.", labels=["state"])
        for order_state in OrderState:
            orders.add_metric([order_state], states[order_state])
        sent = Counter((n, d.state) for to in view.deliveries.values() for n, d in to.items())
        deliveries = GaugeMetricFamily(
            "steamwarden_work_order_deliveries",
            "Work orders by how far they have come towards each target.",
            labels=["target", "state"],
        )
        for name in self.office.plant.settings.work_orders.targets:
            for stage in ("pending", "delivered", "refused"):
                deliveries.add_metric([name, stage], sent[name, stage])
        return alarms, orders, deliveries

    def _connections(
        self, plant: Plant, directory: Path
    ) -> tuple[dict[str, AlarmOutput], dict[str, Target]]:
        outputs = {
            name: build_output(plant, name, directory, self._acknowledger(name))
            for name in plant.settings.alarms.outputs
        }
        return outputs, {n: build_target(plant, n) for n in plant.settings.work_orders.targets}

    def _acknowledger(self, output: str) -> Acknowledge:
        async def acknowledge(alarm: str, comment: str) -> bool:
            try:
                by = f"OPC UA ({output})"
                await self.do(Office.act, alarm, Event.ACKNOWLEDGE, by, comment[:500])
            except (LookupError, RefusedError):
                return False
            return True

        return acknowledge

    async def _recall(self) -> None:
        """After a restart, the page shows the last stored values until new ones come."""
        board, until = self.board, self.service.closed_until
        if until is not None:
            for unit in board.plant.equipment:
                for results in await self.service.results(unit, start=until - board.memory):
                    board.take(results)

    async def _announce(self, name: str, output: AlarmOutput) -> None:
        offered = None

        async def deliver(messages: Sequence[Message]) -> None:
            nonlocal offered
            lines = [(message.id, json.loads(message.payload)) for message in messages]
            changes = [
                Change(sequence, line["event"], AlarmMessage(**line["alarm"]))
                for sequence, line in lines
                if "alarm" in line
            ]
            await output.send(changes, list(map(journal.alarm_message, self.office.view.alarms)))
            board = self.board
            if output.takes_readings and board.until is not None and board.revision != offered:
                revision = board.revision
                await output.offer(board.until, board.readings(self.service.findings))
                offered = revision

        every = _OFFER if output.takes_readings else _REPEAT
        await self.service.drain(
            journal.STREAM, OUTPUT + name, deliver, every=every, from_start=False
        )

    async def _dispatch(self, name: str, target: Target) -> None:
        async def record(key: str, delivery: Delivery) -> None:
            await self.do(Office.record, key, name, delivery)

        async def deliver(_: Sequence[Message]) -> None:
            tickets = await self.service.inspect(lambda: self.office.tickets(name))
            await submit_all(target, tickets, record)

        await self.service.drain(ORDERS_STREAM, TARGET + name, deliver, every=_REPEAT)
