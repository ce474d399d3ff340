"""From an hour's sums to its corrected amount. docs/totals.md gives the reasons."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.totals.ledger import HOUR, OWN, RECONCILED, Own, Sum, parts_of

Mask = NDArray[np.bool_]

# Hours either side from which one without results borrows its correction. The nearest that has
# any is taken; a meter's error holds for days, but not for ever.
BORROWING = (12, 72, 168)
# A meter that needs a larger factor, up or down, has failed, and its swings mean nothing.
LARGEST_FACTOR = 2.0
_SIGMAS = 1.96  # in a 95 % half-width
_SLIVER = 1.0  # s by which one track must outlast a better one to be preferred


class Doubts(NamedTuple):
    """What the findings say of each hour."""

    named: Mask  # by hour, quantity and track: one of its meters was at fault
    misled: Mask  # by hour and quantity: the results leant on a meter that was later named


class HourlyTotals(NamedTuple):
    """By hour and quantity, with zero for what is not known."""

    measured: Array
    corrected: Array
    half_width: Array
    covered: Array  # s
    metered: Array  # s


def correct(sums: Array, doubts: Doubts) -> HourlyTotals:
    tracks, own = parts_of(sums)
    time, amount = tracks[..., Sum.TIME], tracks[..., Sum.AMOUNT]
    # A counter's time comes from its readings, which go on while its unit is off.
    time = np.minimum(time, HOUR - own[..., Own.OFF_TIME, None])
    read, true = tracks[..., Sum.READ], tracks[..., Sum.RECONCILED]
    failed = np.zeros(time.shape, bool)
    failed[..., OWN] = ((true > LARGEST_FACTOR * read) | (read > LARGEST_FACTOR * true))[..., OWN]
    usable = (read > 0) & ~failed & ~doubts.misled[..., None]
    factor, spread = _factors(tracks, usable, doubts)
    corrected, half_width = amount * factor, amount * spread

    # A flow that is found by difference may come out at zero or below, and then has no factor.
    small = (read[..., RECONCILED] <= 0) & (tracks[..., RECONCILED, Sum.HALF_WIDTH] > 0)
    small &= ~doubts.misled
    corrected[small, RECONCILED] = amount[small, RECONCILED]
    half_width[small, RECONCILED] = tracks[small, RECONCILED, Sum.HALF_WIDTH]

    # A meter that needs more correction than its accuracy allows may have a fault too small to be
    # named. The results then lean on it, and that is a bias, so the excess adds straight.
    excess = np.abs(corrected - amount)[..., OWN] - own[..., Own.DECLARED]
    half_width[..., OWN] += np.where(doubts.named[..., OWN], 0.0, np.maximum(excess, 0.0))

    # With nothing to check it by, a meter that nothing accuses is as good as it was declared.
    plain = np.isnan(factor[..., OWN]) & ~doubts.named[..., OWN]
    corrected[..., OWN] = np.where(plain, amount[..., OWN], corrected[..., OWN])
    half_width[..., OWN] = np.where(plain, own[..., Own.DECLARED], half_width[..., OWN])

    # Sound meters come first, in the order of the tracks, unless another track has fewer gaps.
    rank = np.where(doubts.named, RECONCILED, 0) + np.arange(time.shape[-1])
    rank[..., RECONCILED] = 2 * RECONCILED
    known = np.isfinite(corrected) & ~failed & (time > 0)
    merit = np.where(known, time - _SLIVER * rank, -np.inf)
    # A counter may have missed flow in an outage, so it serves only where nothing else was read.
    yields = (own[..., Own.OUTAGE_TIME] > _SLIVER) & known[..., OWN] & _witnessed(time * known, own)
    merit[yields, OWN] = -np.inf
    best = merit.argmax(axis=-1)[..., None]
    left = 1 - np.take_along_axis(time, best, axis=-1)[..., 0] / time[..., OWN]

    def chosen(values: Array) -> Array:
        rest = np.where(yields & (left > 0), left * values[..., OWN], 0.0)
        return np.take_along_axis(np.where(known, values, 0.0), best, axis=-1)[..., 0] + rest

    off, idle = own[..., Own.OFF_TIME], own[..., Own.OFF_AMOUNT]
    return HourlyTotals(
        amount[..., OWN] + idle,
        chosen(corrected),
        chosen(half_width) + idle,  # a zero that is off, or a pilot flame: nothing tells which
        chosen(time) + off,
        time[..., OWN] + off,
    )


def _witnessed(time: Array, own: Array) -> Mask:
    """The hours that another track knows. At the edge of a silence it may only be held over."""
    others = time[..., OWN + 1 :].max(axis=-1)
    heard = np.pad(others + own[..., Own.OFF_TIME] > HOUR / 2, ((1, 1), (0, 0)), mode="edge")
    return np.logical_and(others > 0, heard[:-2] & heard[2:])


def _factors(tracks: Array, usable: Mask, doubts: Doubts) -> tuple[Array, Array]:
    """Each track's correction and its half-width; NaN where there is none to be had."""
    read, true, half = (
        np.where(usable, tracks[..., part], 0.0)
        for part in (Sum.READ, Sum.RECONCILED, Sum.HALF_WIDTH)
    )
    factor, spread = true / read, half / read
    parts = np.stack([usable, read, true, half, np.where(usable, true * factor, 0.0)], axis=-1)
    running = np.concatenate([np.zeros_like(parts[:1]), parts.cumsum(axis=0)])
    first, last = spells(doubts.named)  # no factor crosses the start or the end of a fault
    for reach in (*BORROWING, None):
        wanted = np.isnan(factor) & (tracks[..., Sum.TIME] > 0)
        if reach is None:  # a fault's correction reaches all the way to its onset
            wanted, reach = wanted & doubts.misled[..., None], len(usable)
        wanted[..., RECONCILED] = False
        hour, *rest = cells = np.nonzero(wanted)
        low, high = np.maximum(hour - reach, first[cells]), np.minimum(hour + reach, last[cells])
        count, *pooled = (running[(high + 1, *rest)] - running[(low, *rest)]).T
        mean, doubt, square = (part / np.where(count > 0, pooled[0], np.nan) for part in pooled[1:])
        scatter = np.sqrt(np.maximum(square - mean**2, 0.0))
        factor[cells], spread[cells] = mean, np.hypot(doubt, _SIGMAS * scatter)
    return factor, spread


def spells(mask: Mask) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each hour, the first and the last of the unbroken run of hours that are like it."""
    hours = np.arange(len(mask)).reshape(-1, *[1] * (mask.ndim - 1))
    begins = np.diff(mask, axis=0, prepend=mask[:1])
    ends = np.diff(mask, axis=0, append=mask[-1:])
    first = np.maximum.accumulate(np.where(begins, hours, 0), axis=0)
    last = np.minimum.accumulate(np.where(ends, hours, len(mask) - 1)[::-1], axis=0)[::-1]
    return first, last
