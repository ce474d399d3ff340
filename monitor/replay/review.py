"""Holds what the files contained against what the plant file declares."""

import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from adapters.history.history import History
from adapters.history.model import HistoryRecord, TagRecord, WantedTag, shown
from adapters.history.reader import near_names
from monitor.core.arrays import Array
from monitor.core.units import Unit, parse_unit, per_hour
from monitor.equipment.ranges import WARNING_CELSIUS, WARNING_SI, WARNING_TIMES_RATED
from monitor.equipment.roles import Role
from monitor.plant.eras import during, eras_until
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
_MOST_FALLS, _FEW_FALLS = 0.6, 10  # for each rise, and in all: more than resets explain
MOST_HINTS = 50


def wanted_tags(plant: Plant) -> list[WantedTag]:
    settings = plant.settings.tags
    copies = {tag.name for group in copied_tags(plant.tags, plant.settings) for tag in group[1:]}
    # A new instrument may take over the column of one that is retired.
    firsts: dict[tuple[str, str | None], str] = {}
    for name in plant.tag_index:
        first = firsts.setdefault((settings[name].column or name, settings[name].file), name)
        if not any({first, name} <= era.in_service.tag_index.keys() for era in plant.eras):
            copies.add(name)
    return [
        WantedTag(
            tag.name,
            tag.counts or tag.unit.text,
            settings[tag.name].column,
            settings[tag.name].file,
            partial(_is_spelling, _versions(plant, tag)),
            tag.name in copies,
        )
        for tag in plant.tags
    ]


def _versions(plant: Plant, tag: Tag) -> list[Tag]:
    """The tag as each era has it."""
    eras = (era.in_service for era in eras_until(plant))
    return [era.tags[era.tag_index[tag.name]] for era in eras if tag.name in era.tag_index]


def plant_of_history(plant: Plant, history: History) -> Plant:
    """Leaves out of both what the plant has only at other times, and reviews the rest."""
    own = during(plant, *(history.period() if history.record.timed else (math.inf, math.inf)))
    history.keep([plant.tag_index[tag.name] for tag in own.tags])
    review(own, history.record)
    return own


def review(plant: Plant, record: HistoryRecord) -> None:
    """Adds a warning for each tag that is missing, or whose unit is in doubt."""
    missing: list[str] = []
    for warning in (warning for era in eras_until(plant) for warning in era.warnings):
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
        doubts = [
            [*_stated_units(own, read), *_implausible(own, own.gain * read.levels, on_boiler)]
            for own in _versions(plant, tag)
        ]
        # The files mix the values of all eras, so it is enough that they suit one of them.
        for warning in doubts[-1] if all(doubts) else ():
            record.warn(warning)
    if missing:
        record.warnings.insert(
            0,
            f"Missing from the files: {'; '.join(missing)}. For a tag under another name, set "
            "its `column:` in the plant file.",
        )


def _as_unit(text: str, counter: bool = False) -> Unit | None:
    """A counter's amount is taken as its rate, which is the unit that its tag has."""
    text = text.strip("[]() ")
    text = per_hour(text) if counter else text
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


def _is_spelling(versions: list[Tag], text: str) -> bool:
    stated = ((tag, _as_unit(text, bool(tag.counts))) for tag in versions)
    return any(unit and _agrees(tag, unit, _ROUNDED_SCALE) for tag, unit in stated)


def _stated_units(tag: Tag, read: TagRecord) -> Iterator[str]:
    """A tag is given a `scale` because its unit in the files is not what it seems."""
    written = tag.counts or tag.unit.text
    for text, file in read.units.items() if tag.gain == 1 else ():
        if text == written or (stated := _as_unit(text, bool(tag.counts))) is None:
            continue
        # A historian's bare `bar` does not say whether it is gauge or absolute.
        gauge = _as_unit(f"{stated.text} gauge") if stated.basis == "pressure" else None
        if not any(unit and _agrees(tag, unit, _SAME_SCALE) for unit in (stated, gauge)):
            yield (
                f"{file} gives {tag.name} in {shown(text)}, but the plant file says "
                f"{shown(written)}, which was used. Correct its `unit` if the file is right."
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
    rises, falls = (np.diff(levels) > 0).sum(), (np.diff(levels) < 0).sum()
    if tag.counts:
        if falls > max(_MOST_FALLS * rises, _FEW_FALLS) and tag.rollover == math.inf:
            yield (
                f"{tag.name} often falls, which a counter does not. If it gives a rate, or the "
                "amount of each interval, remove its `counter` and correct its `unit`."
            )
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
    advice = f"its `unit`{': the values would fit ' + ' or '.join(better) if better else ''}."
    if tag.quantity in ("flow", "power") and rises > _FEW_FALLS and not falls:
        advice = "its `unit`: it only rises, so it may need `counter: true`."
    yield (
        f"{tag.name} reads about {middle:.4g} {tag.unit.text}, which is "
        f"{'unlikely' if possible else 'outside the possible range'} for {tag.variable}. Check "
        f"{advice}"
    )
