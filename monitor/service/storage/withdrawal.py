"""What the sinks must forget of a past that is replaced.

A sink merges each write with the point that it has. So a series, a time or a field that the new
past lacks would stay for good. The old points are therefore withdrawn, and the new ones follow.
"""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.findings import Finding
from monitor.core.results import Column, Results, Status

WINDOW_MEASUREMENTS = ("window", "kpi", "balance", "sensor")
WHOLE_SITE: list[dict[str, str]] = [{}]
TICK = 0.001  # seconds: the sinks keep times to this
# A day or a month of another time zone begins within this many seconds of ours. Our own previous
# day does not, even when the clocks change.
ZONE_MARGIN = 22 * 3600.0


class LostPoints(NamedTuple):
    """Points of one series that have gone, or have lost a field."""

    measurement: str
    tags: dict[str, str]
    times: list[float]


class Withdrawal(NamedTuple):
    """Of the site's points from `first` to `last` inclusive, which have one of these sets of tags.

    A sink that cannot delete marks the `lost` points instead. They are only those that the store
    still knows of.
    """

    measurements: tuple[str, ...]
    tags: list[dict[str, str]]
    first: float
    last: float
    lost: list[LostPoints]


def series_of(measurement: str, column: Column) -> dict[str, str]:
    key = "tag" if measurement == "sensor" else measurement
    return {"equipment": column.equipment} | ({} if key == "window" else {key: column.name})


def lost_windows(old: Sequence[Results], new: Results | None) -> Iterator[LostPoints]:
    now = {(kind, column[:2]): given for kind, column, given in _fields(new)} if new else {}
    for results in old:
        ends = new.end if new else np.array([inf])
        rows = np.searchsorted(ends, results.end).clip(max=len(ends) - 1)
        for kind, column, lost in _fields(results):
            if (given := now.get((kind, column[:2]))) is not None:
                lost = lost & ~(given[:, rows] & (ends[rows] == results.end))
            if times := results.end[lost.any(axis=0)].tolist():
                yield LostPoints(kind, series_of(kind, column), times)


def _fields(results: Results) -> Iterator[tuple[str, Column, NDArray[np.bool_]]]:
    """For each series: whether each field that a point may lack is given, by field and window."""
    for name in results.equipment:
        yield "window", Column(name, "", ""), np.ones((1, len(results)), bool)
    for kind, table in (("kpi", results.kpis), ("balance", results.balances)):
        given = np.isfinite([table.value, table.value + table.uncertainty])
        yield from ((kind, column, given[..., at]) for at, column in enumerate(table.columns))
    table = results.sensors
    given = np.isfinite([results.measured, table.value, table.uncertainty])
    given = np.concatenate([given, [given[0] | given[1] | (table.flag == Status.BAD)]])
    yield from (("sensor", column, given[..., at]) for at, column in enumerate(table.columns))


def superseding(old: Finding, new: Finding) -> Withdrawal | None:
    """That of the old version's point, if writing the new version would leave some of it."""
    has_moved = (old.equipment, old.raised) != (new.equipment, new.raised)
    optional = ((getattr(old, n), getattr(new, n)) for n in ("bias", "bias_uncertainty", "cleared"))
    if not has_moved and not any(was is not None and now is None for was, now in optional):
        return None
    tags = {"equipment": old.equipment, "id": old.id}
    lost = [LostPoints("finding", tags, [old.raised])]
    return Withdrawal(("finding",), [tags], old.raised, old.raised, lost)
