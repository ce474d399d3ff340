"""The benchmarks still run and still check their answers. No time is judged here."""

import re
import subprocess
import sys

from benchmarks.__main__ import NAMES
from tests.support.live_plant import ROOT
from tests.support.servers import require, require_node


def test_every_benchmark_gives_figures_at_its_quick_size():
    require("mosquitto"), require("chromium"), require_node("node-opcua")
    command = [sys.executable, "-m", "benchmarks", "--quick"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)

    assert done.returncode == 0, done.stdout + done.stderr
    figures = dict(re.findall(r"^(\w+): .*\n((?:  [^(].*\n)+)", done.stdout, re.MULTILINE))
    assert tuple(figures) == NAMES
    assert "the answers agree" in figures["solver"]
    assert "; 0 lost or refused" in figures["live"]
    assert re.search(r"Healthy.* 0 false findings.*\|", figures["detection"])
    assert re.search(r"Steam meter.* found  1 .* alone  1.*\|", figures["detection"])
