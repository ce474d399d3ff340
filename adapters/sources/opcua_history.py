"""Reads one node's raw values from a server's history (Part 11, 6.5.3)."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime
from math import inf

from asyncua import Client, ua

from adapters.sources.opcua_samples import status_of
from adapters.sources.opcua_values import time_of

_PAGE = 1000  # values to a request
_TICK = 1e-6  # seconds; the finest step of Python's times
_SHORTEST = 1.0  # seconds; a span is not split further for a server without continuation points
_MOST_EMPTY = 1000  # pages in a row; a server that sends more is going round in circles
_RELEASE = 1.0  # seconds to wait for a release; closing the session frees the point too
_CODES = ua.StatusCodes
_NO_BOUND = (_CODES.BadBoundNotFound, _CODES.BadBoundNotSupported)
_TOO_MANY = (
    _CODES.BadResponseTooLarge,
    _CODES.BadEncodingLimitsExceeded,
    _CODES.BadTooManyOperations,
)


class HistoryReader:
    """Holds one continuation point at most, which is all that a server must allow."""

    def __init__(self, client: Client, node: ua.NodeId) -> None:
        self._calls, self._node, self._page = client.uaclient, node, _PAGE
        self.begins_late = False  # the server said that it has nothing from before the start

    async def read(self, start: float, end: float, bound: bool) -> list[ua.DataValue]:
        """All from `start` and before `end`, or an error. `bound` adds what stood at `start`."""
        values: list[ua.DataValue] = []
        while start < end - _TICK:
            known = len(values)
            try:
                await self._read_pages(start, end, bound, values)
            except ua.UaStatusCodeError as error:
                if len(values) == known:
                    return values + await self._ask_for_less(start, end, bound, error)
            if len(values) == known:
                break
            # Some servers cut an answer short without a continuation point, or lose the point.
            start, bound = max(start, time_of(values[-1]) + _TICK), False
        return values

    async def _ask_for_less(
        self, start: float, end: float, bound: bool, refusal: ua.UaStatusCodeError
    ) -> list[ua.DataValue]:
        if refusal.code in _TOO_MANY and self._page > 2:
            self._page //= 2
            return await self.read(start, end, bound)
        if refusal.code == _CODES.BadNoContinuationPoints and end - start > _SHORTEST:
            middle = (start + end) / 2
            return await self.read(start, middle, bound) + await self.read(middle, end, False)
        if bound:  # servers refuse bounds with several codes besides BadBoundNotSupported
            return await self.read(start, end, False)
        if refusal.code == _CODES.BadNoData:  # where Part 11 has GoodNoData
            return []
        raise refusal

    async def _read_pages(
        self, start: float, end: float, bound: bool, values: list[ua.DataValue]
    ) -> None:
        """Adds to `values`, so that an error does not lose the pages before it."""
        item = ua.HistoryReadValueId(NodeId=self._node)
        request = ua.HistoryReadParameters(
            HistoryReadDetails=ua.ReadRawModifiedDetails(
                IsReadModified=False,
                StartTime=datetime.fromtimestamp(start, UTC),
                EndTime=datetime.fromtimestamp(end, UTC),
                NumValuesPerNode=self._page,
                ReturnBounds=bound,
            ),
            TimestampsToReturn=ua.TimestampsToReturn.Source,
            ReleaseContinuationPoints=False,
            NodesToRead=[item],
        )
        empty = 0
        try:
            while empty < _MOST_EMPTY:  # an empty page need not be the last (Part 11, 6.3)
                (answer,) = await self._calls.history_read(request)
                item.ContinuationPoint, known = answer.ContinuationPoint, len(values)
                for data in getattr(answer.HistoryData, "DataValues", None) or ():
                    at, last = time_of(data), time_of(values[-1]) if values else -inf
                    if (code := status_of(data) & ~0xFFFF) in _NO_BOUND:
                        self.begins_late |= code == _CODES.BadBoundNotFound and at <= start + _TICK
                    elif last < at < end:
                        values.append(data)
                if answer.StatusCode.is_bad():
                    raise ua.UaStatusCodeError(answer.StatusCode.value)
                if not item.ContinuationPoint:
                    return
                empty = empty + 1 if len(values) == known else 0
            raise ua.UaError("its history sends empty pages without end")
        finally:
            if item.ContinuationPoint:
                request.ReleaseContinuationPoints = True
                with suppress(OSError, ua.UaError):
                    await asyncio.wait_for(self._calls.history_read(request), _RELEASE)
