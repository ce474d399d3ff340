"""Alarms, work orders and the journal in the live service. The engine's thread uses it.

An unexpected error in them is logged and goes no further, so that it never stops the results.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import inf, nan
from typing import Any, TypeVar

from adapters.store.store import Transaction
from monitor.alarms.calibrating import Standing
from monitor.alarms.checks import CHECK_LASTS
from monitor.alarms.data_watch import SourceStatus
from monitor.alarms.entries import EventEntry, meter_of
from monitor.alarms.latest import LatestValues
from monitor.alarms.plant_changes import PlantChanges, listed
from monitor.alarms.service import AlarmService
from monitor.alarms.usual_study import UsualStudy
from monitor.core.events import EventKind, PlantEvent
from monitor.core.findings import Finding
from monitor.core.results import Results, Status
from monitor.plant.model import Plant
from monitor.plant.sections.secrets import redact
from monitor.service.operations.health import Health
from monitor.service.storage.archive import Archive

T = TypeVar("T")
OWNER = "response"  # of its stored state


@contextmanager
def _contained() -> Iterator[None]:
    try:
        yield
    except Exception:
        logging.getLogger("steamwarden").exception("the alarms failed")


class AlarmHost:
    """`wall` gives the host's time. `previous` is the one that a reload replaces.

    Its `plant` is what is in service in the era of the last window.
    """

    def __init__(
        self,
        plant: Plant,
        saved: Mapping[str, bytes],
        findings: Iterable[Finding],
        wall: Callable[[], float],
        commit: Callable[[Transaction], None],
        previous: "AlarmHost | None",
    ) -> None:
        self.plant, self.wall, self._commit = plant, wall, commit
        self.service = AlarmService(plant, saved, findings)
        self.latest: LatestValues = LatestValues(plant)
        self.latest.arrived = previous.latest.arrived if previous else None
        self._changes: PlantChanges = PlantChanges(
            plant, saved.get("plant_file"), previous._changes if previous else None
        )
        self._has_ticked: bool = previous is not None and previous._has_ticked

    def enter(self, era: Plant, findings: Iterable[Finding], archive: Archive) -> None:
        """The windows have reached a dated change."""
        events = self.service.manager.events
        self.plant, self.service = era, AlarmService(era, self.service.save(), findings)
        self.know(events)
        self.recall(archive, self.latest.until or inf)

    def know(self, events: Collection[PlantEvent]) -> None:
        """What they exclude raises no alarm."""
        self.service.manager.events = events

    def commit(self, tx: Transaction) -> None:
        """Commits the transaction together with the alarms' state."""
        with _contained():
            tx.save(OWNER, self.service.save() | {"plant_file": self._changes.saved})
        self._commit(tx)

    def act(self, method: Callable[..., T], *arguments: Any) -> T:
        """Calls a method of AlarmService and stores its effects. Its errors go to the caller."""
        outcome = method(self.service, tx := Transaction(), self.wall(), *arguments)
        self.commit(tx)
        return outcome

    def take(self, results: Results, tx: Transaction) -> None:
        """After a reset or a recomputation, `results` has findings and no windows."""
        with _contained():
            self.service.manager.take(results, wall := self.wall())
            self.service.display = self.latest.display
            self.service.write_up(tx, wall)
        with _contained():
            self.latest.take(results)

    @_contained()
    def tick(self, health: Health, tx: Transaction) -> None:
        """Called about once a second."""
        if not self._has_ticked and (changes := self._changes.take()):
            title = "The plant file was edited while the service was stopped"
            self.note(tx, "plant_file_changed", title, listed(changes))
        self._has_ticked = True
        links = {name: SourceStatus(s.up, s.age, s.error) for name, s in health.sources.items()}
        self.service.manager.tick(wall := self.wall(), links, health.dropped, health.troubles)
        self.service.write_up(tx, wall)

    @_contained()
    def note(self, tx: Transaction, event: str, title: str, detail: str) -> None:
        """Journals something that the service did."""
        self.service.note(tx, self.wall(), "service", event, "service", title, note=redact(detail))

    def note_reload(self, refusal: str | None) -> None:
        """Journals what a reload has changed, or why it was refused."""
        tx = Transaction()
        if refusal is None:
            self.note(tx, "reloaded", "The plant file was reloaded", listed(self._changes.take()))
        else:
            self.note(tx, "reload_refused", "The plant file was refused", refusal)
        self.commit(tx)

    @_contained()
    def undo(self, entry: EventEntry, findings: Iterable[Finding]) -> None:
        self.service.undo(entry, findings)

    @_contained()
    def calibrate(
        self, entry: EventEntry, whole: Plant, before: Sequence[Finding], archive: Archive
    ) -> None:
        """`before` were open until it was done. `take` follows, with what became of them."""
        tag, time = meter_of(whole, entry.event), entry.event.until
        era = whole.at(time).in_service
        then, status, true = LatestValues(era), Status.UNCHECKED, nan
        if tag.name in era.tag_index:
            for results in archive.between(tag.equipment, time - CHECK_LASTS, time):
                then.take(results)
            meter = then.meter(era.tag_index[tag.name])
            status, true = meter.status, meter.cell.value
        known = self.service.manager.histories.calibration(tag.name, entry.id)
        if known and then.until is None:
            return  # the results of that time have expired, so its first verdict is the better one
        self.service.calibrate(entry, tag, Standing(before, status, true))
        if tag.name in self.plant.tag_index and time >= (self.latest.until or -inf):
            self.latest.checks.forget(self.plant.tag_index[tag.name])

    @_contained()
    def order(self, entries: Iterable[EventEntry], tx: Transaction) -> None:
        """After `take`: the orders that these entries, or their voids, call for."""
        for entry in entries:
            if entry.is_void:
                self.service.manager.orders.take_up_again()
            elif entry.event.kind == EventKind.CONFIRMATION:
                self.service.confirm(entry)
        self.service.write_up(tx, self.wall())

    def study(self, saved: Mapping[str, bytes]) -> UsualStudy:
        """For a recomputation of the whole record. `saved` is the study's own, after a restart."""
        return UsualStudy(self.plant, saved, self.service.manager.relearnt)

    @_contained()
    def adopt(self, study: UsualStudy, units: Collection[str]) -> None:
        self.service.manager.adopt_usual(study.limits, units)

    @_contained()
    def recall(self, archive: Archive, until: float) -> None:
        """Reads the latest values from the stored results, at a start or after a recomputation."""
        latest = LatestValues(self.plant)
        for unit in self.plant.equipment:
            for results in archive.between(unit, until - latest.memory, inf):
                latest.take(results)
        latest.revision += self.latest.revision
        latest.arrived = self.latest.arrived  # reading them again makes them no newer
        self.latest = latest
