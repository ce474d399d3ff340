"""Takes time back when windows were closed in the future, by a clock that has been mended."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from pathlib import Path

from adapters.store.backup import back_up
from adapters.store.files import StoreError
from monitor.core.errors import InputError
from monitor.service.clocks.watch import span
from monitor.service.operations.logs import event, moment
from monitor.service.worker import Worker

_PROOF = 15  # seconds for which host and plant must agree on the earlier time
_WORTH_IT = 300.0  # seconds; a shorter lead is waited out
_RETRY = 600.0  # seconds after a copy has failed
_COPIES = 3  # each is as large as the state


async def recover_from_the_future(
    worker: Worker, directory: Path, rewind: Callable[[float, str], Awaitable[None]]
) -> None:
    """For ever. The state is copied first, since host and plant could both be wrong."""
    proof = 0
    while True:
        await asyncio.sleep(1)
        timekeeper, closed = worker.pipeline.timekeeper, worker.pipeline.closed_until
        lead = (closed or 0.0) - (present := timekeeper.present())
        proof = proof + 1 if timekeeper.clocks.stranded and lead > _WORTH_IT else 0
        if proof < _PROOF:
            continue
        proof, cause = 0, f"Windows had been closed {span(lead)} into the future"
        copy = directory / "rewound" / f"{moment(present).replace(':', '')}.db"
        try:
            copy.parent.mkdir(exist_ok=True)
            await asyncio.to_thread(back_up, directory, copy, as_it_is=True)
            _prune(copy)
            await rewind(present, cause)
        except (OSError, StoreError, InputError) as error:
            event(logging.ERROR, "rewind_failed", f"{cause}, and that stays so for now: {error}")
            await asyncio.sleep(_RETRY)
        else:
            event(logging.WARNING, "rewound", f"{cause}. The state as it was is in {copy}")


def _prune(newest: Path) -> None:
    """The newest is kept whatever its date, since the clock has just gone back."""
    others = sorted(set(newest.parent.glob("*.db")) - {newest}, key=lambda p: -p.stat().st_mtime)
    for copy in others[_COPIES - 1 :]:
        copy.unlink()
