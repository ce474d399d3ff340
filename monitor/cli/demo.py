"""The `demo` command."""

from typing import Annotated

from typer import Option

from monitor.cli.simulate import Faults, Seed


def demo(
    port: Annotated[
        int, Option(min=0, max=65535, help="The page's port; a free one is taken if it is busy.")
    ] = 9480,
    seconds: Annotated[
        float | None, Option(help="Stop this long after the page is up, not at Ctrl-C.")
    ] = None,
    speed: Annotated[float, Option(help="Times real time.")] = 360,
    seed: Seed = 0,
    faults: Faults = None,
) -> None:
    """Watch a simulated plant whose meter goes wrong, in the terminal and on the web page."""
    from monitor.service.operations.logs import configure_logging
    from monitor.simulation.demo import run_demo
    from monitor.simulation.live import run_until_signalled
    from monitor.simulation.request import within

    within("--speed", speed, 10, 3600)
    if seconds is not None:
        within("--seconds", seconds, 0, 1e6)
    configure_logging("error")
    run_until_signalled(run_demo(port, seconds, speed, seed, faults))
