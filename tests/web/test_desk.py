"""Alarms, orders and dialogs, as an operator and a planner use them. The tests run in order."""

import re
from datetime import datetime

import pytest
from playwright.sync_api import expect

from tests.support.cmms import MaximoStandIn
from tests.support.servers import Mosquitto
from tests.support.site import TOKEN, Site

LIMITS = {
    **{f"old{n}": ("B1", 100 + n, "high") for n in range(5)},
    **{f"new{n}": ("B2", 100 + n, "low") for n in range(3)},
}
SECTIONS = """
site: {name: Riverside}
alarms: {limits: {%s}}
work_orders:
  after: 1 h
  approval: true
  targets: {maximo: {type: maximo, url: "%s/maximo", api_key: "%s", site_id: PLANT1}}
"""


@pytest.fixture(scope="module")
def maximo():
    with MaximoStandIn() as maximo:
        yield maximo


@pytest.fixture(scope="module")
def site(tmp_path_factory, maximo):
    """Eight limits are passed, FT-104 was never right, and B2's O2 probe has frozen."""
    folder = tmp_path_factory.mktemp("desk")
    limits = ", ".join(
        f"{name}: {{watch: {unit}.stack.temperature, above: {limit} degC, priority: {priority}}}"
        for name, (unit, limit, priority) in LIMITS.items()
    )
    sections = SECTIONS % (limits, maximo.url, maximo.api_key)
    with Mosquitto(folder / "broker") as broker, Site(folder, broker, sections, boilers=2) as site:
        site.inject("step:FT-104:+15%")
        site.run(10)
        site.inject("frozen:AT-206")
        site.run_until(lambda: site.get("work-orders")["total"], hours=24)
        yield site


def signed_in(page, site, route):
    page.goto(f"{site.url}/#token={TOKEN}")
    expect(page.locator("#top .user")).to_have_text("day shiftSign out")
    page.goto(f"{site.url}/#/{route}")


def journalled(site, event):
    return [line for line in site.get("journal", people=True)["entries"] if line["event"] == event]


def posts_of(page):
    posts = []
    page.on("request", lambda call: call.method == "POST" and posts.append(call.url))
    return posts


def test_new_alarms_are_listed_beside_five_more_urgent_acknowledged_ones(page, site):
    others = [a["id"] for a in site.get("alarms")["alarms"] if not a["rule"].startswith("new")]
    assert len(others) == 7
    site.post("alarms/acknowledge", alarms=others).raise_for_status()
    page.goto(site.url)
    panel = page.locator(".panel", has_text="Needs attention")
    expect(panel.locator(".alarm-line.low.unacknowledged")).to_have_count(3)
    expect(panel.locator(".alarm-line.high.acknowledged")).to_have_count(5)
    expect(panel.get_by_role("link", name="2 more")).to_be_visible()
    expect(panel.get_by_role("button", name="Acknowledge all 3")).to_be_visible()


def test_a_double_click_acknowledges_one_alarm_once(page, site):
    signed_in(page, site, "")
    posts, before = posts_of(page), len(journalled(site, "acknowledged"))
    button = page.get_by_role("button", name="Acknowledge", exact=True)
    box = button.first.bounding_box()
    page.mouse.move(box["x"] + 5, box["y"] + 5)
    # The second click comes once the next alarm's button has slid under the pointer.
    for click in (1, 2):
        page.mouse.down(click_count=click)
        page.mouse.up(click_count=click)
        expect(button).to_have_count(2)
    button.first.evaluate("button => { button.click(); button.click(); }")  # as Enter twice does
    expect(button).to_have_count(1)
    assert len(posts) == len(journalled(site, "acknowledged")) - before == 2
    expect(page.locator("#toast .failed")).to_have_count(0)


def test_a_confirmed_meter_is_no_suspect(page, site):
    signed_in(page, site, "meters")
    expect(page.get_by_role("button", name="Suspect 1")).to_be_visible()
    expect(page.get_by_role("button", name="Confirmed 0")).to_be_visible()
    page.get_by_role("link", name="FT-104").click()
    expect(page.locator(".heading")).to_contain_text("Suspect")
    page.get_by_role("button", name="Confirm").click()
    page.get_by_label("How it is known").fill("Clamp-on meter {} reads <b>lower")
    page.get_by_role("dialog").get_by_role("button", name="Confirm").dblclick()
    expect(page.locator(".heading")).to_contain_text("Confirmed fault")
    page.goto(f"{site.url}/#/")
    tile = page.locator(".tile", has_text="Meters checked")
    expect(tile).to_contain_text("1 confirmed fault")
    expect(tile).not_to_contain_text("suspect")
    assert site.get("meters")["counts"]["suspect"] == 1  # as programs have always read it


def test_the_urgent_order_comes_first_and_is_marked_in_print_too(page, site):
    urgent, newer = site.get("work-orders")["work_orders"]
    assert (urgent["tag"], newer["tag"]) == ("AT-206", "FT-104")
    assert urgent["created"] <= newer["created"]
    page.goto(f"{site.url}/#/work-orders")
    cards = page.locator("article.order")
    expect(cards).to_contain_text([re.compile(r"Urgent.*AT-206 is frozen"), "FT-104"])
    expect(page.get_by_text("Urgent", exact=True)).to_have_count(1)
    expect(cards.last).to_contain_text('Confirmed by day shift: "Clamp-on meter {} reads <b>lower"')

    page.get_by_role("link", name=urgent["key"]).click()
    expect(cards).to_have_count(1)
    page.evaluate("addEventListener('beforeprint', () => (window.printed = true))")
    page.get_by_role("button", name="Print").click()
    page.wait_for_function("() => window.printed")
    page.emulate_media(media="print")
    text, began = cards.inner_text(), datetime.fromisoformat(urgent["began"])
    assert "Urgent" in text and f"{urgent['key']} at Riverside" in text
    assert re.search(rf"Fault began\s+{began.day} \w+,? {began:%H:%M}", text)
    assert "Approve" not in text


# Each dialog: its page, the button that opens it, what is typed, and the event that it journals.
DIALOGS = [
    ("alarms/B1.old0", "Shelve", "Reason", "shelved"),
    ("alarms/B1.old1", "Out of service", "Reason", "removed_from_service"),
    ("work-orders?search=FT-104", "Reject", "Reason", "rejected"),
    ("work-orders?search=FT-104", "Approve", "Note", "approved"),
    ("units/B1", "Learn again", "Reason", "relearnt"),
    ("meters/TT-214", "Record calibration", "Note", "calibrated"),
]


@pytest.mark.parametrize(("route", "button", "label", "event"), DIALOGS)
def test_a_dialog_keeps_what_was_typed_until_it_is_stored(
    page, site, maximo, route, button, label, event
):
    if button == "Approve":
        maximo.troubles.append(400)  # which leaves the order to be sent again
    signed_in(page, site, route)
    opener, dialog = page.get_by_role("button", name=button, exact=True), page.get_by_role("dialog")
    expect(opener).to_have_count(1)
    page.context.set_offline(True)
    opener.dblclick()
    field, submit = dialog.get_by_label(label), dialog.locator("button.primary")
    if label == "Reason":
        field.fill("   ")
        submit.click()
        expect(dialog.get_by_role("alert")).to_contain_text("Fill in the reason")
    if event == "calibrated":
        dialog.get_by_label("As-found error").fill("0.25")
    field.fill("Typed once")
    submit.click()
    expect(dialog.get_by_role("alert")).to_contain_text("The service did not answer")
    expect(field).to_have_value("Typed once")
    assert not journalled(site, event)

    page.context.set_offline(False)
    submit.dblclick()
    expect(dialog).to_have_count(0)
    (line,) = journalled(site, event)
    assert line["note"] == "Typed once" and ("+0.25" in line["title"]) == (event == "calibrated")


def test_a_double_click_sends_an_order_once(page, site, maximo):
    signed_in(page, site, "work-orders")
    posts = posts_of(page)
    page.get_by_role("button", name="Send").dblclick()
    expect(page.get_by_text("Delivered to maximo")).to_be_visible()
    assert len(posts) == len(journalled(site, "sent")) == len(maximo.records) == 1
    assert "Clamp-on meter" in maximo.records[0]["description_longdescription"]


def test_signing_in_and_out_while_the_service_is_down(page, site):
    signed_in(page, site, "alarms")
    page.context.set_offline(True)
    page.get_by_role("button", name="Sign out").click()
    expect(page.locator("#top .user")).to_have_count(0)
    assert page.evaluate("sessionStorage.length") == 0
    page.get_by_role("button", name="Sign in").click()
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("the token could not be checked")
    page.context.set_offline(False)
    page.get_by_label("Token").press("Enter")
    expect(page.locator("#top .user")).to_contain_text("day shift")


def test_a_dialog_outlasts_the_sign_in_that_it_needs(page, site):
    page.goto(f"{site.url}/#/alarms/B1.old2")
    page.get_by_role("button", name="Shelve").click()
    page.get_by_label("Reason").fill("Typed before signing in")
    page.keyboard.press("Enter")
    page.get_by_role("dialog", name="Sign in").get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("alert")).to_contain_text("Nothing was done")
    page.get_by_label("Reason").press("Enter")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert journalled(site, "shelved")[0]["note"] == "Typed before signing in"


def test_the_journal_is_searched_by_the_words_on_the_buttons(page, site):
    site.post("alarms/B1.old1/restore").raise_for_status()
    lines = {"Send": 1, "Shelve": 2, "Out of service": 1, "Record calibration": 1, "Approve": 1}
    lines |= {"Acknowledge all": 9, "Return to service": 1, "Reject": 1, "Learn again": 1}
    for words, count in lines.items():
        assert len(site.get("journal", search=words, people=True)["entries"]) == count, words
    page.goto(f"{site.url}/#/journal")
    page.get_by_role("searchbox").fill("Take out of service")
    expect(page.locator("tbody tr")).to_have_text([re.compile("Alarm removed from service")])


def test_shelved_alarms_are_not_called_none(page, site):
    for alarm in site.get("alarms")["alarms"]:
        site.post(f"alarms/{alarm['id']}/shelve", note="Known", seconds=3600).raise_for_status()
    page.goto(site.url)
    expect(page.get_by_text("No alarm is sounding: 10 alarms shelved.")).to_be_visible()
    expect(page.locator(".card-foot")).to_contain_text(
        ["6 alarms shelved", "4 alarms shelved", "No alarms"]
    )
    page.locator(".card", has_text="B2").click()
    expect(page.locator(".alarm-line", has_text="Shelved")).to_have_count(4)
