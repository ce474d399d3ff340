"""What the report and the summary tell a reader who has no time for the detail."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import steamwarden
from monitor.core.findings import Finding
from monitor.core.results import Column
from monitor.replay.summary import summary
from monitor.report import problems
from monitor.report.charts import fitted_scale, line
from monitor.report.digest import Trends
from monitor.report.page import write_report
from monitor.starter.files import write_starter
from rules.failure_modes import FailureMode

US_PLANT = """\
version: 1
site:
  timezone: America/Chicago
  display: {units: us, heating_value: higher, times: local}
fuels: {gas: {kind: gas, composition: {methane: 95, ethane: 3, N2: 2}}}
equipment:
  B1: {type: boiler, rated_steam: 88 klb/h, fuels: {gas: gas}}
assumed:
  B1.blowdown.flow: {value: 0, unit: klb/h}
tags:
  gas: {measures: B1.gas.flow, unit: kscfh, accuracy: 1.5 %}
  water: {measures: B1.feedwater.flow, unit: klb/h, accuracy: 1.5 %}
  steam: {measures: B1.steam.flow, unit: klb/h, accuracy: 2 %}
  t_water: {measures: B1.feedwater.temperature, unit: degF, accuracy: 2}
  pressure: {measures: B1.steam.pressure, unit: psig, accuracy: 3}
  t_stack: {measures: B1.stack.temperature, unit: degF, accuracy: 6}
  o2: {measures: B1.stack.o2_dry, unit: "%", accuracy: 0.3}
prices: {fuel: 4 USD/MMBtu}
"""
METRIC = re.compile(
    r"(?<![\w.-])(?:t/h|kg/\w+|kg|degC|°C|bar[ag]?|[kM]Pa|kW|GJ|[kM]J/\w+|Nm3/h|kWh/t|UTC)(?![\w-])"
    r"|(?:\d|,) (?:t|K)(?![\w'-])"
)


def read(path):
    """Every word that a person could see, the charts' too."""
    page = path.read_text("utf-8")
    charts = re.findall(r'<script type="application/json">(.*?)</script>', page)
    labels = re.findall(r'"(?:text|name|label|valuesuffix)":("[^"]*"|\[.*?\])', " ".join(charts))
    text = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    cells = re.sub(r"<td[^>]*>(t|K)<", r"<td>1 \1<", text)  # a unit in a column of its own
    words = [html.unescape(re.sub(r"<[^>]*>", " ", cells)), *(str(json.loads(x)) for x in labels)]
    return " ".join(" ".join(words).split())


def all_words(results, folder):
    results.write_report(folder / "report.html")
    return " ".join([read(folder / "report.html"), repr(results), *results.findings.message])


def us_history(hours=72):
    times = pd.date_range("2026-01-05", periods=12 * hours, freq="5min")
    random = np.random.default_rng(1)
    steam = random.uniform(50, 80, hours // 4).repeat(48)
    columns = {"gas": 1.22 * steam, "water": steam, "steam": steam, "t_water": 220.0}
    frame = pd.DataFrame(columns | {"pressure": 250.0, "t_stack": 380.0, "o2": 6.0}, times)
    return frame * (1 + random.normal(0, 0.001, frame.shape))


def replayed(folder, plant, history):
    (folder / "plant.yaml").write_text(plant)
    return steamwarden.replay(folder / "plant.yaml", history)


@pytest.fixture(scope="module")
def us_plant(tmp_path_factory):
    history = us_history()
    history.loc["2026-01-07":, "steam"] *= 1.1
    return replayed(tmp_path_factory.mktemp("us"), US_PLANT, history)


def test_a_us_plant_reads_no_metric_unit_and_no_utc_time(us_plant, tmp_path):
    text = all_words(us_plant, tmp_path)
    assert METRIC.findall(text) + re.findall(r"\bMW\b", text) == []
    for words in ("klb/h", "MMBtu", "degF", "Water from hydrogen", "2026-01-05 00:00 to"):
        assert words in text
    raised = us_plant.findings.raised[0].tz_convert("America/Chicago")
    assert f"raised {raised:%Y-%m-%d %H:%M}" in text
    hhv = us_plant.kpis.query("kpi == 'efficiency_hhv'").value.mean()
    assert re.search(rf"B1 efficiency \(HHV\) {hhv:.1f} ±", text)
    first = json.loads(re.search(r'id="times">(.*?)<', (tmp_path / "report.html").read_text())[1])[
        0
    ]
    assert pd.Timestamp(first, unit="ms") < pd.Timestamp("2026-01-05 01:00")


def test_machine_outputs_stay_metric(us_plant):
    assert {"t/h", "MW"} <= set(us_plant.kpis.unit)
    assert set(us_plant.totals.unit) == {"t", "GJ", "Nm3"}


def test_a_whole_site_in_us_units(tmp_path):
    write_starter("refinery", tmp_path)
    plant = tmp_path / "plant.yaml"
    display = "\nsite:\n  display: {units: us, heating_value: higher}"
    plant.write_text(plant.read_text("utf-8").replace("\nsite:", display), "utf-8")
    history = pd.read_csv(tmp_path / "history.csv", index_col=0, parse_dates=True)
    rows = history.resample("20min").mean()[:48]
    text = all_words(steamwarden.reconcile(plant, rows), tmp_path)
    assert set(METRIC.findall(text)) == {"UTC"}
    assert "Steam passed down, klb/h" in text


def test_savings_are_for_the_whole_period(tmp_path):
    history = us_history()
    history.loc["2026-01-06 12:00":, "o2"] /= 3  # tuned: the last day has no excess air to save
    results = replayed(tmp_path, US_PLANT, history)
    run = results._run
    assert "excess_air" not in {loss.cause for loss in run.assessment.losses}
    assert "excess_air" in {loss.cause for loss in run.losses}
    rate = results.kpis.query("kpi == 'avoidable_fuel'").value.mean()
    assert sum(loss.fuel.value for loss in run.losses) == pytest.approx(3.6 * 72 * rate, rel=0.1)


@pytest.mark.filterwarnings("ignore::steamwarden.InputWarning")
@pytest.mark.parametrize("how", ["assumed", "silent"])
def test_no_saving_rests_on_an_assumed_value(how, tmp_path):
    plant = US_PLANT.replace("{value: 0, unit: klb/h}", "{value: 9, unit: klb/h, accuracy: 5 %}")
    assumed = 'assumed:\n  B1.stack.o2_dry: {value: 6, unit: "%", accuracy: 0.3}'
    plant = plant.replace("assumed:", assumed)
    plant = re.sub(r"  o2: .*\n", "", plant) if how == "assumed" else plant
    history = us_history(8).drop(columns="o2")
    history["water"] += 9
    history["gas"] += 0.19 * 9
    run = replayed(tmp_path, plant, history)._run
    assert [loss.cause for loss in run.losses] == ["stack_temperature"]


def test_the_summary_names_the_key_meters_that_nothing_checks(tmp_path):
    lone = "  N: {type: junction, inlets: [a], outlets: [b]}\nassumed:"
    meter = "tags:\n  lone: {measures: a.flow, unit: klb/h, accuracy: 2 %}"
    plant = US_PLANT.replace("assumed:", lone).replace("tags:", meter)
    said = repr(replayed(tmp_path, plant, us_history(8).eval("lone = steam")))
    named = re.search("cannot vouch for (.*):", said)[1]
    assert "lone" in named
    assert "steam" not in named


def test_each_finding_says_how_far_it_can_be_trusted(us_plant, tmp_path):
    run = replace(us_plant._run)
    first = replace(next(iter(run.digest.findings.values())), cleared=None, certain=True)
    first = replace(first, kind="sensor_bias", tags=("steam",), from_start=False)
    findings = [
        replace(
            first, id="a", headline="Steam is high.", mode=FailureMode.SQUARE_ROOT, episodes=73
        ),
        replace(first, id="b", headline="Gas is low.", tags=("gas",), from_start=True),
        replace(first, id="c", headline="A unit is wrong.", kind="configuration"),
        replace(first, id="d", headline="Water is off.", tags=("water",), withdrawn=True),
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run.digest, "findings", {finding.id: finding for finding in findings})
        said = "\n".join(summary(run))
        write_report(run, tmp_path / "report.html")
    assert "3 problems need attention." in said
    assert re.search(r"Gas is low.*; unconfirmed\)", said)
    assert re.search(r"A unit is wrong.*; check the plant file\)", said)
    assert "Water is off" not in said
    text = read(tmp_path / "report.html")
    assert "In doubt until the plant file is checked" in text
    assert "B1 · Confirmed" in text
    assert "The square root is taken twice or never" in text
    assert re.search(r"Steam is high. \(73 times since", said)
    assert "1 finding that later data showed to be false" in text


@pytest.mark.parametrize("length", [1, 32])
def test_a_few_wild_hours_do_not_set_a_years_mean(length):
    value, half_width = np.full((8760, 1), 88.6), np.full((8760, 1), 1.2)
    value[3000:3014], half_width[3000:3014] = 8135.0, 30_000.0
    trends = Trends((Column("B1", "efficiency", "%"),), robust=True)
    trends.add(value, half_width, value < 0, 0, length)
    series = trends.get("efficiency", "B1")
    assert (series.mean, series.mean_uncertainty) == pytest.approx((88.6, 1.2))
    assert 14 <= series.wild <= 14 + 2 * length


def test_a_standby_fuels_few_hours_are_not_wild():
    value = np.where(np.arange(100) < 10, 3.0, 0.0)[:, None]
    trends = Trends((Column("B1", "B1.oil.flow", "t/h"),), robust=True)
    trends.add(value, 0.02 * value + 0.001, value < 0, 0, 1)
    assert trends.get("B1.oil.flow").mean == pytest.approx(0.3)


def test_a_start_up_spike_does_not_set_a_charts_scale():
    values = np.linspace(88, 92, 200)
    assert fitted_scale([line("", values, "")]) == {}
    values[0] = 400
    low, high = fitted_scale([line("", values, "")])["range"]
    assert 87 < low < 88.1 < 92 < high < 95
    values[-1] = 110  # a fault that has only just begun
    assert 110 < fitted_scale([line("", values, "")], kept_from=199)["range"][1] < 130


def test_rows_that_share_a_suspect_are_one_problem():
    suspects = [("A",), ("A", "B"), ("A",), ("B", "A", "C"), ("D",), ("A", "C")]
    findings = [
        Finding(str(row), "sensor_bias", "N", tags, row, row, row, "", "", "", "")
        for row, tags in enumerate(suspects)
    ]
    found = [(p.latest.tags, p.episodes, p.first_raised) for p in problems.over_rows(findings)]
    assert found == [(("A",), 5, 0), (("D",), 1, 4)]
