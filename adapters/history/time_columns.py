"""Which columns hold the times."""

import re
from dataclasses import dataclass, replace

import polars as pl

from adapters.history.cells.stamps import has_time_of_day
from adapters.history.cells.zones import mentioned_zone
from adapters.history.head import Columns
from adapters.history.model import HistoryError, shown
from adapters.history.names import Names, fold, role_of


@dataclass(frozen=True)
class TimeColumn:
    position: int
    clock: int | None = None  # a separate column for the time of day
    offset: int | None = None  # a separate column for the offset from UTC
    zone: str | None = None  # as its heading states it

    @property
    def positions(self) -> list[int]:
        return [at for at in (self.position, self.clock, self.offset) if at is not None]


def _has_role(columns: Columns, position: int, role: str) -> bool:
    return any(role_of(heading) == role for heading in columns.headings(position))


def _candidates(columns: Columns, names: Names) -> list[int]:
    found: list[int] = []
    for at in range(columns.width):
        kind, name = columns.kind(at), columns.names[at]
        if kind not in ("date", "serial", "epoch"):
            continue
        titled = _has_role(columns, at, "time")
        # PI DataLink can put a tag's name over its times, and nothing over its values.
        over_pair = bool(name) and columns.names[at + 1 : at + 2] == [""]
        if not columns.has_numbers(at):
            is_time = titled or over_pair or not name or not found or names.find(name) is not None
        elif found:
            first = columns.names[found[0]]
            alike = columns.has_numbers(found[0]) and at - 1 not in found
            like_first = over_pair and names.find(first) is not None if first else not name
            # A counter called `Run time` can look like a serial; among written dates it is none.
            is_time = (alike and like_first) or (
                titled and names.find(name) is None and (alike or at - 1 in found)
            )
        elif names.find(name) is not None:
            is_time = over_pair and columns.has_numbers(at + 1) and at == 0
        else:
            is_time = titled or not name or (at == 0 and kind != "serial")
        if is_time:
            found.append(at)
    return found


def _chosen(columns: Columns, choice: str, label: str) -> list[int]:
    found = [
        at for at in range(columns.width) if fold(choice) in map(fold, columns.headings(at))
    ] or [at for at in range(columns.width) if choice == str(at + 1)]
    if not found:
        raise HistoryError(
            f"{label} has no column {shown(choice)}. Give --time-column a heading, or a column's "
            "number from 1."
        )
    return found


def _complete(columns: Columns, at: int, alone: bool) -> TimeColumn:
    """Adds the columns that belong with a column of dates."""
    near = [n for n in (at + 1, at - 1, at + 2) if 0 <= n < columns.width]
    near += range(columns.width) if alone else []
    column = TimeColumn(at, zone=mentioned_zone(" ".join(columns.headings(at))))
    if not has_time_of_day(pl.Series(columns.cells(at), dtype=pl.String)):
        for n in near:
            kind, titled = columns.kind(n), _has_role(columns, n, "time")
            if (kind == "clock" and (titled or abs(n - at) == 1)) or (
                kind == "fraction" and role_of(columns.names[n]) == "time" and n == at + 1
            ):
                zone = column.zone or mentioned_zone(" ".join(columns.headings(n)))
                column = replace(column, clock=n, zone=zone)
                break
    return replace(column, offset=next((n for n in near if _has_role(columns, n, "zone")), None))


def _best(columns: Columns, group: list[TimeColumn], label: str) -> TimeColumn:
    """Of several time columns for the same values, the one that says the most."""

    def rank(column: TimeColumn) -> tuple[bool, bool]:
        cells = columns.cells(column.position)
        absolute = columns.kind(column.position) == "epoch" or column.zone is not None
        absolute |= bool(re.search(r":[0-9.]+\s?(Z|[-+][0-9:]+)$", cells[0]))
        return absolute, column.clock is not None or has_time_of_day(pl.Series(cells))

    if len(group) > 1:
        top = max(map(rank, group))
        group = [column for column in group if rank(column) == top]
    if len({tuple(columns.cells(column.position)) for column in group}) > 1:
        options = " or ".join(
            shown(columns.names[column.position] or column.position + 1) for column in group
        )
        raise HistoryError(f"{label} has several time columns. Pass --time-column {options}.")
    return group[0]


def find_time_columns(
    columns: Columns, names: Names, choice: str | None, label: str, single: bool
) -> tuple[list[TimeColumn], set[int]]:
    """The time columns to use, left to right, and every column that holds part of a time."""
    found = _chosen(columns, choice, label) if choice else _candidates(columns, names)
    groups: list[list[TimeColumn]] = []
    for at in found:
        column = _complete(columns, at, len(found) == 1)
        if groups and (single or min(column.positions) <= max(groups[-1][-1].positions) + 1):
            groups[-1].append(column)
        else:
            groups.append([column])
    taken = {at for group in groups for column in group for at in column.positions}
    return [_best(columns, group, label) for group in groups], taken


def no_times(columns: Columns, label: str) -> HistoryError:
    titled = [at for at in range(columns.width) if _has_role(columns, at, "time")]
    if titled and (cells := columns.cells(titled[0])):
        return HistoryError(
            f"{label}: the column {shown(columns.headings(titled[0])[0])} starts with "
            f"{shown(cells[0])}, which is not a date and time in a known form. Export times like "
            "2026-03-02 14:30:00, or name another column with --time-column."
        )
    return HistoryError(
        f"{label} has no column of times. Name it with --time-column or, if each row is a steady "
        "average, use `steamwarden reconcile`."
    )
