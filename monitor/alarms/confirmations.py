"""A person's word that a meter is at fault, where the data alone cannot confirm it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from monitor.core.findings import Finding
from rules.text import joined


class Confirmation(NamedTuple):
    kind: str  # of the finding: its id need not outlast a recomputation
    time: float
    by: str
    note: str
    finding: str = ""  # its id, which outlasts a change of kind

    def covers(self, finding: Finding) -> bool:
        return finding.kind == self.kind or finding.id == self.finding


def as_confirmed(finding: Finding, confirmations: Mapping[str, Confirmation]) -> Finding:
    """The finding as it stands once people have had their say. `confirmations` is by tag."""
    for tag in finding.tags if finding.accuses_meter and not finding.confirmed else ():
        if tag in confirmations and confirmations[tag].covers(finding):
            finding = replace(finding, certain=True, from_start=False)
            if len(finding.tags) == 1:
                return finding
            return replace(  # what was sized for the group need not be this meter's error
                finding,
                tags=(tag,),
                headline=f"{tag} is confirmed as the faulty meter.",
                evidence=joined([finding.headline, finding.evidence]),
                action=f"Calibrate {tag}.",
                bias=None,
                bias_uncertainty=None,
                efficiency_effect=None,
            )
    return finding
