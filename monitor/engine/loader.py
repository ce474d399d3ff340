"""Loads a plant file, with the settings and the KPIs of every stage."""

from pathlib import Path

from monitor.core.errors import SettingError
from monitor.performance.parts import Parts, check_settings
from monitor.plant import loader
from monitor.plant.model import Plant


def load_plant(path: Path | str) -> Plant:
    """Raises InputError, which names the line and the remedy."""
    plant = loader.load_plant(path)
    try:
        check_settings(plant)
        plant.add_kpis([column for part in Parts(plant).by_key.values() for column in part.columns])
    except SettingError as error:
        raise plant.error(error.path, str(error)) from None
    return plant
