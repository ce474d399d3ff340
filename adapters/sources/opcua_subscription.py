"""A subscription that misses nothing which its server has kept.

It is made of the protocol's own calls: asyncua's Subscription drops events when busy.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from itertools import count
from math import inf, nan
from typing import NamedTuple

from asyncua import ua
from asyncua.client.ua_client import UaClientState

from adapters.sources.base import Gap, Inlet, Kind
from adapters.sources.opcua_samples import Change, Sampler, status_of
from adapters.sources.opcua_session import (
    LINGER,
    SessionClient,
    cause_of,
    chunks,
    node_id,
    operation_limit,
)
from adapters.sources.opcua_values import time_of

_QUEUE = 1000  # changes that the server keeps for each node between two publications
_MOST_HELD = 100_000
_OVERFLOW = 0x480  # the status bits by which a server says that its queue lost values
_GONE = (ua.StatusCodes.BadNodeIdUnknown, ua.StatusCodes.BadNodeIdInvalid)


class SubscriptionTiming(NamedTuple):
    """In seconds."""

    sampling: float
    keepalive: float
    timeout: float
    retry_every: float


class Subscription:
    def __init__(self, client: SessionClient, sampler: Sampler, pace: SubscriptionTiming) -> None:
        self.client, self.sampler, self._pace = client, sampler, pace
        self.nodes: dict[int, ua.NodeId] = {}  # by handle: those that are followed
        self.is_broken = False  # the link was lost, and the server may keep the session
        self.can_resume = True  # the server queues changes, or says that it has lost some
        self.awaits_history = False  # changes are held back until `release`
        self._missing = set(range(len(sampler.addresses)))
        self._unseen = set(self._missing)
        self._items: dict[int, int] = {}  # the server's id for each handle
        self._last_message_at = time.monotonic()
        self._next_message = 1
        self._parts: list[Change] = []
        self._fills_gaps = False
        self._gapped: set[int] = set()  # the handles whose values changed during the break
        self._ended = ""

    async def start(self, limit: int, fill_gap: bool) -> None:
        """`limit` is the most items that one call may carry."""
        pace, progress = self._pace, self.sampler.progress
        interval = min(max(pace.sampling, 0.05), 1.0)
        request = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=interval * 1000,
            RequestedMaxKeepAliveCount=round(pace.keepalive / interval),
            RequestedLifetimeCount=round(LINGER / interval),
            MaxNotificationsPerPublish=10_000,
            PublishingEnabled=True,
        )
        self._fills_gaps = fill_gap
        self.awaits_history = fill_gap and (bool(progress.reached) or progress.since > -inf)
        granted = await self.client.uaclient.create_subscription(request, self._on_publish)
        self._id, self._limit = granted.SubscriptionId, limit
        keepalive = granted.RevisedMaxKeepAliveCount * granted.RevisedPublishingInterval / 1e3
        self._patience = pace.timeout + keepalive
        await self._monitor()
        self.sampler.inlet.up()

    async def resume(self, client: SessionClient, inlet: Inlet) -> bool:
        """Goes on in a reactivated session, from the first message missed (Part 4, 6.7)."""
        if not client.reactivated:
            return False
        self.client, self.sampler.inlet = client, inlet
        self._ended, self.is_broken, self.awaits_history = "", False, False
        try:
            for number in count(self._next_message):
                self._take(await client.uaclient.session.republish(self._id, number))
                if self._next_message <= number:
                    break
        except ua.UaStatusCodeError as error:
            if error.code == ua.StatusCodes.BadSubscriptionIdInvalid:
                return False
        inlet.up(resumed=True)
        self._last_message_at = resumed_at = time.monotonic()
        client.publish_to(self._id, self._on_publish)
        await self._until(
            lambda: self._last_message_at > resumed_at and not self._parts, self._patience
        )
        try:
            await self._read_present()
        except (OSError, ua.UaError) as error:
            self._ended = f"Its present values could not be read: {cause_of(error)}"
        return True

    async def follow(self, find_better: Callable[[], Awaitable[str]]) -> str:
        """Watches over the subscription until it ends, and returns why it did."""
        retry_at, silent = -inf, False
        while not self._ended and self.client.state is UaClientState.CONNECTED:
            if time.monotonic() >= retry_at:
                if self._missing and retry_at > -inf:
                    await self._monitor()
                self._ended = await find_better() or self._ended
                retry_at = time.monotonic() + self._pace.retry_every
            await asyncio.sleep(0.2)
            if silent := time.monotonic() - self._last_message_at > self._patience:
                self._ended = f"nothing came for {self._patience:.0f} s"
        self.is_broken = silent or self.client.state is not UaClientState.CONNECTED
        return self._ended

    async def _until(self, condition: Callable[[], object], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not condition() and not self._ended and time.monotonic() < deadline:
            await asyncio.sleep(0.02)

    async def first_values(self, seconds: float) -> None:
        """Waits for each node's first value, which shows whether it has a gap."""
        await self._until(lambda: not self._unseen - self._missing, seconds)

    async def release(self, history: list[Change]) -> None:
        """Hands over what was held back, with the history that has been read meanwhile."""
        if not self.awaits_history:  # too much came to be held, and newer values have gone on
            history = [change for change in history if change.kind is Kind.HISTORICAL]
        constants: list[Change] = []
        others: list[Change] = []
        for change in self._parts:
            holds = change.kind is Kind.CURRENT and change.handle not in self._gapped
            (constants if holds else others).append(change)
        # Constants hold all through the gap, so they go first.
        self._parts, self.awaits_history = constants + history + others, False
        await self._hand_over()

    async def _read_present(self) -> None:
        """Windows that closed during the break have given up the values that were held."""
        sampler, limit = self.sampler, await operation_limit(self.client, "MaxNodesPerRead")
        for handles in chunks(list(self.nodes), limit):
            nodes = [ua.ReadValueId(self.nodes[h], ua.AttributeIds.Value) for h in handles]
            request = ua.ReadParameters(0, ua.TimestampsToReturn.Both, nodes)
            values = zip(handles, await self.client.uaclient.read(request), strict=True)
            await sampler.hand_over(self.client, [Change(*item, Kind.CURRENT) for item in values])

    async def _monitor(self) -> None:
        calls, namespaces = self.client.uaclient, await self.client.get_namespace_array()
        addresses, wanted, failed = self.sampler.addresses, [], {}
        for handle in sorted(self._missing):
            self.nodes.pop(handle, None)
            if (node := node_id(addresses[handle], namespaces)) is None:
                failed[handle] = "the server has no such namespace"
            else:
                wanted.append(self._request(handle, node))
            if handle in self._items:
                stale = ua.DeleteMonitoredItemsParameters(self._id, [self._items.pop(handle)])
                await calls.delete_monitored_items(stale)
        self._unseen |= self._missing
        self._missing = set()
        while wanted:
            chunk = wanted[: self._limit]
            try:
                answers = await calls.create_monitored_items(
                    ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Both, chunk)
                )
            except ua.UaStatusCodeError as error:
                if error.code != ua.StatusCodes.BadTooManyOperations or len(chunk) == 1:
                    raise
                self._limit = len(chunk) // 2  # it has a limit that it does not declare
                continue
            wanted = wanted[len(chunk) :]
            for item, answer in zip(chunk, answers, strict=True):
                handle = item.RequestedParameters.ClientHandle
                if answer.StatusCode.is_good():
                    self._items[handle] = answer.MonitoredItemId
                    self.nodes[handle] = item.ItemToMonitor.NodeId
                    # A queue of one overflows without a sign (Part 4, 5.12.1.5).
                    self.can_resume &= answer.RevisedQueueSize > 1
                else:
                    failed[handle] = answer.StatusCode.name
        if failed:
            self._missing |= failed.keys()
            some = [f"{addresses[handle]} ({why})" for handle, why in failed.items()][:5]
            inlet, bindings = self.sampler.inlet, self.sampler.bindings
            inlet.refuse("unknown_address", f"cannot follow {', '.join(some)}", len(failed))
            inlet.put([(b.tag, nan, nan, Kind.LOST) for handle in failed for b in bindings[handle]])

    def _request(self, handle: int, node: ua.NodeId) -> ua.MonitoredItemCreateRequest:
        return ua.MonitoredItemCreateRequest(
            ItemToMonitor=ua.ReadValueId(NodeId=node, AttributeId=ua.AttributeIds.Value),
            MonitoringMode=ua.MonitoringMode.Reporting,
            RequestedParameters=ua.MonitoringParameters(
                ClientHandle=handle,
                SamplingInterval=self._pace.sampling * 1000,
                QueueSize=_QUEUE,
                DiscardOldest=True,
            ),
        )

    async def _on_publish(self, result: ua.PublishResult) -> None:
        self._take(result.NotificationMessage)
        # A backlog comes node by node, in parts. Handed over so, time would pass the last nodes by.
        whole = self._ended or not result.MoreNotifications
        if (whole and not self.awaits_history) or len(self._parts) > _MOST_HELD:
            self.awaits_history = False
            await self._hand_over()

    def _take(self, message: ua.NotificationMessage) -> None:
        self._last_message_at = time.monotonic()
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                self._ended = f"The subscription ended: {notification.Status.name}"
        if self._ended:
            return
        # A change that is missed would leave an old value standing: a new session reads them all.
        if message.SequenceNumber > self._next_message > 1:
            self.sampler.inlet.refuse("missed", "a notification never arrived")
            self._ended = "A notification was missed"
            return
        if not message.NotificationData:  # a keep-alive bears the number of the next message
            return
        self._next_message = message.SequenceNumber + 1
        for notification in message.NotificationData:
            for item in getattr(notification, "MonitoredItems", None) or ():
                if item.ClientHandle < len(self.sampler.addresses):
                    self._parts.append(self._change(item.ClientHandle, item.Value))

    def _change(self, handle: int, data: ua.DataValue) -> Change:
        kind = Kind.CURRENT if handle in self._unseen else Kind.READING
        self._unseen.discard(handle)
        if kind is Kind.CURRENT and self._fills_gaps:
            self._note_gap(handle, time_of(data))
        if status_of(data) & _OVERFLOW == _OVERFLOW:
            address = self.sampler.addresses[handle]
            self.sampler.inlet.refuse("missed", f"the server's queue for {address} overflowed")
        if status_of(data) in _GONE:
            self._missing.add(handle)
        return Change(handle, data, kind)

    def _note_gap(self, handle: int, end: float) -> None:
        progress, address = self.sampler.progress, self.sampler.addresses[handle]
        if -inf < (start := progress.reached.get(address, progress.since)) < end:
            self._gapped.add(handle)
            progress.gaps.append(Gap(address, start, end))
            progress.reached[address] = end

    async def _hand_over(self) -> None:
        changes, self._parts = self._parts, []
        try:
            if changes and not await self.sampler.hand_over(self.client, changes):
                self._ended = "The queue of samples is full"
        except Exception as error:  # asyncua would go on, and leave the old values standing
            self._ended = f"Its values could not be read: {cause_of(error)}"
