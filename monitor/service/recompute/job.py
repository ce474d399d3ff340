"""A second engine that goes through the record, a slice at a time, until it has caught up.

Each slice is committed with the engine's state, so a restart goes on where it was.
"""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil, inf

from adapters.store.store import Store, Transaction
from monitor.core.codec import from_json, to_json
from monitor.core.findings import Finding
from monitor.core.results import Results
from monitor.engine.engine import CarriedOut, Engine
from monitor.plant.model import Plant
from monitor.service.alarm_host import AlarmHost
from monitor.service.ingest.bindings import by_exception
from monitor.service.operations.logs import event
from monitor.service.storage import checkpoints
from monitor.service.storage.checkpoints import Checkpoints
from monitor.service.storage.record_store import RecordStore

OWNER = "recomputation"
_STUDY = "study/response"  # before the names of the parts that hold the limits' usual values
SLICE_SECONDS = 0.8  # of work at a time; live windows wait no longer than this for their turn
_FIRST_SLICE = 2000  # windows times tags
_LARGEST_SLICE = 200_000
_SHOWN_SLICE = 10_000  # where the sinks must take it before the next live window


@dataclass
class Plan:
    cause: str  # for the journal
    units: list[str]  # whose results go to the sinks even where there is no stored one to compare
    since: float = -inf  # results and findings before this time stay as they are
    until: float = -inf  # it goes at least this far
    held: list[str] = field(default_factory=list)  # units whose live findings wait for it
    resend: bool = False  # also the results that have not changed
    distant: bool = True  # the sinks also get what is too old for the page
    withdraws: bool = True  # the findings that it does not find again
    quiet: bool = False  # it is journalled only if it changes a finding

    def goal(self, closed_until: float | None) -> float:
        return max(self.until, -inf if closed_until is None else closed_until)

    def including(self, other: "Plan") -> "Plan":
        return Plan(
            self.cause if other.cause in self.cause else f"{other.cause}; {self.cause}"[-500:],
            sorted({*self.units, *other.units}),
            min(self.since, other.since),
            max(self.until, other.until),
            sorted({*self.held, *other.held}),
            self.resend or other.resend,
            self.distant or other.distant,
            self.withdraws or other.withdraws,
            self.quiet and other.quiet,
        )


@dataclass
class StoredProgress:
    plan: Plan
    start: float
    position: float  # the record has been read up to here
    failed: list[str] = field(default_factory=list)  # units that an error cost results
    carried_out: list[CarriedOut] = field(default_factory=list)


def unfinished(store: Store) -> Plan | None:
    saved = store.state(OWNER)
    return from_json(StoredProgress, saved["progress"]).plan if saved else None


def start_of_unfinished(store: Store) -> float:
    return from_json(StoredProgress, store.state(OWNER)["progress"]).start


def plan_only(plan: Plan, start: float = -inf) -> dict[str, bytes]:
    """The stored state of a recomputation that has yet to begin."""
    return {"progress": to_json(StoredProgress(plan, start, start))}


class Recomputation:
    """`saved` is what `save` or `plan_only` gave, with any parts of an engine under `engine/`."""

    def __init__(
        self,
        plant: Plant,
        record: RecordStore,
        alarms: AlarmHost,
        saved: Mapping[str, bytes],
    ) -> None:
        progress = from_json(StoredProgress, saved["progress"])
        self.plan, self.start, self.position = progress.plan, progress.start, progress.position
        self.failed = set(progress.failed)
        self.engine = Engine(plant, by_exception, _under("engine", saved) or None)
        self.engine.advance(-inf)  # a checkpoint's unsent changes were published long ago
        self.engine.carried_out[:0] = progress.carried_out
        findings = from_json(list[Finding], saved.get("findings", b"[]"))
        self._findings = {finding.id: finding for finding in findings}
        self.study = alarms.study(_under(_STUDY, saved)) if self.start == -inf else None
        self._plant, self._record = plant, record
        self._steps = max(_FIRST_SLICE / len(plant.tags), 1.0)
        self._began = self._windows = 0.0

    @property
    def findings(self) -> list[Finding]:
        """The last version of each that it has met."""
        return list((self._findings | {f.id: f for f in self.engine.findings}).values())

    def advance(
        self, goal: float, shown_from: float, marks: Checkpoints, tx: Transaction
    ) -> Results:
        """The next slice, ending at `goal` or before. From `shown_from` on the page has results."""
        self._began, step = time.monotonic(), self._plant.settings.analysis.step
        first = min(self._record.first_after(self.position), goal)
        end = min((first // step + int(self._steps)) * step, goal)
        if self._plant.settings.sinks:
            few = max(_SHOWN_SLICE // len(self._plant.tags), 1)
            end = min(end, (max(first, shown_from) // step + few) * step)
        changes = (ceil(era.change.time / step) * step for era in self._plant.eras[1:])
        end = min([end, *(time for time in changes if time > self.position)])  # one era a slice
        is_recent = end > goal - self._plant.settings.storage.late_horizon - checkpoints.EVERY
        if is_recent:
            midnight = (first // checkpoints.EVERY + 1) * checkpoints.EVERY
            end = min(end, -(-midnight // step) * step)
        for record in self._record.between(self.position, end):
            self.engine.add_record(record)
        before, results = self.engine.closed_until, self.engine.advance(end)
        self.position, self._windows = end, len(results)
        self._findings |= {finding.id: finding for finding in results.findings}
        for failure in results.failures:
            self.failed.add(failure.equipment)
            text = f"{failure.error}\n{failure.trace}"
            event(logging.ERROR, "unit_failed", text, equipment=failure.equipment)
        if self.study:
            self.study.take(results)
        if is_recent and (closed := self.engine.closed_until) and marks.is_due(before, closed):
            marks.keep(closed, self.engine.save(samples=False), tx)
        return results

    def pace(self) -> None:
        """After a slice has been stored: sizes the next by the time that this one took."""
        fitting = self._windows * SLICE_SECONDS / max(time.monotonic() - self._began, 1e-3)
        most = min(3 * self._steps, _LARGEST_SLICE / len(self._plant.tags))
        if self._windows:
            # On a slow machine the fixed costs alone may fill a slice: it must not dwindle away.
            self._steps = max(min(fitting, most), _FIRST_SLICE / len(self._plant.tags), 1.0)

    def save(self, tx: Transaction) -> None:
        progress = StoredProgress(
            self.plan, self.start, self.position, sorted(self.failed), self.engine.carried_out
        )
        parts = {
            "progress": to_json(progress),
            "findings": to_json(list(self._findings.values()), list[Finding]),
            **nested("engine", self.engine.save()),
        }
        if self.study:
            parts |= nested(_STUDY, self.study.save())
        tx.save(OWNER, parts)


def nested(prefix: str, parts: Mapping[str, bytes]) -> dict[str, bytes]:
    return {f"{prefix}/{name}": part for name, part in parts.items()}


def _under(prefix: str, parts: Mapping[str, bytes]) -> dict[str, bytes]:
    return {n.removeprefix(f"{prefix}/"): p for n, p in parts.items() if n.startswith(f"{prefix}/")}
