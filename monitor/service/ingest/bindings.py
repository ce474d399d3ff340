"""Which source feeds which tag."""

from copy import copy

from adapters.sources.base import Binding
from monitor.core.errors import offer
from monitor.plant.model import Plant


def listened_to(plant: Plant, since: float, now: float) -> Plant:
    """The plant with the settings of just the tags that are in service at `since` or later.

    A new tag is thus read before its first window is due. Its address is that of `now`.
    """
    eras = plant.eras[plant.eras.index(plant.at(since)) :]
    needed = {name for era in eras for name in era.in_service.tag_index}
    tags = {name: tag for name, tag in plant.at(now).settings.tags.items() if name in needed}
    listened = copy(plant)
    listened.settings = plant.settings.model_copy(update={"tags": tags})
    return listened


def bindings_of(plant: Plant) -> dict[str, list[Binding]]:
    """For each source that has tags. A tag with neither `source` nor `address` is not live."""
    sources = plant.settings.sources
    found: dict[str, list[Binding]] = {}
    for tag, link in plant.settings.tags.items():
        if link.source is None and link.address is None:
            continue
        source = link.source or (next(iter(sources)) if len(sources) == 1 else "")
        if source not in sources:
            text = f"there is no source {source!r}." if source else "give this tag its `source`."
            advice = offer(source, sources) or " Describe it under `sources`."
            raise plant.error(("tags", tag, "source"), text + advice)
        if not link.address:
            raise plant.error(("tags", tag), f"give this tag its `address` in source {source}")
        found.setdefault(source, []).append(Binding(tag, link.address, link.field))
    return found


def held_tags(plant: Plant) -> dict[str, dict[str, bool]]:
    """For each source and each of its tags, whether the value holds until it changes."""
    settings = plant.settings

    def is_held(source: str, tag: str) -> bool:
        own = settings.tags[tag].by_exception
        return settings.sources[source].by_exception if own is None else own

    return {
        source: {binding.tag: is_held(source, binding.tag) for binding in bindings}
        for source, bindings in bindings_of(plant).items()
    }


def by_exception(era: Plant) -> list[str]:
    """The tags whose value holds until it changes."""
    held = {tag: is_held for tags in held_tags(era).values() for tag, is_held in tags.items()}
    return [name for name, tag in era.settings.tags.items() if held.get(name, tag.by_exception)]
