"""A suspect's error from block to block: what it reads, less what the other meters say.

An error in one variable moves the balances in that variable's own direction, whatever its course in
time. So each block gives the error's size by generalised least squares along that direction, as in
the measurement test of Mah and Tamhane (1982), and what is left over tests the rest of the plant.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rules.diagnosis import tuning
from rules.diagnosis.history import OperatingPoint
from rules.diagnosis.scatter import whitener
from rules.diagnosis.suspects import Array


class BlockErrors(NamedTuple):
    """Of some sources in one block, each in its own unit."""

    error: Array
    scatter: Array  # the sigma that changes from block to block
    wander: Array  # and the one that does not
    misfit: float  # what they leave over, as a share of what a sound plant may leave


def block_errors(
    point: OperatingPoint, expected: Array, parts: Array, sources: Sequence[int]
) -> BlockErrors:
    """All these sources may be wrong by any amount.

    `expected` (balances) is the healthy residual. `parts` (parts, balances, balances) are the
    covariances of the scatter and of each wander.
    """
    white = whitener(parts.sum(axis=0), point.testable)
    directions, off = white @ point.signature[:, sources], white @ (point.residual - expected)
    information = directions.T @ directions
    covariance = np.linalg.inv(information + np.diag(1e-9 * np.diag(information) + 1e-12))
    gain = covariance @ directions.T
    error, spread = gain @ off, gain @ white
    scatter = np.einsum("si,ij,sj->s", spread, parts[0], spread)
    explained = directions @ error
    left = float(((off - explained) ** 2).sum())
    freedom = max(float(np.trace(point.testable)) - len(sources), 0.0)
    allowed = freedom + tuning.DISAGREEING**2 + tuning.ASTRAY**2 * float(explained @ explained)
    wander = np.maximum(np.diag(covariance) - scatter, 0.0)
    return BlockErrors(error, np.sqrt(scatter), np.sqrt(wander), left / allowed)


class Trace(NamedTuple):
    """Each array has an entry per block, oldest first. Amounts are in SI."""

    time: Array
    reading: Array
    error: Array  # the reading less the true value
    scatter: Array
    wander: Array
    accuracy: Array  # the least error that matters
    load: Array
    misfit: Array

    @classmethod
    def empty(cls) -> "Trace":
        return cls._make(np.empty((len(cls._fields), 0)))

    def take(self, rows: Any) -> "Trace":
        return Trace._make(column[rows] for column in self)

    def adding(self, *row: float) -> "Trace":
        kept = self.take(slice(1 - tuning.LONGEST_TRACE, None))
        return Trace._make(np.append(column, new) for column, new in zip(kept, row, strict=True))

    @property
    def sigma(self) -> Array:
        return np.hypot(self.scatter, self.wander)

    @property
    def agreed(self) -> "Trace":
        """The blocks in which the rest agreed. In others, another fault may pass for this one."""
        return self.take(self.misfit <= 1)

    @property
    def wrong(self) -> NDArray[np.bool_]:
        return np.abs(self.error) > np.maximum(self.accuracy, tuning.HINT_SIGMAS * self.scatter)


class Level(NamedTuple):
    """The error as it is now, per unit of the scale that it was asked for."""

    size: float
    sigma: float
    since: float
    steady: bool  # it has kept to that size for some time, so it can be corrected for


def _centre(size: Array, noise: Array) -> float:
    """A mean on which a block that the fault fills only in part has little effect."""
    middle, reach = np.median(size), tuning.STILL_THERE * noise
    return float(np.clip(size, middle - reach, middle + reach).mean())


def present_level(trace: Trace, scale: Array, fewest: int) -> Level:
    """The mean of the longest recent stretch that agrees with all shorter ones (Lepskii 1990)."""
    size = trace.error / scale
    noise = np.hypot(trace.scatter / scale, tuning.WOBBLE * size / 2)
    low, high, count = -np.inf, np.inf, min(fewest, len(size))
    for longer in (min(fewest * 2**n, len(size)) for n in range(tuning.DOUBLINGS)):
        mean = _centre(size[-longer:], noise[-longer:])
        if not low <= mean <= high:
            break
        reach = tuning.HINT_SIGMAS * float(np.linalg.norm(noise[-longer:])) / longer
        low, high, count = max(low, mean - reach), min(high, mean + reach), longer
    last = slice(-count, None)
    mean = _centre(size[last], noise[last])
    wander = float(np.abs(trace.wander / scale)[last].mean())
    sigma = float(np.hypot(np.linalg.norm(noise[last]) / count, wander))
    allowed = np.maximum(tuning.HINT_SIGMAS * np.hypot(noise, wander), trace.accuracy / scale)
    apart = (np.abs(size - mean) > np.abs(allowed))[-tuning.STEADY_FOR * fewest :]
    return Level(mean, sigma, float(trace.time[-count]), bool(apart.mean() <= tuning.UNSTEADY))


def typical_level(trace: Trace, scale: Array) -> Level:
    """Of an error that does not keep its size: the median of its spells on the larger side."""
    size, wrong = trace.error / scale, trace.wrong
    sign = np.sign((size * np.abs(size)).sum())
    own = wrong & (np.sign(size) == sign)
    own = own if own.any() else np.ones(len(size), bool)
    sigma = np.hypot(size[own].std() / 2, np.median(trace.sigma[own] / scale[own]))
    return Level(float(np.median(size[own])), float(sigma), float(trace.time[0]), False)


def right_blocks(trace: Trace, fewest: int, sigmas: float = tuning.REVISION_SIGMAS) -> int:
    """How many of the newest blocks show, by so many sigmas, that the error has gone; or zero."""
    size = np.abs(trace.error) / trace.accuracy
    if not (wrong := np.flatnonzero(trace.wrong)).size:
        return 0
    was = float(np.median(size[wrong]))
    for count in (min(fewest * 2**n, len(size)) for n in range(tuning.DOUBLINGS + 1)):
        last = trace.take(slice(-count, None))
        now = abs(float((last.error / last.accuracy).mean()))
        scatter = float(np.linalg.norm(last.scatter / last.accuracy)) / count
        wander = float((last.wander / last.accuracy).mean())
        within = max(tuning.WITHIN, tuning.STILL_THERE * float(np.hypot(scatter, wander)))
        each = np.maximum(within, tuning.HINT_SIGMAS * last.sigma / last.accuracy)
        if now > min(within, was / 2) or (size[-count:] > each).mean() > tuning.UNSTEADY:
            continue
        if was - now > sigmas * np.hypot(scatter, wander / 2):
            return count
    return 0


def is_wrong_now(trace: Trace, fewest: int) -> bool:
    """Whether each of the newest blocks shows an error like that of the earlier spells."""
    size, wrong = np.abs(trace.error) / trace.accuracy, trace.wrong
    clear = wrong & (np.abs(trace.error) > tuning.STILL_THERE * trace.sigma)
    return bool(clear[-fewest:].all() and size[-fewest:].min() > np.median(size[wrong]) / 2)


def has_seen_its_loads(trace: Trace, since: float, fewest: int) -> bool:
    """Whether the blocks since this time include some at the loads where it was wrong."""
    wrong = trace.take(trace.wrong & (trace.time < since) & (trace.reading != 0))
    if not len(wrong.time):
        return True
    # The load may itself have been read from this meter.
    margin = tuning.SAME_LOAD + np.median(np.abs(wrong.load * wrong.error / wrong.reading))
    low, high = np.quantile(wrong.load, [0.1, 0.9]) + margin * np.array([-1, 1])
    lately = trace.load[trace.time >= since]
    return bool(((lately >= low) & (lately <= high)).sum() >= fewest)
