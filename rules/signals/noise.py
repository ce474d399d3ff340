"""Whether a signal has become noisy, judged by its own past and by its neighbours.

Arrays have a row per window and a column per tag.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rules.signals.carry import Array, Carried

Mask = NDArray[np.bool_]

_PRIOR_SAMPLES = 288  # steady windows from which a tag's usual noise is learnt
_FEWEST_PRIOR_SAMPLES = 48
_NOISY_RATIO = 4.0  # times its usual noise
_NOISIER = 1.4  # times the noise, or its rise, in any neighbour
_SWINGING = 1.5  # times its usual noise: a neighbour that takes part in a swing


class NoiseWatch:
    def __init__(self, units: Sequence[NDArray[np.intp]], main_flow: Mask) -> None:
        """`units` has the tags of each. A main flow follows its unit's load."""
        self._units, self._main = units, main_flow
        self.state = Carried(
            {name: np.zeros(len(main_flow)) for name in ("prior_samples", "log_noise")}
        )

    def forget(self, tag: int) -> None:
        for array in self.state.values():
            array[tag] = 0.0

    def follow(self, noise: Array, relative: Array, steady: Mask) -> Mask:
        """`noise` is in sigmas of the declared accuracy, and `relative` a share of the reading."""
        steady = steady & (noise > 0)
        prior_samples = self.state.total("prior_samples", steady)[1:]
        level = np.log(np.where(steady, noise, 1.0))
        usual = self.state.total("log_noise", level * (prior_samples <= _PRIOR_SAMPLES))[1:]
        ratio = np.exp(level - usual / np.clip(prior_samples, 1, _PRIOR_SAMPLES)) * steady
        noisy = (ratio > _NOISY_RATIO) & (noise > 1) & (prior_samples > _FEWEST_PRIOR_SAMPLES)
        # A noisy meter in a control loop shakes its neighbours, but less. When they swing as
        # much, the process is what moves.
        for tags in self._units if noisy.any() else ():
            noisy[:, tags] &= _stands_out(ratio[:, tags])
            flows = tags[self._main[tags]]
            noisy[:, flows] &= _stands_out(np.where(ratio > _SWINGING, relative, 0.0)[:, flows])
        return noisy


def _stands_out(values: Array) -> Mask:
    second = np.sort(values, axis=1)[:, -2:-1] if values.shape[1] > 1 else 0.0
    return values > _NOISIER * second
