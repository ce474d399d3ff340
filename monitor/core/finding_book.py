"""The life of every finding, from its opening until it is cleared or withdrawn.

A stage writes *drafts*: it opens a finding, revises it and clears it. The stages each run through
many windows in turn, so the drafts queue up, and are then *published* in the order of their times.
People only ever see what is published. The book keeps these rules:

- A finding keeps its id and the time at which it was raised. No two open ones share an id.
- The drafts about one instrument are published as one finding: see `cases.py`.
- A finding is hidden while a mistake in the plant file explains it.
- No two open findings say the same thing. The later one is hidden for as long as it would.
- Each finding that people were shown gets a last version, so that nothing stays open for ever.
"""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

from monitor.core.cases import Cases
from monitor.core.findings import Finding, FindingKind
from rules.text import Amount, Text


class FindingState(StrEnum):
    NEW = "new"  # not yet in the book
    OPEN = "open"  # people see it
    EXPLAINED = "explained"  # hidden, because the plant file is the likelier cause
    REPEATED = "repeated"  # hidden, because an open finding says the same
    ENDED = "ended"  # it leaves the book


class FindingEvent(StrEnum):
    REPORT = "report"  # its stage has opened or revised it
    EXPLAIN = "explain"  # the check of the plant file accounts for it
    REPEAT = "repeat"  # it is reported, and says what another open finding says
    END = "end"  # its stage has cleared or withdrawn it


class FindingNotice(StrEnum):
    """What people are sent."""

    NOTHING = "nothing"
    VERSION = "version"  # the finding as it now stands
    CLEARANCE = "clearance"  # what they were last shown is over, or goes on in another finding
    WITHDRAWAL = "withdrawal"  # what they were last shown was false


_STATE, _EVENT = FindingState, FindingEvent
LIFE = {
    (_STATE.NEW, _EVENT.REPORT): (_STATE.OPEN, FindingNotice.VERSION),
    (_STATE.NEW, _EVENT.EXPLAIN): (_STATE.EXPLAINED, FindingNotice.NOTHING),
    (_STATE.NEW, _EVENT.REPEAT): (_STATE.REPEATED, FindingNotice.NOTHING),
    (_STATE.NEW, _EVENT.END): (
        _STATE.ENDED,
        FindingNotice.VERSION,
    ),  # a recomputation found it, and over
    (_STATE.OPEN, _EVENT.REPORT): (_STATE.OPEN, FindingNotice.VERSION),
    (_STATE.OPEN, _EVENT.EXPLAIN): (_STATE.EXPLAINED, FindingNotice.WITHDRAWAL),
    (_STATE.OPEN, _EVENT.REPEAT): (_STATE.REPEATED, FindingNotice.CLEARANCE),
    (_STATE.OPEN, _EVENT.END): (_STATE.ENDED, FindingNotice.VERSION),
    (_STATE.EXPLAINED, _EVENT.REPORT): (_STATE.OPEN, FindingNotice.VERSION),
    (_STATE.EXPLAINED, _EVENT.EXPLAIN): (_STATE.EXPLAINED, FindingNotice.NOTHING),
    (_STATE.EXPLAINED, _EVENT.REPEAT): (_STATE.REPEATED, FindingNotice.NOTHING),
    (_STATE.EXPLAINED, _EVENT.END): (_STATE.ENDED, FindingNotice.NOTHING),
    (_STATE.REPEATED, _EVENT.REPORT): (_STATE.OPEN, FindingNotice.VERSION),
    (_STATE.REPEATED, _EVENT.EXPLAIN): (_STATE.EXPLAINED, FindingNotice.NOTHING),
    (_STATE.REPEATED, _EVENT.REPEAT): (_STATE.REPEATED, FindingNotice.NOTHING),
    (_STATE.REPEATED, _EVENT.END): (_STATE.ENDED, FindingNotice.NOTHING),
}


@dataclass(frozen=True)
class BookEntry:
    state: FindingState
    draft: Finding  # as the stages have it
    shown: Finding | None  # as people are to see it; None while the plant file explains it


def _statement(finding: Finding) -> Hashable:
    """What a finding says, apart from its sizes and times."""
    if finding.tags:
        side = (finding.bias or 0.0) > 0
        return finding.kind, finding.equipment, frozenset(finding.tags), finding.confirmed, side
    words = (part for part in Text(finding.headline).parts if not isinstance(part, Amount))
    return finding.kind, finding.equipment, *words


class FindingBook:
    def __init__(self, entries: Iterable[BookEntry] = (), cases: Cases | None = None) -> None:
        self.cases = cases or Cases()
        self.entries = {entry.draft.id: entry for entry in entries}
        self.queue: list[Finding] = []  # drafts that have yet to be published
        self._drafts = {i: d for case in self.cases.by_id.values() for i, d in case.drafts.items()}
        self._changes: list[Finding] = []

    @classmethod
    def showing(cls, findings: Iterable[Finding]) -> Self:
        """With these open findings, which people have been shown already."""
        return cls(BookEntry(FindingState.OPEN, finding, finding) for finding in findings)

    def __getitem__(self, identity: str) -> Finding:
        """The latest draft of a finding that has not ended."""
        return self._drafts[identity]

    def drafts(self, kinds: Collection[FindingKind]) -> list[Finding]:
        return [draft for draft in self._drafts.values() if draft.kind in kinds]

    def open(self, finding: Finding) -> str:
        """Returns its id, which is altered if an open finding has it already."""
        while finding.id in self._drafts:
            finding = replace(finding, id=f"{finding.id}+")
        self._drafts[finding.id] = finding
        self.queue.append(finding)
        return finding.id

    def revise(self, identity: str, finding: Finding) -> None:
        revised = replace(finding, id=identity, raised=self._drafts[identity].raised)
        self._drafts[identity] = revised
        self.queue.append(revised)

    def write(self, identity: str | None, finding: Finding) -> str:
        """Opens it, or revises it if it has an id already. Returns the id."""
        if identity is None:
            return self.open(finding)
        self.revise(identity, finding)
        return identity

    def clear(self, identity: str, now: float) -> None:
        """What it reported is over."""
        self.queue.append(self._drafts.pop(identity).ended(now))

    def withdraw(self, identity: str, now: float) -> None:
        """What it reported was never so."""
        self.queue.append(self._drafts.pop(identity).ended(now, withdrawn=True))

    def confirm(self, tag: str, now: float) -> bool:
        """A person says that it is the faulty one. False if no open finding suspects it."""
        if not (cases := [case for case in self.cases.naming(tag) if case.drafts]):
            return False
        cases[0].confirmed = tag
        self.queue += (replace(self[identity], updated=now) for identity in cases[0].drafts)
        return True

    def clear_all_but(self, kept: Collection[str], now: float) -> None:
        for identity in [identity for identity in self._drafts if identity not in kept]:
            self.clear(identity, now)

    def take_queue(self) -> list[Finding]:
        """The drafts that wait, in the order of their times, and merged by instrument."""
        queue, self.queue = sorted(self.queue, key=lambda draft: draft.updated), []
        return [version for draft in queue for version in self.cases.merge(draft)]

    def publish(self, draft: Finding, shown: Finding | None) -> None:
        """`shown` is the draft as people are to see it, or None if the plant file explains it."""
        self._enter(draft, shown)
        for entry in list(self.entries.values()):
            if (
                entry.state == FindingState.REPEATED
                and entry.shown
                and not self._repeats(entry.shown)
            ):
                now = max(draft.updated, entry.draft.updated)
                self._enter(replace(entry.draft, updated=now), replace(entry.shown, updated=now))

    def _enter(self, draft: Finding, shown: Finding | None) -> None:
        old = self.entries.get(draft.id) or BookEntry(FindingState.NEW, draft, None)
        if draft.cleared is not None:
            event = FindingEvent.END
        elif shown is None:
            event = FindingEvent.EXPLAIN
        else:
            event = FindingEvent.REPEAT if self._repeats(shown) else FindingEvent.REPORT
        state, notice = LIFE[old.state, event]
        if notice == FindingNotice.VERSION:
            self._changes.append(shown or draft)
        elif notice != FindingNotice.NOTHING and old.shown:
            self._changes.append(old.shown.ended(draft.updated, notice == FindingNotice.WITHDRAWAL))
        if state == FindingState.ENDED:
            self.entries.pop(draft.id, None)
        else:
            self.entries[draft.id] = BookEntry(state, draft, shown)

    def _repeats(self, finding: Finding) -> bool:
        others = (f for f in self.published if f.id != finding.id and f.kind == finding.kind)
        return _statement(finding) in map(_statement, others)

    @property
    def published(self) -> tuple[Finding, ...]:
        """The findings that people see as open, the oldest first."""
        shown = (e.shown for e in self.entries.values() if e.shown and e.state == _STATE.OPEN)
        return tuple(sorted(shown, key=lambda finding: finding.raised))

    def take_changes(self) -> tuple[Finding, ...]:
        """What has been published since the last call."""
        changes, self._changes = self._changes, []
        return tuple(changes)
