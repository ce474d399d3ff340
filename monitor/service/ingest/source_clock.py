"""How far one source's time has come, judged from its timestamps.

`now` is in seconds of real time from any origin. Every other time is the source's own.
"""

from dataclasses import dataclass
from math import inf
from statistics import median_low

_SETTLE = 2.0  # the shortest silence that means a stream has stopped


@dataclass(slots=True)
class TagTimes:
    """One tag's timestamps."""

    by_exception: bool
    last: float = -inf  # of the latest sample to arrive
    trusted: float = -inf  # the same, unless that was a leap which no other has confirmed
    interval: float = inf
    arrived: float = -inf
    pause: float = 0.0  # real time between its last two samples


class SourceClock:
    def __init__(self, paces: list[TagTimes], lateness: float, wait: float) -> None:
        self.wait = wait
        self.frontier = -inf  # the latest time that is believed
        self.moved = 0.0  # when the frontier last did
        self.arrived = -inf
        self._paces, self._lateness = paces, lateness
        self._periodic = [pace for pace in paces if not pace.by_exception]
        self._tolerance, self._settle = max(lateness, 1.0), max(lateness, _SETTLE)
        self._up_since = 0.0
        self._down_since: float | None = 0.0
        self._first: float | None = None  # when its first sample since connecting came
        self._fast = False  # running faster than real time
        self._news = False

    def connect(self, now: float) -> None:
        self._up_since, self._down_since, self._first = now, None, None

    def disconnect(self, now: float) -> None:
        if self._down_since is None:
            self._down_since = now

    def observe(self, pace: TagTimes, time: float, now: float) -> None:
        step, pause = time - pace.last, now - pace.arrived
        if step == inf:
            pace.last, pace.arrived = time, now
        elif step:
            usual = pace.interval if pace.interval < inf else 0.0
            if pause == inf:
                pause = 0.0
            believable = step <= max(1.5 * usual, pause) + self._tolerance
            pace.trusted = time if believable else pace.last
            if step > 0:
                pace.interval = min(step, 2 * pace.interval)  # one gap is not a new rhythm
                self._fast = step > 2 * pause
            pace.last, pace.arrived, pace.pause = time, now, pause
        else:
            return
        self.arrived, self._news = now, True
        if self._first is None:
            self._first = now
        if self.frontier < time <= self.frontier + now - self.moved + self._tolerance:
            self.frontier, self.moved = time, now

    def follow_majority(self, now: float) -> None:
        """Time may outrun the real clock only as far as most of the lively tags have."""
        if self._news:
            self._news = False
            votes = [
                pace.trusted
                for pace in self._paces
                if pace.trusted > -inf
                and now - pace.arrived <= self.wait + 2 * min(pace.pause, 900)
            ]
            if votes and (agreed := median_low(votes)) > self.frontier:
                self.frontier, self.moved = agreed, now

    def has_ended(self, now: float) -> bool:
        """Whether a fast stream has been silent, on a working link, for all of its `wait`."""
        silence = now - max(self.arrived, self._up_since)
        running = self._fast and self.frontier > -inf and self._down_since is None
        return running and silence >= max(self.wait, self._settle)

    def mark(self, now: float, closed: float, patience_from: float, holding: bool) -> float:
        """The time before which no more samples are expected.

        `holding` says that some value stands until it changes, so that silence is news too.
        """
        if self._down_since is not None:
            now = self._down_since  # what was sent meanwhile may yet arrive
        stopped = self._fast and now - max(self.arrived, self._up_since) >= self._settle
        idle = max(now - max(self.moved, self._up_since), 0.0)
        interval = min((p.interval for p in self._paces if p.interval < inf), default=0.0)
        mark = self.frontier + (idle if holding else min(idle, interval + self._lateness))
        mark -= self._lateness
        if stopped:  # the last windows of a burst of history need not wait for real time
            mark = max(mark, self.frontier + interval)
        patience_from = max(patience_from, self._up_since)
        starting = now - (self._up_since if self._first is None else self._first) < self._settle
        for pace in self._periodic:  # publishers that catch up do so each at its own speed
            if pace.arrived == -inf:
                if starting:
                    return -inf
            elif now - max(pace.arrived, patience_from) < self.wait and pace.last >= closed:
                reached = pace.trusted if pace.trusted > -inf else pace.last
                quiet = inf if stopped else now - max(pace.arrived, self._up_since) - self._lateness
                mark = min(mark, reached + min(quiet, pace.interval))
        return mark
