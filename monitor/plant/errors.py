"""All of a plant file's errors at once.

The loader stops at the first, so each faulty setting is taken out in turn and the rest is tried
again. What only follows from taking one out is not reported.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from monitor.core.errors import InputError, SettingError
from monitor.core.units import parse_unit
from monitor.plant.model import Plant
from monitor.plant.sections.settings import PlantSettings
from monitor.plant.written.document import Document, Keys, read_document
from monitor.plant.written.validation import mistakes_in

MOST_ERRORS = 50
_ESSENTIAL = ("version", "fuels", "fluids", "equipment")  # without these no tag can be judged


def all_errors(path: Path, further: Callable[[Plant], object]) -> list[str]:
    """In the order of their lines. `further` checks a loaded plant, and may raise InputError."""
    found: list[InputError] = []
    try:
        document = read_document(path, found)
    except InputError as error:
        return [str(each) for each in (*found, error)]
    removed = list(document.refused)
    while len(found) < MOST_ERRORS:
        if not (mistakes := mistakes_in(document, PlantSettings) or _built(document, further)):
            break
        found += [document.error(*m) for m in mistakes if not _follows(*m, removed)]
        gone = [place for keys, _ in mistakes if (place := _remove_nearest(document.data, keys))]
        removed += gone
        if not gone or any(keys[0] in _ESSENTIAL and len(keys) <= 2 for keys in gone):
            found += _unknown_units(document)
            break
    errors = {str(error): getattr(error, "line", None) or 0 for error in found}
    return sorted(errors, key=errors.__getitem__)[:MOST_ERRORS]


def _built(document: Document, further: Callable[[Plant], object]) -> list[tuple[Keys, str]]:
    try:
        further(Plant(document, PlantSettings.model_validate(document.data)))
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
