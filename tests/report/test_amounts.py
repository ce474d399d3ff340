"""Money, US units and heating values in the report, against figures worked out by hand."""

import re

import numpy as np
import pandas as pd
import pytest

from monitor.core.display import Display
from monitor.core.results import Column
from monitor.engine.diagnosis.wording import Seen, Wording, blank_finding
from monitor.report.costs import consequences
from monitor.report.digest import Trends
from rules.diagnosis.blame import Attribution, Suspect
from tests.performance import plants
from tests.performance.test_machines import COGENERATION, cogeneration_tags
from tests.report.test_manager import US_PLANT, all_words, replayed, us_history
from tests.support.amounts import check_findings
from tests.support.mistakes import healthy, start, without

# A thousand standard cubic feet are 1,195.3 mol. The gas has 805.3 kJ/mol on LHV, and 16.70 g/mol.
GJ_PER_KSCF, TONNES_PER_KSCF = 0.9626, 0.01996
METRIC_TAGS = US_PLANT.replace(
    "t_stack: {measures: B1.stack.temperature, unit: degF",
    "t_stack: {measures: B1.stack.temperature, unit: K",
).replace("unit: degF", "unit: degC")


@pytest.mark.parametrize(
    ("prices", "per_gj"),
    [
        ("{fuel: 8 USD/GJ}", 8.0),
        ("{fuel: 8 USD/GJ, fuels: {gas: 4 USD/MMBtu}}", 4 / 1.055056),
        # A mole of it also makes 1.99 mol of water, which hold 87.6 kJ.
        ("{fuel: 4 USD/MMBtu HHV}", 4 / 1.055056 * (805.3 + 87.6) / 805.3),
        ("{fuel: 8 USD/GJ LHV}", 8.0),
        ("{fuels: {gas: 300 USD/t}}", 300 * TONNES_PER_KSCF / GJ_PER_KSCF),
    ],
)
def test_a_faulty_fuel_meter_is_priced_at_its_own_fuel(tmp_path, prices, per_gj):
    history = us_history(48)
    too_much = 0.1 * history.loc["2026-01-06":, "gas"]
    history.loc["2026-01-06":, "gas"] += too_much
    results = replayed(tmp_path, US_PLANT.replace("{fuel: 4 USD/MMBtu}", prices), history)
    day = results.totals.query("quantity == 'fuel_heat' and start.dt.day == 6").iloc[0]
    misstated, run = day.measured - day.corrected, results._run
    assert misstated == pytest.approx(too_much.sum() / 12 * GJ_PER_KSCF, rel=0.1)
    (fault,) = run.histories
    text = consequences(run, fault.latest)[0]
    worth = re.fullmatch(r"fuel overstated by \d+ MMBtu \(HHV\), worth ([\d,]+) USD", text)[1]
    assert float(worth.replace(",", "")) == pytest.approx(misstated * per_gj, rel=0.003)


def metric_history():
    history = us_history(48)
    history["t_stack"] = (history.t_stack + 459.67) / 1.8
    history["t_water"] = (history.t_water - 32) / 1.8
    return history


@pytest.mark.parametrize(
    ("tag", "change", "since", "words"),
    [
        ("t_stack", lambda old: 293.0, "2026-01-06", "has read about 68 degF"),
        (
            "steam",
            lambda old: 1.1 * old,
            "2026-01-06",
            r"water balance has moved from \S+ to \S+ klb/h",
        ),
        ("t_water", lambda old: 1.8 * old + 32, "2026-01-05", "is in degF, not degC"),
        ("t_stack", lambda old: old - 150, "2026-01-05", r"reads 1\d\d degF"),
    ],
)
def test_findings_on_metric_tags_are_worded_in_us_units(tmp_path, tag, change, since, words):
    history = metric_history()
    history.loc[since:, tag] = change(history.loc[since:, tag])
    results = replayed(tmp_path, METRIC_TAGS, history)
    check_findings(list(results._run.digest.findings.values()))
    assert re.search(words, " ".join(results.findings.message))
    assert {type(message) for message in results.findings.message} == {str}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    text = """\
version: 1
site: {display: {units: us}}
equipment:
  T1: {type: turbine, rated_steam: 45 t/h}
  G1: {type: steam_generator, rated_steam: 45 t/h}
assumed: {T1.inlet.temperature: {value: 400, unit: degC, accuracy: 5}}
tags:
  JT-1: {measures: T1.power, unit: MW, accuracy: 1 %, description: T1 output}
  QT-1: {measures: G1.duty, unit: MW, accuracy: 1 %, description: 5 t/h power house}
  FT-1: {measures: T1.inlet.flow, unit: t/h, accuracy: 1 %}
"""
    return plants.load(tmp_path_factory.mktemp("plant"), text)


def accused(plant, variable, unit, meter=True):
    """The variable is 12 `unit`s too high, give or take 2."""
    area = next(area for area in plant.areas if variable in area.index)
    value, nothing = np.full(len(area.variables), 20e6), np.zeros(len(area.balance_columns))
    seen = Seen(value, value, np.array([unit]), nothing, None, nothing + 1)
    suspect = Suspect(area.index[variable], 1.0, 0, 12.0, 2 / 1.96)
    attribution = Attribution((suspect,), 1.0, True)
    return Wording(plant, area).finding(attribution, seen, meter, blank_finding("", 0, 0))


def test_electric_power_stays_in_megawatts_and_heat_does_not(plant):
    power, heat = (plant.display.finding(accused(plant, v, 1e5)) for v in ("T1.power", "G1.duty"))
    assert power.headline == "JT-1 (T1 output) reads 1.2 ± 0.2 MW high."
    assert (power.bias, power.unit) == (pytest.approx(1.2), "MW")
    assert heat.headline == "QT-1 (5 t/h power house) reads 4 ± 1 MMBtu/h high."
    assert (heat.bias, heat.unit) == (pytest.approx(1.2 * 3.412142), "MMBtu/h")


@pytest.mark.parametrize("unit", [0.0, np.nan, np.inf])
@pytest.mark.filterwarnings("ignore:invalid value")
def test_an_error_without_a_size_is_not_given_one(plant, unit):
    meter = accused(plant, "T1.inlet.flow", unit)
    assert (meter.headline, meter.bias) == ("FT-1 (T1 inlet flow) reads wrongly.", None)
    assumed = accused(plant, "T1.inlet.temperature", unit, meter=False)
    assert assumed.headline.endswith("the value assumed for T1.inlet.temperature is wrong.")


@pytest.mark.parametrize(
    ("kelvin", "words"),
    [
        (263.15, "They need T1 inlet temperature to be +14.0 degF, which is impossible."),
        (np.nan, "They need a value of T1 inlet temperature that is impossible."),
    ],
)
def test_an_impossible_temperature_is_a_level(plant, kelvin, words):
    area = next(area for area in plant.areas if "T1.power" in area.index)
    column, suspects = area.index["T1.inlet.temperature"], [area.index["T1.power"]]
    found = Wording(plant, area).impossible(column, kelvin, suspects, blank_finding("", 0, 0))
    assert plant.display.text(found.evidence) == words


def test_an_unfired_hrsg_has_no_heating_value(tmp_path):
    tags, _ = cogeneration_tags()
    lines = [
        f"  {n}: {{measures: {n}, unit: '{u}', accuracy: {a}}}" for n, (_, u, a) in tags.items()
    ]
    times = pd.date_range("2026-01-05", periods=36, freq="5min")
    noise = 1 + np.random.default_rng(1).normal(0, 0.001, (36, len(tags)))
    history = pd.DataFrame({n: np.ravel(v)[0] for n, (v, _, _) in tags.items()}, times) * noise
    results = replayed(tmp_path, "\n".join(["version: 1", COGENERATION, "tags:", *lines]), history)
    words = all_words(results, tmp_path)
    assert "GT LHV" in words and "H Exhaust heat" in words and " H LHV" not in words


def test_a_wrong_assumption_is_worded_in_us_units(tmp_path):
    """The support boiler's feedwater is at about 105 degC, which is 221 degF."""
    plant = healthy("independent")
    assumed = "assumed:\n  B1.feedwater.temperature: {value: 75, unit: degC, accuracy: 1}"
    engine = start(tmp_path, plant, without(plant.text, "TT-feed").replace("assumed:", assumed))
    engine.finish()
    check_findings(engine.findings)
    words = " ".join(Display(us_units=True).finding(each).message for each in engine.findings)
    found = re.search(r"B1.feedwater.temperature is about ([\d.]+) degF", words)
    assert found, words
    assert float(found[1]) == pytest.approx(221, abs=15)  # 1 % of the heat is 11 degF


@pytest.mark.parametrize(("spread", "words"), [(0.01, "90.0 ± 0.1 %"), (np.nan, "90.0 %")])
def test_an_efficiencys_uncertainty_is_never_nothing(spread, words):
    trends = Trends((Column("B1", "efficiency", "%"),))
    trends.add(np.array([[90.0]]), np.array([[spread]]), np.zeros((1, 1), bool), 0, 1)
    assert trends.get("efficiency", "B1").percent_text == words
