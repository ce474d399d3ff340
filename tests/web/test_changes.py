"""A running site whose plant changes: what it subscribes to, orders, shows and sends."""

import csv
import json
from copy import deepcopy
from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support import servers
from tests.support.driven import written
from tests.support.editing import EditedSite
from tests.support.servers import wait_until
from tests.support.site import MARKUP

MORE_NITROGEN = 12  # mol %
GAS_NOTE, METERS_NOTE = "New gas supplier", f"B2 shut down for good {MARKUP}"


def enter(site, time, note, **sections):
    change = {"from": written(time), "note": note, **sections}
    site.reload(lambda plant: plant.setdefault("changes", []).append(change))


@pytest.fixture(scope="module")
def influxdb(tmp_path_factory):
    with servers.InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture(scope="module")
def site(tmp_path_factory, influxdb):
    """A new gas and the end of B2 are entered afterwards, and new transmitters ahead."""

    def part_the_boilers(plant):
        del plant["equipment"]["header"], plant["tags"]["FT-001"]
        plant["site"]["timezone"] = "UTC"
        plant["fuels"]["other_gas"] = deepcopy(plant["fuels"]["refinery_gas"])
        plant["equipment"]["B2"]["fuels"] = {"gas": "other_gas"}

    folder = tmp_path_factory.mktemp("site")
    sections = f"""
    work_orders: {{after: 1 h}}
    alarms: {{limits: {{hot: {{watch: B2.stack.temperature, above: 100 degC}}}}}}
    sinks: {{history: {{type: influxdb, url: '{influxdb.url}', database: plant}}}}
    """
    with servers.Mosquitto(folder / "broker") as broker:
        site = EditedSite(folder, broker, sections, boilers=2)
        site._start = site._start // 86400 * 86400 + 8 * 3600  # B2 ends before a midnight
        site.edit(part_the_boilers)
        with site:
            site.run(10)
            site.gas_at = site.samples[-1][1]
            site.inject(f"fuel:N2:+{MORE_NITROGEN},over=1 min")
            site.run(6)
            assert any("FT-101" in f.tags for f in site.service.findings), site.service.findings
            site.before = site.portal.call(site.service.results, "B1", 0, site.gas_at)
            fuel = site.service.plant.source.data["fuels"]["refinery_gas"]["composition"]
            gas = {name: float(share) * (1 - MORE_NITROGEN / 100) for name, share in fuel.items()}
            fuels = {"refinery_gas": {"composition": gas | {"N2": MORE_NITROGEN}}}
            enter(site, site.gas_at, GAS_NOTE, fuels=fuels)
            site.run(3)
            site.inject("step:FT-104:+10%")  # a new range
            ranged_at = site.samples[-1][1]
            site.run(7)
            wait_until(lambda: "FT-104" in [o.request.tag for o in site.service.alarms.orders])
            enter(site, ranged_at, "New range", tags={"FT-104": {"scale": 1 / 1.1}})
            orders = site.get("work-orders")["work_orders"]
            site.after_the_gas = (
                [f for f in site.service.findings if f.equipment == "B1"],
                [o for o in orders if o["tag"] == "FT-104"],
            )
            site.post("alarms/B2.hot/shelve", seconds=8 * 3600, note="known").raise_for_status()
            site.end_of_b2 = site.gas_at - 2 * 3600
            enter(site, site.end_of_b2, METERS_NOTE, equipment={"B2": None})
            tags = {
                "TT-115": None,
                "FT-104": {"unit": "kg/h", "scale": 1000 / 1.1},
                "FT-101": {"unit": "Nm3/h", "scale": 1000},
            }
            enter(site, site.samples[-1][1] + 1800, "New transmitters", tags=tags)
            site.run(1)
            wait_until(lambda: subscribed(site) & {"TT-115", "FT-104"} == {"FT-104"})
            site.run(1.5)
            yield site


def subscribed(site):
    return {binding.tag for link in site.service.links.values() for binding in link.identity[1]}


def test_entering_changes_withdraws_their_findings_and_order_and_keeps_the_past(site):
    findings, orders = site.after_the_gas
    assert findings == [] and orders and all(order["cleared"] for order in orders)
    history = site.portal.call(site.service.finding_history)
    assert any(finding.withdrawn and "FT-101" in finding.tags for finding in history)
    (before,), (now,) = site.before, site.portal.call(site.service.results, "B1", 0, site.gas_at)
    assert np.isfinite(before.kpis.value).any()
    np.testing.assert_array_equal(now.kpis.value, before.kpis.value)
    notes = [line["note"] for line in site.journal() if line["event"] == "reloaded"]
    assert f"change from {written(site.gas_at)}.note was set to {GAS_NOTE}" in notes[0]


def test_what_is_retired_is_not_read_alarmed_or_shown_as_present(site):
    assert "FT-104" in subscribed(site) and not {"TT-115", "FT-204"} & subscribed(site)
    assert [unit["name"] for unit in site.get("overview")["units"]] == ["B1"]
    assert site.get("flowsheet")["units"] == ["B1"]
    assert not {"TT-115", "FT-204"} & {meter["tag"] for meter in site.get("meters")["meters"]}
    active = [alarm for alarm in site.get("alarms")["alarms"] if alarm["active"]]
    assert not [a for a in active if a["equipment"] == "B2" or "TT-115" in a["tags"]]
    assert 'equipment_state{equipment="B2"' not in site.http.get(f"{site.url}/metrics").text
    site.assert_as_replayed()


def test_what_is_retired_keeps_its_past(site, influxdb):
    trend = site.get("trend", unit="B2", kpi="efficiency", hours=48)
    assert any(trend["series"][0]["value"])
    assert trend["time"][-1][:13] == written(site.end_of_b2).replace(" ", "T")[:13]
    assert any(site.get("trend", unit="B1", tag="TT-115")["series"][0]["measured"])
    assert site.get("variables", search="TT-115")["variables"][0]["note"] == "not in service"
    steam = [t for t in site.get("totals", unit="B2")["totals"] if t["quantity"] == "steam"]
    assert len(steam) == 1 and steam[0]["measured"] > 0  # none for the day after its end

    def qualities(side):
        where = f"equipment = 'B2' AND kpi = 'efficiency' AND time {side}s"
        return {row["quality"] for row in influxdb.query(f"SELECT * FROM kpi WHERE {where}")}

    wait_until(lambda: qualities(f"> {site.end_of_b2 + 300:.0f}") == set())
    assert "good" in qualities(f"< {site.end_of_b2:.0f}")


def test_a_trend_converts_a_tags_earlier_unit_or_gives_it_apart(site):
    water, gas = site.get("trend", unit="B1", tag=["FT-104", "FT-101"])["series"]
    read = [value for value in water["measured"] if value is not None]
    tonnes = [value for topic, _, value in site.samples if topic == "plant/FT-104"]
    assert (water["unit"], water["earlier"]) == ("kg/h", []) and len(read) > 200
    assert 1000 / 1.1 * min(tonnes) <= min(read) and max(read) <= 1000 * max(tonnes)
    assert (gas["unit"], [own["unit"] for own in gas["earlier"]]) == ("Nm3/h", ["t/h"])
    both = zip(gas["measured"], gas["earlier"][0]["measured"], strict=True)
    assert {(new is None, old is None) for new, old in both} >= {(True, False), (False, True)}
    titles = next(csv.reader(site.http.get("trend.csv?tag=FT-101").text.splitlines()))
    assert {"FT-101 measured [t/h]", "FT-101 measured [Nm3/h]"} <= set(titles)


def test_the_trends_page_marks_each_change_with_its_note(site, page):
    picked = [["kpi", "B1", "efficiency"], ["tag", "B1", "FT-104"], ["tag", "B1", "FT-101"]]
    page.goto(f"{site.url}/#/trends/{quote(json.dumps(picked), safe='')}")
    expect(page.locator(".chart .shapelayer path")).to_have_count(4)
    for text in (GAS_NOTE, METERS_NOTE, "while in t/h"):
        expect(page.get_by_text(text)).to_be_visible()
