"""The live service: starting, reloading and stopping its parts, and all that the page may ask."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Mapping
from contextlib import asynccontextmanager, closing
from math import inf
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from adapters.sources.base import Kind, Progress, Source
from adapters.store.files import StoreError, Unwritable
from adapters.store.store import Store, Transaction
from monitor.alarms import journal
from monitor.alarms.entries import EventEntry
from monitor.alarms.latest import LatestValues
from monitor.alarms.service import AlarmSnapshot
from monitor.core.codec import from_json
from monitor.core.errors import InputError
from monitor.core.findings import Finding
from monitor.core.results import Results, Total
from monitor.engine.loader import load_plant
from monitor.performance.assessment import Assessment
from monitor.plant.model import Plant
from monitor.service.alarm_delivery import AlarmDelivery
from monitor.service.connect.connections import (
    build_sources,
    instance_id,
    state_directory,
)
from monitor.service.delivery.outbox import Outbox
from monitor.service.delivery.sender import Sender, build_senders
from monitor.service.ingest.bindings import bindings_of
from monitor.service.ingest.intake import Arrival, SourceInlet
from monitor.service.ingest.links import SourceLink
from monitor.service.operations.health import Health, Tally
from monitor.service.operations.logs import event
from monitor.service.recovery import recover_from_the_future
from monitor.service.storage.event_log import EventLog
from monitor.service.worker import Worker

T = TypeVar("T")
# Checks a reloaded plant file, raising InputError to refuse it, and returns what puts it in force.
PrepareReload = Callable[[Plant], Callable[[], None]]
_CHANGES_EVERY = 0.5  # seconds between two looks at which tags are in service
_RETRY = 600.0  # seconds after subscribing anew has failed


class _Connections(NamedTuple):
    """Built from the settings, and not yet connected."""

    sources: dict[str, tuple[Source, Any]]  # each with what shows whether a reload has changed it
    senders: list[Sender]
    alarms: AlarmDelivery
    listened: Plant  # with the tags that the sources subscribe to


class Service:
    """Making it takes the state directory and loads the state. `running` starts its parts."""

    def __init__(self, plant: Plant) -> None:
        _log_warnings(plant)
        self.directory = state_directory(plant)
        self.tally = Tally()
        self.links: dict[str, SourceLink] = {}
        self.reload_ok, self._listened = True, plant
        self.prepare_reload: PrepareReload = lambda plant: lambda: None
        self._tasks: set[asyncio.Task[None]] = set()
        self._stop, self._reloading = asyncio.Event(), asyncio.Lock()
        self._failure: BaseException | None = None
        self.store = Store(self.directory, plant.settings.storage.max_size)
        try:
            self._instance = instance_id(self.store.state("service").get("instance"))
            (tx := Transaction()).save("service", {"instance": self._instance})
            self.store.commit(tx)
            self.worker = Worker(plant, self.store, self.tally, self.health)
            self.outbox = Outbox(self.store, self.worker.positions, self.tally)
        except BaseException:
            self.store.close()
            raise

    def close(self) -> None:
        self.store.close()

    # What the page reads. Any thread may ask.

    @property
    def plant(self) -> Plant:
        return self.worker.pipeline.plant

    @property
    def era(self) -> Plant:
        """The plant with just what is in service."""
        return self.worker.pipeline.era

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The open ones."""
        return self.worker.pipeline.findings

    @property
    def events(self) -> EventLog:
        return self.worker.pipeline.log

    @property
    def present(self) -> float:
        return self.worker.pipeline.present

    @property
    def alarms(self) -> AlarmSnapshot:
        return self.worker.pipeline.alarms.service.view

    @property
    def latest(self) -> Mapping[str, Results]:
        """Each unit's last window."""
        return self.worker.pipeline.latest

    @property
    def latest_values(self) -> LatestValues:
        return self.worker.pipeline.alarms.latest

    @property
    def closed_until(self) -> float | None:
        return self.worker.pipeline.closed_until

    @property
    def recomputed_share(self) -> float | None:
        return self.worker.pipeline.recomputed_share

    def last_turn(self) -> float:
        """The monotonic time at which the engine's thread last showed that it is alive."""
        return self.worker.turned

    def health(self) -> Health:
        worker, pipeline = self.worker, self.worker.pipeline
        watch = pipeline.timekeeper.watch
        return Health(
            {
                name: link.inlet.health(worker.skews.get(name), watch.wrong.get(name, 0))
                for name, link in self.links.items()
            },
            dict(self.outbox.health),
            self.tally.recent(),
            worker.storage_error,
            pipeline.lag,
            {**watch.troubles, **pipeline.activity.failures.troubles, **worker.damage.troubles},
        )

    async def results(self, unit: str, start: float = -inf, end: float = inf) -> list[Results]:
        """Its stored windows that end in that span: one Results for each layout of columns."""
        return await asyncio.to_thread(self.worker.pipeline.archive.between, unit, start, end)

    async def totals(self, period: str, start: float = -inf) -> list[Total]:
        return await asyncio.to_thread(self.worker.pipeline.archive.totals, period, start)

    async def finding_history(self, limit: int = 1000) -> list[Finding]:
        stored = await asyncio.to_thread(self.worker.pipeline.archive.findings, limit)
        latest = {finding.id: finding for finding in (*stored, *self.findings)}
        return sorted(latest.values(), key=lambda finding: -finding.raised)[:limit]

    async def journal(
        self, subject: str | None = None, before: int | None = None, limit: int = 100
    ) -> dict[int, journal.JournalLine]:
        """By their sequence numbers, newest first."""
        stored = await asyncio.to_thread(self.store.newest, journal.STREAM, subject, before, limit)
        return {message.id: from_json(journal.JournalLine, message.payload) for message in stored}

    async def performance(self) -> Assessment:
        return await self.worker.read(lambda: self.worker.pipeline.engine.performance.assess())

    # What changes the state. Each returns once its effects are stored.

    async def act(self, method: Callable[..., T], *arguments: Any) -> T:
        """Calls a method of AlarmService."""
        return await self.worker.act(method, *arguments)

    async def enter(self, *arguments: Any, **named: Any) -> list[EventEntry]:
        """As `Pipeline.enter` does."""
        return await self.worker.run(lambda: self.worker.pipeline.enter(*arguments, **named))

    async def confirm(self, tag: str, by: str, note: str) -> None:
        await self.worker.run(lambda: self.worker.pipeline.confirm(tag, by, note))

    async def feed(self, tags: ArrayLike, times: ArrayLike, values: ArrayLike) -> None:
        """Stores samples as if their sources had sent them. `tags` are positions."""
        columns = (np.asarray(column).tolist() for column in (tags, times, values))
        names = [tag.name for tag in self.plant.tags]
        samples = [
            (names[tag], float(time), float(value), Kind.READING)
            for tag, time, value in zip(*columns, strict=True)
        ]
        for source in self.links:  # each takes its own tags
            self.worker.intake.put(Arrival(source, samples))
        await self.worker.run(lambda: None)

    # Starting, reloading and stopping.

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Connects the sources, the sinks and the alarms' outputs, and runs the engine's thread."""
        loop, worker = asyncio.get_running_loop(), self.worker
        self._connect(await asyncio.to_thread(self._connections, self.plant))
        engine = asyncio.wrap_future(worker.ended)
        worker.start(lambda streams: loop.call_soon_threadsafe(self.outbox.announce, streams))
        recovery = asyncio.create_task(recover_from_the_future(worker, self.directory, self.rewind))
        changes = asyncio.create_task(self._follow_subscriptions())
        for part in (engine, recovery, changes):
            part.add_done_callback(self._on_ended)
        try:
            yield
        finally:
            async with self._reloading:
                recovery.cancel()
                changes.cancel()
                await self._shut_down(engine)

    async def wait(self) -> None:
        """Until `stop`. Raises whatever made the service fail."""
        await self._stop.wait()
        if self._failure:
            raise self._failure

    def stop(self) -> None:
        self._stop.set()

    async def reload(self) -> bool:
        """Reads the plant file again. If it is refused, everything goes on as it was."""
        async with self._reloading:
            refusal = None
            try:
                await self._switch(await asyncio.to_thread(load_plant, self.plant.path))
            except Exception as error:
                refusal = str(error) if isinstance(error, InputError) else repr(error)
                event(logging.ERROR, "reload_refused", f"{refusal} (the old plant file stays)")
            else:
                event(logging.INFO, "reloaded", str(self.plant.path))
                _log_warnings(self.plant)
            self.reload_ok = refusal is None
            if self.reload_ok or not self.worker.storage_error:  # it would wait for the disk
                await self.worker.run(lambda: self.worker.pipeline.alarms.note_reload(refusal))
        return self.reload_ok

    async def rewind(self, to: float, cause: str) -> None:
        """Forgets all after that time. The sources connect afresh, to give their values again."""

        def job() -> None:
            self.worker.pipeline.rewind(to, cause)
            self._load(self.worker.pipeline.stated)

        async with self._reloading:
            connections = await asyncio.to_thread(self._connections, self.plant)
            await self._disconnect(self.links)
            await self.worker.run(job)
            await self.worker.run(self.worker.release_consumers)
            self._connect(connections)

    async def _follow_subscriptions(self) -> None:
        """For ever. A dated change may retire a tag, or give it another address."""
        while True:
            await asyncio.sleep(_CHANGES_EVERY)
            async with self._reloading:
                pipeline = self.worker.pipeline
                due = (
                    pipeline.to_listen_to(pipeline.plant) if len(pipeline.plant.eras) > 1 else None
                )
                if due is None or bindings_of(due) == bindings_of(self._listened):
                    continue
                try:
                    await self._switch(pipeline.stated)
                    continue
                except Exception as error:  # a secret or a certificate may have gone
                    event(logging.ERROR, "reload_refused", f"{error} (the old subscriptions stay)")
            await asyncio.sleep(_RETRY)

    def _load(self, plant: Plant) -> None:
        self.worker.load(plant)
        self.outbox.loaded_at, timeline = (
            self.store.last_id(),
            self.worker.pipeline.samples.timeline,
        )
        for name, link in self.links.items():
            if link.inlet.is_up and name in timeline.clocks:
                timeline.link_up(name, resumed=True, now=0.0)

    def _connections(self, plant: Plant) -> _Connections:
        _require_sources(plant)
        alarms = AlarmDelivery(plant, self.directory, self.worker, self.outbox)
        listened = self.worker.pipeline.to_listen_to(plant)
        sources = build_sources(listened, self.directory, self._instance)
        return _Connections(sources, build_senders(plant), alarms, listened)

    def _connect(self, connections: _Connections) -> None:
        worker, links = self.worker, dict(self.links)
        self._listened, settings = connections.listened, connections.listened.settings
        for name, (source, identity) in connections.sources.items():
            if name in links:
                links[name].replace(source)  # with its secrets and certificates read anew
            else:
                receipt_time = settings.sources[name].timestamps == "receipt"
                inlet = SourceInlet(name, worker.intake, self.tally, receipt_time)
                links[name] = SourceLink(
                    source, identity, inlet, Progress(self.closed_until or -inf)
                )
        self.links = links
        for sender in connections.senders:
            resend, archive = settings.sinks[sender.name].resend, worker.pipeline.archive
            self._spawn(self.outbox.feed(sender, archive, resend, worker.holds_corrections))
        self._spawn(connections.alarms.run())
        if idle := [name for name, tag in settings.tags.items() if not tag.address]:
            text = f"{len(idle)} tags have no `address` and get no values: {', '.join(idle[:10])}"
            event(logging.WARNING, "tags_unbound", text)

    async def _switch(self, plant: Plant) -> None:
        connections = await asyncio.to_thread(self._connections, plant)
        put_in_force = await asyncio.to_thread(self.prepare_reload, plant)
        old, new = self.plant.settings, plant.settings
        if (old.http, old.storage.directory) != (new.http, new.storage.directory):
            text = "`http` and `storage.directory` change only at a restart"
            event(logging.WARNING, "restart_needed", text)
        await self.worker.run(lambda: self._load(plant))
        put_in_force()
        same = {name: identity for name, (_, identity) in connections.sources.items()}
        await self._disconnect(n for n, link in self.links.items() if same.get(n) != link.identity)
        await self.worker.run(self.worker.release_consumers)
        self._connect(connections)

    async def _disconnect(self, sources: Iterable[str]) -> None:
        """Closes those sources, and stops all delivery."""
        names, tasks = set(sources), list(self._tasks)
        await asyncio.gather(*(self.links[name].close() for name in names))
        self.links = {name: link for name, link in self.links.items() if name not in names}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _shut_down(self, engine: "asyncio.Future[None]") -> None:
        if not self._failure:
            await self.outbox.settle()
        await self._disconnect(self.links)
        self.worker.stop()
        await asyncio.wait([engine])
        if not self._failure:
            event(logging.INFO, "stopped", "everything accepted is stored")
        elif self._failure is engine.exception():
            raise self._failure

    def _spawn(self, job: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(job)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(self._on_ended)

    def _on_ended(self, part: "asyncio.Future[None]") -> None:
        if not part.cancelled() and (failure := part.exception()):
            self._failure = self._failure or failure
            self._stop.set()


@asynccontextmanager
async def opened(plant: Plant) -> AsyncIterator[Service]:
    """A service that is about to run. A state folder that it cannot use is an InputError."""
    _require_sources(plant)
    try:
        service = await asyncio.to_thread(Service, plant)
    except Unwritable:
        raise
    except StoreError as error:
        raise InputError(str(error)) from None
    with closing(service):
        if (store := service.store).is_new:
            event(logging.WARNING, "state_created", f"{store.path} is new: nothing is learnt")
        yield service


def _log_warnings(plant: Plant) -> None:
    for warning in plant.warnings:
        event(logging.WARNING, "plant_file_doubt", warning)


def _require_sources(plant: Plant) -> None:
    if not bindings_of(plant):
        raise plant.error(
            ("sources",) if not plant.settings.sources else ("tags",),
            "no tag has live values: describe a server under `sources`, "
            "and give each tag its `source` and `address`",
        )
