"""Turns an area's window means into the problem that the solver takes."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.results import State
from monitor.engine.balances.batching import Batch, Indices, of_twins
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.windows import Windows
from monitor.estimation.functions import Array, Functions, Mask
from monitor.estimation.linear import Problem
from monitor.plant.areas import Area
from monitor.plant.readings import HALF_WIDTH

_GUESS_ROUNDS = 4


class Readings(NamedTuple):
    """A row per window, span or block, and a column per variable, in its tag's unit."""

    value: Array
    sigma: Array  # declared
    error: Array  # of this mean alone
    state: NDArray[np.int8]  # per unit; the balances of the steady ones are used

    def take(self, rows: Any) -> "Readings":
        return Readings(*(array[rows] for array in self))


@dataclass(frozen=True, kw_only=True)
class AreaProblem(Problem):
    """A row per window and a column per variable, in SI."""

    read: Mask  # a tag gave the value
    declared: Array  # sigma of the reading or assumption, without the window's own error
    raw: Array  # NaN where the value would have to be solved for
    raw_sigma: Array
    stopped: Mask  # a flow of a unit that is off
    steady: Mask  # per unit


def _hinted(area: Area, functions: Functions, unknown: Mask) -> list[tuple[int, int]]:
    """Each hint for a variable that some window lacks: its place, and the variable's."""
    lacking = unknown.sum(axis=0).tolist()
    columns = (area.index.get(name) for block in functions.blocks for name in block.outputs)
    return [
        (n, column) for n, column in enumerate(columns) if column is not None and lacking[column]
    ]


def _fill(area: Area, x: Array, twin: Indices) -> bool:
    filled, hinted = False, _hinted(area, area.guesses, np.isnan(x))
    if hinted:
        hints = area.guesses.evaluate(x, twin)
        for n, column in hinted:
            usable = np.isnan(x[:, column]) & np.isfinite(hints[:, n])
            x[:, column] = np.where(usable, hints[:, n], x[:, column])
            filled |= bool(usable.any())
    return filled


def _stand_in(area: Area, known: Array, twin: Indices) -> tuple[Array, Array]:
    x, sigma, unknown = known.copy(), np.zeros(known.shape), np.isnan(known)
    hinted = _hinted(area, area.stand_ins, unknown)
    for _ in range(2 if hinted else 0):  # one default may rest on another
        hints, wanted = area.stand_ins.evaluate(x, twin), unknown.copy()
        for n, column in hinted:
            value, half_width = hints[:, 2 * n], hints[:, 2 * n + 1]
            usable = wanted[:, column] & np.isfinite(value + half_width)
            x[:, column] = np.where(usable, value, x[:, column])
            sigma[:, column] = np.where(usable, half_width / HALF_WIDTH, sigma[:, column])
            wanted[:, column] &= ~usable
        filled = (unknown & ~np.isnan(x)).sum(axis=0)
        if not any(filled[columns].any() for columns in area.stand_ins.columns):
            break
    return x, sigma


def _through_links(area: Area, x: Array, sigma: Array, twin: Indices) -> tuple[Array, Array]:
    """Values and sigmas with what second transmitters and volume meters say filled in."""
    linked, _ = _stand_in(area, np.where(np.isnan(x), of_twins(area.assumed, twin), x), twin)
    x, sigma = x.copy(), sigma.copy()
    for link, value in zip(area.links, area.link_guesses.evaluate(linked, twin).T, strict=True):
        column, alias = area.index[link.variable], area.index[link.alias]
        rows = np.isnan(x[:, column]) & ~np.isnan(x[:, alias]) & np.isfinite(value)
        ratio = np.divide(value, x[:, alias], out=np.ones(len(x)), where=x[:, alias] != 0)
        x[rows, column], sigma[rows, column] = value[rows], (sigma[:, alias] * ratio)[rows]
    return x, sigma


def _guess(area: Area, raw: Array, twin: Indices) -> Array:
    x = raw.copy()
    for _ in range(_GUESS_ROUNDS):
        if not _fill(area, x, twin):
            break
    x = np.where(np.isnan(x), of_twins(area.typical, twin), x)
    for kind in area.kinds if np.isnan(x).any() else ():
        known = ~np.isnan(raw[:, kind])
        mean = np.where(known, np.abs(raw[:, kind]), 0).sum(axis=1) / np.maximum(
            known.sum(axis=1), 1
        )
        x[:, kind] = np.where(
            np.isnan(x[:, kind]), np.where(mean > 0, mean, 1.0)[:, None], x[:, kind]
        )
    return np.clip(np.nan_to_num(x), area.model.low, area.model.high)


def readings_of(windows: Windows, batch: Batch) -> Readings:
    cells = batch.window[:, None], batch.tags
    state = windows.state[batch.window[:, None], batch.units]
    return Readings(windows.reading[cells], windows.sigma[cells], windows.error[cells], state)


def problem_of_windows(area: Area, meters: Meters, windows: Windows, batch: Batch) -> AreaProblem:
    return problem_of(area, meters, batch, readings_of(windows, batch))


def problem_of(area: Area, meters: Meters, batch: Batch, readings: Readings) -> AreaProblem:
    twin, state, to_si = batch.twin, readings.state, meters.scale[batch.tags]
    steady, stopped = state == State.STEADY, (state == State.OFF) @ area.unit_stops
    x = np.where(area.is_read, readings.value * to_si + meters.offset[batch.tags], np.nan)
    read = ~np.isnan(x) & ~stopped
    x = np.where(stopped, 0.0, np.where(read, x, np.nan))
    declared = np.where(read, readings.sigma * to_si, 0.0)
    error = np.where(read, readings.error * to_si, 0.0)

    # A variable that another tag reads through a link is solved for, and needs no default.
    known, known_sigma = _through_links(area, x, declared, twin) if area.links else (x, declared)
    linked = np.isnan(x) & ~np.isnan(known)
    missing = np.isnan(known)
    raw, default_sigma = _stand_in(
        area, np.where(missing, of_twins(area.assumed, twin), known), twin
    )
    raw_sigma = known_sigma + missing * (of_twins(area.assumed_sigma, twin) + default_sigma)
    declared = np.where(linked, 0.0, raw_sigma)

    value, typical = _guess(area, raw, twin), of_twins(area.typical, twin)
    active = steady @ area.balance_units.T
    # Without its reading a shared instrument ties nothing, or defaults would vouch for each other.
    active[:, area.shared_balances] &= read[:, area.shared_aliases]
    free = (np.isnan(raw) | linked) & (active @ area.balance_uses | steady @ area.unit_uses)
    largest = np.abs(value * area.is_mass_flow).max(axis=1, keepdims=True, initial=1e-9)
    size = np.where(np.isnan(typical), np.where(area.is_flow, largest, 1e-9), typical)
    scale = of_twins(area.scale, twin) * np.where(
        area.proportional, np.maximum(np.abs(value), size), 1.0
    )
    return AreaProblem(
        value=value,
        sigma=np.hypot(declared, error),
        free=free,
        scale=scale,
        active=active,
        twin=twin,
        read=read,
        declared=declared,
        raw=raw,
        raw_sigma=raw_sigma,
        stopped=stopped,
        steady=steady,
    )
