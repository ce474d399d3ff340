"""The `replay` and `reconcile` commands."""

from pathlib import Path
from typing import Annotated

import typer


def replay(plant: Path, data: list[Path], out: Annotated[Path, typer.Option()]) -> None:
    """Run history files through the engine."""
    from monitor.replay.job import run_job

    for finding in run_job(plant, data, out, by_row=False):
        print(finding.headline)


def reconcile(plant: Path, data: Path, out: Annotated[Path, typer.Option()]) -> None:
    """Judge each row of a table alone, as one steady average."""
    from monitor.replay.job import run_job

    for finding in run_job(plant, [data], out, by_row=True):
        print(finding.headline)
