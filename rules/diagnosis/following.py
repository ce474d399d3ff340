"""Follows a reported change from block to block: its size, its shape, its episodes and its end."""

from collections.abc import Sequence

import numpy as np

from rules.diagnosis import tuning
from rules.diagnosis.faults import Fault
from rules.diagnosis.history import OperatingPoint
from rules.diagnosis.inquiry import Rules
from rules.diagnosis.memory import Memory
from rules.diagnosis.scatter import covariances, first_guess
from rules.diagnosis.shapes import failure_mode
from rules.diagnosis.suspects import Array
from rules.diagnosis.trace import (
    BlockErrors,
    Level,
    Trace,
    block_errors,
    has_seen_its_loads,
    is_wrong_now,
    present_level,
    right_blocks,
    typical_level,
)
from rules.failure_modes import FailureMode


class Follower:
    def __init__(self, rules: Rules, memory: Memory) -> None:
        self._rules, self._memory, self._fewest = rules, memory, rules.persistence

    def _strongest(self, source: int, point: OperatingPoint) -> int:
        """Of its variable's sources. A gain has no direction where its meter reads nothing."""
        assert self._memory.hypotheses is not None
        owner = self._memory.hypotheses.owner
        return int(
            np.argmax(np.abs(point.unit) * (owner == owner[source]) - (owner != owner[source]))
        )

    def errors_in(self, point: OperatingPoint, sources: Sequence[int]) -> BlockErrors:
        """Against the plant's own past; or, until it has one, against the declared accuracies."""
        memory, rules, balances = self._memory, self._rules, len(point.residual)
        if memory.expected is not None and memory.variances is not None:
            parts = covariances(memory.variances, point.signature)
            return block_errors(point, memory.expected.of(point), parts, sources)
        parts = covariances(first_guess(rules.wander, balances), point.signature)
        parts[0] += (point.signature @ rules.in_spec) @ (point.signature @ rules.in_spec).T
        return block_errors(point, np.zeros(balances), parts, sources)

    def extend(self, fault: Fault, point: OperatingPoint) -> bool:
        """Adds a block to the fault's trace. False if the block cannot show its error."""
        memory = self._memory
        if memory.expected is None or memory.hypotheses is None:
            return False
        own, owner = self._strongest(fault.traced, point), memory.hypotheses.owner
        if not abs(unit := point.unit[own]) > 0:
            return False
        others = {
            self._strongest(source, point)
            for other in (*memory.faults, *memory.ended)
            if (other.changing or other.on_trial) and other.onset.time < point.time
            for source in other.explanations[0].sources
            if owner[source] != owner[own]
            and (other is not fault or fault.traced in fault.explanations[0].sources)
        }
        found = self.errors_in(point, [own, *sorted(others)])
        if found.wander[0] > tuning.WIDEST * memory.hypotheses.usual[own]:
            return False
        first = int(np.argmax(owner == owner[own]))
        accuracy = memory.hypotheses.material[first] * abs(point.unit[first])
        sigmas = found.scatter[0] * abs(unit), found.wander[0] * abs(unit)
        fault.trace = fault.trace.adding(
            point.time,
            point.value[own],
            found.error[0] * unit,
            *sigmas,
            max(accuracy, abs(unit)),
            point.load_at(own),
            found.misfit,
        )
        return True

    def choose(self, fault: Fault) -> None:
        """Follows the likeliest suspect. It keeps to the old one while that is a close rival."""
        assert self._memory.hypotheses is not None
        owner = self._memory.hypotheses.owner
        # Only a meter's error has a shape, so a meter is followed before a process cause.
        close = [s for s in fault.sources if fault.chance_of(owner[s], owner) >= tuning.CLOSE_RIVAL]
        close = [source for source in close if source in self._rules.meters]
        if not close and fault.traced in self._rules.meters and fault.traced in fault.possible:
            return
        close = close or fault.sources[:1]
        same = [
            source for source in close if fault.traced >= 0 and owner[source] == owner[fault.traced]
        ]
        if not same:
            fault.trace, fault.mode = Trace.empty(), FailureMode.UNKNOWN
        fault.traced = (same or close)[0]

    def _level(self, fault: Fault, trace: Trace) -> Level:
        """In units of the traced source."""
        scale = self._scale(fault, trace)
        level = present_level(trace, scale, self._fewest)
        if trace.wrong.any() and not trace.wrong[-1]:  # it may be ending, and keeps its last size
            until = slice(np.flatnonzero(trace.wrong)[-1] + 1)
            if len(trace.time) - until.stop <= self._fewest:
                level = present_level(trace.take(until), scale[until], self._fewest)
        if fault.episodes > 1 or fault.mode.varies or fault.right_since is not None:
            level = typical_level(trace, scale)
        point = self._memory.segments[-1].points[0]
        now = point.value[fault.traced] if fault.traced in self._rules.gains else 1.0
        with np.errstate(all="ignore"):
            per_unit = float(now / point.unit[fault.traced])
        return level._replace(size=level.size * per_unit, sigma=abs(level.sigma * per_unit))

    def _scale(self, fault: Fault, trace: Trace) -> Array:
        if fault.traced in self._rules.gains:
            return np.where(trace.reading == 0, 1e-12, trace.reading)
        return np.ones(len(trace.time))

    def _usable(self, fault: Fault) -> Trace:
        agreed = fault.trace.agreed
        return agreed if len(agreed.time) >= self._fewest else fault.trace

    def describe(self, fault: Fault) -> None:
        """Gives the fault its shape, and its explanations the size that the error has now."""
        if not len(fault.trace.time):
            points = (point for segment in self._memory.segments for point in segment.points)
            for point in sorted(points, key=lambda point: point.time):
                if point.time > fault.onset.time:
                    self.extend(fault, point)
        if not len((trace := self._usable(fault)).time):
            return
        if fault.right_since is None or fault.episodes > 1:
            is_flow = fault.traced in self._rules.flows
            fault.mode = failure_mode(trace, is_flow, fault.episodes, fault.mode)
        level = self._level(fault, trace)
        fault.steady = level.steady
        known = [
            e.errors[e.sources.index(fault.traced)]
            for e in fault.explanations
            if fault.traced in e.sources
        ]
        if not (known and known[0] and np.isfinite(level.size)):
            return
        share, spread = level.size / known[0], abs(level.sigma / known[0])
        if share < 0:  # it has changed sides, where a leak cannot follow
            meters = set(self._rules.meters)
            kept = [
                e for e in fault.explanations if fault.traced in e.sources or meters >= {*e.sources}
            ]
            total = sum(e.probability for e in kept)
            fault.explain([e._replace(probability=e.probability / total) for e in kept])
        fault.explanations = [
            e._replace(
                errors=tuple(error * share for error in e.errors),
                sigmas=tuple(
                    max(abs(error) * spread, sigma * min(abs(share), 1.0))
                    for error, sigma in zip(e.errors, e.sigmas, strict=True)
                ),
            )
            if len(e.sources) == 1 or fault.traced not in e.sources
            else e
            for e in fault.explanations
        ]
        fault.largest = max(fault.largest, *map(abs, fault.explanations[0].errors))

    def has_news(self, fault: Fault, now: float) -> bool:
        """After a new block: counts the episodes, and says whether to weigh the fault again."""
        if len((trace := self._usable(fault)).time) < self._fewest:
            return False
        if is_wrong_now(trace, again := max(self._fewest - 1, 1)):
            if fault.right_since is not None:
                fault.come_back(float(trace.time[-again]))
                return True
        elif fault.right_since is None and (count := right_blocks(trace, self._fewest)):
            fault.right_since = float(trace.time[-count]) - self._rules.block / 2
        if fault.right_since is not None:
            return self.is_over(fault, now)
        if not fault.steady:
            return False
        level = self._level(fault, trace)
        sizes = [e.errors[0] for e in fault.explanations if e.sources == (fault.traced,)]
        moved = abs(level.size - sizes[0]) if sizes else 0.0
        return not level.steady or moved > max(level.sigma, tuning.NEW_SIZE * abs(level.size))

    def is_over(self, fault: Fault, now: float) -> bool:
        """Whether it has been right for long against its gaps, at the loads where it was wrong."""
        trace = self._usable(fault)
        if fault.right_since is None or not right_blocks(trace, self._fewest):
            return False
        plainly = right_blocks(trace, self._fewest, tuning.PLAINLY_GONE)
        needed = 0.0 if plainly else tuning.SHORTEST_QUIET
        if fault.episodes > 1 or fault.mode == FailureMode.SLUGGISH:
            needed = max(tuning.GAPS_TO_END * fault.longest_gap, tuning.SHORTEST_QUIET)
        covered = has_seen_its_loads(trace, fault.right_since, self._fewest)
        if not (covered or fault.mode == FailureMode.GAIN):
            needed = np.inf
        return now - fault.right_since >= min(needed, tuning.LONGEST_QUIET)

    def settled_since(self, fault: Fault) -> float:
        """The start of the newest blocks through which the error has kept its size."""
        trace = self._usable(fault)
        if len(trace.time) <= self._fewest:
            return fault.onset.time
        since = present_level(trace, self._scale(fault, trace), self._fewest).since
        starts = [segment.start for segment in self._memory.segments[: 1 - self._fewest or None]]
        return next((s for s in starts if s >= since - self._rules.block), starts[-1])
