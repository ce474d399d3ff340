"""The last version of each daily and monthly total. They are small, and are kept for good.

A month is the sum of its stored days. An engine's own sum would lack the days before its record.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from math import inf, isnan, nan, nextafter
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from adapters.store.store import Store, Transaction
from monitor.core.codec import from_json, to_json
from monitor.core.results import Total
from monitor.service.storage.withdrawal import WHOLE_SITE, ZONE_MARGIN, LostPoints, Withdrawal
from monitor.totals.periods import day_around, middle, month_around

_PUBLISHED, _STAGED = "totals", "recomputed totals"
_AMOUNTS = ("measured", "corrected", "uncertainty")  # a month's errors add up, as a day's do
_SHARES = ("covered", "metered")
_ByKey = dict[str, Total]


class TotalsScope(NamedTuple):
    """How far new days replace the stored ones."""

    zone: ZoneInfo
    record_from: float = -inf  # a day that began before the record did cannot be made whole
    since: float = inf  # stored days that end after this go, unless they are among the new
    resend: bool = False  # nothing is known of what the sinks hold
    lost: Sequence[tuple[float, float]] = ()  # spans whose readings were damaged

    def lacks_readings_of(self, day: Total) -> bool:
        is_damaged = any(start < day.end and day.start < end for start, end in self.lost)
        return is_damaged or day.start < self.record_from


class StoredTotals:
    def __init__(self, store: Store) -> None:
        self._store = store

    def between(self, period: str, start: float = -inf, end: float = inf) -> list[Total]:
        return _decoded(self._store.blocks_under(f"{_PUBLISHED}/{period}/", start, end))

    def stage(self, totals: Iterable[Total], tx: Transaction) -> None:
        """Keeps a recomputation's days aside, until it has them all."""
        if days := list(_by_key(t for t in totals if t.period == "day").values()):
            tx.put_block(_STAGED, 0.0, 0.0, to_json(days, list[Total]))

    def take_staged(self, tx: Transaction) -> list[Total]:
        """Each version, oldest first."""
        tx.drop_blocks(_STAGED)
        return _decoded(self._store.blocks(_STAGED))

    def replace(
        self, totals: Iterable[Total], scope: TotalsScope, tx: Transaction
    ) -> Iterator[Withdrawal | list[Total]]:
        """Stores these days and the months that follow from them. Yields what the sinks need."""
        given = _by_key(total for total in totals if total.period == "day")
        earliest = min([scope.since, *(day.start for day in given.values())])
        if earliest == inf:
            return
        # From the start of a month, and of one that was stored under another time zone.
        first = -inf if earliest == -inf else month_around(earliest - ZONE_MARGIN, scope.zone)[0]
        old = _by_key(self.between("day", first))
        days = {key: day for key, day in old.items() if _stays(day, scope)}
        starts = {day.start for day in old.values()}
        for key, day in given.items():
            was_more = old[key].covered > day.covered if key in old else day.start in starts
            if not (was_more and scope.lacks_readings_of(day)):
                days[key] = day
        yield from self._exchange("day", old, days, scope, tx)

        months = _by_key(_months([d for d in days.values() if middle(d) >= first], scope.zone))
        old = _by_key(month for month in self.between("month", first) if middle(month) >= first)
        yield from self._exchange("month", old, months, scope, tx)

    def _exchange(
        self, period: str, old: _ByKey, new: _ByKey, scope: TotalsScope, tx: Transaction
    ) -> Iterator[Withdrawal | list[Total]]:
        lost = [total for key, total in old.items() if _loses(total, new.get(key))]
        for total in lost:
            tx.drop_blocks(_series(total), total.start, nextafter(total.start, inf))
        changed = [t for key, t in new.items() if key not in old or repr(t) != repr(old[key])]
        for total in changed:
            tx.drop_blocks(_series(total), total.start, nextafter(total.start, inf))
            tx.put_block(_series(total), total.start, total.end, to_json([total], list[Total]))
        anew = [t for t in new.values() if t.end > scope.since] if scope.resend else []
        if lost or anew:
            first = min(total.start for total in (*lost, *anew)) - ZONE_MARGIN
            units = {total.equipment for total in lost}
            tags = WHOLE_SITE if scope.resend else [{"equipment": unit} for unit in sorted(units)]
            marks = [LostPoints("total", series_of_total(t), [t.start]) for t in lost]
            yield Withdrawal(("total",), [t | {"period": period} for t in tags], first, inf, marks)
            held = _by_key(t for t in self.between(period, first) if t.key not in old) | new
            changed += (
                t
                for t in held.values()
                if t.start >= first and (scope.resend or t.equipment in units)
            )
        if changed:
            yield list(_by_key(changed).values())


def _decoded(blocks: Iterable[bytes]) -> list[Total]:
    return [total for block in blocks for total in from_json(list[Total], block)]


def series_of_total(total: Total) -> dict[str, str]:
    return {"equipment": total.equipment, "quantity": total.quantity, "period": total.period}


def _series(total: Total) -> str:
    return f"{_PUBLISHED}/{total.period}/{json.dumps([total.equipment, total.quantity])}"


def _by_key(totals: Iterable[Total]) -> _ByKey:
    return {total.key: total for total in totals}


def _stays(day: Total, scope: TotalsScope) -> bool:
    """One that the record cannot give again does, unless the days of a new time zone overlap it."""
    is_local = day_around(middle(day), scope.zone) == (day.start, day.end)
    return day.end <= scope.since or (scope.lacks_readings_of(day) and is_local)


def _loses(old: Total, new: Total | None) -> bool:
    """Whether it has gone, or has an amount that the new version lacks."""
    names = (*_AMOUNTS, "substituted")
    return new is None or any(isnan(getattr(new, n)) > isnan(getattr(old, n)) for n in names)


def _months(days: Iterable[Total], zone: ZoneInfo) -> Iterator[Total]:
    groups: dict[tuple[float, float, str, str], list[Total]] = {}
    for day in sorted(days, key=lambda day: day.start):
        month = month_around(middle(day), zone)
        groups.setdefault((*month, day.equipment, day.quantity), []).append(day)
    for (start, end, *_), own in groups.items():
        yield _sum_of(own, start, end)


def _sum_of(days: Sequence[Total], start: float, end: float) -> Total:
    fields: dict[str, Any] = {"start": start, "end": end, "period": "month"}
    for name in _AMOUNTS:
        known = [amount for day in days if not isnan(amount := getattr(day, name))]
        fields[name] = sum(known) if known else nan
    fields["substituted"] = sum(day.substituted for day in days)  # unknown if any day's is
    for name in _SHARES:
        seconds = sum(getattr(day, name) * (day.end - day.start) for day in days)
        fields[name] = min(round(seconds / (end - start), 9), 1.0)
    return days[-1]._replace(**fields)
