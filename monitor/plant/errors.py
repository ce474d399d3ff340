"""All of a plant file's errors at once.

The loader stops at the first, so each faulty setting is taken out in turn and the rest is tried
again. What only follows from taking one out is not reported.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

from monitor.core.errors import InputError, SettingError
from monitor.core.units import parse_unit
from monitor.plant.model import Plant
from monitor.plant.sections.changes import ChangeSettings
from monitor.plant.sections.settings import PlantSettings
from monitor.plant.written.changes import Change, documents_after, local_time, with_tags_at_hand
from monitor.plant.written.document import Document, Keys, PlantFileError, read_document
from monitor.plant.written.validation import mistakes_in

MOST_ERRORS = 50
_ESSENTIAL = ("version", "fuels", "fluids", "equipment")  # without these no tag can be judged


Check = Callable[[Plant], object]  # of a loaded plant; it may raise InputError


def all_errors(path: Path, further: Check, in_each_era: Check = lambda plant: None) -> list[str]:
    """In the order of their lines. `further` needs the whole plant, so it waits for its changes."""
    found: list[InputError] = []
    try:
        document = read_document(path, found)
    except InputError as error:
        return [str(each) for each in (*found, error)]
    changes, removed = _take_changes(document, found), list(document.refused)
    later_tags = {tag for change in changes for tag in change.patch.get("tags", ())}

    def build(era: Document) -> None:
        ever = later_tags | ({*document.data.get("tags", ())} if changes else set())
        era = with_tags_at_hand(era, ever)
        in_each_era(plant := Plant(era, PlantSettings.model_validate(era.data)))
        if not changes:
            further(plant)

    era = document
    for change in changes if _sift(document, build, found, removed, "") else ():
        after, gone = deepcopy(_after(era, change, found, removed)), list(removed)
        before = len(found)
        if _sift(after, build, found, gone, f"from {change.note} on, ") and len(found) == before:
            era, removed = after, gone
        else:  # the next is tried without it, and may miss what it would have added
            sections = (item for item in change.patch.items() if item[0] != "prices")
            removed += [(s, n) for s, own in sections for n in own if n not in era.data.get(s, ())]
    errors = {str(error): getattr(error, "line", None) or 0 for error in found}
    return sorted(errors, key=errors.__getitem__)[:MOST_ERRORS]


def _take_changes(document: Document, found: list[InputError]) -> list[Change]:
    """Takes them out of the document, in the order of their times. Each note is its `from`."""
    if not isinstance(document.data.get("changes"), list):
        return []
    changes: list[Change] = []
    for position, entry in enumerate(document.data.pop("changes")):
        keys: Keys = ("changes", position)
        while mistakes := mistakes_in(replace(document, data=entry), ChangeSettings):
            found += [document.error((*keys, *place), text) for place, text in mistakes]
            gone = [_remove_nearest(entry, place) for place in dict(mistakes)]
            if not any(gone):
                break
        else:
            start, _ = entry.pop("from"), entry.pop("note", "")
            try:
                time = local_time(start, "UTC")
            except ValueError as error:
                found.append(document.error((*keys, "from"), str(error)))
                time = changes[-1].time if changes else -inf
            changes.append(Change(time, start, entry, keys))
    return sorted(changes, key=lambda change: change.time)


def _after(era: Document, change: Change, found: list[InputError], removed: list[Keys]) -> Document:
    while True:
        try:
            return next(documents_after(era, [change]))
        except PlantFileError as error:
            if not _follows(keys := error.keys[len(change.keys) :], error.text, removed):
                found.append(error)
            if not _remove_nearest(change.patch, keys):
                return era


def _sift(
    document: Document,
    build: Callable[[Document], None],
    found: list[InputError],
    removed: list[Keys],
    prefix: str,
) -> bool:
    """Finds and takes out its faulty settings. Returns whether what is left is a plant."""
    while len(found) < MOST_ERRORS:
        if not (mistakes := mistakes_in(document, PlantSettings) or _built(document, build)):
            return True
        new = (mistake for mistake in mistakes if not _follows(*mistake, removed))
        found += [document.error(keys, prefix + text) for keys, text in new]
        gone = [place for keys in dict(mistakes) if (place := _remove_nearest(document.data, keys))]
        removed += gone
        if not gone or any(keys[0] in _ESSENTIAL and len(keys) <= 2 for keys in gone):
            found += _unknown_units(document)
            break
    return False


def _built(document: Document, build: Callable[[Document], None]) -> list[tuple[Keys, str]]:
    try:
        build(document)
    except SettingError as error:
        return [(error.path, str(error))]
    except InputError as error:
        return [(getattr(error, "keys", ()), getattr(error, "text", str(error)))]
    return []


def _follows(keys: Keys, text: str, removed: list[Keys]) -> bool:
    for gone in removed:
        emptied = gone[: len(keys)] == keys and len(gone) > len(keys)
        cut = str(gone[-1])[:1].isdigit() and len(gone) > 2  # a number, at its decimal comma
        lacking = gone[:2] == keys[:2] and (cut or text.startswith("needs"))
        named = len(gone) == 2 and (gone[1] in keys[2:] or repr(gone[1]) in text)
        if emptied or lacking or named or gone == keys or (len(gone) == 1 and not keys):
            return True
    return False


def _remove_nearest(data: Any, keys: Keys) -> Keys:
    """The setting, or if that is what is missing, the entry that lacks it."""
    return next((keys[:n] for n in range(len(keys), 0, -1) if _remove(data, keys[:n])), ())


def _remove(data: Any, keys: Keys) -> bool:
    try:
        for key in keys[:-1]:
            data = data[key]
        del data[keys[-1]]
    except (LookupError, TypeError):  # it is not there, or what should hold it is plain text
        return False
    return True


def _unknown_units(document: Document) -> list[InputError]:
    """All that can be said of the tags without their equipment."""
    found, tags = [], document.data.get("tags")
    for name, tag in tags.items() if isinstance(tags, dict) else ():
        if isinstance(tag, dict) and isinstance(tag.get("unit"), str):
            try:
                parse_unit(tag["unit"])
            except ValueError as error:
                found.append(document.error(("tags", name, "unit"), str(error)))
    return found
