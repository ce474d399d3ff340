"""Writes large CSV files quickly, in a form that a spreadsheet cannot take for a formula."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

# Spreadsheets also split lines on semicolons and tabs, so a cell can start after any of those.
_CELL_START, _SIGN = r"(^|[;\t\r\n])", r"(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])"
_FORMULA, _DEFUSED = re.compile(_CELL_START + _SIGN), re.compile(f"{_CELL_START}'{_SIGN}")


def defuse(text: str) -> str:
    """Puts an apostrophe, the spreadsheets' mark for text, wherever a formula could start."""
    return _FORMULA.sub(r"\1'", text)


def undefuse(text: str) -> str:
    return _DEFUSED.sub(r"\1", text)


def words(choices: Sequence[str], picks: NDArray[Any] | None = None) -> pl.Series:
    """A text column: `choices`, or one of them for each index in `picks`."""
    column = pl.Series([defuse(choice) or None for choice in choices], dtype=pl.String)
    return column if picks is None else column.gather(picks.astype(np.uint32))


def times(seconds: ArrayLike, picks: NDArray[Any] | None = None) -> pl.Series:
    """An ISO 8601 column in UTC, from seconds since 1970. NaN is left empty."""
    millis = pl.Series(np.round(np.asarray(seconds, float) * 1e3), nan_to_null=True)
    column = millis.cast(pl.Int64).cast(pl.Datetime("ms")).dt.strftime("%Y-%m-%dT%H:%M:%S%.fZ")
    return column if picks is None else column.gather(picks.astype(np.uint32))


def numbers(values: ArrayLike, digits: int = 8) -> pl.Series:
    """A column rounded to significant digits. What is not finite is left empty."""
    values = np.asarray(values, float)
    values = np.where(np.isfinite(values), values, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        places = np.clip(digits - 1 - np.floor(np.log10(np.abs(values))), 0, 15)
    scale = (10.0 ** np.arange(16))[np.nan_to_num(places).astype(np.intp)]
    return pl.Series(np.rint(values * scale) / scale + 0.0, nan_to_null=True)


class CsvFile:
    """UTF-8 with a header, filled in batches of columns from the functions above."""

    def __init__(self, path: Path, header: Sequence[str]) -> None:
        self._header = header
        self._file = path.open("wb", buffering=0)
        self._file.write(",".join(header).encode() + b"\n")

    def write(self, *columns: pl.Series) -> None:
        frame = pl.DataFrame(dict(zip(self._header, columns, strict=True)))
        frame.write_csv(self._file, include_header=False)

    def close(self) -> None:
        self._file.close()
