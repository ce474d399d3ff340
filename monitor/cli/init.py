"""The `init` command."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from monitor.cli.reading import with_reading_flags
from monitor.cli.replay import say
from monitor.core.errors import InputError, offer

_KINDS = "boiler, auxiliary, refinery or preheat; or export, for a sample export alone."


@with_reading_flags
def init(
    kind: Annotated[list[str] | None, Argument(help=_KINDS, show_default="boiler")] = None,
    out: Annotated[Path, Option(help="The folder to write to.", metavar="DIR")] = Path(),
    exports: Annotated[
        list[Path] | None,
        Option("--from", help="Draft the plant file from history files.", metavar="EXPORT..."),
    ] = None,
    tags: Annotated[
        Path | None, Option(help="A list of their tags' descriptions and units.", metavar="FILE")
    ] = None,
    **reading: Any,
) -> None:
    """Draft a plant file from your own export, or write a starter with simulated data."""
    words = kind or []
    if exports:
        _draft([*exports, *map(Path, words)], tags, out, reading)
    elif tags:
        raise InputError("--tags describes the tags of an export. Give that with --from.")
    elif len(words) > 1:
        raise InputError("init takes one starter's name. A folder goes after --out.")
    else:
        _starter(words[0] if words else "boiler", out)


def _starter(kind: str, out: Path) -> None:
    from monitor.starter.export import write_export
    from monitor.starter.files import HISTORY, PLANT, write_starter
    from monitor.starter.samples import STARTERS

    if kind == "export":
        path = write_export(out)
        say(f"Wrote {path}: four days of a simulated boiler, as a historian might export them.")
        say(f"Next: steamwarden {shlex.join(map(str, ['init', '--from', path, '--out', out]))}")
        return
    if kind not in STARTERS:
        hint = offer(kind, STARTERS)
        raise InputError(
            f"there is no starter plant {kind!r}.{hint} A folder goes after --out, and an export "
            "after --from."
        )
    events = write_starter(kind, out)
    print(f"Wrote {out / PLANT}, and three days of simulated readings in {out / HISTORY}.")
    print(*events, sep="\n")
    replay = ["replay", out / PLANT, out / HISTORY, "--out", out / "results"]
    print(f"Next: steamwarden check {shlex.quote(str(out / PLANT))}")
    print(f"Then: steamwarden {shlex.join(map(str, replay))}")


def _draft(data: list[Path], tags: Path | None, out: Path, reading: dict[str, Any]) -> None:
    from adapters.history.model import ReadOptions
    from monitor.core.wording import listed
    from monitor.draft.job import write_draft

    options, path = ReadOptions(**reading), out / "plant.yaml"
    draft = write_draft(data, tags, path, options)
    for warning in draft.warnings:
        say(f"warning: {warning}", error=True)
    if not draft.boilers:
        say(f"Wrote the outline of {path}. It will not run until its tags are filled in.")
        say(
            f"No boiler was recognised in the {draft.left_out} columns. Their names may not say "
            "enough: a list of descriptions and units, given with --tags, lets them be placed."
        )
        return
    say(f"Wrote {path}: {listed(draft.boilers)}, from {draft.used} of the export's columns.")
    say(f"{draft.guesses} lines are marked GUESS.")
    if draft.left_out:
        say(f"Columns left out: {draft.left_out}. The end of the file says which, and why.")
    command = ["check", path, "--data", *data]
    for name, value in vars(options).items():
        flag = f"--{name.replace('_', '-')}"
        if value:
            command += [flag] if value is True else [flag, value]
    say(f"Next: steamwarden {shlex.join(map(str, command))}")
