"""Figures, and the clocks and scales that they are read from."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import NamedTuple

STEAMWARDEN = (sys.executable, "-m", "monitor")

# A child's peak memory starts from its parent's, so a small process in between starts it.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
_, status, used = os.wait4(child, 0)
print(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class WrongAnswer(Exception):
    """The work that was timed was not done properly, so its time means nothing."""


class Figure(NamedTuple):
    what: str
    value: str
    baseline: str = ""
    target: str = ""
    met: bool = True

    def text(self, judged: bool) -> str:
        """Targets hold for the full sizes, so a quick run is not judged."""
        parts = [f"{self.what:<54} {self.value}", self.baseline]
        if self.target and judged:
            parts.append(f"target {self.target}: {'met' if self.met else 'MISSED'}")
        return " | ".join(part for part in parts if part)


class Cost(NamedTuple):
    seconds: float
    processor: float  # seconds, over all threads
    megabytes: float  # resident, at the peak


def cost(*command: object, repeats: int = 1) -> Cost:
    """Of a fresh process: the median of each."""
    runs = []
    for _ in range(repeats):
        launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
        done = subprocess.run(launch, capture_output=True, text=True, check=False)
        if done.returncode:
            raise WrongAnswer(f"{' '.join(launch[4:])} failed:\n{done.stderr}")
        runs.append([float(word) for word in done.stdout.split()])
    return Cost(*map(median, zip(*runs, strict=True)))


def seconds(
    work: Callable[[], object], repeats: int = 1, before: Callable[[], object] = lambda: None
) -> float:
    """The median, by the wall clock."""
    taken = []
    for _ in range(repeats):
        before()
        began = time.perf_counter()
        work()
        taken.append(time.perf_counter() - began)
    return median(taken)


def _field(path: str, name: str) -> str:
    lines = (line.partition(":") for line in Path(path).read_text().splitlines())
    return next((value.strip() for key, _, value in lines if key.strip() == name), "")


def resident_megabytes(pid: int) -> float:
    return int(_field(f"/proc/{pid}/status", "VmRSS").split()[0]) * 1024 / 1e6


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def cores() -> int:
    return len(os.sched_getaffinity(0))


def hardware() -> str:
    processor = _field("/proc/cpuinfo", "model name") or platform.machine()
    memory = int(_field("/proc/meminfo", "MemTotal").split()[0]) * 1024 / 1e9
    return (
        f"{processor}, {cores()} cores, {memory:.0f} GB, {platform.system()}, "
        f"Python {platform.python_version()}; load average {os.getloadavg()[0]:.1f} at the start"
    )
