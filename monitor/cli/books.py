"""The commands `close` and `statement`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.cli.live import PlantFile
from monitor.cli.replay import say
from monitor.cli.state import ask_and_wait
from monitor.core.errors import InputError

_TRIES = 5  # late samples may begin one recomputation after another
Month = Annotated[str, typer.Argument(help="Such as 2026-01.")]


def close(
    plant: PlantFile,
    month: Month,
    note: Annotated[str, typer.Option(help="Why, for the statement and the journal.")] = "",
) -> None:
    """Freeze a month's totals, or issue a revision of them. The service need not be running."""
    answer = _ask(plant, {"close": month, "note": note})
    say(answer["closed"])
    for doubt in answer["doubts"]:
        say(f"warning: {doubt}", error=True)


def statement(
    plant: PlantFile,
    month: Month,
    out: Annotated[Path, typer.Option(help="The workbook to write.", metavar="FILE.xlsx")],
    revision: Annotated[
        int | None, typer.Option(help="An earlier one, in place of the last.", metavar="N")
    ] = None,
) -> None:
    """Write a month's statement as a workbook. The service need not be running."""
    from monitor.books.statement import Statement
    from monitor.core.codec import from_json

    if out.suffix.lower() != ".xlsx":
        raise InputError(f"--out: a statement is a workbook, so end {out.name!r} with .xlsx.")
    answer = _ask(
        plant, {"statement": month, "revision": "" if revision is None else str(revision)}
    )
    found = from_json(Statement, answer["statement"].encode())
    try:
        out.write_bytes(found.to_xlsx())
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None
    for note in found.sheets[0].notes:
        say(note)
    say(f"Statement: {out}")


def _ask(path: Path, request: dict[str, str]) -> dict[str, Any]:
    """Any recomputation is seen to its end first."""
    from adapters.store import files
    from monitor.engine.loader import load_plant
    from monitor.service.connect.connections import state_directory

    if not (state_directory(plant := load_plant(path)) / files.DATABASE).exists():
        raise InputError(
            f"there are no totals: the service has never run with {path}. "
            "`replay --learn` gives it a history."
        )
    for _ in range(_TRIES):
        if "waits" not in (answer := ask_and_wait(plant, request)):
            return answer
    raise InputError("the past is still being recomputed. Try again when `run` has finished that.")
