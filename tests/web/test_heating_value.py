"""A site on the higher heating value reads nothing on the lower: on its pages or in its report."""

import json
import re
from urllib.parse import quote

import pandas as pd
import pytest
from playwright.sync_api import expect
from pytest import approx

import steamwarden
from tests.support.servers import Mosquitto
from tests.support.site import Site

# A mole of the simulated gas gives 834.8 kJ, and 1.964 mol of water that hold 86.4 kJ more.
RATIO = 1.1035
SECTIONS = """
site: {name: Lakeside, display: {heating_value: higher}}
prices: {fuel: 4 USD/GJ HHV}
performance: {excess_air: 5 %}
alarms:
  learn: 2 h
  limits: {poor: {watch: B1.efficiency, below: 97, on_delay: 0 s}}
work_orders: {after: 1 h}
"""
TRENDED = [["kpi", "site", "fuel_heat"], ["kpi", "B2", "avoidable_fuel"]]
PAGES = {
    "": ".card .spark",
    "units/B1": ".chart .scatterlayer .trace",
    "units/B2": ".chart .scatterlayer .trace",
    "units/header": ".port.placed",
    "flowsheet": ".flowsheet img",
    "performance": ".chart .sankey-node",
    "meters": "tbody tr",
    "meters/FT-104": ".chart .scatterlayer .trace",
    "totals": "tbody tr",
    "calibration": "tbody tr",
    f"trends/{quote(json.dumps(TRENDED), safe='')}": ".chart .scatterlayer .trace",
    "alarms": "article.alarm",
    "work-orders": "article.order",
    "journal": "tbody tr",
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("higher")
    with Mosquitto(folder / "broker") as broker, Site(folder, broker, SECTIONS, boilers=2) as site:
        site.samples = site.run(8)
        site.inject("step:FT-104:+8%")
        site.samples += site.run(10)
        yield site


@pytest.fixture(scope="module")
def on_lhv(site):
    """Figures as programs get them, each with the factor that puts it on HHV."""
    unit = site.get("units/B2")
    kpis = {kpi["name"]: kpi["value"] for kpi in unit["kpis"]}
    limits = {limit["id"]: limit["limit"] for limit in unit["limits"]}
    (finding,) = site.get("findings")["findings"]
    return {
        "efficiency": (kpis["efficiency"], 1 / RATIO),
        "learnt limit": (limits["B2.efficiency_low"], 1 / RATIO),
        "fixed limit": (97.0, 1 / RATIO),
        "effect": (finding["efficiency_effect"], 1 / RATIO),
        "fuel": (kpis["fuel_heat"], RATIO),
        "avoidable fuel": (kpis["avoidable_fuel"], RATIO),
        "site's fuel": (site.get("performance")["site"]["fuel_heat"]["value"], RATIO),
    }


def numbers(text):
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,]*\.?\d*", text)]


def after(words, text):
    return numbers(text.rsplit(words, 1)[1])[0]


def flows_of(chart):
    labels, links = chart["node"]["label"], chart["link"]
    names = [label.rpartition(" ")[0] for label in labels]
    ends = zip(links["source"], links["target"], links["value"], strict=True)
    return {(names[source], names[target]): value for source, target, value in ends}


def assert_none_on_lhv(text, on_lhv, where):
    assert "LHV" not in text, where
    text = re.sub(r"\bLoad\s*(?:now\s*)?[\d.]+", "", text)  # it may equal the efficiency by chance
    points = [float(each) for each in re.findall(r"(\d+\.\d+) points", text)]
    assert approx(on_lhv["effect"][0], rel=0.03) not in points, where
    for unit, names in {"%": ("efficiency", "learnt limit"), "MW": ("fuel", "site's fuel")}.items():
        figures = numbers(" ".join(re.findall(rf"([\d.]+)\s*(?:±\s*[\d.]+\s*)?{unit}", text)))
        for name in names:
            assert approx(on_lhv[name][0], rel=0.001) not in figures, (where, name)


def test_no_page_has_a_figure_on_lhv(page, site, on_lhv):
    texts = {}
    for route, proof in PAGES.items():
        page.goto(f"{site.url}/#/nowhere")
        expect(page.get_by_text("There is no such page.")).to_be_visible()
        page.goto(f"{site.url}/#/{route}")
        expect(page.locator(proof).first).to_be_attached()
        texts[route] = page.locator("main").inner_text()
        assert_none_on_lhv(texts[route], on_lhv, route)
        if route.startswith("trends"):
            drawn = page.locator(".chart").evaluate_all(
                "charts => charts.flatMap(c => c.data ?? []).map(trace => trace.y.at(-1))"
            )
            for name in ("site's fuel", "avoidable fuel"):
                assert approx(on_lhv[name][0] * RATIO, rel=0.02) in drawn, name
    on_hhv = {name: value * factor for name, (value, factor) in on_lhv.items()}
    unit = texts["units/B2"]
    assert after("Efficiency below expectation", unit) == approx(on_hhv["learnt limit"], abs=0.2)
    assert after("Avoidable fuel, HHV", unit) == approx(on_hhv["avoidable fuel"], rel=0.01)
    said = re.search(r"It is (\S+) % HHV, against a limit of (\S+) %", texts["alarms"])
    assert float(said[1]) == approx(on_hhv["efficiency"], abs=0.3)
    assert float(said[2]) == approx(on_hhv["fixed limit"], abs=0.15)
    for route in ("meters/FT-104", "work-orders"):
        effects = re.findall(r"raw [^.]*efficiency[^.]* by \+?(\S+) points", texts[route])
        assert effects, route
        assert list(map(float, effects)) == approx([on_hhv["effect"]] * len(effects), abs=0.25)


def test_the_energy_flows_start_from_the_fuel_in_the_table_above_them(page, site, on_lhv):
    page.goto(f"{site.url}/#/performance")
    chart = page.locator(".chart", has=page.locator(".sankey-node"))
    flows = flows_of(chart.evaluate("chart => chart.data[0]"))
    table = page.locator("table", has_text="Fuel heat (HHV)").locator("td").first.inner_text()
    fuel = on_lhv["site's fuel"][0] * RATIO
    assert numbers(table)[0] == approx(fuel, rel=0.002)
    assert flows["Fuel", "B1"] + flows["Fuel", "B2"] == approx(fuel, rel=0.005)
    leaving = sum(heat for (source, _), heat in flows.items() if source == "B2")
    assert leaving == approx(flows["Fuel", "B2"], rel=0.002)
    assert flows["B2", "Water vapour"] == approx(flows["Fuel", "B2"] * (1 - 1 / RATIO), rel=0.02)


def test_a_price_on_hhv_is_paid_for_each_gigajoule_on_hhv(page, site):
    page.goto(f"{site.url}/#/performance")
    cells = page.locator("tr", has_text="Excess air").first.locator("td")
    expect(cells).to_have_count(6)
    fuel, money = (numbers(text)[0] for text in cells.all_inner_texts()[3:5])
    assert money == approx(4 * fuel, rel=0.03)
    loss = site.get("performance")["losses"][0]
    assert loss["money"]["value"] == approx(4 * RATIO * loss["fuel"]["value"], rel=0.001)


def test_the_report_has_no_figure_on_lhv_and_leads_with_the_fault(browser, site, on_lhv, tmp_path):
    history = pd.DataFrame(
        [sample.readings for sample in site.samples],
        pd.to_datetime([sample.time for sample in site.samples], unit="s", origin="2026-01-05"),
        [tag.name for tag in site.simulation.tags],
    )
    steamwarden.replay(site.path, history).write_report(tmp_path / "report.html")
    page = browser.new_page(viewport={"width": 360, "height": 640})
    page.goto((tmp_path / "report.html").as_uri())
    fault = page.locator("header").get_by_text("FT-104 (B1 steam flow) reads").bounding_box()
    assert fault["y"] + fault["height"] < 320
    card = page.locator("article", has_text="FT-104").first
    assert "Confirmed" in card.inner_text() and "Suspect" not in card.locator("dl").inner_text()
    text = page.locator("body > :is(header, main)").all_text_contents()
    charts = page.locator("figure").evaluate_all(
        "all => Object.fromEntries(all.map(({children: [caption, , data]}) =>"
        " [caption.textContent, JSON.parse(data.textContent).traces[0]]))"
    )
    assert "LHV" not in " ".join(text)
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    words = page.locator("body").inner_text()
    page.close()
    assert_none_on_lhv(words, on_lhv, "the report")
    fuel, avoidable = (on_lhv[name][0] * RATIO for name in ("site's fuel", "avoidable fuel"))
    assert charts["site: Fuel heat (HHV)"]["y"][-1] == approx(fuel, rel=0.01)
    assert charts["B2: Avoidable fuel (HHV)"]["y"][-1] == approx(avoidable, rel=0.03)
    flows = flows_of(next(chart for chart in charts.values() if chart.get("type") == "sankey"))
    assert flows["Fuel", "B1"] + flows["Fuel", "B2"] == approx(fuel, rel=0.01)
