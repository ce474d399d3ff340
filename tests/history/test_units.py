"""Warnings for values that contradict a tag's declared unit."""

import numpy as np
import pytest

from adapters.history.model import HistoryRecord, TagRecord
from monitor.engine.loader import load_plant
from monitor.replay.review import review
from tests.support import boiler


@pytest.fixture(scope="module")
def warnings(tmp_path_factory):
    plant = load_plant(boiler.write_plant(tmp_path_factory.mktemp("plant")))
    values = boiler.make_history(days=1, seed=1, interval=600).values

    def find(changes):
        tags = [
            TagRecord(len(column), files=["a.csv"], levels=changes.get(name, np.array)(column))
            for name, column in zip(boiler.TAGS, values.T, strict=True)
        ]
        review(plant, record := HistoryRecord(tags))
        return record.warnings

    return find


@pytest.mark.parametrize(
    ("tag", "convert", "unit"),
    [
        ("FT-steam", lambda t: t * 1000, "kg/h"),
        ("FT-steam", lambda t: t * 2.2046, "klb/h"),
        ("FT-gas", lambda t: t * 1000, "kg/h"),
        ("TT-steam", lambda c: c * 1.8 + 32, "degF"),
        ("TT-feed", lambda c: c + 273.15, "K"),
        ("TT-stack", lambda c: c + 273.15, "K"),
        ("PT-steam", lambda bar: bar * 100, "kPa"),
        ("PT-steam", lambda bar: bar * 14.5, "psi"),
        ("AT-o2", lambda percent: percent / 100, "fraction"),
    ],
)
def test_values_in_another_unit(tag, convert, unit, warnings):
    (warning,) = warnings({tag: convert})
    assert warning.startswith(f"{tag} reads about")
    assert unit in warning.partition("would fit")[2].strip(". ").split(" or ")


def test_no_warning_for_a_boiler_that_runs_or_mostly_rests(warnings):
    def rests_at(level):
        return lambda column: np.where(np.arange(len(column)) % 4, level, column)

    assert warnings({}) == []
    at_rest = {"FT": 0.01, "TT": 20, "PT": 1.01, "AT": 20.9}
    assert warnings({name: rests_at(at_rest[name[:2]]) for name in boiler.TAGS}) == []
