"""Reads a plant file."""

from pathlib import Path

from monitor.core.errors import SettingError
from monitor.plant.document import read_document
from monitor.plant.model import Plant
from monitor.plant.sections.settings import PlantSettings
from monitor.plant.validation import validate


def load_plant(path: Path | str) -> Plant:
    """Raises InputError, which names the line and the remedy."""
    document = read_document(Path(path))
    settings = validate(document, PlantSettings)
    try:
        return Plant(document, settings)
    except SettingError as error:
        raise document.error(error.path, str(error)) from None
