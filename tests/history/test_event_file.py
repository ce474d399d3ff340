"""The events file, as people type it and as spreadsheets save it."""

from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest

from adapters.history.model import ReadOptions
from monitor.core.errors import InputError
from monitor.core.events import EventKind, PlantEvent
from monitor.engine.loader import load_plant
from monitor.service.event_file import events_csv, read_events, read_number, read_time
from tests.support.boiler import START, write_plant

HEADER = "start,end,kind,target,value,unit,accuracy,note\n"
TEN = START + 9 * 3600  # 10:00 in Berlin on 2 March 2026
READING = PlantEvent(TEN, TEN + 1800, EventKind.READING, "B1.stack.o2_dry", 3.7, "%", "0.2", "Süd")
CALIBRATION = PlantEvent(TEN, None, EventKind.CALIBRATION, "FT-steam", -7.2, "%")
FORMS = {
    "plain": HEADER + "2026-03-02 10:00,2026-03-02 10:30,reading,B1.stack.o2_dry,3.7,%,0.2,Süd\n"
    "2026-03-02T09:00Z,,calibration,FT-steam,-7.2,%,,\n",
    "german": "Events\r\n\r\nKind;Target;Start;End;Value;Unit;Accuracy;Note;Who\r\n"
    "Reading;b1.stack.O2_dry;02.03.2026 10:00;02.03.2026 10:30;3,7;%;0,2;Süd;lab\r\n"
    "CALIBRATION;ft-steam;02.03.2026 10:00;;-7,2 %\r\n",
    "in utc": "id\tstart (UTC)\tend (UTC)\tkind\ttarget\tvalue\taccuracy\tnote\n"
    "1\t2 Mar 2026 9:00\t2 Mar 2026 9:30\treading\tB1.stack.o2_dry\t3.7%\t0.2\tSüd\n"
    "2\t2 Mar 2026 9:00\t\tcalibration\tFT-steam\t-7.2%\t\t\n",
}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    return load_plant(write_plant(folder, extra="site: {timezone: Europe/Berlin}\n"))


@pytest.fixture
def read(plant, tmp_path):
    def events(text, encoding="utf-8", **flags):
        (path := tmp_path / "events.csv").write_bytes(text.encode(encoding))
        return [row.event for row in read_events(path, plant, ReadOptions(**flags))]

    return events


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_events(read, form, encoding):
    assert read(FORMS[form], encoding) == [READING, CALIBRATION]


def test_a_workbook_with_a_cell_in_percent(plant, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["id", "start", "kind", "target", "value"])
    book.active.append([4, datetime(2026, 3, 2, 10), "calibration", "FT-steam", -0.072])
    book.active["E2"].number_format = "0.0%"
    book.save(path := tmp_path / "events.xlsx")
    [row] = read_events(path, plant)
    assert (row.event, row.id) == (CALIBRATION, "4")


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("2026-03-02,,calibration,FT-steam,7,2,%,,found", "more cells than the header"),
        ("2026-03-02,,calibration,FT-steam,7,2,%,", 'as in "7,2"'),
        ('2026-03-02,,calibration,FT-steam,"1,234",%,,', "a thousands separator"),
        ("2026-03-02,,calibration,FT-steam,high,%,,", "'high' is not a number"),
        ("2026-03-02,,calibration,FT-stem,,,,", "Did you mean 'FT-steam'"),
        ("2026-03-02,,exclued,FT-steam,,,,", "Did you mean 'exclude'"),
        (",,exclude,FT-steam,,,,", "`start` is empty"),
        ("2026-03-02,soon,exclude,FT-steam,,,,", "'soon' is not a date"),
        ("2026-03-02,2026-03-01,exclude,FT-steam,,,,", "before its `start`"),
        ("02/03/2026,,exclude,FT-steam,,,,", "Write dates like 2026-03-02"),
        ("2026-03-29 02:30,,exclude,FT-steam,,,,", "the clocks skipped"),
        ("2026-10-25 02:30,,exclude,FT-steam,,,,", "came twice"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(read, row, said):
    with pytest.raises(InputError, match=rf"events\.csv, line 3\b.*{said}"):
        read(f"{HEADER}\n{row}\n")


def test_a_misspelt_or_missing_column_is_refused(read):
    with pytest.raises(InputError, match="line 1: is the column 'vaule' `value`"):
        read("start,kind,target,vaule\n2026-03-02,calibration,FT-steam,3\n")
    with pytest.raises(InputError, match="line 1: the header has no column `kind`"):
        read("start,target\n2026-03-02,FT-steam\n")
    assert read(HEADER) == []


def test_the_flags_of_a_history_settle_only_what_the_file_leaves_open(read):
    row = "start,kind,target\n{} 10:00,exclude,B1\n"
    assert read(row.format("03/02/2026"), dates="mdy", timezone="UTC")[0].start == TEN
    assert read(row.format("13/03/2026"), dates="mdy")[0].start == TEN + 11 * 86400


def test_what_is_written_is_no_formula_and_reads_back(read, plant):
    twice = read_time("2026-10-25 02:30+01:00", plant)
    events = [replace(READING, note='=1+1;@a, "b"'), replace(CALIBRATION, start=twice)]
    text = events_csv(enumerate(events, 1), plant)
    assert text.splitlines()[1:] == [
        "2026-03-02 10:00,2026-03-02 10:30,reading,B1.stack.o2_dry,3.7,%,0.2,"
        '"\'=1+1;\'@a, ""b""",1',
        "2026-10-25 02:30+01:00,,calibration,FT-steam,-7.2,%,,,2",
    ]
    assert read(text) == events


def test_a_typed_number():
    typed = ("7,2", " +7.2", "\N{MINUS SIGN}0,125", "1.234", "1.234,5")
    assert [read_number(text) for text in typed] == [7.2, 7.2, -0.125, 1.234, 1234.5]
    for text in ("1,234", "7,2,1", "", "nan", "inf"):
        with pytest.raises(InputError, match=r"^error found: "):
            read_number(text, "error found")
