"""Curves through a unit's operating points, with outliers screened.

Each coefficient has a prior. Where the points cannot tell it, the prior stands and its spread
shows in the curve's uncertainty, so a unit that was only ever seen at one load still has a fit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_OUTLIER = 4.0  # pseudo-sigmas, as in Kahya (2014)
_ALIKE = 4.0  # points that count as one: their errors last for hours
_ROUNDS = 6


class Term(NamedTuple):
    driver: int  # a column of the drivers
    shape: Callable[[Array, float], Array]  # of the driver and its usual value
    mean: float  # the coefficient's prior
    spread: float


def difference(x: Array, usual: float) -> Array:
    return x - usual


def excess(x: Array, usual: float) -> Array:
    return x / usual - 1


def excess_squared(x: Array, usual: float) -> Array:
    return (x / usual - 1) ** 2


def inverse(x: Array, usual: float) -> Array:
    return usual / x - 1


def logarithm(x: Array, usual: float) -> Array:
    return np.log(x / usual)


def logarithm_squared(x: Array, usual: float) -> Array:
    return np.log(x / usual) ** 2


def design_of(terms: Sequence[Term], drivers: Array, usual: Array) -> Array:
    design = np.ones((len(drivers), len(terms) + 1))
    for column, term in enumerate(terms, 1):
        design[:, column] = term.shape(drivers[:, term.driver], usual[term.driver])
    return design


@dataclass(frozen=True)
class Curve:
    terms: Sequence[Term]
    usual: Array  # each driver's median
    coefficients: Array  # the value at the usual drivers, then one for each term
    covariance: Array
    noise: float  # of one point
    kept: NDArray[np.bool_]  # false for the outliers

    def design(self, drivers: Array) -> Array:
        return design_of(self.terms, drivers, self.usual)

    def at(self, drivers: Array) -> tuple[Array, Array]:
        """The value and its sigma, for each row of drivers."""
        design = self.design(drivers)
        variance = ((design @ self.covariance) * design).sum(axis=1)
        return design @ self.coefficients, np.sqrt(variance)


def fit_curve(terms: Sequence[Term], drivers: Array, y: Array, least_noise: float) -> Curve:
    usual = np.median(drivers, axis=0)
    design = design_of(terms, drivers, usual)
    mean = np.array([np.median(y), *(term.mean for term in terms)])
    precision = np.diag([0.0, *(term.spread**-2 for term in terms)])

    def solve(weights: Array, noise: float) -> tuple[Array, Array]:
        weighted = design.T * weights / (_ALIKE * noise**2)
        covariance = np.linalg.inv(weighted @ design + precision).astype(float)
        return mean + covariance @ weighted @ (y - design @ mean), covariance

    # Soft weights first: a hard cut on a fit that the outliers have bent would keep them.
    weights, noise = np.ones(len(y)), least_noise
    for _ in range(_ROUNDS):
        residual = y - design @ solve(weights, noise)[0]
        low, middle, high = np.quantile(residual, (0.25, 0.5, 0.75))
        noise = max(float(high - low) / 1.35, least_noise)
        weights = 1 / (1 + ((residual - middle) / (2 * noise)) ** 2)
    kept = np.abs(residual - middle) <= _OUTLIER * noise
    return Curve(terms, usual, *solve(kept.astype(float), noise), noise, kept)
