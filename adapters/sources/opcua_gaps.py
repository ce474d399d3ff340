"""Fills the gaps that a break has left from the server's history, beside the live values."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from datetime import UTC, datetime

from asyncua import Client, ua

from adapters.errors import Unavailable
from adapters.logons import Logons
from adapters.sources.base import Gap, Kind
from adapters.sources.opcua_history import HistoryReader
from adapters.sources.opcua_samples import Change
from adapters.sources.opcua_session import LINGER, Server, cause_of, chunks, session
from adapters.sources.opcua_subscription import Subscription
from adapters.sources.opcua_values import time_of

# History that comes before the live values needs no window to be recomputed, so a quick historian
# may go first. This is within the default `lateness`, for which windows wait anyway.
HEAD_START = 3.0  # seconds from subscribing, of which the first values may take one
PATIENCE = LINGER  # seconds for one answer; the session would not outlast a longer wait
PAUSES = (5.0, 30.0, 300.0, 1800.0)  # seconds after each fruitless try in a row; then it gives up
_SPAN = 6 * 3600.0  # seconds of one node's history that are in memory at a time
_BATCH = 5000  # values that are handed over together
_PACE = 20_000  # values a second at most, so that the queue keeps room for the live ones
_POLL = 0.05  # seconds
_NO_HISTORY = (
    "BadHistoryOperationUnsupported",
    "BadHistoryOperationInvalid",
    "BadServiceUnsupported",
    "BadNotImplemented",
    "BadNotSupported",
    "BadNotReadable",
)
_FINAL = ("BadUserAccessDenied", "BadNodeIdUnknown", "BadNodeIdInvalid")


class GapFiller:
    """One server's. The gaps are kept in Progress, so that the next connection goes on with them.

    A gap is filled from its end backwards, a whole span at a time. Filled forwards, the last value
    that had been read would seem to hold through all the rest.
    """

    def __init__(self, server: Server) -> None:
        self._server = server
        self._logons = Logons(server.url, server.username, server.password, "history")
        self._may_share = True  # no reading of history has yet stalled the live session
        self._early: list[Change] = []  # read during the head start

    async def run(self, subscription: Subscription) -> None:
        """Until cancelled."""
        self._live, self._sampler = subscription, subscription.sampler
        self._gaps, self._early = subscription.sampler.progress.gaps, []
        self._handles = {address: n for n, address in enumerate(self._sampler.addresses)}
        self._gaps[:] = [gap for gap in self._gaps if gap.address in self._handles]
        self._begun, self._tried = asyncio.Event(), asyncio.Event()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_filling())
                if subscription.awaits_history:
                    await self._give_head_start()
                self._begun.set()
        finally:
            if self._gaps:
                self._warn("the connection ended. It is asked for again, unless the service stops")

    async def _give_head_start(self) -> None:
        wanted: list[Gap] = []
        try:
            async with asyncio.timeout(HEAD_START):
                await self._live.first_values(HEAD_START)
                if wanted := [replace(gap) for gap in self._due()]:
                    self._begun.set()
                    await self._tried.wait()
        except TimeoutError:
            if self._due():
                self._warn("its history is still being read, while live values go on")
        except asyncio.CancelledError:  # what was read has not been handed over
            left = {gap.address for gap in wanted}
            self._gaps[:] = wanted + [gap for gap in self._gaps if gap.address not in left]
            raise
        early, self._early = sorted(self._early, key=lambda change: time_of(change.data)), []
        await self._live.release(early)

    async def _keep_filling(self) -> None:
        await self._begun.wait()
        fruitless = 0
        while True:
            while not self._due():
                await asyncio.sleep(_POLL)
            before = sum(gap.end - gap.start for gap in self._gaps)
            why = await self._try_all()
            self._tried.set()
            if not why or sum(gap.end - gap.start for gap in self._gaps) < before:
                fruitless = 0
            if why and fruitless == len(PAUSES):
                self._report("gap_unfilled", why, self._gaps)
                self._gaps.clear()
                fruitless = 0
            elif why:
                self._warn(f"{why}. It is asked for again in {PAUSES[fruitless]:.0f} s")
                await asyncio.sleep(PAUSES[fruitless])
                fruitless += 1

    def _due(self) -> list[Gap]:
        return [gap for gap in self._gaps if self._handles[gap.address] in self._live.nodes]

    async def _try_all(self) -> str:
        """Returns why some gaps are left to be tried again, if any are."""
        why = ""
        unfilled: defaultdict[tuple[str, str], list[Gap]] = defaultdict(list)
        async with AsyncExitStack() as stack:
            try:
                client = await self._connect(stack)
                for gap in self._due():
                    self._gaps.remove(gap)
                    self._gaps.append(gap)  # so that a node which hangs is the last next time
                    try:
                        if lack := await self._fill(client, gap):
                            unfilled["no_history", lack].append(gap)
                    except ua.UaError as error:
                        if (cause := cause_of(error)) not in (*_NO_HISTORY, *_FINAL):
                            why = cause
                            continue
                        reason = "no_history" if cause in _NO_HISTORY else "gap_unfilled"
                        unfilled[reason, cause].append(gap)
                    self._gaps.remove(gap)
                self._may_share |= client is self._live.client
            except Exception as error:  # no fault of a historian may end the live session
                why = cause_of(error)
            finally:
                for (reason, cause), gaps in unfilled.items():
                    self._report(reason, cause, gaps)
        return why

    async def _connect(self, stack: AsyncExitStack) -> Client:
        """A session of its own, since some servers answer a connection's requests in turn."""
        try:
            with self._logons.attempt():
                return await stack.enter_async_context(session(self._server, patience=PATIENCE))
        except Unavailable:
            if not self._may_share:
                raise
        self._may_share = False  # until it has gone well
        return self._live.client

    async def _fill(self, client: Client, gap: Gap) -> str:
        """Moves its end back as it is filled. Returns what the history lacks, if anything."""
        handle, whole, found = self._handles[gap.address], gap.end, False
        if (node := self._live.nodes.get(handle)) is None:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadNodeIdUnknown)
        if gap.start < (earliest := gap.end - self._sampler.progress.horizon):
            too_old = Gap(gap.address, gap.start, earliest)
            self._report("gap_unfilled", "it is too long ago", [too_old])
            gap.start = earliest
        reader = HistoryReader(client, node)
        while True:
            start = max(gap.start, gap.end - _SPAN)
            values = await reader.read(start, gap.end, bound=start == gap.start)
            await self._hand_over(handle, gap, values)
            found = found or bool(values)
            if start == gap.start:
                break
            gap.end = start
        if not found:
            gap.end = whole
            return "the server's history holds nothing of it"
        if reader.begins_late:
            gap.end = time_of(values[0]) if values else gap.end
            return "the server's history begins later"
        return ""

    async def _hand_over(self, handle: int, gap: Gap, values: list[ua.DataValue]) -> None:
        changes = [Change(handle, data, Kind.HISTORICAL) for data in values]
        stood = [change for change in changes if time_of(change.data) <= gap.start]
        changes = changes[len(stood) :]
        if self._live.awaits_history:
            # The value that stood when the break began is no news, but shows that it held on.
            # After the live values it would be taken for the present one.
            self._early += [change._replace(kind=Kind.CURRENT) for change in stood[-1:]] + changes
            return
        for batch in reversed(list(chunks(changes, _BATCH))):
            while not await self._offer(batch):
                await asyncio.sleep(_POLL)
            await asyncio.sleep(len(batch) / _PACE)

    async def _offer(self, batch: Sequence[Change]) -> bool:
        sampler = self._sampler
        return sampler.inlet.has_room() and await sampler.hand_over(self._live.client, batch)

    def _warn(self, why: str) -> None:
        self._sampler.inlet.warn("gap_open", f"{_describe(self._gaps)} is not filled yet: {why}")

    def _report(self, reason: str, why: str, gaps: list[Gap]) -> None:
        self._sampler.inlet.refuse(reason, f"{_describe(gaps)} stays unfilled: {why}", len(gaps))


def _describe(gaps: list[Gap]) -> str:
    times = min(gap.start for gap in gaps), max(gap.end for gap in gaps)
    start, end = (f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}" for time in times)
    nodes = list(dict.fromkeys(gap.address for gap in gaps))
    more = f" and {len(nodes) - 5} more" if len(nodes) > 5 else ""
    return f"the gap from {start} to {end} UTC in {', '.join(nodes[:5])}{more}"
