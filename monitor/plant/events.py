"""What an event means for a plant, and whether it makes sense there."""

import re
from math import isfinite
from typing import NamedTuple

from monitor.core.errors import InputError, SettingError, offer
from monitor.core.events import EventKind, PlantEvent
from monitor.core.units import difference_unit, parse_unit
from monitor.plant.model import Plant, Tag
from monitor.plant.readings import canonical
from monitor.plant.sections.settings import TagSettings
from monitor.plant.written.changes import Change

REFERENCE = "the reading"  # the name of the tag that stands for it
_OXYGEN = re.compile(r"\.o2_(wet|dry)$")
_FOLLOW_THE_LOAD = ("flow", "power", "temperature", "pressure")


class MeterError(NamedTuple):
    """Measured minus true. One part is zero."""

    share: float  # of the true value
    absolute: float  # in the tag's unit

    def at(self, reading: float) -> float:
        return self.absolute + reading * self.share / (1 + self.share)


def error_unit(tag: Tag) -> str:
    """A flowmeter's error is counted as a share of the true flow."""
    return "%" if tag.quantity == "flow" else difference_unit(tag.unit.text)


def as_found(tag: Tag, event: PlantEvent) -> MeterError | None:
    """A calibration's error, if it gives one. On a tag that reads in %, a % is a point."""
    if event.value is None:
        return None
    written = event.unit.strip() or error_unit(tag)
    if written in (tag.unit.text, difference_unit(tag.unit.text)):
        return MeterError(0.0, event.value)
    if written == "%":
        if event.value <= -100:
            raise InputError(f"an error of {event.value:g} % would leave no reading at all.")
        return MeterError(event.value / 100, 0.0)
    try:
        unit = parse_unit("%" if written.lower() in ("point", "points") else written)
    except ValueError as error:
        raise InputError(str(error)) from None
    if unit.basis != tag.unit.basis:
        raise InputError(f"give the error of {tag.name} in % or {tag.unit.text}, not {written!r}.")
    return MeterError(0.0, event.value * unit.scale / tag.unit.scale)


def with_reference(plant: Plant, event: PlantEvent) -> Plant:
    """The plant of that time, with one more tag, its last: the instrument of this reading."""
    era = plant.at(event.start).in_service
    tag = TagSettings(measures=event.target, unit=event.unit, accuracy=event.accuracy)
    try:
        return era.variant({"tags": {REFERENCE: tag}}, era.equipment)
    except SettingError as error:
        raise InputError(f"{error.path[-1]}: {error}".removeprefix("measures: ")) from None


def compared_tags(referenced: Plant) -> list[Tag]:
    """Those that a reading checks: on its variable or, for oxygen, any probe of its unit."""
    *tags, own = referenced.tags
    if _OXYGEN.search(own.variable):
        return [t for t in tags if _OXYGEN.search(t.variable) and t.equipment == own.equipment]
    return [tag for tag in tags if set(tag.variables) & set(own.variables)]


def as_change(plant: Plant, event: PlantEvent) -> Change | None:
    """A reading of what no tag measures is assumed from then on, as a laboratory's value is."""
    referenced = with_reference(plant, event)
    if compared_tags(referenced):
        return None
    own, wiring = referenced.tags[-1], referenced.wiring
    keys = {wiring.variable(canonical(key)): key for key in referenced.settings.assumed}
    moves = own.quantity in _FOLLOW_THE_LOAD or _OXYGEN.search(own.variable)
    if moves and own.variable not in keys:
        raise InputError(
            f"no tag measures {event.target}, and one reading does not hold as the load moves. "
            "Put it under `assumed`, with an accuracy that covers its range."
        )
    value = {"value": event.value, "unit": event.unit, "accuracy": event.accuracy}
    assumed = {keys.get(variable, variable): value for variable in own.variables}
    return Change(event.start, event.note or f"Reading of {event.target}", {"assumed": assumed})


def check_event(plant: Plant, event: PlantEvent) -> None:
    """Raises InputError, which says what is wrong with it."""
    if event.until < event.start:
        raise InputError("its `end` is before its `start`.")
    if event.value is not None and not isfinite(event.value):
        raise InputError("its `value` is not a number.")
    if event.kind == EventKind.READING:
        _check_reading(plant, event)
        return
    may_be_unit = event.kind == EventKind.EXCLUDE
    known = [*plant.tag_index, *(plant.equipment if may_be_unit else ())]
    if event.target not in known:
        what = "tag or unit" if may_be_unit else "tag"
        raise InputError(f"there is no {what} {event.target!r}.{offer(event.target, known)}")
    if event.kind == EventKind.CALIBRATION:
        then = plant.at(event.until)
        as_found(then.tags[then.tag_index[event.target]], event)


def _check_reading(plant: Plant, event: PlantEvent) -> None:
    if event.target in plant.tag_index:
        variable = plant.tags[plant.tag_index[event.target]].variable
        raise InputError(f"a reading is of a variable, such as {variable}, and not of a tag.")
    if event.value is None or not event.accuracy.strip():
        raise InputError("a reading needs its `value`, its `unit` and its `accuracy`.")
    own = with_reference(plant, event).tags[-1]
    if not own.low <= event.value <= own.high:
        raise InputError(f"{event.target} cannot be {event.value:g} {event.unit}.")
    as_change(plant, event)
