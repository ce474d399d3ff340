import re

import pytest
from typer.testing import CliRunner

from monitor import InputError, load_plant
from monitor.cli.main import build_app
from monitor.starter.samples import STARTERS, plant_path

BOILER = plant_path("boiler").read_text(encoding="utf-8")
ABSURD = ("1e300", "-1e300", "1e-300", "1e999", "inf", ".inf", "nan")
NUMBER = re.compile(r"(\w+): \[?(\d[\d.]*)")
STEAM_METER = "accuracy: 2 %, description: Steam"


def written(folder, text):
    path = folder / "plant.yaml"
    path.write_text(text, encoding="utf-8")
    return path


def line_at(text, position):
    return text.count("\n", 0, position) + 1


def assert_refused_at(path, line):
    with pytest.raises(InputError, match=f"plant.yaml, line {line}: "):
        load_plant(path)


@pytest.mark.parametrize("name", STARTERS)
def test_each_numeric_setting_of_a_starter_refuses_absurd_numbers(tmp_path, name):
    text = re.sub(r"#.*", "", plant_path(name).read_text(encoding="utf-8"))
    last_of_each_setting = {match[1]: match for match in NUMBER.finditer(text)}
    assert {"version", "accuracy"} < set(last_of_each_setting)
    for match in last_of_each_setting.values():
        for number in ABSURD:
            path = written(tmp_path, text[: match.start(2)] + number + text[match.end(2) :])
            assert_refused_at(path, line_at(text, match.start()))


@pytest.mark.parametrize(
    "section",
    [
        "site: {standard_conditions: {Nm3: {temperature: 273 K, pressure: NUMBER Pa}}}",
        "analysis: {steady_tolerance: NUMBER}",
        "prices: {fuel: NUMBER EUR/GJ}",
        "performance: {grid_co2: NUMBER kg/MWh}",
        "performance: {reserve: NUMBER t/h}",
        "performance: {units: {B1: {economizer_area: NUMBER m2}}}",
        "alarms: {limits: {high: {watch: FT-105, above: NUMBER t/h}}}",
        "storage: {max_size: NUMBER GB}",
        "storage: {retention: NUMBER d}",
    ],
)
def test_the_other_sections_refuse_them_too(tmp_path, section):
    for number in ABSURD:
        path = written(tmp_path, BOILER + section.replace("NUMBER", number))
        assert_refused_at(path, line_at(BOILER, len(BOILER)))


@pytest.mark.parametrize(
    ("old", "new", "size"),
    [
        ("40 t/h", "1e20 t/h", "large"),
        ("40 t/h", "1e-20 t/h", "small"),
        ("value: 0.8", "value: 1e50", "large"),
        ("accuracy: 10", "accuracy: 1e99", "large"),
        (STEAM_METER, "accuracy: 1 % of span, range: [-1e308, 1e308]", "large"),
    ],
)
def test_what_enters_the_balances_has_narrower_limits(tmp_path, old, new, size):
    line = line_at(BOILER, BOILER.index(old))
    with pytest.raises(InputError, match=f"line {line}: .* is far too {size} to be real"):
        load_plant(written(tmp_path, BOILER.replace(old, new)))


def test_huge_may_still_mean_no_limit_and_tiny_may_mean_none(tmp_path):
    text = BOILER.replace(STEAM_METER, "accuracy: 1e-30, range: [-1e308, 1e308], max_age: 1e99 s")
    text = text.replace("CO2: 1}", "CO2: 1, H2S: 1e-40}") + "storage: {retention: 1e9 d}"
    plant = load_plant(written(tmp_path, text))
    tag = plant.tags[plant.tag_index["FT-105"]]
    assert (tag.accuracy.absolute, tag.high, tag.max_age) == (1e-30, 1e308, 1e99)


@pytest.mark.parametrize("command", [["check"], ["replay", "history.csv", "--out", "results"]])
def test_the_commands_name_the_line(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    written(tmp_path, BOILER.replace("40 t/h", "1e300 t/h"))
    error = CliRunner().invoke(build_app(), [command[0], "plant.yaml", *command[1:]]).exception
    assert isinstance(error, InputError)
    assert str(error) == (
        "plant.yaml, line 16: equipment.B1.rated_steam: is far too large to be real. "
        "Check the number and its exponent."
    )
