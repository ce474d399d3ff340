"""Results in, alarms and work orders out. No I/O: the caller supplies the wall clock."""

from collections import deque
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

from monitor.alarms.data_watch import DataWatch, Lost, SourceStatus, Trouble
from monitor.alarms.finding_watch import FindingWatch, condition_for
from monitor.alarms.limit_watch import LimitWatch
from monitor.alarms.limits import Limit
from monitor.alarms.meter_history import MeterHistories
from monitor.alarms.order_watch import OrderWatch
from monitor.core.codec import from_json, to_json
from monitor.core.events import EventKind, PlantEvent
from monitor.core.findings import Finding
from monitor.core.results import Results
from monitor.plant.model import Plant
from rules.alarms.catalogue import FINDING_RULES
from rules.alarms.states import ANNUNCIATED, Alarm, AlarmState, Annunciator, Condition, Priority
from rules.alarms.work_orders import Case

_USUAL_SAVED_EVERY = 3600.0  # of plant time; it is large, and an hour of it is no loss
_SET_ASIDE = (AlarmState.SHELVED, AlarmState.OUT_OF_SERVICE)


@dataclass
class StoredManager:
    until: float | None = None  # the end of the last window
    wall: float = 0.0  # the host's time when `until` was reached
    dropped: str = ""
    relearnt: dict[str, float] = field(default_factory=dict)  # when, by unit
    cases: dict[str, Case] = field(default_factory=dict)  # by tag


class AlarmManager:
    def __init__(
        self,
        plant: Plant,
        saved: Mapping[str, bytes] | None = None,
        findings: Iterable[Finding] = (),
    ) -> None:
        saved = saved or {}
        state = from_json(StoredManager, saved.get("manager", b"{}"))
        self.plant = plant
        self.events: Collection[PlantEvent] = ()  # its host keeps them current
        self.until, self._wall = state.until, state.wall
        self._dropped, self.relearnt = state.dropped, state.relearnt
        self.limits = LimitWatch(plant, saved)
        self._findings = FindingWatch(plant, saved, findings)
        self._data = DataWatch(plant, saved.get("data"))
        self.annunciator = Annunciator(from_json(list[Alarm], saved.get("alarms", b"[]")))
        self.orders = OrderWatch(plant, saved, state.cases, self._findings, self._data)
        self.planner = self.orders.planner
        self.histories = MeterHistories(saved)
        self._reset: set[str] = set()  # tags whose findings are about to be cleared
        self._usual_parts: dict[str, bytes] = self.limits.save_usual()
        self._usual_saved = self.until

    @property
    def findings(self) -> list[Finding]:
        """The open ones."""
        return self._findings.open

    def now(self, wall: float) -> float:
        """The plant's time. Between results it runs with the wall clock, so that shelves expire."""
        return wall if self.until is None else self.until + max(wall - self._wall, 0.0)

    def take(self, results: Results, wall: float) -> None:
        waiting = deque(results.findings)
        last = {finding.id: finding for finding in results.findings}
        ending = {key for key, finding in last.items() if finding.cleared is not None}
        seconds = self.plant.settings.analysis.step
        if len(results):
            self.limits.read(results)
        for window, end in enumerate(results.end.tolist()):
            due = []
            while waiting and waiting[0].updated <= end:
                due.append(waiting.popleft())
            self._take_findings(due, end)
            self.until, self._wall = end, wall
            self._findings.step(results, window)
            self._data.step(results, window, seconds)
            findings = self._findings.open
            accused = {tag for finding in findings for tag in finding.tags}
            troubled = {finding.equipment for finding in findings}
            self.limits.step(window, seconds, self._data.idle, troubled, accused)
            self._annunciate(end)
            self.orders.step(results, window, seconds, ending, self._excluded())
        self._take_findings(list(waiting), self.now(wall))
        while self._reset:
            self._findings.forget_cleared(self._reset.pop())
        self._annunciate(self.now(wall))

    def reset(self, tag: str, time: float) -> None:
        """The findings that this clears come with the next results."""
        self.planner.reset(tag, time)
        self._reset.add(tag)

    def tick(
        self,
        wall: float,
        links: Mapping[str, SourceStatus],
        dropped: str = "",
        troubles: Mapping[str, Trouble] | None = None,
    ) -> None:
        """`dropped` says what the service has lately had to discard, if anything."""
        self._data.watch_links(wall, links)
        self._dropped, self._data.troubles = dropped, troubles or {}
        self._annunciate(self.now(wall))

    def relearn(self, equipment: str, wall: float) -> None:
        self.limits.relearn(equipment)
        self.relearnt[equipment] = self.until or 0.0
        self._usual_saved = None
        self._annunciate(self.now(wall))

    def adopt_usual(self, learnt: LimitWatch, units: Collection[str]) -> None:
        self.limits.adopt(learnt, units)
        self._usual_saved = None

    def save(self) -> dict[str, bytes]:
        """Parts that have not changed are equal bytes."""
        until = self.until or 0.0
        if self._usual_saved is None or until - self._usual_saved >= _USUAL_SAVED_EVERY:
            self._usual_parts, self._usual_saved = self.limits.save_usual(), until
        cases = self.planner.cases
        state = StoredManager(self.until, self._wall, self._dropped, self.relearnt, cases)
        return {
            "manager": to_json(state),
            "alarms": to_json(list(self.annunciator.alarms.values()), list[Alarm]),
            "timers": self.limits.save_timers(),
            "data": self._data.save(),
            **self._usual_parts,
            **self._findings.save(),
            **self.orders.save(),
            **self.histories.save(),
        }

    def _excluded(self) -> set[str]:
        """The tags and units whose readings in the last window were of no use."""
        end = self.until or 0.0
        start = end - self.plant.settings.analysis.window
        exclusions = (event for event in self.events if event.kind == EventKind.EXCLUDE)
        return {event.target for event in exclusions if event.start <= end and event.until > start}

    def _take_findings(self, findings: list[Finding], time: float) -> None:
        if not findings:
            return
        changes = [self._findings.take(finding, self.annunciator.alarms) for finding in findings]
        self.histories.take(finding for _, finding in changes)
        self.orders.review(changes, time)
        for name in self._findings.settle():
            self.annunciator.withdraw(time, name, "Later evidence showed the finding to be false.")

    def _annunciate(self, time: float) -> None:
        lost = self._data.lost(self._findings.losses())
        conditions = {
            **self._data.conditions(lost),
            **self._findings.conditions(time),
            **self.limits.conditions(),
        }
        if self._dropped and (
            dropped := condition_for(self.plant, "data_dropped", "", "Data dropped", self._dropped)
        ):
            conditions["data_dropped"] = dropped
        self._suppress(conditions, self._data.lately_lost(lost, self.until))
        self.annunciator.update(time, conditions)

    def _suppress(self, conditions: dict[str, Condition], lost: Lost) -> None:
        """One cause gives one alarm: the rest are kept, marked with why they are not sounded."""
        excluded = self._excluded()
        causes: dict[tuple[str, str], Condition] = {}  # by the unit and the rule that they explain
        for name in sorted(conditions, key=lambda name: self._precedence(name, conditions[name])):
            condition, alarm = conditions[name], self.annunciator.alarms.get(name)
            state = alarm.state if alarm else AlarmState.NORMAL
            row = self.limits.position.get(name)
            limit = None if row is None else self.limits.limits[row]
            cause = causes.get((condition.equipment, condition.rule))
            # What is urgent and already before the operator is never taken away by a guess.
            shown = state in ANNUNCIATED and condition.priority is Priority.HIGH
            if cause and (shown or cause.priority.rank < condition.priority.rank):
                cause = None
            excuse = self._excuse(condition, lost, limit, excluded)
            if reason := excuse or (
                cause and f"Explained by: {self.plant.display.text(cause.title)}"
            ):
                conditions[name] = replace(condition, suppressed_by=reason)
            elif state is AlarmState.SUPPRESSED and (
                limit or self._findings.has_cleared(condition.finding)
            ):
                # Its off-delay outlasts the cause's; it must not flash up in between.
                if limit:
                    self.limits.start_over(name)
                del conditions[name]
            if cause or not (excuse or name not in conditions or state in _SET_ASIDE):
                for rule in (limit.rule if limit else FINDING_RULES[condition.rule]).explains:
                    causes.setdefault((condition.equipment, rule), cause or condition)

    def _precedence(self, name: str, condition: Condition) -> tuple[int, bool, bool, int]:
        """Causes before their effects: by priority, findings first, then what already sounds."""
        alarm, row = self.annunciator.alarms.get(name), self.limits.position.get(name)
        reach = 0 if row is None else len(self.limits.limits[row].rule.explains)
        urgent = condition.priority is Priority.HIGH
        sounding = urgent and alarm is not None and alarm.state in ANNUNCIATED
        return -condition.priority.rank, row is not None, not sounding, -reach

    def _excuse(
        self, condition: Condition, lost: Lost, limit: Limit | None, excluded: set[str]
    ) -> str:
        plant, units = self.plant, {condition.equipment, *(limit.watched.serves if limit else ())}
        for tag in (plant.tags[plant.tag_index[n]] for n in condition.tags if n in plant.tag_index):
            units.update(tag.serves if tag.is_shared else ())
        meters = {plant.tags[meter[0]].name for meter in (limit.watched.meters if limit else ())}
        if limit and limit.watched.table == "sensors":
            meters.add(plant.tags[limit.watched.position].name)
        meters.update(condition.tags)
        if units <= excluded or (meters and meters <= excluded):
            return "Its readings are excluded."
        if units <= self._data.idle.keys() and not (limit and limit.while_off):
            return f"{condition.equipment} is off or starting."
        silence = self._findings.is_about_silence(condition.finding)
        if silence and self._data.covers(lost, condition.equipment, condition.tags):
            return "Explained by: Data lost"
        return ""
