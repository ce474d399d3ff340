"""Results as points for the time-series sinks."""

from collections.abc import Iterator
from math import isfinite

from adapters.sinks.base import Point
from monitor.core.findings import Finding
from monitor.core.results import Column, Quality, Results, State, Status, Total
from monitor.engine.reconcile.widening import NOT_IN_SERVICE
from monitor.service.storage.archive import Outgoing
from monitor.service.storage.stored_totals import series_of_total
from monitor.service.storage.withdrawal import Withdrawal

_STATES, _QUALITIES, _STATUSES = (
    [item.label for item in kind] for kind in (State, Quality, Status)
)
# Written over a lost point where it cannot be deleted. A sum of totals then counts nothing twice.
_MARKS: dict[str, dict[str, float | str | None]] = {
    "window": {"state": "withdrawn", "steady": False},
    "kpi": {"quality": "withdrawn"},
    "balance": {"failed": False},
    "sensor": {"status": "withdrawn", "suspect": False},
    "finding": {"open": False, "withdrawn": True},
    "total": dict.fromkeys(("measured", "corrected", "uncertainty", "covered", "metered"), 0.0),
}


def points_of(site: str, item: Outgoing) -> Iterator[Point]:
    """For a withdrawal: its marks."""
    if isinstance(item, Finding):
        yield finding_point(site, item)
    elif isinstance(item, Withdrawal):
        for kind, tags, times in item.lost:
            yield from (
                Point(kind, (("site", site), *tags.items()), _MARKS[kind], t) for t in times
            )
    elif isinstance(item, list):
        yield from (total_point(site, total) for total in item)
    else:
        yield from window_points(site, item)


def window_points(site: str, results: Results) -> Iterator[Point]:
    ends = results.end.tolist()

    def point(kind: str, window: int, column: Column, **fields: float | str | None) -> Point:
        key = "tag" if kind == "sensor" else kind
        tags = ("site", site), ("equipment", column.equipment), (key, column.name)
        return Point(kind, tags, fields | {"unit": column.unit}, ends[window])

    units = results.state.tolist(), results.reason, results.span_start.tolist()
    for end, *row in zip(ends, *units, strict=True):
        for name, state, reason, start in zip(results.equipment, *row, strict=True):
            if reason == NOT_IN_SERVICE:
                continue
            fields = {"state": _STATES[state], "reason": reason, "steady": state == State.STEADY}
            tags = ("site", site), ("equipment", name)
            yield Point("window", tags, fields | {"start": start}, end)
    for window, column, value, spread, flag in results.kpis.cells():
        yield point(
            "kpi", window, column, value=value, uncertainty=spread, quality=_QUALITIES[flag]
        )
    for window, column, value, spread, flag in results.balances.cells():
        yield point("balance", window, column, value=value, uncertainty=spread, failed=flag)
    sensors = results.sensors
    tables = results.measured, sensors.value, sensors.uncertainty, sensors.flag
    for window in range(len(results)):
        rows = (table[window].tolist() for table in tables)
        for column, measured, value, spread, flag in zip(sensors.columns, *rows, strict=True):
            if isfinite(measured) or isfinite(value) or flag == Status.BAD:
                yield point(
                    "sensor",
                    window,
                    column,
                    measured=measured,
                    reconciled=value,
                    uncertainty=spread,
                    status=_STATUSES[flag],
                    suspect=flag == Status.SUSPECT,
                )


def finding_point(site: str, finding: Finding) -> Point:
    """At the time it was raised, so that each version overwrites the last."""
    tags = ("site", site), ("equipment", finding.equipment), ("id", finding.id)
    fields: dict[str, float | str | None] = {
        "kind": finding.kind,
        "tags": ";".join(finding.tags),
        "headline": str(finding.headline),
        "message": finding.message,
        "ne107": finding.ne107,
        "open": finding.cleared is None,
        "bias": finding.bias,
        "bias_uncertainty": finding.bias_uncertainty,
        "unit": finding.unit,
        "updated": finding.updated,
        # A write cannot delete a field, so 0 replaces the time at which it had cleared.
        "cleared": finding.cleared if finding.returned is None else finding.cleared or 0.0,
        "confirmed": finding.confirmed,
        "from_start": finding.from_start,
        "withdrawn": finding.withdrawn,
        "mode": str(finding.mode),
        "episodes": finding.episodes,
    }
    return Point("finding", tags, fields, finding.raised)


def total_point(site: str, total: Total) -> Point:
    """At the start of its day or month, so that each version overwrites the last."""
    names = "measured", "corrected", "uncertainty", "unit", "covered", "metered", "end"
    fields = {name: getattr(total, name) for name in (*names, "substituted")}
    return Point("total", (("site", site), *series_of_total(total).items()), fields, total.start)
