"""A table as a CSV file that a spreadsheet opens as text and numbers, never as formulas."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import datetime

from fastapi import Response

from adapters.csv_output import defuse
from monitor.core.display import Display


def csv_file(name: str, header: Sequence[str], rows: Iterable[Iterable[object]]) -> Response:
    text = io.StringIO()
    writer = csv.writer(text)
    for row in (header, *rows):
        writer.writerow(defuse(cell) if isinstance(cell, str) else cell for cell in row)
    name = re.sub(r"[^A-Za-z0-9.-]+", "_", name)  # it may hold the name of a unit or a tag
    headers = {"content-disposition": f'attachment; filename="{name}.csv"'}
    # Without the byte-order mark, Excel reads it in the machine's own code page.
    return Response(text.getvalue().encode("utf-8-sig"), media_type="text/csv", headers=headers)


def stamp(display: Display, time: str | None) -> str:
    """An ISO 8601 time, with the offset of the zone that is shown."""
    if not time:
        return ""
    return datetime.fromisoformat(time).astimezone(display.zone).isoformat().replace("+00:00", "Z")
