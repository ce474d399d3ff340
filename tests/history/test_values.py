"""Numbers, state text, quality columns and names."""

import openpyxl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from adapters.history.model import HistoryError, WantedTag
from tests.history.exports import TAGS, iso, long, read, record, samples_of, saved, text, wide

ROWS = record(rows=30)
STATES = [
    *("I/O Timeout", "Bad Input", "Shutdown", "Intf Shut", "Comm Fail", "Calc Failed", "No Data"),
    *("Pt Created", "Scan Off", "[-11059] No Good Data For Calculation", "#DIV/0!", "#N/A"),
    *("6.4E+29", "NaN", "-inf", "approx 12", "1.2.3", "12 psi", "TRUE"),
]


def values(tmp_path, cells, separator=";", tag="FT-101", **options):
    table = [["time", "FT-101"], *([iso(r[0]), c] for r, c in zip(ROWS, cells, strict=False))]
    return [value for *_, value in read(tmp_path, text(table, separator), [tag], **options)[0]]


@pytest.mark.parametrize("shape", [wide, long])
def test_state_text_is_a_bad_sample_and_is_counted(shape, tmp_path):
    rows = [(r[0], r[1], state, r[3]) for r, state in zip(ROWS, STATES, strict=False)]
    samples, seen = read(tmp_path, shape(rows + ROWS[len(rows) :]))
    expected = [(t, a, None, c) for t, a, _, c in rows] + ROWS[len(rows) :]
    assert samples == samples_of(expected)
    assert seen.tags[1].bad == dict.fromkeys(STATES, 1)
    assert not seen.tags[0].bad


def test_an_empty_cell_is_no_sample(tmp_path):
    assert values(tmp_path, ["1", "", " ", "2"]) == [1, 2]


def test_signs_and_digits_as_people_type_them(tmp_path):
    cells = ["\u22121.5", "(2.5)", "3.5-", "+4", "\uff15", "'6", ".5"]
    assert values(tmp_path, cells) == [-1.5, -2.5, -3.5, 4, 5, 6, 0.5]


def test_a_unit_in_the_cell_must_be_the_tags_own(tmp_path):
    cells = ["3.5", "3.5%", "3,25 %", "3 ppm", "%"]
    assert values(tmp_path, cells, tag=WantedTag("FT-101", "%")) == [3.5, 3.5, 3.25, None, None]


def test_a_workbooks_percentages_and_errors(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["time", "O2"],
        *zip(map(iso, (r[0] for r in ROWS)), [0.035, 3.125, "#N/A"], strict=False),
    ):
        book.active.append(row)
    book.active["B2"].number_format = "0.0%"
    samples, seen = read(tmp_path, {"a.xlsx": saved(book)}, [WantedTag("O2", "%")])
    assert [value for *_, value in samples] == [3.5, 3.125, None]
    assert seen.tags[0].bad == {"#N/A": 1}


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1.234", "2.345"], ",", [1.234, 2.345]),
        (["1.234", "0.345"], ";", [1.234, 0.345]),
        (["1.234", "2,5"], ";", [1234, 2.5]),
        (["1.234", "1.234.567"], ";", [1234, 1234567]),
        (["1 234,567", "1,234"], ";", [1234.567, 1.234]),
        (["1,234", "2.5"], ",", [1234, 2.5]),
        (["1,234", "2,5"], "\t", [1.234, 2.5]),
    ],
)
def test_other_cells_settle_a_doubtful_mark(cells, separator, expected, tmp_path):
    assert values(tmp_path, cells, separator) == expected


@pytest.mark.parametrize(
    ("cells", "separator", "as_point", "as_comma"),
    [
        (["1.234", "987"], ";", 1.234, 1234),
        (["1,234", "987"], ",", 1234, 1.234),
        (["1.234", "2.5", "2,5"], ";", 1.234, 1234),
    ],
)
def test_a_mark_that_nothing_settles_is_asked_for(cells, separator, as_point, as_comma, tmp_path):
    with pytest.raises(HistoryError, match=r"line 2: '1.234'.*--decimal"):
        values(tmp_path, cells, separator)
    assert values(tmp_path, cells, separator, decimal="point")[0] == as_point
    assert values(tmp_path, cells, separator, decimal="comma")[0] == as_comma


@settings(max_examples=60)
@given(
    numbers=st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=6),
    places=st.integers(0, 4),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]),
    separator=st.sampled_from(",;\t"),
)
def test_a_number_is_read_rightly_or_asked_about(
    tmp_path_factory, numbers, places, marks, separator
):
    numbers = [round(number / 10**4, places) for number in numbers]
    cells = [f"{n:,.{places}f}".translate({44: marks[0], 46: marks[1]}) for n in numbers]
    folder = tmp_path_factory.mktemp("numbers")
    # In a file with commas between its cells, 1.234 is taken as written.
    assume(not (separator == "," and marks[0] == "." and not places))
    try:
        found = values(folder, cells, separator)
    except HistoryError:
        found = values(folder, cells, separator, decimal="point" if marks[1] == "." else "comma")
    assert found == numbers


def with_quality(codes, heading="quality"):
    rows = ([iso(row[0]), "FT-101", 5, code] for row, code in zip(ROWS, codes, strict=False))
    return [["time", "tag", "value", heading], *rows]


def goodness(tmp_path, table, **options):
    return [value is not None for *_, value in read(tmp_path, table, **options)[0]]


@pytest.mark.parametrize(
    ("scheme", "good", "bad"),
    [
        ("opcua", [0, "0x00300000"], ["0x80000000", 0x40000000, -2147483648]),
        ("opcda", [192, 216], [0, 24, 64]),
        ("ip21", [0], [1, 2]),
        ("pi", [0], [-246]),
        ("phd", [100], [0, 50, -1]),
        ("good=1,A", [1, "1.0", "a"], [0, "B"]),
        ("ignore", [0, "Bad"], []),
        (None, ["Good", "OK", 192, ""], ["Bad", "Uncertain_LastUsableValue", "I/O Timeout"]),
    ],
)
def test_quality_schemes(scheme, good, bad, tmp_path):
    found = goodness(tmp_path, with_quality(good + bad), quality=scheme)
    assert found == [True] * len(good) + [False] * len(bad)


def test_quality_codes_are_never_guessed(tmp_path):
    with pytest.raises(HistoryError, match=r"line 3: .* '0' .*--quality with opcua"):
        read(tmp_path, with_quality([192, 0]))
    with pytest.raises(HistoryError, match="not a quality code of --quality opcua"):
        read(tmp_path, with_quality([192, 0]), quality="opcua")
    with pytest.raises(HistoryError, match="is not known"):
        read(tmp_path, with_quality([0]), quality="wonderware")


def test_pis_questionable_flag(tmp_path):
    assert goodness(tmp_path, with_quality(["False", "True"], "Questionable")) == [True, False]


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        (
            ["FT-101", "FT-102", "FT-101.Quality", "FT-102_status"],
            [1, 2, "Good", "Bad"],
            [True, False],
        ),
        (["FT-101", "Status", "FT-102", "Status"], [1, "Bad", 2, "Good"], [False, True]),
        (["Status", "FT-101", "Status", "FT-102"], ["Bad", 1, "Good", 2], [False, True]),
        (["FT-101", "FT-102", "Quality"], [1, 2, "Bad"], [False, False]),
    ],
)
def test_quality_in_a_wide_table(header, row, expected, tmp_path):
    assert goodness(tmp_path, [["time", *header], [iso(ROWS[0][0]), *row]]) == expected


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Zähler 1", "cp1252"),
        ("Расход 1", "cp1251"),
        ("蒸気流量1", "cp932"),
        ("蒸汽流量1", "gbk"),
        ("증기1", "cp949"),
    ],
)
@pytest.mark.parametrize("shape", [wide, long])
def test_the_code_page_is_the_one_that_spells_the_tags(name, encoding, shape, tmp_path):
    content = text(shape(ROWS)).replace("FT-101", name).encode(encoding)
    assert read(tmp_path, content, (name, *TAGS[1:]))[0] == samples_of(ROWS)


def test_an_exact_name_outranks_a_loose_one(tmp_path):
    table = [["time", "FT_101", "FT-101", "FT-102.SP"], [iso(ROWS[0][0]), 1, 2, 3]]
    assert [value for *_, value in read(tmp_path, table)[0]] == [2]


@pytest.mark.parametrize("shape", [wide, long])
def test_tags_named_with_numbers(shape, tmp_path):
    content = text(shape(ROWS)).replace("FT-", "0")
    assert read(tmp_path, content, ("0101", "0102", "0103"))[0] == samples_of(ROWS)


def test_two_columns_of_one_name(tmp_path):
    with pytest.raises(HistoryError, match="columns 2 and 4 are both 'FT-101'"):
        read(tmp_path, wide(ROWS, header=("time", "FT-101", "FT-102", "FT-101")))
