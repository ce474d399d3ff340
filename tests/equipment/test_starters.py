"""`steamwarden init`, and the refinery that it writes."""

import csv

import numpy as np
import pytest
import yaml
from pytest import approx
from typer.testing import CliRunner

from monitor.cli.main import build_app
from monitor.core.errors import InputError
from monitor.core.results import State
from monitor.engine.loader import load_plant
from monitor.engine.static.rows import reconcile_rows
from monitor.starter.samples import STARTERS, StarterFault, generate, plant_path
from tests.support.boiler import latest
from tests.support.equipment import replay


def run(*words):
    result = CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize("name", STARTERS)
def test_each_starter_runs_as_it_is_and_its_one_fault_is_found(name, tmp_path):
    fault = STARTERS[name].fault
    assert fault.tag in run("init", name, "--out", tmp_path)
    assert "is valid" in run("check", tmp_path / "plant.yaml")
    run("replay", tmp_path / "plant.yaml", tmp_path / "history.csv", "--out", tmp_path / "out")
    with (tmp_path / "out" / "findings.csv").open(encoding="utf-8-sig") as file:
        (finding,) = csv.DictReader(file)
    assert (finding["kind"], finding["tags"]) == ("sensor_bias", fault.tag)
    assert float(finding["bias"]) == approx(fault.size, abs=1.2)


@pytest.mark.parametrize("present", ["plant.yaml", "history.csv"])
def test_init_replaces_nothing(present, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / present).write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        run("init")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(present, "mine")]


def test_init_explains_a_wrong_name_or_folder(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'refinery'"):
        run("init", "refinary", "--out", tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        run("init", "--out", tmp_path / "file")


@pytest.mark.parametrize("name", ["auxiliary", "refinery", "preheat"])
def test_any_one_tag_may_drop_out(name):
    sample = generate(name, days=0.1, faults=())
    rows = np.where(np.eye(len(sample.plant.tags)), np.nan, sample.values[60])
    results = reconcile_rows(sample.plant, np.arange(len(rows)), rows)
    assert not results.findings
    assert np.isfinite(results.sensors.value).mean() > 0.7
    assert all("that are left" in reason for reason in results.reason.ravel() if reason)


def test_the_header_isolates_a_steam_meter_that_its_boiler_alone_cannot(tmp_path):
    sample = generate("refinery", days=1.0, seed=1, faults=[StarterFault("FT-203", 10, 0.6)])
    (whole,) = latest(replay(sample.plant, sample.times, sample.values).findings)
    assert whole.tags == ("FT-203",) and whole.certain and whole.bias == approx(10, abs=2)

    settings = yaml.safe_load(plant_path("refinery").read_text())
    settings["tags"]["PT-401"]["measures"] = "B2.steam.pressure"
    settings["equipment"] = {"B2": settings["equipment"]["B2"]}
    settings["assumed"] = {n: v for n, v in settings["assumed"].items() if n.startswith("B2.")}
    settings["tags"] = {n: t for n, t in settings["tags"].items() if t["measures"][:3] == "B2."}
    (tmp_path / "plant.yaml").write_text(yaml.safe_dump(settings))
    plant = load_plant(tmp_path / "plant.yaml")
    columns = [sample.plant.tag_index[tag.name] for tag in plant.tags]
    (alone,) = latest(replay(plant, sample.times, sample.values[:, columns]).findings)
    assert {"FT-203", "FT-201"} <= set(alone.tags) and not alone.certain


def test_a_tripped_boiler_leaves_the_others_running():
    sample = generate("refinery", days=1.6, seed=2, faults=())
    results = replay(sample.plant, sample.times, sample.values)
    down = (results.start > sample.trip[0] + 1800) & (results.end <= sample.trip[1])
    assert down.sum() > 30 and not results.findings
    assert (results.state[down, results.equipment.index("B2")] == State.OFF).all()
    for name, unit in sample.plant.equipment.items():
        values = results.kpis.value[down, results.kpis.index(unit.headline, name)]
        assert np.isnan(values).all() if name == "B2" else np.isfinite(values).mean() > 0.9
    steam = results.kpis.value[down, results.kpis.index("steam_flow", "B1")]
    true = np.interp(
        results.end[down], sample.times, sample.truth[:, sample.plant.tag_index["FT-103"]]
    )
    assert np.nanmax(np.abs(steam / true - 1)) < 0.015


@pytest.mark.parametrize("name", ["auxiliary", "refinery"])
def test_meters_that_rest_a_little_off_zero_in_a_shutdown_are_not_accused(name):
    sample = generate(name, days=0.5, seed=3, faults=())
    flows = [tag.quantity in ("flow", "power") for tag in sample.plant.tags]
    values = sample.values.copy()
    values[360:, flows] *= np.random.default_rng(0).uniform(0, 0.015, sum(flows))
    results = replay(sample.plant, sample.times, values)
    assert State.STEADY in results.state[:70] and State.OFF in results.state[-1]
    assert not results.findings
