"""The state as one file, and back."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from adapters.store import files, schema, values
from adapters.store.files import StoreError

RESTORED = "restored"  # the owner of a mark in the state, which the service removes at its start
BOOKS = "books"  # begins the owners of closed months, which only ever gain parts


def back_up(directory: Path, target: Path, as_it_is: bool = False) -> None:
    """As of one commit, while the service goes on. An earlier `target` stays until it is done.

    Unless it is wanted `as_it_is`, a state with damaged blocks, messages or samples is refused.
    """
    source = directory / files.DATABASE
    if not source.exists():
        raise StoreError(f"there is nothing to back up: {source} does not exist.")
    if target.resolve().parent == directory.resolve():
        raise StoreError(f"{target} is in the state folder: give a file somewhere else.")
    if target.exists() and not _is_database(target):
        raise StoreError(f"{target} exists and is not a backup: give another file's name.")
    with _copy(source, target) as draft:
        if not as_it_is:
            _check_values(draft, source, target)
        draft.replace(target)


def restore(source: Path, directory: Path, standby: bool = False) -> Path | None:
    """Returns where the state that was there has been put, if there was any."""
    if not _is_database(source):
        raise StoreError(f"{source} is not a backup: give a file that `steamwarden backup` wrote.")
    path, aside = directory / files.DATABASE, None
    with closing(files.lock(directory)), _copy(source, path) as draft, files.explained(path):
        with closing(files.connect(draft)) as database:
            if standby:  # two clients with one name would throw each other off the broker
                database.execute("DELETE FROM state WHERE owner = 'service' AND part = 'instance'")
            else:  # four zero bytes are an empty value with its checksum
                database.execute("REPLACE INTO state VALUES (?, '', zeroblob(4))", (RESTORED,))
                _keep_books(path, database)
        for old in sorted(directory.glob(f"{files.DATABASE}*")):
            aside = aside or Path(tempfile.mkdtemp(prefix="replaced-", dir=directory))
            old.replace(aside / old.name)
        draft.replace(path)
    return aside


def _keep_books(replaced: Path, draft: sqlite3.Connection) -> None:
    """What the same service has closed since the backup stays closed, if it can still be read."""
    books = f"SELECT owner, part, data FROM state WHERE owner LIKE '{BOOKS}%'"
    instance = "SELECT data FROM state WHERE owner = 'service' AND part = 'instance'"
    try:
        with closing(_opened(replaced)) as old:
            rows = old.execute(books).fetchall()
            is_same = old.execute(instance).fetchall() == draft.execute(instance).fetchall()
    except sqlite3.Error:
        return
    has_more = {row[:2] for row in rows} > {row[:2] for row in draft.execute(books)}
    if is_same and has_more and all(values.unseal(data) is not None for *_, data in rows):
        draft.executemany("REPLACE INTO state VALUES (?, ?, ?)", rows)


def _opened(source: Path) -> sqlite3.Connection:
    # Without a log the file is whole, and reading it must not leave an empty one beside it.
    mode = "ro" if files.log_of(source).exists() or not os.access(source, os.W_OK) else "rw"
    return sqlite3.connect(f"{source.resolve().as_uri()}?mode={mode}", uri=True)


def _check_values(draft: Path, source: Path, target: Path) -> None:
    with files.explained(source), closing(files.connect(draft)) as database:
        if damaged := sorted({value.series for value in values.damaged_values(database)}):
            raise StoreError(
                f"{source} is corrupt (a checksum does not match in: {', '.join(damaged)}), so "
                f"{target} was not written. Restore the last backup, or restart the service, "
                "which gives up just the damaged values."
            )
    lost = _spans(draft, values.LOST + values.RECORD) - _spans(target, values.LOST + values.RECORD)
    held = _spans(target, values.RECORD)
    if any(start < until and since < end for start, end in lost for since, until in held):
        raise StoreError(
            f"{target} holds readings that {source} has since lost to damage, so it was not "
            "replaced. Restore it, or keep it under another name and back up again."
        )


def _spans(backup: Path, series: str) -> set[tuple[float, float]]:
    """Of its blocks. A file that is missing, unreadable or of format 1 has none."""
    address = f"{backup.resolve().as_uri()}?immutable=1&mode=ro"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            query = "SELECT start, until FROM blocks WHERE series = ?"
            return set(database.execute(query, (series,)))
    except sqlite3.Error:
        return set()


def _is_database(path: Path) -> bool:
    """An empty file counts, as it does for SQLite."""
    try:
        with path.open("rb") as file:
            return file.read(16) in (b"SQLite format 3\0", b"")
    except OSError:
        return False


@contextmanager
def _copy(source: Path, target: Path) -> Iterator[Path]:
    """A checked copy that needs no log, under a passing name beside `target`."""
    try:
        handle, name = tempfile.mkstemp(prefix=".copying-", dir=target.parent)
    except OSError as error:
        raise StoreError(f"cannot write {target}: {error.strerror}.") from None
    draft = Path(name)
    try:
        with (
            files.explained(source),
            closing(_opened(source)) as old,
            closing(files.connect(draft)) as new,
        ):
            old.execute("SELECT count(*) FROM sqlite_master")
            with files.explained(target):
                old.backup(new)
                new.execute("PRAGMA journal_mode = DELETE")
            files.check(new, source)
            if values.has_damaged_state(new):
                raise files.damaged(source, "a checksum does not match")
            schema.set_needs_log(new, False)
            new.execute("DELETE FROM requests")
        os.fsync(handle)
        yield draft
    finally:
        os.close(handle)
        draft.unlink(missing_ok=True)
