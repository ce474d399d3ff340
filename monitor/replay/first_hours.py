"""Reads history files until the plant file has been tried on every unit's first hours."""

from collections.abc import Sequence
from math import inf
from pathlib import Path

import numpy as np

from adapters.history.history import History, open_history
from adapters.history.model import HistoryError, ReadOptions
from monitor.core.errors import InputError
from monitor.engine.engine import Engine
from monitor.engine.plant_check.stage import PlantFileCheck
from monitor.plant.eras import eras_until
from monitor.plant.model import Plant
from monitor.replay.holding import Holding
from monitor.replay.review import plant_of_history, wanted_tags

_DAY = 86400.0
_NO_BEARING = {"prices", "performance"}  # on the balances


def first_hours(
    plant: Plant, data: Sequence[Path], options: ReadOptions
) -> tuple[list[tuple[Plant, PlantFileCheck]], list[str]]:
    """Each era that describes the plant anew, with its trial; and the warnings about the files."""
    zone = plant.settings.site.timezone
    try:
        with open_history(data, wanted_tags(plant), options, site_timezone=zone) as history:
            plant = plant_of_history(plant, history)
            first, *later = eras_until(plant)
            eras = [first, *(era for era in later if era.change.patch.keys() - _NO_BEARING)]
            ends = [*(era.change.time for era in eras[1:]), inf]
            tried = [
                (era.in_service, stage)
                for era, end in zip(eras, ends, strict=True)
                if (stage := _tried(plant, history, era, end))
            ]
    except HistoryError as error:
        raise InputError(str(error)) from None
    return tried, history.record.warnings


def _tried(plant: Plant, history: History, era: Plant, until: float) -> PlantFileCheck | None:
    """None if the history has no sample of this era."""
    engine = Engine(plant, by_exception=Holding(plant, history.record).by_exception)
    step = plant.settings.analysis.step
    start, started = np.ceil(era.change.time / step) * step, False
    for span in (span for span in history.spans if span.end > start and span.start < until):
        samples = history.samples(span)
        own = (samples.times >= start) & (samples.times < until)
        engine.add(*(column[own] for column in samples))
        end = min(span.end, history.period()[1] + step, until)
        while (time := engine.next_close) and time <= end and engine.plant_file.wants_more:
            engine.advance(min(time + _DAY, end))
            started = True
        if not engine.plant_file.wants_more:
            break
    return engine.plant_file if started or era is plant.eras[0] else None
