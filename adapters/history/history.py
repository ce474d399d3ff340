"""Several files as one history, in time order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from adapters.history.model import (
    BAD,
    Floats,
    HistoryError,
    Integers,
    ReadOptions,
    Record,
    Samples,
    TagRecord,
    WantedTag,
)
from adapters.history.reader import Reader
from adapters.history.spool import DAY, Block, Spool

SPAN_CELLS = 600_000
SPAN_DAYS = 10
# Within one file a few corrected values are normal. More than this share means a misread.
TOLERATED_CONFLICTS = 0.02


def _when(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"


class History:
    def __init__(
        self,
        spool: Spool,
        record: Record,
        sources: list[str],
        wanted: Sequence[WantedTag],
        options: ReadOptions,
    ) -> None:
        self.record = record
        self.start, self.end = spool.start, spool.end
        self.spans = spool.spans(SPAN_CELLS, SPAN_DAYS)
        self._spool, self._sources, self._wanted = spool, sources, wanted
        self._keep = options.duplicates
        self._conflicts = np.zeros(len(wanted), np.int64)
        self._example: dict[int, str] = {}
        for (_, before), (after, _) in zip(self.spans, self.spans[1:], strict=False):
            if after - before > 365 * DAY:
                record.warn(
                    f"There is no data from {_when(before)[:10]} to {_when(after)[:10]}. "
                    "Look for a wrong date in the files."
                )

    def samples(self, span: tuple[float, float]) -> Samples:
        return self._merge(list(self._spool.blocks(*span)))

    def rows(self, span: tuple[float, float]) -> tuple[Floats, Floats]:
        """Times and a value per wanted tag. One table's rows stay apart even if times repeat."""
        blocks = list(self._spool.blocks(*span))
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
        samples = self._merge(blocks)
        times, row = np.unique(samples.times, return_inverse=True)
        table = np.full((len(times), len(self._wanted)), np.nan)
        table[row, samples.tags] = samples.values
        return times, table

    def report_conflicts(self) -> None:
        """Call when every span has been taken once."""
        if not self._conflicts.any():
            return
        counts = np.array([max(tag.samples, 1) for tag in self.record.tags])
        worst = int(np.argmax(self._conflicts / counts))
        text = (
            f"{self._example[worst]}; {self._conflicts.sum():,} samples in all repeat a tag and "
            "time with another value."
        )
        if not self._keep and self._conflicts[worst] > max(3, TOLERATED_CONFLICTS * counts[worst]):
            raise HistoryError(
                f"{text} The times may have lost their seconds or AM/PM, local time may need "
                "--timezone, or two instruments may share a name. If the rows are corrections, "
                "pass --duplicates first or --duplicates last."
            )
        self.record.warn(f"{text} The {self._keep or 'last'} of each was kept (--duplicates).")

    def _merge(self, blocks: list[Block]) -> Samples:
        parts = [block.flat() for block in blocks]
        tags, times, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        sources = np.repeat([block.source for block in blocks], [len(p[0]) for p in parts])
        order = np.argsort(tags.astype(np.min_scalar_type(len(self._wanted))), kind="stable")
        same_tag = np.diff(tags[order]) == 0
        if (same_tag & (np.diff(times[order]) <= 0)).any():
            # Among equals the one to keep sorts last: a number before a bad sample, then by place.
            place = np.arange(len(tags)) * (-1 if self._keep == "first" else 1)
            order = np.lexsort((place, values != BAD, times, tags))
            repeat = same_tag & (np.diff(times[order]) == 0)
            self._check_repeats(order[:-1][repeat], order[1:][repeat], tags, times, values, sources)
            order = order[np.append(~repeat, True)]
        tags, times, values = tags[order], times[order], values[order]
        if len(self._sources) > 1:
            self._check_interleaving(tags, sources[order])
        values[values == BAD] = np.nan
        return Samples(tags, times, values)

    def _check_repeats(
        self,
        one: Integers,
        other: Integers,
        tags: Integers,
        times: Floats,
        values: Floats,
        sources: Integers,
    ) -> None:
        differ = (values[one] != BAD) & ~np.isclose(values[one], values[other], rtol=1e-6, atol=0)
        one, other = one[differ], other[differ]
        across = np.flatnonzero(sources[one] != sources[other])
        if len(across) and not self._keep:
            a, b = one[across[0]], other[across[0]]
            raise HistoryError(
                f"{self._sources[sources[a]]} and {self._sources[sources[b]]} give "
                f"{self._wanted[tags[a]].name} different values at {_when(times[a])} "
                f"({values[a]:g} and {values[b]:g}). If they are different instruments, give each "
                "tag a `file:` in the plant file. If one file corrects the other, pass "
                "--duplicates first or --duplicates last."
            )
        self._conflicts += np.bincount(tags[one], minlength=len(self._wanted))
        for tag, at in zip(*np.unique(tags[one], return_index=True), strict=True):
            a, b = one[at], other[at]
            self._example.setdefault(
                int(tag),
                f"{self._sources[sources[b]]}: {self._wanted[tag].name} is both {values[a]:g} "
                f"and {values[b]:g} at {_when(times[a])}",
            )

    def _check_interleaving(self, tags: Integers, sources: Integers) -> None:
        """Two machines' files with one column name need not share a single timestamp."""
        switches = np.flatnonzero((np.diff(tags) == 0) & (np.diff(sources) != 0))
        counts = np.bincount(tags[switches], minlength=1)
        if counts.max() > 2 * len(self._sources) + 10:
            tag = int(counts.argmax())
            at = switches[tags[switches] == tag][0]
            files = " and ".join(sorted(self._sources[source] for source in sources[at : at + 2]))
            self.record.warn(
                f"{files} both hold {self._wanted[tag].name} over the same period, and were "
                "merged. If they are different instruments, give each tag a `file:` in the "
                "plant file."
            )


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
    record = Record([TagRecord() for _ in wanted])
    with (
        TemporaryDirectory(prefix=".reading-", dir=scratch) as folder,
        closing(Spool(Path(folder, "samples"))) as spool,
    ):
        reader = Reader(wanted, options, site_timezone, number_rows, spool, record, Path(folder))
        reader.read(paths, progress)
        yield History(spool, record, reader.sources, wanted, options)
