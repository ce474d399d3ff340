"""Several files as one history, in time order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from adapters.history.merge import Merger, when
from adapters.history.model import (
    BAD,
    Floats,
    HistoryError,
    HistoryRecord,
    HistorySamples,
    ReadOptions,
    TagRecord,
    WantedTag,
    copies_among,
)
from adapters.history.profile import Profile
from adapters.history.reader import Reader
from adapters.history.spool import HOUR, Spool, SpoolExtent

SPAN_CELLS = 1_000_000
SPAN_HOURS = 240
LONGEST_GAP = 365 * 24 * HOUR
STRAY_SHARE = 0.02


class History:
    def __init__(self, reader: Reader) -> None:
        self.record, self._spool = reader.record, reader.spool
        self._sources, self._wanted = reader.sources, reader.wanted
        self._copies = copies_among(self._wanted)
        self._kept: list[int] | None = None
        self.spans = self._spool.spans(SPAN_CELLS, SPAN_HOURS)
        self._merger = Merger(self._sources, self._wanted, reader.options.duplicates, self.record)

    def period(self) -> tuple[float, float]:
        """The first and the last time."""
        return (
            float(min(block.times[0] for block in self._spool.blocks(self.spans[0]))),
            float(max(block.times[-1] for block in self._spool.blocks(self.spans[-1]))),
        )

    def check_period(self) -> None:
        """One wild timestamp must not stretch the whole history."""
        gaps = [b.start - a.end > LONGEST_GAP for a, b in pairwise(self.spans)]
        runs = np.cumsum([0, *gaps])
        cells = np.bincount(runs, [span.cells for span in self.spans])
        stray = (cells < STRAY_SHARE * cells.sum())[runs]
        if stray.any():
            block = next(self._spool.blocks(self.spans[int(stray.argmax())]))
            self.record.warn(
                f"{self._sources[block.source]} has a few rows, the first at "
                f"{when(block.times[0])}, that are more than a year from the rest of the data. "
                "They were left out; correct their dates, or replay them on their own."
            )
            self.spans = [span for span, out in zip(self.spans, stray, strict=True) if not out]
        elif any(gaps):
            before, after = self.spans[gaps.index(True) : gaps.index(True) + 2]
            self.record.warn(
                f"There is no data from {when(before.end)[:10]} to {when(after.start)[:10]}. "
                "Look for a wrong date in the files."
            )

    def inspect(self, by_row: bool) -> None:
        """Goes through every sample once, to refuse contradictions and to describe each tag."""
        profile = Profile(len(self._wanted), len(self.spans))
        for span in self.spans:
            if by_row:
                profile.add_table(self.rows(span)[1])
            else:
                profile.add(self.samples(span))
        self._merger.report_conflicts()
        profile.describe(self.record.tags)
        for copy, original in self._copies.items():
            self.record.tags[copy] = self.record.tags[original]

    def keep(self, tags: list[int]) -> None:
        """From now on it has just these of the wanted tags, numbered in this order."""
        if tags != list(range(len(self._wanted))):
            self._kept, self.record.tags = tags, [self.record.tags[tag] for tag in tags]

    def samples(self, span: SpoolExtent) -> HistorySamples:
        read = self._merger.merge(list(self._spool.blocks(span)))
        parts = [read]
        for copy, original in self._copies.items():
            own = read.tags == original
            parts.append(
                HistorySamples(np.full(own.sum(), copy), read.times[own], read.values[own])
            )
        tags, times, values = map(np.concatenate, zip(*parts, strict=True))
        if self._kept is None:
            return HistorySamples(tags, times, values)
        number = np.full(len(self._wanted), -1)
        number[self._kept] = np.arange(len(self._kept))
        order = np.argsort(tags := number[tags], kind="stable")[(tags < 0).sum() :]
        return HistorySamples(tags[order], times[order], values[order])

    def rows(self, span: SpoolExtent) -> tuple[Floats, Floats]:
        """Times and a value per wanted tag. One table's rows stay apart even if times repeat."""
        times, table = self._rows(span)
        table[:, list(self._copies)] = table[:, list(self._copies.values())]
        return times, table if self._kept is None else table[:, self._kept]

    def _rows(self, span: SpoolExtent) -> tuple[Floats, Floats]:
        blocks = list(self._spool.blocks(span))
        first = blocks[0]
        if first.values.ndim == 2 and all(
            block.source == first.source
            and block.values.ndim == 2
            and np.array_equal(block.tags, np.unique(block.tags))
            and np.array_equal(block.tags, first.tags)
            for block in blocks
        ):
            times = np.concatenate([block.times for block in blocks])
            table = np.full((len(times), len(self._wanted)), np.nan)
            table[:, first.tags] = np.concatenate([block.values for block in blocks])
            table[table == BAD] = np.nan
            order = np.argsort(times, kind="stable")
            return times[order], table[order]
        samples = self._merger.merge(blocks)
        times, row = np.unique(samples.times, return_inverse=True)
        table = np.full((len(times), len(self._wanted)), np.nan)
        table[row, samples.tags] = samples.values
        return times, table


@contextmanager
def open_history(
    paths: Sequence[Path],
    wanted: Sequence[WantedTag],
    options: ReadOptions,
    *,
    site_timezone: str = "UTC",
    number_rows: bool = False,
    scratch: Path | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Iterator[History]:
    """Reads every file before it yields, so that a misread stops the job before it starts.

    With `number_rows`, row n of a table without times is n seconds after the start of 1970.
    """
    record = HistoryRecord([TagRecord() for _ in wanted])
    with (
        TemporaryDirectory(prefix=".reading-", dir=scratch) as folder,
        closing(Spool(Path(folder, "samples"))) as spool,
    ):
        reader = Reader(wanted, options, site_timezone, number_rows, spool, record)
        reader.read(paths, progress)
        history = History(reader)
        if not history.spans:
            raise HistoryError(f"{paths[0]}: every row was left out. {' '.join(record.warnings)}")
        if not number_rows:
            history.check_period()
        history.inspect(number_rows)
        yield history
