"""Events in the service: mistakes are put right, and the loop closes on the right thing."""

import shutil
from contextlib import closing
from copy import deepcopy

import pytest
import yaml

from adapters.sources.base import Kind
from monitor import Engine
from monitor.core.events import EventKind, PlantEvent
from monitor.engine.loader import load_plant
from monitor.service.ingest.intake import Arrival
from monitor.service.recompute.job import start_of_unfinished
from monitor.service.service import Service
from rules.alarms.order_states import OrderEvent
from tests.support import boiler
from tests.support.boiler import DAY, START, Fault
from tests.support.driven import Run
from tests.support.live_plant import in_process

INTERVAL = 150.0
STEAM = "FT-steam"


class Story(Run):
    """A boiler with these faults, which runs for as long as a test says."""

    def __init__(self, folder, *faults, without=(), extra=""):
        self.path, self.now, self.day = folder / "plant.yaml", 0.0, 0.0
        self.history = boiler.make_history(4, faults=faults, interval=INTERVAL)
        self.content = yaml.safe_load(boiler.plant_text(without, extra))
        self.content["sources"] = {"dcs": {"type": "mqtt", "host": "127.0.0.1", "lateness": "0 s"}}
        for name, tag in self.content["tags"].items():
            tag["address"] = name
        self.open()

    def until(self, day):
        times, values, _ = self.history
        rows = (times >= START + self.day * DAY) & (times < START + day * DAY)
        names = {tag["address"]: name for name, tag in self.content["tags"].items()}
        samples = [
            (names[tag], time, value, Kind.READING)
            for time, row in zip(times[rows].tolist(), values[rows].tolist(), strict=True)
            for tag, value in zip(boiler.TAGS, row, strict=True)
            if tag in names
        ]
        self.day, self.now = day, self.now + 0.01
        self.pipeline.receive([Arrival("dcs", samples)], self.now)
        while self.pipeline.close_windows(self.now):
            pass
        return self

    def twin(self, folder):
        """The same service from here on, in another folder."""
        self.close()
        shutil.copytree(self.path.parent, folder)
        other = object.__new__(Story)
        vars(other).update(vars(self), path=folder / "plant.yaml", content=deepcopy(self.content))
        self.open()
        other.open()
        return other

    def enter(self, kind, target, value=None, day=None, end=None, void=(), **more):
        start = self.pipeline.present if day is None else START + day * DAY
        event = PlantEvent(start, end and START + end * DAY, EventKind(kind), target, value, **more)
        *_, entry = self.pipeline.enter([event], "bob", void)
        self.finish()
        return entry.id

    def void(self, identity):
        self.pipeline.enter([], "ann", [identity])
        self.finish()

    @property
    def founded(self):
        orders = (order for order in self.service.alarms.orders if not order.unfounded)
        return sorted(orders, key=lambda order: order.created)

    @property
    def orders(self):
        """Each one's tag and state, and whether its fault lasts."""
        return [(o.request.tag, o.state, o.cleared is None) for o in self.founded]

    @property
    def calibrations(self):
        return [c for past in self.service.alarms.histories.values() for c in past.calibrations]

    @property
    def sounding(self):
        alarms = self.service.alarms.alarms
        return [a.condition.rule for a in alarms if a.active and a.state != "suppressed"]

    def state(self):
        """All that a mistake must leave no mark on."""
        archive = self.pipeline.archive
        findings = sorted(
            (f.id.rstrip("+"), f.tags, f.confirmed, f.began, f.cleared or 0, round(f.bias or 0, 3))
            for f in archive.findings()
            if not f.withdrawn
        )
        # The running day is stored once an hour, at whichever window, so bring it up to now.
        engine = Engine(self.pipeline.plant, saved=self.pipeline.engine.save())
        running = [t for t in engine.settle_totals() if t.end > engine.closed_until]
        days = [t for t in (*archive.totals("day"), *running) if t.period == "day" and t.covered]
        totals = {t.key: round(t.corrected, 3) for t in days}
        verdicts = [(c.tag, c.as_found, c.verdict, c.order) for c in self.calibrations]
        assert totals
        return findings, self.orders, verdicts, self.sounding, totals


@pytest.fixture(scope="module")
def _ordered(tmp_path_factory):
    faults = Fault(STEAM, 10, day=0.6, until=1.8), Fault(STEAM, kind="bad", day=2.9)
    extra = "work_orders: {after: 1 h, quiet: 6 h}"
    with closing(Story(tmp_path_factory.mktemp("ordered"), *faults, extra=extra)) as story:
        assert story.until(1.2).orders == [(STEAM, "released", True)]
        yield story


@pytest.fixture
def story(_ordered, tmp_path):
    """The steam meter is 10 % high and has its order. It is mended at day 1.8, and dies at 2.9."""
    with closing(_ordered.twin(tmp_path / "story")) as story:
        yield story


@pytest.fixture
def control(_ordered, tmp_path):
    with closing(_ordered.twin(tmp_path / "control")) as story:
        yield story


@pytest.mark.parametrize(("tag", "error"), [(STEAM, 10.0), (STEAM, -10.0), ("FT-feed", 10.0)])
def test_a_void_leaves_the_state_of_never_having_entered_it(story, control, tag, error):
    wrong = story.enter("calibration", tag, error)
    assert story.until(1.7).state() != control.until(1.7).state()
    story.restart()
    story.void(wrong)
    assert story.state() == control.state()
    assert story.founded == control.founded


def test_a_recomputation_is_under_way_until_its_outcome_is_published(story, monkeypatch):
    pipeline, shares = story.pipeline, []
    take = pipeline.alarms.take

    def asked_meanwhile(*results):
        shares.append(pipeline.recomputed_share)
        take(*results)

    monkeypatch.setattr(pipeline.alarms, "take", asked_meanwhile)
    story.enter("exclude", "B1", day=0.25, end=0.5)
    assert (shares[-1], pipeline.recomputed_share) == (1.0, None)


def test_a_fault_that_outlasts_its_calibration_gets_a_new_order(story):
    story.enter("calibration", STEAM, 10.0)
    assert story.pipeline.activity.recomputations == 0 and story.pipeline.findings == ()
    assert story.until(1.7).orders == [(STEAM, "closed", False), (STEAM, "released", True)]


def test_a_wrong_sign_is_corrected(story, control):
    wrong = story.until(1.8).enter("calibration", STEAM, -10.0)
    control.until(1.8).enter("calibration", STEAM, 10.0)
    assert [done.verdict for done in story.calibrations] == ["false_alarm"]
    time = (story.calibrations[0].time - START) / DAY
    story.until(2.2).enter("calibration", STEAM, 10.0, day=time, void=[wrong])
    assert story.state() == control.until(2.2).state()
    assert [(c.verdict, c.size_agrees) for c in story.calibrations] == [("fault_found", True)]


def test_a_calibration_belongs_to_the_order_of_its_own_time(story):
    assert story.until(3.5).orders == [(STEAM, "released", False), (STEAM, "released", True)]
    story.enter("calibration", STEAM, 10.0, day=1.8)
    assert story.orders == [(STEAM, "closed", False), (STEAM, "released", True)]
    assert [done.verdict for done in story.calibrations] == ["fault_found"]
    assert [finding.kind for finding in story.pipeline.findings] == ["sensor_bad"]


@pytest.mark.parametrize("day", [1.8, None])
def test_paperwork_that_is_16_hours_late_scores_the_fault_that_was_named(story, day):
    key = story.service.alarms.orders[0].request.key
    planner = story.pipeline.alarms.service.manager.planner
    del planner.orders[key], planner.cases[STEAM]
    planner.after = 10 * DAY  # so that no order remembers the fault
    assert story.until(1.8 + 16 / 24).pipeline.findings == ()
    story.enter("calibration", STEAM, 10.0, day=day)
    assert [done.verdict for done in story.calibrations] == ["fault_found"]


def test_an_exclusion_withdraws_the_order_and_its_void_brings_it_back(story, control):
    excluded = story.enter("exclude", STEAM, day=0.55)
    assert (story.orders, story.sounding, story.pipeline.findings) == ([], [], ())
    assert [order.state for order in story.service.alarms.orders] == ["withdrawn"]
    story.void(excluded)
    assert story.state() == control.state()


@pytest.mark.parametrize("target", [STEAM, "B1"])
def test_no_alarm_comes_from_what_is_excluded(story, target):
    story.enter("exclude", target)
    assert story.until(1.5).sounding == [] and story.pipeline.activity.recomputations == 0


def test_an_order_is_withdrawn_when_high_turns_out_to_be_low(story):
    change = {"from": "2026-03-02 14:24", "tags": {STEAM: {"unit": "klb/h"}}}
    story.content["changes"] = [change]
    story.restart()
    story.finish()
    story.until(1.4)
    said = [(o.request.bias > 0, o.state) for o in story.service.alarms.orders]
    assert said[0] == (True, "withdrawn") and (True, "released") not in said


def test_a_cancelled_order_is_not_raised_again_and_can_be_released_again(story):
    alarms, key = story.pipeline.alarms, story.service.alarms.orders[0].request.key
    alarms.act(type(alarms.service).decide, key, OrderEvent.CANCEL, "ann", "Due at the stop.")
    assert story.until(1.5).orders == [(STEAM, "cancelled", True)]
    alarms.act(type(alarms.service).decide, key, OrderEvent.APPROVE, "ann", "")
    assert story.orders == [(STEAM, "released", True)]


def test_a_confirming_note_reaches_the_order_that_exists_and_leaves_with_its_void(story):
    word = story.enter("confirmation", STEAM, note="Seen on site")
    assert [o.confirmation for o in story.service.alarms.orders] == [
        'Confirmed by bob: "Seen on site".'
    ]
    story.void(word)
    assert [(o.confirmation, o.state) for o in story.service.alarms.orders] == [("", "released")]


def test_a_void_goes_back_no_further_than_the_last_checkpoint_before_it(story):
    story.until(2.1).until(2.3).pipeline.enter(
        [], "ann", [story.enter("calibration", "TT-air", 0.1)]
    )
    assert start_of_unfinished(story.store) == pytest.approx(START + 2.1 * DAY, abs=600)


def test_the_wrong_suspect_is_confirmed_and_taken_back(tmp_path):
    (folder := tmp_path / "story").mkdir()
    fault, without = Fault("FT-feed", 10, day=0.6), ("FT-gas", "FT-air")
    with closing(Story(folder, fault, without=without).until(1.0)) as story:
        (group,) = story.pipeline.findings
        assert group.tags == ("FT-feed", STEAM)
        with closing(story.twin(tmp_path / "control")) as control:
            story.pipeline.confirm(STEAM, "ann", "A guess")
            assert story.until(1.2).orders == [(STEAM, "released", True)]
            story.void(1)
            assert story.state() == control.until(1.2).state()
        story.pipeline.confirm("FT-feed", "ann", "")
        assert story.orders == [("FT-feed", "released", True)]


def test_a_calibration_of_the_wrong_suspect_is_corrected(tmp_path):
    (folder := tmp_path / "story").mkdir()
    fault, without = Fault("FT-feed", 10, day=0.6, until=1.0), ("FT-gas", "FT-air")
    with (
        closing(Story(folder, fault, without=without).until(1.0)) as story,
        closing(story.twin(tmp_path / "control")) as control,
    ):
        day = (story.pipeline.present - START) / DAY
        wrong = story.enter("calibration", STEAM, -10.0)
        control.enter("calibration", "FT-feed", 10.0)
        story.until(1.3).enter("calibration", "FT-feed", 10.0, day=day, void=[wrong])
        assert story.state() == control.until(1.3).state()
        assert [(c.tag, c.verdict) for c in story.calibrations] == [("FT-feed", "suspect_faulty")]


def test_a_person_can_say_that_the_plant_file_is_right(tmp_path):
    with closing(Story(tmp_path, Fault("FT-gas", 8)).until(1.0)) as story:
        assert [finding.kind for finding in story.pipeline.findings] == ["configuration"]
        story.pipeline.confirm("FT-gas", "ann", "The gas is as described")
        assert story.orders == [("FT-gas", "released", True)]
        story.restart()
        (finding,) = story.until(1.3).pipeline.findings
        assert finding.confirmed and finding.tags == ("FT-gas",)
        story.void(1)
        assert [finding.kind for finding in story.pipeline.findings] == ["configuration"]
        assert story.orders == []


def test_the_command_adds_lists_and_voids_and_events_follow_a_rename(story, tmp_path):
    def events(*arguments):
        done = in_process("events", story.path, *arguments)
        return done.stdout + done.stderr

    story.close()
    (file := tmp_path / "events.csv").write_text(
        "start;end;kind;target;value;unit;accuracy;note\n"
        "2026-03-03 02:00;;calibration;FT-steam;7,2;%;;as found\n"
        "2026-03-03 03:00;;reading;B1.air.humidity;0,01;kg/kg;0,001;\n"
        "2026-03-03 03:00;;calibration;FT-air;72;%;;\n"
    )
    added = events("--add", file)
    assert "event 1: FT-steam was calibrated" in added and "error of +7.2 %" in added
    assert added.count("warning") == added.count("event 3: That is a very large error") == 1
    assert "Recomputed." in added
    assert "known already: 3" in events("--add", file)
    assert "Voided event 3" in events("--void", "3")
    assert "event 3 is void already" in events("--void", "3")
    assert "there is no event 9" in events("--void", "9")
    story.open()
    assert story.orders == [(STEAM, "closed", False)] and story.pipeline.recomputer.plan is None
    story.edit("rename", restart=True)
    story.close()
    (name,) = set(story.content["tags"]) - set(boiler.TAGS)
    assert events().splitlines()[1:] == [
        f"2026-03-03 02:00,,calibration,{name},7.2,%,,as found,1",
        "2026-03-03 03:00,,reading,B1.air.humidity,0.01,kg/kg,0.001,,2",
    ]
    assert in_process("backup", story.path, tmp_path / "copy").returncode == 0
    events("--void", "1")
    assert in_process("restore", story.path, tmp_path / "copy").returncode == 0
    with closing(Service(load_plant(story.path))) as service:
        assert [entry.is_void for entry in service.events.entries] == [False, False, True]
