"""Tags that were replaced by a new name on the same variable, with no dated change to say so.

The record still holds the old tag's readings. Changes that the plant file does not state put that
tag back into service until the new one began, so that the past keeps what it metered.
"""

import logging
from collections import defaultdict
from typing import Any

from monitor.core.errors import InputError
from monitor.core.units import parse_unit
from monitor.engine.loader import with_events
from monitor.plant.model import Plant
from monitor.plant.written.changes import Change, Patch
from monitor.service.operations.logs import event
from monitor.service.storage.record_store import RecordStore, RegisterRow

_ALWAYS = 0.0  # 1970, which is before any record
_TOGETHER = 3600.0  # seconds; instruments that began this close together worked side by side
_USUAL_ACCURACY = "2 %"  # of a flowmeter, the only kind whose units may not convert


def replacements(plant: Plant, record: RecordStore, now: float) -> list[Change]:
    """For `with_events`. `now` is the end of the last window."""
    written, rows = plant.source.data["tags"], record.register
    patches: dict[float, Patch] = defaultdict(dict)
    notes: dict[float, str] = {}
    # By their numbers: the file's tags, and those that are found to have led to one of them.
    known = {
        n: written[row.name] for n, row in enumerate(rows) if row.in_use and row.name in written
    }
    for number, old in reversed(list(enumerate(rows))):  # an heir may have been replaced in turn
        later = [n for n in known if n > number and rows[n].variable == old.variable]
        if not later or old.name in plant.tag_index or old.name in (rows[n].name for n in known):
            continue
        since = record.first_reading(number, now) + _TOGETHER
        heirs = [(time, n) for n in later if (time := record.first_reading(n, now)) > since]
        if not heirs:
            continue
        time, heir = min(heirs)
        name, first = rows[heir].name, patches[_ALWAYS]
        known[number] = first[old.name] = old.settings or _like(old, plant, rows[later[0]].name)
        first.pop(name, None)
        if name in written:
            first[name] = None
        patches[time] |= {old.name: None, name: known[heir]}
        notes[time] = f"{name} replaced {old.name}"
    changes = [Change(time, notes.get(time, ""), {"tags": tags}) for time, tags in patches.items()]
    return changes if changes and _fit(plant, changes) else []


def _like(old: RegisterRow, plant: Plant, heir: str) -> dict[str, Any]:
    """An earlier release kept only a tag's variable and unit, so it gets its heir's accuracy."""
    new = plant.tags[plant.tag_index[heir]]
    unit = parse_unit(old.unit, plant.settings.site.conventions)
    of_reading, absolute = new.accuracy
    accuracy = f"{100 * of_reading:g} %" if of_reading else _USUAL_ACCURACY
    if not of_reading and unit.basis == new.unit.basis:
        accuracy = f"{absolute * new.unit.scale / unit.scale:g}"
    measures = plant.settings.tags[heir].listed
    return {"measures": list(measures), "unit": old.unit, "accuracy": accuracy}


def _fit(plant: Plant, changes: list[Change]) -> bool:
    """The file may have been edited so that an old tag's settings no longer make sense in it."""
    try:
        with_events(plant, (), changes)
    except InputError as error:
        text = f"a replaced tag's past is left out; state it under `changes`. {error}"
        event(logging.WARNING, "replacement_unusable", text)
        return False
    return True
