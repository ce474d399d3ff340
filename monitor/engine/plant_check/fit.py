"""How well an area's readings fit a plant file, and how well they would with one value in error."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from monitor.core.arrays import Array, Number
from monitor.core.results import State
from monitor.engine.balances.batching import IdenticalAreas
from monitor.engine.balances.problem import problem_of_windows
from monitor.engine.plant_check.oddities import IMPOSSIBLE, Oddity, claims
from monitor.engine.screening.meters import Meters
from monitor.engine.static.rows import as_windows
from monitor.estimation.functions import Mask
from monitor.estimation.solve import at_readings
from monitor.plant.areas import Area
from monitor.plant.model import Plant

LogDensity = Callable[[Array], Array]

_STORAGE = 0.004  # sigma of an hour's mean flow, for what drums and metal store under a moving load
_AROUND_BEST = np.linspace(-5, 5, 41)  # in sigmas of the fitted error
_WIDE = np.sinh(np.linspace(-5, 5, 81))  # in usual sizes of an error; out to 74 of them
_LARGEST_LOG_RATIO = 9.0
FAILS = 3.3  # a measurement test beyond this fails: one in a thousand does by chance


class PlantFileFit:
    """`values` has a row per operating point and a column per tag of the plant, in its unit.

    A meter's error is the same at every point, so the rows' chi-squares are averaged, not added.
    """

    def __init__(self, plant: Plant, area: Area, meters: Meters, values: Array, off: Mask) -> None:
        """`off` has a column per unit of the area."""
        self.plant, self.area, self.values, rows = plant, area, values, np.arange(len(values))
        windows = as_windows(meters, rows.astype(float), values, judged=False)
        windows.state[:, area.units] = np.where(off, State.OFF, State.STEADY)
        stored = _STORAGE * np.abs(np.nan_to_num(windows.reading)) * meters.is_flow
        batch = IdenticalAreas([area]).batch(rows, np.zeros_like(rows))
        with np.errstate(all="ignore"):
            self.problem = problem = problem_of_windows(
                area, meters, replace(windows, error=stored), batch
            )
            solvable, linearization = at_readings(area.model, problem)
            self.linear = linearization.linear(solvable, area.model.correlation_factor)
        self.x = solvable.value
        own = area.tag[area.is_read]
        lost = (np.isnan(windows.reading) & ~np.isnan(values))[:, own].sum(axis=1)
        self.lost = float(lost.mean())  # readings that are out of range
        self.broken = ((problem.active & ~solvable.active) @ area.balance_units).any(axis=1)
        self.oddities: list[list[Oddity]] = [
            [claim for claim in claims(plant, area, x, sigma) if not stopped[claim.unit]]
            for x, sigma, stopped in zip(problem.raw, problem.raw_sigma, off, strict=True)
        ]
        oddness = [
            sum(claim.weight for claim in some if claim.fails(x))
            for x, some in zip(problem.raw, self.oddities, strict=True)
        ]
        self.misfits: Array = self.linear.chi_square + IMPOSSIBLE * (lost + self.broken) + oddness
        self.misfit = float(self.misfits.mean())
        self.tests: Array = np.sqrt((self.linear.test**2).mean(axis=0))

    @property
    def odd(self) -> list[tuple[Oddity, Array]]:
        """The claims that fail at most of the points, each with the values at one of them."""
        found: dict[tuple, list[tuple[Oddity, Array]]] = {}
        for x, some in zip(self.problem.raw, self.oddities, strict=True):
            for claim in some:
                if claim.fails(x):
                    found.setdefault(claim[:4], []).append((claim, x))
        return [seen[len(seen) // 2] for seen in found.values() if 2 * len(seen) > len(self.x)]

    @property
    def balanced(self) -> bool:
        return bool(self.tests.max(initial=0) < FAILS and self.broken.mean() <= 0.5)

    @property
    def closes_well(self) -> bool:
        """With room to spare, so that a finding does not come and go."""
        return self.closes and not self.odd and self.tests.max(initial=0) < FAILS / 2

    @property
    def closes(self) -> bool:
        impossible = any(claim.weight == IMPOSSIBLE for claim, _ in self.odd)
        return self.balanced and not impossible

    @property
    def limit(self) -> float:
        """The misfit that an explanation may leave."""
        return float(self.linear.degrees_of_freedom.mean()) + FAILS**2

    @property
    def sharpness(self) -> float:
        """How well the balances check the meters: the sum of their redundancies."""
        shares = self.linear.information * self.problem.sigma**2
        return float((shares * self.problem.read).sum(axis=1).mean())

    def _counts(self, column: int) -> Mask:
        """The points at which this value is known, and its unit runs."""
        known = np.isfinite(self.problem.raw[:, column]) | self.problem.read[:, column]
        return known & ~self.problem.stopped[:, column]

    def added_misfit(self, column: int, factor: float) -> float:
        """If this value were truly so many times as large."""
        error = (1 - factor) * self.x[:, column] * self._counts(column)
        score, information = self.linear.score[:, column], self.linear.information[:, column]
        return float(np.mean(error**2 * information - 2 * error * score))

    def with_error(
        self, column: int, prior: LogDensity, usual: float, relative: bool, per: Number = 1.0
    ) -> tuple[float, float, float]:
        """If this value alone is wrong: the log evidence, the likeliest error, the misfit left.

        The error is given minus true, over `per`; if `relative`, the logarithm of their ratio.
        """
        per = (self.x[:, column] if relative else per) * self._counts(column)
        score = float(np.mean(per * self.linear.score[:, column]))
        information = float(np.mean(per**2 * self.linear.information[:, column]))
        grid = usual * _WIDE
        if information > 0:
            near = (score + _AROUND_BEST * np.sqrt(information)) / information
            grid = np.union1d(grid, -np.log1p(-near[near < 1]) if relative else near)
        grid = grid[np.abs(grid) < _LARGEST_LOG_RATIO] if relative else grid
        size = -np.expm1(-grid) if relative else grid
        misfit = self.misfit - 2 * size * score + size**2 * information
        for x, some, scale in zip(self.problem.raw, self.oddities, per, strict=True):
            if touched := [claim for claim in some if column in claim.columns]:
                moved = np.tile(x, (len(grid), 1))
                moved[:, column] -= size * scale
                change = sum(c.weight * (1.0 * c.fails(moved) - c.fails(x)) for c in touched)
                misfit += change / len(per)
        density = prior(grid) - misfit / 2
        best = int(density.argmax())
        evidence = float(logsumexp(density, b=np.gradient(grid)))
        return evidence, float(grid[best]), float(misfit[best])

    def with_shortfall(self, column: int) -> tuple[Array, float]:
        """If this flow may be any larger at each point: by what share, and the misfit left."""
        score, information = self.linear.score[:, column], self.linear.information[:, column]
        more = np.maximum(-score / np.where(information > 0, information, np.inf), 0.0)
        shares = more / np.maximum(more + self.x[:, column], 1e-12)
        return shares, self.misfit - float(np.mean(more**2 * information))
