"""Finds a table's header, and what each column under it is."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count, takewhile

import numpy as np

from adapters.history.cells.quality import IGNORE, is_quality_word, may_be_quality
from adapters.history.cells.zones import mentioned_zone
from adapters.history.formats.rows import Sheet
from adapters.history.head import Columns, Head
from adapters.history.model import HistoryError, ReadOptions, shown
from adapters.history.names import (
    QUALITY_ROLES,
    Match,
    Names,
    fold,
    role_of,
    split_role,
    split_unit,
)
from adapters.history.time_columns import TimeColumn, find_time_columns, no_times


@dataclass(frozen=True)
class ValueColumn:
    position: int
    match: Match | None  # None in a long table, where each row names its tag
    heading: str = ""
    time: TimeColumn | None = None
    quality: tuple[tuple[int, str], ...] = ()  # position and role
    units: tuple[str, ...] = ()  # headings that may be its unit


@dataclass
class FileLayout:
    header: list[str]  # the row that names the columns
    width: int  # no row may have cells past this
    values: list[ValueColumn]
    tag_column: int | None = None
    unit_column: int | None = None
    line: int = 0  # where the table begins in its file
    start: int = 0  # the first row of data, counted in the head
    zone: str | None = None  # as the rows above the header state it
    above_data: set[tuple[str, ...]] = field(default_factory=set)


def row_key(cells: Sequence[str]) -> tuple[str, ...]:
    """Equal for rows that differ only in case, spacing and empty cells at the end."""
    last = max((at for at, cell in enumerate(cells) if cell), default=-1)
    return tuple(map(fold, cells[: last + 1]))


def _quality_role(columns: Columns, at: int) -> str | None:
    return next(
        (role for role in map(role_of, columns.headings(at)) if role in QUALITY_ROLES), None
    )


def _with_quality(
    values: list[ValueColumn], columns: Columns, names: Names, taken: set[int], named_scheme: bool
) -> list[ValueColumn]:
    """Gives each column of a wide table the quality columns that name it or stand beside it."""
    owned: dict[int, list[tuple[int, str]]] = {}
    bare: dict[int, str] = {}
    used = taken | {value.position for value in values}
    for at, name in enumerate(columns.names):
        owner, role = split_role(name)
        if at in used:
            continue
        if role and role in QUALITY_ROLES and (match := names.find(owner)):
            owned.setdefault(match.tag, []).append((at, role))
        elif role := _quality_role(columns, at):
            # `Status` may also say whether a pump runs, and `Q` may be a flow.
            cells = columns.cells(at)
            if named_scheme or 2 * sum(map(may_be_quality, cells)) >= len(cells):
                bare[at] = role
    rest = [
        at for at, name in enumerate(columns.names) if name and at not in bare and at not in taken
    ]
    rest += [value.position for value in values]
    step = -1 if min(bare, default=0) < min(rest) else 1
    # Quality columns that all stand at one edge speak for the whole row.
    for_row = bool(bare) and (min(bare) > max(rest) or max(bare) < min(rest))

    def found(value: ValueColumn) -> tuple[tuple[int, str], ...]:
        beside = (
            bare if for_row else takewhile(bare.__contains__, count(value.position + step, step))
        )
        named = owned.get(value.match.tag, []) if value.match else []
        return (*named, *((at, bare[at]) for at in beside))

    return [replace(value, quality=found(value)) for value in values]


def _values_lead(columns: Columns, times: list[TimeColumn], values: list[ValueColumn]) -> bool:
    """Whether each time column belongs to the values before it, rather than those after it."""
    if len(times) < 2:
        return False
    first, last = times[0].position, max(times[-1].positions)
    ends_in_time = not any(map(columns.has_numbers, range(last + 1, columns.width)))
    evenly = max(times[0].positions) + 1 == times[1].position - first
    return min(value.position for value in values) < first or (
        first > 0 and ends_in_time and evenly
    )


class LayoutFinder:
    def __init__(
        self, head: Head, names: Names, sheet: Sheet, options: ReadOptions, need_times: bool
    ) -> None:
        self.head, self.names, self.sheet, self.options = head, names, sheet, options
        self.need_times = need_times

    def find(self) -> FileLayout | None:
        """None if the table holds no wanted tag."""
        head = self.head
        timed = head.dated.any(axis=1) | (
            np.isin(head.kind, ("serial", "epoch")).any(axis=1) & (head.numeric.sum(axis=1) > 1)
        )
        named = head.named.sum(axis=1)
        candidates = np.flatnonzero((named > 0) & ~timed)
        long_header = next(
            filter(self._is_long_header, np.flatnonzero(~timed & (named == 0)).tolist()), None
        )
        if long_header is not None:
            tag_columns = [role_of(cell) == "tag" for cell in head.cells[long_header]]
            listed = head.named[:, tag_columns].sum(axis=1) > 0
            candidates = candidates[(candidates > long_header) & ~listed[candidates]]
            first_data = np.flatnonzero(head.is_data[long_header:]) + long_header
            if not len(candidates) or (len(first_data) and first_data[0] < candidates[0]):
                return self._long(long_header)
        listing = candidates[(named[candidates] == 1) & head.numeric[candidates].any(axis=1)]
        if (
            len(listing) > 1
            and len(listing) == len(candidates)
            and not head.dated[listing[0] :].any()
        ):
            return self._long(int(listing[0]) - 1)  # the tags run down a column
        if len(candidates):
            data = np.flatnonzero(head.is_data & (np.arange(len(head)) > candidates[0]))
            candidates = candidates[candidates < (data[0] if len(data) else len(head))]
            return self._wide(int(max(candidates, key=lambda row: (named[row], row))))
        header = int(head.is_data.argmax()) - 1
        if (timed & (named > 0) & head.is_data).any():
            return self._long(header)
        return self._single(header) or self._long_of_others(header)

    def _long_of_others(self, header: int) -> FileLayout | None:
        """A long table in the order of its tags may start with many rows that are not wanted."""
        columns = Columns(self.head, header)
        words = [
            at
            for at in range(columns.width)
            if not columns.kind(at) and not columns.has_numbers(at)
            if len(columns.cells(at)) == len(columns.body) > 0
        ]
        if words and any(columns.kind(at) in ("date", "epoch") for at in range(columns.width)):
            with suppress(HistoryError):
                return self._long(header)
        return None

    def _is_long_header(self, row: int) -> bool:
        return {"tag", "value"} <= set(map(role_of, self.head.cells[row]))

    def _times(self, columns: Columns, single: bool) -> tuple[list[TimeColumn], set[int]]:
        label = self.sheet.label
        times, taken = find_time_columns(
            columns, self.names, self.options.time_column, label, single
        )
        if not times and self.need_times and len(columns.body):
            raise no_times(columns, label)
        return times, taken

    def _long(self, header: int, match: Match | None = None) -> FileLayout:
        """A value a row. With `match`, all of one tag."""
        columns = Columns(self.head, header)
        times, taken = self._times(columns, single=True)
        roles = {at: role_of(name) for at, name in enumerate(columns.names) if at not in taken}
        hits = self.head.named[header + 1 :].sum(axis=0)
        tag_column = max(
            roles, key=lambda at: (hits[at], roles[at] == "tag", not columns.has_numbers(at))
        )
        if match is None:
            del roles[tag_column]
        values = [at for at in roles if roles[at] == "value"] or [
            at for at in roles if roles[at] is None and columns.has_numbers(at)
        ]
        values = [at for at in values if fold(columns.names[at]) == "value"] or values
        if len(values) != 1:
            raise HistoryError(
                f"{self.sheet.place(self.head.lines[max(header, 0)])}: it is not clear which "
                "column holds the values. Give that column, and no other, the heading 'value', "
                "or lay the table out with a column for each tag."
            )
        quality = tuple((at, role) for at in roles if (role := _quality_role(columns, at)))
        quality += tuple(
            (at, "quality")
            for at in roles
            if roles[at] is None and at not in values and (cells := columns.cells(at))
            if all(len(cell) < 12 and is_quality_word(cell) for cell in cells)
        )
        units = (split_unit(columns.names[values[0]])[1], *columns.headings(values[0])[1:])
        value = ValueColumn(values[0], match, "", times[0] if times else None, quality, units)
        layout = self._finish(columns, header, [value])
        layout.tag_column = tag_column if match is None else None
        layout.unit_column = next((at for at in roles if roles[at] == "unit"), None)
        return layout

    def _single(self, header: int) -> FileLayout | None:
        """Times and values alone: the tag is named in a title, by the sheet or by the file."""
        head = self.head
        worded = [row for row in range(header + 1) if "value" in map(role_of, head.cells[row])]
        header = worded[-1] if worded else header
        if header >= 0:
            is_plain = "value" in map(role_of, head.cells[header])
        else:
            is_plain = head.is_data[0] and head.filled.any(axis=0).sum() == 2
        titles = [cell for row in head.cells[: max(header, 0)] for cell in row if cell]
        pairs = (title.partition(":") for title in titles)
        stated = [name for label, _, name in pairs if name and role_of(label) == "tag"]
        found = (self.names.find(name) for name in stated or self.sheet.names)
        match = next(filter(None, found), None)
        return self._long(header, match) if is_plain and match else None

    def _wide(self, header: int) -> FileLayout:
        head = self.head
        columns = Columns(head, header)
        # R leaves out the heading of its first column, and the separator after it.
        shift = int(
            len(columns.body) > 0
            and bool(head.filled[header, : head.widths[header]].all())
            and bool((head.widths[columns.body] == head.widths[header] + 1).all())
            and columns.kind(0) == "date"
            and bool(columns.cells(head.widths[header]))
            and bool(head.named[header, 0])
            and not self.sheet.in_workbook
        )
        columns = Columns(head, header, shift)
        times, taken = self._times(columns, single=False)
        values = self._value_columns(columns, taken, header)
        values_first = _values_lead(columns, times, values)
        for index, value in enumerate(values):
            before = [time for time in times if time.position < value.position]
            after = [time for time in times if time.position > value.position]
            order = after + before[::-1] if values_first else before[::-1] + after
            values[index] = replace(value, time=next(iter(order), None))
        values = _with_quality(values, columns, self.names, taken, bool(self.options.quality))
        return self._finish(columns, header, values, shift)

    def _value_columns(self, columns: Columns, taken: set[int], header: int) -> list[ValueColumn]:
        below = [
            set(map(role_of, columns.headings(at)[bool(name) :]))
            for at, name in enumerate(columns.names)
        ]
        worded = [at for at, roles in enumerate(below) if "value" in roles and at not in taken]
        best: dict[int, list[ValueColumn]] = {}
        for at, name in enumerate(columns.names):
            if (match := self.names.find(name)) is None:
                continue
            # A name may stand over a group of columns, such as time, value and quality.
            end = next(
                (n for n in range(at + 1, columns.width) if columns.names[n] not in ("", name)),
                columns.width,
            )
            group = [
                n for n in range(at, end) if n not in taken and not below[n] & {*QUALITY_ROLES}
            ]
            if end == at + 1 and at not in taken and columns.names.count(name) == 1:
                group = [at]  # whatever its description says
            position = next((n for n in worded if at <= n < end), group[0] if group else None)
            # A title such as `Tag, FT-101` need not line up with the columns below it.
            is_title = self.head.filled[header].sum() <= 2 and role_of(columns.names[0]) != "time"
            if len(worded) == 1 and is_title and self.head.named[header].sum() == 1:
                position = worded[0]
            if position is None:
                continue
            units = (match.unit, *columns.headings(position)[bool(columns.names[position]) :])
            value = ValueColumn(position, match, name, units=units)
            rivals = best.setdefault(match.tag, [])
            closest = min((rival.match.distance for rival in rivals if rival.match), default=9)
            if match.distance < closest:
                rivals[:] = [value]
            elif match.distance == closest and position not in (r.position for r in rivals):
                rivals.append(value)
        for first, *others in best.values():
            # Copies of a column are harmless, and the merge checks that they stay copies.
            if any(columns.cells(o.position) != columns.cells(first.position) for o in others):
                raise HistoryError(
                    f"{self.sheet.place(self.head.lines[header])}: columns {first.position + 1} "
                    f"and {others[0].position + 1} are both {shown(first.heading)}, with "
                    "different values. Remove or rename one."
                )
        if not best:
            raise HistoryError(
                f"{self.sheet.place(self.head.lines[header])} names a tag, but no column of "
                "values is under it. Put each tag's name above its values."
            )
        return [value for tag in sorted(best) for value in best[tag]]

    def _finish(
        self, columns: Columns, header: int, values: list[ValueColumn], shift: int = 0
    ) -> FileLayout:
        head = self.head
        if self.options.quality == IGNORE:
            values = [replace(value, quality=()) for value in values]
        times = [value.time.position for value in values if value.time]

        def is_data(row: int) -> bool:
            """A row such as `Span, 100, 250` still belongs to the header."""
            stamps = [head.cells[row][at] for at in times]
            numbers = head.numeric[row, [value.position for value in values]].any()
            labelled = any(stamps) and not any(re.search("[0-9#]", stamp) for stamp in stamps)
            has_data = (numbers or head.is_data[row]) and not labelled
            return bool(has_data or head.dated[row, times].any())

        start = next(filter(is_data, range(header + 1, len(head))), len(head))
        titles = (" ".join(row) for row in head.cells[:start])
        zones = (mentioned_zone(title) for title in titles if re.search(r"(?i)zone|times\b", title))
        return FileLayout(
            head.cells[header] if header >= 0 else [],
            int(head.widths[max(header, 0) : max(start, 1)].max()) + shift,
            values,
            line=int(head.lines[0]),
            start=start,
            zone=next(filter(None, zones), None),
            above_data={row_key(row) for row in head.cells[:start]},
        )
