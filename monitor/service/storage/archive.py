"""Results in the store: a message for each unit, so that one unit's trend is quick to read."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from math import inf, nan, nextafter
from typing import Any, NamedTuple

import numpy as np

from adapters.store.store import Message, Store, Transaction
from monitor.alarms.renaming import renamed_in
from monitor.core.codec import from_json, to_json
from monitor.core.findings import Finding
from monitor.core.results import Column, Results, Total
from monitor.service.storage.layouts import FORMAT, KEY, TABLES, ResultLayout
from monitor.service.storage.stored_totals import StoredTotals

RESULTS = "results"  # windows, and each change of a finding, in the order that sinks need
CORRECTIONS = "corrections"  # recomputed windows too old for the page, which only sinks get
FINDINGS = "findings"  # the latest version of each
_OTHER_KEYS = _FINDING_KEY, _RETRACTION_KEY, _TOTALS_KEY = "/finding", "/retraction", "/totals"
_LAYOUTS = "layouts"
_MOST_WINDOWS = 288  # in a corrected message, which a sink takes in one piece
_Withdrawn = list[tuple[Column, list[float]]]  # KPIs, each with the ends of its windows


class Correction(NamedTuple):
    """How to replace the stored windows that end after one time and by another."""

    after: float
    until: float
    units: Collection[str]  # to correct even where no stored result shows that they have changed
    resend: bool
    shown_from: float  # earlier windows are not added to the page's
    distant: bool  # but they go to the sinks
    has_sinks: bool
    record_from: float = -inf  # a total that began before the record did cannot be made whole
    absent: Collection[str] = ()  # units that the plant has only at other times


class Retraction(NamedTuple):
    """KPIs that were published and that a recomputation no longer gives, with their times."""

    kpis: _Withdrawn


class Archive:
    def __init__(self, store: Store) -> None:
        self._store, self._totals = store, StoredTotals(store)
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
                old, now = from_json(Finding, message.payload), finding.updated
                if finding.returned is not None:  # it takes up the point that it had in the sinks
                    finding = replace(finding, raised=old.raised)
                if (old.equipment, old.raised) != (finding.equipment, finding.raised):
                    # A sink will take it for another, and would keep this one open.
                    old = old.ended(now, withdrawn=True)
                    tx.append(RESULTS, to_json(old), now, _FINDING_KEY)
            tx.append(RESULTS, to_json(finding), finding.updated, _FINDING_KEY)
            tx.replace(FINDINGS, to_json(finding), finding.updated, finding.id)
        self._publish_totals(results.totals, tx)
        return latest

    def correct(self, results: Results, correction: Correction, tx: Transaction) -> None:
        """Puts recomputed windows in the place of the stored ones, unit by unit."""
        after, until = correction.after, correction.until
        whole = (
            total
            for total in results.totals
            if total.start >= correction.record_from or not self._totals.holds_more(total)
        )
        self._publish_totals(whole, tx)
        for name in correction.absent:
            stored = self._store.between(RESULTS, name, nextafter(after, inf), until)
            self._take_out(stored, after, until, tx)
            self._retract(self._join(stored, nextafter(after, inf), until), None, correction, tx)
        first = int(np.searchsorted(results.end, after, side="right"))
        if first == len(results):
            return
        pieces = [slice(n, n + _MOST_WINDOWS) for n in range(first, len(results), _MOST_WINDOWS)]
        for name, (layout, places) in self._share_out(results, tx).items():
            stored = self._store.between(RESULTS, name, nextafter(after, inf), until)
            old = self._join(stored, nextafter(after, inf), until)
            if not old and layout.equipment and name not in correction.units:
                continue
            payloads = [layout.pack(results, places, rows) for rows in pieces]
            if old:
                new = layout.unpack(payloads, -inf, inf)
                if not correction.resend and len(old) == 1 and _same(old[0], new):
                    continue
                self._take_out(stored, after, until, tx)
                self._retract(old, new, correction, tx)
            for rows, payload in zip(pieces, payloads, strict=True):
                end = float(results.end[rows][-1])
                if end >= min([correction.shown_from, *(shown.end[0] for shown in old)]):
                    tx.append(RESULTS, payload, end, name)
                elif correction.has_sinks and correction.distant:
                    tx.append(CORRECTIONS, payload, end, name)

    def withdraw_totals(self, totals: Collection[Total], tx: Transaction) -> None:
        """A sink cannot delete them, so it is told that they cover nothing."""
        self._totals.drop(totals, tx)
        empty = [
            total._replace(measured=nan, corrected=nan, uncertainty=nan, covered=0.0, metered=0.0)
            for total in totals
        ]
        if empty:
            tx.append(RESULTS, to_json(empty, list[Total]), empty[-1].start, _TOTALS_KEY)

    def cut_off(self, time: float, tx: Transaction) -> None:
        """Forgets the windows that end after this time."""
        for name in self.names():
            self._take_out(self._store.between(RESULTS, name, time, inf), time, inf, tx)

    def rename(self, names: Mapping[str, str], tx: Transaction) -> None:
        for finding in self.findings() if names else ():
            if (new := renamed_in(finding, names)) != finding:
                tx.replace(FINDINGS, to_json(new), new.updated, new.id)

    def unpack(self, message: Message) -> Results | Finding | Retraction | list[Total]:
        if message.key == _TOTALS_KEY:
            return from_json(list[Total], message.payload)
        if message.key == _FINDING_KEY:
            return from_json(Finding, message.payload)
        if message.key == _RETRACTION_KEY:
            return Retraction(from_json(_Withdrawn, message.payload))
        return self._join([message], -inf, inf)[0]

    def names(self) -> list[str]:
        """The units that have stored results."""
        return [k for k in self._store.keys(RESULTS) if k not in _OTHER_KEYS]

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
        return self._totals.between(period, start, end)

    def _publish_totals(self, totals: Iterable[Total], tx: Transaction) -> None:
        if last := list({total.key: total for total in totals}.values()):
            self._totals.put(last, tx)
            tx.append(RESULTS, to_json(last, list[Total]), last[-1].start, _TOTALS_KEY)

    def _retract(
        self, old: Sequence[Results], new: Results | None, correction: Correction, tx: Transaction
    ) -> None:
        if correction.has_sinks and (gone := _retracted(old, new)):
            tx.append(RESULTS, to_json(gone, _Withdrawn), correction.until, _RETRACTION_KEY)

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


def _retracted(old: Sequence[Results], new: Results | None) -> _Withdrawn:
    now = {column[:2]: place for place, column in enumerate(new.kpis.columns if new else ())}
    gone = []
    for results in old:
        for place, column in enumerate(results.kpis.columns):
            lost = np.isfinite(results.kpis.value[:, place])
            if new and column[:2] in now:
                given = np.isfinite(new.kpis.value[:, now[column[:2]]])
                lost &= ~np.isin(results.end, new.end[given])
            if lost.any():
                gone.append((column, results.end[lost].tolist()))
    return gone
