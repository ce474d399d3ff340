"""Tries the plant file on each unit's first hours, and stands in for the findings it explains."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.core.arrays import Array
from monitor.core.cases import fuel_of
from monitor.core.codec import decode, encode
from monitor.core.containment import Containment
from monitor.core.finding_book import FindingBook
from monitor.core.findings import BALANCE_KINDS, Finding, FindingKind
from monitor.core.results import Quality, Results, Status
from monitor.core.stage import SavedState, Stage
from monitor.engine.plant_check.fit import PlantFileFit
from monitor.engine.plant_check.hours import Hour, Hours
from monitor.engine.plant_check.mistakes import fuels_of
from monitor.engine.plant_check.trial import Trial
from monitor.engine.plant_check.verdict import PlantFileVerdict, verdict_of
from monitor.engine.screening.meters import Meters
from monitor.plant.areas import Area
from monitor.plant.model import Plant

PART = "configuration"
_FIRST_TRIAL = 2  # hours of running; before the diagnosis reports a standing mismatch
_RETRIALS = (6, 12)  # for a mismatch, when the load has moved and can tell more causes apart
_MOST_POINTS = 6
_RECHECK = 3  # hours between checks of whether an open finding still stands
_REST_ON_PLANT_FILE = (*BALANCE_KINDS, FindingKind.SENSOR_BAD)
_UNTRUSTED = "It is not confirmed while the plant file is in doubt."


@dataclass
class AreaCase:
    """One area. Its hours hold just its own tags and units."""

    hours: list[Hour] = field(default_factory=list)
    recent: list[Hour] = field(default_factory=list)
    verdict: PlantFileVerdict | None = None
    finding: str | None = None  # its id; the areas that blame one fuel have the same
    suspected: bool = False  # the diagnosis has had a doubt, so trials are thorough
    waived: bool = False  # it is not tried, because a meter is known to be the cause

    def __post_init__(self) -> None:
        self.complete = self.waived or bool(self.ran().min() >= _RETRIALS[-1])  # it has its hours

    @property
    def fuel(self) -> str:
        """The one that its finding is about, if any."""
        return self.verdict.fuel if self.finding and self.verdict else ""

    def add(self, hour: Hour) -> None:
        self.hours.append(hour)
        self.__post_init__()

    def ran(self) -> np.ndarray:
        return sum((hour.running for hour in self.hours), np.zeros(1, int))


@dataclass(frozen=True)
class StoredCases:
    fingerprint: str  # of the plant file
    cases: dict[str, AreaCase]


class PlantFileCheck(Stage):
    """Every draft of a finding is published through it, since it may hide or soften one."""

    def __init__(
        self, plant: Plant, meters: Meters, book: FindingBook, containment: Containment
    ) -> None:
        self._plant, self._meters, self._book, self._containment = plant, meters, book, containment
        self._hours = Hours(plant.settings.analysis.step, meters.is_counter)
        self._areas = {area.name: area for area in plant.areas}
        self._area_of = {unit.name: area.name for area in plant.areas for unit in area.equipment}
        self._cases = {name: AreaCase() for name in self._areas}
        self._fits: dict[str, PlantFileFit | None] = {}  # by area, until the hours change
        self._saved = b""  # its cases as last saved; empty once they may have changed
        self._is_edited = False  # whether the plant file differs from that of the restored state
        described = plant.settings.model_dump_json(include={"fuels", "equipment", "assumed"})
        tags = [(tag.name, *tag.variables, tag.unit, tag.accuracy) for tag in plant.tags]
        facts = described, tags, plant.settings.analysis.step
        self._fingerprint = hashlib.sha256(repr(facts).encode()).hexdigest()

    @property
    def _finding_ids(self) -> list[str]:
        return [case.finding for case in self._cases.values() if case.finding]

    @property
    def doubted(self) -> list[Area]:
        return [self._areas[name] for name, case in self._cases.items() if case.finding]

    @property
    def wants_more(self) -> bool:
        """Whether a unit has yet to run for the hours on which it is tried."""
        return not all(case.complete for case in self._cases.values())

    def trial(self, area: Area, hours: list[Hour] | None = None) -> Trial | None:
        """On the area's first hours, if it has run."""
        if not (hours := hours or self._cases[area.name].hours):
            return None
        picks = np.unique(np.linspace(0, len(hours) - 1, _MOST_POINTS).round().astype(int))
        tags = area.tag[area.is_read]
        values = np.full((len(picks) + 1, len(self._plant.tags)), np.nan)
        values[:-1, tags] = [hours[pick].mean for pick in picks]
        values[-1, tags] = np.median([hour.scatter for hour in hours], axis=0)
        off = np.array([hours[pick].off for pick in picks])
        return Trial(self._plant, area, self._meters, values[:-1], off, values[-1], self._fit_of)

    def _fit_of(self, area: Area) -> PlantFileFit | None:
        if area.name not in self._fits:
            trial = self.trial(area)
            self._fits[area.name] = trial.fit if trial else None
        return self._fits[area.name]

    def _sharing(self, finding: str | None) -> list[str]:
        """The areas that have this finding."""
        return [name for name, case in self._cases.items() if finding and case.finding == finding]

    def run(self, results: Results) -> None:
        """Takes the hours and the earlier stages' drafts in the order of their times."""
        events: list[tuple[float, int, Callable[[], Hour] | Finding]] = [
            *((end, 0, hour) for end, hour in self._hours.add(results)),
            *((draft.updated, 1, draft) for draft in self._book.take_queue()),
        ]
        marked = 0
        for time, _, event in sorted(events, key=lambda each: each[:2]):
            until = int(np.searchsorted(results.end, time))
            self._mark(results, slice(marked, until))
            marked = until
            if isinstance(event, Finding):
                self._retry_for(event)
                self._book.publish(event, self._as_shown(event))
            elif self.wants_more or self._finding_ids:
                self._take(event())
        self._mark(results, slice(marked, None))

    def publish_queue(self) -> None:
        for draft in self._book.take_queue():
            self._book.publish(draft, self._as_shown(draft))

    def forget(self, tag: int, now: float) -> None:
        """A calibration may have mended what was put down to the plant file, so try anew."""
        self.publish_queue()
        for name in (self._area_of[unit] for unit in self._plant.tags[tag].serves):
            finding, verdict = self._cases[name].finding, self._cases[name].verdict
            if finding and verdict and self._plant.tags[tag].name in verdict.tags:
                self._cases |= {each: AreaCase() for each in self._sharing(finding)}
                self._saved, self._fits = b"", {}
                self._book.clear(finding, now)

    def overrule(self, tag: int, now: float) -> None:
        """A person says that this meter is at fault, and so that the plant file is right."""
        name = self._plant.tags[tag].name
        naming = [case.finding for case in self._book.cases.naming(name) if case.drafts]
        for area in (self._area_of[unit] for unit in self._plant.tags[tag].serves):
            case = self._cases[area]
            if case.finding and case.verdict:
                if name not in case.verdict.tags and all(map(self._as_shown, naming)):
                    continue
                if len(self._sharing(case.finding)) == 1:
                    self._book.withdraw(case.finding, now)
            self._cases[area], self._saved, self._fits = AreaCase(waived=True), b"", {}
            self._review(self._areas[area], now)

    def _take(self, whole: Hour) -> None:
        self._saved, self._fits = b"", {}
        to_judge = []  # once all have this hour, since sisters are each other's witnesses
        for name, case in self._cases.items():
            if case.complete and not case.finding:
                continue
            area, ran = self._areas[name], case.ran()
            running, off = whole.running[area.units], whole.off[area.units]
            # An hour in which a unit starts, stops or loses its readings balances nothing.
            if not running.any() or not (running | off).all():
                continue
            tags = area.tag[area.is_read]
            hour = Hour(whole.start, whole.end, whole.mean[tags], whole.scatter[tags], running, off)
            if (running & (ran < _RETRIALS[-1])).any():
                case.add(hour)
                now = case.ran()[running]
                doubted = case.suspected or (case.verdict and not case.verdict.closes)
                due = (_FIRST_TRIAL, *(_RETRIALS if doubted else _RETRIALS[-1:]))
                if np.isin(now, due).any():
                    to_judge.append(name)
            elif case.finding and not (case.verdict and case.verdict.lasting):
                with self._containment.guard(area.name, hour.end):
                    self._recheck(area, case, hour)
        # A sister that starts later may yet clear a fuel that was blamed.
        burnt = {fuel for name in to_judge for _, fuel in fuels_of(self._plant, self._areas[name])}
        for name, case in self._cases.items():
            if name in to_judge or case.fuel in burnt:
                self._judge(self._areas[name], case, whole.end)

    def _retry_for(self, draft: Finding) -> None:
        """The diagnosis sees more than an hour's means do. What it finds is tried thoroughly."""
        name = self._area_of.get(draft.equipment)
        new = draft.id not in self._book.entries and draft.cleared is None
        if name and new and draft.kind in BALANCE_KINDS and not draft.confirmed:
            case, self._saved = self._cases[name], b""
            first, case.suspected = not case.suspected, True
            if first and case.verdict and not case.finding:
                self._judge(self._areas[name], case, draft.updated, draft.from_start)

    def _recheck(self, area: Area, case: AreaCase, hour: Hour) -> None:
        case.recent.append(hour)
        if len(case.recent) < _RECHECK:
            return
        recent, case.recent = case.recent, []
        trial = self.trial(area, recent)
        if case.finding and trial and trial.fit.closes_well:
            self._book.clear(case.finding, hour.end)
            names = self._sharing(case.finding)
            for name in names:
                each = self._cases[name]
                each.finding, each.verdict = None, PlantFileVerdict(name, closes=True)
            for name in names:
                self._review(self._areas[name], hour.end)

    def _judge(self, area: Area, case: AreaCase, time: float, blame: bool = True) -> None:
        """Without `blame`, a likely edit is only offered beside the diagnosis's findings."""
        verdict = None
        with self._containment.guard(area.name, time):
            trial = self.trial(area)
            verdict = verdict_of(trial.outcome(case.suspected), blame) if trial else None
        if not verdict:
            return
        self._share_finding(case, verdict.fuel, time)
        case.verdict = verdict
        speaks = not case.finding or self._sharing(case.finding)[0] == area.name
        if verdict.headline and speaks:
            finding = Finding(
                id=f"{area.name}/plant-file@{time:.0f}",
                kind=FindingKind.CONFIGURATION,
                equipment=verdict.equipment,
                tags=verdict.tags,
                raised=time,
                updated=time,
                began=case.hours[0].start,
                headline=verdict.headline,
                evidence=verdict.evidence,
                action=verdict.action,
                ne107="maintenance_required",
                from_start=True,
            )
            case.finding = self._book.write(case.finding, finding)
        elif case.finding and not verdict.headline:
            self._book.withdraw(case.finding, time)
            case.finding = None
        self._review(area, time)

    def _share_finding(self, case: AreaCase, fuel: str, time: float) -> None:
        """The areas that blame one fuel have one finding, and the first of them words it."""
        sisters = (c for c in self._cases.values() if c is not case and fuel and c.fuel == fuel)
        theirs = next((sister.finding for sister in sisters), None)
        if len(self._sharing(case.finding)) > 1:
            case.finding = theirs
        elif theirs:
            if case.finding:
                self._book.withdraw(case.finding, time)
            case.finding = theirs

    def _review(self, area: Area, time: float) -> None:
        """Publishes again those of the area's findings that its new verdict changes."""
        self.publish_queue()
        for entry in list(self._book.entries.values()):
            is_own = self._area_of.get(entry.draft.equipment) == area.name
            if (is_own or fuel_of(entry.draft)) and self._as_shown(entry.draft) != entry.shown:
                draft = replace(entry.draft, updated=time)
                self._book.publish(draft, self._as_shown(draft))

    def _as_shown(self, finding: Finding) -> Finding | None:
        """None if the plant file explains it."""
        rests_on_it = finding.kind in _REST_ON_PLANT_FILE and not finding.checked
        if finding.equipment not in self._area_of or not rests_on_it:
            return finding
        fuel = fuel_of(finding)
        if fuel and finding.from_start and any(c.fuel == fuel for c in self._cases.values()):
            return None
        case = self._cases[self._area_of[finding.equipment]]
        is_bias = finding.kind == FindingKind.SENSOR_BIAS
        if not (verdict := case.verdict):
            return finding
        # A mismatch that has grown since the first hour was still never seen to be right.
        if not verdict.closes and is_bias and case.hours:
            first = finding.began < case.hours[0].end
            finding = replace(finding, from_start=finding.from_start or first)
        if not case.finding:
            offered = _offer(verdict, finding)
            return replace(finding, action=finding.action + " " + offered) if offered else finding
        shared = bool(set(finding.tags) & set(verdict.tags))
        if not (shared or finding.equipment == verdict.equipment):
            return finding
        is_older = finding.began <= self._book[case.finding].raised
        if finding.kind == FindingKind.SENSOR_BAD:
            return None if shared and is_older else finding
        if finding.from_start or verdict.meaningless or is_older:
            return None
        if finding.certain and is_bias and (shared or verdict.gross):
            return replace(finding, certain=False, action=finding.action + " " + _UNTRUSTED)
        return finding

    def _mark(self, results: Results, rows: slice) -> None:
        """A doubtful plant file makes its unit's results uncertain, and no meter a suspect."""
        if not self._finding_ids or not len(results.end[rows]):
            return
        hidden = {tag for e in self._book.entries.values() if not e.shown for tag in e.draft.tags}
        # A finding from before an edit may name a tag that is no longer there.
        for tag in hidden & self._plant.tag_index.keys():
            flags = results.sensors.flag[rows, self._plant.tag_index[tag]]
            flags[flags == Status.SUSPECT] = Status.UNCHECKED
        for verdict in (c.verdict for c in self._cases.values() if c.finding and c.verdict):
            for table in (results.kpis, results.variables):
                own = [n for n, c in enumerate(table.columns) if c.equipment == verdict.equipment]
                table.flag[rows, own] = Quality.UNCERTAIN
                if verdict.meaningless:
                    table.value[rows, own] = table.uncertainty[rows, own] = np.nan

    def save(self) -> dict[str, bytes]:
        self._saved = self._saved or encode(StoredCases(self._fingerprint, self._cases))
        return {PART: self._saved, f"{PART}/steps": encode(self._hours.state, dict[str, Array])}

    def restore(self, saved: SavedState) -> list[str]:
        stored = decode(StoredCases, saved.parts[PART]) if PART in saved.parts else None
        if stored and stored.fingerprint == self._fingerprint:
            self._cases = stored.cases
            self._hours.state = decode(dict[str, Array], saved.parts[f"{PART}/steps"])
        else:
            self._is_edited = True
            if stored and saved.altered is not None:
                self._follow_change(stored, saved)
        return self._finding_ids

    def _follow_change(self, stored: StoredCases, saved: SavedState) -> None:
        """What a dated change describes anew is tried on the hours that follow it."""
        open_cases = (case.finding for case in self._book.cases.by_id.values() if case.drafts)
        faulty = {self._area_of.get(f.equipment) for f in open_cases if f.kind in BALANCE_KINDS}
        for name, area in self._areas.items():
            case, tags = stored.cases.get(name), area.tag[area.is_read]
            sizes = {(len(h.mean), len(h.off)) for h in case.hours} if case else set()
            same = sizes <= {(len(tags), len(area.units))} and np.isin(tags, saved.places).all()
            if case and same and not area.has_any(saved.altered or ()):
                self._cases[name] = case
            elif case and name in faulty and not case.finding:  # it would blame the change for that
                self._cases[name] = AreaCase(waived=True)

    def follow_edit(self, now: float) -> None:
        """An edit ends the verdicts, so what they hid or softened is shown as it is.

        The findings that the edit has ended must be cleared first, or they would be shown too.
        """
        for area in self._areas.values() if self._is_edited else ():
            self._review(area, now)


def _offer(verdict: PlantFileVerdict, finding: Finding) -> str:
    """What the first hours hinted at, if it bears on this finding."""
    if finding.kind == FindingKind.SENSOR_BAD or finding.confirmed:
        return ""
    return verdict.offer if not finding.tags or set(finding.tags) & set(verdict.tags) else ""
