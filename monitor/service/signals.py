"""The signals that stop and reload the service."""

import asyncio
import signal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.service.service import Service


class Signals:
    """Notes them from the moment it is made, so that one sent during the start is not fatal."""

    def __init__(self) -> None:
        self._stop = self._reload = False
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_stop)
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, self._on_reload)

    def _on_stop(self, *_: object) -> None:
        self._stop = True
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl-C does not wait

    def _on_reload(self, *_: object) -> None:
        self._reload = True

    async def steer(self, service: "Service") -> None:
        """Stops and reloads the service as the signals ask, until it has stopped or failed."""
        running = asyncio.create_task(service.wait())
        reloading: asyncio.Task[bool] | None = None
        while not running.done():
            if self._stop:
                service.stop()
            elif self._reload and (reloading is None or reloading.done()):
                self._reload, reloading = False, asyncio.create_task(service.reload())
            await asyncio.wait([running], timeout=0.1)
        if reloading:
            reloading.cancel()
        await running
