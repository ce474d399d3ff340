"""A counter that comes through a broker, with a restart and a backlog."""

import pytest

from tests.support import servers
from tests.support.editing import EditedSite

LIFETIME = 123456789.1


class CountingSite(EditedSite):
    """Its steam meter sends a running total."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.total = LIFETIME
        self.edit(self._make_a_counter)

    def _make_a_counter(self, plant):
        (tag,) = (tag for tag in plant["tags"].values() if tag["measures"] == "B1.steam.flow")
        tag.update(unit="t", counter=True)
        self.topic = tag["address"]

    def make(self, hours):
        made = super().make(hours)
        for at, (topic, time, rate) in enumerate(made):
            if topic == self.topic:
                made[at] = topic, time, round(self.total, 3)
                self.total += rate / 60
        self.samples[-len(made) :] = made
        return made


def test_the_days_total_is_the_difference_of_what_was_sent(tmp_path):
    with (
        servers.Mosquitto(tmp_path) as broker,
        CountingSite(tmp_path, broker, start=1772409600 + 21 * 3600) as site,
    ):
        site.run(0.5, by_mqtt=True)
        site.restart()
        samples = site.make(1)
        site.feed([sample for sample in samples if sample[0] != site.topic])
        site.run(3)
        site.publish([sample for sample in samples if sample[0] == site.topic])
        site.settle()
        site.assert_as_replayed()
        sent = {time: total for topic, time, total in site.samples if topic == site.topic}
        days = site.service.worker.pipeline.archive.totals("day")
        day = min(total for total in days if (total.equipment, total.quantity) == ("B1", "steam"))
        assert day.measured == pytest.approx(sent[day.end] - LIFETIME, abs=1e-5)
