"""The second release kept a `reset` that was no calibration only as a number and a time."""

import json
import sqlite3
import zipfile
from contextlib import closing

from adapters.store.values import seal
from monitor.core.events import EventKind, PlantEvent
from monitor.engine.loader import load_plant
from monitor.service.commands.offline import finish_recomputing
from monitor.service.service import Service
from tests.released.second_release import ARCHIVE

RESET_AT = 1772438400.0  # the end of the state's last window
# What that release's `reset plant.yaml FT-104` makes of this part. The first is TT-214's.
RESETS = [[29, 1772398800.0], [3, RESET_AT]]


def test_it_becomes_one_calibration_without_a_value_which_recomputing_honours(tmp_path):
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(tmp_path)
    with closing(sqlite3.connect(tmp_path / "state" / "steamwarden.db")) as database, database:
        query = "UPDATE state SET data = ? WHERE owner = 'record' AND part = 'resets'"
        database.execute(query, (seal(json.dumps(RESETS).encode()),))
    for _ in range(2):
        with closing(Service(load_plant(tmp_path / "plant.yaml"))) as service:
            finish_recomputing(service, lambda *_: None)
            events = [entry.event for entry in service.events.entries]
            assert [event.target for event in events] == ["TT-214", "FT-104", "FT-203"]
            assert events[1] == PlantEvent(RESET_AT, None, EventKind.CALIBRATION, "FT-104")
            assert sorted(f.tags for f in service.findings) == [("FT-203",), ("TT-115",)]
