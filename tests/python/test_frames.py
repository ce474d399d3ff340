"""`import steamwarden`, and the exports of `monitor`, given DataFrames."""

import io
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import monitor
import steamwarden
from adapters.history.model import ReadOptions
from monitor.replay.job import run_job
from tests.history.exports import PLANT, TAGS, plant_file, record, text, wide

TABLES = ("kpis", "sensors", "findings", "windows", "balances", "totals")
FAULTY = [(moment, a, b, 1.15 * c) for moment, a, b, c in record(rows=600)]
BERLIN = PLANT.replace("Mixing tee", "Mixing tee, timezone: Europe/Berlin")


def frame_of(rows):
    return pd.DataFrame(rows, columns=["time", *TAGS]).set_index("time")


@pytest.fixture
def plant(tmp_path):
    return plant_file(tmp_path)


def test_the_frames_are_the_command_lines_files(plant, tmp_path):
    (path := tmp_path / "history.csv").write_text(text(wide(FAULTY)))
    run_job(steamwarden.load_plant(plant), [path], tmp_path / "out", ReadOptions())
    shuffled = frame_of(FAULTY)[list(TAGS[::-1])].assign(operator="night shift")[::-1]
    results = steamwarden.replay(plant, shuffled)
    assert "FT-103" in results.findings.tags[0]
    for name in TABLES:
        ours, theirs = getattr(results, name), pd.read_csv(tmp_path / "out" / f"{name}.csv")
        assert list(ours) == list(theirs)
        again = pd.read_csv(io.StringIO(ours.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ")))
        pd.testing.assert_frame_equal(again, theirs, rtol=1e-4, check_dtype=False)
    assert str(results.kpis.time.dt.tz) == "UTC"
    assert results.findings.confirmed.dtype == bool
    assert {type(results.findings[name][0]) for name in ("kind", "message")} == {str}
    assert "1 problem" in repr(results)
    results.write_report(tmp_path / "report.html")
    assert "FT-103" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame.tz_convert("Europe/Berlin").tz_localize(None),  # an hour repeats
        lambda frame: frame.tz_convert("Asia/Kolkata"),
        lambda frame: frame.set_axis(frame.index.as_unit("s")),
        lambda frame: frame.reset_index(),
        lambda frame: frame.astype("Float64"),
        lambda frame: frame.astype(str),
        lambda frame: frame.reset_index().melt("time", var_name="tag"),
        lambda frame: [frame[:100], frame[100:]],
        lambda frame: {tag: frame[[tag]] for tag in TAGS},
    ],
)
def test_every_form_of_one_history_gives_the_same_results(form, tmp_path):
    plant = steamwarden.load_plant(plant_file(tmp_path, BERLIN))
    frame = frame_of(record(datetime(2026, 10, 24, 22, tzinfo=UTC)))
    expected = steamwarden.replay(plant, frame).sensors
    assert expected.time.min() > frame.index[0] and expected.reconciled.count() > 100
    pd.testing.assert_frame_equal(steamwarden.replay(plant, form(frame)).sensors, expected)


def test_a_tag_is_found_by_its_own_name_or_by_its_column(tmp_path):
    renamed = PLANT.replace("{measures: a.flow", "{column: A.PV, file: a.csv, measures: a.flow")
    plant, frame = plant_file(tmp_path, renamed), frame_of(record())
    for data in (frame, frame.rename(columns={"FT-101": "A.PV"})):
        means = steamwarden.replay(plant, data).sensors.groupby("tag").measured.mean()
        assert means.tolist() == pytest.approx([1234, 56, 1290], rel=1e-3)


def test_a_missing_tag_is_a_warning(plant):
    with pytest.warns(steamwarden.InputWarning, match="Missing.*FT-102"):
        results = steamwarden.replay(plant, frame_of(record()).drop(columns="FT-102"))
    assert "FT-102" in results.warnings[0]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda frame: frame.reset_index(drop=True), "time"),
        (lambda frame: frame[:0], "DataFrame is empty"),
        (lambda frame: frame.to_numpy(), "is a ndarray"),
        (lambda frame: frame.set_axis(["x", "y", "z"], axis=1), "no tag of the plant file"),
        (lambda frame: frame.set_axis(["FT-101", "FT-101", "FT-103"], axis=1), "both 'FT-101'"),
        (lambda frame: pd.concat([frame, 2 * frame]), "duplicates='first'"),
        (lambda frame: frame.set_axis(frame.index.where(np.arange(300) != 7)), "DataFrame, row 7"),
        (lambda frame: frame.set_axis(frame.index - frame.index[0]), "durations"),
    ],
)
def test_a_frame_that_cannot_be_read_safely_is_refused(spoil, words, plant):
    with pytest.raises(steamwarden.InputError, match=words) as error:
        steamwarden.replay(plant, spoil(frame_of(record())))
    assert "steamwarden-" not in str(error.value)
    assert "--" not in str(error.value)


def test_options_are_checked(plant):
    with pytest.raises(TypeError, match="Did you mean 'timezone'"):
        steamwarden.replay(plant, frame_of(record()), time_zone="UTC")
    with pytest.raises(steamwarden.InputError, match="duplicates='mean'"):
        steamwarden.replay(plant, frame_of(record()), duplicates="mean")


def test_reconcile_keeps_labels_as_they_are(plant):
    labels = ["=full load", 'half, "cold"', "night"]
    frame = pd.DataFrame([[90, 10, 100], [45, 5, 70], [18, 2, 20]], labels, TAGS)
    results = steamwarden.reconcile(plant, frame)
    assert results.windows.label.tolist() == labels
    assert results.findings[["row", "label"]].to_numpy().tolist() == [[2, labels[1]]]
    assert results.totals.empty


def test_a_history_shorter_than_a_window_gives_empty_tables_with_their_columns(plant):
    results = steamwarden.replay(plant, frame_of(record(rows=2)))
    assert results.kpis.empty
    assert results.kpis.value.dtype == float


def test_reconcile_rows_reads_names_and_datetimes(tmp_path):
    plant, frame = monitor.load_plant(plant_file(tmp_path, BERLIN)), frame_of(record(rows=3))
    seconds = [moment.timestamp() for moment in frame.index]
    local = frame.index.tz_convert("Europe/Berlin").tz_localize(None)
    for times in (frame.index, local, local.to_numpy(), list(frame.index), seconds):
        results = monitor.reconcile_rows(plant, times, frame[list(TAGS[::-1])].assign(note="x"))
        assert (results.end.tolist(), results.findings) == (seconds, ())
        assert np.array_equal(results.measured, frame.to_numpy())
    with pytest.warns(UserWarning, match="no column for FT-102"):
        monitor.reconcile_rows(plant, seconds, frame.drop(columns="FT-102"))
    with pytest.warns(UserWarning, match="plant file's order"):
        monitor.reconcile_rows(plant, seconds, frame.set_axis(["a", "b", "c"], axis=1))
    with pytest.raises(monitor.InputError, match=r"must be \(3, 3\)"):
        monitor.reconcile_rows(plant, seconds, frame.to_numpy()[:, :2])
