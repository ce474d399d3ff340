"""Labels, failures and signals in `replay` and `reconcile`."""

import signal
import subprocess
import sys
from dataclasses import replace

import pytest

from monitor.core.results import Failure
from monitor.engine.engine import Engine
from tests.history.exports import plant_file, record, text, wide

HEADINGS = "FT-101,FT-102,FT-103"


@pytest.mark.parametrize(
    "table",
    [
        f"Test,{HEADINGS}\n=full,90,10,100\nhalf,45,5,70\n,18,2,20\n",
        f"{HEADINGS},Remark\n90,10,100,=full\n45,5,70,half\n18,2,20,\n",
        f"Date,Test,{HEADINGS}\n2026-03-02,=full,90,10,100\n2026-03-04,,18,2,20\n"
        "2026-03-03,half,45,5,70\n",
        f"Date,Test,{HEADINGS}\n2026-03-02T08:00+01:00,=full,90,10,100\n"
        "2026-03-03T08:00+01:00,half,45,5,70\n2026-03-04T08:00+01:00,,18,2,20\n",
    ],
)
def test_reconcile_keeps_a_column_of_text(command, table):
    run = command("reconcile", table)
    assert [row["label"] for row in run.rows("windows")] == ["'=full", "half", ""]
    assert [row["label"] for row in run.rows("findings")] == ["half"]
    assert {list(run.rows(name)[0])[-1] for name in ("kpis", "sensors", "balances")} == {"label"}
    assert "'half'" in run.said


def test_tests_of_one_day_keep_their_own_labels(command):
    table = f"Date,Test,{HEADINGS}\n2026-03-02,A,90,10,100\n2026-03-02,B,45,5,50\n"
    rows = command("reconcile", table).rows("sensors", tag="FT-101")
    assert [(row["label"], row["measured"]) for row in rows] == [("A", "90.0"), ("B", "45.0")]


def test_a_table_without_text_gains_no_label(command):
    run = command("reconcile", f"Other,{HEADINGS}\n7,90,10,100\n")
    assert "label" not in run.rows("windows")[0]


def test_a_failure_is_logged_and_counted_and_the_run_goes_on(command, monkeypatch):
    finish = Engine.finish

    def failing(engine):
        results = finish(engine)
        failure = Failure("N1", results.end[0], "TypeError: no", "Traceback:\n  in judging")
        return replace(results, failures=(failure, failure._replace(time=results.end[1])))

    monkeypatch.setattr(Engine, "finish", failing)
    run = command("replay", wide(record()))
    assert run.status == 0
    for said in (run.said, run.errors, (run.out / "report.html").read_text("utf-8")):
        assert "N1 lost results to an error in Steamwarden itself (2 times" in said
    assert "in judging" in run.errors
    assert "No faulty meter" not in run.said


def test_a_terminated_replay_leaves_nothing(tmp_path):
    (data := tmp_path / "history.csv").write_text(text(wide(record())))
    script = (
        "import os, time; from monitor.replay import job; from monitor.cli.main import main; "
        "job.plant_of_history = lambda *_: "
        f"(os.kill(os.getpid(), {signal.SIGTERM:d}), time.sleep(60)); "
        "main()"
    )
    words = ["replay", plant_file(tmp_path), data, "--out", tmp_path / "out"]
    assert subprocess.run([sys.executable, "-c", script, *words]).returncode == 143
    assert not (tmp_path / "out").exists()
