"""What the page says of its values while a plant is steady, ramps, trips and loses its source.

The tests follow one plant through a night in which the clocks go back, so they run in order.
"""

import csv
import io
import json
import re
import time
from datetime import UTC, datetime
from pathlib import Path
from unittest import mock
from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.simulation.scenario import SCHEDULES, LoadMove, fixed
from tests.support.servers import Mosquitto, wait_until
from tests.support.site import Site

HOUR, STEP = 3600, 300
START = datetime(2025, 10, 25, 23, tzinfo=UTC).timestamp()  # 01:00 in Berlin; 03:00 becomes 02:00
RAMP = fixed(LoadMove(0, 0.95), LoadMove(3 * HOUR, 0.55, over=4 * HOUR))
RATED_STEAM = 340.2  # t/h, of each boiler
NO_VALUE = "\N{EN DASH}"
PHONE = {"width": 360, "height": 800}


class Night(Site):
    def __init__(self, folder, broker):
        with mock.patch.dict(SCHEDULES, ramp=RAMP):
            super().__init__(
                folder, broker, "site: {name: Night, timezone: Europe/Berlin}", 2, "ramp"
            )
        self.broker, self._start, self.samples = broker, START, []

    def run_to(self, hours):
        """Until the window that ends so long after the start has closed."""
        self.samples += self.run(hours + 2 / 60 - self.simulation.time / HOUR)
        wait_until(lambda: self.service.latest_values.until == round(START + hours * HOUR), 20)

    def trip_b2(self):
        """The simulator has no trips, so B2's flows are taken out of its readings."""
        names, advance = [tag.name for tag in self.simulation.tags], self.simulation.advance
        flows = [name.startswith("FT-2") for name in names]

        def tripped(seconds):
            sample = advance(seconds)
            sample.readings[-1] -= sample.readings[names.index("FT-204")]  # the header's outlet
            sample.readings[flows] = 0.0
            return sample

        self.simulation.advance = tripped

    def read(self, tag, seconds, end=None):
        """The mean of what the meter sent, over the seconds before `end` or the newest result."""
        end = (end or self.service.latest_values.until) - START
        place = [own.name for own in self.simulation.tags].index(tag)
        return np.mean([s.readings[place] for s in self.samples if end - seconds <= s.time < end])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    with Mosquitto(folder / "broker") as broker, Night(folder, broker) as site:
        site.run_to(17 / 6)
        yield site


def value(locator):
    return float(
        locator.locator(".value").first.inner_text().split()[0].replace("\N{MINUS SIGN}", "-")
    )


def tile(page, title):
    return page.locator(".tile", has=page.get_by_role("heading", name=title, exact=True))


def row(page, panel, text):
    section = page.locator(".panel", has=page.get_by_role("heading", name=panel, exact=True))
    return section.locator("tr", has_text=text).first


def header_flows(page, site):
    """What goes in and what comes out, by the bold figures of its schematic."""
    page.goto(f"{site.url}/#/units/header")
    flows = page.locator(".reading", has_text="Flow").locator("b")
    expect(flows).to_have_count(3)
    *inlets, outlet = (float(text.replace(NO_VALUE, "0")) for text in flows.all_inner_texts())
    return sum(inlets), outlet


def open_trends(page, site, *picked, query=""):
    page.goto(f"{site.url}/#/trends/{quote(json.dumps(picked), safe='')}{query}")
    expect(page.locator(".chart .scatterlayer .trace").first).to_be_attached()


def traces(page):
    return page.locator(".chart").evaluate("chart => chart.data")


def exported(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Export CSV").click()
    text = Path(download.value.path()).read_text("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


def test_a_steady_result_names_its_window_and_the_header_adds_up(page, site):
    page.goto(f"{site.url}/#/units/B1")
    steam = tile(page, "Steam flow")
    expect(steam).to_contain_text("02:30 to 02:50")
    assert value(steam) == pytest.approx(site.read("FT-104", 1200), rel=0.02)
    expect(page.locator(".flame")).to_have_count(2)
    inlets, outlet = header_flows(page, site)
    assert inlets == pytest.approx(outlet, abs=0.16)


def test_a_trend_is_in_local_time_on_both_sides_of_a_clock_change(page, site):
    open_trends(page, site, ["tag", "B1", "FT-104"], query="?hours=6")
    axis = page.locator(".chart").evaluate("chart => chart.layout.xaxis")
    labels = {
        at[11:16]: text[:5] for at, text in zip(axis["tickvals"], axis["ticktext"], strict=True)
    }
    # From UTC, the clocks are two hours ahead until 01:00, and then one.
    assert [labels[at] for at in ("23:00", "00:00", "01:00")] == ["01:00", "02:00", "02:00"]
    (line,) = (trace for trace in traces(page) if trace.get("name") == "Measured")
    hover = dict(zip(line["x"], line["text"], strict=True))
    assert re.search("02:30 CEST$", hover["2025-10-26T00:30:00"])
    assert re.search("02:30 CET$", hover["2025-10-26T01:30:00"])
    expect(page.get_by_text("Times in CEST, then CET")).to_be_visible()


def test_in_a_ramp_tiles_and_table_agree_and_a_mean_says_so(page, site):
    site.run_to(6)
    page.goto(f"{site.url}/#/units/B1")
    load = tile(page, "Load")
    expect(load).to_contain_text("Now")
    assert value(load) == pytest.approx(100 * site.read("FT-104", STEP) / RATED_STEAM, rel=0.02)
    assert value(row(page, "All KPIs", "Load")) == value(load)
    expect(row(page, "All KPIs", "Load")).to_contain_text("now")
    expect(page.locator(".panel-head", has_text="All KPIs")).to_contain_text("Mean since 04:00")
    inlets, outlet = header_flows(page, site)
    expect(page.locator(".key")).to_contain_text("Now, not reconciled")
    expect(page.locator(".heading .chip")).to_have_text("Transient")
    assert outlet == pytest.approx(inlets, rel=0.025)  # as far as the three meters agree
    assert inlets == pytest.approx(site.read("FT-104", STEP) + site.read("FT-204", STEP), rel=0.005)


def test_a_phone_shows_measured_and_reconciled_with_their_span(page, site):
    page.set_viewport_size(PHONE)
    page.goto(f"{site.url}/#/meters?search=FT-104")
    meter = page.locator("tbody tr")
    expect(meter.get_by_text("Mean since")).to_be_visible()
    since = datetime.fromisoformat(site.get("meters/FT-104")["averaged_from"]).timestamp()
    mean = site.read("FT-104", site.service.latest_values.until - since)
    expected = {"Last read": site.read("FT-104", STEP), "Measured": mean, "Reconciled": mean}
    assert mean > 1.05 * expected["Last read"]
    for title, flow in expected.items():
        cell = meter.locator(f"[data-title='{title}']")
        expect(cell).to_be_in_viewport(ratio=1)
        assert value(cell) == pytest.approx(flow, rel=0.02)


def test_trends_and_their_file_call_no_mean_measured(page, site):
    open_trends(page, site, ["tag", "B1", "FT-104"], ["kpi", "B1", "load"])
    expect(page.locator(".annotation").first).to_contain_text(re.compile("FT-104 .*team"))
    drawn = traces(page)
    lines = {
        trace["name"]: trace["y"] for trace in drawn if trace["yaxis"] == "y2" and "name" in trace
    }
    now = site.read("FT-104", STEP)
    assert lines["Measured"][-1] == pytest.approx(now, rel=0.005)
    assert lines["Reconciled"][-1] is None and lines["Mean through load changes"][-1] > 1.05 * now
    for axis in ("y", "y3"):  # the ramp begins at 02:00 UTC
        (shading,) = (trace["x"] for trace in drawn if trace["yaxis"] == axis)
        shaded = [at for at in shading if at]
        assert (
            shaded[0] < "2025-10-26T00:00" and "2025-10-26T02:00" <= shaded[-1] < "2025-10-26T02:45"
        )
    rows = exported(page)
    assert float(rows[-1]["FT-104 measured [t/h]"]) == pytest.approx(now, rel=0.005)
    since = datetime.fromisoformat(rows[-1]["B1 averaged from"]).timestamp()
    mean = site.read("FT-104", site.service.latest_values.until - since)
    assert float(rows[-1]["FT-104 compared [t/h]"]) == pytest.approx(mean, rel=0.005)
    assert (rows[-1]["B1 steady"], rows[20]["B1 steady"]) == ("false", "true")
    assert rows[20]["B1 averaged from"] == ""


def test_a_span_and_a_zoom_outlast_a_reload_and_the_export_follows_them(page, site):
    open_trends(page, site, ["tag", "B1", "FT-104"], ["tag", "B1", "FT-999"])
    expect(page.get_by_text("B1 has no tag 'FT-999'")).to_be_visible()
    page.get_by_role("button", name="6 h").click()
    page.reload()
    expect(page.get_by_role("button", name="6 h")).to_have_attribute("aria-pressed", "true")
    plot = page.locator(".nsewdrag").first
    plot.hover()
    box = plot.bounding_box()
    y = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + box["width"] / 2, y)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 3 / 4, y, steps=4)
    page.mouse.up()
    expect(page.get_by_role("button", name="Undo zoom")).to_be_visible()
    page.reload()
    # From three hours before the newest window to one and a half.
    times = [datetime.fromisoformat(own["time"]).timestamp() for own in exported(page)]
    before = site.service.latest_values.until - np.array([times[0], times[-1]])
    assert before == pytest.approx([3 * HOUR, 1.5 * HOUR], abs=STEP)
    page.locator(".nsewdrag").first.dblclick(force=True)
    expect(page.get_by_role("button", name="6 h")).to_have_attribute("aria-pressed", "true")


def test_a_tripped_boiler_has_no_load_no_steam_and_no_flame(page, site):
    site.trip_b2()
    for hours, state in ((6.25, "Transient"), (8, "Off")):
        site.run_to(hours)
        page.goto(f"{site.url}/#/units/B2")
        expect(page.locator(".heading .chip")).to_have_text(state)
        for title in ("Load", "Steam flow"):
            assert value(tile(page, title)) == pytest.approx(0, abs=1)
        expect(page.locator(".flame")).to_have_count(0)
    expect(tile(page, "Efficiency, LHV").locator(".value")).to_have_text(NO_VALUE)
    assert header_flows(page, site) == pytest.approx([site.read("FT-104", STEP)] * 2, rel=0.025)
    page.goto(site.url)
    expect(page.locator(".card", has_text="B2").locator("dd", has_text="t/h")).to_have_text(
        re.compile(r"^0\.\d+ t/h")
    )
    assert value(tile(page, "Steam flow")) == pytest.approx(site.read("FT-104", STEP), rel=0.02)


def test_once_the_source_is_down_every_value_is_old_and_none_is_now(page, site):
    steam = site.read("FT-104", 1200)
    days = round((time.time() - site.service.latest_values.until) / 86400)
    site.broker.stop()
    wait_until(lambda: site.get("status")["sources_down"] == ["dcs"])
    assert not site.get("status")["overdue"]
    page.set_viewport_size(PHONE)
    proofs = {
        "": ".card",
        "units/B1": ".port",
        "meters": ".meters",
        "units/B2": ".port",
        "calibration": ".subtabs",
        "units/header": ".port",
        "performance": ".blocks",
        "meters/FT-104": ".tile",
        "totals": "tbody tr",
        f"trends/{quote(json.dumps([['tag', 'B1', 'FT-104']]), safe='')}": ".legend",
        "flowsheet": ".flowsheet",
        "alarms": ".heading",
        "work-orders": ".heading",
        "journal": ".heading",
    }
    for route, proof in proofs.items():
        page.goto(f"{site.url}/#/nowhere")
        expect(page.get_by_text("There is no such page.")).to_be_visible()
        page.goto(f"{site.url}/#/{route}")
        expect(page.locator(proof).first).to_be_attached()
        expect(page.locator("#notices .warning")).to_contain_text(f"{days} days old")
        text = page.locator("main").text_content()
        assert not re.search(r"\bnow\b|Now", text), route
        current = page.locator(".value:is(.current, .held)").count()
        assert current == 0 and page.locator(".chip.steady").count() == 0, route
        if route in ("performance", "totals"):
            expect(page.locator(".caption.old").first).to_have_text(f"{days} days old, as of 08:00")
    page.goto(f"{site.url}/#/totals")
    # The day began at 00:00 and the plant at 01:00, which leaves 8 h of 9, less a first window.
    covered = re.search(r"Covers (\d+) %", tile(page, "Steam").inner_text())[1]
    assert int(covered) == pytest.approx(100 * 8 / 9, abs=4)
    page.goto(f"{site.url}/#/units/B1")
    expect(tile(page, "Steam flow")).to_contain_text(f"{days} days old, as of 08:00")
    assert value(tile(page, "Steam flow")) == pytest.approx(steam, rel=0.02)


def test_a_restart_makes_no_value_newer_even_with_the_link_up(page, site):
    site.broker.start()
    site.restart()
    until = site.service.latest_values.until
    assert site.get("status")["result_age"] == pytest.approx(time.time() - until, abs=600)
    page.goto(site.url + "/#/units/B1")
    expect(page.locator("#notices .warning")).to_contain_text("No new result")
    expect(tile(page, "Steam flow")).to_contain_text("days old, as of 08:00")
    site.run_to(8.5)
    expect(page.locator("#notices .warning")).to_have_count(0)
    expect(page.locator(".value.old")).to_have_count(0)
