"""What a caller asks of the history reader, and what it learns besides the samples."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Inside the reader an empty cell is NaN, and a cell that holds no usable number is this.
BAD = np.inf
KINDS_OF_BAD_TEXT = 20


class HistoryError(Exception):
    """A file cannot be read safely. The message names the place, the cause and the remedy."""


@dataclass(frozen=True)
class WantedTag:
    name: str
    unit: str = ""
    column: str | None = None
    file: str | None = None
    # Whether text that follows a number is another spelling of its unit.
    is_unit: Callable[[str], bool] = field(default=lambda text: False, compare=False)
    shares_column: bool = False  # it is meant to read the same column as an earlier tag


def copies_among(wanted: Sequence[WantedTag]) -> dict[int, int]:
    """For each tag that takes its values from an earlier one, that one's position."""
    first: dict[tuple[str, str | None], int] = {}
    originals = [first.setdefault((t.column or t.name, t.file), n) for n, t in enumerate(wanted)]
    return {n: at for n, at in enumerate(originals) if at != n and wanted[n].shares_column}


@dataclass(frozen=True)
class ReadOptions:
    """Each settles something that a file may leave open, and has a flag of the same name."""

    timezone: str | None = None
    dates: str | None = None  # dmy, mdy or ymd
    decimal: str | None = None  # point or comma
    encoding: str | None = None
    quality: str | None = None
    time_column: str | None = None
    sheet: str | None = None
    duplicates: str | None = None  # first or last
    repeated_hour: str | None = None  # first, second or skip
    skip_bad_rows: bool = False


class HistorySamples(NamedTuple):
    """In time order for each tag, one per tag and time. A bad sample's value is NaN."""

    tags: Integers
    times: Floats
    values: Floats


@dataclass
class TagRecord:
    """What the files held for one tag."""

    samples: int = 0
    bad: Counter[str] = field(default_factory=Counter)  # by the text that stood in the cell
    files: list[str] = field(default_factory=list)
    # Text that stood with the tag's name and may be its unit, and the file that it stood in.
    units: dict[str, str] = field(default_factory=dict)

    levels: Floats = field(default_factory=lambda: np.empty(0))  # an even sample of its values
    compressed: bool = False  # stored on change, so that a value holds until the next

    def count_bad(self, text: str, count: int) -> None:
        known = text in self.bad or len(self.bad) < KINDS_OF_BAD_TEXT
        self.bad[text if known else "other text"] += count


@dataclass
class HistoryRecord:
    """What the files held. `tags` follows the order of the wanted tags."""

    tags: list[TagRecord]
    rows: int = 0
    timed: bool = True  # false for a table without times, whose rows are numbered instead
    names: set[str] = field(default_factory=set)  # in the files, but not asked for
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # The text that names each row, by the row's time; only where rows are judged one by one.
    labels: dict[float, list[str]] = field(default_factory=dict)

    def labels_of(self, times: list[float], in_turn: bool = False) -> list[str]:
        """Rows that share a time get their labels `in_turn`, or else all of them together."""
        found = [self.labels.get(round(time, 3), []) for time in times]
        if not in_turn:
            return [" or ".join(dict.fromkeys(filter(None, own))) for own in found]
        turns = {time: iter(own) for time, own in zip(times, found, strict=True)}
        return [next(turns[time], "") for time in times]

    def absorb(self, other: "HistoryRecord") -> None:
        for mine, theirs in zip(self.tags, other.tags, strict=True):
            mine.samples += theirs.samples
            mine.files += theirs.files
            mine.units = theirs.units | mine.units
            for text, count in theirs.bad.items():
                mine.count_bad(text, count)
        self.rows += other.rows
        self.timed &= other.timed
        self.names |= other.names
        self.labels |= other.labels
        self.warnings = list(dict.fromkeys(self.warnings + other.warnings))
        self.notes = list(dict.fromkeys(self.notes + other.notes))

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def shown(text: object) -> str:
    """A file's text, short and harmless enough for a one-line message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass
class Convention:
    """A way of writing that single cells may leave open: the decimal mark, or day before month.

    Doubtful cells are read on the evidence so far. If later rows overturn that, the table is
    read again.
    """

    given: str | None
    evidence: dict[str, str] = field(default_factory=dict)  # reading -> a cell that proves it
    doubt: str = ""  # the first cell that could be read either way
    _used: set[str] = field(default_factory=set)

    @property
    def settled(self) -> str | None:
        return self.given or (next(iter(self.evidence)) if len(self.evidence) == 1 else None)

    def choose(self, fallback: str) -> str:
        self._used.add(reading := self.settled or fallback)
        return reading

    def overturned(self) -> bool:
        used, self._used = self._used, set()
        return self.settled is not None and bool(used - {self.settled})
