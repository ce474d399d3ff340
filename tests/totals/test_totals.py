"""Daily and monthly totals, against arithmetic and against the simulator's truth."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor import Engine, Finding, load_plant
from monitor.core.containment import Containment
from monitor.core.display import Display
from monitor.performance.units.furnace import FurnacePart
from monitor.totals import as_read
from monitor.totals.shown import for_display, over_period, site_totals
from monitor.totals.totalizer import Totalizer
from tests.support.si import in_si

DAY, HOUR = 86400.0, 3600.0
PLANT = """\
version: 1
site: {timezone: %s}
analysis: {window: 1 h, step: %s}
fuels: {methane: {kind: gas, composition: {methane: 100}}}
equipment:
  B1: {type: boiler, rated_steam: 40 t/h, fuels: {gas: methane}}
assumed:
  B1.blowdown.flow: {value: 0, unit: t/h}
  B1.feedwater.temperature: {value: 105, unit: degC, accuracy: 2}
  B1.steam.pressure: {value: 20, unit: bar, accuracy: 1 %%}
  B1.stack.temperature: {value: 150, unit: degC, accuracy: 5}
  B1.stack.o2_dry: {value: 3, unit: "%%", accuracy: 0.5}
tags:
  steam: {measures: B1.steam.flow, unit: t/h, accuracy: 2 %%}
  water: {measures: B1.feedwater.flow, unit: t/h, accuracy: 1.5 %%}
  gas: {measures: B1.gas.flow, unit: Nm3/h, accuracy: 1.5 %%}
"""
GAS_PER_STEAM = 70.6  # Nm3/t, at which this boiler's heat balance closes


class Boiler:
    """Readings each minute, under a load that moves once every few hours."""

    def __init__(self, folder, days, start="2026-01-30", zone="UTC", step="15 min"):
        (folder / "plant.yaml").write_text(PLANT % (zone, step))
        self.plant = load_plant(folder / "plant.yaml")
        self.start = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).timestamp()
        self.hours = np.arange(days * 1440) / 60
        random = np.random.default_rng(3)
        self.steam = random.uniform(20, 36, 8 * days)[(self.hours // 3).astype(int)]
        noise = 1 + random.normal(0, 0.002, (len(self.hours), 3))
        self.readings = self.steam[:, None] * [1, 1, GAS_PER_STEAM] * noise

    def engine(self):
        engine = Engine(self.plant)
        rows, tags = np.nonzero(np.isfinite(self.readings))
        engine.add(tags, self.start + HOUR * self.hours[rows], self.readings[rows, tags])
        return engine

    def true(self, total):
        moments = self.start + HOUR * self.hours
        return self.steam[(moments >= total.start) & (moments < total.end)].sum() / 60

    def between(self, first, last):
        return (self.hours >= first) & (self.hours < last)


def latest(totals, quantity="steam", period="day"):
    last = {total.key: total for total in totals}.values()
    return sorted(t for t in last if (t.quantity, t.period) == (quantity, period))


def test_fuel_heat_and_co2_follow_from_the_handbook_figures_of_methane(tmp_path):
    boiler = Boiler(tmp_path, 1)
    totals = boiler.engine().finish().totals
    kmol = boiler.readings[:, 2].sum() / 60 / 22.414
    per_kmol = {"gas": 16.043e-3, "co2": 44.01e-3, "fuel_heat": 0.8026, "fuel_heat_hhv": 0.8906}
    for quantity, size in per_kmol.items():
        (day,) = latest(totals, quantity)
        assert day.measured == pytest.approx(kmol * size, rel=0.004), quantity
        assert abs(day.corrected - day.measured) < day.uncertainty
    (steam,) = latest(totals)
    assert steam.measured == pytest.approx(boiler.true(steam), rel=5e-4)
    assert (steam.unit, steam.covered, steam.metered) == ("t", 1, 1)


def test_a_month_is_known_no_better_than_its_days(tmp_path):
    totals = Boiler(tmp_path, 4).engine().finish().totals
    days, (january, february) = latest(totals), latest(totals, period="month")
    assert january.corrected == pytest.approx(days[0].corrected + days[1].corrected)
    assert (january.covered, february.covered) == pytest.approx((2 / 31, 2 / 28))
    for total in (*days, january):  # three meters of 1.5 to 2 % can do no better than 0.9 %
        assert 0.009 < total.uncertainty / total.corrected < 0.03


@pytest.mark.parametrize(
    ("zone", "start", "step", "hours"),
    [
        ("America/Chicago", "2026-03-08", "15 min", 23),
        ("Europe/Berlin", "2026-10-25", "15 min", 25),
        ("Asia/Kathmandu", "2026-06-01", "20 min", 24),  # a step straddles its midnight
    ],
)
def test_days_are_the_sites_own(zone, start, step, hours, tmp_path):
    boiler = Boiler(tmp_path, 2, start, zone, step)
    day = next(t for t in latest(boiler.engine().finish().totals) if t.start == boiler.start)
    assert day.end - day.start == hours * HOUR
    assert day.covered == pytest.approx(1, abs=0.004)
    assert day.measured == pytest.approx(boiler.true(day), rel=0.004)


def test_a_gap_is_stated_and_a_silent_meter_is_filled_from_its_neighbours(tmp_path):
    boiler = Boiler(tmp_path, 4)
    boiler.readings[boiler.between(6, 12)] = np.nan
    boiler.readings[boiler.between(30, 42), 0] = np.nan
    boiler.readings[boiler.between(47.5, 72)] = np.nan
    gap, silent, nothing, _ = latest(boiler.engine().finish().totals)
    assert (gap.covered, gap.metered) == pytest.approx((0.75, 0.75), abs=0.02)
    assert gap.corrected == pytest.approx(boiler.true(gap) - 6 * boiler.steam[360:720].mean(), 0.03)
    assert (silent.covered, silent.metered) == pytest.approx((0.98, 0.48), abs=0.025)
    assert silent.corrected == pytest.approx(silent.covered * boiler.true(silent), rel=0.015)
    assert nothing.covered == 0
    assert np.isnan([nothing.measured, nothing.corrected, nothing.uncertainty]).all()


def test_a_meter_that_rests_off_zero_adds_nothing_while_the_unit_is_off(tmp_path):
    boiler = Boiler(tmp_path, 3)
    boiler.readings[boiler.between(21, 48)] = [0.5, 0, 0]
    day = latest(boiler.engine().finish().totals)[1]
    assert (day.measured, day.corrected, day.covered) == pytest.approx((12, 0, 1), abs=0.01)


@pytest.mark.parametrize("over", [0, 48], ids=["step", "drift"])
def test_a_correction_reaches_back_to_the_onset(over, tmp_path):
    """The finding is ours, so that this does not hang on when the diagnosis speaks."""
    boiler = Boiler(tmp_path, 4)
    healthy = boiler.engine().finish()
    hours = (healthy.end - boiler.start) / HOUR
    gain = 1 + 0.06 * np.clip((hours - 24) / max(over, 1e-9), 0, 1)[:, None] * [1, 0, 0]
    kpis = replace(healthy.kpis, value=healthy.kpis.value.copy())
    kpis.value[:, kpis.index("steam_flow")] *= np.where(hours < 80.5, gain[:, 0] ** 0.5, 1)
    read = {"measured": healthy.measured * gain, "step_mean": healthy.step_mean * gain}
    totalizer = Totalizer(boiler.plant, Containment())
    totalizer.run(in_si(replace(healthy, kpis=kpis, **read)), ())
    misled = latest(totalizer.take())
    assert misled[2].corrected > 1.02 * boiler.true(misled[2])

    raised, began = boiler.start + 80.5 * HOUR, boiler.start + DAY
    finding = Finding("1", "sensor_bias", "B1", ("steam",), raised, raised, began, "", "", "", "")
    for hour, misled_ones in totalizer.follow([finding]):
        assert (hour, len(misled_ones)) == (raised, 6)
    mended = latest([*misled, *totalizer.take()])
    for day in mended:
        assert day.corrected == pytest.approx(boiler.true(day), rel=0.004)
    assert mended[3].measured == pytest.approx(1.06 * boiler.true(mended[3]), rel=0.002)

    totalizer.follow([replace(finding, cleared=raised, withdrawn=True)])
    again = latest([*mended, *totalizer.take()])
    assert np.allclose([t.corrected for t in again], [t.corrected for t in misled])


def test_neither_cuts_nor_restarts_change_the_totals(tmp_path):
    boiler = Boiler(tmp_path, 3)
    boiler.readings[boiler.between(30, 72), 0] *= 1.1
    whole = boiler.engine().finish()
    assert whole.findings
    engine, totals = boiler.engine(), []
    for hour in np.sort(np.random.default_rng(1).uniform(0, 72, 9)):
        totals += engine.advance(boiler.start + hour * HOUR).totals
        engine = Engine(boiler.plant, saved=engine.save())
    totals += engine.finish().totals
    for period in ("day", "month"):
        ours, theirs = (latest(some, period=period) for some in (totals, whole.totals))
        assert np.allclose([t[5:8] for t in ours], [t[5:8] for t in theirs], rtol=1e-6)


def test_the_state_is_bounded_and_old_days_stay_as_they_were(tmp_path):
    boiler = Boiler(tmp_path, 1, start="2026-01-01")
    day, totalizer, totals, sizes = (
        boiler.engine().finish(),
        Totalizer(boiler.plant, Containment()),
        [],
        [],
    )
    for number in [*range(100), 4000]:
        totalizer.run(in_si(replace(day, end=day.end + number * DAY)), ())
        totals += totalizer.take()
        sizes.append(sum(map(len, totalizer.save().values())))
    assert sizes[99] < 1.02 * sizes[70]
    days, months = latest(totals), latest(totals, period="month")
    assert len(days) == 101
    assert np.allclose([t.corrected for t in days], days[0].corrected, rtol=1e-3)
    assert [t.covered for t in months[:3]] == [1, 1, 1]


def test_totals_for_people(tmp_path):
    boiler = Boiler(tmp_path, 2)
    days = [total for total in boiler.engine().finish().totals if total.period == "day"]
    shown = for_display(days, Display(us_units=True, higher=True))
    assert {(t.quantity, t.unit) for t in shown} == {
        ("steam", "klb"),
        ("gas", "klb"),
        ("gas_volume", "kscf"),
        ("co2", "klb"),
        ("fuel_heat_hhv", "MMBtu"),
    }
    assert latest(shown)[0].corrected == pytest.approx(2.204623 * latest(days)[0].corrected)
    twice = site_totals([*days, *(total._replace(equipment="B2") for total in days)], boiler.plant)
    assert latest(twice)[0].uncertainty == 2 * latest(days)[0].uncertainty
    (whole,) = latest(over_period(days, boiler.start, boiler.start + 4 * DAY), period="whole")
    assert whole.covered == 0.5


def test_an_error_in_a_later_stage_costs_only_its_own_results(tmp_path, monkeypatch):
    monkeypatch.setattr(as_read, "fire_all", lambda *_: 1 / 0)
    monkeypatch.setattr(FurnacePart, "run", lambda *_: {}["curve"])
    results = Boiler(tmp_path, 1).engine().finish()
    assert [f[::2] for f in results.failures] == [
        ("B1", "ZeroDivisionError: division by zero"),
        ("B1", "KeyError: 'curve'"),
    ]
    assert [latest(results.totals, name)[0].covered for name in ("steam", "co2")] == [1, 0]
