"""The fields of the stored types are the state's format, so none may change without a migration.

When this fails, add the change to the migration into today's format, or raise the format if
today's has been released. Then bring `stored-fields.json` up to date.
"""

import dataclasses
import json
from pathlib import Path
from typing import get_args, get_type_hints

from monitor.engine.balances.spans import SpansHead, Steps
from monitor.engine.diagnosis.carrying import AreaShape
from monitor.engine.diagnosis.checks import ChecksState
from monitor.engine.diagnosis.stored import StoredArea
from monitor.engine.diagnosis.supplies import SupplyState
from monitor.engine.plant_check.stage import StoredCases
from monitor.engine.record.samples import Samples
from monitor.engine.screening.stage import StoredScreening
from monitor.engine.state.head import StateHead, StateShape
from monitor.engine.state.migration import STATE_FORMAT
from monitor.performance.stage import StoredPart
from monitor.totals.ledger import StoredHours
from monitor.totals.totalizer import TotalsHead

PARTS = (
    *(StateShape, StateHead, Samples, StoredScreening, SpansHead, Steps, AreaShape, StoredArea),
    *(SupplyState, ChecksState, StoredCases, TotalsHead, StoredHours, StoredPart),
)


def stored_fields():
    found, waiting = {}, list(PARTS)
    while waiting:
        kind = waiting.pop()
        waiting += get_args(kind)
        if dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
            hints = get_type_hints(kind)
            found[kind.__name__] = " ".join(hints)
            waiting += hints.values()
    return {"format": STATE_FORMAT, "types": dict(sorted(found.items()))}


def test_the_stored_fields_are_those_of_the_format():
    pinned = json.loads(Path(__file__).with_name("stored-fields.json").read_text())
    assert stored_fields() == pinned
