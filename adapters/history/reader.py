"""Opens each file as what it is, and reads its sheets into the spool."""

import difflib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from adapters.history.cells.numbers import NumberReader
from adapters.history.cells.quality import check_scheme
from adapters.history.cells.stamps import StampReader
from adapters.history.cells.zones import is_zone
from adapters.history.formats.delimited import find_separator, split_rows
from adapters.history.formats.rows import Rows, Sheet
from adapters.history.formats.text import GZIP, check_gzip, read_lines
from adapters.history.formats.workbook import workbook_sheets
from adapters.history.model import (
    HistoryError,
    HistoryRecord,
    ReadOptions,
    TagRecord,
    WantedTag,
    shown,
)
from adapters.history.names import Names, fold
from adapters.history.spool import Spool
from adapters.history.table import HistoryTable

Progress = Callable[[float], None]
_ZIP = b"PK\x03\x04"
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"<?xml": "XML",
    b"<html": "a web page",
    b"<!DOC": "a web page",
}
_SNIFF = 100_000


def near_names(tag: WantedTag, names: Collection[str]) -> list[str]:
    """Names in the files that may be this tag's."""
    name = fold(tag.column or tag.name)
    folded = {fold(other): other for other in sorted(names) if len(other) < 200}
    within = [n for n in folded if name in n or (len(n) > 2 and n == name.lstrip("0"))]
    close = within + difflib.get_close_matches(name, folded, 3, 0.7)
    return [folded[other] for other in dict.fromkeys(close)][:3]


@dataclass
class Reader:
    wanted: Sequence[WantedTag]
    options: ReadOptions
    site_timezone: str
    number_rows: bool
    spool: Spool
    record: HistoryRecord
    sources: list[str] = field(default_factory=list)

    def read(self, paths: Sequence[Path], progress: Progress) -> None:
        check_options(self.options)
        sizes = [size_of(path) for path in paths]
        done, problems, first_is_empty = 0, [], False
        for path, size in zip(paths, sizes, strict=True):

            def advance(share: float, done: int = done, size: int = size) -> None:
                progress((done + share * size) / max(sum(sizes), 1))

            try:
                sheets = sheets_in(path, self.wanted, self.options, self.record.note, advance)
                results = [self._read_sheet(sheet) for sheet in sheets]
            except PermissionError:
                raise HistoryError(
                    f"{path} cannot be read. Check its permissions, and close it in Excel."
                ) from None
            if not any(results):
                empty = None not in results
                lack = "no rows of data" if empty else "no tag of the plant file"
                problems.append(f"{path} has {lack}.")
                first_is_empty = empty if len(problems) == 1 else first_is_empty
            done += size
        if len(problems) == len(paths):
            raise HistoryError(
                problems[0] + (" Export it again." if first_is_empty else self._advice())
            )
        for problem in problems:
            self.record.warn(problem)

    def _advice(self) -> str:
        for tag in self.wanted:
            if near := near_names(tag, self.record.names):
                if (tag.column or tag.name) in near[0].split()[1:]:
                    return " Its cells must be separated by commas, semicolons, tabs or bars."
                return (
                    f" Is {shown(near[0])} the tag {tag.name}? Then rename the tag or give it a "
                    "`column:` in the plant file, and check its `file:` if it has one."
                )
        found = ", ".join(map(shown, sorted(self.record.names)[:6]))
        return (
            f" It has {found}, but not {', '.join(tag.name for tag in self.wanted[:3])}. Rename "
            "the tags, or give each a `column:` in the plant file. For names in a legacy code "
            "page, pass --encoding."
        )

    def _read_sheet(self, sheet: Sheet) -> bool | None:
        """Whether it had rows of data; None if it names no wanted tag."""
        source = len(self.sources)
        self.sources.append(sheet.label)
        options, zone = self.options, self.options.timezone or self.site_timezone
        names = Names(self.wanted, sheet.label, sheet.names)
        stamps = StampReader(options.dates, zone)
        numbers = NumberReader(options.decimal, sheet.separator == ",")
        while True:
            record = HistoryRecord([TagRecord() for _ in self.wanted])
            table = HistoryTable(
                sheet,
                source,
                names,
                options,
                zone,
                self.number_rows,
                stamps,
                numbers,
                self.spool,
                record,
            )
            table.read()
            if not any([stamps.dates.order.overturned(), numbers.mark.overturned()]):
                break
            self.spool.forget(source)
        if table.values.has_tags:
            table.finish()
        self.record.absorb(record)
        return record.rows > 0 if table.values.has_tags or not table.has_data else None


def check_options(options: ReadOptions) -> None:
    check_scheme(options.quality)
    if (zone := options.timezone) is not None and not is_zone(zone):
        raise HistoryError(
            f"--timezone {shown(zone)} is not known. Give a name such as Europe/Berlin, UTC, "
            "or an offset such as +01:00."
        )
    try:
        "a".encode(options.encoding or "utf-8")
    except LookupError:
        raise HistoryError(
            f"--encoding {shown(options.encoding)} is not known. Give a name such as "
            "utf-8, cp1252 or cp932."
        ) from None


def sheets_in(
    path: Path,
    wanted: Sequence[WantedTag],
    options: ReadOptions,
    note: Callable[[str], None],
    progress: Progress,
) -> Iterator[Sheet]:
    label = str(path)
    stem = Path(path.name.removesuffix(".gz")).stem
    names = (stem, path.name, path.name.removesuffix(".gz"), path.absolute().as_posix())
    with path.open("rb") as file:
        start = file.read(8)
    for mark, kind in _OTHER_KINDS.items():
        if start.startswith(mark):
            raise HistoryError(f"{label} is {kind}. Save it as CSV or xlsx.")
    if start.startswith(_ZIP):
        yield from workbook_sheets(path, label, names, options.sheet, note, progress)
        return
    if start.startswith(GZIP):
        check_gzip(path, label)
    spellings = [tag.column or tag.name for tag in wanted]
    encoding = options.encoding
    with closing(read_lines(path, label, encoding, spellings, progress, _SNIFF)) as chunks:
        separator = find_separator(next(chunks, ""), Names(wanted, label, names).is_heading)

    def read() -> Iterator[Rows]:
        lines = read_lines(path, label, encoding, spellings, progress)
        return split_rows(lines, separator, label)

    yield Sheet(label, names, read, separator=separator)


def size_of(path: Path) -> int:
    if path.is_dir():
        raise HistoryError(f"{path} is a folder. Name the files in it, as in {path / '*.csv'}.")
    if not path.exists():
        raise HistoryError(f"{path} does not exist. Check the name and the current folder.")
    if not path.is_file():
        raise HistoryError(f"{path} is a pipe or a device. Save the data to a file first.")
    return path.stat().st_size
