"""Blocks from any number of files as one sample per tag and time, with repeats checked."""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from adapters.history.model import (
    BAD,
    Floats,
    HistoryError,
    HistoryRecord,
    HistorySamples,
    Integers,
    Mask,
    WantedTag,
)
from adapters.history.spool import HOUR, SpoolBlock

# Within one file a few corrected values are normal. More than this share means a misread.
TOLERATED_CONFLICTS = 0.02


def when(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"


def _may_be_clock_change(times: Floats) -> Mask:
    """Which times are from one to four on a Sunday morning, in a month when clocks may go back."""
    month = (
        times.astype(np.int64).astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    )
    hour_of_week = (times / HOUR - 3 * 24) % (7 * 24)  # 4 January 1970 was a Sunday
    return np.isin(month, (4, 10, 11)) & (hour_of_week >= 1) & (hour_of_week < 4)


class Merger:
    def __init__(
        self,
        sources: list[str],
        wanted: Sequence[WantedTag],
        keep: str | None,
        record: HistoryRecord,
    ) -> None:
        self._sources, self._wanted, self._keep, self._record = sources, wanted, keep, record
        self._conflicts = np.zeros(len(wanted), np.int64)
        self._on_clock_changes = 0
        self._example: dict[int, str] = {}

    def report_conflicts(self) -> None:
        """Call when every span has been taken once."""
        if not self._conflicts.any():
            return
        counts = np.array([max(tag.samples, 1) for tag in self._record.tags])
        worst = int(np.argmax(self._conflicts / counts))
        text = (
            f"{self._example[worst]}; {self._conflicts.sum():,} samples in all repeat a tag and "
            "time with another value."
        )
        if not self._keep and self._on_clock_changes == self._conflicts.sum() > 2:
            raise HistoryError(
                f"{text} They all fall in a night on which clocks go back, so the times seem to be "
                "local. Pass --timezone with their zone, such as Europe/Berlin. If the rows are "
                "corrections, pass --duplicates first or --duplicates last."
            )
        tolerated = max(min(3, counts[worst] / 2), TOLERATED_CONFLICTS * counts[worst])
        if not self._keep and self._conflicts[worst] > tolerated:
            raise HistoryError(
                f"{text} The times may have lost their seconds or AM/PM, local time may need "
                "--timezone, or two instruments may share a name. If the rows are corrections, "
                "pass --duplicates first or --duplicates last."
            )
        self._record.warn(f"{text} The {self._keep or 'last'} of each was kept (--duplicates).")

    def merge(self, blocks: list[SpoolBlock]) -> HistorySamples:
        parts = [block.flat() for block in blocks]
        tags, times, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        sources = np.repeat([block.source for block in blocks], [len(p[0]) for p in parts])
        order = np.argsort(tags.astype(np.min_scalar_type(len(self._wanted))), kind="stable")
        sorted_tags, sorted_times = tags[order], times[order]
        same_tag = np.diff(sorted_tags) == 0
        if (same_tag & (np.diff(sorted_times) <= 0)).any():
            # Among equals the one to keep sorts last: a number before a bad sample, then by place.
            place = np.arange(len(tags)) * (-1 if self._keep == "first" else 1)
            order = np.lexsort((place, values != BAD, times, tags))
            repeat = same_tag & (np.diff(times[order]) == 0)
            self._check_repeats(order[:-1][repeat], order[1:][repeat], tags, times, values, sources)
            order = order[np.append(~repeat, True)]
            sorted_tags, sorted_times = tags[order], times[order]
        tags, times, values = sorted_tags, sorted_times, values[order]
        if len(self._sources) > 1:
            self._check_interleaving(tags, sources[order])
        values[values == BAD] = np.nan
        return HistorySamples(tags, times, values)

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
                f"{self._wanted[tags[a]].name} different values at {when(times[a])} "
                f"({values[a]:g} and {values[b]:g}). If they are different instruments, give each "
                "tag a `file:` in the plant file. If one file corrects the other, pass "
                "--duplicates first or --duplicates last. To read one sheet only, pass --sheet."
            )
        self._on_clock_changes += int(_may_be_clock_change(times[one]).sum())
        self._conflicts += np.bincount(tags[one], minlength=len(self._wanted))
        for tag, at in zip(*np.unique(tags[one], return_index=True), strict=True):
            a, b = one[at], other[at]
            self._example.setdefault(
                int(tag),
                f"{self._sources[sources[b]]}: {self._wanted[tag].name} is both {values[a]:g} "
                f"and {values[b]:g} at {when(times[a])}",
            )

    def _check_interleaving(self, tags: Integers, sources: Integers) -> None:
        """Two machines' files with one column name need not share a single timestamp."""
        switches = np.flatnonzero((np.diff(tags) == 0) & (np.diff(sources) != 0))
        counts = np.bincount(tags[switches], minlength=1)
        if counts.max() > 2 * len(self._sources) + 10:
            tag = int(counts.argmax())
            at = switches[tags[switches] == tag][0]
            files = " and ".join(sorted(self._sources[source] for source in sources[at : at + 2]))
            self._record.warn(
                f"{files} both hold {self._wanted[tag].name} over the same period, and were "
                "merged. If they are different instruments, give each tag a `file:` in the "
                "plant file."
            )
