"""A tune-up on a running site: its saving and its causes on the page, and after a restart."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.engine.loader import load_plant
from tests.performance import plants
from tests.support import boiler
from tests.support.boiler import DAY
from tests.support.driven import written
from tests.support.editing import EditedSite
from tests.support.servers import Mosquitto, wait_until
from tests.support.site import MARKUP

SECONDS = np.arange(0, 4 * DAY + 1800, 120.0)
IS_LATER = SECONDS >= 2 * DAY
LOAD = np.resize(plants.spells(SECONDS[~IS_LATER], 45, 70, seed=1), len(SECONDS))  # it repeats
TUNED, UNTUNED = (boiler.operate(LOAD, 6 - cut * IS_LATER, 15.0) for cut in (2.5, 0.0))
SAVED = (UNTUNED["FT-gas"] - TUNED["FT-gas"]).sum() / 30 * 46.54  # GJ, from t/h every 2 minutes
GAIN = (TUNED["efficiency"] - UNTUNED["efficiency"])[IS_LATER].mean()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The entry is added afterwards, which needs no recomputation."""
    folder = tmp_path_factory.mktemp("site")
    with Mosquitto(folder / "broker") as broker:
        site = EditedSite(folder, broker)
        site.start = start = (site._start // DAY - 3) * DAY
        source = f"{{type: mqtt, host: {broker.host}, port: {broker.port}, lateness: 0 s}}"
        text = re.sub(r"(  (\S+): \{)measures", r"\1address: \2, measures", boiler.plant_text())
        site.path.write_text(f"{text}sources: {{dcs: {source}}}\nprices: {{fuel: 10 EUR/GJ}}\n")
        values = plants.readings(load_plant(site.path), TUNED, len(SECONDS))
        rows, tags = np.indices(values.shape).reshape(2, -1)
        with site:
            site.portal.call(site.service.feed, tags, start + SECONDS[rows], values.ravel())
            wait_until(lambda: (site.service.closed_until or 0) >= start + 4 * DAY, 120)
            entry = {"equipment": "B1", "baseline": [written(start), written(start + 2 * DAY)]}
            entry["until"] = written(start + 4 * DAY)
            site.reload(lambda plant: plant.update(savings={MARKUP: entry}))
            assert site.service.worker.pipeline.activity.recomputations == 0
            site.restart()
            yield site


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(r"[-+]?\d[\d,.]*", text)]


def test_the_page_shows_the_saving(page, site):
    page.goto(f"{site.url}/#/performance")
    page.get_by_role("link", name="Savings").click()
    expect(page.get_by_role("heading", name=f"{MARKUP}: B1")).to_be_visible()
    saved, half_width = numbers(page.locator("td[data-title='Fuel saved']").inner_text())
    assert saved == pytest.approx(SAVED, rel=0.05)
    assert abs(saved - SAVED) < half_width < 0.4 * SAVED
    money, _ = numbers(page.locator("td[data-title='Money saved']").inner_text())
    assert money == pytest.approx(10 * saved, rel=0.02)
    expect(page.locator(".chart .barlayer .trace")).to_have_count(2)
    assert site.get("savings")["savings"][0]["saved"]["value"] == pytest.approx(saved, abs=0.5)


def test_any_two_periods_are_compared_and_kept_in_the_address(page, site):
    def points(cause):
        return page.locator("tr", has_text=cause).locator("td[data-title='Points']")

    def choose(*days):
        labels = ("Before, from", "Before, to", "After, from", "After, to")
        for label, day in zip(labels, days, strict=True):
            page.get_by_label(label).fill(written(site.start + day * DAY)[:16].replace(" ", "T"))
        last = written(site.start + days[-1] * DAY)[:16]
        expect(page.get_by_text(f"to {last} (")).to_be_visible()

    page.goto(f"{site.url}/#/why")
    choose(0, 2, 2, 4)
    assert "before_end=" + written(site.start + 2 * DAY)[:10] in page.url
    page.reload()
    causes = ("Load", "Excess air", "Fouling", "Ambient", "Fuel mix", "Blowdown", "Rest")
    *parts, change = (float(points(cause).inner_text()) for cause in (*causes, "Change"))
    assert change == pytest.approx(GAIN, abs=0.05)
    assert sum(parts) == pytest.approx(change, abs=0.03)  # as they are rounded
    # This boiler's stack does not cool with less air, so its economizer's UA falls a little.
    assert parts[1] >= parts[1] + parts[2] == pytest.approx(GAIN, abs=0.05)

    choose(2, 3, 3, 3.5)
    expect(points("Excess air")).to_have_text(re.compile(r"[-+]0\.0[01]"))
    page.get_by_label("After, to").fill("2001-01-01T00:00")
    expect(page.get_by_text("Choose two periods that each end after they start")).to_be_visible()


def test_a_wrong_question_is_refused(site):
    assert site.http.get("efficiency-change?unit=B9").status_code == 404
    answer = site.http.get("efficiency-change?after_end=yesterday")
    assert (answer.status_code, "after_end" in answer.text) == (422, True)
