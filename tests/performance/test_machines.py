"""Each kind of machine and heater declines, and is reported and priced."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

from tests.performance import plants
from tests.performance.plants import on_equipment, spells
from tests.support.amounts import check_amounts
from tests.support.equipment import enthalpy
from tests.support.methane import AIR_AT_3, LHV, METHANE, TONNES_AN_HOUR, condensed, gas, heat

SECONDS = np.arange(0, 30 * 3600, 300.0)
LATER = SECONDS >= 18 * 3600
SHARE = spells(SECONDS, 0.6, 1.0, 3)
QUICK = "performance: {learn: 9 h, lasting: 4 h}\nanalysis: {window: 30 min}\n"
PRICES = "prices: {fuel: 10 EUR/GJ, power: 100 EUR/MWh}\n"
FLUE = gas(AIR_AT_3, 1)


def run(folder, sections, tags, assumed=""):
    """Each tag is its variable's values, its unit and its accuracy."""
    lines = [
        f"  {n}: {{measures: {n}, unit: '{u}', accuracy: {a}}}" for n, (_, u, a) in tags.items()
    ]
    text = f"version: 1\n{QUICK}{PRICES}{sections}\nassumed: {{{assumed}}}\ntags:\n" + "\n".join(
        lines
    )
    truth = {name: values for name, (values, _, _) in tags.items()}
    engine, results = plants.run(plants.load(folder, text), SECONDS, truth)
    found = engine.performance.assess()
    check_amounts(*(loss.detail for loss in found.losses))
    return results, found


def each(function, *values):
    """A function of scalars, worked out once for each distinct row."""
    table = np.column_stack(np.broadcast_arrays(*values))
    rows, which = np.unique(table, axis=0, return_inverse=True)
    return np.array([function(*row) for row in rows])[which.ravel()]


def declines(results):
    return {(f.kind, f.equipment): f.bias for f in on_equipment(results)}


def test_a_worn_pump(tmp_path):
    flow = 100 * SHARE
    work = 50e5 / PropsSI("D", "P", 27e5, "T", 378.15, "Water") * flow / 3.6e6
    results, _ = run(
        tmp_path,
        "equipment: {P: {type: pump, rated_flow: 100 t/h}}",
        {
            "P.inlet.flow": (flow, "t/h", "1 %"),
            "P.inlet.temperature": (105, "degC", 1),
            "P.inlet.pressure": (2, "bar", "1 %"),
            "P.outlet.pressure": (52, "bar", "1 %"),
            "P.power": (work / 0.94 / np.where(LATER, 0.6, 0.75), "MW", "1 %"),
        },
    )
    assert declines(results) == approx({("degradation", "P"): -20}, abs=1.5)


COGENERATION = (
    METHANE
    + """equipment:
  GT: {type: gas_turbine, rated_power: 25 MW, fuels: {gas: methane}}
  H: {type: hrsg, gas_turbine: GT, rated_steam: 50 t/h, rated_lp_steam: 10 t/h}
  HP: {type: header, inlets: [H.steam], outlets: [hp_users]}
  LP: {type: header, inlets: [H.lp.steam], outlets: [lp_users]}"""
)


def cogeneration_tags(health=1.0, stack=150.0):
    """A gas turbine at 32 %, and an HRSG with two drums."""
    power = 25 * SHARE
    fuel = power / (0.32 * health) / LHV
    air = (fuel * (LHV - heat(gas(0, 1), 520)) - power) / heat(gas(1), 520)
    useful = each(lambda a, f, t: heat(gas(a, f), 520) - heat(gas(a, f), t), air, fuel, stack) - 0.3
    high = 0.85 * 3600 * useful / (enthalpy(40, 400) - enthalpy(40, 105))
    low = 0.15 * 3600 * useful / (enthalpy(4, quality=1) - enthalpy(4, 105))
    tags = {
        "GT.gas.flow": (fuel * TONNES_AN_HOUR, "t/h", "1 %"),
        "GT.power": (power, "MW", "0.5 %"),
        "GT.air.temperature": (25, "degC", 1),
        "GT.exhaust.temperature": (520, "degC", 4),
        "H.stack.temperature": (stack, "degC", 2),
        "H.steam.flow": (high, "t/h", "2 %"),
        "H.steam.pressure": (40, "bar", "1 %"),
        "H.steam.temperature": (400, "degC", 2),
        "H.feedwater.temperature": (105, "degC", 1),
        "H.lp.steam.flow": (low, "t/h", "2 %"),
        "H.lp.steam.pressure": (4, "bar", "1 %"),
        "H.lp.feedwater.temperature": (105, "degC", 1),
    }
    return tags, high / (high + low)


def cogeneration(folder, **state):
    tags, high_share = cogeneration_tags(**state)
    assumed = "GT.losses: {value: 0, unit: MW}, H.casing_loss: {value: 0.3, unit: MW}, "
    assumed += "GT.air.humidity: {value: 0}"
    return *run(folder, COGENERATION, tags, assumed), high_share


def test_a_gas_turbine_with_a_dirty_compressor(tmp_path):
    results, *_ = cogeneration(tmp_path, health=np.where(LATER, 0.95, 1.0))
    assert declines(results) == approx({("degradation", "GT"): -5}, abs=0.5)


def test_a_fouled_hrsg_with_two_drums(tmp_path):
    results, found, high = cogeneration(tmp_path, stack=np.where(LATER, 190.0, 150.0))
    assert declines(results) == approx({("degradation", "H"): -100 * 40 / 370}, abs=1)
    flows = {(flow.source.name, flow.target.name): flow.megawatts for flow in found.flows}
    assert flows["H", "HP"] / (flows["H", "HP"] + flows["H", "LP"]) == approx(high[0], rel=0.01)


def hot_water_boiler(folder, inlet, stack):
    duty = 10 * SHARE
    kept = each(lambda t: LHV - heat(FLUE, t) + condensed(FLUE, t)[1], stack + 0 * duty)
    rise = each(lambda t: enthalpy(5, t + 20) - enthalpy(5, t), inlet + 0 * duty)
    sections = "equipment: {F: {type: fired_heater, rated_duty: 10 MW, fuels: {gas: methane}}}"
    tags = {
        "F.gas.flow": ((duty + 0.06) / kept * TONNES_AN_HOUR, "t/h", "1 %"),
        "F.air.temperature": (25, "degC", 1),
        "F.stack.temperature": (stack, "degC", 1),
        "F.stack.o2_dry": (3, "%", 0.2),
        "F.inlet.flow": (3600 * duty / rise, "t/h", "1 %"),
        "F.inlet.temperature": (inlet, "degC", 0.3),
        "F.outlet.temperature": (inlet + 20, "degC", 0.3),
    }
    return run(folder, METHANE + sections, tags, "F.air.humidity: {value: 0}")


def test_a_sooty_fired_heater_is_reported_and_its_stack_is_priced(tmp_path):
    results, found = hot_water_boiler(tmp_path, 70.0, np.where(LATER, 230.0, 170.0))
    clean, sooty, target = (LHV - heat(FLUE, stack) for stack in (170, 230, 130))
    assert declines(results) == approx({("degradation", "F"): 100 * (sooty / clean - 1)}, abs=0.2)
    (loss,) = (loss for loss in found.losses if loss.cause == "stack_temperature")
    saved = 10 * SHARE * LHV * (1 / np.where(LATER, sooty, clean) - 1 / target)
    assert loss.money.value == approx(10 * 86.4 * saved[SECONDS > 6 * 3600].mean(), rel=0.06)
    assert [curve.equipment for curve in found.curves] == ["F"]


def test_a_condensing_heater_on_warmer_return_water_has_not_degraded(tmp_path):
    inlet = np.where(LATER, 55.0, 30.0)
    results, _ = hot_water_boiler(tmp_path, inlet, inlet + 10)
    assert declines(results) == {}
    deviation = plants.kpi(results, "efficiency_deviation")
    assert np.nanmax(np.abs(deviation)) < 0.7 and np.nanmax(plants.kpi(results, "efficiency")) > 104


@pytest.mark.parametrize("cleanliness", [1.0, 0.7])
def test_a_fouled_condenser_is_reported_and_priced_as_power(tmp_path, cleanliness):
    duty, rate = 50e3 * SHARE, 4000 / 3.6 * 4.181  # kW and kW/K
    inlet = spells(SECONDS, 17, 22, 4)
    clean = 5000 * (1 + 0.005 * (inlet - 20))

    def steam(ua):
        return inlet + duty / rate / (1 - np.exp(-ua / rate)) + 273.15

    boiling = steam(clean * np.where(LATER, cleanliness, 1.0))
    results, found = run(
        tmp_path,
        "equipment: {C: {type: steam_heater}}",
        {
            "C.pressure": (PropsSI("P", "T", boiling, "Q", 0, "Water"), "Pa", "1 %"),
            "C.cold_in.flow": (4000, "t/h", "2 %"),
            "C.cold_in.temperature": (inlet, "degC", 0.3),
            "C.cold_out.temperature": (inlet + duty / rate, "degC", 0.3),
        },
    )
    if cleanliness == 1:
        assert declines(results) == {} and found.losses == ()
        return
    assert declines(results) == approx({("fouling", "C"): -30}, abs=2)
    # The work of expanding further at equal entropy, from an exhaust that is 90 % dry.
    entropy, wet, liquid = (
        PropsSI(x, "T", boiling, "Q", q, "Water") for x, q in zip("SHH", (0.9, 0.9, 0), strict=True)
    )
    lower = PropsSI("P", "T", steam(clean), "Q", 0, "Water")
    ideal = duty / (wet - liquid) * (wet - PropsSI("H", "P", lower, "S", entropy, "Water")) / 1e3
    (loss,) = found.losses
    assert loss.power.value == approx(24 * 0.75 * ideal[SECONDS > 10 * 3600].mean(), rel=0.15)
    assert loss.money.value == approx(100 * loss.power.value)
