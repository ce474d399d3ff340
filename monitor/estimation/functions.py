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

    def differentiate(self, x: Array, scale: Array, wanted: Mask) -> tuple[Array, Array]:
        """Values and Jacobians by forward differences; zero in the rows that are not wanted."""
        value = np.zeros((len(x), self.size))
        jacobian = np.zeros((len(x), self.size, x.shape[1]))
        for position, (rows, columns) in enumerate(zip(self.rows, self.columns, strict=True)):
            windows, own = np.flatnonzero(wanted[:, rows].any(axis=1)), np.arange(len(columns))
            batch = max(1, _CACHE_FRIENDLY // (len(columns) + 1))
            for start in range(0, len(windows), batch):
                some = windows[start : start + batch]
                nudge = _NUDGE * scale[some[None, :], columns[:, None]]
                stack = np.repeat(x[some[None, :], columns[:, None]][:, None], len(own) + 1, axis=1)
                stack[own, own + 1] += nudge
                results = self._stacked(position, stack)
                value[some, rows] = results[:, 0].T
                with np.errstate(all="ignore"):
                    slopes = (results[:, 1:] - results[:, :1]) / nudge
                jacobian[some[:, None], rows, columns] = slopes.transpose(2, 1, 0)
        return value, jacobian
