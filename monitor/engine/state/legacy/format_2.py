"""Format 2 kept each finding with the stage that had raised it, and stored lists by position."""

from typing import Any

import numpy as np

from monitor.core.packing import pack, unpack
from monitor.plant.model import Plant

Plain = dict[str, Any]

_MEMORY_NAMES = {"news": "last_change", "next_look": "next_evaluation"}
_LEARNT = ("reference", "throughput", "moments", "density", "used_until", "frozen", "inheritance")


def from_format_2(parts: dict[str, bytes], plant: Plant) -> dict[str, bytes]:
    shape, (clock, drafts, unsent) = unpack(parts["shape"]), unpack(parts["clock"])
    grid, tags = shape.pop("grid"), unpack(parts["tags"])
    if "noise" in tags:
        tags["noise"]["prior_samples"] = tags["noise"].pop("lessons")
    new: Plain = {
        "shape": shape | {"format": 3, "step": grid["step"]},
        "tags": {
            "grid": [grid[name] for name in ("step", "stride", "window", "span")],
            "arrays": tags,
        },
    }
    shown: Plain = {}  # where the check of the plant file had altered or hidden a finding
    for key, data in parts.items():
        if key.startswith("area/"):
            new[key] = _area(unpack(data), drafts)
        elif key.startswith("segment/"):
            new[key] = _segment(unpack(data))
        elif key.startswith("performance/"):
            new[key] = _performance(unpack(data), drafts)
        elif key == "configuration":
            state = unpack(data)
            new[key], shown = _plant_check(state, drafts), {f["id"]: s for f, s in state["altered"]}
        elif key == "spans":
            (step, longest), end, units = unpack(data)
            new[key] = {"step": step, "longest": longest, "end": end, "units": units}
        elif key == "totals/head":
            head = unpack(data)
            now, settled = head.pop("times")
            new[key] = head | {"now": now, "settled": settled, "faults_changed": head.pop("news")}
    entries = []
    for draft in drafts:
        seen = shown.get(draft["id"], draft)
        entries.append({"state": "open" if seen else "explained", "draft": draft, "shown": seen})
    clock["last_sampled"] = clock.pop("heard")
    cases = {draft["id"]: {"finding": draft, "drafts": {draft["id"]: draft}} for draft in drafts}
    new["clock"] = clock | {"findings": entries, "cases": {"by_id": cases}, "unsent": unsent}
    return parts | {key: pack(plain) for key, plain in new.items()}


def _moved(finding: Plain | None, drafts: list[Plain]) -> str | None:
    """Moves a finding to the drafts, and returns the id that stands in its place."""
    if finding is None:
        return None
    while any(draft["id"] == finding["id"] for draft in drafts):
        finding["id"] += "+"
    drafts.append(finding)
    return str(finding["id"])


def _area(old: Plain, drafts: list[Plain]) -> Plain:
    memory = {_MEMORY_NAMES.get(name, name): value for name, value in old["tracker"].items()}
    for fault in (*memory["faults"], *memory.get("ended", ())):
        fault["onset"] = fault["turns"][0] if fault["turns"] else [fault["ended"], False]
    state = {name: old[name] for name in _LEARNT} | {
        "memory": memory | {"segments": [], "log": []},
        "reported": [
            {"fault": fault, "owners": owners, "finding": _moved(finding, drafts)}
            for fault, owners, finding in old["told"]
        ],
        "streaks": {
            name: streak | {"finding": _moved(streak["finding"], drafts)}
            for name, streak in old["streaks"].items()
        },
    }
    return {"state": state, "segments": memory["segments"], "log": memory["log"]}


def _segment(old: Plain) -> Plain:
    """Its points kept no readings."""
    for point in old["points"]:
        unknown = np.full(np.shape(point[3])[1], np.nan)
        point[-1:-1] = unknown, unknown
    return old


def _performance(old: Plain, drafts: list[Plain]) -> Plain:
    for name, track in old["tracks"].items():
        track["point_log"] = track.pop("journal")
        track["finding"] = _moved(old["findings"].get(name), drafts)
    return {"basis": old["basis"], "point_logs": old["journals"], "tracks": old["tracks"]}


def _plant_check(old: Plain, drafts: list[Plain]) -> Plain:
    fields = "hours", "recent", "verdict", "finding", "suspected"
    cases = {name: dict(zip(fields, case, strict=True)) for name, case in old["cases"].items()}
    for case in cases.values():
        case["finding"] = _moved(case["finding"], drafts)
    return {"fingerprint": old["plant"], "cases": cases}
