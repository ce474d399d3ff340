"""Totals in the service's state folder."""

from contextlib import closing
from dataclasses import replace
from math import inf

import pytest

from adapters.store.store import Store, Transaction
from monitor import Engine
from monitor.core.results import Total
from monitor.service.storage.archive import Archive, Correction
from tests.totals.test_totals import DAY, Boiler


@pytest.fixture
def publish(tmp_path):
    nothing = Engine(Boiler(tmp_path, 1).plant).advance(-inf)
    with closing(Store(tmp_path / "state")) as store:
        archive = Archive(store)

        def run(*totals, record_from=None):
            results, tx = replace(nothing, totals=totals), Transaction()
            if record_from is None:
                archive.append(results, tx)
            else:
                rest = {"distant": False, "has_sinks": True, "record_from": record_from}
                archive.correct(results, Correction(0, inf, (), False, 0, **rest), tx)
            store.commit(tx)
            assert archive.names() == []
            return [total.corrected for total in archive.totals("day", 0, 9 * DAY)]

        yield run


def steam(day, amount, covered=1.0):
    return Total(day * DAY, (day + 1) * DAY, "day", "B1", "steam", 0, amount, 1, "t", covered, 1)


def test_each_version_replaces_the_last(publish):
    assert publish(steam(2, 20), steam(1, 10), steam(2, 21), steam(9, 90)) == [10, 21]
    assert publish(steam(1, 11)) == [11, 21]
    assert publish(steam(1.25, 12), steam(2.25, 22)) == [12, 22]  # in another time zone


def test_a_recomputation_keeps_a_day_whose_first_readings_have_expired(publish):
    publish(steam(1, 10), steam(2, 20))
    assert publish(steam(1, 5, 0.5), steam(2, 18, 0.9), record_from=1.5 * DAY) == [10, 18]
