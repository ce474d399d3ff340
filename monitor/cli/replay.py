"""The `replay` and `reconcile` commands."""

import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.cli.reading import with_reading_flags

PlantFile = Annotated[Path, typer.Argument(help="The plant file.")]
Out = Annotated[Path, typer.Option(help="The folder for the results.", metavar="DIR")]


@with_reading_flags
def replay(
    plant: PlantFile,
    data: Annotated[list[Path], typer.Argument(help="History files: CSV, TSV, gzip or xlsx.")],
    out: Out,
    events: Annotated[
        Path | None, typer.Option(help="Exclusions, readings and calibrations.", metavar="FILE")
    ] = None,
    backfill: Annotated[
        bool, typer.Option("--backfill", help="Also write the results to the plant's sinks.")
    ] = False,
    learn: Annotated[
        bool, typer.Option("--learn", help="Also put the history into the service's state.")
    ] = False,
    **reading: Any,
) -> None:
    """Find faulty meters and the corrected efficiency in history files."""
    _run(plant, data, out, reading, events=events, backfill=backfill, learn=learn)


@with_reading_flags
def reconcile(
    plant: PlantFile,
    data: Annotated[Path, typer.Argument(help="A table of averages, with or without times.")],
    out: Out,
    **reading: Any,
) -> None:
    """Judge each row of a table alone, as one steady average."""
    _run(plant, [data], out, reading, by_row=True)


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
    """Turns SIGTERM and SIGHUP into SystemExit, so that unfinished files are removed."""

    def stop(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # a second one must not cut the tidying short
        raise SystemExit(128 + number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # One that is ignored stays so, as under nohup.
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    if threading.current_thread() is not threading.main_thread():
        numbers = []  # only the main thread may handle signals
    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _run(
    path: Path,
    data: list[Path],
    out: Path,
    reading: dict[str, Any],
    *,
    by_row: bool = False,
    events: Path | None = None,
    backfill: bool = False,
    learn: bool = False,
) -> None:
    from adapters.history.model import ReadOptions
    from monitor.core.results import Results
    from monitor.engine.loader import load_plant
    from monitor.replay.job import run_job
    from monitor.replay.summary import summary

    plant = load_plant(path)
    options = ReadOptions(**reading)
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
            if learn:
                from adapters.store.files import StoreError
                from monitor.service.commands.offline import start_learning

                failures += (StoreError,)
                learning = stack.enter_context(start_learning(plant))
                takers.append(learning.take)

            def also(results: Results) -> None:
                for take in takers:
                    take(results)

            progress = stack.enter_context(progress_bar())
            run = run_job(
                plant,
                data,
                out,
                options,
                by_row=by_row,
                events=events,
                also=also,
                progress=progress,
            )
            if sinks:
                sinks.finish()
            learnt = learning.finish(progress) if learning else ""
    except failures as error:
        say(f"error: {error}", error=True)
        raise typer.Exit(1) from None
    for warning in dict.fromkeys(run.warnings + (sinks.warnings if sinks else [])):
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
    if learning and events:
        command = f"steamwarden events {path} --add {events}"
        say(f"warning: --learn stores no events. Give them to the service: {command}", error=True)
