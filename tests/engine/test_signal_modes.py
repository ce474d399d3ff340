"""Signals that go flat, are cut off, come and go, or only look frozen."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import lfilter

from monitor import load_plant
from tests.support.boiler import DAY, START, TAGS, Fault, latest, make_history, samples, write_plant
from tests.support.front import FrontHalf, front_half
from tests.support.rows import plant_from

COLUMN = {name: column for column, name in enumerate(TAGS)}
HOUR = 3600.0


@pytest.fixture
def slow_plant(tmp_path):
    """For samples that are five minutes apart."""
    return load_plant(write_plant(tmp_path, extra="analysis: {window: 40 min}"))


def between(times, first, last):
    return (times >= START + first * DAY) & (times < START + last * DAY)


def wandering(days, seed=1):
    """Every signal moves about, as on a real boiler."""
    history = make_history(days, seed, interval=300)
    wander = lfilter([0.3], [1, -0.95], np.random.default_rng(seed).normal(size=len(history.times)))
    history.values[:, :4] *= 1 + 0.03 * wander[:, None]
    history.values[:, 4:] += wander[:, None] * [noise for *_, noise in TAGS.values()][4:]
    return history


def flatten(history, tags, first, last):
    during, random = between(history.times, first, last), np.random.default_rng(0)
    for tag in tags:
        own = history.values[:, COLUMN[tag]]
        own[during] = own[during][0] * random.normal(1, 3e-5, during.sum())
    return history


@pytest.mark.parametrize(("tag", "check"), [("AT-o2", "filter"), ("FT-feed", "impulse lines")])
def test_a_signal_that_goes_flat_is_named_and_left_out_until_it_lives(slow_plant, tag, check):
    results = front_half(slow_plant, flatten(wandering(12), [tag], 3, 11))
    (finding,) = latest(results.findings)
    assert (finding.kind, finding.tags, finding.mode) == ("sensor_stuck", (tag,), "sluggish")
    assert check in finding.action and not finding.confirmed
    assert finding.began == pytest.approx(START + 3 * DAY, abs=2 * HOUR)
    assert finding.raised < START + 3 * DAY + 8 * HOUR
    # It was flat for far longer than it had been lively, and that was not learnt as usual.
    assert 0 < finding.cleared - START - 11 * DAY < 4 * HOUR
    assert np.isnan(results.step_mean[between(results.end, 3.4, 11), COLUMN[tag]]).all()


@pytest.mark.parametrize("tags", [["TT-steam", "PT-steam", "TT-feed"], list(TAGS)])
def test_a_tighter_controller_or_a_quiet_unit_is_no_fault(slow_plant, tags):
    assert not front_half(slow_plant, flatten(wandering(5), tags, 3, 5)).findings


def test_a_steam_flow_that_never_followed_the_load(slow_plant):
    (finding,) = latest(front_half(slow_plant, flatten(wandering(3), ["FT-steam"], 0, 3)).findings)
    assert (finding.tags, finding.from_start, finding.confirmed) == (("FT-steam",), True, False)
    assert "never followed" in finding.headline


@pytest.mark.parametrize(("fault", "named"), [(None, []), ("fuel", [("gas",)]), ("outlet", [])])
def test_a_heaters_fuel_must_follow_its_duty(tmp_path, fault, named):
    hours, random = np.arange(0, 72, 1 / 12), np.random.default_rng(0)
    rise = 30 + (fault != "outlet") * 8 * np.sin(hours * np.pi / 12)
    readings = {
        "gas": ("gas.flow", "kg/h", 20 * (30 + 0 * rise if fault == "fuel" else rise)),
        "water": ("inlet.flow", "t/h", 200 + 0 * rise),
        "cold": ("inlet.temperature", "degC", 90 - rise),
        "hot": ("outlet.temperature", "degC", 90 + 9 * (fault == "outlet") * (hours > 20)),
    }
    tags = {
        name: {"measures": f"H.{variable}", "unit": unit, "accuracy": 1}
        for name, (variable, unit, _) in readings.items()
    }
    plant = plant_from(
        tmp_path,
        fuels={"methane": {"kind": "gas", "composition": {"CH4": 100}}},
        equipment={
            "H": {"type": "fired_heater", "rated_duty": "10 MW", "fuels": {"gas": "methane"}}
        },
        tags=tags,
    )
    engine = FrontHalf(plant)
    for name, (*_, values) in readings.items():
        own = np.full(len(hours), plant.tag_index[name])
        engine.add(own, START + HOUR * hours, values + random.normal(0, 0.1, len(hours)))
    assert [finding.tags for finding in latest(engine.finish().findings)] == named


@pytest.mark.parametrize("kind", ["stuck", "bad", "silent"])
def test_a_fault_that_comes_and_goes_stays_open_for_twice_its_longest_gap(slow_plant, kind):
    spells = [Fault("FT-feed", day=day, kind=kind, until=day + 0.25) for day in (1, 2, 3, 4)]
    versions = front_half(slow_plant, make_history(6.5, 1, spells, interval=300)).findings
    (finding,) = latest(versions)
    assert (finding.episodes, finding.mode) == (4, "intermittent")
    assert finding.cleared == pytest.approx(START + (4.25 + 2 * 0.75) * DAY, abs=3 * HOUR)
    own = [f for f in versions if f.episodes > 1 and f.cleared is None]
    assert [f.episodes for f in own] == [2, 2, 3, 3, 4, 4]
    assert ["reads soundly now" in f.evidence for f in own] == [False, True] * 3


def clipped(side):
    history = wandering(8)
    own, during = history.values[:, COLUMN["FT-steam"]], between(history.times, 1, 5)
    end = round(float(np.quantile(own, 0.5 + side / 4)), 1)
    own[during] = side * np.minimum(side * own[during], side * end)
    return history, end


@pytest.mark.parametrize("side", [1, -1])
def test_a_range_that_is_too_small_is_one_finding_until_it_is_widened(slow_plant, side):
    history, end = clipped(side)
    results = front_half(slow_plant, history)
    _, *returns = found = latest(results.findings)
    assert all(finding.episodes > 1 for finding in returns)  # its first rests pass for freezes
    finding = found[-1]
    assert (finding.tags, finding.mode) == (("FT-steam",), "saturated")
    assert finding.cleared > START + 5 * DAY
    known = next(f for f in results.findings if f.mode == "saturated")
    assert str(end) in known.evidence and known.updated < START + 3 * DAY
    means = results.step_mean[(results.end >= known.updated), COLUMN["FT-steam"]]
    assert np.nanmin(np.abs(means - end)) > 1e-3
    assert np.isfinite(means).mean() > 0.6


def test_cuts_and_restarts_change_none_of_these_findings(slow_plant):
    history = flatten(clipped(1)[0], ["AT-o2"], 3, 4)
    findings, saved = [], None
    for start, end in pairwise(START + DAY * np.linspace(0, 8, 24)):
        engine = FrontHalf(slow_plant, saved=saved)
        engine.add(*samples(slow_plant, history, start, end))
        findings += engine.advance(end).findings
        saved = engine.save()
    assert tuple(findings) == front_half(slow_plant, history).findings
    assert {"saturated", "sluggish"} <= {finding.mode for finding in findings}


def through_a_historian(rests):
    """The air thermometer wanders, but the archive holds it level for these minutes."""
    history = make_history(3, 1)
    for number, minutes in enumerate(rests, 1):
        own = history.values[300 * number :, COLUMN["TT-air"]]
        own[:minutes] = own[0]
    return history


def test_a_signal_that_often_rests_is_not_frozen_by_a_longer_rest(plant):
    assert not front_half(plant, through_a_historian([12, 25, 18, 55, 20, 45])).findings


def test_such_a_signal_is_confirmed_as_frozen_only_after_ten_of_its_rests(plant):
    first, confirmed, _ = front_half(plant, through_a_historian([12, 25, 18, 3000])).findings
    frozen = START + 1200 * 60  # in whole cells, its longest rest was 20 minutes
    assert not first.confirmed and first.raised - frozen == pytest.approx(60 * 60, abs=400)
    assert confirmed.confirmed and confirmed.id == first.id
    assert confirmed.updated - frozen == pytest.approx(200 * 60, abs=400)


def test_a_signal_that_never_rests_is_confirmed_as_frozen_in_half_an_hour(plant):
    first, *_ = front_half(plant, through_a_historian([100])).findings
    assert first.confirmed and first.raised - START - 300 * 60 <= 35 * 60
