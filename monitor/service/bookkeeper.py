"""Keeps the closed months for good, and notes why later knowledge would change one."""

import logging
import zlib
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from adapters.store.backup import BOOKS, RESTORED
from adapters.store.files import StoreError
from adapters.store.store import Store, Transaction
from monitor.alarms.plant_changes import PlantChanges, listed
from monitor.books.revisions import LEAST_SHARE, ClosedMonth, Revision, differences, in_brief
from monitor.books.statement import Statement
from monitor.core.codec import from_json, to_json
from monitor.core.errors import InputError
from monitor.core.findings import Finding
from monitor.core.results import Total
from monitor.plant.model import Plant
from monitor.plant.sections.secrets import redact
from monitor.service.alarm_host import AlarmHost
from monitor.service.recompute.basis import with_neighbours
from monitor.service.storage.archive import Archive
from monitor.totals.periods import middle, month_around
from monitor.totals.shown import quantity_place, site_totals

_MOST_CAUSES = 20  # of one difference: a source that is always late would add them for ever
# How the settings begin that are named as a cause.
_BEAR_ON_TOTALS = (
    *("site", "fuels", "fluids", "equipment", "assumed", "tags"),
    *("correlations", "analysis", "change from"),
)
_LATER_READINGS = "Later readings bear on hours that had no result of their own."


class _Known(NamedTuple):
    """What a month's last revision rested on."""

    faults: dict[str, str]  # the extent of each, by its id
    settings: str  # as `PlantChanges` saves them


def month_span(month: str, plant: Plant) -> tuple[float, float]:
    """Of a month such as 2026-01. Raises InputError."""
    zone = ZoneInfo(plant.settings.site.timezone)
    try:
        first = datetime.strptime(month, "%Y-%m").replace(tzinfo=zone)
        if f"{first:%Y-%m}" == month:
            return month_around(first.timestamp(), zone)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{month!r} is not a month. Write it like 2026-01.")


class Bookkeeper:
    def __init__(self, store: Store, archive: Archive, alarms: AlarmHost) -> None:
        self._store, self._archive, self._alarms = store, archive, alarms
        self._is_restored = bool(store.state(RESTORED))  # until the first review
        # By names such as 2026-01. Replaced and never changed: other threads read it.
        self.closed = {
            month: from_json(ClosedMonth, part) for month, part in store.state(BOOKS).items()
        }

    def totals(self, period: str, start: float, end: float) -> list[Total]:
        """As they are known now. One of another time zone counts where its middle lies."""
        return [t for t in self._archive.totals(period, start, end) if start <= middle(t) < end]

    def issued(self, month: str, number: int) -> Statement:
        return from_json(Statement, self._paper(month, f"statement {number}"))

    def issue(
        self, plant: Plant, month: str, statement: Statement, by: str, note: str
    ) -> ClosedMonth:
        """Closes the month as it is known now, or adds a revision."""
        start, end = month_span(month, plant)
        before, tx = self.closed.get(month, ClosedMonth([])), Transaction()
        totals, causes = self._with_site(plant, start, end), list(before.causes.values())
        new = ClosedMonth(
            [*before.revisions, Revision(self._alarms.wall(), by, note, totals, causes)]
        )
        number = len(new.revisions)
        span = totals[0].start, totals[0].end
        faults = {fault.id: _extent(fault, *span) for fault in self._archive.findings()}
        settings = PlantChanges(plant, None, None).saved.decode()
        known = _Known({key: extent for key, extent in faults.items() if extent}, settings)
        papers = {f"statement {number}": to_json(statement), "known": to_json(known)}
        packed = {name: zlib.compress(paper) for name, paper in papers.items()}
        tx.save(f"{BOOKS}/{month}", {**self._store.state(f"{BOOKS}/{month}"), **packed})
        event, title = "closed", f"{month} is closed"
        if before.revisions:
            event, title = "revised", f"{month} has revision {number}"
        self._journal(tx, event, month, f"{title}. {in_brief(new, plant.display)}", by, note)
        self._keep(month, new, tx)
        return new

    def review(self, plant: Plant, since: float, recomputed: str = "") -> None:
        """After totals from this time on were stored. `recomputed` says why, if they were that."""
        for month in self.closed:
            start, end = month_span(month, plant)
            try:
                if end > since:
                    self._review(plant, month, self._with_site(plant, start, end), recomputed)
            except StoreError:
                raise
            except Exception:  # it must not stop the results
                logging.getLogger("steamwarden").exception("%s could not be reviewed", month)
        self._is_restored = False

    def _review(self, plant: Plant, month: str, now: list[Total], recomputed: str) -> None:
        old, tx = self.closed[month], Transaction()
        if not (moved := differences(old.totals, now, LEAST_SHARE)):
            if old.later is not None:
                self._journal(tx, "agrees", month, f"{month} agrees again with what is known")
                self._keep(month, ClosedMonth(old.revisions), tx)
            return
        causes = old.causes
        if differences(old.known_now, now, LEAST_SHARE):
            units = with_neighbours(plant, (each.total.equipment for each in moved))
            causes = self._causes(plant, month, units, recomputed)
        new = replace(old, later=now, causes=causes)
        if news := [text for key, text in causes.items() if key not in old.causes]:
            title = f"{month} stays as it was closed, but would now differ. "
            self._journal(tx, "differs", month, title + in_brief(new, plant.display), "", *news)
        self._keep(month, new, tx)

    def _causes(
        self, plant: Plant, month: str, units: Collection[str], recomputed: str
    ) -> dict[str, str]:
        """Those noted before stay, since findings and the journal expire."""
        causes, closed = dict(self.closed[month].causes), self.closed[month].totals[0]
        start, end = closed.start, closed.end  # a new time zone makes no known fault a cause
        known = from_json(_Known, self._paper(month, "known"))
        flowmeters = {tag.name for tag in plant.tags if tag.quantity == "flow"}
        for fault in self._archive.findings():
            if _extent(fault, start, end) == known.faults.get(fault.id, ""):
                causes.pop(f"fault {fault.id}", None)
            elif fault.equipment in units and flowmeters.intersection(fault.tags):
                causes[f"fault {fault.id}"] = _fault_in_words(fault, plant)
        if self._is_restored:
            causes["restored"] = "A backup was restored, and what came after it was lost."
        elif recomputed and len(causes) < _MOST_CAUSES:
            causes[f"recomputed {recomputed}"] = f"{recomputed}, so the past was recomputed."
        if edits := _edits(plant, known.settings):
            causes["settings"] = f"In the plant file, {redact(listed(edits))}"
        else:
            causes.pop("settings", None)
        return causes or {"readings": _LATER_READINGS}

    def _paper(self, month: str, name: str) -> bytes:
        """They are large, so each month's are stored apart and read only when they are needed."""
        return zlib.decompress(self._store.state(f"{BOOKS}/{month}")[name])

    def _with_site(self, plant: Plant, start: float, end: float) -> list[Total]:
        own = sorted(self.totals("month", start, end), key=quantity_place)
        return [*site_totals(own, plant), *sorted(own, key=lambda total: total.equipment)]

    def _journal(
        self, tx: Transaction, event: str, month: str, title: str, by: str = "", *notes: str
    ) -> None:
        wall, note = self._alarms.wall(), " ".join(notes)
        self._alarms.service.note(tx, wall, "month", event, month, title, by, note)

    def _keep(self, month: str, closed: ClosedMonth, tx: Transaction) -> None:
        tx.save(BOOKS, {**self._store.state(BOOKS), month: to_json(closed)})
        self._alarms.commit(tx)
        self.closed = self.closed | {month: closed}


def _extent(fault: Finding, start: float, end: float) -> str:
    """What the month's totals take from a finding. A tag's new name does not alter it."""
    began, until = max(fault.began, start), min(fault.cleared or end, end)
    if fault.withdrawn or not fault.accuses_meter or began >= until:
        return ""
    return f"{len(fault.tags)} suspects from {began:.0f} to {until:.0f}"


def _fault_in_words(fault: Finding, plant: Plant) -> str:
    display = plant.display
    headline = display.text(fault.headline, fault.equipment)
    if fault.withdrawn:
        return f"A finding was withdrawn as false: {headline}"
    began, found = display.when(fault.began), display.when(fault.raised)
    if fault.raised < fault.began:  # it came back after it had been mended
        return f"{headline} That began again at {began}."
    return f"{headline} That began at {began}, and was found at {found}."


def _edits(plant: Plant, settings: str) -> list[str]:
    """Those since these settings were saved that can change a total."""
    edits = PlantChanges(plant, settings.encode(), None).take()
    return [edit for edit in edits if edit.startswith(_BEAR_ON_TOTALS)]
