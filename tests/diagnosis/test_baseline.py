"""The linear model, against the same sums done the long way."""

import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.linalg import block_diag

from rules.diagnosis import tuning
from rules.diagnosis.baseline import Baseline
from rules.diagnosis.history import Segment, levelled, thinned
from rules.diagnosis.scatter import Log, covariances, first_guess, measure, wander_between
from tests.support.toy import BLOCK, SIGNATURE, noise, point


def segments_of(residuals, loads):
    points = map(point, range(len(loads)), residuals, loads)
    return [Segment(p.time - BLOCK / 2, p.time + BLOCK / 2, (p,)) for p in points]


def test_the_wander_of_means_is_the_integral_of_an_exponential():
    start, end = np.array([0.0, 9000.0]), np.array([4000.0, 50000.0])
    tau, found = tuning.WANDER_TIMES[0], wander_between(start, end)[0]

    def mean(one, other):
        limits = start[one], end[one], start[other], end[other]
        total = dblquad(lambda s, t: np.exp(-abs(s - t) / tau), *limits, epsrel=1e-5)[0]
        return total / (end - start)[[one, other]].prod()

    assert found[0] == pytest.approx([mean(0, 0), mean(0, 1)], rel=1e-4)


def test_the_evidence_is_that_of_generalized_least_squares():
    random, hours = np.random.default_rng(1), 12
    residuals, loads = random.normal(size=(hours, 2)), random.uniform(0.3, 1.0, hours)
    segments, variances = segments_of(residuals, loads), first_guess(np.full(3, 0.4), 2)
    baseline = Baseline(segments, np.eye(3), np.array([1.0, 2.0]), variances, BLOCK)

    parts, edges = covariances(variances, SIGNATURE), BLOCK * np.arange(hours + 1)
    shapes = np.array([segment.points[0].shape[0] for segment in segments])
    shapes -= shapes.mean(axis=0)
    covariance = block_diag(*[parts[0]] * hours) + np.kron(shapes @ shapes.T, np.diag([1.0, 4.0]))
    covariance += np.kron(np.ones((hours, hours)), SIGNATURE @ SIGNATURE.T)
    covariance += sum(map(np.kron, wander_between(edges[:-1], edges[1:]), parts[1:]))
    course, other = (np.arange(hours) >= 8) * 1.0, (np.arange(hours) >= 3) * 1.0
    nuisance = np.kron(other, SIGNATURE[:, 0])
    covariance += 25 * np.outer(nuisance, nuisance)
    columns = np.kron(course[:, None], SIGNATURE)
    weighted = np.linalg.solve(covariance, columns).T

    model = baseline.allowing(baseline.columns(other, [0]), np.array([5.0]))
    information, score = model.evidence(model.columns(course, slice(None)))
    assert information == pytest.approx(weighted @ columns, rel=1e-6)
    assert score == pytest.approx(weighted @ residuals.ravel(), rel=1e-6)
    alone, again = model.each(course[None], np.arange(3))
    assert (*alone[0], *again[0]) == pytest.approx((*np.diag(information), *score))


@pytest.mark.parametrize(("scatter", "wander"), [(0.15, 0.0), (1.0, 0.0), (0.3, 1.5)])
def test_the_scatter_and_the_wander_are_measured(scatter, wander):
    hours = 1000
    residuals = noise(hours, 1, scatter, wander) @ SIGNATURE.T
    ones, guess = np.ones(hours), first_guess(np.full(3, 0.4), 2)
    loads, testable = np.full((hours, 2), 0.7), np.tile(np.eye(2), (hours, 1, 1))
    log = Log(BLOCK * np.arange(hours), residuals, loads, testable, ones, ones)
    variances = guess
    for _ in range(5):
        variances = measure(log, SIGNATURE, guess, variances, BLOCK)
    parts = covariances(variances, SIGNATURE)[:, 0, 0]
    assert parts[0] ** 0.5 == pytest.approx(scatter, rel=0.3)
    assert parts[1:].sum() ** 0.5 == pytest.approx(wander, abs=0.45)


def test_a_year_is_kept_in_a_few_cells_with_its_sums_and_its_onset():
    random, segments, onset = np.random.default_rng(1), [], 500 * BLOCK
    residuals, loads = random.normal(size=(2000, 2)), random.uniform(0.3, 1.0, 2000)
    for segment in segments_of(residuals, loads):
        segments.append(segment)
        if len(segments) > 50:
            segments = thinned(segments, [onset], 5)
    segments = thinned(segments, [onset], 5)
    points = [p for segment in segments for p in segment.points]
    assert len(segments) < 36
    assert onset in [segment.start for segment in segments]
    assert [segment.end - segment.start for segment in segments[-5:]] == [BLOCK] * 5
    assert sum(p.weight * p.residual for p in points) == pytest.approx(residuals.sum(axis=0))
    assert np.ptp([p.shape[0, 0] / 3 for p in segments[0].points]) > 0.3, "loads are kept apart"


def test_a_source_that_no_block_can_test_has_no_mean_signature():
    segments = []
    for hour, slope in enumerate([0.05, 0.08]):
        hidden = np.array([1.0, slope]) / np.hypot(1.0, slope)
        one = point(hour, np.zeros(2), testable=np.eye(2) - np.outer(hidden, hidden))
        one = one._replace(signature=np.column_stack([hidden, [0.0, 1.0]]))
        segments.append(Segment(hour * BLOCK, (hour + 1) * BLOCK, (one,)))
    signature = levelled(segments)[0].points[0].signature
    assert signature[:, 0] == pytest.approx([0, 0], abs=1e-12)
    assert signature[:, 1] == pytest.approx([0, 1])
