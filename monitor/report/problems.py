"""Findings, gathered into the problems that a reader would count."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from monitor.core.findings import Finding, FindingKind


class FindingHistory(NamedTuple):
    """One problem: a finding with its episodes, or the findings of several rows."""

    latest: Finding
    episodes: int
    first_raised: float

    @classmethod
    def of(cls, finding: Finding) -> "FindingHistory":
        return cls(finding, finding.episodes, finding.raised)


def _kind(finding: Finding) -> Hashable:
    return finding.kind, finding.equipment, frozenset(finding.tags)


def over_rows(findings: Iterable[Finding]) -> list[FindingHistory]:
    """Noise moves a row's list of suspects, so rows that share a suspect are one problem."""
    left, problems = list(findings), []
    while left:
        votes: Counter[Hashable] = Counter()
        for finding in left:
            # A suspect that stands alone says more than one of many.
            votes.update(dict.fromkeys(_marks(finding), 1 + 1 / len(_marks(finding))))
        ((mark, _),) = votes.most_common(1)
        group = [finding for finding in left if mark in _marks(finding)]
        left = [finding for finding in left if mark not in _marks(finding)]
        ((usual, _),) = Counter(map(_kind, group)).most_common(1)
        typical = max((f for f in group if _kind(f) == usual), key=lambda f: f.raised)
        rows = {finding.raised for finding in group}
        problems.append(FindingHistory(typical, len(rows), min(rows)))
    return problems


def _marks(finding: Finding) -> tuple[Hashable, ...]:
    return finding.tags or ((finding.kind, finding.equipment),)


def standing(finding: Finding) -> str:
    """How far a reader may rely on it; nothing for what accuses no instrument."""
    if finding.withdrawn:
        return "Withdrawn"
    if finding.kind == FindingKind.CONFIGURATION:
        return "Check the plant file"
    if finding.accuses_meter:
        return "Confirmed" if finding.confirmed else "Unconfirmed"
    return ""
