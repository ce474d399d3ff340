"""From weighed explanations to what may be said: who is named alone, and who only in a group."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rules.diagnosis.suspects import Array, Explanation, Indices
from rules.diagnosis.tuning import CERTAIN, COMMON, COVERED, MOST_ALTERNATIVES, RIVAL, STAYS


class Suspect(NamedTuple):
    owner: int
    probability: float
    source: int  # its likeliest way of being wrong
    error: float
    sigma: float


class Attribution(NamedTuple):
    """One fault."""

    suspects: tuple[Suspect, ...]  # the likeliest first
    instrument: float  # probability that an instrument is to blame
    certain: bool

    def accuses(self, needed: float) -> bool:
        """Whether to call it an instrument's fault. A crowd of faint suspects needs more."""
        faint = self.suspects[0].probability < 0.4 and len(self.suspects) > 2
        return self.instrument >= (max(needed, 0.9) if faint else needed)


def by_owner(explanations: Sequence[Explanation], owner: Indices) -> dict[frozenset[int], float]:
    """The probability of each set of culprits, the likeliest first."""
    sets: dict[frozenset[int], float] = {}
    for explanation in explanations:
        key = frozenset(int(owner[source]) for source in explanation.sources)
        sets[key] = sets.get(key, 0.0) + explanation.probability
    return dict(sorted(sets.items(), key=lambda item: -item[1]))


def alternatives(sets: Mapping[frozenset[int], float]) -> list[frozenset[int]]:
    """The sets that an interval must cover: the likeliest, and its credible rivals."""
    best, *others = sets
    covered, rivals = sum(p for key, p in sets.items() if best <= key), []
    for key in (key for key in others if sets[key] >= RIVAL and not best < key):
        if covered < COVERED:
            covered += sets[key]
            rivals.append(key)
    return [best, *rivals[: MOST_ALTERNATIVES - 1]]


def attribute(
    explanations: Sequence[Explanation],
    owner: Indices,
    is_instrument: NDArray[np.bool_],
    odds: Array,
    named: frozenset[int] = frozenset(),
    sure: frozenset[int] = frozenset(),
) -> list[Attribution]:
    """`named` were named alone before, and `sure` with certainty. They keep that on less
    evidence, so as not to flicker."""
    sets = by_owner(explanations, owner)
    details: dict[int, tuple[int, float, float]] = {}
    for e in reversed(explanations):
        for entry in zip(e.sources, e.errors, e.sigmas, strict=True):
            details[int(owner[entry[0]])] = entry

    def chances(among: Mapping[frozenset[int], float]) -> dict[int, float]:
        found: dict[int, float] = {}
        for key, probability in among.items():
            for member in key:
                found[member] = found.get(member, 0.0) + probability
        return dict(sorted(found.items(), key=lambda item: -item[1]))

    def suspects(found: Mapping[int, float]) -> tuple[Suspect, ...]:
        listed = [member for member, p in found.items() if p >= RIVAL / 2] or list(found)[:1]
        return tuple(Suspect(member, found[member], *details[member]) for member in listed)

    overall, attributions = chances(sets), []
    likely = {member for member, p in overall.items() if p >= 0.5}
    for member in (m for m in overall if m in likely and is_instrument[m]):
        without = {key: p for key, p in sets.items() if member not in key}
        rivals = sum(p for key, p in without.items() if all(is_instrument[m] for m in key - likely))
        slack = 5 if member in named else 1
        if rivals < RIVAL * slack:
            causes = {m: p for m, p in chances(without).items() if not is_instrument[m]}
            common = sum(p for m, p in causes.items() if odds[details[m][0]] >= COMMON)
            certain = overall[member] >= CERTAIN and common < RIVAL / 4
            certain |= member in sure and overall[member] >= STAYS
            found = {member: overall[member]} | causes
            attributions.append(Attribution(suspects(found), overall[member], certain))
    leads = frozenset(attribution.suspects[0].owner for attribution in attributions)
    rest: dict[frozenset[int], float] = {}
    for key, probability in sets.items():
        if leads <= key and key != leads:
            rest[key - leads] = rest.get(key - leads, 0.0) + probability
    if (total := sum(rest.values())) > 0.8 or not attributions:
        blamed = sum(p for key, p in rest.items() if any(is_instrument[m] for m in key))
        attributions.append(Attribution(suspects(chances(rest)), blamed / total, False))
    return attributions
