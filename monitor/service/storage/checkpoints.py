"""The engine's state as it was on each of the last days, so that late samples cost little."""

import zlib
from collections.abc import Mapping
from math import inf

import numpy as np

from adapters.store.store import Store, Transaction
from monitor.core.codec import decode, encode

SERIES = "checkpoints"
EVERY = 86400.0
_SHARE = 0.05  # of `storage.max_size`; without a checkpoint a recomputation only takes longer
_Parts = dict[str, np.ndarray]  # the bytes of each part of the engine's state


class Checkpoints:
    def __init__(self, store: Store) -> None:
        self._store = store

    def is_due(self, since: float | None, until: float) -> bool:
        return since is not None and since // EVERY < until // EVERY

    def keep(self, time: float, parts: Mapping[str, bytes], tx: Transaction) -> None:
        arrays = {name: np.frombuffer(part, np.uint8) for name, part in parts.items()}
        tx.put_block(SERIES, time, time, zlib.compress(encode(arrays, _Parts), 1))

    def before(self, time: float) -> tuple[float, dict[str, bytes]]:
        """The last sound one at or before this time, or -inf and nothing."""
        times = [extent.start for extent in self._store.extents(SERIES) if extent.start <= time]
        for start in reversed(times):
            if blocks := self._store.blocks(SERIES, start, _just_after(start)):
                arrays = decode(_Parts, zlib.decompress(blocks[-1]))
                return start, {name: array.tobytes() for name, array in arrays.items()}
        return -inf, {}

    def drop_after(self, time: float, tx: Transaction) -> None:
        tx.drop_blocks(SERIES, _just_after(time))

    def expire(self, needed_from: float, tx: Transaction) -> None:
        size = 0
        for extent in reversed(self._store.extents(SERIES)):
            if (size := size + extent.size) > _SHARE * self._store.max_size:
                tx.drop_blocks(SERIES, end=_just_after(extent.start))
                return
            if extent.start <= needed_from:
                tx.drop_blocks(SERIES, end=extent.start)
                return


def _just_after(time: float) -> float:
    return float(np.nextafter(time, inf))
