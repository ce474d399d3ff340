"""A person confirms a meter that is wrong from its first reading, and puts mistakes right."""

import re
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.support.live_plant import in_process
from tests.support.servers import Mosquitto, wait_until
from tests.support.site import TOKEN, Site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("from-start")
    sections = "work_orders: {after: 1 h}"
    with Mosquitto(folder / "broker") as broker, Site(folder, broker, sections, boilers=2) as site:
        site.inject("step:FT-104:+15%")
        site.inject("step:FT-203:-12%")
        site.run(12)
        found = site.get("findings")["findings"]
        assert [(f["from_start"], f["confirmed"]) for f in found] == [(True, False)] * 2
        assert site.get("work-orders")["total"] == 0
        yield site


def test_on_the_page(page, site):
    page.goto(f"{site.url}/#token={TOKEN}")
    page.locator(".alarm-line", has_text="FT-104").get_by_role("link").click()
    page.get_by_role("link", name="FT-104", exact=True).click()
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_role("dialog")).to_contain_text("plant file could be the cause")
    page.get_by_role("dialog").get_by_role("button", name="Confirm").click()
    expect(page.get_by_text("Confirmed by day shift")).to_be_visible()
    assert site.get("work-orders", search="FT-104")["work_orders"][0]["state"] == "released"


def test_by_the_command_while_the_service_runs(site):
    done = in_process("confirm", site.path, "FT-203", "--note", "Seen on site.")
    assert done.returncode == 0 and "is released" in done.stdout, done.stderr
    site.restart()
    site.run(1)
    assert site.get("meters/FT-203")["findings"][0]["confirmed"]
    (line,) = site.get("journal", subject="FT-203")["entries"]
    assert line["note"] == "Seen on site." and line["by"].endswith("command line)")
    again = in_process("confirm", site.path, "FT-203")
    assert again.returncode == 2 and "confirmed already" in again.stderr


def settled(site):
    """What a mistake must leave no mark on, once the past has been worked out again."""
    wait_until(lambda: site.get("status")["recomputing"] is None, 120)
    findings = [
        (f["id"], f["tags"], f["confirmed_by"], f["raised"], round(f["bias"], 2), f["order"])
        for f in site.get("findings")["findings"]
    ]
    orders = {
        o["key"]: (o["state"], o["cleared"], o["calibration"], o["evidence"])
        for o in site.get("work-orders")["work_orders"]
    }
    alarms = {(a["rule"], a["finding"]) for a in site.get("alarms")["alarms"] if a["active"]}
    totals = [round(t["corrected"] or 0, 2) for t in site.get("totals", unit="B1")["totals"]]
    assert findings and orders and alarms and any(totals)
    return sorted(findings), orders, alarms, totals, site.get("calibrations")


def test_a_wrong_calibration_is_voided_and_leaves_no_mark(page, site):
    site.post("meters/FT-104/confirm")  # unless an earlier test has
    before, dialog = settled(site), page.get_by_role("dialog")
    page.goto(f"{site.url}/#token={TOKEN}")
    page.goto(f"{site.url}/#/meters/FT-104")
    page.get_by_role("button", name="Record calibration").click()
    for typed, question in (("72", "very large error"), ("-7,2", "seems to read high")):
        page.get_by_label("As-found error").fill(typed)
        dialog.get_by_role("button", name="Record").click()
        expect(page.get_by_role("alert")).to_contain_text(question)
    assert settled(site) == before
    dialog.get_by_role("button", name="Record").click()
    expect(page.locator("#toast")).to_contain_text("with an error of -7.2 %")
    assert site.get("calibrations")["track_record"]["false_alarm"] == 1
    assert site.get("work-orders", search="FT-104")["work_orders"][0]["state"] == "closed"

    page.get_by_role("link", name="Correct or void").click()
    row = page.locator("tr", has_text="-7.2 %")
    row.get_by_role("button", name="Correct").click()
    expect(page.get_by_label("As-found error")).to_have_value("-7.2")
    page.get_by_label("As-found error").fill("15")
    dialog.get_by_role("button", name="Record").click()
    expect(row).to_contain_text("Voided")
    wait_until(lambda: site.get("calibrations")["track_record"]["fault_found"] == 1, 120)
    page.locator("tr", has_text="+15 %").get_by_role("button", name="Void").click()
    dialog.get_by_role("button", name="Void").click()
    expect(page.locator("tr", has_text="Voided")).to_have_count(2)
    assert settled(site) == before

    page.get_by_role("button", name="Enter a reading").click()
    typed = {"Variable": "B2.stack.o2_dry", "Value": "3,1", "Unit": "%", "Accuracy": "0,5"}
    for label, text in typed.items():
        dialog.get_by_label(re.compile(f"^{label}")).fill(text)
    dialog.get_by_role("button", name="Record").click()
    expect(page.locator("#toast")).to_contain_text("was 3.1 %, give or take 0.5")
    page.get_by_role("button", name="Exclude a period").click()
    page.get_by_label("Tag or unit").fill("TT-2l4")
    dialog.get_by_role("button", name="Record").click()
    expect(page.get_by_role("alert")).to_contain_text("TT-214")
    page.get_by_label("Tag or unit").fill("TT-214")
    dialog.get_by_role("button", name="Record").click()
    expect(page.locator("#toast")).to_contain_text("TT-214 is excluded from")


def test_a_released_order_is_cancelled_and_takes_only_a_calibration_of_its_time(page, site):
    site.post("meters/FT-104/confirm")
    key = site.get("work-orders", search="FT-104")["work_orders"][0]["key"]
    assert site.post(f"work-orders/{key}/cancel").status_code == 422
    page.goto(f"{site.url}/#token={TOKEN}")
    page.goto(f"{site.url}/#/work-orders/{key}")
    page.get_by_role("button", name="Cancel order").click()
    page.get_by_label("Reason").fill("Due at the stop.")
    page.get_by_role("dialog").get_by_role("button", name="Cancel order").click()
    expect(page.locator(".chip.cancelled")).to_be_visible()
    assert site.get("work-orders", state="cancelled")["work_orders"][0]["key"] == key
    early = site.post("meters/FT-104/calibrations", as_found=15, order=key, time="2020-01-01")
    assert early.status_code == 422 and "began after that time" in early.json()["detail"]
    assert site.post("events/99/void").status_code == 404
    assert site.post("events", kind="confirmation", target="TT-214").status_code == 409
    unclear = site.post("events", kind="calibration", target="FT-104", value="1,234")
    assert unclear.status_code == 422


def test_the_command_adds_and_voids_while_the_service_runs(site, tmp_path):
    start = datetime.fromtimestamp(site.service.closed_until - 7200, UTC).isoformat()
    (file := tmp_path / "events.csv").write_text(f"start,kind,target\n{start},exclude,TT-107\n")
    added = in_process("events", site.path, "--add", file)
    assert "TT-107 is excluded" in added.stdout and "Recomputed." in added.stdout, added.stderr
    (event,) = site.get("events", search="TT-107")["events"]
    assert f"exclude,TT-107,,,,,{event['id']}" in in_process("events", site.path).stdout
    assert "Recomputed." in in_process("events", site.path, "--void", event["id"]).stdout
    lines = site.get("journal", subject="TT-107")["entries"]
    assert [line["event"] for line in lines] == ["voided", "excluded"]
