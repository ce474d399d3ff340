"""Changing the service's state from a command, whether or not the service is running."""

import getpass
import json
from pathlib import Path
from typing import Any

from adapters.store import files
from adapters.store.requests import ask
from monitor.core.errors import InputError
from monitor.plant.model import Plant
from monitor.service.commands.offline import answer_offline
from monitor.service.connect.connections import state_directory
from monitor.service.requests import check_tag

_PATIENCE = 60.0


def request(
    plant: Plant, action: str, tag: str | None = None, **more: str
) -> dict[str, Any] | None:
    """The service's answer to an action; None if nothing has been stored yet."""
    if tag is not None:
        check_tag(plant, tag)
    directory = state_directory(plant)
    if not (directory / files.DATABASE).exists():
        return None
    body = {action: tag or "", "by": login(), **more}
    try:
        return answer_offline(plant, body)
    except files.InUse:
        return ask_service(directory, body)


def ask_service(directory: Path, body: dict[str, str]) -> dict[str, Any]:
    """Of the one that is running there."""
    answer = ask(directory, json.dumps(body), _PATIENCE)
    if answer is None:
        raise files.StoreError(f"the service on {directory} did not answer: see its log.")
    outcome: dict[str, Any] = json.loads(answer)
    if "error" in outcome:
        raise InputError(outcome["error"])
    return outcome


def login() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (OSError, KeyError):  # a container's user may have no name
        return "command line"
