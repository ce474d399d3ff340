"""Gives each sample its own time if that can be believed, and else a better one.

No I/O and no clock: `now` is monotonic time. `Clocks` adds the verdicts that take time.
"""

from collections.abc import Iterable
from math import inf, isnan
from typing import NamedTuple

from adapters.sources.base import Kind, Sample
from monitor.service.clocks.host import HostClock
from monitor.service.clocks.tag import STEADY_FOR, WITNESSES, ClockFault, TagClock
from monitor.service.ingest.timeline import EARLIEST, LATEST

_LEAP = 900.0  # seconds; a longer step of the whole plant's time needs proof
_SLOWEST = 3600.0  # seconds between samples; a longer step is no rhythm
_SAME_CLOCK = 10.0  # seconds within which two tags' errors are those of one device


class Held(NamedTuple):
    sample: Sample
    fallback: float  # the plant's time when it came


class Restamper:
    def __init__(self, tags: dict[str, TagClock], host: HostClock) -> None:
        self.tags, self.host = tags, host
        self.shift = 0.0  # the plant's time minus the host's, where the plant's is followed
        self.live = False  # the plant's time keeps pace with real time; else history is streamed
        self.closed = -inf  # the end of the last window
        self.frontier, self.moved = -inf, -inf  # the latest time that was believed, and when
        self.held: list[Held] = []
        self.offsets: dict[str, set[float]] = {}  # the errors that each source's devices have
        self._mover: TagClock | None = None
        self._out: dict[str, list[Sample]] = {}

    def present(self, now: float) -> float:
        return now + self.host.origin + self.shift

    def put(self, source: str, samples: Iterable[Sample], now: float) -> None:
        present, out = self.present(now), self._out.setdefault(source, [])
        for sample in samples:
            name, stamp, value, kind = sample
            if (tag := self.tags.get(name)) is None or tag.source != source:
                continue
            if kind is not Kind.READING or isnan(stamp):
                self._not_a_reading(tag, sample, now)
            elif not EARLIEST <= stamp < LATEST:
                self._replace(tag, sample, self._fallback(tag, stamp, now), ClockFault.UNSET, now)
            elif stamp == tag.stamp:
                self._same_stamp(tag, sample, now)
            else:
                self._mover = tag
                usual, tag.step = tag.step, stamp - tag.stamp
                tag.stamp, tag.value, tag.arrived, tag.repeats, tag.changes = (
                    stamp,
                    value,
                    now,
                    0,
                    0,
                )
                # Setting a clock makes a step. A wrong clock's backlog passes the present without.
                still_wrong = tag.offset and 0 < tag.step < abs(tag.offset) / 2
                if -tag.delay <= stamp - present <= tag.tolerance and not still_wrong:
                    if tag.held:
                        self.release([tag], believed=False)
                    tag.right_at, tag.offset, tag.wrong, tag.time = now, 0.0, 0, stamp
                    if stamp > self.frontier:
                        self.frontier, self.moved = stamp, now
                    out.append(sample)
                else:
                    self._off_the_present(tag, sample, now, usual)

    def take(self) -> dict[str, list[Sample]]:
        """By source, what may go on to the timeline."""
        taken, self._out = self._out, {}
        return {source: samples for source, samples in taken.items() if samples}

    def release(self, tags: Iterable[TagClock], believed: bool) -> None:
        """Passes their held samples on. Unless believed, those that leapt ahead are restamped."""
        counts = {tag.name: tag.held for tag in tags if tag.held}
        for sample, fallback in self._unhold(counts):
            tag, time = self.tags[sample[0]], sample[1] - self.tags[sample[0]].offset
            # One stray time moves no window, and may be a sample that came out of order.
            stray = counts[tag.name] == 1 and time < self.present(tag.arrived)
            if sample[3] is Kind.LOST:
                self._emit(tag, sample)
            elif believed or stray or time <= fallback + tag.tolerance:
                self._accept(tag, sample, time, tag.arrived)
            else:
                self._replace(tag, sample, fallback, ClockFault.AHEAD, tag.arrived)

    def correct(self, tag: TagClock, offset: float, now: float) -> None:
        """From now on takes that error off the tag's stamps, the held ones included."""
        tag.offset = offset
        self.offsets.setdefault(tag.source, set()).add(offset)
        for sample, fallback in self._unhold([tag.name] if tag.held else []):
            time = sample[1] - offset
            time = time if tag.agrees(time - fallback) else fallback
            self._replace(tag, sample, time, _direction(offset), now)

    def is_leap(self, time: float, now: float, usual: float = 0.0) -> bool:
        reach = max(_LEAP, 3 * usual if usual <= _SLOWEST else 0.0)
        return self.frontier == -inf or time > self.frontier + now - self.moved + reach

    def _off_the_present(self, tag: TagClock, sample: Sample, now: float, usual: float) -> None:
        stamp, present = sample[1], self.present(now)
        if not tag.agrees(stamp - tag.offset - present) and not tag.held:
            self._join_device(tag, stamp - present, usual)
        time = stamp - tag.offset
        if tag.offset and tag.agrees(time - present):
            self.release([tag], believed=False)
            self._replace(tag, sample, time, _direction(tag.offset), now)
            return
        if time < present and (self.live or tag.agrees(self.frontier - present)):
            last = tag.time if tag.time > -inf else self.closed  # a backlog goes on from there
            doubtful = bool(tag.held) or not -inf < last <= time
        elif not self.live:
            ahead = time > present and self.frontier <= present + tag.tolerance
            doubtful = ahead or self.is_leap(time, now, 0.0 if tag.held else usual)
            if tag.held and not doubtful:
                self.release([tag], believed=tag.step > 0)
        elif self.is_leap(time, now):
            self.release([tag], believed=False)
            self._replace(tag, sample, self._fallback(tag, stamp, now), ClockFault.AHEAD, now)
            return
        else:
            doubtful = True
        if doubtful:
            self._hold(tag, sample, now)
        else:
            self._accept(tag, sample, time, now)

    def _join_device(self, tag: TagClock, error: float, usual: float) -> None:
        """A tag that seldom changes need not prove an error that its neighbours have shown."""
        in_backlog = error < 0 and 0 < tag.step <= 2 * usual < inf
        for offset in () if in_backlog else self.offsets.get(tag.source, ()):
            if abs(error - offset) <= _SAME_CLOCK:
                tag.offset = offset

    def _same_stamp(self, tag: TagClock, sample: Sample, now: float) -> None:
        name, stamp, value, kind = sample
        time, fallback = stamp - tag.offset, self._fallback(tag, stamp, now)
        same = value == tag.value or (isnan(value) and isnan(tag.value))
        tag.value, tag.repeats, tag.changes = value, tag.repeats + same, tag.changes + (not same)
        resolution = 2 * tag.step if 0 < tag.step <= tag.tolerance else 0.0
        if tag.changes >= WITNESSES and now - tag.arrived >= max(STEADY_FOR, resolution):
            for earlier, moment in self._unhold([name] if tag.held else []):
                self._replace(tag, earlier, moment, ClockFault.FROZEN, now)
            self._replace(tag, sample, fallback, ClockFault.FROZEN, now)
        elif not same:
            if tag.held or (self.live and time < self.closed) or not tag.agrees(time - fallback):
                self._hold(tag, sample, now)
            else:
                self._emit(tag, (name, time, value, kind))
        elif self.moved > tag.arrived and (time < self.closed or not tag.agrees(time - fallback)):
            # A constant, sent again with the time of its last change. It is news only while
            # other tags move: a gateway that repeats everything has lost its devices.
            if tag.held == 1:
                self._unhold([name])
            moment = fallback if self.live else self.frontier
            repeating = (self.live or tag.repeats > 1) and self._is_moving(now, tag.delay)
            if repeating and not tag.held and moment > tag.time:
                tag.time = moment
                self._emit(tag, (name, moment, value, kind))
        elif not tag.held and time >= self.closed and not tag.wrong:
            self._emit(tag, (name, time, value, kind))  # the timeline counts it as a duplicate

    def _is_moving(self, now: float, delay: float) -> bool:
        """Whether the tag that last had a new timestamp is still within its rhythm."""
        return self._mover is not None and now - self._mover.arrived <= delay + min(
            2 * abs(self._mover.step), _LEAP
        )

    def _not_a_reading(self, tag: TagClock, sample: Sample, now: float) -> None:
        name, stamp, value, kind = sample
        time, present = stamp - tag.offset, self.present(now)
        if kind is Kind.LOST:
            tag.value = inf  # so that the same sample is news again
            if tag.held:
                self.held.append(Held(sample, present))
            else:
                self._emit(tag, sample)
        elif isnan(stamp):
            self._emit(tag, (name, max(present, self.closed), value, Kind.READING))
        elif kind is Kind.HISTORICAL:
            if time <= max(present, self.frontier) + tag.tolerance:
                if time > self.frontier > -inf:
                    self.frontier, self.moved = time, now
                self._emit(tag, (name, time, value, kind))
            else:
                self._hold(tag, sample, now)
        elif tag.held:
            self._hold(tag, sample, now)
        else:  # the value of this moment, whenever it last changed
            if stamp != tag.stamp:
                tag.stamp, tag.arrived, tag.step, tag.repeats, tag.changes = stamp, now, inf, 0, 0
            tag.value = value
            if not EARLIEST <= time <= max(present, self.frontier) + tag.tolerance:
                time = self._fallback(tag, stamp, now)
            self._emit(tag, (name, time, value, kind))

    def _fallback(self, tag: TagClock, stamp: float, now: float) -> float:
        """The time at which its server saw it, if that is right, or else that of its arrival."""
        present = self.present(now)
        if not self.live and self.frontier > -inf and not tag.agrees(self.frontier - present):
            present = self.frontier + now - self.moved
        relayed: float = getattr(stamp, "relayed", inf)
        return relayed if tag.agrees(relayed - present) else present

    def _accept(self, tag: TagClock, sample: Sample, time: float, now: float) -> None:
        tag.time = time
        if not tag.offset:
            tag.wrong = 0
        if time > self.frontier:
            self.frontier, self.moved = time, now
        self._emit(tag, (tag.name, time, sample[2], sample[3]))

    def _replace(
        self, tag: TagClock, sample: Sample, time: float, why: ClockFault, now: float
    ) -> None:
        if sample[3] is not Kind.LOST:
            tag.fault, tag.error, tag.wrong, tag.wrong_at = (
                why,
                sample[1] - time,
                tag.wrong + 1,
                now,
            )
            tag.time = time = max(time, self.closed)
            if self.live and time > self.frontier:
                self.frontier, self.moved = time, now
        if sample[3] is not Kind.HISTORICAL or tag.offset:  # else nothing tells where it belongs
            self._emit(tag, (tag.name, time, sample[2], sample[3]))

    def _hold(self, tag: TagClock, sample: Sample, now: float) -> None:
        if not tag.held:
            tag.held_at, tag.held_from = now, sample[1] - tag.offset
        tag.held += 1
        self.held.append(Held(sample, self._fallback(tag, sample[1], now)))

    def _unhold(self, names: Iterable[str]) -> list[Held]:
        if not (chosen := set(names)):
            return []
        found = [held for held in self.held if held.sample[0] in chosen]
        self.held = [held for held in self.held if held.sample[0] not in chosen]
        for name in chosen:
            self.tags[name].held = 0
        return found

    def _emit(self, tag: TagClock, sample: Sample) -> None:
        self._out.setdefault(tag.source, []).append(sample)


def _direction(offset: float) -> ClockFault:
    return ClockFault.AHEAD if offset > 0 else ClockFault.BEHIND
