"""`scale`, TPH among US units, and cells that carry their unit."""

import numpy as np
import pandas as pd
import pytest

from adapters.history.model import ReadOptions
from monitor.cli.check import check
from monitor.engine.engine import Engine
from monitor.replay.job import run_job
from tests.support.equipment import load, replay
from tests.support.metered import operating_point, plant_of, solve, tag

TRUE = operating_point()
SHORT_TONS = TRUE.fuel * 3600 / 907.1847  # an hour; NIST SP 811


def test_a_scaled_tag_is_reported_in_its_unit():
    found = solve(TRUE, FUEL=tag("gas.flow", SHORT_TONS, "t/h", scale=0.9072))
    assert not found.findings
    assert found["B1.efficiency_direct"] == pytest.approx(TRUE.efficiency, rel=1e-3)
    assert found.results.measured[0, 0] == pytest.approx(3.6 * TRUE.fuel, rel=1e-4)


def test_the_record_stays_raw_so_that_a_scale_added_later_corrects_the_past():
    stack = tag("stack.temperature", 1800, "degC", 3, range=[0, 400])
    wrong, readings = plant_of(TRUE, STACK=stack)
    right, _ = plant_of(TRUE, STACK=stack | {"scale": 0.1})
    times = np.arange(0, 7200, 60.0)
    values = readings * (1 + 1e-4 * np.random.default_rng(1).normal(size=(len(times), 1)))
    live, again = replay(right, times, values), Engine(right)
    again.add_record(replay(wrong, times, values).record)
    for results in (live, again.finish()):
        assert results.measured[-1, right.tag_index["STACK"]] == pytest.approx(180, abs=0.1)
        efficiency = results.kpis.value[-1, results.kpis.index("efficiency", "B1")]
        assert efficiency == pytest.approx(TRUE.efficiency, abs=0.05)


@pytest.mark.parametrize(
    ("thermometer", "more", "warned"),
    [("DEG F", {}, True), ("°F", {}, True), ("degC", {}, False), ("degF", {"scale": 0.9}, False)],
)
def test_tph_stays_metric_with_a_warning_among_us_units(thermometer, more, warned):
    plant, _ = plant_of(
        TRUE, FUEL=tag("gas.flow", 1, "TPH", **more), TA=tag("air.temperature", 1, thermometer)
    )
    assert plant.tags[0].unit.to_si(3.6) == pytest.approx(1)
    assert ["tags.FUEL.unit: TPH" in text for text in plant.warnings] == [True] * warned


def test_check_warns_of_a_rating_in_tph(tmp_path, capsys):
    (tmp_path / "plant.yaml").write_text(
        "version: 1\nfuels: {gas: {kind: gas, typical: pipeline_gas}}\n"
        "equipment: {B1: {type: boiler, rated_steam: 50 TPH, fuels: {gas: gas}}}\n"
        "tags: {P: {measures: B1.steam.pressure, unit: psig, accuracy: 1 %}}\n"
    )
    check(tmp_path / "plant.yaml")
    assert "line 3: equipment.B1.rated_steam: TPH is read as metric" in capsys.readouterr().err


def test_a_cell_may_carry_any_spelling_of_its_tags_unit_but_no_other_unit(tmp_path):
    sections = "equipment: {M: {type: header, fluid: water, inlets: [a], outlets: [b]}}"
    plant, _ = load(sections, {"a.flow": "0 L/s 2 %", "a.temperature": "0 degC 1"})
    hot = ["63.5°C", "63.5 ℃", "6.35e1 deg C", "63.5ºC", "63.5 (C)", "63.5degC", "146.3°F", "Err 5"]
    rows = [f"2026-01-01 0{n}:00,10{n}.5 l/s,{cell}" for n, cell in enumerate(hot)]
    (tmp_path / "a.csv").write_text("\n".join(["time,a.flow,a.temperature", *rows]), "utf-8")
    run = run_job(plant, [tmp_path / "a.csv"], tmp_path / "out", ReadOptions(), by_row=True)
    sensors = pd.read_csv(tmp_path / "out" / "sensors.csv").groupby("tag")["measured"].agg(list)
    assert sensors["a.flow"] == [100.5 + n for n in range(8)]
    assert [value for value in sensors["a.temperature"] if value > 0] == [63.5] * 6
    assert set(run.record.tags[1].bad) == {"146.3°F", "Err 5"}
    assert any("gives a.temperature in '°F'" in text for text in run.record.warnings)
