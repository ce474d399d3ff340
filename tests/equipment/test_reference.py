"""docs/equipment.md keeps up with the code."""

import re
from pathlib import Path
from typing import Annotated, get_args

import pytest
from pydantic import Field

from monitor.equipment.table import EQUIPMENT, AnyEquipment
from monitor.plant import loader
from monitor.plant.sections.settings import PlantSettings
from monitor.starter.samples import STARTERS, plant_path
from tests.support.equipment import solve

PAGE = (Path(__file__).parents[2] / "docs" / "equipment.md").read_text(encoding="utf-8")
SECTIONS = {part.split("\n")[0]: part for part in PAGE.split("\n## ")}


def test_every_type_has_a_section_that_names_its_settings():
    for settings in get_args(get_args(AnyEquipment)[0]):
        (kind,) = get_args(settings.model_fields["type"].annotation)
        assert EQUIPMENT[kind].kind == kind
        missing = [
            n for n in settings.model_fields if n != "type" and f"`{n}`" not in SECTIONS[kind]
        ]
        assert not missing, kind
        assert SECTIONS[kind].count("```text") >= 2, f"{kind} needs a diagram and its equations"


@pytest.mark.parametrize("name", STARTERS)
def test_every_kpi_is_in_its_types_section(name):
    plant = loader.load_plant(plant_path(name))
    for column in (c for area in plant.areas for c in (*area.kpi_columns, *area.raw_columns)):
        kind = plant.equipment[column.equipment].kind
        assert f"`{column.name}`" in SECTIONS["header" if kind in ("mixer", "splitter") else kind]


def test_the_example_of_a_new_type_works(monkeypatch):
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    either = get_args(AnyEquipment)[0] | names["SeparatorSettings"]

    class Extended(PlantSettings):
        equipment: dict[str, Annotated[either, Field(discriminator="type")]]

    monkeypatch.setattr(loader, "PlantSettings", Extended)
    monkeypatch.setitem(EQUIPMENT, "separator", names["Separator"])
    text = (
        "equipment: {S: {type: separator, rated_steam: 60 t/h, outlet: V.inlet}, V: {type: vent}}"
    )
    point = solve(text, {"V.inlet.flow": "49 t/h 2 %"})
    assert point["S.drained"] == pytest.approx(1.0)
