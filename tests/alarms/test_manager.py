import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from monitor.alarms.data_watch import SourceStatus
from monitor.alarms.deliveries import Delivery
from monitor.alarms.limits import build_limits
from monitor.alarms.service import AlarmService
from monitor.core.errors import InputError
from monitor.core.results import State
from monitor.engine.loader import load_plant
from rules.alarms.catalogue import FINDING_RULES, LIMIT_RULES
from rules.alarms.order_states import OrderEvent
from rules.alarms.states import AlarmEvent, RefusedError
from tests.support.scripted import finding, make_plant, windows
from tests.support.shift import HOOK, Shift


@pytest.fixture
def shift(tmp_path):
    shift = Shift(tmp_path)
    assert shift.run(7) == []
    return shift


@pytest.mark.parametrize(
    ("values", "rule"),
    [
        ({"CO": 500}, "co_high"),
        ({"excess_air": 2}, "air_flow_low"),
        ({"excess_air": 40, "TS": 185, "efficiency": 89}, "air_flow_high"),
        ({"TS": 185, "efficiency": 89}, "stack_temperature_high"),
        ({"efficiency": 90}, "efficiency_low"),
        ({"PT": 44, "TT": 420}, "steam_pressure_high"),
        ({"PT": 35, "TT": 370}, "steam_pressure_low"),
        ({"TT": 416}, "steam_temperature_high"),
        ({"TT": 379}, "steam_temperature_low"),
        ({"LT": 80}, "drum_level_high"),
        ({"LT": -80}, "drum_level_low"),
        ({"CO": 900, "excess_air": 1, "TT": 420, "efficiency": 89}, "air_flow_low"),
    ],
)
def test_one_cause_gives_one_alarm_which_says_what_to_do(shift, values, rule):
    assert shift.run(3, **values) == [rule]
    condition = shift.alarm(rule).condition
    assert "against a limit of" in condition.cause and condition.consequence and condition.action
    assert shift.run(1) == []
    assert len(shift.events("raised")) == 1


def test_values_just_inside_their_limits_raise_nothing(shift):
    assert shift.run(3, CO=390, TS=179, efficiency=90.6, PT=42.5, TT=414, LT=70) == []


def test_a_limit_is_judged_on_the_readings_while_the_load_moves(shift):
    assert shift.run(0.5, state=State.TRANSIENT, PT=44) == ["steam_pressure_high"]
    assert (
        "It is 44 barg, against a limit of 42.87 barg"
        in shift.alarm(*shift.sounding).condition.cause
    )


def test_an_average_over_hours_does_not_hide_a_limit_that_is_crossed_now(shift):
    results = windows(shift.plant, shift.time, 6)
    results.state[:] = State.TRANSIENT
    results.span_start[:] -= 5 * 3600
    results.step_mean[:] = windows(shift.plant, shift.time, 6, {"CO": 600, "LT": -80}).measured
    shift.alarm_service.manager.take(results, shift.time)
    assert shift.sounding == ["co_high", "drum_level_low"]


def test_a_faulty_meter_sets_off_no_process_alarm(shift):
    fault = finding(shift.time, "B1-PT")
    assert shift.run(1, fault, state=State.TRANSIENT, PT=50) == ["meter_fault"]


def test_a_noisy_value_on_its_limit_does_not_chatter(shift):
    shift.run(48, CO=400 + 40 * np.random.default_rng(1).standard_normal(576))
    assert len(shift.events("raised")) == 1


def test_a_unit_that_is_off_or_starting_sounds_nothing(shift):
    assert shift.run(1, finding(shift.time, "B1-FT1"), CO=500) == ["co_high", "meter_fault"]
    assert shift.run(9, state=State.OFF, PT=0, TT=20) == []
    assert shift.alarm("meter_fault").note == "B1 is off or starting."
    assert shift.run(2, state=State.TRANSIENT, PT=20, CO=900) == []
    assert shift.run(0.5) == ["meter_fault"]
    assert shift.alarm_service.view.orders == ()


def test_an_o2_probe_that_reads_high_is_urgent_and_explains_the_co(shift):
    probe = finding(shift.time, "B1-O2", bias=1.5)
    assert shift.run(5, probe, CO=800, excess_air=2) == ["o2_probe_high"]
    assert shift.alarm("o2_probe_high").condition.priority == "high"
    request = shift.alarm_service.view.orders[0].request
    assert request.urgent and request.size == "It reads 1.5 points high."
    assert shift.run(1, shift.cleared(probe)) == []
    assert shift.run(1, finding(shift.time, "B1-O2", name="f2", bias=-1.5)) == ["meter_fault"]


def test_a_finding_keeps_its_alarm_as_it_narrows_and_flaps_and_gets_one_order(shift):
    group = finding(shift.time, "B1-FT1", "B1-FT3")
    assert shift.run(9, group) == ["meter_suspects"]
    assert shift.alarm_service.view.orders == ()
    fault = replace(group, tags=("B1-FT1",), certain=True)
    for turn in range(6):
        assert shift.run(2, fault) == ["meter_fault"]
        shift.run(0.25, shift.cleared(fault))
        fault = finding(shift.time, "B1-FT1", name=f"again {turn}")
    assert len(shift.events("raised")) == len(shift.events("created")) == 1


@pytest.mark.parametrize(
    ("kind", "certain", "rule"),
    [
        ("sensor_bias", False, "meter_suspects"),
        ("imbalance", True, "imbalance"),
        ("fouling", True, "equipment"),
    ],
)
def test_only_a_certain_sensor_finding_raises_an_order(shift, kind, certain, rule):
    assert shift.run(9, finding(shift.time, "B1-FT1", kind=kind, certain=certain)) == [rule]
    assert shift.alarm_service.view.orders == ()


def test_a_lost_source_gives_one_alarm_and_no_orders(shift):
    stale = [finding(shift.time, f"B1-FT{n}", kind="sensor_stale", name=f"f{n}") for n in (1, 2)]
    shift.run(0.25, state=State.NO_DATA, everywhere=True)
    assert shift.run(9, *stale, state=State.NO_DATA, everywhere=True) == ["data_lost"]
    assert shift.alarm("data_lost").condition.title == "Data lost from dcs: B1, B2"
    assert shift.alarm_service.view.orders == ()
    assert shift.run(1) == []  # the data is back before its findings clear
    assert shift.run(1, *map(shift.cleared, stale)) == []
    assert len(shift.events("raised")) == 1


def test_the_first_windows_are_not_lost_data(tmp_path):
    shift = Shift(tmp_path)
    assert shift.run(0.25, state=State.NO_DATA) == []
    assert shift.run(0.5, state=State.NO_DATA) == ["data_lost"]


def test_the_wall_clock_notices_a_link_that_stays_down_or_silent(shift):
    def after(seconds, link):
        shift.alarm_service.manager.tick(shift.time + seconds, {"dcs": link})
        return shift.sounding

    down, up = SourceStatus(False, 1.0, "Connection refused."), SourceStatus(True, 1.0)
    assert after(0, down) == after(100, up) == after(110, down) == after(229, down) == []
    assert after(230, down) == after(240, up) == ["data_lost"]
    assert after(360, up) == after(2000, SourceStatus(True, 1300.0)) == []
    assert after(2120, SourceStatus(True, 1420.0)) == ["data_lost"]


def test_a_shelf_outlasts_a_restart_and_then_runs_out(shift):
    shift.run(1, CO=500)
    shift.alarm_service.act(
        shift, shift.time, "B1.co_high", AlarmEvent.SHELVE, "day", "Burner test.", 7200
    )
    assert shift.run(1.5, CO=500) == []
    assert shift.run(0.5, CO=500) == ["co_high"]
    assert shift.events("shelved")[0].items() >= {"by": "day", "note": "Burner test."}.items()


def test_a_new_set_point_can_be_learnt(shift):
    assert shift.run(1, PT=30) == ["steam_pressure_low"]
    shift.alarm_service.relearn(shift, shift.time, "B1", "day", "Summer pressure.")
    shift.restart()
    assert shift.run(7, PT=30) == []
    assert shift.run(1, PT=40) == ["steam_pressure_high"]


def test_a_unit_that_never_rests_learns_its_usual_values(tmp_path):
    shift = Shift(tmp_path)
    steady = windows(shift.plant, shift.time, 7 * 12)
    moving = np.full_like(steady.state, State.TRANSIENT)
    spans = replace(steady, state=moving, span_start=steady.span_start - 6000)
    shift.time = float(steady.end[-1])
    shift.alarm_service.manager.take(replace(spans, step_mean=steady.measured), shift.time)
    assert shift.run(1, PT=30) == ["steam_pressure_low"]


def test_users_add_limits_and_change_the_defaults(tmp_path):
    sections = """alarms:
      limits:
        cold: {watch: B1.stack.temperature, below: 248 degF, deadband: 9, on_delay: 0 s}
        efficiency_low: {watch: "*.efficiency", below: 88, on_delay: 5 min}
        wet: {watch: B1-LT, above: 0.2 m, while_off: true, priority: high}
      defaults: {co_high: {enabled: false}}
    """
    shift = Shift(tmp_path, sections)
    assert shift.run(1, TS=120.1, efficiency=88.1, CO=900) == []
    assert shift.run(1, TS=119.9, efficiency=87.9) == ["cold", "efficiency_low"]
    assert shift.alarm("efficiency_low").condition.action == LIMIT_RULES["efficiency_low"].action
    assert shift.run(1, TS=124.9) == ["cold"]
    assert shift.run(1, TS=125.1) == []
    assert shift.run(1, state=State.OFF, TS=20, LT=201) == ["wet"]


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("limits: {x: {watch: B1.eficiency, below: 1}}", "Did you mean 'B1.efficiency'"),
        ("limits: {x: {watch: B1.efficiency}}", "either `above` or `below`"),
        ("limits: {x: {watch: B1.steam.pressure, above: 40}}", "give the unit too"),
        ("limits: {x: {watch: B1-TS, above: 4 bar}}", "write the limit in 'degC'"),
        ("defaults: {co_hihg: {enabled: false}}", "Did you mean 'co_high'"),
        ("outputs: {x: {type: opcua}}", "say who may connect"),
        ("outputs: {x: {type: opcua, security: none, acknowledge: true}}", "read-only"),
        ("outputs: {x: {type: mqtt, host: a, topic: 'a/#'}}", "cannot hold"),
    ],
)
def test_a_bad_setting_is_named_with_its_line(tmp_path, section, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        build_limits(make_plant(tmp_path, f"alarms: {{{section}}}\n"))
    assert str(len((tmp_path / "plant.yaml").read_text().splitlines())) in str(caught.value)


def test_limits_follow_ports_that_are_joined(tmp_path):
    (tmp_path / "plant.yaml").write_text("""
    version: 1
    fluids: {oil: {kind: liquid, cp: [2000, 4]}}
    equipment:
      E1: {type: exchanger, hot: oil, cold: oil}
      E2: {type: exchanger, hot: oil, cold: oil, cold_in: E1.cold_out}
    tags:
      FT: {measures: E1.cold_in.flow, unit: t/h, accuracy: 2 %}
      TT: {measures: E1.cold_out.temperature, unit: degC, accuracy: 1}
    alarms: {limits: {cold: {watch: E2.cold_in.temperature, below: 50 degC}}}
    """)
    limits = {limit.id: limit for limit in build_limits(load_plant(tmp_path / "plant.yaml"))}
    assert [meter.position for meter in limits["E2.cold"].watched.meters] == [1]
    assert {"E1.exchanger_flow_reversed", "E2.exchanger_flow_reversed"} <= set(limits)


def test_an_order_goes_out_only_once_approved_and_can_be_sent_again_if_refused(tmp_path):
    shift = Shift(
        tmp_path,
        f"work_orders: {{approval: true, targets: {{cmms: {HOOK}}}}}\nprices: {{fuel: 36 EUR/MWh}}",
    )
    shift.run(5, finding(shift.time, "B1-FT1"))
    key = shift.alarm_service.view.orders[0].request.key
    assert shift.alarm_service.tickets("cmms") == []
    shift.alarm_service.decide(shift, shift.time, key, OrderEvent.APPROVE, "planner", "")
    shift.restart()
    (ticket,) = shift.alarm_service.tickets("cmms")
    assert ticket.asset == "A-B1-FT1"
    # 4.6 of 92 points is 5 % of 70 MW: 84 MWh a day.
    assert "302 GJ (3,020 EUR) a day" in ticket.data["cost"]

    shift.alarm_service.record(
        shift, shift.time, key, "cmms", Delivery("refused", error="No such asset.")
    )
    assert shift.alarm_service.tickets("cmms") == []
    shift.alarm_service.send(shift, shift.time, key, "planner")
    assert shift.alarm_service.tickets("cmms") == [ticket]
    shift.alarm_service.record(shift, shift.time, key, "cmms", Delivery("delivered", "1001"))
    shift.restart()
    with pytest.raises(RefusedError):
        shift.alarm_service.send(shift, shift.time, key, "planner")


def test_a_plant_file_that_drops_a_unit_ends_its_alarms(shift, tmp_path):
    shift.run(5, replace(finding(shift.time, "B2-FT1"), equipment="B2"))
    plant = make_plant(tmp_path, boilers=1)
    alarm_service = AlarmService(plant, shift.alarm_service.save(), ())
    alarm_service.manager.take(windows(plant, shift.time, 1), shift.time)
    alarm_service.write_up(shift, shift.time)
    assert [alarm.active for alarm in alarm_service.view.alarms] == [False]
    assert alarm_service.view.orders[0].cleared is not None


def test_the_manual_lists_every_default_with_its_priority():
    manual = (Path(__file__).parents[2] / "docs/alarms.md").read_text()
    listed = dict(re.findall(r"^\| `(\w+)` \| (high|medium|low) \|", manual, re.M))
    assert listed == {name: rule.priority for name, rule in (FINDING_RULES | LIMIT_RULES).items()}


def test_an_instrument_that_serves_a_running_unit_sounds_while_its_first_unit_is_off(tmp_path):
    shift = Shift(
        tmp_path,
        "  B1-AIR: {measures: [B1.air.temperature, B2.air.temperature], unit: degC, accuracy: 2}\n"
        "alarms: {limits: {hot_air: {watch: B1-AIR, above: 40}}}\n",
    )
    assert shift.run(2, state=State.OFF, AIR=50) == ["hot_air"]
    shift.run(2, state=State.OFF, AIR=20)
    fault = finding(shift.time, "B1-AIR", kind="sensor_stuck", bias=None)
    shift.run(9, fault, state=State.OFF, AIR=20)
    (alarm,) = (a for a in shift.alarm_service.view.alarms if a.condition.tags)
    assert alarm.condition.rule in shift.sounding
    assert [order.request.tag for order in shift.alarm_service.view.orders] == ["B1-AIR"]
    assert shift.run(1, state=State.OFF, everywhere=True, AIR=20) == []
