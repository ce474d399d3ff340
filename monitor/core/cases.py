"""One instrument has one finding, however many stages suspect it and however often it fails.

A *case* gathers the drafts that are about one instrument, and gives them out as one finding. It is
remembered for some days after it has ended, so that a fault which returns gets its old id back.
So does a change of a shared fuel.
"""

from dataclasses import dataclass, field, replace

from monitor.core.findings import BALANCE_KINDS, METER_KINDS, SIGNAL_KINDS, Finding, FindingKind
from rules.diagnosis.tuning import RECALL
from rules.text import joined

FUEL_PREFIX = "fuels."  # a finding about a fuel names no tag, and has the id fuels.NAME@TIME
# One fault can show as these by turns: a range that is too small is frozen, low, or like a leak.
_ALIKE = BALANCE_KINDS | {FindingKind.SENSOR_STUCK}


def instrument_of(finding: Finding) -> str | None:
    """The one that it is about, or its likeliest suspect."""
    alone = finding.accuses_meter and len(finding.tags) == 1
    return finding.tags[0] if finding.tags and (alone or finding.kind in BALANCE_KINDS) else None


def fuel_of(finding: Finding) -> str:
    """The fuel, if this is the diagnosis's finding about one that several units burn."""
    subject = finding.id.rpartition("@")[0]
    is_fuel = finding.kind == FindingKind.IMBALANCE and subject.startswith(FUEL_PREFIX)
    return subject.removeprefix(FUEL_PREFIX) if is_fuel and not finding.tags else ""


@dataclass
class Case:
    finding: Finding  # as it was last given out
    drafts: dict[str, Finding] = field(default_factory=dict)  # by id; none once it has ended
    began: float | None = None  # of the drafts that have left it
    confirmed: str = ""  # the suspect that a person has named


@dataclass
class Cases:
    by_id: dict[str, Case] = field(default_factory=dict)

    def merge(self, draft: Finding) -> list[Finding]:
        """Takes the drafts in the order of their times. Returns the versions to publish."""
        now = draft.updated
        self.by_id = {
            identity: case
            for identity, case in self.by_id.items()
            if case.drafts or now - case.finding.updated < RECALL
        }
        own = next((case for case in self.by_id.values() if draft.id in case.drafts), None)
        other = None if draft.cleared is not None else self._case_for(draft, own)
        versions = []
        if own and own is not other:
            del own.drafts[draft.id]
            versions.append(self._version(own, draft) if own.drafts else self._end(own, draft))
        if other:
            other.drafts[draft.id] = draft
            if draft.checked and draft.bias is None:  # a person's bare word, which others may size
                other.confirmed = draft.tags[0]
            versions.append(self._version(other, draft))
        for case in self.by_id.values():  # a group may have lost or regained a suspect to it
            if (
                case.drafts
                and len(self._lead(case).tags) > 1
                and self._tags(case) != case.finding.tags
            ):
                versions.append(self._version(case, draft))
        return versions

    def naming(self, tag: str) -> list[Case]:
        """Those that suspect it: the open ones first, and of those the unconfirmed."""
        own = (case for case in self.by_id.values() if tag in case.finding.tags)
        own = (case for case in own if case.finding.kind in METER_KINDS | BALANCE_KINDS)
        return sorted(own, key=lambda c: (not c.drafts, c.finding.confirmed, len(c.finding.tags)))

    def forget(self, tag: str) -> None:
        """After a calibration, whatever goes wrong next is a new fault."""
        self.by_id = {i: c for i, c in self.by_id.items() if c.drafts or tag not in c.finding.tags}

    def _case_for(self, draft: Finding, own: Case | None) -> Case:
        subject = instrument_of(draft)
        about = [c for c in self.by_id.values() if subject and instrument_of(c.finding) == subject]
        if (case := next((c for c in about if c.drafts and c is not own), None)) is not None:
            return case
        if own and (len(own.drafts) == 1 or own in about):
            return own
        for case in reversed(self.by_id.values()):
            if not (own or case.drafts) and _is_return(case.finding, draft):
                returned = max(draft.returned or draft.began, case.finding.updated)
                episodes = case.finding.episodes + 1
                case.finding = replace(case.finding, episodes=episodes, returned=returned)
                return case
        identity = draft.id
        while identity in self.by_id:
            identity += "+"
        self.by_id[identity] = Case(replace(draft, id=identity))
        return self.by_id[identity]

    def _lead(self, case: Case) -> Finding:
        """The draft that says most speaks for the case."""

        def weight(draft: Finding) -> tuple[bool, ...]:
            sizes_it = draft.tags == (case.confirmed,) and draft.bias is not None
            return draft.mode.varies, draft.kind in SIGNAL_KINDS, sizes_it, draft.confirmed

        drafts = case.drafts.values()
        lead = max(drafts, key=weight)
        return _as_confirmed(lead, case.confirmed) if case.confirmed in lead.tags else lead

    def _tags(self, case: Case) -> tuple[str, ...]:
        """Its suspects, without the lesser ones that have a finding already."""
        lead, taken, is_older = self._lead(case), set[str](), True
        if lead.kind != FindingKind.SENSOR_BIAS:
            return lead.tags
        for other in self.by_id.values():
            is_older &= other is not case
            if other is not case and other.drafts and other.finding.accuses_meter:
                whole = is_older or other.finding.kind in SIGNAL_KINDS
                taken.update(other.finding.tags if whole else other.finding.tags[:1])
        return lead.tags[:1] + tuple(tag for tag in lead.tags[1:] if tag not in taken)

    def _version(self, case: Case, cause: Finding) -> Finding:
        lead, drafts, old = self._lead(case), case.drafts.values(), case.finding
        case.finding = replace(
            lead,
            id=old.id,
            tags=self._tags(case),
            raised=old.raised,
            updated=cause.updated,
            began=min(
                each for each in (case.began, *(d.began for d in drafts)) if each is not None
            ),
            episodes=max(lead.episodes, old.episodes if old.returned else 1),
            returned=old.returned,
        )
        return case.finding

    def _end(self, case: Case, draft: Finding) -> Finding:
        case.finding = case.finding.ended(draft.updated, draft.withdrawn)
        case.began, case.confirmed = case.finding.began, ""
        if draft.withdrawn or draft.cleared is None or not (instrument_of(draft) or fuel_of(draft)):
            del self.by_id[case.finding.id]  # it was false, or goes on in another case
        return case.finding


def _as_confirmed(finding: Finding, tag: str) -> Finding:
    finding = replace(finding, certain=True, from_start=False, checked=True)
    if finding.accuses_meter and len(finding.tags) == 1:
        return finding
    return replace(  # what was sized for the group need not be this meter's error
        finding,
        kind=finding.kind if finding.accuses_meter else FindingKind.SENSOR_BIAS,
        tags=(tag,),
        headline=f"{tag} is confirmed as the faulty meter.",
        evidence=joined([finding.headline, finding.evidence]),
        action=f"Calibrate {tag}.",
        bias=None,
        bias_uncertainty=None,
        efficiency_effect=None,
    )


def _is_return(old: Finding, new: Finding) -> bool:
    if fuel := fuel_of(new):  # a richer fuel is not the return of a leaner one
        return fuel == fuel_of(old) and (old.bias or 0.0) * (new.bias or 0.0) > 0
    if not (old.kind == new.kind or {old.kind, new.kind} <= _ALIKE):
        return False
    return instrument_of(old) in new.tags and instrument_of(new) in old.tags
