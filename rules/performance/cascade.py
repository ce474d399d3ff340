"""The steam cascade of a site, after EFENIS (2013), section 3.1.

Steam only flows down in pressure. The last axis runs along the mains, from the highest pressure.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rules.performance.curves import Array


class CascadeFlows(NamedTuple):
    boiler_steam: Array  # the least that meets every demand
    flows: Array  # leaving each main downwards; from the last, to a condenser or a vent
    pinch: NDArray[np.intp]  # the main below which nothing flows; -1 where process steam is enough


def steam_cascade(used: Array, raised: Array) -> CascadeFlows:
    """The cascade's flows, from what processes take from each main and what they give to it."""
    deficit = np.cumsum(used - raised, axis=-1)
    least = np.maximum(deficit.max(axis=-1), 0.0)
    pinch = np.where(least > 0, deficit.argmax(axis=-1), -1)
    return CascadeFlows(least, least[..., None] - deficit, pinch)
