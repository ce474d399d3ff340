"""A live site whose plant file a test edits, and the replay that it should then agree with."""

import json
from math import inf

import numpy as np
import yaml
from paho.mqtt import publish

from monitor.core.results import join_results
from monitor.engine.engine import Engine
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
    positions = {tag.address: n for n, tag in enumerate(plant.settings.tags.values())}
    known = [(positions[topic], at, value) for topic, at, value in samples if topic in positions]
    return tuple(map(np.array, zip(*known, strict=True)))


def rename(old, new, **more):
    def change(plant):
        tags = plant["tags"].items()
        plant["tags"] = dict(
            (new, tag | more) if name == old else (name, tag) for name, tag in tags
        )

    return change


def assert_as_replayed(pipeline, samples):
    """The stored results and the open findings are those of one run over these samples."""
    engine = Engine(pipeline.plant)
    engine.add(*samples)
    expected = engine.advance(pipeline.closed_until)
    assert np.isfinite(expected.kpis.value).any()  # NaN is equal to NaN below
    for place, unit in enumerate(expected.equipment):
        stored = join_results(pipeline.archive.between(unit, -inf, inf))
        np.testing.assert_array_equal(stored.end, expected.end)
        np.testing.assert_array_equal(stored.state[:, 0], expected.state[:, place])
        np.testing.assert_array_equal(stored.span_start[:, 0], expected.span_start[:, place])
        for name in ("kpis", "sensors", "balances"):
            ours, theirs = getattr(stored, name), getattr(expected, name)
            own = [n for n, column in enumerate(theirs.columns) if column.equipment == unit]
            assert list(ours.columns) == [theirs.columns[n] for n in own]
            np.testing.assert_allclose(ours.value, theirs.value[:, own], rtol=1e-5, atol=1e-5)
            np.testing.assert_array_equal(ours.flag, theirs.flag[:, own])

    def essentials(findings):
        return sorted(
            (f.kind, f.equipment, f.tags, f.began, f.confirmed, f.headline) for f in findings
        )

    assert essentials(pipeline.findings) == essentials(engine.findings), (
        pipeline.findings,
        engine.findings,
    )
