"""A simulated boiler's history, what `replay` makes of it, and `steamwarden run` as a process."""

import csv
import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from datetime import datetime
from functools import cached_property
from pathlib import Path
from unittest import mock

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from monitor.cli.main import main
from tests.support.servers import Server, wait_until

ROOT = Path(__file__).parents[2]
FAULTY = "FT-104"
COMMAND = [sys.executable, "-m", "monitor"]
ENVIRONMENT = {"PYTHONPATH": str(ROOT)}


def steamwarden(*arguments):
    command, environment = [*COMMAND, *map(str, arguments)], os.environ | ENVIRONMENT
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300)


def in_process(*arguments):
    """As `steamwarden`, without the seconds that a start takes. Not for commands that log."""
    argv, out, err = ["steamwarden", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", argv),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return subprocess.CompletedProcess(argv, ended.value.code, out.getvalue(), err.getvalue())


def _table(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _seconds(text):
    return datetime.fromisoformat(text).timestamp()


class Recording:
    """Twelve hours, a row a minute, with a steam meter that reads 8 % high after the first two."""

    def __init__(self, folder):
        self.folder = folder
        options = "--days", 0.5, "--seed", 1, "--scenario", "steady"
        done = in_process(
            "simulate", *options, "--fault", f"step:{FAULTY}:+8%,at=2h", "--out", folder
        )
        assert done.returncode == 0, done.stderr
        self.rows = [
            (_seconds(row.pop("time")), {tag: float(text) for tag, text in row.items()})
            for row in _table(folder / "history.csv")
        ]
        self.end = self.rows[-1][0] + 60

    def plant(self, sources, link, **sections):
        """The plant file's content. `link(tag)` gives each tag's live settings."""
        plant = yaml.safe_load((self.folder / "plant.yaml").read_text())
        for tag, settings in plant["tags"].items():
            settings.update(link(tag))
        return plant | {"sources": sources} | sections

    @cached_property
    def replayed(self):
        """Each KPI's value by its time in milliseconds and its name."""
        folder = self.folder
        done = in_process(
            "replay", folder / "plant.yaml", folder / "history.csv", "--out", folder / "out"
        )
        assert done.returncode == 0, done.stderr
        kpis = _table(folder / "out" / "kpis.csv")
        assert len(kpis) > 1000
        return {(round(_seconds(k["time"]) * 1000), k["kpi"]): float(k["value"]) for k in kpis}

    def assert_as_replayed(self, points):
        """`points` are time, name and value. The files carry fewer digits than a database."""
        expected = self.replayed
        wrong = [
            (time, name, value, expected.get((time, name)))
            for time, name, value in sorted(points)
            if value != pytest.approx(expected.get((time, name)), rel=1e-6, abs=1e-6)
        ]
        assert not wrong, f"{len(wrong)} differ: {wrong[:3]} to {wrong[-1]}"
        assert len({point[:2] for point in points}) == len(points) == len(expected), len(points)


def influx_kpis(server):
    return [(row["time"], row["kpi"], row["value"]) for row in server.query("SELECT * FROM kpi")]


def victoria_kpis(server):
    return [
        (time, series["metric"]["kpi"], value)
        for series in server.export("kpi_value")
        for time, value in zip(series["timestamps"], series["values"], strict=True)
    ]


class Steamwarden(Server):
    health_path = "/healthz"

    def __init__(self, directory, plant, environment=None):
        super().__init__(directory)
        self.variables = environment or {}
        self.configure(plant)

    def configure(self, plant):
        text = yaml.safe_dump(plant | {"http": {"port": self.port}}, sort_keys=False)
        self.plant_file = self.write("plant.yaml", text)

    def command(self):
        return [*COMMAND, "run", self.plant_file]

    def environment(self):
        return os.environ | ENVIRONMENT | self.variables

    def events(self, name):
        lines = map(json.loads, self.log.rpartition("\n")[0].splitlines())
        return [line for line in lines if line["event"] == name]

    def metric(self, name, **labels):
        """The sum of its matching series, or None."""
        found = [
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics").text)
            for sample in family.samples
            if sample.name == f"steamwarden_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(found) if found else None

    def wait_for(self, condition):
        try:
            return wait_until(condition, 90)
        except Exception as error:
            raise AssertionError(f"{error}\n{self.log}") from None

    def wait_ready(self):
        self.wait_for(lambda: self.get("/readyz").is_success)

    def wait_closed(self, time):
        self.wait_for(lambda: (self.metric("last_window_timestamp_seconds") or 0) >= time)
