"""The demo's forms, against the plant that they drive."""

import pytest

from monitor.simulation.faults import DP_KINDS
from monitor.simulation.live import LivePlant
from monitor.simulation.panel import FaultPanel
from monitor.simulation.plants import build
from monitor.simulation.scenario import Scenario


@pytest.fixture
def plant():
    return LivePlant(build(Scenario(boilers=2), 0), None, 0.0)


def error(plant):
    sample = plant.advance(120)
    return sample.readings[13] - sample.true[13]


def test_a_fault_is_injected_listed_and_mended(plant):
    panel, values = FaultPanel(plant, 360).panel(), {"target": "TT-114", "kind": "step"}
    sound = error(plant)
    assert "TT-114 reads 20 K low" in panel.act("meter", values | {"size": " -20 "})
    assert error(plant) == pytest.approx(sound - 20, abs=2)
    with pytest.raises(ValueError, match="mend it first"):
        panel.act("meter", values)
    (row,) = panel.rows()
    panel.act(row.action, row.values)
    assert error(plant) == pytest.approx(sound, abs=2)
    with pytest.raises(ValueError, match="no longer in force"):
        panel.act(row.action, row.values)


def test_every_choice_on_offer_is_accepted(plant):
    panel = FaultPanel(plant, 360).panel()
    (meters, kinds, _), (upsets, _) = (form.fields for form in panel.forms)
    asked = [("process", {"upset": upset}) for upset, _ in upsets.choices]
    asked += [
        ("meter", {"target": meter, "kind": kind})
        for meter, _ in meters.choices
        for kind, _ in kinds.choices
        if meter.startswith("FT") or kind not in DP_KINDS
    ]
    for action, values in asked:
        panel.act(action, values)
        assert len(panel.rows()) == 1
        plant.simulation.faults.clear()


@pytest.mark.parametrize(
    ("size", "words"), [("2,5", "decimal point"), ("90", "from -30 to 30"), ("big", "number")]
)
def test_a_bad_size_is_explained(plant, size, words):
    with pytest.raises(ValueError, match=words):
        FaultPanel(plant, 360).act("meter", {"target": "FT-104", "kind": "step", "size": size})
    assert plant.simulation.faults == []


def test_a_live_plant_survives_a_trip(plant, capsys):
    panel = FaultPanel(plant, 360)
    panel.act("process", {"upset": "fuel:CO2", "size": "30"})
    for _ in range(90):
        sample = plant.advance(60)
    assert capsys.readouterr().out.count("tripped on low drum pressure") == 1
    assert panel.rows() == []
    assert sample.true[7] == pytest.approx(65.5, abs=1)
