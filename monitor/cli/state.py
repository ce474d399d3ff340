"""The commands that look after the service's state."""

import json
from datetime import datetime
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from monitor.cli.live import PlantFile, failures_in_words
from monitor.cli.replay import progress_bar, say
from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.plant.model import Plant


def recompute(
    plant: PlantFile,
    since: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="Leave what is earlier as it is: 2026-03-01T06:00."
        ),
    ] = None,
) -> None:
    """Work results and findings out again from the record, and correct the sinks."""
    from adapters.store import files
    from monitor.engine.loader import load_plant
    from monitor.service.connect.connections import state_directory

    directory = state_directory(loaded := load_plant(plant))
    start = -inf if since is None else _seconds(since, loaded.settings.site.timezone)
    if not (directory / files.DATABASE).exists():
        raise InputError(f"there is nothing to recompute: the service has never run with {plant}.")
    _tell_outcome(ask_and_wait(loaded, {"recompute": repr(start)})["outcome"])


def events(
    plant: PlantFile,
    add: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV file of events to add.")
    ] = None,
    void: Annotated[
        list[int] | None, typer.Option(metavar="ID", help="Void it. With --add, that corrects it.")
    ] = None,
) -> None:
    """Print the service's events as CSV, add to them or void one. It need not be running."""
    from monitor.cli.requests import request as ask
    from monitor.core.codec import to_json
    from monitor.core.events import PlantEvent
    from monitor.engine.loader import load_plant
    from monitor.service.event_file import events_csv, read_events

    loaded = load_plant(plant)
    if add is None and not void:
        with failures_in_words():
            listed = ask(loaded, "list")
        print(listed["csv"] if listed else events_csv((), loaded), end="")
        return
    new = [row.event for row in read_events(add, loaded)] if add else []
    request = {"events": to_json(new, list[PlantEvent]).decode(), "void": json.dumps(void or [])}
    answer = ask_and_wait(loaded, request)
    for line in answer["lines"] or [f"{add} holds no events."]:
        say(line)
    for doubt in answer["doubts"]:
        say(f"warning: {doubt} If it is wrong, take it back with --void.", error=True)
    if "outcome" in answer:
        _tell_outcome(answer["outcome"])


def ask_and_wait(plant: "Plant", request: dict[str, str]) -> dict[str, Any]:
    """The service's answer, with the `outcome` of any recomputation that followed."""
    from adapters.store import files
    from monitor.cli.requests import ask_service, login
    from monitor.service.commands.offline import recompute_offline
    from monitor.service.connect.connections import state_directory

    directory, request = state_directory(plant), request | {"by": login()}
    with failures_in_words(), progress_bar() as progress:
        try:
            answer, troubles = recompute_offline(plant, request, progress)
        except files.InUse:
            answer, troubles = ask_service(directory, request), {}
            while answer["done"] is not None:
                progress("Recomputing", answer["done"])
                answer |= ask_service(directory, {"progress": ""})
    for sink, error in troubles.items():
        say(f"warning: sink {sink}: {error}. `run` will send it the corrections.", error=True)
    return answer


def _tell_outcome(outcome: str) -> None:
    from monitor.service.recompute.outcome import FAILED

    if outcome.startswith(FAILED):
        say(f"error: {outcome}", error=True)
        raise typer.Exit(1)
    say(f"Recomputed. {outcome}")


def _seconds(text: str, timezone: str) -> float:
    try:
        time = datetime.fromisoformat(text.strip())
        return (time if time.tzinfo else time.replace(tzinfo=ZoneInfo(timezone))).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"--from: {text!r} is not a time. Write it like 2026-03-01 or 2026-03-01T06:00, "
            "in the site's time zone, or with an offset such as Z or +01:00."
        ) from None


def backup(
    plant: PlantFile, file: Annotated[Path, typer.Argument(help="The file to write.")]
) -> None:
    """Copy the service's state into one file, whether or not the service is running."""
    from adapters.store.backup import back_up
    from monitor.engine.loader import load_plant
    from monitor.service.connect.connections import state_directory

    directory = state_directory(load_plant(plant))
    with failures_in_words():
        back_up(directory, file)
    print(f"Backed up {directory} to {file} ({file.stat().st_size / 1e6:.1f} MB).")


def restore(
    plant: PlantFile,
    file: Annotated[Path, typer.Argument(help="A file that `backup` wrote.")],
    standby: Annotated[
        bool, typer.Option("--standby", help="For a second instance that runs beside the first.")
    ] = False,
) -> None:
    """Make a backup the service's state. Stop the service first."""
    from adapters.store import backup as backups
    from monitor.engine.loader import load_plant
    from monitor.service.connect.connections import state_directory

    directory = state_directory(load_plant(plant))
    with failures_in_words():
        aside = backups.restore(file, directory, standby)
    print(f"Restored {file} to {directory}.")
    if aside:
        print(f"The state that was there is now in {aside}. Delete it when all is well.")
