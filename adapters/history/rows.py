"""A run of rows from any kind of file, in one form: a line of text each, without quoting."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from adapters.history.model import Integers, Mask

SEPARATOR = "\x1f"
_FLATTEN = str.maketrans(dict.fromkeys(SEPARATOR + "\r\n", " "))


def join_cells(cells: Iterable[str]) -> str:
    return SEPARATOR.join(cell.translate(_FLATTEN) for cell in cells)


def mask(series: pl.Series) -> Mask:
    return series.fill_null(False).to_numpy(writable=True)


def distinct(texts: pl.Series) -> tuple[pl.Series, Integers]:
    """The different texts of a column, and which of them each cell holds. Empty cells hold ''."""
    texts = texts.fill_null("")
    kinds = texts.unique(maintain_order=True)
    which = texts.replace_strict(kinds, pl.int_range(len(kinds), eager=True), return_dtype=pl.Int64)
    return kinds, which.to_numpy().astype(np.intp)


@dataclass(frozen=True)
class Rows:
    texts: pl.Series
    lines: Integers  # where each stands in its file

    @classmethod
    def of(cls, texts: Sequence[str], lines: Sequence[int] | Integers) -> "Rows":
        """Blank rows are dropped."""
        rows = cls(pl.Series(texts, dtype=pl.String), np.asarray(lines, np.intp))
        return rows.where(mask(rows.texts.str.contains(rf"[^\s{SEPARATOR}]")))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, part: slice) -> "Rows":
        return Rows(self.texts[part], self.lines[part])

    def __add__(self, other: "Rows") -> "Rows":
        return Rows(pl.concat([self.texts, other.texts]), np.append(self.lines, other.lines))

    def where(self, keep: Mask) -> "Rows":
        return self if keep.all() else Rows(self.texts.filter(keep), self.lines[keep])

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.texts[int(row)].split(SEPARATOR)]

    @cached_property
    def widths(self) -> Integers:
        return self.texts.str.count_matches(SEPARATOR, literal=True).to_numpy().astype(np.intp) + 1

    def columns(self, positions: Iterable[int]) -> dict[int, pl.Series]:
        """The cells of some columns, trimmed; null where empty."""
        wanted = sorted(set(positions))
        width = max(wanted[-1] + 1, int(self.widths.max(initial=0)))
        header = SEPARATOR.join(map(str, range(width)))
        frame = pl.read_csv(
            f"{header}\n{self.texts.str.join(chr(10)).item()}\n".encode(),
            separator=SEPARATOR,
            quote_char=None,
            infer_schema=False,
            columns=[str(position) for position in wanted],
        ).head(len(self))
        if self.texts.str.contains(rf"\s{SEPARATOR}|{SEPARATOR}\s|^\s|\s$").any():
            frame = frame.select(pl.all().str.strip_chars().replace("", None))
        return {int(column.name): column.rechunk() for column in frame}


@dataclass(frozen=True)
class Sheet:
    """A text file, or one sheet of a workbook."""

    label: str  # for messages
    names: tuple[str, ...]  # what a tag's `file:` may match
    read: Callable[[], Iterator[Rows]]  # from the top, each time
    in_workbook: bool = False
    separator: str = ""

    def place(self, line: int) -> str:
        return f"{self.label}, {'row' if self.in_workbook else 'line'} {line}"
