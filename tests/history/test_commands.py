"""`replay` and `reconcile`, from the command line to the files."""

import os
import pty
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from adapters.csv_output import defuse
from adapters.history import history
from tests.history.exports import PLANT, TAGS, long, plant_file, record, text, wide, write

ROWS = record()
CLEAN = wide(ROWS)
FAULTY = [(moment, a, b, 1.15 * c) for moment, a, b, c in record(rows=600)]
FILES = ["balances.csv", "findings.csv", "kpis.csv", "report.html", "savings.csv"]
FILES += ["sensors.csv", "statement.xlsx", "totals.csv", "windows.csv"]


def test_replay_writes_the_files_of_the_interface(command):
    run = command("replay", wide(FAULTY))
    assert (run.status, run.errors) == (0, "")
    assert sorted(path.name for path in run.out.iterdir()) == FILES
    headers = {
        "windows": "start,end,equipment,state,reason",
        "kpis": "time,equipment,kpi,value,uncertainty,unit,quality",
        "sensors": "time,tag,measured,reconciled,uncertainty,unit,status",
        "findings": "raised,cleared,kind,equipment,tags,bias,unit,message",
    }
    for name, header in headers.items():
        assert (run.out / f"{name}.csv").read_text("utf-8").startswith(header)
    (finding,) = run.rows("findings")
    assert "FT-103" in finding["tags"].split(";")
    assert finding["cleared"] == ""
    balance = run.rows("balances")[-1]
    assert balance["status"] == "fails"
    assert datetime.fromisoformat(balance["time"]).tzinfo == UTC
    assert "600 rows, 3 of 3 tags, 2026-03-12 21:00 to 2026-03-13 06:59 UTC" in run.said
    assert "1 problem needs attention" in run.said


def test_how_the_history_is_cut_into_spans_does_not_matter(command, monkeypatch):
    table = wide(FAULTY + record(datetime(2026, 4, 20, tzinfo=UTC)))
    whole = command("replay", table, out="whole")
    monkeypatch.setattr(history, "SPAN_CELLS", 400)
    cut = command("replay", table, out="cut")
    for name in ("windows", "sensors", "balances", "findings"):
        assert cut.rows(name) == whole.rows(name) != []


@pytest.mark.parametrize("start", [(2026, 3, 28, 23), (2026, 10, 24, 22)])
def test_the_sites_time_zone_gives_the_clean_results(start, command):
    rows = record(datetime(*start, tzinfo=UTC))
    table = wide(rows, lambda t: f"{t.astimezone(ZoneInfo('Europe/Berlin')):%d.%m.%Y %H:%M}")
    plant = PLANT.replace("Mixing tee", "Mixing tee, timezone: Europe/Berlin")
    local, clean = command("replay", table, plant=plant), command("replay", wide(rows), out="utc")
    assert local.rows("sensors") == clean.rows("sensors") != []


def test_bad_input_gets_one_message_and_keeps_the_last_results(command):
    before = command("replay", CLEAN).rows("sensors")
    table = wide(ROWS[:100], lambda t: f"{t:%d/%m/%Y %H:%M}")
    run = command("replay", table)
    assert (run.status, run.said, run.errors.count("\n")) == (2, "", 1)
    assert "export.csv, line 2" in run.errors
    assert run.rows("sensors") == before
    assert sorted(path.name for path in run.out.iterdir()) == FILES
    assert not command("replay", table, out="new").out.exists()
    assert "2026-03-12 21:00" in command("replay", table, "--dates", "dmy").said


def test_an_input_is_never_overwritten(command):
    run = command("replay", {"sensors.csv": CLEAN}, out=".")
    assert run.status == 2
    assert (run.out / "sensors.csv").read_text() == text(CLEAN)


def test_the_summary_counts_bad_samples_by_tag(command):
    table = wide(ROWS)
    table[5][2] = table[6][2] = "I/O Timeout"
    table[9][2], table[9][3] = "#N/A", "\x1b[2JShutdown"
    said = command("replay", table).said
    assert "FT-102: 3 of 300 (2 'I/O Timeout', 1 '#N/A')" in said
    assert "FT-103: 1 of 300" in said
    assert "\x1b" not in said


def test_a_missing_tag_is_named_with_near_matches(command):
    run = command("replay", wide(ROWS, header=("time", "FT-101", "U1.FT-102.PV", "FT-103")))
    assert run.status == 0
    assert "Missing from the files: FT-102 (the files have 'U1.FT-102.PV')" in run.errors
    assert "Nothing could be checked" in run.said


@pytest.mark.parametrize(
    "table",
    [
        [CLEAN[0], ["", "KG/HR", "t/h", "Total flow"], *CLEAN[1:]],
        [["time", "FT-101 (kg/h)", "FT-102 (t/h)", "FT-103"], *CLEAN[1:]],
        [["tag", "time", "value", "unit"]]
        + [[*row, "t/h" if row[0] == "FT-102" else "kg/h"] for row in long(ROWS)[1:]],
    ],
    ids=["row", "heading", "column"],
)
def test_a_stated_unit_that_differs(table, command):
    (warning,) = command("replay", table).errors.splitlines()
    assert "gives FT-102 in 't/h', but the plant file says 'kg/h'" in warning


def test_compressed_sampling_gives_what_the_full_record_gives(command):
    """Each tag is stored only when it changes, after a minute or after hours."""
    random = np.random.default_rng(2)
    rows = np.array([row[1:] for row in record(rows=900)])
    stored = random.random(rows.shape) < [0.4, 0.01, 0.1]
    stored[[0, -1]] = True
    latest = np.maximum.accumulate(np.where(stored, np.arange(900)[:, None], 0))
    times = [row[0] for row in record(rows=900)]
    held = [(t, *row) for t, row in zip(times, np.take_along_axis(rows, latest, 0), strict=True)]
    sparse = [(t, *row) for t, row in zip(times, np.where(stored, rows, None), strict=True)]
    full = command("replay", wide(held), out="full")
    run = command("replay", wide(sparse, number=lambda value: value or ""))
    assert "look compressed" in run.said
    assert run.rows("findings") == []
    assert len(run.rows("windows", state="steady")) > 150
    expected = {(r["time"], r["tag"]): r["measured"] for r in full.rows("sensors") if r["measured"]}
    found = {(row["time"], row["tag"]): row["measured"] for row in run.rows("sensors")}
    assert len(expected) > 300
    for key, value in expected.items():
        assert float(found[key]) == pytest.approx(float(value), rel=2e-3)


def test_a_compressed_value_does_not_hold_through_an_outage(command):
    random = np.random.default_rng(2)
    rows = record() + record(ROWS[-1][0] + timedelta(hours=10))
    run = command(
        "replay", [row for row in long(rows) if random.random() < 0.25 or row[0] == "tag"]
    )
    assert "look compressed" in run.said
    middle = [row for row in run.rows("windows") if "T04:00" < row["end"][10:] < "T11:00"]
    assert {row["state"] for row in middle} == {"no_data"}


def test_dropped_samples_do_not_hide_a_tag_that_stops(command):
    random = np.random.default_rng(2)
    table = wide(record(rows=900), number=lambda value: value if random.random() < 0.75 else "")
    for row in table[600:]:
        row[2] = ""
    run = command("replay", table)
    assert "compressed" not in run.said
    assert [(row["kind"], row["tags"]) for row in run.rows("findings")] == [
        ("sensor_stale", "FT-102")
    ]


def test_uneven_sampling(command):
    jitter = np.random.default_rng(3).uniform(-20, 20, len(ROWS))
    rows = [(t + timedelta(seconds=s), *rest) for (t, *rest), s in zip(ROWS, jitter, strict=True)]
    run, clean = command("replay", wide(rows)), command("replay", CLEAN, out="clean")
    assert "compressed" not in run.said
    expected = {row["time"]: row["reconciled"] for row in clean.rows("sensors", tag="FT-103")}
    found = [
        row for row in run.rows("sensors", tag="FT-103", status="ok") if expected.get(row["time"])
    ]
    assert len(found) > 45
    for row in found:
        assert float(row["reconciled"]) == pytest.approx(float(expected[row["time"]]), rel=1e-3)


def test_a_file_per_machine_with_the_same_headings(command):
    """Two boilers and two turbines on a header, as one plant's export tool writes them."""
    flows = {"boiler_1": 70, "boiler_3": 80, "turbine_1": 90, "turbine_2": 60}
    files, plant = {}, "version: 1\nequipment:\n"
    plant += (
        "  HP: {type: junction, inlets: [boiler_1, boiler_3], outlets: [turbine_1, turbine_2]}\n"
    )
    plant += "tags:\n"
    for machine, flow in flows.items():
        column = "Boiler.steam_flow" if "boiler" in machine else "Turbine.steam_flow_in"
        table = [["ts", column, "Machine.power"]]
        table += [[f"{t:%Y-%m-%d %H:%M:%S}", flow * a / 1234, 11.5] for t, a, *_ in ROWS]
        files[f"{machine}_1min.csv"] = text(table, lineterminator="\r\n").rstrip()
        plant += (
            f"  {machine}: {{measures: {machine}.flow, unit: t/h, accuracy: 2 %, "
            f"column: {column}, file: '{machine}_*'}}\n"
        )
    files["pipe_1min.csv"] = [["ts", "Pipe.pressure"], *([row[0], 3.1] for row in CLEAN[1:])]
    run = command("replay", files, plant=plant)
    assert run.status == 0
    assert run.errors.endswith("pipe_1min.csv has no tag of the plant file.\n")
    for machine, flow in flows.items():
        last = run.rows("sensors", tag=machine, status="ok")[-1]
        assert float(last["measured"]) == pytest.approx(flow, rel=0.003)


@pytest.mark.parametrize(
    "table",
    [
        [TAGS, [1000, 500, 1530], [1000, 500, "#N/A"], [1000, 500, 1800]],
        [
            ["Test runs"],
            ["case", *TAGS],
            ["", *["kg/h"] * 3],
            ["design", 1000, 500, 1530],
            ["night", 1000, 500, ""],
            ["peak", 1000, 500, 1800],
            ["Average", 1000, 500, 1665],
        ],
    ],
    ids=["bare", "labelled"],
)
def test_reconcile_numbers_rows_that_have_no_times(table, command):
    run = command("reconcile", table)
    assert run.status == 0
    assert [row["row"] for row in run.rows("windows")] == ["1", "2", "3"]
    # One balance: each meter takes the imbalance in proportion to its variance.
    variances = np.array([1000, 500, 1530]) ** 2
    expected = [1000, 500, 1530] + np.array([30, 30, -30]) * variances / variances.sum()
    first = [float(row["reconciled"]) for row in run.rows("sensors", row="1")]
    assert first == pytest.approx(expected, abs=0.5)
    assert float(run.rows("sensors", row="2", tag="FT-103")[0]["reconciled"]) == pytest.approx(1500)
    assert {row["row"] for row in run.rows("findings")} == {"3"}
    assert "(row 3" in run.said


def test_reconcile_takes_one_point_as_a_list_of_tags(command):
    run = command("reconcile", [["Tag", "Value"], *zip(TAGS, (1000, 500, 1500), strict=True)])
    assert [float(row["reconciled"]) for row in run.rows("sensors")] == [1000, 500, 1500]


def test_reconcile_keeps_rows_of_one_date_apart(command):
    run = command("reconcile", wide(ROWS[:4], lambda t: f"{t:%Y-%m-%d}"))
    rows = run.rows("sensors", tag="FT-101")
    assert [float(row["measured"]) for row in rows] == [row[1] for row in ROWS[:4]]
    assert {row["time"] for row in rows} == {"2026-03-12T00:00:00Z"}


def test_names_cannot_become_formulas(command):
    names = ("=1+1", "@SUM(A1)", "-2+3")
    plant = PLANT
    for tag, name in zip(TAGS, names, strict=True):
        plant = plant.replace(tag, f'"{name}"')
    run = command("replay", wide(FAULTY, header=("time", *names)), plant=plant)
    assert {row["tag"] for row in run.rows("sensors")} == {f"'{name}" for name in names}
    (finding,) = run.rows("findings")
    assert all(tag.startswith("'") for tag in finding["tags"].split(";"))
    assert finding["message"][0] not in "=+-@"
    assert any(row["imbalance"].startswith("-") for row in run.rows("balances"))


@pytest.mark.parametrize("start", ["", " ", "\t", "a;", "a\r", "a\n", 'a;"'])
def test_a_formula_after_anything_that_starts_a_cell(start):
    assert "'" in defuse(f"{start}=1")
    assert defuse(f"{start}FT-101").replace("'", "") == f"{start}FT-101"


def test_backfill_writes_what_the_files_hold(command, influxdb):
    plant = PLANT + f"sinks:\n  db: {{type: influxdb, url: '{influxdb.url}', database: plant}}\n"
    command("replay", CLEAN, plant=plant)
    assert influxdb.query("SELECT * FROM sensor") == []
    run = command("replay", CLEAN, "--backfill", plant=plant)
    stored = influxdb.query("""SELECT reconciled FROM sensor WHERE "tag" = 'FT-103'""")
    written = [row["reconciled"] for row in run.rows("sensors", tag="FT-103") if row["reconciled"]]
    assert len(written) > 40
    assert [row["reconciled"] for row in stored] == pytest.approx([*map(float, written)])


def test_backfill_needs_a_sink(command):
    run = command("replay", CLEAN, "--backfill")
    assert run.status == 2
    assert "sinks" in run.errors


def test_a_terminal_gets_a_progress_bar_even_in_ascii(tmp_path):
    ours, theirs = pty.openpty()
    arguments = [plant_file(tmp_path), *write(tmp_path, wide(FAULTY)), "--out", tmp_path / "out"]
    settings = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "ascii"}
    shown = b""
    with subprocess.Popen(
        [sys.executable, "-m", "monitor", "replay", *arguments],
        stdout=theirs,
        stderr=theirs,
        env=settings,
    ) as process:
        os.close(theirs)
        with suppress(OSError):  # how Linux reports that the other end has closed
            while more := os.read(ours, 65536):
                shown += more
    os.close(ours)
    assert process.returncode == 0
    assert b"Reconciling" in shown
    assert b"100%" in shown
