"""Whether a flowmeter's error follows the fluid's density, as an uncompensated orifice's does."""

import numpy as np

from monitor.core.arrays import Array
from monitor.engine.balances.problem import AreaProblem
from monitor.plant.areas import Area
from rules.diagnosis.history import OperatingPoint
from rules.diagnosis.suspects import Indices
from rules.diagnosis.tuning import DENSITY_MOVE, DENSITY_SHARE, DENSITY_SLOPES


def density_moments(
    area: Area, problem: AreaProblem, points: list[OperatingPoint], unit: Array, owner: Indices
) -> Array:
    """Per block and source, to be summed: of 1, the density's gain, and the gain that is seen."""
    signature = np.array([point.testable @ point.signature for point in points])
    score = np.einsum("nis,ni->ns", signature, np.array([point.residual for point in points]))
    with np.errstate(all="ignore"):
        error = score / (signature**2).sum(axis=1) * unit / problem.value[:, owner]
        gain = np.log(area.density_gains(problem.raw))[:, owner]
        row = np.stack([np.ones_like(gain), gain, -np.log1p(-error)], axis=-1)
    row[~np.isfinite(row).all(axis=-1)] = 0.0
    return row[..., None] * row[..., None, :]


def follows_density(sums: Array) -> bool:
    """From one source's summed moments."""
    mean = sums[0, 1:] / max(sums[0, 0], 1.0)
    (gain, both), (_, error) = sums[1:, 1:] / max(sums[0, 0], 1.0) - np.outer(mean, mean)
    if gain < DENSITY_MOVE**2:
        return False
    low, high = DENSITY_SLOPES
    return bool(low < both / gain < high and both**2 > DENSITY_SHARE * gain * error)
