"""Writes a run as plant.yaml, history.csv and truth.csv."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from monitor.core.errors import InputError
from monitor.simulation.base import Simulation
from monitor.simulation.model.design import Trip
from monitor.simulation.plants import MARK, plant_file

if TYPE_CHECKING:
    from monitor.simulation.field import SimulatedHistory

PLANT, HISTORY, TRUTH = "plant.yaml", "history.csv", "truth.csv"

_TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime(_TIME_FORMAT)


def _cells(values: list[float]) -> str:
    return ",".join([f"{value:.6g}" for value in values]).replace("nan", "")


@contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """A folder whose files move to `out` once all are written. Only an earlier run is replaced."""
    try:
        present = [name for name in (PLANT, HISTORY, TRUTH) if (out / name).exists()]
        ours = PLANT in present and MARK.strip().encode() in (out / PLANT).read_bytes()[:200]
        if present and not ours:
            raise InputError(
                f"{out / present[0]} is not from an earlier simulation, and would be lost. "
                "Give --out another folder."
            )
        out.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".simulating-", dir=out) as folder:
            yield Path(folder)
            for path in list(Path(folder).iterdir()):
                path.replace(out / path.name)
    except OSError as error:
        raise InputError(
            f"cannot write to {out}: {error.strerror}. Give --out a folder that can be written."
        ) from None


def write_run(
    simulation: Simulation,
    out: Path,
    start: float,
    rows: int,
    interval: float,
    progress: Callable[[float], None] = lambda share: None,
) -> None:
    """A trip ends the run: the rows before it are kept, and Trip is then raised."""
    tripped = None
    names = ",".join(tag.name for tag in simulation.tags)
    with (
        replacing(out) as folder,
        (folder / HISTORY).open("w", encoding="utf-8") as history,
        (folder / TRUTH).open("w", encoding="utf-8") as truth,
    ):
        (folder / PLANT).write_text(plant_file(simulation.scenario), encoding="utf-8")
        history.write(f"time,{names}\n")
        truth.write(
            f"time,moving,settled,faults,{names},{','.join(simulation.advance(0).states)}\n"
        )
        try:
            for row in range(rows):
                sample = simulation.advance(interval if row else 0)
                time = timestamp(start + sample.time)
                faults = ";".join(f"{fault.kind}:{fault.target}" for fault in sample.faults)
                true = _cells([*sample.true.tolist(), *sample.states.values()])
                history.write(f"{time},{_cells(sample.readings.tolist())}\n")
                truth.write(f"{time},{sample.moving:d},{sample.settled:d},{faults},{true}\n")
                progress((row + 1) / rows)
        except Trip as trip:
            tripped = trip
    if tripped:
        raise tripped


def write_history(history: "SimulatedHistory", out: Path, start: float) -> None:
    """The same files as `write_run`, from a run that was worked out at once."""
    import polars as pl

    names = [tag.name for tag in history.scenario.tags]
    moments = (
        pl.Series("time", (start + history.time) * 1000).cast(pl.Int64).cast(pl.Datetime("ms"))
    )
    in_force = [
        pl.when(pl.Series(fault.in_force(history.time))).then(
            pl.lit(f"{fault.kind}:{fault.target}")
        )
        for fault in history.scenario.faults
    ]
    faults = pl.concat_str(pl.lit(None, pl.String), *in_force, separator=";", ignore_nulls=True)
    tables = {
        HISTORY: pl.from_numpy(history.readings, names, orient="row").select(moments, pl.all()),
        TRUTH: pl.from_numpy(history.true, names, orient="row")
        .hstack(pl.DataFrame(history.states))
        .select(
            moments,
            pl.lit(1).alias("moving"),
            pl.lit(0).alias("settled"),
            faults.replace("", None).alias("faults"),
            pl.all(),
        ),
    }
    with replacing(out) as folder:
        (folder / PLANT).write_text(plant_file(history.scenario), encoding="utf-8")
        for name, table in tables.items():
            rounded = table.with_columns(pl.col(pl.Float64).fill_nan(None).round_sig_figs(6))
            rounded.write_csv(folder / name, datetime_format=_TIME_FORMAT)
