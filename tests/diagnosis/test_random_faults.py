"""Whatever is drawn, no healthy meter is confirmed and no meter has two open findings."""

from dataclasses import replace

import pytest

from benchmarks.plants import START
from benchmarks.random_faults import Draw, draw, judge, try_seed
from monitor.core.findings import Finding, FindingKind
from monitor.simulation.faults import DAY
from monitor.simulation.request import read_scenario
from rules.failure_modes import FailureMode

ONCE_WRONG = [24, 95, 127, 173, 280, 1175, 1198, 2165, 3095, 3134, 3178]


@pytest.mark.parametrize("seed", [*range(16), *ONCE_WRONG])
def test_no_healthy_meter_is_confirmed_and_none_has_two_findings(seed):
    score = try_seed(seed)
    assert not score.errors + score.wrong_confirmations + score.doubled, str(draw(seed))


def test_a_seed_gives_one_draw_and_the_seeds_give_every_kind():
    draws = [draw(seed) for seed in range(100)]
    assert str(draws[7]) == str(draw(7))
    assert len({fault.kind for drawn in draws for fault in drawn.scenario.faults}) == 14
    assert {len(drawn.meter_faults) for drawn in draws} == {0, 1, 2, 3}
    assert len({(drawn.scenario.boilers, drawn.instruments) for drawn in draws}) == 6


def judged(*versions):
    """With FT-104 reading high from day 5 to day 6."""
    written = ("step:FT-104:+8,at=5d,for=1d",)
    scenario = read_scenario("boilers", 1, "field", False, written, 9 * DAY)
    return judge(Draw(0, scenario, "full", written), versions)


def finding(identity, day, *tags, **more):
    time = START + day * DAY
    kind = more.pop("kind", FindingKind.SENSOR_BIAS)
    return Finding(identity, kind, "B1", tags, time, time, time, "", "", "", "", **more)


@pytest.mark.parametrize(
    ("tag", "day", "wrong"),
    [("FT-104", 5.5, 0), ("FT-103", 5.5, 1), ("FT-104", 4.9, 1), ("FT-104", 7.5, 1)],
)
def test_a_wrong_confirmation_counts_though_it_is_taken_back(tag, day, wrong):
    first = finding("a", day, tag, certain=True)
    score = judged(first, replace(first, certain=False).ended(START + 8 * DAY, withdrawn=True))
    assert (score.counts["confirmations"], len(score.wrong_confirmations)) == (1, wrong)


@pytest.mark.parametrize(("cleared", "doubled"), [(5.4, 0), (5.5, 1)])
def test_two_findings_on_a_meter_count_only_if_they_overlap(cleared, doubled):
    first = finding("a", 5.2, "FT-103", "FT-104")
    second = finding("b", 5.4, "FT-104", kind=FindingKind.SENSOR_STUCK)
    score = judged(first, second, first.ended(START + cleared * DAY))
    assert (len(score.doubled), score.most_findings) == (doubled, 2)


def test_the_last_mode_is_the_one_that_counts():
    first = finding("a", 5.2, "FT-104", mode=FailureMode.OFFSET)
    assert judged(first).wrong_modes == ["FT-104 is called offset, not gain"]
    assert judged(first, replace(first, mode=FailureMode.GAIN)).counts["modes right"] == 1
    assert judged(first, replace(first, mode=FailureMode.UNKNOWN)).counts["modes not given"] == 1
