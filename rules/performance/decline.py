"""Whether a unit has lastingly fallen below what it did when it was first watched."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rules.performance.curves import Array, Curve, Term, fit_curve

# The columns of a point. Its value is a logarithm, so deviations and doubts are relative.
TIME, VALUE, DOUBT, EXCUSED, DRIVERS = range(5)

_MOST_POINTS = 240  # in the reference
_AGREEING = 0.8  # of the points that are judged
_MOST_GAINS = 8  # that are remembered, so that they can be taken back
_SUDDEN = 0.7  # of a fall, from the few points before it began to the few after
_FEW = 3
_HISTORY = 6  # times `lasting`: how far back a review looks, and how long a gain must hold


class DeclineCriteria(NamedTuple):
    learn: int  # points before the first judgement
    lasting: int  # points that a decline, or a recovery, must hold for
    threshold: float  # the smallest relative decline that matters

    @property
    def history(self) -> int:
        return _HISTORY * self.lasting


class Decline(NamedTuple):
    share: float  # of the expected value that is missing
    half_width: float
    began: float
    excused: float = 0.0  # the part of `share` that another finding accounts for


class PerformanceBaseline:
    """The reference points, and the curve through them.

    After the first points it takes only those at conditions that it does not know yet, less the
    decline that is already seen elsewhere. A slow decline is therefore not learnt away.

    A lasting gain raises it. But a meter that no balance checks can fake a gain, and mending it
    then looks like a decline. So a gain that ends at a stroke, just where it began, is taken back.
    """

    def __init__(
        self, terms: Sequence[Term], least_noise: float, criteria: DeclineCriteria, width: int
    ) -> None:
        self._terms, self._least_noise, self.criteria = terms, least_noise, criteria
        self.reference = np.empty((0, width))
        self.curve: Curve | None = None
        self.level = 0.0  # the deviation lately, where the curve is sure
        self.gains: list[tuple[float, float]] = []  # when it was raised, and by how much

    def adopt(self, reference: Array) -> None:
        self.reference, self.curve = reference, None
        if len(reference) >= self.criteria.learn:
            drivers, value = reference[:, DRIVERS:], reference[:, VALUE] + reference[:, EXCUSED]
            self.curve = fit_curve(self._terms, drivers, value, self._least_noise)

    def review(self, points: Array, new: int, declined: bool) -> Decline | None:
        """The last `new` points were not yet seen. `declined` is the last review's answer."""
        if self.curve is None:
            self.adopt(np.concatenate([self.reference, points[-new:]]))
            return None
        _, lasting, threshold = self.criteria
        points = points[-self.criteria.history :]
        expected, sigma = self.curve.at(points[:, DRIVERS:])
        deviation = points[:, VALUE] + points[:, EXCUSED] - expected
        # Meters may wander within their accuracy, so less than that proves nothing.
        half_width = np.hypot(points[:, DOUBT], 2 * sigma)
        limit = np.maximum(-np.log1p(-threshold), half_width)
        low, sure = deviation < -limit, 2 * sigma < threshold
        judged = np.flatnonzero(low | sure)[-lasting:]

        was_declined = declined
        if declined:
            declined = _share(deviation[-lasting:] > -threshold / 2, lasting) < _AGREEING
        else:
            declined = bool(low[-lasting:].any()) and _share(low[judged], lasting) >= _AGREEING
        if declined:
            # Sized by the poor points alone, so that it does not dwindle while it clears.
            poor = deviation <= -threshold / 2
            surely_poor = poor & (low | sure)
            judged = np.flatnonzero(surely_poor if surely_poor.any() else poor)[-lasting:]
            well = np.flatnonzero(~poor[: judged[0]])
            first, fall = well[-1] + 1 if len(well) else 0, -float(np.median(deviation[judged]))
            if not was_declined and self._take_back_gains(deviation, first, fall):
                return None
            began, share = points[first, TIME], -np.expm1(-fall)
            return Decline(float(share), float(np.median(half_width[judged]) * (1 - share)), began)

        if _share(deviation > limit, self.criteria.history) >= _AGREEING:
            gain = float(np.median(deviation))  # it was not clean at the start
            self.gains = [*self.gains, (float(points[-1, TIME]), gain)][-_MOST_GAINS:]
            self._raise_by(gain)
            return None
        if len(known := deviation[:-new][sure[:-new]][-lasting:]):
            self.level = float(np.sort(known)[len(known) // 2])
        # Just after a jump either way, the level is not yet known.
        novel = ~low[-new:] & (np.abs(deviation - self.level) < limit)[-new:]
        novel &= sigma[-new:] > max(self.curve.noise, threshold / 10)
        if novel.any() and len(self.reference) < _MOST_POINTS:
            added = points[-new:][novel]
            added[:, VALUE] -= self.level
            self.adopt(np.concatenate([self.reference, added]))
        return None

    def discard(self, start: float, end: float) -> None:
        """A meter was wrong between these times, so what they taught is forgotten."""
        false = [(time, gain) for time, gain in self.gains if start <= time <= end]
        times = self.reference[:, TIME]
        kept = (times < start) | (times > end)
        if false or not kept.all():
            self.gains = [gain for gain in self.gains if gain not in false]
            self.reference = self.reference[kept]
            self._raise_by(-sum(gain for _, gain in false))

    def _take_back_gains(self, deviation: Array, first: int, fall: float) -> bool:
        """Whether a fall that began with this point only undoes the latest gains."""
        if not self.gains or not first:
            return False
        before, after = deviation[:first][-_FEW:], deviation[first:][:_FEW]
        latest = np.cumsum([gain for _, gain in reversed(self.gains)])
        nearest = int(np.abs(latest - fall).argmin())
        sudden = np.median(before) - np.median(after) > _SUDDEN * fall
        if not sudden or abs(latest[nearest] - fall) > self.criteria.threshold:
            return False
        del self.gains[-nearest - 1 :]
        self._raise_by(-latest[nearest])
        return True

    def _raise_by(self, gain: float) -> None:
        reference = self.reference.copy()
        reference[:, VALUE] += gain
        self.level = 0.0
        self.adopt(reference)


def _share(agreeing: np.ndarray, wanted: int) -> float:
    return np.count_nonzero(agreeing) / wanted
