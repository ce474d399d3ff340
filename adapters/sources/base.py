"""What every source is, and what it hands its samples to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from math import inf
from typing import NamedTuple, Protocol, Self, runtime_checkable


class Kind(IntEnum):
    READING = 0
    CURRENT = 1  # the value as it stood on connecting: its time is when it last changed
    LOST = 2  # from now on the value is unknown
    HISTORICAL = 3  # sent after the fact: it belongs at its own time and nowhere else


Sample = tuple[str, float, float, Kind]
"""Tag, seconds since 1970 (NaN if it has no time), value (NaN if bad) and kind."""


class Relayed(float):
    """A device's timestamp, with the time at which its server saw the sample."""

    __slots__ = ("relayed",)
    relayed: float

    def __new__(cls, stamp: float, relayed: float = inf) -> Self:
        made = super().__new__(cls, stamp)
        made.relayed = relayed
        return made


class Binding(NamedTuple):
    tag: str
    address: str
    field: str | None = None


class Entry(NamedTuple):
    """Something that `browse` found."""

    address: str
    field: str
    value: str
    note: str = ""


class BadAddress(ValueError):
    def __init__(self, tag: str, message: str) -> None:
        super().__init__(message)
        self.tag = tag


class Refused(Exception):
    """A message that cannot be used. `reason` is one word, for a counter."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


@dataclass
class Gap:
    """The values of one address that were missed: from `start`, and before `end`."""

    address: str
    start: float
    end: float


@dataclass
class Progress:
    """How far a source's samples have come, so that it can ask for what it missed."""

    since: float = -inf  # the end of the last window, when the source was set up
    horizon: float = 7 * 86400.0  # the longest gap that is worth filling
    reached: dict[str, float] = field(default_factory=dict)  # by address: its last sample's time
    gaps: list[Gap] = field(default_factory=list)  # still to be filled


@runtime_checkable
class FillsGaps(Protocol):
    progress: Progress


class Inlet(Protocol):
    """Its methods may be called from any thread, and never block."""

    def up(self, resumed: bool = False) -> None:
        """Subscribed. `resumed`: whatever was sent since the last connection is still to come."""

    def has_room(self) -> bool:
        """If not, a source that can leave its data with the sender should."""

    def put(self, samples: list[Sample], stored: Callable[[], None] | None = None) -> None:
        """`stored` is called once they are on disk. Without it, a full queue drops them."""

    def refuse(self, reason: str, detail: str, count: int = 1) -> None: ...

    def warn(self, name: str, detail: str, tag: str = "") -> None:
        """For the log: something that a person should mend. `name` is the event's."""


class Source(Protocol):
    """Its constructor validates, and does not connect."""

    async def run(self, inlet: Inlet) -> None:
        """One connection, until cancelled. Raises Unavailable when it fails or ends."""

    async def browse(self, under: str | None, seconds: float, limit: int) -> list[Entry]:
        """What is on offer, with current values. Raises Unavailable or BadAddress."""
