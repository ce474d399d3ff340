"""The `check` command: every error at once, the drawing, and the trial against data."""

import xml.etree.ElementTree as xml

import pytest
from typer.testing import CliRunner

from monitor.cli.main import build_app
from monitor.core.errors import InputError
from monitor.engine.loader import load_plant
from monitor.report.flowsheet import flowsheet_svg
from monitor.starter.samples import plant_path
from tests.support import boiler
from tests.support.mistakes import edited, line_with

TEXT = boiler.plant_text()


def check(folder, text, *more):
    (path := folder / "plant.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return CliRunner().invoke(build_app(), ["check", str(path), *map(str, more)])


def error_lines(result):
    assert isinstance(result.exception, InputError), result.exception
    return [
        int(line.split("line ")[1].split(":")[0]) for line in str(result.exception).splitlines()
    ]


def test_every_error_is_listed_once(tmp_path):
    text = edited(
        TEXT
        + "correlations:\n  - {tags: [FT-gas, FT-air], coefficient: 0.2}\nanalysis: {windw: 1 h}\n",
        ("B1.gas.flow", "B1.gaz.flow"),
        ("B1.air.flow, unit", "B1.air.flow, units"),
        ("B1.feedwater.flow, unit: 't/h'", "B1.feedwater.flow, unit: degC"),
        ("accuracy: 0.3", "accuracy: 0,3"),
        ("TT-hot", "TT-eco"),
        ("unit: MW", "unit: MWatt"),
    )
    words = ("MWatt", "gaz", "units", "FT-feed", "0,3", "superheater", "windw")
    assert error_lines(check(tmp_path, text)) == [line_with(text, word) for word in words]


def test_faulty_equipment_does_not_condemn_its_tags(tmp_path):
    text = edited(
        TEXT, ("type: boiler", "type: boyler"), ("'degC', accuracy: 5", "degX, accuracy: 5")
    )
    assert error_lines(check(tmp_path, text)) == [line_with(text, w) for w in ("boyler", "degX")]


@pytest.mark.parametrize(
    ("typed", "zone"), [("utc", "UTC"), ("america/new york", "America/New_York")]
)
def test_a_time_zone_may_be_in_any_case(tmp_path, typed, zone):
    path = boiler.write_plant(tmp_path, extra=f"site: {{timezone: {typed}}}")
    assert load_plant(path).settings.site.timezone == zone


@pytest.mark.parametrize(
    ("name", "encoding", "first_line"),
    [
        ("Котельная северного завода, расход пара", "cp1251", ""),
        ("北工場のボイラー、蒸気流量の測定", "cp932", ""),
        ("Kotłownia Łódź", "cp1250", "# encoding: cp1250\n"),
    ],
)
def test_other_code_pages_are_read(tmp_path, name, encoding, first_line):
    (path := tmp_path / "plant.yaml").write_text(
        f"{first_line}{TEXT}site:\n  name: {name}", encoding
    )
    plant = load_plant(path)
    assert plant.settings.site.name == name
    assert any(encoding in warning for warning in plant.warnings) == (not first_line)


def test_data_in_several_files_show_the_mistake(tmp_path):
    history = boiler.make_history(0.13, seed=2, interval=120.0, in_spec=0.5)
    files = [
        boiler.write_csv(
            tmp_path / f"{n}.csv", boiler.History(history.times[s], history.values[s], {})
        )
        for n, s in enumerate((slice(10), slice(10, None)))
    ]
    right = check(tmp_path, TEXT, "--data", *files)
    assert (right.exit_code, "the readings agree" in right.stdout) == (0, True)
    wrong = check(
        tmp_path,
        edited(TEXT, ("steam.flow, unit: 't/h'", "steam.flow, unit: klb/h")),
        "--data",
        *files,
    )
    assert "is in t/h, not klb/h" in " ".join(wrong.stdout.split())
    assert f"Check line {line_with(TEXT, 'FT-steam')} " in " ".join(wrong.stdout.split())


def test_the_drawing_has_every_tag_and_keeps_names_as_text(tmp_path):
    name = "<img src=x>&"
    text = plant_path("auxiliary").read_text().replace("FT-208", f"'{name}'")
    result = check(tmp_path, text, "--svg", tmp_path / "plant.svg")
    assert "feedwater from P1" in result.stdout
    plant = load_plant(tmp_path / "plant.yaml")
    labels = {element.text or "" for element in xml.parse(tmp_path / "plant.svg").iter()}
    assert {label.split(": ")[0] for label in labels} >= {*plant.tag_index, "blowdown to F1"}
    assert "FT-201" not in flowsheet_svg(plant, units=["B1"])
