"""Every form of the record gives the clean file's samples."""

import pytest

from adapters.history import text as text_reader
from tests.history.exports import read, samples_of
from tests.history.forms import FORMS, ROWS


@pytest.mark.parametrize("form", FORMS)
def test_samples(form, tmp_path):
    samples, record = read(tmp_path, FORMS[form])
    assert samples == samples_of(ROWS)
    assert [w for w in record.warnings if "no tag of the plant file heads" not in w] == []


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
