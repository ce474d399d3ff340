"""State, unconsumed samples, blocks of time and streams of messages, in one SQLite database.

One thread writes, a whole Transaction at a time. Any thread may read.

A damaged block, message or batch of samples is left out of every read. The next commit deletes it,
and leaves a mark of the loss. Only damaged state is an error.
"""

import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from adapters.store import files
from adapters.store.values import COLUMNS, LOST, StoredValue, damaged_values, seal, unseal

Consumer = tuple[str, str]  # a stream, and who reads it
_BATCH_BYTES = 500_000
_LAST_LETTER = "\U0010ffff"  # after a prefix, it sorts behind every name that begins so
_LONGEST_LOG = 8 * 10**6  # bytes; less under a small `max_size`, since the log counts towards it
_MESSAGES = f"SELECT key, {COLUMNS['messages']} FROM messages WHERE stream = ?"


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


class Loss(NamedTuple):
    """A damaged value: its series or stream, the time that it covered, and when it was found."""

    series: str
    start: float
    end: float
    found: float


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
            *(stream, key, time, _now(), seal(payload)),
        )

    def replace(self, stream: str, payload: bytes, time: float, key: str) -> None:
        """Appends a message in place of those with its key."""
        self._add("DELETE FROM messages WHERE stream = ? AND key = ?", stream, key)
        self.append(stream, payload, time, key)

    def save(self, owner: str, parts: Mapping[str, bytes]) -> None:
        """`parts` becomes all of the owner's state."""
        self.parts[owner] = dict(parts)

    def add_samples(self, packed: bytes, newest: float) -> None:
        self._add("INSERT INTO samples (newest, data) VALUES (?, ?)", newest, seal(packed))

    def forget_samples(self, before: float = inf) -> None:
        self._add("DELETE FROM samples WHERE newest < ?", before)

    def rewrite(self, message: int, payload: bytes) -> None:
        self._add("UPDATE messages SET payload = ? WHERE id = ?", seal(payload), message)

    def remove(self, message: int) -> None:
        self._add("DELETE FROM messages WHERE id = ?", message)

    def remove_through(self, stream: str, position: int) -> None:
        self._add("DELETE FROM messages WHERE stream = ? AND id <= ?", stream, position)

    def put_block(self, series: str, start: float, end: float, data: bytes) -> None:
        self._add("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?)", series, start, end, seal(data))

    def drop_blocks(self, series: str, start: float = -inf, end: float = inf) -> None:
        """Those that start at or after `start`, and before `end`."""
        query = "DELETE FROM blocks WHERE series = ? AND start >= ? AND start < ?"
        self._add(query, series, start, end)

    def move_cursor(self, consumer: Consumer, position: int) -> None:
        self._add("REPLACE INTO cursors VALUES (?, ?, ?)", *consumer, position)

    def answer(self, request: int, text: str) -> None:
        self._add("UPDATE requests SET answer = ? WHERE id = ?", text, request)

    def give_up(self, value: StoredValue) -> None:
        """Its id may have gone to another value since it was read, so its bytes must match too."""
        column = "payload" if value.table == "messages" else "data"
        query = f"DELETE FROM {value.table} WHERE id = ? AND CAST({column} AS BLOB) = ?"
        self._add(query, value.id, value.sealed)
        series = LOST + value.series.removeprefix(LOST)
        self.put_block(series, value.start, value.end, repr(_now()).encode())

    def _add(self, statement: str, *values: Any) -> None:
        self.statements.append((statement, values))


def _now() -> float:
    return time.time()


class Store:
    def __init__(self, directory: Path, max_size: int = 10**9) -> None:
        self.directory, self.max_size = directory, max_size
        self.path = directory / files.DATABASE
        self._parts: dict[str, Mapping[str, bytes]] = {}
        self._reading = threading.Lock()
        self._damaged: set[StoredValue] = set()  # until the next commit
        with ExitStack() as stack, files.explained(self.path):
            stack.enter_context(closing(files.lock(directory)))
            self.is_new = files.create_if_missing(self.path)
            self._writer = stack.enter_context(closing(files.connect(self.path)))
            files.prepare(self._writer, self.path)
            self._reader = stack.enter_context(closing(files.connect(self.path)))
            self._damaged.update(damaged_values(self._reader))
            self.commit(Transaction())
            self._open = stack.pop_all()

    def close(self) -> None:
        with self._reading:
            self._open.close()

    def commit(self, transaction: Transaction) -> None:
        damaged, repair = self._damaged.copy(), Transaction()
        for value in damaged:
            repair.give_up(value)
        statements = repair.statements + transaction.statements
        for owner, parts in transaction.parts.items():
            old = self.state(owner)
            statements += [
                ("DELETE FROM state WHERE owner = ? AND part = ?", (owner, part))
                for part in old.keys() - parts.keys()
            ]
            statements += [
                ("REPLACE INTO state VALUES (?, ?, ?)", (owner, part, seal(data)))
                for part, data in parts.items()
                if old.get(part) != data
            ]
        if statements:
            with self._writing() as database:
                for statement, values in statements:
                    database.execute(statement, values)
        self._parts.update(transaction.parts)
        self._damaged -= damaged

    def state(self, owner: str) -> Mapping[str, bytes]:
        if owner not in self._parts:
            query = "SELECT part, CAST(data AS BLOB) FROM state WHERE owner = ?"
            parts = {}
            for part, sealed in self._read(query, owner):
                if (data := unseal(sealed)) is None:
                    raise files.damaged(self.path, "a checksum does not match")
                parts[part] = data
            self._parts.setdefault(owner, parts)
        return self._parts[owner]

    def samples(self, before: float = inf) -> bytes:
        """The batches that `forget_samples` would delete."""
        return b"".join(self._values("samples", "newest < ? ORDER BY id", before))

    def blocks(self, series: str, start: float = -inf, end: float = inf) -> list[bytes]:
        """Those that start at or after `start`, and before `end`, in time order."""
        where = "series = ? AND start >= ? AND start < ? ORDER BY start, id"
        return self._values("blocks", where, series, start, end)

    def blocks_under(self, prefix: str, start: float, end: float) -> list[bytes]:
        """Of every series that begins so: those that overlap this span, in time order."""
        where = "series >= ? AND series < ? AND until > ? AND start < ? ORDER BY start, series"
        return self._values("blocks", where, prefix, prefix + _LAST_LETTER, start, end)

    def overlapping(self, series: str, start: float, end: float) -> list[bytes]:
        """The blocks that touch this span, in the order in which they were stored."""
        where = "series = ? AND until >= ? AND start <= ? ORDER BY id"
        return self._values("blocks", where, series, start, end)

    def losses(self) -> list[Loss]:
        """Oldest first, with those that have been found since the last commit."""
        losses = [Loss(v.series, v.start, v.end, _now()) for v in self._damaged.copy()]
        query = f"SELECT {COLUMNS['blocks']} FROM blocks WHERE series >= ? AND series < ?"
        for mark in map(StoredValue._make, self._read(query, LOST, LOST + _LAST_LETTER)):
            if found := self._checked(mark):
                series = mark.series.removeprefix(LOST)
                losses.append(Loss(series, mark.start, mark.end, float(found)))
        return sorted(losses, key=lambda loss: loss.start)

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
            f"{_MESSAGES} AND id > ? ORDER BY id LIMIT ?", stream, position, limit
        ) as rows:
            for message in self._messages(rows):
                found.append(message)
                if (size := size + len(message.payload)) > _BATCH_BYTES:
                    break
        return found

    def newest(
        self, stream: str, key: str | None = None, before: int | None = None, limit: int = 100
    ) -> list[Message]:
        query = f"{_MESSAGES} AND id < ?"
        values: list[Any] = [stream, 2**63 - 1 if before is None else before]
        if key is None:
            query += " ORDER BY id DESC"
        else:
            query += " AND key = ? ORDER BY time DESC, id DESC"
            values.append(key)
        return list(self._messages(self._read(f"{query} LIMIT ?", *values, limit)))

    def between(self, stream: str, key: str, start: float, end: float) -> list[Message]:
        """A key's messages from `start` up to and including the first at or after `end`."""
        found = []
        with self._rows(
            f"{_MESSAGES} AND key = ? AND time >= ? ORDER BY time", stream, key, start
        ) as rows:
            for message in self._messages(rows):
                found.append(message)
                if message.time >= end:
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

    def _messages(self, rows: Iterable[Any]) -> Iterator[Message]:
        for key, *columns in rows:
            if (payload := self._checked(value := StoredValue(*columns))) is not None:
                yield Message(value.id, key, value.start, payload)

    def _values(self, table: str, where: str, *values: Any) -> list[bytes]:
        rows = self._read(f"SELECT {COLUMNS[table]} FROM {table} WHERE {where}", *values)
        return [data for row in rows if (data := self._checked(StoredValue(*row))) is not None]

    def _checked(self, value: StoredValue) -> bytes | None:
        if (data := unseal(value.sealed)) is None:
            self._damaged.add(value)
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
