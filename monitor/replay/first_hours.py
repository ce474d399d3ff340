"""Reads history files until the plant file has been tried on every unit's first hours."""

from collections.abc import Sequence
from pathlib import Path

from adapters.history.history import open_history
from adapters.history.model import HistoryError, ReadOptions
from monitor.core.errors import InputError
from monitor.engine.engine import Engine
from monitor.engine.plant_check.stage import PlantFileCheck
from monitor.plant.model import Plant
from monitor.replay.holding import Holding
from monitor.replay.review import review, wanted_tags

_DAY = 86400.0


def first_hours(
    plant: Plant, data: Sequence[Path], options: ReadOptions
) -> tuple[PlantFileCheck, list[str]]:
    """Also returns the warnings about the files."""
    zone = plant.settings.site.timezone
    try:
        with open_history(data, wanted_tags(plant), options, site_timezone=zone) as history:
            review(plant, history.record)
            engine = Engine(plant, by_exception=Holding(plant, history.record).by_exception)
            for span in history.spans:
                engine.add(*history.samples(span))
                end = min(span.end, history.period()[1] + plant.settings.analysis.step)
                while (time := engine.next_close) and time <= end and engine.plant_file.wants_more:
                    engine.advance(min(time + _DAY, end))
                if not engine.plant_file.wants_more:
                    break
    except HistoryError as error:
        raise InputError(str(error)) from None
    return engine.plant_file, history.record.warnings
