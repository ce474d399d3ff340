"""Samples through the timeline and the engine into the store. One thread uses it."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from math import inf
from typing import Any

import numpy as np

from adapters.store.store import Store, Transaction
from monitor.core.errors import InputError, offer
from monitor.core.findings import Finding
from monitor.core.results import Results
from monitor.engine.engine import Engine
from monitor.plant.model import Plant
from monitor.service.extension import Extension, tell_each
from monitor.service.ingest.bindings import held_tags
from monitor.service.ingest.intake import Arrival, LinkChange
from monitor.service.ingest.timeline import RECORD, Records, Timeline
from monitor.service.operations.failures import Failures
from monitor.service.operations.health import Tally
from monitor.service.operations.logs import event, moment
from monitor.service.recompute.job import Plan
from monitor.service.recompute.recomputer import Past
from monitor.service.storage import ledger as ledgers
from monitor.service.storage.archive import Archive
from monitor.service.storage.ledger import FindingLedger
from monitor.service.storage.record_store import RecordStore
from monitor.service.storage.seeding import earlier_instruments, seed_record

_CELLS = 20_000  # windows times tags in one transaction
_REFUSALS = {
    "late": "is older than `storage.late_horizon`, or than the first window: check its clock",
    "future": "is more than `max_skew` ahead of this clock and of its source's",
    "bad_time": "is not between 1980 and 2200: check its clock, or set `timestamps: receipt`",
    "duplicate": "came before",
}


class Pipeline:
    plant: Plant

    def __init__(
        self,
        store: Store,
        extensions: Sequence[Extension],
        tally: Tally,
        commit: Callable[[Transaction], None],
    ) -> None:
        self._store, self._extensions, self._tally, self._commit = store, extensions, tally, commit
        self.archive = Archive(store)
        self.latest: dict[str, Results] = {}
        self.windows = 0
        self.recomputations = 0  # finished since the start
        self.last_recomputed = ""  # what the last of them found
        self.failures = Failures()

    def load(self, plant: Plant) -> None:
        """Carries on from what is stored. If the plant is refused, nothing has changed."""
        sources = held_tags(plant)
        held = [tag for tags in sources.values() for tag, is_held in tags.items() if is_held]
        store, tx = self._store, Transaction()
        is_upgrade = not store.state(ledgers.OWNER)
        earlier = earlier_instruments(store, self.archive) if is_upgrade else []
        record = RecordStore(store, plant, earlier)
        engine = Engine(plant, held, dict(store.state("engine")) or None)
        # The findings that an edit cost the engine have not ended: a recomputation will judge them.
        dropped = engine.advance(-inf).findings
        ledger = FindingLedger(store.state(ledgers.OWNER), record.renamed)
        if is_upgrade:
            ledger.adopt([*dropped, *engine.findings])
            seed_record(plant, self.archive, earlier, record, tx)
        self._load_extensions(plant, record.renamed, ledger.open)

        self.plant, self.engine = plant, engine
        self.past = Past(
            store, plant, held, record, ledger, self.archive, self._extensions, self._commit
        )
        self.findings: tuple[Finding, ...] = ledger.open
        self.closed_until: float | None = engine.closed_until
        records = self._stored_samples()
        self.timeline = Timeline(
            plant, sources, engine.closed_until, plant.settings.storage.late_horizon
        )
        self.timeline.restore(records)
        self._staged = [records]  # until the timeline has chosen the start
        if self.timeline.started:
            self._feed(self._staged.pop())
        self._recall_latest()
        tx.save("samples", {})  # format 1 named the samples' tags here
        record.save(tx)
        ledger.save(tx)
        self.archive.rename(record.renamed, tx)
        if self.closed_until is not None:
            tx.save("engine", engine.save(samples=False))
        self.past.follow_edit(engine, tx)
        self.tell(lambda _: None, tx)

    def receive(self, items: Sequence[Arrival | LinkChange], now: float) -> None:
        timeline, admitted = self.timeline, [np.empty(0, RECORD)]
        for (source, _), group in groupby(items, lambda item: (item.source, type(item))):
            if source not in timeline.clocks:  # taken out by a reload
                continue
            run = list(group)
            if samples := [s for item in run if isinstance(item, Arrival) for s in item.samples]:
                admitted.append(timeline.admit(source, samples, now, time.time()))
            for item in run:
                if isinstance(item, LinkChange) and item.up:
                    timeline.link_up(source, item.resumed, now)
                elif isinstance(item, LinkChange):
                    timeline.link_down(source, now)
        records, tx = np.concatenate(admitted), Transaction()
        self._keep(records, tx)
        self.past.late.keep(np.array(timeline.late, RECORD), now, tx)
        timeline.late.clear()
        self._commit(tx)
        for item in items:
            if isinstance(item, Arrival) and item.stored:
                item.stored()
        if timeline.started:
            self._feed(records)
        elif len(records):
            self._staged.append(records)
        self._report_refusals()

    def close_windows(self, now: float) -> bool | None:
        """None if no window was due; else whether more are."""
        timeline, engine, tx = self.timeline, self.engine, Transaction()
        if not timeline.started and not timeline.ready_to_start():
            return None
        watermark = timeline.watermark(now, time.time())
        if not timeline.started:
            if watermark < timeline.closed:
                return None
            records, self._staged = timeline.start(np.concatenate(self._staged)), []
            self._feed(records)
            self._report_refusals()
            tx.forget_samples()
            self._keep(records, tx)
            self._commit(tx)
            tx = Transaction()
        due = engine.next_close
        if due is None or watermark < due:
            return None
        windows = max(_CELLS // max(len(self.plant.tags), 1), 1)
        reach = min(watermark, due + windows * self.plant.settings.analysis.step)
        losses = timeline.losses(reach)
        self._feed(losses)
        self._keep(losses, tx)
        results = engine.advance(reach)
        self.failures.take(results)
        self.past.extend(results, self.closed_until, engine, tx)
        changes = self.past.ledger.follow(results.findings, engine.findings, self.past.held)
        self._publish(replace(results, findings=changes), tx)
        return reach < watermark

    def revise(self, now: float) -> bool:
        """Does a slice of the work on the past, if there is any."""
        if not self.past.has_work(now):
            return False
        if outcome := self.past.work(self.engine):
            if outcome.engine:
                self.engine, self.timeline.started, self._staged = outcome.engine, True, []
                self._feed(self._stored_samples())
                self._recall_latest()
            self._publish(replace(self.engine.advance(-inf), findings=outcome.changes), outcome.tx)
            self.last_recomputed, self.recomputations = outcome.text, self.recomputations + 1
        return True

    def recompute(self, plan: Plan) -> None:
        """Begins to, from the start of the record."""
        self.past.begin(plan, tx := Transaction())
        self.tell(lambda _: None, tx)

    def rewind(self, to: float, cause: str) -> None:
        """Forgets all after this time, and goes on from there. The worker must `load` next."""
        tx, step = Transaction(), self.plant.settings.analysis.step
        self.past.cut_off(to // step * step, cause, tx)
        tx.save("engine", {})
        tx.forget_samples()
        self.tell(lambda _: None, tx)

    @property
    def recomputed_share(self) -> float | None:
        """How much of the recomputation is done, if one is under way."""
        return self.past.share_done(self.closed_until)

    def answer(self, request: Mapping[str, str]) -> dict[str, Any]:
        """Does what a command asks, and stores it. Raises InputError."""
        if "reset" in request:
            cleared = self.reset(request["reset"], request.get("by", ""))
            return {"cleared": [finding.headline for finding in cleared]}
        if "recompute" in request:
            units, since = sorted(self.plant.equipment), float(request["recompute"])
            if self.closed_until is None:
                raise InputError("there is nothing to recompute: no window has closed yet.")
            if since >= self.closed_until:
                raise InputError(
                    f"--from is too late: the record ends at {moment(self.closed_until)}."
                )
            cause = f"{request.get('by') or 'Somebody'} asked for it"
            self.recompute(Plan(cause, units, since, resend=True))
        if "recompute" in request or "progress" in request:
            return {"done": self.recomputed_share, "outcome": self.last_recomputed}
        for extension in self._extensions:
            if (outcome := extension.answer(request, tx := Transaction())) is not None:
                self.tell(lambda _: None, tx)
                return outcome
        raise InputError("the running service does not know this command: restart it")

    def reset(self, tag: str, by: str = "", tx: Transaction | None = None) -> tuple[Finding, ...]:
        """What `tx` holds is stored together with the reset."""
        check_tag(self.plant, tag)
        tx = tx or Transaction()
        for extension in self._extensions:
            extension.reset(tag, by, tx)
        now, ledger = self.closed_until or 0.0, self.past.ledger
        self.past.record.note_reset(self.plant.tag_index[tag], now, tx)
        cleared = ledger.follow(self.engine.reset(tag), (), self.past.held)
        standing = [f for f in self.engine.findings if f.equipment not in self.past.held]
        cleared += ledger.clear(self.plant.tags[self.plant.tag_index[tag]], now, standing)
        self._publish(replace(self.engine.advance(-inf), findings=cleared), tx)
        event(logging.INFO, "reset", "what was learnt has been forgotten", tag=tag)
        return cleared

    def tell(self, call: Callable[[Extension], object], tx: Transaction) -> None:
        """Calls each extension, and commits."""

        def call_and_save(extension: Extension) -> None:
            call(extension)
            tx.save(extension.name, extension.save())

        tell_each(self._extensions, call_and_save)
        self._commit(tx)

    def _load_extensions(
        self, plant: Plant, renamed: Mapping[str, str], findings: tuple[Finding, ...]
    ) -> None:
        loaded = []
        try:
            for extension in self._extensions:
                saved = self._store.state(extension.name)
                extension.load(
                    plant, extension.rename(saved, renamed) if renamed else saved, findings
                )
                loaded.append(extension)
        except Exception:
            for extension in loaded if hasattr(self, "plant") else ():
                extension.load(self.plant, self._store.state(extension.name), self.findings)
            raise

    def _recall_latest(self) -> None:
        stored = {name: self.archive.latest(name) for name in self.plant.equipment}
        self.latest = {name: results for name, results in stored.items() if results is not None}

    def _publish(self, results: Results, tx: Transaction) -> None:
        engine = self.engine
        latest = self.archive.append(results, tx)
        tx.save("engine", engine.save(samples=False))
        self.past.ledger.save(tx)
        if engine.closed_until is not None:
            self.timeline.closed = engine.closed_until
            self.past.late.remember(self._store.samples(before=engine.closed_until), tx)
            tx.forget_samples(before=engine.closed_until)
        self.tell(lambda extension: extension.take(results, tx), tx)
        known = {finding.id: finding.tags for finding in self.findings}
        self.latest, self.findings = self.latest | latest, self.past.ledger.open
        self.closed_until, self.windows = engine.closed_until, self.windows + len(results)
        for finding in results.findings:
            if finding.cleared is not None or known.get(finding.id) != finding.tags:
                known[finding.id] = finding.tags
                name = "finding" if finding.cleared is None else "finding_cleared"
                event(logging.INFO, name, finding.headline, equipment=finding.equipment)

    def _feed(self, records: Records) -> None:
        if len(records):
            self.engine.add(*(records[field] for field in ("tag", "time", "value", "status")))

    def _keep(self, records: Records, tx: Transaction) -> None:
        for start in range(0, len(records), 10_000):
            batch = records[start : start + 10_000].copy()
            batch["tag"] = self.past.record.numbers[batch["tag"]]
            tx.add_samples(batch.tobytes(), float(batch["time"].max()))

    def _stored_samples(self) -> Records:
        """Those of open windows, with their tags at the plant file's positions."""
        records = np.frombuffer(self._store.samples(), RECORD).copy()
        records["tag"] = self.past.record.positions(records["tag"])
        return records[
            (records["tag"] >= 0) & (records["time"] >= (self.engine.closed_until or -inf))
        ]

    def _report_refusals(self) -> None:
        for (source, reason), count in self.timeline.refused.items():
            tag, at = self.timeline.examples[source, reason]
            detail = f"a sample of {tag} for {moment(at)} {_REFUSALS[reason]}"
            self._tally.note("source", source, reason, detail, count)
        self.timeline.refused.clear()


class UnknownTagError(InputError):
    pass


def check_tag(plant: Plant, tag: str) -> None:
    if tag not in plant.tag_index:
        raise UnknownTagError(f"{plant.path} has no tag {tag!r}.{offer(tag, plant.tag_index)}")
