"""Weighs every way in which one or two sources of error could explain failed balances.

Each source has its own unit, about one sigma of its declared accuracy. The evidence is Gaussian:
the log-likelihood of errors `a` is `score . a - a . information . a / 2`. This is the
generalised likelihood ratio of Narasimhan and Mah (1987), with priors on the sizes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri

from rules.diagnosis.tuning import (
    ABSURD,
    ALIKE,
    CANCELLING,
    FAULT_ODDS,
    LEADERS,
    LOPSIDED,
    NEGLIGIBLE,
    NEVER_SEEN,
    REAL_SIGMAS,
    ROUGHLY_ALIKE,
    SIZE_SHARES,
    SIZES,
    VARIATIONS,
    VARYING,
    WIDEST,
)

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Hypotheses:
    """One entry per source. A flowmeter is two sources, its gain and its zero, with one `owner`."""

    owner: Indices
    odds: Array  # against a meter's fault; zero rules it out
    usual: Array  # size of a fault
    material: Array  # the least error that matters: the declared accuracy
    low: Array  # beyond these the true value would be impossible
    high: Array
    bulk: Array  # half of a flowmeter's reading; infinite for other sources
    known_low: Array  # beyond these the true value would be one that was never seen before
    known_high: Array

    def without_past(self) -> "Hypotheses":
        return replace(self, known_low=self.low, known_high=self.high)


class Explanation(NamedTuple):
    sources: tuple[int, ...]
    probability: float
    errors: tuple[float, ...]
    sigmas: tuple[float, ...]


class Varying(NamedTuple):
    """The view that one source is wrong by an amount that changes from point to point."""

    source: int
    log_odds: float
    error: float  # the root of its mean square, with the sign of its mean
    sigma: float
    gain: float  # the chi-square that it explains, beyond chance


class Weighing(NamedTuple):
    explanations: list[Explanation]  # the likeliest first; they sum to one, or there are none
    material: float  # probability that something is wrong by more than its accuracy
    strength: float  # of the likeliest, in sigmas
    varying: Sequence[Varying] = ()  # for a judgement by direction alone


def sidak_limit(risk: float, tests: Any) -> Any:
    """The two-sided limit, in sigmas, that all of so many tests pass but for this risk."""
    return -ndtri(-np.expm1(np.log1p(-risk) / np.maximum(tests, 1)) / 2)


def limit_by_freedom(risk: float, freedom: Any) -> Any:
    """As `sidak_limit`. Most meters share their test with others, which leaves about this many."""
    return sidak_limit(risk, 2 * freedom - 1)


def _log_prior(sources: Hypotheses, which: Indices, error: Array, sigma: Array) -> Array:
    """The odds of such a fault, times the density of this estimate if there is one."""
    return _log_size(sources, which, error, sigma) + _log_odds(sources, which, error, sigma)


def _log_size(sources: Hypotheses, which: Any, error: Any, sigma: Any) -> Array:
    variance = sigma**2 + np.multiply.outer(SIZES, sources.usual[which]) ** 2
    each = -0.5 * (error**2 / variance + np.log(2 * np.pi * variance))
    density = np.logaddexp.reduce((each.T + np.log(SIZE_SHARES)).T)
    # Beyond the widest of them, a wild reading is as likely at any order of magnitude.
    wild = SIZE_SHARES[-1] * sources.usual[which] / (variance[-1] + error**2)
    return np.logaddexp(density, np.log(wild))


def _log_odds(sources: Hypotheses, which: Any, error: Any, sigma: Any) -> Array:
    """Of a fault, if the true value that it needs is possible and not unheard of."""
    room = np.minimum(sources.high[which] - error, error - sources.low[which]) / sigma
    known = np.minimum(sources.known_high[which] - error, error - sources.known_low[which])
    usual = np.log(NEVER_SEEN + ndtr(known / np.hypot(sigma, 1.0) + 1))
    with np.errstate(divide="ignore"):
        return np.log(FAULT_ODDS * sources.odds[which]) + usual + log_ndtr(room)


def varying_error(
    information: Array, score: Array, course: Array, source: int, sources: Hypotheses
) -> Varying:
    """Integrates out the size of one source's error in each point.

    `information` is (points, points), and `score` and `course` are (points).
    """
    # The prior takes its scale from the error itself, or it would choose between like directions.
    wide = (ABSURD * sources.usual[source]) ** -2.0 * np.eye(len(course))
    loose, weight = np.linalg.solve(information + wide, score), np.diag(information) + 1e-12
    scale = max(float(loose**2 @ weight / (course**2 @ weight)) ** 0.5, sources.material[source])
    tries = []
    for variation in VARIATIONS:
        prior = scale**2 * (np.outer(course, course) + variation**2 * np.eye(len(course)))
        system = np.eye(len(course)) + prior @ information
        covariance = np.linalg.solve(system, prior)
        errors = covariance @ score
        tries.append((float(errors @ score - np.linalg.slogdet(system)[1]) / 2, errors, covariance))
    _, errors, covariance = max(tries, key=lambda each: each[0])
    sigmas = np.sqrt(np.maximum(np.diag(covariance), 1e-12))
    error = float(np.copysign(np.sqrt(np.mean(errors**2)), errors.sum()))
    # A leak, for one, cannot flow backwards for part of the time.
    room = np.minimum(sources.high[source] - errors, errors - sources.low[source]) / sigmas
    log_odds = np.logaddexp.reduce([each[0] for each in tries]) + np.log(VARYING / len(tries))
    log_odds += _log_odds(sources, source, errors[-1], sigmas[-1])  # the bounds are those of now
    # That scale is as likely as a steady error of its size.
    log_odds += _log_size(sources, source, scale, 0.0) + np.log(2.5066 * scale) + 0.5
    log_odds += log_ndtr(room.min() + REAL_SIGMAS)
    gain = float(errors @ score) - len(course)
    return Varying(source, float(log_odds), error, float(sigmas.mean()), gain)


def _chance_material(
    sources: Hypotheses, which: Indices, error: Array, sigma: Array, caution: float
) -> Array:
    return ndtr((np.abs(error) - sources.material[which]) / sigma - caution)


def dominant(explanations: Sequence[Explanation]) -> list[Explanation]:
    """Without the lesser error of each lopsided pair, which must be proven by itself."""
    found: dict[tuple[int, ...], Explanation] = {}
    for e in explanations:
        strengths = np.abs(e.errors) / np.array(e.sigmas)
        if strengths.max() > LOPSIDED * strengths.min():
            n = int(strengths.argmax())
            e = Explanation((e.sources[n],), e.probability, (e.errors[n],), (e.sigmas[n],))
        old = found.get(e.sources, e._replace(probability=0.0))
        found[e.sources] = old._replace(probability=old.probability + e.probability)
    return sorted(found.values(), key=lambda e: -e.probability)


def _sharing_fit(gain: Array, one_window: Array, unscaled: Sequence[int]) -> Array:
    """A signal's curve is not known, so a better fit cannot tell it from errors that look alike."""
    fit, alone = gain.copy(), np.diag(one_window)
    for source in unscaled:
        alike = one_window[source] ** 2 > ROUGHLY_ALIKE * alone[source] * alone
        fit[alike] = np.maximum(fit[alike], gain[alike].max(initial=0.0))
    return fit


def weigh(
    information: Array,
    score: Array,
    sources: Hypotheses,
    one_window: Array,
    pair_odds: float = 1.0,
    caution: float = 0.0,
    unscaled: Sequence[int] = (),
    varying: Sequence[Varying] = (),
) -> Weighing:
    """`information` is (sources, sources), `score` is (sources), and `one_window` is the
    information of a single window. An error counts as material if it is `caution` sigmas beyond
    its accuracy. The `unscaled` sources are relative signals.
    """
    every = np.arange(len(score))
    own = np.maximum(np.diag(information), 0) + (WIDEST * sources.usual) ** -2.0
    error, sigma = score / own, own**-0.5
    gain = score * error
    fit = _sharing_fit(gain, one_window, unscaled)
    single = fit / 2 + np.log(2.5066 * sigma) + _log_prior(sources, every, error, sigma)
    for view in varying:
        if view.log_odds > single[at := view.source]:
            error[at], sigma[at], gain[at] = view.error, view.sigma, max(view.gain, gain[at])
        single[at] = np.logaddexp(single[at], view.log_odds)

    leaders = np.argsort(-np.where(sources.odds > 0, gain, -1), kind="stable")[:LEADERS]
    rank = np.full(len(score), LEADERS)
    rank[leaders] = np.arange(len(leaders))
    allowed = rank[leaders, None] < rank
    allowed &= (sources.owner[leaders, None] != sources.owner) & (sources.odds > 0)
    # Two errors that look the same in every window are told apart only by how they follow the
    # load, and a real plant's wander imitates that too easily.
    alone = np.diag(one_window)
    allowed &= one_window[leaders] ** 2 <= ALIKE * alone[leaders, None] * alone
    row, second = np.nonzero(allowed)
    first = leaders[row]
    shared = information[first, second]
    determinant = np.maximum(own[first] * own[second] - shared**2, 1e-9 * own[first] * own[second])
    which = np.array([first, second])
    errors = (own[which[::-1]] * score[which] - shared * score[which[::-1]]) / determinant
    sigmas = np.sqrt(own[which[::-1]] / determinant)
    gains = (errors * score[which]).sum(axis=0)
    pair = gains / 2 + np.log(pair_odds * 6.2832 / np.sqrt(determinant))
    pair += _log_prior(sources, which, errors, sigmas).sum(axis=0)
    # Two huge errors that all but cancel fit the readings' own noise, and nothing real.
    pair[(errors**2 * own[which]).sum(axis=0) > CANCELLING * np.maximum(gains, 1)] = -np.inf

    # Likewise two flows that would both be mostly error: with no flow, every balance closes.
    pair[(errors > sources.bulk[which]).all(axis=0)] = -np.inf

    top = max(single.max(initial=0.0), pair.max(initial=0.0))
    single, pair, nothing = np.exp(single - top), np.exp(pair - top), np.exp(-top)
    chances = _chance_material(sources, which, errors, sigmas, caution)
    real = np.abs(errors) > REAL_SIGMAS * sigmas
    # Where neither error is sure by itself, the pair stands or falls together.
    counts = np.where(
        real.any(axis=0), real & (chances >= np.minimum(0.5, (chances * real).max(0))), True
    )
    material = single @ _chance_material(sources, every, error, sigma, caution)
    material += pair @ (chances * counts).max(axis=0, initial=0.0)
    total = single.sum() + pair.sum()

    # A source that the balances cannot see is always possible, but it explains nothing.
    enough = min(REAL_SIGMAS**2, gain[sources.odds > 0].max(initial=0.0) / 2)
    single *= (gain >= enough) | (sigma < sources.usual)
    pair *= gains >= REAL_SIGMAS**2
    least = 1e-4 * (single.sum() + pair.sum())
    found: dict[tuple[int, ...], list] = {}  # weight, its largest part, errors, sigmas, gain
    for n in np.flatnonzero(single > least).tolist():
        found[(n,)] = [single[n], single[n], (error[n],), (sigma[n],), gain[n]]
    for n in np.flatnonzero(pair > least).tolist():
        kept = [side for side in np.argsort(which[:, n]) if counts[side, n]]
        entry = found.setdefault(tuple(which[kept, n].tolist()), [0.0, 0.0, (), (), 0.0])
        entry[0] += pair[n]
        if pair[n] > entry[1]:
            entry[1:] = pair[n], tuple(errors[kept, n]), tuple(sigmas[kept, n]), gains[n]
    ranked = sorted(found.items(), key=lambda item: -item[1][0])
    ranked = [item for item in ranked if item[1][0] > NEGLIGIBLE * ranked[0][1][0]]
    ordinary = [
        item for item in ranked if (np.abs(item[1][2]) < ABSURD * sources.usual[[*item[0]]]).all()
    ]
    if ordinary and ordinary[0] is ranked[0]:
        ranked = ordinary
    kept_weight = sum(entry[0] for _, entry in ranked)
    explanations = [
        Explanation(
            key, float(e[0] / kept_weight), tuple(map(float, e[2])), tuple(map(float, e[3]))
        )
        for key, e in ranked
    ]
    strength = float(np.sqrt(max(ranked[0][1][4], 0.0))) if ranked else 0.0
    total += nothing
    return Weighing(explanations, float(material / total), strength)
