"""Savings against a fixed baseline, and the causes of a change, on boilers of known truth."""

import numpy as np
import pandas as pd
import pytest

import steamwarden
from monitor.core.errors import InputError
from monitor.core.results import windows_of
from monitor.performance.savings.causes import split_change
from monitor.performance.savings.hours import hours_of, joined
from tests.performance import plants
from tests.simulation.tune_ups import tune_up
from tests.support import boiler
from tests.support.boiler import DAY, START

SECONDS = np.arange(0, 10 * DAY, 300.0)
IS_LATER = SECONDS >= 5 * DAY
LOAD = plants.spells(SECONDS, 45, 70, seed=1)
AIR = 10 + 4 * np.sin(2 * np.pi * SECONDS / DAY)
WINDOW = "analysis: {window: 40 min}\n"
ENTRY = (
    "savings: {tune-up: {equipment: B1, baseline: [2026-03-02, 2026-03-07], from: 2026-03-07}}\n"
)
CROSS_CHECKS = ("air.flow", "economizer")  # without these, no balance finds a small error of O2
GJ_A_TONNE = 46.54  # (0.9 * 802.6 + 0.06 * 1428.6) kJ/mol, over 17.363 g/mol


def replay(folder, truth, more="", without=(), unread=False, **options):
    lines = boiler.plant_text(extra=WINDOW + more).splitlines()
    text = "\n".join(line for line in lines if not any(part in line for part in without))
    plant = plants.load(folder, text)
    index = pd.to_datetime(START + SECONDS, unit="s", utc=True)
    values = plants.readings(plant, truth, len(SECONDS))
    frame = pd.DataFrame(values, index, [tag.name for tag in plant.tags])
    return steamwarden.replay(plant, frame[~np.broadcast_to(unread, len(frame))], **options)


def gigajoules(truth):
    return truth["FT-gas"][IS_LATER].sum() / 12 * GJ_A_TONNE


@pytest.fixture(scope="module")
def tuned():
    """O2 is cut from 6 to 3.5 %. The load rises with it, and the last two days are cold."""
    load, air = LOAD + 6 * IS_LATER, AIR - 20 * (SECONDS >= 8 * DAY)
    return boiler.operate(load, 6 - 2.5 * IS_LATER, air), boiler.operate(load, 6.0, air)


@pytest.fixture(scope="module")
def asked(tuned, tmp_path_factory):
    prices = "prices: {fuel: 10 EUR/GJ, co2: 100 EUR/t}\n"
    prices += "changes: [{from: 2026-03-10, prices: {fuel: 20 EUR/GJ}}]\n"
    return replay(tmp_path_factory.mktemp("asked"), tuned[0], ENTRY + prices)


def test_a_tune_up_is_proved_though_the_load_and_the_weather_changed(tuned, asked):
    days, (actual, expected) = asked.savings, map(gigajoules, tuned)
    assert list(days.start.dt.day) == [7, 8, 9, 10, 11]
    assert days.actual.sum() == pytest.approx(actual, rel=0.003)
    last = days.iloc[-1]
    assert last.cumulative == pytest.approx(expected - actual, rel=0.04)
    assert abs(last.cumulative - expected + actual) < last.uncertainty < 0.25 * last.cumulative
    assert list(days.cumulative) == pytest.approx(list((days.expected - days.actual).cumsum()))
    assert list(days.outside) == ["", "", "", "air temperature", "air temperature"]
    assert "lasting gain" not in repr(asked)
    assert "nothing checks" not in repr(asked)


def test_money_has_the_price_of_its_time(asked):
    days = asked.savings
    # 1.02 mol of CO2 weigh 44.89 g, and come with 808 kJ: 55.6 kg/GJ, which cost 5.56 EUR.
    assert list(days.co2 / days.saved) == pytest.approx([0.0556] * 5, rel=0.003)
    assert list(days.money / days.saved) == pytest.approx([15.56] * 3 + [25.56] * 2, rel=0.003)


def test_the_report_has_the_saving_and_its_causes(asked, tmp_path):
    asked.write_report(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text()
    assert f"B1 saved {asked.savings.cumulative.iloc[-1]:.0f} ± " in report
    assert "Fuel saved so far" in report
    assert "The change by cause" in report


def test_a_lasting_gain_is_pointed_out_without_an_entry(tuned, asked, tmp_path):
    found = replay(tmp_path, tuned[0])
    (gain,) = found._run.savings
    assert gain.measure.start == pytest.approx(START + 5 * DAY, abs=3600)
    assert gain.fuel.value / 1e9 == pytest.approx(asked.savings.cumulative.iloc[-1], rel=0.02)
    assert "A lasting gain at B1, from 2026-03-07" in repr(found)
    assert found.savings.empty


def test_a_calibration_between_the_periods_widens_the_interval(tuned, asked, tmp_path):
    events = pd.DataFrame([{"start": "2026-03-07 00:00", "kind": "calibration", "target": "AT-o2"}])
    found = replay(tmp_path, tuned[0], ENTRY, events=events)
    assert 2 < found.savings.uncertainty.iloc[-1] / asked.savings.uncertainty.iloc[-1] < 2.9


def test_a_faulty_probe_is_no_saving(tmp_path):
    truth = boiler.operate(LOAD, 6.0, AIR)
    found = replay(tmp_path, truth | {"AT-o2": 6 - 4.0 * IS_LATER}, ENTRY)
    assert "AT-o2" in ";".join(found.findings.tags)
    assert "No saving is proved" in repr(found)
    assert found.savings.covered[0] < 1
    assert "left out because of a finding on AT-o2" in repr(found)


def test_an_error_found_at_the_tune_up_widens_the_interval_and_costs_no_hours(tuned, tmp_path):
    event = {"start": "2026-03-07 00:00", "kind": "calibration", "target": "AT-o2"}
    events = pd.DataFrame([event | {"value": 0.8, "unit": "%"}])
    read = tuned[0] | {"AT-o2": tuned[0]["AT-o2"] + 0.8 * ~IS_LATER}
    found, (actual, expected) = replay(tmp_path, read, ENTRY, events=events), map(gigajoules, tuned)
    assert list(found.findings.tags) == ["AT-o2"]
    last = found.savings.iloc[-1]
    assert abs(last.cumulative - expected + actual) < last.uncertainty < last.cumulative


def test_a_saving_that_the_flow_meters_do_not_show_is_not_proved(tmp_path):
    truth = boiler.operate(LOAD, 6.0, AIR)
    read = truth | {"AT-o2": 6 - 1.5 * IS_LATER}
    found = replay(tmp_path, read, ENTRY, without=CROSS_CHECKS)
    (saving,) = found._run.savings
    assert saving.fuel.value > saving.fuel.half_width
    assert abs(saving.metered.value) < 0.1 * saving.fuel.value
    assert not saving.is_proved
    assert "No saving is proved" in repr(found)
    assert "so test AT-o2 and TT-stack" in repr(found)
    assert "lasting gain" not in repr(replay(tmp_path, read, without=CROSS_CHECKS))


def test_without_flue_gas_instruments_nothing_checks_the_meters(tuned, tmp_path):
    found = replay(tmp_path, tuned[0], ENTRY, without=(*CROSS_CHECKS, "B1.stack"))
    assert "nothing checks the meters" in repr(found)


def test_unread_time_is_a_gap_and_time_off_is_not(tuned, tmp_path):
    is_off = (SECONDS >= 8.5 * DAY) & (SECONDS < 9.5 * DAY)
    read = {n: np.where(is_off, 0, v) if n.startswith("FT") else v for n, v in tuned[0].items()}
    found = replay(tmp_path, read, ENTRY, unread=(SECONDS >= 5.5 * DAY) & (SECONDS < 8 * DAY))
    assert list(found.savings.covered) == pytest.approx([0.5, 0, 0, 1, 1], abs=0.1)
    # Of five days it was off for one, and 1.5 of the other four were read.
    (saving,) = found._run.savings
    assert saving.covered == pytest.approx(1.5 / 4, abs=0.02)
    assert f"this covers only {100 * saving.covered:.0f} % of the time" in repr(found)


@pytest.mark.parametrize(("cut", "seed"), [(0.0, 1), (2.0, 2)])
def test_the_interval_holds_a_simulated_tune_up(cut, seed):
    saving, true, unasked = tune_up(cut, 5, seed)
    assert abs(saving.fuel.value - true) < saving.fuel.half_width
    assert len(unasked) == bool(cut)
    if cut:
        assert saving.fuel.half_width < 0.4 * true
        assert saving.change.parts["fouling"] == pytest.approx(0, abs=0.001)
        assert saving.change.parts["excess_air"] == pytest.approx(
            saving.change.after - saving.change.before, rel=0.1
        )


@pytest.mark.parametrize(
    ("cause", "later"),
    [
        ("load", {"steam": 0.4 * LOAD, "blowdown": 0.4 * 1.2}),
        ("excess_air", {"o2": 6.0}),
        ("fouling", {"fouling": 12.0}),
        ("blowdown", {"blowdown": 4.0}),
    ],
)
def test_a_change_is_put_down_to_its_cause(cause, later, tmp_path):
    usual = {"steam": LOAD, "o2": 3.0, "fouling": 0.0, "blowdown": 1.2}
    given = {name: np.where(IS_LATER, later.get(name, was), was) for name, was in usual.items()}
    truth = boiler.operate(air_temperature=AIR, **given) | {"FT-blow": given["blowdown"]}
    text = boiler.plant_text(
        extra="  FT-blow: {measures: B1.blowdown.flow, unit: t/h, accuracy: 5 %}"
    )
    text = "\n".join(line for line in text.splitlines() if not line.startswith("  B1.blowdown"))
    plant, near = plants.load(tmp_path, f"{text}\n{WINDOW}"), abs(SECONDS - 5 * DAY) < 2 * DAY
    _, results = plants.run(plant, SECONDS[near], {name: v[near] for name, v in truth.items()})
    hours, middle = hours_of(plant, results)["B1"], START + 5 * DAY
    change = split_change(hours.between(0, middle), hours.between(middle + 3600, np.inf))

    # The steam takes 2,765 kJ/kg from the feedwater, and the blowdown 635.
    net = truth["efficiency"] / 100 / (1 + given["blowdown"] * 635 / (given["steam"] * 2765))
    before, after = (
        np.average(net[near & own], weights=truth["FT-gas"][near & own])
        for own in (~IS_LATER, IS_LATER)
    )
    assert sum(change.parts.values()) == pytest.approx(change.after - change.before, abs=1e-12)
    assert change.after - change.before == pytest.approx(after - before, abs=5e-4)
    # The load is a little different in any two periods.
    others = [part for name, part in change.parts.items() if name not in (cause, "load")]
    assert others == pytest.approx([0] * len(others), abs=0.12 * abs(after - before) + 2e-4)
    assert change.parts[cause] == pytest.approx(after - before, rel=0.2)

    pieces = [hours_of(plant, windows_of(results, slice(n, n + 50))) for n in range(0, 200, 50)]
    for whole, pieced in zip(hours, joined([piece["B1"] for piece in pieces]), strict=True):
        assert pieced[:30] == pytest.approx(whole[:30], nan_ok=True)


def test_a_decline_is_sized_whole_and_names_no_meter_that_a_balance_would_show(tmp_path):
    truth = boiler.operate(LOAD, 3 + 3.0 * IS_LATER, AIR, fouling=15.0 * IS_LATER)
    fall = (boiler.operate(LOAD, 3.0, AIR)["efficiency"] - truth["efficiency"])[IS_LATER].mean()
    found = replay(tmp_path, truth)
    (decline,) = found.findings.query("kind == 'degradation'").itertuples()
    assert float(decline.message.split()[3]) == pytest.approx(fall, abs=0.25)
    assert "Fouling of the economizer accounts for" in decline.message
    assert "First test" not in decline.message
    found.write_report(tmp_path / "report.html")
    assert "Why the efficiency fell" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("wrong", "right", "said"),
    [
        ("'':", "tune-up:", "give this entry a name"),
        ("B2", "B1", "unknown equipment 'B2'"),
        ("2026-03-09,", "2026-03-02,", "give its start first"),
        ("from: 2026-03-04", "from: 2026-03-07", "before the end of the baseline"),
        ("2 March,", "2026-03-02,", "write '2 March' like"),
    ],
)
def test_a_wrong_entry_is_refused(wrong, right, said, tmp_path):
    with pytest.raises(InputError, match=said):
        plants.load(tmp_path, boiler.plant_text(extra=ENTRY.replace(right, wrong)))


def test_a_baseline_without_results_is_said_to_be_so(tuned, tmp_path):
    found = replay(tmp_path, tuned[0], ENTRY.replace("03-02, 2026-03-07", "01-02, 2026-01-07"))
    assert found.savings.empty
    assert "Its baseline needs 6 hours with results" in repr(found)
