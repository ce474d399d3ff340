"""One instrument has one finding, whichever stages suspect it and however often it fails."""

from dataclasses import replace

import pytest

from monitor.core.finding_book import FindingBook
from monitor.core.findings import Finding, FindingKind

DAY = 86400.0
BIAS, STUCK = FindingKind.SENSOR_BIAS, FindingKind.SENSOR_STUCK


def draft(identity, day, *tags, kind=BIAS):
    time, words = day * DAY, (f"{identity} is out.", "", "", "out_of_specification")
    return Finding(identity, kind, "B1", tags, time, time, time - DAY / 2, *words)


def publish(book):
    """Returns the open findings, as people see them."""
    for version in book.take_queue():
        book.publish(version, version)
    return book.published


def suspects(book):
    return {finding.id: finding.tags for finding in publish(book)}


def mended():
    """FT-1 was wrong from day 1 to day 2."""
    book = FindingBook()
    book.clear(book.open(draft("a", 1, "FT-1")), 2 * DAY)
    assert not publish(book)
    return book


@pytest.mark.parametrize("kinds", [(BIAS, STUCK), (STUCK, BIAS), (FindingKind.IMBALANCE, STUCK)])
def test_two_drafts_of_different_kinds_about_one_instrument_are_one_finding(kinds):
    book = FindingBook()
    book.open(draft("a", 1, "FT-1", kind=kinds[0]))
    book.open(draft("b", 2, "FT-1", kind=kinds[1]))
    (finding,) = publish(book)
    assert (finding.id, finding.kind, finding.episodes) == ("a", STUCK, 1)
    assert (finding.began, finding.raised, finding.updated) == (DAY / 2, DAY, 2 * DAY)
    assert {version.id for version in book.take_changes()} == {"a"}


@pytest.mark.parametrize(("first", "last", "kind"), [("a", "b", STUCK), ("b", "a", BIAS)])
def test_the_finding_ends_with_the_last_of_its_drafts(first, last, kind):
    book = FindingBook()
    book.open(draft("a", 1, "FT-1")), book.open(draft("b", 2, "FT-1", kind=STUCK))
    book.clear(first, 3 * DAY)
    assert [(f.id, f.kind) for f in publish(book)] == [("a", kind)]
    book.clear(last, 4 * DAY)
    assert not publish(book)
    assert [(f.id, f.cleared) for f in book.take_changes() if f.cleared] == [("a", 4 * DAY)]


def test_drafts_about_two_instruments_stay_apart():
    book = FindingBook()
    book.open(draft("a", 1, "FT-1")), book.open(draft("b", 2, "FT-2", kind=STUCK))
    assert suspects(book) == {"a": ("FT-1",), "b": ("FT-2",)}


@pytest.mark.parametrize("kind", [BIAS, STUCK])
@pytest.mark.parametrize("day", [3, 8.99])
def test_a_fault_that_returns_within_seven_days_gets_its_id_back(day, kind):
    book = mended()
    book.open(draft("b", day, "FT-1", kind=kind))
    (finding,) = publish(book)
    assert (finding.id, finding.kind, finding.episodes, finding.cleared) == ("a", kind, 2, None)
    assert (finding.began, finding.raised) == (DAY / 2, DAY)
    assert finding.returned == pytest.approx((day - 0.5) * DAY, abs=1e-3)


def test_each_return_is_one_episode_however_often_it_is_revised():
    book, seen = mended(), []
    for day in (7, 13, 19):
        identity = book.open(draft(f"day {day}", day, "FT-1"))
        book.revise(identity, draft(identity, day + 0.5, "FT-1"))
        seen += [(finding.id, finding.episodes) for finding in publish(book)]
        book.clear(identity, (day + 1) * DAY)
    assert seen == [("a", 2), ("a", 3), ("a", 4)]


@pytest.mark.parametrize(
    ("day", "tag", "kind"),
    [(9.01, "FT-1", BIAS), (3, "FT-2", BIAS), (3, "FT-1", FindingKind.SENSOR_BAD)],
)
def test_a_later_fault_another_meter_or_an_unlike_failure_is_a_new_finding(day, tag, kind):
    book = mended()
    book.open(draft("b", day, tag, kind=kind))
    assert [(f.id, f.episodes, f.returned) for f in publish(book)] == [("b", 1, None)]


@pytest.mark.parametrize(("calibrated", "expected"), [("FT-1", ("b", 1)), ("FT-2", ("a", 2))])
def test_after_its_calibration_a_meter_gets_a_new_finding(calibrated, expected):
    book = mended()
    book.cases.forget(calibrated)
    book.open(draft("b", 3, "FT-1"))
    assert [(f.id, f.episodes) for f in publish(book)] == [expected]


@pytest.mark.parametrize(
    ("fuel", "day", "size", "episodes"),
    [("gas", 3, -5, 2), ("gas", 9.01, -5, 1), ("gas", 3, 5, 1), ("oil", 3, -5, 1)],
)
def test_only_a_like_change_of_the_same_fuel_is_a_return(fuel, day, size, episodes):
    book, kind = FindingBook(), FindingKind.IMBALANCE
    book.clear(book.open(replace(draft("fuels.gas@1", 1, kind=kind), bias=-9)), 2 * DAY)
    book.open(replace(draft(f"fuels.{fuel}@2", day, kind=kind), bias=size))
    (finding,) = publish(book)
    assert (finding.id == "fuels.gas@1", finding.episodes) == (episodes == 2, episodes)


def test_a_finding_that_was_false_does_not_return():
    book = FindingBook()
    book.withdraw(book.open(draft("a", 1, "FT-1")), 2 * DAY)
    book.open(draft("b", 3, "FT-1"))
    assert [(f.id, f.episodes) for f in publish(book)] == [("b", 1)]


@pytest.mark.parametrize("kind", [BIAS, STUCK])
@pytest.mark.parametrize("day", [1, 3])
def test_a_group_loses_a_suspect_for_as_long_as_that_has_its_own_finding(day, kind):
    book = FindingBook()
    book.open(draft("group", 2, "FT-1", "FT-2", "FT-3"))
    book.open(draft("own", day, "FT-2", kind=kind))
    assert suspects(book) == {"group": ("FT-1", "FT-3"), "own": ("FT-2",)}
    book.clear("own", 4 * DAY)
    assert suspects(book) == {"group": ("FT-1", "FT-2", "FT-3")}


def test_of_two_groups_the_older_keeps_a_suspect_that_they_share():
    book = FindingBook()
    book.open(draft("a", 1, "FT-1", "FT-2")), book.open(draft("b", 2, "FT-3", "FT-4", "FT-2"))
    assert suspects(book) == {"a": ("FT-1", "FT-2"), "b": ("FT-3", "FT-4")}


def test_a_group_that_is_left_with_one_suspect_does_not_confirm_it():
    book = FindingBook()
    book.open(draft("group", 1, "FT-1", "FT-2")), book.open(draft("own", 2, "FT-2", kind=STUCK))
    assert [(f.tags, f.confirmed) for f in publish(book) if f.id == "group"] == [(("FT-1",), False)]
