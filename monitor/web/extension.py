"""Joins alarms, work orders and the page to the live service."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from fastapi import FastAPI, HTTPException, Request
from prometheus_client.core import Metric

from adapters.alarm_outputs.base import Acknowledge, AlarmChange, AlarmOutput
from adapters.cmms.base import Target
from adapters.store.store import Message, Transaction
from monitor.alarms import journal
from monitor.alarms.calibrating import AsFound
from monitor.alarms.confirmations import as_confirmed
from monitor.alarms.data_watch import SourceStatus
from monitor.alarms.deliveries import Delivery, submit_all
from monitor.alarms.latest import LatestValues
from monitor.alarms.limits import build_limits
from monitor.alarms.plant_changes import PlantChanges, listed
from monitor.alarms.renaming import with_new_names
from monitor.alarms.service import ORDERS_STREAM, AlarmService
from monitor.alarms.usual_study import UsualStudy
from monitor.core.codec import from_json
from monitor.core.errors import InputError
from monitor.core.findings import Finding
from monitor.core.results import Results
from monitor.plant.model import Plant
from monitor.plant.sections.secrets import redact
from monitor.service.connect.outputs import OUTPUT, TARGET, build_output, build_target
from monitor.service.extension import Extension, Study
from monitor.service.operations.health import Health
from monitor.service.pipeline import check_tag
from monitor.web.access import Access, read_users
from monitor.web.metrics import response_metrics
from monitor.web.panels import Panel
from monitor.web.roles import SignedInUser
from monitor.web.routes.page import add_routes
from monitor.web.throttle import Throttle
from monitor.web.views import Shown, View
from rules.alarms.calibrations import Calibration
from rules.alarms.states import AlarmEvent, RefusedError

if TYPE_CHECKING:
    from monitor.service.service import Service

T = TypeVar("T")
_REPEAT = 20.0  # seconds; Alertmanager forgets an alert that is not sent again
_OFFER = 1.0
_BEHIND = 3600.0  # seconds of readings that wait to be worked through


class Response(Extension):
    name = "response"
    alarm_service: AlarmService
    latest_values: LatestValues

    def __init__(self, service: "Service", panel: Panel | None = None) -> None:
        super().__init__(service)
        self.panel = panel
        self.access: Access | None = None
        self._users: dict[SignedInUser, str] = {}
        self._throttle = Throttle()
        self._changes: PlantChanges | None = None
        self._started = False

    @property
    def findings(self) -> list[Finding]:
        """The open ones, with what people have confirmed."""
        confirmations = self.alarm_service.view.confirmations
        return [as_confirmed(finding, confirmations) for finding in self.service.findings]

    def view(self, shown: Shown) -> View:
        return View(self.latest_values, self.alarm_service.view, self.findings, shown)

    def check(self, plant: Plant) -> None:
        build_limits(plant)
        self._connections(plant, Path())
        self._users = read_users(plant)

    def rename(self, saved: Mapping[str, bytes], names: Mapping[str, str]) -> Mapping[str, bytes]:
        return with_new_names(saved, names)

    def load(self, plant: Plant, saved: Mapping[str, bytes], findings: Iterable[Finding]) -> None:
        self.alarm_service, self.latest_values = (
            AlarmService(plant, saved, findings),
            LatestValues(plant),
        )
        self._changes = PlantChanges(plant, saved.get("plant_file"), self._changes)

    def take(self, results: Results, tx: Transaction) -> None:
        wall = self.service.wall()
        self.alarm_service.manager.take(results, wall)
        self.alarm_service.write_up(tx, wall)
        self.latest_values.take(results)

    def study(self, plant: Plant, saved: Mapping[str, bytes]) -> Study:
        return UsualStudy(plant, saved, self.alarm_service.manager.relearnt)

    def recomputed(self, until: float, units: Collection[str], study: Study | None) -> None:
        if isinstance(study, UsualStudy):
            self.alarm_service.manager.adopt_usual(study.limits, units)
        pipeline, latest = self.service.worker.pipeline, LatestValues(self.alarm_service.plant)
        for unit in latest.plant.equipment:
            for results in pipeline.archive.between(unit, until - latest.memory, inf):
                latest.take(results)
        latest.revision += self.latest_values.revision
        self.latest_values = latest

    def tick(self, health: Health, tx: Transaction) -> None:
        wall = self.service.wall()
        if not self._started and self._changes and (changes := self._changes.take()):
            title = "The plant file was edited while the service was stopped"
            self.note(tx, "plant_file_changed", title, listed(changes))
        self._started = True
        links = {name: SourceStatus(s.up, s.age, s.error) for name, s in health.sources.items()}
        self.alarm_service.manager.tick(wall, links, health.dropped, health.troubles)
        self.alarm_service.write_up(tx, wall)

    def reset(self, tag: str, by: str, tx: Transaction) -> None:
        self.alarm_service.reset(tx, self.service.wall(), tag, by)
        self.latest_values.checks.forget(self.latest_values.plant.tag_index[tag])

    def note(self, tx: Transaction, event: str, title: str, detail: str = "") -> None:
        if event == "reloaded" and self._changes:
            detail = listed(self._changes.take())
        detail = redact(detail)
        self.alarm_service.note(
            tx, self.service.wall(), "service", event, "service", title, "", detail
        )

    def answer(self, request: Mapping[str, str], tx: Transaction) -> dict[str, Any] | None:
        if "confirm" not in request:
            return None
        tag, by, note = (request.get(key, "") for key in ("confirm", "by", "note"))
        check_tag(self.alarm_service.plant, tag)
        try:
            finding = self.alarm_service.confirm(tx, self.service.wall(), tag, by, note)
        except RefusedError as error:
            raise InputError(f"{error}.") from None
        order = self.alarm_service.manager.planner.unclosed(tag)
        headline = self.alarm_service.plant.display.text(finding.headline)
        return {"confirmed": headline, "order": order and [order.request.key, order.state]}

    def save(self) -> Mapping[str, bytes]:
        journalled = {"plant_file": self._changes.saved} if self._changes else {}
        return self.alarm_service.save() | journalled

    def routes(self, app: FastAPI) -> None:
        add_routes(app, self)

    async def admit_scraper(self, request: Request) -> None:
        if self.access is not None:
            await self.access.admit_scraper(request)
        elif self.service.plant.settings.web.metrics_token is not None:
            raise HTTPException(503, "The service is starting.")

    async def do(self, method: Callable[..., T], *arguments: Any) -> T:
        """Calls a method of AlarmService, and returns once its effects are stored."""
        return await self.service.transact(
            lambda tx: method(self.alarm_service, tx, self.service.wall(), *arguments)
        )

    async def calibrate(self, tag: str, found: AsFound) -> Calibration:
        """Records it, closes its order and resets the meter, all in one commit."""
        worker = self.service.worker

        def job() -> Calibration:
            tx, position = Transaction(), self.latest_values.plant.tag_index[tag]
            meter = self.latest_values.meter(position)
            calibration = self.alarm_service.calibrate(
                tx, self.service.wall(), tag, found, meter.status, meter.cell.value
            )
            worker.pipeline.reset(tag, found.by, tx)
            return calibration

        return await asyncio.wrap_future(worker.submit(job))

    async def run(self) -> None:
        plant, directory = self.alarm_service.plant, self.service.store.directory
        self.access = Access(plant, self._users, directory, self._throttle)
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
        return response_metrics(self.alarm_service, self._throttle.failures)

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
                await self.do(AlarmService.act, alarm, AlarmEvent.ACKNOWLEDGE, by, comment[:500])
            except (LookupError, RefusedError):
                return False
            return True

        return acknowledge

    async def _recall(self) -> None:
        """After a restart, the page shows the last stored values until new ones come."""
        latest_values, until = self.latest_values, self.service.closed_until
        if until is not None:
            for unit in latest_values.plant.equipment:
                for results in await self.service.results(unit, start=until - latest_values.memory):
                    latest_values.take(results)

    async def _announce(self, name: str, output: AlarmOutput) -> None:
        offered = None

        async def deliver(messages: Sequence[Message]) -> None:
            nonlocal offered
            lines = [(m.id, from_json(journal.JournalLine, m.payload)) for m in messages]
            changes = [AlarmChange(n, line.event, line.alarm) for n, line in lines if line.alarm]
            await output.send(
                changes, list(map(journal.alarm_message, self.alarm_service.view.alarms))
            )
            latest_values = self.latest_values
            if (
                output.takes_readings
                and latest_values.until is not None
                and latest_values.revision != offered
            ):
                revision = latest_values.revision
                await output.offer(latest_values.until, latest_values.readings(self.findings))
                offered = revision

        every = _OFFER if output.takes_readings else _REPEAT
        await self.service.drain(
            journal.STREAM, OUTPUT + name, deliver, every=every, from_start=False
        )

    async def _caught_up(self) -> None:
        """A backlog may hold the cure of a fault whose beginning has just been reached."""
        service, before = self.service, None
        while (service.health().lag or 0.0) > _BEHIND and service.closed_until != before:
            before = service.closed_until
            await asyncio.sleep(_OFFER)
            await service.inspect(lambda: None)  # the solve that was under way has ended

    async def _dispatch(self, name: str, target: Target) -> None:
        async def record(key: str, delivery: Delivery) -> None:
            await self.do(AlarmService.record, key, name, delivery)

        async def deliver(_: Sequence[Message]) -> None:
            await self._caught_up()
            tickets = await self.service.inspect(lambda: self.alarm_service.tickets(name))
            await submit_all(target, tickets, record)

        await self.service.drain(ORDERS_STREAM, TARGET + name, deliver, every=_REPEAT)
