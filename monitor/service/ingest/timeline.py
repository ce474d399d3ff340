"""Which samples the engine gets, at what time, and when its windows may close.

No I/O and no clock: `now` is real time from any origin, and `wall` is seconds since 1970.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import inf, isnan, nan
from statistics import median_high

import numpy as np
from numpy.typing import NDArray

from adapters.sources.base import Kind, Sample
from monitor.engine.record.samples import SampleStatus
from monitor.plant.model import Plant
from monitor.service.ingest.source_clock import SourceClock, TagTimes

SAMPLE = np.dtype([("tag", "<i4"), ("time", "<f8"), ("value", "<f8"), ("status", "i1")])
SampleArray = NDArray[np.void]
Row = tuple[int, float, float, int]

MAX_WAITING = 5_000_000  # samples that may wait for a source that is behind
EARLIEST = 315_532_800.0  # 1980: before it, a clock was never set
LATEST = 7_258_118_400.0  # 2200
_HISTORY = 86400.0  # this far from the present, a stream is no gateway that sends in batches
_INSTANT = 1e-3
_MAX_REPEATS = 100
_GOOD, _LOST = int(SampleStatus.GOOD), int(SampleStatus.LOST)


@dataclass(slots=True)
class _Track(TagTimes):
    position: int = 0
    value: float = nan  # of the latest sample to arrive
    repeats: int = 0
    newest: float = -inf  # of the samples given to the engine
    lost_at: float = -inf
    lost: bool = False
    last_late: float = -inf
    second: float | None = None  # its second timestamp, since the first alone may be wild

    def take(self, time: float, value: float) -> Row:
        if time > self.newest:
            self.newest = time
        if time >= self.lost_at:
            self.value, self.lost = value, False
        return self.position, time, value, _GOOD


class Timeline:
    """`sources` gives each source's tags, and for each whether it is reported by exception."""

    def __init__(
        self,
        plant: Plant,
        sources: Mapping[str, Mapping[str, bool]],
        closed: float | None,
        late_horizon: float = 0.0,
    ) -> None:
        self._settings, self._analysis = plant.settings.sources, plant.settings.analysis
        self.closed = -inf if closed is None else closed
        self.started = closed is not None
        self._tracks = {
            source: {tag: _Track(held, position=plant.tag_index[tag]) for tag, held in tags.items()}
            for source, tags in sources.items()
        }
        self.clocks = {
            name: SourceClock(
                list(tracks.values()), self._settings[name].lateness, self._settings[name].wait
            )
            for name, tracks in self._tracks.items()
        }
        for clock in self.clocks.values():
            clock.frontier = self.closed
        # While a link is down its held values are in doubt, each from a time. They count as lost
        # only if the doubt outlasts that time, so that a short break costs nothing.
        self._doubts: dict[str, dict[str, float]] = {source: {} for source in sources}
        self._patience_from = 0.0
        self._waiting: Counter[float] = Counter()  # samples, by the step in which they fall
        self.late: list[Row] = []  # for closed windows, and recent enough to enter the record
        self._late_horizon = late_horizon
        self.refused: Counter[tuple[str, str]] = Counter()  # by source and reason
        self.examples: dict[tuple[str, str], tuple[str, float]] = {}  # a tag and a time

    def restore(self, samples: SampleArray) -> None:
        """Takes note of samples that were stored before a restart."""
        tracks = {
            track.position: (track, self.clocks[source])
            for source, named in self._tracks.items()
            for track in named.values()
        }
        for position, time, value, status in samples.tolist():
            if position in tracks:
                track, clock = tracks[position]
                if status == _LOST:
                    track.lost_at, track.lost, track.value = time, True, nan
                else:
                    self._observe(clock, track, time, 0.0)
                    track.take(time, value)
        self._count(samples)
        for source, clock in self.clocks.items():
            clock.follow_majority(0.0)
            self.link_down(source, 0.0)

    def link_up(self, source: str, resumed: bool, now: float) -> None:
        self.clocks[source].connect(now)
        if resumed:
            self._doubts[source].clear()

    def link_down(self, source: str, now: float) -> None:
        clock = self.clocks[source]
        clock.follow_majority(now)
        clock.disconnect(now)
        present = max(clock.frontier + _INSTANT, self.closed)
        for tag, track in self._tracks[source].items():
            if track.by_exception and present > -inf and not track.lost:
                due = track.trusted + min(track.interval, self._analysis.step)
                self._doubts[source].setdefault(tag, max(present, due))

    def admit(self, source: str, samples: Iterable[Sample], now: float, wall: float) -> SampleArray:
        tracks, clock, doubts = self._tracks[source], self.clocks[source], self._doubts[source]
        if all(now - other.arrived > other.wait for other in self.clocks.values()):
            self._patience_from = now  # after a general silence, the others get time to return
        max_skew = self._settings[source].max_skew
        rows: list[Row] = []
        for tag, time, value, kind in samples:
            if (track := tracks.get(tag)) is None:
                continue
            if kind is Kind.LOST:
                doubts.pop(tag, None)
                clock.follow_majority(now)
                present = max(clock.frontier, min(track.newest, clock.frontier + clock.wait))
                if clock.frontier == -inf:  # no time is agreed yet, and the value must still end
                    present = track.newest
                self._lose(track, max(present + _INSTANT, self.closed), rows)
                continue
            known = max(clock.frontier, track.trusted)
            if not EARLIEST <= time < LATEST:
                self._refuse(source, "bad_time", tag, time)
            elif time > wall + max_skew and time > known + max_skew > -inf:
                self._refuse(source, "future", tag, time)
            elif time < self.closed:
                if self._too_late(source, tag, track, time, value, kind):
                    doubts.pop(tag, None)
                    rows.append(track.take(max(self.closed, track.lost_at), value))
            elif self._is_repeat(track, time, value):
                if kind is Kind.CURRENT:  # it did not change while the link was down
                    doubts.pop(tag, None)
                else:
                    self._refuse(source, "duplicate", tag, time)
            else:
                if doubts and (doubted := doubts.pop(tag, inf)) < time:
                    self._lose(track, max(doubted, self.closed), rows)
                if kind is not Kind.CURRENT:
                    self._observe(clock, track, time, now)
                elif track.last == -inf:
                    track.last = time
                if track.newest <= time < track.lost_at and kind is not Kind.HISTORICAL:
                    time = track.lost_at  # it is back, with the time at which it last changed
                rows.append(track.take(time, value))
        admitted = np.array(rows, SAMPLE)
        self._count(admitted)
        return admitted

    def watermark(self, now: float, wall: float) -> float:
        """The least of the marks of the sources that are worth waiting for."""
        marks, awaited, step = [], [], self._analysis.step
        for source, clock in self.clocks.items():
            clock.follow_majority(now)
            doubts = self._doubts[source]
            holding = any(
                track.by_exception and not isnan(track.value) and tag not in doubts
                for tag, track in self._tracks[source].items()
            )
            marks.append(clock.mark(now, self.closed, self._patience_from, holding))
            if now - max(clock.arrived, self._patience_from) < clock.wait:
                awaited.append(marks[-1])
            elif clock.has_ended(now) and abs(clock.frontier - wall) > _HISTORY:
                marks.append((clock.frontier // step + 1) * step)  # as replay ends its last window
        watermark = min(awaited) if awaited else max(marks)
        waiting = self.waiting()
        for index in sorted(self._waiting) if waiting > MAX_WAITING else ():
            waiting -= self._waiting[index]
            if waiting <= MAX_WAITING:
                leader = max(clock.frontier for clock in self.clocks.values())
                return max(watermark, min(index * step, leader - step))
        return watermark

    def waiting(self) -> int:
        """How many samples the engine has yet to use."""
        for index in [i for i in self._waiting if (i + 1) * self._analysis.step <= self.closed]:
            del self._waiting[index]
        return self._waiting.total()

    def losses(self, watermark: float) -> SampleArray:
        """Ends the held values whose link has not come back in time."""
        rows: list[Row] = []
        for source, doubts in self._doubts.items():
            for tag in [tag for tag, time in doubts.items() if time < watermark]:
                self._lose(self._tracks[source][tag], max(doubts.pop(tag), self.closed), rows)
        return np.array(rows, SAMPLE)

    def ready_to_start(self) -> bool:
        """Chooses the earliest time to believe, once there is enough to go by."""
        seconds = [
            t.second for tracks in self._tracks.values() for t in tracks.values() if t.second
        ]
        if seconds and self.closed == -inf:
            max_skew = max(self._settings[source].max_skew for source in self._tracks)
            self.closed = median_high(seconds) - max_skew
        return bool(seconds)

    def start(self, samples: SampleArray) -> SampleArray:
        """The first samples, without the stray times that would set the first window long ago.

        A constant value carries the time of its last change, and holds from the start.
        """
        self.started = True
        tracks = {
            t.position: (s, tag, t) for s, ts in self._tracks.items() for tag, t in ts.items()
        }
        moving = [position for position, (_, _, t) in tracks.items() if t.arrived > -inf]
        held = np.isin(samples["tag"], [p for p, (_, _, t) in tracks.items() if t.by_exception])
        times = samples["time"]
        seconds = [t.second for _, _, t in tracks.values() if t.second and t.second >= self.closed]
        lively = times[np.isin(samples["tag"], moving) & ~held & (times >= self.closed)]
        first = lively.min(initial=min(seconds, default=inf))
        first = times[times >= first - self._analysis.window].min()
        for position, time in samples[(times < first) & ~held][["tag", "time"]].tolist():
            if position in tracks:
                self._refuse(tracks[position][0], "late", tracks[position][1], time)
        old = np.sort(samples[(times < first) & held], order="time", kind="stable")
        old["time"] = first
        return np.concatenate([old, samples[times >= first]])

    def _observe(self, clock: SourceClock, track: _Track, time: float, now: float) -> None:
        if track.second is None and track.last not in (time, -inf):
            track.second = time
        clock.observe(track, time, now)

    def _is_repeat(self, track: _Track, time: float, value: float) -> bool:
        if time != track.last or track.lost:
            track.repeats = 0
            return False
        track.repeats += 1  # a clock that has stopped must not fill the memory
        return value == track.value or track.repeats > _MAX_REPEATS

    def _too_late(
        self, source: str, tag: str, track: _Track, time: float, value: float, kind: Kind
    ) -> bool:
        """Sets it aside, or counts it. Returns whether it is still the value that holds."""
        newer = time >= max(track.last_late, track.last) or kind is Kind.CURRENT
        if kind is not Kind.CURRENT:
            if self.started and time >= self.closed - self._late_horizon:
                self.late.append((track.position, time, value, _GOOD))
            else:
                self._refuse(source, "late", tag, time)
            track.last_late = time
        live = kind is not Kind.HISTORICAL
        return track.by_exception and live and newer and track.newest <= self.closed

    def _lose(self, track: _Track, time: float, rows: list[Row]) -> None:
        if time > -inf and not track.lost:
            rows.append((track.position, time, nan, _LOST))
            track.lost_at, track.lost, track.value = time, True, nan

    def _refuse(self, source: str, reason: str, tag: str, time: float) -> None:
        self.refused[source, reason] += 1
        self.examples[source, reason] = tag, time

    def _count(self, samples: SampleArray) -> None:
        steps, counts = np.unique(samples["time"] // self._analysis.step, return_counts=True)
        self._waiting.update(dict(zip(steps.tolist(), counts.tolist(), strict=True)))
