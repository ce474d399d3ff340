"""Screening, steady state, and findings on signals."""

import numpy as np
import pytest
from scipy.signal import lfilter

from monitor import Engine, load_plant
from monitor.core.results import State
from monitor.engine.record.samples import SampleStatus
from tests.support.boiler import (
    DAY,
    START,
    TAGS,
    Fault,
    latest,
    make_history,
    replay,
    samples,
    write_plant,
)
from tests.support.front import front_half
from tests.support.rows import plant_from


@pytest.mark.parametrize(
    ("tag", "kind", "expected"),
    [
        ("FT-steam", "stuck", "sensor_stuck"),
        ("AT-o2", "stuck", "sensor_stuck"),
        ("TT-stack", "bad", "sensor_bad"),
        ("FT-gas", "silent", "sensor_stale"),
        ("FT-feed", "noisy", "sensor_noisy"),
    ],
)
def test_a_failed_signal_is_one_finding_that_clears(plant, tag, kind, expected):
    history = make_history(3, 1, [Fault(tag, 8, day=1, kind=kind, until=2)])
    results = replay(plant, history)
    (finding,) = latest(results.findings)
    assert (finding.kind, finding.tags) == (expected, (tag,))
    assert 0 < finding.raised - START - DAY < 3 * 3600
    assert 0 < finding.cleared - START - 2 * DAY < 3 * 3600
    during = (results.end > finding.raised) & (results.end < START + 2 * DAY)
    true = np.interp(results.end[during] - 600, history.times, history.truth["efficiency"])
    assert np.nanmax(np.abs(results.kpis.value[during, 0] - true)) < 0.6


def test_lone_spikes_are_dropped_and_counted(plant):
    history = make_history(1, 1)
    clean = replay(plant, history)
    history.values[np.flatnonzero(~history.truth["moving"])[45::120], 3] *= 1.5
    spiked = replay(plant, history)
    assert spiked.spikes[3] - clean.spikes[3] >= 5  # one beside a ramp passes for part of it
    assert not spiked.findings
    assert np.nanmax(np.abs(spiked.kpis.value[:, 0] - clean.kpis.value[:, 0])) < 0.02


def test_a_coarse_signal_that_rests_is_not_frozen(plant):
    history = make_history(4, 1)
    history.values[:, 6] = np.round(history.values[:, 6])
    assert not replay(plant, history).findings


def test_a_stopped_boiler_has_no_faulty_meters(plant):
    history = make_history(3, 1)
    history.values[1440:2880] = [0.0 if name[0] == "F" else 20.0 for name in TAGS]
    history.values[1500:2800, 4] = -9999
    results = replay(plant, history)
    assert (results.state[295:570] == State.OFF).all()
    assert not results.findings


@pytest.mark.parametrize("how", ["silent", "stuck", "bad"])
def test_losing_everything_blames_no_meter(plant, how):
    history = make_history(3, 1, [Fault(tag, day=1, kind=how, until=1.5) for tag in TAGS])
    results = replay(plant, history)
    (finding,) = latest(results.findings)
    assert finding.kind == "data_loss"
    assert finding.cleared
    assert (results.state[300:430] == State.NO_DATA).all()
    assert np.isnan(results.kpis.value[300:430]).all()


def test_a_value_reported_by_exception_holds_until_its_link_is_lost(plant):
    engine = Engine(plant, by_exception=["PT-feed"])
    tags, times, values = samples(plant, make_history(0.5, 1))
    own = plant.tag_index["PT-feed"]
    kept = (tags != own) | (times == START)
    engine.add(tags[kept], times[kept], values[kept])
    engine.add([own], [START + 6 * 3600], [np.nan], [SampleStatus.LOST])
    held = np.isfinite(engine.finish().measured[:, own])
    assert held[3:72].all()
    assert not held[74:].any()


@pytest.mark.parametrize(("interval", "window"), [(1, "20 min"), (60, "20 min"), (900, "2 h")])
def test_steady_state_from_one_second_to_fifteen_minutes(tmp_path, interval, window):
    plant = load_plant(write_plant(tmp_path, extra=f"analysis: {{window: {window}}}"))
    history = make_history(0.6 if interval == 1 else 6, 3, interval=interval)
    results = replay(plant, history)
    analysis, moved = (
        plant.settings.analysis,
        np.cumsum(np.abs(np.gradient(history.truth["FT-steam"]))),
    )
    ends = (results.start - analysis.settle - interval, results.start, results.end - interval)
    early, start, end = (np.interp(times, history.times, moved) for times in ends)
    steady = results.state[:, 0] == State.STEADY
    assert steady[4:][(end == early)[4:]].mean() > 0.9
    assert steady[end - start > 8].mean() < 0.03


def test_strongly_autocorrelated_noise_is_steady(tmp_path):
    tags = {s: {"measures": f"{s}.flow", "unit": "t/h", "accuracy": "2 %"} for s in "ab"}
    equipment = {"N": {"type": "junction", "inlets": ["a"], "outlets": ["b"]}}
    engine = Engine(plant_from(tmp_path, equipment=equipment, tags=tags))
    for tag in (0, 1):
        noise = lfilter([0.6], [1, -0.8], np.random.default_rng(tag).normal(size=5000))
        engine.add(np.full(5000, tag), START + 60.0 * np.arange(5000), 100 + 0.5 * noise)
    assert (engine.finish().state == State.STEADY).mean() > 0.9


def test_an_idle_junction_has_no_faulty_meters(tmp_path):
    tags = {s: {"measures": f"{s}.flow", "unit": "t/h", "accuracy": "2 %"} for s in "ab"}
    equipment = {"N": {"type": "junction", "inlets": ["a"], "outlets": ["b"]}}
    engine = Engine(plant_from(tmp_path, equipment=equipment, tags=tags))
    for tag, zero_error in enumerate((0.9, 0.1)):
        flow = np.repeat([100.0, zero_error], 1000) + np.random.default_rng(tag).normal(
            0, 0.02, 2000
        )
        engine.add(np.full(2000, tag), START + 60.0 * np.arange(2000), flow)
    results = engine.finish()
    assert (results.state[210:] == State.OFF).all()
    assert not results.findings


@pytest.mark.parametrize(("swinging", "noisy"), [([0], [("FT-gas",)]), ([0, 3], []), ([6], [])])
def test_only_a_flow_that_swings_alone_is_noisy_in_slow_samples(tmp_path, swinging, noisy):
    plant = load_plant(write_plant(tmp_path, extra="analysis: {window: 2 h}"))
    history, random = make_history(14, 1, interval=900), np.random.default_rng(0)
    history.values[:, 3] *= random.normal(1, 0.012, 1344)  # the steam meter was always livelier
    history.values[672:, swinging] *= random.normal(1, 0.05, (672, 1))
    assert [finding.tags for finding in front_half(plant, history).findings][:1] == noisy
