"""The one list of what people have entered. No entry is ever deleted: a mistake is voided."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace

from adapters.store.store import Store, Transaction
from monitor.alarms.entries import EventEntry
from monitor.core.codec import from_json, to_json
from monitor.core.errors import InputError
from monitor.core.events import EventKind, PlantEvent
from monitor.plant.events import check_event
from monitor.plant.model import Plant
from monitor.service.operations.logs import event as log

OWNER = "events"
ABOUT_ORDERS = (EventKind.CALIBRATION, EventKind.CONFIRMATION)


def stored_entries(store: Store) -> list[EventEntry]:
    return from_json(list[EventEntry], store.state(OWNER).get("entries", b"[]"))


class EventLog:
    """An entry's id is its place in the list, counted from 1."""

    def __init__(
        self, entries: Iterable[EventEntry], plant: Plant, renamed: Mapping[str, str]
    ) -> None:
        # Replaced and never changed: other threads read it.
        self.entries = tuple(
            replace(entry, event=replace(entry.event, target=renamed[entry.event.target]))
            if entry.event.target in renamed
            else entry
            for entry in entries
        )
        self.unfit: dict[int, str] = {}  # why an entry no longer fits the plant file, by its id
        for entry in self.standing:
            try:
                check_event(plant, entry.event)
            except InputError as error:
                self.unfit[entry.id] = str(error)
                log(logging.WARNING, "event_unused", f"event {entry.id} has no effect: {error}")

    @property
    def standing(self) -> list[EventEntry]:
        """Those that take effect."""
        return [e for e in self.entries if not e.is_void and e.id not in self.unfit]

    @property
    def events(self) -> list[PlantEvent]:
        return [entry.event for entry in self.standing]

    @property
    def awaited(self) -> list[EventEntry]:
        return [e for e in self.entries if e.awaited and (e.is_void or e.id not in self.unfit)]

    def to_void(self, identity: int) -> EventEntry:
        """Raises InputError."""
        if not 0 < identity <= len(self.entries):
            raise InputError(f"there is no event {identity}.")
        if (entry := self.entries[identity - 1]).is_void:
            raise InputError(f"event {identity} is void already.")
        return entry

    def add(self, event: PlantEvent, by: str, wall: float, faulty: bool | None) -> EventEntry:
        identity, awaited = len(self.entries) + 1, event.kind in ABOUT_ORDERS
        self.entries += (EventEntry(identity, event, by, wall, faulty, awaited=awaited),)
        return self.entries[-1]

    def void(self, entry: EventEntry, by: str, wall: float) -> EventEntry:
        """Later calibrations were set against findings that it bore on, so are judged again."""
        for later in self.standing:
            if later.has_result and later.event.until >= entry.event.start:
                self.put(replace(later, awaited=True))
        self.put(replace(entry, voided=wall, voided_by=by, awaited=True))
        return self.entries[entry.id - 1]

    def put(self, entry: EventEntry) -> None:
        self.entries = (*self.entries[: entry.id - 1], entry, *self.entries[entry.id :])

    def cut_off(self, time: float, closed_until: float) -> None:
        """The clock had run ahead: work that was dated by it is moved back to this time."""
        for entry in self.entries:
            if entry.event.kind in ABOUT_ORDERS and time < entry.event.until <= closed_until:
                self.put(replace(entry, event=replace(entry.event, start=time, end=None)))

    def save(self, tx: Transaction) -> None:
        tx.save(OWNER, {"entries": to_json(list(self.entries), list[EventEntry])})
