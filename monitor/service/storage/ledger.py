"""The findings that people have been shown as open.

An engine's findings are derived, and go when it is rebuilt. These stay until an engine clears them,
a recomputation shows them to be false, or a person resets their tag.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from adapters.store.store import Transaction
from monitor.core.codec import from_json, to_json
from monitor.core.finding_book import FindingBook
from monitor.core.findings import SIGNAL_KINDS, Finding
from monitor.engine.matching import match_findings
from monitor.plant.model import Tag
from monitor.service.storage.archive import renamed_in

OWNER = "ledger"


class Settlement(NamedTuple):
    changes: tuple[Finding, ...]
    ids: dict[str, str]  # for `Engine.keep_ids`
    kept: list[Finding]  # open before and after
    new: list[Finding]  # open now, and not before
    ended: list[Finding]  # open before, and now seen to have been over
    withdrawn: list[Finding]


class FindingLedger:
    def __init__(self, saved: Mapping[str, bytes], renamed: Mapping[str, str]) -> None:
        self._renamed = renamed
        findings = from_json(list[Finding], saved.get("open", b"[]"))
        self._book = FindingBook.showing(renamed_in(finding, renamed) for finding in findings)
        # Older than the record, so that no engine knows of them any more.
        self._carried = set(from_json(list[str], saved.get("carried", b"[]")))

    @property
    def open(self) -> tuple[Finding, ...]:
        return self._book.published

    @property
    def _open(self) -> dict[str, Finding]:
        return {finding.id: finding for finding in self.open}

    def save(self, tx: Transaction) -> None:
        findings = to_json(self.open, tuple[Finding, ...])
        carried = to_json(sorted(self._carried & self._open.keys()), list[str])
        tx.save(OWNER, {"open": findings, "carried": carried})

    def adopt(self, findings: Iterable[Finding]) -> None:
        """Those of a state from before there was a ledger."""
        adopted = (replace(renamed_in(f, self._renamed), cleared=None) for f in findings)
        self._book = FindingBook.showing([*self.open, *adopted])

    def unknown_to(self, known: Iterable[Finding]) -> list[Finding]:
        """The open findings that an engine with these has lost."""
        ids = {finding.id for finding in known} | self._carried
        return [finding for finding in self.open if finding.id not in ids]

    def follow(
        self, changes: Iterable[Finding], standing: Iterable[Finding], held: Collection[str] = ()
    ) -> tuple[Finding, ...]:
        """The changes to publish. Units that are `held` wait for a recomputation's word."""

        def counts(finding: Finding) -> bool:
            return finding.equipment not in held or finding.kind in SIGNAL_KINDS

        published, known = self._enter(filter(counts, changes)), self._open
        # What a unit's findings became while it was held is taken over without a new version.
        taken_over = self._enter(f for f in standing if f.id in known and counts(f))
        return published + tuple(f for f in taken_over if f.cleared or f.id not in known)

    def clear(self, tag: Tag, now: float, standing: Iterable[Finding]) -> tuple[Finding, ...]:
        """After a reset: the findings on this tag that the engine did not know it had to clear.

        A carried one that names no tag would stay for ever, so any tag of its unit clears it.
        """
        known = {finding.id for finding in standing}
        own = [
            f
            for f in self.open
            if (tag.name in f.tags and f.id not in known)
            or (f.id in self._carried and not f.tags and f.equipment == tag.equipment)
        ]
        return self._enter(finding.ended(now) for finding in own if finding.raised <= now)

    def carry_on(self, standing: Collection[Finding]) -> tuple[Finding, ...]:
        """When a recomputation has failed: nothing is closed, and nothing is held back."""
        self._carried |= {finding.id for finding in self.unknown_to(standing)}
        return self.follow([f for f in standing if f.id not in self._open], standing)

    def settle(
        self,
        closed: Iterable[Finding],
        recomputed: Iterable[Finding],
        tags: Collection[str],
        is_unseen: Callable[[Finding], bool],
        now: float,
    ) -> Settlement:
        """Puts recomputed findings in the place of the open ones and of those `closed`.

        `tags` are the plant's, and a finding `is_unseen` if the recomputation missed its start.
        """
        self._book = FindingBook.showing(self.open)  # the live engine's hidden repeats go with it
        was_open = set(self._open)
        before = {finding.id: finding for finding in closed} | self._open
        matched = match_findings(before.values(), recomputed, now)
        found = []
        for finding in matched.findings:
            if old := before.get(finding.id):
                finding = replace(finding, raised=old.raised)
                if is_unseen(old):  # the record's start is not the fault's
                    finding = replace(finding, began=old.began, from_start=old.from_start)
            found.append(finding)
        # Nothing shows a finding to be false if its beginning, or its tag, has gone.
        withdrawn = []
        self._carried = set()
        for finding in matched.withdrawn:
            is_open, has_tags = finding.id in was_open, all(tag in tags for tag in finding.tags)
            if is_unseen(finding) and has_tags and not finding.from_start:
                self._carried |= {finding.id} & was_open
            elif is_open or has_tags:
                withdrawn.append(finding)
        changes = [*withdrawn, *(f for f in found if f != before.get(f.id))]
        standing = [finding for finding in found if finding.cleared is None]
        return Settlement(
            self._enter(changes, knows_start=True),
            matched.ids,
            kept=[finding for finding in standing if finding.id in was_open],
            new=[finding for finding in standing if finding.id not in was_open],
            ended=[f for f in found if f.cleared is not None and f.id in was_open],
            withdrawn=withdrawn,
        )

    def _enter(self, findings: Iterable[Finding], knows_start: bool = False) -> tuple[Finding, ...]:
        """An engine takes a fault that is older than the record to be there from the start.

        So the earlier beginning is kept, unless a recomputation has judged it and `knows_start`.
        """
        for finding in findings:
            if entry := self._book.entries.get(finding.id):
                old = entry.draft
                finding = replace(finding, raised=old.raised)  # sinks know it by its id and this
                is_older = not (knows_start or old.from_start) and old.began < finding.began
                if finding.from_start and is_older:
                    finding = replace(finding, began=old.began, from_start=False)
            self._book.publish(finding, finding)
        return self._book.take_changes()
