"""One small record, and the means to write it as historians and spreadsheets would."""

import csv
import io
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl

from adapters.history.history import open_history
from adapters.history.model import ReadOptions, WantedTag

TAGS = ("FT-101", "FT-102", "FT-103")
PLANT = """\
version: 1
site: {name: Mixing tee}
equipment:
  N1: {type: junction, inlets: [a, b], outlets: [c]}
tags:
  FT-101: {measures: a.flow, unit: kg/h, accuracy: 2 %}
  FT-102: {measures: b.flow, unit: kg/h, accuracy: 2 %}
  FT-103: {measures: c.flow, unit: kg/h, accuracy: 2 %}
"""
# Over midnight, and from a day that could be a month to one that cannot.
START = datetime(2026, 3, 12, 21, tzinfo=UTC)


def plant_file(folder, content=PLANT):
    (path := folder / "plant.yaml").write_text(content, "utf-8")
    return path


def record(start=START, rows=300, step=60):
    """Rows of a time and three flows, the third the sum of the others."""
    noise = np.random.default_rng(1).normal(0, 0.002, (rows, 3))
    values = np.round(np.array([1234.0, 56.0, 1290.0]) * (1 + noise), 2).tolist()
    return [(start + timedelta(seconds=step * at), *row) for at, row in enumerate(values)]


def iso(moment):
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"


def serial(moment):
    return moment.timestamp() / 86400 + 25569


def wide(rows, stamp=iso, number=str, header=("time", *TAGS)):
    def cells(value):
        return list(value) if isinstance(value, tuple) else [value]

    return [list(header), *([*cells(stamp(t)), *map(number, values)] for t, *values in rows)]


def long(rows, stamp=iso, by_tag=False):
    body = [[tag, stamp(t), v] for t, *values in rows for tag, v in zip(TAGS, values, strict=True)]
    return [["tag", "time", "value"], *(sorted(body, key=lambda row: row[0]) if by_tag else body)]


def text(table, separator=",", **dialect):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, **{"lineterminator": "\n", **dialect}).writerows(table)
    return out.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    return saved(book)


def saved(book):
    book.save(out := io.BytesIO())
    return out.getvalue()


def write(folder, content):
    """`content` is a table, text or bytes, or a dictionary of those by file name."""
    folder.mkdir(parents=True, exist_ok=True)
    files = content if isinstance(content, dict) else {"export.csv": content}
    for name, data in files.items():
        data = text(data) if isinstance(data, list) else data
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return [folder / name for name in files]


def read(folder, content, tags=TAGS, zone="UTC", **options):
    """Every sample as (tag, time, value), with None for a bad one, and the reader's record."""
    wanted = [WantedTag(tag) if isinstance(tag, str) else tag for tag in tags]
    paths = write(folder, content)
    with open_history(paths, wanted, ReadOptions(**options), site_timezone=zone) as history:
        samples = [
            (int(tag), float(time), None if np.isnan(value) else float(value))
            for span in history.spans
            for tag, time, value in zip(*history.samples(span), strict=True)
        ]
        return sorted(samples, key=lambda sample: sample[:2]), history.record


def samples_of(rows):
    return [(tag, row[0].timestamp(), row[tag + 1]) for tag in range(3) for row in rows]
