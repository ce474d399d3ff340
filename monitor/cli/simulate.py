"""The `simulate` command."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli.replay import progress_bar
from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.simulation.base import Simulation
    from monitor.simulation.scenario import Scenario

_FIRST_DAY = "2026-01-05"

Seed = Annotated[int, Option(min=0, help="The same seed gives the same run.")]
Faults = Annotated[
    list[str] | None,
    Option(
        "--fault",
        metavar="KIND:TARGET:SIZE",
        help="Such as step:FT-104:+5% or fouling:B1,at=2d,over=3d. The kinds are step, drift, "
        "intermittent, zero-shift, root-twice, root-never, saturated, sluggish, dead, frozen, "
        "noisy, lost, fouling, steam-leak, tube-leak, blowdown, fuel and stop. May be repeated.",
    ),
]


def simulate(
    out: Annotated[Path, Option(help="The folder to write to.")],
    days: Annotated[
        float | None, Option(help="How long the plant runs: 7, or without end if served.")
    ] = None,
    seed: Seed = 0,
    faults: Faults = None,
    scenario: Annotated[
        str, Option(help="The load: default, restless, field, steady or load-step.")
    ] = "default",
    plant: Annotated[str, Option(help="boilers or exchangers.")] = "boilers",
    boilers: Annotated[int, Option(help="How many share the header.")] = 1,
    analyser: Annotated[bool, Option("--analyser", help="Analyse the fuel gas on line.")] = False,
    interval: Annotated[
        str | None, Option(help="Time between samples: 60s, or 5s if served slowly.")
    ] = None,
    start: Annotated[
        str | None, Option(help=f"The history's first time: {_FIRST_DAY}, in UTC.")
    ] = None,
    serve: Annotated[
        str | None,
        Option(metavar="URL", help="Run live at opc.tcp://HOST:PORT or mqtt://HOST:PORT."),
    ] = None,
    speed: Annotated[float | None, Option(help="Times real time, if served: 60.")] = None,
    air_in_percent: Annotated[
        bool, Option("--air-in-percent", help="Show the air flow only as a signal in %.")
    ] = False,
    fuel: Annotated[
        str | None, Option(help="What the boilers burn: refinery_gas, or else natural_gas.")
    ] = None,
) -> None:
    """Simulate a plant: write its plant file, history and truth, or serve it live."""
    from monitor.simulation import request
    from monitor.simulation.plants import build

    if serve is None and speed is not None:
        raise InputError("--speed goes with --serve; files are written as fast as can be.")
    if serve is not None and start is not None:
        raise InputError("--start does not go with --serve, whose clock is set by --speed.")
    speed = request.within("--speed", 60 if speed is None else speed, 1, 100_000)
    every = request.read_interval(interval or ("5s" if speed < 12 else "60s"))
    duration = request.read_duration(7 if days is None and serve is None else days)
    wanted = request.read_scenario(
        plant, boilers, scenario, analyser, faults or (), duration, air_in_percent, fuel
    )
    if serve is None:
        _write(wanted, seed, out, request.read_start(start or _FIRST_DAY), duration, every)
        return

    from monitor.simulation import live
    from monitor.simulation.outlets import outlet_at

    outlet = outlet_at(serve)
    running = live.LivePlant(build(wanted, seed), outlet, live.start_time(speed, duration))
    live.run_until_signalled(live.serve(running, out, speed, every, duration))


def _write(
    scenario: "Scenario", seed: int, out: Path, start: float, duration: float, every: float
) -> None:
    import shlex

    from monitor.simulation import field
    from monitor.simulation.files import HISTORY, PLANT, TRUTH, timestamp, write_history
    from monitor.simulation.plants import build

    rows = max(round(duration / every), 1)
    if field.fits(scenario, duration, every):
        write_history(field.field_history(scenario, seed, duration, every), out, start)
    else:
        _step_through(build(scenario, seed), out, start, rows, every)
    print(f"Wrote {PLANT}, {HISTORY} and {TRUTH} to {out}: {rows:,} rows.")
    for fault in scenario.faults:
        print(f"From {timestamp(start + fault.start)}: {fault.describe()}.")
    replay = ["replay", out / PLANT, out / HISTORY, "--out", out / "results"]
    print(f"Next: steamwarden {shlex.join(map(str, replay))}")


def _step_through(
    simulation: "Simulation", out: Path, start: float, rows: int, every: float
) -> None:
    from monitor.simulation.files import timestamp, write_run
    from monitor.simulation.model.design import Trip

    with progress_bar() as progress:
        try:
            write_run(simulation, out, start, rows, every, partial(progress, "Simulating"))
        except Trip as trip:
            raise InputError(
                f"the plant tripped on {trip} at {timestamp(start + simulation.time)}, and the "
                f"files in {out} end there. Make the --fault smaller, or slower with over=."
            ) from None
