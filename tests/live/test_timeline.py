"""Each outcome under "Time" in docs/live.md, on a clock that the test turns."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from adapters.sources.base import Kind
from monitor.engine.record.samples import SampleStatus
from monitor.plant.sections.live import SourceSettings
from monitor.service.ingest import timeline
from monitor.service.ingest.timeline import SAMPLE, Timeline

WALL = 1_800_000_000.0
PAST = WALL - 90 * 86400
STEP = 300.0


class Rig:
    """Drives a Timeline as the service does. Tags are letters; a capital is held by exception."""

    def __init__(self, closed=None, stored=(), **sources):
        self.tags = "".join(sources.values())
        settings = SimpleNamespace(
            sources=dict.fromkeys(sources, SourceSettings()),
            analysis=SimpleNamespace(window=4 * STEP, step=STEP),
        )
        plant = SimpleNamespace(
            settings=settings, tag_index={t: n for n, t in enumerate(self.tags)}
        )
        self.sources = sources
        held = {name: {tag: tag.isupper() for tag in tags} for name, tags in sources.items()}
        self.timeline = Timeline(plant, held, closed)
        self.timeline.restore(np.array(list(stored), SAMPLE))
        self.now, self.rows, self.watermark = 0.0, [], -math.inf
        for name in sources:
            self.timeline.link_up(name, False, 0.0)

    def send(self, tags, time, value=None, kind=Kind.READING):
        for tag in tags:
            source = next(name for name, own in self.sources.items() if tag in own)
            sample = tag, time, time if value is None else value, kind
            self.rows += self.timeline.admit(source, [sample], self.now, WALL + self.now).tolist()
            self.look()

    def look(self):
        line = self.timeline
        if not line.started and not line.ready_to_start():
            return
        watermark = line.watermark(self.now, WALL + self.now)
        if watermark >= line.closed:
            if not line.started:
                self.rows = line.start(np.array(self.rows, SAMPLE)).tolist()
            self.watermark = max(self.watermark, watermark)
            self.rows += line.losses(watermark).tolist()
            line.closed = max(line.closed, watermark // STEP * STEP)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.look()

    def stream(self, tags, start, rows, every=60):
        for row in range(rows):
            self.now += 0.001
            self.send(tags, start + row * every)

    def live(self, seconds, **skews):
        """Each second, each group of tags sends the time on its own clock."""
        for _ in range(seconds):
            self.wait(1)
            for tags, skew in skews.items():
                self.send(tags, WALL + self.now + skew)

    @property
    def refused(self):
        return {reason: count for (_, reason), count in self.timeline.refused.items()}

    def given(self, tag):
        own = [row for row in self.rows if row[0] == self.tags.index(tag)]
        return [(t, "lost" if status == SampleStatus.LOST else v) for _, t, v, status in own]


@pytest.mark.parametrize("start", [PAST, WALL, WALL + 400 * 86400])
@pytest.mark.parametrize("tags", ["abc", "ABC"])
def test_a_fast_stream_loses_nothing_and_its_last_window_closes(start, tags):
    rig = Rig(broker=tags)
    rig.stream(tags, start, 3000)
    assert (rig.refused, len(rig.rows)) == ({}, 9000)
    assert rig.timeline.closed == start + 2995 * 60
    rig.wait(6)
    assert rig.timeline.closed == start + 3000 * 60


@pytest.mark.parametrize(("start", "closed"), [(PAST, 900), (WALL - 900, 600)])
def test_a_window_that_is_part_filled_closes_only_at_the_end_of_old_history(start, closed):
    rig = Rig(broker="abc")
    rig.stream("abc", start, 12)
    rig.wait(29)
    assert rig.timeline.closed == start + 600
    rig.wait(2)
    assert rig.timeline.closed == start + closed


def test_history_with_a_gap_of_days():
    rig = Rig(broker="abc")
    rig.stream("abc", PAST, 20)
    rig.stream("abc", PAST + 9 * 86400, 20)
    assert (rig.refused, rig.timeline.closed) == ({}, PAST + 9 * 86400 + 900)


def test_one_tags_whole_history_after_anothers():
    rig = Rig(broker="abc")
    for tag in "abc":
        rig.stream(tag, PAST, 100)
    rig.wait(6)
    assert (rig.refused, len(rig.rows), rig.timeline.closed) == ({}, 300, PAST + 6000)


def test_a_stream_that_pauses_in_mid_row():
    rig = Rig(broker="abc")
    rig.stream("abc", PAST, 9)
    rig.send("ab", PAST + 540)
    rig.wait(20)
    rig.send("c", PAST + 540)
    assert rig.refused == {}


@pytest.mark.parametrize("skew", [0, -3600, 3600])
def test_in_real_time_the_watermark_trails_the_source_by_the_lateness(skew):
    rig = Rig(broker="abC")
    rig.live(20, abC=skew)
    assert (rig.watermark, rig.refused) == (WALL + 20 + skew - 5, {})


def test_slow_sampling_does_not_delay_a_window():
    rig = Rig(broker="ab")
    for _ in range(4):
        rig.send("ab", WALL + rig.now)
        rig.wait(900)
    assert (rig.watermark, rig.refused) == (WALL + 3600 - 5, {})


@pytest.mark.parametrize("leap", [120, 7200, 86400 * 365, -86400 * 365, 1e300, -WALL])
@pytest.mark.parametrize("wild", ["a", "abc", "ABC"])
@pytest.mark.parametrize("first", [False, True])
def test_one_wild_timestamp_does_not_move_the_watermark(leap, wild, first):
    tags = "ABC" if wild.isupper() else "abc"
    rig = Rig(broker=tags)
    rig.live(0 if first else 10, **{tags: 0})
    for _ in range(2):  # and its redelivery
        rig.send(wild, WALL + leap)
    rig.live(10, **{tags: 0})
    assert rig.watermark == WALL + rig.now - 5
    assert min(row[1] for row in rig.rows) >= WALL


def test_a_wild_timestamp_at_the_end_of_a_fast_stream():
    rig = Rig(broker="abc")
    rig.stream("abc", PAST, 10)
    rig.send("abc", PAST + 86400)
    rig.wait(60)
    assert rig.timeline.closed == PAST + 600


def test_a_clock_that_leaps_years_ahead_is_refused_until_it_is_mended():
    rig = Rig(broker="abc")
    for skew in (0, 3e8, 0):
        rig.live(10, abc=skew)
    assert (rig.refused, rig.watermark) == ({"future": 30}, WALL + 25)


def test_one_device_whose_clock_is_ahead_does_not_make_the_others_late():
    rig = Rig(dcs="ABC")
    rig.live(400, AB=0, C=3600)
    assert (rig.refused, rig.watermark) == ({}, WALL + 395)


def test_windows_wait_for_a_source_whose_clock_is_behind():
    rig = Rig(broker="ab", dcs="CD")
    rig.live(400, ab=0, CD=-3600)
    assert (rig.refused, rig.watermark) == ({}, WALL + 395 - 3600)


def test_a_device_that_starts_years_behind_is_late_and_holds_nobody_up():
    rig = Rig(broker="abc")
    rig.live(40, ab=0, c=-8e8)
    assert (rig.refused, rig.watermark) == ({"late": 40}, WALL + 35)


def test_what_may_wait_for_a_laggard_is_bounded(monkeypatch):
    monkeypatch.setattr(timeline, "MAX_WAITING", 1000)
    rig = Rig(broker="ab", dcs="CD")
    rig.live(2000, ab=0, CD=-36000)
    assert rig.timeline.waiting() < 1700
    assert rig.refused["late"]


def test_out_of_order_duplicate_and_late():
    rig = Rig(broker="ab")
    rig.live(303, ab=0)
    rig.send("a", WALL + 303)
    rig.send("a", WALL + 299.5)
    rig.live(4, ab=0)
    rig.send("a", WALL + 298.5)
    times = [time for time, _ in rig.given("a")]
    assert (times.count(WALL + 303), WALL + 299.5 in times, WALL + 298.5 in times) == (
        1,
        True,
        False,
    )
    assert rig.refused == {"duplicate": 1, "late": 1}


def test_a_clock_that_has_stopped_cannot_fill_the_memory():
    rig = Rig(broker="a")
    for value in range(1000):
        rig.send("a", WALL, value)
    assert len(rig.rows) == 101


def test_a_silent_source_among_several_is_waited_for_only_so_long():
    rig = Rig(broker="ab", dcs="CD")
    rig.live(10, ab=0, CD=0)
    rig.timeline.link_down("dcs", rig.now)
    rig.live(25, ab=0)
    assert rig.watermark == WALL + 5
    rig.live(10, ab=0)
    assert rig.watermark == WALL + 40
    assert rig.given("C")[-1] == (WALL + 11, "lost")


def test_after_a_general_outage_every_backlog_is_waited_for():
    rig = Rig(one="ab", two="cd")
    rig.live(10, abcd=0)
    rig.wait(3600)
    assert rig.timeline.closed == WALL
    rig.stream("ab", WALL + 11, 3600, every=1)
    rig.wait(10)
    rig.stream("cd", WALL + 11, 3600, every=1)
    assert (rig.refused, rig.timeline.closed) == ({}, WALL + 3600)


def test_constant_values_hold_while_the_link_is_up_and_no_longer():
    rig = Rig(dcs="AB")
    rig.send("A", PAST, 7.0, Kind.CURRENT)
    rig.live(3, B=0)
    rig.wait(1000)
    assert (rig.given("A"), rig.watermark) == ([(WALL + 1, 7.0)], WALL + 1003 - 5)
    rig.timeline.link_down("dcs", rig.now)
    rig.wait(1000)
    assert rig.watermark == WALL + 1003 - 5


def test_an_outage_loses_only_the_values_that_changed_in_it():
    rig = Rig(dcs="AB")
    rig.live(10, AB=0)
    rig.timeline.link_down("dcs", rig.now)
    rig.wait(100)
    rig.timeline.link_up("dcs", False, rig.now)
    rig.send("A", WALL + 10, kind=Kind.CURRENT)
    rig.send("B", WALL + 110, 5.0, Kind.CURRENT)
    rig.live(10, B=0)
    assert rig.given("A")[-2:] == [(WALL + 9, WALL + 9), (WALL + 10, WALL + 10)]
    assert rig.given("B")[10:12] == [(WALL + 11, "lost"), (WALL + 110, 5.0)]


def test_a_restart_is_an_outage_too():
    stored = [(0, WALL + second, 1.0, SampleStatus.GOOD) for second in range(10)]
    rig = Rig(closed=WALL, stored=stored, dcs="AB")
    rig.send("A", WALL + 500, 2.0, Kind.CURRENT)
    rig.send("B", PAST, 3.0, Kind.CURRENT)
    assert rig.given("A") == [(WALL + 10, "lost"), (WALL + 500, 2.0)]
    assert (rig.given("B"), rig.refused) == ([(WALL, 3.0)], {})


def test_a_value_ends_even_if_it_is_lost_before_any_time_is_agreed():
    rig = Rig(edge="AB")
    rig.send("A", WALL, 4.0, Kind.CURRENT)
    rig.send("A", math.nan, math.nan, Kind.LOST)
    assert rig.given("A") == [(WALL, 4.0), (WALL + 0.001, "lost")]


def test_a_value_that_returns_with_its_old_time_holds_again():
    rig = Rig(edge="AB")
    rig.live(2, AB=0)
    rig.live(8, B=0)
    rig.send("A", WALL + 10, math.nan, Kind.LOST)
    rig.send("A", WALL + 2, 4.0, Kind.CURRENT)
    assert rig.given("A")[-2:] == [(WALL + 10.001, "lost"), (WALL + 10.001, 4.0)]


def test_a_late_change_of_a_held_value_still_replaces_it():
    rig = Rig(dcs="AB")
    rig.live(2, AB=0)
    rig.live(310, B=0)
    rig.send("A", WALL + 200, 4.0)
    assert (rig.given("A")[-1], rig.refused) == ((WALL + 300, 4.0), {"late": 1})
