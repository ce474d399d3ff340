"""What every time-series sink is."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from adapters.errors import Unavailable


class Unreachable(Unavailable):
    """The server is gone, and may have taken its latest writes with it."""


class Point(NamedTuple):
    measurement: str
    tags: tuple[tuple[str, str], ...]
    fields: Mapping[str, float | str | None]  # None and NaN are left out
    time: float


class Sink(Protocol):
    """Its constructor does not connect. Its methods block, and are called one at a time."""

    def write(self, points: Sequence[Point]) -> None:
        """Writing a point again is harmless.

        Raises Unavailable to have them all sent again, or Rejected once the server has taken
        all that it ever will.
        """

    def ping(self) -> None:
        """Raises Unavailable if the server does not answer."""

    def close(self) -> None: ...
