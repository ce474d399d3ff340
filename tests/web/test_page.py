"""The page in headless Chromium."""

import json
from urllib.parse import quote
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from tests.support.site import MARKUP, TOKEN

# Each page, with something that is there only once it has drawn its data.
PAGES = {
    "": ".card .spark",
    "units/B1": ".chart .scatterlayer .trace",
    "units/header": ".port.placed",
    "performance": ".chart .sankey-node",
    "savings": ".empty",
    "why": ".chart .barlayer .trace",
    "meters": "tr.suspect",
    f"meters/{quote(MARKUP, safe='')}": ".chart .scatterlayer .trace",
    "totals": "tbody tr:has-text('Throughput'):has-text('Covers')",
    "calibration": "tr.suspect",
    f"trends/{quote(json.dumps([['tag', 'B1', MARKUP]]), safe='')}": ".chart .scatterlayer .trace",
    "alarms": "article.alarm",
    "work-orders": "article.order",
    "journal": "tbody tr",
    "panel": "form",
}


def test_every_page_opens_fits_a_phone_and_keeps_markup_as_text(page, site):
    for route, proof in PAGES.items():
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(f"{site.url}/#/nowhere")
            expect(page.get_by_text("There is no such page.")).to_be_visible()
            page.goto(f"{site.url}/#/{route}")
            expect(page.locator(proof).first).to_be_attached()
            assert page.evaluate("document.documentElement.scrollWidth") <= width, route
        text = page.locator("main").inner_text()
        assert MARKUP in text or route in ("performance", "savings", "why", "totals"), route
        assert not {"undefined", "NaN", "null", "false"} & set(text.split()), route
        assert page.locator("main img").count() == 0 and page.evaluate("window.ran") is None


def test_a_findings_page_plots_its_meter_against_the_others(page, site):
    page.set_viewport_size({"width": 360, "height": 800})
    page.goto(f"{site.url}/#/meters/{quote(MARKUP, safe='')}")
    page.get_by_role("link", name="The shape of the error").click()
    scatter = page.locator("figure", has_text="against the other meters").locator(".chart")
    expect(scatter.locator(".trace")).to_have_count(3)
    before, since, _ = scatter.evaluate("chart => chart.data.map(({x, y}) => y[0] / x[0])")
    assert (before, since) == pytest.approx((1.0, 1.10), abs=0.03)
    expect(page.locator("figure").get_by_text("Began", exact=True)).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("main img").count() == 0


def test_the_flowsheet_is_drawn_with_its_tags_as_text(page, site):
    page.goto(site.url)
    page.get_by_role("link", name="Flowsheet").click()
    drawing = page.locator(".flowsheet img")
    expect(drawing).to_be_visible()
    assert drawing.evaluate("image => image.decode().then(() => image.naturalHeight)") > 500
    texts = ElementTree.fromstring(site.get("flowsheet", unit="B1")["svg"]).itertext()
    assert any(text.startswith(MARKUP) for text in texts)


def test_the_schematic_marks_the_faulty_meter_with_more_than_colour(page, site):
    page.goto(f"{site.url}/#/units/B1")
    reading = page.locator(".reading.suspect")
    expect(reading.get_by_role("img", name="confirmed")).to_be_visible()
    measured, reconciled = (float(reading.locator(s).inner_text()) for s in (".measured", "b"))
    assert measured / reconciled == pytest.approx(1.10, abs=0.03)
    boxes = [box.bounding_box() for box in page.locator(".port.placed").all()]
    for n, a in enumerate(boxes):
        for b in boxes[:n]:
            across = a["x"] < b["x"] + b["width"] and b["x"] < a["x"] + a["width"]
            assert not (across and a["y"] < b["y"] + b["height"] and b["y"] < a["y"] + a["height"])


def test_acknowledging_asks_for_the_token_and_is_journalled(page, site):
    page.goto(f"{site.url}/#/alarms")
    alarm = page.locator("article.alarm", has_text="stack temperature high")
    alarm.get_by_role("button", name="Acknowledge").click()
    for token, outcome in (("wrong", "was not accepted"), (TOKEN, "Acknowledged by day shift")):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_text(outcome)).to_be_visible()
    (line,) = site.get("journal", limit=1)["entries"]
    assert (line["event"], line["subject"], line["by"]) == ("acknowledged", "B2.hot", "day shift")


def test_shelving_approving_and_the_panel_from_a_sign_in_link(page, site):
    page.goto(f"{site.url}/#token={TOKEN}")
    page.get_by_role("navigation").get_by_role("link", name="Alarms").click()
    assert TOKEN not in page.url
    page.locator("article.alarm.low").get_by_role("button", name="Shelve").click()
    page.get_by_label("Reason").fill("Ordered.")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Shelved 1").click()
    expect(page.get_by_text("Shelved by day shift until")).to_be_visible()
    page.get_by_role("button", name="Unshelve").click()
    expect(page.get_by_text("No alarm is shelved.")).to_be_visible()

    page.get_by_role("link", name="Work orders").click()
    page.get_by_role("button", name="Approve").click()
    page.get_by_role("dialog").get_by_role("button", name="Approve").click()
    expect(page.get_by_text("Decided by day shift")).to_be_visible()

    page.get_by_role("link", name="Notes").click()
    page.get_by_role("button", name="Add").click()
    expect(page.get_by_text("Write something.")).to_be_visible()
    page.get_by_label("Note", exact=True).fill("Soot blown")
    page.get_by_role("button", name="Add").click()
    page.get_by_role("button", name="Drop").click()
    expect(page.get_by_text("Nothing.")).to_be_visible()


def test_it_updates_by_itself_keeps_what_is_typed_and_says_when_it_is_cut_off(page, site):
    page.goto(f"{site.url}/#/meters")
    page.get_by_role("searchbox").press_sequentially("FT-20")
    expect(page.locator("tbody tr")).to_have_count(5)
    before = page.locator(".clock").inner_text()
    site.run(0.5)
    expect(page.locator(".clock")).not_to_have_text(before)
    page.keyboard.type("4")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.context.set_offline(True)
    expect(page.get_by_text("The service does not answer.")).to_be_visible()
