"""A small table that a person typed, with named columns. Its cells are read as a history's are."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from adapters.csv_output import undefuse
from adapters.history.cells.numbers import NumberReader
from adapters.history.cells.stamps import StampReader
from adapters.history.cells.zones import mentioned_zone, to_utc, zone_meant
from adapters.history.formats.delimited import split_single_column
from adapters.history.formats.rows import Sheet
from adapters.history.model import HistoryError, ReadOptions, WantedTag, shown
from adapters.history.names import fold, split_unit
from adapters.history.reader import sheets_in, size_of

_FLAG_ADVICE = re.compile(r"Pass --(dates|decimal).*")
_REMEDIES = {
    "dates": "Write dates like 2026-03-02.",
    "decimal": "Write it with no thousands separator, or add a zero to its decimals.",
}


class TypedCell(NamedTuple):
    text: str
    place: str  # the file and the line
    heading: str = ""


def typed_rows(
    path: Path, columns: Mapping[str, str], needed: Sequence[str], names: Sequence[str]
) -> Iterator[dict[str, TypedCell]]:
    """`columns` gives the column that each known heading means. `names` settle the code page."""
    size_of(path)
    wanted = [WantedTag(name) for name in dict.fromkeys((*columns, *names))]
    has_header = False
    try:
        for sheet in sheets_in(path, wanted, ReadOptions(), lambda note: None, lambda share: None):
            lines = _lines(sheet, columns)
            for place, headings in lines:  # a title may stand above the header
                if len({columns.get(_bare(heading)) for heading in headings} & {*needed}) > 1:
                    has_header, positions = True, _positions(place, headings, columns, needed)
                    yield from _rows_below(lines, headings, positions)
    except PermissionError:
        raise HistoryError(
            f"{path} cannot be read. Check its permissions, and close it in Excel."
        ) from None
    if not has_header:
        raise HistoryError(f"{path} has no header row with the columns {', '.join(needed)}.")


def _bare(heading: str) -> str:
    return fold(split_unit(heading)[0])


def _lines(sheet: Sheet, columns: Mapping[str, str]) -> Iterator[tuple[str, list[str]]]:
    for rows in split_single_column(sheet.read(), lambda text: _bare(text) in columns):
        for row, line in enumerate(rows.lines):
            if not (cells := rows.cells(row))[0].startswith("# "):
                yield sheet.place(line), cells[:-1] if not cells[-1] else cells


def _positions(
    place: str, headings: list[str], columns: Mapping[str, str], needed: Sequence[str]
) -> dict[str, int | None]:
    meant = [columns.get(_bare(heading)) for heading in headings]
    absent = [column for column in dict.fromkeys(columns.values()) if column not in meant]
    for heading, column in zip(headings, meant, strict=True):
        if column and meant.count(column) > 1:
            raise HistoryError(f"{place}: two columns give the `{column}`. Keep one of them.")
        # A column of the user's own is passed over, but a misspelt one would lose its cells.
        if not column and (close := get_close_matches(_bare(heading), absent, 1, 0.75)):
            raise HistoryError(f"{place}: is the column {shown(heading)} `{close[0]}`? Rename it.")
    if missing := [column for column in needed if column in absent]:
        raise HistoryError(f"{place}: the header has no column `{missing[0]}`.")
    return dict.fromkeys(absent) | {column: at for at, column in enumerate(meant) if column}


def _rows_below(
    lines: Iterator[tuple[str, list[str]]], headings: list[str], positions: dict[str, int | None]
) -> Iterator[dict[str, TypedCell]]:
    for place, cells in lines:
        if any(cells[len(headings) :]):
            raise HistoryError(
                f"{place} has more cells than the header. Put quotation marks around a number or "
                'a text that holds the separator, as in "7,2".'
            )
        if cells != headings:  # two files that were joined repeat the header
            cells += [""] * len(headings)
            yield {
                column: TypedCell("", place)
                if at is None
                else TypedCell(undefuse(cells[at]), place, headings[at])
                for column, at in positions.items()
            }


def _settled(read: Callable[[str | None], list[float]], flag: str | None) -> list[float]:
    """A flag is meant for the history, so here it settles only what this table leaves open."""
    try:
        return read(None)
    except HistoryError as error:
        if flag and _FLAG_ADVICE.search(str(error)):
            return read(flag)
        raise HistoryError(_FLAG_ADVICE.sub(lambda m: _REMEDIES[m[1]], str(error))) from None


def _texts(cells: Sequence[TypedCell]) -> pl.Series:
    return pl.Series([cell.text for cell in cells], dtype=pl.String)


def typed_numbers(cells: Sequence[TypedCell], decimal: str | None = None) -> list[float]:
    """`7,2` is 7.2. `1,234` follows the other cells, and is refused if they do not settle it."""

    def read(given: str | None) -> list[float]:
        reader = NumberReader(given, comma_separated=True)
        for _ in range(2):  # a late cell may settle an early one
            values = reader.read(_texts(cells), lambda at: cells[at].place)
        reader.check_settled()
        for cell, value in zip(cells, values, strict=True):
            if not np.isfinite(value):
                raise HistoryError(f"{cell.place}: {shown(cell.text)} is not a number.")
        return list(values.tolist())

    return _settled(read, decimal) if cells else []


def typed_times(cells: Sequence[TypedCell], zone: str, dates: str | None = None) -> list[float]:
    """Seconds since 1970. A time is in this zone, unless it or its heading names another."""

    def read(given: str | None) -> list[float]:
        reader = StampReader(given, zone)
        stamps = reader.read(_texts(cells), lambda at: cells[at].place)
        reader.dates.check_settled()
        return [_instant(*each, zone) for each in zip(cells, *stamps, strict=True)]

    return _settled(read, dates) if cells else []


def _instant(cell: TypedCell, clock: float, offset: float, site_zone: str) -> float:
    what = f"{cell.place}: {shown(cell.text)}"
    if np.isnan(clock):
        raise HistoryError(f"{what} is not a date and time. Write it like 2026-03-02 14:30.")
    if not np.isnan(offset):
        return float(clock - offset)
    mention = mentioned_zone(cell.heading)
    if (zone := zone_meant(mention, site_zone) if mention else site_zone) is None:
        raise HistoryError(f"{what} is in {mention}, which is not the site's zone. Add its offset.")
    (early,), (late,) = to_utc(np.array([clock]), zone)
    if np.isnan(early):
        raise HistoryError(f"{what} does not exist in {zone}, where the clocks skipped that hour.")
    if early != late:
        raise HistoryError(f"{what} came twice in {zone}. Add its offset from UTC, as in +01:00.")
    return float(early)
