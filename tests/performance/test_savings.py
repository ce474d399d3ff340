"""Priced losses and load advice, against the fuel that the support boiler really burns."""

import re

import numpy as np
import pytest

from monitor.core.errors import InputError
from monitor.engine.static.rows import reconcile_rows
from monitor.performance.stage import Performance
from tests.performance import plants
from tests.performance.plants import clock, fired, spells
from tests.support import boiler
from tests.support.amounts import check_amounts

LHV = 46.47  # GJ/t of the support boiler's gas: 808.0 kJ/mol over 17.36 g/mol, less rounding
CO2 = 1.02 * 44.01 / 17.363  # t/t


def _fuel(*arguments, **more):
    """GJ a day."""
    return 24 * LHV * boiler.operate(*arguments, **more)["FT-gas"]


def _assess_rows(plant, truth, count):
    stage = Performance(plant, alone=True)
    values = plants.readings(plant, truth, count)
    reconcile_rows(plant, np.arange(count), values, performance=stage)
    return stage.assess()


def test_each_loss_is_the_fuel_that_mending_it_would_save(tmp_path):
    extra = """\
prices: {fuel: 1 USD/GJ, fuels: {natural_gas: 464.7 USD/t}, co2: 50 USD/t}
performance: {stack_temperature: 140 degC, units: {B1: {excess_air: 15 %, blowdown: 1 %}}}
"""
    meter = "  FT-blown: {measures: B1.blowdown.flow, unit: t/h, accuracy: 10 %}\n"
    text = plants.boilers_text(["B1"], tags=meter, extra=extra)
    text = re.sub(r"  B1.blowdown.flow: .*\n", "", text)
    truth = fired("B1", np.full(20, 60.0), 7.0, blowdown=3.0) | {"FT-blown": 3.0}
    found = _assess_rows(plants.load(tmp_path, text), truth, 20)
    # 15 % excess air is 2.98 % of dry O2, and the stack runs at 156.5 degC with the flue at 327.5.
    cooler = {"fouling": 100 * (140 - 156.5) / (327.5 - 156.5)}
    steps = [
        _fuel(60.0, 7.0, 20.0, blowdown=3.0),
        _fuel(60.0, 2.98, 20.0, blowdown=3.0),
        _fuel(60.0, 2.98, 20.0, blowdown=3.0, **cooler),
        _fuel(60.0, 2.98, 20.0, blowdown=0.6, **cooler),
    ]
    losses = {loss.cause: loss for loss in found.losses}
    assert losses.keys() == {"excess_air", "stack_temperature", "blowdown"}
    causes = ("excess_air", "stack_temperature", "blowdown")
    for cause, saved in zip(causes, -np.diff(steps), strict=True):
        loss = losses[cause]
        check_amounts(loss.detail)
        assert loss.fuel.value == pytest.approx(saved, 0.04)
        assert 0 < loss.fuel.half_width < saved / 2
        assert loss.co2.value == pytest.approx(saved / LHV * CO2, 0.04)
        assert loss.money.value == pytest.approx(10 * saved + 50 * loss.co2.value, 0.04)


def test_the_price_of_fouling_is_the_fuel_that_cleaning_saves(tmp_path):
    seconds = clock(3)
    steam = spells(seconds, 36, 78, 1)
    truth = plants.with_economizer(steam, np.where(seconds > 1.8 * boiler.DAY, 0.7, 1))
    plant = plants.load(tmp_path, plants.boilers_text(["B1"]))
    losses = plants.run(plant, seconds, truth)[0].performance.assess().losses
    (loss,) = (loss for loss in losses if loss.cause == "fouling")
    wasted = truth["B1-FT-gas"] - plants.with_economizer(steam, 1.0)["B1-FT-gas"]
    assert loss.fuel.value == pytest.approx(24 * LHV * wasted[-720:].mean(), 0.08)
    assert np.isnan(loss.money.value)


HEADER = "  H: {type: header, inlets: [B1.steam, B2.steam, B3.steam], outlets: [users]}\n"
BOILERS = {"B1": (2.5, 0.0), "B2": (4.0, 12.0), "B3": (3.0, 4.0)}  # O2, and fouling


def _advice(folder, extra="", now=(50.0, 65.0, 55.0), boilers=BOILERS, ranges=((32, 78),) * 3):
    truth = {}
    for seed, (name, (o2, fouling)) in enumerate(boilers.items()):
        steam = np.r_[np.random.default_rng(seed).uniform(*ranges[seed], 60), now[seed]]
        state = fired(name, np.maximum(steam, 1), o2, fouling=fouling)
        truth |= {tag: x * (steam > 0) if "-FT" in tag else x for tag, x in state.items()}
    plant = plants.load(folder, plants.boilers_text(list(boilers), HEADER, extra=extra))
    (advice,) = _assess_rows(plant, truth, 61).advice
    return advice


def _burnt(loads):
    pairs = zip(loads, BOILERS.values(), strict=True)
    return sum(_fuel(load, o2, 20.0, fouling=fouling) for load, (o2, fouling) in pairs)


def test_the_advice_agrees_with_a_brute_force_search_of_the_true_boilers(tmp_path):
    advice = _advice(tmp_path, "prices: {fuel: 10 EUR/GJ}\nperformance: {reserve: 10 %}\n")
    _, now, advised, low, high, _ = map(np.array, zip(*advice.shares, strict=True))
    assert advice.verdict == "move" and advised.sum() == pytest.approx(now.sum())
    assert high == pytest.approx([72] * 3) and (low > 31.5).all()

    one, other = (x.ravel() for x in np.meshgrid(*np.linspace(low[:2], high[:2], 160).T))
    tried = np.array([one, other, now.sum() - one - other])
    tried = tried[:, (tried[2] >= low[2]) & (tried[2] <= high[2])]
    possible, gained = _burnt(now) - _burnt(tried).min(), _burnt(now) - _burnt(advised)
    assert gained > 0.98 * possible > 20
    assert abs(advice.fuel.value - gained) < advice.fuel.half_width < gained / 2
    assert advice.money.value == pytest.approx(10 * advice.fuel.value)


def test_advice_keeps_to_the_limits_the_reserve_and_the_loads_seen(tmp_path):
    extra = """\
performance:
  reserve: 46 t/h
  units: {B2: {min_steam: 55 t/h}, B3: {max_steam: 70 t/h}}
"""
    advice = _advice(tmp_path, extra, (45.0, 60.0, 50.0), ranges=((40, 50), (32, 78), (32, 78)))
    highs = np.array([share.high for share in advice.shares])
    assert highs == pytest.approx([50, 64, 56], abs=0.5) and advice.shares[1].low == pytest.approx(
        55
    )
    for loads in ([share.advised for share in advice.shares], *advice.schedule):
        assert loads[0] > 39.5 and loads[1] >= 55 - 1e-6 and (loads <= highs + 1e-6).all()


def test_no_move_is_advised_between_like_boilers_or_without_room(tmp_path):
    alike = dict.fromkeys(BOILERS, (3.0, 0.0))
    assert _advice(tmp_path, now=(55.0, 56.0, 57.0), boilers=alike).verdict == "keep"
    assert _advice(tmp_path, now=(76.0, 50.0, 50.0), boilers=alike).shares[0].advised <= 72
    assert _advice(tmp_path, now=(76.0, 75.0, 75.0)).verdict == "none"


def test_a_boiler_that_is_off_is_given_no_load(tmp_path):
    advice = _advice(tmp_path, now=(50.0, 65.0, 0.0))
    assert [share.boiler for share in advice.shares] == ["B1", "B2"] and advice.verdict == "move"


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        ("prices: {power: 90 EUR/MWh HHV}", "leave HHV out"),
        ("prices: {fuels: {natural_gas: 400 EUR/t hhv}}", "leave HHV out"),
        ("prices: {fuel: 9}", "like '9 EUR/GJ'"),
        ("prices: {fuel: 9 EUR/GJ, co2: 70 USD/t}", "every price in EUR"),
        ("prices: {fuels: {natural_gaz: 9 EUR/GJ}}", "Did you mean 'natural_gas'"),
        ("performance: {units: {B4: {}}}", "unknown equipment 'B4'"),
        ("performance: {units: {H: {min_steam: 5 t/h}}}", "applies to boilers"),
        ("performance: {units: {B1: {min_steam: 90 t/h}}}", "above the `rated_steam`"),
        ("performance: {reserve: 20 bar}", "like '10 %' or '20 t/h'"),
        ("performance: {baseline_from: Monday}", "like '2026-05-01'"),
    ],
)
def test_a_wrong_setting_is_named_with_its_line(tmp_path, extra, said):
    text = plants.boilers_text(list(BOILERS), HEADER, extra=extra)
    with pytest.raises(InputError) as error:
        plants.load(tmp_path, text)
    assert said in str(error.value) and str(len(text.splitlines())) in str(error.value)
