"""Faults of random shape on random meters: how often a healthy meter is confirmed.

python -m benchmarks.random_faults --draws 300    the counts, on all cores
python -m benchmarks.random_faults --seeds 7 41   those draws, and how each finding went
"""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from itertools import groupby
from multiprocessing import get_context
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from time import process_time

import yaml

from benchmarks.measure import Figure, cores
from benchmarks.plants import START, as_samples
from monitor.core.findings import Finding
from monitor.core.results import Results
from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant
from monitor.simulation.faults import DAY, SENSOR_KINDS, InjectedFault
from monitor.simulation.field import field_history
from monitor.simulation.plants import plant_file
from monitor.simulation.request import read_scenario
from monitor.simulation.scenario import Scenario
from monitor.simulation.tags import FLOW, TEMPERATURE, SimulatedTag
from rules.failure_modes import FailureMode

DURATION = 9 * DAY
_HOURS = 60  # draws are timed in minutes
_FIRST_TROUBLE = 5 * 24 * _HOURS
_INTERVAL = 300.0
_ANALYSIS = {"window": "40 min", "step": "40 min"}  # overlapping windows cost half as much again
_AFTERMATH = DAY  # a finding that is raised later than this after a fault's end is not about it

# The variables that each kind of plant does not measure.
_ECONOMIZER = ("economizer_outlet.temperature", "economizer_gas_inlet.temperature")
_UNMEASURED = {
    "full": (),
    "middling": _ECONOMIZER,
    "plain": (*_ECONOMIZER, "air.flow", "drum.pressure", "feedwater.pressure", "gas.temperature"),
}
# How often each shape is drawn. A flowmeter can also have those of the second table.
_SHAPES = {"step": 6, "drift": 4, "intermittent": 4, "sluggish": 3, "dead": 3, "frozen": 1}
_FLOW_SHAPES = {"zero-shift": 5, "root-twice": 2, "root-never": 2, "saturated": 4}
_MODES = {  # a step or a drift is a gain in a flow, and else an offset
    "intermittent": FailureMode.INTERMITTENT,
    "zero-shift": FailureMode.ZERO_SHIFT,
    "root-twice": FailureMode.SQUARE_ROOT,
    "root-never": FailureMode.SQUARE_ROOT,
    "saturated": FailureMode.SATURATED,
    "sluggish": FailureMode.SLUGGISH,
    "dead": FailureMode.SLUGGISH,
    "frozen": FailureMode.SLUGGISH,
}


@dataclass(frozen=True)
class Draw:
    seed: int
    scenario: Scenario
    instruments: str  # a key of _UNMEASURED
    written: tuple[str, ...]  # the scenario's faults, as `simulate --fault` takes them

    @property
    def meter_faults(self) -> dict[str, InjectedFault]:
        return {f.target: f for f in self.scenario.faults if f.kind in SENSOR_KINDS}

    def __str__(self) -> str:
        scenario = self.scenario
        lines = [
            f"Seed {self.seed}: {'three boilers' if scenario.boilers > 1 else 'one boiler'} on "
            f"{scenario.fuel.replace('_', ' ')}, with {self.instruments} instruments."
        ]
        names = {tag.name: f" ({tag.description})" for tag in scenario.tags}
        troubles = zip(scenario.faults, self.written, strict=True)
        for fault, text in sorted(troubles, key=lambda pair: pair[0].start):
            until = f" to {fault.end / DAY:.2f}" if fault.end < DURATION else ""
            words = fault.describe() + names.get(fault.target, "")
            lines.append(f"  From day {fault.start / DAY:.2f}{until}, {words}.  [{text}]")
        return "\n".join(lines)


def draw(seed: int) -> Draw:
    """Up to three faulty meters and up to two common causes, after five healthy days."""
    random = Random(seed)
    boilers = random.choice([1, 1, 3])
    fuel = random.choice(["refinery_gas", "natural_gas"])
    instruments = random.choice(list(_UNMEASURED))
    meters = _fitted(Scenario(boilers=boilers), instruments)
    meters = [m for m in meters if m.scale in (FLOW, TEMPERATURE) or "o2" in m.variable]

    count = random.choices([0, 1, 2, 3], [2, 4, 3, 3])[0]
    causes = random.choices([0, 1, 2], [5 if count else 0, 4, 1])[0]
    first = _FIRST_TROUBLE + random.randrange(12 * _HOURS)
    together = random.random() < 0.5

    def onset() -> int:
        return first if together else first + random.randrange(48 * _HOURS)

    written, restarted = [], None
    for cause in random.sample(["fuel", "steam-leak", "blowdown", "stop"], causes):
        boiler, at = f"B{random.randint(1, boilers)}", onset()
        if cause == "stop":
            stands = random.randint(3, 18) * _HOURS
            written.append(f"stop:{boiler},at={at}min,for={stands}min")
            restarted = boiler, at + stands
        else:
            written.append(f"{_common_cause(random, cause, boiler, boilers, fuel)},at={at}min")
    for _ in range(count):
        candidates, at = meters, onset()
        if restarted and random.random() < 0.6:
            candidates, at = [m for m in meters if m.equipment == restarted[0]], restarted[1]
        # Most thermometers hardly enter a balance, so they are drawn less often.
        meter = random.choices(candidates, [1 if m.scale is TEMPERATURE else 3 for m in candidates])
        meters.remove(meter[0])
        lasts = f",for={random.randint(18, 48)}h" if random.random() < 0.25 else ""
        written.append(f"{_meter_fault(random, meter[0])},at={at}min{lasts}")
    scenario = read_scenario("boilers", boilers, "field", False, written, DURATION, fuel=fuel)
    return Draw(seed, scenario, instruments, tuple(written))


def _fitted(scenario: Scenario, instruments: str) -> list[SimulatedTag]:
    return [tag for tag in scenario.tags if not tag.variable.endswith(_UNMEASURED[instruments])]


def _common_cause(random: Random, cause: str, boiler: str, boilers: int, fuel: str) -> str:
    if cause == "fuel":  # each moves the heat in a kilogram by 2 to 12 %
        leaner = [("N2", 2, 7), ("CO2", 1.5, 5)]
        richer = ("H2", 10, 25) if fuel == "refinery_gas" else ("N2", -4, -2)
        species, low, high = random.choice([*leaner, richer])
        over = random.choice(["10min", "10min", "12h"])
        return f"fuel:{species}:{random.uniform(low, high):+.1f},over={over}"
    if cause == "steam-leak" and boilers > 1:
        boiler = random.choice([boiler, "header"])
    return f"{cause}:{boiler}:{random.uniform(1.5, 6):.1f}"


def _meter_fault(random: Random, meter: SimulatedTag) -> str:
    shapes = _SHAPES | (_FLOW_SHAPES if meter.span else {})
    shape = random.choices(list(shapes), list(shapes.values()))[0]
    head, sign = f"{shape}:{meter.name}", random.choice([-1, 1])
    if shape == "zero-shift":
        return f"{head}:{sign * random.uniform(2, 10):+.1f}"
    if shape == "saturated":  # near the middle of the flows that it sees
        usual = 0.2 if "spray" in meter.variable else 0.6
        return f"{head}:{usual * meter.span * random.uniform(0.85, 1.05):.1f}"
    if shape == "sluggish":
        return f"{head}:{random.randint(45, 360)}"
    if shape not in ("step", "drift", "intermittent"):
        return head
    if meter.scale is FLOW:
        size = min(meter.accuracy * random.uniform(2, 10), 30)
    elif meter.scale is TEMPERATURE:
        size = meter.accuracy * random.uniform(3, 10)
    else:  # under the O2 trim, a probe that reads much too high starves the flame
        size = random.uniform(0.7, 1.2 if sign > 0 else 2.5)
    timing = {"drift": f",over={random.randint(12, 60)}h", "step": ""}
    return f"{head}:{sign * size:+.1f}{timing.get(shape, f',daily={random.randint(4, 10)}h')}"


def monitor(drawn: Draw) -> Results:
    history = field_history(drawn.scenario, drawn.seed, DURATION, _INTERVAL)
    fitted = _fitted(drawn.scenario, drawn.instruments)
    sections = yaml.safe_load(plant_file(drawn.scenario, more={"analysis": _ANALYSIS}))
    sections["tags"] = {tag.name: sections["tags"][tag.name] for tag in fitted}
    with TemporaryDirectory() as folder:
        (path := Path(folder, "plant.yaml")).write_text(yaml.safe_dump(sections, sort_keys=False))
        engine = Engine(load_plant(path))
    columns = [drawn.scenario.tags.index(tag) for tag in fitted]
    engine.add(*as_samples(START + history.time, history.readings[:, columns]))
    return engine.finish()


@dataclass
class DrawScore:
    """The lists hold sentences, one for each breach."""

    seed: int
    counts: Counter[str] = field(default_factory=Counter)
    most_findings: int = 0  # that accused one faulty meter
    wrong_confirmations: list[str] = field(default_factory=list)
    doubled: list[str] = field(default_factory=list)  # meters with two open findings
    wrong_modes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)  # that the engine contained


def judge(drawn: Draw, versions: Sequence[Finding]) -> DrawScore:
    """`versions` has every version of every finding, in the order in which they were published."""
    score, faults = DrawScore(drawn.seed), drawn.meter_faults
    confirmed = [version for version in versions if version.confirmed]
    score.counts["confirmations"] = len({(v.id, v.tags) for v in confirmed})
    wrong = {(v.id, v.tags[0]) for v in confirmed if not _is_about(v, faults.get(v.tags[0]))}
    score.wrong_confirmations = [f"{identity} confirms {tag}" for identity, tag in sorted(wrong)]
    score.doubled = _doubled(versions)
    for tag, fault in faults.items():
        naming = [v for v in versions if tag in v.tags and _is_about(v, fault)]
        alone = [v for v in naming if v.accuses_meter and len(v.tags) == 1]
        score.counts.update(faults=1, found=int(bool(naming)), alone=int(bool(alone)))
        score.counts["confirmed"] += any(version.confirmed for version in alone)
        accusing = {v.id for v in versions if v.accuses_meter and tag in v.tags}
        score.most_findings = max(score.most_findings, len(accusing))
        if alone:
            plain = FailureMode.GAIN if fault.unit == "%" else FailureMode.OFFSET
            given, right = alone[-1].mode, _MODES.get(fault.kind, plain)
            if given and given != right:
                score.wrong_modes.append(f"{tag} is called {given}, not {right}")
            else:
                score.counts["modes right" if given else "modes not given"] += 1
    return score


def _is_about(version: Finding, fault: InjectedFault | None) -> bool:
    """A meter is healthy before its fault, and again some time after it."""
    if fault is None:
        return False
    opened = version.returned or version.raised
    return version.updated >= START + fault.start and opened <= START + fault.end + _AFTERMATH


def _doubled(versions: Iterable[Finding]) -> list[str]:
    """A finding on a group counts for each member. One may give way to another in an instant."""
    suspects: dict[str, tuple[str, ...]] = {}
    doubled: dict[str, str] = {}
    for time, published in groupby(versions, lambda version: version.updated):
        for version in published:
            is_open = version.accuses_meter and version.cleared is None
            suspects[version.id] = version.tags if is_open else ()
        for tag, count in Counter(tag for tags in suspects.values() for tag in tags).items():
            if count > 1:
                both = " and ".join(identity for identity in suspects if tag in suspects[identity])
                doubled.setdefault(tag, f"{tag} is in {both} on day {_day(time)}")
    return list(doubled.values())


def _day(time: float) -> str:
    return f"{(time - START) / DAY:.2f}"


def _scored(drawn: Draw, results: Results) -> DrawScore:
    score = judge(drawn, results.findings)
    score.errors = [failure.trace for failure in results.failures[:1]]
    return score


def try_seed(seed: int) -> DrawScore:
    began, drawn = process_time(), draw(seed)
    score = _scored(drawn, monitor(drawn))
    score.counts["milliseconds"] = round(1000 * (process_time() - began))
    return score


def story(seed: int) -> Iterator[str]:
    """The draw, each version that changes what a finding says, and the breaches."""
    drawn = draw(seed)
    yield str(drawn)
    results, said = monitor(drawn), dict[str, str]()
    for version in results.findings:
        gist = [version.kind, ",".join(version.tags) or version.equipment, version.mode]
        if version.confirmed:
            gist.append("CONFIRMED")
        if version.cleared is not None:
            gist.append("withdrawn" if version.withdrawn else "cleared")
        if said.get(version.id) != (words := " ".join(filter(None, gist))):
            said[version.id] = words
            yield f"  {_day(version.updated)}  {version.id}  {words}: {version.headline}"
    score = _scored(drawn, results)
    for breach in (*score.wrong_confirmations, *score.doubled, *score.wrong_modes, *score.errors):
        yield f"  WRONG: {breach}"


def figures(seeds: Sequence[int]) -> Iterator[Figure]:
    with ProcessPoolExecutor(min(cores(), len(seeds)), get_context("spawn")) as pool:
        scores = list(pool.map(try_seed, seeds))
    counts = sum((score.counts for score in scores), Counter[str]())

    def breaches(what: str, name: str, target: str = "0") -> Figure:
        count = sum(len(getattr(score, name)) for score in scores)
        where = " ".join(str(score.seed) for score in scores if getattr(score, name))
        return Figure(what, str(count), f"seeds {where}" if where else "", target, not count)

    each = counts["milliseconds"] / 1000 / len(scores)
    yield Figure("Draws", str(len(scores)), f"{each:.1f} processor seconds each")
    yield Figure("Faulty meters", str(counts["faults"]))
    yield Figure("Found, alone or among other suspects", str(counts["found"]))
    yield Figure("Named alone", str(counts["alone"]), f"{counts['confirmed']} confirmed")
    yield Figure("Confirmations", str(counts["confirmations"]))
    yield breaches("Wrong confirmations", "wrong_confirmations")
    yield breaches("Meters with two open findings", "doubled")
    most = max(scores, key=lambda score: score.most_findings)
    yield Figure("Most findings for one fault", str(most.most_findings), f"seed {most.seed}")
    yield Figure("Modes right, of the meters named alone", str(counts["modes right"]))
    yield breaches("Modes wrong", "wrong_modes", target="")
    yield Figure("Modes not given", str(counts["modes not given"]))
    yield breaches("Draws with an error in the engine", "errors")


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    return figures(range(1 if quick else 300))


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.random_faults",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--draws", type=int, default=300, help="how many to count")
    parser.add_argument("--first", type=int, default=0, help="the first of their seeds")
    parser.add_argument("--seeds", type=int, nargs="+", help="print these draws instead")
    arguments = parser.parse_args()
    if arguments.draws < 1 or min(arguments.seeds or [arguments.first]) < 0:
        parser.error("--draws must be at least 1, and no seed can be negative.")
    if arguments.seeds:
        for seed in arguments.seeds:
            print(*story(seed), sep="\n", end="\n\n", flush=True)
    else:
        for figure in figures(range(arguments.first, arguments.first + arguments.draws)):
            print(figure.text(judged=True))


if __name__ == "__main__":
    main()
