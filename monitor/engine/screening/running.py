"""Whether a unit runs, and what its other flows say of each.

Arrays have a row per window, and a column per tag or per unit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.engine.screening.meters import Meters, UnitTags

Mask = NDArray[np.bool_]

# These are shares of full load.
OFF_BELOW = 0.05
_IDLE_BELOW = 0.10
_SURELY_RUNNING = 0.25
_PAST_START_UP = 0.35
_FAR_SHORT = 0.6  # of what the other signs show: more than ratings and biases explain


def main_flows(meters: Meters) -> Mask:
    """Per tag: whether it tells a unit's load."""
    main = np.zeros(len(meters.names), bool)
    for unit in meters.units:
        for sign in unit.load_signs:
            main[np.concatenate(sign)] = True
    return main


def _loads(unit: UnitTags, share: Array) -> Array:
    signs = [sum(np.fmax.reduce(share[:, t], axis=1) for t in sign) for sign in unit.load_signs]
    return np.array(signs)


def loads(meters: Meters, mean: Array) -> Array:
    """Each unit's share of full load: the middle one of its signs. NaN where it has none."""
    found, share = np.full((len(mean), len(meters.units)), np.nan), mean / meters.full_load
    for position, unit in enumerate(meters.units):
        if unit.load_signs:
            signs = np.sort(_loads(unit, share), axis=0)
            known, rows = (~np.isnan(signs)).sum(axis=0), np.arange(len(mean))
            found[:, position] = (signs[(known - 1) // 2, rows] + signs[known // 2, rows]) / 2
    return found


def units_off(meters: Meters, mean: Array, usual: Array | None = None) -> Mask:
    """By a majority of each unit's signs of load, so that one dead meter does not stop it.

    A unit with no rating is off when all its flows are near zero against their `usual` sizes.
    """
    off, share = np.zeros((len(mean), len(meters.units)), bool), mean / meters.full_load
    for position, unit in enumerate(meters.units):
        if unit.load_signs:
            loads = _loads(unit, share)
            majority = (loads < OFF_BELOW).sum(axis=0) > (loads >= OFF_BELOW).sum(axis=0)
            off[:, position] = majority | (np.fmax.reduce(loads, axis=0) < _IDLE_BELOW)
        elif usual is not None and len(flows := unit.every[meters.is_flow[unit.every]]) > 1:
            low = np.abs(mean[:, flows]) < OFF_BELOW * usual[:, flows]
            off[:, position] = (low.sum(axis=1) > 1) & (low | np.isnan(mean[:, flows])).all(axis=1)
    return off


def under_load(meters: Meters, values: Array) -> Array:
    """Each unit's share of full load where all its signs agree that it runs, and else zero."""
    load, share = np.zeros((len(values), len(meters.units))), values / meters.full_load
    for position, unit in enumerate(meters.units):
        if unit.load_signs:
            loads = _loads(unit, share)
            known = (~np.isnan(loads)).sum(axis=0)
            sure = (loads > _SURELY_RUNNING).sum(axis=0) >= np.clip(known, 1, 2)
            sure &= ~(loads < _IDLE_BELOW).any(axis=0)
            load[:, position] = sure * np.nansum(loads, axis=0) / np.maximum(known, 1)
    return load


class ImpliedLoad(NamedTuple):
    """What the other flows of its unit say of each flow. The last two are per tag alone."""

    others: Array  # the highest share of full load that they show
    running: Mask
    must_flow: Mask  # they show a load that cannot be had without more of it
    needed: Mask  # it is a sign of load, or follows one
    shared: Mask  # it is one of several that make up a sign, as fuels do


def beside_others(meters: Meters, share: Array, follower: Mask, fired: Mask) -> ImpliedLoad:
    """It takes two signs to overrule a flow, or one and a stack that shows the unit is `fired`."""
    masks = np.zeros((2, *share.shape), bool)
    load = ImpliedLoad(np.full(share.shape, np.nan), *masks, *np.zeros((2, share.shape[1]), bool))
    for position, unit in enumerate(meters.units):
        if not unit.load_signs:
            continue
        loads = _loads(unit, share)
        groups = [np.concatenate(sign) for sign in unit.load_signs]
        for place, tags in enumerate([*groups, unit.every[follower[unit.every]]]):
            rest = loads[np.arange(len(loads)) != place]
            if not len(tags) or not len(rest):
                continue
            least, known = np.fmin.reduce(rest, axis=0), (~np.isnan(rest)).sum(axis=0)
            running = (least > _SURELY_RUNNING) & ((known > 1) | fired[:, position])
            own = loads[place] if place < len(loads) else 0.0
            lacking = running & (own < _FAR_SHORT * least)
            load.shared[tags] = place < len(loads) and len(unit.load_signs[place]) > 1
            # A boiler may vent its steam, above all at a start, so that takes more to overrule.
            vital = (tags[:, None] == unit.vital).any(axis=1) | follower[tags] | load.shared[tags]
            beyond_doubt = (least > _PAST_START_UP) & (known > 1)
            load.must_flow[:, tags] = lacking[:, None] & (vital | beyond_doubt[:, None])
            load.others[:, tags] = np.fmax.reduce(rest, axis=0)[:, None]
            load.running[:, tags], load.needed[tags] = running[:, None], True
    return load
