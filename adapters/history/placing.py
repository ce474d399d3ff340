"""Gives parsed rows their instant in UTC, and puts them in the spool."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from adapters.history.cells.stamps import Stamps
from adapters.history.cells.zones import RepeatedHours, to_utc
from adapters.history.formats.rows import Sheet
from adapters.history.model import Floats, HistoryError, HistoryRecord, Integers, ReadOptions
from adapters.history.spool import Spool, SpoolBlock


def _on_the_clock(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M}"


@dataclass
class _Doubtful:
    block: SpoolBlock  # at the earlier of the two instants
    late: Floats
    clock: Floats
    lines: Integers


@dataclass
class Placer:
    """Places one time column's rows. Those in a repeated hour wait for the end of the table."""

    sheet: Sheet
    zone: str
    options: ReadOptions
    spool: Spool
    record: HistoryRecord
    problem: str = ""  # raised only at the end: the dates may yet turn out to be month first
    _order: RepeatedHours = field(default_factory=RepeatedHours)
    _doubtful: list[_Doubtful] = field(default_factory=list)

    def add(
        self, source: int, stamps: Stamps, tags: Integers, values: Floats, lines: Integers
    ) -> Floats:
        """Returns each row's instant: in the hour that autumn repeats, that of its first pass."""
        early = np.round(stamps.clock - stamps.offset, 3)
        late = early.copy()
        if (local := np.isnan(stamps.offset)).any():
            self.record.note(f"Times without an offset were read as {self.zone} (--timezone).")
            early[local], late[local] = to_utc(np.round(stamps.clock[local], 3), self.zone)
        block = SpoolBlock(source, early, tags, values)
        if (skipped := np.flatnonzero(np.isnan(early))).size:
            self._no_such_time(stamps.clock[skipped[0]], lines[skipped[0]])
        if (twice := early < late).any():
            self._doubtful.append(
                _Doubtful(block.where(twice), late[twice], stamps.clock[twice], lines[twice])
            )
        block = block.where(early == late)
        self._order.observe(block.times)
        self.spool.add(block)
        return early

    def _no_such_time(self, clock: float, line: int) -> None:
        text = (
            f"{self.sheet.place(line)}: there was no {_on_the_clock(clock)} in {self.zone}, "
            "because the clocks went forward."
        )
        if self.options.skip_bad_rows:
            self.record.warn(f"{text} That hour's rows were left out.")
        else:
            self.problem = self.problem or (
                f"{text} If the file's clock does not change, pass --timezone UTC or its offset, "
                "such as --timezone +01:00. To leave those rows out, pass --skip-bad-rows."
            )

    def finish(self) -> None:
        if self.problem:
            raise HistoryError(self.problem)
        if not self._doubtful:
            return
        blocks = [part.block for part in self._doubtful]
        early = np.concatenate([block.times for block in blocks])
        late = np.concatenate([part.late for part in self._doubtful])
        series = np.concatenate([block.series() for block in blocks])
        times = self._order.resolve(early, late, series)
        if (unknown := np.isnan(times)).any():
            choice, at = self.options.repeated_hour, int(unknown.argmax())
            line = np.concatenate([part.lines for part in self._doubtful])[at]
            clock = np.concatenate([part.clock for part in self._doubtful])[at]
            text = f"{self.sheet.place(line)}: {_on_the_clock(clock)} came twice in {self.zone}"
            if choice is None:
                raise HistoryError(
                    f"{text}, because the clocks went back, and the order of the rows does not "
                    "show which is meant. Pass --repeated-hour first, second or skip. If the "
                    "file's clock does not change, pass its offset, such as --timezone +01:00."
                )
            if choice == "skip":
                self.record.warn(f"{text}. {unknown.sum():,} such rows were left out.")
            else:
                times[unknown] = (early if choice == "first" else late)[unknown]
        ends = np.cumsum([len(block.times) for block in blocks])
        for block, part in zip(blocks, np.split(times, ends[:-1]), strict=True):
            placed = SpoolBlock(block.source, part, block.tags, block.values)
            self.spool.add(placed.where(~np.isnan(part)))
