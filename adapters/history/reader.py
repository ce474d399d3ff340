"""Reads plain wide CSV files into the spool."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from adapters.history.model import BAD, ReadOptions, Record, WantedTag
from adapters.history.spool import Spool


@dataclass
class Reader:
    wanted: Sequence[WantedTag]
    options: ReadOptions
    site_timezone: str
    number_rows: bool
    spool: Spool
    record: Record
    scratch: Path
    sources: list[str] = field(default_factory=list)

    def read(self, paths: Sequence[Path], progress: Callable[[float], None]) -> None:
        for source, path in enumerate(paths):
            self.sources.append(str(path))
            frame = pl.read_csv(path, infer_schema=False)
            stamps = frame.to_series(0).str.to_datetime(time_zone="UTC")
            tags = [i for i, tag in enumerate(self.wanted) if tag.name in frame.columns]
            cells = frame.select(self.wanted[i].name for i in tags)
            values = cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
            values[np.isnan(values) & cells.select(pl.all().is_not_null()).to_numpy()] = BAD
            self.spool.add(source, stamps.dt.epoch("ms").to_numpy() / 1e3, np.array(tags), values)
            self.record.rows += len(frame)
            for tag in tags:
                self.record.tags[tag].samples += len(frame)
            progress((source + 1) / len(paths))
