"""Values from an OPC UA server, or from the best of a redundant set."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from asyncua import Client, ua

from adapters.errors import Denied, Unavailable
from adapters.logons import Logons
from adapters.sources.base import BadAddress, Binding, Entry, Inlet, Progress
from adapters.sources.opcua_browse import browse
from adapters.sources.opcua_gaps import GapFiller
from adapters.sources.opcua_samples import Sampler
from adapters.sources.opcua_session import (
    TIMEOUT,
    Server,
    cause_of,
    node_id,
    operation_limit,
    session,
)
from adapters.sources.opcua_subscription import Subscription, SubscriptionTiming
from adapters.sources.opcua_units import engineering_units
from adapters.sources.opcua_values import read_attribute

RETRY_EVERY = 10.0  # seconds, for nodes that the server did not have and for a better server
_KEEPALIVE = 2.0
_LASTING = 60.0  # seconds; a server whose connection ends sooner goes to the back of the line
_PROBED = 20  # nodes that another server is asked for, of which it must have one to take over
_HEALTHY = 200  # the least ServiceLevel of a server with no known fault (Part 4, 6.6.2.4.2)

UnitCheck = Callable[[str, Sequence[str]], str | None]
"""From a tag and the server's names for its unit, a warning if that is not the tag's."""


class OpcUaSource:
    def __init__(
        self,
        server: Server,
        bindings: Sequence[Binding],
        sampling: float = 1.0,
        uncertain_is_good: bool = False,
        check_unit: UnitCheck | None = None,
        fill_gaps: bool = True,
    ) -> None:
        self._nodes: dict[str, list[Binding]] = {}
        for binding in bindings:
            try:
                node_id(binding.address, ())
            except ValueError as error:
                raise BadAddress(binding.tag, str(error)) from None
            self._nodes.setdefault(binding.address, []).append(binding)
        self._servers = [server]
        for place, url in enumerate(server.standbys, 2):
            rejected = server.rejected and server.rejected.with_suffix(f".{place}.der")
            self._servers.append(replace(server, url=url, rejected=rejected))
        self._sampling, self._worst = sampling, int(uncertain_is_good)
        self._check_unit, self._fill_gaps = check_unit, fill_gaps
        # Each server is paced on its own, so that one's refusal does not shut the others out.
        self._logons = {s.url: Logons(s.url, s.username, s.password) for s in self._servers}
        self._fillers = {s.url: GapFiller(s) for s in self._servers}
        self._broken: dict[str, Subscription] = {}  # the last one, by its server's address
        self.progress = Progress()

    async def run(self, inlet: Inlet) -> None:
        """Tries each server in turn, from the one that last worked."""
        failures: list[Unavailable] = []
        for server in list(self._servers):
            try:
                with self._logons[server.url].attempt():
                    await self._connect(server, inlet, failures)
            except _Ended:
                raise
            except Unavailable as error:
                failures.append(error)
        raise _all_failed(failures)

    async def browse(self, under: str | None, seconds: float, limit: int) -> list[Entry]:
        failures = []
        for server in self._servers:
            try:
                async with session(server) as client:
                    return await browse(client, under, limit)
            except Unavailable as error:
                failures.append(error)
        raise _all_failed(failures)

    async def _connect(self, server: Server, inlet: Inlet, skipped: list[Unavailable]) -> None:
        broken, began = self._broken.get(server.url), time.monotonic()
        async with session(server, broken.client if broken else None, inlet.warn) as client:
            self._logons[server.url].accepted()
            self._broken = {}
            if broken and await broken.resume(client, inlet):
                subscription = broken
            else:
                pace = SubscriptionTiming(self._sampling, _KEEPALIVE, TIMEOUT, RETRY_EVERY)
                sampler = Sampler(self._nodes, inlet, self._worst, self.progress)
                subscription = Subscription(client, sampler, pace)
                limit = await operation_limit(client, "MaxMonitoredItemsPerCall")
                await subscription.start(limit, self._fill_gaps)
            self._prefer(server)
            for failure in skipped:
                inlet.warn("server_skipped", f"{failure}. {server.url} is followed instead")
            why = await self._follow(server, subscription, is_new=subscription is not broken)
            if self._fill_gaps and subscription.is_broken and subscription.can_resume:
                self._broken, client.abandoned = {server.url: subscription}, True
        if time.monotonic() - began < _LASTING:
            self._servers.sort(key=lambda other: other is server)
        raise _Ended(f"the connection to {server.url} was lost. {why}".rstrip(". "))

    async def _follow(self, server: Server, subscription: Subscription, is_new: bool) -> str:
        """Returns why it ended, also after an error: the held values must be put in doubt."""
        filling = asyncio.create_task(self._fillers[server.url].run(subscription))
        try:
            if is_new:
                await self._check_units(subscription)
            return await subscription.follow(partial(self._find_better, subscription))
        except Exception as error:
            return cause_of(error)
        finally:
            filling.cancel()
            await asyncio.wait([filling])

    async def _check_units(self, subscription: Subscription) -> None:
        client, inlet = subscription.client, subscription.sampler.inlet
        if self._check_unit is not None:
            units = await engineering_units(client, list(subscription.nodes.values()))
            for handle, node in subscription.nodes.items():
                for tag, _, _ in subscription.sampler.bindings[handle] if node in units else ():
                    if warning := self._check_unit(tag, units[node]):
                        inlet.warn("unit_mismatch", warning, tag)

    def _prefer(self, server: Server) -> None:
        self._servers.sort(key=lambda other: other is not server)

    async def _find_better(self, subscription: Subscription) -> str:
        """Why another server is to be followed instead, if one is."""
        if len(self._servers) == 1:
            return ""
        level, is_empty = await _service_level(subscription.client), not subscription.nodes
        for other in self._servers[1:] if level < _HEALTHY or is_empty else ():
            try:
                with self._logons[other.url].attempt():
                    async with session(other) as visitor:
                        better = await _service_level(visitor)
                        has_nodes = await self._has_nodes(visitor)
            except Unavailable as error:
                subscription.sampler.inlet.warn("server_skipped", f"{error}. It cannot take over")
                continue
            if has_nodes and (is_empty or better > level):
                self._prefer(other)
                if is_empty:
                    return f"It has none of the nodes, and {other.url} has some"
                return f"Its ServiceLevel is {level}, and {other.url} has {better}"
        return ""

    async def _has_nodes(self, client: Client) -> bool:
        namespaces = await client.get_namespace_array()
        for address in list(self._nodes)[:_PROBED]:
            node = node_id(address, namespaces)
            if node and await read_attribute(client, node, ua.AttributeIds.NodeClass):
                return True
        return False


def _all_failed(failures: list[Unavailable]) -> Unavailable:
    """With each server's cause. It asks for a pause only if none of them may be tried sooner."""
    kind = Denied if all(isinstance(failure, Denied) for failure in failures) else Unavailable
    pause = min(failure.retry_after or 0.0 for failure in failures)
    return kind("; ".join(map(str, failures)), pause or None)


class _Ended(Unavailable):
    """A connection that was working has ended."""


async def _service_level(client: Client) -> int:
    node = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServiceLevel))
    with suppress(OSError, ua.UaError):  # the subscription notices a lost link
        if isinstance(level := await read_attribute(client, node), int):
            return level
    return _HEALTHY
