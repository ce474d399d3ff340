"""What can go wrong, and how users write it."""

from collections.abc import Mapping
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
ERROR_KINDS = ("step", "drift", "intermittent")  # a gain or an offset, which controllers act on
DP_KINDS = ("zero-shift", "root-twice", "root-never")  # of a differential-pressure flowmeter
DISTORTING_KINDS = (*DP_KINDS, "saturated", "sluggish", "dead")  # controllers do not see these
SENSOR_KINDS = (*ERROR_KINDS, *DISTORTING_KINDS, "frozen", "noisy", "lost")
EXAMPLES = {
    "step": "step:FT-104:+5%",
    "drift": "drift:AT-106:+1,at=2d,over=3d",
    "frozen": "frozen:TT-114,for=12h",
    "noisy": "noisy:FT-103:3%",
    "lost": "lost:B1.air.flow",
    "intermittent": "intermittent:FT-104:-6%,at=22h,daily=6h",
    "zero-shift": "zero-shift:FT-104:+4%",
    "root-twice": "root-twice:FT-103",
    "root-never": "root-never:FT-103",
    "saturated": "saturated:FT-104:260",
    "sluggish": "sluggish:FT-104:90min",
    "dead": "dead:AT-106",
    "fouling": "fouling:B1.economizer:25%",
    "steam-leak": "steam-leak:B1:3%",
    "tube-leak": "tube-leak:B1:3%",
    "blowdown": "blowdown:B1:3%",
    "fuel": "fuel:H2:+15",
    "stop": "stop:B1,for=8h",
}
FUEL_SPECIES = (*design.FUEL_GAS, "N2", "CO2")
WITHOUT_SIZE = ("frozen", "lost", "dead", "root-twice", "root-never", "stop")

_SUDDEN = (*WITHOUT_SIZE, "saturated", "sluggish")
_NIGHT = 6 * 3600.0  # how long an intermittent error lasts each day, unless it is given
_STOP = 8 * 3600.0  # how long a boiler stands, unless it is given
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
    daily: float = DAY  # it is in force for this long in each 24 hours from its start

    def in_force(self, time: Number) -> Number:
        return (self.start <= time) & (time < self.end) & ((time - self.start) % DAY < self.daily)

    def strength(self, time: float) -> float:
        """The share of its full size that the fault has at this time: 0 unless it is in force."""
        if not self.in_force(time):
            return 0.0
        return min((time - self.start) / self.over, 1.0) if self.over else 1.0

    def describe(self) -> str:
        size = f"{abs(self.size):g} {self.unit}"
        way = "high" if self.size > 0 else "low"
        top = f"{self.size:g} {self.unit}" if self.size else "its last reading"
        words = {
            "step": f"{self.target} reads {size} {way}",
            "intermittent": f"{self.target} reads {size} {way}",
            "zero-shift": f"{self.target} has its zero {size} of its differential's span too {way}",
            "root-twice": f"{self.target} has its square root taken twice",
            "root-never": f"{self.target} has no square root taken",
            "saturated": f"{self.target} cannot read above {top}",
            "sluggish": f"{self.target} lags by {size}",
            "dead": f"{self.target} stays flat but for a little noise",
            "drift": f"{self.target} drifts until it reads {size} {way}",
            "frozen": f"{self.target} freezes",
            "noisy": f"{self.target} scatters by {size}",
            "lost": f"{self.target} is lost",
            "fouling": f"{self.target} loses {size} of its heat transfer",
            "steam-leak": f"{self.target} leaks {size} of its rated steam",
            "tube-leak": f"{self.target} leaks {size} of its rated flow into the furnace",
            "blowdown": f"{self.target} blows down a further {size} of its rated flow",
            "stop": f"{self.target} is stopped",
            "fuel": f"the fuel's {self.target} goes {'up' if self.size > 0 else 'down'} {size}",
        }[self.kind]
        return f"{words} for {self.daily / 3600:g} h each day" if self.daily < DAY else words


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
        return [tag.name for tag in tags if tag.span or kind not in DP_KINDS]
    if equipment == list(EXCHANGERS):
        return equipment if kind == "fouling" else []
    boilers = [name for name in equipment if name != HEADER]
    return {
        "fouling": [f"{boiler}.{surface}" for boiler in boilers for surface in SURFACES],
        "steam-leak": equipment,
        "tube-leak": boilers,
        "blowdown": boilers,
        "stop": boilers,
        "fuel": list(FUEL_SPECIES),
    }[kind]


def parse_fault(
    text: str,
    tags: tuple[SimulatedTag, ...],
    start: float,
    gas: Mapping[str, float] = design.FUEL_GAS,
) -> InjectedFault:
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
    size, unit = _size(kind, target, rest[1] if len(rest) > 1 else "", tags, gas)

    times = {"at": start, "over": _GRADUAL.get(kind, 0.0), "for": _STOP if kind == "stop" else inf}
    if kind in SENSOR_KINDS:
        times["daily"] = _NIGHT if kind == "intermittent" else DAY
    for option in options:
        key, _, value = option.partition("=")
        if key.strip() not in times:
            raise ValueError(f"{option!r} is not one of {', '.join(f'{k}=TIME' for k in times)}")
        times[key.strip()] = seconds(value)
    if kind in _SUDDEN and times["over"]:
        raise ValueError(f"{kind} takes effect at once: leave out over=, or write for=")
    if times["for"] < 60:
        raise ValueError("a fault lasts a minute at least: make for= longer")
    if not 60 <= (daily := times.get("daily", DAY)) <= DAY:
        raise ValueError("daily= must be from 1min to 24h")
    end = times["at"] + times["for"]
    return InjectedFault(kind, target, size, unit, times["at"], times["over"], end, daily)


def _target(kind: str, word: str, tags: tuple[SimulatedTag, ...]) -> str:
    names = {name: name for name in targets(kind, tags)}
    if not names:
        raise ValueError(f"the exchangers take sensor faults and fouling, but not {kind}")
    listing = ", ".join(names)
    if kind in SENSOR_KINDS:
        tags = tuple(tag for tag in tags if tag.name in names)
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


def _size(
    kind: str, target: str, text: str, tags: tuple[SimulatedTag, ...], gas: Mapping[str, float]
) -> tuple[float, str]:
    if kind in WITHOUT_SIZE:
        if text:
            raise ValueError(f"{kind} has no size: write {EXAMPLES[kind]}")
        return 0.0, ""
    size, written = split_amount(text) if text else (None, "")
    spellings: tuple[str, ...]
    if kind == "zero-shift":
        unit, spellings, default, least, most = "%", ("", "%"), 4.0, -20.0, 20.0
    elif kind == "sluggish":
        unit, spellings, default, least, most = "min", ("", "min"), 90.0, 1.0, 1440.0
    elif kind == "saturated":  # without a size, the range ends at the last reading
        unit = next(tag.scale.unit for tag in tags if tag.name == target)
        spellings, default, least, most = ("", unit), 0.0, 0.0, 10_000.0
    elif kind in SENSOR_KINDS:
        tag = next(tag for tag in tags if tag.name == target)
        unit, spellings, default, most = sensor_sizes(tag)
        least = -most
        if kind == "noisy":
            default, least, most = default / 2, 0.0, most / 3
    elif kind == "fuel":
        share = gas.get(target, 0.0)
        least, most = -min(share, 30.0), min(design.MOST_OF_A_SPECIES - share, 30.0)
        unit, spellings, default = "points", ("", "%", "points"), min(10.0, most)
    else:
        unit, spellings, least = "%", ("", "%"), 0.0
        default, most = (25.0, 60.0) if kind == "fouling" else (3.0, 10.0)
    if size is None:
        return default, unit
    if written not in spellings:
        raise ValueError(f"give the size for {target} in {unit}, for example {default or size:g}")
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
