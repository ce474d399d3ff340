"""What a server's history holds of a break (Part 11, 6.5.3)."""

import heapq
from collections import deque
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import inf

from asyncua import Client, ua

from adapters.sources.opcua_values import time_of

_PAGE = 1000  # values of one node to a request
_TICK = 1e-6  # seconds; the finest step of Python's times


@dataclass
class Gap:
    """One node's values from `start`, and before `end`."""

    handle: int
    node: ua.NodeId
    start: float
    end: float
    page: deque[ua.DataValue] = field(default_factory=deque)
    reached: float = -inf  # the time of the last value read


async def read_gaps(client: Client, gaps: list[Gap]) -> AsyncIterator[tuple[Gap, ua.DataValue]]:
    """In order of time across the nodes, or windows would close on all but the first."""
    queue: list[tuple[float, int]] = []

    async def enqueue(place: int) -> None:
        gap = gaps[place]
        if not gap.page:
            await _turn_page(client, gap)
        if gap.page:
            heapq.heappush(queue, (time_of(gap.page[0]), place))

    for place in range(len(gaps)):
        await enqueue(place)
    while queue:
        _, place = heapq.heappop(queue)
        yield gaps[place], gaps[place].page.popleft()
        await enqueue(place)


async def _turn_page(client: Client, gap: Gap) -> None:
    """Reads the next values by time, since a session may hold only a few continuation points."""
    first = gap.reached == -inf
    if (start := gap.start if first else max(gap.reached, gap.start)) >= gap.end - _TICK:
        return
    item = ua.HistoryReadValueId(NodeId=gap.node)
    request = ua.HistoryReadParameters(
        HistoryReadDetails=ua.ReadRawModifiedDetails(
            IsReadModified=False,
            StartTime=datetime.fromtimestamp(start, UTC),
            EndTime=datetime.fromtimestamp(gap.end, UTC),
            NumValuesPerNode=_PAGE,
            ReturnBounds=first,
        ),
        TimestampsToReturn=ua.TimestampsToReturn.Source,
        ReleaseContinuationPoints=False,
        NodesToRead=[item],
    )
    try:
        (answer,) = await client.uaclient.history_read(request)
        if answer.ContinuationPoint:
            item.ContinuationPoint = answer.ContinuationPoint
            request.ReleaseContinuationPoints = True
            await client.uaclient.history_read(request)
    except ua.UaStatusCodeError:  # it keeps no history
        return
    for data in getattr(answer.HistoryData, "DataValues", None) or ():
        no_bound = data.StatusCode and data.StatusCode.value == ua.StatusCodes.BadBoundNotFound
        if not no_bound and gap.reached < time_of(data) < gap.end:
            gap.page.append(data)
            gap.reached = time_of(data)
