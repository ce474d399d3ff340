"""Each usual mistake of a plant file, on healthy meters; and real faults, which stay faults."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.core.results import Quality, Status
from monitor.starter import samples
from tests.support import boiler
from tests.support.mistakes import Healthy, edited, healthy, line_with, start, without


def unit(variable, old, new):
    return lambda text: edited(text, (f"{variable}, unit: {old}", f"{variable}, unit: {new}"))


def swap(one, other):
    pairs = (f": {one},", ": @,"), (f": {other},", f": {one},"), (": @,", f": {other},")
    return lambda text: edited(text, *pairs)


def scaled(**factors):
    """`FT_gas=1.1` multiplies the readings of FT-gas."""
    named = {name.replace("_", "-"): factor for name, factor in factors.items()}
    return lambda values: {tag: values[tag] * factor for tag, factor in named.items()}


def mistaken(plant, edit, words, line, change=None):
    return pytest.param(plant, edit, change, words, line, id=f"{plant[:4]} {words}")


def second_fuel(tag):
    """Another fuel takes over up to a third of the firing, and nothing meters it."""
    return lambda v: {tag: v[tag] * np.interp(np.arange(len(v[tag])), [10, 150], [0.85, 0.65])}


def tight(*accuracies):
    return lambda text: edited(text, *((f"accuracy: {a} %", "accuracy: 0.1 %") for a in accuracies))


def with_tag(text, line):
    return edited(text, ("\ntags:\n", f"\ntags:\n  {line}\n"))


def drum_thermometer(text):
    text = with_tag(text, "TT-new: {measures: B1.drum.temperature, unit: degC, accuracy: 0.7}")
    return edited(text, ("steam.pressure, unit: barg", "drum.pressure, unit: bara"))


def boiling(values):
    return {"TT-new": values["PT-105"] * 2.4 - 48 + 214.9}  # 214.9 degC at 20 barg


def second_probe(text):
    return with_tag(text, "AT-new: {measures: B1.stack.o2_dry, unit: '%', accuracy: 0.15}").replace(
        "accuracy: 0.3", "accuracy: 0.2"
    )


def wet(tag):
    return lambda values: {"AT-new": 0.835 * values[tag]}  # a sixth of the flue gas is water


def same(text):
    return text


NORMAL_PER_TONNE = 1000 / 17.364 * 22.414  # of the independent plant's gas: 1000 / M * Vm
MISTAKES = [
    mistaken("boiler", unit("gas.flow", "Nm3/h", "Sm3/h"), "is in Nm3/h, not Sm3/h", "FT-101"),
    mistaken(
        "independent",
        unit("gas.flow", "'t/h'", "Sm3/h"),
        "is in Nm3/h, not Sm3/h",
        "FT-gas",
        scaled(FT_gas=NORMAL_PER_TONNE),
    ),
    mistaken("auxiliary", unit("B1.steam.flow", "t/h", "klb/h"), "is in t/h, not klb/h", "FT-208"),
    mistaken("independent", same, "is in klb/h, not t/h", "FT-feed", scaled(FT_feed=2.20462)),
    mistaken("refinery", unit("B2.steam.flow", "t/h", "klb/h"), "in t/h, not klb/h", "FT-203"),
    mistaken("boiler", unit("stack.temperature", "degC", "degF"), "in degC, not degF", "TT-107"),
    mistaken("refinery", unit("B1.stack.temperature", "degC", "degF"), "in degC, not", "TT-104"),
    mistaken(
        "independent",
        same,
        "is in degF, not degC",
        "TT-feed",
        lambda v: {"TT-feed": v["TT-feed"] * 1.8 + 32},
    ),
    mistaken("boiler", lambda t: t.replace("degC", "degF"), "are in degC, not degF", "TT-102"),
    mistaken("auxiliary", unit("DA.pressure", "bar", "barg"), "is in bara, not barg", "PT-204"),
    mistaken("boiler", drum_thermometer, "is in barg, not bara", "PT-105", boiling),
    mistaken(
        "independent",
        swap("B1.stack.temperature", "B1.feedwater.temperature"),
        "swapped",
        "TT-feed",
    ),
    mistaken("auxiliary", swap("B1.steam.flow", "B1.feedwater.flow"), "are swapped", "FT-205"),
    mistaken(
        "boiler",
        swap("B1.stack.temperature", "B1.economizer_gas_inlet.temperature"),
        "impossible order",
        "TT-106",
    ),
    mistaken(
        "auxiliary",
        swap("B1.air.temperature", "B1.preheated_air.temperature"),
        "impossible order",
        "TT-213",
    ),
    mistaken("boiler", second_probe, "in the wet gas", "AT-new", wet("AT-107")),
    mistaken("independent", second_probe, "in the wet gas", "AT-new", wet("AT-o2")),
    mistaken("boiler", same, "a fuel that is not listed", "fuels: {", second_fuel("FT-101")),
    mistaken("independent", same, "a fuel that is not listed", "  B1:", second_fuel("FT-gas")),
    mistaken(
        "independent",
        lambda t: without(t, "TT-hot", "TT-eco", "TT-flue"),
        "unlisted spray",
        "  B1:",
        scaled(FT_feed=0.96),
    ),
    mistaken(
        "boiler",
        lambda t: without(t, "TT-104", "TT-106"),
        "unlisted spray",
        "  B1:",
        scaled(FT_103=0.94),
    ),
    mistaken(
        "boiler",
        lambda t: without(t, "blowdown", "TT-104", "TT-106"),
        "unlisted blowdown",
        "  B1:",
        scaled(FT_103=1.04, FT_101=1.008),
    ),
    mistaken("auxiliary", lambda t: without(t, "solids", "F1"), "unlisted blowdown", "  B1:"),
    mistaken(
        "independent",
        lambda t: edited(t, ("CH4: 90, C2H6: 6, N2: 4", "CH4: 84, C2H6: 6, N2: 10")),
        "the analysis of the fuel",
        "  natural_gas:",
    ),
    mistaken(
        "boiler",
        lambda t: edited(t, ("92, ethane: 4, propane: 1", "84, ethane: 8, propane: 5")),
        "the analysis of the fuel",
        "  natural_gas:",
    ),
    mistaken(
        "independent",
        tight(1.5, 2.0, 5.0),
        "tighter than the scatter",
        "FT-gas",
        scaled(FT_feed=1.014, FT_steam=0.982),
    ),
    mistaken(
        "boiler",
        tight(1.5, 2, 5),
        "tighter than the scatter",
        "FT-101",
        scaled(FT_103=1.019, FT_105=0.978),
    ),
]


@pytest.mark.parametrize(("name", "edit", "change", "words", "line"), MISTAKES)
def test_a_mistake_is_named_and_no_meter_is(tmp_path, name, edit, change, words, line):
    plant = healthy(name)
    text = edit(plant.text)
    engine = start(tmp_path, plant, text, change)
    results = engine.finish()
    assert not results.failures
    assert [finding.kind for finding in engine.findings] == ["configuration"], engine.findings
    (finding,) = engine.findings
    assert words in finding.message
    assert str(line_with(text, line)) in finding.action
    assert finding.from_start
    assert not any(f.confirmed for f in results.findings)
    assert not (results.sensors.flag[-1] == Status.SUSPECT).any()


@pytest.mark.parametrize("name", ["independent", "boiler", "auxiliary", "refinery", "preheat"])
def test_a_right_plant_file_is_not_doubted(tmp_path, name):
    results = start(tmp_path, healthy(name)).finish()
    assert not results.findings
    assert not results.failures


@pytest.mark.parametrize("factor", [0.85, 1.15])
@pytest.mark.parametrize(
    ("name", "tag"),
    [
        *(("independent", tag) for tag in ("FT-steam", "FT-feed", "FT-gas")),
        *(("boiler", tag) for tag in ("FT-105", "FT-103", "FT-101")),
    ],
)
def test_a_meter_that_was_always_wrong_is_still_named(tmp_path, name, tag, factor):
    engine = start(tmp_path, healthy(name), change=lambda v: {tag: v[tag] * factor})
    engine.finish()
    (finding,) = engine.findings
    assert finding.tags == (tag,)
    if finding.kind == "imbalance":  # so soon, a steam meter that reads low may as well be a leak
        assert (tag, factor) in (("FT-steam", 0.85), ("FT-105", 0.85))
    else:
        assert finding.kind == "sensor_bias"
        assert finding.bias == pytest.approx(100 * (factor - 1), abs=3)


def test_a_boiler_that_heats_water_is_sent_to_the_right_type(tmp_path):
    plant = healthy("independent")
    text = without(plant.text, "TT-hot", "TT-eco", "TT-flue")
    # Water boils at 170.4 degC at 8 bar.
    change = lambda v: {"TT-steam": v["TT-steam"] - 280, "PT-steam": v["PT-steam"] - 34}  # noqa: E731
    engine = start(tmp_path, plant, text, change)
    results = engine.finish()
    (finding,) = engine.findings
    assert finding.headline.startswith(("The outlet of B1 is 40 K", "The outlet of B1 is 41 K"))
    assert "`type: fired_heater`" in finding.action
    assert np.isnan(results.kpis.value[-1]).all()


def test_results_do_not_depend_on_restarts_and_an_edit_ends_the_finding(tmp_path):
    plant = healthy("boiler")
    wrong = unit("gas.flow", "Nm3/h", "Sm3/h")(plant.text)
    whole = start(tmp_path, plant, wrong).finish()
    engine, found = start(tmp_path, plant, wrong), []
    for hours in (0.7, 2.4, 5.2):
        found += engine.advance(plant.times[0] + 3600 * hours).findings
        engine = start(tmp_path, plant, wrong, saved=engine.save())
    last = engine.finish()
    assert [(f.id, f.updated, f.message) for f in (*found, *last.findings)] == [
        (f.id, f.updated, f.message) for f in whole.findings
    ]
    assert last.kpis.flag[-1, last.kpis.index("efficiency")] == Quality.UNCERTAIN

    (standing,) = engine.findings
    mended = start(tmp_path, plant, saved=engine.save())
    now = mended.closed_until
    assert replace(standing, updated=now, cleared=now) in mended.finish().findings
    assert not mended.findings


def _hiding(folder):
    """A wrong plant file, and its state after hours in which it hid a finding on two suspects."""
    plant = healthy("boiler")
    wrong = unit("stack.temperature", "degC", "degF")(without(plant.text, "FT-101"))
    engine = start(folder, plant, wrong)
    shown = engine.advance(plant.times[0] + 3600 * 4).findings
    assert {finding.kind for finding in shown} == {"configuration"}
    return plant, wrong, engine.save()


def test_a_hidden_finding_that_an_edit_ends_is_never_shown(tmp_path):
    plant, wrong, saved = _hiding(tmp_path)
    other_fuel = edited(wrong, ("methane: 92", "methane: 91"), ("N2: 2", "N2: 3"))
    (ended,) = start(tmp_path, plant, other_fuel, saved=saved).advance(0).findings
    assert ended.kind == "configuration" and ended.cleared


def test_a_suspect_of_a_hidden_finding_can_be_taken_out_of_the_plant_file(tmp_path):
    plant, wrong, saved = _hiding(tmp_path)
    engine = start(tmp_path, plant, without(wrong, "TT-104"), saved=saved)
    assert [finding.tags for finding in engine.findings] == [("TT-103",)]
    assert not engine.finish().failures
    assert [(f.kind, f.tags) for f in engine.findings] == [("configuration", ("TT-107",))]


def test_a_tag_that_never_read_well_sends_no_order(tmp_path):
    plant = healthy("boiler")
    engine = start(tmp_path, plant, unit("air.temperature", "degC", "K")(plant.text))
    engine.finish()
    (finding,) = engine.findings
    assert (finding.tags, finding.confirmed) == (("TT-102",), False)
    assert "unit" in finding.message


def test_a_steady_second_fuel_is_offered_beside_the_meter_that_it_mimics(tmp_path):
    plant = healthy("auxiliary")
    text = edited(without(plant.text, "B1.purge"), (", purge: purge_gas", ""))
    engine = start(tmp_path, plant, text)
    engine.finish()
    (finding,) = engine.findings
    assert "a fuel that is not listed" in finding.message


@pytest.mark.parametrize(("factor", "found"), [(1.0, True), (1.03, False)])
def test_a_small_spray_shows_in_a_steam_temperature_that_is_held(tmp_path, factor, found):
    """This boiler's spray is about 2 % of its steam. With the factor, it passes the meter."""
    history = boiler.make_history(13 / 24, seed=3, interval=120.0, in_spec=0.0)
    plant = Healthy(boiler.plant_text(), list(boiler.TAGS), history.times, history.values)
    text = without(plant.text, "TT-hot", "TT-eco", "TT-flue")
    engine = start(tmp_path, plant, text, scaled(FT_feed=0.99 * factor))
    engine.finish()
    assert ["unlisted spray" in finding.headline for finding in engine.findings] == [True] * found


def test_thermometers_within_their_accuracy_are_not_taken_to_be_in_fahrenheit(tmp_path):
    """Each is out by 95 % of its accuracy. Read as degF, all that they disagree by shrinks."""
    data = samples.generate("preheat", 0.15, 1, faults=(), interval=240.0)
    random, values = np.random.default_rng(2), data.truth.copy()
    for column, tag in enumerate(data.plant.tags):
        if tag.quantity == "temperature":
            values[:, column] += random.choice([-0.95, 0.95]) * tag.accuracy.absolute
    names = [tag.name for tag in data.plant.tags]
    engine = start(
        tmp_path, Healthy(samples.plant_path("preheat").read_text(), names, data.times, values)
    )
    findings = engine.finish().findings
    assert not engine.plant_file.trial(data.plant.areas[0]).fit.balanced
    assert not findings
