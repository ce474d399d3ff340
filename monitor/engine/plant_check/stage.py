"""Tries the plant file on each unit's first hours, and stands in for the findings it explains."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from math import inf
from traceback import format_exc

import numpy as np

from monitor.core.findings import Finding, FindingKind
from monitor.core.packing import pack, unpack
from monitor.core.results import Failure, Quality, Results, Status
from monitor.engine.plant_check.hours import Hour, Hours
from monitor.engine.plant_check.trial import Trial
from monitor.engine.plant_check.verdict import PlantFileVerdict, verdict_of
from monitor.engine.screening.meters import Meters
from monitor.plant.areas import Area
from monitor.plant.model import Plant

PART = "configuration"
_FIRST_TRIAL = 2  # hours of running; before the diagnosis tells of a standing mismatch
_RETRIALS = (6, 12)  # for a mismatch, when the load has moved and can tell more causes apart
_MOST_POINTS = 6
_RECHECK = 3  # hours between looks at whether an open finding still stands
_UNTRUSTED = "It is not confirmed while the plant file is in doubt."


@dataclass
class _Case:
    """One area. Its hours hold just its own tags and units."""

    hours: list[Hour] = field(default_factory=list)
    recent: list[Hour] = field(default_factory=list)
    verdict: PlantFileVerdict | None = None
    finding: Finding | None = None
    suspected: bool = False  # the diagnosis has had a doubt, so trials are thorough

    def __post_init__(self) -> None:
        self.complete = bool(self.ran().min() >= _RETRIALS[-1])  # every unit has its hours

    def add(self, hour: Hour) -> None:
        self.hours.append(hour)
        self.__post_init__()

    def ran(self) -> np.ndarray:
        return sum((hour.running for hour in self.hours), np.zeros(1, int))


class PlantFileCheck:
    def __init__(self, plant: Plant, meters: Meters) -> None:
        self._plant, self._meters = plant, meters
        self._hours = Hours(plant.settings.analysis.step)
        self._areas = {area.name: area for area in plant.areas}
        self._area_of = {unit.name: area.name for area in plant.areas for unit in area.equipment}
        self._cases = {name: _Case() for name in self._areas}
        # The diagnosis's open findings that have been altered: as it has them, and as given out.
        self._altered: dict[str, tuple[Finding, Finding | None]] = {}
        self._saved = b""  # its cases as last saved; empty once they may have changed
        self._failures: list[Failure] = []
        described = plant.settings.model_dump_json(include={"fuels", "equipment", "assumed"})
        tags = [(tag.name, tag.variable, tag.unit, tag.accuracy) for tag in plant.tags]
        facts = described, tags, plant.settings.analysis.step
        self._fingerprint = hashlib.sha256(repr(facts).encode()).hexdigest()

    @property
    def findings(self) -> list[Finding]:
        return [case.finding for case in self._cases.values() if case.finding]

    @property
    def wants_more(self) -> bool:
        """Whether a unit has yet to run for the hours on which it is tried."""
        return not all(case.complete for case in self._cases.values())

    def shown(self, findings: Iterable[Finding]) -> list[Finding]:
        """The diagnosis's open findings as they were given out."""
        given = [self._altered[f.id][1] if f.id in self._altered else f for f in findings]
        return [finding for finding in given if finding]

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
        return Trial(self._plant, area, self._meters, values[:-1], off, values[-1])

    def run(self, results: Results) -> Results:
        """The results with this stage's findings, and without those that it explains."""
        events: list[tuple[float, int, Callable[[], Hour] | Finding]] = [
            *((end, 0, hour) for end, hour in self._hours.add(results)),
            *((finding.updated, 1, finding) for finding in results.findings),
        ]
        changes: list[Finding] = []
        marked = 0
        for time, _, event in sorted(events, key=lambda each: each[:2]):
            until = int(np.searchsorted(results.end, time))
            self._mark(results, slice(marked, until))
            marked = until
            if isinstance(event, Finding):
                self._saved = b""
                changes += [*self._look_again(event), *self._pass(event, time)]
            elif self.wants_more or self.findings:
                changes += self._take(event())
        self._mark(results, slice(marked, None))
        failures, self._failures = (*results.failures, *self._failures), []
        return replace(results, findings=tuple(changes), failures=failures)

    def after_reset(self, tag: int, cleared: Iterable[Finding], time: float) -> list[Finding]:
        """A calibration may have mended what was put down to the plant file, so try anew."""
        self._saved = b""
        changes = [change for finding in cleared for change in self._pass(finding, time)]
        name = self._area_of[self._plant.tags[tag].equipment]
        if (finding := self._cases[name].finding) and self._plant.tags[tag].name in finding.tags:
            self._cases[name] = _Case()
            changes.append(replace(finding, updated=time, cleared=time))
        return changes

    def _take(self, whole: Hour) -> list[Finding]:
        changes: list[Finding] = []
        self._saved = b""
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
                    changes += self._judge(area, case, hour.end)
            elif case.finding and not (case.verdict and case.verdict.lasting):
                changes += self._recheck(area, case, hour)
        return changes

    def _look_again(self, finding: Finding) -> list[Finding]:
        """The diagnosis sees more than an hour's means do. What it finds is tried thoroughly."""
        name = self._area_of.get(finding.equipment)
        new = finding.id not in self._altered and finding.cleared is None
        if (
            name
            and new
            and finding.kind in (FindingKind.SENSOR_BIAS, FindingKind.IMBALANCE)
            and not finding.confirmed
        ):
            case = self._cases[name]
            first, case.suspected = not case.suspected, True
            if first and case.verdict and not case.finding:
                return self._judge(self._areas[name], case, finding.updated, finding.from_start)
        return []

    def _recheck(self, area: Area, case: _Case, hour: Hour) -> list[Finding]:
        case.recent.append(hour)
        if len(case.recent) < _RECHECK:
            return []
        recent, case.recent = case.recent, []
        try:
            trial = self.trial(area, recent)
        except Exception as error:
            return self._failed(area, hour.end, error)
        if not (case.finding and trial and trial.fit.closes_well):
            return []
        ended = replace(case.finding, updated=hour.end, cleared=hour.end)
        case.finding, case.verdict = None, PlantFileVerdict(area.name, closes=True)
        return [ended, *self._review(area, hour.end)]

    def _judge(self, area: Area, case: _Case, time: float, blame: bool = True) -> list[Finding]:
        """Without `blame`, a likely edit is only offered beside the diagnosis's findings."""
        try:
            trial = self.trial(area)
            verdict = verdict_of(trial.outcome(case.suspected), blame) if trial else None
        except Exception as error:
            return self._failed(area, time, error)
        if not verdict:
            return []
        old, case.verdict = case.finding, verdict
        case.finding, changes = None, []
        if verdict.headline:
            began = case.hours[0].start
            case.finding = Finding(
                old.id if old else f"{area.name}/plant-file@{time:.0f}",
                FindingKind.CONFIGURATION,
                verdict.equipment,
                verdict.tags,
                old.raised if old else time,
                time,
                began,
                verdict.headline,
                verdict.evidence,
                verdict.action,
                "maintenance_required",
                from_start=True,
            )
            changes.append(case.finding)
        elif old:
            changes.append(replace(old, updated=time, cleared=time, withdrawn=True))
        return changes + self._review(area, time)

    def _failed(self, area: Area, time: float, error: Exception) -> list[Finding]:
        """The unit's results do not depend on this stage, so they go on."""
        self._failures.append(Failure(area.name, time, repr(error), format_exc()))
        return []

    def _review(self, area: Area, time: float) -> list[Finding]:
        """The open findings of the diagnosis, under a new verdict."""
        own = [f for f, _ in self._altered.values() if self._area_of[f.equipment] == area.name]
        return [change for f in own for change in self._pass(f, time, only_changes=True)]

    def _pass(self, finding: Finding, time: float, only_changes: bool = False) -> list[Finding]:
        if finding.equipment not in self._area_of or not _rests_on_plant_file(finding):
            return [finding]
        known = finding.id in self._altered
        before = self._altered[finding.id][1] if known else None
        now = self._as_given_out(finding)
        if finding.cleared is not None:
            self._altered.pop(finding.id, None)
            return [now or finding] if before or not known else []
        self._altered[finding.id] = finding, now
        if now is None:
            return [replace(before, updated=time, cleared=time, withdrawn=True)] if before else []
        return [] if only_changes and now == before else [replace(now, updated=time)]

    def _as_given_out(self, finding: Finding) -> Finding | None:
        case = self._cases[self._area_of[finding.equipment]]
        if not (verdict := case.verdict):
            return finding
        # A mismatch that has grown since the first hour was still never seen to be right.
        if not verdict.closes and finding.kind == FindingKind.SENSOR_BIAS and case.hours:
            first = finding.began < case.hours[0].end
            finding = replace(finding, from_start=finding.from_start or first)
        if not case.finding:
            offered = _offer(verdict, finding)
            return replace(finding, action=f"{finding.action} {offered}") if offered else finding
        shared = bool(set(finding.tags) & set(verdict.tags))
        if not (shared or finding.equipment == verdict.equipment):
            return finding
        if finding.kind == FindingKind.SENSOR_BAD:
            return None if shared and finding.began <= case.finding.raised else finding
        if finding.from_start or verdict.meaningless or finding.began <= case.finding.raised:
            return None
        if (
            finding.certain
            and finding.kind == FindingKind.SENSOR_BIAS
            and (shared or verdict.gross)
        ):
            return replace(finding, certain=False, action=f"{finding.action} {_UNTRUSTED}")
        return finding

    def _mark(self, results: Results, rows: slice) -> None:
        """A doubtful plant file makes its unit's results uncertain, and no meter a suspect."""
        if not self.findings or not len(results.end[rows]):
            return
        for own, given in self._altered.values():
            if given is None:
                for tag in own.tags:
                    flags = results.sensors.flag[rows, self._plant.tag_index[tag]]
                    flags[flags == Status.SUSPECT] = Status.UNCHECKED
        for case in self._cases.values():
            for table in (results.kpis, results.variables) if case.finding else ():
                unit = case.finding and case.finding.equipment
                columns = [n for n, column in enumerate(table.columns) if column.equipment == unit]
                table.flag[rows, columns] = Quality.UNCERTAIN
                if case.verdict and case.verdict.meaningless:
                    table.value[rows, columns] = table.uncertainty[rows, columns] = np.nan

    def save(self) -> dict[str, bytes]:
        self._saved = self._saved or self._packed()
        return {PART: self._saved, f"{PART}/steps": pack(self._hours.state)}

    def _packed(self) -> bytes:
        def plain(item: PlantFileVerdict | Finding | None) -> dict | None:
            return None if item is None else asdict(item)

        cases = {
            name: [
                case.hours,
                case.recent,
                plain(case.verdict),
                plain(case.finding),
                case.suspected,
            ]
            for name, case in self._cases.items()
        }
        altered = [[plain(own), plain(given)] for own, given in self._altered.values()]
        return pack({"plant": self._fingerprint, "cases": cases, "altered": altered})

    def restore(self, parts: Mapping[str, bytes], now: float | None) -> list[Finding]:
        """Returns the findings that an edit of the plant file has ended."""
        if PART not in parts:
            return []
        state, now = unpack(parts[PART]), -inf if now is None else now
        if state["plant"] != self._fingerprint:
            ended = [_finding(case[3]) for case in state["cases"].values() if case[3]]
            return [replace(finding, updated=now, cleared=now) for finding in ended]
        self._hours.state = unpack(parts[f"{PART}/steps"])
        for name, (hours, recent, verdict, finding, suspected) in state["cases"].items():
            self._cases[name] = _Case(
                [Hour(*hour) for hour in hours],
                [Hour(*hour) for hour in recent],
                verdict and PlantFileVerdict(**{**verdict, "tags": tuple(verdict["tags"])}),
                finding and _finding(finding),
                suspected,
            )
        for own, given in state["altered"]:
            self._altered[own["id"]] = _finding(own), given and _finding(given)
        return []


def _finding(plain: dict) -> Finding:
    return Finding(**{**plain, "tags": tuple(plain["tags"])})


def _rests_on_plant_file(finding: Finding) -> bool:
    return finding.kind in (FindingKind.SENSOR_BIAS, FindingKind.IMBALANCE, FindingKind.SENSOR_BAD)


def _offer(verdict: PlantFileVerdict, finding: Finding) -> str:
    """What the first hours hinted at, if it bears on this finding."""
    if finding.kind == FindingKind.SENSOR_BAD or finding.confirmed:
        return ""
    return verdict.offer if not finding.tags or set(finding.tags) & set(verdict.tags) else ""
