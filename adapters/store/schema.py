"""The database's tables, as the steps that lead from each format to the next.

A new database takes every step, so it cannot differ from one that was migrated. A released step is
never edited: add one.
"""

import sqlite3

APPLICATION = int.from_bytes(b"StWd")

MIGRATIONS = (
    f"""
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
    PRAGMA application_id = {APPLICATION};
    """,
    """
    CREATE TABLE blocks (
        id INTEGER PRIMARY KEY, series TEXT NOT NULL, start REAL NOT NULL, until REAL NOT NULL,
        data BLOB NOT NULL
    );
    CREATE INDEX blocks_by_time ON blocks (series, start);
    CREATE TABLE file (needs_log INTEGER NOT NULL);
    INSERT INTO file VALUES (0);
    UPDATE OR IGNORE state SET part = 'manager' WHERE owner = 'response' AND part = 'desk';
    """,
    # Format 3 has the same tables. Its findings, orders and engine's state are written in forms
    # that an earlier release cannot read, and the number alone makes that release refuse the file.
    "SELECT 1;",
)
FORMAT = len(MIGRATIONS)


def format_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def migrate(database: sqlite3.Connection) -> None:
    """In one transaction: if it is cut short, the older release can still open the file."""
    if steps := "".join(MIGRATIONS[format_of(database) :]):
        with database:
            database.executescript(f"BEGIN; {steps} PRAGMA user_version = {FORMAT}; COMMIT;")


def needs_log(database: sqlite3.Connection) -> bool:
    return format_of(database) > 1 and database.execute("SELECT * FROM file").fetchone() == (1,)


def set_needs_log(database: sqlite3.Connection, needed: bool) -> None:
    if format_of(database) > 1:
        database.execute("UPDATE file SET needs_log = ?", (needed,))
