"""A fault: its course in time, and the stages of its life."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from rules.diagnosis.suspects import Array, Explanation, Indices
from rules.diagnosis.tuning import CREDIBLE, GROSS, MOST_TURNS, RIVAL, SPLIT


class Stage(StrEnum):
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
    (Stage.SUSPECTED, Event.PROVEN): Stage.OPEN,
    (Stage.SUSPECTED, Event.UNDECIDED): Stage.SUSPECTED,
    (Stage.SUSPECTED, Event.GONE): Stage.DROPPED,
    (Stage.SUSPECTED, Event.REFUTED): Stage.DROPPED,
    (Stage.SUSPECTED, Event.CALIBRATED): Stage.DROPPED,
    (Stage.OPEN, Event.PROVEN): Stage.OPEN,
    (Stage.OPEN, Event.UNDECIDED): Stage.OPEN,
    (Stage.OPEN, Event.GONE): Stage.MENDED,
    (Stage.OPEN, Event.REFUTED): Stage.FADING,
    (Stage.OPEN, Event.CALIBRATED): Stage.MENDED,
    (Stage.FADING, Event.PROVEN): Stage.OPEN,
    (Stage.FADING, Event.UNDECIDED): Stage.OPEN,
    (Stage.FADING, Event.GONE): Stage.MENDED,
    (Stage.FADING, Event.REFUTED): Stage.DROPPED,
    (Stage.FADING, Event.CALIBRATED): Stage.MENDED,
}


class Turn(NamedTuple):
    """Where an error stepped, or began to drift. One that was always there stepped at -inf."""

    time: float
    ramp: bool = False

    def course(self, times: Array, now: float) -> Array:
        """Its share of the present error, at these times."""
        if self.ramp:
            return np.maximum(times - self.time, 0.0) / (now - self.time)
        return (times > self.time).astype(float)


ALWAYS = Turn(-np.inf)


@dataclass(eq=False)
class Fault:
    number: int
    turns: list[Turn]
    explanations: list[Explanation]  # the likeliest first, with the sizes that they have now
    stage: Stage = Stage.SUSPECTED
    sources: list[int] = field(default_factory=list)  # that are allowed for; the likeliest first
    shares: list[float] = field(default_factory=lambda: [1.0])  # of each turn in the present error
    weighed: float = 0.0  # when those held
    largest: float = 0.0  # error that it has had
    parent: int | None = None  # the fault that it was split from
    opened: float = np.inf
    ended: float = np.inf

    @property
    def standing(self) -> bool:
        return self.turns == [ALWAYS]

    @property
    def reported(self) -> bool:
        return self.stage in (Stage.OPEN, Stage.FADING)

    @property
    def gross(self) -> bool:
        return self.largest > GROSS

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

    def course(self, times: Array) -> Array:
        """The share of its present error that it had at these times."""
        return np.dot(self.shares, [turn.course(times, self.weighed) for turn in self.turns])

    def add(self, turn: Turn) -> None:
        """The onset is always kept."""
        self.turns = [self.turns[0], *[*self.turns[1:], turn][1 - MOST_TURNS :]]
        self.shares = [*self.shares, 0.0][: len(self.turns)]

    def explain(self, explanations: list[Explanation]) -> None:
        chances: dict[int, float] = {}
        for explanation in explanations:
            for source in explanation.sources:
                chances[source] = chances.get(source, 0.0) + explanation.probability
        ranked = sorted(chances, key=lambda source: -chances[source])
        self.explanations = explanations
        self.sources = [s for s in ranked if chances[s] >= CREDIBLE or s == ranked[0]]

    def split(self, source: int, owner: Indices, number: int) -> "Fault | None":
        """If it is surely two errors, one of them in this source's variable, that one leaves."""
        own = owner == owner[source]
        pairs = [e for e in self.explanations if len(e.sources) == 2 and own[[*e.sources]].any()]
        if (total := sum(pair.probability for pair in pairs)) < SPLIT:
            return None
        part = replace(self, number=number, turns=list(self.turns), parent=self.number)
        for fault, leaves in ((part, True), (self, False)):
            halves: dict[int, Explanation] = {}
            for pair in pairs:
                side = int(own[pair.sources[0]] != leaves)
                one, error, sigma = pair.sources[side], pair.errors[side], pair.sigmas[side]
                half = halves.get(one, Explanation((one,), 0.0, (error,), (sigma,)))
                halves[one] = half._replace(probability=half.probability + pair.probability / total)
            fault.explain(sorted(halves.values(), key=lambda half: -half.probability))
            fault.largest = abs(fault.explanations[0].errors[0])
        return part
