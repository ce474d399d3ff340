"""The sheets of an xlsx file, as rows of text."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any

from adapters.history.formats import limits
from adapters.history.formats.rows import Rows, Sheet, join_cells
from adapters.history.model import HistoryError, shown

CHUNK_CELLS = 200_000


@contextmanager
def _damage_reported(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not use
            yield
    except (HistoryError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets its parsers' own errors through, of many types
        raise HistoryError(
            f"{label} cannot be read as an xlsx workbook ({shown(error)}). Save it again as xlsx "
            "or CSV."
        ) from None


def _check_archive(path: Path, label: str) -> None:
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    if not any(part.filename.endswith("workbook.xml") for part in parts):
        raise HistoryError(
            f"{label} is a zip archive but not an xlsx workbook. Unpack it, or save it as xlsx "
            "or CSV."
        )
    unpacked = sum(part.file_size for part in parts)  # zipfile reads no more than is declared
    limits.check_unpacked(label, unpacked, path.stat().st_size, "save it as CSV")
    if unpacked > limits.WORKBOOK_BYTES:
        raise HistoryError(
            f"{label} unpacks to more than the limit of {limits.WORKBOOK_BYTES // 10**6:,} MB. "
            "Save it as CSV."
        )


def workbook_sheets(
    path: Path,
    label: str,
    names: tuple[str, ...],
    only: str | None,
    note: Callable[[str], None],
    progress: Callable[[float], None],
) -> Iterator[Sheet]:
    import openpyxl

    with path.open("rb") as file:
        with _damage_reported(label):
            _check_archive(path, label)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            sheets = book.worksheets
            if only is not None:
                titles = ", ".join(shown(sheet.title) for sheet in sheets)
                sheets = [s for s in sheets if s.title.strip().casefold() == only.casefold()]
                if not sheets:
                    raise HistoryError(f"{label} has no sheet {shown(only)}, only {titles}.")
            for number, sheet in enumerate(sheets):
                place = f"{label}, sheet {shown(sheet.title)}"
                if sheet.sheet_state != "visible" and only is None:
                    note(f"{place} is hidden and was not read. Name it with --sheet to read it.")
                    continue

                def advance(share: float, done: int = number) -> None:
                    progress((done + share) / len(sheets))

                read = partial(_rows, sheet, sheet.max_row or limits.SHEET_ROWS, place, advance)
                yield Sheet(place, (sheet.title, *names), read, in_workbook=True)


def _rows(sheet: Any, height: int, label: str, progress: Callable[[float], None]) -> Iterator[Rows]:
    sheet.reset_dimensions()  # some exporters state a size that is too small
    rows, line = sheet.iter_rows(), 0
    while True:
        texts, cells = [], 0
        with _damage_reported(label):
            for row in rows:
                texts.append(join_cells(map(_text, row)))
                cells += len(row) + 1
                if len(texts[-1]) > limits.LINE_LENGTH or line + len(texts) > limits.SHEET_ROWS:
                    raise HistoryError(
                        f"{label}, row {line + len(texts)} is past the limit of "
                        f"{limits.LINE_LENGTH:,} characters or {limits.SHEET_ROWS:,} rows."
                    )
                if cells > CHUNK_CELLS:
                    break
        if not texts:
            return
        yield Rows.of(texts, range(line + 1, line + 1 + len(texts)))
        line += len(texts)
        progress(min(line / height, 1))


@cache
def _shows_percent(number_format: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if _shows_percent(cell.number_format or ""):
            return f"{100 * value:.14e}%"
        # With an exponent, a stored number is never taken for text with a thousands point.
        text = repr(value)
        return f"{text}e0" if "." in text and "e" not in text else text
    if isinstance(value, timedelta | time):
        if isinstance(value, time):
            value = datetime.combine(datetime.min, value) - datetime.min
        minutes, seconds = divmod(round(value.total_seconds(), 2), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:05.2f}"
    if isinstance(value, datetime):
        # A column filled down by adding a minute drifts by a millisecond or two.
        nearest = (value + timedelta(milliseconds=5)).replace(microsecond=0)
        return (nearest if abs(nearest - value) <= timedelta(milliseconds=5) else value).isoformat()
    return str(value)
