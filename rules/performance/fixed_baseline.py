"""A curve through every point of a fixed period, and how far a later mean may stray from it.

Unlike a part-load curve it screens out no point: the hours of soot blowing are in the later period
too. Errors last for hours or days, so the points count as fewer independent ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from rules.performance.curves import Array, Curve, Term, design_of

_ROUNDS = 4  # the noise and the coefficients depend on each other
_MOST_CORRELATION = 0.98
_FEWEST_DEGREES = 2.0  # of freedom


@dataclass(frozen=True)
class FixedBaseline:
    curve: Curve  # its `noise` is that of independent points whose long means would scatter alike
    scatter: float  # the sigma of the points themselves
    degrees: float  # of freedom

    def half_widths(self, drivers: Array, weights: Array) -> Array:
        """At 95 %, of the weighted sum of later points' residuals, up to each point in turn."""
        sums = np.cumsum(self.curve.design(drivers) * weights[:, None], axis=0)
        of_curve = ((sums @ self.curve.covariance) * sums).sum(axis=1)
        of_points = self.curve.noise**2 * np.cumsum(weights**2)
        return stdtrit(self.degrees, 0.975) * np.sqrt(of_curve + of_points)


def inflation(errors: Array) -> float:
    """By how much autocorrelation raises the variance of a long mean: (1 + rho) / (1 - rho)."""
    errors = errors - errors.mean()
    rho = errors[1:] @ errors[:-1] / (errors @ errors) if errors.any() else 0.0
    rho = float(np.clip(rho, 0, _MOST_CORRELATION))
    return (1 + rho) / (1 - rho)


def fit_baseline(
    terms: Sequence[Term],
    drivers: Array,
    y: Array,
    weights: Array,
    days: NDArray[np.intp],
    least_noise: float,
) -> FixedBaseline:
    """`days` numbers each point's day. There must be at least two."""
    usual, weights = np.median(drivers, axis=0), weights / weights.mean()
    design = design_of(terms, drivers, usual)
    prior = np.array([np.median(y), *(term.mean for term in terms)])
    precision = np.diag([0.0, *(term.spread**-2 for term in terms)])
    day_of, noise = np.unique(days, return_inverse=True)[1], least_noise
    for _ in range(_ROUNDS):
        weighted = design.T * weights / noise**2
        covariance = np.linalg.inv(weighted @ design + precision).astype(float)
        coefficients = prior + covariance @ weighted @ (y - design @ prior)
        errors = weights * (y - design @ coefficients)
        by_day = np.bincount(day_of, errors).astype(float)
        # From hour to hour alone, a slow wander would hide behind the fast noise.
        by_hours = errors.var(ddof=1) * inflation(errors)
        by_days = by_day.var(ddof=1) * inflation(by_day) * len(by_day) / len(y)
        noise = max(float(np.sqrt(max(by_hours, by_days))), least_noise)
    curve = Curve(terms, usual, coefficients, covariance, noise, np.ones(len(y), bool))
    degrees = max(len(by_day) / inflation(by_day) - 1, _FEWEST_DEGREES)
    return FixedBaseline(curve, float(errors.std(ddof=1)), degrees)
