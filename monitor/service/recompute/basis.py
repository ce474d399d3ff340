"""What each unit's results rest on in the plant file, so that an edit shows which it touches."""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping
from math import inf
from typing import Any

from monitor.plant.model import Plant
from monitor.service.ingest.bindings import by_exception

# Every other setting counts, so that a new one cannot be forgotten.
_NOT_FOR_RESULTS: dict[str, Any] = {
    **dict.fromkeys(("sources", "sinks", "storage", "http", "alarms", "work_orders", "web"), True),
    "changes": True,  # each era has its own digests
    "savings": True,  # worked out from the stored hours whenever they are shown
    "site": {"name"},
    "tags": {"__all__": {"source", "address", "field", "column", "file", "asset", "was"}},
}
_LATER = "/eras"  # the stored part with the digests after each change; the others are the first's
Basis = dict[float, dict[str, str]]  # for each era, by its beginning: a digest for each unit


def basis_of(plant: Plant) -> Basis:
    return {era.change.time: _digests(era.in_service) for era in plant.eras}


def packed(basis: Basis) -> dict[str, bytes]:
    later = [era for era in basis.items() if era[0] > -inf]
    parts = basis[-inf] | {_LATER: json.dumps(later)}
    return {name: part.encode() for name, part in parts.items()}


def unpacked(parts: Mapping[str, bytes]) -> Basis:
    first = {unit: digest.decode() for unit, digest in parts.items()}
    return {-inf: first, **dict(json.loads(first.pop(_LATER, "[]")))} if parts else {}


def _digests(plant: Plant) -> dict[str, str]:
    """Units that are solved together have the same."""
    held = set(by_exception(plant))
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
            {name: [tags[name], name in held] for name in own_tags},
        ]
        digests |= dict.fromkeys(units, hashlib.sha256(_text(own).encode()).hexdigest()[:16])
    return digests


def touched(old: Basis, new: Basis, first: float, last: float) -> dict[str, float]:
    """The units that differ between these times, each with the time from which it does."""
    found: dict[str, float] = {}
    for time in [first, *sorted(time for time in old.keys() | new.keys() if first < time <= last)]:
        was, now = (basis[max(t for t in basis if t <= time)] for basis in (old, new))
        for unit in was.keys() | now.keys():
            if was.get(unit) != now.get(unit):
                found.setdefault(unit, time if time > first else -inf)
    return found


def with_neighbours(plant: Plant, units: Iterable[str]) -> set[str]:
    """These units, and those that are solved together with them in any era."""
    found = set(units)
    groups = [{unit.name for unit in area.equipment} for era in plant.eras for area in era.areas]
    return found.union(*(group for group in groups if group & found))


def _text(plain: Any) -> str:
    return json.dumps(plain, sort_keys=True, default=repr)
