"""Several files, damaged files, and files past the limits."""

import gzip
import io
import zipfile

import openpyxl
import pytest

from adapters.history.formats import limits
from adapters.history.model import HistoryError, WantedTag
from tests.history.exports import read, record, samples_of, saved, text, wide, workbook

ROWS = record()
CLEAN = wide(ROWS)


def changed(rows, by):
    return [(moment, a + by, b, c) for moment, a, b, c in rows]


def test_files_that_disagree_are_asked_about(tmp_path):
    files = {"a.csv": CLEAN, "b.csv": wide(changed(ROWS[:2], 1))}
    with pytest.raises(HistoryError, match=r"a.csv and .*b.csv give FT-101 different.*`file:`"):
        read(tmp_path, files)
    assert read(tmp_path, files, duplicates="first")[0] == samples_of(ROWS)
    corrected = changed(ROWS[:2], 1) + ROWS[2:]
    assert read(tmp_path, files, duplicates="last")[0] == samples_of(corrected)


def test_a_few_corrections_in_one_file_win_with_a_warning(tmp_path):
    samples, seen = read(tmp_path, CLEAN + wide(changed(ROWS[:2], 1))[1:])
    assert samples == samples_of(changed(ROWS[:2], 1) + ROWS[2:])
    assert "The last of each was kept" in seen.warnings[0]


def test_two_machines_with_one_column_name_and_different_times(tmp_path):
    _, seen = read(tmp_path, {"a.csv": wide(ROWS[::2]), "b.csv": wide(changed(ROWS[1::2], 50))})
    assert "over the same period" in seen.warnings[0]


def test_two_tags_cannot_read_one_column(tmp_path):
    tags = [WantedTag("A", column="FT-101"), WantedTag("B", column="FT-101")]
    with pytest.raises(HistoryError, match="could be the tag A or B"):
        read(tmp_path, CLEAN, tags)


def test_a_file_without_wanted_tags_is_named(tmp_path):
    other = wide(ROWS, header=("time", "A1", "A2", "A3"))
    samples, seen = read(tmp_path, {"a.csv": CLEAN, "b.csv": other})
    assert samples == samples_of(ROWS)
    assert seen.warnings == [f"{tmp_path / 'b.csv'} has no tag of the plant file."]


def test_hidden_sheets_are_read_only_by_name(tmp_path):
    content = workbook(Now=CLEAN, Old=wide(changed(ROWS, 1)))
    book = openpyxl.load_workbook(io.BytesIO(content))
    book["Old"].sheet_state = "hidden"
    files = {"a.xlsx": saved(book)}
    assert read(tmp_path, files)[0] == samples_of(ROWS)
    assert read(tmp_path, files, sheet="old")[0] == samples_of(changed(ROWS, 1))
    with pytest.raises(HistoryError, match="no sheet 'New', only 'Now', 'Old'"):
        read(tmp_path, files, sheet="New")


def test_a_comma_that_shifts_the_cells(tmp_path):
    content = text(CLEAN[:250]) + f"{CLEAN[250][0]},1,234.5,56,1290\n" + text(CLEAN[251:])
    with pytest.raises(HistoryError, match="line 251: the row has more cells"):
        read(tmp_path, content)
    samples, _ = read(tmp_path, content, skip_bad_rows=True)
    assert samples == samples_of(ROWS[:249] + ROWS[250:])


def test_a_last_row_that_was_cut_short(tmp_path):
    samples, seen = read(tmp_path, text(CLEAN[:-1]) + f"{CLEAN[-1][0]},12")
    assert samples == samples_of(ROWS[:-1])
    assert "line 301: the last row is cut short" in seen.warnings[0]


def zipped(name, content):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return out.getvalue()


REFUSED = {
    "no rows of data": ["", text(CLEAN[:1])],
    r"Is 'FT-101.PV' the tag FT-101": [text(CLEAN).replace(",FT-102,FT-103", ".PV,B,C")],
    "line 4: a quotation mark opens": [text(CLEAN[:3]) + '"' + text(CLEAN[3:])],
    "line 2: the row has more cells": [
        text(wide(ROWS, number=lambda v: f"{v:,}"), ";").replace(";", ","),
        text(CLEAN).replace(".", ","),
        "Moment,FT-101\n2026-03-22 00:00,1,5\n",
    ],
    "line 2 has values, but '#####'": [text([CLEAN[0], ["#####", 1, 2, 3], *CLEAN[1:]])],
    "must be separated by": [text(CLEAN, " ")],
    "damaged or cut short": [gzip.compress(text(CLEAN).encode())[:-200]],
    "cannot be read as an xlsx": [workbook(Data=CLEAN)[:-200], zipped("xl/workbook.xml", "<")],
    "zip archive but not an xlsx": [zipped("a.csv", text(CLEAN))],
    "old or password-protected Excel": [b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"],
    "not a text file": [bytes(range(256)) * 9],
    "not valid utf-16": [text(CLEAN).encode("utf-16")[:-1]],
    "line 3 is longer than the limit": [text(CLEAN[:2]) + "1" * (limits.LINE_LENGTH + 1) + "\n"],
    "more than the limit of 20,000 columns": [text(CLEAN[:2]) + "1," * limits.COLUMNS + "\n"],
}


@pytest.mark.parametrize(
    ("message", "at"), [(message, at) for message in REFUSED for at in range(len(REFUSED[message]))]
)
def test_refusals_name_their_cause(message, at, tmp_path):
    with pytest.raises(HistoryError, match=message):
        read(tmp_path, REFUSED[message][at])


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped("xl/workbook.xml", data)])
def test_a_file_that_unpacks_too_far(pack, tmp_path):
    filler = (b" " * 999 + b"\n") * (limits.UNPACKED_BYTES // 900)
    with pytest.raises(HistoryError, match="unpacks to more than 64 MB"):
        read(tmp_path, pack(text(CLEAN).encode() + filler))
