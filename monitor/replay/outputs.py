"""The output folder and its CSV files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
from numpy.typing import NDArray

from adapters import csv_output
from adapters.history.model import HistoryRecord
from monitor.core.errors import InputError
from monitor.replay.tables import HEADERS, ResultTables

REPORT, STATEMENT = "report.html", "statement.xlsx"


@contextmanager
def staged(out: Path, inputs: Sequence[Path]) -> Iterator[Path]:
    """A hidden folder whose files move into `out` only if the job ends well."""
    for name in (*(f"{table}.csv" for table in HEADERS), REPORT, STATEMENT):
        if (out / name).is_dir() or any((out / name).resolve() == p.resolve() for p in inputs):
            raise InputError(f"{out / name} would be overwritten. Choose another folder for --out.")
    existed = out.exists()
    try:
        out.mkdir(parents=True, exist_ok=True)
        stage = TemporaryDirectory(prefix=".unfinished-", dir=out)
    except OSError as error:
        raise InputError(
            f"{out}: cannot write there ({error.strerror}). Give --out a folder you can write to."
        ) from None
    try:
        with stage as folder:
            yield Path(folder)
            # The report goes first and comes last, so that it never stands beside another run's.
            (out / REPORT).unlink(missing_ok=True)
            for file in sorted(Path(folder).iterdir(), key=lambda file: file.name == REPORT):
                try:
                    file.replace(out / file.name)
                except PermissionError:
                    raise InputError(
                        f"{out / file.name} cannot be replaced. Close it, and run again."
                    ) from None
    except BaseException:
        if not existed:
            with suppress(OSError):
                out.rmdir()
        raise


class OutputFiles(ResultTables):
    words = staticmethod(csv_output.words)
    times = staticmethod(csv_output.times)
    numbers = staticmethod(csv_output.numbers)

    def __init__(self, folder: Path, record: HistoryRecord) -> None:
        super().__init__(record)
        self._files = {
            name: csv_output.CsvFile(folder / f"{name}.csv", header)
            for name, header in self.headers.items()
        }

    def exact(self, values: NDArray[Any]) -> pl.Series:
        return pl.Series(values)

    def put(self, name: str, columns: Sequence[Any]) -> None:
        self._files[name].write(*columns)

    def close(self) -> None:
        for file in self._files.values():
            file.close()
