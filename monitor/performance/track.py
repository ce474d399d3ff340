"""One quantity of one unit, followed against its baseline."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil, inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.core.findings import Finding, FindingKind
from monitor.performance.point_log import MOST_POINTS, PointLog
from monitor.performance.view import Figure, FigureSeries, Mask, ResultsView
from rules.performance.curves import Curve, Term
from rules.performance.decline import DRIVERS, TIME, Decline, DeclineCriteria, PerformanceBaseline

if TYPE_CHECKING:
    from monitor.plant.model import Plant

_HOUR = 3600.0
_REVIEW_EVERY = 3  # points
_RETELL = 0.1  # a finding is updated when its size has changed by this share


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


def slot_of(plant: "Plant", alone: bool) -> float:
    return 0.0 if alone else max(_HOUR, plant.settings.analysis.window)


class Track:
    """With `alone`, points are kept for a curve, but nothing is expected of them."""

    def __init__(
        self,
        plant: "Plant",
        unit: str,
        model: BaselineModel,
        tell: Callable[[Decline], DeclineWording],
        meters: list[int],
        alone: bool,
    ) -> None:
        """`meters` are the tags whose error could pass for a decline."""
        self.unit, self.model, self._tell, self._alone = unit, model, tell, alone
        self._meters, self._names = meters, {tag: plant.tags[tag].name for tag in meters}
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
        self.finding: Finding | None = None
        self.changes: list[Finding] = []

    def _start_anew(self) -> None:
        model = self.model
        width = DRIVERS + model.drivers
        self.baseline = PerformanceBaseline(model.terms, model.least_noise, self._criteria, width)
        self._seen = 0  # points since the start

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
                self._report(None, now, [])
            self._seen += 1
            if self._seen % _REVIEW_EVERY == 0:
                own = points[max(upto - self._seen, 0) : upto]
                self.lately = own[-self._criteria.lasting :].copy()
                decline = self.baseline.review(own, _REVIEW_EVERY, self.finding is not None)
                self._report(decline, now, view.unchecked(row, self._meters) if decline else [])
            if self.baseline.curve is not before:
                curves.append((row + 1, self.baseline.curve))
        return curves

    def _report(self, decline: Decline | None, now: float, unchecked: list[int]) -> None:
        old, kind = self.finding, self.model.kind
        if decline is None:
            if old:
                self.finding = None
                self.changes.append(replace(old, updated=now, cleared=now))
            return
        if old and abs(-100 * decline.share / (old.bias or inf) - 1) < _RETELL:
            return
        headline, evidence, action = self._tell(decline)
        if unchecked:
            names = ", ".join(self._names[tag] for tag in unchecked)
            action = (
                f"First check {names}: no balance does, and an error would look alike. {action}"
            )
        self.finding = Finding(
            old.id if old else f"{kind}:{self.unit}@{now:.0f}",
            kind,
            self.unit,
            (),
            old.raised if old else now,
            now,
            old.began if old else float(decline.began),
            headline,
            evidence,
            action,
            "maintenance_required",
            bias=-100 * decline.share,
            bias_uncertainty=100 * decline.half_width,
            unit="%",
        )
        self.changes.append(self.finding)

    def state(self) -> dict[str, Any]:
        return {
            "journal": self.point_log.state(),
            "reference": self.baseline.reference,
            "level": self.baseline.level,
            "seen": self._seen,
            "started": self._started,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.point_log.restore(state["journal"])
        self.baseline.adopt(state["reference"])
        self.baseline.level, self._seen = state["level"], state["seen"]
        self._started = state["started"]
