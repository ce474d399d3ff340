"""The amounts in alarms and work orders, for a site in US units and with its own prices."""

from dataclasses import astuple, replace

import pytest

from monitor.alarms.journal import alarm_message
from monitor.alarms.requests import Duty, describe, order_json
from monitor.core.display import LHV, HeatingBasis
from monitor.core.wording import difference
from monitor.engine.loader import load_plant
from rules.alarms.catalogue import FINDING_RULES, LIMIT_RULES
from rules.text import say
from tests.support.amounts import check_amounts
from tests.support.scripted import START, finding
from tests.support.shift import Shift

US = "site: {display: {units: us}}\n"


def test_the_default_alarms_keep_their_amounts():
    rules = [*LIMIT_RULES.values(), *FINDING_RULES.values()]
    check_amounts(*(field for rule in rules for field in astuple(rule) if isinstance(field, str)))


def test_a_limit_alarm_is_stored_in_si_and_worded_for_the_site(tmp_path):
    shift = Shift(tmp_path, US)
    shift.run(7)
    shift.run(3, TS=185)
    alarm = shift.alarm("stack_temperature_high")
    assert alarm.condition.cause.parts[1].value == pytest.approx(458.15)
    shown = alarm_message(alarm, shift.plant.display)
    assert shown.cause.startswith("It is 365 degF, against a limit of 356 degF; usually 320 degF.")
    assert shown.consequence == "Each 36 degF costs about one point of efficiency."
    assert type(shown.title) is type(shown.cause) is str


def test_a_findings_amounts_reach_its_alarm_and_its_order(tmp_path):
    shift = Shift(tmp_path, US)
    fault = finding(shift.time, "B1-TS", bias=10.0, bias_uncertainty=2.5, unit="degC")
    headline = say("B1-TS reads {} high.", difference(10, "degC"))
    shift.run(5, replace(fault, headline=headline, evidence=headline))
    alarm = alarm_message(shift.alarm("meter_fault"), shift.plant.display)
    assert alarm.title == alarm.cause == "B1-TS reads 18.0 degF high."
    order = order_json(shift.plant, shift.alarm_service.view.orders[0], shift.plant.display)
    assert order["title"] == "B1-TS reads 18 degF high (B1.stack.temperature)"
    assert order["size"] == "It reads 18 degF high, give or take 4.5 degF."
    assert order["evidence"].startswith(alarm.title)
    assert "by 286 MMBtu a day" in order["cost"]  # 302 GJ


def test_an_order_takes_the_price_of_the_named_fuel(tmp_path):
    shift = Shift(tmp_path, "prices: {fuel: 1 EUR/GJ, fuels: {gas: 500 EUR/t}}")
    shift.run(5, finding(shift.time, "B1-FT3"))
    # 4.6 of 92 points is 5 % of 70 MW: 302.4 GJ a day, or 6.04 t of methane at 50.03 GJ/t.
    assert "302 GJ (3,020 EUR) a day" in shift.alarm_service.view.orders[0].request.cost


@pytest.mark.parametrize(("tag", "money"), [("gas", "2,420"), ("oil", "6,050"), ("steam", "3,330")])
def test_a_fuel_meter_misstates_its_own_fuel_and_another_meter_the_mix(tmp_path, tag, money):
    """302.4 GJ at 8, at 20, and at 11 EUR/GJ."""
    (tmp_path / "plant.yaml").write_text("""
    version: 1
    fuels: {gas: {kind: gas, typical: pipeline_gas}, oil: {kind: oil, typical: no6_oil}}
    equipment: {B1: {type: boiler, rated_steam: 100 t/h, fuels: {gas: gas, oil: oil}}}
    prices: {fuels: {gas: 8 EUR/GJ, oil: 20 EUR/GJ}}
    tags:
      gas: {measures: B1.gas.flow, unit: t/h, accuracy: 2 %}
      oil: {measures: B1.oil.flow, unit: t/h, accuracy: 2 %}
      steam: {measures: B1.steam.flow, unit: t/h, accuracy: 2 %}
    """)
    duty = Duty(70e6, 92.0, LHV, {"B1.gas.flow": 0.75, "B1.oil.flow": 0.25})
    request = describe(load_plant(tmp_path / "plant.yaml"), finding(START, tag), False, duty)
    assert f"302 GJ ({money} EUR) a day" in request.cost


def test_an_order_states_no_size_and_no_cost_of_nothing(tmp_path):
    fault = finding(START, "B1-FT1", bias=0.0, bias_uncertainty=0.0, efficiency_effect=0.001)
    request = describe(Shift(tmp_path).plant, fault, False, Duty(70e6, 92.0, LHV, {}))
    assert request.size == "No error can be stated: the meter is faulty."
    assert request.cost.startswith("It hardly moves the raw efficiency.")
    # 0.0052 points on LHV are 0.0047 on HHV, which would be written as 0.00.
    fault = finding(START, "B1-FT1", efficiency_effect=0.0052)
    duty = Duty(70e6, 92.0, HeatingBasis("HHV", 1.11), {})
    assert describe(Shift(tmp_path).plant, fault, False, duty).cost.startswith("It hardly moves")
