"""Holds what the files contained against what the plant file declares."""

import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from adapters.history.model import HistoryRecord, TagRecord, WantedTag, shown
from adapters.history.reader import near_names
from monitor.core.arrays import Array
from monitor.core.units import Unit, parse_unit
from monitor.equipment.ranges import WARNING_CELSIUS, WARNING_SI, WARNING_TIMES_RATED
from monitor.equipment.roles import Role
from monitor.plant.model import Plant, Tag
from monitor.plant.sharing import copied_tags

_USUAL_UNITS = {
    "temperature": ("degC", "degF", "K"),
    "pressure": ("bar", "kPa", "MPa", "psi", "Pa"),
    "mass_flow": ("t/h", "kg/h", "kg/s", "klb/h", "lb/h"),
    "fraction": ("%", "fraction", "ppm"),
}
_SAME_SCALE = 0.01
_ROUNDED_SCALE = 1e-4  # a `scale` is written to four figures or so
MOST_HINTS = 50


def wanted_tags(plant: Plant) -> list[WantedTag]:
    settings = plant.settings.tags
    copies = {tag.name for group in copied_tags(plant.tags, plant.settings) for tag in group[1:]}
    return [
        WantedTag(
            tag.name,
            tag.unit.text,
            own.column,
            own.file,
            partial(_is_spelling, tag),
            tag.name in copies,
        )
        for tag, own in zip(plant.tags, settings.values(), strict=True)
    ]


def review(plant: Plant, record: HistoryRecord) -> None:
    """Adds a warning for each tag that is missing, or whose unit is in doubt."""
    missing: list[str] = []
    for warning in plant.warnings:
        record.warn(warning)
    for tag, wanted, read in zip(plant.tags, wanted_tags(plant), record.tags, strict=True):
        if not read.files:
            near = near_names(wanted, record.names) if len(missing) < MOST_HINTS else []
            hint = f" (the files have {', '.join(map(shown, near))})" if near else ""
            where = f" from {shown(wanted.file)}" if wanted.file else ""
            missing.append(f"{tag.name}{where}{hint}")
        elif read.samples == read.bad.total():
            held = f"only {shown(read.bad.most_common(1)[0][0])}" if read.bad else "no values"
            record.warn(f"{tag.name} has {held} in {read.files[0]}.")
        on_boiler = plant.equipment[tag.equipment].plays(Role.FURNACE, Role.RAISES_STEAM)
        levels = tag.gain * read.levels
        for warning in (*_stated_units(tag, read), *_implausible(tag, levels, on_boiler)):
            record.warn(warning)
    if missing:
        record.warnings.insert(
            0,
            f"Missing from the files: {'; '.join(missing)}. For a tag under another name, set "
            "its `column:` in the plant file.",
        )


def _as_unit(text: str) -> Unit | None:
    text = text.strip("[]() ")
    if not re.search(r"[A-Za-z%°℃℉]", text):
        return None
    for spelling in (text, text.lower()):
        try:
            return parse_unit(spelling)
        except ValueError:
            continue
    return None


def _agrees(tag: Tag, stated: Unit, tolerance: float) -> bool:
    """Whether a file's raw values, in the unit that it states, are what the tag takes them for."""
    own = _as_unit(tag.unit.text) or tag.unit
    return (
        stated.basis == own.basis
        and math.isclose(stated.scale, own.scale * tag.gain, rel_tol=tolerance)
        and math.isclose(stated.offset, own.offset, abs_tol=0.01)
    )


def _is_spelling(tag: Tag, text: str) -> bool:
    stated = _as_unit(text)
    return stated is not None and _agrees(tag, stated, _ROUNDED_SCALE)


def _stated_units(tag: Tag, read: TagRecord) -> Iterator[str]:
    """A tag is given a `scale` because its unit in the files is not what it seems."""
    for text, file in read.units.items() if tag.gain == 1 else ():
        if text == tag.unit.text or (stated := _as_unit(text)) is None:
            continue
        # A historian's bare `bar` does not say whether it is gauge or absolute.
        gauge = _as_unit(f"{stated.text} gauge") if stated.basis == "pressure" else None
        if not any(unit and _agrees(tag, unit, _SAME_SCALE) for unit in (stated, gauge)):
            yield (
                f"{file} gives {tag.name} in {shown(text)}, but the plant file says "
                f"{shown(tag.unit.text)}, which was used. Correct its `unit` if the file is right."
            )


def _fits(tag: Tag, middle: float, top: float, on_boiler: bool) -> bool:
    """`top` is near the highest reading, because a unit may have been off most of the time."""
    if not tag.low <= middle <= tag.high:
        return False
    name = tag.variable.removeprefix(f"{tag.equipment}.") if on_boiler else ""
    if name in WARNING_CELSIUS:
        low, high = WARNING_CELSIUS[name]
        return low < tag.unit.to_si(top) - 273.15 and tag.unit.to_si(middle) - 273.15 < high
    if name in WARNING_SI:
        low, high = WARNING_SI[name]
        return top == 0 or low < tag.unit.to_si(top) < high
    if name in WARNING_TIMES_RATED and tag.typical > 0:
        at_rest = middle < 0.5 * top or top <= 0
        return top < WARNING_TIMES_RATED[name] * tag.typical and (
            at_rest or top > 0.002 * tag.typical
        )
    return True


def _implausible(tag: Tag, levels: Array, on_boiler: bool) -> Iterator[str]:
    if not len(levels):
        return
    middle, top = np.quantile(levels, [0.5, 0.9]).tolist()
    if _fits(tag, middle, top, on_boiler):
        return
    better = []
    for text in _USUAL_UNITS.get(tag.unit.basis, ()):
        other = parse_unit(text)
        low, high = (tag.unit.from_si(other.to_si(value)) for value in (middle, top))
        if _fits(tag, low, high, on_boiler):
            better.append(text)
    possible = tag.low <= middle <= tag.high
    yield (
        f"{tag.name} reads about {middle:.4g} {tag.unit.text}, which is "
        f"{'unlikely' if possible else 'outside the possible range'} for {tag.variable}. Check "
        f"its `unit`{': the values would fit ' + ' or '.join(better) if better else ''}."
    )
