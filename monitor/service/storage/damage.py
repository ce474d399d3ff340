"""Tells people of the stored values that failed their checksums, and were given up."""

import logging

from adapters.store.store import Loss, Store
from adapters.store.values import RECORD
from monitor.core.wording import some
from monitor.service.operations.health import Trouble
from monitor.service.operations.logs import event, moment

_RULE = "storage_damaged"
_ALARM_LASTS = 86400.0  # seconds from the discovery, so that every shift sees it
_NAMES = {
    RECORD: "readings",
    "samples": "waiting samples",
    "late": "late samples",
    "recent": "spare copies of samples",
    "checkpoints": "a checkpoint",
    "totals": "a total",
}


class DamageWatch:
    """`troubles` is replaced and never changed, so that any thread may read it."""

    def __init__(self, store: Store) -> None:
        self._store, self._logged = store, set[Loss]()
        self.troubles: dict[str, Trouble] = {}

    def evaluate(self, wall: float) -> None:
        losses = [loss for loss in self._store.losses() if abs(wall - loss.found) < _ALARM_LASTS]
        for loss in set(losses) - self._logged:
            event(logging.ERROR, _RULE, f"{self._store.path} has lost {_in_words(loss)}")
        self._logged = set(losses)
        evidence = f"Given up for a bad checksum: {some([*map(_in_words, losses)])}."
        self.troubles = {_RULE: Trouble(_RULE, "Stored data damaged", evidence)} if losses else {}


def _in_words(loss: Loss) -> str:
    what = _NAMES.get(loss.series.partition("/")[0], f"an entry of the {loss.series}")
    until = f" to {moment(loss.end)}" if loss.end > loss.start else ""
    return f"{what} of {moment(loss.start)}{until}"
