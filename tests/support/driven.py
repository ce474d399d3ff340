"""A service without threads or sources, on a boiler whose steam meter fails on the first day."""

from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from math import inf

import yaml

from adapters.sources.base import Kind
from monitor.core.events import EventKind, PlantEvent
from monitor.engine.loader import load_plant, with_events
from monitor.service.ingest.intake import Arrival
from monitor.service.service import Service
from tests.support import boiler
from tests.support.editing import assert_as_replayed, by_position, rename

HISTORY = boiler.make_history(
    5,
    faults=(
        boiler.Fault("FT-steam", 10, day=0.6),
        boiler.Fault("TT-eco", kind="bad", day=0.3, until=0.4),
    ),
    interval=100.0,
)
ROWS = [
    [(tag, time, value) for tag, value in zip(boiler.TAGS, values, strict=True)]
    for time, values in zip(HISTORY.times.tolist(), HISTORY.values.tolist(), strict=True)
]
SPARE = "FT-feed-2"  # the address of a second feedwater meter, which sends kg/h
for row in ROWS:
    row.extend([(SPARE, time, 1000 * value) for tag, time, value in row if tag == "FT-feed"])
FUELS = {"CH4": 90, "N2": 10}, {"CH4": 100}
_names = count()


def rename_the_steam_meter(plant):
    (old,) = [name for name, tag in plant["tags"].items() if tag["address"] == "FT-steam"]
    rename(old, f"FT-{next(_names)}")(plant)


def toggle(section, *keys, between):
    def change(plant):
        place = plant.setdefault(section, {})
        for key in keys[:-1]:
            place = place[key]
        place[keys[-1]] = between[place.get(keys[-1]) == between[0]]

    return change


EDITS = {
    "rename": rename_the_steam_meter,
    "reorder": lambda plant: plant.update(tags=dict(reversed(plant["tags"].items()))),
    "fuel": toggle("fuels", "natural_gas", "composition", between=FUELS),
    "accuracy": toggle("tags", "FT-gas", "accuracy", between=("4 %", "1.5 %")),
    "window": toggle("analysis", "window", between=("40 min", "20 min")),
}

NEW_METER = {"measures": "B1.feedwater.flow", "unit": "kg/h", "accuracy": "1 %", "address": SPARE}
CHANGES = {
    "gas": {"fuels": {"natural_gas": {"composition": {"CH4": 84, "C2H6": 12, "N2": 4}}}},
    "prices": {"prices": {"fuel": "11 EUR/GJ"}},
    "replace": {"tags": {"FT-feed": None, "FT-new": NEW_METER}},
    "retire": {"tags": {"TT-eco": None}},
    "unit": {"tags": {"FT-gas": {"unit": "kg/h", "scale": 1000}}},
    "blowdown": {"assumed": {"B1.blowdown.flow": {"value": 2}}},
}
# Each lasts from 0 to its `end`. A tag is named by its address.
PLANT_EVENTS = {
    "bad meter": PlantEvent(0, 5400, EventKind.EXCLUDE, "FT-gas"),
    "bad unit": PlantEvent(0, 7200, EventKind.EXCLUDE, "B1"),
    "analyser": PlantEvent(0, 1800, EventKind.READING, "B1.stack.o2_dry", 5.0, "%", "0.2"),
    "laboratory": PlantEvent(0, 0, EventKind.READING, "B1.blowdown.flow", 1.6, "t/h", "10 %"),
    "found high": PlantEvent(0, 0, EventKind.CALIBRATION, "FT-steam", 10.0, "%"),
    "found sound": PlantEvent(0, 0, EventKind.CALIBRATION, "FT-feed", 0.1, "%"),
    "confirmed": PlantEvent(0, 0, EventKind.CONFIRMATION, "FT-steam"),
}


def written(time):
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}"


class Run:
    """Drives the pipeline as the worker does, but turn by turn."""

    def __init__(self, folder):
        self.path, self.now, self.row, self.withheld = folder / "plant.yaml", 0.0, 0, []
        self.sent, self.changes, self.events = [], {}, {}
        self.content = yaml.safe_load(boiler.plant_text())
        self.content["sources"] = {"dcs": {"type": "mqtt", "host": "127.0.0.1", "lateness": "0 s"}}
        self.content["analysis"] = {"step": "5 min"}
        for name, tag in self.content["tags"].items():
            tag["address"] = name
        self.open()
        self.live(30)

    def plant(self):
        self.path.write_text(yaml.safe_dump(self.content, sort_keys=False))
        return load_plant(self.path)

    def open(self):
        self.service = Service(self.plant())
        self.store = self.service.store

    @property
    def pipeline(self):
        return self.service.worker.pipeline

    def close(self):
        self.store.close()

    def send(self, samples):
        names = {tag.address: name for name, tag in self.pipeline.listened.settings.tags.items()}
        samples = [sample for sample in samples if sample[0] in names]
        self.sent += samples
        arrival = Arrival("dcs", [(names[tag], *rest, Kind.READING) for tag, *rest in samples])
        self.pipeline.receive([arrival], self.now)

    def live(self, rows, silent=()):
        samples = [sample for row in ROWS[self.row : self.row + rows] for sample in row]
        self.row += rows
        self.withheld += [sample for sample in samples if sample[0] in silent]
        self.send([sample for sample in samples if sample[0] not in silent])
        self.now += 0.01
        while self.pipeline.close_windows(self.now):
            pass

    def outage(self, rows, tags):
        self.live(rows, silent=list(boiler.TAGS)[:tags])
        self.live(12)

    def forward(self, share, again):
        """Some of what was withheld, perhaps with samples that the service has had already."""
        cut = round(share * len(self.withheld))
        late, self.withheld = self.withheld[:cut], self.withheld[cut:]
        self.send(late + [sample for row in ROWS[20 : 20 + again] for sample in row])

    def work(self, slices):
        for _ in range(slices):
            self.pipeline.revise(inf)

    def finish(self):
        while self.pipeline.revise(inf):
            pass

    def edit(self, name, restart):
        EDITS[name](self.content)
        self.load(restart)

    def change(self, name, hours, restart=False):
        """Enters a change, or moves it, to so many hours from now. Returns its time."""
        time = ROWS[self.row][0][1] + round(3600 * hours)
        self.changes[name] = {"from": written(time), "note": name, **CHANGES[name]}
        self.content["changes"] = list(self.changes.values())
        self.load(restart)
        return time

    def enter(self, name, hours):
        """An event that begins so many hours from now."""
        start, own = ROWS[self.row][0][1] + round(3600 * hours), PLANT_EVENTS[name]
        event = replace(own, start=start, end=start + own.end if own.end else None)
        if event not in self.events.values():
            (entry,) = self.pipeline.enter([self.named(event)], "a test")
            self.events[entry.id] = event

    def void(self, place):
        if self.events:
            del self.events[identity := [*self.events][place % len(self.events)]]
            self.pipeline.enter([], "a test", [identity])

    def named(self, event):
        names = {tag["address"]: name for name, tag in self.content["tags"].items()}
        return replace(event, target=names.get(event.target, event.target))

    def load(self, restart=False):
        if restart:
            self.restart()
        else:
            self.service.worker.load(self.plant())

    def standing_events(self):
        return [*map(self.named, self.events.values())]

    def assert_as_replayed(self):
        self.finish()
        plant = with_events(self.plant(), self.standing_events())
        assert_as_replayed(self.pipeline, by_position(plant, self.sent), plant)

    def restart(self):
        """Nothing is done at a stop but to close the database, so this is also a crash."""
        self.close()
        self.open()
