"""A fault: its course in time, and the stages of its life."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from rules.diagnosis.suspects import Array, Explanation, Indices
from rules.diagnosis.trace import Trace
from rules.diagnosis.tuning import CREDIBLE, GROSS, RIVAL, SPLIT
from rules.failure_modes import FailureMode


class FaultStage(StrEnum):
    SUSPECTED = "suspected"  # not yet reported
    OPEN = "open"
    FADING = "fading"  # still reported, and weighed again at the next block
    MENDED = "mended"  # it was real, so its past is still allowed for
    DROPPED = "dropped"  # its past belongs to the baseline


class Event(StrEnum):
    PROVEN = "proven"  # significant, beyond the declared accuracy, and lasting
    UNDECIDED = "undecided"
    GONE = "gone"  # it came back within the declared accuracy
    REFUTED = "refuted"  # with what is known now, it never left it
    CALIBRATED = "calibrated"


LIFE = {
    (FaultStage.SUSPECTED, Event.PROVEN): FaultStage.OPEN,
    (FaultStage.SUSPECTED, Event.UNDECIDED): FaultStage.SUSPECTED,
    (FaultStage.SUSPECTED, Event.GONE): FaultStage.DROPPED,
    (FaultStage.SUSPECTED, Event.REFUTED): FaultStage.DROPPED,
    (FaultStage.SUSPECTED, Event.CALIBRATED): FaultStage.DROPPED,
    (FaultStage.OPEN, Event.PROVEN): FaultStage.OPEN,
    (FaultStage.OPEN, Event.UNDECIDED): FaultStage.OPEN,
    (FaultStage.OPEN, Event.GONE): FaultStage.MENDED,
    (FaultStage.OPEN, Event.REFUTED): FaultStage.FADING,
    (FaultStage.OPEN, Event.CALIBRATED): FaultStage.MENDED,
    (FaultStage.FADING, Event.PROVEN): FaultStage.OPEN,
    (FaultStage.FADING, Event.UNDECIDED): FaultStage.OPEN,
    (FaultStage.FADING, Event.GONE): FaultStage.MENDED,
    (FaultStage.FADING, Event.REFUTED): FaultStage.DROPPED,
    (FaultStage.FADING, Event.CALIBRATED): FaultStage.MENDED,
}


class Onset(NamedTuple):
    """Where an error stepped, or began to drift. One that was always there stepped at -inf."""

    time: float
    ramp: bool = False

    def course(self, times: Array, now: float) -> Array:
        """Its share of the present error, at these times."""
        if self.ramp:
            return np.maximum(times - self.time, 0.0) / (now - self.time)
        return (times > self.time).astype(float)


ALWAYS = Onset(-np.inf)


@dataclass(eq=False)
class Fault:
    """Once a change has been reported, its size is left free from block to block."""

    number: int
    onset: Onset
    explanations: list[Explanation]  # the likeliest first, with the sizes that they have now
    stage: FaultStage = FaultStage.SUSPECTED
    sources: list[int] = field(default_factory=list)  # that are allowed for; the likeliest first
    largest: float = 0.0  # error that it has had
    opened: float = np.inf
    ended: float = np.inf
    traced: int = -1  # the source whose variable `trace` follows
    trace: Trace = field(default_factory=Trace.empty)
    look_alike: float = 1.0  # probability of another cause, judged by direction alone
    steady: bool = True  # it keeps its size, so it can be corrected for
    mode: FailureMode = FailureMode.UNKNOWN
    episodes: int = 1
    right_since: float | None = None  # while it is between two episodes, or has gone
    longest_gap: float = 0.0  # between two episodes
    calibrated: bool = False  # that is how it ended
    returned: float | None = None  # when it came back after it had been taken for mended
    outlasted: float = -np.inf  # the last calibration that did not end it
    odds: list[tuple[int, float]] = field(default_factory=list)  # sources, by what people found

    @property
    def standing(self) -> bool:
        return self.onset == ALWAYS

    @property
    def changing(self) -> bool:
        """Whether it is a reported change, whose size is free."""
        return self.reported and not self.standing

    @property
    def reported(self) -> bool:
        return self.stage in (FaultStage.OPEN, FaultStage.FADING)

    @property
    def on_trial(self) -> bool:
        """Its meter was calibrated, and the next blocks have yet to show whether that helped."""
        return self.calibrated and self.traced >= 0

    @property
    def gross(self) -> bool:
        return self.largest > GROSS

    @property
    def possible(self) -> set[int]:
        return {source for explanation in self.explanations for source in explanation.sources}

    @property
    def suspects(self) -> set[int]:
        """The sources that a finding would name."""
        return {s for e in self.explanations if e.probability >= RIVAL / 2 for s in e.sources}

    def meet(self, event: Event) -> None:
        self.stage = LIFE[self.stage, event]

    def errors(self, count: int) -> Array:
        """In each of so many sources, by the likeliest explanation."""
        errors, best = np.zeros(count), self.explanations[0]
        errors[list(best.sources)] = best.errors
        return errors

    def come_back(self, time: float) -> None:
        """It was right for a while, and is wrong again from this time."""
        if self.right_since is not None:
            self.longest_gap = max(self.longest_gap, time - self.right_since)
        self.episodes, self.right_since = self.episodes + 1, None

    def chance_of(self, variable: int, owner: Indices) -> float:
        return sum(e.probability for e in self.explanations if variable in owner[[*e.sources]])

    def explain(self, explanations: list[Explanation]) -> None:
        chances: dict[int, float] = {}
        for explanation in explanations:
            for source in explanation.sources:
                chances[source] = chances.get(source, 0.0) + explanation.probability
        ranked = sorted(chances, key=lambda source: -chances[source])
        self.explanations = explanations
        self.sources = [s for s in ranked if chances[s] >= CREDIBLE or s == ranked[0]]

    def favour(self, sources: list[int], factor: float) -> None:
        """A person's check has made these sources so many times as likely to be its cause."""
        self.odds = [*self.odds, *((source, factor) for source in sources)]
        weights = [
            e.probability * (1.0 if set(sources).isdisjoint(e.sources) else factor)
            for e in self.explanations
        ]
        pairs = zip(self.explanations, weights, strict=True)
        weighed = [e._replace(probability=weight / sum(weights)) for e, weight in pairs]
        self.explain(sorted(weighed, key=lambda e: -e.probability))

    def split(self, owner: Indices) -> "Fault | None":
        """If it is surely two errors, it keeps one. Returns the other, with the same number."""
        pairs = [e for e in self.explanations if len(e.sources) == 2]
        own = owner == owner[self.sources[0]]
        pairs = [pair for pair in pairs if own[[*pair.sources]].any()]
        if (total := sum(pair.probability for pair in pairs)) < SPLIT:
            return None
        part = Fault(self.number, self.onset, [], self.stage, opened=self.opened, odds=self.odds)
        # The trace, and with it the finding, stays with the variable that it has followed.
        keeps = self.traced < 0 or bool(own[self.traced])
        for fault, is_own in ((self, keeps), (part, not keeps)):
            halves: dict[int, Explanation] = {}
            for pair in pairs:
                side = int(own[pair.sources[0]] != is_own)
                one, error, sigma = pair.sources[side], pair.errors[side], pair.sigmas[side]
                half = halves.get(one, Explanation((one,), 0.0, (error,), (sigma,)))
                halves[one] = half._replace(probability=half.probability + pair.probability / total)
            fault.explain(sorted(halves.values(), key=lambda half: -half.probability))
            fault.largest = abs(fault.explanations[0].errors[0])
        return part
