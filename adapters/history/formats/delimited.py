"""Lines of text to rows of cells: the separator, and quoting."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from adapters.history.formats import limits
from adapters.history.formats.rows import SEPARATOR, Rows, join_cells
from adapters.history.model import HistoryError

# Commas come last: in a file with one of the others they are decimal marks.
SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[^\S\n]*\n', re.IGNORECASE)


def find_separator(text: str, is_heading: Callable[[str], bool]) -> str:
    """The one that brings out the most known headings, then the most even rows."""
    if (declared := _DECLARED.match(text)) and declared[1].isascii() and declared[1] != '"':
        return declared[1]
    lines = [line[:100_000] for line in text.split("\n", 200)[:200] if line.strip()]

    def score(separator: str) -> tuple[int, float]:
        rows = []
        for line in lines:
            with suppress(csv.Error):
                rows.append(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
        rows = [row for row in rows if len(row) > 1]
        widths = Counter(map(len, rows))
        headings = max((sum(map(is_heading, row)) for row in rows), default=0)
        return headings, round(max(widths.values(), default=0) / max(len(lines), 1), 1)

    best = max(SEPARATORS, key=score)
    return best if best in text else ","


def split_rows(chunks: Iterator[str], separator: str, label: str) -> Iterator[Rows]:
    line = 1
    for text in chunks:
        plain = _unquote(text, separator)
        if plain is None:
            rows, count = _parse_quoted(text, chunks, separator, label, line)
        else:
            every = Rows.split(plain, line)
            rows, count = every.without_blanks(), len(every)
        if (wide := np.flatnonzero(rows.widths > limits.COLUMNS)).size:
            raise HistoryError(
                f"{label}, line {rows.lines[wide[0]]} has more than the limit of "
                f"{limits.COLUMNS:,} columns. Export fewer tags to each file."
            )
        line += count
        yield rows


def split_single_column(
    chunks: Iterator[Rows], is_heading: Callable[[str], bool]
) -> Iterator[Rows]:
    """Excel puts whole lines in its first column when it expects another separator."""
    separator = None
    for rows in chunks:
        if separator is None and len(rows):
            top = rows[:200].texts.str.strip_chars_end(SEPARATOR).to_list()
            separator = ""
            if not any(SEPARATOR in line for line in top):
                found = find_separator("\n".join(top), is_heading)
                if any(sum(map(is_heading, line.split(found))) > 1 for line in top):
                    separator = found
        if separator:
            texts = rows.texts.str.strip_chars_end(SEPARATOR)
            rows = Rows.of(texts.str.replace_all(separator, SEPARATOR, literal=True), rows.lines)
        yield rows


def _unquote(text: str, separator: str) -> str | None:
    """The quick way, for quotes that open at a cell's start and close on the same line."""
    if '"' not in text:
        return text.replace(separator, SEPARATOR)
    data = np.frombuffer(f"\n{text}\n".encode(), np.uint8).copy()
    quotes, ends, marks = (np.flatnonzero(data == ord(mark)) for mark in ('"', "\n", separator))
    opens_cell = np.isin(data[quotes[::2] - 1], [ord(separator), ord("\n")])
    if not opens_cell.all() or (np.searchsorted(quotes, ends) % 2).any():
        return None
    data[marks[np.searchsorted(quotes, marks) % 2 == 0]] = ord(SEPARATOR)
    return data[1:-1].tobytes().replace(b'"', b"").decode()


def _parse_quoted(
    text: str, chunks: Iterator[str], separator: str, label: str, first_line: int
) -> tuple[Rows, int]:
    lines = text.removesuffix("\n").split("\n")

    def feed() -> Iterator[str]:
        """Draws on the next chunk only if a quoted cell runs into it."""
        position = 0
        while position < len(lines) or (more := next(chunks, "")):
            if position == len(lines):
                lines.extend(more.removesuffix("\n").split("\n"))
            yield lines[position] + "\n"
            position += 1

    reader = csv.reader(feed(), delimiter=separator, skipinitialspace=True)
    texts, numbers = [], []
    while (start := reader.line_num) < len(lines):
        try:
            cells = next(reader)
            if reader.line_num > start + 1:  # a stray quote would swallow rows without a trace
                spanned = lines[start : reader.line_num]
                next(csv.reader(spanned, delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            raise HistoryError(
                f"{label}, line {first_line + start}: a quotation mark opens a cell and does not "
                "close it. Remove the mark, or close the cell."
            ) from None
        texts.append(join_cells(cells))
        numbers.append(first_line + start)
    return Rows.of(texts, numbers), len(lines)
