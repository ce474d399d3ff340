"""Samples, as the sources give them."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.core.arrays import Array
from monitor.core.errors import InputError
from rules.signals.health import Signal


class SampleStatus(IntEnum):
    GOOD = Signal.GOOD
    BAD = Signal.BAD
    LOST = Signal.LOST  # its link is down, so its last value no longer holds


class Samples(NamedTuple):
    tag: NDArray[np.int32]
    time: Array
    value: Array
    status: NDArray[np.int8]

    def take(self, rows: Any) -> "Samples":
        return Samples(*(column[rows] for column in self))

    def in_order(self) -> "Samples":
        """Those of one time stay in the order in which they came."""
        if (self.time[1:] >= self.time[:-1]).all():
            return self
        return self.take(np.argsort(self.time, kind="stable"))


def no_samples() -> Samples:
    return Samples(*(np.empty(0, kind) for kind in (np.int32, float, float, np.int8)))


def as_samples(
    count: int, tags: ArrayLike, times: ArrayLike, values: ArrayLike, status: ArrayLike | None
) -> Samples:
    """Checked, for a plant with `count` tags."""
    tag, time, value = np.asarray(tags), np.asarray(times, float), np.asarray(values, float)
    flags = np.zeros(time.shape, np.int8) if status is None else np.asarray(status)
    if time.ndim != 1 or any(column.shape != time.shape for column in (tag, value, flags)):
        raise InputError(
            "Give one tag, time, value and status for each sample, in flat sequences. "
            f"Their shapes are {tag.shape}, {time.shape}, {value.shape} and {flags.shape}."
        )
    if not len(time):
        return no_samples()
    wrong = np.ones(len(tag), bool)
    if tag.dtype.kind in "iuf":
        wrong = (tag < 0) | (tag >= count) | (tag.dtype.kind == "f" and tag != np.floor(tag))
    if wrong.any():
        raise InputError(
            f"There is no tag {tag[wrong].tolist()[0]!r}. A tag is given by its position in "
            f"`plant.tags`, from 0 to {count - 1}; `plant.tag_index` has it for each name."
        )
    if flags.any() and not (known := np.isin(flags, list(SampleStatus))).all():
        choices = ", ".join(f"{known.value} ({known.name.lower()})" for known in SampleStatus)
        raise InputError(f"There is no status {flags[~known].tolist()[0]!r}. Use {choices}.")
    # Copies, for the caller may use its arrays again while these wait.
    return Samples(tag.astype(np.int32), time.copy(), value.copy(), flags.astype(np.int8))


def join_samples(parts: Iterable[Samples]) -> Samples:
    return Samples(*map(np.concatenate, zip(*parts, strict=True)))
