"""`replay` and `reconcile` as functions."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, TypedDict, Unpack, get_args

import pandas as pd

from adapters.history.history import open_history
from adapters.history.model import HistoryError, ReadOptions
from monitor.core.errors import InputError, offer
from monitor.engine.loader import load_plant
from monitor.plant.model import Plant
from monitor.replay.job import analyse, with_event_file
from monitor.replay.review import wanted_tags
from monitor.replay.summary import summary
from monitor.report.page import write_report
from monitor.report.run import Run
from steamwarden._frames import OutputFrames
from steamwarden._inputs import Data, Events, File, gather, gather_events


class InputWarning(UserWarning):
    """A doubt about the data or the plant file, which the command line prints as a warning."""


class Options(TypedDict, total=False):
    """Each is the command line's flag of the same name."""

    timezone: str
    dates: Literal["dmy", "mdy", "ymd"]
    decimal: Literal["point", "comma"]
    encoding: str
    quality: str
    time_column: str
    sheet: str
    duplicates: Literal["first", "last"]
    repeated_hour: Literal["first", "second", "skip"]
    skip_bad_rows: bool


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """Each table has the columns of its CSV file. Times are in UTC."""

    kpis: pd.DataFrame
    sensors: pd.DataFrame
    findings: pd.DataFrame
    windows: pd.DataFrame
    balances: pd.DataFrame
    totals: pd.DataFrame
    warnings: tuple[str, ...]
    _run: Run = field(repr=False)
    savings: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        """The command line's summary."""
        return "\n".join(summary(self._run))

    def write_report(self, path: File) -> None:
        """The report, as one HTML file that opens offline."""
        write_report(self._run, Path(path))


def replay(
    plant: Plant | File, data: Data, *, events: Events = None, **options: Unpack[Options]
) -> Analysis:
    """Follow a history through time, and find its faulty meters and its corrected results.

    `data` has a DatetimeIndex and a column for each tag, in the tag's unit and in any order.
    Times without a zone are in the site's. It may also be history files, or several frames.
    `events` is an events file, or a frame with its columns.
    Raises InputError, which names the cause and the remedy.
    """
    return _analysed(plant, data, options, by_row=False, events=events)


def reconcile(plant: Plant | File, data: Data, **options: Unpack[Options]) -> Analysis:
    """Judge each row alone, as one steady average.

    `data` is as for `replay`, but needs no times. An index or a column of text becomes `label`.
    """
    return _analysed(plant, data, options, by_row=True)


def _read_options(options: Options, has_files: bool) -> ReadOptions:
    known = Options.__annotations__
    for name, value in options.items():
        if name not in known:
            raise TypeError(f"There is no option {name!r}.{offer(name, known)}")
        choices = get_args(known[name])  # those of a Literal
        if choices and value is not None and value not in choices:
            raise InputError(f"{name}={value!r} is not known.{offer(value, choices)}")
    # A frame is written in one known form; only files leave the form open.
    written: Options = {} if has_files else {"decimal": "point", "encoding": "utf-8"}
    given = {n: v if n == "skip_bad_rows" or v is None else str(v) for n, v in options.items()}
    return ReadOptions(**given | written)  # type: ignore[arg-type]


def _with_events(plant: Plant, events: Events, options: Options, folder: Path) -> Plant:
    if events is None or (isinstance(events, pd.DataFrame) and events.empty):
        return plant
    inputs = gather_events(events, folder)
    try:
        return with_event_file(plant, inputs.paths[0], _read_options(options, inputs.has_files))
    except InputError as error:
        raise InputError(inputs.reworded(str(error))) from None


def _analysed(
    plant: Plant | File, data: Data, options: Options, by_row: bool, events: Events = None
) -> Analysis:
    plant = plant if isinstance(plant, Plant) else load_plant(Path(plant))
    with TemporaryDirectory(prefix="steamwarden-") as folder:
        plant = _with_events(plant, events, options, Path(folder))
        inputs = gather(data, wanted_tags(plant), Path(folder))
        try:
            with open_history(
                inputs.paths,
                inputs.wanted,
                _read_options(options, inputs.has_files),
                site_timezone=plant.settings.site.timezone,
                number_rows=by_row,
                scratch=Path(folder),
            ) as history:
                tables = OutputFrames(history.record)
                run = analyse(plant, history, inputs.paths, tables, by_row=by_row)
        except HistoryError as error:
            raise InputError(inputs.reworded(str(error))) from None
    for texts in (run.record.warnings, run.record.notes):
        texts[:] = map(inputs.reworded, texts)
    for text in run.record.warnings:
        warnings.warn(text, InputWarning, stacklevel=3)
    frames = {name: tables.frame(name) for name in tables.headers}
    return Analysis(**frames, warnings=tuple(run.record.warnings), _run=run)
