"""Runs the engine for one version of the plant file, and publishes what comes of it.

Only the engine's thread changes it. A reload makes a new one from what is stored.
"""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from math import inf

from adapters.store.store import Store, Transaction
from monitor.alarms.calibrating import AsFound
from monitor.alarms.confirmations import as_confirmed
from monitor.alarms.limits import build_limits
from monitor.alarms.renaming import with_new_names
from monitor.core.findings import Finding
from monitor.core.results import Results
from monitor.engine.engine import Engine
from monitor.engine.loader import with_events
from monitor.engine.reconcile.widening import with_columns_of
from monitor.plant.model import Plant
from monitor.service import alarm_host
from monitor.service.alarm_host import AlarmHost
from monitor.service.clocks.timekeeper import Timekeeper
from monitor.service.ingest.bindings import by_exception, listened_to
from monitor.service.ingest.intake import Arrival, LinkChange
from monitor.service.legacy.format_1 import earlier_instruments, seed_record
from monitor.service.operations.failures import Failures
from monitor.service.operations.health import Tally
from monitor.service.operations.logs import event
from monitor.service.recompute.job import Plan
from monitor.service.recompute.recomputer import Recomputer
from monitor.service.sample_flow import SampleFlow
from monitor.service.storage import ledger as ledgers
from monitor.service.storage.archive import Archive
from monitor.service.storage.ledger import FindingLedger
from monitor.service.storage.record_store import RecordStore
from monitor.service.storage.replacements import replacements
from rules.alarms.calibrations import Calibration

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
        self.plant = plant = with_events(plant, plant.events, self.replaced)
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
        self.findings: tuple[Finding, ...] = ledger.open
        self.closed_until = closed = engine.closed_until
        self.listened = listened = self.to_listen_to(plant)
        self.timekeeper: Timekeeper = Timekeeper(
            listened, closed, store, commit, previous.timekeeper if previous else None
        )
        self.alarms: AlarmHost = AlarmHost(
            self._era_until(closed),
            with_new_names(store.state(alarm_host.OWNER), record.renamed),
            self.findings,
            self.timekeeper.wall,
            commit,
            previous.alarms if previous else None,
        )
        self.samples = SampleFlow(listened, closed, store, record, tally, commit)
        self.recomputer = Recomputer(
            store, plant, record, self.samples.late, ledger, self.archive, self.alarms, commit
        )
        self.latest = self._stored_latest()  # each unit's last window
        self._feed()
        tx.save("samples", {})  # format 1 named the samples' tags here
        record.save(tx)
        ledger.save(tx)
        self.archive.rename(record.renamed, tx)
        if closed is not None:
            tx.save("engine", engine.save(samples=False))
            self.alarms.recall(self.archive, closed)
        self.recomputer.follow_edit(engine, tx)
        self.alarms.commit(tx)

    @property
    def era(self) -> Plant:
        """That of the last window."""
        return self.alarms.plant

    def to_listen_to(self, plant: Plant) -> Plant:
        """That plant with the tags whose samples are still needed."""
        return listened_to(plant, self.closed_until or -inf, time.time())

    @property
    def findings_as_confirmed(self) -> list[Finding]:
        """The open ones, with what people have confirmed."""
        confirmations = self.alarms.service.view.confirmations
        return [as_confirmed(finding, confirmations) for finding in self.findings]

    @property
    def lag(self) -> float | None:
        """Seconds from the end of the last window to the sources' present."""
        present = max((c.frontier for c in self.samples.timeline.clocks.values()), default=-inf)
        return None if self.closed_until is None else max(present - self.closed_until, 0.0)

    @property
    def recomputed_share(self) -> float | None:
        """How much of the recomputation is done, if one is under way."""
        return self.recomputer.share_done(self.closed_until)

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
        if outcome := self.recomputer.work(self.engine):
            if outcome.engine:
                self.engine, self.latest = outcome.engine, self._stored_latest()
                self.samples.start_over(self.engine.closed_until)
                self._feed()
            self._publish(replace(self.engine.advance(-inf), findings=outcome.changes), outcome.tx)
            self.activity.last_recomputed = outcome.text
            self.activity.recomputations += 1
        return True

    def recompute(self, plan: Plan) -> None:
        """Starts a recomputation at the beginning of the record."""
        self.recomputer.begin(plan, tx := Transaction())
        self.alarms.commit(tx)

    def rewind(self, to: float, cause: str) -> None:
        """Forgets all after this time. A new pipeline must then take this one's place."""
        tx, step = Transaction(), self.plant.settings.analysis.step
        self.recomputer.cut_off(to // step * step, cause, tx)
        tx.save("engine", {})
        tx.forget_samples()
        self.alarms.commit(tx)

    def reset(self, tag: str, by: str = "", tx: Transaction | None = None) -> tuple[Finding, ...]:
        """Returns the findings that it clears. What `tx` holds is stored together with it."""
        tx, position = tx or Transaction(), self.plant.tag_index[tag]
        now, held = self.closed_until or 0.0, self.recomputer.held
        self.alarms.reset(tag, by, tx)
        self.record.note_reset(position, now, tx)
        cleared = self.ledger.follow(self.engine.reset(tag), (), held)
        standing = [f for f in self.engine.findings if f.equipment not in held]
        cleared += self.ledger.clear(self.plant.tags[position], now, standing)
        self._publish(replace(self.engine.advance(-inf), findings=cleared), tx)
        event(logging.INFO, "reset", "what was learnt has been forgotten", tag=tag)
        return cleared

    def calibrate(self, tag: str, found: AsFound) -> Calibration:
        """Records it, closes its order and resets the meter, all in one commit."""
        alarms, tx = self.alarms, Transaction()
        meter = alarms.latest.meter(self.era.tag_index[tag])
        calibration = alarms.service.calibrate(
            tx, alarms.wall(), tag, found, meter.status, meter.cell.value
        )
        self.reset(tag, found.by, tx)
        return calibration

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

    def _feed(self) -> None:
        for samples in filter(len, self.samples.take()):
            self.engine.add(*(samples[name] for name in ("tag", "time", "value", "status")))

    def _publish(self, results: Results, tx: Transaction) -> None:
        self._follow_changes(tx)
        engine, results = self.engine, with_columns_of(self.era, results)
        latest = self.archive.append(results, tx)
        tx.save("engine", engine.save(samples=False))
        self.ledger.save(tx)
        if engine.closed_until is not None:
            self.samples.close(engine.closed_until, tx)
        self.alarms.take(results, tx)
        self.alarms.commit(tx)
        known: dict[str, tuple[str, ...] | None] = {f.id: f.tags for f in self.findings}
        self.latest, self.findings = self.latest | latest, self.ledger.open
        self.closed_until = engine.closed_until
        self.activity.windows += len(results)
        for finding in results.findings:
            if finding.cleared is not None or known.get(finding.id) != finding.tags:
                known[finding.id] = finding.tags if finding.cleared is None else None
                name = "finding" if finding.cleared is None else "finding_cleared"
                event(logging.INFO, name, finding.headline, equipment=finding.equipment)
