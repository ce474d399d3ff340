"""Exchanger networks. The plant figures are those of Leruth (2011), section 3 and its appendix."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from tests.support.equipment import enthalpy, solve

FLUIDS = """
fluids:
  crude: {kind: liquid, cp: [1789.5, 4.2594], density: 736 kg/m3}
  bc: {kind: liquid, cp: [1777.1, 3.9566]}
  lgo: {kind: liquid, cp: [1796.3, 4.1272]}
  hgo: {kind: liquid, cp: [1792.4, 3.9802]}
  kero: {kind: liquid, cp: [1794.1, 4.4296]}
  msr: {kind: liquid, cp: [1796.7, 4.4584]}
  bsr: {kind: liquid, cp: [1787.7, 4.0966]}
  hna: {kind: liquid, cp: [1779.1, 4.9326]}
  res: {kind: liquid, cp: [1779.8, 3.6378]}
  oil: {kind: liquid, cp: 2000}
equipment:
"""


def readings(unit="E1", **values):
    """Such as hot_in=222.8 and cold=177.5. None is left unmeasured."""
    found = {}
    for port, value in values.items():
        if value is not None and port in ("hot", "cold"):
            found[f"{unit}.{port}_in.flow"] = f"{value} t/h 2 %"
        elif value is not None:
            found[f"{unit}.{port}.temperature"] = f"{value} degC 1"
    return found


def exchanger(fluid, more="", cold_fluid="crude", extra=None, **values):
    text = f"  E1: {{type: exchanger, area: 164 m2, hot: {fluid}, cold: {cold_fluid}{more}}}"
    return solve(FLUIDS + text, readings(**values) | (extra or {}))


@pytest.mark.parametrize(
    ("fluid", "crude", "heated", "hot_in", "hot_out", "expected"),
    [
        ("bc", 76.582, 226.457, 295.4453, 167.59, 57.270),
        ("hgo", 120.414, 213.676, 248.7734, 141.254, 97.075),
    ],
)
def test_leruth_unmeasured_hot_flows(fluid, crude, heated, hot_in, hot_out, expected):
    point = exchanger(
        fluid, cold=crude, cold_in=125, cold_out=heated, hot_in=hot_in, hot_out=hot_out
    )
    assert point["E1.hot_flow"] == approx(expected, abs=0.002)
    assert 0.02 < point.uncertainty("E1.hot_flow") / expected < 0.035


def test_leruth_branch_b_needs_two_exchangers_and_a_splitter_solved_together():
    text = """
  B1: {type: exchanger, hot: lgo, cold: crude}
  S: {type: splitter, inlet: B2.hot_out, outlets: [draw, B1.hot_in]}
  B2: {type: exchanger, hot: lgo, cold: crude, cold_in: B1.cold_out}"""
    given = readings("B1", cold=159.785, cold_in=125, hot_out=179.117)
    given |= readings("B2", cold_out=208.3047, hot_in=267.82, hot_out=235.285)
    point = solve(FLUIDS + text, given | {"draw.flow": "39.93 t/h 2 %"})
    assert point["B2.hot_flow"] == approx(162.61, abs=0.01)
    assert point["B2.cold_in.temperature"] == approx(172.202, abs=0.01)


@pytest.mark.parametrize(
    ("fluid", "cold", "hot", "ratio"),
    [
        ("kero", (126.092, 125, 200.070), (142.441, 241.836, 180.551), 0.9859),
        ("msr", (177.516, 125, 181.06), (213.63, 222.81, 176.58), 0.9155),
        ("bsr", (177.516, 181.06, 207.0), (174.090, 268.617, 243.906), 0.9868),
        ("hna", (252.54, 125, 136.957), (72.738, 194.664, 153.96), 0.9072),
    ],
)
def test_leruth_measured_duty_ratios(fluid, cold, hot, ratio):
    names = ("cold", "cold_in", "cold_out", "hot", "hot_in", "hot_out")
    point = exchanger(fluid, **dict(zip(names, cold + hot, strict=True)))
    assert point["E1.duty_ratio"] == approx(ratio, abs=1e-4)


def test_leruth_temperature_between_d1_and_d2():
    text = """
  D1: {type: exchanger, hot: msr, cold: crude}
  D2: {type: exchanger, hot: bsr, cold: crude, cold_in: D1.cold_out}"""
    given = readings("D1", cold_in=125, hot=212.225, hot_in=222.078, hot_out=177.164)
    given |= readings("D2", cold=178.686, cold_out=207.68, hot=172.942)
    # The table's 267.632 is a misprint: its own correction of 268.617 gives 267.732.
    point = solve(FLUIDS + text, given | readings("D2", hot_in=267.732, hot_out=244.710))
    assert point["D1.cold_out.temperature"] == approx(183.58, abs=0.02)
    assert point["D1.cold_flow"] == point["D2.cold_flow"]
    assert not point.findings


def test_leruth_mixed_outlet():
    flows = (76.582, 159.785, 120.414, 178.686, 126.351)
    temperatures = (226.457, 208.3047, 213.676, 207.68, 200.276)
    given = {}
    for name, flow, celsius in zip("abcde", flows, temperatures, strict=True):
        given |= {f"{name}.flow": f"{flow} t/h 2 %", f"{name}.temperature": f"{celsius} degC 1"}
    text = """
  M: {type: mixer, inlets: [a, b, c, d, e, F2.cold_out, F3.cold_out]}
  S: {type: splitter, outlets: [F2.cold_in, F3.cold_in]}
  F2: {type: exchanger, hot: res, cold: crude}
  F3: {type: exchanger, hot: res, cold: crude}"""
    given |= {"S.inlet.flow": "253.604 t/h 0.001 %", "S.inlet.temperature": "137.535 degC 1"}
    given |= readings("F2", hot=113.081, hot_in=244.379, hot_out=172.534, cold_out=205.759)
    given |= readings("F3", hot=110.689, hot_in=244.379, hot_out=170.953, cold_out=199.028)
    point = solve(FLUIDS + text, given)
    assert point["M.throughput"] == approx(915.42, abs=0.01)
    assert point["M.temperature"] == approx(207.65, abs=0.03)


def effectiveness(arrangement, units, ratio, shells):
    """Kays and London's closed forms, which the product does not use."""
    if arrangement == "parallel":
        return (1 - np.exp(-units * (1 + ratio))) / (1 + ratio)
    if arrangement == "counterflow":
        decay = np.exp(-units * (1 - ratio))
        return (1 - decay) / (1 - ratio * decay)
    root = np.hypot(1, ratio)
    one = 2 / (1 + ratio + root / np.tanh(units / shells * root / 2))
    growth = ((1 - one * ratio) / (1 - one)) ** shells
    return (growth - 1) / (growth - ratio)


@pytest.mark.parametrize(
    ("arrangement", "shells"),
    [("counterflow", 1), ("parallel", 1), ("shell_and_tube", 1), ("shell_and_tube", 3)],
)
def test_ua_agrees_with_the_ntu_method(arrangement, shells):
    ua, cold = 30.0, 36 / 3.6 * 2  # kW/K
    rise = 150 * effectiveness(arrangement, ua / cold, 0.6, shells)
    more = f", arrangement: {arrangement}, shells: {shells}"
    point = exchanger(
        "oil", more, "oil", cold=36, hot=60, cold_in=50, hot_in=200, cold_out=50 + rise
    )
    assert point["E1.hot_out.temperature"] == approx(200 - 0.6 * rise, abs=0.01)
    assert point["E1.ua"] == approx(ua, rel=1e-4)
    assert point["E1.u"] == approx(1000 * ua / 164, rel=1e-4)
    assert point["E1.effectiveness"] == approx(100 * rise / 150, abs=0.01)


def test_equal_end_differences_have_a_ua():
    point = exchanger("oil", "", "oil", cold=36, hot=36, cold_in=50, cold_out=90, hot_in=130)
    assert point["E1.ua"] == approx(20.0, rel=1e-4)


def test_water_takes_its_properties_from_the_steam_tables():
    duty = 20 * (enthalpy(5, 80) - enthalpy(5, 20))
    cooled = brentq(lambda t: 50 * 2 * (150 - t) - duty, 0, 150)
    point = exchanger("oil", "", "water", cold=20, cold_in=20, cold_out=80, hot=50, hot_in=150)
    assert point["E1.hot_out.temperature"] == approx(cooled, abs=0.05)


def test_a_flow_may_be_metered_by_volume_at_the_outlet():
    extra = {"E1.cold_out.flow": "100 m3/h 2 %"}
    point = exchanger("oil", extra=extra, cold_in=50, cold_out=90, hot_in=130, hot_out=100)
    assert point["E1.cold_flow"] == approx(73.6)


def test_what_the_balance_cannot_give_has_no_value():
    point = exchanger("oil", cold=36, cold_in=50, cold_out=90, hot_in=130)
    assert np.isnan(point["E1.hot_flow"]) and np.isnan(point["E1.ua"])
    assert point["E1.duty"] == approx(36 / 3.6 * 40 * (1789.5 + 4.2594 * 70) / 1e6)


def test_a_side_that_has_stopped_accuses_nobody():
    point = exchanger("oil", cold=36, cold_in=50, cold_out=50.3, hot=0, hot_in=130)
    assert not point.findings and not point.reasons["E1"]
    assert point["E1.duty"] == approx(0, abs=0.005)


def test_heat_that_flows_uphill_is_refused():
    point = exchanger("oil", "", "oil", cold=36, cold_in=50, cold_out=150, hot_in=130, hot_out=100)
    assert "cold to hot" in point.reasons["E1"] and np.isnan(point["E1.duty"])
