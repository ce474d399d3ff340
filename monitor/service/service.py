"""The live service: starting, reloading and stopping its parts, and what extensions may ask."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Iterable, Mapping, Sequence
from contextlib import AsyncExitStack, closing
from math import inf
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from adapters.sinks.base import Sink
from adapters.sources.base import Kind, Progress, Source
from adapters.store.files import StoreError, Unwritable
from adapters.store.store import Message, Store, Transaction
from monitor.core.errors import InputError
from monitor.core.findings import Finding
from monitor.core.results import Results
from monitor.engine.loader import load_plant
from monitor.plant.model import Plant
from monitor.service import http
from monitor.service.clocks.recovery import recover_from_the_future
from monitor.service.connect.connections import (
    build_sinks,
    build_sources,
    instance_id,
    state_directory,
)
from monitor.service.delivery.outbox import Deliver, Outbox
from monitor.service.extension import Extension
from monitor.service.ingest.bindings import bindings_of
from monitor.service.ingest.intake import Arrival, SourceInlet
from monitor.service.ingest.links import SourceLink
from monitor.service.operations.health import Health, Tally
from monitor.service.operations.logs import event
from monitor.service.worker import Worker

T = TypeVar("T")
_Connections = tuple[dict[str, tuple[Source, Any]], dict[str, Sink]]


def _log_warnings(plant: Plant) -> None:
    for warning in plant.warnings:
        event(logging.WARNING, "plant_file_doubt", warning)


class Service:
    """Runs inside `async with`. `directory` and `port` override the plant file's."""

    def __init__(
        self,
        plant: Plant,
        extensions: Sequence[Callable[["Service"], Extension]],
        directory: Path | None = None,
        port: int | None = None,
    ) -> None:
        self.plant = plant
        self.directory = directory or state_directory(plant)
        self.port = plant.settings.http.port if port is None else port
        self.tally = Tally()
        self.links: dict[str, SourceLink] = {}
        self.reload_ok = True
        self._tasks: set[asyncio.Task[None]] = set()
        self._stop, self._reloading = asyncio.Event(), asyncio.Lock()
        self._failure: BaseException | None = None
        _log_warnings(plant)
        self.extensions = [make(self) for make in extensions]

    async def __aenter__(self) -> Self:
        try:
            async with AsyncExitStack() as stack:
                await self._start(stack)
                self._stack = stack.pop_all()
        except Unwritable:
            raise
        except StoreError as error:
            raise InputError(str(error)) from None
        return self

    async def __aexit__(self, *_: object) -> None:
        async with self._reloading:
            await self._stack.aclose()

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
            try:
                plant = await asyncio.to_thread(load_plant, self.plant.path)
                connections = await asyncio.to_thread(self._connections, plant)
                await self._switch(plant, connections)
            except Exception as error:
                reason = str(error) if isinstance(error, InputError) else repr(error)
                event(logging.ERROR, "reload_refused", f"{reason} (the old plant file stays)")
                self.reload_ok = False
                if not self.worker.storage_error:  # it would wait for the disk
                    await self.note("reload_refused", "The plant file was refused", reason)
            else:
                event(logging.INFO, "reloaded", str(plant.path))
                _log_warnings(plant)
                self.reload_ok = True
                await self.note("reloaded", "The plant file was reloaded")
        return self.reload_ok

    async def rewind(self, to: float, cause: str) -> None:
        """Forgets all after that time. The sources connect afresh, to give their values again."""

        def job() -> None:
            self.worker.pipeline.rewind(to, cause)
            self._load(self.plant)

        async with self._reloading:
            connections = await asyncio.to_thread(self._connections, self.plant)
            await self._disconnect(self.links)
            await asyncio.wrap_future(self.worker.submit(job))
            await asyncio.wrap_future(self.worker.submit(self.worker.release_consumers))
            self._connect(connections)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.worker.pipeline.findings

    @property
    def latest(self) -> Mapping[str, Results]:
        """Each equipment's last window."""
        return self.worker.pipeline.latest

    @property
    def closed_until(self) -> float | None:
        return self.worker.pipeline.closed_until

    def wall(self) -> float:
        """The host's time, less any jump of its clock that is not believed."""
        return self.worker.timekeeper.wall()

    def health(self) -> Health:
        worker, closed, watch = self.worker, self.closed_until, self.worker.timekeeper.watch
        present = max((c.frontier for c in worker.pipeline.timeline.clocks.values()), default=-inf)
        return Health(
            {
                name: link.inlet.health(worker.skews.get(name), watch.wrong.get(name, 0))
                for name, link in self.links.items()
            },
            dict(self._outbox.health),
            self.tally.recent(),
            worker.storage_error,
            None if closed is None else max(present - closed, 0.0),
            {**watch.troubles, **worker.pipeline.failures.troubles},
        )

    async def results(
        self, equipment: str, start: float | None = None, end: float | None = None
    ) -> list[Results]:
        """Its stored windows that end in that span: one Results for each layout of columns."""
        span = -inf if start is None else start, inf if end is None else end
        return await asyncio.to_thread(self.worker.pipeline.archive.between, equipment, *span)

    async def finding_history(self, limit: int = 1000) -> list[Finding]:
        stored = await asyncio.to_thread(self.worker.pipeline.archive.findings, limit)
        latest = {finding.id: finding for finding in (*stored, *self.findings)}
        return sorted(latest.values(), key=lambda finding: -finding.raised)[:limit]

    async def messages(
        self, stream: str, key: str | None = None, before: int | None = None, limit: int = 100
    ) -> list[Message]:
        """Newest first."""
        return await asyncio.to_thread(self.store.newest, stream, key, before, limit)

    async def transact(self, change: Callable[[Transaction], T]) -> T:
        """Runs on the engine's thread, then commits with every extension's state."""

        def job() -> T:
            outcome = change(tx := Transaction())
            self.worker.pipeline.tell(lambda _: None, tx)
            return outcome

        return await asyncio.wrap_future(self.worker.submit(job))

    async def note(self, event: str, title: str, detail: str = "") -> None:
        """Writes a line of the journal."""

        def write(tx: Transaction) -> None:
            for extension in self.extensions:
                extension.note(tx, event, title, detail)

        await self.transact(write)

    async def inspect(self, read: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self.worker.submit(read, reads_only=True))

    async def reset(self, tag: str) -> tuple[Finding, ...]:
        worker = self.worker
        return await asyncio.wrap_future(worker.submit(lambda: worker.pipeline.reset(tag)))

    async def feed(self, tags: ArrayLike, times: ArrayLike, values: ArrayLike) -> None:
        """Stores samples as if their sources had sent them. `tags` are positions."""
        columns = (np.asarray(column).tolist() for column in (tags, times, values))
        samples = [
            (self.plant.tags[tag].name, float(time), float(value), Kind.READING)
            for tag, time, value in zip(*columns, strict=True)
        ]
        for source in self.links:  # each takes its own tags
            self.worker.intake.put(Arrival(source, samples))
        await asyncio.wrap_future(self.worker.submit(lambda: None))

    async def drain(
        self,
        stream: str,
        consumer: str,
        deliver: Deliver,
        limit: int = 100,
        every: float | None = None,
        from_start: bool = True,
    ) -> None:
        """For ever, delivers the stream in order, by the consumer's own stored cursor.

        Unavailable is retried with back-off; Rejected is counted and skipped. With `every`,
        `deliver` is also called with nothing, at the start and after that long without news.
        """
        await self._outbox.drain((stream, consumer), deliver, limit, lambda: every, from_start)

    def open(self, committed: Callable[[set[str]], None] = lambda _: None) -> Store:
        """Takes the state directory and loads the state, without starting anything."""
        self.store = Store(self.directory, self.plant.settings.storage.max_size)
        try:
            self.worker = Worker(self.store, self.extensions, self.tally, self.health, committed)
            self._outbox = Outbox(self.store, self.worker.positions, self.tally)
            self._outbox.holds_corrections = self.worker.holds_corrections
            self._instance = instance_id(self.store.state("service").get("instance"))
            tx = Transaction()
            tx.save("service", {"instance": self._instance})
            self.store.commit(tx)
            self._load(self.plant)
        except BaseException:
            self.store.close()
            raise
        return self.store

    def _load(self, plant: Plant) -> None:
        self.worker.load(plant)
        self.plant, self._outbox.loaded_at = plant, self.store.last_id()
        for name, link in self.links.items():
            if link.inlet.is_up and name in self.worker.pipeline.timeline.clocks:
                self.worker.pipeline.timeline.link_up(name, resumed=True, now=0.0)

    async def _start(self, stack: AsyncExitStack) -> None:
        loop, plant = asyncio.get_running_loop(), self.plant
        _require_sources(plant)

        def committed(streams: set[str]) -> None:
            loop.call_soon_threadsafe(lambda: self._outbox.announce(streams))

        stack.enter_context(closing(await asyncio.to_thread(self.open, committed)))
        if self.store.is_new:
            event(logging.WARNING, "state_created", f"{self.store.path} is new: nothing is learnt")
        connections = await asyncio.to_thread(self._connections, plant)
        self._tls = http.tls_context(plant)
        listener = stack.enter_context(http.bind(plant, self.port))
        host, self.port = plant.settings.http.host, listener.getsockname()[1]
        scheme = "https" if self._tls else "http"
        self.url = f"{scheme}://{f'[{host}]' if ':' in host else host}:{self.port}"
        app = http.build_app(self)
        self._engine_ended = asyncio.wrap_future(self.worker.ended)
        self._engine_ended.add_done_callback(self._on_ended)
        self._connect(connections)
        self.worker.start()
        stack.push_async_callback(self._shut_down)
        recovery = asyncio.create_task(recover_from_the_future(self))
        recovery.add_done_callback(self._on_ended)
        stack.callback(recovery.cancel)
        await stack.enter_async_context(http.serving(app, listener, self._tls))
        event(logging.INFO, "started", f"serving {plant.path} at {self.url}", url=self.url)

    def _connections(self, plant: Plant) -> _Connections:
        _require_sources(plant)
        for extension in self.extensions:
            extension.check(plant)
        return build_sources(plant, self.directory, self._instance), build_sinks(plant)

    def _connect(self, connections: _Connections) -> None:
        (sources, sinks), settings, links = connections, self.plant.settings, dict(self.links)
        for name, (source, identity) in sources.items():
            if name in links:
                links[name].replace(source)  # with its secrets and certificates read anew
            else:
                receipt_time = settings.sources[name].timestamps == "receipt"
                inlet = SourceInlet(name, self.worker.intake, self.tally, receipt_time)
                links[name] = SourceLink(
                    source, identity, inlet, Progress(self.closed_until or -inf)
                )
        self.links = links
        archive, site = self.worker.pipeline.archive, settings.site.name
        for name, sink in sinks.items():
            self._spawn(self._outbox.feed(name, sink, archive, site, settings.sinks[name].resend))
        for extension in self.extensions:
            self._spawn(extension.run())
        if idle := [name for name, tag in settings.tags.items() if not tag.address]:
            text = f"{len(idle)} tags have no `address` and get no values: {', '.join(idle[:10])}"
            event(logging.WARNING, "tags_unbound", text)

    async def _switch(self, plant: Plant, connections: _Connections) -> None:
        old, new = self.plant.settings, plant.settings
        if (old.http, old.storage.directory) != (new.http, new.storage.directory):
            text = "`http` and `storage.directory` change only at a restart"
            event(logging.WARNING, "restart_needed", text)
        renewed = self._tls and http.tls_context(plant)  # a bad certificate refuses the reload
        await asyncio.wrap_future(self.worker.submit(lambda: self._load(plant)))
        if renewed:
            http.tls_context(plant, self._tls)
        same = {name: identity for name, (_, identity) in connections[0].items()}
        await self._disconnect(n for n, link in self.links.items() if same.get(n) != link.identity)
        await asyncio.wrap_future(self.worker.submit(self.worker.release_consumers))
        self._connect(connections)

    async def _disconnect(self, sources: Iterable[str]) -> None:
        """Closes those sources, and stops every sink and extension."""
        names, tasks = set(sources), list(self._tasks)
        await asyncio.gather(*(self.links[name].close() for name in names))
        self.links = {name: link for name, link in self.links.items() if name not in names}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _shut_down(self) -> None:
        if not self._failure:
            await self._outbox.settle()
        await self._disconnect(self.links)
        self.worker.stop()
        await asyncio.wait([self._engine_ended])
        if not self._failure:
            event(logging.INFO, "stopped", "everything accepted is stored")
        elif self._failure is self._engine_ended.exception():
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


def _require_sources(plant: Plant) -> None:
    if not bindings_of(plant):
        raise plant.error(
            ("sources",) if not plant.settings.sources else ("tags",),
            "no tag has live values: describe a server under `sources`, "
            "and give each tag its `source` and `address`",
        )
