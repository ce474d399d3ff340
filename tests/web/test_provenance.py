"""Which values are old, and which units a total lacks, on a site with a source for each boiler."""

import time
from math import nan
from types import SimpleNamespace

import pytest

from monitor.alarms.latest import LatestValues
from monitor.core.results import State
from monitor.engine.loader import load_plant
from monitor.web.overview import overview
from monitor.web.provenance import Freshness
from monitor.web.views import View
from tests.support.scripted import STEP, TAGS, make_plant, windows


@pytest.fixture
def latest(tmp_path):
    """Each boiler took 70 MW in a window that ended three minutes ago."""
    path = make_plant(tmp_path).path
    text = path.read_text().replace("dcs\n    address: B1", "west\n    address: B1")
    header = "HP: {type: header, inlets: [B1.steam, B2.steam], outlets: [users]}"
    text = text.replace("sources:\n", f"  {header}\nsources:\n")
    path.write_text(text.replace("sources:\n", "sources:\n  west: {type: mqtt, host: 127.0.0.1}\n"))
    latest = LatestValues(load_plant(path))
    latest.take(windows(latest.plant, time.time() - 180 - STEP, 1))
    return latest


def shown(latest, down=()):
    """Each boiler's efficiency, and the site's heat input."""
    site = overview(View(latest, SimpleNamespace(alarms=()), [], None, down))
    (total,) = (total for total in site["totals"] if total["name"] == "heat_input")
    return *(unit["kpis"][0]["shown"] for unit in site["units"][:2]), total["shown"]


def test_a_lost_link_ages_its_own_unit_and_the_total_that_holds_it(latest):
    assert [own["recency"] for own in shown(latest)] == ["current"] * 3
    first, second, total = shown(latest, down=["west"])
    assert [own["recency"] for own in (first, second, total)] == ["old", "current", "old"]
    assert (first["value"], total["value"]) == (92, 140)
    assert first["age"] == pytest.approx(180, abs=60)
    assert Freshness(latest, ["west"]).is_site_old()


def test_a_total_names_the_unit_that_has_no_data(latest):
    latest.take(windows(latest.plant, latest.until, 1, state=State.NO_DATA))
    first, _, total = shown(latest)
    assert (first["recency"], total["recency"]) == ("old", "current")
    assert (total["value"], total["missing"]) == (70, ["B1"])


@pytest.mark.parametrize("state", [State.NO_DATA, State.STEADY])  # as the balances may keep it
def test_a_header_is_current_again_once_windows_close_without_its_lost_boiler(latest, state):
    assert Freshness(latest, ["west"]).state("HP") is State.NO_DATA
    latest.take(windows(latest.plant, latest.until, 1, dict.fromkeys(TAGS, nan), state))
    freshness = Freshness(latest, ["west"])
    assert freshness.state("HP") is State.STEADY and not freshness.is_site_old()
