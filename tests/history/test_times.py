"""Local time, and dates that could be read two ways."""

import random
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from adapters.history.formats import text as text_reader
from adapters.history.model import HistoryError
from tests.history.exports import TAGS, long, read, record, samples_of, serial, wide, workbook

BERLIN = "Europe/Berlin"
SPRING = record(datetime(2026, 3, 28, 23, tzinfo=UTC))
AUTUMN = record(datetime(2026, 10, 24, 22, tzinfo=UTC))  # 02:00 to 02:59 comes twice
EARLY = record(datetime(2026, 3, 2, 22, tzinfo=UTC))


def local(zone=BERLIN, form="%d-%b-%y %H:%M:%S"):
    return lambda moment: moment.astimezone(ZoneInfo(zone)).strftime(form)


def newest_first(table):
    return table[:1] + table[:0:-1]


SHAPES = {
    "wide": wide,
    "newest first": lambda rows, stamp: newest_first(wide(rows, stamp)),
    "long": long,
    "long by tag": lambda rows, stamp: long(rows, stamp, by_tag=True),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("zone", "rows"),
    [
        (BERLIN, SPRING),
        (BERLIN, AUTUMN),
        (BERLIN, SPRING + AUTUMN + record(datetime(2027, 10, 30, 22, tzinfo=UTC))),
        (BERLIN, record(datetime(2026, 10, 24, 20, tzinfo=UTC), 24, 3600)),
        (BERLIN, AUTUMN[:150]),
        (BERLIN, AUTUMN[200:]),
        ("America/Chicago", record(datetime(2026, 11, 1, 4, tzinfo=UTC))),
        ("Australia/Lord_Howe", record(datetime(2026, 4, 4, 13, tzinfo=UTC))),
    ],
    ids=["spring", "autumn", "years", "hourly", "ends in it", "starts in it", "US", "half hour"],
)
def test_clock_changes(shape, zone, rows, tmp_path):
    samples, _ = read(tmp_path, SHAPES[shape](rows, local(zone)), zone=zone)
    assert samples == samples_of(rows)


def test_the_flag_outranks_the_site_but_not_an_offset(tmp_path):
    expected = samples_of(AUTUMN)
    assert read(tmp_path, wide(AUTUMN, local()), zone="Asia/Tokyo", timezone=BERLIN)[0] == expected
    assert read(tmp_path, wide(AUTUMN), timezone=BERLIN)[0] == expected
    assert read(tmp_path, wide(AUTUMN, lambda t: t.timestamp()), timezone=BERLIN)[0] == expected


def test_the_site_tells_which_cst_is_meant(tmp_path):
    table = wide(EARLY, local("America/Chicago", "%Y-%m-%d %H:%M %Z"))
    assert read(tmp_path, table, zone="America/Chicago")[0] == samples_of(EARLY)
    with pytest.raises(HistoryError, match=r"line 2.*CST"):
        read(tmp_path, table)


@pytest.mark.parametrize("heading", ["Time (CET)", "Time (UTC+01:00) Amsterdam, Berlin"])
def test_a_heading_that_may_or_may_not_mean_summer_time(heading, tmp_path):
    table = wide(SPRING, local(), header=(heading, *TAGS))
    assert read(tmp_path, table, zone=BERLIN)[0] == samples_of(SPRING)
    with pytest.raises(HistoryError, match=r"changes in summer.*--timezone"):
        read(tmp_path, table)


def test_a_column_of_offsets(tmp_path):
    def stamp(moment):
        return local()(moment), local(form="%z")(moment)

    table = wide(AUTUMN, stamp, header=("Time", "UTC offset", *TAGS))
    assert read(tmp_path, table)[0] == samples_of(AUTUMN)


def test_a_repeated_hour_out_of_order_is_asked_about(tmp_path):
    table = wide(AUTUMN, local())
    table[1:] = random.Random(1).sample(table[1:], len(AUTUMN))
    with pytest.raises(HistoryError, match=r"came twice in Europe/Berlin.*--repeated-hour"):
        read(tmp_path, table, zone=BERLIN)
    samples, seen = read(tmp_path, table, zone=BERLIN, repeated_hour="skip")
    assert samples == samples_of(AUTUMN[:120] + AUTUMN[240:])
    assert "120 such rows were left out" in seen.warnings[0]


@pytest.mark.parametrize(
    ("which", "rows"),
    [("first", AUTUMN[:180] + AUTUMN[240:]), ("second", AUTUMN[:120] + AUTUMN[180:])],
)
def test_a_repeated_hour_that_appears_once_is_asked_about(which, rows, tmp_path):
    with pytest.raises(HistoryError, match="--repeated-hour"):
        read(tmp_path, wide(rows, local()), zone=BERLIN)
    samples, _ = read(tmp_path, wide(rows, local()), zone=BERLIN, repeated_hour=which)
    assert samples == samples_of(rows)


def test_a_time_that_never_was_points_to_a_fixed_offset(tmp_path):
    table = wide(SPRING, local("Etc/GMT-1"))
    with pytest.raises(HistoryError, match=r"line 122: there was no 2026-03-29 02:00.*--timezone"):
        read(tmp_path, table, zone=BERLIN)
    assert read(tmp_path, table, zone=BERLIN, timezone="+01:00")[0] == samples_of(SPRING)


def test_local_time_taken_for_utc_is_noticed_in_autumn(tmp_path):
    rows = record(datetime(2026, 10, 22, tzinfo=UTC), 1000, 600)
    with pytest.raises(HistoryError, match=r"clocks go back.*--timezone"):
        read(tmp_path, wide(rows, local()))


@pytest.mark.parametrize(
    ("order", "form"), [("dmy", "%d/%m/%Y %H:%M"), ("mdy", "%m/%d/%Y %I:%M %p")]
)
def test_day_and_month_are_asked_for(order, form, tmp_path):
    table = wide(EARLY, local("UTC", form))
    with pytest.raises(HistoryError, match=r"line 2: .* may be .*--dates dmy.*--dates mdy"):
        read(tmp_path, table)
    assert read(tmp_path, table, dates=order)[0] == samples_of(EARLY)


def test_a_late_row_settles_the_early_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(text_reader, "CHUNK", 2000)
    rows = record(datetime(2026, 3, 2, tzinfo=UTC), 1200, 900)
    samples, seen = read(tmp_path, wide(rows, local("UTC", "%m/%d/%Y %H:%M")))
    assert samples == samples_of(rows)
    assert seen.rows == seen.tags[0].samples == 1200


def test_a_short_year_that_may_come_first_is_asked_about(tmp_path):
    table = wide(EARLY, local("UTC", "%y/%m/%d %H:%M"))
    with pytest.raises(HistoryError, match="--dates ymd"):
        read(tmp_path, table)
    assert read(tmp_path, table, dates="ymd")[0] == samples_of(EARLY)


def test_dates_that_contradict_each_other_or_the_flag(tmp_path):
    table = [["time", "FT-101"], ["13/03/2026 00:00", 1], ["03/14/2026 00:00", 1]]
    with pytest.raises(HistoryError, match=r"line 2.*day first.*line 3.*month first"):
        read(tmp_path, table)
    with pytest.raises(HistoryError, match=r"line 3.*--dates dmy"):
        read(tmp_path, table, dates="dmy")


def test_dates_that_excel_half_converted(tmp_path):
    def mangled(t):
        swapped = t.day <= 12 and t.replace(month=t.day, day=t.month, tzinfo=None)
        return swapped or f"{t:%d/%m/%Y %H:%M}"

    with pytest.raises(HistoryError, match="day and month swapped"):
        read(tmp_path, {"a.xlsx": workbook(Data=wide(record(), mangled, float))})


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: f"{t:%Y-%m-%d}",
        lambda t: f"{t:%Y-%m-%d %I:%M}",
        lambda t: f"{t.timestamp():.5E}",
    ],
    ids=["no clock", "no AM or PM", "epoch rounded by Excel"],
)
def test_times_that_lost_a_part_are_refused(stamp, tmp_path):
    with pytest.raises(HistoryError, match=r"is both .* --duplicates"):
        read(tmp_path, wide(record(step=600), stamp))


@pytest.mark.parametrize(
    "stamp", ["", "########", "2026-02-30 01:00", "2026-03-12 25:00", "45:00.0"]
)
def test_a_row_with_values_and_no_time(stamp, tmp_path):
    rows = record()
    table = wide(rows)
    table[250][0] = stamp
    with pytest.raises(HistoryError, match=r"line 251 has values.*--skip-bad-rows"):
        read(tmp_path, table)
    samples, seen = read(tmp_path, table, skip_bad_rows=True)
    assert samples == samples_of(rows[:249] + rows[250:])
    assert "line 251" in seen.warnings[0]


def test_a_wrong_year(tmp_path):
    rows = record()
    table = wide(rows)
    table[1][0] = "1970-01-01T00:00:00Z"
    samples, seen = read(tmp_path, table)
    assert samples == samples_of(rows[1:])
    assert "1970-01-01 00:00:00 UTC, that are more than a year" in seen.warnings[0]


def test_two_time_columns_that_differ(tmp_path):
    rows = record()
    table = wide(rows, lambda t: (serial(t) - 1 / 24, serial(t)), header=("Start", "End", *TAGS))
    with pytest.raises(HistoryError, match="--time-column 'Start' or 'End'"):
        read(tmp_path, table)
    assert read(tmp_path, table, time_column="end")[0] == samples_of(rows)
    assert read(tmp_path, table, time_column="2")[0] == samples_of(rows)


def test_numbers_under_another_heading_are_not_taken_for_serials(tmp_path):
    with pytest.raises(HistoryError, match=r"no column of times.*reconcile"):
        read(tmp_path, wide(record(), serial, header=("FT-900", *TAGS)))


def test_a_clock_without_a_date(tmp_path):
    with pytest.raises(HistoryError, match=r"'21:00:00', which is not a date and time"):
        read(tmp_path, wide(record(), lambda t: f"{t:%H:%M:%S}"))
