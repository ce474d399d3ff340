"""Recomputing while the service is not running: for `recompute` and `replay --learn`."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import groupby
from math import inf
from typing import Any

import numpy as np

from adapters.store.files import InUse
from adapters.store.store import Transaction
from monitor.core.errors import InputError
from monitor.core.record import Record, join_records
from monitor.core.results import Results
from monitor.engine.record.identity import as_plant_has_it
from monitor.plant.model import Plant
from monitor.service.connect.connections import state_directory
from monitor.service.delivery.sender import build_senders
from monitor.service.operations.logs import moment
from monitor.service.recompute.job import Plan
from monitor.service.recompute.outcome import FAILED
from monitor.service.requests import answer
from monitor.service.service import Service
from monitor.service.storage.archive import CORRECTIONS, RESULTS
from monitor.service.storage.record_store import BLOCK_STEPS, in_blocks

Progress = Callable[[str, float], None]
_POLL_EVERY = 0.1


def answer_offline(plant: Plant, request: Mapping[str, str]) -> dict[str, Any]:
    """Raises InUse if the service is running."""
    with closing(Service(plant)) as service:
        return answer(service.worker.pipeline, request)


def recompute_offline(
    plant: Plant, request: Mapping[str, str], progress: Progress
) -> tuple[dict[str, Any], dict[str, str]]:
    """Returns the answer with its `outcome`, and the sinks' errors. Raises InUse."""
    with closing(Service(plant)) as service:
        given = answer(service.worker.pipeline, request)
        if given["done"] is None:
            return given, {}
        outcome = finish_recomputing(service, progress)
        return given | {"outcome": outcome}, asyncio.run(deliver_to_sinks(service))


def finish_recomputing(service: Service, progress: Progress) -> str:
    """Completes the recomputation of a service that is not running. Returns what was found."""
    pipeline = service.worker.pipeline
    while pipeline.revise(inf):
        progress("Recomputing", 1.0 if (done := pipeline.recomputed_share) is None else done)
    return pipeline.activity.last_recomputed


async def deliver_to_sinks(service: Service) -> dict[str, str]:
    """Returns why, for each sink that did not take all. The rest waits in the store for `run`."""
    plant, store, worker = service.plant, service.store, service.worker
    outbox, troubles = service.outbox, {}
    for sender in build_senders(plant):
        name, archive = sender.name, worker.pipeline.archive
        feeding = asyncio.create_task(outbox.feed(sender, archive, resend=0.0))
        while name not in troubles and any(
            store.after(stream, worker.positions.get((stream, name), 0), 1)
            for stream in (RESULTS, CORRECTIONS)
        ):
            if (await asyncio.wait([feeding], timeout=_POLL_EVERY))[0]:
                feeding.result()
            if (health := outbox.health.get(name)) and not health.up:
                troubles[name] = health.error
        feeding.cancel()
        await asyncio.wait([feeding])
        worker.release_consumers()
    return troubles


class Learning:
    """A replay's record, which enters the state only once the replay has succeeded."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._parts: list[bytes] = []  # compressed: a year of a site would not fit in memory
        self.start, self.end = inf, -inf
        self._has_readings = np.zeros(len(service.plant.tags), bool)  # for each tag

    def take(self, results: Results) -> None:
        if results.record is not None and len(results.record):
            record = as_plant_has_it(results.record, self._service.plant)
            self._parts.append(record.to_bytes())
            self._has_readings |= record.entries["status"].any(axis=0)
            self.start = min(self.start, results.record.start)
            self.end = float(results.end[-1])

    def finish(self, progress: Progress) -> str:
        """It takes an earlier history's place. The service's own readings stay."""
        if not self._parts:
            raise InputError("there is nothing to learn: the history holds no readings.")
        service, pipeline = self._service, self._service.worker.pipeline
        cause = f"History from {moment(self.start)} to {moment(self.end)} was learnt"
        units = sorted(service.plant.equipment)
        # The plan is stored first, so that `run` takes up whatever a crash leaves.
        pipeline.recompute(Plan(cause, units, self.start, self.end, distant=False))
        replaced, kept = [], []
        pieces = (piece for part in self._parts for piece in in_blocks(Record.from_bytes(part)))
        for number, of_block in groupby(pieces, lambda piece: int(piece.steps[0]) // BLOCK_STEPS):
            block, tx = join_records(list(of_block)), Transaction()
            start = max(number * BLOCK_STEPS * block.step, self.start)
            end = min((number + 1) * BLOCK_STEPS * block.step, self.end)
            overlap = pipeline.record.learn(block, start, end, self._has_readings, tx)
            service.worker.commit(tx)
            replaced += overlap.replaced
            kept += overlap.kept
        if (outcome := finish_recomputing(service, progress)).startswith(FAILED):
            raise InputError(outcome)
        notes = [outcome]
        if replaced:
            notes.append(f"It replaced an earlier history {_in_cells(replaced)}.")
        if kept:
            notes.append(f"The service's own readings differ {_in_cells(kept)}, and were kept.")
        return " ".join(notes)


def _in_cells(starts: list[float]) -> str:
    return f"in {len(starts):,} cells from {moment(min(starts))} to {moment(max(starts))}"


@contextmanager
def start_learning(plant: Plant) -> Iterator[Learning]:
    """For `replay --learn`. It holds the state folder, so the service cannot start meanwhile."""
    try:
        service = Service(plant)
    except InUse:
        text = f"--learn needs {state_directory(plant)}: stop the service first."
        raise InputError(text) from None
    with closing(service):
        yield Learning(service)
