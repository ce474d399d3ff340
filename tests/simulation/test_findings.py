"""What the engine makes of the simulated plant."""

import numpy as np
import pytest

from tests.simulation.rehearsal import START, rehearse


def accusations(run):
    return [finding for finding in run.findings if finding.kind.startswith("sensor_")]


def test_a_healthy_week_has_no_finding_and_the_true_efficiency():
    run = rehearse(days=7)
    assert run.findings == []
    kpis = run.results.kpis
    column = kpis.index("efficiency", "B1")
    value, uncertainty = kpis.value[:, column], kpis.uncertainty[:, column]
    known = np.isfinite(value)
    assert known.mean() > 0.6
    times = [START + sample.time for sample in run.samples]
    truth = [sample.states["B1.efficiency"] for sample in run.samples]
    error = value - np.interp((run.results.start + run.results.end) / 2, times, truth)
    assert (np.abs(error) <= uncertainty)[known].mean() > 0.95


@pytest.mark.parametrize(
    ("fault", "kinds"),
    [
        ("step:FT-104:-6", {"sensor_bias"}),
        ("drift:FT-103:+6,over=12h", {"sensor_bias"}),
        ("frozen:TT-114", {"sensor_stuck"}),
        ("noisy:FT-104:3", {"sensor_noisy"}),
        ("lost:FT-102", {"sensor_stale"}),
    ],
)
def test_each_kind_of_sensor_fault_is_found(fault, kinds):
    run = rehearse(fault, days=2.5, at=1.5)
    tag = fault.split(":")[1]
    standing = [finding for finding in accusations(run) if finding.cleared is None]
    assert {finding.kind for finding in standing} == kinds
    assert all(tag in finding.tags for finding in standing)
    assert min(finding.raised for finding in run.findings) > run.onset


def test_fouling_is_not_blamed_on_a_meter():
    run = rehearse("fouling:B1:25,over=12h", days=2.5, at=1.5)
    assert [finding.kind for finding in run.findings] == ["fouling"]


@pytest.mark.parametrize("leak", ["steam-leak:B1:3", "tube-leak:B1:3"])
def test_a_leak_is_noticed_but_no_meter_is_blamed_with_certainty(leak):
    run = rehearse(leak, days=2.5, at=1.5)
    assert run.findings
    assert not [f for f in run.results.findings if f.certain and f.kind.startswith("sensor_")]


def test_the_exchangers_are_reconciled_and_a_bad_meter_is_named():
    run = rehearse("step:FT-101:+10", plant="exchangers", days=0.4, at=0.1)
    assert [finding.tags for finding in run.findings] == [("FT-101",)]
    kpis = run.results.kpis
    duty = kpis.value[:, kpis.index("duty", "E1")]
    last = np.flatnonzero(np.isfinite(duty))[-1]
    truth = run.samples[round((run.results.end[last] - START) / 60) - 10].states["E1.duty"]
    assert duty[last] == pytest.approx(truth, rel=0.03)


def test_a_flame_that_a_wrong_probe_starves_does_not_confirm_the_fuel_meter():
    run = rehearse("step:AT-106:+3", days=1.2, at=0.5)
    blamed = [finding for finding in run.results.findings if finding.tags == ("FT-101",)]
    assert blamed and not any(finding.confirmed for finding in blamed)
    assert "test the flue gas for CO" in blamed[-1].action
