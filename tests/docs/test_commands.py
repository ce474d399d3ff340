"""Each page's shell and Python examples, in their order, in a folder that starts empty."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.support import servers
from tests.support.manual import PAGES, ROOT, blocks, live_plant
from tests.support.peers import Publisher

LIVE_PAGES = ("live.md", "operation.md")  # their commands need a plant.yaml and its servers
PROMISED = {  # the faults that each page's examples are said to find
    "README.md": ["FT-105 (Steam) reads"],
    "changes.md": ["No problem is open", "cleared 2026-01-07 23:00"],
    "checking.md": ["the readings agree"],
    "history-files.md": ["F1 (feed flow) reads", "(row 2)", "throughput 100."],
    "python.md": ["FT-105 (Steam) reads", "second test"],
    "recomputing.md": ["FT-105 (Steam) reads"],
    "simulator.md": ["FT-104 (B1 steam flow) reads"],
}


class Terminal:
    """A shell that has `steamwarden` on its path, and in which our ports replace the manual's."""

    def __init__(self, folder, ports=None):
        self.folder, self.ports = folder, ports or {}
        self.expected_warning = None
        self.page_port = servers.free_port()
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.options = {"cwd": folder, "env": os.environ | {"PATH": path}, "text": True}

    def local(self, text):
        return re.sub(r"\b\d{4}\b", lambda port: str(self.ports.get(int(port[0]), port[0])), text)

    def follow(self, page):
        """What each example printed."""
        printed = []
        for block in blocks("yaml", pages=[page]):
            if block.saved_as:
                (self.folder / block.saved_as).write_text(block.text, encoding="utf-8")
        for block in blocks("sh", "python", pages=[page]):
            if block.language == "python":
                printed.append(self.run([sys.executable, "-c", block.text], block))
                continue
            for line in block.text.replace("\\\n", "").splitlines():
                words = shlex.split(self.local(line), comments=True)
                if words == ["steamwarden", "demo"]:
                    continue  # it is slow to start, and the tests of the wheel and the demo run it
                if words[:2] == ["steamwarden", "run"]:
                    printed.append(self.serve(words))
                elif words:
                    printed.append(self.run(["sh", "-ec", self.local(line)], f"{block}: {line}"))
        return printed

    def run(self, command, where):
        done = subprocess.run(command, capture_output=True, timeout=300, **self.options)
        warnings = [line for line in done.stderr.splitlines() if line != self.expected_warning]
        assert (done.returncode, warnings) == (0, []), where
        return done.stdout

    def serve(self, words):
        """Runs a command that does not end by itself, until it is ready and shows its page."""
        port, log = self.page_port, self.folder / "terminal.log"

        def get(path):
            assert process.poll() is None, log.read_text()
            try:
                return servers.HTTP.get(f"http://{servers.HOST}:{port}{path}").is_success
            except httpx.TransportError:
                return False

        with log.open("w") as file:
            process = subprocess.Popen(words, stdout=file, stderr=file, **self.options)
        try:
            servers.wait_until(lambda: get("/readyz") and get("/"), 120, words)
            process.terminate()
            assert process.wait(60) == 0, log.read_text()
        finally:
            process.kill()
        return log.read_text()


@pytest.fixture(scope="module")
def ports(tmp_path_factory):
    """Real servers, each with a reading, by the port that the manual gives them."""
    folder = tmp_path_factory.mktemp("servers")
    with (
        servers.Mosquitto(folder / "mosquitto") as broker,
        servers.InfluxDB(folder / "influxdb") as database,
        servers.NodeOpcUa(
            folder / "opcua", [{"name": "FT-104", "value": 41.5, "time": 1e9}]
        ) as dcs,
    ):
        with Publisher(broker) as publisher:
            publisher.send("plant/B1/FT-101", "3.1", retain=True)
        yield {1883: broker.port, 4840: dcs.opc_port, 8086: database.port}


@pytest.fixture
def live_terminal(tmp_path, ports):
    terminal = Terminal(tmp_path, ports)
    plant = terminal.local(live_plant()) + f"http: {{port: {terminal.page_port}}}\n"
    (tmp_path / "plant.yaml").write_text(plant, encoding="utf-8")
    return terminal


@pytest.mark.parametrize(
    "page",
    [
        p
        for p in PAGES
        if p.name not in (*LIVE_PAGES, "tutorial.md") and blocks("sh", "python", pages=[p])
    ],
    ids=lambda page: page.name,
)
def test_the_examples_run_without_a_warning(page, tmp_path):
    printed = "".join(Terminal(tmp_path).follow(page))
    assert printed
    assert [words for words in PROMISED.get(page.name, ()) if words not in printed] == []


def test_browse_lists_what_the_servers_hold(live_terminal):
    opcua, mqtt, by_name = live_terminal.follow(ROOT / "docs" / "live.md")
    assert "nsu=urn:plant;s=FT-104" in opcua
    assert "plant/B1/FT-101" in mqtt
    assert "41.5" in by_name


def test_the_service_runs_and_its_restored_backup_takes_a_reset(live_terminal):
    log, _, _, reset = live_terminal.follow(ROOT / "docs" / "operation.md")
    assert '"stopped"' in log
    assert "FT-104 is reset" in reset


def test_the_tutorial_goes_from_an_export_to_a_live_plant(tmp_path, ports):
    terminal = Terminal(tmp_path, dict(ports))
    terminal.ports[9480] = terminal.page_port
    terminal.expected_warning = (
        "warning: boiler/export.csv gives 21TI107.PV in '°F', but the plant file says 'degC', "
        "which was used. Correct its `unit` if the file is right."
    )
    printed = terminal.follow(ROOT / "docs" / "tutorial.md")
    _, draft, first, _, second, replay, *_, log = (" ".join(text.split()) for text in printed)
    assert "from 12 of the export's columns" in draft
    assert "is in degC, not degF" in first
    assert "Check line 33 of the plant file" in first
    assert "the readings agree with the plant file" in second
    assert re.search(r"21FI105.PV \(Blr 1 Stm Flow\) reads [4-7]\.\d .{3,9} % high", replay)
    assert '"stopped"' in log
