"""How time is cut into the record's steps, here called cells, and into windows."""

from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.plant.sections.settings import AnalysisSettings

# One length serves all the usual windows, so that their record outlives an edit of `window`.
_USUAL_CELL = 300.0
_LONGEST_USUAL_STEP = 3600.0
_FEWEST_CELLS, _MOST_CELLS = 4, 20  # in a window of any other length
_NEAR_ENOUGH = 0.025  # by which a whole number of cells may miss the window


def _cells_per_step(window: float, step: float) -> int:
    whole = window % _USUAL_CELL == step % _USUAL_CELL == 0
    if whole and step <= _LONGEST_USUAL_STEP and window >= _FEWEST_CELLS * _USUAL_CELL:
        return round(step / _USUAL_CELL)
    most = max(1, round(_MOST_CELLS * step / window))
    fewest = max(ceil(_FEWEST_CELLS * step / window - 1e-9), min(most, int(step / _USUAL_CELL)))
    for stride in range(fewest, most):
        cells = window * stride / step
        if abs(round(cells) - cells) <= _NEAR_ENOUGH * cells:
            return stride
    return most


class Grid:
    """Windows end on multiples of the step. `stride`, `window` and `span` are counts of cells."""

    def __init__(self, analysis: AnalysisSettings) -> None:
        self.step = analysis.step
        self.stride = _cells_per_step(analysis.window, analysis.step)
        self.cell = analysis.step / self.stride
        self.window = round(analysis.window / self.cell)
        self.span = self.window + round(analysis.settle / self.cell)

    def step_of(self, time: Any) -> Any:
        """The step that holds each time. Its bounds are computed as everywhere else."""
        step = np.floor(time / self.step).astype(np.int64)
        return step + ((step + 1) * self.step <= time) - (step * self.step > time)

    def place(self, time: Array) -> tuple[NDArray[np.int64], Array]:
        """The cell that holds each time, and the share of it that has gone by."""
        step = self.step_of(time)
        within = time - step * self.step
        cell = np.minimum(np.floor(within / self.cell), self.stride - 1)
        share = np.clip((within - cell * self.cell) / self.cell, 0.0, 1 - 1e-9)
        return step * self.stride + cell.astype(np.int64), share
