"""Running totals: what is booked, what is shown, and what is never accused."""

import zlib

import numpy as np
import pytest

from adapters.history.model import ReadOptions
from monitor import Engine, InputError, load_plant, reconcile_rows
from monitor.core.events import EventKind, PlantEvent
from monitor.core.packing import pack, unpack
from monitor.core.record import Record
from monitor.core.results import State
from monitor.core.units import is_amount
from monitor.engine.loader import with_events
from monitor.engine.record.recording import merge_late, record_of
from monitor.replay.first_hours import first_hours
from monitor.service.connect.stated_units import unit_mismatch
from rules.signals.counter import CounterLimits, RunningTotal
from tests.support import boiler
from tests.support.boiler import START

PLANT = """\
version: 1
fuels: {methane: {kind: gas, composition: {methane: 100}}}
equipment:
  B1: {type: boiler, rated_steam: 40 t/h, fuels: {gas: methane}}
tags:
  FQ: {measures: B1.steam.flow, accuracy: 1 %%, %s}
"""
MINUTES = np.arange(1441)
# 30 t/h until noon and 18 t/h after it: 360 + 216 = 576 t in the day.
COUNTED = np.where(MINUTES <= 720, 0.5 * MINUTES, 360 + 0.3 * (MINUTES - 720))
LIFETIME = 123456789.1
TOTAL = LIFETIME + COUNTED


def plant_with(folder, tag="unit: t, counter: true", extra=""):
    (folder / "plant.yaml").write_text(PLANT % tag + extra)
    return load_plant(folder / "plant.yaml")


def samples(totals):
    """A reading each minute, but for those that are NaN."""
    minutes = np.flatnonzero(~np.isnan(totals))
    return np.zeros(len(minutes), int), START + 60.0 * minutes, totals[minutes]


def run(plant, totals):
    engine = Engine(plant)
    engine.add(*samples(totals))
    return engine.finish()


def first_day(totals):
    own = (t for t in totals if (t.quantity, t.period, t.start) == ("steam", "day", START))
    return list(own)[-1]


def between(first, last, then, otherwise=TOTAL):
    return np.where((first <= MINUTES) & (last > MINUTES), then, otherwise)


def every(minutes):
    return np.where(MINUTES % minutes == 0, TOTAL, np.nan)


# The readings, the tonnes that they counted, and the minutes that nothing accounts for.
DAYS = {
    "plain": (TOTAL, 576, 0),
    "from zero": (COUNTED, 576, 0),
    "reset": (between(600, 9999, COUNTED - 299.5), 576, 0),
    "reset that loses a minute": (between(600, 9999, COUNTED - 300), 575.5, 1),
    "new meter that starts lower": (between(600, 9999, 5000 + COUNTED), 575.5, 1),
    "new meter that starts higher": (between(600, 9999, TOTAL + 70000), 575.5, 1),
    "one step back": (between(600, 601, TOTAL - 0.6), 576, 0),
    "lasting step back": (between(600, 9999, TOTAL - 2), 574, 0),
    "one zero": (between(600, 601, 0), 576, 0),
    "hours of zero": (between(600, 900, 0), 576, 0),
    "zero at the start": (between(0, 60, 0), 546, 60),
    "spike": (between(600, 601, 9e9), 576, 0),
    "error code": (between(600, 700, -9999), 576, 0),
    "gap": (between(600, 1100, np.nan), 576, 0),
    "each 15 minutes": (every(15), 576, 0),
    "each hour": (every(60), 576, 0),
    "each day": (every(1440), 576, 0),
    "moves each hour": (TOTAL[MINUTES // 60 * 60], 576, 0),
    "whole tonnes": (np.floor(TOTAL), 576, 0),
}


@pytest.mark.parametrize("case", DAYS)
def test_a_day_is_the_counters_own_difference(tmp_path, case):
    totals, tonnes, lost = DAYS[case]
    results = run(plant_with(tmp_path), totals)
    day = first_day(results.totals)
    assert day.measured == pytest.approx(tonnes, abs=1e-5)
    if case != "zero at the start":  # which cannot be told from an hour at rest
        assert day.metered == pytest.approx(1 - lost / 1440, abs=1e-6)
    assert not (results.measured > 120).any()
    kinds = {"gap": "sensor_stale", "hours of zero": "sensor_bad", "error code": "sensor_bad"}
    assert {finding.kind for finding in results.findings} == {kinds.get(case)} - {None}
    if case not in kinds:
        lost_minute = 0.5 * (lost == 1)  # a substitute stands in for it
        assert day.corrected == pytest.approx(tonnes + lost_minute, abs=1e-5)


@pytest.mark.parametrize("zero_at", [None, 195, 200])
def test_a_rollover_loses_nothing(tmp_path, zero_at):
    totals = (900 + COUNTED) % 1000  # it shows zero at minute 200
    if zero_at:
        totals[zero_at] = 0
    results = run(plant_with(tmp_path, "unit: t, counter: {rollover: 1000}"), totals)
    assert first_day(results.totals).measured == pytest.approx(576, abs=1e-6)


def test_it_is_shown_as_a_rate(tmp_path):
    results = run(plant_with(tmp_path, "unit: kg, scale: 1000, counter: true"), TOTAL)
    assert results.sensors.columns[0].unit == "kg/h"
    hours = (results.end - START) / 3600
    assert results.measured[(hours > 1) & (hours < 12), 0] == pytest.approx(30000, rel=1e-6)
    assert results.measured[hours > 13, 0] == pytest.approx(18000, rel=1e-6)
    assert first_day(results.totals).measured == pytest.approx(576, abs=1e-5)


def test_what_was_counted_in_days_of_silence_is_shared_among_them(tmp_path):
    totals = np.concatenate([TOTAL[:721], np.full(3 * 1440 - 1, np.nan), [TOTAL[720] + 1440]])
    results = run(plant_with(tmp_path), totals)
    assert boiler.daily(results, "steam", "measured")[:4] == pytest.approx([600, 480, 480, 240])


@pytest.mark.parametrize(("days", "back_at"), [(9, TOTAL[720] + 6480), (2, 0.0)])
def test_time_at_zero_is_not_metered_if_its_increase_is_lost(tmp_path, days, back_at):
    totals = np.concatenate([TOTAL[:721], np.zeros(days * 1440 - 1), back_at + COUNTED[:721]])
    plant = plant_with(tmp_path, extra="analysis: {step: 20 min, window: 60 min}\n")
    engine = Engine(plant)
    engine.add(*samples(totals))
    last = {
        t.start: t for t in engine.finish().totals if (t.quantity, t.period) == ("steam", "day")
    }
    metered = [last[START + day * 86400].metered for day in range(days + 1)]
    assert metered == pytest.approx([0.5, *[0] * (days - 1), 0.5])
    assert last[START + days * 86400].measured == pytest.approx(360)


def test_one_that_reports_only_changes_rests_in_its_silence(tmp_path):
    counted = 0.5 * np.clip(MINUTES, 0, 720) + 0.5 * np.maximum(MINUTES - 1200, 0)
    engine = Engine(plant_with(tmp_path), by_exception=["FQ"])
    engine.add(*samples(between(721, 1201, np.nan, LIFETIME + counted)))
    results = engine.finish()
    hours = (results.end - START) / 3600
    assert (results.state[(hours > 13.5) & (hours < 20), 0] == State.OFF).all()
    assert (first_day(results.totals).measured, results.findings) == (pytest.approx(480), ())


@pytest.mark.parametrize(
    ("readings", "counted"),
    [
        ([LIFETIME, LIFETIME + 5, LIFETIME + 11, LIFETIME + 15], 15),
        ([0, LIFETIME, LIFETIME + 5, LIFETIME + 11], 11),
        ([0, 0, 0, LIFETIME, LIFETIME + 5, LIFETIME + 11], 11),
        ([100, 101, 102, 152, 202, 252], 152),  # from a pilot flame to full fire
    ],
)
def test_one_of_unknown_size_books_no_lifetime_total(readings, counted):
    total, limits = RunningTotal(), CounterLimits(np.inf, 0.0, np.inf, 1200.0)
    found = [own for n, one in enumerate(readings) for own in total.take(60.0 * n, one, limits)]
    assert sum(rate * (end - start) for start, end, rate, _ in found) == pytest.approx(counted)


def test_nothing_is_counted_across_an_exclusion(tmp_path):
    event = PlantEvent(START + 3600, START + 7200, EventKind.EXCLUDE, "FQ")
    results = run(with_events(plant_with(tmp_path), [event]), TOTAL)
    assert first_day(results.totals).measured == pytest.approx(576 - 30.5)  # from 00:59 to 02:00


def test_a_dated_change_brings_a_new_meter_in_another_unit(tmp_path):
    change = "changes:\n  - {from: 2026-03-02 10:00, tags: {FQ: {unit: kg}}}\n"
    plant = plant_with(tmp_path, extra=change)
    results = run(plant, between(600, 9999, 4321 + 1000 * COUNTED))
    assert first_day(results.totals).measured == pytest.approx(575.5)


def test_batches_restarts_late_samples_and_the_record_give_the_same(tmp_path):
    plant = plant_with(tmp_path)
    totals = between(300, 340, 0, between(600, 9999, COUNTED - 299.5))
    whole, given = run(plant, totals), samples(totals)
    engine, parts = Engine(plant), []
    for first in range(0, 1441, 101):
        engine.add(*(column[first : first + 101] for column in given))
        parts.append(engine.advance(START + 60 * min(first + 101, 1445)))
        engine = Engine(plant, saved=engine.save())
    parts.append(engine.finish())
    assert np.array_equal(np.vstack([p.measured for p in parts]), whole.measured, equal_nan=True)
    assert first_day(t for p in parts for t in p.totals).measured == pytest.approx(576, abs=1e-5)

    halves = (record_of(plant, *(column[n::2] for column in given)) for n in (0, 1))
    engine = Engine(plant)
    engine.add_record(Record.from_bytes(merge_late(plant, *halves).to_bytes()))
    again = engine.finish()
    assert np.array_equal(again.measured, whole.measured, equal_nan=True)
    assert first_day(again.totals) == first_day(whole.totals)


def test_a_record_from_before_counters_opens_and_serves(tmp_path):
    record = record_of(plant_with(tmp_path, "unit: t/h"), *samples(1000 + COUNTED))
    *head, planes = unpack(zlib.decompress(record.to_bytes()[1:]))
    released = Record.from_bytes(b"\x01" + zlib.compress(pack([*head, planes[:-16]])))
    assert released == record
    engine = Engine(plant_with(tmp_path))
    engine.add_record(released)
    # It has only each cell's last sample, and the first of those is from 00:04.
    assert first_day(engine.finish().totals).measured == pytest.approx(574, abs=1e-3)


def metered_by_counters(folder, history, digit, minutes):
    text, values = boiler.plant_text(), history.values.copy()
    for name in ("FT-gas", "FT-steam"):
        at = list(boiler.TAGS).index(name)
        measures = f"B1.{boiler.TAGS[name][0]}, unit: "
        text = text.replace(f"{measures}'t/h'", f"{measures}t, counter: true")
        total = LIFETIME + np.cumsum(np.append(0, values[:-1, at])) / 60
        values[:, at] = np.floor(total / digit) * digit
        values[np.arange(len(values)) % minutes > 0, at] = np.nan
    (folder / "plant.yaml").write_text(text)
    return boiler.replay(load_plant(folder / "plant.yaml"), history._replace(values=values))


@pytest.mark.parametrize(("digit", "minutes"), [(0.001, 1), (0.1, 1), (0.001, 15), (1, 60)])
def test_sound_counters_are_not_accused_under_a_moving_load_or_at_rest(tmp_path, digit, minutes):
    history = boiler.make_history(2.5, seed=2, in_spec=0.5)
    history.values[1500:2000, :4] = 0  # the boiler is off
    results = metered_by_counters(tmp_path, history, digit, minutes)
    assert [finding.headline for finding in results.findings] == []
    steam = history.values[:2880, 3].reshape(2, -1).sum(axis=1) / 60
    assert boiler.daily(results, "steam", "measured")[:2] == pytest.approx(steam, abs=digit)


def with_a_silence(folder, lost=0.0, silent=("FT-steam",), minutes=1):
    """Two days at 60 t/h, but for 40 t/h in a silence from 06:00 to 18:00 on the second."""
    minute = np.arange(2881)
    steam = np.where((minute >= 1800) & (minute < 2520), 40.0, 60.0)
    state = boiler.operate(steam, 3.0, 20.0)
    values = np.column_stack([state[name] for name in boiler.TAGS])
    values *= 1 + 0.001 * np.random.default_rng(1).standard_normal(values.shape)
    counted = np.cumsum(np.append(0, np.where(steam == 40, 1 - lost, 1)[:-1] * steam[:-1])) / 60
    values[:, 3] = np.where(minute % minutes, np.nan, LIFETIME + counted)
    values[1801:2520, np.isin(list(boiler.TAGS), silent)] = np.nan
    text = boiler.plant_text().replace(
        "steam.flow, unit: 't/h'", "steam.flow, unit: t, counter: true"
    )
    (folder / "plant.yaml").write_text(text)
    history = boiler.History(START + 60.0 * minute, values, {})
    results = boiler.replay(load_plant(folder / "plant.yaml"), history)
    return [
        boiler.daily(results, "steam", part)[1] for part in ("measured", "corrected", "covered")
    ]


@pytest.mark.parametrize(("lost", "tonnes"), [(1, 720), (1 / 3, 1040), (0, 1200)])
def test_other_meters_stand_in_for_what_a_silent_counter_may_have_missed(tmp_path, lost, tonnes):
    measured, corrected, covered = with_a_silence(tmp_path, lost)
    assert (measured, covered) == pytest.approx((tonnes, 1))
    assert corrected == pytest.approx(12 * 60 + 12 * 40, rel=0.005)


def test_a_counter_is_trusted_through_a_silence_of_all_tags(tmp_path):
    measured, corrected, covered = with_a_silence(tmp_path, 1 / 3, list(boiler.TAGS))
    assert (measured, covered) == pytest.approx((1040, 1))
    assert corrected == pytest.approx(1040, rel=0.005)


@pytest.mark.parametrize("minutes", [60, 1440])
def test_a_counter_that_is_always_read_seldom_keeps_its_amount(tmp_path, minutes):
    assert with_a_silence(tmp_path, 0, (), minutes) == pytest.approx([1200, 1200, 1], abs=1e-4)


def test_a_counter_too_coarse_to_check_casts_no_doubt_on_the_plant_file(tmp_path):
    results = metered_by_counters(tmp_path, boiler.make_history(1, seed=6), 0.1, 1)
    assert results.findings == ()
    assert np.isnan(results.step_mean[:, 0]).all()
    assert np.nanmedian(results.measured[10:40, 0]) == pytest.approx(3.27, abs=0.05)


def test_a_counter_that_runs_fast_is_found(tmp_path):
    history = boiler.make_history(3, seed=2, faults=[boiler.Fault("FT-steam", 10, day=1.5)])
    (finding,) = boiler.latest(metered_by_counters(tmp_path, history, 0.001, 1).findings)
    assert finding.tags == ("FT-steam",)
    assert finding.bias == pytest.approx(10, abs=2.5)


def test_the_review_of_a_file_knows_counters(tmp_path):
    times = np.datetime_as_string((START + 60 * MINUTES).astype("datetime64[s]"), timezone="UTC")
    rows = "".join(f"{time},{total:.1f}\n" for time, total in zip(times, TOTAL, strict=True))

    def warnings(tag, heading):
        (tmp_path / "data.csv").write_text(f"time,{heading}\n{rows}")
        plant = plant_with(tmp_path, tag)
        return " ".join(first_hours(plant, [tmp_path / "data.csv"], ReadOptions())[1])

    assert warnings("unit: t, counter: true", "FQ [t]") == ""
    assert warnings("unit: t, counter: true", "FQ\n,t") == ""
    assert "in 'kg', but the plant file says 't'" in warnings("unit: t, counter: true", "FQ [kg]")
    assert "may need `counter: true`" in warnings("unit: t/h", "FQ")


def test_a_row_alone_takes_no_total_for_a_rate(tmp_path):
    assert np.isnan(reconcile_rows(plant_with(tmp_path), [START], [[30.0]]).measured).all()


@pytest.mark.parametrize(
    ("unit", "rate"),
    [(u, f"{u}/h") for u in ("Nm3", "Sm3", "scf", "Mscf", "m³", "kg", "klb", "GJ", "therm")]
    + [("MWh", "MW"), ("kWh", "kW")],
)
def test_the_units_of_a_gas_meter(tmp_path, unit, rate):
    heat = ", heating_value: higher" if unit in ("GJ", "MWh", "kWh") else ""
    gas = f"  G: {{measures: B1.gas.flow, unit: {unit}, accuracy: 1 %, counter: true{heat}}}\n"
    gas += "assumed:\n  B1.gas.pressure: {value: 3, unit: bar}\n"
    assert plant_with(tmp_path, extra=gas).tags[1].unit.text == rate


@pytest.mark.parametrize(
    ("tag", "message"),
    [
        ("unit: t", "Add `counter: true` if it is a running total, or write 't/h'"),
        ("unit: t/h, counter: true", "a counter needs an amount"),
        ("unit: t, counter: 1000", "like `{rollover: 1000000}`"),
        ("unit: t, counter: {rollover: 0}", "rollover.*greater than 0"),
        ("unit: t, counter: {rolover: 5}", "rollover"),
    ],
)
def test_mistakes_are_named(tmp_path, tag, message):
    with pytest.raises(InputError, match=message):
        plant_with(tmp_path, tag)


def test_a_servers_unit_is_held_against_the_amount():
    assert unit_mismatch("t", 1.0, ["kg"], counter=True) == "kg"
    assert unit_mismatch("Nm3", 1.0, ["m³"], counter=True) is None


def test_a_suppliers_meter_on_a_gas_header_is_replaced_by_one_that_rolls_over(tmp_path):
    header = "  NG: {type: header, fluid: fuel, inlets: [grid], outlets: [B1.gas]}\ntags:"
    text = (PLANT % "unit: Nm3, counter: true").replace("B1.steam.flow", "grid.flow")
    change = "changes:\n  - {from: 2026-03-02 10:00, tags: {FQ: {counter: {rollover: 1e6}}}}\n"
    (tmp_path / "plant.yaml").write_text(text.replace("tags:", header) + change)
    totals = between(600, 9999, (960_000 + 100 * COUNTED) % 1e6, LIFETIME + 100 * COUNTED)
    results = run(load_plant(tmp_path / "plant.yaml"), totals)
    days = [t for t in results.totals if (t.period, t.start) == ("day", START)]
    volume = [t.measured for t in days if (t.equipment, t.unit) == ("NG", "Nm3")][-1]
    assert volume == pytest.approx(57_600 - 50, abs=1e-3)  # but for the minute of the exchange


def test_a_mole_percentage_is_not_taken_for_an_amount():
    assert not any(map(is_amount, ("mol%", "%mol", "mol %", "t/h", "MW")))
    assert all(map(is_amount, ("t", "klb", "kmol", "m3", "Nm3", "kscf", "MWh", "GJ", "MMBtu")))
