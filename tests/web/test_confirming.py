"""A meter that is wrong from its first reading gets an order only on a person's word."""

import pytest
from playwright.sync_api import expect

from tests.support.live_plant import in_process
from tests.support.servers import Mosquitto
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
