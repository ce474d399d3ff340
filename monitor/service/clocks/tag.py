"""What one tag's timestamps have shown of the clock that makes them.

An old timestamp may be right: a gateway forwards what it stored, or history is streamed. Such
samples gain on the present. Those from a clock that is behind keep their distance from it.
"""

from dataclasses import dataclass
from enum import StrEnum
from math import inf, nan

WITNESSES = 3  # samples that it takes to judge a clock
STEADY_FOR = 5.0  # seconds at one distance from the present that show a clock, not a backlog
JITTER = 2.0  # seconds by which delivery varies
_DRIFT = 0.05  # a stream this near to real time's speed is not catching up


class ClockFault(StrEnum):
    AHEAD = "ahead"
    BEHIND = "behind"
    FROZEN = "frozen"
    UNSET = "unset"


@dataclass(slots=True)
class TagClock:
    """`arrived`, `since` and the other moments of arrival are in monotonic time."""

    name: str
    source: str
    tolerance: float  # how far ahead of the present its times may be
    delay: float  # and how far behind
    stamp: float = -inf  # of the latest sample, as it came
    value: float = nan
    step: float = 0.0  # from the stamp before
    arrived: float = -inf  # when that stamp first came
    repeats: int = 0  # samples since, with that stamp and the same value
    changes: int = 0  # and with another value
    time: float = -inf  # the latest that was passed on
    offset: float = 0.0  # its clock's error, which is taken off its stamps
    right_at: float = -inf  # when its own time last agreed with the present
    fault: ClockFault | None = None
    error: float = 0.0  # of the last stamp that was replaced
    wrong: int = 0  # stamps replaced since its own was last used
    wrong_at: float = -inf
    held: int = 0  # samples that wait for a verdict
    held_at: float = 0.0
    held_from: float = 0.0  # the first one's time
    lead: float = nan  # stamp minus monotonic time, over the present run of samples
    since: float = -inf
    seen: float = -inf
    run: int = 0

    def follow_pace(self) -> None:
        """Between arrivals, so that of each batch only the newest sample counts."""
        if self.arrived != self.seen:
            lead, self.seen = self.stamp - self.arrived, self.arrived
            if abs(lead - self.lead) <= _slack(min(self.arrived - self.since, 600.0)):
                self.run += 1
            else:
                self.lead, self.since, self.run = lead, self.arrived, 1

    def is_steady(self, seconds: float = STEADY_FOR) -> bool:
        """Whether its stamps have kept pace with real time for so long."""
        return self.run >= WITNESSES and self.seen - self.since >= seconds

    def is_racing(self, samples: int = WITNESSES) -> bool:
        """Whether so many of its held samples have outrun real time, to the last."""
        passed = max(self.arrived - self.held_at, 0.0)
        gain = self.stamp - self.offset - self.held_from - passed
        return self.held >= samples and gain > _slack(passed) and self.step > 0

    def agrees(self, error: float) -> bool:
        return -self.delay <= error <= self.tolerance


def _slack(seconds: float) -> float:
    return JITTER + _DRIFT * seconds
