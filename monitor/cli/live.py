"""The `run`, `browse`, `reset` and `confirm` commands."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

PlantFile = Annotated[Path, typer.Argument(help="The plant file.", show_default=False)]


class Level(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


@contextmanager
def failures_in_words() -> Iterator[None]:
    from adapters.errors import Unavailable
    from adapters.store.files import StoreError
    from monitor.plant.sections.secrets import redact

    try:
        yield
    except (StoreError, Unavailable) as error:
        print(f"error: {redact(str(error))}", file=sys.stderr)
        raise typer.Exit(1) from None


def run(
    plant: PlantFile,
    log_level: Annotated[Level, typer.Option(help="The least that is logged.")] = Level.info,
) -> None:
    """Run the live service. SIGTERM stops it; SIGHUP reloads the plant file."""
    from monitor.service.signals import Signals

    signals = Signals()  # first, since loading the rest takes seconds

    import asyncio

    from monitor.engine.loader import load_plant
    from monitor.service.operations.logs import configure_logging
    from monitor.service.operations.watchdog import watching
    from monitor.web.server import serve

    async def until_stopped() -> None:
        async with serve(load_plant(plant)) as (service, _), watching(service.last_turn):
            await signals.steer(service)

    configure_logging(log_level)
    with failures_in_words():
        asyncio.run(until_stopped())


def browse(
    target: Annotated[
        str, typer.Argument(help="A plant file, or opc.tcp://, mqtt:// or sparkplug://HOST:PORT.")
    ],
    source: Annotated[
        str | None, typer.Argument(help="Which of the plant file's sources; else each.")
    ] = None,
    under: Annotated[str | None, typer.Option(help="A node or topic to start from.")] = None,
    seconds: Annotated[
        float, typer.Option(min=0, max=86400, help="How long to listen to a broker.")
    ] = 5.0,
    limit: Annotated[int, typer.Option(min=1, help="The most values to list.")] = 5000,
) -> None:
    """List a server's nodes, or a broker's topics, with their current values."""
    import asyncio

    from monitor.service.commands.browse import listing
    from monitor.service.operations.logs import configure_logging

    configure_logging("error")
    with failures_in_words():
        print(asyncio.run(listing(target, source, under, seconds, limit)))


def reset(
    plant: PlantFile, tag: Annotated[str, typer.Argument(help="The tag that was calibrated.")]
) -> None:
    """Forget what the service has learnt about a tag, and clear its findings."""
    from monitor.cli.requests import request
    from monitor.engine.loader import load_plant

    with failures_in_words():
        outcome = request(load_plant(plant), "reset", tag)
    if outcome is None:
        print(f"Nothing to reset: the service has never run with {plant}.")
        return
    print(f"{tag} is reset, and will be learnt anew.")
    for headline in outcome["cleared"]:
        print(f"Cleared: {headline}")


def confirm(
    plant: PlantFile,
    tag: Annotated[str, typer.Argument(help="The tag whose meter is at fault.")],
    note: Annotated[str, typer.Option(help="Why, for the journal.")] = "",
) -> None:
    """Confirm a fault that the data alone cannot, so that it gets its work order."""
    from monitor.cli.requests import request
    from monitor.core.errors import InputError
    from monitor.engine.loader import load_plant

    with failures_in_words():
        outcome = request(load_plant(plant), "confirm", tag, note=note[:500])
    if outcome is None:
        raise InputError(f"nothing to confirm: the service has never run with {plant}.")
    print(f"Confirmed: {outcome['confirmed']}")
    if outcome["order"]:
        key, state = outcome["order"]
        print(f"Work order {key} is {state.replace('_', ' ')}.")
