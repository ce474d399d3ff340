"""Asking the process that holds a state directory to do something."""

import time
from contextlib import closing
from pathlib import Path

from adapters.store import files


def ask(directory: Path, body: str, timeout: float) -> str | None:
    """The answer, or None if none came in time. The request is then withdrawn."""
    path = directory / files.DATABASE
    with files.explained(path), closing(files.connect(path)) as database:
        number = database.execute("INSERT INTO requests (body) VALUES (?)", (body,)).lastrowid
        try:
            deadline = time.monotonic() + timeout
            while time.monotonic() < deadline:
                time.sleep(0.1)
                query = "SELECT answer FROM requests WHERE id = ?"
                ((answer,),) = database.execute(query, (number,)).fetchall()
                if answer is not None:
                    return str(answer)
            return None
        finally:
            database.execute("DELETE FROM requests WHERE id = ?", (number,))
