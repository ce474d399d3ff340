"""Whether a signal holds still enough for a steady-state balance."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_PARTS = 6
_TAIL = 3
_NOISE_ALLOWANCE = 3.0


def tolerance_factor(span_seconds: float) -> float:
    """What is stored in the metal and the drum depends on the rate of change, not on its size."""
    return float(np.clip(span_seconds / 1800, 0.7, 6.0))


def unrest(raw: Array, cleaned: Array, noise: Array, tolerance: Array) -> Array:
    """Movement over what is allowed: above 1 the signal is not steady.

    Movement is allowed up to the tolerance plus a multiple of the signal's own noise, which is
    wide enough for noise that is autocorrelated. The last axis runs over the span's cells.
    """
    length = cleaned.shape[-1]
    edges = np.linspace(0, length, min(_PARTS, length) + 1).astype(int)
    parts = np.add.reduceat(cleaned, edges[:-1], axis=-1) / np.diff(edges)
    spread = np.ptp(parts, axis=-1) / (tolerance + _NOISE_ALLOWANCE * noise)
    # A move that has only just begun barely shows in the parts, and may pass for a spike.
    tail = np.sort(raw[..., -_TAIL:], axis=-1)[..., min(_TAIL, length) // 2]
    start = np.abs(tail - parts.mean(axis=-1)) / (0.6 * tolerance + _NOISE_ALLOWANCE * noise)
    return np.fmax(spread, start)
