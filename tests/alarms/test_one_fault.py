"""One fault keeps one alarm and one order, however its finding changes under the same id."""

from contextlib import closing
from dataclasses import replace

import pytest

from adapters.store.store import Store, Transaction
from monitor.service.delivery.points import finding_point
from monitor.service.storage.archive import RESULTS, Archive
from rules.failure_modes import FailureMode
from tests.support.scripted import START, finding, make_plant, windows
from tests.support.shift import HOOK, Shift

FAULT = finding(START, "B1-FT3")
IMBALANCE = {"kind": "imbalance", "tags": (), "certain": False, "bias": None}


@pytest.fixture
def shift(tmp_path):
    return Shift(tmp_path, f"work_orders: {{after: 1 h, quiet: 3 h, targets: {{cmms: {HOOK}}}}}")


def orders(shift):
    return [(order.state, order.cleared) for order in shift.alarm_service.view.orders]


def returned(shift, **changes):
    return replace(FAULT, updated=shift.time, returned=shift.time, episodes=2, **changes)


def calibrate(shift, error):
    return shift.calibrate("B1-FT3", error)


def test_the_order_waits_for_the_confirmation_and_outlasts_every_change(shift):
    assert shift.run(2, replace(FAULT, certain=False)) == ["meter_suspects"] and not orders(shift)
    stuck = {"kind": "sensor_stuck", "bias": None}
    for change in ({}, stuck, IMBALANCE, {"bias": -5.0}, {"certain": False}, {}):
        assert len(shift.run(4, replace(FAULT, updated=shift.time, **change))) == 1
        assert orders(shift) == [("released", None)], change
    assert [line["event"] for line in shift.journal if line["kind"] == "work_order"] == ["created"]
    assert len(shift.events("raised")) == len(shift.alarm_service.tickets("cmms")) == 1


@pytest.mark.parametrize("end", [{"withdrawn": True, "cleared": START}, {"kind": "configuration"}])
def test_an_order_that_an_imbalance_held_is_withdrawn_if_that_proves_false(shift, end):
    shift.run(2, FAULT)
    shift.run(1, imbalance := replace(FAULT, **IMBALANCE))
    shift.run(1, replace(imbalance, **end))
    assert [order.unfounded for order in shift.alarm_service.view.orders] == [True]


@pytest.mark.parametrize(("closed", "states"), [(False, []), (True, ["closed"])])
def test_a_finding_that_returns_after_the_quiet_time_takes_up_an_unclosed_order(
    shift, closed, states
):
    shift.run(2, FAULT)
    shift.run(5, shift.cleared(FAULT))
    if closed:
        calibrate(shift, 5.0)
    assert shift.run(2, returned(shift, bias=-5.0)) == ["meter_fault"]
    assert [state for state, _ in orders(shift)] == [*states, "released"]
    assert orders(shift)[-1] == ("released", None)
    assert len({line["subject"] for line in shift.events("raised")}) == 1


def test_a_finding_that_returns_as_an_imbalance_is_no_past_fault_of_its_meter(shift):
    shift.run(1, FAULT)
    shift.run(1, shift.cleared(FAULT))
    assert len(shift.alarm_service.view.histories["B1-FT3"].faults) == 1
    shift.run(1, returned(shift, **IMBALANCE))
    assert shift.alarm_service.view.histories["B1-FT3"].faults == ()


def test_a_change_of_gas_has_an_alarm_of_its_own_and_never_an_order(shift):
    shift.run(0.5, doubt := replace(FAULT, certain=False))
    gas = replace(FAULT, id="gas", headline="The gas has become leaner.", **IMBALANCE)
    assert shift.run(0, shift.cleared(doubt), gas) == ["imbalance"]  # it takes the alarm over
    assert shift.run(3, returned(shift, certain=False)) == ["imbalance", "meter_suspects"]
    assert not orders(shift)


def test_an_o2_cell_that_has_stopped_following_is_as_urgent_as_a_frozen_one(shift):
    cell = finding(START, "B1-O2", bias=None, mode=FailureMode.SLUGGISH)
    assert shift.run(2, cell) == ["o2_probe_doubtful"]
    assert shift.alarm_service.view.orders[0].request.urgent


def test_an_error_that_varies_is_no_false_alarm_for_its_sign_on_the_bench(shift):
    shift.run(2, replace(FAULT, mode=FailureMode.INTERMITTENT))
    done = calibrate(shift, -4.0)
    assert (done.verdict, done.size_agrees) == ("fault_found", None)


def test_a_sink_holds_one_open_point_for_a_finding_that_has_returned(tmp_path):
    back = replace(FAULT, raised=START + 900, updated=START + 900, returned=START + 800)
    plant, sink = make_plant(tmp_path), {}
    with closing(Store(tmp_path)) as store:
        archive = Archive(store)
        for version in (FAULT, FAULT.ended(START + 600), back):
            archive.append(windows(plant, START, 0, findings=[version]), tx := Transaction())
            store.commit(tx)
            point = finding_point("site", archive.unpack(store.newest(RESULTS, limit=1)[0]))
            written = {name: value for name, value in point.fields.items() if value is not None}
            sink.setdefault(point.time, {}).update(written)
        assert len(store.newest(RESULTS, limit=9)) == 4  # the cleared version is withdrawn
    (fields,) = sink.values()
    assert (fields["open"], fields["cleared"], fields["withdrawn"]) == (True, 0.0, False)
