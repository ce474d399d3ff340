"""The value cells of some rows, to numbers by tag, with the bad ones counted."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from adapters.history.cells.numbers import NumberReader
from adapters.history.cells.quality import is_good
from adapters.history.formats.rows import Sheet, distinct
from adapters.history.layout import FileLayout, ValueColumn
from adapters.history.model import BAD, Floats, HistoryError, HistoryRecord, Integers, shown
from adapters.history.names import DECORATED, LOOSE, Match, Names, fold

Cells = dict[int, pl.Series]
MOST_NAMES = 20_000
_MOST_SPELLINGS = 20  # of one tag's unit; it bounds the work on a column of free text
_WITH_UNIT = r"^(?<number>[^\p{L}]*\d(?:[eE][-+]?\d+)?[-.,)]?)\s*(?<unit>[\p{L}%°℃℉(\[].{0,28})$"


class ValueReader:
    def __init__(
        self,
        sheet: Sheet,
        names: Names,
        numbers: NumberReader,
        scheme: str | None,
        record: HistoryRecord,
    ) -> None:
        self._sheet, self._names, self._numbers = sheet, names, numbers
        self._scheme, self._record = scheme, record
        self._spellings: dict[int, tuple[str, Match]] = {}

    @property
    def has_tags(self) -> bool:
        return bool(self._spellings)

    def introduce(self, match: Match, text: str, units: Sequence[str]) -> None:
        """Notes that a heading or a cell names this tag."""
        label, name = self._sheet.label, self._names.wanted[match.tag].name
        known, closeness = self._spellings.setdefault(match.tag, (text, match))
        if fold(known) != fold(text) and max(match.distance, closeness.distance) >= DECORATED:
            raise HistoryError(
                f"{label}: both {shown(known)} and {shown(text)} could be {name}. Remove or "
                "rename one."
            )
        if match.distance == LOOSE and text:
            self._record.note(f"{shown(text)} was taken to be {name}.")
        tag = self._record.tags[match.tag]
        if label not in tag.files:
            tag.files.append(label)
        for unit in units:
            if 0 < len(unit) < 30:
                tag.units.setdefault(unit, label)

    def tags_of_rows(self, layout: FileLayout, cells: Cells) -> Integers:
        """In a long table, each row's tag; -1 for one that is not wanted."""
        assert layout.tag_column is not None
        texts, which, _ = distinct(cells[layout.tag_column])
        tags = np.full(len(texts), -1)
        for at, text in enumerate(texts):
            if match := self._names.find(text):
                tags[at] = match.tag
                self.introduce(match, text, (match.unit, *layout.values[0].units))
            elif len(self._record.names) < MOST_NAMES:
                self._record.names.add(text)
        return tags[which]

    def note_units(self, tags: Integers, units: pl.Series) -> None:
        for tag, unit in (
            pl.DataFrame({"t": tags, "u": units}).drop_nulls().unique().sort("u").rows()
        ):
            self._record.tags[tag].units.setdefault(unit[:30], self._sheet.label)

    def read(
        self, columns: Sequence[ValueColumn], tags: Integers, cells: Cells, lines: Integers
    ) -> Floats:
        """A value per row and column. `tags` has that shape too, or broadcasts to it."""
        height = len(lines)
        texts = pl.concat([cells[column.position] for column in columns], rechunk=True)
        tags = np.broadcast_to(tags, (height, len(columns))).T.ravel()

        def place(at: int) -> str:
            return self._sheet.place(lines[at % height])

        values = self._numbers.read(texts, place)
        self._read_with_units(values, texts, tags)
        bad = np.flatnonzero(values == BAD)
        self._count_bad(tags[bad], texts.gather(bad).str.strip_suffix("e0"))
        for index, column in enumerate(columns):
            part = slice(index * height, (index + 1) * height)
            for position, role in column.quality:
                words, which, first = distinct(cells[position])
                good = [
                    is_good(w, role, self._scheme, place(at))
                    for w, at in zip(words, first, strict=True)
                ]
                flagged = np.flatnonzero(~np.array(good)[which] & (values[part] != BAD))
                values[part][flagged] = BAD
                label = "quality " if role == "quality" else "flagged "
                self._count_bad(tags[part][flagged], label + words.gather(which[flagged]))
        counts = np.bincount(tags[~np.isnan(values)])
        for tag in np.flatnonzero(counts):
            self._record.tags[tag].samples += int(counts[tag])
        return values.reshape(len(columns), height).T

    def _read_with_units(self, values: Floats, texts: pl.Series, tags: Integers) -> None:
        """`63.0°C` is a number only in a tag whose unit is that, however it is spelt."""
        bad = np.flatnonzero(values == BAD)
        if not len(bad):
            return
        cells = texts.gather(bad).str.extract_groups(_WITH_UNIT).struct.unnest()
        cells = cells.with_columns(at=bad, tag=tags[bad]).drop_nulls()
        pairs = cells.group_by("tag", "unit").len().sort("len", "unit", descending=True)
        pairs = pairs.filter(pl.int_range(pl.len()).over("tag") < _MOST_SPELLINGS)
        own = [self._is_unit(tag, unit) for tag, unit, _ in pairs.rows()]
        if any(own):
            cells = cells.join(pairs.filter(own), on=["tag", "unit"], how="semi")
            numbers = cells["number"].str.strip_chars()
            values[cells["at"].to_numpy()] = self._numbers.read(
                numbers, lambda _: self._sheet.label
            )

    def _is_unit(self, tag: int, text: str) -> bool:
        wanted, units = self._names.wanted[tag], self._record.tags[tag].units
        if len(units) < _MOST_SPELLINGS:
            units.setdefault(text, self._sheet.label)
        return text == wanted.unit or wanted.is_unit(text)

    def _count_bad(self, tags: Integers, texts: pl.Series) -> None:
        if len(tags):
            frame = pl.DataFrame({"tag": tags, "text": texts.str.slice(0, 60)})
            counts = frame.group_by("tag", "text").len().sort("len", "text", descending=True)
            for tag, text, count in counts.rows():
                self._record.tags[tag].count_bad(text, count)
