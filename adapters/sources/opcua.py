"""Values from an OPC UA server, or from the best of a redundant set."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from asyncua import Client, ua

from adapters.errors import Denied, Unavailable
from adapters.logons import Logons
from adapters.sources.base import BadAddress, Binding, Entry, Inlet, Progress
from adapters.sources.opcua_browse import browse
from adapters.sources.opcua_samples import Sampler
from adapters.sources.opcua_session import TIMEOUT, Server, node_id, operation_limit, session
from adapters.sources.opcua_subscription import Subscription, SubscriptionTiming
from adapters.sources.opcua_units import engineering_units
from adapters.sources.opcua_values import read_attribute

RETRY_EVERY = 10.0  # seconds, for nodes that the server did not have and for a better server
_KEEPALIVE = 2.0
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
        self._servers = [replace(server, url=url) for url in (server.url, *server.standbys)]
        self._sampling, self._worst = sampling, int(uncertain_is_good)
        self._check_unit, self._fill_gaps = check_unit, fill_gaps
        self._logons = Logons(server.url, server.username, server.password)
        self._broken: Subscription | None = None  # of the first server, whose link was lost
        self.progress = Progress()

    async def run(self, inlet: Inlet) -> None:
        """Tries each server in turn, from the one that last worked."""
        failures = []
        for server in list(self._servers):
            try:
                with self._logons.attempt():
                    await self._follow(server, inlet)
            except (Denied, _Ended):
                raise
            except Unavailable as error:
                failures.append(str(error))
        raise Unavailable("; ".join(failures))

    async def browse(self, under: str | None, seconds: float, limit: int) -> list[Entry]:
        for server in self._servers:
            try:
                async with session(server) as client:
                    return await browse(client, under, limit)
            except Denied:
                raise
            except Unavailable as error:
                last_failure = error
        raise last_failure

    async def _follow(self, server: Server, inlet: Inlet) -> None:
        broken = self._broken if server is self._servers[0] else None
        async with session(server, broken.client if broken else None, inlet.warn) as client:
            self._logons.accepted()
            self._prefer(server)
            self._broken = None
            if broken and await broken.resume(client, inlet):
                subscription = broken
            else:
                pace = SubscriptionTiming(self._sampling, _KEEPALIVE, TIMEOUT, RETRY_EVERY)
                sampler = Sampler(self._nodes, inlet, self._worst, self.progress)
                subscription = Subscription(client, sampler, pace)
                limit = await operation_limit(client, "MaxMonitoredItemsPerCall")
                await subscription.start(limit, self._fill_gaps)
                await self._check_units(client, subscription, inlet)
            why = await subscription.follow(partial(self._find_better, client))
            if self._fill_gaps and subscription.is_broken:
                self._broken, client.abandoned = subscription, True
        raise _Ended(f"the connection to {server.url} was lost. {why}".rstrip(". "))

    async def _check_units(self, client: Client, subscription: Subscription, inlet: Inlet) -> None:
        if self._check_unit is not None:
            units = await engineering_units(client, list(subscription.nodes.values()))
            for handle, node in subscription.nodes.items():
                for tag, _, _ in subscription.sampler.bindings[handle] if node in units else ():
                    if warning := self._check_unit(tag, units[node]):
                        inlet.warn("unit_mismatch", warning, tag)

    def _prefer(self, server: Server) -> None:
        self._servers.sort(key=lambda other: other is not server)

    async def _find_better(self, client: Client) -> str:
        """Why another server is to be followed instead, if one is."""
        if len(self._servers) > 1 and (level := await _service_level(client)) < _HEALTHY:
            for other in self._servers[1:]:
                with suppress(Unavailable), self._logons.attempt():
                    async with session(other) as visitor:
                        if (better := await _service_level(visitor)) > level:
                            self._prefer(other)
                            return f"Its ServiceLevel is {level}, and {other.url} has {better}"
        return ""


class _Ended(Unavailable):
    """A connection that was working has ended."""


async def _service_level(client: Client) -> int:
    node = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServiceLevel))
    with suppress(OSError, ua.UaError):  # the subscription notices a lost link
        if isinstance(level := await read_attribute(client, node), int):
            return level
    return _HEALTHY
