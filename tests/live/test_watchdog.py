"""A stuck service ends itself, and a sound one tells systemd so."""

import os
import socket
import subprocess
import sys
import tempfile

import pytest

from tests.support.live_plant import ENVIRONMENT

PROGRAM = """
import asyncio, re, sys, time
from monitor.service.operations import logs
from monitor.service.operations import watchdog

async def main(trouble):
    async with watchdog.watching((lambda: 0.0) if trouble == "engine" else time.monotonic):
        await asyncio.sleep(0.1)
        if trouble == "interpreter":
            re.match("(a+)+b", "a" * 60)  # never ends, and holds the interpreter's lock
        await asyncio.sleep(60 if trouble == "engine" else 3)

logs.configure_logging()
watchdog.STALLED = 2
asyncio.run(main(sys.argv[1]))
"""


@pytest.mark.parametrize(
    ("trouble", "status", "said"),
    [("none", 0, ""), ("engine", 1, '"stalled"'), ("interpreter", 1, "in match")],
)
def test_only_a_stuck_service_ends(trouble, status, said):
    with (
        tempfile.TemporaryDirectory() as folder,  # a socket's path must be short
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{folder}/notify")
        given = {"NOTIFY_SOCKET": f"{folder}/notify", "WATCHDOG_USEC": "1500000"}
        command, environment = [sys.executable, "-c", PROGRAM, trouble], os.environ | ENVIRONMENT
        done = subprocess.run(
            command, env=environment | given, capture_output=True, text=True, timeout=100
        )
        assert (done.returncode, said in done.stderr) == (status, True), done.stderr
        assert [systemd.recv(100), systemd.recv(100)] == [b"READY=1", b"WATCHDOG=1"]
