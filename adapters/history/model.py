"""What a caller asks of the history reader, and what it learns besides the samples."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Inside the reader an empty cell is NaN, and a cell that holds no usable number is this.
BAD = np.inf


class HistoryError(Exception):
    """A file cannot be read safely. The message names the place, the cause and the remedy."""


@dataclass(frozen=True)
class WantedTag:
    name: str
    unit: str = ""
    column: str | None = None
    file: str | None = None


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
    repeated_hour: str | None = None  # first or second
    skip_bad_rows: bool = False


class Samples(NamedTuple):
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
    units: dict[str, str] = field(default_factory=dict)  # as the files state them: unit -> file


@dataclass
class Record:
    """What the files held. `tags` follows the order of the wanted tags."""

    tags: list[TagRecord]
    rows: int = 0
    names: set[str] = field(default_factory=set)  # in the files, but not asked for
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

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
