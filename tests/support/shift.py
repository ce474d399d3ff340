"""An alarm service on scripted results."""

import json
from dataclasses import replace
from itertools import count

from monitor.alarms.calibrating import Standing
from monitor.alarms.entries import EventEntry
from monitor.alarms.service import AlarmService
from monitor.core.events import EventKind, PlantEvent
from monitor.core.results import State, Status
from rules.alarms.states import ANNUNCIATED
from tests.support.scripted import START, STEP, make_plant, windows

HOOK = "{type: webhook, url: 'http://127.0.0.1:1', secret: x}"


class Shift:
    """An alarm service that is restarted from its saved state after every step."""

    def __init__(self, folder, sections=""):
        self.plant = make_plant(folder, sections)
        self.alarm_service = AlarmService(self.plant, {}, ())
        self.time, self.journal, self._open = START, [], {}
        self._ids = count(1)

    def append(self, stream, payload, time, key=""):
        if stream == "journal":
            self.journal.append(json.loads(payload))

    def run(self, hours, *findings, state=State.STEADY, everywhere=False, **values):
        steps = round(hours * 3600 / STEP)
        results = windows(self.plant, self.time, steps, values, state, findings, everywhere)
        self.time += steps * STEP
        self._open = {f.id: f for f in (*self._open.values(), *findings)}
        self.alarm_service.manager.take(results, self.time)
        self.alarm_service.write_up(self, self.time)
        self.restart()
        return self.sounding

    def restart(self):
        standing = [found for found in self._open.values() if found.cleared is None]
        self.alarm_service = AlarmService(self.plant, self.alarm_service.save(), standing)

    def calibrate(self, tag, error, faulty=None, status=Status.OK, time=None):
        event = PlantEvent(time or self.time, None, EventKind.CALIBRATION, tag, error)
        entry, service = (
            EventEntry(next(self._ids), event, "bob", self.time, faulty),
            self.alarm_service,
        )
        meter = self.plant.tags[self.plant.tag_index[tag]]
        service.calibrate(entry, meter, Standing(service.manager.findings, status, 80.0))
        service.write_up(self, self.time)
        return service.manager.histories.calibration(tag, entry.id)

    def cleared(self, found):
        return replace(found, cleared=self.time, updated=self.time)

    def alarm(self, rule):
        (found,) = (a for a in self.alarm_service.view.alarms if a.condition.rule == rule)
        return found

    def events(self, event):
        return [line for line in self.journal if line["event"] == event]

    @property
    def sounding(self):
        alarms = self.alarm_service.manager.annunciator.alarms.values()
        return sorted(alarm.condition.rule for alarm in alarms if alarm.state in ANNUNCIATED)
