"""Fouling and degradation, through the whole engine."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.core.finding_book import FindingBook
from monitor.core.findings import Finding, FindingKind
from monitor.core.results import Quality, join_results
from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant
from monitor.performance.stage import Performance
from tests.performance import plants
from tests.performance.plants import clock, kpi, on_equipment, spells
from tests.support import boiler
from tests.support.boiler import DAY, START, Fault
from tests.support.si import in_si

SECONDS = clock(5)
DAYS = SECONDS / DAY
TEXT = plants.boilers_text(["B1"], extra="performance: {units: {B1: {economizer_area: 900 m2}}}\n")


@pytest.fixture(scope="module")
def fouled(tmp_path_factory):
    """The economizer loses a quarter of its UA from day 2 to day 4."""
    plant = plants.load(tmp_path_factory.mktemp("fouled"), TEXT)
    steam = spells(SECONDS, 36, 78, 1)
    truth = plants.with_economizer(steam, np.where((DAYS > 2) & (DAYS < 4), 0.75, 1))
    return plant, truth, *plants.run(plant, SECONDS, truth)


def _days(results, first, last):
    return (results.end > START + first * DAY) & (results.end < START + last * DAY)


def test_an_economizer_that_loses_a_quarter_of_its_ua_is_reported_as_fouling(fouled):
    *_, engine, results = fouled
    (finding,) = boiler.latest(results.findings)
    assert (finding.kind, finding.equipment, finding.tags) == ("fouling", "B1", ())
    assert finding.bias == pytest.approx(-25, abs=1.5)
    assert finding.began == pytest.approx(START + 2 * DAY, abs=7200)
    assert (
        2.3 < (finding.raised - START) / DAY < 2.75 and 4 < (finding.cleared - START) / DAY < 4.75
    )
    assert not engine.findings


def test_cleanliness_is_corrected_for_flow_where_ua_is_not(fouled):
    *_, results = fouled
    clean, dirty = _days(results, 1.2, 2), _days(results, 2.1, 4)
    ua, share = kpi(results, "economizer_ua"), kpi(results, "economizer_cleanliness")
    assert np.nanmax(ua[clean]) > 1.3 * np.nanmin(ua[clean])
    assert np.nanmax(np.abs(share[clean] - 100)) < 2 and np.nanmax(np.abs(share[dirty] - 75)) < 2
    resistance = kpi(results, "economizer_fouling_resistance")
    assert np.nanmedian((resistance * ua / 900)[dirty]) == pytest.approx(0.25, abs=0.015)


def _restarting(plant, seconds, truth, cuts):
    engine, parts = plants.feed(Engine(plant), seconds, truth), []
    for number, cut in enumerate(cuts):
        parts.append(engine.advance(START + cut))
        engine = Engine(plant, saved=engine.save()) if number % 2 else engine
    return engine, join_results([*parts, engine.finish()])


def test_cuts_and_restarts_change_nothing(fouled):
    plant, truth, whole_engine, whole = fouled
    cuts = np.sort(np.random.default_rng(0).uniform(0, 5 * DAY, 24))
    engine, pieces = _restarting(plant, SECONDS, truth, cuts)
    np.testing.assert_allclose(pieces.kpis.value, whole.kpis.value, rtol=1e-5, atol=1e-5)
    told = [[(f.id, f.updated, f.cleared, f.message) for f in r.findings] for r in (pieces, whole)]
    assert told[0] == told[1]
    losses = [[x.fuel.value for x in e.performance.assess().losses] for e in (engine, whole_engine)]
    assert losses[0] == pytest.approx(losses[1], 1e-5) and losses[0]


@pytest.mark.parametrize(
    ("old", "new", "stays"),
    [
        ("performance:", "prices: {fuel: 9 EUR/GJ}\nperformance:", True),
        ("CH4: 90", "CH4: 89", False),
        ("900 m2", "900 m2, baseline_from: 2026-03-05", False),
    ],
)
def test_a_baseline_outlasts_only_the_changes_that_leave_it_true(fouled, tmp_path, old, new, stays):
    plant, truth, *_ = fouled
    engine = plants.feed(Engine(plant), SECONDS, truth)
    engine.advance(START + 3 * DAY)
    (finding,) = engine.findings
    engine = Engine(plants.load(tmp_path, TEXT.replace(old, new)), saved=engine.save())
    changes = engine.advance(START + 3.9 * DAY).findings
    assert [f.id for f in engine.findings] == [finding.id] * stays
    assert [f.id for f in changes if f.cleared] == [finding.id] * (not stays)


def test_nothing_is_learnt_from_uncertain_windows_and_memory_is_bounded(fouled):
    plant, _, _, results = fouled
    results, book = in_si(results), FindingBook()

    def again(stage, turn):
        stage.run(replace(results, end=results.end + turn * 6 * DAY))
        return book.take_queue()

    stage, sizes = Performance(plant, book=book), []
    for turn in range(8):
        assert again(stage, turn)
        sizes.append(sum(map(len, stage.save().values())))
    assert sizes[-1] < 1.02 * sizes[3] < 80_000

    results.kpis.flag[:] = Quality.UNCERTAIN
    stage = Performance(plant, book=book)
    assert again(stage, 0) == []
    assert not stage.assess().curves and not stage.assess().losses


@pytest.mark.parametrize(
    "fault",
    [
        Fault("FT-gas"),
        Fault("FT-steam", -5, day=2),
        Fault("FT-feed", -6, day=1.5, kind="drift", ramp=1),
        Fault("TT-stack", 20, day=2),
        Fault("TT-eco", -8, day=2),
        Fault("AT-o2", -2, day=2),
    ],
    ids=lambda fault: f"{fault.tag} {fault.size}",
)
def test_a_healthy_boiler_gets_no_finding_whatever_its_meters_do(tmp_path, fault):
    history = boiler.make_history(days=4, seed=3, faults=[fault], interval=120)
    results = boiler.replay(load_plant(boiler.write_plant(tmp_path)), history)
    assert np.isfinite(kpi(results, "efficiency_deviation")[-200:]).any()
    assert on_equipment(results) == []


@pytest.mark.parametrize(("found", "degraded"), [(False, True), (True, False)])
def test_what_a_meter_taught_before_it_was_found_is_forgotten(tmp_path, found, degraded):
    """The O2 reads 3.5 points low while the baseline is learnt, and is right from then on."""
    plant, seconds = plants.load(tmp_path, TEXT), clock(3)
    truth = plants.fired("B1", spells(seconds, 36, 78, 2), np.where(seconds > 1.5 * DAY, 6.5, 3.0))
    results = in_si(plants.run(plant, seconds, truth)[1])
    probe = next(tag.name for tag in plant.tags if ".o2_" in tag.variable)
    raised = START + 1.5 * DAY
    finding = Finding("f", FindingKind.SENSOR_BIAS, "B1", (probe,), raised, raised, START, *"????")
    stage = Performance(plant, book=(book := FindingBook()))
    stage.note([finding] if found else [])
    stage.run(results)
    assert bool(book.drafts([FindingKind.DEGRADATION])) == degraded


def test_lasting_excess_air_is_degradation(tmp_path):
    seconds = clock(3)
    steam, o2 = spells(seconds, 36, 78, 2), np.where(seconds > 2 * DAY, 6.5, 3.0)
    truth = plants.fired("B1", steam, o2)
    engine, results = plants.run(plants.load(tmp_path, TEXT), seconds, truth)
    (finding,) = boiler.latest(results.findings)
    lost = (plants.fired("B1", steam)["B1-efficiency"] - truth["B1-efficiency"])[-1]
    assert (finding.kind, finding.tags) == ("degradation", ()) and "burners" in finding.action
    assert np.nanmean(kpi(results, "efficiency_deviation")[-12:]) == pytest.approx(-lost, abs=0.15)
    fitted = engine.performance.assess().curves[0].fitted
    loads = np.linspace(*fitted.seen, 5)
    now, before = (plants.fired("B1", loads, o2)["B1-efficiency"] for o2 in (6.5, 3.0))
    assert fitted.efficiency(loads).value == pytest.approx(now, abs=0.06)
    assert fitted.expected(loads) == pytest.approx(before, abs=0.06)


def test_an_exchangers_fouling_resistance_is_found_and_priced(tmp_path):
    seconds = clock(3.5)
    flows = spells(seconds, 70, 130, 1), spells(seconds, 170, 250, 2)
    truth = plants.exchanging(*flows, np.where(seconds > 2 * DAY, 0.7, 0))
    engine, results = plants.run(plants.load(tmp_path, plants.EXCHANGER), seconds, truth)
    (finding,) = boiler.latest(results.findings)
    assert (finding.kind, finding.equipment, finding.tags) == ("fouling", "E1", ())
    resistance = kpi(results, "fouling_resistance")
    assert np.nanmedian(resistance[_days(results, 1.2, 2)]) == pytest.approx(0, abs=0.03)
    assert np.nanmedian(resistance[_days(results, 2.1, 4)]) == pytest.approx(0.7, abs=0.04)
    (loss,) = engine.performance.assess().losses
    lost = (plants.exchanging(*flows)["duty"] - truth["duty"])[-720:].mean()
    assert loss.fuel.value == pytest.approx(lost * 0.0864 / 0.85, 0.08)
    assert loss.money.value == pytest.approx(10 * loss.fuel.value)


def test_a_turbine_that_loses_power_is_degraded(tmp_path):
    seconds = clock(3)
    health = np.where(seconds > 2 * DAY, 0.92, 1)
    truth = plants.steaming(spells(seconds, 20, 42, 1), 8.0, health)
    _, results = plants.run(plants.load(tmp_path, plants.SITE), seconds, truth)
    (finding,) = boiler.latest(results.findings)
    assert (finding.kind, finding.equipment) == ("degradation", "T1")
    assert finding.bias == pytest.approx(-8, abs=1)
