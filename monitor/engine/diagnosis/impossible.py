"""Readings that close the balances only if an unmeasured value is impossible.

No balance fails then, because that value takes up the error. A leak that would have to flow
backwards is an example.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.arrays import Array
from monitor.core.findings import Finding
from monitor.engine.balances.problem import AreaProblem
from monitor.engine.diagnosis.wording import Wording, blank_finding
from monitor.estimation.functions import Mask
from monitor.estimation.solve import Linearization
from monitor.plant.areas import Area
from rules.diagnosis.tuning import IMPOSSIBLE, SHARE_OF_BLAME


def impossible(area: Area, x: Array, sigma: Array, scale: Array) -> Mask:
    margin = IMPOSSIBLE * sigma + 1e-9 * scale
    return ((x < area.low - margin) | (x > area.high + margin)) & (sigma > 0)


def at_bounds(area: Area, problem: AreaProblem, x: Array, pinned: Mask) -> AreaProblem:
    """With these free variables held at their bounds, so that the error shows in a balance."""
    value = np.where(pinned, np.clip(x, area.low, area.high), problem.value)
    return replace(problem, value=value, free=problem.free & ~pinned)


@dataclass
class Streak:
    since: float
    first: bool  # it began with the first block
    blocks: int = 0  # impossible ones in a row; once reported, counted down by the possible ones
    finding: str | None = None  # its id


class ImpossibleValues:
    def __init__(self, area: Area, wording: Wording, persistence: int) -> None:
        self._area, self._wording, self._persistence = area, wording, persistence

    def solve(self, problem: AreaProblem, linearization: Linearization) -> tuple[Array, Mask]:
        """Per block and variable: its value if that is impossible, and which ones were solved."""
        area = self._area
        linear = linearization.linear(problem, area.model.correlation_factor)
        x, sigma = problem.value + linear.adjustment, linear.variable_sigma()
        solved = problem.free & ~np.isnan(sigma)
        return np.where(solved & impossible(area, x, sigma, problem.scale), x, np.nan), solved

    def follow(
        self, streaks: dict[str, Streak], value: Array, solved: Mask, start: float, first: bool
    ) -> list[tuple[int, Streak]]:
        """Takes one block. Gives the streaks that are due to be reported, or to be cleared."""
        due, area = [], self._area
        for column in np.flatnonzero(~np.isnan(value)).tolist():
            streaks.setdefault(area.variables[column].name, Streak(start, first))
        for name, streak in list(streaks.items()):
            column = area.index[name]
            if not np.isnan(value[column]):
                streak.blocks = min(streak.blocks + 1, self._persistence)
            elif solved[column]:
                streak.blocks = streak.blocks - 1 if streak.finding else 0
            if not streak.blocks:
                del streaks[name]
            lasted = streak.blocks == self._persistence and not np.isnan(value[column])
            if (streak.finding and not streak.blocks) or (lasted and not streak.finding):
                due.append((column, streak))
        return due

    def suspects(
        self, problem: AreaProblem, linearization: Linearization, column: int
    ) -> list[int]:
        """The readings and assumptions that this variable's value rests on most, in one block."""
        linear = linearization.linear(problem, None)
        gradient = np.eye(len(self._area.variables))[None, [column]]
        share = linear.influence(gradient)[0][0, 0] ** 2
        order = np.argsort(-share, kind="stable")
        return order[share[order] >= SHARE_OF_BLAME * share.max()].tolist()

    def finding(
        self, column: int, value: float, suspects: list[int], streak: Streak, now: float
    ) -> Finding:
        identity = f"{self._area.variables[column].name}@{now:.0f}"
        base = replace(blank_finding(identity, streak.since, now), from_start=streak.first)
        return self._wording.impossible(column, value, suspects, base)
