"""What history files hold, found without a plant file to say which tags to look for."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from adapters.history.cells.numbers import looks_numeric
from adapters.history.cells.quality import is_quality_word
from adapters.history.formats.delimited import split_single_column
from adapters.history.formats.rows import Rows, Sheet
from adapters.history.head import HEAD_ROWS, Head
from adapters.history.model import HistoryError, Mask, ReadOptions
from adapters.history.names import QUALITY_ROLES, Names, fold, role_of, split_role, split_unit
from adapters.history.reader import check_options, sheets_in, size_of
from adapters.history.sections import first_table, summary_label

MOST_HEADINGS = 5000
_NO_NAMES = Names([], "", [])
_DESCRIPTION = re.compile(r"desc|comment|text|label|beschreibung|omschrijving")


@dataclass
class Heading:
    """A tag as a file has it."""

    name: str
    sheet: str  # the name by which a tag's `file:` would pick it
    notes: list[str] = field(default_factory=list)  # descriptions and units that stand with it


def _tables(paths: Sequence[Path], options: ReadOptions) -> Iterator[tuple[Sheet, Iterator[Rows]]]:
    check_options(options)
    for path in paths:
        size_of(path)
        try:
            for sheet in sheets_in(path, [], options, lambda text: None, lambda share: None):
                yield sheet, split_single_column(sheet.read(), lambda cell: cell[:1].isalpha())
        except PermissionError:
            raise HistoryError(f"{path} cannot be read. Check its permissions.") from None


def find_headings(paths: Sequence[Path], options: ReadOptions) -> list[Heading]:
    found: dict[tuple[str, str], Heading] = {}
    for sheet, chunks in _tables(paths, options):
        for heading in _in_sheet(sheet, chunks):
            known = found.setdefault((heading.sheet, fold(heading.name)), heading)
            known.notes = list(dict.fromkeys(filter(None, known.notes + heading.notes)))
            if len(found) > MOST_HEADINGS:
                raise HistoryError(
                    f"{sheet.label} has over {MOST_HEADINGS:,} tags. Export just the boilers'."
                )
    return list(found.values())


def read_tag_list(path: Path, names: Sequence[str], options: ReadOptions) -> dict[str, list[str]]:
    """For each of these tags, the other cells of the row that names it."""
    known, found = {fold(name): name for name in names}, {}
    for _, chunks in _tables([path], ReadOptions(encoding=options.encoding)):
        for cells in (rows.cells(row) for rows in chunks for row in range(len(rows))):
            if name := next((known[fold(cell)] for cell in cells if fold(cell) in known), None):
                found[name] = [cell for cell in cells if cell and fold(cell) != fold(name)]
    return found


def _in_sheet(sheet: Sheet, chunks: Iterator[Rows]) -> Iterator[Heading]:
    listed: tuple[int, list[int]] | None = None  # a long table's tag column, and those of notes
    rows, continued = Rows.of([], []), False
    while True:
        while len(rows) < 2 * HEAD_ROWS and (more := next(chunks, None)) is not None:
            rows = rows + more
        if not len(rows):
            return
        length = first_table(rows)
        table = _Table(Head(rows[:length], _NO_NAMES))
        if table.start is not None and (table.start > 0 or not continued):
            if own := table.listed():
                listed = own
            elif headings := list(table.headings(sheet)):
                listed = None
                yield from headings
        if listed and table.start is not None:
            yield from _listed(sheet, rows[table.start : length], *listed)
        rows, continued = rows[length:], continued or table.start is not None


def _listed(sheet: Sheet, rows: Rows, tag: int, notes: list[int]) -> Iterator[Heading]:
    cells = rows.columns([tag, *notes])
    frame = pl.DataFrame([cells[at].alias(str(at)) for at in (tag, *notes)]).fill_null("")
    for name, *more in frame.unique(str(tag), keep="first", maintain_order=True).iter_rows():
        if name and role_of(name) != "tag" and not summary_label([name]):
            yield _heading(name, sheet, more)


def _heading(text: str, sheet: Sheet, notes: Sequence[str]) -> Heading:
    name, unit = split_unit(text)
    if re.search(r"(?i)\b(sp|sv|op|set ?point|out(put)?|mode|min|max|total)\b", unit):
        name, unit = text, ""  # the reader does not take these for the tag
    owner, role = split_role(name)
    if role == "value" and not fold(name).endswith("pv"):
        name = owner
    return Heading(re.sub(r"^\\\\[^\\]+\\", "", name), sheet.names[0], [unit, *notes])


class _Table:
    def __init__(self, head: Head) -> None:
        self.head = head
        stamped = head.dated | np.isin(head.kind, ("serial", "epoch"))
        numbers = (head.numeric & ~stamped).any(axis=1) | (head.numeric.sum(axis=1) > 1)
        self.body = np.flatnonzero(stamped.any(axis=1) & numbers)
        # A title may hold a date and a number too, but it is not as wide as the rows of data.
        if len(self.body):
            self.body = self.body[head.widths[self.body] >= np.median(head.widths[self.body])]
        self.start = int(self.body[0]) if len(self.body) else None
        filled = np.maximum(head.filled[self.body].sum(axis=0), 1)
        clock = stamped | (head.kind == "clock")
        self.times = 2 * clock[self.body].sum(axis=0) > filled
        dated = (2 * head.dated[self.body].sum(axis=0) > filled).any()
        self.above = head.cells[: self.start or 0]
        for at in range(head.width):
            named = any(role_of(row[at]) == "time" for row in self.above[-3:] if row[at])
            if named and (head.kind[self.body, at] == "fraction").all():
                self.times[at] = True
            if dated and not head.dated[self.body, at].any() and not named:
                self.times[at] &= (head.kind[self.body, at] == "clock").any()
        self.numbers = head.numeric[self.body].any(axis=0) & ~self.times

    def _texts(self, at: int) -> list[str]:
        return [text for row in self.body if (text := self.head.cells[row][at])]

    def listed(self) -> tuple[int, list[int]] | None:
        """If it has a value a row: the column of tags, and those of units and descriptions."""
        header = self.above[-1] if self.above else [""] * self.head.width
        roles = [role_of(cell) if cell else None for cell in header]
        words = [
            at
            for at in np.flatnonzero(~self.times).tolist()
            if len(texts := self._texts(at)) == len(self.body)
            if roles[at] == "tag" or not (self.numbers[at] or all(map(is_quality_word, texts)))
        ]
        notes = [at for at in words if roles[at] == "unit" or _DESCRIPTION.search(fold(header[at]))]
        tags = [at for at in words if at not in notes and roles[at] not in QUALITY_ROLES]
        tags.sort(key=lambda at: roles[at] != "tag")
        values = [at for at in np.flatnonzero(self.numbers) if roles[at] not in QUALITY_ROLES]
        if tags and (len(values) == 1 or (roles[tags[0]] == "tag" and "value" in roles)):
            return tags[0], notes
        return None

    def _cell(self, row: list[str], at: int) -> str:
        """A name may stand over its tag's time column."""
        beside = at > 0 and self.times[at - 1] and self.times.sum() > 1
        return row[at] or (row[at - 1] if beside and role_of(row[at - 1]) != "time" else "")

    def headings(self, sheet: Sheet) -> Iterator[Heading]:
        # A tag may be empty, or bad, for all the rows that are looked at.
        named = np.array([any(row[at] for row in self.above[-4:]) for at in range(self.head.width)])
        unsure = named & ~self.times & (self.numbers.sum() > 1) & ~self._flags()
        columns = np.flatnonzero(self.numbers | unsure).tolist()
        above = [self._shifted(row, n) for n, row in enumerate(self.above)]
        rows = [[self._cell(row, at) for at in columns] for row in above]
        worded = [
            n
            for n, cells in enumerate(rows)
            if 2 * sum(map(bool, cells)) > len(cells) and not looks_numeric(pl.Series(cells)).all()
        ]
        if len(columns) == 1 and (not worded or role_of(rows[worded[-1]][0]) == "value"):
            yield self._single(sheet, [cell for n in worded for cell in rows[n]])
            return
        if not worded:
            return
        first = max(worded, key=lambda n: (*self._likeness(above[n], rows[n]), n))
        # Rows above the names count only if they have nothing over the times, as a title has.
        notes = [n for n in range(len(rows)) if n != first and any(rows[n])]
        notes = [n for n in notes if n > first or (n in worded and n >= first - 2)]
        for position, name in enumerate(rows[first]):
            own = [rows[n][position] for n in notes]
            roles = {role_of(name), split_role(name)[1], *map(role_of, own)}
            is_quality = role_of(name) in QUALITY_ROLES or split_role(name)[1] in QUALITY_ROLES
            if (
                name
                and not is_quality
                and not (roles & {*QUALITY_ROLES} and rows[first].count(name) > 1)
            ):
                yield _heading(name, sheet, [note for note in own if role_of(note) != "value"])

    def _flags(self) -> Mask:
        """The columns whose headings make them qualities, units or zones."""
        roles = [{role_of(row[at]) for row in self.above[-4:]} for at in range(self.head.width)]
        return np.array([bool(own - {None, "value"}) for own in roles])

    def _shifted(self, row: list[str], position: int) -> list[str]:
        """R leaves out the heading of its first column, and the separator after it."""
        short = self.head.widths[position] == self.head.widths[self.body[0]] - 1
        lacks = self.times[0] and row[0] and role_of(row[0]) != "time" and self.numbers[-1]
        return ["", *row[:-1]] if short and lacks and all(row[:-1]) else row

    def _likeness(self, row: list[str], cells: list[str]) -> tuple[float, ...]:
        """How much a row is like one of names: all different, and then without spaces."""
        names = [cell for cell in cells if cell and role_of(cell) is None]
        different = len(set(names)) / len(cells)
        headed = any(
            role_of(row[at]) in ("time", "tag") for at in np.flatnonzero(self.times) if row[at]
        )
        coded = np.mean([" " not in split_unit(name)[0] for name in names] or [False])
        return different > 0.7, round(float(coded) + different + 0.4 * headed, 1)

    def _single(self, sheet: Sheet, headings: list[str]) -> Heading:
        """Times and values alone: a title names the tag, or else the sheet or the file."""
        titles = [cell for row in self.above for cell in row if cell and role_of(cell) != "time"]
        pairs = [title.partition(":") for title in titles]
        stated = [name.strip() for label, _, name in pairs if name and role_of(label) == "tag"]
        bare = [t for t in titles if role_of(t) is None and re.fullmatch(r"\S*\d\S*", t)]
        notes = [name.strip() for label, _, name in pairs if name and role_of(label) != "tag"]
        notes += [split_unit(heading)[1] for heading in headings]
        return _heading([*stated, *bare, sheet.names[0]][0], sheet, notes)
