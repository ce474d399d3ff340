"""From the words on the command line to a scenario, or to a message that says what is wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from math import inf

from monitor.core.errors import InputError, nearest
from monitor.simulation.faults import DAY, InjectedFault, parse_fault, seconds
from monitor.simulation.model.design import FUEL_GAS, FUELS, STEP
from monitor.simulation.plants import PLANTS
from monitor.simulation.scenario import HOUR, SCHEDULES, Scenario
from monitor.simulation.tags import MOST_BOILERS, SimulatedTag

_LONGEST = 3660.0  # days


def within(option: str, value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise InputError(f"{option} is {value:g}: it must be from {low:g} to {high:g}.")
    return value


def _one_of(option: str, word: str, choices: Sequence[str]) -> str:
    if word not in choices:
        hint = f"{nearest(word, choices)} Choose from {', '.join(choices)}."
        raise InputError(f"{option} cannot be {word!r}.{hint}")
    return word


def read_duration(days: float | None) -> float:
    return inf if days is None else within("--days", days, 0.001, _LONGEST) * DAY


def read_interval(text: str) -> float:
    try:
        interval = seconds(text)
    except ValueError as error:
        raise InputError(f"--interval: {error}.") from None
    if interval % STEP or not STEP <= interval <= HOUR:
        raise InputError(f"--interval is {text}: it must be a multiple of {STEP:g}s, up to 1h.")
    return interval


def read_start(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or not 1970 < moment.year < 2200:
        raise InputError(f"--start cannot be {text!r}: write it like 2026-01-05T00:00:00Z.")
    return moment.replace(tzinfo=moment.tzinfo or UTC, microsecond=0).timestamp()


def read_faults(
    texts: Sequence[str],
    tags: tuple[SimulatedTag, ...],
    start: float,
    duration: float = inf,
    gas: Mapping[str, float] = FUEL_GAS,
) -> tuple[InjectedFault, ...]:
    faults = []
    for text in texts:
        try:
            fault = parse_fault(text, tags, start, gas)
        except ValueError as error:
            raise InputError(f"--fault {text}: {str(error).rstrip('.')}.") from None
        if fault.start >= duration:
            raise InputError(
                f"--fault {text} would begin after the run's {duration / DAY:g} days: "
                "make at= earlier or --days more."
            )
        faults.append(fault)
    return tuple(faults)


def read_scenario(
    plant: str,
    boilers: int,
    schedule: str,
    analyser: bool,
    faults: Sequence[str],
    duration: float,
    air_in_percent: bool = False,
    fuel: str | None = None,
) -> Scenario:
    """A fault begins halfway through, or after two hours of a run without end."""
    if _one_of("--plant", plant, list(PLANTS)) != "boilers" and (boilers != 1 or analyser):
        raise InputError(
            f"--boilers and --analyser do not go with --plant {plant}: leave them out."
        )
    if air_in_percent and plant != "boilers":
        raise InputError(f"--air-in-percent is for boilers, not --plant {plant}: leave one out.")
    if fuel and plant != "boilers":
        raise InputError(f"--fuel is for boilers, not --plant {plant}: leave one out.")
    fuel = _one_of("--fuel", fuel or Scenario.fuel, list(FUELS))
    within("--boilers", boilers, 1, MOST_BOILERS)
    moves = SCHEDULES[_one_of("--scenario", schedule, list(SCHEDULES))]
    if schedule == "field" and plant != "boilers":
        raise InputError(f"--scenario field is for boilers, not --plant {plant}: leave one out.")
    field = tuple(f"B{n + 1}" for n in range(boilers)) if schedule == "field" else ()
    scenario = Scenario(
        plant,
        boilers,
        moves,
        analyser=analyser,
        field=field,
        air_in_percent=air_in_percent,
        fuel=fuel,
    )
    start = 2 * HOUR if duration == inf else duration / 2 // 60 * 60
    injected = read_faults(faults, scenario.tags, start, duration, scenario.composition)
    return replace(scenario, faults=injected)
