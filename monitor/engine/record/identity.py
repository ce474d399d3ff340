"""Which tag of today's plant file a recorded instrument is."""

from collections.abc import Sequence

import numpy as np

from monitor.core.record import Instrument, Record
from monitor.plant.model import Plant

_OVERLAP = 0.5  # of its steps: an instrument that reported beside it for longer is another one


def instruments_of(plant: Plant) -> tuple[Instrument, ...]:
    return tuple(Instrument(tag.name, tag.variable, tag.unit.text) for tag in plant.tags)


def counters_of(plant: Plant) -> list[int]:
    """The positions of the tags that are counters in any era."""
    tags = (tag for era in plant.eras for tag in era.tags if tag.counts)
    return sorted({plant.tag_index[tag.name] for tag in tags if tag.name in plant.tag_index})


def match_instruments(recorded: Sequence[Instrument], plant: Plant) -> dict[str, str]:
    """The tag's name for each recorded name that still has one.

    A tag is known by `was`, else by its name, else as a plain rename: it is the only new name,
    and the other the only one that has gone, with that variable and unit.
    """
    names, today = {old.name for old in recorded}, instruments_of(plant)
    matched: dict[str, str] = {}
    for name, settings in plant.settings.tags.items():
        if settings.was in names and name not in names:
            matched.setdefault(settings.was, name)
    matched = {name: name for name in names & plant.tag_index.keys()} | matched
    taken = set(matched.values())
    gone = [old for old in recorded if old.name not in matched]
    for old in gone:
        new = [tag.name for tag in today if tag.name not in taken and tag[1:] == old[1:]]
        if len(new) == 1 and sum(other[1:] == old[1:] for other in gone) == 1:
            matched[old.name] = new[0]
    return matched


def as_plant_has_it(record: Record, plant: Plant) -> Record:
    """With a column for each of the plant's tags, in their order."""
    today = instruments_of(plant)
    if record.instruments == today:
        return record
    matched = match_instruments(record.instruments, plant)
    own = Record.blank(record.step, today, record.steps)
    for column, old in enumerate(record.instruments):
        if old.name in matched:
            own.entries[:, plant.tag_index[matched[old.name]]] = record.entries[:, column]
    stated = {tag.was: name for name, tag in plant.settings.tags.items() if tag.was}
    # A record that runs through a rename has a column for each name.
    for column, old in enumerate(record.instruments):
        if old.name not in matched and (rows := record.entries["status"][:, column] > 0).any():
            # The new name may have a few of those steps too, from late samples.
            filled = record.entries["status"] > 0
            sampled = np.flatnonzero(filled[rows].sum(axis=0) > _OVERLAP * filled[:, column].sum())
            then = [record.instruments[n] for n in sampled]
            if name := stated.get(old.name) or match_instruments(then, plant).get(old.name):
                rows &= own.entries["status"][:, plant.tag_index[name]] == 0
                own.entries[rows, plant.tag_index[name]] = record.entries[rows, column]
    return own
