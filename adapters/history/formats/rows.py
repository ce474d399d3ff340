"""A run of rows from any kind of file, in one form: a line of text each, without quoting."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from adapters.history.model import Integers, Mask

SEPARATOR = "\x1f"
_FLATTEN = str.maketrans(dict.fromkeys(SEPARATOR + "\r\n", " "))


def join_cells(cells: Iterable[str]) -> str:
    return SEPARATOR.join(cell.translate(_FLATTEN) for cell in cells)


def mask(series: pl.Series) -> Mask:
    return series.fill_null(False).to_numpy(writable=True)


class Distinct(NamedTuple):
    """The different texts of a column, in their order. An empty cell holds ''."""

    texts: pl.Series
    which: Integers  # of them each cell holds
    first: Integers  # the cell in which each first stands


def runs(texts: pl.Series) -> tuple[pl.Series, Integers]:
    """The text and the length of each run of equal cells: a long table repeats a time or a tag."""
    differs = texts[1:].ne_missing(texts[:-1]).to_numpy()
    starts = np.flatnonzero(np.append(True, differs)[: len(texts)])
    lengths = np.diff(starts, append=len(texts))
    return texts if len(starts) == len(texts) else texts.gather(starts), lengths


def distinct(texts: pl.Series) -> Distinct:
    values, lengths = runs(texts.fill_null(""))
    first = values.arg_unique().to_numpy()
    kinds, which = values.gather(first), np.arange(len(values))
    if len(kinds) < len(values):
        which = values.cast(pl.Enum(kinds)).to_physical().to_numpy().astype(np.intp)
    return Distinct(kinds, which.repeat(lengths), (np.cumsum(lengths) - lengths)[first])


@dataclass(frozen=True)
class Rows:
    """They stay one run of bytes, which Polars parses, as a long table has millions of them."""

    data: bytes  # UTF-8, with a line feed after each row
    edges: Integers  # where each row starts, and where the last one ends
    widths: Integers
    lines: Integers  # where each stands in its file
    padded: bool  # a cell may start or end with a space

    @classmethod
    def split(cls, text: str, first_line: int = 1) -> "Rows":
        """The lines of a text, blank ones included."""
        data = (text + "\n" if text and not text.endswith("\n") else text).encode()
        codes = np.frombuffer(data, np.uint8)
        marks = np.flatnonzero(codes <= ord(" "))
        found = codes[marks]
        is_edge = (found == ord("\n")) | (found == ord(SEPARATOR))
        padded = not text.isascii()
        if not is_edge.all():
            spaces = marks[~is_edge]
            beside = codes[np.concatenate([spaces - 1, spaces + 1])]
            padded |= bool((beside <= ord(" ")).any())
            marks, found = marks[is_edge], found[is_edge]
        ends = np.flatnonzero(found == ord("\n"))
        lines = first_line + np.arange(len(ends))
        return cls(data, np.append(0, marks[ends] + 1), np.diff(ends, prepend=-1), lines, padded)

    @classmethod
    def of(cls, texts: Iterable[str], lines: Sequence[int] | Integers) -> "Rows":
        """Blank rows are dropped."""
        rows = cls.split("".join(f"{text}\n" for text in texts))
        return replace(rows, lines=np.asarray(lines, np.intp)).without_blanks()

    def without_blanks(self) -> "Rows":
        if not self.padded and (np.diff(self.edges) > self.widths).all():
            return self
        keep = mask(self.texts.str.contains(rf"[^\s{SEPARATOR}]"))
        if keep.all():
            return self
        rows = self.split("".join(f"{text}\n" for text in self.texts.filter(keep)))
        return replace(rows, lines=self.lines[keep])

    @cached_property
    def texts(self) -> pl.Series:
        return pl.Series([self.data.decode()]).str.split("\n")[0].head(len(self))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, part: slice) -> "Rows":
        start, stop, _ = part.indices(len(self))
        edges = self.edges[start : stop + 1]
        data = self.data[edges[0] : edges[-1]]
        return Rows(data, edges - edges[0], self.widths[part], self.lines[part], self.padded)

    def __add__(self, other: "Rows") -> "Rows":
        edges = np.append(self.edges[:-1], len(self.data) + other.edges)
        widths, lines = np.append(self.widths, other.widths), np.append(self.lines, other.lines)
        return Rows(self.data + other.data, edges, widths, lines, self.padded or other.padded)

    def cells(self, row: int) -> list[str]:
        text = self.data[self.edges[row] : self.edges[row + 1]].decode()
        return [cell.strip() for cell in text.split(SEPARATOR)]

    def columns(self, positions: Iterable[int]) -> dict[int, pl.Series]:
        """The cells of some columns, trimmed; null where empty."""
        wanted = sorted(set(positions))
        width = max(wanted[-1] + 1, int(self.widths.max(initial=0)))
        frame = pl.read_csv(
            f"{SEPARATOR.join(map(str, range(width)))}\n".encode() + self.data,
            separator=SEPARATOR,
            quote_char=None,
            infer_schema=False,
            columns=[str(position) for position in wanted],
        )
        if self.padded:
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
