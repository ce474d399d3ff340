"""A plant through all its eras: each era's own plant, with room for what only the others have."""

from collections.abc import Sequence
from copy import copy
from math import inf

from monitor.core.events import PlantEvent
from monitor.core.results import Column
from monitor.plant.model import Plant

_TABLES = ("kpi_columns", "balance_columns", "variable_columns")


def through_time(eras: Sequence[Plant], events: Sequence[PlantEvent]) -> Plant:
    """The last era's view. `Plant.at` gives the others."""
    ever = copy(eras[-1])
    for era in reversed(eras[:-1]):
        _make_room(ever, era)
    views = tuple(copy(era) for era in eras)
    for view in views:
        if len(eras) > 1:
            _make_room(view, ever)
        view.eras, view.events = views, tuple(events)
    return views[-1]


def during(plant: Plant, start: float, end: float) -> Plant:
    """The view at `end`, with room only for what was in service at some time since `start`."""
    first, last = (plant.eras.index(plant.at(time)) for time in (start, end))
    if (first, last) == (0, len(plant.eras) - 1):
        return plant
    own = through_time([era.in_service for era in plant.eras[first : last + 1]], plant.events)
    own.eras[0].change = own.eras[0].change._replace(time=-inf)
    for view in own.eras:
        view.eras += plant.eras[last + 1 :]  # they say which tags are about to be replaced
    return own


def eras_until(view: Plant) -> tuple[Plant, ...]:
    """Those before this view's era, and its own."""
    return view.eras[: view.eras.index(view) + 1]


def _make_room(view: Plant, other: Plant) -> None:
    """What the other has besides comes last, so that the view's own positions stay."""
    view.tags += tuple(tag for tag in other.tags if tag.name not in view.tag_index)
    view.tag_index = {tag.name: position for position, tag in enumerate(view.tags)}
    view.sensor_columns = tuple(Column(t.equipment, t.name, t.unit.text) for t in view.tags)
    for table in _TABLES:
        own = {column[:2] for column in getattr(view, table)}
        more = (column for column in getattr(other, table) if column[:2] not in own)
        setattr(view, table, (*getattr(view, table), *more))
    view.equipment = view.equipment | other.equipment | view.equipment
    view.reconciled_kpis = other.reconciled_kpis | view.reconciled_kpis
    view.tags_of = {name: [] for name in view.equipment}
    for position, tag in enumerate(view.tags):
        for name in dict.fromkeys(tag.serves):
            view.tags_of[name].append(position)
    mine, theirs = dict(view.settings), dict(other.settings)
    sections = {n: mine[n] | theirs[n] | mine[n] for n in ("tags", "equipment", "fuels")}
    view.settings = view.settings.model_copy(update=sections)
    vars(view).pop("display", None)  # it knows the tags' names
