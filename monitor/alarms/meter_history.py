"""Each meter's past faults and calibrations. They are state, so no retention removes them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from monitor.core.codec import from_json, to_json
from monitor.core.findings import Finding
from rules.alarms.calibrations import Calibration

FAULTS_KEPT = 50  # for each meter; every calibration is kept
_PART = "meter/"


@dataclass(frozen=True)
class MeterHistory:
    faults: tuple[Finding, ...] = ()  # those that have ended, oldest first
    calibrations: tuple[Calibration, ...] = ()


class MeterHistories:
    def __init__(self, saved: Mapping[str, bytes]) -> None:
        self._parts = {name: part for name, part in saved.items() if name.startswith(_PART)}
        # Replaced and never changed: other threads read it.
        self.by_tag: Mapping[str, MeterHistory] = {
            name.removeprefix(_PART): from_json(MeterHistory, part)
            for name, part in self._parts.items()
        }

    def of(self, tag: str) -> MeterHistory:
        return self.by_tag.get(tag, MeterHistory())

    def take(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            accused = finding.tags if finding.accuses_meter else ()
            # One that returns is past for no meter, whichever it names now.
            for tag in accused if finding.returned is None else {*accused, *self.by_tag}:
                history = self.of(tag)
                faults = [fault for fault in history.faults if fault.id != finding.id]
                if finding.cleared is not None and tag in accused:
                    faults.append(finding)
                if (kept := tuple(faults[-FAULTS_KEPT:])) != history.faults:
                    self._put(tag, replace(history, faults=kept))

    def swap(self, tag: str, old: Calibration | None, new: Calibration | None) -> None:
        """Adds a calibration, takes one out, or puts one in the place of another."""
        history = self.of(tag)
        kept = [done for done in (*history.calibrations, new) if done and done is not old]
        kept.sort(key=lambda done: done.time)
        self._put(tag, replace(history, calibrations=tuple(kept)))

    def calibration(self, tag: str, event: int) -> Calibration | None:
        return next((done for done in self.of(tag).calibrations if done.event == event), None)

    def save(self) -> Mapping[str, bytes]:
        return self._parts

    def _put(self, tag: str, history: MeterHistory) -> None:
        self.by_tag = {**self.by_tag, tag: history}
        self._parts[_PART + tag] = to_json(history)
