"""One pass over a sheet: its headers, the rows under each, and the rows that are not data."""

from dataclasses import dataclass

import numpy as np

from adapters.history.cells.numbers import NumberReader, looks_numeric
from adapters.history.cells.stamps import StampReader, Stamps
from adapters.history.cells.zones import zone_meant
from adapters.history.formats.delimited import split_single_column
from adapters.history.formats.rows import Rows, Sheet, mask
from adapters.history.head import HEAD_ROWS, Head
from adapters.history.labels import find_label_column
from adapters.history.layout import FileLayout, LayoutFinder, ValueColumn, row_key
from adapters.history.model import (
    Floats,
    HistoryError,
    HistoryRecord,
    Integers,
    Mask,
    ReadOptions,
    shown,
)
from adapters.history.names import Names
from adapters.history.placing import Placer
from adapters.history.sections import end_of_section, first_table, look_like_data, summary_label
from adapters.history.spool import Spool, SpoolBlock
from adapters.history.time_columns import TimeColumn
from adapters.history.values import MOST_NAMES, Cells, ValueReader

_SKIP = "or pass --skip-bad-rows to leave such rows out"


@dataclass
class HistoryTable:
    sheet: Sheet
    source: int
    names: Names
    options: ReadOptions
    site_zone: str  # or that of --timezone
    number_rows: bool
    stamps: StampReader
    numbers: NumberReader
    spool: Spool
    record: HistoryRecord

    def __post_init__(self) -> None:
        self.values = ValueReader(
            self.sheet, self.names, self.numbers, self.options.quality, self.record
        )
        self._placers: dict[tuple[int, str], Placer] = {}
        self._left_out: dict[str, tuple[int, int]] = {}  # why -> first line, rows
        self._numbered = 0
        self._label_column: int | None = None
        self.has_data = False  # of any tag, wanted or not

    def read(self) -> None:
        layout: FileLayout | None = None
        chunks = split_single_column(self.sheet.read(), self.names.is_heading)
        rows, ended = Rows.of([], []), False
        while True:
            while not ended and len(rows) < 2 * HEAD_ROWS:
                more = next(chunks, None)
                rows, ended = (rows, True) if more is None else (rows + more, False)
            if not len(rows):
                return
            if layout is None:
                layout, used = self._find_header(rows)
            else:
                used, header_follows = self._read_rows(layout, rows, ended)
                layout = None if header_follows else layout
            rows = rows[used:]

    def finish(self) -> None:
        self.stamps.dates.check_settled()
        self.numbers.check_settled()
        for placer in self._placers.values():
            placer.finish()
        for why, (line, count) in self._left_out.items():
            more = f" and {count - 1:,} more" if count > 1 else ""
            self.record.warn(f"{self.sheet.place(line)}{more}: {why}.")

    def _find_header(self, rows: Rows) -> tuple[FileLayout | None, int]:
        """The layout, if these rows start a table with a wanted tag, and the rows dealt with."""
        length = first_table(rows)
        head = Head(rows[:length], self.names)
        finder = LayoutFinder(head, self.names, self.sheet, self.options, not self.number_rows)
        layout = finder.find()
        self.has_data |= len(rows) > 1
        for cells in head.cells[: layout.start if layout else max(int(head.is_data.argmax()), 1)]:
            if len(self.record.names) < MOST_NAMES:
                self.record.names.update(c for c in cells if c and not self.names.find(c))
        if layout is None:
            if self.values.has_tags and head.is_data.any():
                self._leave_out("no tag of the plant file heads this table", rows.lines[:length])
            return None, length
        for row in range(layout.start):
            numbers = head.numeric[row, [column.position for column in layout.values]]
            if numbers.any() and layout.header in head.cells[:row]:
                self.record.note(
                    f"{self.sheet.label}: the row {shown(head.cells[row][0])} was skipped."
                )
        for column in layout.values:
            if column.match:
                self.values.introduce(column.match, column.heading, column.units)
        if self.number_rows:
            self._label_column = find_label_column(head, layout, _positions(layout))
        return layout, layout.start

    def _read_rows(self, layout: FileLayout, rows: Rows, ended: bool) -> tuple[int, bool]:
        """Reads up to the next header. Returns the rows dealt with, and whether one follows."""
        widths = rows.widths
        last = 0 if self.sheet.in_workbook else min(int(widths.max()), layout.width + 3)
        spare = range(layout.width, last)
        label = [] if self._label_column is None else [self._label_column]
        cells = rows.columns([*_positions(layout), *spare, *label])
        is_data = look_like_data(layout, cells)
        end, header_follows = end_of_section(layout, self.names, rows, is_data, ended)
        keep = np.arange(len(rows)) < end
        timed = layout.values[0].time is not None
        for at in np.flatnonzero(keep & ~(is_data & timed)).tolist():
            keep[at] = not self._is_heading_or_total(layout, rows.cells(at))
        for at in spare:
            keep &= ~self._too_wide(keep & is_data & mask(cells[at].is_not_null()), rows, layout)
        if not self.sheet.in_workbook:
            self._too_narrow(keep, np.where(is_data, widths, np.inf), rows, layout, ended)
        lines = rows.lines[keep]
        if not keep.all():
            cells = {at: column.filter(keep) for at, column in cells.items()}
        groups: dict[TimeColumn | None, list[ValueColumn]] = {}
        for column in layout.values:
            groups.setdefault(column.time, []).append(column)
        if len(lines):
            self.record.rows += max(
                self._read_group(layout, columns, cells, lines) for columns in groups.values()
            )
        return end, header_follows

    def _is_heading_or_total(self, layout: FileLayout, cells: list[str]) -> bool:
        if label := summary_label(cells):
            self.record.note(f"{self.sheet.label}: the row {shown(label)} was skipped.")
        return bool(label) or row_key(cells) in layout.above_data

    def _too_wide(self, wide: Mask, rows: Rows, layout: FileLayout) -> Mask:
        if wide.any():
            lines = rows.lines[wide]
            why = f"the row has more cells than the header's {layout.width}"
            if not self.options.skip_bad_rows:
                raise HistoryError(
                    f"{self.sheet.place(lines[0])}: {why}. A comma inside a number or a text can "
                    f"do that. Put such cells in quotes, {_SKIP}."
                )
            self._leave_out(f"{why}, and was left out", lines)
        return wide

    def _too_narrow(
        self, keep: Mask, widths: Floats, rows: Rows, layout: FileLayout, ended: bool
    ) -> None:
        if len({column.time for column in layout.values}) > 1:
            return  # tags with their own times have columns of different lengths
        named = max(len(row_key(layout.header)), max(_positions(layout)) + 1)
        narrow = keep & (widths < named)
        if ended and narrow[-1] and narrow.sum() == 1:
            keep[-1] = False
            self._leave_out("the last row is cut short, and was left out", rows.lines[-1:])
        elif narrow.any():
            why = "the row has fewer cells than the header; the last ones were taken as empty"
            self._leave_out(why, rows.lines[narrow])

    def _leave_out(self, why: str, lines: Integers) -> None:
        first, count = self._left_out.get(why, (int(lines[0]), 0))
        self._left_out[why] = first, count + len(lines)

    def _read_group(
        self, layout: FileLayout, columns: list[ValueColumn], cells: Cells, lines: Integers
    ) -> int:
        """Reads the columns that share their times, and returns how many rows they had."""
        time = columns[0].time
        used = {at: cells[at] for at in _positions(layout, columns)}
        long = layout.tag_column is not None
        tags = np.array([column.match.tag for column in columns if column.match], np.intp)
        keep = np.ones(len(lines), bool)
        if long:
            tags = self.values.tags_of_rows(layout, used)
            keep = tags >= 0
        if time:
            stamps = self._read_times(time, columns, used, lines, keep)
            keep &= ~np.isnan(stamps.clock)
        elif not long:
            keep = np.any([mask(used[c.position].is_not_null()) for c in columns], axis=0)
        if not keep.any():
            return 0
        if not keep.all():
            used, lines = {at: column.filter(keep) for at, column in used.items()}, lines[keep]
            tags = tags[keep] if long else tags
        if layout.unit_column is not None:
            self.values.note_units(np.broadcast_to(tags, len(lines)), used[layout.unit_column])
        values = self.values.read(columns, tags[:, None] if long else tags, used, lines)
        values = values[:, 0] if long else values
        if time:
            zone = self._zone(time.zone or layout.zone, np.isnan(stamps.offset[keep]).any())
            placer = self._placers.setdefault(
                (time.position, zone),
                Placer(self.sheet, zone, self.options, self.spool, self.record),
            )
            stamps = Stamps(stamps.clock[keep], stamps.offset[keep])
            times = placer.add(self.source, stamps, tags, values, lines)
        else:
            self.record.timed = False
            steps = np.zeros(len(lines)) if long else np.arange(len(lines), dtype=float)
            times = self._numbered + 1.0 + steps
            self.spool.add(SpoolBlock(self.source, times, tags, values))
            self._numbered += 0 if long else len(lines)
        if self._label_column is not None:
            labels = cells[self._label_column].filter(keep).fill_null("")
            for moment, text in zip(times.tolist(), labels, strict=True):
                self.record.labels.setdefault(round(moment, 3), []).append(text)
        return len(lines)

    def _zone(self, mention: str | None, needed: bool | np.bool_) -> str:
        if self.options.timezone or not mention or not needed:
            return self.site_zone
        if zone := zone_meant(mention, self.site_zone):
            return zone
        raise HistoryError(
            f"{self.sheet.label} gives its times in {shown(mention)}, which does not say whether "
            "its clock changes in summer. Pass --timezone with a name such as Europe/Berlin, or "
            "with a fixed offset such as +01:00."
        )

    def _read_times(
        self,
        time: TimeColumn,
        columns: list[ValueColumn],
        cells: Cells,
        lines: Integers,
        wanted: Mask,
    ) -> Stamps:
        stamps = self.stamps.read(cells[time.position], lambda at: self.sheet.place(lines[at]))
        if time.clock is not None:
            stamps = self.stamps.add_clock(stamps, cells[time.clock])
        if time.offset is not None:
            offset, known = self.stamps.offsets(cells[time.offset])
            stated = np.where(np.isnan(stamps.offset), offset, stamps.offset)
            stamps = Stamps(np.where(known | ~np.isnan(stated), stamps.clock, np.nan), stated)
        unread = np.flatnonzero(np.isnan(stamps.clock) & wanted)
        if len(unread):
            numbers = [looks_numeric(cells[c.position].gather(unread)) for c in columns]
            lost = unread[np.any(numbers, axis=0)]
            if len(lost) and not self.options.skip_bad_rows:
                text = " ".join(cells[at][int(lost[0])] or "" for at in time.positions).strip()
                order = f" with --dates {self.options.dates}" if self.options.dates else ""
                cause = f"{shown(text)} cannot be read as a time{order}" if text else "no time"
                raise HistoryError(
                    f"{self.sheet.place(lines[lost[0]])} has values, but {cause}. Write it like "
                    f"2026-03-02 14:30:00, {_SKIP}."
                )
            if len(lost):
                self._leave_out("the row has no readable time, and was left out", lines[lost])
        return stamps


def _positions(layout: FileLayout, columns: list[ValueColumn] | None = None) -> set[int]:
    found = {layout.tag_column, layout.unit_column}
    for column in columns or layout.values:
        found.update([column.position], column.time.positions if column.time else [])
        found.update(position for position, _ in column.quality)
    return {position for position in found if position is not None}
