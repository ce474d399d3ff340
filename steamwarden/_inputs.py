"""DataFrames as files for the history reader, so that both are read by the same rules."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import polars as pl

from adapters.history.model import WantedTag
from monitor.core.errors import InputError

File = str | PathLike[str]
Data: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame] | File | Sequence[File | pd.DataFrame]
Events: TypeAlias = pd.DataFrame | File | None

_FLAG = re.compile(
    r"--(timezone|dates|decimal|encoding|quality|time-column|sheet|duplicates|repeated-hour"
    r"|skip-bad-rows)(?: (first|second|last|skip|point|comma|dmy|mdy|ymd|ignore|UTC|\+01:00)\b)?"
)


@dataclass(frozen=True)
class Inputs:
    paths: list[Path]
    wanted: list[WantedTag]
    spellings: dict[Path, str]  # what messages call each frame
    has_files: bool

    def reworded(self, message: str) -> str:
        """The message with frames' names in place of files, and keywords in place of flags."""
        for path, name in self.spellings.items():
            place = re.compile(re.escape(str(path)) + r"(?:, line (\d+))?")

            def named(match: re.Match[str], name: str = name) -> str:
                row = int(match[1] or 0) - 2  # the header is line 1
                return name if row < 0 else f"{name}, row {row}"

            message = place.sub(named, message)
        return _FLAG.sub(_keyword, message)


def _keyword(flag: re.Match[str]) -> str:
    name = flag[1].replace("-", "_")
    if flag[2]:
        return f"{name}={flag[2]!r}"
    return f"{name}=True" if name == "skip_bad_rows" else f"{name}="


def gather(data: Data, wanted: Sequence[WantedTag], folder: Path) -> Inputs:
    """Frames are written into `folder`."""
    items: list[tuple[str, object]]
    if isinstance(data, Mapping):
        items = [(str(name), frame) for name, frame in data.items()]
    elif isinstance(data, list | tuple):
        items = [(f"DataFrame {number}", item) for number, item in enumerate(data, 1)]
    else:
        items = [("DataFrame", data)]
    if not items:
        raise InputError("There is no data. Give a DataFrame, or the name of a history file.")
    paths: list[Path] = []
    spellings: dict[Path, str] = {}
    headings: set[str] = set()
    for number, (name, item) in enumerate(items):
        if isinstance(item, str | PathLike):
            paths.append(Path(item))
            continue
        if not isinstance(item, pd.DataFrame):
            raise InputError(
                f"The data is a {type(item).__name__}. Give a pandas DataFrame with a column for "
                "each tag, or the name of a history file."
            )
        stem = re.sub(r'[\\/:*?"<>|\x00]', "_", name)[:100].strip(".") or "_"
        paths.append(path := folder / str(number) / stem)
        path.parent.mkdir()
        _write(item, path, name)
        spellings[path] = f"data[{name!r}]" if isinstance(data, Mapping) else name
        headings.update(map(str, item.columns))
    tags = [_in_frames(tag, headings, isinstance(data, pd.DataFrame)) for tag in wanted]
    return Inputs(paths, tags, spellings, len(spellings) < len(paths))


def gather_events(events: pd.DataFrame | File, folder: Path) -> Inputs:
    if isinstance(events, str | PathLike):
        return Inputs([Path(events)], [], {}, has_files=True)
    if not isinstance(events, pd.DataFrame):
        raise InputError(f"events is a {type(events).__name__}. Give a DataFrame or a file's name.")
    indexed = any(events.index.names)  # by its `start`, for instance
    _write(events.reset_index(drop=not indexed), path := folder / "events", "events")
    return Inputs([path], [], {path: "events"}, has_files=False)


def _in_frames(tag: WantedTag, headings: set[str], alone: bool) -> WantedTag:
    """A frame may go by a tag's own name, whatever `column` and `file` say of the exports."""
    by_name = tag.name in headings and tag.column not in headings
    return replace(tag, column=None if by_name else tag.column, file=None if alone else tag.file)


def _write(frame: pd.DataFrame, path: Path, name: str) -> None:
    if frame.columns.nlevels > 1:
        raise InputError(f"{name} has columns on several levels. Keep the level with the tags.")
    if frame.empty:
        raise InputError(f"{name} is empty.")
    columns = [(str(heading), frame.iloc[:, at]) for at, heading in enumerate(frame.columns)]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if isinstance(index, pd.TimedeltaIndex):
            raise InputError(f"{name} is indexed by durations. Add its start time to the index.")
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        if isinstance(index, pd.DatetimeIndex):
            columns.insert(0, ("time", index.to_series()))
        elif index.name is not None or not pd.api.types.is_numeric_dtype(index):
            columns.insert(0, (str(index.name or "label"), index.to_series()))
    with path.open("wb") as file:
        # Headings may repeat, and it is for the reader to say whether that matters.
        names = pl.DataFrame([[heading for heading, _ in columns]], orient="row")
        names.write_csv(file, include_header=False, quote_style="always")
        cells = {str(at): _cells(column) for at, (_, column) in enumerate(columns)}
        pl.DataFrame(cells).write_csv(file, include_header=False)


def _cells(column: pd.Series) -> pl.Series:
    if pd.api.types.is_datetime64_any_dtype(column):
        zone = "Z" if column.dt.tz is not None else ""
        clock = (column.dt.tz_convert(None) if zone else column).to_numpy("datetime64[ms]")
        return pl.Series(clock).dt.strftime(f"%Y-%m-%dT%H:%M:%S%.f{zone}")
    if pd.api.types.is_float_dtype(column):
        return pl.Series(column.to_numpy(float, na_value=np.nan), nan_to_null=True)
    missing = column.isna().tolist()
    texts = [None if gone else str(cell) for cell, gone in zip(column, missing, strict=True)]
    return pl.Series(texts, dtype=pl.String)
