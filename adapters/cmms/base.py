"""What every maintenance system is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol


@dataclass(frozen=True)
class Ticket:
    key: str  # ten capitals and digits, the same on every try
    title: str
    lines: tuple[str, ...]  # the description, the most needed line first
    asset: str | None
    urgent: bool
    data: Mapping[str, Any]  # the whole order, as JSON


class Target(Protocol):
    async def submit(self, ticket: Ticket) -> str:
        """Creates the record unless it exists, and returns its number there.

        Raises Unavailable if a later try may succeed, and Rejected if it will not.
        """


def fit(text: str, limit: int) -> str:
    """`text` cut to `limit` bytes, since some databases count bytes and not characters."""
    encoded = text.encode()
    if len(encoded) <= limit:
        return text
    return encoded[: limit - 3].decode(errors="ignore").rstrip() + "..."
