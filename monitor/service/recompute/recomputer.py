"""Keeps the record, and works the past out again from it when that is called for."""

import logging
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from math import ceil, inf
from zoneinfo import ZoneInfo

from adapters.store.backup import RESTORED
from adapters.store.files import StoreError
from adapters.store.store import Store, Transaction
from monitor.core.errors import InputError
from monitor.core.findings import Finding, FindingKind
from monitor.core.results import Results, Total
from monitor.engine.engine import Engine
from monitor.engine.reconcile.widening import with_columns_of
from monitor.performance.savings.hours import hour_of
from monitor.plant.model import Plant
from monitor.service.alarm_host import AlarmHost
from monitor.service.operations.logs import event, moment
from monitor.service.recompute import job as recompute
from monitor.service.recompute.basis import basis_of, packed, touched, unpacked, with_neighbours
from monitor.service.recompute.job import Plan, Recomputation
from monitor.service.recompute.late import LateSamples
from monitor.service.recompute.outcome import FAILED, Outcome, in_words
from monitor.service.storage.archive import Archive, Correction
from monitor.service.storage.checkpoints import Checkpoints
from monitor.service.storage.ledger import FindingLedger
from monitor.service.storage.record_store import RecordStore
from monitor.service.storage.stored_totals import TotalsScope
from monitor.totals.quantities import quantities

_BASIS = "basis"
_REST = 4.0  # times what late samples last took, so that an ever late source cannot fill a core
_LONGEST_GAP = 31 * 86400.0  # before the record, within which a total may share its month
_RECORD_SHARE = 0.5  # of `storage.max_size`, so that results and the journal always have room


class Recomputer:
    """At most one recomputation is under way. Late samples wait for it, and an edit restarts it."""

    def __init__(
        self,
        store: Store,
        plant: Plant,
        record: RecordStore,
        late: LateSamples,
        ledger: FindingLedger,
        archive: Archive,
        alarms: AlarmHost,
        commit: Callable[[Transaction], None],
    ) -> None:
        self._store, self._plant = store, plant
        self._archive, self._alarms, self._commit = archive, alarms, commit
        self.ledger, self.record, self.late = ledger, record, late
        self._checkpoints = Checkpoints(store)
        self.plan = recompute.unfinished(store)
        self._job: Recomputation | None = None
        self._began, self._rest_until = time.monotonic(), -inf

    @property
    def held(self) -> Collection[str]:
        return self.plan.held if self.plan else ()

    def share_done(self, closed_until: float | None) -> float | None:
        """How much of the recomputation is done, or None if none is under way."""
        plan, job = self.plan, self._job
        if plan is None or job is None:
            return None if plan is None else 0.0
        start, goal = self.record.first_after(job.start), plan.goal(closed_until)
        return min(max((job.position - start) / (goal - start), 0.0), 1.0) if goal > start else 0.0

    def extend(
        self, results: Results, since: float | None, engine: Engine, tx: Transaction
    ) -> None:
        """Adds to the record, and to the hours, what the live engine has closed since then."""
        self._archive.hours.add(self._plant, results, tx)
        if len(results) and results.record is not None:
            until = float(results.end[-1])
            self.record.append(results.record, -inf if since is None else since, until, tx)
            if self.plan is None and self._checkpoints.is_due(since, until):
                self._checkpoints.keep(until, engine.save(samples=False), tx)

    def publish_totals(self, totals: Iterable[Total], tx: Transaction) -> None:
        """The live engine's. Those of held units still rest on the old past, so they wait."""
        if own := [total for total in totals if total.equipment not in self.held]:
            self._archive.replace_totals(own, self._totals_scope(), tx)

    def follow_restore(self, closed_until: float | None, tx: Transaction) -> None:
        """Since the backup, anything may have been sent to the sinks, and for any time."""
        is_restored = bool(self._store.state(RESTORED))
        tx.save(RESTORED, {})
        if is_restored and closed_until is not None and self._plant.settings.sinks:
            self._archive.cut_off(closed_until, tx)
            units = sorted(self._plant.equipment)
            self.begin(Plan("A backup was restored", units, resend=True), tx)

    def follow_edit(self, engine: Engine, tx: Transaction) -> None:
        """At each load: begins a recomputation if the plant file or this release calls for one."""
        plant = self._plant
        basis, before = basis_of(plant), unpacked(self._store.state(_BASIS))
        tx.save(_BASIS, packed(basis))
        if engine.closed_until is None and self.plan is None:
            return
        closed = self.plan.goal(engine.closed_until) if self.plan else engine.closed_until or -inf
        last = closed - plant.settings.analysis.step  # a change after this is in no result yet
        first = min(self.record.first_after(), last)
        edited = touched(before, basis, first, last) if before else {}  # format 1 kept no basis
        lost = {finding.equipment for finding in self.ledger.unknown_to(engine.findings)}
        units = sorted(with_neighbours(plant, edited.keys() | lost if before else plant.equipment))
        if edited:
            names = [f"{old} is now {new}" for old, new in self.record.renamed.items()]
            cause = f"The plant file has changed for {', '.join(sorted(edited))}"
            if (since := min(edited.values())) > -inf:
                cause += f", from {plant.display.when(since)} on"
            self.begin(Plan("; ".join([cause, *names]), units, since, held=units), tx, since)
        elif self.plan is None and (lost or not (before or self._has_older_faults())):
            cause = "This release learns again what an earlier one had learnt"
            since = engine.closed_until or -inf
            self.begin(Plan(cause, [], since, held=units, withdraws=False), tx)

    def begin(self, plan: Plan, tx: Transaction, unchanged_until: float = -inf) -> None:
        """`unchanged_until` is the time up to which the engine's earlier states still hold."""
        event(logging.INFO, "recomputing", plan.cause)
        if not plan.quiet:
            self._alarms.note(tx, "recomputing", "The past is recomputed", plan.cause)
        if self.plan:
            plan = plan.including(self.plan)
            if unchanged_until > -inf:
                unchanged_until = min(unchanged_until, recompute.start_of_unfinished(self._store))
            self._archive.stored_totals.take_staged(tx)
        start, parts = self._checkpoints.before(unchanged_until)
        self._checkpoints.drop_after(start, tx)
        engine = recompute.nested("engine", parts)
        tx.save(recompute.OWNER, recompute.plan_only(plan, start) | engine)
        self.plan, self._job, self._began = plan, None, time.monotonic()

    def follow_events(self, plant: Plant, tx: Transaction) -> None:
        """The same plant file with other events, of which a laboratory's adds an era."""
        self._plant, self._job = plant, None
        tx.save(_BASIS, packed(basis_of(plant)))

    def follow_era(self) -> None:
        """The limits whose usual values it learns are now those of another era."""
        self._job = None

    def has_work(self, now: float) -> bool:
        """With `now` at inf, late samples are merged at once, without waiting for a pause."""
        rested = now == inf or time.monotonic() >= self._rest_until
        return self.plan is not None or (rested and self.late.is_due(now))

    def work(self, live: Engine) -> Outcome | None:
        """Merges the late samples, or does one slice. Returns the outcome after the last."""
        try:
            if self.plan is None:
                self._merge_late()
                return None
            goal = self.plan.goal(live.closed_until)
            job = self._advance(goal)
            return self._settle(job) if job and job.position >= goal else None
        except StoreError:
            raise
        except Exception as error:  # it would come again after a restart, and stop live results
            return self._give_up(error, live.findings)

    def cut_off(self, time: float, cause: str, tx: Transaction) -> None:
        """Forgets the readings and results after this time, and works up to it again."""
        self.record.cut_off(time, tx)
        self._archive.cut_off(time, tx)
        self.late.forget(time, tx)
        if self.plan:
            self.plan.until = min(self.plan.until, time)
        self.begin(Plan(cause, [], time, until=time, held=sorted(self._plant.equipment)), tx)

    def expire(self, closed_until: float, tx: Transaction) -> None:
        storage = self._plant.settings.storage
        self._checkpoints.expire(closed_until - storage.late_horizon, tx)
        self.late.expire(closed_until - storage.late_horizon, tx)
        most = int(_RECORD_SHARE * storage.max_size)
        if self.plan is None and self.record.expire(storage.record_retention, most, tx):
            text = "the oldest readings were deleted early: raise `storage.max_size`"
            event(logging.WARNING, "record_cut_short", text)

    def _has_older_faults(self) -> bool:
        """Whether an open finding is older than the stored results.

        A record that was seeded from those results could not show that fault again.
        """
        archive = self._archive
        first = archive.first_end(archive.names())
        return any(finding.raised < first for finding in self.ledger.open)

    def _merge_late(self) -> None:
        count, tx = self.late.waiting, Transaction()
        try:
            since, units = self.late.merge(tx)
        except Exception:
            self.late.forget(-inf, tx := Transaction())  # or they would block all that follow
            self._commit(tx)
            raise
        if units:
            cause = f"{count} samples came late, from {moment(since)} on"
            touched = sorted(with_neighbours(self._plant, units))
            self.begin(Plan(cause, touched, since, quiet=True), tx, unchanged_until=since)
        self._commit(tx)

    def _advance(self, goal: float) -> Recomputation | None:
        if self._job is None:
            saved = self._store.state(recompute.OWNER)
            self._job = Recomputation(self._plant, self.record, self._alarms, saved)
        job, settings, tx = self._job, self._plant.settings, Transaction()
        plan, start = job.plan, job.position
        shown_from = min(goal - settings.storage.retention, self._archive.first_end(plan.units))
        gaps = self._lost_windows()
        edges = [edge for gap in gaps for edge in gap if edge > start]  # no slice crosses one
        results = job.advance(min([goal, *edges]), shown_from, self._checkpoints, tx)
        if gaps != self._lost_windows():  # it has met new damage, so the slice is done again
            self._job = None
            return None
        era = self._plant.at(job.position - settings.analysis.step).in_service
        correction = Correction(
            max(start, plan.since, self.record.first_after()),
            job.position,
            plan.units,
            plan.resend,
            shown_from=shown_from,
            distant=plan.distant and bool(settings.sinks),
        )
        if not any(first < job.position <= last for first, last in gaps):
            self._archive.replace_windows(with_columns_of(era, results), correction, tx)
            after = max(start, hour_of(plan.since), self.record.first_after())  # in whole hours
            self._archive.hours.replace(self._plant, results, after, job.position, tx)
        self._archive.stored_totals.stage(results.totals, tx)
        job.save(tx)
        self._commit(tx)
        job.pace()
        return job

    def _lost_windows(self) -> list[tuple[float, float]]:
        """Windows that end after the one time and by the other rest on readings that are lost."""
        analysis = self._plant.settings.analysis
        step, reach = analysis.step, analysis.window + analysis.settle
        lost = self.record.lost()
        return [(start // step * step, ceil((end + reach) / step) * step) for start, end in lost]

    def _totals_scope(self, since: float = inf, resend: bool = False) -> TotalsScope:
        first = self.record.first_after()
        # Whether earlier readings may have expired.
        is_cut = self.record.begins_with_a_block() or any(
            day.end <= first for day in self._archive.totals("day", first - _LONGEST_GAP, first)
        )
        zone = ZoneInfo(self._plant.settings.site.timezone)
        return TotalsScope(zone, first if is_cut else -inf, since, resend, self.record.lost())

    def _settle(self, job: Recomputation) -> Outcome:
        if job.engine.closed_until is None:
            raise InputError("the record holds no readings")
        plan, plant, first = job.plan, self._plant, self.record.first_after()
        since, analysis = max(job.start, plan.since, first), plant.settings.analysis

        def since_then(findings: list[Finding]) -> list[Finding]:
            return [f for f in findings if f.cleared is None or f.cleared > since]

        gaps = self._lost_windows()

        def arose_in_a_gap(finding: Finding) -> bool:
            return any(finding.began <= last and first < finding.raised for first, last in gaps)

        def is_unseen(finding: Finding) -> bool:
            return finding.began < unseen.get(finding.equipment, horizon) or arose_in_a_gap(finding)

        # The first window reaches back before the first reading.
        horizon = first - analysis.window - analysis.settle if plan.withdraws else inf
        unseen: Mapping[str, float] = dict.fromkeys(with_neighbours(plant, job.failed), inf)
        settlement = self.ledger.settle(
            [f for f in since_then(self._archive.findings()) if f.cleared is not None],
            [f for f in since_then(job.findings) if not _is_due_to(gaps, f)],
            plant.tag_index,
            is_unseen,
            job.position,
        )
        job.engine.keep_ids(settlement.ids)
        job.engine.carried_out = [
            (done, tuple(replace(f, id=settlement.ids.get(f.id, f.id)) for f in before))
            for done, before in job.engine.carried_out
        ]
        text, tx = in_words(settlement), Transaction()
        self._replace_totals(job, since, tx)
        if plan.resend:
            self._archive.resend_findings(since, tx)
        if job.study:
            self._alarms.adopt(job.study, plan.units)
        self._alarms.recall(self._archive, job.position)
        if not plan.quiet or settlement.new or settlement.ended or settlement.withdrawn:
            self._alarms.note(tx, "recomputed", "The past was recomputed", f"{plan.cause}. {text}")
        event(logging.INFO, "recomputed", f"{plan.cause}. {text}")
        if plan.quiet:
            self._rest_until = time.monotonic() + _REST * (time.monotonic() - self._began)
        self._end(tx)
        return Outcome(job.engine, settlement.changes, text, tx)

    def _replace_totals(self, job: Recomputation, since: float, tx: Transaction) -> None:
        """All at once, so that no sum is ever part old and part new."""
        days = [*self._archive.stored_totals.take_staged(tx), *job.engine.settle_totals()]
        # An engine that starts within a day knows nothing of what was retired earlier in it.
        ended = {
            (quantity.equipment, quantity.name): later.change.time
            for era, later in pairwise(self._plant.eras)
            for quantity in quantities(era.in_service)
            if later.change.time <= job.start
        }
        stored = self._archive.totals("day", job.start, job.start)
        earlier = [d for d in stored if ended.get((d.equipment, d.quantity), -inf) > d.start]
        self._archive.replace_totals(earlier + days, self._totals_scope(since, job.plan.resend), tx)

    def _give_up(self, error: Exception, standing: Iterable[Finding]) -> Outcome:
        """The live engine goes on with what it has, and no open finding is closed."""
        tx, text = Transaction(), str(error) if isinstance(error, InputError) else repr(error)
        if not isinstance(error, InputError):
            logging.getLogger("steamwarden").error("recomputation failed", exc_info=error)
        event(logging.ERROR, "recompute_failed", text)
        self._alarms.note(tx, "recompute_failed", FAILED, text)
        self._archive.stored_totals.take_staged(tx)
        self._end(tx)
        return Outcome(None, self.ledger.carry_on(list(standing)), f"{FAILED}: {text}", tx)

    def _end(self, tx: Transaction) -> None:
        tx.save(recompute.OWNER, {})
        self.plan = self._job = None


def _is_due_to(gaps: Iterable[tuple[float, float]], finding: Finding) -> bool:
    """A gap in the record looks like a past loss of signals, which the plant never had."""
    is_past_loss = finding.kind == FindingKind.DATA_LOSS and finding.cleared is not None
    return is_past_loss and any(first < finding.raised <= last for first, last in gaps)
