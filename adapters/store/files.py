"""Opening the state directory, and saying plainly what is wrong with it."""

import errno
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

DATABASE = "steamwarden.db"
FORMAT = 1
_APPLICATION = int.from_bytes(b"StWd")
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE state (owner TEXT, part TEXT, data BLOB NOT NULL, PRIMARY KEY (owner, part));
    CREATE TABLE samples (id INTEGER PRIMARY KEY, newest REAL NOT NULL, data BLOB NOT NULL);
    CREATE INDEX samples_by_time ON samples (newest);
    CREATE TABLE messages (
        id INTEGER PRIMARY KEY AUTOINCREMENT, stream TEXT NOT NULL, key TEXT NOT NULL,
        time REAL NOT NULL, stored REAL NOT NULL, payload BLOB NOT NULL
    );
    CREATE INDEX messages_in_order ON messages (stream);
    CREATE INDEX messages_by_key ON messages (stream, key, time);
    CREATE TABLE cursors (
        stream TEXT, consumer TEXT, position INTEGER NOT NULL, PRIMARY KEY (stream, consumer)
    );
    CREATE TABLE requests (id INTEGER PRIMARY KEY AUTOINCREMENT, body TEXT NOT NULL, answer TEXT);
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""


class StoreError(Exception):
    """The message names the file and the remedy."""


class InUse(StoreError):
    """Another process has the directory."""


class Unwritable(StoreError):
    """Nothing was changed, and the same write may work later."""


def damaged(path: Path, detail: object) -> StoreError:
    return StoreError(
        f"{path} is corrupt ({detail}). Restore it from a backup, or move it and its -wal file "
        "away to start afresh; what has reached the sinks stays there."
    )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns the failures of a disk or a file into a StoreError."""
    full = f"the disk is full: cannot write {path}. Free some space, or lower `storage.max_size`."
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise Unwritable(full) from None
        raise StoreError(
            f"cannot use {path.parent} for storage: {error.strerror}. "
            "Set `storage.directory` to a folder that this user may write to."
        ) from None
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise damaged(path, error) from None
        if code == sqlite3.SQLITE_FULL:
            raise Unwritable(full) from None
        if code == sqlite3.SQLITE_IOERR:
            free = shutil.disk_usage(path.parent).free // 10**6
            raise Unwritable(
                f"cannot write {path}: the disk is full, over a quota or failing ({free} MB free)."
            ) from None
        if code == sqlite3.SQLITE_BUSY:
            raise Unwritable(f"cannot write {path}: another program has locked it.") from None
        if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
            raise StoreError(
                f"cannot write {path}: {error}. Check the owner and mode of it and its folder."
            ) from None
        raise


def lock(directory: Path) -> sqlite3.Connection:
    """Held until closed. The system releases it when its process dies, however that happens."""
    path = directory / "lock"
    with explained(path):
        directory.mkdir(parents=True, exist_ok=True, mode=0o750)
        held = sqlite3.connect(path, timeout=1, isolation_level=None, check_same_thread=False)
        try:
            held.execute("PRAGMA journal_mode = OFF")
            held.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            held.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InUse(
                f"another Steamwarden is already running on {directory}. "
                "Stop it, or give this one its own `storage.directory`."
            ) from None
    return held


def connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=5, isolation_level=None, check_same_thread=False)


def prepare(database: sqlite3.Connection, path: Path) -> None:
    """Checks an existing database, or lays out a new one."""
    (application,) = database.execute("PRAGMA application_id").fetchone()
    (version,) = database.execute("PRAGMA user_version").fetchone()
    empty = database.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,)
    if not empty and application != _APPLICATION:
        raise StoreError(f"{path} is not Steamwarden's: set another `storage.directory`.")
    if version > FORMAT:
        raise StoreError(
            f"{path} has format {version}, from a newer Steamwarden; this one reads {FORMAT}. "
            "Install the newer one, or set another `storage.directory`."
        )
    (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise damaged(path, verdict.splitlines()[-1])
    if empty:
        database.execute("PRAGMA auto_vacuum = INCREMENTAL")
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = FULL")  # what is acknowledged must survive a power cut
    if empty:
        database.executescript(_SCHEMA)
