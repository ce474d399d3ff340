"""What a healthy plant's balances do, as one linear model, and what is left over for faults.

A residual is the sum of the errors that the declared accuracies allow, a smooth curve against
load, the plant's wander, and scatter. All of those are integrated out. A fault is a further
column: its source's signature times its course in time. This is Gaussian-process regression
(Rasmussen and Williams 2006, chapter 2), solved by one Cholesky factor that later columns extend.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dpotri, dtrtri, dtrtrs

from rules.diagnosis.history import Segment
from rules.diagnosis.scatter import covariances, variance_of_mean, wander_between, whitener
from rules.diagnosis.suspects import Array, Indices


class Fit(NamedTuple):
    """Under the view that nothing is wrong but what has been allowed for."""

    errors: Array  # per source, within its declared accuracy
    error_sigmas: Array
    curve: Array  # balances by terms
    curve_freedom: Array  # per balance: how many of those terms the data have fixed


def _exact(testable: Array) -> Array:
    """A mean of projections is only nearly one."""
    values, vectors = np.linalg.eigh(testable)
    return (vectors * (values > 0.5)[:, None, :]) @ vectors.transpose(0, 2, 1)


def mean_signature(segments: Sequence[Segment]) -> Array:
    """Of each source on each balance, over the times at which it had one."""
    points = [point for segment in segments for point in segment.points]
    signature, weight = np.array([p.signature for p in points]), [p.weight for p in points]
    present = np.tensordot(weight, signature != 0, 1)
    return np.tensordot(weight, signature, 1) / np.maximum(present, 1e-9)


class Baseline:
    """Columns are whitened, with a row for each balance of each point."""

    def __init__(
        self,
        segments: Sequence[Segment],
        in_spec: Array,
        bend: Array,
        variances: Array,
        block: float,
    ) -> None:
        points = [point for segment in segments for point in segment.points]
        weight, self.time, residual, signature, shape, testable = map(
            np.array, list(zip(*points, strict=True))[:6]
        )
        self.weight = weight
        self.segment = np.repeat(
            np.arange(len(segments)), [len(segment.points) for segment in segments]
        )
        start, end = np.array([(segment.start, segment.end) for segment in segments]).T
        self.starts, self.now = start, float(end[-1])
        count, balances, terms = shape.shape
        self.mean_signature = mean_signature(segments)
        self.parts = parts = covariances(variances, self.mean_signature)

        # A point holds some of its segment's blocks, so it has some wander of its own.
        own = variance_of_mean(np.maximum(weight, 1) * block)
        own = np.maximum(own - variance_of_mean(end - start)[:, self.segment], 0.0)
        shares = np.vstack([1 / weight, own]).T
        self._covariance, self._testable = np.tensordot(shares, parts, 1), _exact(testable)
        self._white = white = whitener(self._covariance, self._testable)
        self.freedom = np.einsum("nii->n", self._testable)  # of each point
        self.signature = white @ signature
        self.residual = np.einsum("nij,nj->ni", white, residual).ravel()

        # With no mean of its own, the curve cannot hide a standing error.
        seen = weight[:, None] * np.einsum("nii->ni", testable)
        shape = shape - np.einsum("ni,nik->ik", seen / (seen.sum(axis=0) + 1e-9), shape)
        curve = (white[:, :, :, None] * (shape * bend[:, None])[:, None]).reshape(
            count, balances, -1
        )
        design = np.concatenate([self.signature @ in_spec, curve], axis=2)
        self._design = design.reshape(count * balances, -1)
        self._in_spec, self._bend, self._scales = in_spec, bend, np.empty(0)

        # The unknowns are each segment's wander, then the columns of the design.
        size, each = len(segments) * balances, np.arange(len(segments))
        self._sizes = np.cumsum([size, len(in_spec), balances * terms])
        self._firsts = np.searchsorted(self.segment, each)
        between = np.tensordot(wander_between(start, end), parts[1:], (0, 0)).transpose(0, 2, 1, 3)
        root = cholesky(
            between.reshape(size, size) + 1e-10 * np.eye(size), lower=True, check_finite=False
        )
        precision = np.ascontiguousarray(dpotri(root, lower=True)[0])
        seen = np.add.reduceat(white.transpose(0, 2, 1) @ white, self._firsts)
        precision.reshape(between.shape)[each, :, each] += seen
        normal = np.zeros((self._sizes[-1],) * 2)
        normal[:size, :size], normal[size:] = precision, self._products(self._design).T
        np.einsum("ii->i", normal)[size:] += 1
        self._root = cholesky(normal, lower=True, check_finite=False)
        self._solved: Array | None = None

    def columns(self, course: Array, sources: Indices | Sequence[int] | slice) -> Array:
        """Of errors in these sources that follow this course through the points."""
        own = self.signature[:, :, sources] * course[:, None, None]
        return own.reshape(len(self.residual), -1)

    def by_point(self, points: Indices, source: int) -> Array:
        """A column for each of these points: an error of this source in that point alone."""
        columns = np.zeros((*self.signature.shape[:2], len(points)))
        columns[points, :, np.arange(len(points))] = self.signature[points, :, source]
        return columns.reshape(len(self.residual), -1)

    def offsets(self) -> Array:
        """Of a constant in each balance."""
        return self._white.reshape(len(self.residual), -1)

    def allowing(self, columns: Array, sigmas: Array) -> Self:
        """The model with these columns too, whose sizes have these sigmas."""
        wider, columns, size = copy(self), columns * sigmas, len(self._root)
        cross = self._explained(columns)
        corner = columns.T @ columns - cross.T @ cross + np.eye(len(sigmas))
        wider._root = root = np.zeros((size + len(sigmas),) * 2, order="F")
        root[:size, :size], root[size:, :size] = self._root, cross.T
        root[size:, size:] = np.linalg.cholesky(corner)
        wider._design = np.hstack([self._design, columns])
        wider._scales, wider._solved = np.append(self._scales, sigmas), None
        return wider

    def without(self, effect: Array) -> Self:
        """The model of what is left when this column is taken out of the residuals."""
        less = copy(self)
        less.residual, less._solved = self.residual - effect, None
        return less

    def _products(self, columns: Array) -> Array:
        """Of these columns with that of each unknown."""
        by_point = self._white.transpose(0, 2, 1) @ columns.reshape(*self._white.shape[:2], -1)
        wander = np.add.reduceat(by_point, self._firsts).reshape(-1, columns.shape[1])
        return np.vstack([wander, self._design.T @ columns])

    def _explained(self, columns: Array) -> Array:
        return dtrtrs(self._root, self._products(columns), lower=True)[0]

    def _solution(self) -> Array:
        if self._solved is None:
            explained = self._explained(self.residual[:, None])
            self._solved = dtrtrs(self._root, explained, lower=True, trans=1)[0][:, 0]
        return self._solved

    def evidence(self, columns: Array) -> tuple[Array, Array]:
        """The information (columns, columns) and the score (columns) of these columns' sizes."""
        explained = self._explained(columns)
        return columns.T @ columns - explained.T @ explained, columns.T @ self.left().ravel()

    def left(self) -> Array:
        """What the model does not explain: points by whitened balances."""
        rest = self.residual - self._design @ self._solution()[self._sizes[0] :]
        wander = np.einsum("nij,nj->ni", self._white, self.wander()[self.segment])
        return rest.reshape(wander.shape) - wander

    def each(self, courses: Array, sources: Indices) -> tuple[Array, Array]:
        """The information and the score of every source under every course, each by itself."""
        own = self.signature[:, :, sources].transpose(0, 2, 1)
        score = courses @ np.einsum("nsi,ni->ns", own, self.left())
        whole = courses**2 @ np.einsum("nsi,nsi->ns", own, own)
        wander = np.add.reduceat(courses[:, :, None, None] * (own @ self._white), self._firsts, 1)
        rest = courses @ (own @ self._design.reshape(len(own), own.shape[2], -1)).reshape(
            len(own), -1
        )
        products = [part.reshape(score.size, -1) for part in (wander.transpose(0, 2, 1, 3), rest)]
        explained = dtrtrs(self._root, np.hstack(products).T, lower=True)[0]
        return whole - np.einsum("ij,ij->j", explained, explained).reshape(score.shape), score

    def wander(self) -> Array:
        """(segments, balances)."""
        return self._solution()[: self._sizes[0]].reshape(len(self.starts), -1)

    def last_size(self) -> float:
        """Of the last column that was allowed for."""
        return float(self._solution()[-1] * self._scales[-1])

    def fitted(self, within: "Baseline") -> Array:
        """The residuals, (points, balances), by the terms that a narrower model has too."""
        later = self._design[:, within._design.shape[1] :] @ self._solution()[len(within._root) :]
        whitened = (self.residual - later).reshape(len(self.time), -1) - self.left()
        back = self._testable @ self._covariance @ self._white.transpose(0, 2, 1)
        return np.einsum("nij,nj->ni", back, whitened)

    def fit(self) -> Fit:
        _, errors, curve, _ = np.split(self._solution(), self._sizes)
        first, balances = self._sizes[0], len(self._bend)
        spread = dtrtri(self._root[first:, first:], lower=True)[0][:, : len(errors) + len(curve)]
        unknown = (spread[:, len(errors) :] ** 2).sum(axis=0).reshape(balances, -1)
        return Fit(
            self._in_spec @ errors,
            np.linalg.norm(spread[:, : len(errors)] @ self._in_spec.T, axis=0),
            curve.reshape(balances, -1) * self._bend[:, None],
            (1 - unknown).sum(axis=1),
        )
