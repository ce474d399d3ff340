"""What the diagnosis tells the reconciliation to do about an area's faults."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Array
from rules.diagnosis.blame import alternatives, by_owner
from rules.diagnosis.faults import Fault
from rules.diagnosis.suspects import Indices
from rules.diagnosis.tuning import GROSS


class Choice(NamedTuple):
    """One view of what is wrong. Members are columns of the area's variables."""

    out: frozenset[int] = frozenset()  # solved for from the rest
    corrections: tuple[tuple[int, float, float], ...] = ()  # a source, its error and its sigma

    def __or__(self, other: "Choice") -> "Choice":
        return Choice(self.out | other.out, self.corrections + other.corrections)


class Verdict(NamedTuple):
    choices: tuple[Choice, ...] = (Choice(),)  # the likeliest first
    suspects: frozenset[int] = frozenset()
    doubtful: frozenset[int] = frozenset()  # suspects that are not confirmed
    usual_misfit: float = 0.0  # sigmas by which this plant's balances fail when all is as usual
    guessed: frozenset[int] = frozenset()  # left out on the doubtful evidence of one window


class Verdicts(NamedTuple):
    """Those of one area through some windows. Each holds from its time on."""

    times: Sequence[float] = (-np.inf,)
    verdicts: Sequence[Verdict] = (Verdict(),)
    reference: Array | None = None  # a middling size for each source, which corrections count in

    def at(self, time: float) -> Verdict:
        return self.verdicts[bisect_right(self.times, time) - 1]


def _choices(fault: Fault, owner: Indices) -> list[Choice]:
    found = []
    for culprits in alternatives(by_owner(fault.explanations, owner)):
        best = next(e for e in fault.explanations if set(owner[[*e.sources]]) == culprits)
        # A meter that changed by a known amount is still of use. Any other is left out.
        if fault.standing or not fault.steady or max(map(abs, best.errors)) > GROSS:
            found.append(Choice(culprits))
        else:
            corrections = zip(best.sources, best.errors, best.sigmas, strict=True)
            found.append(Choice(corrections=tuple(corrections)))
    return found


def choices_for(faults: list[Fault], owner: Indices) -> tuple[Choice, ...]:
    """The likeliest view of all faults, then each rival of one beside the likeliest of the rest."""
    options = [_choices(fault, owner) for fault in faults]

    def joined(swapped: int, rival: Choice) -> Choice:
        whole = Choice()
        for position, own in enumerate(options):
            whole |= rival if position == swapped else own[0]
        return whole

    rivals = [joined(n, rival) for n, own in enumerate(options) for rival in own[1:]]
    return (joined(-1, Choice()), *rivals)


def corrected(
    value: Array, sigma: Array, unit: Array, owner: Indices, choices: list[Choice]
) -> tuple[Array, Array]:
    """The readings of each row, and their sigmas, with its choice's known errors taken out."""
    entries = [(row, *own) for row, choice in enumerate(choices) for own in choice.corrections]
    if not entries:
        return value, sigma
    rows, sources, errors, sigmas = map(np.array, zip(*entries, strict=True))
    value, variance, cells = value.copy(), sigma**2, (rows, owner[sources])
    np.subtract.at(value, cells, errors * unit[rows, sources])
    np.add.at(variance, cells, (sigmas * unit[rows, sources]) ** 2)
    return value, np.sqrt(variance)
