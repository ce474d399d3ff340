"""Where one table ends and the next begins: exports get stacked, and printed in pages."""

import re

import numpy as np
import polars as pl

from adapters.history.cells.numbers import looks_numeric
from adapters.history.formats.rows import SEPARATOR, Rows, mask, runs
from adapters.history.head import HEAD_ROWS
from adapters.history.layout import FileLayout, row_key
from adapters.history.model import Mask
from adapters.history.names import Names, fold, role_of

_DATE = r"[0-9]{5}|[0-9][-/. ]+\w+[-/., ]+[0-9]{2}|[0-9]:[0-9]{2}|[0-9],? [0-9]{4}"
_TIME_CELL = rf"^'?(?:[A-Za-z]{{3,9}}[ ,.-]+){{0,2}}[0-9]*(?:{_DATE}|[0-9]\p{{Lo}})"
_FIGURE = rf"\s*[-+]?[0-9][^{SEPARATOR}]*"
_DATA_ROW = (
    rf"^\s*[0-9]*(?:{_DATE})|(?:^|{SEPARATOR}){_FIGURE}(?:{SEPARATOR}.*)?{SEPARATOR}{_FIGURE}"
)
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|average|avg|mean|mittelwert|median|min|max|minimum"
    r"|maximum|count|std\.? ?dev|standard deviation|number of \w+|records|rows)\W*"
)


def first_table(rows: Rows) -> int:
    """How many rows there are before a run of data gives way to something else."""
    data = mask(rows.texts.str.contains(_DATA_ROW))
    ends = np.flatnonzero(data[:-3] & data[1:-2] & data[2:-1] & ~data[3:]) + 3
    return int(ends[0]) if len(ends) else len(rows)


def _look_like_times(texts: pl.Series) -> Mask:
    values, lengths = runs(texts)
    return mask(values.str.contains(_TIME_CELL)).repeat(lengths)


def look_like_data(layout: FileLayout, cells: dict[int, pl.Series]) -> Mask:
    if times := {column.time.position for column in layout.values if column.time}:
        return np.any([_look_like_times(cells[at]) for at in times], axis=0)
    return np.any([looks_numeric(cells[column.position]) for column in layout.values], axis=0)


def summary_label(cells: list[str]) -> str | None:
    """The label of a row of totals or averages."""
    label = next((cell for cell in cells if cell), "")
    return label if _SUMMARY.fullmatch(fold(label)) else None


def end_of_section(
    layout: FileLayout, names: Names, rows: Rows, is_data: Mask, ended: bool
) -> tuple[int, bool]:
    """How many of these rows belong to this layout, and whether a new header follows them."""
    edges = np.flatnonzero(np.diff(np.concatenate([[True], is_data, [True]])))
    for start, stop in edges.reshape(-1, 2).tolist():
        if stop == len(rows) and not ended and start > 0:
            return start, False  # the rest of this run is in the next chunk
        run = [rows.cells(at) for at in range(start, min(stop, start + HEAD_ROWS))]
        if rows.lines[start] > layout.line and _is_new_header(layout, names, run):
            return start, True
    return len(rows), False


def _is_new_header(layout: FileLayout, names: Names, run: list[list[str]]) -> bool:
    new = [cells for cells in run if row_key(cells) not in layout.above_data]
    if not new:
        return False
    if row_key(layout.header) in map(row_key, run):
        # A page's header again. Only under a bare `time,value` can the tag have changed.
        return layout.tag_column is None and not any(map(names.find, layout.header))
    return any(_is_header(layout, names, cells) for cells in new) and not _is_remark(layout, run)


def _is_remark(layout: FileLayout, run: list[list[str]]) -> bool:
    """One row with nothing where the header had its time's heading."""
    times = [column.time.position for column in layout.values if column.time]
    return (
        len(run) == 1
        and any(
            any(layout.header[at : at + 1]) and not any(run[0][at : at + 1]) for at in times[:1]
        )
        and sum(map(bool, run[0])) < sum(map(bool, layout.header)) - 1
    )


def _is_header(layout: FileLayout, names: Names, cells: list[str]) -> bool:
    words = [cell for at, cell in enumerate(cells) if cell and at != layout.tag_column]
    if any(names.find(word) for word in words):
        return True
    if not words or looks_numeric(pl.Series(words)).any():
        return False
    times = [column.time.position for column in layout.values if column.time]
    stamps = [cells[at] for at in times if at < len(cells) and cells[at]]
    if stamps:
        return len(words) > 1 and any(
            (role_of(stamp) == "time" and len(stamp) < 25) or fold(stamp) in row_key(layout.header)
            for stamp in stamps
        )
    # Under an unnamed time column: other tags' names, which unlike state texts hold digits.
    return len(set(words)) == len(words) and all(re.fullmatch(r"\w\S*[0-9]\S*", w) for w in words)
