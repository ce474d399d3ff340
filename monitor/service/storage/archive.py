"""Results in the store: a message for each unit, so that one unit's trend is quick to read."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from math import inf, nextafter
from typing import Any, NamedTuple

import numpy as np

from adapters.store.store import Message, Store, Transaction
from monitor.alarms.renaming import renamed_in
from monitor.core.codec import from_json, to_json
from monitor.core.findings import Finding
from monitor.core.results import Column, Results, Total, windows_of
from monitor.service.storage.layouts import FORMAT, KEY, TABLES, ResultLayout
from monitor.service.storage.stored_hours import StoredFurnaceHours
from monitor.service.storage.stored_totals import StoredTotals, TotalsScope
from monitor.service.storage.withdrawal import (
    TICK,
    WHOLE_SITE,
    WINDOW_MEASUREMENTS,
    LostPoints,
    Withdrawal,
    lost_windows,
    series_of,
    superseding,
)

RESULTS = "results"  # windows, and each change of a finding, in the order that sinks need
CORRECTIONS = "corrections"  # recomputed windows too old for the page, which only sinks get
FINDINGS = "findings"  # the latest version of each
_FINDING_KEY, _TOTALS_KEY, _WITHDRAWAL_KEY = "/finding", "/totals", "/withdrawal"
_RETRACTION_KEY = "/retraction"  # format 2 withdrew only KPIs, and some may still wait for a sink
_LAYOUTS = "layouts"
_MOST_WINDOWS = 288  # in a corrected message, which a sink takes in one piece
Outgoing = Results | Finding | list[Total] | Withdrawal


class Correction(NamedTuple):
    """How to replace the published windows that end after one time and by another."""

    after: float
    until: float
    units: Collection[str]  # to correct even where no stored result shows that they have changed
    resend: bool  # nothing is known of what the sinks hold
    shown_from: float  # earlier windows are not added to the page's
    distant: bool  # but they go to the sinks


class Archive:
    def __init__(self, store: Store) -> None:
        self._store, self.stored_totals = store, StoredTotals(store)
        self.hours = StoredFurnaceHours(store)
        self._layouts = {
            k.encode(): from_json(ResultLayout, t) for k, t in store.state(_LAYOUTS).items()
        }
        self._shape: object = None
        self._shares: dict[str, tuple[ResultLayout, dict[str, Any]]] = {}

    def append(self, results: Results, tx: Transaction) -> dict[str, Results]:
        """Returns each equipment's last window."""
        latest = {}
        for name, (layout, places) in self._share_out(results, tx).items() if len(results) else ():
            payload = layout.pack(results, places, slice(None))
            end = float(results.end[-1])
            tx.append(RESULTS, payload, end, name)
            latest[name] = layout.unpack([payload], end, end)
        # A finding's versions overwrite each other everywhere: only the last need be kept.
        for latest_version in {finding.id: finding for finding in results.findings}.values():
            finding = latest_version
            for message in self._store.newest(FINDINGS, finding.id, limit=1):
                old = from_json(Finding, message.payload)
                if finding.returned is not None:  # it takes up the point that it had in the sinks
                    finding = replace(finding, raised=old.raised)
                if withdrawal := superseding(old, finding):
                    _withdraw(withdrawal, tx)
            tx.append(RESULTS, to_json(finding), finding.updated, _FINDING_KEY)
            tx.replace(FINDINGS, to_json(finding), finding.updated, finding.id)
        return latest

    def replace_windows(self, results: Results, correction: Correction, tx: Transaction) -> None:
        """Puts these in the place of all that was published in that span, for any unit."""
        after, until = correction.after, correction.until
        shares = self._share_out(results, tx)
        ever = {name for layout in self._layouts.values() for name in layout.equipment or ("",)}
        first = nextafter(after, inf)
        stored = {name: self._store.between(RESULTS, name, first, until) for name in sorted(ever)}
        old = {name: self._join(messages, first, until) for name, messages in stored.items()}
        shown = min([correction.shown_from, *(own[0].end[0] for own in old.values() if own)])
        edge = min(max(shown - TICK, after), until)
        spans = [(CORRECTIONS, after, edge)] if correction.distant else []
        for stream, start, end in [*spans, (RESULTS, edge, until)]:
            if start >= end:
                continue
            rows = slice(*np.searchsorted(results.end, [start, end], side="right").tolist())
            own, lost, doubted, messages = windows_of(results, rows), [], [], []
            for name in stored:
                was = old[name] if stream == RESULTS else []
                if name and not (was or correction.resend or name in correction.units):
                    continue
                packed, new = _packed(own, shares.get(name))
                if new and len(was) == 1 and not correction.resend and _same(was[0], new):
                    continue
                if was:
                    self._take_out(stored[name], after, until, tx)
                lost += (gone := list(lost_windows(was, new)))
                # Where the store has fewer windows, the sinks may have more than is known here.
                if gone or sum(map(len, was)) < len(own):
                    doubted.append({"equipment": name})
                messages += [(*piece, name) for piece in packed]
            if tags := WHOLE_SITE if correction.resend else doubted:
                _withdraw(
                    Withdrawal(WINDOW_MEASUREMENTS, tags, start + TICK, end, lost), tx, stream
                )
            for message in messages:
                tx.append(stream, *message)

    def replace_totals(self, totals: Iterable[Total], scope: TotalsScope, tx: Transaction) -> None:
        for item in self.stored_totals.replace(totals, scope, tx):
            if isinstance(item, Withdrawal):
                _withdraw(item, tx)
            else:
                tx.append(RESULTS, to_json(item, list[Total]), item[-1].start, _TOTALS_KEY)

    def resend_findings(self, since: float, tx: Transaction) -> None:
        """In the place of all that the sinks have from this time on."""
        _withdraw(Withdrawal(("finding",), WHOLE_SITE, since, inf, []), tx)
        for finding in self.findings():
            tx.append(RESULTS, to_json(finding), finding.updated, _FINDING_KEY)

    def cut_off(self, time: float, tx: Transaction) -> None:
        """Forgets the windows that end after this time, and so do the sinks."""
        lost: list[LostPoints] = []
        for name in self.names():
            stored = self._store.between(RESULTS, name, time + TICK, inf)
            lost += lost_windows(self._join(stored, time + TICK, inf), None)
            self._take_out(stored, time, inf, tx)
            self.hours.cut_off(name, time, tx)
        _withdraw(Withdrawal(WINDOW_MEASUREMENTS, WHOLE_SITE, time + TICK, inf, lost), tx)

    def rename(self, names: Mapping[str, str], tx: Transaction) -> None:
        for finding in self.findings() if names else ():
            if (new := renamed_in(finding, names)) != finding:
                tx.replace(FINDINGS, to_json(new), new.updated, new.id)

    def unpack(self, message: Message) -> Outgoing:
        if message.key == _TOTALS_KEY:
            return from_json(list[Total], message.payload)
        if message.key == _FINDING_KEY:
            return from_json(Finding, message.payload)
        if message.key == _WITHDRAWAL_KEY:
            return from_json(Withdrawal, message.payload)
        if message.key == _RETRACTION_KEY:
            kpis = from_json(list[tuple[Column, list[float]]], message.payload)
            lost = [LostPoints("kpi", series_of("kpi", column), ends) for column, ends in kpis]
            return Withdrawal((), [], 0.0, 0.0, lost)
        return self._join([message], -inf, inf)[0]

    def names(self) -> list[str]:
        """The units that have stored results."""
        others = _FINDING_KEY, _TOTALS_KEY, _WITHDRAWAL_KEY, _RETRACTION_KEY
        return [key for key in self._store.keys(RESULTS) if key not in others]

    def between(self, equipment: str, start: float, end: float) -> list[Results]:
        return self._join(self._store.between(RESULTS, equipment, start, end), start, end)

    def first_end(self, units: Iterable[str]) -> float:
        """About when these units' stored results begin; inf if they have none."""
        return min((self._store.first_time(RESULTS, unit) for unit in units), default=inf)

    def latest(self, equipment: str) -> Results | None:
        messages = self._store.newest(RESULTS, equipment, limit=1)
        return self._join(messages, messages[0].time, inf)[0] if messages else None

    def findings(self, limit: int = -1) -> list[Finding]:
        """Those that changed last; without a limit, all."""
        return [from_json(Finding, m.payload) for m in self._store.newest(FINDINGS, limit=limit)]

    def totals(self, period: str, start: float = -inf, end: float = inf) -> list[Total]:
        """Of each `day` or `month` that overlaps this span, oldest first."""
        return self.stored_totals.between(period, start, end)

    def _take_out(
        self, messages: Iterable[Message], after: float, until: float, tx: Transaction
    ) -> None:
        """Removes the windows between these times, and keeps each message's other windows."""
        for message in messages:
            layout = self._layouts[message.payload[:KEY]]
            if message.time > until and (later := layout.cut(message.payload, until, inf)):
                tx.rewrite(message.id, later[0])
            else:
                tx.remove(message.id)
            if earlier := layout.cut(message.payload, -inf, after):
                tx.append(RESULTS, *earlier, message.key)

    def _join(self, messages: Sequence[Message], start: float, end: float) -> list[Results]:
        runs = groupby((message.payload for message in messages), lambda payload: payload[:KEY])
        joined = [self._layouts[key].unpack(payloads, start, end) for key, payloads in runs]
        return [results for results in joined if len(results)]

    def _share_out(
        self, results: Results, tx: Transaction
    ) -> dict[str, tuple[ResultLayout, dict[str, Any]]]:
        columns = {table: getattr(results, table).columns for table in TABLES}
        if self._shape != (results.equipment, columns):
            owners = {table: [column.equipment for column in columns[table]] for table in TABLES}
            places: dict[str, dict[str, list[int]]] = {}
            for field, names in {"equipment": list(results.equipment), **owners}.items():
                for place, name in enumerate(names):
                    empty: dict[str, list[int]] = {key: [] for key in ("equipment", *TABLES)}
                    places.setdefault(name, empty)[field].append(place)
            self._shape, self._shares = (results.equipment, columns), {}
            for name, own in places.items():
                chosen = {t: tuple(columns[t][place] for place in own[t]) for t in TABLES}
                layout = ResultLayout((name,) if own["equipment"] else (), chosen, FORMAT)
                self._layouts[layout.key] = layout
                self._shares[name] = layout, {key: np.array(p, int) for key, p in own.items()}
            tx.save(
                _LAYOUTS, {key.decode(): to_json(found) for key, found in self._layouts.items()}
            )
        return self._shares


def _same(old: Results, new: Results) -> bool:
    """Whether they are equal but for rounding, which depends on the size of a batch."""
    if any(getattr(old, name).columns != getattr(new, name).columns for name in TABLES):
        return False
    if not (np.array_equal(old.end, new.end) and np.array_equal(old.reason, new.reason)):
        return False
    pairs = [(getattr(old, name), getattr(new, name)) for name in ("state", "measured")]
    for ours, theirs in ((getattr(old, name), getattr(new, name)) for name in TABLES):
        pairs += [(getattr(ours, n), getattr(theirs, n)) for n in ("value", "uncertainty", "flag")]
    return all(np.allclose(a, b, rtol=1e-6, atol=1e-9, equal_nan=True) for a, b in pairs)


def _packed(
    results: Results, share: tuple[ResultLayout, dict[str, Any]] | None
) -> tuple[list[tuple[bytes, float]], Results | None]:
    """One unit's windows: as payloads, each with the end of its last, and as they will be read."""
    if share is None or not len(results):
        return [], None
    layout, places = share
    pieces = (slice(n, n + _MOST_WINDOWS) for n in range(0, len(results), _MOST_WINDOWS))
    packed = [(layout.pack(results, places, rows), float(results.end[rows][-1])) for rows in pieces]
    return packed, layout.unpack((payload for payload, _ in packed), -inf, inf)


def _withdraw(withdrawal: Withdrawal, tx: Transaction, stream: str = RESULTS) -> None:
    tx.append(stream, to_json(withdrawal), withdrawal.first, _WITHDRAWAL_KEY)
