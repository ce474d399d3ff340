"""A unit's efficiency against its load: what is expected, and what it does now."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.arrays import Array, Number
from monitor.core.findings import FindingKind
from monitor.core.results import Column
from monitor.core.wording import level, size
from monitor.equipment.roles import Role
from monitor.performance.part import Part
from monitor.performance.scales import PERCENT
from monitor.performance.track import BaselineModel, DeclineWording, Track
from monitor.performance.view import Figure, FigureSeries, Mask, ResultsView
from rules.performance.curves import Curve, Term, excess, fit_curve
from rules.performance.decline import DOUBT, DRIVERS, EXCUSED, VALUE, Decline
from rules.text import joined, say

LOAD = 0  # among the drivers
_FEWEST_POINTS = 6
_LATEST = 12  # points that set the curve's present level
_RUN = 6  # points whose level is compared with that
_LEAST_NOISE = 3e-4
_NOTABLE_POINTS = 0.2  # of efficiency
_CONDENSING = 0.003  # a gain of this share is more than the noise in a clean economizer's fouling


def raised(curve: Curve, step: Number) -> Curve:
    coefficients = curve.coefficients.copy()
    coefficients[0] += step
    return replace(curve, coefficients=coefficients)


def _by_load(points: Array, column: int, wanted: Array) -> Array:
    """A column at the loads of other points: on a line, or level if the load hardly varied."""
    usual = float(np.abs(points[:, column]).mean()) or 1.0
    line = fit_curve(
        [Term(LOAD, excess, 0, usual)], points[:, DRIVERS:], points[:, column], usual / 100
    )
    return line.at(wanted[:, DRIVERS:])[0]


@dataclass(frozen=True)
class PartLoad:
    """A fitted curve, at the unit's present level and its usual other conditions."""

    curve: Curve
    baseline: Curve | None
    points: Array
    half_width: float  # of the level, from the meters, as a share

    @property
    def seen(self) -> tuple[float, float]:
        loads = self.points[self.curve.kept, DRIVERS + LOAD]
        return float(loads.min()), float(loads.max())

    def drivers(self, loads: Number) -> Array:
        drivers = np.tile(self.curve.usual, (np.size(loads), 1))
        drivers[:, LOAD] = loads
        return drivers

    def efficiency(self, loads: Number) -> Figure:
        logarithm, sigma = self.curve.at(self.drivers(loads))
        value = np.exp(logarithm)
        return Figure(value, value * np.hypot(2 * sigma, self.half_width))

    def expected(self, loads: Number) -> Array | None:
        return np.exp(self.baseline.at(self.drivers(loads))[0]) if self.baseline else None


class Efficiency:
    def __init__(
        self,
        owner: Part,
        kpi: str,
        terms: Sequence[Term],
        drivers: int,
        threshold: float,
        explain: Callable[[], tuple[str, str]],
        meters: list[int],
        alone: bool,
    ) -> None:
        """`explain` gives a finding's further evidence, and its action."""
        self.unit, self.kpi, self._explain = owner.name, kpi, explain
        self._basis = "LHV" if owner.plant.equipment[self.unit].plays(Role.BURNS_FUEL) else ""
        threshold = owner.plant.settings.performance.of(self.unit).degradation or threshold
        model = BaselineModel(FindingKind.DEGRADATION, terms, drivers, _LEAST_NOISE, threshold)
        self.track = Track(owner.plant, self.unit, model, self._describe, meters, alone)
        owner.tracks["degradation"] = self.track
        owner.columns.append(Column(self.unit, "efficiency_deviation", "%"))

    def run(
        self,
        view: ResultsView,
        drivers: Array,
        usable: Mask,
        excused: Number = 0.0,
        latent: Number = 0.0,
    ) -> None:
        """`excused` is the share of the efficiency that another finding accounts for.

        `latent` is the part of it that condensing flue gas gives. That comes and goes with the
        return water, far faster than any curve follows, so the baseline is kept without it.
        """
        actual: FigureSeries = view.kpi(self.unit, self.kpi)
        usable = usable & actual.trusted & (drivers[:, LOAD] > 0)
        excused = excused + np.log1p(-latent / actual.value)
        expected, sureness = self.track.follow(view, actual, drivers, usable, excused)
        expected = expected + latent
        half_width = np.hypot(actual.half_width, expected * sureness)
        view.put(
            self.unit, "efficiency_deviation", actual.value - expected, half_width, actual.quality
        )

    def _since_last_change(self) -> Array:
        """What a unit did before it declined, or was mended, says little of it now."""
        points, baseline = self.track.point_log.points, self.track.baseline.curve
        if baseline is None or len(points) < 2 * _LATEST:
            return points
        deviation = points[:, VALUE] + points[:, EXCUSED] - baseline.at(points[:, DRIVERS:])[0]
        runs = deviation[len(points) % _RUN :].reshape(-1, _RUN)
        levels = np.median(runs, axis=1)[::-1]
        changed = np.abs(levels - np.median(deviation[-_LATEST:])) > self.track.model.threshold
        changed[: _LATEST // _RUN] = False
        return points[-_RUN * changed.argmax() :] if changed.any() else points

    def fitted(self) -> PartLoad | None:
        points, terms = self._since_last_change(), self.track.model.terms
        if len(points) < _FEWEST_POINTS:
            return None
        latest, drivers = points[-_LATEST:], points[:, DRIVERS:]
        # Each point is brought to the fouling that there is now.
        fouling = _by_load(points[-2 * _LATEST :], EXCUSED, points)
        value = points[:, VALUE] + points[:, EXCUSED] - fouling
        curve = fit_curve(terms, drivers, value, _LEAST_NOISE)
        curve = raised(curve, np.median(latest[:, VALUE] - curve.at(latest[:, DRIVERS:])[0]))
        half_width = np.median(latest[:, DOUBT])
        baseline, latent = self.track.baseline.curve, -np.median(latest[:, EXCUSED])
        if baseline and latent > _CONDENSING:
            baseline = raised(baseline, latent)
        return PartLoad(curve, baseline, points, float(half_width))

    def shift(self, driver: int) -> float:
        """How far a driver has moved since the baseline, at equal load."""
        now, column = self.track.lately, DRIVERS + driver
        before = _by_load(self.track.baseline.reference, column, now)
        return float(np.median(now[:, column] - before))

    def _describe(self, decline: Decline) -> DeclineWording:
        now = float(np.exp(np.median(self.track.lately[:, VALUE]))) / PERCENT
        expected = now / (1 - decline.share)
        lost = size(expected - now, "points", ".1f", basis=self._basis)
        stands = level(now, "%", ".1f", basis=self._basis)
        if self._basis:
            stands += f" on {self._basis}"
        evidence, action = self._explain()
        if expected * decline.excused >= _NOTABLE_POINTS:
            evidence = joined(["Fouling of the economizer accounts for part of that.", evidence])
        return DeclineWording(
            say("{} has lost {} of {}.", self.unit, lost, self.kpi.replace("_", " ")),
            joined(
                [say("It is {}, lastingly below its baseline for these loads.", stands), evidence]
            ),
            action,
        )
