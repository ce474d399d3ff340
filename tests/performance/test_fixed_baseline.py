"""The statistics of a saving, against statsmodels and against errors of a known kind."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rules.performance.curves import Term, difference
from rules.performance.fixed_baseline import fit_baseline

FLAT = (Term(0, difference, 0, 1e6), Term(1, difference, 0, 1e6))


def fitted(x, y):
    """Through the first half; and the half-width of the second half's mean residual."""
    n = len(y) // 2
    baseline = fit_baseline(FLAT, x[:n], y[:n], np.ones(n), np.arange(n) // 24, 1e-6)
    return baseline.curve, baseline.half_widths(x[n:], np.full(n, 1 / n))[-1]


def test_it_agrees_with_statsmodels():
    """The figures are those of statsmodels 0.15.0 on these numbers."""
    random = np.random.RandomState(1)
    x = random.uniform(-1, 1, (2880, 2))
    x[1440:, 0] += 0.5
    y = 3 + x @ [2, -1] + lfilter([1], [1, -0.8], random.normal(size=2880))
    curve, half_width = fitted(x, y)

    # From OLS(y, add_constant(x)).params.
    assert curve.at(np.zeros((1, 2)))[0] == pytest.approx([3.02016656])
    assert curve.coefficients[1:] == pytest.approx([1.96514793, -0.86800423])
    # The same method, from its normalized_cov_params and acf.
    assert half_width == pytest.approx(0.4986056, rel=1e-5)
    # Another method, which knows the errors' form: ARIMA (1, 0, 0) with a step among its exog.
    assert 1.0 < half_width / 0.3647188 < 1.5


@pytest.mark.parametrize(
    ("memory", "fast"), [(0.0, 0.0), (0.9, 0.0), (0.96, 6.0)], ids=["white", "hours", "hidden"]
)
def test_the_interval_holds_under_errors_that_last(memory, fast):
    """In the last case fast noise hides a slow wander from the hourly autocorrelation."""
    random, held = np.random.default_rng(2), 0
    for _ in range(200):
        x = random.uniform(-1, 1, (672, 2))
        y = lfilter([1], [1, -memory], random.normal(size=900))[-672:]
        y += fast * random.normal(size=672)
        curve, half_width = fitted(x, y)
        held += abs((y[336:] - curve.at(x[336:])[0]).mean()) <= half_width
    assert 180 <= held < 200
