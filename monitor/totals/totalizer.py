"""The engine's stage for totals: results go in, and each day and month that changed comes out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from math import inf, nan
from zoneinfo import ZoneInfo

import numpy as np

from monitor.core.arrays import Array
from monitor.core.codec import decode, encode
from monitor.core.containment import Containment
from monitor.core.findings import Finding
from monitor.core.results import Results, State, Total
from monitor.core.stage import SavedState, Stage
from monitor.plant.model import Plant
from monitor.totals.correcting import BORROWING, HourlyTotals, correct
from monitor.totals.counted import Counted, CountedAmounts
from monitor.totals.faults import METERED, REACH, MeterFault, MeterFaults
from monitor.totals.gaps import LONGEST_GAP, MOST_NEIGHBOURS, substitute
from monitor.totals.ledger import (
    HOUR,
    OWN,
    PAIRED,
    RECONCILED,
    HourlySums,
    Own,
    Sum,
    blank,
    parts_of,
)
from monitor.totals.periods import day_around, month_around
from monitor.totals.quantities import quantities
from monitor.totals.rates import Rates

# A result that is known less well than this share of itself corrects nothing. What is not known
# of a fuel comes on top, as the meter alone knows no more of that.
LOOSEST_RESULT = 0.25
_HEAD, _DAYS, _HOURS = "totals/head", "totals/days", "totals/hours/"
# With the hours on which the oldest open day leans: a gap, its neighbours, and their corrections.
_KEPT = REACH + (48 + LONGEST_GAP + MOST_NEIGHBOURS + BORROWING[-1]) * HOUR
_Days = list[tuple[float, Array]]
_UNCHANGED = 1e-9  # rounding alone is no reason to publish a total again


@dataclass(frozen=True)
class TotalsHead:
    quantities: list[tuple[str, str]]  # each one's equipment and name
    zone: str
    phase: float
    now: float
    settled: float
    faults_changed: bool
    faults: dict[str, MeterFault]
    since: tuple[float, ...] = ()  # when each quantity was first totalled; format 2 does not say


class Totalizer(Stage):
    def __init__(self, era: Plant, containment: Containment) -> None:
        self._containment, plant = containment, era.in_service
        self._quantities = quantities(plant)
        self._sources = Rates(plant, self._quantities)
        self._counted = CountedAmounts(plant, self._quantities)
        self._analysis_errors = np.array([q.analysis_error for q in self._quantities])
        self._zone, self._step = (
            ZoneInfo(plant.settings.site.timezone),
            plant.settings.analysis.step,
        )
        units = {name: at for at, name in enumerate(plant.equipment)}
        self._units = [units[quantity.equipment] for quantity in self._quantities]
        self._tags = [
            [tag for tag in tags if tag not in plant.shared_tags] or slice(None)
            for tags in plant.tags_of.values()
        ]
        self._of_network = np.array([q.of_network for q in self._quantities], bool)
        areas = {unit.name: area for area in plant.areas for unit in area.equipment}
        own_areas = (areas[quantity.equipment] for quantity in self._quantities)
        self._flowmeters = [area.tag[area.is_read & area.is_flow] for area in own_areas]
        flow_accuracies = [t.accuracy if t.quantity in METERED else (0.0, 0.0) for t in plant.tags]
        self._of_reading, self._absolute = np.transpose(flow_accuracies)
        phase = datetime(2025, 1, 1, tzinfo=self._zone).timestamp() % HOUR
        self._ledger = HourlySums(len(self._quantities), phase)
        self._faults = MeterFaults(era, self._quantities)
        self._days: dict[float, Array] = {}  # by their starts: `HourlyTotals`, then the substitute
        self._since = np.full(len(self._quantities), inf)  # no earlier time is a gap
        self._packed_days: bytes | None = None
        self._now = self._settled = -inf
        self._faults_changed = False  # a fault has been named, withdrawn or moved since then
        self._changed: list[Total] = []
        self._resend = False  # even the totals that have not changed

    def follow(self, findings: Iterable[Finding]) -> list[tuple[float, list[int]]]:
        """Returns, for each fault that is named anew, when, and the quantities that it misled."""
        before = dict(self._faults.by_id)
        named = [fault for finding in findings for fault in self._faults.follow(finding)]
        self._faults_changed |= before != self._faults.by_id
        return [(fault.known, self._faults.misled_by(fault)) for fault in named]

    def run(
        self, results: Results, findings: Iterable[Finding], counted: Iterable[Counted] = ()
    ) -> None:
        """Windows that follow one another, with their findings and their counters' increases."""
        if not (self._quantities and len(results)):
            return
        ledger = self._ledger
        if len(ledger.sums) and results.end[0] - self._now > _KEPT:
            self._settle()
            ledger.sums = ledger.sums[:0]
        if not len(ledger.sums):
            self._since[:] = results.end[0] - self._step
        with np.errstate(all="ignore"):
            rates = self._rates(results)
        for known, misled in self.follow(findings):
            # The hour in which a fault is named keeps only the results from then on.
            hour = ledger.hour_ending(known)
            ledger.forget_pairs(hour, misled)
            for row in np.flatnonzero((results.end > ledger.time_of(hour)) & (results.end < known)):
                parts_of(rates)[0][row, misled, :, PAIRED] = 0
        self._counted.leave_out(rates)
        ledger.add(results.end, self._step, rates)
        self._counted.book(ledger, results, counted)
        self._now = float(results.end[-1])

    def take(self, at_once: bool = False) -> tuple[Total, ...]:
        """Those that changed. They are worked out each hour, and when a finding bears on them."""
        if len(self._ledger.sums):
            hour = self._ledger.hour_of(self._now)
            if at_once or self._faults_changed or self._settled < self._ledger.time_of(hour):
                self._settle()
        changed, self._changed = self._changed, []
        return tuple(changed)

    def _rates(self, results: Results) -> Array:
        """What each window adds to the ledger in a second."""
        rows, (step, measured) = len(results), self._counted.readings(results)
        high = step + self._of_reading * np.abs(step) + self._absolute
        read, errors = self._sources.as_read(np.concatenate([step, measured, high]))
        true, half_width = self._sources.reconciled(results)
        sound = half_width <= (LOOSEST_RESULT + self._analysis_errors) * true
        # A window may have a result although the unit was silent in its last step.
        known = np.isfinite(step)
        was_read = np.array([known[:, tags].any(axis=1) for tags in self._tags])[self._units].T
        # A small flow that is found by difference is known loosely, but nothing knows it better.
        by_difference = self._of_network & np.isfinite(true)
        by_difference &= np.array([known[:, tags].any(axis=1) for tags in self._flowmeters]).T
        solved = np.where((sound & was_read) | by_difference, true, np.nan)[..., None]
        now, span, most = (
            np.concatenate([part, solved], axis=2)
            for part in np.maximum(read, 0.0).reshape(3, rows, *read.shape[1:])
        )
        off = results.state[:, self._units] == State.OFF
        counted = np.isfinite(now) & ~off[..., None]
        paired = np.isfinite(span) & (sound & ~off)[..., None]
        paired[..., RECONCILED] |= by_difference & ~off
        rates = blank(rows, len(self._quantities))
        tracks, own = parts_of(rates)
        tracks[..., Sum.TIME] = counted
        tracks[..., Sum.AMOUNT] = np.where(counted, now, 0.0)
        tracks[..., Sum.READ] = np.where(paired, span, 0.0)
        tracks[..., Sum.RECONCILED] = np.where(paired, true[..., None], 0.0)
        tracks[..., Sum.HALF_WIDTH] = np.where(paired, half_width[..., None], 0.0)
        reading = now[..., OWN]
        declared = np.hypot(most[..., OWN] - reading, self._analysis_errors * reading)
        own[..., Own.DECLARED] = np.where(counted[..., OWN], declared, 0.0)
        own[..., Own.OFF_TIME] = off
        own[..., Own.OFF_AMOUNT] = np.where(off & np.isfinite(reading), reading, 0.0)
        rates[:, list(errors)] = 0  # an error leaves a gap in its total, and nothing worse
        for at, error in errors.items():
            self._containment.note(self._quantities[at].equipment, float(results.end[-1]), error)
        return rates

    def _settle(self) -> None:
        ledger = self._ledger
        months: dict[tuple[float, float], Array] = {}
        with np.errstate(all="ignore"):
            hourly = correct(ledger.sums, self._faults.doubts(ledger))
            due = ledger.seconds_between(self._since, self._now)
            hours = np.stack([*hourly, substitute(hourly.corrected, hourly.covered, due)], axis=-1)
        edges = [
            day_around(max(ledger.time_of(ledger.first), self._settled - REACH), self._zone)[0]
        ]
        while edges[-1] < self._now:
            edges.append(day_around(edges[-1], self._zone)[1])
        firsts = [max(ledger.hour_of(edge) - ledger.first, 0) for edge in edges[:-1]]
        sums, new = np.add.reduceat(hours, firsts), np.full(hours.shape[1:], nan)
        old = np.array([self._days.get(start, new) for start in edges[:-1]])
        moved = ~np.isclose(sums, old, _UNCHANGED, 0, equal_nan=True)
        differs = (moved.sum(axis=-1) > 0) | self._resend
        for at in np.flatnonzero(differs.any(axis=1)):
            start, end = edges[at : at + 2]
            self._days[start], self._packed_days = sums[at].copy(), None
            self._changed += self._totals("day", start, end, sums[at], differs[at])
            month = month_around(start, self._zone)
            months[month] = differs[at] | months.get(month, False)
        for (start, end), changed in months.items():
            days = [day for first, day in self._days.items() if start <= first < end]
            self._changed += self._totals("month", start, end, np.sum(days, axis=0), changed)
        self._settled, self._faults_changed, self._resend = self._now, False, False
        ledger.drop_before(ledger.hour_of(self._now - _KEPT))
        self._faults.drop_before(ledger.time_of(ledger.first))
        oldest = month_around(max(self._now - _KEPT, 0.0), self._zone)[0]
        self._days = {start: day for start, day in self._days.items() if start >= oldest}

    def _totals(
        self, period: str, start: float, end: float, sums: Array, wanted: Array
    ) -> Iterator[Total]:
        for at in np.flatnonzero(wanted):
            quantity, own = self._quantities[at], HourlyTotals(*sums[at, :-1].tolist())
            covered, metered = (round(s / (end - start), 9) for s in map(float, own[-2:]))
            yield Total(
                start,
                end,
                period,
                quantity.equipment,
                quantity.name,
                float(own.measured) if metered and quantity.own.tags else nan,
                float(own.corrected) if covered else nan,
                float(own.half_width) if covered else nan,
                quantity.unit,
                covered,
                metered if quantity.own.tags else 0.0,
                float(sums[at, -1]),
            )

    def save(self) -> dict[str, bytes]:
        if not len(self._ledger.sums):
            return {}
        head = TotalsHead(
            quantities=[(quantity.equipment, quantity.name) for quantity in self._quantities],
            zone=self._zone.key,
            phase=self._ledger.phase,
            now=self._now,
            settled=self._settled,
            faults_changed=self._faults_changed,
            faults=self._faults.by_id,
            since=tuple(self._since.tolist()),
        )
        self._packed_days = self._packed_days or encode(list(self._days.items()), _Days)
        hours = {_HOURS + block: data for block, data in self._ledger.save().items()}
        return {_HEAD: encode(head), _DAYS: self._packed_days} | hours

    def restore(self, saved: SavedState) -> list[str]:
        """A quantity is known by its unit and its name, whatever else the plant file changes."""
        # A recomputation may go on from this state, and later versions may be out already.
        parts, self._resend = saved.parts, saved.altered is None
        head = decode(TotalsHead, parts[_HEAD]) if _HEAD in parts else None
        if head and head.phase == self._ledger.phase and self._quantities:
            old = {key: at for at, key in enumerate(head.quantities)}
            places = [old.get((q.equipment, q.name), -1) for q in self._quantities]
            self._ledger.restore({k: v for k, v in parts.items() if k.startswith(_HOURS)}, places)
            self._faults.by_id, self._faults_changed = head.faults, head.faults_changed
            self._now, self._settled = head.now, head.settled
            kept = np.greater_equal(places, 0)
            self._since = np.where(
                kept, np.take(head.since, places) if head.since else -inf, head.now
            )
            for start, day in decode(_Days, parts[_DAYS]) if head.zone == self._zone.key else ():
                if not head.since:  # nor does it have substitutes
                    day = np.column_stack([day, np.full(len(day), nan)])
                self._days[start] = np.where(kept[:, None], day[places], 0.0)
        return []
