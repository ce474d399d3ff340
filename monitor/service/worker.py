"""The engine's thread: the only one that solves, changes state or writes to the store."""

import asyncio
import json
import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from math import inf
from typing import Any, TypeVar

from prometheus_client import Histogram

from adapters.store.files import StoreError, Unwritable
from adapters.store.store import Consumer, Store, Transaction
from monitor.core.errors import InputError
from monitor.plant.model import Plant
from monitor.service.ingest.intake import Intake
from monitor.service.ingest.timeline import MAX_WAITING
from monitor.service.operations.health import Health, Tally
from monitor.service.operations.logs import event
from monitor.service.pipeline import Pipeline
from monitor.service.requests import UnknownTagError, answer
from monitor.service.storage.archive import CORRECTIONS, FINDINGS, RESULTS
from monitor.service.storage.damage import DamageWatch

T = TypeVar("T")
_Job = tuple[Callable[[], Any], Future[Any]]
_POLL_EVERY = 0.05  # seconds between two checks of the watermark
_SINK_BACKLOG = 200_000  # bytes of results, which a sink takes in a fraction of a second
_CORRECTIONS_SHARE = 0.2  # of `storage.max_size`
_EXPIRE_EVERY = 10.0  # seconds
_SKEWED = 60.0


class Worker:
    def __init__(
        self, plant: Plant, store: Store, tally: Tally, health: Callable[[], Health]
    ) -> None:
        self.intake = Intake()
        self.positions: dict[Consumer, int] = {}  # of the consumers that are running
        self.storage_error, self.damage = "", DamageWatch(store)
        self.ended: Future[None] = Future()
        self.solve_seconds = Histogram(
            "steamwarden_solve_seconds", "Time to solve and store due windows.", registry=None
        )
        self.turned = time.monotonic()
        self._store, self._tally, self._health = store, tally, health
        self._committed: Callable[[set[str]], object] | None = None  # until the thread runs
        self._jobs: deque[_Job] = deque()
        self._reads: deque[_Job] = deque()
        self._stopping = threading.Event()
        self._now = self._next_poll = self._next_tick = self._next_warning = 0.0
        self._next_expiry = 0.0
        self._behind = self._revising = self._crowded = False
        self._saved_positions: dict[Consumer, int] = {}
        self.skews: dict[str, float] = {}
        self.pipeline = Pipeline(plant, store, tally, self.commit)  # replaced at a reload

    def start(self, committed: Callable[[set[str]], object]) -> None:
        """`committed` is called on the engine's thread, with the streams that have grown."""
        self._committed = committed
        threading.Thread(target=self._run, name="engine", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()
        self.intake.wake()

    async def run(self, job: Callable[[], T]) -> T:
        """Runs it on the engine's thread, after the samples that have arrived are stored."""
        return await self._submit(job, self._jobs)

    async def read(self, job: Callable[[], T]) -> T:
        """For a job that changes nothing. It is run even while the disk is full."""
        return await self._submit(job, self._reads)

    async def act(self, method: Callable[..., T], *arguments: Any) -> T:
        """Calls a method of AlarmService, and returns once its effects are stored."""
        return await self.run(lambda: self.pipeline.alarms.act(method, *arguments))

    def load(self, plant: Plant) -> None:
        self.pipeline = Pipeline(plant, self._store, self._tally, self.commit, self.pipeline)
        self._store.max_size = plant.settings.storage.max_size
        self._now = self._next_poll = self._next_tick = self._next_warning = 0.0
        self._next_expiry = 0.0
        self.skews = {}

    def release_consumers(self) -> None:
        """Forgets the consumers, so that one which a reload removes is not counted as behind."""
        self._save_positions()
        self.positions.clear()

    def commit(self, tx: Transaction) -> None:
        """While the disk is full everything waits here, and brokers keep what is not stored."""
        while True:
            try:
                self._store.commit(tx)
                break
            except Unwritable as error:
                if self._committed is None or self._stopping.is_set():
                    raise
                self.storage_error = str(error)
                event(logging.ERROR, "storage_down", f"{error} Waiting until it can be written.")
                for _ in range(20):
                    self._serve(self._reads)
                    self.turned = time.monotonic()
                    self._stopping.wait(0.05)
        if self.storage_error and tx.statements:
            self.storage_error = ""
            event(logging.INFO, "storage_up", "the state can be written again")
        if tx.streams and self._committed:
            self._committed(tx.streams)

    def _submit(self, job: Callable[[], T], queue: deque[_Job]) -> "asyncio.Future[T]":
        future: Future[T] = Future()
        queue.append((job, future))
        self.intake.wake()
        if self.ended.done():
            future.cancel()
        return asyncio.wrap_future(future)

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._turn()
            self._receive()
            self._save_positions()
            self.ended.set_result(None)
        except BaseException as error:
            self.ended.set_exception(error)
        for _, future in (*self._jobs, *self._reads):
            future.cancel()

    def _turn(self) -> None:
        if not (self._behind or self._revising):
            self.intake.wait(0.02 if self.pipeline.recomputer.plan else 0.1)
        # A pause of our own is not a source's silence, so this clock leaves it out.
        before, self.turned = self.turned, time.monotonic()
        self._now += min(self.turned - before, 1.0)
        jobs = deque(self._jobs.popleft() for _ in range(len(self._jobs)))
        swamped = self._behind and self.pipeline.samples.timeline.waiting() > MAX_WAITING
        if jobs or not swamped:
            self._receive()
        self._serve(jobs)
        self._serve(self._reads)
        self._save_positions()
        pipeline = self.pipeline  # a job may have replaced it
        if self._behind or self._now >= self._next_poll:
            started = time.monotonic()
            more = pipeline.close_windows(self._now)
            self._behind, took = bool(more), time.monotonic() - started
            # In a fast stream, fewer and larger solves leave time for taking it in.
            rest = min(25 * took, 0.1) if more is None else min(2 * took, 0.5)
            self._next_poll = self._now + max(_POLL_EVERY, rest)
            if more is not None:
                self.solve_seconds.observe(took)
                pipeline.timekeeper.watch.results_came(pipeline.latest.values())
                self._tidy()
        # Live windows go first, unless they would never leave it a turn.
        if not self._behind or self._now >= self._next_tick:
            self._revising = not self._sinks_are_behind() and pipeline.revise(self._now)
        if self._now >= self._next_tick:
            self._next_tick = self._now + 1.0
            self._tick()

    def holds_corrections(self) -> bool:
        """Sending the distant past would slow a recomputation, so it waits while there is room."""
        return self.pipeline.recomputer.plan is not None and not self._crowded

    def _sinks_are_behind(self) -> bool:
        """A recomputation keeps to the working sinks' pace, or live results would queue."""
        plan, store, positions = self.pipeline.recomputer.plan, self._store, dict(self.positions)
        if plan is None or not (sinks := self.pipeline.plant.settings.sinks):
            return False
        health = self._health().sinks
        working = [name for name in sinks if name in health and health[name].up]

        def waiting(stream: str) -> int:
            places = [positions[stream, name] for name in working if (stream, name) in positions]
            return store.volume(stream, min(places)) if places else 0

        self._crowded = waiting(CORRECTIONS) > _CORRECTIONS_SHARE * store.max_size
        return self._crowded or waiting(RESULTS) > _SINK_BACKLOG

    def _receive(self) -> None:
        receive = partial(self.pipeline.receive, now=self._now)
        self.pipeline.timekeeper.forward(self.intake.take(), self.pipeline.closed_until, receive)

    def _serve(self, jobs: deque[_Job]) -> None:
        while jobs:
            job, future = jobs.popleft()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)
                    if isinstance(error, StoreError):
                        raise

    def _save_positions(self) -> None:
        positions, tx = dict(self.positions), Transaction()
        for consumer, position in positions.items() - self._saved_positions.items():
            tx.move_cursor(consumer, position)
        self.commit(tx)
        self._saved_positions = positions

    def _tick(self) -> None:
        pipeline, wall = self.pipeline, time.time()
        self.skews = {
            name: clock.frontier + self._now - clock.moved - wall
            for name, clock in pipeline.samples.timeline.clocks.items()
            if clock.frontier > -inf and clock.arrived > 0
        } | pipeline.timekeeper.watch.errors
        if len(self.skews) > 1 and max(self.skews.values()) - min(self.skews.values()) > _SKEWED:
            self._warn_of_skew()
        self.damage.evaluate(wall)
        pipeline.alarms.tick(self._health(), tx := Transaction())
        pipeline.alarms.commit(tx)
        for number, body in self._store.requests():
            (tx := Transaction()).answer(number, json.dumps(self._answer(body)))
            self.commit(tx)
        self._tidy()

    def _answer(self, request: str) -> dict[str, Any]:
        try:
            return answer(self.pipeline, json.loads(request))
        except UnknownTagError as error:
            return {"error": f"{error} If it is new, send the service a SIGHUP first."}
        except InputError as error:
            return {"error": str(error)}
        except StoreError:
            raise
        except Exception as error:  # a command must not stop the results
            logging.getLogger("steamwarden").exception("a command failed")
            return {"error": f"the service could not do that: {error!r}. See its log."}

    def _warn_of_skew(self) -> None:
        if self._now >= self._next_warning:
            self._next_warning = self._now + 3600
            skews = ", ".join(f"{name} {skew:+.0f} s" for name, skew in self.skews.items())
            text = f"the sources' times differ ({skews}): check their clocks"
            event(logging.WARNING, "clock_skew", text)

    def _tidy(self) -> None:
        store, positions = self._store, dict(self.positions)
        oldest = (
            self.pipeline.timekeeper.clocks.host.aged
            - self.pipeline.plant.settings.storage.retention
        )
        try:
            self._count("retention", store.expire(oldest, positions, but=FINDINGS))
            self._count("max_size", store.shrink(RESULTS, positions, first=CORRECTIONS))
            if self._now >= self._next_expiry:
                self._next_expiry = self._now + _EXPIRE_EVERY
                self._expire_the_past(oldest, positions)
        except Unwritable as error:
            event(logging.ERROR, "storage_down", str(error))
        if store.is_overfull():
            text = "the state and the open windows' samples alone exceed `storage.max_size`"
            event(logging.ERROR, "storage_overfull", text)

    def _expire_the_past(self, oldest: float, positions: dict[Consumer, int]) -> None:
        """Findings stay as long as the record, since a recomputation may yet withdraw them."""
        pipeline, tx = self.pipeline, Transaction()
        settings = pipeline.plant.settings
        longer = max(settings.storage.record_retention - settings.storage.retention, 0.0)
        self._store.expire(oldest - longer, positions, only=FINDINGS)
        pipeline.recomputer.expire(pipeline.closed_until or -inf, tx)
        sent = [positions.get((CORRECTIONS, sink), 0) for sink in settings.sinks]
        tx.remove_through(CORRECTIONS, min(sent, default=self._store.last_id()))
        self._store.commit(tx)

    def _count(self, limit: str, unread: Counter[Consumer]) -> None:
        for (_, consumer), count in unread.items():
            detail = f"{count} messages reached `storage.{limit}` before they could be delivered"
            self._tally.note("sink", consumer, limit, detail, count)
