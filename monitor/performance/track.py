"""One quantity of one unit, followed against its baseline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import ceil, inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.core.findings import Finding, FindingKind
from monitor.core.wording import listed
from monitor.performance.point_log import MOST_POINTS, PointLog, StoredPoints
from monitor.performance.view import Figure, FigureSeries, Mask, ResultsView
from rules.performance.curves import Curve, Term
from rules.performance.decline import (
    DOUBT,
    DRIVERS,
    EXCUSED,
    TIME,
    Decline,
    DeclineCriteria,
    PerformanceBaseline,
)

if TYPE_CHECKING:
    from monitor.plant.model import Plant

_HOUR = 3600.0
_REVIEW_EVERY = 3  # points
_NEW_SIZE = 0.1  # a finding is updated when its size has changed by this share
# These faults reach the results until they are found. The others are left out from the first.
MISLEADING = (FindingKind.SENSOR_BIAS, FindingKind.SENSOR_STUCK)


class DeclineWording(NamedTuple):
    headline: str
    evidence: str
    action: str


class BaselineModel(NamedTuple):
    kind: FindingKind
    terms: Sequence[Term]
    drivers: int  # columns; those that no term uses are kept for the finding's evidence
    least_noise: float
    threshold: float


class MisledSpan(NamedTuple):
    """A meter was wrong from `began`, and the results did not allow for it until `raised`."""

    began: float
    raised: float
    known: float  # when a finding said so


@dataclass(frozen=True)
class StoredTrack:
    point_log: StoredPoints
    reference: Array
    level: float
    seen: int
    started: float
    finding: str | None
    gains: list[tuple[float, float]] = field(default_factory=list)
    misled: list[MisledSpan] = field(default_factory=list)


def slot_of(plant: "Plant", alone: bool) -> float:
    return 0.0 if alone else max(_HOUR, plant.settings.analysis.window)


class Track:
    """With `alone`, points are kept for a curve, but nothing is expected of them."""

    def __init__(
        self,
        plant: "Plant",
        unit: str,
        model: BaselineModel,
        words: Callable[[Decline], DeclineWording],
        meters: list[int],
        alone: bool,
    ) -> None:
        """`meters` are the tags whose error could pass for a decline."""
        self.unit, self.model, self._words, self._alone = unit, model, words, alone
        self._meters = {position: plant.tags[position] for position in meters}
        settings, slot = plant.settings.performance, slot_of(plant, False)
        self._criteria = DeclineCriteria(
            max(ceil(settings.learn / slot), 9),
            max(ceil(settings.lasting / slot), 4),
            model.threshold,
        )
        self._from = settings.of(unit).baseline_from
        self._started = -inf  # the `baseline_from` that has been acted on
        self.point_log = PointLog(slot_of(plant, alone), MOST_POINTS, DRIVERS + model.drivers)
        self._start_anew()
        self.lately = self.point_log.points  # those that the last review judged
        self.finding: str | None = None  # its id
        self._misled: list[MisledSpan] = []  # that the next review is to discard

    def _start_anew(self) -> None:
        model = self.model
        width = DRIVERS + model.drivers
        self.baseline = PerformanceBaseline(model.terms, model.least_noise, self._criteria, width)
        self._seen = 0  # points since the start

    def note(self, finding: Finding) -> bool:
        """Takes a version of any finding. Returns whether the baseline must allow for it."""
        span = MisledSpan(finding.began, finding.raised, finding.updated)
        names = {tag.name for tag in self._meters.values()}
        ours = finding.kind in MISLEADING and set(finding.tags) & names
        if not ours or finding.withdrawn or any(span[:2] == old[:2] for old in self._misled):
            return False
        self._misled.append(span)
        return True

    def follow(
        self,
        view: ResultsView,
        actual: FigureSeries,
        drivers: Array,
        usable: Mask,
        excused: Any = 0.0,
    ) -> Figure:
        """What was expected in each window, with the baseline's own doubt as a share of it."""
        count = len(view.end)
        points = np.empty((count, DRIVERS + self.model.drivers))
        points[:, 0], points[:, 1] = view.end, np.log(actual.value)
        points[:, 2], points[:, 3] = actual.half_width / actual.value, excused
        points[:, DRIVERS:] = drivers
        rows = self.point_log.choose(view.end, usable & np.isfinite(points).all(axis=1))
        curves = [(0, self.baseline.curve)]
        if len(rows):
            if not self._alone:
                curves += self._learn(view, rows, np.vstack([self.point_log.points, points[rows]]))
            self.point_log.add(points[rows])
        expected, sigma = np.full((2, count), np.nan)
        for (start, curve), (end, _) in zip(curves, [*curves[1:], (count, None)], strict=True):
            if curve is not None:
                expected[start:end], sigma[start:end] = curve.at(drivers[start:end])
        return Figure(np.exp(expected), 2 * sigma)

    def _learn(
        self, view: ResultsView, rows: np.ndarray, points: Array
    ) -> list[tuple[int, Curve | None]]:
        """Each new baseline, with the first window that it applies to."""
        curves: list[tuple[int, Curve | None]] = []
        for upto, row in enumerate(rows.tolist(), len(points) - len(rows) + 1):
            before, now = self.baseline.curve, float(points[upto - 1, TIME])
            if self._from is not None and self._started != self._from <= now:
                self._started = self._from
                self._start_anew()
                self._report(view, row, None, now)
            self._seen += 1
            if self._seen % _REVIEW_EVERY == 0:
                own = points[max(upto - self._seen, 0) : upto]
                self.lately = own[-self._criteria.lasting :].copy()
                decline = self.baseline.review(own, _REVIEW_EVERY, self.finding is not None)
                self._report(view, row, decline, now)
                for span in [span for span in self._misled if span.known <= now]:
                    self._misled.remove(span)
                    self.baseline.discard(span.began, span.raised)
            if self.baseline.curve is not before:
                curves.append((row + 1, self.baseline.curve))
        return curves

    def _report(self, view: ResultsView, row: int, decline: Decline | None, now: float) -> None:
        old = view.book[self.finding] if self.finding else None
        if decline is None:
            if old:
                self.finding = None
                view.book.clear(old.id, now)
            return
        # What another finding accounts for raises no decline, but is part of what has been lost.
        excused = (1 - decline.share) * -np.expm1(-max(np.median(self.lately[:, EXCUSED]), 0))
        times = -np.log1p(-decline.share - excused) / np.median(self.lately[:, DOUBT])
        decline = decline._replace(share=float(decline.share + excused), excused=float(excused))
        if old and abs(-100 * decline.share / (old.bias or inf) - 1) < _NEW_SIZE:
            return
        headline, evidence, action = self._words(decline)
        meters = self._meters.items()
        if doubted := [tag.name for at, tag in meters if view.could_hide(row, at, tag, times)]:
            first = f"First test {listed(doubted)}, where no balance would show an error. "
            action = first + action
        finding = Finding(
            id=f"{self.model.kind}:{self.unit}@{now:.0f}",
            kind=self.model.kind,
            equipment=self.unit,
            tags=(),
            raised=now,
            updated=now,
            began=old.began if old else float(decline.began),
            headline=headline,
            evidence=evidence,
            action=action,
            ne107="maintenance_required",
            bias=-100 * decline.share,
            bias_uncertainty=100 * decline.half_width,
            unit="%",
        )
        self.finding = view.book.write(self.finding, finding)

    def stored(self) -> StoredTrack:
        reference, level = self.baseline.reference, self.baseline.level
        points = self.point_log.stored()
        own = self._seen, self._started, self.finding
        return StoredTrack(points, reference, level, *own, self.baseline.gains, self._misled)

    def restore(self, stored: StoredTrack) -> None:
        self.point_log.restore(stored.point_log)
        self.baseline.adopt(stored.reference)
        self.baseline.level, self._seen = stored.level, stored.seen
        self._started, self.finding = stored.started, stored.finding
        self.baseline.gains, self._misled = stored.gains, stored.misled
