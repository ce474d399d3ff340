"""Differences between the versions of a month."""

from math import nan

from monitor.books.revisions import LEAST_SHARE, ClosedMonth, Revision, differences, in_brief
from monitor.core.display import Display
from monitor.core.results import Total


def total(quantity, corrected, equipment=""):
    return Total(0, 1, "month", equipment, quantity, corrected, corrected, 60, "t", 1, 1)


def test_a_total_may_move_come_or_go():
    before = [total("co2", 5263), total("steam", 50_000), total("oil", 7), total("coal", nan)]
    after = [total("co2", 5292), total("steam", 50_004), total("gas", 9), total("coal", nan)]
    found = {each.total.quantity: each.amount for each in differences(before, after, LEAST_SHARE)}
    assert found == {"co2": 29, "oil": -7, "gas": 9}


def test_a_substitute_differs_apart_from_its_total():
    before, after = (total("co2", 5263)._replace(substituted=amount) for amount in (nan, 40))
    assert [(d.substituted, d.amount) for d in differences([before], [after])] == [(True, 40)]


def test_in_brief():
    first = Revision(0, "ann", "", [total("co2", 5263), total("co2", 5263, "B1")], [])
    later = [total("co2", 5292), total("co2", 5292, "B1")]
    assert in_brief(ClosedMonth([first]), Display()) == "CO2: 5,263 ± 60 t."
    assert in_brief(ClosedMonth([first], later), Display()) == "CO2: from 5,263.0 to 5,292.0 t."
    assert in_brief(ClosedMonth([first, first]), Display()) == "No total has changed."


def test_a_partial_total_says_so():
    month = ClosedMonth([Revision(0, "ann", "", [total("co2", 5263)._replace(covered=0.15)], [])])
    assert in_brief(month, Display()) == "CO2: 5,263 ± 60 t over 15 % of the time."
