"""What can go wrong, and how users write it."""

from dataclasses import dataclass
from math import inf

from monitor.core.arrays import Number
from monitor.core.errors import nearest
from monitor.core.fields import split_amount
from monitor.simulation.model import design
from monitor.simulation.model.boiler import SURFACES
from monitor.simulation.tags import EXCHANGERS, HEADER, PERCENT, PRESSURE, TEMPERATURE, SimulatedTag

DAY = 86400.0
FORM = "KIND:TARGET[:SIZE][,at=TIME][,over=TIME][,for=TIME]"
SENSOR_KINDS = ("step", "drift", "frozen", "noisy", "lost")
EXAMPLES = {
    "step": "step:FT-104:+5%",
    "drift": "drift:AT-106:+1,at=2d,over=3d",
    "frozen": "frozen:TT-114,for=12h",
    "noisy": "noisy:FT-103:3%",
    "lost": "lost:B1.air.flow",
    "fouling": "fouling:B1.economizer:25%",
    "steam-leak": "steam-leak:B1:3%",
    "tube-leak": "tube-leak:B1:3%",
    "fuel": "fuel:H2:+15",
}
FUEL_SPECIES = (*design.FUEL_GAS, "N2", "CO2")

_GRADUAL = {"drift": 2 * DAY, "fouling": 2 * DAY, "fuel": 600.0, "tube-leak": 600.0}
_SECONDS = {"s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": DAY, "day": DAY, "days": DAY}


@dataclass(frozen=True)
class InjectedFault:
    """Times are seconds from the start of the run."""

    kind: str
    target: str  # a tag's name, a surface such as B1.economizer, equipment, or a species
    size: float  # in `unit`
    unit: str  # "%" is of the true value; "points" is on a scale that is itself in percent
    start: float
    over: float = 0.0
    end: float = inf

    def in_force(self, time: Number) -> Number:
        return (self.start <= time) & (time < self.end)

    def strength(self, time: float) -> float:
        """The share of its full size that the fault has at this time: 0 unless it is in force."""
        if not self.in_force(time):
            return 0.0
        return min((time - self.start) / self.over, 1.0) if self.over else 1.0

    def describe(self) -> str:
        size = f"{abs(self.size):g} {self.unit}"
        way = "high" if self.size > 0 else "low"
        return {
            "step": f"{self.target} reads {size} {way}",
            "drift": f"{self.target} drifts until it reads {size} {way}",
            "frozen": f"{self.target} freezes",
            "noisy": f"{self.target} scatters by {size}",
            "lost": f"{self.target} is lost",
            "fouling": f"{self.target} loses {size} of its heat transfer",
            "steam-leak": f"{self.target} leaks {size} of its rated steam",
            "tube-leak": f"{self.target} leaks {size} of its rated flow into the furnace",
            "fuel": f"the fuel's {self.target} goes {'up' if self.size > 0 else 'down'} {size}",
        }[self.kind]


def seconds(text: str) -> float:
    """`90min`, `12h` or `2d`."""
    try:
        number, unit = split_amount(text)
    except ValueError:
        number, unit = -1.0, ""
    if number != 0 and (unit not in _SECONDS or not 0 < number < 1e9):
        raise ValueError(f"{text!r} is not a time: write it like 30s, 90min, 12h or 2d")
    return number * _SECONDS.get(unit, 0.0)


def targets(kind: str, tags: tuple[SimulatedTag, ...]) -> list[str]:
    """Everything that this kind of fault can strike."""
    equipment = list(dict.fromkeys(tag.equipment for tag in tags))
    if kind in SENSOR_KINDS:
        return [tag.name for tag in tags]
    if equipment == list(EXCHANGERS):
        return equipment if kind == "fouling" else []
    boilers = [name for name in equipment if name != HEADER]
    return {
        "fouling": [f"{boiler}.{surface}" for boiler in boilers for surface in SURFACES],
        "steam-leak": equipment,
        "tube-leak": boilers,
        "fuel": list(FUEL_SPECIES),
    }[kind]


def parse_fault(text: str, tags: tuple[SimulatedTag, ...], start: float) -> InjectedFault:
    """`start` applies when the text has no `at`. Raises ValueError with the remedy."""
    head, *options = (part.strip() for part in text.split(","))
    kind, *rest = (part.strip() for part in head.split(":"))
    kind = kind.lower().replace("_", "-")
    if kind not in EXAMPLES:
        raise ValueError(
            f"{kind!r} is not a kind of fault.{nearest(kind, EXAMPLES)} "
            f"Write {FORM}, for example {EXAMPLES['step']}. The kinds are {', '.join(EXAMPLES)}."
        )
    if len(rest) not in (1, 2):
        raise ValueError(f"write {FORM}, for example {EXAMPLES[kind]}")
    target = _target(kind, rest[0], tags)
    size, unit = _size(kind, target, rest[1] if len(rest) > 1 else "", tags)

    times = {"at": start, "over": _GRADUAL.get(kind, 0.0), "for": inf}
    for option in options:
        key, _, value = option.partition("=")
        if key.strip() not in times:
            raise ValueError(f"{option!r} is not one of at=TIME, over=TIME and for=TIME")
        times[key.strip()] = seconds(value)
    if kind in ("frozen", "lost") and times["over"]:
        raise ValueError(f"a signal is {kind} at once: leave out over=, or write for=")
    if times["for"] < 60:
        raise ValueError("a fault lasts a minute at least: make for= longer")
    return InjectedFault(
        kind, target, size, unit, times["at"], times["over"], times["at"] + times["for"]
    )


def _target(kind: str, word: str, tags: tuple[SimulatedTag, ...]) -> str:
    names = {name: name for name in targets(kind, tags)}
    if not names:
        raise ValueError(f"the exchangers take sensor faults and fouling, but not {kind}")
    listing = ", ".join(names)
    if kind in SENSOR_KINDS:
        names |= {tag.variable: tag.name for tag in tags}
        first = [tag for tag in tags if tag.equipment in ("B1", *EXCHANGERS)]
        listing = ", ".join(f"{tag.name} ({tag.variable})" for tag in first)
        if len(first) < len(tags):
            listing += "; FT-201 and so on for the other boilers; FT-001 on the header"
    elif kind == "fouling":
        names |= {name.split(".")[0]: name for name in names if name.endswith("economizer")}
    for name, target in names.items():
        if name.lower() == word.lower():
            return target
    raise ValueError(f"{kind} cannot strike {word!r}.{nearest(word, names)} Choose from {listing}.")


def _size(kind: str, target: str, text: str, tags: tuple[SimulatedTag, ...]) -> tuple[float, str]:
    if kind in ("frozen", "lost"):
        if text:
            raise ValueError(f"a {kind} signal has no size: write {EXAMPLES[kind]}")
        return 0.0, ""
    size, written = split_amount(text) if text else (None, "")
    if kind in SENSOR_KINDS:
        tag = next(tag for tag in tags if tag.name == target)
        unit, spellings, default, most = sensor_sizes(tag)
        least = -most
        if kind == "noisy":
            default, least, most = default / 2, 0.0, most / 3
    elif kind == "fuel":
        unit, spellings, default = "points", ("", "%", "points"), 10.0
        least, most = -min(design.FUEL_GAS.get(target, 0.0), 30.0), 30.0
    else:
        unit, spellings, least = "%", ("", "%"), 0.0
        default, most = (25.0, 60.0) if kind == "fouling" else (3.0, 10.0)
    if size is None:
        return default, unit
    if written not in spellings:
        raise ValueError(f"give the size for {target} in {unit}, for example {default:g}")
    if size == 0 or not least <= size <= most:
        raise ValueError(f"the size must be from {least:g} to {most:g} {unit}, and not zero")
    return size, unit


def sensor_sizes(tag: SimulatedTag) -> tuple[str, tuple[str, ...], float, float]:
    """The unit of an error in this tag, its spellings, a typical error and the largest."""
    if tag.scale is TEMPERATURE:
        return "K", ("", "K", "C", "degC", "°C"), 5 * tag.accuracy, 60.0
    if tag.scale is PERCENT:
        return "points", ("", "%", "points"), *((5.0, 15.0) if tag.relative else (1.0, 3.0))
    return "%", ("", "%"), 4 * tag.accuracy, 15.0 if tag.scale is PRESSURE else 30.0
