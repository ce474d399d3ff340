"""Units that are off, and data that has stopped: one alarm for each source, however many units."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.alarms.finding_watch import condition_for
from monitor.core.codec import from_json, to_json
from monitor.core.findings import Finding
from monitor.core.results import Results, State
from monitor.core.wording import some
from monitor.engine.screening.exclusions import EXCLUDED
from monitor.plant.model import Plant
from rules.alarms.states import Condition

LONGEST_START = 4 * 3600.0  # a unit that never settles is not excused for ever
_BLANK = 900.0  # seconds without any reading before a unit's data counts as lost, or as back
Lost = Mapping[str, Mapping[str, str]]  # by source and unit: the evidence


class SourceStatus(NamedTuple):
    up: bool
    age: float | None  # wall-clock seconds since its last sample
    error: str = ""


class Trouble(NamedTuple):
    """Something wrong with the service that raises an alarm."""

    rule: str  # in the catalogue of alarms
    title: str
    evidence: str
    unready: bool = False


@dataclass
class StoredDataWatch:
    idle: dict[str, float] = field(default_factory=dict)
    blank: list[str] = field(default_factory=list)
    down: dict[str, str] = field(default_factory=dict)
    lost_at: dict[str, dict[str, float]] = field(default_factory=dict)
    filling: float | None = None


class DataWatch:
    def __init__(self, plant: Plant, saved: bytes | None) -> None:
        self._plant = plant
        self._tags: dict[str, list[int]] = {}
        self._units: dict[str, list[str]] = {}  # by source
        for position, tag in enumerate(plant.tags):
            if not tag.is_shared:  # such a tag goes on reading when a unit's own data is lost
                self._tags.setdefault(tag.equipment, []).append(position)
            units = self._units.setdefault(self.source_of(tag.name), [])
            units += [unit for unit in dict.fromkeys(tag.serves) if unit not in units]
        state = from_json(StoredDataWatch, saved or b"{}")
        known = plant.equipment.keys()
        # Seconds since a unit was last off, until it is steady again.
        self.idle = {unit: seconds for unit, seconds in state.idle.items() if unit in known}
        self._blank = set(state.blank) & known  # units without any usable reading
        self._down = {s: why for s, why in state.down.items() if s in self._units}
        self._lost_at = state.lost_at  # by source and unit: when its data was last seen to be lost
        # The very first windows are too empty to have readings, though nothing is lost.
        self._filling = plant.settings.analysis.window if state.filling is None else state.filling
        self._blank_for: dict[str, float] = {}
        self._flipped: dict[str, float] = {}
        self._started: float | None = None
        self.troubles: Mapping[str, Trouble] = {}  # by their alarms' ids

    def save(self) -> bytes:
        blank = sorted(self._blank)
        return to_json(StoredDataWatch(self.idle, blank, self._down, self._lost_at, self._filling))

    def source_of(self, tag: str) -> str:
        settings = self._plant.settings
        only = next(iter(settings.sources)) if len(settings.sources) == 1 else ""
        return (settings.tags[tag].source if tag in settings.tags else None) or only

    def step(self, results: Results, window: int, seconds: float) -> None:
        self._filling = max(self._filling - seconds, 0.0)
        states, reasons = results.state[window].tolist(), results.reason[window]
        for unit, state, reason in zip(results.equipment, states, reasons, strict=True):
            if state == State.OFF:
                self.idle[unit] = 0.0
            elif unit in self.idle and state != State.NO_DATA:
                self.idle[unit] += seconds
                if state == State.STEADY or self.idle[unit] >= LONGEST_START:
                    del self.idle[unit]
            blank = (
                state == State.NO_DATA
                and reason != EXCLUDED
                and not self._filling
                and unit in self._tags
                and unit not in self.idle
                and bool(np.isnan(results.measured[window, self._tags[unit]]).all())
            )
            if blank == (unit in self._blank):
                self._blank_for.pop(unit, None)
                continue
            self._blank_for[unit] = self._blank_for.get(unit, 0.0) + seconds
            if self._blank_for[unit] >= _BLANK:
                self._blank ^= {unit}
                del self._blank_for[unit]

    def watch_links(self, wall: float, links: Mapping[str, SourceStatus]) -> None:
        """Only the wall clock can notice that the plant's time has stopped."""
        settings = self._plant.settings
        patience = settings.alarms.silence
        self._started = wall if self._started is None else self._started
        for source, link in links.items():
            age = wall - self._started if link.age is None else link.age
            at_rest = all(unit in self.idle for unit in self._units.get(source, ()))
            why = ""
            if not link.up:
                why = f"The link is down. {link.error}".strip()
            elif age > max(patience, settings.analysis.window) and not at_rest:
                why = f"The link is up, but nothing arrives. {link.error}".strip()
            elif link.age is None and not at_rest:
                why = self._down.get(source, "")
            if bool(why) == (source in self._down):
                self._flipped.pop(source, None)
            elif wall - self._flipped.setdefault(source, wall) >= patience:
                del self._flipped[source]
                if why:
                    self._down[source] = why
                else:
                    del self._down[source]

    def lost(self, losses: Iterable[Finding]) -> dict[str, dict[str, str]]:
        """For each source, the units whose data is lost and the evidence."""
        lost = {s: dict.fromkeys(self._units.get(s, ()), why) for s, why in self._down.items()}
        reported = [(loss.equipment, loss.tags, loss.evidence or loss.headline) for loss in losses]
        reported += [(unit, (), "No reading is usable.") for unit in sorted(self._blank)]
        for unit, tags, evidence in reported:
            if unit not in self.idle:
                names = tags or [self._plant.tags[n].name for n in self._tags.get(unit, ())]
                for source in {self.source_of(name) for name in names} or {""}:
                    lost.setdefault(source, {}).setdefault(unit, evidence)
        return lost

    def covers(self, lost: Lost, unit: str, tags: Iterable[str]) -> bool:
        """Whether these tags of the unit all come from sources that have lost it."""
        return all(unit in lost.get(self.source_of(tag), ()) for tag in tags)

    def lately_lost(self, lost: Lost, until: float | None) -> Lost:
        """With what came back so lately that the findings on its meters may still be open."""
        if until is None:
            return lost
        for source, units in lost.items():
            self._lost_at.setdefault(source, {}).update(dict.fromkeys(units, until))
        analysis = self._plant.settings.analysis
        since = until - (analysis.persistence + 1) * analysis.window
        self._lost_at = {
            source: recent
            for source, units in self._lost_at.items()
            if (recent := {unit: time for unit, time in units.items() if time > since})
        }
        return {source: dict.fromkeys(units, "") for source, units in self._lost_at.items()}

    def conditions(self, lost: Lost) -> dict[str, Condition]:
        found = {}
        for source, units in lost.items():
            names = sorted(filter(None, units))
            title = "Data lost" + (f" from {source}" if source else "")
            condition = condition_for(
                self._plant,
                "data_lost",
                "",
                f"{title}: {some(names)}" if names else title,
                self._down.get(source) or next(iter(units.values())),
                scope=tuple(names),
            )
            if condition is not None:
                found[f"data_lost.{source}" if source else "data_lost"] = condition
        for name, (rule, title, evidence, _) in self.troubles.items():
            if rule == "no_results" and lost:  # one cause gives one alarm
                continue
            if condition := condition_for(self._plant, rule, "", title, evidence):
                found[name] = condition
        return found
