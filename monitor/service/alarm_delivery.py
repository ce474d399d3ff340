"""Sends alarms to their outputs, and work orders to their targets. It runs on the event loop."""

import asyncio
from collections.abc import Sequence
from pathlib import Path

from adapters.alarm_outputs.base import Acknowledge, AlarmChange, AlarmOutput
from adapters.cmms.base import Target
from adapters.store.store import Message
from monitor.alarms import journal
from monitor.alarms.deliveries import Delivery, submit_all
from monitor.alarms.service import ORDERS_STREAM, AlarmService
from monitor.core.codec import from_json
from monitor.plant.model import Plant
from monitor.service.connect.outputs import OUTPUT, TARGET, build_output, build_target
from monitor.service.delivery.outbox import Outbox
from monitor.service.worker import Worker
from rules.alarms.states import AlarmEvent, RefusedError

_REPEAT = 20.0  # seconds; Alertmanager forgets an alert that is not sent again
_OFFER = 1.0  # seconds between two offers of the readings to an output that takes them
_BEHIND = 3600.0  # seconds of readings that wait to be worked through
_BATCH = 100  # messages


class AlarmDelivery:
    """Making it connects to nothing, and raises InputError for a setting that cannot work."""

    def __init__(self, plant: Plant, directory: Path, worker: Worker, outbox: Outbox) -> None:
        self._worker, self._outbox = worker, outbox
        self._outputs = {
            name: build_output(plant, name, directory, self._acknowledger(name))
            for name in plant.settings.alarms.outputs
        }
        self._targets = {n: build_target(plant, n) for n in plant.settings.work_orders.targets}

    async def run(self) -> None:
        """Until it is cancelled, at a stop or a reload."""
        try:
            async with asyncio.TaskGroup() as tasks:
                for name, output in self._outputs.items():
                    tasks.create_task(self._announce(name, output))
                for name, target in self._targets.items():
                    tasks.create_task(self._dispatch(name, target))
        finally:
            await asyncio.gather(*(output.close() for output in self._outputs.values()))

    def _acknowledger(self, output: str) -> Acknowledge:
        async def acknowledge(alarm: str, comment: str) -> bool:
            by, event = f"OPC UA ({output})", AlarmEvent.ACKNOWLEDGE
            try:
                await self._worker.act(AlarmService.act, alarm, event, by, comment[:500])
            except (LookupError, RefusedError):
                return False
            return True

        return acknowledge

    async def _announce(self, name: str, output: AlarmOutput) -> None:
        offered = None

        async def deliver(messages: Sequence[Message]) -> None:
            nonlocal offered
            lines = [(m.id, from_json(journal.JournalLine, m.payload)) for m in messages]
            changes = [AlarmChange(n, line.event, line.alarm) for n, line in lines if line.alarm]
            pipeline = self._worker.pipeline
            standing = pipeline.alarms.service.view.alarms
            display = pipeline.alarms.service.display
            await output.send(changes, [journal.alarm_message(each, display) for each in standing])
            latest = pipeline.alarms.latest
            revision = latest.revision
            if output.takes_readings and latest.until is not None and revision != offered:
                await output.offer(latest.until, latest.readings(pipeline.findings))
                offered = revision

        every, consumer = _OFFER if output.takes_readings else _REPEAT, OUTPUT + name
        await self._outbox.drain(
            (journal.STREAM, consumer), deliver, _BATCH, lambda: every, from_start=False
        )

    async def _dispatch(self, name: str, target: Target) -> None:
        worker = self._worker

        async def record(key: str, delivery: Delivery) -> None:
            await worker.act(AlarmService.record, key, name, delivery)

        async def deliver(_: Sequence[Message]) -> None:
            await self._caught_up()
            tickets = await worker.read(lambda: worker.pipeline.alarms.service.tickets(name))
            await submit_all(target, tickets, record)

        await self._outbox.drain((ORDERS_STREAM, TARGET + name), deliver, _BATCH, lambda: _REPEAT)

    async def _caught_up(self) -> None:
        """A backlog may hold the cure of a fault whose beginning has just been reached."""
        worker, before = self._worker, None
        while (worker.pipeline.lag or 0.0) > _BEHIND and worker.pipeline.closed_until != before:
            before = worker.pipeline.closed_until
            await asyncio.sleep(_OFFER)
            await worker.read(lambda: None)  # the solve that was under way has ended
