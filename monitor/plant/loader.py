"""Reads a plant file."""

from collections.abc import Callable, Sequence
from pathlib import Path

from monitor.core.errors import SettingError
from monitor.plant.eras import through_time
from monitor.plant.model import Plant
from monitor.plant.sections.settings import PlantSettings
from monitor.plant.written.changes import Change, changes_in, documents_after, with_tags_at_hand
from monitor.plant.written.document import Document, PlantFileError, read_document
from monitor.plant.written.validation import validate

Finish = Callable[[Plant], None]  # further work on an era's plant; it may raise SettingError


def load_plant(path: Path | str, finish: Finish = lambda plant: None) -> Plant:
    """Raises InputError, which names the line and the remedy."""
    return through_time(eras_of(read_document(Path(path)), finish), ())


def eras_of(document: Document, finish: Finish, more: Sequence[Change] = ()) -> list[Plant]:
    """The plant as the file first has it, and after each of its changes and of these."""
    changes = [*changes_in(document, validate(document, PlantSettings)), *more]
    changes.sort(key=lambda change: change.time)
    later = list(documents_after(document, changes))
    ever = {tag for own in (document, *later) for tag in own.data.get("tags", ())}
    eras = [_era(with_tags_at_hand(document, ever), finish)]
    for change, own in zip(changes, later, strict=True):
        try:
            eras.append(_era(with_tags_at_hand(own, ever), finish))
        except PlantFileError as error:
            when = eras[0].display.when(change.time)
            raise own.error(error.keys, f"from {when} on, {error.text}") from None
        eras[-1].change = change
    for era in eras:
        era.source, era.all_eras = document, tuple(eras)
    return eras


def _era(document: Document, finish: Finish) -> Plant:
    try:
        finish(plant := Plant(document, validate(document, PlantSettings)))
    except SettingError as error:
        raise document.error(error.path, str(error)) from None
    return plant
