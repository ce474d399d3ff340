"""Functions of a few named variables each, evaluated and differentiated for many windows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_NUDGE = 1e-7  # of a variable's scale
_CACHE_FRIENDLY = 12_000  # values in one stacked array


@dataclass(frozen=True)
class Block:
    function: Callable[[Mapping[str, Any]], Mapping[str, Any]]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


class Functions:
    """Blocks over one list of variables. `x` has a row per window and a column per variable."""

    def __init__(
        self, blocks: Sequence[Block], variables: Mapping[str, int], constants: Mapping[str, float]
    ) -> None:
        self.blocks = tuple(blocks)
        self._constants = [
            {n: constants[n] for n in b.inputs if n not in variables} for b in blocks
        ]
        self._names = [[name for name in b.inputs if name in variables] for b in blocks]
        self.columns = [np.array([variables[n] for n in names], int) for names in self._names]
        ends = np.cumsum([0, *(len(block.outputs) for block in blocks)]).tolist()
        self.rows = [slice(*ends[n : n + 2]) for n in range(len(blocks))]
        self.size: int = ends[-1]

    def call(self, position: int, values: Array) -> Mapping[str, Any]:
        """One block's results, from its own variables along the first axis."""
        inputs = dict(zip(self._names[position], values, strict=True))
        with np.errstate(all="ignore"):
            return self.blocks[position].function(self._constants[position] | inputs)

    def _stacked(self, position: int, values: Array) -> Array:
        results, outputs = self.call(position, values), self.blocks[position].outputs
        stacked = np.empty((len(outputs), *values.shape[1:]))
        for row, name in enumerate(outputs):
            stacked[row] = results[name]
        return stacked

    def evaluate(self, x: Array) -> Array:
        value = np.empty((len(x), self.size))
        for position, (rows, columns) in enumerate(zip(self.rows, self.columns, strict=True)):
            value[:, rows] = self._stacked(position, x.T[columns]).T
        return value

    def slopes(self, position: int, x: Array, scale: Array, wanted: Mask) -> tuple[Array, Array]:
        """One block's values, and its slopes in its own variables, by forward differences.

        They are zero in the windows that want none of its rows.
        """
        rows, columns = self.rows[position], self.columns[position]
        windows, own = np.flatnonzero(wanted[:, rows].any(axis=1)), np.arange(len(columns))
        value = np.zeros((len(x), rows.stop - rows.start))
        slopes = np.zeros((*value.shape, len(columns)))
        batch = max(1, _CACHE_FRIENDLY // (len(columns) + 1))
        for start in range(0, len(windows), batch):
            some = windows[start : start + batch]
            cells = some[None, :], columns[:, None]
            nudge, stack = _NUDGE * scale[cells], np.repeat(x[cells][:, None], len(own) + 1, axis=1)
            stack[own, own + 1] += nudge
            results = self._stacked(position, stack)
            value[some] = results[:, 0].T
            with np.errstate(all="ignore"):
                slopes[some] = ((results[:, 1:] - results[:, :1]) / nudge).transpose(2, 0, 1)
        return value, slopes

    def differentiate(self, x: Array, scale: Array, wanted: Mask) -> tuple[Array, Array]:
        """Values and whole Jacobians."""
        value = np.zeros((len(x), self.size))
        jacobian = np.zeros((len(x), self.size, x.shape[1]))
        for position, (rows, columns) in enumerate(zip(self.rows, self.columns, strict=True)):
            value[:, rows], jacobian[:, rows, columns] = self.slopes(position, x, scale, wanted)
        return value, jacobian

    def propagate(
        self, x: Array, scale: Array, wanted: Mask, sigma_of: Callable[[Array, Any], Array]
    ) -> tuple[Array, Array]:
        """Values and their sigmas, which `sigma_of` gives from a block's slopes and columns."""
        value, sigma = np.zeros((2, len(x), self.size))
        for position, (rows, columns) in enumerate(zip(self.rows, self.columns, strict=True)):
            own, slopes = self.slopes(position, x, scale, wanted)
            with np.errstate(invalid="ignore"):
                undefined = ~np.isfinite(own + slopes.sum(axis=2)) | ~wanted[:, rows]
            slopes[undefined] = 0.0
            value[:, rows] = np.where(undefined, np.nan, own)
            sigma[:, rows] = np.where(undefined, np.nan, sigma_of(slopes, columns))
        return value, sigma
