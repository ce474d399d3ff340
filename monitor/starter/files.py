"""Writes a starter plant and its sample history into a folder."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from monitor.core.errors import InputError
from monitor.core.units import difference_unit
from monitor.starter.samples import DAY, START, STARTERS, StarterData, generate, plant_path

PLANT, HISTORY = "plant.yaml", "history.csv"


def _stamps(seconds: np.ndarray) -> list[str]:
    return np.datetime_as_string(seconds.astype("datetime64[s]"), timezone="UTC").tolist()


def _history(sample: StarterData) -> str:
    lines = [",".join(["time", *(tag.name for tag in sample.plant.tags)])]
    for stamp, row in zip(_stamps(sample.times), sample.values.tolist(), strict=True):
        lines.append(",".join([stamp, *(f"{value:.6g}" for value in row)]))
    return "\n".join([*lines, ""])


def _events(name: str, sample: StarterData) -> list[str]:
    starter, trips = STARTERS[name], []
    if starter.trip and sample.trip:
        down, back = _stamps(np.array(sample.trip))
        trips.append(f"From {down} to {back}: {starter.trip[0]} has tripped.")
    fault = starter.fault
    tag = sample.plant.tags[sample.plant.tag_index[fault.tag]]
    size = (
        f"{abs(fault.size):g} {'%' if tag.quantity == 'flow' else difference_unit(tag.unit.text)}"
    )
    (began,) = _stamps(np.array([START + fault.day * DAY]))
    return [*trips, f"From {began}: {tag.name} reads {size} {'high' if fault.size > 0 else 'low'}."]


def write_starter(name: str, folder: Path) -> list[str]:
    """Returns what happens in the sample, in sentences. No file is ever replaced."""
    written: list[Path] = []
    try:
        for path in (folder / PLANT, folder / HISTORY):
            if path.exists() or path.is_symlink():
                raise InputError(f"{path} already exists. Give --out another folder.")
        sample = generate(name)
        texts = {PLANT: plant_path(name).read_text(encoding="utf-8"), HISTORY: _history(sample)}
        folder.mkdir(parents=True, exist_ok=True)
        for file, text in texts.items():
            with (folder / file).open("x", encoding="utf-8") as stream:
                written.append(folder / file)
                stream.write(text)
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. Give --out a folder that can be written."
        ) from None
    return _events(name, sample)
