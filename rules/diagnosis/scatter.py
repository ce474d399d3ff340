"""How much a plant's balances scatter and wander while all is well, measured on the plant itself.

Each source, and each balance by itself, has a variance from block to block and one for each of
three first-order wanders. They are fitted to the differences between neighbouring means of
several lengths (Allan 1966), by the fixed point of their likelihood.
"""

from typing import NamedTuple

import numpy as np

from rules.diagnosis import tuning
from rules.diagnosis.history import curve_terms
from rules.diagnosis.suspects import Array

_TIMES = np.array(tuning.WANDER_TIMES)


class Log(NamedTuple):
    """A row per block, with known faults taken out."""

    time: Array
    residual: Array
    load: Array
    testable: Array
    pattern: Array
    weight: Array


def first_guess(wander: Array, balances: int) -> Array:
    """Variances: a row for blocks, then each wander; a column per source, then per balance."""
    slow = np.append(wander, np.full(balances, tuning.BALANCE_WANDER))
    fast = tuning.BLOCK_SCATTER * np.append(np.minimum(wander / 0.4, 1.0), np.ones(balances))
    return np.vstack([fast, np.outer(tuning.WANDER_SHARES, slow)]) ** 2


def covariances(variances: Array, signature: Array) -> Array:
    """Of the balances, for each row of variances."""
    directions = np.hstack([signature, np.eye(len(signature))])
    return (directions * variances[:, None, :]) @ directions.T


def variance_of_mean(length: Array) -> Array:
    """Of each unit wander over these lengths of time, on a new first axis."""
    x = np.maximum(np.divide.outer(length, _TIMES).T, 1e-4)
    return 2 * (x + np.expm1(-x)) / x**2


def wander_between(start: Array, end: Array) -> Array:
    """The covariance of each unit wander's means over intervals that do not overlap."""
    x = np.maximum((end - start) / _TIMES[:, None], 1e-4)
    edge = -np.expm1(-x) / x
    gap = np.maximum(np.maximum(start - end[:, None], start[:, None] - end), 0.0)
    between = np.exp(-gap / _TIMES[:, None, None]) * edge[:, None, :] * edge[:, :, None]
    np.einsum("kii->ki", between)[:] = variance_of_mean(end - start)
    return between


def whitener(covariance: Array, testable: Array) -> Array:
    """Makes the testable part of residuals with this covariance standard normal."""
    blind = np.eye(testable.shape[-1]) - testable
    return np.linalg.solve(np.linalg.cholesky(testable @ covariance @ testable + blind), testable)


def without(testable: Array, direction: Array) -> Array:
    """These projections, (rows, balances, balances), each without this direction as well."""
    seen = testable @ direction
    length = np.maximum((seen**2).sum(axis=1), 1e-12)[:, None, None]
    return testable - seen[:, :, None] * seen[:, None, :] / length


def _off_curve(log: Log) -> Array:
    """The residuals less a curve against load, which is fitted to each pattern of tags."""
    left = log.residual.copy()
    for pattern in np.unique(log.pattern):
        rows = log.pattern == pattern
        weight = log.weight[rows] / log.weight[rows].sum()
        terms, own = curve_terms(log.load[rows].T), log.residual[rows].T[:, :, None]
        terms, own = terms - (weight @ terms)[:, None], own - (weight @ own)[:, None]
        weighted = terms.transpose(0, 2, 1) * weight
        # The ridge keeps a load that has hardly moved from explaining the wander away.
        ridge = np.eye(terms.shape[2]) * (0.002 + 1 / rows.sum())
        own -= terms @ np.linalg.solve(weighted @ terms + ridge, weighted @ own)
        left[rows] = own[:, :, 0].T
    return left


def _differences(log: Log, left: Array, length: int, block: float) -> tuple[Array, Array, float]:
    """Between neighbouring means; the block at each one's middle; and the worth of each."""
    stride = max(1, length // 3)
    newest = len(left) if length == 1 else round(len(left) * (1 - tuning.QUARANTINE))
    middle = np.arange(newest - length, length - 1, -stride)[: tuning.MOST_DIFFERENCES]
    changes = np.append(0, np.cumsum(log.pattern[1:] != log.pattern[:-1]))
    first, last = middle - length, middle + length - 1
    whole = log.time[last] - log.time[first] <= (4 * length - 2) * block
    middle = middle[whole & ((changes[last] == changes[first]) | (length > 4))]
    # A single block's scatter is taken whole, outliers and all; a mean is taken as it is used.
    weight = log.weight if length > 1 else np.ones(len(left))
    total = np.cumsum(np.vstack([0 * left[0], left * weight[:, None]]), axis=0)
    count = np.cumsum(np.append(0, weight))[:, None]
    before, after = (
        (total[at + length] - total[at]) / (count[at + length] - count[at])
        for at in (middle - length, middle)
    )
    return (after - before) / 2**0.5, middle, stride / (1.5 * length)


def measure(log: Log, signature: Array, guess: Array, start: Array, block: float) -> Array:
    """The variances that fit the log, sought from `start` and held towards `guess`."""
    left = _off_curve(log)
    lengths = sorted({1, *(max(2**n, round(time / block)) for n, time in enumerate(_TIMES, 1))})
    found, shares, worth, rows = [], [], [], []
    freedoms = np.einsum("nii->n", log.testable)
    for length in (n for n in lengths if 3 * n <= len(left)):
        differences, middle, each = _differences(log, left, length, block)
        pair = wander_between(block * length * np.arange(2.0), block * length * np.arange(1.0, 3))
        found.append(differences)
        shares += [np.append(1 / length, pair[:, 0, 0] - pair[:, 0, 1])] * len(middle)
        worth += [each] * len(middle)
        # A difference can test only what its later mean can, if that has lost a direction.
        last = middle + length - 1
        rows += np.where(freedoms[last] < freedoms[middle] - 0.5, last, middle).tolist()
    if not rows:
        return start
    difference, share, testable = np.vstack(found), np.array(shares), log.testable[rows]
    freedom = np.maximum(freedoms[rows], 1.0)
    directions = np.hstack([signature, np.eye(len(signature))])
    least = np.array([*[tuning.LEAST_SCATTER] * len(_TIMES), tuning.LEAST_SLOW_WANDER])[:, None]
    variances = start
    for _ in range(tuning.SCATTER_ROUNDS):
        covariance = np.tensordot(share, covariances(variances, signature), 1)
        white = whitener(covariance, testable)
        z, seen = np.einsum("nij,nj->ni", white, difference), white @ directions
        wild = np.maximum((z**2).sum(axis=1) / (freedom - 1 + tuning.WILD_DIFFERENCE**2), 1.0)
        weight = share.T * worth
        shown = weight @ (np.einsum("ni,nis->ns", z, seen) ** 2 / wild[:, None])
        expected = weight @ np.einsum("nis,nis->ns", seen, seen)
        # Where the plant has shown nothing yet, slow wander is guessed to be like the faster.
        lively = np.maximum(variances / np.maximum(guess, 1e-12), 1.0)
        prior = guess * np.vstack([np.ones((2, guess.shape[1])), lively[1:-1]])
        pull = tuning.GUESS_WEIGHT * _own_share(variances, directions)
        variances = (variances**2 * shown + pull * prior) / (variances * expected + pull)
        variances = np.maximum(variances, least**2 * guess)
    return variances


def _own_share(variances: Array, directions: Array) -> Array:
    """How much of one degree of freedom each variance has, among those that look like it."""
    covariance = (directions * variances[:, None, :]) @ directions.T
    seen = np.einsum("is,kis->ks", directions, np.linalg.solve(covariance, directions[None]))
    return np.maximum(variances * seen, 1e-9)
