"""An area's past in little space: fine near the present and near each onset, coarse elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rules.diagnosis.suspects import Array
from rules.diagnosis.tuning import (
    CELL_GROWTH,
    KNOT_SPACING,
    KNOTS,
    NEAR_A_CHANGE,
    POINTS_PER_SEGMENT,
    UNSEEN,
)

_SLOPE, _PIVOT = 3.0, 0.6  # of the first term of the load curve, which is then about as large as 1


class OperatingPoint(NamedTuple):
    """The mean of one or more blocks with the same tags read. Balances are in declared sigmas."""

    weight: float  # blocks; an outlier counts for less than one
    time: float
    residual: Array  # (balances)
    signature: Array  # (balances, sources): what one unit of each error does
    shape: Array  # (balances, terms of the load curve)
    testable: Array  # (balances, balances): projects on what no free variable absorbs
    shown: Array  # (balances): each as people see it
    value: Array  # (sources): its variable as read or assumed, in SI
    unit: Array  # (sources): the error in SI that one unit of it makes
    pattern: int  # stands for which tags were read and which units ran

    def load_at(self, source: int) -> float:
        """Of the unit whose balance this source moves most."""
        return float(self.shape[np.abs(self.signature[:, source]).argmax(), 0]) / _SLOPE + _PIVOT


@dataclass(frozen=True)
class Segment:
    """A stretch of time, as a few operating points."""

    start: float
    end: float
    points: tuple[OperatingPoint, ...]


def curve_terms(load: Array) -> Array:
    """A slope and a row of smooth bumps, on a new last axis. Full load is 1."""
    knots = KNOT_SPACING * (np.arange(KNOTS) + 0.5)
    load = np.clip(load, 0.0, 1.5)[..., None]
    bumps = 0.7 * np.exp(-0.5 * ((load - knots) / KNOT_SPACING) ** 2)
    return np.concatenate([_SLOPE * (load - _PIVOT), bumps], axis=-1)


def _mean(one: OperatingPoint, other: OperatingPoint) -> OperatingPoint:
    weight = one.weight + other.weight
    share = other.weight / weight
    pairs: Any = zip(one[1:-1], other[1:-1], strict=True)
    return OperatingPoint._make([weight, *(a + share * (b - a) for a, b in pairs), one.pattern])


def _joined(one: Segment, other: Segment) -> Segment:
    """Averages the points that differ least (Ward's rule), until few enough are left."""
    points = [*one.points, *other.points]
    while len(points) > POINTS_PER_SEGMENT:
        where = np.array([np.append(p.shape[:, 0], p.signature) for p in points])
        weight, pattern = np.array([(p.weight, p.pattern) for p in points]).T
        products = where @ where.T
        distance = np.diag(products) + np.diag(products)[:, None] - 2 * products
        cost = distance / (1 / weight + 1 / weight[:, None])
        cost[(pattern != pattern[:, None]) | np.tri(len(points), dtype=bool)] = np.inf
        first, second = divmod(int(cost.argmin()), len(points))
        if cost[first, second] == np.inf:
            del points[int(weight.argmin())]
        else:
            points[first] = _mean(points[first], points.pop(second))
    return Segment(one.start, other.end, tuple(points))


def levelled(segments: Sequence[Segment]) -> list[Segment]:
    """With one mean signature for each pattern of tags, so that nothing follows the load."""
    points = [point for segment in segments for point in segment.points]
    mean = {}
    for pattern in {point.pattern for point in points}:
        own = [point for point in points if point.pattern == pattern]
        both = [(point.signature, point.testable @ point.signature) for point in own]
        whole, seen = np.average(both, axis=0, weights=[point.weight for point in own])
        # What no point can test must not show in their mean, where it would fit any slight change.
        mean[pattern] = whole * (np.abs(seen).max(axis=0) > UNSEEN * np.abs(whole).max(axis=0))
    return [
        Segment(
            segment.start,
            segment.end,
            tuple(p._replace(signature=mean[p.pattern]) for p in segment.points),
        )
        for segment in segments
    ]


def thinned(segments: Sequence[Segment], landmarks: Sequence[float], fresh: int) -> list[Segment]:
    """No segment reaches across a landmark, and the newest `fresh` stay as they are."""
    kept: list[Segment] = []
    old, now = max(len(segments) - fresh, 0), segments[-1].end if segments else 0.0
    for segment in segments[:old]:
        if kept:
            start, end = kept[-1].start, segment.end
            away = [NEAR_A_CHANGE * max(mark - end, start - mark) for mark in landmarks]
            if end - start <= CELL_GROWTH * min([now - end, *away]):
                kept[-1] = _joined(kept[-1], segment)
                continue
        kept.append(segment)
    return [*kept, *segments[old:]]
