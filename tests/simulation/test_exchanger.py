"""The multi-cell exchanger against Leruth (2011) and the closed-form counter-current result."""

from dataclasses import replace
from math import exp

import pytest

from monitor.simulation.faults import parse_fault
from monitor.simulation.model.exchanger import ExchangerDesign, SimulatedExchanger, SimulatedLiquid
from monitor.simulation.plants import build
from monitor.simulation.preheat import CRUDE
from monitor.simulation.scenario import LoadMove, Scenario, fixed

KEROSENE = SimulatedLiquid("kerosene", (1794.1, 4.4296), 682.7)
NAPHTHA = SimulatedLiquid("naphtha", (1779.1, 4.9326), 663.2)
E = ExchangerDesign(KEROSENE, CRUDE, 164, 1976, 1.9, 3060, 142.1482 / 3.6, 126.351 / 3.6)
F1 = ExchangerDesign(NAPHTHA, CRUDE, 77, 1381, 1.12, 1580, 72.125 / 3.6, 253.604 / 3.6)


def run(exchanger, hot_in, steps):
    for _ in range(steps):
        exchanger.advance(exchanger.design.hot_flow, hot_in, exchanger.design.cold_flow, 125.0)
    return exchanger


@pytest.mark.parametrize(
    ("design", "hot_in", "hot_out", "cold_out"),
    [(E, 241.587, 180.7366, 200.2762), (F1, 193.843, 154.610, 137.535)],
)
def test_published_outlet_temperatures(design, hot_in, hot_out, cold_out):
    exchanger = run(SimulatedExchanger(design, 125.0, 5.0), hot_in, 200)
    assert exchanger.hot_outlet == pytest.approx(hot_out, abs=0.5)
    assert exchanger.cold_outlet == pytest.approx(cold_out, abs=0.5)


def test_many_cells_approach_true_counter_current():
    hot, cold = SimulatedLiquid("hot", (2500, 0), 700), SimulatedLiquid("cold", (2000, 0), 700)
    design = replace(E, hot=hot, cold=cold, hot_flow=40, cold_flow=30)
    units, ratio = 164 * 1976 / 2 / 60e3, 0.6
    decay = exp(-units * (1 - ratio))
    effectiveness = (1 - decay) / (1 - ratio * decay)
    exchanger = run(SimulatedExchanger(design, 125.0, 1e4, cells=200), 225.0, 4)
    assert (exchanger.cold_outlet - 125) / 100 == pytest.approx(effectiveness, rel=0.005)


def test_a_step_takes_about_a_residence_time_and_its_heat_is_kept():
    exchanger = run(SimulatedExchanger(E, 125.0, 1.0), 240.0, 600)
    before, stored, gained, outlets = exchanger.hot_outlet, exchanger.stored_energy, 0.0, []
    for _ in range(400):
        run(exchanger, 250.0, 1)
        gained += E.hot_flow * (KEROSENE.enthalpy(250) - KEROSENE.enthalpy(exchanger.hot_outlet))
        gained += E.cold_flow * (CRUDE.enthalpy(125) - CRUDE.enthalpy(exchanger.cold_outlet))
        outlets.append(exchanger.hot_outlet - before)
    assert exchanger.stored_energy - stored == pytest.approx(gained, rel=0.002)
    half = next(second for second, rise in enumerate(outlets) if rise > outlets[-1] / 2)
    residence = 682.7 * 1.9 / 2 / E.hot_flow
    assert residence < half < 3 * residence


def preheat(*faults):
    plant = build(Scenario("exchangers", schedule=fixed(LoadMove(0, 1)), ideal=True), 0)
    plant.faults += [parse_fault(text, plant.tags, 0.0) for text in faults]
    sample = plant.advance(1800)
    return dict(zip((tag.variable for tag in plant.tags), sample.true, strict=True)) | sample.states


def test_the_pair_matches_the_published_branch():
    at = preheat()
    assert at["E1.hot_out.temperature"] == pytest.approx(177.164, abs=0.3)
    assert at["E1.cold_out.temperature"] == pytest.approx(183.58, abs=0.3)
    assert at["E2.hot_out.temperature"] == pytest.approx(244.710, abs=0.5)
    assert at["E2.cold_out.temperature"] == pytest.approx(207.68, abs=0.5)


def test_fouling_cuts_the_conductance_and_the_next_exchanger_makes_some_up():
    clean, fouled = preheat(), preheat("fouling:E1:25,over=0")
    assert fouled["E1.conductance"] == pytest.approx(0.75 * 260 * 1.380 / 2)
    assert fouled["E1.duty"] < 0.9 * clean["E1.duty"]
    assert fouled["E2.duty"] > clean["E2.duty"]


def test_flow_control_believes_its_meter():
    assert preheat("step:FT-103:+5")["E1.hot_in.flow"] == pytest.approx(212.225 / 1.05, rel=1e-4)
