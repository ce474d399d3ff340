"""Gauss-Newton on the nonlinear balances. Each window stops by itself, whatever its batch does."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from monitor.estimation.functions import Array, Functions, Mask
from monitor.estimation.linear import Linear, Problem

_MOST_STEPS = 25
_LAST_STEP = 2e-3  # of a variable's scale; the error left after it is about its square
_GOOD_GUESS = 0.05
_LONGEST_STEP = 1.0


@dataclass(frozen=True)
class Model:
    balances: Functions
    low: Array  # the balances cannot be evaluated beyond these
    high: Array
    correlation_factor: Array | None = None


class Linearization(NamedTuple):
    """The balances, linearised at `x`."""

    x: Array
    residual: Array
    jacobian: Array

    def take(self, rows: Any) -> Self:
        """Some of the windows."""
        return type(self)(*(array[rows] for array in self))

    def linear(self, problem: Problem, correlation_factor: Array | None) -> Linear:
        """The linear reconciliation of VDI 2048 about `x`, in the problem's units."""
        moved = (self.jacobian @ (problem.value - self.x)[:, :, None])[:, :, 0]
        return Linear(problem, self.residual + moved, self.jacobian, correlation_factor)


class Solution(NamedTuple):
    x: Array
    converged: Mask
    linear: Linear


def _linearization(model: Model, problem: Problem, x: Array) -> tuple[Linearization, Mask]:
    """The balances linearised at `x`, and which could not be evaluated. Their rows are zero."""
    residual, jacobian = model.balances.differentiate(
        x, problem.scale, problem.active, problem.twin
    )
    broken = ~(np.abs(residual + jacobian.sum(axis=2)) < 1e100)
    for rows in model.balances.rows:
        broken[:, rows] = broken[:, rows].any(axis=1, keepdims=True)
    residual[broken], jacobian[broken] = 0.0, 0.0
    return Linearization(x, residual, jacobian), broken


def _towards(model: Model, x: Array, target: Array, scale: Array) -> tuple[Array, Array]:
    """A safe step, and the full step's length."""
    length = (np.abs(target - x) / scale).max(axis=1, initial=0.0)
    share = _LONGEST_STEP / np.maximum(length, _LONGEST_STEP)
    return np.clip(x + (target - x) * share[:, None], model.low, model.high), length


AnyProblem = TypeVar("AnyProblem", bound=Problem)


def at_readings(model: Model, problem: AnyProblem) -> tuple[AnyProblem, Linearization]:
    """Linearise at the readings as they are, with the free variables near where they belong.

    Balances that are linear in the flows are then exact for a flow error of any size. The
    problem comes back with better guesses, and without balances that cannot be evaluated. All is
    in the problem's units, and its values must lie between the model's `low` and `high`.
    """
    linearization, broken = _linearization(model, problem, problem.value.copy())
    problem = replace(problem, value=linearization.x, active=problem.active & ~broken)
    rows = np.flatnonzero(problem.free.any(axis=1))
    for _ in range(_MOST_STEPS // 3):
        if not len(rows):
            break
        some = problem[rows]
        target = (
            some.value
            + linearization.take(rows).linear(some, model.correlation_factor).adjustment * some.free
        )
        x, length = _towards(model, some.value, target, some.scale)
        far = length > _GOOD_GUESS
        better, broken = _linearization(model, some[far], x[far])
        sound = ~broken.any(axis=1)
        rows = rows[far][sound]
        for whole, part in zip(linearization, better, strict=True):
            whole[rows] = part[sound]
    return problem, linearization


def solve(model: Model, problem: Problem, start: Linearization) -> Solution:
    """The reconciled values, in the problem's units, by repeating VDI 2048's linear step.

    The balances are evaluated only between the model's `low` and `high`. Where a window has not
    `converged`, its values mean nothing.
    """
    linearization = Linearization(*(array.copy() for array in start))
    converged = np.zeros(len(linearization.x), dtype=bool)
    rows = np.arange(len(converged))
    for _ in range(_MOST_STEPS):
        whole = len(rows) == len(converged)
        some, line = (
            (problem, linearization) if whole else (problem[rows], linearization.take(rows))
        )
        linear = line.linear(some, model.correlation_factor)
        x, length = _towards(model, line.x, some.value + linear.adjustment, some.scale)
        converged[rows] = length < _LAST_STEP
        going = length >= _LAST_STEP
        if not going.any():
            break
        better, broken = _linearization(model, some[going], x[going])
        sound = ~broken.any(axis=1)
        rows = rows[going][sound]
        for array, part in zip(linearization, better, strict=True):
            array[rows] = part[sound]
    if not whole or going.any():
        linear = linearization.linear(problem, model.correlation_factor)
    return Solution(problem.value + linear.adjustment, converged, linear)
