"""A live site whose plant file a test edits, and the replay that it should then agree with."""

import json
from math import inf

import numpy as np
import yaml
from paho.mqtt import publish

from monitor.core.results import windows_of
from monitor.engine.engine import Engine
from monitor.performance.savings.hours import furnaces, hour_of, hours_of, joined
from tests.support.servers import wait_until
from tests.support.site import MINUTE, Site


class EditedSite(Site):
    """It remembers every sample, by its topic."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.samples = []

    def make(self, hours):
        """The next samples, which have yet to be sent."""
        simulation, made = self.simulation, []
        for _ in range(round(60 * hours)):
            sample = simulation.advance(MINUTE)
            for tag, value in zip(simulation.tags, sample.readings.tolist(), strict=True):
                made.append((f"plant/{tag.name}", self._start + sample.time, value))
        self.samples += made
        return made

    def publish(self, samples):
        topics = {tag.address for tag in self.service.plant.settings.tags.values()}
        samples = [sample for sample in samples if sample[0] in topics]
        messages = [(topic, json.dumps({"value": v, "time": at}), 1) for topic, at, v in samples]
        before = self.service.links["dcs"].inlet.samples
        publish.multiple(messages, self._broker.host, self._broker.port)
        wait_until(lambda: self.service.links["dcs"].inlet.samples >= before + len(samples))
        self.portal.call(self.service.feed, [], [], [])

    def feed(self, samples):
        """Past the broker, which is quicker for the long spells between events."""
        self.portal.call(self.service.feed, *by_position(self.service.plant, samples))

    def run(self, hours, by_mqtt=False):
        (self.publish if by_mqtt else self.feed)(samples := self.make(hours))
        step = self.service.plant.settings.analysis.step
        due = (samples[-1][1] - MINUTE) // step * step
        wait_until(lambda: (self.service.closed_until or 0) >= due, 120, "the windows to close")

    def edit(self, change):
        plant = yaml.safe_load(self.path.read_text())
        change(plant)
        self.path.write_text(yaml.safe_dump(plant, sort_keys=False))

    def reload(self, change):
        self.edit(change)
        assert self.portal.call(self.service.reload)
        self.settle()

    def settle(self):
        pipeline = self.service.worker.pipeline

        def is_idle():
            return pipeline.recomputer.plan is None and not pipeline.samples.late.waiting

        wait_until(lambda: self.portal.call(self.service.worker.read, is_idle), 120, "recomputing")

    def journal(self):
        return self.get("journal", limit=500)["entries"][::-1]

    def assert_as_replayed(self):
        pipeline = self.service.worker.pipeline
        assert_as_replayed(pipeline, by_position(self.service.plant, self.samples))


def by_position(plant, samples):
    positions = {tag.address: plant.tag_index[n] for n, tag in plant.settings.tags.items()}
    known = [(positions[topic], at, value) for topic, at, value in samples if topic in positions]
    return tuple(map(np.array, zip(*known, strict=True)))


def rename(old, new, **more):
    def change(plant):
        tags = plant["tags"].items()
        plant["tags"] = dict(
            (new, tag | more) if name == old else (name, tag) for name, tag in tags
        )

    return change


def assert_as_replayed(pipeline, samples, plant=None):
    """The stored results and the open findings are those of one run over these samples."""
    plant, until, eras = plant or pipeline.plant, pipeline.closed_until, []
    engine = Engine(plant)
    engine.add(*samples)
    while (engine.closed_until or -inf) < until:
        eras.append(engine.advance(min(until, engine.next_change)))
    assert any(np.isfinite(own.kpis.value).any() for own in eras)  # NaN is equal to NaN below
    for expected in eras:
        era = plant.at(expected.end[-1] - plant.settings.analysis.step).in_service
        in_service = {*era.kpi_columns, *era.sensor_columns, *era.balance_columns}
        for place, unit in enumerate(expected.equipment):
            parts = pipeline.archive.between(unit, expected.end[0], expected.end[-1])
            if unit not in era.equipment:
                assert not parts
                continue
            np.testing.assert_array_equal(np.concatenate([p.end for p in parts]), expected.end)
            for stored in parts:  # one for each order that the columns have had
                same = windows_of(expected, np.isin(expected.end, stored.end))
                np.testing.assert_array_equal(stored.state[:, 0], same.state[:, place])
                np.testing.assert_array_equal(stored.span_start[:, 0], same.span_start[:, place])
                for name in ("kpis", "sensors", "balances"):
                    own = {c for c in in_service & {*getattr(same, name).columns} if c[0] == unit}
                    _assert_same(getattr(stored, name), getattr(same, name), own)

    _assert_same_hours(pipeline, plant, eras)

    # Totals are worked out once an hour, so only those of days that are over must agree.
    days = {t.key: t for own in eras for t in own.totals if t.period == "day"}
    stored_days = {total.key: total for total in pipeline.archive.totals("day")}
    assert stored_days.keys() <= days.keys()
    for key, total in days.items():
        if total.end <= until - 3600:
            np.testing.assert_allclose(stored_days[key].measured, total.measured, rtol=1e-6)
            np.testing.assert_allclose(stored_days[key].corrected, total.corrected, rtol=2e-3)

    def essentials(findings):
        return sorted(
            (f.kind, f.equipment, f.tags, f.began, f.confirmed, f.headline) for f in findings
        )

    assert essentials(pipeline.findings) == essentials(engine.findings), (
        pipeline.findings,
        engine.findings,
    )


def _assert_same_hours(pipeline, plant, eras):
    """The few hours in which a recomputation began may be part old and part new."""
    found = [hours_of(plant, results) for results in eras]
    for unit in furnaces(plant):
        expected = joined([own[unit] for own in found if unit in own])
        stored = pipeline.archive.hours.between(unit)
        np.testing.assert_array_equal(hour_of(stored.end), hour_of(expected.end))
        same = np.isclose(stored.output, expected.output, rtol=1e-5, equal_nan=True)
        same &= stored.running == expected.running
        assert (~same).sum() <= 2 + stored.count // 10


def _assert_same(ours, theirs, columns):
    assert set(ours.columns) == columns
    at = [theirs.columns.index(column) for column in ours.columns]
    np.testing.assert_allclose(ours.value, theirs.value[:, at], rtol=1e-5, atol=1e-5)
    np.testing.assert_array_equal(ours.flag, theirs.flag[:, at])
