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


class Deletion(NamedTuple):
    """The points that have any one of these sets of tags, from `first` to `last` inclusive."""

    measurements: Sequence[str]
    tags: Sequence[Mapping[str, str]]
    first: float
    last: float  # may be inf


class CannotDelete(Exception):
    """The server has no deleting, or does not allow it. Trying again would not help."""


class Sink(Protocol):
    """Its constructor does not connect. Its methods block, and are called one at a time."""

    def write(self, points: Sequence[Point]) -> None:
        """Writing a point again is harmless.

        Raises Unavailable to have them all sent again, or Rejected once the server has taken
        all that it ever will.
        """

    def delete(self, deletion: Deletion) -> None:
        """Raises Unavailable to have it tried again, or CannotDelete."""

    def ping(self) -> None:
        """Raises Unavailable if the server does not answer."""

    def close(self) -> None: ...
