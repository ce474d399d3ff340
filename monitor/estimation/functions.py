"""Functions of a few named variables each, evaluated and differentiated for many windows.

Each is recorded once (see `programs`). Those of one structure then run together, whatever their
constants. One that cannot be recorded is called as it is, and differenced.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from monitor.estimation.programs import Program, Recording, Routine, record

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

_NUDGE = 1e-7  # of a variable's scale
_CACHE_FRIENDLY = 12_000  # values in one stacked array


@dataclass(frozen=True)
class Block:
    function: Callable[[Mapping[str, Any]], Mapping[str, Any]]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


class _Group:
    """Blocks with one program. `constants` runs along the constants, the blocks and the twins."""

    def __init__(self, program: Program, positions: list[int], columns: Any, constants: Array):
        self.program, self.positions, self._columns = program, positions, columns
        first = constants[:, :1, :1]
        same = ((constants == first) | (np.isnan(constants) & np.isnan(first))).all(axis=(1, 2))
        self._shared = [np.array(value) for value in first.ravel()]
        self._varying, self._constants = np.flatnonzero(~same).tolist(), constants[~same]

    def run(self, routine: Routine, x: Array, twin: Indices | None) -> Array:
        """Along the routine's outputs, the blocks and the windows."""
        size, constants = len(self.positions) * len(x), self._shared.copy()
        if twin is None or self._constants.shape[2] == 1:
            twin = np.zeros(len(x), np.intp)
        for place, values in zip(self._varying, self._constants[:, :, twin], strict=True):
            constants[place] = values.ravel()
        variables = x.T[self._columns].reshape(len(self._columns), size)
        results = routine([*variables, *constants], size)
        return results.reshape(len(results), len(self.positions), len(x))


class Functions:
    """Blocks over one list of variables. `x` has a row per window and a column per variable.

    Units and ranges are the blocks' own, which is SI; beyond its range a block gives NaN. With
    `parts` above one, each output is a tuple of so many numbers. `twin` says for each window whose
    constants it takes, in functions that `join` has made.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        variables: Mapping[str, int],
        constants: Mapping[str, float],
        parts: int = 1,
    ) -> None:
        self.blocks, self._parts = tuple(blocks), parts
        self._constants = [
            {n: constants[n] for n in b.inputs if n not in variables} for b in blocks
        ]
        self._names = [[name for name in b.inputs if name in variables] for b in blocks]
        self.columns = [np.array([variables[n] for n in names], int) for names in self._names]
        ends = np.cumsum([0, *(parts * len(block.outputs) for block in blocks)]).tolist()
        self.rows = [slice(*ends[n : n + 2]) for n in range(len(blocks))]
        self.size: int = ends[-1]
        self._twins: Sequence[Functions] = ()

    @cached_property
    def recordings(self) -> list[Recording | None]:
        """One for each block, or None where it cannot be recorded."""
        return [record(partial(self._listed, n), names) for n, names in enumerate(self._names)]

    @property
    def structure(self) -> Hashable:
        """Equal for functions that differ only in their constants and their names."""
        programs = [found.program if found else self for found in self.recordings]
        return tuple(zip(programs, (columns.tobytes() for columns in self.columns), strict=True))

    def join(self, twins: Sequence[Self]) -> Self:
        """Functions that stand for all of these, which have this `structure`."""
        joined = copy(self)
        joined._twins = twins
        vars(joined).pop("_groups", None)
        return joined

    @cached_property
    def _groups(self) -> list[_Group]:
        positions: dict[Program, list[int]] = {}
        for position, found in enumerate(self.recordings):
            if found and self.blocks[position].outputs:
                positions.setdefault(found.program, []).append(position)
        recordings: list[Any] = [twin.recordings for twin in self._twins or [self]]
        groups = []
        for program, own in positions.items():
            constants = np.array([[twin[n].constants for n in own] for twin in recordings]).T
            columns = np.array([self.columns[n] for n in own]).T
            groups.append(_Group(program, own, columns, constants))
        return groups

    @cached_property
    def _unrecorded(self) -> list[int]:
        return [
            n for n, found in enumerate(self.recordings) if not found and self.blocks[n].outputs
        ]

    def _listed(self, position: int, inputs: Mapping[str, Any]) -> list[Any]:
        with np.errstate(all="ignore"):
            results = self.blocks[position].function({**self._constants[position], **inputs})
        found = [results[name] for name in self.blocks[position].outputs]
        return found if self._parts == 1 else [part for parts in found for part in parts]

    def _stacked(self, position: int, values: Array) -> Array:
        results = self._listed(position, dict(zip(self._names[position], values, strict=True)))
        stacked = np.empty((len(results), *values.shape[1:]))
        for row, result in enumerate(results):
            stacked[row] = result
        return stacked

    def evaluate(self, x: Array, twin: Indices | None = None) -> Array:
        """A row per window and a column per output."""
        value = np.empty((self.size, len(x)))
        for group in self._groups:
            results = group.run(group.program.values, x, twin)
            for n, position in enumerate(group.positions):
                value[self.rows[position]] = results[:, n]
        for position in self._unrecorded:
            value[self.rows[position]] = self._stacked(position, x.T[self.columns[position]])
        return value.T

    def slopes(self, position: int, x: Array, scale: Array, wanted: Mask) -> tuple[Array, Array]:
        """One block's values, and its slopes in its own variables, by forward differences.

        They are zero in the windows that want none of its rows. `scale` is a usual size for each
        variable, in its unit and above zero.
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

    def _each_block(
        self, x: Array, scale: Array, wanted: Mask, twin: Indices | None
    ) -> Iterator[tuple[slice, Any, Array, Array]]:
        """The rows, columns, values and slopes of each block that some window wants."""
        for group in self._groups:
            used = [wanted[:, self.rows[position]].any(axis=1) for position in group.positions]
            if not np.any(used):
                continue
            routine, rows, columns = group.program.slopes
            results, count = group.run(routine, x, twin), len(group.program.outputs)
            for n, position in enumerate(group.positions):
                if used[n].any():
                    own = results[:, n].T
                    own[~used[n]] = 0.0
                    slopes = np.zeros((len(x), count, group.program.variables))
                    slopes[:, rows, columns] = own[:, count:]
                    yield self.rows[position], self.columns[position], own[:, :count], slopes
        for n in self._unrecorded:
            yield self.rows[n], self.columns[n], *self.slopes(n, x, scale, wanted)

    def differentiate(
        self, x: Array, scale: Array, wanted: Mask, twin: Indices | None = None
    ) -> tuple[Array, Array]:
        """Values, and Jacobians in each output's unit per each variable's.

        A block's rows are zero in the windows that want none of them.
        """
        value = np.zeros((len(x), self.size))
        jacobian = np.zeros((len(x), self.size, x.shape[1]))
        for rows, columns, own, slopes in self._each_block(x, scale, wanted, twin):
            value[:, rows], jacobian[:, rows, columns] = own, slopes
        return value, jacobian

    def propagate(
        self,
        x: Array,
        scale: Array,
        wanted: Mask,
        sigma_of: Callable[[Array, Any], Array],
        twin: Indices | None = None,
    ) -> tuple[Array, Array]:
        """Values and their sigmas, which `sigma_of` gives from a block's slopes and columns.

        This is first-order propagation (JCGM 100, section 5), so it holds while the outputs are
        nearly straight over a sigma. Both are NaN where an output is undefined or not wanted.
        """
        value, sigma = np.full((2, len(x), self.size), np.nan)
        for rows, columns, own, slopes in self._each_block(x, scale, wanted, twin):
            with np.errstate(invalid="ignore", over="ignore"):
                undefined = ~np.isfinite(own + slopes @ np.ones(len(columns))) | ~wanted[:, rows]
            slopes[undefined] = 0.0
            value[:, rows] = np.where(undefined, np.nan, own)
            sigma[:, rows] = np.where(undefined, np.nan, sigma_of(slopes, columns))
        return value, sigma
