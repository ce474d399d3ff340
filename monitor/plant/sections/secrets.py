"""Secrets in a plant file: `${NAME}` from the environment, `${file:PATH}` from a file.

They are looked up only when used, so that `check` and `replay` work without them.
"""

import os
import re
from pathlib import Path
from typing import Any, Protocol

from pydantic import SecretStr

from adapters.secrecy import conceal
from adapters.secrecy import redact as redact

Secret = SecretStr

_REFERENCE = re.compile(r"\$\{([^}]*)\}")


class Located(Protocol):
    """What is needed of a loaded plant."""

    @property
    def path(self) -> Path: ...

    def error(self, location: Any, text: str, /) -> Exception: ...


def reveal(secret: Secret | None, plant: Located, location: tuple[str, ...]) -> str | None:
    """The secret's text. `location` is its place in the plant file, for the error message."""
    if secret is None:
        return None

    def look_up(match: re.Match[str]) -> str:
        name = match[1]
        if name.startswith("file:"):
            path = plant.path.parent / name.removeprefix("file:").strip()
            try:
                value = path.read_text(encoding="utf-8").strip()
            except (OSError, ValueError) as error:
                reason = getattr(error, "strerror", None) or "it is not text"
                raise plant.error(location, f"cannot read a secret from {path}: {reason}") from None
            if not value:
                raise plant.error(location, f"{path} is empty: put the secret in it")
        elif not (value := os.environ.get(name, "").strip()):
            raise plant.error(location, f"set the environment variable {name}: it has no value")
        conceal(value)
        return value

    text = _REFERENCE.sub(look_up, secret.get_secret_value())
    if not text.isprintable():
        raise plant.error(location, "the secret holds a line break or control character")
    conceal(text)
    return text
