"""States of format 2, which `Engine.save()` of release 4e0bf24 gave on its simulator's readings.

Each folder of the archive holds a plant file, the saved parts, the samples that follow, and what
that release gave from them. Never write it again. Figures may differ from the release's by a share
of their own uncertainty, which leaves room for a better diagnosis.
"""

import json
import zipfile
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from monitor import Engine, load_plant

ARCHIVE = Path(__file__).with_name("engine-states-format-2.zip")
STEAM_METER = "sensor_bias", ("FT-104",)
WRONG_UNIT = "configuration", ("FT-104",)
FOULING = "fouling", ()
# The findings that are open in each state, and after the samples that follow.
STATES = {
    "bias": ([STEAM_METER], [STEAM_METER]),
    "bias-not-yet-found": ([], [STEAM_METER]),  # the fault is a quarter of an hour old
    "signal": ([("sensor_stuck", ("TT-114",))], []),
    "configuration": ([WRONG_UNIT], [WRONG_UNIT]),  # it holds back a finding on that meter
    "fouling": ([FOULING], [FOULING]),
    "kept-id": ([STEAM_METER], [STEAM_METER]),  # after `keep_ids`
    "reset-to-come": ([STEAM_METER], []),  # after `add_resets`
    "unsent": ([], []),  # a frozen tag was removed, and the end of its finding is yet to be sent
}
KPI_EVERY = 6  # the archive has the KPIs of every sixth window


class Stored:
    def __init__(self, name, folder):
        with zipfile.ZipFile(ARCHIVE) as archive:
            self.plant = load_plant(archive.extract(f"{name}/plant.yaml", folder))
            self.released = json.loads(archive.read(f"{name}/expected.json"))
            self.next = pd.read_csv(archive.open(f"{name}/next.csv"), index_col="time")
            prefix = f"{name}/saved/"
            paths = [path for path in archive.namelist() if path.startswith(prefix)]
            self.parts = {path.removeprefix(prefix): archive.read(path) for path in paths}

    def go_on(self, engine):
        for position, tag in enumerate(self.plant.tags):
            engine.add([position] * len(self.next), self.next.index, self.next[tag.name])
        return engine.finish()


def kinds(findings):
    return [(finding.kind, finding.tags) for finding in findings]


def assert_identical(findings, released):
    assert len(findings) == len(released)
    for finding, old in zip(findings, released, strict=True):
        assert {field: getattr(finding, field) for field in old} == old | {"tags": (*old["tags"],)}


def assert_alike(findings, released, known_ids):
    assert len(findings) == len(released)
    for finding, old in zip(findings, released, strict=True):
        assert (finding.confirmed, finding.from_start) == (old["confirmed"], old["from_start"])
        assert finding.began == pytest.approx(old["began"], abs=3600)
        assert finding.cleared == pytest.approx(old["cleared"], abs=3600)
        assert finding.bias == pytest.approx(old["bias"], abs=old["bias_uncertainty"])
        if old["id"] in known_ids:
            assert (finding.id, finding.raised) == (old["id"], old["raised"])


def assert_kpis_alike(kpis, released):
    columns = {f"{c.equipment}.{c.name}": (place, c.unit) for place, c in enumerate(kpis.columns)}
    compared = 0
    for name, old in released.items():
        place, unit = columns[name]
        value, uncertainty = (np.array(old[key], float) for key in ("value", "uncertainty"))
        known = np.isfinite(value)
        allowed = 0.5 * np.nan_to_num(uncertainty) + 1e-3 * np.abs(value)
        error = np.abs(kpis.value[::KPI_EVERY, place] - value)
        assert unit == old["unit"] and (error <= allowed)[known].all(), (name, error, allowed)
        compared += known.sum()
    assert compared > 50


@pytest.mark.parametrize("saved_again", [False, True], ids=["as released", "saved again"])
@pytest.mark.parametrize("name", STATES)
def test_a_released_state_opens_whole_and_goes_on(tmp_path, name, saved_again):
    stored, (open_now, open_later) = Stored(name, tmp_path), STATES[name]
    engine, released = Engine(stored.plant, saved=stored.parts), stored.released
    if saved_again:
        engine = Engine(stored.plant, saved=engine.save())
    assert engine.closed_until == released["closed_until"]
    assert kinds(engine.findings) == open_now
    assert_identical(engine.findings, released["open"])
    assert_identical(engine.advance(-inf).findings, released["unsent"])

    results = stored.go_on(engine)
    assert not results.failures
    assert results.end.tolist() == released["end"]
    assert kinds(engine.findings) == open_later
    known_ids = {finding["id"] for finding in released["open"]}
    assert_alike(engine.findings, released["open_later"], known_ids)
    assert_alike([f for f in results.findings if f.cleared], released["cleared_later"], known_ids)
    assert_kpis_alike(results.kpis, released["kpis"])
    totals = {total.key: total for total in results.totals}
    for key, old in released["totals"].items():
        for field, share in (("measured", 1e-4), ("corrected", 0.005), ("covered", 0.01)):
            expected = pytest.approx(np.float64(old[field]), rel=share, nan_ok=old[field] is None)
            assert getattr(totals[key], field) == expected, (key, field)


def test_the_finding_that_a_plant_file_held_back_is_not_given_out_at_a_reset(tmp_path):
    stored = Stored("configuration", tmp_path)
    engine = Engine(stored.plant, saved=stored.parts)
    assert STEAM_METER not in kinds(engine.reset("FT-104"))
