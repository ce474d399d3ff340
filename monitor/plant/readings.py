"""Tags and assumed values: what each is of, and how well it is known."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite, isnan
from typing import NamedTuple

from monitor.core.display import is_electric
from monitor.core.errors import SettingError, nearest, offer
from monitor.core.fields import check_size, split_amount
from monitor.core.units import Conventions, Unit, difference_unit, is_amount, parse_unit, per_hour
from monitor.core.wording import difference, level, listed
from monitor.equipment.base import Formula, Layout, Variable
from monitor.physics import gases
from monitor.plant.bases import VOLUMES, converts, factor_of, is_higher
from monitor.plant.sections.settings import Assumption, TagSettings
from rules.text import Text

HALF_WIDTH = 1.959964  # sigmas in a 95 % half-width
# Of an accuracy or an assumed value. The solver multiplies several together, which must not
# overflow. In a history file, too, a number beyond this is no reading.
_LARGEST = 1e20
_MOST_NAMED = 3  # of a shared tag's variables, where people read what it measures


class Accuracy(NamedTuple):
    """A 95 % half-width: one part is zero."""

    of_reading: float
    absolute: float  # in the tag's unit

    def at(self, reading: float) -> float:
        return self.absolute + self.of_reading * abs(reading)


@dataclass(frozen=True)
class Tag:
    name: str
    variables: tuple[str, ...]  # all that it measures: several, if units or ports share it
    serves: tuple[str, ...]  # the equipment of each of those
    measures: str  # for people: its variables, or a fuel's property
    unit: Unit
    quantity: str
    accuracy: Accuracy
    low: float  # these three are in the tag's unit
    high: float
    typical: float
    max_age: float | None
    description: str
    asset: str
    gain: float = 1.0  # its `scale`: what turns a raw value into one in its unit
    basis: str = ""  # LHV or HHV, for a fuel that is metered as heat
    counts: str = ""  # a counter's unit, such as Nm3; `unit` is then that of its rate
    rollover: float = inf  # the raw total at which a counter shows zero again

    @property
    def variable(self) -> str:
        """The first, under which it is recorded and published."""
        return self.variables[0]

    @property
    def equipment(self) -> str:
        return self.serves[0]

    @property
    def is_shared(self) -> bool:
        return len(self.variables) > 1

    def reading_text(self, value: float) -> Text:
        return level(value, self.unit, electric=is_electric(self.variable), basis=self.basis)

    def error_text(self, size: float, unit: str, form: str = "", bare: bool = False) -> Text:
        """`unit` is the tag's own, or % of the true value for a flow."""
        shown = unit if self.quantity == "flow" else difference_unit(unit)
        own, electric = shown == self.unit.text, is_electric(self.variable)
        return difference(
            size, self.unit if own else shown, form, electric=electric, basis=self.basis, bare=bare
        )


def canonical(name: str) -> str:
    """A variable's name, with any species in it given by formula."""
    stream, dot, quantity = name.strip().rpartition(".")
    formula = gases.find_species(quantity[2:]) if quantity.startswith("x_") else None
    return f"{stream}{dot}x_{formula}" if formula else name.strip()


def find_variable(layout: Layout, name: str, path: tuple[str | int, ...]) -> Variable:
    if found := layout.find(canonical(name)):
        return found
    shown = [known for known in layout.names if (v := layout.find(known)) and not v.hidden]
    raise SettingError(path, f"unknown variable {name!r}.{_hint(name, shown)}")


def _hint(name: str, known: list[str]) -> str:
    """Judges only the part that is wrong: whole names are all alike, so any would be close."""
    stream, _, quantity = name.rpartition(".")
    parts = [other.rpartition(".")[::2] for other in known]
    quantities = [own for owner, own in parts if owner == stream]
    if longer := [f"'{stream}.{own}'" for own in quantities if own.startswith(f"{quantity}_")]:
        return f" Did you mean {' or '.join(longer)}?"
    if close := nearest(quantity, quantities):
        return close.replace("'", f"'{stream}.", 1)
    unit, _, port = stream.rpartition(".")
    streams = [owner.rpartition(".")[::2] for owner, own in parts if own == quantity]
    if unit and (ports := [own for owner, own in streams if owner == unit]):
        close = nearest(port, ports).replace("'", f"'{unit}.", 1).replace("'?", f".{quantity}'?")
        return close or f" The ports of {unit} with a {quantity} are: {', '.join(ports)}."
    if quantities and unit:
        return f" {stream} has: {', '.join(quantities)}."
    return offer(name, known)


def is_relative(unit: Unit, variable: Variable) -> bool:
    """Whether a tag in this unit only rises and falls with its flow, as a damper does."""
    in_percent = unit.basis == "fraction" and unit.scale == 0.01
    return in_percent and variable.quantity.name == "flow" and variable.whole is None


def read_unit(text: str, variable: Variable, site: Conventions, path: tuple[str, ...]) -> Unit:
    try:
        unit = parse_unit(text, site)
    except ValueError as error:
        raise SettingError(path, str(error)) from None
    quantity = variable.quantity
    if converts(unit, variable) or (path[0] == "tags" and is_relative(unit, variable)):
        return unit
    if unit.basis not in quantity.bases:
        what = f"{text!r} is a unit of {unit.basis.replace('_', ' ')}" if text else "needs a unit"
        raise SettingError(
            path, f"{what}, but {variable.name} needs one like {quantity.unit or '%'!r}."
        )
    if unit.basis in VOLUMES and variable.mass_per(unit.basis) is None:
        raise SettingError(
            path,
            f"{text!r} is {VOLUMES[unit.basis]}, which cannot be turned into a mass for "
            f"{variable.name}. Use a mass flow such as 't/h', or give the fluid's density.",
        )
    return unit


def read_tag_unit(name: str, tag: TagSettings, variable: Variable, site: Conventions) -> Unit:
    """For a counter, that of its rate."""
    path = "tags", name, "unit"
    if is_amount(tag.unit) and not tag.counter:
        text = f"Add `counter: true` if it is a running total, or write {per_hour(tag.unit)!r}."
        raise SettingError(path, f"{tag.unit!r} is an amount, and not a rate. {text}")
    if tag.counter and variable.quantity.name not in ("flow", "power"):
        text = f"is only for a flow or a power, and not for {variable.name}."
        raise SettingError(("tags", name, "counter"), text)
    if tag.counter and not is_amount(tag.unit):
        text = (
            f"a counter needs an amount, such as 't', 'Nm3', 'm3' or 'MWh', and not {tag.unit!r}."
        )
        raise SettingError(path, text)
    return read_unit(tag.rate_unit, variable, site, path)


def read_accuracy(
    text: str, unit: Unit, span: tuple[float, float] | None, path: tuple[str, ...]
) -> Accuracy:
    try:
        accuracy = _accuracy(text, unit, span)
        check_size(max(accuracy), smallest=0.0, largest=_LARGEST)
    except ValueError as error:
        message = str(error)
        raise SettingError(path, message if message[-1] in ".?" else f"{message}.") from None
    return accuracy


def _accuracy(text: str, unit: Unit, span: tuple[float, float] | None) -> Accuracy:
    number, rest = split_amount(re.sub(r"^(±|\+/?-)", "", text.strip(" \u201c\u201d")))
    words = rest.lower().replace(" ", "")
    if number <= 0:
        raise ValueError("must be above zero")
    if words in ("%", "%ofreading", "%rdg"):
        return Accuracy(number / 100, 0.0)
    if words in ("%ofspan", "%ofrange", "%fs"):
        if span is None:
            raise ValueError("a percentage of span needs the tag's `range`")
        return Accuracy(0.0, number / 100 * (span[1] - span[0]))
    if words in ("", "points") or rest == unit.text:
        return Accuracy(0.0, number)
    own = parse_unit(rest)
    if own.basis != unit.basis:
        raise ValueError(f"write it as '2 %' of reading, or as a number of {unit.text}")
    return Accuracy(0.0, number * own.scale / unit.scale)


def read_tag(
    name: str, settings: TagSettings, variables: Sequence[Variable], unit: Unit, observed: Variable
) -> Tag:
    """`observed` is what the tag reads directly: its variable, or its alias."""
    variable, quantity, typical = variables[0], observed.quantity, observed.typical
    low, high = quantity.low, quantity.high
    if low == 0 and quantity.proportional:
        # A meter at rest may read a little below zero. Where no size is known, flow may reverse.
        low, high = (-inf, inf) if isnan(typical) else (-0.05 * typical, 100 * typical)
    elif low == 0 and isfinite(high):
        low, high = -0.005 * high, 1.05 * high
    low, high = settings.range or (unit.from_si(low), unit.from_si(high))
    basis = ""
    if unit.basis == "power" and variable.heating_value:
        basis = "HHV" if is_higher(unit, settings.heating_value) else "LHV"
    as_written = len(variables) > 1 or settings.listed[0].startswith("fuels.")
    return Tag(
        name,
        tuple(each.name for each in variables),
        tuple(each.owner for each in variables),
        str(listed(settings.listed, most=_MOST_NAMED)) if as_written else variable.name,
        unit,
        quantity.name,
        read_accuracy(settings.accuracy, unit, settings.range, ("tags", name, "accuracy")),
        low,
        high,
        unit.from_si(typical),
        settings.max_age,
        settings.description,
        settings.asset,
        settings.scale,
        basis,
        settings.unit if settings.counter else "",
        inf if isinstance(settings.counter, bool) else settings.counter.rollover,
    )


class Assumed(NamedTuple):
    """In SI, on the basis of its unit."""

    value: float
    sigma: float
    factor: Formula | None  # the variable over the value, if that is on another basis


def read_assumption(
    key: str, settings: Assumption, variable: Variable, site: Conventions
) -> Assumed:
    path, quantity = ("assumed", key), variable.quantity
    unit = read_unit(settings.unit, variable, site, (*path, "unit"))
    if unit.basis in VOLUMES:
        raise SettingError((*path, "unit"), "give an assumed flow by mass, such as 't/h'.")
    factor = factor_of(unit, variable, settings.heating_value, path)
    value = unit.to_si(settings.value)
    high = 1.0 if factor and unit.basis == "fraction" else quantity.high
    if not quantity.low <= value <= high:
        ends = (f"{unit.from_si(end):.4g}" for end in (quantity.low, high))
        text = f"is impossible: it must be from {' to '.join(ends)} {unit.text}".rstrip()
        raise SettingError((*path, "value"), f"{text}. Check the value and its `unit`.")
    try:
        check_size(value, smallest=0.0, largest=_LARGEST)
    except ValueError as error:
        raise SettingError((*path, "value"), f"{error}.") from None
    if settings.accuracy is None or re.fullmatch(r"0\.?0* *%?", settings.accuracy):
        return Assumed(value, 0.0, factor)
    accuracy = read_accuracy(settings.accuracy, unit, None, (*path, "accuracy"))
    half_width = accuracy.absolute + accuracy.of_reading * abs(settings.value)
    return Assumed(value, half_width * unit.scale / HALF_WIDTH, factor)
