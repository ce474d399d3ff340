"""Amounts, lists and counts as a sentence has them."""

import math
from collections.abc import Sequence
from typing import Any

from monitor.core.units import Unit, result_unit
from rules.text import Amount, Text, joined, say

NOTHING = "\u2013"  # in the place of a number that is not known
LEAST_POINTS = 0.005  # of efficiency: a smaller effect would be written as 0.00


def level(value: float, unit: Unit | str, form: str = "", **kind: Any) -> Text:
    """Such as what a meter reads. `value` is in `unit`, and `kind` has more fields of `Amount`.

    A `form` that is empty, or is only "+", gets `few_digits`.
    """
    unit = result_unit(unit) if isinstance(unit, str) else unit
    if form in ("", "+"):
        form += few_digits(value)
    in_si = float(value * unit.scale if kind.get("difference") else unit.to_si(value))
    return Text(Amount(in_si, unit.text, float(unit.scale), float(unit.offset), form, **kind))


def difference(value: float, unit: Unit | str, form: str = "", **kind: Any) -> Text:
    """Such as an error, an uncertainty or an imbalance."""
    return level(value, unit, form, difference=True, **kind)


def size(value: float, unit: str, form: str, **kind: Any) -> Text:
    """Of something that is said to be there, so it gets more digits than would round it to 0."""
    return difference(value, unit, form if float(format(value, form)) else "", **kind)


def few_digits(value: float) -> str:
    """The `form` for an estimate."""
    return ".0f" if abs(value) >= 100 else ".1f" if abs(value) >= 1 else ".2g"


def roughly(value: float) -> str:
    return format(value, few_digits(value))


def sentence(text: str) -> Text:
    """With a capital letter."""
    first, *rest = Text(text).parts or ("",)
    return Text(first[:1].upper() + first[1:] if isinstance(first, str) else first, *rest)


def listed(words: Sequence[str], joint: str = "and", most: int = 8) -> Text:
    """Such as "A, B and C", or "A, B and 5 more"."""
    words = [*words[: most - 1], f"{len(words) - most + 1} more"] if len(words) > most else words
    if len(words) < 2:
        return Text(*words)
    return say("{} {} {}", joined(words[:-1], ", "), joint, words[-1])


def some(names: Sequence[str], most: int = 6) -> str:
    """Such as "A, B, C", or "A, B, C and 4 more"."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def plural(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def _places(value: float, digits: int) -> int:
    return min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 8) if value else 0


def number(value: float | None, digits: int = 4, unit: str = "", signed: bool = False) -> str:
    """Of a value that is in the site's units already."""
    if value is None or not math.isfinite(value):
        return NOTHING
    value = round(value, 8) + 0.0
    return f"{value:{'+' if signed and value else ''},.{_places(value, digits)}f} {unit}".rstrip()


def interval(value: float, uncertainty: float | None, unit: str = "", signed: bool = False) -> str:
    """The value to as many places as two digits of its uncertainty."""
    if not uncertainty or not uncertainty > 1e-7 * abs(value) or math.isinf(uncertainty):
        return number(value, 4, unit, signed)
    places = _places(uncertainty, 2)
    if uncertainty >= 1000:  # more digits than that would only seem exact
        digits = 1 - math.floor(math.log10(uncertainty))
        value, uncertainty = round(value, digits), round(uncertainty, digits)
    shown = f"{round(value, places) + 0.0:{'+' if signed else ''},.{places}f}"
    return f"{shown} ± {uncertainty:,.{places}f} {unit}".rstrip()
