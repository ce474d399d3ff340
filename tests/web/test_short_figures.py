"""A figure that lacks a unit, or some of its hours, says so."""

import csv
import re

import pandas as pd
import pytest
from playwright.sync_api import expect
from pytest import approx

import steamwarden
from tests.support.servers import Mosquitto
from tests.support.site import Site

SECTIONS = """
prices: {fuel: 9 EUR/GJ, co2: 70 EUR/t}
performance: {excess_air: 5 %}
"""
FAULTS = (
    *("lost:FT-202", "lost:FT-203", "step:FT-201:+9%,at=4h"),
    *("lost:FT-101,at=10h,for=6h", "step:AT-306:-1.5,at=16h"),
)
HOURS = 36
LEFT_OUT = "leave out B2, whose results were in doubt or missing."


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """B2's fuel meter errs, B1's is lost for 6 h, and B3's O2 probe fails.

    Without B2's air and feedwater meters, nothing can confirm its fault.
    """
    folder = tmp_path_factory.mktemp("short")
    with Mosquitto(folder / "broker") as broker, Site(folder, broker, SECTIONS, boilers=3) as site:
        for fault in FAULTS:
            site.inject(fault)
        site.samples = site.run(HOURS)
        yield site


def test_performance_names_the_boiler_that_it_leaves_out(page, site):
    (finding,) = (f for f in site.service.findings if "FT-201" in f.tags)
    assert not finding.confirmed
    page.goto(f"{site.url}/#/performance")
    sankey = page.locator("figure", has=page.locator(".sankey-node"))
    expect(sankey.locator("figcaption")).to_contain_text("Without B2")
    for what in ("These savings", "The energy flows"):
        expect(page.get_by_text(f"{what} {LEFT_OUT}")).to_be_visible()
    labels = sankey.locator(".chart").evaluate("chart => chart.data[0].node.label")
    sizes = {name: float(size) for name, _, size in (label.rpartition(" ") for label in labels)}
    assert "B2" not in sizes and sizes["Fuel"] == approx(sizes["B1"] + sizes["B3"], abs=1.5)
    expect(page.get_by_text("header: B2 had no sound results")).to_be_visible()
    # 9 EUR, and 53 kg of CO2 at 70 EUR/t, for each GJ.
    expect(page.get_by_role("columnheader", name="EUR including CO2")).to_be_visible()
    loss = site.get("performance")["losses"][0]
    assert loss["money"]["value"] == approx((9 + 0.053 * 70) * loss["fuel"]["value"], rel=0.02)


def test_an_o2_probes_error_is_in_points(page, site):
    page.goto(f"{site.url}/#/meters/AT-306")
    expect(page.locator(".chart .scatterlayer .trace").first).to_be_attached()
    errors = re.findall(r"(1\.\d+) ± ?0\.\d+ (\S+)", page.locator("main").inner_text())
    assert errors and {unit for _, unit in errors} == {"points"}
    assert [float(size) for size, _ in errors] == approx([1.5] * len(errors), abs=0.2)
    page.get_by_role("link", name="The shape of the error").click()
    expect(page.get_by_text("Error, points").first).to_be_visible()


def test_a_curve_says_when_it_last_took_a_point(page, site):
    page.goto(f"{site.url}/#/performance")
    warning = page.get_by_text("B3's curve is old").inner_text()
    sound = page.get_by_text("B1: efficiency (LHV) against load").inner_text()
    old, new = (pd.Timestamp(re.search(r"as of (.*? UTC)", text)[1]) for text in (warning, sound))
    end = pd.Timestamp(site.service.closed_until, unit="s", tz="UTC")
    assert (end - new) / pd.Timedelta("1h") <= 1.1
    assert (end - old) / pd.Timedelta("1h") == approx(HOURS - 16, abs=4)
    expect(page.locator(".legendtext", has_text="Fitted").first).to_be_visible()
    assert page.locator("main").get_by_text("Now", exact=True).count() == 0


@pytest.mark.filterwarnings("ignore::steamwarden.InputWarning")
def test_the_reports_savings_say_how_long_they_lack_a_boiler(browser, site, tmp_path):
    history = pd.DataFrame(
        [sample.readings for sample in site.samples],
        pd.to_datetime([sample.time for sample in site.samples], unit="s", origin="2026-01-05"),
        [tag.name for tag in site.simulation.tags],
    )
    steamwarden.replay(site.path, history).write_report(tmp_path / "report.html")
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    tile = page.locator(".tiles > div", has_text="Could have been saved").inner_text()
    warning, totals = (page.locator(s).inner_text() for s in ("#savings > * > .warns", "#totals"))
    page.close()
    hours = int(re.search(r"B2 for (\d+) h", warning)[1])
    assert 12 - 1 <= hours <= HOURS - 4 and f"Without B2 for {hours} h" in tile
    assert int(re.search(r"GJ in (\d+) % of the time", totals)[1]) == approx(100 * 30 / 36, abs=2)


def test_totals_say_how_long_a_meter_read_and_keep_their_choices(page, site):
    page.goto(f"{site.url}/#/totals")
    page.get_by_label("Unit").select_option("B1")
    page.get_by_role("button", name="Months").click()
    expect(page).to_have_url(re.compile(r"totals\?unit=B1&period=month$"))
    page.reload()
    expect(page.get_by_label("Unit")).to_have_value("B1")
    expect(page.get_by_text("By month")).to_be_visible()
    page.get_by_role("button", name="Days").click()
    expect(page.get_by_text("By day")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("button", name="Export CSV").click()
    assert download.value.suggested_filename == "totals-B1-by-day.csv"
    rows = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    days = [row for row in rows if row["quantity"] == "gas"]
    lost = [24 * (float(day["covered"]) - float(day["metered"])) for day in days]
    assert sum(lost) == approx(6, abs=0.3)
    short = days[lost.index(max(lost))]
    cell = page.locator("tr", has_text=short["date"]).locator("td[data-title^='Fuel: gas']")
    amount, share = re.search(r"Metered (\S+) in (\d+) % of the time", cell.inner_text()).groups()
    assert float(amount.replace(",", "")) == approx(float(short["measured"]), rel=0.002)
    assert int(share) == approx(100 * float(short["metered"]), abs=1)
