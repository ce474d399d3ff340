"""Parsed samples wait on disk, so that memory stays flat whatever the order of the rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adapters.history.model import Floats, Integers


@dataclass(frozen=True)
class Block:
    """Rows in time order. Wide: `tags` names each column. Long: it names each row."""

    source: int
    times: Floats
    tags: Integers
    values: Floats  # rows by columns when wide, flat when long

    def flat(self) -> tuple[Integers, Floats, Floats]:
        """Tag, time and value of each cell that is not empty."""
        if self.values.ndim == 1:
            present = ~np.isnan(self.values)
            return self.tags[present], self.times[present], self.values[present]
        columns, rows = np.nonzero(~np.isnan(self.values.T))
        return self.tags[columns], self.times[rows], self.values[rows, columns]


@dataclass(frozen=True)
class _Entry:
    source: int
    offset: int
    rows: int
    tags: Integers | None  # None when long: each row then carries its tag
    days: Floats  # those that hold rows
    starts: Integers  # each day's first row, then the number of rows


DAY = 86400.0


class Spool:
    def __init__(self, path: Path) -> None:
        self._file = path.open("w+b")
        self._entries: list[_Entry] = []
        self._size = 0
        self.start = np.inf
        self.end = -np.inf

    def close(self) -> None:
        self._file.close()

    def add(self, source: int, times: Floats, tags: Integers, values: Floats) -> None:
        if not len(times):
            return
        wide = values.ndim == 2
        table = np.column_stack([times, values] if wide else [times, values, tags])
        if (np.diff(times) < 0).any():
            table = table[np.argsort(times, kind="stable")]
        days, starts = np.unique(table[:, 0] // DAY, return_index=True)
        starts = np.append(starts, len(table))
        self._entries.append(
            _Entry(source, self._size, len(table), tags if wide else None, days, starts)
        )
        self._file.seek(self._size)
        self._size += self._file.write(np.ascontiguousarray(table).data)
        self.start = min(self.start, float(table[0, 0]))
        self.end = max(self.end, float(table[-1, 0]))

    def spans(self, cells: int, days: int) -> list[tuple[float, float]]:
        """Runs of whole days that cover every row, each within these limits or one day long."""
        load: dict[float, int] = {}
        for entry in self._entries:
            width = 1 if entry.tags is None else len(entry.tags)
            for day, rows in zip(entry.days.tolist(), np.diff(entry.starts).tolist(), strict=True):
                load[day] = load.get(day, 0) + rows * width
        spans: list[tuple[float, float]] = []
        first, held = -np.inf, 0
        for day in sorted(load):
            if day - first >= days or held + load[day] > cells:
                first, held = day, 0
            else:
                spans.pop()
            held += load[day]
            spans.append((first * DAY, (day + 1) * DAY))
        return spans

    def blocks(self, start: float, end: float) -> Iterator[Block]:
        """The rows of a span, block by block in the order they were added."""
        for entry in self._entries:
            if entry.days[0] * DAY >= end or entry.days[-1] * DAY < start:
                continue
            low, high = entry.starts[np.searchsorted(entry.days, [start / DAY, end / DAY])]
            if low == high:
                continue
            width = 3 if entry.tags is None else len(entry.tags) + 1
            self._file.seek(entry.offset + 8 * width * int(low))
            data = self._file.read(8 * width * int(high - low))
            table = np.frombuffer(data).reshape(-1, width)
            if entry.tags is None:
                yield Block(entry.source, table[:, 0], table[:, 2].astype(np.intp), table[:, 1])
            else:
                yield Block(entry.source, table[:, 0], entry.tags, table[:, 1:])
