"""The statement: its figures against values worked out by hand, and users' text in it."""

from datetime import datetime
from math import nan

import pytest

from monitor.alarms.entries import EventEntry
from monitor.books.accounts import Accounts
from monitor.books.statement import statement_of
from monitor.core.events import EventKind, PlantEvent
from monitor.core.findings import Finding, FindingKind
from monitor.core.results import Total
from monitor.engine.loader import load_plant
from monitor.totals.shown import over_period
from tests.support import boiler
from tests.support.boiler import DAY, START
from tests.support.live_plant import in_process
from tests.support.workbooks import sheets_of

TYPED = ["=1+1", "@SUM(A1)", "{=A1}", "https://example.com", "<r>a & b</r>", "007", "1/2", "±é\n2"]
MORE = """
site: {name: "=North & <South>", timezone: Europe/Berlin}
changes:
  - {from: 2026-03-04 06:00, note: "=New price", prices: {fuel: 11 EUR/GJ}}
  - {from: 2026-04-04, note: Too late, prices: {fuel: 12 EUR/GJ}}
"""
MIDNIGHT = START - 3600  # of 2 March, in Berlin


def at(day):
    return MIDNIGHT + day * DAY


def steam(day, measured, corrected, covered=1.0, metered=1.0, substituted=0.0):
    figures = measured, corrected, corrected / 100, "t", covered, metered, substituted
    return Total(at(day), at(day + 1), "day", "B1", "steam", *figures)


def fault(began, cleared=None, **more):
    times = at(began + 1), at(began + 1), at(began)
    words = "It reads high.", "The balance fails.", "", ""
    kind, end = FindingKind.SENSOR_BIAS, cleared and at(cleared)
    return Finding(str(began), kind, "B1", ("FT-steam",), *times, *words, cleared=end, **more)


@pytest.fixture(scope="module")
def sheets(tmp_path_factory):
    """Eight days. The third has no total at all, and the fourth has nothing in it."""
    plant = load_plant(boiler.write_plant(tmp_path_factory.mktemp("plant"), extra=MORE))
    days = [steam(0, 1000, 990), steam(1, 500, 750, 0.75, 0.5, 250), steam(3, nan, nan, 0, 0)]
    days += [steam(4, 1000, 1000), steam(5, 1050, 1000), steam(6, 1100, 1000), steam(7, 990, 900)]
    findings = [
        fault(-3, cleared=-1),
        fault(1, cleared=2, withdrawn=True),
        fault(5.5, bias=10.0, bias_uncertainty=1.5, unit="%"),
        fault(9),
    ]
    events = [PlantEvent(at(1), at(1.25), EventKind.EXCLUDE, "B1", note=text) for text in TYPED]
    events += [
        PlantEvent(at(day), None, EventKind.CALIBRATION, tag, 9.5, note="a bell\x07\ud800")
        for day, tag in ((-1, "FT-steam"), (10, "FT-steam"), (10, "FT-gas"))
    ]
    entries = [EventEntry(number, event, "=ann", at(10)) for number, event in enumerate(events, 1)]
    totals = over_period(days, at(0), at(8))
    accounts = Accounts(plant, plant.display, at(0), at(8), totals, days, findings, entries)
    return sheets_of(statement_of(accounts, "a week").to_xlsx())


def test_the_totals_and_their_days(sheets):
    total = sheets["Totals"].one(Total="Steam")
    figures = [total[name] for name in ("Metered", "Correction", "Corrected", "± 95 %")]
    assert figures == pytest.approx([5640, 0, 5640, 56.4])
    assert (total["Time covered"], total["Meters"]) == (5.75 / 8, "FT-steam")
    assert sum(day["Corrected"] or 0 for day in sheets["Days"].rows) == 5640
    assert sheets["Days"].one(Corrected=None)["Day"].date() == datetime(2026, 3, 5).date()
    assert "A fault of FT-steam is not confirmed yet." in sheets["Totals"].notes


def test_a_gap_includes_the_days_that_have_no_total(sheets):
    short, long = (list(gap.values()) for gap in sheets["Gaps"].rows)
    assert [day.day for day in (*short[:2], *long[:2])] == [3, 3, 4, 5]
    assert short[5:] == [6, 6, 250, "The unit's other meters. The mean rate around the gap"]
    assert long[5:] == [0, 48, None, "No estimate"]
    assert sheets["Totals"].one(Total="Steam")["Substituted"] is None  # 250 t is only a part
    assert "The corrected totals of B1 leave out up to 54.0 h." in sheets["Totals"].notes


def test_only_what_bears_on_the_period_is_listed(sheets):
    (found,) = sheets["Faults"].rows
    assert (found["Began"], found["Error"]) == (datetime(2026, 3, 7, 12), 10)
    (correction,) = sheets["Corrections"].rows
    assert (correction["Fault"], correction["Correction"]) == (1, -50 - 100 - 90)
    (calibration,) = sheets["Calibrations"].rows
    assert (calibration["Done"], calibration["Error as found"]) == (datetime(2026, 3, 12), 9.5)
    (change,) = sheets["Changes"].rows
    assert change == {"From": datetime(2026, 3, 4, 6), "Change": "=New price (sets prices)"}


def test_what_people_typed_stays_text(sheets):
    assert [event["Note"] for event in sheets["Events"].rows] == TYPED
    assert sheets["Totals"].notes.startswith("=North & <South>, a week")


def test_replay_writes_one_that_agrees_with_its_totals(tmp_path):
    assert in_process("init", "--out", tmp_path).returncode == 0
    out, files = tmp_path / "out", (tmp_path / "plant.yaml", tmp_path / "history.csv")
    assert in_process("replay", *files, "--out", out).returncode == 0
    sheets = sheets_of((out / "statement.xlsx").read_bytes())
    days = [line.split(",") for line in (out / "totals.csv").read_text().splitlines()]
    co2 = sum(float(day[5]) for day in days if day[3] == "co2")
    assert sheets["Totals"].one(Total="CO2")["Corrected"] == pytest.approx(co2)
    assert sheets["Corrections"].one(Meter="FT-105")["Correction"] < 0
    assert sheets["Gaps"].rows == []
