"""Ends a service that is stuck, so that systemd or Docker starts it again.

All that was acknowledged is on disk, so this is as safe as the SIGKILL that the tests use.
"""

import asyncio
import faulthandler
import logging
import os
import socket
import sys
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from monitor.service.operations.logs import event

STALLED = 300.0  # seconds without a turn of the engine's thread, or of the event loop
_CHECK_EVERY = 5.0


def notify(state: str) -> None:
    """Tells systemd, if it listens (sd_notify(3))."""
    if path := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.setblocking(False)
            link.sendto(state.encode(), "\0" + path[1:] if path[0] == "@" else path)


@asynccontextmanager
async def watching(turned: Callable[[], float]) -> AsyncIterator[None]:
    """`turned` gives the monotonic time of the engine's last turn."""
    notify("READY=1")
    task = asyncio.create_task(_watch(turned))
    try:
        yield
    finally:
        task.cancel()
        faulthandler.cancel_dump_traceback_later()
        notify("STOPPING=1")


async def _watch(turned: Callable[[], float]) -> None:
    asked = os.environ.get("WATCHDOG_USEC", "")
    pause = min(_CHECK_EVERY, int(asked) / 3e6) if asked.isdecimal() else _CHECK_EVERY
    idle, last = 0.0, turned()
    while idle < STALLED:
        notify("WATCHDOG=1")
        # This timer needs no interpreter lock, so it fires even if the event loop is stuck.
        faulthandler.dump_traceback_later(STALLED, exit=True, file=sys.stderr.fileno())
        await asyncio.sleep(pause)
        # Counted in our own turns: a pause of the whole machine is not the engine's fault.
        idle, last = (idle + pause if turned() == last else 0.0), turned()
    text = f"the engine has not moved for {time.monotonic() - last:.0f} s: ending, to be restarted"
    event(logging.CRITICAL, "stalled", text)
    faulthandler.dump_traceback(sys.stderr.fileno())
    os._exit(1)
