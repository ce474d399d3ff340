"""A boiler, two mains, a turbine and a let-down station."""

import csv
import json
import re
from collections import Counter

import numpy as np
import pytest
from typer.testing import CliRunner

from monitor.cli.main import build_app
from monitor.core.display import Display
from monitor.engine.engine import Engine
from monitor.engine.static.rows import reconcile_rows
from monitor.performance.stage import Performance
from monitor.report.performance.style import Style
from monitor.starter.samples import generate
from monitor.web.routes.performance import performance_json
from tests.performance import plants
from tests.performance.plants import IDEAL_DROP, INTERCEPT, SLOPE, clock, kpi, spells
from tests.support.boiler import DAY, START
from tests.support.equipment import load

SECONDS = clock(2)
TURBINE = spells(SECONDS, 18, 34, 1)
TRUTH = plants.steaming(TURBINE, 10.0)
LAST_DAY = TURBINE[SECONDS > DAY].mean()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    plant = plants.load(tmp_path_factory.mktemp("site"), plants.SITE)
    engine, results = plants.run(plant, SECONDS, TRUTH)
    assert not results.findings
    return results, engine.performance.assess()


def test_the_sites_kpis(site):
    results, _ = site
    gas, power = TRUTH["B1-FT-gas"][-1], TRUTH["power"][-1]
    assert kpi(results, "fuel_heat", "site")[-1] == pytest.approx(gas * 46.5 / 3.6, 0.005)
    assert kpi(results, "co2", "site")[-1] == pytest.approx(gas * 2.585, 0.005)
    assert kpi(results, "power", "site")[-1] == pytest.approx(power, 0.005)
    # With no condenser and no vent, all that the boiler gives is used as power or as heat.
    efficiency = TRUTH["B1-efficiency"][-1]
    assert kpi(results, "cogeneration_efficiency")[-1] == pytest.approx(efficiency, abs=0.4)
    assert kpi(results, "minimum_boiler_steam")[-1] == pytest.approx(30 + TURBINE[-1], 0.005)


def test_the_willans_line_is_the_turbines_own(site):
    line = site[1].willans["T1"]
    assert line.slope.value == pytest.approx(SLOPE, 0.01) and line.slope.half_width < 0.05 * SLOPE
    assert abs(line.intercept.value - INTERCEPT) < line.intercept.half_width < 0.1


def test_the_cascade_stands_beside_what_is_achieved(site):
    cascade = site[1].cascade
    high, low = cascade.mains
    assert (high.name, low.name, cascade.pinch) == ("HP", "LP", "LP")
    found = [high.used, low.raised, high.target, high.through_turbines, high.let_down, low.target]
    assert found == pytest.approx([20, 6, LAST_DAY + 10, LAST_DAY, 10, 0], 0.02)
    ideal = (LAST_DAY + 10) * IDEAL_DROP / 3600
    assert cascade.potential_power.value == pytest.approx(0.75 * ideal, 0.02)
    assert cascade.turbine_power.value == pytest.approx(SLOPE * LAST_DAY - INTERCEPT, 0.02)


def test_steam_let_down_is_priced_as_the_power_that_it_could_have_made(site):
    (loss,) = (loss for loss in site[1].losses if loss.cause == "let_down")
    served = performance_json(site[1], Style(["#000"], Display(us_units=True)))["losses"]
    assert "22.0 klb/h that T1 could have taken" in [each["detail"] for each in served]
    energy = 24 * 10 * SLOPE
    fuel = 3.6 * energy / (TRUTH["B1-efficiency"].mean() / 100)
    assert [loss.power.value, loss.fuel.value] == pytest.approx([energy, -fuel], 0.02)
    assert loss.money.value == pytest.approx(100 * energy - 8 * fuel, 0.02)


def test_let_down_past_an_idle_turbine_pays_for_the_turbines_own_loss(tmp_path):
    seconds = clock(2.2)
    idle = seconds > DAY
    truth = plants.steaming(spells(seconds, 18, 40, 1) * ~idle, np.where(idle, 30.0, 5.0))
    engine, results = plants.run(plants.load(tmp_path, plants.SITE), seconds, truth)
    (loss,) = (loss for loss in engine.performance.assess().losses if loss.cause == "let_down")
    assert loss.power.value == pytest.approx(24 * (30 * SLOPE - INTERCEPT), 0.02)
    assert kpi(results, "power", "site")[-1] == 0


def test_the_energy_flows_balance_at_every_unit(site):
    net = Counter()
    for source, target, heat in site[1].flows:
        net[source.name] -= heat
        net[target.name] += heat
    assert [net[name] for name in ("B1", "HP", "T1", "L1", "LP")] == pytest.approx(
        [0] * 5, abs=0.03
    )
    assert net["Power"] == pytest.approx(SLOPE * LAST_DAY - INTERCEPT, 0.02)
    assert net["Fuel"] == pytest.approx(-TRUTH["B1-FT-gas"][-720:].mean() * 46.5 / 3.6, 0.02)


def test_the_refinery_raises_its_least_steam_and_what_it_condenses_or_vents():
    sample = generate("refinery", days=2, faults=(), interval=120)
    engine = Engine(sample.plant)
    for tag, column in enumerate(sample.values.T):
        engine.add(np.full(len(column), tag), sample.times, column)
    results, found = engine.finish(), engine.performance.assess()
    assert plants.on_equipment(results) == []
    assert {curve.kind for curve in found.curves} == {"boiler", "turbine", "gas_turbine", "hrsg"}
    surplus = kpi(results, "steam_flow", "T2") + kpi(results, "steam_flow", "V1")
    beyond = kpi(results, "steam_flow", "site") - kpi(results, "minimum_boiler_steam")
    assert np.nanmedian(np.abs(beyond - surplus)) < 0.01 < np.nanmin(surplus)
    # What is burnt and not used leaves by the stacks, the casings, the condenser and the vent.
    heat = Counter()
    for source, target, megawatts in found.flows:
        heat[source.name] += megawatts
        heat["lost"] += megawatts * (target.role == "loss")
    totals = {column.name: figure.value for column, figure in found.totals}
    used = 100 * (1 - heat["lost"] / heat["Fuel"])
    assert totals["cogeneration_efficiency"] == pytest.approx(used, abs=3)


def test_the_api_is_strict_json_with_and_without_results(site, tmp_path):
    answer = json.loads(json.dumps(performance_json(site[1]), allow_nan=False))
    assert answer["site"]["power"]["unit"] == "MW" and answer["cascade"]["pinch"] == "LP"
    pair = "  H: {type: junction, inlets: [B1.steam, B2.steam], outlets: [users]}\n"
    for text in plants.SITE, plants.boilers_text(["B1", "B2"], pair):
        empty = performance_json(Engine(plants.load(tmp_path, text)).performance.assess())
        assert json.dumps(empty, allow_nan=False) and (empty["time"], empty["display"]) == (
            None,
            [],
        )


@pytest.mark.parametrize(("command", "every"), [("replay", 1), ("reconcile", 45)])
def test_the_report_draws_the_site(tmp_path, command, every):
    plant = plants.load(
        tmp_path, plants.SITE.replace("hp_users.", "<i>users.").replace("hp_users]", "<i>users]")
    )
    stamps = np.datetime_as_string((START + SECONDS).astype("datetime64[s]"), timezone="UTC")
    rows = [
        [t, *row] for t, row in zip(stamps, plants.readings(plant, TRUTH, len(stamps)), strict=True)
    ]
    with (tmp_path / "history.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["time", *(tag.name for tag in plant.tags)], *rows[::every]])
    paths = [str(plant.path), str(tmp_path / "history.csv"), "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(build_app(), [command, *paths], catch_exceptions=False).exit_code == 0

    page = (tmp_path / "out" / "report.html").read_text()
    pattern = r'<figcaption>(.*?)</figcaption>.*?<script type="application/json">(.*?)</script>'
    charts = {title: json.loads(data)["traces"] for title, data in re.findall(pattern, page, re.S)}
    (flows,) = next(traces for title, traces in charts.items() if title.startswith("Energy flows"))
    names = {label.split()[0] for label in flows["node"]["label"]}
    assert names >= {"Fuel", "B1", "HP", "T1", "L1", "LP", "Power", "Stack", "&lt;i&gt;users"}
    assert max(charts["Steam cascade"][0]["x"]) == pytest.approx(TURBINE.mean() + 10, 0.1)
    assert {"Willans lines", "B1: efficiency against load"} <= charts.keys()
    assert any(caption.startswith("The largest losses in ") for caption in charts)
    assert ",site,cogeneration_efficiency," in (tmp_path / "out" / "kpis.csv").read_text()


def test_a_lone_boilers_site_is_as_sure_of_its_efficiency_as_the_boiler(site):
    kpis = site[0].kpis
    own = kpis.uncertainty[-1, kpis.index("efficiency", "B1")]
    assert kpis.uncertainty[-1, kpis.index("cogeneration_efficiency")] == pytest.approx(own, 0.03)


def test_a_turbine_with_only_its_second_extraction_sends_its_heat_there():
    text = """equipment:
  S: {type: steam_generator, rated_steam: 60 t/h}
  T: {type: turbine, rated_steam: 60 t/h, inlet: S.steam}
  MP: {type: header, inlets: [T.extraction_2], outlets: [mp_users]}
  LP: {type: header, inlets: [T.exhaust], outlets: [lp_users]}"""
    readings = {"S.steam.flow": "50 t/h 2 %", "mp_users.flow": "10 t/h 2 %", "T.power": "5 MW 1 %"}
    readings |= {"S.steam.pressure": "40 bar 0.2", "S.steam.temperature": "400 degC 2"}
    plant, values = load(text, readings | {"MP.pressure": "12 bar 0.1", "LP.pressure": "3 bar 0.1"})
    stage = Performance(plant, alone=True)
    reconcile_rows(plant, [0.0], [values], performance=stage)
    flows = {(flow.source.name, flow.target.name): flow.megawatts for flow in stage.assess().flows}
    assert flows["T", "MP"] / flows["T", "LP"] == pytest.approx(10 / 40, rel=0.12)
