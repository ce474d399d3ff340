"""report.html, in a real browser, and the digest behind it."""

import csv

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from adapters.history.model import ReadOptions
from monitor.core.results import Column
from monitor.engine.loader import load_plant
from monitor.replay.job import run_job
from monitor.report import digest
from tests.history.exports import PLANT, TAGS, record, wide
from tests.support import boiler
from tests.support.servers import require

MARKUP = "</script><img src=x onerror=alert(1)><a href='//x'>%{y}</a>"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=require("chromium"))


@pytest.fixture
def show(browser):
    page, problems = browser.new_page(offline=True), []
    page.set_default_timeout(120_000)  # it parses 5 MB of script, on a machine that may be busy
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda line: line.type == "error" and problems.append(line.text))
    page.on("request", lambda call: call.url.endswith("report.html") or problems.append(call.url))

    def load(folder):
        page.goto((folder / "report.html").as_uri())
        return page

    yield load
    page.close()
    assert not problems


def draw_all(page):
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    charts = page.locator(".chart:visible")
    expect(page.locator(".chart:visible:has(.trace, .sankey-node)")).to_have_count(
        charts.count(), timeout=60000
    )
    assert not {"undefined", "nan", "NaN", "None"} & set(page.locator("body").inner_text().split())


@pytest.fixture(scope="module")
def faulty_boiler(tmp_path_factory):
    folder = tmp_path_factory.mktemp("boiler")
    history = boiler.make_history(days=5, seed=1, faults=[boiler.Fault("FT-steam", 8, day=3)])
    data = [boiler.write_csv(folder / "history.csv", history)]
    return run_job(load_plant(boiler.write_plant(folder)), data, folder, ReadOptions()), folder


def test_a_boilers_report_leads_with_the_fault(faulty_boiler, show):
    page = show(faulty_boiler[1])
    assert page.locator("h1").inner_text().startswith("1 problem needs attention")
    sections = page.locator("h2").all_inner_texts()
    assert sections[:3] == ["What is wrong, and what to do", "Efficiency", "Losses"]
    assert "Balance checks" in sections
    card = page.locator("article").first
    assert "FT-steam" in card.locator("h3").inner_text()
    assert "What to do." in card.inner_text()
    for first_screen in (page.locator(".tiles"), card.locator("h3")):
        expect(first_screen).to_be_in_viewport(ratio=1)
    assert not page.locator("#balances .chart .trace").count()  # not drawn until it is near
    draw_all(page)
    for title in ("efficiency over time", "efficiency against load"):
        legend = page.locator(f"figure:has-text('{title}') .legendtext").all_text_contents()
        assert {"Raw, direct", "Raw, by losses", "Corrected"} <= set(legend)
    assert "While suspected" in card.locator(".legendtext").all_text_contents()
    assert "Steam overstated by" in card.inner_text()
    assert not page.locator("#survey table").first.is_visible()
    page.locator("nav a[href='#survey']").click()
    survey = page.locator("#survey").inner_text()
    assert "FT-feed" in survey
    assert "would help most" in survey
    page.set_viewport_size({"width": 400, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 400")


def test_the_reports_means_are_those_of_the_files(faulty_boiler):
    run, folder = faulty_boiler
    with (folder / "kpis.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["kpi"] == "efficiency"]
    mean, half = (np.mean([float(row[key]) for row in rows]) for key in ("value", "uncertainty"))
    assert run.digest.run_length > 1
    assert f"{mean:.2f} ± {half:.2f} %" in (folder / "report.html").read_text("utf-8")


def test_a_plant_without_a_boiler_and_with_markup_in_its_names(command, show):
    plant = PLANT.replace("FT-103", f'"{MARKUP}"').replace("Mixing tee", f'"{MARKUP}"')
    plant = plant.replace("N1", '"<b>N1"')
    rows = [(moment, a, b, 1.15 * c) for moment, a, b, c in record(rows=600)]
    page = show(command("replay", wide(rows, header=("time", *TAGS[:2], MARKUP)), plant=plant).out)
    draw_all(page)
    sections = page.locator("h2").all_inner_texts()
    assert "Balance checks" in sections
    assert not {"Efficiency", "Losses"} & set(sections)
    assert MARKUP in page.locator("article").inner_text()
    assert MARKUP in page.title()
    assert MARKUP in page.locator("#flowsheet svg").text_content()
    assert page.locator("img, main a[href*='//x']").count() == 0


@pytest.mark.parametrize(
    ("name", "table", "words"),
    [
        ("replay", wide(record(rows=3)), "Nothing could be checked"),
        ("replay", wide(record(), number=lambda value: "Shutdown"), "has only &#39;Shutdown&#39;"),
        ("replay", wide([(t, a, b, 2 * c) for t, a, b, c in record(rows=20)]), "far from closing"),
        ("replay", wide(record()), "No faulty meter was found"),
        ("reconcile", [TAGS, [10, 5, 15]], "No faulty meter was found"),
        ("reconcile", [TAGS, *[[10, 5, 19]] * 50], "in 50 rows, from row 1"),
    ],
)
def test_the_report_says_what_was_checked(name, table, words, command):
    assert words in (command(name, table).out / "report.html").read_text("utf-8")


@pytest.mark.parametrize("batch", [1, 7, 1000])
def test_a_trend_keeps_its_size_and_its_means(batch):
    values = np.random.default_rng(1).normal(size=(1000, 1))
    values[::3] = np.nan
    trends, length = digest.Trends((Column("B1", "load", "%"),)), 1
    for done in range(0, len(values), batch):
        part = values[done : done + batch]
        while done + len(part) > 130 * length:
            length *= 2
            trends.halve()
        trends.add(part, np.abs(part), part > 0, done, length)
    series = trends.get("load", "B1")
    np.testing.assert_allclose(series.values, np.nanmean(values.reshape(125, 8), axis=1))
    np.testing.assert_array_equal(series.samples, values[::8, 0])
    assert series.mean == pytest.approx(np.nanmean(values))
    assert series.flagged_share == pytest.approx((values > 0).sum() / series.count)
