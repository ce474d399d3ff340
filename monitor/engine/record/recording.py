"""From samples to the record, and back to stand-ins for them.

An entry depends on the samples of its own step and instrument, and on nothing else.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.core.arrays import Array
from monitor.core.record import ENTRY, TICKS, Entries, Instrument, Record, join_records
from monitor.engine.record.grid import Grid
from monitor.engine.record.identity import as_plant_has_it, counters_of, instruments_of
from monitor.engine.record.samples import Samples, SampleStatus, as_samples, join_samples
from monitor.plant.model import Plant

_LARGEST = 1e30  # beyond it lie only the stand-ins that some systems send for "no value"
_OUTLYING = 6.0  # standard deviations; the halves of a ramp or of plain noise are under 4 apart
_CACHED_SAMPLES = 30_000  # summed up at once: more would leave the CPU's cache
_MOST_STAND_INS = 30  # for an entry's samples, unless a shorter step needs more


def record_of(
    plant: Plant,
    tags: ArrayLike,
    times: ArrayLike,
    values: ArrayLike,
    status: ArrayLike | None = None,
) -> Record:
    """The entries that the engine makes of these samples, which are as for `Engine.add`."""
    samples = as_samples(len(plant.tags), tags, times, values, status)
    samples = samples.take(np.isfinite(samples.time)).in_order()
    return summarise(
        samples, Grid(plant.settings.analysis), instruments_of(plant), counters_of(plant)
    )


def merge_late(plant: Plant, stored: Record, late: Record) -> Record:
    """One record of the samples of both, with the plant's tags and step.

    It is exact for an entry that only one of them fills. Others are pooled from their summaries.
    """
    parts = [as_plant_has_it(part, plant) for part in (stored, late)]
    return _pooled(parts, Grid(plant.settings.analysis), counters_of(plant))


def summarise(
    samples: Samples, grid: Grid, instruments: Sequence[Instrument], counters: Sequence[int]
) -> Record:
    """`samples` are in time order. Of those with the same tag and time, the last counts."""
    if not len(samples.time):
        return Record.blank(grid.cell, instruments)
    # Pieces are cut between steps, so that each entry has all its samples in one.
    steps = np.unique(grid.step_of(samples.time[_CACHED_SAMPLES::_CACHED_SAMPLES]))
    cuts = np.unique([0, *np.searchsorted(samples.time, steps * grid.step), len(samples.time)])
    pieces = (samples.take(slice(*cut)) for cut in pairwise(cuts))
    return join_records([_summarise(piece, grid, instruments, counters) for piece in pieces])


def _summarise(
    samples: Samples, grid: Grid, instruments: Sequence[Instrument], counters: Sequence[int]
) -> Record:
    cell, share = grid.place(samples.time)
    begins = np.diff(cell, prepend=cell[0] - 1) != 0
    record = Record.blank(grid.cell, instruments, cell[begins])
    place = (np.cumsum(begins) - 1) * len(instruments) + samples.tag
    # Time order within each tag keeps each place together, and 16 bits sort by radix.
    order = np.argsort(samples.tag.astype(np.min_scalar_type(len(instruments))), kind="stable")
    place, share = place[order], share[order]
    if not (final := np.append((np.diff(place) != 0) | (np.diff(share) != 0), True)).all():
        order, place, share = order[final], place[final], share[final]
    value, status = samples.value[order], samples.status[order]
    status[(status == SampleStatus.GOOD) & ~(np.abs(value) < _LARGEST)] = SampleStatus.BAD

    first, size = _runs(place)
    last, good = first + size - 1, status == SampleStatus.GOOD
    held = np.append(share[1:], 1.0)
    held[last] = 1.0
    held -= share
    entries, places = record.entries.reshape(-1), place[first]
    entries["first_at"][places], entries["last_at"][places] = (
        np.minimum(share[end] * TICKS + 1e-6, TICKS - 1) for end in (first, last)
    )
    entries["last"][places] = np.where(good[last], value[last], 0.0)
    entries["status"][places] = status[last] + 1
    if counters:
        counts = np.isin(places % len(instruments), counters)
        for name, end in (("first_total", first[counts]), ("last_total", last[counts])):
            entries[name][places[counts]] = np.where(good[end], value[end], -1.0)
    if not good.all():
        entries["bad"] = np.bincount(place[status == SampleStatus.BAD], minlength=len(entries))
        place, value, held = place[good], value[good], held[good]
    if len(place):
        _describe(entries, place, value, held)
    return record


def _runs(place: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    first = np.flatnonzero(np.diff(place, prepend=-1))
    return first, np.diff(first, append=len(place))


def _describe(entries: Entries, place: NDArray[np.int64], value: Array, held: Array) -> None:
    """Fills in what the good samples say. Those of one place are adjacent."""
    first, size = _runs(place)
    places, run = place[first], np.repeat(np.arange(len(first)), size)

    def total(values: Any) -> Any:
        return np.add.reduceat(values, first, dtype=float)

    def moments(weight: Array) -> tuple[Array, Array, Array]:
        weights = total(weight)
        divisor = np.maximum(weights, 1e-300)
        mean = total(weight * value) / divisor
        return weights, mean, np.sqrt(total(weight * (value - mean[run]) ** 2) / divisor)

    # The smaller of the groups above and below the midrange is kept apart if it lies far off.
    # Only the tag's range and habits, which are not known here, tell a glitch from a real pulse.
    low, high = np.minimum.reduceat(value, first), np.maximum.reduceat(value, first)
    upper = value > ((low + high) / 2)[run]
    apart = upper == (2 * total(upper) <= size)[run]
    rest, centre, spread = moments(1.0 - apart)
    gap = np.abs(total(value * apart) / np.maximum(size - rest, 1) - centre)
    apart &= (gap > _OUTLYING * spread)[run]

    held_apart = held * apart
    own, mean, scatter = moments(held - held_apart)
    outliers, outlier_held = (size - rest) * (gap > _OUTLYING * spread), total(held_apart)
    moves = np.abs(np.diff(value, prepend=0.0))
    moves[first] = 0.0
    jitter = total(moves) - np.abs(value[first + size - 1] - value[first])
    fields = {
        "mean": np.clip(mean, low, high),
        "scatter": _rough(scatter * (high > low)),
        "count": size - outliers,
        "held": np.maximum(np.rint(own * TICKS), 1),
        "jitter": _rough(jitter * (jitter > 1e-9 * (high - low))),
        "outlier": total(held_apart * value) / np.maximum(outlier_held, 1e-300),
        "outliers": outliers,
        "outlier_held": np.maximum(np.rint(outlier_held * TICKS), outliers > 0),
        "changes": total(moves > 0),
    }
    for name, values in fields.items():
        entries[name][places] = values


def _rough(values: Array) -> NDArray[np.float32]:
    """To 8 significant bits, which is all that a spread deserves, and halves its stored size."""
    bits = values.astype(np.float32).view(np.uint32)
    return ((bits + 0x8000) & np.uint32(0xFFFF0000)).view(np.float32)


def stand_ins(record: Record, cell: float) -> Samples:
    """Evenly spaced samples with each entry's mean, jitter, outliers and status.

    They carry a record over to steps of `cell` seconds, where its own samples are gone.
    """
    row, tag = np.nonzero(record.entries["status"])
    entry = record.entries[row, tag]
    good = entry["count"].astype(np.int64) + entry["outliers"]
    size = np.minimum(good, max(_MOST_STAND_INS, int(2 * record.step / cell)))
    apart = np.rint(size * entry["outlier_held"] / np.maximum(_held(entry), 1))
    apart = np.minimum(np.where(size == good, entry["outliers"], apart), size // 2).astype(np.int64)
    ends_badly = entry["status"] > 1
    # A counter's first and last totals are known in full, and nothing between them matters.
    counts = (entry["first_total"] != 0) | (entry["last_total"] != 0)
    rows = np.where(counts, 1 + (entry["last_at"] > entry["first_at"]), size + ends_badly)
    run = np.repeat(np.arange(len(entry)), rows)
    n = np.arange(len(run)) - (np.cumsum(rows) - rows)[run]
    along = np.where(rows[run] > 1, n / np.maximum(rows - 1, 1)[run], 1.0)
    ticks = entry["first_at"][run] + along * (entry["last_at"] - entry["first_at"])[run]

    outliers_last = np.abs(entry["last"] - entry["outlier"]) < np.abs(entry["last"] - entry["mean"])
    rest, turn = (size - apart)[run], n - (apart * ~outliers_last)[run]
    swing = np.minimum(entry["scatter"], entry["jitter"] / np.maximum(2 * (good - 2), 1))
    zigzag = (1 - 2 * (turn % 2)) - (rest % 2) / np.maximum(rest, 1)
    value = np.where(
        (turn >= 0) & (turn < rest), entry["mean"][run] + swing[run] * zigzag, entry["outlier"][run]
    )
    status = np.where(n < size[run], SampleStatus.GOOD, entry["status"][run] - 1).astype(np.int8)
    counts, total = (
        counts[run],
        np.where(along < 1, entry["first_total"][run], entry["last_total"][run]),
    )
    value = np.where(counts, total, value)
    status[counts] = np.where(along < 1, total < 0, entry["status"][run] - 1)[counts]
    time = (record.steps[row][run] + (ticks + 0.5 * ~counts) / TICKS) * record.step
    return Samples(tag[run].astype(np.int32), time, value.astype(float), status)


def _held(entries: Entries) -> Any:
    return entries["held"].astype(np.int64) + entries["outlier_held"]


def _pooled(parts: Sequence[Record], grid: Grid, counters: Sequence[int]) -> Record:
    """One record of the samples of all the parts, which have the same instruments.

    An entry that only one part fills, on the grid's own cells, is kept as it is.
    """
    instruments = parts[0].instruments
    even = [
        part
        if part.step == grid.cell
        else summarise(stand_ins(part, grid.cell).in_order(), grid, instruments, counters)
        for part in parts
    ]
    whole = join_records(even)
    rows = [np.searchsorted(whole.steps, part.steps) for part in even]
    fillers = np.zeros(whole.entries.shape, np.int64)
    for part, own in zip(even, rows, strict=True):
        fillers[own] += part.entries["status"] > 0
    shared = []
    for part, own in zip(even, rows, strict=True):
        entries = np.where(fillers[own] > 1, part.entries, np.zeros((), ENTRY))
        shared.append(stand_ins(replace(part, entries=entries), grid.cell))
    return whole.overlaid(summarise(join_samples(shared).in_order(), grid, instruments, counters))
