"""The ways in which an instrument fails, by the shape of its error."""

from enum import StrEnum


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
