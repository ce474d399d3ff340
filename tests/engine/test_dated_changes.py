"""A change holds from its time on. The past stays as it was, and what was learnt goes on."""

import numpy as np
import pytest

from monitor import Engine, load_plant, reconcile_rows
from monitor.core.errors import InputError
from monitor.core.results import State, join_results
from tests.support.boiler import (
    DAY,
    START,
    TAGS,
    Fault,
    daily,
    latest,
    make_history,
    replay,
    samples,
    true_daily,
    write_plant,
)

DAY_2 = "2026-03-04"
# The true gas with a tenth of nitrogen added, which is 1.15 times the mass for the same heat.
LEANER = "fuels: {natural_gas: {composition: {CH4: 82.2, C2H6: 5.48, N2: 12.32}}}"
MORE_GAS = 100 * 28.013 * 0.095 / (0.9 * 16.043 + 0.06 * 30.069 + 0.04 * 28.013)


def changed(folder, *patches, date=DAY_2):
    lines = [f"changes:\n  - from: {date}", *(f"    {patch}" for patch in patches)]
    return load_plant(write_plant(folder, extra="\n".join(lines)))


def history_of(days, *faults):
    return make_history(days, faults=faults, interval=120.0)


def test_a_new_gas_is_no_fault_and_leaves_the_past_as_it_was(tmp_path, plant):
    history = history_of(4, Fault("FT-gas", MORE_GAS, day=2))
    before, results = replay(plant, history.until(2)), replay(changed(tmp_path, LEANER), history)
    assert results.findings == ()
    np.testing.assert_allclose(
        results.kpis.value[: len(before)], before.kpis.value, rtol=1e-6, atol=1e-9
    )
    assert daily(results, "co2")[:2] == pytest.approx(daily(before, "co2"), rel=1e-9)
    healthy = replay(plant, history_of(4))
    assert daily(results, "co2") == pytest.approx(daily(healthy, "co2"), rel=0.004)
    efficiency = results.kpis.index("efficiency")
    moved = (results.kpis.value - healthy.kpis.value)[:, efficiency]
    assert np.isnan(moved).sum() < 30 and np.nanmax(np.abs(moved)) < 0.3


@pytest.mark.parametrize(
    "patch",
    [
        LEANER,
        "tags: {TT-stack: {accuracy: 2}, PT-feed: null}",
        "assumed: {B1.blowdown.flow: {value: 1.3}}",
        "equipment: {B1: {rated_steam: 85 t/h}}",
    ],
)
def test_a_fault_goes_on_through_a_change_and_a_new_one_is_found(tmp_path, patch):
    faults = [Fault("FT-steam", 6, day=1, until=3), Fault("AT-o2", -1.5, day=4)]
    history = history_of(5, *faults, Fault("FT-gas", MORE_GAS * (patch == LEANER), day=2))
    results = replay(changed(tmp_path, patch), history)
    steam, probe = latest(results.findings)
    assert (steam.tags, probe.tags, probe.from_start) == (("FT-steam",), ("AT-o2",), False)
    later = [f for f in results.findings if f.id == steam.id and f.updated > START + 1.5 * DAY]
    assert all(f.confirmed and f.bias == pytest.approx(6, abs=2) for f in later)
    assert START + 3 * DAY < steam.cleared < START + 4.1 * DAY
    assert daily(results, "steam") == pytest.approx(true_daily(history, "FT-steam"), rel=0.015)


def test_a_new_price_changes_no_result(tmp_path, plant):
    history = history_of(3, Fault("FT-steam", 6, day=1.9))
    priced, plain = (
        replay(changed(tmp_path, "prices: {fuel: 9 EUR/GJ}"), history),
        replay(plant, history),
    )
    np.testing.assert_allclose(priced.kpis.value, plain.kpis.value, rtol=1e-6, atol=1e-9)
    assert [f.message for f in priced.findings] == [f.message for f in plain.findings] != []


def replaced_steam_meter(tmp_path, history):
    new = "FT-new: {measures: B1.steam.flow, unit: kg/h, accuracy: 1 %}"
    plant = changed(tmp_path, f"tags: {{FT-steam: null, {new}}}")
    tags, times, values = samples(plant, history)
    is_new = (tags == plant.tag_index["FT-steam"]) & (times >= START + 2 * DAY)
    return plant, (
        np.where(is_new, plant.tag_index["FT-new"], tags),
        times,
        values * 1000.0**is_new,
    )


def test_a_faulty_meter_that_is_replaced_keeps_its_corrected_past(tmp_path):
    history = history_of(4, Fault("FT-steam", 8, day=1, until=2))
    plant, given = replaced_steam_meter(tmp_path, history)
    (engine := Engine(plant)).add(*given)
    before, after = engine.advance(START + 2 * DAY), engine.finish()
    results = join_results([before, after])
    (finding,) = latest(results.findings)
    assert (finding.tags, finding.cleared) == (("FT-steam",), START + 2 * DAY)
    assert daily(results, "steam")[:2] == pytest.approx(daily(before, "steam"), rel=1e-4)
    true = true_daily(history, "FT-steam")
    assert daily(results, "steam", "measured") / true == pytest.approx([1, 1.08, 1, 1], abs=0.02)
    assert daily(results, "steam") == pytest.approx(true, rel=0.015)


def test_a_restart_at_a_change_alters_nothing(tmp_path):
    history = history_of(2.5, Fault("AT-o2", 1.5, day=1))
    plant, given = replaced_steam_meter(tmp_path, history)
    (engine := Engine(plant)).add(*given)
    whole, parts = engine.finish(), []
    (engine := Engine(plant)).add(*given)
    for seconds in (-300, 0, 300, 600):
        parts.append(engine.advance(START + 2 * DAY + seconds))
        engine = Engine(plant, saved=engine.save())
    cut = join_results([*parts, engine.finish()])
    np.testing.assert_allclose(cut.kpis.value, whole.kpis.value, rtol=1e-6, atol=1e-9)
    assert [f.message for f in cut.findings] == [f.message for f in whole.findings] != []


def test_a_tag_has_the_unit_of_its_time(tmp_path):
    plant, history = changed(tmp_path, "tags: {FT-gas: {unit: kg/h}}"), history_of(2.2)
    gas, at = history.values[:, list(TAGS).index("FT-gas")], plant.tag_index["FT-gas"]
    tonnes = gas[:30].mean()
    gas[history.times >= START + 2 * DAY] *= 1000
    (engine := Engine(plant)).add(*samples(plant, history))
    assert engine.next_change == START + 2 * DAY
    early, across = engine.advance(START + 3600), engine.finish()
    assert (early.sensors.columns[at].unit, across.sensors.columns[at].unit) == ("t/h", "kg/h")
    assert early.measured[-1, at] == pytest.approx(tonnes, rel=0.01)
    assert across.measured[0, at] == pytest.approx(1000 * tonnes, rel=0.01)
    assert across.findings == ()
    rows = reconcile_rows(plant, history.times[[0, -1]], history.values[[0, -1]])
    assert rows.measured[:, at] == pytest.approx([1000 * gas[0], gas[-1]])
    assert rows.kpis.value[:, rows.kpis.index("efficiency")] == pytest.approx(92.5, abs=2)


def test_a_unit_is_off_before_it_is_built_and_after_it_is_retired(tmp_path):
    built = "equipment: {B2: {type: boiler, rated_steam: 9 t/h, fuels: {gas: natural_gas}}}"
    tag = "tags: {FT-2: {measures: B2.steam.flow, unit: t/h, accuracy: 2 %}}"
    retired = "\n  - {from: 2026-03-02 12:00, equipment: {B2: null}}"
    plant = changed(tmp_path, built, tag + retired, date="2026-03-02 06:00")
    engine, history = Engine(plant), history_of(0.75)
    engine.add(*samples(plant, history))
    times = history.times
    engine.add(np.full(len(times), plant.tag_index["FT-2"]), times, 6 + np.sin(times) / 100)
    results = engine.finish()
    hour = (results.end - START) / 3600
    off = results.state[:, results.equipment.index("B2")] == State.OFF
    assert off.tolist() == ((hour <= 6) | (hour > 12)).tolist()
    steam = [
        t for t in results.totals if (t.equipment, t.quantity, t.period) == ("B2", "steam", "day")
    ]
    assert steam[-1].measured == pytest.approx(6 * 6, rel=0.001)


def test_a_change_is_merged_and_an_analysis_is_replaced_whole(tmp_path):
    patches = "fuels: {natural_gas: {composition: {CH4: 100}}}", "tags: {FT-gas: {accuracy: 1 %}}"
    plant = changed(tmp_path, *patches, date="2026-03-04 06:00+01:00")
    before, after = (plant.at(START + 2 * DAY + 5 * 3600 + second) for second in (-1, 0))
    assert [era.tags[0].accuracy.of_reading for era in (before, after)] == [0.02, 0.01]
    assert after.tags[0].unit.text == "t/h"
    assert [len(era.settings.fuels["natural_gas"].composition) for era in (before, after)] == [3, 1]


@pytest.mark.parametrize(
    ("patch", "date", "words"),
    [
        ("note: x", "4 March", "line 27: changes.0.from: write '4 March' like"),
        ("tags: {FT-stem: null}", DAY_2, "line 28: .* no 'FT-stem' to retire .* 'FT-steam'"),
        ("tags: {FT-gas: {unit: degC}}", DAY_2, "line 28: tags.FT-gas.unit: from 2026-03-04"),
        ("tags: {FT-gas: {column: new}}", DAY_2, "line 28: .* Retire it"),
        ("fuels: {natural_gas: null}", DAY_2, "from 2026-03-04 .* unknown fuel"),
        ("analysis: {window: 1 h}", DAY_2, "line 28: .* unknown setting 'analysis'"),
    ],
)
def test_a_wrong_change_is_refused_with_its_line(tmp_path, patch, date, words):
    with pytest.raises(InputError, match=words):
        changed(tmp_path, patch, date=date)
