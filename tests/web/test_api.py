import re
from datetime import datetime
from pathlib import Path
from urllib.parse import quote

import httpx
import numpy as np
import pytest

from monitor.core.errors import InputError
from monitor.web.access import read_users
from tests.support.scripted import make_plant
from tests.support.servers import wait_until
from tests.support.site import MARKUP, TOKEN, Site

BEARER = {"authorization": f"Bearer {TOKEN}"}
SHELVE = {"note": "Known.", "seconds": 600}


def test_the_overview_adds_up_its_boilers(site):
    overview = site.get("overview")
    steam = [k["value"] for u in overview["units"] for k in u["kpis"] if k["name"] == "steam_flow"]
    totals = {total["name"]: total["value"] for total in overview["totals"]}
    assert len(steam) == 2 and totals["steam_flow"] == pytest.approx(sum(steam))
    assert [unit["faulty_meters"] for unit in overview["units"]] == [
        [{"tag": MARKUP, "status": "suspect", "standing": "confirmed"}],
        [],
        [],
    ]
    assert [alarm["rule"] for alarm in overview["alarms"]] == ["hot", "meter_fault"]


def test_meters_come_worst_first_and_can_be_searched(site):
    first = site.get("meters", limit=1)["meters"][0]
    assert first["tag"] == MARKUP and first["difference"] == pytest.approx(10, abs=2)
    assert site.get(f"meters/{quote(MARKUP, safe='')}")["findings"][0]["confirmed"]
    assert [m["tag"] for m in site.get("meters", search="b2 STEAM flow")["meters"]] == ["FT-204"]


def test_a_trend_gives_what_is_stored(site):
    (stored,) = site.portal.call(site.service.results, "B1")
    trend = site.get("trend", unit="B1", kpi="efficiency", tag=MARKUP)
    values = np.array(trend["series"][0]["value"], dtype=float)
    expected = stored.kpis.value[:, stored.kpis.index("efficiency")]
    np.testing.assert_allclose(values, expected, rtol=1e-6)
    assert 0 < np.isnan(values).mean() < 0.8 and len(trend["steady"]) > 1
    thinned = site.get("trend", unit="B1", kpi="efficiency", hours=720)["series"][0]["value"]
    assert 5 < len(thinned) < len(values) / 5
    assert set(thinned) <= set(trend["series"][0]["value"])


def test_the_trend_of_the_site_adds_up_its_boilers(site):
    def steam(unit):
        trend = site.get("trend", unit=unit, kpi="steam_flow")
        assert trend["steady"]
        return np.array(trend["series"][0]["value"], dtype=float)

    assert np.isfinite(steam("site")).sum() > 20
    np.testing.assert_allclose(steam("site"), steam("B1") + steam("B2"), rtol=1e-5)


@pytest.mark.parametrize(
    ("path", "status", "text"),
    [
        ("units/B11", 404, "Did you mean 'B1'"),
        ("meters/FT-2044", 404, "Did you mean 'FT-204'"),
        ("trend?unit=B1&kpi=eficiency", 404, "Did you mean 'efficiency'"),
        ("trend?unit=B1", 422, "at least one"),
        ("trend?unit=B1&kpi=load&hours=nan", 422, "`hours`"),
        ("trend?unit=B1&kpi=load&start=2020-01-02&end=2020-01-01", 422, "before `end`"),
        ("trend?unit=B1&kpi=load&start=0001-01-01", 422, "from 1970"),
        ("trend.csv?kpi=B1.lod", 404, "Did you mean 'B1.load'"),
        ("findings/none", 404, "no finding"),
        ("alarms?state=loud", 422, "`state`"),
        (f"journal?before={2**70}", 422, "`before`"),
    ],
)
def test_a_bad_question_is_answered_with_its_cause(site, path, status, text):
    answer = site.http.get(path)
    assert answer.status_code == status and text in answer.json()["detail"]


@pytest.mark.parametrize(
    ("headers", "body", "status"),
    [
        ({}, SHELVE, 401),
        ({"authorization": "Bearer not-the-right-token"}, SHELVE, 401),
        ({"cookie": f"token={TOKEN}"}, SHELVE, 401),
        (BEARER | {"origin": "http://elsewhere.example"}, SHELVE, 403),
        (BEARER | {"sec-fetch-site": "cross-site"}, SHELVE, 403),
        (BEARER | {"host": "elsewhere.example"}, SHELVE, 421),
        (BEARER, {"seconds": 600, "note": " "}, 422),
        (BEARER, SHELVE | {"seconds": 86401}, 422),
        (BEARER, SHELVE | {"secnods": 1}, 422),
        (BEARER, [], 422),
        (BEARER, {"note": "x" * 20000}, 413),
    ],
)
def test_an_action_that_is_refused_changes_nothing(site, headers, body, status):
    before = site.get("journal")
    answer = site.http.post("alarms/B2.hot/shelve", headers=headers, json=body)
    assert answer.status_code == status and answer.json()["detail"]
    assert site.get("journal") == before


def test_actions_are_journalled_and_outlast_a_restart(site):
    assert site.post("alarms/B2.hot/restore").status_code == 409
    assert site.post("alarms/B9.hot/acknowledge").status_code == 404
    assert site.post("alarms/B2.hot/remove", note="Under repair.").is_success

    def kpis():  # a present flow comes from variables, which are stored less finely; `shown` ages
        return [
            kpi | {"present": round(kpi["present"] or 0), "shown": None}
            for kpi in site.get("units/B1")["kpis"]
        ]

    before = kpis()
    site.restart()
    assert [a["id"] for a in site.get("alarms", state="out_of_service")["alarms"]] == ["B2.hot"]
    wait_until(lambda: kpis() == before)
    assert site.post("alarms/B2.hot/restore").is_success
    entries = site.get("journal", subject="B2.hot", limit=3)["entries"]
    assert [(line["event"], line["by"], line["note"]) for line in entries] == [
        ("raised", "", ""),
        ("returned_to_service", "day shift", ""),
        ("removed_from_service", "day shift", "Under repair."),
    ]


def test_through_a_ramp_flows_are_the_present_ones_and_meters_stay_ok(site):
    """The faulty steam meter reads 10 % high throughout."""
    names = [tag.name for tag in site.simulation.tags]
    steam, ramps, passed = [names.index(tag) for tag in ("FT-104", "FT-204")], 0, set()
    fed = site.run(0.5)  # the overview is some minutes behind
    for _ in range(120):
        fed += site.run(1 / 12)
        overview = site.get("overview")
        passed.add(overview["meters"]["ok"])
        total = next(total for total in overview["totals"] if total["name"] == "steam_flow")
        header = overview["units"][-1]["kpis"][0]
        if ramps or (total["lagging"] and abs(total["present"] / total["value"] - 1) > 0.05):
            end = datetime.fromisoformat(header["time"]).timestamp() - site._start
            true = np.mean([s.true[steam].sum() for s in fed if end - 300 <= s.time <= end])
            assert total["present"] == pytest.approx(true, rel=0.03)
            assert header["lagging"] and header["present"] == pytest.approx(total["present"])
            if (ramps := ramps + 1) == 3:
                break
    assert ramps == 3 and len(passed) == 1


def test_the_sites_totals_add_up_its_units_and_its_days(site):
    def steam(**query):
        rows = [row for row in site.get("totals", **query)["totals"] if row["quantity"] == "steam"]
        return np.array([(row["corrected"], row["measured"]) for row in rows]).sum(axis=0)

    faulty, whole = steam(unit="B1"), steam()
    assert faulty[1] > 1.005 * faulty[0] > 0
    np.testing.assert_allclose(whole, faulty + steam(unit="B2"), rtol=1e-5, equal_nan=False)
    np.testing.assert_allclose(whole, steam(period="month"), rtol=1e-5)


def test_the_manual_lists_every_route(site):
    manual = (Path(__file__).parents[2] / "docs/web.md").read_text()
    paths = site.http.get(f"{site.url}/openapi.json").json()["paths"]
    served = {
        f"{method.upper()} {path.removeprefix('/api/v1')}"
        for path, methods in paths.items()
        for method in methods
        if path.startswith("/api/v1") and "panel" not in path
    }
    assert served == set(re.findall(r"`((?:GET|POST) /\S+)`", manual))


def test_a_private_site_with_its_own_token_and_a_reload(tmp_path, mosquitto):
    with Site(tmp_path, mosquitto, "web: {private: true}") as site:
        assert site.http.get("overview").status_code == 401
        assert httpx.get(site.url, trust_env=False).is_success
        own = {"authorization": f"Bearer {site.served.sign_in_url().partition('=')[2]}"}
        assert site.http.get("status", headers=own).json()["user"] == "operator"
        assert (tmp_path / "state/web-token").stat().st_mode & 0o077 == 0
        for path in ("overview", "units/B1", "meters", "trend?unit=B1&kpi=load"):
            assert site.http.get(path, headers=own).is_success, "before any window"

        text = site.path.read_text()
        site.path.write_text(text + "alarms: {limits: {x: {watch: nothing, above: 1}}}\n")
        assert not site.portal.call(site.service.reload)
        site.path.write_text(text.replace("private: true", f"users: {{night: {TOKEN}}}"))
        assert site.portal.call(site.service.reload)
        wait_until(lambda: site.http.get("status", headers=BEARER).json().get("user") == "night")
        assert site.http.get("status", headers=own).json()["user"] is None


@pytest.mark.parametrize(
    ("users", "text"), [("a: short", "at least 16"), (f"a: {TOKEN}, b: {TOKEN}", "another user")]
)
def test_a_weak_or_shared_token_is_refused(tmp_path, users, text):
    with pytest.raises(InputError, match=text):
        read_users(make_plant(tmp_path, f"web: {{users: {{{users}}}}}"))


@pytest.mark.parametrize(
    ("path", "body", "status", "text"),
    [
        ("FT-204/calibrations", {}, 422, "as_found"),
        ("FT-204/calibrations", {"as_found": "2"}, 422, "`as_found`"),
        ("FT-204/calibrations", {"as_found": 2, "unit": "t/h"}, 422, "must be '%'"),
        ("FT-2044/calibrations", {"as_found": 2}, 404, "Did you mean 'FT-204'"),
        ("FT-204/confirm", {}, 409, "nothing to confirm"),
    ],
)
def test_a_bad_calibration_or_confirmation_changes_nothing(site, path, body, status, text):
    before = site.get("journal")
    answer = site.post(f"meters/{path}", **body)
    assert answer.status_code == status and text in answer.json()["detail"]
    assert site.get("journal") == before and site.get("calibrations")["total"] == 0
