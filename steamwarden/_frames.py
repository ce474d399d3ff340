"""The output tables as DataFrames."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from adapters.history.model import HistoryRecord
from monitor.replay.tables import Picks, ResultTables


class OutputFrames(ResultTables):
    """Numbers are not rounded, and text needs no guard against spreadsheets."""

    def __init__(self, record: HistoryRecord) -> None:
        super().__init__(record)
        self._parts: dict[str, list[Sequence[NDArray[Any]]]] = {name: [] for name in self.headers}

    def words(self, choices: Sequence[str], picks: Picks = None) -> NDArray[Any]:
        column = np.array([str(choice) for choice in choices], object)  # an enum as its text
        return column if picks is None else column[picks]

    def times(self, seconds: ArrayLike, picks: Picks = None) -> NDArray[Any]:
        column = np.round(np.asarray(seconds, float) * 1e3).astype("datetime64[ms]")
        return column if picks is None else column[picks]

    def numbers(self, values: ArrayLike, digits: int = 8) -> NDArray[Any]:
        values = np.asarray(values, float)
        return np.where(np.isfinite(values), values, np.nan)

    def exact(self, values: NDArray[Any]) -> NDArray[Any]:
        return values

    def put(self, name: str, columns: Sequence[Any]) -> None:
        self._parts[name].append(columns)

    def frame(self, name: str) -> pd.DataFrame:
        columns = (np.concatenate(parts) for parts in zip(*self._parts[name], strict=True))
        return pd.DataFrame(dict(zip(self.headers[name], map(_series, columns), strict=True)))


def _series(column: NDArray[Any]) -> pd.Series:
    if column.dtype.kind == "M":
        return pd.Series(column.astype("datetime64[us]")).dt.tz_localize("UTC")
    return pd.Series(column, dtype=str if column.dtype.kind == "O" else None)
