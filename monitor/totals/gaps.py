"""An estimate for the time that a corrected total does not cover."""

import numpy as np

from monitor.core.arrays import Array
from monitor.totals.correcting import spells

# Hours either side of a gap that give its rate. A whole day evens out the daily swing of the load.
MOST_NEIGHBOURS = 24
# Hours. A longer gap may well be a turnaround, of which the days around it say nothing.
LONGEST_GAP = 14 * 24
_ROUNDING = 1.0  # s by which an hour may fall short without having a gap


def substitute(corrected: Array, covered: Array, due: Array) -> Array:
    """By hour and quantity. `covered` and `due` are in seconds. NaN where there is no estimate.

    A gap takes the mean corrected rate of as many hours before it and after it as it lasts.
    """
    missing, empty = due - covered, (covered == 0) & (due > 0)
    hours, columns = np.indices(covered.shape)
    # An hour that is partly covered is a gap by itself, so that no chain of them grows without end.
    first, last = (np.where(empty, edge, hours) for edge in spells(empty))
    length = last - first + 1
    reach = np.minimum(length, MOST_NEIGHBOURS)
    low, high = np.maximum(first - reach, 0), np.minimum(last + reach + 1, len(covered))

    def around(values: Array) -> Array:
        running = np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
        return running[high, columns] - running[low, columns]

    rate = np.where(length <= LONGEST_GAP, around(corrected) / around(covered), np.nan)
    return np.where(missing > _ROUNDING, missing * rate, 0.0)
