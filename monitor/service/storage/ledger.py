"""The findings that people have been told are open.

An engine's findings are derived, and go when it is rebuilt. These stay until an engine clears them,
a recomputation shows them to be false, or a person resets their tag.
"""

import json
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from adapters.store.store import Transaction
from monitor.core.codec import from_json, to_json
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
        self._open = {finding.id: renamed_in(finding, renamed) for finding in findings}
        # Older than the record, so that no engine knows of them any more.
        self._carried: set[str] = set(json.loads(saved.get("carried", b"[]")))

    @property
    def open(self) -> tuple[Finding, ...]:
        return tuple(sorted(self._open.values(), key=lambda finding: finding.raised))

    def save(self, tx: Transaction) -> None:
        findings = to_json(self.open, tuple[Finding, ...])
        carried = json.dumps(sorted(self._carried & self._open.keys()))
        tx.save(OWNER, {"open": findings, "carried": carried.encode()})

    def adopt(self, findings: Iterable[Finding]) -> None:
        """Those of a state from before there was a ledger."""
        self._open |= {f.id: replace(renamed_in(f, self._renamed), cleared=None) for f in findings}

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

        published = tuple(self._enter(change) for change in changes if counts(change))
        for finding in standing:
            if finding.id in self._open and counts(finding):
                self._enter(finding)
        return published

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
        return tuple(self._enter(replace(f, updated=now, cleared=now)) for f in own)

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
            tuple(self._enter(change) for change in changes),
            matched.ids,
            kept=[finding for finding in standing if finding.id in was_open],
            new=[finding for finding in standing if finding.id not in was_open],
            ended=[f for f in found if f.cleared is not None and f.id in was_open],
            withdrawn=withdrawn,
        )

    def _enter(self, finding: Finding) -> Finding:
        if old := self._open.get(finding.id):
            # Sinks know a finding by its id and this time.
            finding = replace(finding, raised=old.raised)
            if finding.from_start and not old.from_start and old.began < finding.began:
                finding = replace(finding, began=old.began, from_start=False)
        if finding.cleared is None:
            self._open[finding.id] = finding
        else:
            self._open.pop(finding.id, None)
        return finding
