"""Runs the engine for one version of the plant file, and publishes what comes of it.

Only the engine's thread changes it. A reload makes a new one from what is stored.
"""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from math import inf

from adapters.store.store import Store, Transaction
from monitor.alarms.entries import EventEntry, in_words, meter_of
from monitor.alarms.limits import build_limits
from monitor.alarms.renaming import with_new_names
from monitor.core.events import EventKind, PlantEvent
from monitor.core.findings import Finding, FindingKind
from monitor.core.results import Results
from monitor.core.wording import sentence, some
from monitor.engine.engine import Engine
from monitor.engine.loader import with_events
from monitor.engine.reconcile.widening import with_columns_of
from monitor.plant.model import Plant
from monitor.service import alarm_host
from monitor.service.alarm_host import AlarmHost
from monitor.service.bookkeeper import Bookkeeper
from monitor.service.clocks.timekeeper import Timekeeper
from monitor.service.ingest.bindings import by_exception, listened_to
from monitor.service.ingest.intake import Arrival, LinkChange
from monitor.service.legacy.format_1 import earlier_instruments, seed_record
from monitor.service.legacy.format_2 import earlier_events
from monitor.service.operations.failures import Failures
from monitor.service.operations.health import Tally
from monitor.service.operations.logs import event
from monitor.service.recompute.basis import with_neighbours
from monitor.service.recompute.job import Plan, unfinished
from monitor.service.recompute.recomputer import Outcome, Recomputer
from monitor.service.sample_flow import SampleFlow
from monitor.service.storage import event_log, record_store
from monitor.service.storage import ledger as ledgers
from monitor.service.storage.archive import Archive
from monitor.service.storage.event_log import EventLog, stored_entries
from monitor.service.storage.ledger import FindingLedger
from monitor.service.storage.record_store import RecordStore
from monitor.service.storage.replacements import replacements
from rules.alarms.states import RefusedError

_CELLS = 20_000  # windows times tags in one transaction


@dataclass
class Activity:
    """What has happened since the start. It outlasts a reload."""

    windows: int = 0
    recomputations: int = 0  # that have ended
    last_recomputed: str = ""  # what the last of them found
    failures: Failures = field(default_factory=Failures)


class Pipeline:
    """Carries on from what is stored. If the plant is refused, nothing has changed.

    `stated` is the plant as its file has it. `plant` has the tags and units of all eras, even those
    that only the record knows. `era` has those that are in service.
    """

    def __init__(
        self,
        plant: Plant,
        store: Store,
        tally: Tally,
        commit: Callable[[Transaction], None],
        previous: "Pipeline | None" = None,
    ) -> None:
        self.stated, tx = plant, Transaction()
        self.archive: Archive = previous.archive if previous else Archive(store)
        self.activity: Activity = previous.activity if previous else Activity()
        is_upgrade = not store.state(ledgers.OWNER)
        earlier = earlier_instruments(store, self.archive) if is_upgrade else []
        self.record = record = RecordStore(store, plant, earlier)
        stored = (self.archive.latest(unit) for unit in self.archive.names())
        ends = [float(last.end[-1]) for last in stored if last]
        self.replaced = replacements(plant, record, max(ends)) if ends else []
        plant = with_events(plant, (), self.replaced)
        saved_alarms, entries = store.state(alarm_host.OWNER), stored_entries(store)
        if not store.state(event_log.OWNER):
            entries, saved_alarms = earlier_events(store.state(record_store.SERIES), saved_alarms)
        self.log = EventLog(entries, plant, record.renamed)
        if self.log.events:
            plant = with_events(self.stated, self.log.events, self.replaced)
        self.plant = plant
        record.take_tags_of(plant)
        for era in plant.eras:
            build_limits(era)  # a wrong limit is refused now, and not when its era comes
        self.engine = engine = Engine(plant, by_exception, dict(store.state("engine")) or None)
        # The findings that an edit cost the engine have not ended: a recomputation will judge them.
        dropped = engine.advance(-inf).findings
        self.ledger = ledger = FindingLedger(store.state(ledgers.OWNER), record.renamed)
        if is_upgrade:
            ledger.adopt([*dropped, *engine.findings])
            seed_record(plant, self.archive, earlier, record, tx)
        ledger.follow((f for f in dropped if f.checked and f.cleared is None), ())  # by an upgrade
        self.findings: tuple[Finding, ...] = ledger.open
        self.closed_until = closed = engine.closed_until
        self.listened = listened = self.to_listen_to(plant)
        self.timekeeper: Timekeeper = Timekeeper(
            listened, closed, store, commit, previous.timekeeper if previous else None
        )
        self.alarms: AlarmHost = AlarmHost(
            self._era_until(closed),
            with_new_names(saved_alarms, record.renamed),
            self.findings,
            self.timekeeper.wall,
            commit,
            previous.alarms if previous else None,
        )
        self.alarms.know(plant.events)
        self._is_revising = False
        self.books = Bookkeeper(store, self.archive, self.alarms)
        recorded_until = self._resume_step(unfinished(store))
        self.samples = SampleFlow(listened, recorded_until, store, record, tally, commit)
        self.recomputer = Recomputer(
            store, plant, record, self.samples.late, ledger, self.archive, self.alarms, commit
        )
        # Results lie ahead of the engine if the step has changed, or a history is being learnt.
        reach = self.recomputer.plan.until if self.recomputer.plan else -inf
        if closed is not None and reach <= closed < max(ends, default=closed):
            self.archive.cut_off(closed, tx)
        self.latest = self._stored_latest()  # each unit's last window
        self._feed()
        tx.save("samples", {})  # format 1 named the samples' tags here
        record.save(tx)
        self.log.save(tx)
        ledger.save(tx)
        self.archive.rename(record.renamed, tx)
        if closed is not None:
            tx.save("engine", engine.save(samples=False))
            self.alarms.recall(self.archive, closed)
        self.recomputer.follow_edit(engine, tx)
        self.recomputer.follow_restore(closed, tx)
        self.alarms.commit(tx)
        if self.recomputer.plan is None:  # a crash may have come between totals and their review
            self.books.review(plant, record.first_after())

    @property
    def era(self) -> Plant:
        """That of the last window."""
        return self.alarms.plant

    def to_listen_to(self, plant: Plant) -> Plant:
        """That plant with the tags whose samples are still needed."""
        return listened_to(plant, self.closed_until or -inf, time.time())

    @property
    def present(self) -> float:
        """The time of an event that is happening now: the end of the last window."""
        return time.time() if self.closed_until is None else self.closed_until

    @property
    def lag(self) -> float | None:
        """Seconds from the end of the last window to the sources' present."""
        present = max((c.frontier for c in self.samples.timeline.clocks.values()), default=-inf)
        return None if self.closed_until is None else max(present - self.closed_until, 0.0)

    @property
    def recomputed_share(self) -> float | None:
        """How much of the recomputation is done, if one is under way."""
        done = self.recomputer.share_done(self.closed_until)
        # Its plan ends a moment before its outcome is published, and other threads ask meanwhile.
        return 1.0 if done is None and self._is_revising else done

    def receive(self, items: Sequence[Arrival | LinkChange], now: float) -> None:
        self.samples.receive(items, now)
        self._feed()

    def close_windows(self, now: float) -> bool | None:
        """None if no window was due; else whether more are."""
        engine, watermark, tx = self.engine, self.samples.watermark(now), Transaction()
        self._feed()
        due = engine.next_close
        if due is None or watermark < due:
            return None
        windows = max(_CELLS // max(len(self.plant.tags), 1), 1)
        reach = min(watermark, due + windows * self.plant.settings.analysis.step)
        reach = min(reach, engine.next_change)
        self.samples.end_held_values(reach, tx)
        self._feed()
        results = engine.advance(reach)
        self.activity.failures.take(results)
        self.recomputer.extend(results, self.closed_until, engine, tx)
        changes = self.ledger.follow(results.findings, engine.findings, self.recomputer.held)
        self._publish(replace(results, findings=changes), tx)
        return reach < watermark

    def revise(self, now: float) -> bool:
        """Does a slice of the recomputation, if there is one to do."""
        if not self.recomputer.has_work(now):
            return False
        plan = self.recomputer.plan
        if plan and plan.goal(self.closed_until) <= self.record.first_after() < inf:
            return False  # a longer step has yet to close its first window
        self._is_revising = plan is not None
        try:
            if outcome := self.recomputer.work(self.engine):
                self._end_recomputation(plan, outcome)
        finally:
            self._is_revising = False
        return True

    def _end_recomputation(self, plan: Plan | None, outcome: Outcome) -> None:
        if outcome.engine:
            self.engine, self.latest = outcome.engine, self._stored_latest()
            self.samples.start_over(self._resume_step())
            self._feed()
        else:  # made anew, it gives again the totals that were held back
            self.engine = Engine(self.plant, by_exception, self.engine.save())
        results = replace(self.engine.advance(-inf), findings=outcome.changes)
        self._publish(results, outcome.tx, ended=plan)
        self.activity.last_recomputed = outcome.text
        self.activity.recomputations += 1

    def recompute(self, plan: Plan) -> None:
        """Starts a recomputation at the beginning of the record."""
        self.recomputer.begin(plan, tx := Transaction())
        self.alarms.commit(tx)

    def rewind(self, to: float, cause: str) -> None:
        """Forgets all after this time. A new pipeline must then take this one's place."""
        tx, step = Transaction(), self.plant.settings.analysis.step
        self.recomputer.cut_off(to // step * step, cause, tx)
        self.log.cut_off(to // step * step, self.present)
        self.log.save(tx)
        tx.save("engine", {})
        tx.forget_samples()
        self.alarms.commit(tx)

    def enter(
        self,
        events: Sequence[PlantEvent],
        by: str,
        void: Sequence[int] = (),
        faulty: bool | None = None,
        why: str = "",
    ) -> list[EventEntry]:
        """Voids some entries and adds these events, which have passed `check_event`, in one commit.

        Returns the entries of both. Raises InputError, and then nothing has changed.
        """
        log, wall, tx = self.log, time.time(), Transaction()
        mistakes = [log.to_void(identity) for identity in dict.fromkeys(void)]
        kept = [entry.event for entry in log.standing if entry.id not in void]
        self._take_up(with_events(self.stated, [*kept, *events], self.replaced), tx)
        entries = [log.void(entry, by, wall) for entry in mistakes]
        entries += [log.add(new, by, wall, faulty) for new in events]
        for entry in entries:
            words = in_words(self.plant, entry)
            self.alarms.service.note_entry(tx, self.alarms.wall(), entry, words, why)
            name = "voided" if entry.is_void else entry.journal_word
            event(logging.INFO, name, words, tag=entry.event.target)
        log.save(tx)
        self._recompute_for(entries, tx)
        results, held = self.engine.advance(-inf), self.recomputer.held
        self._publish(replace(results, findings=self.ledger.follow(results.findings, (), held)), tx)
        return entries

    def reset(self, tag: str, by: str = "") -> list[Finding]:
        """A calibration, now, that says nothing of what was found. Returns the findings cleared."""
        before, now = self.findings, self.present
        self.enter([PlantEvent(now, None, EventKind.CALIBRATION, tag)], by)
        still = {finding.id for finding in self.findings}
        return [finding.ended(now) for finding in before if finding.id not in still]

    def confirm(self, tag: str, by: str, note: str) -> None:
        """One of today's suspects. Raises RefusedError."""
        units = self.plant.tags[self.plant.tag_index[tag]].serves
        naming = [f for f in self.findings if f.accuses_meter and tag in f.tags]
        doubts = (f for f in self.findings if f.kind == FindingKind.CONFIGURATION)
        if not naming and not any(tag in f.tags or f.equipment in units for f in doubts):
            raise RefusedError(f"no open finding accuses {tag}, so there is nothing to confirm")
        if naming and all(finding.confirmed for finding in naming):
            raise RefusedError(f"the fault of {tag} is confirmed already")
        self.enter([PlantEvent(self.present, None, EventKind.CONFIRMATION, tag, note=note)], by)

    def _take_up(self, plant: Plant, tx: Transaction) -> None:
        """The plant of the same file, with other events."""
        engine = Engine(plant, by_exception, self.engine.save())
        self.plant, self.engine = plant, engine
        self.recomputer.follow_events(plant, tx)
        self.alarms.know(plant.events)
        if (era := self._era_until(self.closed_until)) is not self.era:
            self.alarms.enter(era, self.findings, self.archive)

    def _recompute_for(self, entries: Iterable[EventEntry], tx: Transaction) -> None:
        """From the first that is too late for the live engine, or that it has carried out."""
        plant, step = self.plant, self.plant.settings.analysis.step
        if self.closed_until is None and self.recomputer.plan is None:
            return
        closed = self.closed_until or inf
        late = [e for e in entries if e.takes_effect < closed + (step if e.is_void else 0.0)]
        if not late:
            return
        units = with_neighbours(plant, (unit for e in late for unit in e.units_in(plant)))
        # A checkpoint has carried out the events of the step that follows it.
        since = min(entry.takes_effect for entry in late) - step
        causes = [
            f"event {e.id} ({e.event.kind}: {e.event.target}) was "
            + ("voided" if e.is_void else "entered")
            for e in late
        ]
        cause = str(sentence(some(causes)))
        self.recomputer.begin(Plan(cause, sorted(units), since, held=sorted(units)), tx, since)

    def _follow_events(self, tx: Transaction) -> tuple[list[EventEntry], tuple[Finding, ...]]:
        """Gives the alarms the entries that the engine has carried out, and the voids.

        Returns them, with the findings that they clear and the engine did not know of. While the
        past is recomputed they stay awaited, since the findings may yet prove other.
        """
        before, self.engine.carried_out = dict(reversed(self.engine.carried_out)), []
        is_settled, held = self.recomputer.plan is None, self.recomputer.held
        reached = (self.engine.closed_until or -inf) + self.plant.settings.analysis.step
        due = [
            entry
            for entry in self.log.awaited
            if (entry.event in before and not entry.is_void)
            or (is_settled and (entry.is_void or entry.event.until < reached))
        ]
        cleared: tuple[Finding, ...] = ()
        for entry in sorted(due, key=lambda entry: (not entry.is_void, entry.event.until)):
            if entry.is_void:
                self.alarms.undo(entry, self.ledger.open)
            elif entry.event.kind == EventKind.CALIBRATION:
                self.alarms.calibrate(entry, self.plant, before.get(entry.event, ()), self.archive)
                known = [f for f in self.engine.findings if f.equipment not in held]
                meter = meter_of(self.plant, entry.event)
                cleared += self.ledger.clear(meter, entry.event.until, known)
            if is_settled:
                self.log.put(replace(entry, awaited=False))
        if due:
            self.log.save(tx)
        return due, cleared

    def _era_until(self, closed: float | None) -> Plant:
        last_step = time.time() if closed is None else closed - self.plant.settings.analysis.step
        return self.plant.at(last_step).in_service

    def _follow_changes(self, tx: Transaction) -> None:
        """Gives the alarms the era of the engine's last window."""
        if (era := self._era_until(self.engine.closed_until)) is self.era:
            return
        passed = era.all_eras[era.all_eras.index(self.era) + 1 : era.all_eras.index(era) + 1]
        self.alarms.enter(era, self.findings, self.archive)
        self.recomputer.follow_era()
        self.latest = self._stored_latest()
        for change in (own.change for own in passed if own.change.keys and self.closed_until):
            title = f"The change of {era.display.when(change.time)} is in force"
            self.alarms.note(tx, "change_reached", title, change.note)

    def _stored_latest(self) -> dict[str, Results]:
        stored = {name: self.archive.latest(name) for name in self.era.equipment}
        return {name: results for name, results in stored.items() if results is not None}

    def _resume_step(self, plan: Plan | None = None) -> float | None:
        """After an edit of the step, gives the engine what the record has of the open one.

        Returns the time from which it needs samples.
        """
        if (closed := self.engine.closed_until) is None:
            return None
        if plan and plan.until > closed:
            return closed  # what lies ahead is a history that is being learnt
        parts = self.record.between(closed, inf)
        for part in parts:
            self.engine.add_record(part)
        return max([closed, *(part.end for part in parts)])

    def _feed(self) -> None:
        for samples in filter(len, self.samples.take()):
            self.engine.add(*(samples[name] for name in ("tag", "time", "value", "status")))

    def _publish(self, results: Results, tx: Transaction, ended: Plan | None = None) -> None:
        self._follow_changes(tx)
        entries, cleared = self._follow_events(tx)
        results = replace(results, findings=(*results.findings, *cleared))
        engine, results = self.engine, with_columns_of(self.era, results)
        latest = self.archive.append(results, tx)
        self.recomputer.publish_totals(results.totals, tx)
        tx.save("engine", engine.save(samples=False))
        self.ledger.save(tx)
        if engine.closed_until is not None:
            self.samples.close(engine.closed_until, tx)
        self.alarms.take(results, tx)
        if entries:
            self.alarms.order(entries, tx)
        self.alarms.commit(tx)
        if ended:
            self.books.review(self.plant, self.record.first_after(), ended.cause)
        elif results.totals and self.recomputer.plan is None:
            self.books.review(self.plant, min(total.start for total in results.totals))
        known: dict[str, tuple[str, ...] | None] = {f.id: f.tags for f in self.findings}
        self.latest, self.findings = self.latest | latest, self.ledger.open
        self.closed_until = engine.closed_until
        self.activity.windows += len(results)
        for finding in results.findings:
            if finding.cleared is not None or known.get(finding.id) != finding.tags:
                known[finding.id] = finding.tags if finding.cleared is None else None
                name = "finding" if finding.cleared is None else "finding_cleared"
                event(logging.INFO, name, finding.headline, equipment=finding.equipment)
