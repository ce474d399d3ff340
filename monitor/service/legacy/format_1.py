"""Makes a record for a state of format 1, which kept results and no readings."""

import json
from collections.abc import Mapping
from math import inf

import numpy as np

from adapters.store.store import Store, Transaction
from monitor.core.packing import unpack
from monitor.core.record import Instrument, Record
from monitor.engine.record.identity import match_instruments
from monitor.engine.record.recording import record_of
from monitor.plant.model import Plant
from monitor.service.storage.archive import Archive
from monitor.service.storage.record_store import RecordStore


def earlier_instruments(store: Store, archive: Archive) -> list[Instrument]:
    """The state's instruments, in the order by which its waiting samples name them."""
    names = json.loads(store.state("samples").get("tags", b"[]"))
    shape = unpack(packed) if (packed := store.state("engine").get("shape")) else {}
    variables = {tag[0]: tag[1] for tag in shape.get("tags") or shape.get("instruments") or ()}
    latest = [results for name in archive.names() if (results := archive.latest(name))]
    units = {column.name: column.unit for last in latest for column in last.sensors.columns}
    return [Instrument(name, variables.get(name, ""), units.get(name, "")) for name in names]


def seed_record(
    plant: Plant, archive: Archive, earlier: list[Instrument], record: RecordStore, tx: Transaction
) -> None:
    """Each stored window's means stand for one sample at its middle."""
    names: Mapping[str, str] = match_instruments(earlier, plant)
    seeds: list[Record] = []
    for unit in archive.names():
        samples = []
        for results in archive.between(unit, -inf, inf):
            tags = [plant.tag_index.get(names.get(c.name, ""), -1) for c in results.sensors.columns]
            middles, means = (results.start + results.end) / 2, results.measured
            # The last window's second half is in no later window's middle.
            step = plant.settings.analysis.step
            rest = np.arange(middles[-1] + step, results.end[-1], step)
            times = np.append(middles, rest)
            means = np.vstack([means, np.repeat(means[-1:], len(rest), axis=0)])
            rows, columns = np.nonzero(np.isfinite(means) & (np.array(tags) >= 0))
            samples.append((np.array(tags, int)[columns], times[rows], means[rows, columns]))
        if samples:
            seed = record_of(plant, *map(np.concatenate, zip(*samples, strict=True)))
            seeds = [seeds[0].overlaid(seed) if seeds else seed]
    record.overlay(seeds, tx)
