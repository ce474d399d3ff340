"""What a running total has truly counted, and the rate that this gives.

Amounts are in the counter's own numbers, times in seconds, and rates in amounts a second.
"""

from dataclasses import dataclass
from math import gcd, inf, isnan, nan
from typing import NamedTuple

_FASTEST = 3.0  # times its usual or its highest rate: a larger increase needs a second like it
_LONGEST_UPDATE = 3600.0  # many counters move only once an hour, however often they are read
_STEP_BACK = 900.0  # seconds of its usual flow: a fall of less is neither a reset nor a new meter
_LONGEST_DROP = 7 * 86400.0  # after which a counter is no longer expected back at its old total
_RESTING = 3.0  # times the time between its last two moves, after which it has stopped
_UNUSUAL = 3.0  # times the usual time between its readings: a longer silence is an outage
_COUNTING = 0.1  # of its highest rate: over a silence with less, it was mostly at rest
_FADING = 0.98  # of its longest silence is remembered at each rise
_FEWEST_DIGITS = 100  # steps of its last digit in a rate, which is then right to 1 %
_MILLIONTHS = 1e6  # its last digit is looked for down to these


class Increase(NamedTuple):
    start: float
    end: float
    rate: float
    in_outage: bool  # it was not read as usual, and may not have counted all the time


class CounterLimits(NamedTuple):
    rollover: float  # the total at which it shows zero again; infinite if it never does
    usual: float  # its rate at full load, or zero if that is not known
    highest: float  # no rate above it is possible
    window: float  # a rate over a longer time cannot be held against other readings


@dataclass
class RunningTotal:
    """A reading that does not follow from the last is a *stray*, until later ones explain it."""

    total: float = nan  # the last reading that was believed, and its time
    time: float = nan
    stray: float = nan  # with the first and the last time that it was read
    stray_from: float = nan
    stray_until: float = nan
    moved: float = nan  # when it last rose, and how long that was after the rise before
    pace: float = _LONGEST_UPDATE
    peak: float = 0.0  # its highest rate so far
    digit: float = 0.0  # its smallest step, in millionths
    summed: float = 0.0  # towards the next rate, and since when
    summed_from: float = nan
    rate: float = nan  # the latest, and the time that it is a mean over
    rate_span: float = inf
    read: float = nan  # the time of the last reading, believed or not
    pause: float = _LONGEST_UPDATE  # its longest recent silence while it was counting
    linked: float = 0.0  # 1 while its last sample is good
    interval: float = nan  # the usual time between its readings
    down: float = 0.0  # 1 from a failure that lost its total until it moves again

    def take(self, time: float, reading: float, limits: CounterLimits) -> list[Increase]:
        """Returns what is now known to have been counted. Times must rise."""
        self.read = time
        if isnan(self.total):
            self._start_at(time, reading)
            return []
        found = []
        if self._bears_out_stray(time, reading, limits):
            found = self._adopt_stray(time, reading, limits)
        if (rise := self._rise(time, reading, limits)) is not None:
            self.stray = nan
            found += self._count(time, reading, rise, limits)
        elif reading == self.stray:
            self.stray_until = time
        else:
            self.stray, self.stray_from, self.stray_until = reading, time, time
        return found

    def present_rate(self, now: float, window: float) -> tuple[float, float]:
        """The rate and its mean age. That is infinite if no window could check the rate."""
        stopped = self.time - self.moved > _RESTING * self.pace
        until = self.read if stopped else self.time  # one at rest may be reset, and rest on
        span = until - self.summed_from
        enough = self.summed * _MILLIONTHS >= _FEWEST_DIGITS * self.digit and self.summed > 0
        if span > 0 and (stopped or enough):
            # The pace of a counter that moves in bursts says over what time each was gathered.
            self.rate = 0.0 if stopped else self.summed / span
            self.rate_span = 0.0 if stopped else max(span, self.pace)
            self.summed, self.summed_from = 0.0, until
        rate = self.summed / span if isnan(self.rate) and span > 0 else self.rate
        waited = now - self.summed_from
        return rate, waited + self.rate_span / 2 if max(self.rate_span, waited) <= window else inf

    def rest_until(self, time: float, limits: CounterLimits) -> list[Increase]:
        """For one that reports only its changes, an unusual silence is as good as a reading."""
        if not self.linked or not time - self.moved > _RESTING * max(self.pause, self.pace):
            return []
        found = self.take(time, self.total if isnan(self.stray) else self.stray, limits)
        return [increase._replace(in_outage=False) for increase in found]

    def has_failed(self, window: float) -> bool:
        """Whether it left its total while it was counting, and has stood still since."""
        lasted, rest = self.stray_until - self.stray_from, _RESTING * self.pace
        stands = not isnan(self.stray) and lasted > max(rest, window)
        return bool(self.down) or (stands and self.time - self.moved <= rest)

    def _start_at(self, time: float, reading: float) -> None:
        self.total, self.time = reading, time
        self.moved, self.summed, self.summed_from = time, 0.0, time

    def _ends_outage(self, time: float, limits: CounterLimits) -> bool:
        return time - self.time > _UNUSUAL * self.interval and time - self.time > limits.window

    def _count(
        self, time: float, total: float, rise: float, limits: CounterLimits
    ) -> list[Increase]:
        seconds = time - self.time
        increase = Increase(self.time, time, rise / seconds, self._ends_outage(time, limits))
        if rise > 0:  # after a small step back, the highest total stands
            self.total, self.pace, self.moved = total, time - self.moved, time
            self.peak = max(self.peak, rise / self.pace)
            silence = seconds * (increase.rate > _COUNTING * self.peak)
            self.pause = max(silence, _FADING * self.pause)
            self.digit = gcd(int(self.digit), round(total * _MILLIONTHS))
            self.summed, self.summed_from = self.summed + rise, min(self.summed_from, self.time)
            # It at most halves or doubles, so that one outage or extra reading sets no habit.
            usual = seconds if isnan(self.interval) else self.interval
            self.interval, self.down = min(max(seconds, usual / 2), 2 * usual), 0.0
        self.time = time
        return [] if self.down else [increase]

    def _most(self, seconds: float, limits: CounterLimits) -> float:
        return seconds * min(_FASTEST * max(limits.usual, self.peak), limits.highest)

    def _rise(self, time: float, reading: float, limits: CounterLimits) -> float | None:
        """From the last believed total. None if the reading does not follow from that."""
        rise, usual = reading - self.total, max(limits.usual, self.peak)
        if rise and not reading:  # a failed link gives zero too, so only what follows can tell
            return None
        fall = -rise % limits.rollover
        if fall <= min(_STEP_BACK * usual, limits.rollover / 10) and reading >= self.total / 2:
            return 0.0
        return self._forward(time, reading, limits)

    def _forward(self, time: float, reading: float, limits: CounterLimits) -> float | None:
        seconds = time - self.time
        if seconds * self.peak >= limits.rollover:  # it may have gone round any number of times
            return None
        rise = (reading - self.total) % limits.rollover
        rested = min(self.time - self.moved, _LONGEST_UPDATE)
        return rise if rise <= self._most(seconds + rested, limits) else None

    def _bears_out_stray(self, time: float, reading: float, limits: CounterLimits) -> bool:
        """Whether the counter goes on from the stray reading, and not from its old total."""
        onward = reading - self.stray
        if not onward > 0:
            return onward == 0 and time - self.stray_from > _LONGEST_DROP
        if (rise := self._rise(time, reading, limits)) is not None and 0 < rise < onward:
            return False
        rested = min(self.stray_until - self.stray_from, _LONGEST_UPDATE)
        if onward <= self._most(time - self.stray_until + rested, limits):
            return rise is None or (self.stray < self.total / 2 and onward < self.total / 2)
        return rise is None and self.stray > 0

    def _adopt_stray(self, time: float, reading: float, limits: CounterLimits) -> list[Increase]:
        stray, since, until = self.stray, self.stray_from, self.stray_until
        onward, found = (reading - stray) / (time - since), []
        jump = (stray - self.total) / (since - self.moved)
        rise = self._forward(since, stray, limits)
        if onward / _FASTEST < jump <= min(_FASTEST * onward, limits.highest):
            rise = stray - self.total  # the flow is just higher than it has been
            self.peak = max(self.peak, onward)
        if rise is not None:
            found += self._count(since, stray, rise, limits)
        else:
            # A reset has counted from zero. How long a new meter had run is not known.
            if stray > 0 and stray <= self._most(since - self.time, limits):
                start = max(self.time, since - stray / onward) if onward else self.time
                rate = stray / (since - start)
                found.append(Increase(start, since, rate, self._ends_outage(since, limits)))
            self.down = float(self.has_failed(limits.window))
            self._start_at(since, stray)
        if until > since:
            found += self._count(until, stray, 0.0, limits)
        self.stray = nan
        return found
