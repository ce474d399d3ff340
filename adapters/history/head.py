"""The top of a table, with what each of its cells looks like."""

from collections import Counter

import numpy as np
import polars as pl

from adapters.history.cells.numbers import looks_numeric
from adapters.history.cells.stamps import kinds
from adapters.history.formats.rows import Rows, distinct
from adapters.history.model import Mask
from adapters.history.names import Names

HEAD_ROWS = 200
_HEAD_CELLS = 200_000
_FEWEST_ROWS = 20


class Head:
    def __init__(self, rows: Rows, names: Names) -> None:
        rows = rows[:HEAD_ROWS]
        rows = rows[: max(_FEWEST_ROWS, _HEAD_CELLS // int(rows.widths.max()))]
        self.lines, self.widths = rows.lines, rows.widths
        self.width = int(self.widths.max())
        cells = [rows.cells(row) for row in range(len(rows))]
        self.cells = [row + [""] * (self.width - len(row)) for row in cells]
        texts, which, _ = distinct(pl.Series([cell for row in self.cells for cell in row]))
        which = which.reshape(len(rows), self.width)
        self.filled: Mask = (texts != "").to_numpy()[which]
        self.numeric: Mask = looks_numeric(texts)[which]
        self.kind = np.array(kinds(texts))[which]
        self.dated: Mask = self.kind == "date"
        # A bare number beside a date is a value, even if some tag is called 101.
        self.named: Mask = np.array([names.find(text) is not None for text in texts])[which]
        self.named &= ~(self.numeric & (self.dated & ~self.named).any(axis=1)[:, None])
        self.numeric &= ~self.named
        self.dated &= ~self.named
        self.kind[self.named] = ""
        numbers, filled = self.numeric.sum(axis=1), self.filled.sum(axis=1)
        self.is_data: Mask = (
            (self.dated.any(axis=1) & (numbers > 0))
            | (self.dated[:, 0] & (filled > 1))
            | ((numbers > 1) & (2 * numbers >= filled))
        )

    def __len__(self) -> int:
        return len(self.cells)


class Columns:
    """The columns under one header row: their headings, and what they hold."""

    def __init__(self, head: Head, header: int, shift: int = 0) -> None:
        """`header` is -1 without one. `shift` moves the headings to the right."""
        below = np.arange(header + 1, len(head))
        data = below[head.is_data[below]]
        self.head, self.width = head, head.width
        self.body = data if len(data) else below[head.numeric[below].any(axis=1)]
        end = self.body[0] if len(self.body) else len(head)
        self.heading_rows = [
            ([""] * shift + head.cells[row])[: head.width] for row in range(max(header, 0), end)
        ]
        self.names = self.heading_rows[0] if header >= 0 else [""] * head.width

    def headings(self, column: int) -> list[str]:
        return [row[column] for row in self.heading_rows if row[column]]

    def cells(self, column: int) -> list[str]:
        return [text for row in self.body if (text := self.head.cells[row][column])]

    def kind(self, column: int) -> str:
        """What most of its cells look like, as a time."""
        filled = self.body[self.head.filled[self.body, column]]
        count = Counter(self.head.kind[filled, column].tolist())
        other = count.pop("", 0)
        return count.most_common(1)[0][0] if count and count.total() >= other else ""

    def has_numbers(self, column: int) -> bool:
        return bool(self.head.numeric[self.body, column].any())
