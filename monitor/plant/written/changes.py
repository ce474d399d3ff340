"""Dated changes. Each is merged into the plant file as it then stands, and begins an *era*."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from monitor.core.errors import offer
from monitor.plant.sections.changes import Patch
from monitor.plant.sections.settings import PlantSettings
from monitor.plant.written.document import Document, Keys

_REPLACED_WHOLE = ("composition", "ultimate")  # half of one analysis and half of another is none
_OF_NAMED_THINGS = ("fuels", "fluids", "equipment", "assumed", "tags")
_OF_THE_FILES = ("column", "file")  # a history is read once, for all of its time


class Change(NamedTuple):
    time: float
    note: str
    patch: Patch
    keys: Keys = ()  # where the plant file has it, if it does


def described(change: Change) -> str:
    """Such as `New meter (retires FT-101; sets FT-101N, prices)`."""
    named = [item for part in _OF_NAMED_THINGS for item in change.patch.get(part, {}).items()]
    named += [item for item in change.patch.items() if item[0] not in _OF_NAMED_THINGS]
    verbs = {
        "retires": [name for name, own in named if own is None],
        "sets": [name for name, own in named if own is not None],
    }
    text = "; ".join(f"{verb} {', '.join(names)}" for verb, names in verbs.items() if names)
    return f"{change.note} ({text})" if change.note and text else change.note or text


def local_time(text: str, zone: str) -> float:
    """Seconds since 1970. A time that carries no offset is in this zone. Raises ValueError."""
    try:
        moment = datetime.fromisoformat(text.strip())
        return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(zone)).timestamp()
    except (ValueError, OverflowError):
        raise ValueError(f"write {text!r} like '2026-12-01' or '2026-12-01 06:00'.") from None


def changes_in(document: Document, settings: PlantSettings) -> list[Change]:
    found = []
    for position, entry in enumerate(settings.changes):
        keys: Keys = ("changes", position)
        try:
            time = local_time(entry.start, settings.site.timezone)
        except ValueError as error:
            raise document.error((*keys, "from"), str(error)) from None
        patch = entry.model_dump(exclude={"start", "note"}, exclude_defaults=True)
        found.append(Change(time, entry.note, patch, keys))
    return found


def merged(data: Any, patch: Any) -> Any:
    """As RFC 7396 merges a patch: None takes a key away."""
    if not isinstance(patch, dict):
        return patch
    found = dict(data) if isinstance(data, dict) else {}
    for key, value in patch.items():
        if value is None:
            found.pop(key, None)
        else:
            found[key] = merged(None if key in _REPLACED_WHOLE else found.get(key), value)
    return found


def documents_after(document: Document, changes: Sequence[Change]) -> Iterator[Document]:
    """The file as it stands after each change in turn. Its errors name the change's lines."""
    for change in changes:
        _check(document, change)
        data = merged(document.data, _with_what_goes_too(document.data, change.patch))
        depth = len(change.keys)
        own = {
            k[depth:]: n for k, n in document.lines.items() if depth and k[:depth] == change.keys
        }
        document = replace(document, data=data, lines=document.lines | own)
        yield document


def with_tags_at_hand(document: Document, ever: set[str]) -> Document:
    """Without the correlations of tags that it lacks, but that the plant has at another time."""
    absent, kept = ever - document.data.get("tags", {}).keys(), []
    for entry in document.data.get("correlations", ()):
        if len(tags := [tag for tag in entry["tags"] if tag not in absent]) > 1:
            kept.append(entry | {"tags": tags})
    return replace(document, data=document.data | {"correlations": kept}) if absent else document


def _check(document: Document, change: Change) -> None:
    for section in _OF_NAMED_THINGS:
        known = document.data.get(section, {})
        for name, own in change.patch.get(section, {}).items():
            keys = (*change.keys, section, name)
            if own is None and name not in known:
                text = f"there is no {name!r} to retire at that time.{offer(name, known)}"
                raise document.error(keys, text)
            is_known_tag = section == "tags" and name in known and isinstance(own, dict)
            for key in _OF_THE_FILES if is_known_tag else ():
                if own.get(key, was := known[name].get(key)) != was:
                    text = f"a tag keeps its `{key}`. Retire it, and add one with a new name."
                    raise document.error((*keys, key), text)


def _with_what_goes_too(data: dict[str, Any], patch: Patch) -> Patch:
    """A retired unit takes its tags, its assumptions and its targets with it."""
    retired = [name for name, own in patch.get("equipment", {}).items() if own is None]
    if not (prefixes := tuple(f"{name}." for name in retired)):
        return patch
    tags: Patch = {}
    for name, tag in data["tags"].items():
        measures = [tag["measures"]] if isinstance(tag["measures"], str) else tag["measures"]
        if (left := [own for own in measures if not own.startswith(prefixes)]) != measures:
            tags[name] = {"measures": left} if left else None
    assumed = dict.fromkeys(name for name in data.get("assumed", ()) if name.startswith(prefixes))
    targets = patch.get("performance", {})
    return patch | {
        "tags": tags | patch.get("tags", {}),
        "assumed": assumed | patch.get("assumed", {}),
        "performance": targets | {"units": dict.fromkeys(retired) | (targets.get("units") or {})},
    }


def altered_parts(before: PlantSettings, after: PlantSettings) -> tuple[str, ...]:
    """How the names begin of the variables whose description differs, apart from their tags."""
    assumed = before.assumed.keys() | after.assumed.keys()
    found = [name for name in assumed if before.assumed.get(name) != after.assumed.get(name)]
    for name, fuel in after.fuels.items():
        if before.fuels.get(name) != fuel:
            found += (f"{port}." for port in after.ports_of(name))
    fluids = [name for name, fluid in after.fluids.items() if before.fluids.get(name) != fluid]
    for name, unit in after.equipment.items():
        if before.equipment.get(name) != unit or any(repr(own) in repr(unit) for own in fluids):
            found.append(f"{name}.")
    return tuple(found)
