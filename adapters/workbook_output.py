"""Writes tables as an xlsx workbook, in which no text can become a formula or a link."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from io import BytesIO
from math import isfinite
from textwrap import wrap
from typing import Any, NamedTuple

Cell = str | float | None  # a time is in seconds since 1970

_MOST_CHARACTERS = 32_000  # in a cell; Excel takes little more
_LINE, _TALLEST_ROW = 15, 409  # points; the second is Excel's limit
_LEFT: dict[str, Any] = {"align": "left", "indent": 1}  # clear of an amount in the cell before
_NARROWEST_NOTE = 100  # characters


class Heading(NamedTuple):
    title: str
    width: int  # in characters
    form: str = "@"  # Excel's number format


TIME, DATE, MONTH = "yyyy-mm-dd hh:mm", "yyyy-mm-dd", "yyyy-mm"


class Worksheet(NamedTuple):
    name: str
    notes: list[str]  # they stand above the table
    headings: list[Heading]
    rows: list[list[Cell]]


def workbook(title: str, sheets: Sequence[Worksheet], zone: tzinfo) -> bytes:
    """Each sheet begins with the title, and prints one page wide."""
    from xlsxwriter import Workbook

    with Workbook(file := BytesIO(), {"in_memory": True}) as book:
        for sheet in sheets:
            page = book.add_worksheet(sheet.name)
            page.set_landscape()
            page.set_margins(left=0.4, right=0.4)
            page.fit_to_pages(1, 0)
            page.set_footer("&L&A&RPage &P of &N")
            for column, heading in enumerate(sheet.headings):
                page.set_column(column, column, heading.width)
            _write_notes(book, page, f"{title}: {sheet.name}", sheet)
            _write_table(book, page, sheet, zone)
    return file.getvalue()


def _write_notes(book: Any, page: Any, title: str, sheet: Worksheet) -> None:
    _write_text(page, 0, 0, title, book.add_format({"bold": True, "font_size": 14}))
    style = book.add_format({"text_wrap": True, "valign": "top"})
    last, width = 0, sheet.headings[0].width
    while width < _NARROWEST_NOTE and last + 1 < len(sheet.headings):
        last += 1
        width += sheet.headings[last].width
    for row, note in enumerate(sheet.notes, 1):
        page.merge_range(row, 0, row, last, "", style)
        _write_text(page, row, 0, note, style)
        page.set_row(row, _height(note, width))


def _write_table(book: Any, page: Any, sheet: Worksheet, zone: tzinfo) -> None:
    top, styles = len(sheet.notes) + 2, []
    for column, heading in enumerate(sheet.headings):
        is_amount = heading.form not in ("@", "0", TIME, DATE, MONTH)
        common = {"valign": "top"} | ({"align": "right"} if is_amount else _LEFT)
        head = {"bold": True, "text_wrap": True, "bg_color": "#E4E8EC", "bottom": 1}
        _write_text(page, top, column, heading.title, book.add_format(common | head))
        body = {"num_format": heading.form, "text_wrap": heading.form == "@"}
        styles.append(book.add_format(common | body))
    page.set_row(top, max(_height(heading.title, heading.width) for heading in sheet.headings))
    page.repeat_rows(top)
    if len(sheet.notes) < 3:  # more would fill a small screen
        page.freeze_panes(top + 1, 0)
    if not sheet.rows:
        page.write_string(top + 1, 0, "None", styles[0])
    for row, cells in enumerate(sheet.rows, top + 1):
        height = _LINE
        for column, (cell, heading) in enumerate(zip(cells, sheet.headings, strict=True)):
            if isinstance(cell, str):
                _write_text(page, row, column, cell, styles[column])
                height = max(height, _height(cell, heading.width))
            elif cell is None or not isfinite(cell):
                continue
            elif heading.form in (TIME, DATE, MONTH):
                local = datetime.fromtimestamp(cell, zone).replace(tzinfo=None)
                page.write_datetime(row, column, local, styles[column])
            else:
                page.write_number(row, column, cell, styles[column])
        page.set_row(row, height)


def _height(text: str, width: int) -> int:
    """Of a cell with this text. Not every program makes a row grow to fit."""
    room = width - 2  # without the indent
    lines = sum(1 if len(line) <= room else len(wrap(line, room)) for line in text.split("\n"))
    return min(_LINE * lines, _TALLEST_ROW)


def _write_text(page: Any, row: int, column: int, text: str, style: Any) -> None:
    text = text[:_MOST_CHARACTERS].encode(errors="replace").decode()  # drops what is not Unicode
    if text:
        page.write_string(row, column, text, style)
