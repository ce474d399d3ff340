"""Stored messages out to their consumers, each by its own cursor."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress

from adapters.errors import Rejected, Unavailable
from adapters.sinks.base import Unreachable
from adapters.store.files import StoreError
from adapters.store.store import Consumer, Message, Store
from monitor.plant.sections.secrets import redact
from monitor.service.delivery.sender import Sender
from monitor.service.operations.backoff import Backoff
from monitor.service.operations.health import SinkHealth, Tally
from monitor.service.operations.logs import event
from monitor.service.storage.archive import CORRECTIONS, RESULTS, Archive

Deliver = Callable[[list[Message]], Awaitable[None]]
_PING_EVERY = 0.25
_FINISH = 3.0  # seconds that a stop gives a write which is under way


class Outbox:
    """`positions` is shared with the engine's thread, which stores it."""

    def __init__(self, store: Store, positions: dict[Consumer, int], tally: Tally) -> None:
        self.health: dict[str, SinkHealth] = {}
        self.loaded_at = store.last_id()  # the last message from before this plant file
        self._store, self._positions, self._tally = store, positions, tally
        self._news: dict[Consumer, asyncio.Event] = {}

    def announce(self, streams: set[str]) -> None:
        for (stream, _), news in self._news.items():
            if stream in streams:
                news.set()

    async def settle(self) -> None:
        """Gives the consumers that are working a moment to catch up."""
        deadline = time.monotonic() + _FINISH
        while time.monotonic() < deadline and any(
            self.health.get(name, SinkHealth()).up and self._store.after(stream, position, 1)
            for (stream, name), position in self._positions.items()
            if (stream, name) in self._news
        ):
            await asyncio.sleep(0.05)

    async def drain(
        self,
        consumer: Consumer,
        deliver: Deliver,
        limit: int,
        every: Callable[[], float | None],
        from_start: bool = True,
    ) -> None:
        """For ever. After `every()` seconds without news, `deliver` is called with nothing."""
        (stream, name), store, positions = consumer, self._store, self._positions
        if consumer not in positions:
            stored = await asyncio.to_thread(store.cursor, consumer)
            positions[consumer] = (
                (0 if from_start else self.loaded_at) if stored is None else stored
            )
        news = self._news[consumer] = asyncio.Event()
        self.health[name], backoff = SinkHealth(), Backoff()
        try:
            while True:
                news.clear()
                messages = await asyncio.to_thread(store.after, stream, positions[consumer], limit)
                pause, error = await self._attempt(consumer, deliver, messages, every, backoff)
                backlog = await asyncio.to_thread(store.backlog, stream, positions[consumer])
                self._report(name, SinkHealth(not error, backlog, redact(error)))
                if error:
                    await asyncio.sleep(pause)
                elif not backlog:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(every()):
                            await news.wait()
        finally:
            del self._news[consumer]
            self.health.pop(name, None)

    async def _attempt(
        self,
        consumer: Consumer,
        deliver: Deliver,
        messages: list[Message],
        every: Callable[[], float | None],
        backoff: Backoff,
    ) -> tuple[float, str]:
        """The pause before the next one and why, if it failed."""
        try:
            if messages or every() is not None:
                await deliver(messages)
        except Rejected as error:
            self._tally.note("sink", consumer[1], "rejected", str(error), len(messages))
        except Unavailable as error:
            return max(backoff.pause(), error.retry_after or 0.0), str(error)
        except StoreError:
            raise
        except Exception as error:  # the data is kept, as for any outage
            return backoff.pause(), repr(error)
        if messages:
            self._positions[consumer] = messages[-1].id
        backoff.reset()
        return 0.0, ""

    def _report(self, name: str, health: SinkHealth) -> None:
        if not health.up:
            event(logging.WARNING, "sink_down", health.error, sink=name)
        elif not self.health.get(name, health).up:
            event(logging.INFO, "sink_up", "delivering again", sink=name)
        self.health[name] = health

    async def feed(
        self,
        sender: Sender,
        archive: Archive,
        resend: float,
        holds_corrections: Callable[[], bool] = lambda: False,
    ) -> None:
        """A server may acknowledge what it has only in memory. So it is watched for `resend`
        seconds after each write, and if either end dies in that time the write is repeated."""
        name, sink = sender.name, sender.sink
        consumer, safe, positions = (RESULTS, name), (f"{RESULTS}/safe", name), self._positions
        unsure: deque[tuple[float, int]] = deque()  # when written, and the position before

        def send(messages: list[Message]) -> None:
            if messages:
                sender.send(map(archive.unpack, messages))
            else:
                sink.ping()

        async def deliver(messages: list[Message]) -> None:
            while unsure and unsure[0][0] < time.monotonic() - resend:
                unsure.popleft()
            positions[safe] = unsure[0][1] if unsure else positions[consumer]
            sending = asyncio.ensure_future(asyncio.to_thread(send, messages))
            try:
                await asyncio.shield(sending)
            except asyncio.CancelledError:
                await asyncio.wait([sending], timeout=_FINISH)
                if sending.done() and not sending.exception() and messages:
                    positions[consumer] = messages[-1].id
                raise
            except Unreachable:
                if unsure:
                    positions[consumer] = unsure[0][1]
                    unsure.clear()
                raise
            if messages:
                unsure.append((time.monotonic(), positions[consumer]))

        old, behind = (CORRECTIONS, name), False

        async def deliver_and_correct(messages: list[Message]) -> None:
            """The distant past goes out only between live results, which never wait for it."""
            nonlocal behind
            await deliver(messages)
            if not messages and not holds_corrections():
                batch = await asyncio.to_thread(self._store.after, CORRECTIONS, positions[old], 100)
                if batch:
                    try:
                        await asyncio.to_thread(send, batch)
                    except Rejected as error:
                        self._tally.note("sink", name, "rejected", str(error), len(batch))
                    positions[old] = batch[-1].id
            behind = bool(await asyncio.to_thread(self._store.backlog, CORRECTIONS, positions[old]))

        def every() -> float:
            if behind and not holds_corrections():
                return 0.0
            return _PING_EVERY if unsure or behind else 30.0

        corrected = await asyncio.to_thread(self._store.cursor, old)
        positions[old] = corrected or 0
        stored = await asyncio.to_thread(self._store.cursor, safe)
        positions[consumer] = stored or 0
        try:
            await self.drain(consumer, deliver_and_correct, 1000, every)
        finally:
            positions[safe] = positions[consumer]
            sink.close()
