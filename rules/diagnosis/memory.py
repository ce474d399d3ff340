"""All that is known of one area: its history, its habits and its faults."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rules.diagnosis import tuning
from rules.diagnosis.baseline import mean_signature
from rules.diagnosis.faults import ALWAYS, Fault, FaultStage, Onset
from rules.diagnosis.history import OperatingPoint, Segment, thinned
from rules.diagnosis.scatter import Log, measure, whitener, without
from rules.diagnosis.suspects import Array, Hypotheses, sidak_limit

_TIME, _PATTERN, _WEIGHT, _REST = range(4)  # a row of the log; then residuals, loads, projection


class Expected(NamedTuple):
    """What the next blocks should show, by the last weighing, apart from reported changes."""

    errors: Array  # (sources), with the standing errors
    curve: Array  # (balances, terms)
    level: Array  # (balances)
    noise: Array  # covariance of the scatter, the fastest wander and the reported changes

    def of(self, point: OperatingPoint) -> Array:
        return point.signature @ self.errors + (point.shape * self.curve).sum(axis=1) + self.level


@dataclass
class Memory:
    segments: list[Segment] = field(default_factory=list)
    fresh: int = 0  # the newest segments that are still single blocks, and the log's last rows
    log: list[Array] = field(default_factory=list)  # a row per block
    blocks: int = 0
    faults: list[Fault] = field(default_factory=list)  # suspected or reported, the oldest first
    ended: list[Fault] = field(default_factory=list)
    numbers: int = 0  # of faults so far
    variances: Array | None = None
    bend: Array | None = None
    expected: Expected | None = None
    hypotheses: Hypotheses | None = None  # each as it was when its tag was last read
    in_spec: Array | None = None  # each source's error within its accuracy, and its sigma
    misfit: float = 0.0  # sigmas by which a balance fails when all is as usual
    last_change: float = np.inf  # when the plant was last seen to change
    next_evaluation: float = -np.inf
    next_standing: float = -np.inf
    next_measure: float = -np.inf

    def add(self, start: float, end: float, point: OperatingPoint, load: Array, fresh: int) -> bool:
        """Whether the newest blocks, taken together, are a surprise."""
        if all(
            known.pattern != point.pattern for segment in self.segments for known in segment.points
        ):
            self.note_change(start)  # other tags may settle an old question
        self.segments.append(Segment(start, end, (point,)))
        head = [point.time, point.pattern, 1.0]
        self.log.append(np.concatenate([head, point.residual, load, *point.testable]))
        del self.log[: -tuning.LONGEST_MEMORY]
        self.blocks, self.fresh = self.blocks + 1, min(self.fresh + 1, fresh)
        return self._screen()

    def note_change(self, time: float) -> None:
        """Something changed at this time, so everything is weighed again, and often at first."""
        self.last_change, self.next_evaluation, self.next_standing = time, -np.inf, -np.inf

    def was_wrong(self, sources: list[int], size: float, until: float) -> None:
        """Until then these sources had errors of up to this size, which no fault stands for."""
        onset = ALWAYS if size else Onset(until)
        self.ended.append(Fault(-1, onset, [], FaultStage.MENDED, sources, abs(size), ended=until))

    def lost(self, sources: tuple[int, ...]) -> list[int]:
        """Those of these sources whose variable was read once, and is not now."""
        if self.hypotheses is None or not self.segments:
            return []
        read = np.array([point.unit != 0 for segment in self.segments for point in segment.points])
        owner = self.hypotheses.owner
        gone = set(owner[read.any(axis=0)]) - set(owner[read[-1]])
        return [source for source in sources if owner[source] in gone]

    def pause(self, now: float) -> float:
        return float(np.interp(now - self.last_change, tuning.QUIET_FOR, tuning.PAUSES))

    def _screen(self) -> bool:
        """Weighs down the newest blocks that stand apart from their neighbours' median."""
        if self.expected is None:
            return False
        points = [segment.points[0] for segment in self.segments[-self.fresh :]]
        off = np.array([p.testable @ (p.residual - self.expected.of(p)) for p in points])
        white = whitener(self.expected.noise, points[-1].testable)
        middle = np.sort(off, axis=0)[(len(off) - 1) // 2]
        freedom = max(float(np.trace(points[-1].testable)), 1.0)
        far = (((off - middle) @ white.T) ** 2).sum(axis=1) / (freedom - 1 + tuning.OUTLIER**2)
        for at in range(-((len(points) + 1) // 2), 0):
            alike = points[at].pattern == points[-1].pattern
            weight = max(float(far[at]), 1.0) ** -2 if alike else points[at].weight
            if weight != points[at].weight:
                self.log[at][_WEIGHT] = weight
                point = points[at]._replace(weight=weight)
                self.segments[at] = replace(self.segments[at], points=(point,))
        return bool(np.abs(white @ middle).max() > sidak_limit(tuning.SURPRISE, freedom))

    def thin(self) -> None:
        del self.ended[: -tuning.MOST_ENDED]
        marks = [fault.onset.time for fault in self.faults]
        marks += [fault.ended for fault in self.ended]
        self.segments = thinned(
            self.segments, [mark for mark in marks if mark > -np.inf], self.fresh
        )

    def erase(self, since: float, until: float) -> None:
        """Takes out of the history what was read in between."""
        kept = [segment.end <= since or segment.start >= until for segment in self.segments]
        self.fresh = min(self.fresh, [*kept[::-1], False].index(False))
        self.segments = [segment for segment, keep in zip(self.segments, kept, strict=True) if keep]

    def measure_scatter(self, guess: Array, block: float) -> None:
        """With the faults taken out, or their times left out."""
        now, balances = self.segments[-1].end, len(self.segments[-1].points[0].residual)
        if self.variances is None:
            self.variances = guess
        if now < self.next_measure or not self.log:
            return
        rows, signature = np.array(self.log), mean_signature(self.segments)
        time, usable = rows[:, _TIME], np.ones(len(rows), bool)
        residual, load, testable = np.split(rows[:, _REST:], [balances, 2 * balances], axis=1)
        testable, pattern = testable.reshape(-1, balances, balances), rows[:, _PATTERN]
        for fault in (*self.faults, *self.ended):
            onset, over = fault.onset.time, fault.ended < np.inf
            # A mild error that came and went soon by itself is one of the plant's habits.
            blatant = fault.calibrated or fault.largest > tuning.BLATANT * tuning.IN_SPEC
            if over and (blatant or fault.ended - onset > tuning.UPSET):
                usable &= (time < onset) | (time > fault.ended)
            elif fault.changing:
                since = time > onset
                pattern[since] += 1 + fault.number
                for source in fault.explanations[0].sources:
                    testable[since] = without(testable[since], signature[:, source])
                residual = np.einsum("nij,nj->ni", testable, residual)
            elif fault.gross and not (over or fault.standing):
                usable &= time < onset
            elif not over:
                effect = signature @ fault.errors(signature.shape[1])
                residual = residual - np.outer(fault.onset.course(time, now), effect)
        log = Log(time, residual, load, testable, pattern, rows[:, _WEIGHT])
        if usable.mean() > tuning.QUARANTINE:
            log = Log(*(column[usable] for column in log))
            self.variances = measure(log, signature, guess, self.variances, block)
        pause = tuning.REMEASURE * len(rows) * block
        self.next_measure = now + min(pause, tuning.LONGEST_UNMEASURED)

    def discard_evidence(self, since: float) -> None:
        """The blocks after this time had a reading that has since proved false."""
        self.erase(since, np.inf)
        log = [row for row in self.log if row[_TIME] <= since]
        self.log, self.blocks, self.fresh = log, self.blocks - len(self.log) + len(log), 0
        last = self.segments[-1].end if self.segments else -np.inf
        self.faults = [fault for fault in self.faults if fault.onset.time < last]
        for fault in self.faults:
            fault.trace = fault.trace.take(fault.trace.time <= since)
        self.next_evaluation = -np.inf
