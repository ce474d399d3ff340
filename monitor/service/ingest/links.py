"""Keeping a source connected."""

import asyncio
import logging
import time
from contextlib import suppress
from typing import Any

from adapters.errors import Unavailable
from adapters.sources.base import FillsGaps, Progress, Source
from monitor.plant.sections.secrets import redact
from monitor.service.ingest.intake import SourceInlet
from monitor.service.operations.backoff import Backoff
from monitor.service.operations.logs import event

_STABLE = 10.0  # a connection that lasted this long starts the back-off afresh


class SourceLink:
    def __init__(
        self, source: Source, identity: Any, inlet: SourceInlet, progress: Progress
    ) -> None:
        self._progress = progress  # it outlasts a reload
        self.source, self.identity, self.inlet = source, identity, inlet
        self._replaced = asyncio.Event()
        self._task = asyncio.create_task(self._supervise())

    def replace(self, source: Source) -> None:
        """The next connection uses it. If there is none now, it is tried at once."""
        self.source = source
        self._replaced.set()

    async def close(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])
        self.inlet.down("stopped")

    async def _supervise(self) -> None:
        backoff = Backoff(longest=5.0)
        while True:
            started, reason = time.monotonic(), "the connection ended"
            pause = 0.0
            self._replaced.clear()
            if isinstance(self.source, FillsGaps):
                self.source.progress = self._progress
            try:
                await self.source.run(self.inlet)
            except Unavailable as error:
                reason, pause = str(error), error.retry_after or 0.0
            except Exception as error:  # whatever a library makes of a strange server
                reason = repr(error)
            if self._task.cancelling():  # a library may swallow the cancellation
                return
            if self.inlet.is_up and time.monotonic() - started > _STABLE:
                backoff.reset()
            self.inlet.down(redact(reason))
            event(logging.WARNING, "source_down", self.inlet.trouble(), source=self.inlet.name)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._replaced.wait(), max(pause, backoff.pause()))
