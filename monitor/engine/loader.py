"""Loads a plant file, with the settings and the KPIs of every stage."""

from collections.abc import Sequence
from pathlib import Path

from monitor.core.events import EventKind, PlantEvent
from monitor.performance.parts import Parts, check_settings
from monitor.plant import loader
from monitor.plant.eras import through_time
from monitor.plant.events import as_change
from monitor.plant.model import Plant
from monitor.plant.savings import measures
from monitor.plant.written.changes import Change


def load_plant(path: Path | str) -> Plant:
    """Raises InputError, which names the line and the remedy."""
    plant = loader.load_plant(path, _add_performance)
    priced = [era for era in plant.eras if era.settings.prices.currency]
    for era in priced:  # money is added up across changes
        if era.settings.prices.currency != (first := priced[0].settings.prices.currency):
            raise plant.source.error((*era.change.keys, "prices"), f"give every price in {first}.")
    measures(plant)  # a wrong entry is refused now, and not when it is worked out
    return plant


def with_events(plant: Plant, events: Sequence[PlantEvent], more: Sequence[Change] = ()) -> Plant:
    """The plant of this file with just these events, which have passed `check_event`.

    `more` are changes that the file does not state.
    """
    eras = [view.in_service for view in plant.eras]
    if more or not all(era.change.keys for era in eras[1:]):
        eras = loader.eras_of(plant.source, _add_performance, more)
    stated = through_time(eras, ())
    readings = (event for event in events if event.kind == EventKind.READING)
    if laboratory := [change for event in readings if (change := as_change(stated, event))]:
        eras = loader.eras_of(plant.source, _add_performance, [*more, *laboratory])
    return through_time(eras, events)


def _add_performance(plant: Plant) -> None:
    check_settings(plant)
    plant.add_kpis([column for part in Parts(plant).by_key.values() for column in part.columns])
