"""Every form of the record gives the clean file's samples and results."""

import pytest

from adapters.history.formats import text as text_reader
from adapters.history.model import ReadOptions
from monitor.engine.loader import load_plant
from monitor.replay.job import run_job
from tests.history.exports import plant_file, read, samples_of, write
from tests.history.forms import CLEAN, FORMS, ROWS


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return load_plant(plant_file(tmp_path_factory.mktemp("plant")))


def results(plant, folder, content):
    run_job(plant, write(folder, content), folder / "out", ReadOptions())
    return {path.name: path.read_text() for path in (folder / "out").glob("*.csv")}


@pytest.fixture(scope="module")
def clean(plant, tmp_path_factory):
    files = results(plant, tmp_path_factory.mktemp("clean"), CLEAN)
    assert files["windows.csv"].count(",steady,") > 40
    return files


@pytest.mark.parametrize("form", FORMS)
def test_form(form, tmp_path):
    samples, record = read(tmp_path, FORMS[form])
    assert samples == samples_of(ROWS)
    assert [w for w in record.warnings if "no tag of the plant file heads" not in w] == []


@pytest.mark.parametrize(
    "form",
    [
        "long by tag",
        "tags stacked in one file",
        "a file per tag",
        "time per tag, serials",
        "xlsx with a sheet per tag",
    ],
)
def test_the_order_in_which_samples_are_read_changes_no_result(form, plant, clean, tmp_path):
    """Equal samples give equal results, so the whole job is run on one form of each layout."""
    assert results(plant, tmp_path, FORMS[form]) == clean


@pytest.mark.parametrize(
    "form",
    [
        "long by tag",
        "tags stacked in one file",
        "repeated headers",
        "a second header in another order",
        "other tags stacked above and below",
        "line breaks and quotes in cells",
        "US dates",
        "three decimals",
    ],
)
@pytest.mark.parametrize("size", [30, 1100])
def test_where_the_file_is_cut_into_chunks_does_not_matter(form, size, tmp_path, monkeypatch):
    monkeypatch.setattr(text_reader, "CHUNK", size)
    assert read(tmp_path, FORMS[form])[0] == samples_of(ROWS)
