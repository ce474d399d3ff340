"""Numbers and names, as a reader wants them."""

import math

_NAMES = {
    "efficiency": "Efficiency (LHV)",
    "efficiency_hhv": "Efficiency (HHV)",
    "efficiency_direct": "Raw efficiency, direct",
    "efficiency_indirect": "Raw efficiency, by losses",
    "o2_ratio": "Calculated over measured O2",
}
_CAPITALS = {"co": "CO", "co2": "CO2", "o2": "O2", "ua": "UA", "hhv": "HHV", "lhv": "LHV"}
NOTHING = "\u2013"


def plural(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def title(name: str) -> str:
    """Of a KPI or a balance."""
    words = " ".join(_CAPITALS.get(word, word) for word in name.split("_"))
    return _NAMES.get(name) or words[:1].upper() + words[1:]


def _places(value: float, digits: int) -> int:
    return min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 8) if value else 0


def number(value: float | None, digits: int = 4, unit: str = "", signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return NOTHING
    value = round(value, 8) + 0.0
    return f"{value:{'+' if signed and value else ''},.{_places(value, digits)}f} {unit}".rstrip()


def interval(value: float, uncertainty: float | None, unit: str = "", signed: bool = False) -> str:
    """The value to as many places as two digits of its uncertainty."""
    if not uncertainty or not uncertainty > 1e-7 * abs(value) or math.isinf(uncertainty):
        return number(value, 4, unit, signed)
    places = _places(uncertainty, 2)
    shown = f"{round(value, places) + 0.0:{'+' if signed else ''},.{places}f}"
    return f"{shown} ± {uncertainty:,.{places}f} {unit}".rstrip()


def share(fraction: float) -> str:
    return "< 1 %" if 0 < fraction < 0.005 else f"{100 * fraction:.0f} %"
