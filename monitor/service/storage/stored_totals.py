"""The last version of each daily and monthly total. They are small, and are kept for good."""

import json
from collections.abc import Iterable
from math import inf, nextafter

from adapters.store.store import Store, Transaction
from monitor.core.codec import from_json, to_json
from monitor.core.results import Total


def _series(total: Total) -> str:
    return f"totals/{total.period}/{json.dumps([total.equipment, total.quantity])}"


class StoredTotals:
    def __init__(self, store: Store) -> None:
        self._store = store

    def put(self, totals: Iterable[Total], tx: Transaction) -> None:
        for total in totals:
            self.drop([total], tx)
            tx.put_block(_series(total), total.start, total.end, to_json([total], list[Total]))

    def drop(self, totals: Iterable[Total], tx: Transaction) -> None:
        for total in totals:
            # By overlap, and not by its start: the site's time zone may have changed.
            margin = (total.end - total.start) / 2
            tx.drop_blocks(_series(total), total.start - margin, total.start + margin)

    def between(self, period: str, start: float = -inf, end: float = inf) -> list[Total]:
        blocks = self._store.blocks_under(f"totals/{period}/", start, end)
        return [total for block in blocks for total in from_json(list[Total], block)]

    def holds_more(self, total: Total) -> bool:
        """Whether the stored version covers more of its period."""
        blocks = self._store.blocks(_series(total), total.start, nextafter(total.start, inf))
        return any(from_json(list[Total], b)[0].covered > total.covered for b in blocks)
