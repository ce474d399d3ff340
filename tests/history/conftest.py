import csv
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from monitor.cli.main import main
from tests.history.exports import PLANT, plant_file, write


@dataclass
class Outcome:
    status: int
    said: str
    errors: str
    out: Path

    def rows(self, name, **matching):
        with (self.out / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            return [row for row in csv.DictReader(file) if matching.items() <= row.items()]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `replay` or `reconcile` in this process, on a plant file's text and some exports."""

    def run(name, content, *flags, plant=PLANT, out="out"):
        paths = [plant_file(tmp_path, plant), *write(tmp_path, content)]
        arguments = [name, *paths, "--out", tmp_path / out, *flags]
        monkeypatch.setattr(sys, "argv", ["steamwarden", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return Outcome(end.value.code, *capsys.readouterr(), tmp_path / out)

    return run
