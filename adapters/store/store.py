"""State, unconsumed samples, blocks of time and streams of messages, in one SQLite database.

One thread writes, a whole Transaction at a time. Any thread may read.
"""

import sqlite3
import threading
import time
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from adapters.store import files

Consumer = tuple[str, str]  # a stream, and who reads it
_BATCH_BYTES = 500_000
_LONGEST_LOG = 8 * 10**6  # bytes; less under a small `max_size`, since the log counts towards it
_COLUMNS = "SELECT id, key, time, payload FROM messages WHERE stream = ?"


class Message(NamedTuple):
    id: int
    key: str
    time: float
    payload: bytes


class Extent(NamedTuple):
    """The time that a block covers, and its size in bytes."""

    start: float
    end: float
    size: int


class Transaction:
    """Writes that happen together or not at all. A commit that fails can be tried again."""

    def __init__(self) -> None:
        self.statements: list[tuple[str, tuple[Any, ...]]] = []
        self.parts: dict[str, Mapping[str, bytes]] = {}
        self.streams: set[str] = set()

    def append(self, stream: str, payload: bytes, time: float, key: str = "") -> None:
        self.streams.add(stream)
        self._add(
            "INSERT INTO messages (stream, key, time, stored, payload) VALUES (?, ?, ?, ?, ?)",
            *(stream, key, time, _now(), _sealed(payload)),
        )

    def replace(self, stream: str, payload: bytes, time: float, key: str) -> None:
        """Appends a message in place of those with its key."""
        self._add("DELETE FROM messages WHERE stream = ? AND key = ?", stream, key)
        self.append(stream, payload, time, key)

    def save(self, owner: str, parts: Mapping[str, bytes]) -> None:
        """`parts` becomes all of the owner's state."""
        self.parts[owner] = dict(parts)

    def add_samples(self, packed: bytes, newest: float) -> None:
        self._add("INSERT INTO samples (newest, data) VALUES (?, ?)", newest, _sealed(packed))

    def forget_samples(self, before: float = inf) -> None:
        self._add("DELETE FROM samples WHERE newest < ?", before)

    def rewrite(self, message: int, payload: bytes) -> None:
        self._add("UPDATE messages SET payload = ? WHERE id = ?", _sealed(payload), message)

    def remove(self, message: int) -> None:
        self._add("DELETE FROM messages WHERE id = ?", message)

    def remove_through(self, stream: str, position: int) -> None:
        self._add("DELETE FROM messages WHERE stream = ? AND id <= ?", stream, position)

    def put_block(self, series: str, start: float, end: float, data: bytes) -> None:
        self._add("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?)", series, start, end, _sealed(data))

    def drop_blocks(self, series: str, start: float = -inf, end: float = inf) -> None:
        """Those that start at or after `start`, and before `end`."""
        query = "DELETE FROM blocks WHERE series = ? AND start >= ? AND start < ?"
        self._add(query, series, start, end)

    def move_cursor(self, consumer: Consumer, position: int) -> None:
        self._add("REPLACE INTO cursors VALUES (?, ?, ?)", *consumer, position)

    def answer(self, request: int, text: str) -> None:
        self._add("UPDATE requests SET answer = ? WHERE id = ?", text, request)

    def _add(self, statement: str, *values: Any) -> None:
        self.statements.append((statement, values))


def _now() -> float:
    return time.time()


def _sealed(data: bytes) -> bytes:
    """With a checksum: SQLite checks its own structure, and not what is stored in it."""
    return zlib.crc32(data).to_bytes(4) + data


class Store:
    def __init__(self, directory: Path, max_size: int = 10**9) -> None:
        self.directory, self.max_size = directory, max_size
        self.path = directory / files.DATABASE
        self._parts: dict[str, Mapping[str, bytes]] = {}
        self._reading = threading.Lock()
        with ExitStack() as stack, files.explained(self.path):
            stack.enter_context(closing(files.lock(directory)))
            self.is_new = files.create_if_missing(self.path)
            self._writer = stack.enter_context(closing(files.connect(self.path)))
            files.prepare(self._writer, self.path)
            self._reader = stack.enter_context(closing(files.connect(self.path)))
            self._open = stack.pop_all()

    def close(self) -> None:
        with self._reading:
            self._open.close()

    def commit(self, transaction: Transaction) -> None:
        statements = list(transaction.statements)
        for owner, parts in transaction.parts.items():
            old = self.state(owner)
            statements += [
                ("DELETE FROM state WHERE owner = ? AND part = ?", (owner, part))
                for part in old.keys() - parts.keys()
            ]
            statements += [
                ("REPLACE INTO state VALUES (?, ?, ?)", (owner, part, _sealed(data)))
                for part, data in parts.items()
                if old.get(part) != data
            ]
        if statements:
            with self._writing() as database:
                for statement, values in statements:
                    database.execute(statement, values)
        self._parts.update(transaction.parts)

    def state(self, owner: str) -> Mapping[str, bytes]:
        if owner not in self._parts:
            rows = self._read("SELECT part, data FROM state WHERE owner = ?", owner)
            self._parts.setdefault(owner, {part: self._unsealed(data) for part, data in rows})
        return self._parts[owner]

    def samples(self, before: float = inf) -> bytes:
        """The batches that `forget_samples` would delete."""
        rows = self._read("SELECT data FROM samples WHERE newest < ? ORDER BY id", before)
        return b"".join(self._unsealed(data) for (data,) in rows)

    def blocks(self, series: str, start: float = -inf, end: float = inf) -> list[bytes]:
        """Those that start at or after `start`, and before `end`, in time order."""
        query = "SELECT data FROM blocks WHERE series = ? AND start >= ? AND start < ?"
        rows = self._read(f"{query} ORDER BY start, id", series, start, end)
        return [self._unsealed(data) for (data,) in rows]

    def blocks_under(self, prefix: str, start: float, end: float) -> list[bytes]:
        """Of every series that begins so: those that overlap this span, in time order."""
        query = (
            "SELECT data FROM blocks WHERE series >= ? AND series < ? AND until > ? AND start < ?"
        )
        rows = self._read(
            f"{query} ORDER BY start, series", prefix, f"{prefix}\U0010ffff", start, end
        )
        return [self._unsealed(data) for (data,) in rows]

    def overlapping(self, series: str, start: float, end: float) -> list[bytes]:
        """The blocks that touch this span, in the order in which they were stored."""
        query = "SELECT data FROM blocks WHERE series = ? AND until >= ? AND start <= ? ORDER BY id"
        return [self._unsealed(data) for (data,) in self._read(query, series, start, end)]

    def extents(self, series: str) -> list[Extent]:
        query = "SELECT start, until, length(data) FROM blocks WHERE series = ? ORDER BY start, id"
        return [Extent(*row) for row in self._read(query, series)]

    def keys(self, stream: str) -> list[str]:
        query = "SELECT DISTINCT key FROM messages WHERE stream = ?"
        return [key for (key,) in self._read(query, stream)]

    def requests(self) -> list[tuple[int, str]]:
        return self._read("SELECT id, body FROM requests WHERE answer IS NULL ORDER BY id")

    def cursor(self, consumer: Consumer) -> int | None:
        query = "SELECT position FROM cursors WHERE stream = ? AND consumer = ?"
        return next((position for (position,) in self._read(query, *consumer)), None)

    def last_id(self) -> int:
        return int(self._read("SELECT coalesce(max(id), 0) FROM messages")[0][0])

    def backlog(self, stream: str, position: int) -> int:
        query = "SELECT count(*) FROM messages WHERE stream = ? AND id > ?"
        return int(self._read(query, stream, position)[0][0])

    def volume(self, stream: str, position: int) -> int:
        """The bytes of the backlog."""
        query = "SELECT total(length(payload)) FROM messages WHERE stream = ? AND id > ?"
        return int(self._read(query, stream, position)[0][0])

    def first_time(self, stream: str, key: str) -> float:
        query = "SELECT min(time) FROM messages WHERE stream = ? AND key = ?"
        return inf if (time := self._read(query, stream, key)[0][0]) is None else float(time)

    def after(self, stream: str, position: int, limit: int) -> list[Message]:
        """The next messages, oldest first: fewer than `limit` if they are large."""
        found, size = [], 0
        with self._rows(
            f"{_COLUMNS} AND id > ? ORDER BY id LIMIT ?", stream, position, limit
        ) as rows:
            for row in rows:
                found.append(self._message(*row))
                if (size := size + len(row[3])) > _BATCH_BYTES:
                    break
        return found

    def newest(
        self, stream: str, key: str | None = None, before: int | None = None, limit: int = 100
    ) -> list[Message]:
        query = f"{_COLUMNS} AND id < ?"
        values: list[Any] = [stream, 2**63 - 1 if before is None else before]
        if key is None:
            query += " ORDER BY id DESC"
        else:
            query += " AND key = ? ORDER BY time DESC, id DESC"
            values.append(key)
        return [self._message(*row) for row in self._read(f"{query} LIMIT ?", *values, limit)]

    def between(self, stream: str, key: str, start: float, end: float) -> list[Message]:
        """A key's messages from `start` up to and including the first at or after `end`."""
        found = []
        with self._rows(
            f"{_COLUMNS} AND key = ? AND time >= ? ORDER BY time", stream, key, start
        ) as rows:
            for row in rows:
                found.append(self._message(*row))
                if found[-1].time >= end:
                    break
        return found

    def size(self) -> int:
        """Bytes on disk."""
        paths = (self.path, files.log_of(self.path))
        return sum(path.stat().st_size for path in paths if path.exists())

    def expire(
        self, before: float, positions: Mapping[Consumer, int], but: str = "", only: str = ""
    ) -> Counter[Consumer]:
        """Deletes messages stored before that time. Returns how many each consumer had not read."""
        query = f"SELECT id, stream, stored FROM messages WHERE stream {'=' if only else '!='} ?"
        # One that was stored while the host's clock was ahead must not hold up those after it.
        query += " AND stored <= ? ORDER BY id LIMIT 5000"
        old = []
        with self._rows(query, only or but, _now()) as rows:
            for number, stream, stored in rows:
                if stored >= before:
                    break
                old.append((number, stream))
        return self._delete(old, positions)

    def shrink(
        self, bulk: str, positions: Mapping[Consumer, int], first: str = ""
    ) -> Counter[Consumer]:
        """Deletes the oldest messages until the size cap holds: of `first`, `bulk`, then any."""
        unread: Counter[Consumer] = Counter()
        columns = "SELECT id, stream, length(payload) FROM messages"
        while (excess := self._excess()) > 0:
            query = f"{columns} WHERE stream = ? ORDER BY id LIMIT 1000"
            rows = self._read(query, first) or self._read(query, bulk)
            oldest = []
            for number, stream, size in rows or self._read(f"{columns} ORDER BY id LIMIT 1000"):
                oldest.append((number, stream))
                if (excess := excess - size) < -self.max_size // 100:
                    break
            if not oldest:
                break
            unread += self._delete(oldest, positions)
        if self.size() > self.max_size:
            with files.explained(self.path):
                self._writer.executescript("PRAGMA incremental_vacuum;")
                files.empty_log(self._writer)
        return unread

    def is_overfull(self) -> bool:
        return self._excess() > self.max_size // 10

    def _message(self, number: int, key: str, time: float, payload: bytes) -> Message:
        return Message(number, key, time, self._unsealed(payload))

    def _unsealed(self, sealed: bytes) -> bytes:
        if zlib.crc32(data := sealed[4:]).to_bytes(4) != sealed[:4]:
            raise files.damaged(self.path, "a checksum does not match")
        return data

    def _excess(self) -> int:
        ((used,),) = self._read(
            "SELECT (page_count - freelist_count) * page_size "
            "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        )
        return int(used - 0.8 * self.max_size)

    def _delete(
        self, messages: list[tuple[int, str]], positions: Mapping[Consumer, int]
    ) -> Counter[Consumer]:
        if messages:
            with self._writing() as database:
                database.executemany("DELETE FROM messages WHERE id = ?", [m[:1] for m in messages])
        return Counter(
            consumer
            for consumer, position in positions.items()
            for number, stream in messages
            if stream == consumer[0] and number > position
        )

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with files.explained(self.path), self._writer:
            self._writer.execute("BEGIN IMMEDIATE")
            yield self._writer
        # The commit stands whether or not there is room for this.
        with suppress(files.Unwritable), files.explained(self.path):
            if files.log_of(self.path).stat().st_size > min(self.max_size // 20, _LONGEST_LOG):
                files.empty_log(self._writer)

    @contextmanager
    def _rows(self, query: str, *values: Any) -> Iterator[sqlite3.Cursor]:
        with (
            self._reading,
            files.explained(self.path),
            closing(self._reader.execute(query, values)) as rows,
        ):
            yield rows

    def _read(self, query: str, *values: Any) -> list[Any]:
        with self._rows(query, *values) as rows:
            return rows.fetchall()
