"""The record: what each instrument gave in each step, in its own numbers.

Results and findings are derived from it alone. docs/record.md describes each field.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.errors import InputError
from monitor.core.packing import pack, unpack

RECORD_FORMAT = 2  # the first lacks the last two fields
TICKS = 3600  # in a step: the unit of times and durations within it

# An entry that is all zeros holds no sample.
ENTRY = np.dtype(
    [
        ("mean", "<f4"),  # over time, of the good samples that are not outliers
        ("scatter", "<f4"),  # their standard deviation over time
        ("count", "<u4"),  # their number
        ("held", "<u2"),  # the ticks for which they hold
        ("jitter", "<f4"),  # how far they travel, less how far they get
        ("outlier", "<f4"),  # the mean of a minority of samples that lie far from the rest
        ("outliers", "<u4"),
        ("outlier_held", "<u2"),
        ("bad", "<u4"),  # samples that are flagged bad or are not numbers
        ("changes", "<u4"),  # good samples that differ from the one before in the step
        ("first_at", "<u2"),  # the ticks of the first and the last sample, of any status
        ("last_at", "<u2"),
        ("last", "<f4"),  # the last sample, which holds into the next step
        ("status", "u1"),  # of the last sample: 0 none, 1 good, 2 bad, 3 link lost
        # A counter's first and last sample in full, or -1 if it is not good. Zero for other tags.
        ("first_total", "<f8"),
        ("last_total", "<f8"),
    ]
)
Entries = NDArray[np.void]


class Instrument(NamedTuple):
    """The variable and the unit serve only to know it again after a rename."""

    name: str
    variable: str
    unit: str


@dataclass(frozen=True, eq=False)
class Record:
    step: float  # seconds
    instruments: tuple[Instrument, ...]
    steps: NDArray[np.int64]  # rising, and counted from 1970; those left out hold no sample
    entries: Entries  # a row per step and a column per instrument

    @classmethod
    def blank(cls, step: float, instruments: Sequence[Instrument], steps: Any = ()) -> "Record":
        entries = np.zeros((len(steps), len(instruments)), ENTRY)
        return cls(step, tuple(instruments), np.asarray(steps, np.int64), entries)

    def __len__(self) -> int:
        return len(self.steps)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Record)
            and (self.step, self.instruments) == (other.step, other.instruments)
            and np.array_equal(self.steps, other.steps)
            and np.array_equal(self.entries, other.entries)
        )

    @property
    def start(self) -> float:
        return float(self.steps[0] * self.step) if len(self) else np.inf

    @property
    def end(self) -> float:
        return float((self.steps[-1] + 1) * self.step) if len(self) else -np.inf

    def take(self, rows: Any) -> "Record":
        return replace(self, steps=self.steps[rows], entries=self.entries[rows])

    def between(self, start: float = -np.inf, end: float = np.inf) -> "Record":
        """The steps that begin at or after `start`, and before `end`."""
        return self.take(slice(*np.searchsorted(self.steps * self.step, [start, end])))

    def overlaid(self, newer: "Record") -> "Record":
        """With each entry of `newer` that holds a sample in the place of its own."""
        return join_records([self, newer])

    def to_bytes(self) -> bytes:
        # Bytes of equal weight, instrument by instrument, are alike and so compress well.
        planes = _raw(np.ascontiguousarray(self.entries)).view(np.uint8)
        planes = planes.reshape(*self.entries.shape, ENTRY.itemsize).transpose()
        parts = [self.step, self.instruments, np.diff(self.steps, prepend=0), planes]
        return bytes([RECORD_FORMAT]) + zlib.compress(pack(parts))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Record":
        if data and data[0] > RECORD_FORMAT:
            raise InputError("The stored record is from a later release. Upgrade Steamwarden.")
        try:
            step, instruments, strides, planes = unpack(zlib.decompress(data[1:]))
        except zlib.error as error:
            raise InputError(f"The stored record is damaged ({error}). Restore a backup.") from None
        planes = np.pad(planes, [(0, ENTRY.itemsize - len(planes)), (0, 0), (0, 0)])
        entries = np.ascontiguousarray(planes.transpose()).view(ENTRY)[..., 0]
        return cls(step, tuple(Instrument(*i) for i in instruments), np.cumsum(strides), entries)


def _raw(entries: Entries) -> Entries:
    """The same memory without its fields, which NumPy copies many times faster."""
    return entries.view(f"V{ENTRY.itemsize}")


def join_records(parts: Sequence[Record]) -> Record:
    """Instruments are told apart by name. Where two entries hold samples, the later part's wins."""
    if len(parts) == 1:
        return parts[0]
    if len({part.step for part in parts}) > 1:
        raise ValueError("records with different steps cannot be joined")
    instruments = {i.name: i for part in parts for i in part.instruments}
    steps = np.concatenate([part.steps for part in parts])
    if (np.diff(steps) > 0).all() and all(p.instruments == parts[0].instruments for p in parts):
        entries = np.concatenate([_raw(part.entries) for part in parts]).view(ENTRY)
        return replace(parts[0], steps=steps, entries=entries)
    steps = np.unique(steps)
    whole = Record.blank(parts[0].step, list(instruments.values()), steps)
    column = {name: position for position, name in enumerate(instruments)}
    for part in parts:
        rows = np.searchsorted(steps, part.steps)
        columns = np.array([column[i.name] for i in part.instruments], np.intp)
        filled = part.entries["status"] > 0
        places = (rows[:, None] * len(column) + columns)[filled]
        _raw(whole.entries).reshape(-1)[places] = _raw(part.entries)[filled]
    return whole
