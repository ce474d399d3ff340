"""What has changed in the plant file, for the journal. No secret's value is kept or shown."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, SecretStr

from monitor.core.codec import from_json, to_json
from monitor.plant.model import Plant

MOST_LISTED = 40
_HIDDEN = "***"
_Settings = dict[str, str]  # each value as text, by its dotted path


class PlantChanges:
    def __init__(self, plant: Plant, saved: bytes | None, before: "PlantChanges | None") -> None:
        """`before` is that of the plant file that was running, after a reload."""
        self._written = dict(_flat(_with_changes_by_date(plant.source.data)))
        secrets = {secret.strip() for secret in _secrets(plant.settings)}
        self._now = {k: _HIDDEN if v.strip() in secrets else v for k, v in self._written.items()}
        self.saved = saved or to_json(self._now, _Settings)  # as last journalled
        self._earlier: dict[str, str] = before._written if before else {}

    def take(self) -> list[str]:
        """The changes since the last call, or since the state was saved."""
        old, new, changes = from_json(_Settings, self.saved), self._now, []
        for key in {**old, **new}:
            if key not in new:
                changes.append(f"{key} was removed")
            elif key not in old:
                changes.append(f"{key} was set to {new[key]}")
            elif old[key] != new[key]:
                changes.append(f"{key} went from {old[key]} to {new[key]}")
            elif new[key] == _HIDDEN and self._earlier.get(key) not in (None, self._written[key]):
                changes.append(f"{key} was changed")
        self.saved, self._earlier = to_json(new, _Settings), {}
        return changes


def listed(changes: list[str]) -> str:
    if len(changes) > MOST_LISTED:
        changes = [*changes[:MOST_LISTED], f"and {len(changes) - MOST_LISTED} more"]
    return "; ".join(changes) + "." if changes else "No setting changed."


def _with_changes_by_date(written: dict[str, Any]) -> dict[str, Any]:
    """So that the journal names the one setting of a dated change that was edited."""
    dated: dict[str, Any] = {}
    for change in written.get("changes") or ():
        name = f"change from {change['from']}"
        while name in dated:
            name += ", again"
        dated[name] = {key: value for key, value in change.items() if key != "from"}
    return {key: value for key, value in written.items() if key != "changes"} | dated


def _flat(item: Any, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(item, dict) and item:
        for key, value in item.items():
            yield from _flat(value, f"{path}.{key}" if path else str(key))
    else:
        yield path, item if isinstance(item, str) else json.dumps(item, ensure_ascii=False)


def _secrets(item: Any) -> Iterator[str]:
    if isinstance(item, SecretStr):
        yield item.get_secret_value()
    elif isinstance(item, BaseModel):
        yield from _secrets(vars(item))
    elif isinstance(item, dict):
        for value in item.values():
            yield from _secrets(value)
