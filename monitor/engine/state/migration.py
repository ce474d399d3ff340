"""Brings the engine's stored state from any earlier format to today's, one format at a time."""

from collections.abc import Mapping

from monitor.core.errors import InputError
from monitor.core.packing import unpack
from monitor.engine.state.legacy.format_1 import from_format_1
from monitor.engine.state.legacy.format_2 import from_format_2
from monitor.plant.model import Plant

STATE_FORMAT = 3
MIGRATIONS = {1: from_format_1, 2: from_format_2}


def migrated(saved: Mapping[str, bytes], plant: Plant) -> Mapping[str, bytes]:
    if missing := [name for name in ("shape", "clock", "tags") if name not in saved]:
        raise InputError(f"The stored state lacks its part {missing[0]!r}. Restore a backup.")
    found = unpack(saved["shape"])["format"]
    if found == STATE_FORMAT:
        return saved
    if isinstance(found, int) and found > STATE_FORMAT:
        raise InputError("The stored state is from a later release. Upgrade Steamwarden.")
    if found not in MIGRATIONS:
        raise InputError(
            f"The stored state has format {found!r}, which no release wrote. Restore a backup."
        )
    return migrated(MIGRATIONS[found](dict(saved), plant), plant)
