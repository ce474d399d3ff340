"""The record in the store, by instrument, whatever its tag has been called.

Each instrument has a number for life. Blocks of the record and waiting samples name it by that
number, so a rename changes one line of the register and nothing else.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapters.store.store import Store, Transaction
from adapters.store.values import LOST, RECORD
from monitor.core.codec import from_json, to_json
from monitor.core.record import ENTRY, Entries, Instrument, Record, join_records
from monitor.engine.record.identity import instruments_of, match_instruments
from monitor.plant.model import Plant
from monitor.service.ingest.bindings import by_exception

SERIES = RECORD
_LEARNT = "learnt"  # the series that marks which entries came from a history, and not live
BLOCK_STEPS = 288  # a day of the usual steps: enough to compress well, and quick to rewrite
_OF_ITS_SOURCE = ("source", "address", "field", "was")  # a tag that has gone has none


class RegisterRow(NamedTuple):
    """An instrument's number is the place of its row."""

    name: str
    variable: str
    unit: str
    in_use: bool  # the plant file names it
    settings: dict[str, Any] | None = None  # as the plant file last had them
    first_reading: float | None = None  # once it has been looked up


class Overlap(NamedTuple):
    """The starts of the cells in which a history differs from the stored readings."""

    replaced: list[float]  # those were of an earlier history
    kept: list[float]  # those are the service's own


class RecordStore:
    """`earlier` are the instruments of a state from before there was a register."""

    def __init__(self, store: Store, plant: Plant, earlier: Sequence[Instrument] = ()) -> None:
        self._store = store
        saved = store.state(SERIES)
        rows = from_json(list[RegisterRow], saved.get("instruments", b"[]"))
        rows = rows or [RegisterRow(*old, in_use=True, first_reading=0.0) for old in earlier]
        numbers: dict[str, int] = {}
        # Those in use come first. One that was taken out may have been put back.
        for in_use in (True, False):
            known = {row.name: number for number, row in enumerate(rows) if row.in_use == in_use}
            old = [Instrument(*rows[number][:3]) for number in known.values()]
            for was, name in match_instruments(old, plant).items():
                if in_use or was in (name, plant.settings.tags[name].was):
                    numbers.setdefault(name, known[was])
        self.renamed = {rows[n].name: name for name, n in numbers.items() if rows[n].name != name}
        self.register = [row._replace(in_use=False) for row in rows]
        settings = _tag_settings(plant)
        for instrument in instruments_of(plant):
            row = RegisterRow(*instrument, True, settings[instrument.name])
            if (number := numbers.get(instrument.name)) is None:
                self.register.append(row)
            else:
                self.register[number] = row._replace(first_reading=rows[number].first_reading)
        self.take_tags_of(plant)

    def take_tags_of(self, plant: Plant) -> None:
        """It may have tags that the plant file no longer names, but the register does."""
        rows = sorted(enumerate(self.register), key=lambda pair: pair[1].in_use)
        numbers = {row.name: number for number, row in rows}
        self._today = instruments_of(plant)
        # By the tags' positions in the plant.
        self.numbers = np.array([numbers[tag.name] for tag in self._today], np.int32)
        self._numbered = tuple(i._replace(name=str(numbers[i.name])) for i in self._today)

    def save(self, tx: Transaction) -> None:
        tx.save(SERIES, {"instruments": to_json(self.register, list[RegisterRow])})

    def first_reading(self, number: int, otherwise: float) -> float:
        """When an instrument began. The answer is kept, so that it stays as the record ages."""
        if (found := self.register[number].first_reading) is None:
            found = next(self._first_readings(str(number)), otherwise)
            self.register[number] = self.register[number]._replace(first_reading=found)
        return found

    def positions(self, numbers: NDArray[np.int32]) -> NDArray[np.int32]:
        """In the plant file; -1 for an instrument that is no longer there."""
        found = np.full(len(self.register), -1, np.int32)
        found[self.numbers] = np.arange(len(self.numbers))
        return found[numbers]

    def first_after(self, time: float = -inf) -> float:
        """The earliest time from this one on that the record may cover; inf if there is none."""
        starts = [extent.start for extent in self._store.extents(SERIES) if extent.end > time]
        return max(min(starts, default=inf), time)

    def begins_with_a_block(self) -> bool:
        """As it does once old readings have expired, which they do a block at a time."""
        extents = self._store.extents(SERIES)[:1]
        firsts = (data for e in extents for data in self._store.blocks(SERIES, e.start, e.end))
        return any(Record.from_bytes(data).steps[0] % BLOCK_STEPS == 0 for data in firsts)

    def lost(self) -> list[tuple[float, float]]:
        """The spans whose readings were damaged."""
        return sorted(
            {(lost.start, lost.end) for lost in self._store.losses() if lost.series == SERIES}
        )

    def size(self) -> int:
        return sum(extent.size for extent in self._store.extents(SERIES))

    def between(self, start: float, end: float) -> list[Record]:
        """With the plant's tags: a record for each length of step that was in use."""
        parts = [block.between(start, end) for block in self._blocks(start, end)[1]]
        return [self._as_today(joined) for joined in _joined(part for part in parts if len(part))]

    def append(self, record: Record, since: float, until: float, tx: Transaction) -> None:
        """Of the steps that closed between these times. A block that is now complete is joined."""
        record, length = replace(record, instruments=self._numbered), BLOCK_STEPS * record.step
        if since > -inf and (end := (since // length + 1) * length) <= until:
            self._rewrite(end - length, end, [record.between(end=end)], tx)
            record = record.between(end)
        self._write([record], tx)

    def overlay(self, records: Sequence[Record], tx: Transaction) -> None:
        """Puts entries of the plant's tags in the place of the stored ones."""
        numbered = [replace(r, instruments=self._numbered) for r in records if len(r)]
        if numbered:
            start, end = min(r.start for r in numbered), max(r.end for r in numbered)
            self._rewrite(start, end, numbered, tx)

    def learn(
        self, history: Record, start: float, end: float, tags: NDArray[np.bool_], tx: Transaction
    ) -> Overlap:
        """Replaces what an earlier history gave for these tags and times. Live readings stay."""
        history = replace(history, instruments=self._numbered)
        first, blocks = self._blocks(start, end)
        first_mark, marks = self._blocks(start, end, _LEARNT)
        names, staying, still_learnt, replaced = self.numbers[tags].astype(str), [], [], []
        for old in _joined(blocks):
            is_learnt = _aligned(old, marks) == _marks(old).entries
            is_learnt &= old.entries["status"] > 0
            times = old.steps * old.step
            goes = is_learnt & ((start <= times) & (times < end))[:, None]
            goes &= np.isin([instrument.name for instrument in old.instruments], names)
            replaced += _starts(old, goes & _differ(old.entries, _aligned(old, [history])))
            staying.append(_only(old, ~goes))
            still_learnt.append(_only(old, is_learnt & ~goes))
        live = _aligned(history, staying)
        clash = (live["status"] > 0) & (history.entries["status"] > 0)
        new = _only(history, ~clash)
        tx.drop_blocks(SERIES, first, end)
        self._write(_joined([*staying, new]), tx)
        tx.drop_blocks(_LEARNT, first_mark, end)
        self._write(map(_marks, _joined([*still_learnt, new])), tx, _LEARNT)
        for lost_from, lost_until in self.lost():
            if start <= lost_from and lost_until <= end:
                tx.drop_blocks(LOST + SERIES, lost_from, np.nextafter(lost_from, inf))
        return Overlap(replaced, _starts(history, clash & _differ(live, history.entries)))

    def cut_off(self, time: float, tx: Transaction) -> None:
        """Forgets what lies after this time."""
        for series in (SERIES, _LEARNT):
            first, blocks = self._blocks(time, inf, series)
            tx.drop_blocks(series, first)
            self._write([block.between(end=time) for block in blocks], tx, series)
        tx.drop_blocks(LOST + SERIES, time)

    def expire(self, retention: float, max_size: int, tx: Transaction) -> bool:
        """Keeps the newest `retention` of readings. Returns whether the size took more than that.

        It counts the time that blocks cover, so that no clock's mistake can empty the record.
        """
        newest_first = self._store.extents(SERIES)[::-1]
        covered = accumulate((extent.end - extent.start for extent in newest_first), initial=0.0)
        sizes = accumulate((extent.size for extent in newest_first), initial=0)
        for extent, newer, size in zip(newest_first, covered, sizes, strict=False):
            if newer >= retention or size > max_size:
                for series in (SERIES, _LEARNT, LOST + SERIES):
                    tx.drop_blocks(series, end=np.nextafter(extent.start, inf))
                return newer < retention
        return False

    def _first_readings(self, name: str) -> Iterator[float]:
        """Of each block in which that instrument has any."""
        for extent in self._store.extents(SERIES):
            for block in map(Record.from_bytes, self._store.blocks(SERIES, *extent[:2])):
                own = [instrument.name == name for instrument in block.instruments]
                steps = block.steps[block.entries["status"][:, own].any(axis=1)]
                yield from (steps[:1] * block.step).tolist()

    def _blocks(self, start: float, end: float, series: str = SERIES) -> tuple[float, list[Record]]:
        """Every block from the first that reaches past `start`, and where that one starts."""
        first = min([e.start for e in self._store.extents(series) if e.end > start] + [start])
        return first, [Record.from_bytes(data) for data in self._store.blocks(series, first, end)]

    def _rewrite(self, start: float, end: float, new: list[Record], tx: Transaction) -> None:
        first, stored = self._blocks(start, end)
        tx.drop_blocks(SERIES, first, end)
        self._write(_joined([*stored, *new]), tx)

    def _write(self, records: Iterable[Record], tx: Transaction, series: str = SERIES) -> None:
        for record in records:
            for block in in_blocks(record):
                tx.put_block(series, block.start, block.end, block.to_bytes())

    def _as_today(self, record: Record) -> Record:
        if [i.name for i in record.instruments] == [i.name for i in self._numbered]:
            return replace(record, instruments=self._today)
        places = self.positions(np.array([int(i.name) for i in record.instruments], np.int32))
        own = Record.blank(record.step, self._today, record.steps)
        own.entries[:, places[places >= 0]] = record.entries[:, places >= 0]
        return own


def _tag_settings(plant: Plant) -> dict[str, dict[str, Any]]:
    """Each tag's as they are written for its last era, to serve once it has left the file."""
    found = {}
    for era in (view.in_service for view in plant.eras):
        held = by_exception(era)
        for name, written in era.written["tags"].items():
            own = {key: value for key, value in written.items() if key not in _OF_ITS_SOURCE}
            found[name] = own | {"by_exception": True} if name in held else own
    return found


def _marks(record: Record) -> Record:
    """Enough of each entry to know it again: a late sample that joins it changes its counts."""
    marks = Record.blank(record.step, record.instruments, record.steps)
    for field in ("status", "count", "outliers", "bad"):
        marks.entries[field] = record.entries[field]
    return marks


def _aligned(like: Record, parts: Iterable[Record]) -> Entries:
    """The entries that these parts have for the cells and instruments of `like`."""
    blank = Record.blank(like.step, like.instruments, like.steps)
    joined = join_records([blank, *(part for part in parts if part.step == like.step)])
    return joined.entries[np.isin(joined.steps, like.steps), : len(like.instruments)]


def _only(record: Record, chosen: NDArray[np.bool_]) -> Record:
    entries = np.where(chosen, record.entries, np.zeros((), ENTRY))
    return replace(record, entries=entries).take(entries["status"].any(axis=1))


def _differ(ours: Entries, theirs: Entries) -> NDArray[np.bool_]:
    same_mean = np.isclose(ours["mean"], theirs["mean"], equal_nan=True)
    return np.asarray(~same_mean | (ours["status"] != theirs["status"]))


def _starts(record: Record, chosen: NDArray[np.bool_]) -> list[float]:
    return list(record.steps[chosen.any(axis=1)] * record.step)


def in_blocks(record: Record) -> Iterator[Record]:
    _, firsts = np.unique(record.steps // BLOCK_STEPS, return_index=True)
    for first, end in zip(firsts, [*firsts[1:], len(record)], strict=False):
        yield record.take(slice(first, end))


def _joined(parts: Iterable[Record]) -> list[Record]:
    by_step: dict[float, list[Record]] = {}
    for part in parts:
        by_step.setdefault(part.step, []).append(part)
    return [join_records(alike) for alike in by_step.values()]
