"""Each stored value's checksum: SQLite checks its own structure, and not what is stored in it."""

import sqlite3
import zlib
from collections.abc import Iterator
from typing import NamedTuple

LOST = "lost/"  # before the series or stream of a damaged value: the marks that it leaves
RECORD = "record"  # the one series of blocks that cannot be worked out again

# For each table whose values the service can do without: the columns of a `StoredValue`.
COLUMNS = {
    "blocks": "'blocks', id, series, start, until, CAST(data AS BLOB)",
    "messages": "'messages', id, stream, time, time, CAST(payload AS BLOB)",
    "samples": "'samples', id, 'samples', newest, newest, CAST(data AS BLOB)",
}


class StoredValue(NamedTuple):
    table: str
    id: int
    series: str
    start: float
    end: float
    sealed: bytes


def seal(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4) + data


def unseal(sealed: bytes) -> bytes | None:
    """None if the checksum does not match."""
    data = sealed[4:]
    return data if zlib.crc32(data).to_bytes(4) == sealed[:4] else None


def damaged_values(database: sqlite3.Connection) -> Iterator[StoredValue]:
    tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
    for table in sorted(COLUMNS.keys() & tables):  # format 1 has no blocks
        values = map(StoredValue._make, database.execute(f"SELECT {COLUMNS[table]} FROM {table}"))
        yield from (value for value in values if unseal(value.sealed) is None)


def has_damaged_state(database: sqlite3.Connection) -> bool:
    parts = database.execute("SELECT CAST(data AS BLOB) FROM state").fetchall()
    return any(unseal(part) is None for (part,) in parts)
