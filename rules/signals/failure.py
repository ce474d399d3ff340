"""The life of an outright failure: a reading is doubted, then found dead, or it comes back.

Arrays have a row per cell and a column per tag. Times are seconds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rules.signals.carry import Array, Carried, latest

Mask = NDArray[np.bool_]

_PATIENCE = 1800.0  # longer than a trip takes to show, or an O2 probe to calibrate itself
_FLOW_PATIENCE = 3600.0  # a flow may stop or surge for a while, on what a drum stores
_FEWEST_SAMPLES = 2  # cells with a sample, so that one bad value that is held is no failure
_HABIT = 86400.0  # for which a flow that came back in time is expected to do so again


class FailureSigns(NamedTuple):
    wrong: Mask  # the reading has a value that only a failure gives
    right: Mask  # it is clear of every such value; between the two, things stay as they are
    telling: Mask  # the unit is in a state in which the value cannot be true


class FailedCells(NamedTuple):
    doubted: Mask  # no use is made of these cells
    dead: Mask
    lasted: Array  # since the doubt began


def latch(state: Carried, name: str, on: Mask, off: Mask) -> Mask:
    """Set by `on` and cleared by `off`, before the first row and then at each. `on` wins."""
    if not on.any() and not state[name].any():
        return np.zeros((len(on) + 1, on.shape[1]), bool)
    return state.hold(name, latest(on | off), on) > 0


class FailureWatch:
    _START = dict.fromkeys(("wrong", "open", "dead", "since", "heard", "heard_before"), 0.0) | {
        "paused": -np.inf
    }

    def __init__(self, cell: float, is_flow: Mask) -> None:
        self._cell, self._is_flow = cell, is_flow
        self._patience = np.where(is_flow, _FLOW_PATIENCE, _PATIENCE)
        self.state = Carried({name: np.full(len(is_flow), x) for name, x in self._START.items()})

    def forget(self, tag: int) -> None:
        for name, start in self._START.items():
            self.state[name][tag] = start

    def follow(self, ends: Array, evidence: FailureSigns, sampled: Mask) -> FailedCells:
        """`ends` is a column. A tag is `sampled` where it has a sample, or need not send one."""
        state = self.state
        wrong = latch(state, "wrong", evidence.wrong, evidence.right)
        if not wrong.any():
            return FailedCells(wrong[1:], wrong[1:], np.zeros(sampled.shape))
        under_way = wrong[1:] & evidence.telling
        before = np.vstack([state["open"] > 0, under_way[:-1]])
        state["open"] = under_way[-1].astype(float)
        onsets, samples = latest(under_way & ~before), state.total("heard", sampled & under_way)
        lasted = ends - state.hold("since", onsets, ends - self._cell)[1:]
        own = samples[1:] - state.hold("heard_before", onsets, samples[:-1])[1:]
        due = under_way & (lasted >= self._patience) & (own >= _FEWEST_SAMPLES)
        dead = latch(state, "dead", due, ~wrong[1:])
        came_back = before & ~wrong[1:]
        paused = state.hold("paused", latest(came_back & ~dead[:-1]), ends)[1:]
        habitual = self._is_flow & (ends - paused < _HABIT)
        # The cell in which the reading comes back is still partly wrong.
        doubted = dead[1:] | dead[:-1] | ((under_way | came_back) & ~habitual)
        return FailedCells(doubted, dead[1:], lasted)
