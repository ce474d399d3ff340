"""A month is closed on the page, a fault then reaches back into it, and it is revised."""

from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.support.live_plant import in_process
from tests.support.servers import Mosquitto
from tests.support.site import MARKUP, TOKEN, Site
from tests.support.workbooks import sheets_of

MONTH, HOURS = "2026-01", 12
END = datetime(2026, 2, 1, tzinfo=UTC).timestamp()
PLANNER = "the-planner-s-own-token"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The steam meter goes wrong an hour before the month ends."""
    folder, start = tmp_path_factory.mktemp("month-end"), END - HOURS * 3600
    users = f"web: {{users: {{day shift: {TOKEN}, bob: {{token: {PLANNER}, role: planner}}}}}}"
    with Mosquitto(folder / "broker") as broker, Site(folder, broker, users, start=start) as site:
        site.run(HOURS - 1)
        site.inject("step:FT-104:+10%")
        site.run(1.2)
        assert not site.get("findings")["findings"]
        yield site


def steam(site):
    totals = site.get("totals", period="month")["totals"]
    return next(t for t in totals if (t["date"], t["quantity"]) == (MONTH, "steam"))


def test_closing_and_revising(page, site, tmp_path):
    planner = {"authorization": f"Bearer {PLANNER}"}
    assert site.http.post(f"months/{MONTH}/close", headers=planner).status_code == 403
    page.goto(f"{site.url}/#token={TOKEN}")
    page.get_by_role("link", name="Totals").click()
    page.get_by_role("button", name="Months").click()
    row, dialog = page.get_by_role("row").filter(has_text=MONTH), page.get_by_role("dialog")
    figure = row.locator("td[data-title^=Steam] b")
    row.get_by_role("button", name="Close").click()
    dialog.get_by_label("Note").fill(MARKUP)
    dialog.get_by_role("button", name="Close month").click()
    expect(row).to_contain_text("Closed, revision 1")
    expect(row).to_contain_text(f"by day shift: {MARKUP}")
    closed, shown = steam(site), figure.inner_text()

    site.run_until(lambda: any(f["confirmed"] for f in site.get("findings")["findings"]))
    expect(row).to_contain_text("Would now differ")
    expect(row).to_contain_text("FT-104 (B1 steam flow) reads")
    expect(figure).to_have_text(shown)
    difference = steam(site)["difference"]
    assert steam(site) == closed | {"difference": difference}
    # At most the tenth that the meter added to one hour, of twelve alike.
    assert -0.1 * closed["corrected"] / HOURS < difference < 0
    expect(row).to_contain_text(f"Would change by \u2212{-difference:.1f}")

    row.get_by_role("button", name="Revise").click()
    dialog.get_by_label("Reason").fill("The steam meter read high")
    dialog.get_by_role("button", name="Issue revision").click()
    expect(row).to_contain_text("Closed, revision 2")
    expect(row).not_to_contain_text("Would now differ")
    expect(figure).to_have_text(f"{closed['corrected'] + difference:,.0f}")
    with page.expect_download() as first:
        row.get_by_role("button", name="Revision 1").click()
    kept = sheets_of(first.value.path().read_bytes())["Totals"].one(Total="Steam")
    assert kept["Corrected"] == pytest.approx(closed["corrected"])
    assert site.post(f"months/{MONTH}/close", after=1).status_code == 409

    # The commands reach the running service.
    assert "revision 3" in in_process("close", site.path, MONTH).stdout
    assert in_process("statement", site.path, MONTH, "--out", tmp_path / "a.xlsx").returncode == 0
    assert len(sheets_of((tmp_path / "a.xlsx").read_bytes())["Revisions"].rows) == 3
    lines = site.get("journal", kind="month")["entries"]
    assert [line["event"] for line in lines] == ["revised", "revised", "differs", "closed"]
