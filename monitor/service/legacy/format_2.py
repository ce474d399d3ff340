"""Makes events of the resets, calibrations and confirmations that format 2 kept apart."""

import json
from collections.abc import Mapping
from dataclasses import replace

from monitor.alarms.entries import EventEntry
from monitor.alarms.meter_history import MeterHistories
from monitor.core.events import EventKind, PlantEvent


def earlier_events(
    record: Mapping[str, bytes], alarms: Mapping[str, bytes]
) -> tuple[list[EventEntry], dict[str, bytes]]:
    """Returns them with the alarms' state, whose calibrations now name their events."""
    names = [row[0] for row in json.loads(record.get("instruments", b"[]"))]
    resets = [(names[number], time) for number, time in json.loads(record.get("resets", b"[]"))]
    entries, histories = list[EventEntry](), MeterHistories(alarms)
    for tag, history in histories.by_tag.items():
        for done in history.calibrations:
            # It had reset its meter as of the last window, and the past rests on that time.
            time = max((t for name, t in resets if name == tag and t <= done.time), default=None)
            if time is not None:
                resets.remove((tag, time))
            found = done.as_found, done.unit, "", done.note
            event = PlantEvent(time or done.time, None, EventKind.CALIBRATION, tag, *found)
            entries.append(EventEntry(len(entries) + 1, event, done.by, done.time, done.faulty))
            histories.swap(tag, done, replace(done, event=len(entries)))
    for tag, time in resets:
        event = PlantEvent(time, None, EventKind.CALIBRATION, tag)
        entries.append(EventEntry(len(entries) + 1, event, "", time))
    # No engine or checkpoint of that release knew of a confirmation, so it counts from the upgrade.
    now = json.loads(alarms.get("manager", b"{}")).get("until")
    for tag, (_, time, by, note, *_) in json.loads(alarms.get("confirmations", b"{}")).items():
        event = PlantEvent(now or time, None, EventKind.CONFIRMATION, tag, note=note)
        entries.append(EventEntry(len(entries) + 1, event, by, time))
    return entries, {**alarms, **histories.save()}
