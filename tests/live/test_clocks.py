"""Each outcome under "Clocks" in docs/time.md, on a clock that the test turns."""

import math
import random
from types import SimpleNamespace

import numpy as np
import pytest

from adapters.sources.base import Kind, Relayed
from monitor.plant.sections.live import SourceSettings
from monitor.service.clocks.tag import TagClock
from monitor.service.clocks.verdicts import Clocks
from monitor.service.clocks.watch import ClockWatch
from monitor.service.ingest.timeline import SAMPLE, Timeline

WALL = 1_800_000_000.0
PAST = WALL - 90 * 86400
HOUR, STEP = 3600.0, 10.0


class Rig:
    """The clocks and the timeline together. Tags are letters; a capital is held by exception.

    A sample's value is the true time at which it was taken.
    """

    def __init__(self, tags, host=0.0):
        self.tags, self.host = tags, host
        self.now, self.rows, self.said = 0.0, [], set()
        analysis = SimpleNamespace(window=2 * STEP, step=STEP)
        settings = SimpleNamespace(sources={"dcs": SourceSettings()}, analysis=analysis)
        self.plant = SimpleNamespace(settings=settings, tag_index={t: tags.index(t) for t in tags})
        self._start({}, None)

    def _start(self, saved, closed):
        tags = {tag: TagClock(tag, "dcs", 30.0, 35.0) for tag in self.tags}
        self.clocks = Clocks.restored(tags, saved, closed, self.now, self.true + self.host)
        self.watch = ClockWatch(self.plant)
        self.timeline = Timeline(self.plant, {"dcs": {t: t.isupper() for t in tags}}, closed)
        self.timeline.link_up("dcs", False, self.now)

    def restart(self, after=1):
        self.now += after
        self._start(self.clocks.save(), self.closed)

    @property
    def true(self):
        return WALL + self.now

    @property
    def closed(self):
        return self.timeline.closed if self.timeline.started else None

    def send(self, tags, stamp, value=None, kind=Kind.READING):
        samples = [(tag, stamp, self.true if value is None else value, kind) for tag in tags]
        self.clocks.put("dcs", samples, self.now)
        self.watch.samples_came(self.now)
        self.clocks.settle_held(self.now)
        self._pass_on()

    def _pass_on(self):
        line, wall = self.timeline, self.true + self.host
        for samples in self.clocks.take().values():
            self.rows += line.admit("dcs", samples, self.now, wall).tolist()
        if line.started or line.ready_to_start():
            watermark = line.watermark(self.now, wall)
            if watermark >= line.closed:
                if not line.started:
                    self.rows = line.start(np.array(self.rows, SAMPLE)).tolist()
                if watermark >= line.closed + STEP:
                    self.watch.results_came([SimpleNamespace(state=np.array([[-1]]))])
                self.clocks.closed = line.closed = max(line.closed, watermark // STEP * STEP)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.clocks.review(self.now, self.true + self.host)
            self.watch.evaluate(self.clocks, self.now)
            self.said |= self.watch.troubles.keys()
            self._pass_on()

    def live(self, seconds, every=1, **errors):
        """Each group of tags sends the time on its own clock, or what a function gives."""
        for _ in range(seconds // every):
            self.wait(every)
            for tags, error in errors.items():
                self.send(tags, error() if callable(error) else self.true + error)

    def stream(self, tags, start, rows, every=60):
        for row in range(rows):
            self.now += 0.001
            self.send(tags, start + row * every, start + row * every)

    def errors(self, tag):
        """How far from its true time each of its samples was placed."""
        return [t - value for n, t, value, _ in self.rows if n == self.tags.index(tag)]

    @property
    def lost(self):
        refused = sum(n for (_, why), n in self.timeline.refused.items() if why != "duplicate")
        return refused + len(getattr(self.timeline, "late", ()))

    def assert_current(self):
        assert self.true - 2 * STEP <= self.closed <= self.true
        assert self.lost == 0

    def report(self):
        return " ".join(trouble.evidence for trouble in self.watch.troubles.values())


WRONG = [120, 1800, HOUR, 20 * HOUR, 400 * 86400, -120, -HOUR, -5 * HOUR, -400 * 86400, -WALL]


@pytest.mark.parametrize("error", WRONG)
@pytest.mark.parametrize("wrong", ["c", "abc", "ABC"])
def test_a_clock_that_goes_wrong_is_corrected_reported_and_trusted_again(error, wrong):
    tags = "ABC" if wrong.isupper() else "abc"
    rig, right = Rig(tags), {"ab": 0} if wrong == "c" else {}
    rig.live(30, **{tags: 0})
    rig.live(60, **right, **{wrong: error})
    rig.assert_current()
    assert tags[-1] in rig.report().split(" are ")[0].split(" of ")[1]
    rig.live(30, **{tags: 0})
    rig.assert_current()
    assert rig.watch.troubles == {}
    assert len(rig.errors(tags[-1])) >= 115
    assert np.abs(rig.errors(tags[-1])).max() <= 5


@pytest.mark.parametrize("error", WRONG)
@pytest.mark.parametrize("tags", ["abc", "ABC"])
def test_one_device_that_is_wrong_from_the_start_keeps_its_meters(error, tags):
    rig = Rig(tags)
    rig.live(60, **{tags[:1]: 0, tags[1:]: error})
    rig.assert_current()
    assert rig.errors(tags[2]) == [0] * 60
    assert rig.watch.wrong == {"dcs": 2}


@pytest.mark.parametrize(
    ("before", "count"),
    [(0, 1), (0, 3), (2, 1), (2, 3), (2, 30), (30, 1), (30, 3), (30, 30), (30, 500)],
)
def test_a_burst_stamped_20_hours_ahead_closes_no_window(count, before):
    rig = Rig("abc")
    rig.live(before, abc=0)
    rig.stream("abc", rig.true + 20 * HOUR, count, every=1)
    rig.wait(2)
    if before == 30:
        rig.restart()
    rig.live(40, abc=0)
    rig.assert_current()


@pytest.mark.parametrize("count", [30, 500])
def test_a_long_burst_with_nothing_before_it_is_taken_for_a_simulation_and_then_reported(count):
    rig = Rig("abc")
    rig.stream("abc", start := rig.true + 20 * HOUR, count, every=1)
    rig.wait(2)
    assert rig.errors("a") == [0] * count
    rig.live(40, abc=0)
    assert start < rig.closed <= start + count + STEP
    assert rig.clocks.stranded and "in the future" in rig.report()


@pytest.mark.parametrize("count", [3, 30])
def test_a_burst_ahead_closes_no_window_in_streamed_history(count):
    rig = Rig("abc")
    rig.stream("abc", PAST, 100)
    rig.stream("abc", PAST + 20 * HOUR, count)
    rig.wait(2)
    rig.stream("abc", PAST + 6000, 100)
    assert (rig.lost, rig.closed) == (0, PAST + 11930)


@pytest.mark.parametrize("start", [PAST, WALL - HOUR, WALL, WALL + 400 * 86400])
@pytest.mark.parametrize("tags", ["abc", "ABC"])
def test_history_and_simulations_keep_their_times_gaps_included(start, tags):
    rig = Rig(tags)
    rig.stream(tags, start, 300)
    rig.stream(tags, start + 9 * HOUR, 20)
    rig.wait(10)
    assert (rig.errors(tags[0])[1:], rig.lost, rig.said) == ([0] * 319, 0, set())


def test_a_backlog_after_an_outage_keeps_its_times_even_if_it_is_slow_to_catch_up():
    rig = Rig("ab")
    rig.live(30, ab=0)
    rig.wait(600)
    for row in range(31, 1231):
        rig.wait(row % 2)
        rig.send("ab", WALL + row, WALL + row)
    assert (rig.errors("a"), rig.lost, rig.said) == ([0] * 1230, 0, set())


@pytest.mark.parametrize("error", [HOUR, -HOUR])
def test_the_backlog_of_a_device_whose_clock_is_wrong_is_corrected_too(error):
    rig = Rig("ab")
    rig.live(30, a=0, b=error)
    rig.wait(7200)
    for second in range(40, 7230, 10):
        rig.send("a", WALL + second, WALL + second)
        rig.send("b", WALL + second + error, WALL + second)
    assert rig.errors("b") == rig.errors("a") == [0] * 749


def test_a_clock_that_was_mended_during_a_silence_as_long_as_its_error():
    rig = Rig("ab")
    rig.live(30, a=0, b=600)
    rig.live(610, a=0)
    rig.live(30, ab=0)
    assert (rig.errors("b")[-20:], rig.watch.troubles) == ([0] * 20, {})


def test_a_gateway_that_sends_in_batches_has_no_wrong_clock():
    rig = Rig("ab")
    for _ in range(6):
        rig.wait(300)
        rig.stream("ab", rig.true - 290, 30, every=10)
    assert (set(rig.errors("a")), rig.lost, rig.said) == ({0}, 0, set())


@pytest.mark.parametrize("frozen_at", [WALL + 20, WALL - 3 * HOUR, WALL + 3 * HOUR])
@pytest.mark.parametrize("before", [0, 20])
@pytest.mark.parametrize("tags", ["ab", "AB"])
def test_frozen_timestamps_give_way_to_the_servers(frozen_at, before, tags):
    rig = Rig(tags)
    rig.live(before, **{tags: 0})
    rig.live(60, **{tags: lambda: Relayed(frozen_at, rig.true - 0.25)})
    rig.assert_current()
    assert rig.errors(tags[0])[-50:] == [-0.25] * 50
    assert "are frozen" in rig.report()
    rig.live(20, **{tags: 0})
    rig.assert_current()
    assert rig.watch.troubles == {}


@pytest.mark.parametrize("order", ["ABC", "CBA", "BCA"])
@pytest.mark.parametrize("wait", [0, 1, 50])
def test_the_values_that_stood_on_connecting_do_not_set_the_start(order, wait):
    rig = Rig("ABC")
    errors = {"A": 0, "B": HOUR, "C": lambda: WALL - 5 * HOUR}
    for tag, stamp in {"A": WALL - 40, "B": WALL + HOUR, "C": WALL - 5 * HOUR}.items():
        rig.send(tag, stamp, kind=Kind.CURRENT)
    rig.wait(wait)
    rig.live(30, **{tag: errors[tag] for tag in order})
    rig.assert_current()
    assert (min(row[1] for row in rig.rows) >= WALL - 40, rig.watch.wrong) == (True, {"dcs": 2})


@pytest.mark.parametrize("constant", ["c", "C"])
def test_a_constant_that_is_repeated_with_its_old_time_is_a_present_reading(constant):
    rig = Rig("ab" + constant)
    for second in range(120):
        rig.live(1, ab=0)
        rig.send(constant, PAST, 7.0)
        if second == 60:
            rig.restart()
    rig.assert_current()
    assert (rig.rows[-1][:3], rig.said) == ((2, rig.true, 7.0), set())


def test_a_gateway_that_repeats_everything_gives_no_results_and_is_not_ready():
    rig = Rig("ab")
    rig.live(20, ab=0)
    for _ in range(120):
        rig.wait(1)
        rig.send("ab", WALL + 20, WALL + 20)
    assert (rig.watch.troubles["no_results"].unready, len(rig.rows)) == (True, 40)
    rig.live(30, ab=0)
    assert rig.watch.troubles == {}


def test_local_time_sent_as_utc_through_a_change_of_the_clocks_and_a_restart():
    rig = Rig("ab")
    for error in (-4 * HOUR, -5 * HOUR, -4 * HOUR):
        rig.live(200, ab=error)
        rig.restart()
    assert np.abs(rig.errors("a")[-150:]).max() == 0
    assert rig.true - 2 * STEP <= rig.closed <= rig.true


def test_a_slow_tag_is_corrected_with_its_device():
    rig = Rig("ABC")
    rig.live(60, A=0, B=-HOUR)
    rig.send("C", rig.true - HOUR)
    assert rig.errors("C") == [0]


def test_a_device_that_reports_once_a_minute():
    rig = Rig("abc")
    rig.live(600, every=60, ab=0, c=-HOUR)
    assert (rig.errors("c")[-7:], rig.lost) == ([0] * 7, 0)


def test_a_clock_that_drifts_is_corrected_each_time_it_passes_the_tolerance():
    rig = Rig("abc")
    rig.live(4000, every=4, ab=0, c=lambda: WALL + rig.now * 1.02)
    rig.assert_current()
    assert np.abs(rig.errors("c")).max() <= 31


@pytest.mark.parametrize("host", [500.0, 400 * 86400, -WALL + 60])
def test_the_plants_time_is_followed_while_the_host_is_wrong(host):
    rig = Rig("ab", host=host)
    rig.live(60, ab=0)
    rig.assert_current()
    assert "Results carry the plant's time" in rig.report()
    rig.host = 0.0
    rig.live(90, ab=0)
    rig.assert_current()
    assert (set(rig.errors("a")), rig.watch.troubles) == ({0}, {})


def test_the_only_clock_is_followed_while_it_is_behind_and_then_mended():
    rig = Rig("ab")
    rig.live(60, ab=-500)
    assert (set(rig.errors("a")), rig.said) == ({-500}, {"clock_wrong"})
    rig.live(60, ab=0)
    rig.assert_current()
    assert rig.watch.troubles == {}


@pytest.mark.parametrize("jump", [400 * 86400, 20 * HOUR, -20 * HOUR])
@pytest.mark.parametrize("stamps", ["plant", "host", "receipt"])
def test_a_short_jump_of_the_host_ages_nothing_and_moves_no_window(jump, stamps):
    rig = Rig("ab")
    stamp = {"plant": 0, "host": lambda: rig.true + rig.host, "receipt": math.nan}[stamps]
    for rig.host in (0, jump, 0):
        rig.live(20, ab=stamp)
        rig.assert_current()
        assert abs(rig.clocks.host.aged - rig.true) < 1
        assert ("has jumped" in rig.report()) == bool(rig.host)


def test_a_start_under_a_host_clock_that_is_ahead_ages_nothing():
    rig = Rig("ab")
    rig.live(20, ab=0)
    rig.host = 400 * 86400
    rig.restart()
    rig.live(200, ab=0)
    rig.assert_current()
    assert abs(rig.clocks.host.aged - rig.true) < 700


def test_a_lasting_step_of_every_clock_is_believed():
    rig = Rig("ab")
    rig.live(20, ab=0)
    rig.host = 5 * HOUR  # as after a virtual machine's pause
    rig.live(100, ab=5 * HOUR)
    assert (rig.errors("a")[-1], rig.watch.troubles) == (5 * HOUR, {})
    assert rig.clocks.host.aged == rig.true + 5 * HOUR


def test_samples_that_wait_for_a_verdict_outlast_a_restart():
    rig = Rig("ab")
    rig.live(20, ab=0)
    rig.live(2, a=0, b=-HOUR)
    rig.restart()
    rig.live(20, a=0, b=-HOUR)
    assert len(rig.errors("b")) == 42


def test_windows_that_were_closed_in_the_future_are_noticed():
    rig = Rig("ab")
    rig._start({}, WALL + 20 * HOUR)
    rig.live(10, ab=0)
    assert "ends 20 h in the future" in rig.report()


@pytest.mark.parametrize("seed", range(20))
def test_whatever_the_clocks_did_no_window_is_in_the_future_and_all_recovers(seed):
    rig, pick = Rig("abCD"), random.Random(seed).choice
    rig.live(10, abCD=0)
    for _ in range(8):
        frozen = rig.true + pick([0, -HOUR, HOUR])
        habits = [0, 0, *WRONG, math.nan, lambda frozen=frozen: frozen]
        rig.live(pick([1, 3, 8, 40]), a=pick(habits), bC=pick(habits), D=pick(habits))
        assert rig.closed <= rig.true
        if pick([True, False, False, False]):
            rig.restart()
    rig.live(60, abCD=0)
    assert rig.true - 2 * STEP <= rig.closed <= rig.true
    assert (rig.watch.troubles, rig.clocks.held) == ({}, [])
