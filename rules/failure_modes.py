"""The ways in which an instrument fails, by the shape of its error."""

from enum import StrEnum
from typing import NamedTuple


class FailureMode(StrEnum):
    """In the comments, r is the reading and q is the true value."""

    UNKNOWN = ""  # the data cannot tell
    GAIN = "gain"  # r = g q
    OFFSET = "offset"  # r = q + b
    ZERO_SHIFT = "zero_shift"  # r² = q² + z: the zero of a differential-pressure transmitter
    SQUARE_ROOT = "square_root"  # r² = s q if the root is taken twice, and s r = q² if never
    SLUGGISH = "sluggish"  # r follows q late, or not at all
    SATURATED = "saturated"  # r follows q only up to the end of its range
    INTERMITTENT = "intermittent"  # wrong at times, and right in between

    @property
    def varies(self) -> bool:
        """Whether the error changes with the load or the hour, so that no one size describes it."""
        return self not in (FailureMode.UNKNOWN, FailureMode.GAIN, FailureMode.OFFSET)


class ModeWords(NamedTuple):
    alone: str  # as a sentence, without its full stop
    after_tag: str = ""  # in the place of a size, for an error that varies


MODE_WORDS = {
    FailureMode.UNKNOWN: ModeWords(""),
    FailureMode.GAIN: ModeWords("It is out by the same share at every load"),
    FailureMode.OFFSET: ModeWords("It is out by the same amount at every load"),
    FailureMode.ZERO_SHIFT: ModeWords(
        "Its zero has shifted, so it is out most at low flow", "has a shifted zero"
    ),
    FailureMode.SQUARE_ROOT: ModeWords(
        "The square root is taken twice or never", "has its square root taken twice or never"
    ),
    FailureMode.SLUGGISH: ModeWords(
        "It follows the process late, or not at all", "follows the process late or not at all"
    ),
    FailureMode.SATURATED: ModeWords(
        "It stops at the end of its range", "stops at the end of its range"
    ),
    FailureMode.INTERMITTENT: ModeWords(
        "It is wrong at times, and right in between", "is wrong at times"
    ),
}


# No leak and no change of fuel has these shapes.
METERS_OWN_MODES = frozenset(
    {FailureMode.ZERO_SHIFT, FailureMode.SQUARE_ROOT, FailureMode.SLUGGISH, FailureMode.SATURATED}
)
