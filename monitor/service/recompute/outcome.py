"""How a recomputation ended."""

from typing import NamedTuple

from adapters.store.store import Transaction
from monitor.core.findings import Finding
from monitor.engine.engine import Engine
from monitor.service.storage.ledger import Settlement

FAILED = "The past could not be recomputed"
_HEADLINES = 3  # of each group of findings


class Outcome(NamedTuple):
    engine: Engine | None  # to become the live one; None if it failed
    changes: tuple[Finding, ...]
    text: str
    tx: Transaction  # to be committed with both


def in_words(settlement: Settlement) -> str:
    groups = (
        ("Withdrawn as false", settlement.withdrawn),
        ("Newly found", settlement.new),
        ("Found to be over", settlement.ended),
        ("Still open", settlement.kept),
    )
    sentences = [
        f"{name}: {' '.join(finding.headline for finding in some[:_HEADLINES])}"
        + (f" And {len(some) - _HEADLINES} more." if len(some) > _HEADLINES else "")
        for name, some in groups
        if some
    ]
    return " ".join(sentences) or "It finds nothing open, and nothing to withdraw."
