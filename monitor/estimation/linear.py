"""One linearised reconciliation per window: the adjustments, their tests and their uncertainty.

Readings move as little as their covariance allows (VDI 2048). Free variables carry a prior about
thirty times as wide as their scale. That keeps every window's system regular, whichever of its
tags are missing, and an answer that leans on the prior is what "unobservable" means here.

Variables and balances may be in any units; the engine's are SI. A sigma is one standard deviation.
All is exact for linear balances and normal errors, and otherwise holds to first order.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from monitor.estimation.functions import Array, Indices, Mask

_PRIOR = 1e-3  # precision of a free variable, in units of its scale
_SLACK = 1e-12  # lets dependent balances through
_PRIOR_SHARE = 1e-3  # of a variance, above which the value is unobservable
_LEAST_REDUNDANCY = 1e-3  # below it an error must be some 70 times the accuracy to show


@dataclass(frozen=True)
class Problem:
    """A row per window and a column per variable, except that `active` has one per balance."""

    value: Array  # as read or assumed; a guess where free
    sigma: Array  # zero where exact or free
    free: Mask
    scale: Array
    active: Mask
    twin: Indices | None = None  # whose constants each window takes; see `Functions`

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{name: a[rows] for name, a in vars(self).items() if a is not None})

    def freeing(self, more: Mask) -> Self:
        """The same problem with these variables solved for, and their readings as mere guesses."""
        return replace(self, sigma=np.where(more, 0.0, self.sigma), free=self.free | more)


class Linear:
    """`residual` is each balance at `problem.value`. `correlation_factor` is a square root of the
    correlation between the readings' errors, if there is any."""

    def __init__(
        self,
        problem: Problem,
        residual: Array,
        jacobian: Array,
        correlation_factor: Array | None = None,
    ) -> None:
        self._problem, self._correlation_factor = problem, correlation_factor
        windows, count = residual.shape
        most = int(problem.free.sum(axis=1).max(initial=0))
        # Each window's free variables come first; the padding after them has a scale of zero.
        self._free = np.argsort(~problem.free, axis=1, kind="stable")[:, :most]
        self._windows = np.arange(windows)[:, None]
        self._free_scale = (problem.scale * problem.free)[self._windows, self._free]
        fixed, free = self._split(jacobian)
        spread = fixed @ fixed.transpose(0, 2, 1)
        size = np.sqrt(np.einsum("wii->wi", spread) + 1e-4 * np.einsum("wmn,wmn->wm", free, free))
        self._per_row = np.divide(1.0, size, out=np.zeros_like(size), where=size > 0)
        self.jacobian, self.residual, self._unscaled = jacobian, residual, fixed
        free *= self._per_row[:, :, None]

        system = np.zeros((windows, count + most, count + most))
        self._spread = spread * self._per_row[:, :, None] * self._per_row[:, None, :]
        system[:, :count, :count] = self._spread
        system[:, :count, count:] = free
        system[:, count:, :count] = free.transpose(0, 2, 1)
        diagonal = np.einsum("wii->wi", system)
        diagonal[:, :count] += np.where(size > 0, _SLACK, 1.0)
        diagonal[:, count:] = -_PRIOR
        self._system, self._count = system, count

        # Most are only a step on the way, and need no inverse.
        right = np.zeros((windows, count + most, 1))
        right[:, :count, 0] = residual * self._per_row
        solution = np.linalg.solve(system, right)[:, :, 0]
        self._multiplier = solution[:, :count]
        moves = -((self._multiplier * self._per_row)[:, None, :] @ fixed)[:, 0]
        self.chi_square: Array = np.einsum("wn,wn->w", moves, moves)
        self.adjustment: Array = problem.sigma * (
            moves if correlation_factor is None else moves @ correlation_factor.T
        )
        self.adjustment[self._windows, self._free] -= solution[:, count:] * self._free_scale

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self._system)

    @cached_property
    def _fixed(self) -> Array:
        return self._unscaled * self._per_row[:, :, None]

    def _split(self, gradient: Array, columns: Any = None) -> tuple[Array, Array]:
        """Per independent unit error of the readings, and per scale of each free variable."""
        if columns is None:
            columns, slots, scale = slice(None), self._free, self._free_scale
        else:
            place = np.full(self._problem.sigma.shape[1], -1)
            place[columns] = np.arange(len(columns))
            slots = place[self._free]
            scale = self._free_scale * (slots >= 0)
        fixed = gradient * self._problem.sigma[:, None, columns]
        free = gradient[self._windows, :, slots].transpose(0, 2, 1) * scale[:, None, :]
        if self._correlation_factor is not None:
            fixed = fixed @ self._correlation_factor[columns]
        return fixed, free

    @cached_property
    def weight(self) -> Array:
        """The inverse covariance of the residuals, blind to what free variables can absorb.

        Per product of two balances' units, and positive semidefinite (VDI 2048).
        """
        inverse = self._inverse[:, : self._count, : self._count]
        return inverse * self._per_row[:, :, None] * self._per_row[:, None, :]

    @cached_property
    def degrees_of_freedom(self) -> Array:
        """Those of `chi_square`, VDI 2048's global test: from 0 to the number of balances."""
        inverse = self._inverse[:, : self._count, : self._count]
        return np.rint(np.einsum("wij,wij->w", inverse, self._spread))

    @cached_property
    def information(self) -> Array:
        """One over the variance with which the balances would find an error in each variable.

        Per square of the variable's unit, from 0 up. It is the diagonal of J' `weight` J.
        """
        return np.einsum("wmn,wmn->wn", self.jacobian, self.weight @ self.jacobian)

    @cached_property
    def score(self) -> Array:
        """Over `information`, it is each variable's error if that alone were wrong.

        Per the variable's unit, and of either sign. It is J' `weight` `residual`.
        """
        return ((self._multiplier * self._per_row)[:, None, :] @ self.jacobian)[:, 0]

    @cached_property
    def checked(self) -> Mask:
        """Where a reading's redundancy, a pure number from 0 to 1, is not negligible."""
        return self.information * self._problem.sigma**2 > _LEAST_REDUNDANCY

    @cached_property
    def test(self) -> Array:
        """The maximum-power measurement test: standard normal while all is well.

        It has no unit, and is 0 where a reading is not checked. It is `score` over its own sigma.
        """
        return self.score * self.checked / np.sqrt(np.where(self.checked, self.information, 1.0))

    def influence(self, gradient: Array) -> tuple[Array, Array]:
        """How each reconciled output moves with each independent unit error, and with the prior.

        In the output's unit per sigma. The squares of the first add up to its variance (JCGM 100).
        """
        fixed, free = self._split(gradient)
        pull = np.concatenate([fixed @ self._fixed.transpose(0, 2, 1), free], axis=2)
        response = pull @ self._inverse
        fixed -= response[:, :, : self._count] @ self._fixed
        return fixed, response[:, :, self._count :] * _PRIOR**0.5

    def output_sigma(self, gradient: Array, columns: Any = None) -> Array:
        """The sigmas of functions of the reconciled variables, or of these columns of them.

        In each function's unit, from 0 up to its sigma before reconciling (VDI 2048). NaN where it
        is unobservable.
        """
        if not gradient.shape[2]:
            return np.zeros(gradient.shape[:2])
        fixed, free = self._split(gradient, columns)
        whole = columns is None or self._correlation_factor is not None
        balances = self._fixed if whole else self._fixed[:, :, columns]
        pull = np.concatenate([fixed @ balances.transpose(0, 2, 1), free], axis=2)
        response = pull @ self._inverse
        variance = np.einsum("wkn,wkn->wk", fixed, fixed) - np.einsum("wkm,wkm->wk", pull, response)
        prior = _PRIOR * (response[:, :, self._count :] ** 2).sum(axis=2)
        return _observed(np.maximum(variance - prior, 0.0), prior)

    def variable_sigma(self) -> Array:
        """In each variable's unit, and at most its reading's; NaN where unobservable (VDI 2048)."""
        sigma, count = self._problem.sigma, self._count
        pull = self._fixed
        if self._correlation_factor is not None:
            pull = pull @ self._correlation_factor.T
        gained = np.einsum("wmn,wmn->wn", pull, self._inverse[:, :count, :count] @ pull)
        result = sigma * np.sqrt(np.maximum(1 - gained, 0.0))
        among_free = self._inverse[:, count:, count:]
        prior = _PRIOR * (among_free**2).sum(axis=2)
        free = _observed(np.maximum(-np.einsum("wii->wi", among_free) - prior, 0.0), prior)
        result[self._windows, self._free] += np.where(
            self._free_scale > 0, free * self._free_scale, 0.0
        )
        return result


def _observed(variance: Array, from_prior: Array) -> Array:
    known = from_prior <= _PRIOR_SHARE * (variance + from_prior) + 1e-18
    return np.where(known, np.sqrt(variance), np.nan)
