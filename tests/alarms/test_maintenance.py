"""Withdrawing and calibrating, with a restart after every step."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.alarms.deliveries import Delivery
from monitor.alarms.renaming import with_new_names
from monitor.alarms.service import AlarmService
from monitor.core.results import Status
from rules.alarms.calibrations import track_record
from rules.alarms.order_states import OrderEvent
from tests.support.scripted import STEP, finding, windows
from tests.support.shift import HOOK, Shift


@pytest.fixture
def shift(tmp_path):
    return Shift(tmp_path, f"work_orders: {{targets: {{cmms: {HOOK}}}}}")


def orders(shift):
    return shift.alarm_service.view.orders


def test_a_fault_from_the_first_window_is_not_ordered(shift):
    fault = finding(shift.time, "B1-FT3", from_start=True)
    assert shift.run(12, fault) == ["meter_suspects"] and not orders(shift)
    assert "plant file could be the cause" in shift.alarm("meter_suspects").condition.cause


def test_a_mistake_in_the_plant_file_has_its_own_alarm_and_never_an_order(shift):
    mistake = finding(shift.time, "B1-FT1", kind="configuration")
    assert shift.run(12, mistake) == ["configuration"] and not orders(shift)


def test_a_withdrawn_finding_takes_its_alarm_and_its_order_with_it(shift):
    fault = finding(shift.time, "B1-FT3")
    shift.run(5, fault)
    shift.run(0, replace(shift.cleared(fault), withdrawn=True))
    shift.run(1)
    assert shift.alarm_service.view.alarms == () and shift.alarm_service.tickets("cmms") == []
    assert [(order.state, order.unfounded) for order in orders(shift)] == [("withdrawn", True)]
    assert sorted(line["kind"] for line in shift.events("withdrawn")) == ["alarm", "work_order"]
    assert not shift.events("cleared") and not shift.events("fault_cleared")


@pytest.mark.parametrize("change", [{"tags": ("B1-FT2",)}, {"kind": "configuration"}])
def test_an_order_is_withdrawn_when_the_blame_moves_elsewhere(shift, change):
    fault = finding(shift.time, "B1-FT3")
    shift.run(5, fault)
    shift.run(1, replace(fault, **change))
    assert [order.unfounded for order in orders(shift)] == [True]


def test_a_finding_that_is_replaced_by_its_like_keeps_its_alarm_and_order(shift):
    fault = finding(shift.time, "B1-FT3")
    shift.run(5, fault)
    shift.run(5, replace(shift.cleared(fault), withdrawn=True), replace(fault, id="f2"))
    assert [order.state for order in orders(shift)] == ["released"]
    assert len(shift.events("raised")) == 1 and not shift.events("withdrawn")


def test_a_finding_that_is_replaced_by_its_opposite_loses_its_order(shift):
    fault = finding(shift.time, "B1-FT3")
    shift.run(5, fault)
    shift.run(5, replace(shift.cleared(fault), withdrawn=True), replace(fault, id="f2", bias=-5.0))
    assert {o.request.bias: o.state for o in orders(shift)} == {5.0: "withdrawn", -5.0: "released"}


def test_a_cancelled_order_is_no_longer_sent(shift):
    shift.run(5, finding(shift.time, "B1-FT3"))
    (ticket,) = shift.alarm_service.tickets("cmms")
    shift.alarm_service.decide(shift, shift.time, ticket.key, OrderEvent.CANCEL, "ann", "Later.")
    shift.run(5)
    assert shift.alarm_service.tickets("cmms") == []
    assert shift.events("cancelled")[0]["note"] == "Later. It is no longer sent to cmms."


def test_a_backlog_that_holds_a_fault_and_its_cure_raises_no_order(shift):
    fault, end = finding(shift.time, "B1-FT3"), shift.time + 8 * 3600
    shift.run(10, fault, replace(fault, updated=end, cleared=end))
    assert not orders(shift)
    assert [f.cleared for f in shift.alarm_service.view.histories["B1-FT3"].faults] == [end]


@pytest.mark.parametrize(("kind", "reading"), [("sensor_bias", 84.0), ("sensor_stale", np.nan)])
@pytest.mark.parametrize(("mended_after", "expected"), [(3, 0), (6, 1)])
def test_no_order_for_a_meter_that_reads_right_again_while_its_finding_is_open(
    shift, kind, reading, mended_after, expected
):
    results = windows(shift.plant, shift.time, 72, findings=[finding(0, "B1-FT3", kind=kind)])
    results.measured[: round(mended_after * 3600 / STEP), shift.plant.tag_index["B1-FT3"]] = reading
    shift.alarm_service.manager.take(results, shift.time)
    assert len(shift.alarm_service.manager.planner.orders) == expected


def test_an_order_that_a_target_has_not_got_is_sent_only_while_its_fault_lasts(shift):
    fault = finding(shift.time, "B1-FT3")
    shift.run(5, fault)
    shift.run(1, shift.cleared(fault))
    assert shift.alarm_service.tickets("cmms") == []
    fault = finding(shift.time, "B1-FT3", name="f2")
    shift.run(1, fault)
    (ticket,) = shift.alarm_service.tickets("cmms")
    shift.alarm_service.record(shift, shift.time, ticket.key, "cmms", Delivery("delivered", "7"))
    shift.run(1, shift.cleared(fault))
    shift.run(1, finding(shift.time, "B1-FT3", name="f3"))
    assert shift.alarm_service.tickets("cmms") == []


def test_a_calibration_recorded_after_the_cure_is_compared_with_the_order(shift):
    fault = finding(shift.time, "B1-FT3", bias_uncertainty=1.0)
    shift.run(5, fault)
    shift.run(24, shift.cleared(fault))
    done = shift.calibrate("B1-FT3", 4.4)
    assert (done.verdict, done.bias, done.size_agrees) == ("fault_found", 5.0, True)
    assert done.tolerance == pytest.approx(100 * 0.3 / 80)
    shift.restart()
    assert [order.state for order in orders(shift)] == ["closed"]
    assert shift.alarm_service.view.histories["B1-FT3"].calibrations == (done,)
    shift.run(5, finding(shift.time, "B1-FT3", name="f2"))
    assert [order.state for order in orders(shift)] == ["closed", "released"]


@pytest.mark.parametrize(
    ("tags", "status", "error", "verdict"),
    [
        (["B1-FT3"], Status.OK, 0.1, "false_alarm"),
        (["B1-FT3"], Status.OK, -5.0, "false_alarm"),
        (["B1-FT2", "B1-FT3"], Status.OK, 5.0, "suspect_faulty"),
        (["B1-FT2", "B1-FT3"], Status.OK, 0.0, "suspect_sound"),
        (["B1-FT1"], Status.OK, 3.0, "missed"),
        (["B1-FT1"], Status.OK, -0.2, "sound"),
        (["B1-FT1"], Status.UNCHECKED, 3.0, "not_checked"),
    ],
)
def test_the_track_record_counts_what_was_wrong_too(shift, tags, status, error, verdict):
    shift.run(1, finding(shift.time, *tags))
    counts = track_record([shift.calibrate("B1-FT3", error, status=status)])
    assert [name for name, count in counts.items() if count and name != "sized"] == [verdict]


def test_a_calibration_without_a_figure_says_what_was_found(shift):
    assert shift.calibrate("B1-TS", None, faulty=True).verdict == "missed"


def test_a_rename_changes_the_fields_that_name_the_tag_and_nothing_else(shift):
    shift.run(1, earlier := finding(shift.time, "B1-FT3"))
    shift.calibrate("B1-FT3", 5.0)
    shift.run(6, shift.cleared(earlier))
    shift.run(5, fault := replace(finding(shift.time, "B1-FT3", checked=True), id="again"))
    # A target may be called `tag`, and that is no reason to rename it.
    key = orders(shift)[0].request.key
    shift.alarm_service.record(shift, shift.time, key, "tag", Delivery("delivered", "B1-FT3"))
    before = shift.alarm_service.view
    saved = with_new_names(shift.alarm_service.save(), {"B1-FT3": "new", "tag": "other"})
    service = AlarmService(shift.plant, saved, [replace(fault, tags=("new",))])
    after = service.view
    assert list(service.manager.planner.cases) == ["new"]
    assert {alarm.condition.tags for alarm in after.alarms} == {("new",)}
    assert [order.request for order in after.orders] == [
        replace(order.request, tag="new") for order in before.orders
    ]
    ((tag, history),) = after.histories.items()
    assert (tag, history.faults[0].tags, history.calibrations[0].tag) == ("new", ("new",), "new")
    assert after.deliveries == before.deliveries
