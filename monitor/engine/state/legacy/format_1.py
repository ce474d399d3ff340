"""Format 1 counted time in cells of a twentieth of a window, and kept each cell's median."""

from collections.abc import Mapping
from math import floor, inf, isfinite
from typing import Any

import numpy as np

from monitor.core.arrays import Array
from monitor.core.packing import pack, unpack
from monitor.engine.record.grid import Grid
from monitor.engine.state.legacy.performance_1 import into_si
from monitor.plant.model import Plant


def from_format_1(parts: dict[str, bytes], plant: Plant) -> dict[str, bytes]:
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
        "grid": {
            "step": old["step"],
            "stride": grid.stride,
            "window": grid.window,
            "span": grid.span,
        },
    }
    heard = floor(clock["newest"] / old["step"]) if isfinite(clock["newest"]) else None
    clock = {"steps": clock["steps"], "heard": heard, "resets": [], "ids": {}}
    new = {"shape": shape, "clock": [clock, *findings], "tags": tags} | into_si(parts, plant)
    for name in (key.removeprefix("area/") for key in parts if key.startswith("area/")):
        new[f"area/{name}"] = _area(unpack(parts[f"area/{name}"]), parts)
        # No plant has such a block, so what was learnt is carried over as it is after an edit.
        new[f"model/{name}"] = unpack(parts[f"model/{name}"]) | {"block": 0.0}
    kept = {key: part for key, part in parts.items() if not key.startswith("segment/")}
    return kept | {key: pack(plain) for key, plain in new.items()}


def _area(old: dict[str, Any], parts: Mapping[str, bytes]) -> dict[str, Any]:
    """It kept each source's healthy error, and no curve against load."""
    memory, nothing, inheritance = old["memory"], np.zeros(1), None
    faults = [
        {
            "number": episode["number"],
            "turns": [[-inf if episode["absolute"] else episode["course"][0], False]],
            "explanations": episode["explanations"],
            "stage": "open",
            "opened": episode["raised"],
        }
        for episode in memory["episodes"]
    ]
    if memory["learnt"] is not None and memory["segments"]:
        since = unpack(parts[memory["segments"][0]])["start"]
        inheritance = [since, [memory["learnt"], nothing, nothing, nothing]]
    return dict.fromkeys(("reference", "throughput", "moments", "density"), nothing) | {
        "tracker": {"faults": faults, "segments": [], "log": []},
        "inheritance": inheritance,
        "used_until": old["used_until"],
        "told": old["told"],
        "frozen": [],
        "streaks": {},
    }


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
