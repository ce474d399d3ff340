"""The product as pip installs it, away from the checkout."""

import os
import subprocess
import sys

import pytest

from tests.support.manual import ROOT


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    (wheel,) = folder.glob("*.whl")
    install = ["install", "--no-index", "--no-deps", "--no-compile", "--target", folder / "site"]
    run(sys.executable, "-m", "pip", *install, wheel)
    return folder / "site"


def test_it_holds_every_file_of_the_packages(installed):
    files = [
        path.relative_to(ROOT)
        for package in ("steamwarden", "monitor", "rules", "adapters")
        for path in (ROOT / package).rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    ]
    assert len(files) > 400
    assert [file for file in files if not (installed / file).exists()] == []


def test_init_replay_and_demo_run_from_it(installed, tmp_path):
    # PYTHONPATH comes before the editable install, which then gives only the dependencies.
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(installed)}}
    origin = run(sys.executable, "-c", "import monitor; print(monitor.__file__)", **away)
    assert origin.stdout.startswith(str(installed))

    def steamwarden(line):
        done = run(sys.executable, installed / "bin" / "steamwarden", *line.split(), **away)
        assert done.stderr == ""
        return done.stdout

    (metadata,) = installed.glob("*.dist-info")
    assert steamwarden("--version").split() == metadata.stem.split("-")
    steamwarden("init")
    assert "FT-105" in steamwarden("replay plant.yaml history.csv --out results")
    assert "FT-105" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")

    (temporary := tmp_path / "temporary").mkdir()
    away["env"]["TMPDIR"] = str(temporary)
    assert "Open http://127.0.0.1:" in steamwarden("demo --port 0 --seconds 0.2")
    assert list(temporary.iterdir()) == []  # it has stopped by itself, and left nothing
