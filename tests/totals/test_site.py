"""Totals of headers, users and turbines, on a site whose flows are worked out by hand."""

import numpy as np
import pytest

from monitor import Engine, load_plant
from monitor.core.errors import InputError
from monitor.totals.shown import for_display, site_totals
from tests.totals.test_totals import DAY, GAS_PER_STEAM, HOUR

START = 20463 * DAY
HOURS = 12
BOILER = """\
  {0}.blowdown.flow: {{value: 0, unit: t/h}}
  {0}.feedwater.temperature: {{value: 105, unit: degC, accuracy: 2}}
  {0}.steam.pressure: {{value: 20, unit: bar, accuracy: 1 %}}
  {0}.stack.temperature: {{value: 150, unit: degC, accuracy: 5}}
  {0}.stack.o2_dry: {{value: 3, unit: "%", accuracy: 0.5}}
"""
PLANT = f"""\
version: 1
analysis: {{window: 1 h, step: 15 min}}
fuels:
  methane: {{kind: gas, composition: {{methane: 100}}, accuracy: 0.2 %}}
  ethane: {{kind: gas, composition: {{ethane: 100}}}}
equipment:
  NG: {{type: header, fluid: fuel, inlets: [grid], outlets: [B1.gas, B2.gas]}}
  B1: {{type: boiler, rated_steam: 40 t/h, fuels: {{gas: methane}}}}
  B2: {{type: boiler, rated_steam: 30 t/h, fuels: {{gas: methane}}}}
  HP: {{type: header, inlets: [B1.steam, B2.steam], outlets: [main]}}
  J: {{type: junction, inlets: [main], outlets: [CDU.inlet, V.inlet, TG.inlet]}}
  CDU: {{type: consumer}}
  V: {{type: vent}}
  TG: {{type: turbine, rated_steam: 20 t/h}}
assumed:
{BOILER.format("B1")}{BOILER.format("B2")}tags:
  grid: {{measures: grid.flow, unit: Nm3/h, accuracy: 0.7 %}}
  gas1: {{measures: B1.gas.flow, unit: Nm3/h, accuracy: 3 %}}
  gas2: {{measures: B2.gas.flow, unit: kg/h, accuracy: 3 %}}
  steam1: {{measures: B1.steam.flow, unit: t/h, accuracy: 3 %}}
  steam2: {{measures: B2.steam.flow, unit: t/h, accuracy: 3 %}}
  main: {{measures: main.flow, unit: t/h, accuracy: 0.7 %}}
  cdu: {{measures: CDU.inlet.flow, unit: t/h, accuracy: 2 %}}
  tg: {{measures: TG.inlet.flow, unit: t/h, accuracy: 2 %}}
  power: {{measures: TG.power, unit: MW, accuracy: 1 %}}
"""
KG_PER_NM3 = 16.043 / 22.414
GAS = 50 * GAS_PER_STEAM  # Nm3/h
# The vent has no meter, and takes the 1 t/h that is left.
READINGS = [GAS, 0.6 * GAS, 0.4 * GAS * KG_PER_NM3, 30, 20, 50, 34, 15, 1.2]


def run(folder, text=PLANT, alter=lambda readings: None, hours=HOURS):
    (folder / "plant.yaml").write_text(text)
    plant, random = load_plant(folder / "plant.yaml"), np.random.default_rng(1)
    readings = READINGS * (1 + random.normal(0, 0.002, (60 * hours, len(READINGS))))
    alter(readings)
    engine, (rows, tags) = Engine(plant), np.nonzero(np.isfinite(readings))
    engine.add(tags, START + HOUR * rows / 60, readings[rows, tags])
    results = engine.finish()
    assert results.failures == ()
    months = {(t.equipment, t.quantity): t for t in results.totals if t.period == "month"}
    return plant, months, results.findings


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    return run(tmp_path_factory.mktemp("site"))


def test_each_unit_has_its_total(healthy):
    _, totals, findings = healthy
    assert not findings
    per_hour = {
        ("NG", "throughput", "t"): GAS * KG_PER_NM3 / 1000,
        ("NG", "throughput_volume", "Nm3"): GAS,
        ("NG", "supplied_heat", "GJ"): GAS / 22.414 * 0.8026,
        ("NG", "supplied_heat_hhv", "GJ"): GAS / 22.414 * 0.8906,
        ("B1", "gas_volume", "Nm3"): 0.6 * GAS,
        ("B2", "gas_volume", "Nm3"): 0.4 * GAS,
        ("HP", "throughput", "t"): 50,
        ("J", "throughput", "t"): 50,
        ("CDU", "steam_used", "t"): 34,
        ("TG", "steam_passed", "t"): 15,
        ("TG", "power", "MWh"): 1.2,
    }
    for (unit, quantity, label), rate in per_hour.items():
        total = totals[unit, quantity]
        assert (total.measured, total.corrected) == pytest.approx([HOURS * rate] * 2, 0.006), total
        assert (total.unit, total.substituted) == (label, 0)
    assert {unit for unit, quantity in totals if quantity in ("steam", "co2")} == {"B1", "B2"}


def test_a_small_flow_is_found_by_difference_with_its_wide_interval(healthy):
    vent = healthy[1]["V", "steam_used"]
    assert vent.corrected == pytest.approx(HOURS, rel=0.15)
    # 0.7 % of 50, 2 % of 34 and 2 % of 15 t/h, in quadrature
    assert vent.uncertainty == pytest.approx(HOURS * 0.82, rel=0.1)
    assert np.isnan(vent.measured)


def test_the_site_is_known_as_well_as_its_mains(healthy):
    plant, totals, _ = healthy
    site = {total.quantity: total for total in site_totals(totals.values(), plant)}
    assert site["steam"].corrected == pytest.approx(50 * HOURS, rel=0.003)
    for quantity in ("steam", "fuel_heat", "fuel_heat_hhv", "co2"):
        added = totals["B1", quantity].uncertainty + totals["B2", quantity].uncertainty
        assert added / site[quantity].corrected > 0.015
        assert 0.004 < site[quantity].uncertainty / site[quantity].corrected < 0.008, quantity

    # A main whose total lacks some hours tells nothing of the boilers' sum.
    main = totals["HP", "throughput"]
    short = totals | {("HP", "throughput"): main._replace(corrected=0.9 * main.corrected)}
    (steam,) = (t for t in site_totals(short.values(), plant) if t.quantity == "steam")
    assert steam.uncertainty / steam.corrected > 0.015


def test_a_silent_consumer_is_solved_for_and_a_stopped_boiler_leaves_the_gas_main_whole(tmp_path):
    def alter(readings):
        readings[:, :] *= [0.6, 1, 0, 1, 0, 0.6, 15 / 34, 1, 1]
        readings[360:, 6] = np.nan

    _, totals, _ = run(
        tmp_path, PLANT.replace("V.inlet, ", "").replace("  V: {type: vent}\n", ""), alter
    )
    used = totals["CDU", "steam_used"]
    assert used.corrected == pytest.approx(15 * HOURS, rel=0.01)
    assert used.measured == pytest.approx(15 * 6, rel=0.06)
    gas = totals["NG", "throughput_volume"]
    assert gas.corrected == pytest.approx(0.6 * GAS * HOURS, rel=0.005)


def test_a_faulty_meter_of_the_supplier_is_named_and_taken_out(tmp_path):
    def alter(readings):
        readings[48 * 60 :, 0] *= 1.1

    _, totals, findings = run(tmp_path, alter=alter, hours=96)
    assert findings[-1].tags == ("grid",)
    gas = totals["NG", "throughput_volume"]
    assert gas.measured == pytest.approx(1.05 * 96 * GAS, rel=0.003)
    assert gas.corrected == pytest.approx(96 * GAS, rel=0.006)


def test_gas_is_shown_in_the_volume_of_the_suppliers_meter(healthy, tmp_path):
    (tmp_path / "plant.yaml").write_text(
        PLANT.replace("Nm3/h, accuracy: 0.7", "Sm3/h, accuracy: 0.7")
    )
    normal = healthy[1]["NG", "throughput_volume"]
    (shown,) = for_display([normal], load_plant(tmp_path / "plant.yaml").display)
    assert shown.unit == "Sm3"
    assert shown.corrected == pytest.approx(normal.corrected * 288.15 / 273.15)


def test_a_header_whose_burners_have_different_gases_takes_no_volume(tmp_path):
    text = PLANT.replace("30 t/h, fuels: {gas: methane", "30 t/h, fuels: {gas: ethane")
    (tmp_path / "plant.yaml").write_text(text)
    with pytest.raises(InputError, match="cannot be turned into a mass for grid"):
        load_plant(tmp_path / "plant.yaml")
