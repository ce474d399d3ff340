"""How a meter failed, and how often, in what people and programs are given."""

import csv
from dataclasses import replace
from types import SimpleNamespace

import pytest

from adapters.sinks.line_protocol import line
from monitor.core.display import Display
from monitor.replay.outputs import OutputFiles
from monitor.service.delivery.points import finding_point
from rules.failure_modes import MODE_WORDS, FailureMode
from tests.support.scripted import START, finding
from tests.support.shift import HOOK, Shift

ROOTED = finding(START, "B1-FT3", mode=FailureMode.SQUARE_ROOT, episodes=3, bias_uncertainty=1.0)


def test_every_mode_has_its_words():
    assert all(MODE_WORDS[mode].alone for mode in FailureMode if mode)


@pytest.mark.parametrize(
    ("timed", "labels", "last"),
    [(True, (), "id confirmed"), (False, ("test",), "id row confirmed label")],
)
def test_the_new_columns_follow_all_the_older_ones(tmp_path, timed, labels, last):
    record = SimpleNamespace(timed=timed, labels=labels, labels_of=lambda ends, **_: labels * 2)
    files = OutputFiles(tmp_path, record)
    files.write_findings([ROOTED, finding(START, "B1-TS")], Display())
    files.close()
    rows = list(csv.DictReader((tmp_path / "findings.csv").read_text().splitlines()))
    assert " ".join(rows[0]).endswith(f"{last} mode episodes")
    assert [(row["mode"], row["episodes"]) for row in rows] == [("square_root", "3"), ("", "1")]


def test_a_sink_gets_plain_values():
    assert 'mode="square_root",episodes=3.0' in line(finding_point("site", ROOTED))


def ticket(folder, fault):
    shift = Shift(folder, f"work_orders: {{targets: {{cmms: {HOOK}}}}}")
    shift.run(5, fault)
    (only,) = shift.alarm_service.tickets("cmms")
    return only


def test_an_order_for_an_error_that_varies_is_named_by_its_mode(tmp_path):
    order = ticket(tmp_path, ROOTED)
    assert order.title == "B1-FT3 has its square root taken twice or never (B1.steam.flow)"
    assert (order.data["mode"], order.data["episodes"]) == ("square_root", 3)
    assert order.data["size"] == "It reads 5 % high, give or take 1 %, but its error varies."
    assert order.lines[1].endswith("It has come 3 times.")
    assert order.lines[2] == "Failure mode: The square root is taken twice or never."


def test_an_order_for_a_steady_error_is_named_by_its_size(tmp_path):
    order = ticket(tmp_path, replace(ROOTED, mode=FailureMode.GAIN, episodes=1))
    assert order.title == "B1-FT3 reads 5 % high (B1.steam.flow)"
    assert "times" not in order.lines[1]
