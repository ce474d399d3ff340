"""What each unit's results rest on in the plant file, so that an edit shows which it touches."""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from monitor.plant.model import Plant

# Every other setting counts, so that a new one cannot be forgotten.
_NOT_FOR_RESULTS: dict[str, Any] = {
    **dict.fromkeys(("sources", "sinks", "storage", "http", "alarms", "work_orders", "web"), True),
    "site": {"name"},
    "tags": {"__all__": {"source", "address", "field", "column", "file", "asset", "was"}},
}


def basis_of(plant: Plant, by_exception: Collection[str]) -> dict[str, str]:
    """A digest for each unit. Those that are solved together have the same."""
    shared = plant.settings.model_dump(exclude=_NOT_FOR_RESULTS, exclude_defaults=True)
    equipment, tags = shared.pop("equipment"), shared.pop("tags")
    named = {**shared.pop("fuels", {}), **shared.pop("fluids", {})}
    assumed = shared.pop("assumed", {})

    def is_own(owner: str, units: Collection[str]) -> bool:
        return owner in units or owner not in equipment  # a stream's name does not say whose it is

    digests: dict[str, str] = {}
    for area in plant.areas:
        units = {unit.name: equipment[unit.name] for unit in area.equipment}
        own_tags = [plant.tags[position].name for position in area.tag[area.is_read].tolist()]
        own_tags += [tag.name for tag in plant.tags if is_own(tag.equipment, units)]
        mentioned = _text(units)
        own = [
            shared,
            list(units.items()),
            {name: value for name, value in named.items() if json.dumps(name) in mentioned},
            {n: v for n, v in assumed.items() if is_own(n.partition(".")[0], units)},
            {name: [tags[name], name in by_exception] for name in own_tags},
        ]
        digests |= dict.fromkeys(units, hashlib.sha256(_text(own).encode()).hexdigest()[:16])
    return digests


def touched(old: Mapping[str, str], new: Mapping[str, str]) -> set[str]:
    return {unit for unit in old.keys() | new.keys() if old.get(unit) != new.get(unit)}


def with_neighbours(plant: Plant, units: Iterable[str]) -> set[str]:
    """These units, and those that are solved together with them."""
    found = set(units)
    groups = [{unit.name for unit in area.equipment} for area in plant.areas]
    return found.union(*(group for group in groups if group & found))


def _text(plain: Any) -> str:
    return json.dumps(plain, sort_keys=True, default=repr)
