"""The table of commands, and the exit statuses that they share."""

import gc
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from monitor.cli.books import close, statement
from monitor.cli.check import check, schema
from monitor.cli.demo import demo
from monitor.cli.init import init
from monitor.cli.live import browse, confirm, reset, run
from monitor.cli.replay import reconcile, replay
from monitor.cli.simulate import simulate
from monitor.cli.state import backup, events, recompute, restore
from monitor.core.errors import InputError

# A command's module imports heavy libraries inside its function, so that --help stays quick.
COMMANDS: dict[str, Callable[..., None]] = {
    "init": init,
    "run": run,
    "replay": replay,
    "reconcile": reconcile,
    "check": check,
    "schema": schema,
    "browse": browse,
    "reset": reset,
    "recompute": recompute,
    "backup": backup,
    "restore": restore,
    "confirm": confirm,
    "events": events,
    "close": close,
    "statement": statement,
    "simulate": simulate,
    "demo": demo,
}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"steamwarden {version('steamwarden')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Finds the meters that are wrong, and the boilers' true efficiency.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,  # its tracebacks print local values, secrets among them
    )
    app.callback()(_options)
    for name, command in COMMANDS.items():
        app.command(name)(command)
    return app


def main() -> None:
    # The matrices are small: more threads only fight over the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # At the default of 700, incoming samples keep the collector walking the whole plant.
    gc.set_threshold(20_000)
    try:
        build_app()(prog_name="steamwarden")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
