"""The `replay` and `reconcile` commands."""

import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from adapters.history.model import ReadOptions
    from monitor.core.results import Results

DateOrder = StrEnum("DateOrder", ["dmy", "mdy", "ymd"])
DecimalMark = StrEnum("DecimalMark", ["point", "comma"])
Duplicate = StrEnum("Duplicate", ["first", "last"])
Pass = StrEnum("Pass", ["first", "second", "skip"])


def _reading(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel="When a file leaves it open"
    )


PlantFile = Annotated[Path, typer.Argument(help="The plant file.")]
Out = Annotated[Path, typer.Option(help="The folder for the results.", metavar="DIR")]
Timezone = Annotated[
    str | None, _reading("Of times without an offset: Europe/Berlin, UTC, +01:00.", metavar="ZONE")
]
Dates = Annotated[DateOrder | None, _reading("The order of day, month and year.")]
Decimal = Annotated[DecimalMark | None, _reading("The decimal mark in a number like 1,234.")]
Encoding = Annotated[str | None, _reading("The code page, such as cp1251.", metavar="NAME")]
Quality = Annotated[
    str | None,
    _reading("opcua, opcda, ip21, pi, phd, good=CODE,CODE or ignore.", metavar="SCHEME"),
]
TimeColumn = Annotated[
    str | None, _reading("The time column's heading, or its number from 1.", metavar="COLUMN")
]
SheetName = Annotated[str | None, _reading("Read only this sheet of a workbook.", metavar="NAME")]
Duplicates = Annotated[Duplicate | None, _reading("Which of two values for one time to keep.")]
RepeatedHour = Annotated[Pass | None, _reading("Which pass of autumn's repeated hour is meant.")]
SkipBadRows = Annotated[bool, _reading("Leave out rows that cannot be read.", "--skip-bad-rows")]


def replay(
    context: typer.Context,
    plant: PlantFile,
    data: Annotated[list[Path], typer.Argument(help="History files: CSV, TSV, gzip or xlsx.")],
    out: Out,
    backfill: Annotated[
        bool, typer.Option("--backfill", help="Also write the results to the plant's sinks.")
    ] = False,
    learn: Annotated[
        bool, typer.Option("--learn", help="Also put the history into the service's state.")
    ] = False,
    timezone: Timezone = None,
    dates: Dates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    quality: Quality = None,
    time_column: TimeColumn = None,
    sheet: SheetName = None,
    duplicates: Duplicates = None,
    repeated_hour: RepeatedHour = None,
    skip_bad_rows: SkipBadRows = False,
) -> None:
    """Find faulty meters and the corrected efficiency in history files."""
    _run(plant, data, out, context.params, by_row=False, backfill=backfill)


def reconcile(
    context: typer.Context,
    plant: PlantFile,
    data: Annotated[Path, typer.Argument(help="A table of averages, with or without times.")],
    out: Out,
    timezone: Timezone = None,
    dates: Dates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    quality: Quality = None,
    time_column: TimeColumn = None,
    sheet: SheetName = None,
    duplicates: Duplicates = None,
    repeated_hour: RepeatedHour = None,
    skip_bad_rows: SkipBadRows = False,
) -> None:
    """Judge each row of a table alone, as one steady average."""
    _run(plant, [data], out, context.params, by_row=True, backfill=False)


def read_options(flags: dict[str, Any]) -> "ReadOptions":
    from dataclasses import fields

    from adapters.history.model import ReadOptions

    return ReadOptions(**{field.name: flags[field.name] for field in fields(ReadOptions)})


def say(text: str, error: bool = False) -> None:
    """Text from files cannot steer the terminal, or fail in its encoding."""
    stream = sys.stderr if error else sys.stdout
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    encoding = stream.encoding or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "+/-")
    print(text.encode(encoding, "replace").decode(encoding), file=stream)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    if not sys.stderr.isatty():
        yield lambda stage, share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        tasks: dict[str, Any] = {}

        def show(stage: str, share: float) -> None:
            if stage not in tasks:
                tasks[stage] = bar.add_task(stage, total=1)
            bar.update(tasks[stage], completed=share)

        yield show


@contextmanager
def _tidy_when_terminated() -> Iterator[None]:
    """By default these signals end Python at once, and its unfinished files stay."""

    def stop(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # a second one must not cut the tidying short
        raise SystemExit(128 + number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # One that is ignored stays so, as under nohup.
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    numbers *= threading.current_thread() is threading.main_thread()
    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _run(
    path: Path, data: list[Path], out: Path, flags: dict[str, Any], by_row: bool, backfill: bool
) -> None:
    from monitor.engine.loader import load_plant
    from monitor.replay.job import run_job
    from monitor.replay.summary import summary

    plant = load_plant(path)
    options = read_options(flags)
    failures: tuple[type[Exception], ...] = (OSError,)
    try:
        with _tidy_when_terminated(), ExitStack() as stack:
            sinks = None
            if backfill:
                from monitor.service.delivery.backfill import Backfill, BackfillError

                failures += (BackfillError,)
                sinks = stack.enter_context(Backfill(plant))
            takers = [sinks.write] if sinks else []
            learning = None
            if flags.get("learn"):
                from adapters.store.files import StoreError
                from monitor.cli.state import start_learning

                failures += (StoreError,)
                learning = stack.enter_context(start_learning(plant))
                takers.append(learning.take)

            def also(results: "Results") -> None:
                for take in takers:
                    take(results)

            progress = stack.enter_context(progress_bar())
            run = run_job(plant, data, out, options, by_row=by_row, also=also, progress=progress)
            learnt = learning.finish(progress) if learning else ""
    except failures as error:
        say(f"error: {error}", error=True)
        raise typer.Exit(1) from None
    for warning in dict.fromkeys(run.warnings + (sinks.rejected if sinks else [])):
        say(f"warning: {warning}", error=True)
    for note, failure in zip(run.failure_notes, run.digest.failures.values(), strict=True):
        say(f"warning: {note}", error=True)
        for line in failure.trace.splitlines():
            say(f"  {line}", error=True)
    for line in summary(run, out):
        say(line)
    if sinks:
        say(f"Backfilled {sinks.points:,} points to {', '.join(plant.settings.sinks)}.")
    if learning:
        say(f"Learnt: `run` will go on from this history. {learnt}")
