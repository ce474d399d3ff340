"""Brings the engine's stored state from any earlier format to today's.

Each migration raises the format by one. The parts of an area's diagnosis pass through unchanged,
and are migrated where they are restored.
"""

from collections.abc import Callable, Mapping
from math import floor, isfinite
from typing import Any

import numpy as np

from monitor.core.arrays import Array
from monitor.core.errors import InputError
from monitor.core.packing import pack, unpack
from monitor.engine.record.grid import Grid
from monitor.plant.model import Plant

STATE_FORMAT = 2

Parts = dict[str, bytes]


def migrated(saved: Mapping[str, bytes], plant: Plant) -> Parts:
    parts = dict(saved)
    if missing := [name for name in ("shape", "clock", "tags") if name not in parts]:
        raise InputError(f"The stored state lacks its part {missing[0]!r}. Restore a backup.")
    while (found := unpack(parts["shape"])["format"]) != STATE_FORMAT:
        if isinstance(found, int) and found > STATE_FORMAT:
            raise InputError("The stored state is from a later release. Upgrade Steamwarden.")
        if found not in MIGRATIONS:
            raise InputError(
                f"The stored state has format {found!r}, which no release wrote. Restore a backup."
            )
        parts = MIGRATIONS[found](parts, plant)
    return parts


def _from_format_1(parts: Parts, plant: Plant) -> Parts:
    """Format 1 counted time in cells of a twentieth of a window, and kept each cell's median."""
    shape, (clock, *findings) = unpack(parts["shape"]), unpack(parts["clock"])
    health, windows, signals = unpack(parts["tags"])
    old, grid = shape["grid"], Grid(plant.settings.analysis)
    for name in ("sampled", "gap", "changed", "gap_sum", "change_time"):
        health[name] = health[name] * old["cell"]
    health["gap_squares"] = health["gap_squares"] * old["cell"] ** 2
    tags = {
        "cells": {name: windows[name] for name in ("sizes", "size_sum")},
        "health": health | {"compared": health["gaps"], "moves": health["changes"]},
        "running": {"last_off": windows["last_off"]},
        "signals": signals | {"sound": (windows["sizes"] > 0).astype(float)},
    }
    lengths = [old["step"], old["window"] * old["cell"]]
    if np.allclose(lengths, [grid.step, grid.window * grid.cell], rtol=0.03, atol=0):
        tags["noise"] = {name: windows[name] for name in ("lessons", "log_noise")}
        tags["tail"] = _tail(windows, old["cell"], grid)
    # The unit's name was not kept. Any of today's with the same scale stands for it.
    units = {(t.variable, t.unit.scale, t.unit.offset): t.unit.text for t in plant.tags}
    shape = {
        "format": 2,
        "instruments": [[*tag[:2], units.get(tuple(tag[1:]), "")] for tag in shape["tags"]],
        "scales": [tag[2:] for tag in shape["tags"]],
        "grid": vars(grid) | {"step": old["step"]},
    }
    heard = floor(clock["newest"] / old["step"]) if isfinite(clock["newest"]) else None
    clock = {"steps": clock["steps"], "heard": heard, "resets": [], "ids": {}}
    return parts | {"shape": pack(shape), "clock": pack([clock, *findings]), "tags": pack(tags)}


def _tail(old: dict[str, Any], cell: float, grid: Grid) -> dict[str, Array]:
    """The last cells of format 1, pooled into today's."""
    known, count = ~np.isnan(old["tail"]), grid.span - grid.stride
    age = (np.arange(len(known))[::-1] + 0.5) * cell
    member = (age // grid.cell == np.arange(count)[::-1, None]).astype(float)
    values, held = np.nan_to_num(old["tail"]), member @ known
    level = member @ values / np.where(held > 0, held, np.nan)
    variance = np.fmax(member @ values**2 / np.maximum(held, 1) - level**2, 0.0)
    samples = member @ old["tail_fresh"]
    return {
        "level": level,
        "variance": variance,
        "samples": samples,
        "cover": held / np.maximum(member.sum(axis=1, keepdims=True), 1),
        "jitter": np.sqrt(variance) * np.maximum(samples - 2, 0),
    }


MIGRATIONS: dict[int, Callable[[Parts, Plant], Parts]] = {1: _from_format_1}
