"""Baselines that the first release saved, in the units of the results."""

import sqlite3
from contextlib import closing
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
from pytest import approx

from monitor import Engine
from monitor.engine.loader import load_plant
from monitor.engine.static.rows import reconcile_rows

RELEASED = Path(__file__).parents[1] / "released" / "state-folder-format-1.zip"


def test_released_baselines_go_on_judging_the_plant(tmp_path):
    with ZipFile(RELEASED) as archive:
        archive.extractall(tmp_path)
    with closing(sqlite3.connect(tmp_path / "state" / "steamwarden.db")) as database:
        # Each part is stored behind a checksum of four bytes.
        saved = dict(
            database.execute("SELECT part, substr(data, 5) FROM state WHERE owner = 'engine'")
        )
    with (tmp_path / "plant.yaml").open("a") as file:
        file.write("\nperformance: {learn: 9 h}\n")  # which is all that its baselines hold
    plant, rows = load_plant(tmp_path / "plant.yaml"), pd.read_csv(tmp_path / "next-hours.csv")
    now, engine = pd.Timestamp(rows["time"][0]).timestamp(), Engine(plant, saved=saved)
    stage, again = engine.performance, Engine(plant, saved=engine.save()).performance
    found = again.assess()
    assert found.losses == stage.assess().losses

    means = [rows[tag.name][:20].mean() for tag in plant.tags]
    kpis = reconcile_rows(plant, [now + 3600], [means], performance=again).kpis
    value = dict(zip((column[:2] for column in kpis.columns), kpis.value[0], strict=True))
    assert value["B2", "efficiency_deviation"] == approx(0, abs=0.5)
    assert value["B2", "economizer_cleanliness"] == approx(100, abs=5)
    (curve,) = (curve.fitted for curve in found.curves if curve.equipment == "B2")
    expected = curve.efficiency(np.array([value["B2", "steam_flow"]])).value[0]
    assert expected == approx(value["B2", "efficiency"], abs=0.5)
    (loss,) = (x for x in found.losses if x[:2] == ("B2", "stack_temperature"))
    assert loss.fuel.value / 86.4 == approx(value["B2", "avoidable_fuel"], rel=0.3)
    assert loss.money.value == approx(9 * loss.fuel.value)
    assert loss.detail == "204 degC, against a target of 163 degC"
