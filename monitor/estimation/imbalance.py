"""How far the readings are from closing each balance."""

import numpy as np
from numpy.typing import NDArray

from monitor.estimation.functions import Array
from monitor.estimation.linear import Problem
from monitor.estimation.solve import Linearization

_NEGLIGIBLE = 1.0  # a balance that a variable's whole scale moves by under one sigma cannot give it
_NONE = np.empty(0, np.intp)


def imbalances(
    problem: Problem,
    linearization: Linearization,
    correlation_factor: Array | None,
    copies: NDArray[np.intp] = _NONE,
) -> tuple[Array, Array]:
    """Each balance's residual and its sigma, or NaN for one that is used up.

    Each free variable is taken from the balance that knows it best, and put into the others.
    The balances in `copies` only hand a reading on to a variable, so they are used up first.
    Both are in the balance's own SI unit. The sigma is by first-order propagation (JCGM 100,
    section 5), which is exact for a balance that is linear in the readings.
    """
    slopes, residual = linearization.jacobian.copy(), linearization.residual.copy()
    left, windows = problem.active.copy(), np.arange(len(residual))

    def sigma() -> Array:
        spread = slopes * problem.sigma[:, None, :]
        spread = spread if correlation_factor is None else spread @ correlation_factor
        return np.sqrt(np.einsum("wmn,wmn->wm", spread, spread))

    own_sigma = np.maximum(sigma(), 1e-300)
    for column in np.flatnonzero(problem.free.any(axis=0)):
        slope = slopes[:, :, column] * problem.free[:, column, None]
        with np.errstate(over="ignore"):
            sharpness = np.abs(slope) * left * problem.scale[:, column, None] / own_sigma
        sharpness[:, copies] = np.where(sharpness[:, copies] > 0, np.inf, 0.0)
        pivot = sharpness.argmax(axis=1)
        found = sharpness[windows, pivot] > _NEGLIGIBLE
        factor = slope * found[:, None] / np.where(found, slope[windows, pivot], 1.0)[:, None]
        rows = np.flatnonzero(factor.any(axis=0))
        residual -= factor * residual[windows, pivot][:, None]
        slopes[:, rows] -= factor[:, rows, None] * slopes[windows, pivot][:, None, :]
        left[windows, pivot] &= ~found
    return np.where(left, residual, np.nan), np.where(left, sigma(), np.nan)
