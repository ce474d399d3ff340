"""Totals in the service's state folder."""

from contextlib import closing
from zoneinfo import ZoneInfo

import pytest

from adapters.store.store import Store, Transaction
from monitor.core.results import Total
from monitor.service.storage.archive import Archive
from monitor.service.storage.stored_totals import TotalsScope

DAY = 86400.0


@pytest.fixture
def publish(tmp_path):
    with closing(Store(tmp_path / "state")) as store:
        archive = Archive(store)

        def run(*totals, zone="UTC", **scope):
            archive.replace_totals(
                totals, TotalsScope(ZoneInfo(zone), **scope), tx := Transaction()
            )
            store.commit(tx)
            assert archive.names() == []
            (month,) = archive.totals("month")
            return [day.corrected for day in archive.totals("day")], month.corrected, month.covered

        yield run


def steam(day, amount, covered=1.0):
    return Total(day * DAY, (day + 1) * DAY, "day", "B1", "steam", 0, amount, 1, "t", covered, 1)


def test_each_version_replaces_the_last_and_the_month_is_their_sum(publish):
    assert publish(steam(2, 20), steam(1, 10), steam(2, 21)) == ([10, 21], 31, 0.064516129)
    assert publish(steam(1, 11, 0.55)) == ([11, 21], 32, 0.05)  # 1.55 of 31 days
    later = steam(1.25, 12), steam(2.25, 22)
    assert publish(*later, zone="America/Chicago", since=DAY)[:2] == ([12, 22], 34)


def test_a_recomputation_keeps_a_day_whose_first_readings_have_expired(publish):
    publish(steam(1, 10), steam(2, 20), steam(3, 30))
    again = steam(1, 5, 0.5), steam(2, 18, 0.9)
    assert publish(*again, record_from=1.5 * DAY, since=1.5 * DAY)[:2] == ([10, 18], 28)
