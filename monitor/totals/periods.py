"""Local days and months, which a change of the clocks makes longer or shorter."""

from datetime import date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

from monitor.core.results import Total


def middle(total: Total) -> float:
    """It gives the right date even to a total that was added up in another time zone."""
    return (total.start + total.end) / 2


def local_date(moment: float, zone: str) -> date:
    return datetime.fromtimestamp(moment, ZoneInfo(zone)).date()


def day_around(moment: float, zone: tzinfo) -> tuple[float, float]:
    day = datetime.fromtimestamp(moment, zone).date()
    start, end = (datetime.combine(d, time(), zone) for d in (day, day + timedelta(days=1)))
    return start.timestamp(), end.timestamp()


def month_around(moment: float, zone: tzinfo) -> tuple[float, float]:
    first = datetime.fromtimestamp(moment, zone).date().replace(day=1)
    following = (first + timedelta(days=32)).replace(day=1)
    start, end = (datetime.combine(day, time(), zone) for day in (first, following))
    return start.timestamp(), end.timestamp()
