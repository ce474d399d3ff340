"""Every variable and setting of every type has an effect, or `check` says that it has none."""

import json
import zlib
from typing import get_args

import numpy as np
import pytest
from typer.testing import CliRunner

from monitor.cli.main import build_app
from monitor.core.errors import SettingError
from monitor.equipment.table import EQUIPMENT, AnyEquipment
from monitor.plant.flowsheet import Flowsheet
from monitor.plant.sections.settings import PlantSettings
from monitor.plant.tracing import TypicalValues
from monitor.plant.unused import unused
from tests.support.one_of_each import plant_file

SECTIONS = {
    get_args(section.model_fields["type"].annotation)[0]: section
    for section in get_args(get_args(AnyEquipment)[0])
}
# These bring a type's optional parts into play.
MEASURED = {
    "boiler": {"U.reheat_outlet.pressure": "bar", "U.spray.flow": "t/h"},
    "steam_generator": {"U.spray.flow": "t/h"},
    "hrsg": {"U.spray.flow": "t/h"},
    "header": {"U.pressure": "bar"},
}
# Another value for each setting. A port's is the name of a stream.
OTHER = {
    **dict.fromkeys(("rated_steam", "rated_lp_steam", "rated_flow"), "7 t/h"),
    **dict.fromkeys(("rated_hot_flow", "rated_cold_flow"), "7 t/h"),
    **dict.fromkeys(("rated_power", "rated_duty"), "7 MW"),
    **dict.fromkeys(("inlets", "outlets"), ("elsewhere",)),
    **dict.fromkeys(("recirculation", "condensing"), True),
    "fuels": {"gas": "oil"},
    "spray_from": "feedwater",
    "gas_turbine": "GT2",
    "area": "70 m2",
    "arrangement": "parallel",
    "shells": 2,
    "hot": "crude",
    "cold": "water",
}


def build(kind, measured=None, **own):
    data = plant_file(kind, **own)
    measured = MEASURED.get(kind, {}) | (measured or {})
    tags = {name: {"measures": name, "unit": u, "accuracy": 1} for name, u in measured.items()}
    data["tags"] = tags or {"none": {"measures": "none", "unit": "K", "accuracy": 1}}
    as_text = json.loads(json.dumps(data), parse_int=str, parse_float=str)
    settings = PlantSettings.model_validate(as_text | {"version": 1})
    settings = settings if tags else settings.model_copy(update={"tags": {}})
    return settings, Flowsheet(settings)


def outcome(sheet, nudged=None):
    """All that its units work out, near their typical values."""
    typical = TypicalValues(sheet.variables)
    values = {n: (typical[n] + 0.01) * (1 + zlib.crc32(n.encode()) / 2**37) for n in typical}
    for name in values:
        if name.endswith(("stack.temperature", "feedwater.temperature", "U.inlet.temperature")):
            values[name] = values[name] / 20 + 280  # so that flue gas condenses
    if nudged:
        values[nudged] = values[nudged] * 1.01
    functions = [link.balance for own in sheet.functions.values() for link in own.links]
    functions += [f for u in sheet.equipment.values() for f in (u.balances, u.kpis, u.raw_kpis)]
    with np.errstate(all="ignore"):
        return repr([{n: np.ravel(x).tolist() for n, x in f(values).items()} for f in functions])


@pytest.mark.parametrize("kind", EQUIPMENT)
def test_a_tag_moves_a_result_or_is_reported(kind):
    silent, tried = [], 0
    for name, variable in build(kind)[1].variables.items():
        if name.startswith("GT") or (".x_" in name and not name.endswith(("x_H2", "x_CH4"))):
            continue
        try:
            settings, sheet = build(kind, {name: variable.quantity.unit or "%"})
        except SettingError:
            continue  # refused, and so not ignored
        tried += 1
        reported = ("tags", name) in dict(unused(settings, sheet))
        if reported == (outcome(sheet, sheet.wiring.variable(name)) != outcome(sheet)):
            silent.append(name)
    assert tried and not silent


@pytest.mark.parametrize("kind", EQUIPMENT)
def test_every_setting_changes_the_model(kind):
    def model(**own):
        sheet = build(kind, **own)[1]
        unit = sheet.equipment["U"]
        typical = [variable.typical for variable in sheet.variables.values()]
        return repr((outcome(sheet), typical, unit.inlets, unit.outlets, unit.load_signs))

    usual = {"arrangement": "shell_and_tube"} if kind == "exchanger" else {}
    fluid = "water" if kind == "fired_heater" else "crude"
    before = model(**usual)
    for name in SECTIONS[kind].model_fields.keys() - {"type"}:
        other = fluid if name == "fluid" else OTHER.get(name, "elsewhere")
        assert model(**usual | {name: other}) != before, name


def test_check_names_what_has_no_effect(tmp_path):
    (tmp_path / "plant.yaml").write_text("""\
version: 1
fuels: {gas: {kind: gas, composition: {CH4: 100}}, spare: {kind: gas, composition: {H2: 100}}}
equipment:
  B1: {type: boiler, rated_steam: 60 t/h, fuels: {gas: gas}, spray_from: feedwater}
performance: {units: {B1: {economizer_area: 90 m2}}}
assumed:
  B1.preheater_loss: {value: 1, unit: MW}
tags:
  FT: {measures: B1.gas.flow, unit: t/h, accuracy: 2 %}
  PT: {measures: B1.gas.pressure, unit: bar, accuracy: 2 %}
""")
    result = CliRunner().invoke(build_app(), ["check", str(tmp_path / "plant.yaml")])
    notes = [line for line in result.output.splitlines() if line.startswith("No effect")]
    assert [note.split(": ")[2] for note in notes] == [
        "equipment.B1.spray_from",
        "fuels.spare",
        "performance.units.B1.economizer_area",
        "tags.PT",
        "assumed.B1.preheater_loss",
    ]
