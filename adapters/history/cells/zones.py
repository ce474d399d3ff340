"""Local time to UTC, through both changes of the clocks."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl

from adapters.history.model import Floats, Integers

_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+\u2212])([01]?[0-9])(?::?([0-5][0-9]))?(?:\s.*|\[.*)?")
# Hours ahead of UTC, for the abbreviations that mean one thing only.
_ABBREVIATIONS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "MDT": -6, "PDT": -7, "JST": 9, "KST": 9},
}
_MENTION = re.compile(
    r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_]+)+|(?i:(?<![a-z])(?:utc|gmt)(?![a-z]))(?:\s?[-+][0-9:]+)?"
    r"|\b(?:[CEW]ES?T|MES?Z|[CEMP][SD]T|[BIJK]ST)\b"
)
_WINDOWS_NAME = re.compile(r"\((?:UTC|GMT)[-+][0-9:]+\) [A-Z][a-z]+")
# The share of steps that must go one way for the order of the rows to count as evidence.
ORDERED = 0.9


def _named(zone: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


@lru_cache(maxsize=256)
def stated_offset(text: str, zone: str = "UTC") -> float:
    """Seconds ahead of UTC for `+01:00` or `CEST`, or NaN. `zone` tells which CST is meant."""
    text = text.strip("() ").upper()
    if match := _OFFSET.fullmatch(text):
        return (1 if match[1] == "+" else -1) * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    for month in (1, 7):
        moment = datetime(2025, month, 1, tzinfo=_named(zone) or UTC)
        if moment.tzname() == text and (offset := moment.utcoffset()) is not None:
            return offset.total_seconds()
    return 3600 * _ABBREVIATIONS.get(text, np.nan)


def is_zone(text: str) -> bool:
    return _named(text) is not None or not np.isnan(stated_offset(text))


def mentioned_zone(text: str) -> str | None:
    """The zone in a heading such as `Time (UTC)`."""
    if windows := _WINDOWS_NAME.search(text):
        return windows[0]
    zones = (zone if "/" in zone else zone.upper() for zone in _MENTION.findall(text))
    return next((zone for zone in zones if "/" not in zone or is_zone(zone)), None)


def zone_meant(mention: str, site_zone: str) -> str | None:
    """`CET` and `(UTC+01:00) Berlin` usually stand for a zone's summer time as well."""
    if "/" in mention or mention.startswith(("UTC", "GMT")):
        return mention if is_zone(mention) else None
    moments = [datetime(2025, month, 1, tzinfo=_named(site_zone) or UTC) for month in (1, 7)]
    standard = min((moment.utcoffset() or timedelta()).total_seconds() for moment in moments)
    if mention in (moment.tzname() for moment in moments) or (
        mention.startswith("(") and stated_offset(mention.partition(")")[0]) == standard
    ):
        return site_zone
    return mention if mention in ("JST", "KST") else None


def to_utc(clock: Floats, zone: str) -> tuple[Floats, Floats]:
    """The earlier and the later instant with each clock reading; NaN for one that was skipped."""
    if zone == "UTC" or _named(zone) is None:
        return (clock - stated_offset(zone),) * 2
    local = pl.Series(np.round(clock * 1e3).astype(np.int64)).cast(pl.Datetime("ms"))
    early, late = (
        local.dt.replace_time_zone(zone, ambiguous=which, non_existent="null").dt.epoch("ms")
        for which in ("earliest", "latest")
    )
    return early.to_numpy() / 1e3, late.to_numpy() / 1e3


@dataclass
class RepeatedHours:
    """Tells the two passes through autumn's repeated hour apart, by the order of the rows."""

    forward: int = 0
    backward: int = 0
    first: float = np.inf
    last: float = -np.inf
    _previous: Floats = field(default_factory=lambda: np.empty(0))

    def observe(self, times: Floats) -> None:
        """Takes the times that are not in doubt, in the file's order."""
        if len(times):
            steps = np.diff(np.append(self._previous, times))
            self.forward += int((steps > 0).sum())
            self.backward += int((steps < 0).sum())
            self.first, self.last = min(self.first, times.min()), max(self.last, times.max())
            self._previous = times[-1:]

    def resolve(self, early: Floats, late: Floats, series: Integers) -> Floats:
        """The instant of each doubtful row, or NaN. `series` tells a long file's tags apart."""
        times = np.full(len(early), np.nan)
        if max(self.forward, self.backward) < ORDERED * (self.forward + self.backward):
            return times
        rows = np.arange(len(early))[:: 1 if self.forward >= self.backward else -1]
        year_half = np.round((early - early[0]) / (182.6 * 86400))
        for autumn in np.unique(year_half):
            night = rows[year_half[rows] == autumn]
            groups = [night[series[night] == one] for one in np.unique(series[night])]
            if not (self.forward and self.backward):  # sorted by time: all tags turn together
                groups.append(night)
            for group in groups:
                turn = self._turn(early[group], series[group])
                if turn is not None:
                    found = np.append(early[group[:turn]], late[group[turn:]])
                    times[group] = np.where(np.isnan(times[group]), found, times[group])
        return times

    def _turn(self, clock: Floats, series: Integers) -> int | None:
        """How many of these rows belong to the first pass."""
        steps = np.diff(clock)
        back = np.flatnonzero(steps < 0)
        if len(back) == 1:
            return int(back[0]) + 1
        if len(clock) == 2 and series[0] == series[1] and steps[0] == 0:  # hourly data
            return 1
        if not len(back) and (steps > 0).all():
            if self.first < self.last < clock[0] < self.last + 7200:  # the file ends in that hour
                return len(clock)
            if self.last > self.first > clock[-1] > self.first - 3 * 3600:  # or starts in it
                return 0
        return None
