"""One unit's windows as bytes.

They are a layout's key, the length of the reasons, those as JSON, and a packed row for each window.
A layout names the columns, and is stored once for each shape of plant file.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from monitor.core.codec import to_json
from monitor.core.results import Column, Results, Table

TABLES = ("kpis", "sensors", "balances", "variables")
KEY = 16  # bytes
FORMAT = 2


@dataclass(frozen=True)
class ResultLayout:
    equipment: tuple[str, ...]  # none, for the tags of a stream that belongs to no unit
    columns: dict[str, tuple[Column, ...]]
    format: int = 1  # the first stored no number, and has no `span_start` and no `step_mean`

    @cached_property
    def key(self) -> bytes:
        return hashlib.sha256(to_json(self)).hexdigest()[:KEY].encode()

    @cached_property
    def record(self) -> np.dtype[Any]:
        fields: list[Any] = [("start", "<f8"), ("end", "<f8")]
        fields.append(("state", "i1", (len(self.equipment),)))
        fields.append(("measured", "<f8", (len(self.columns["sensors"]),)))
        for table in TABLES:
            shape, number = (len(self.columns[table]),), "<f4" if table == "variables" else "<f8"
            fields += [(table, number, shape), (f"{table}_uncertainty", number, shape)]
            fields.append((f"{table}_flag", "i1", shape))
        if self.format > 1:
            fields.append(("span_start", "<f8", (len(self.equipment),)))
            fields.append(("step_mean", "<f8", (len(self.columns["sensors"]),)))
        return np.dtype(fields)

    def pack(self, results: Results, places: Mapping[str, Any], rows: slice) -> bytes:
        """`places` gives its columns in each table of the results, and in their "equipment"."""
        units, tags = places["equipment"], places["sensors"]
        records = np.empty(len(results.end[rows]), self.record)
        records["start"], records["end"] = results.start[rows], results.end[rows]
        for name in ("state", "span_start"):
            records[name] = getattr(results, name)[rows, units]
        for name in ("measured", "step_mean"):
            records[name] = getattr(results, name)[rows, tags]
        for name in TABLES:
            table = getattr(results, name)
            records[name] = table.value[rows, places[name]]
            records[f"{name}_uncertainty"] = table.uncertainty[rows, places[name]]
            records[f"{name}_flag"] = table.flag[rows, places[name]]
        return _payload(self.key, results.reason[rows, units], records)

    def cut(self, payload: bytes, after: float, until: float) -> tuple[bytes, float] | None:
        """Its windows that end after one time and by the other, and the end of the last."""
        reasons, records = self._rows([payload])
        kept = (records["end"] > after) & (records["end"] <= until)
        if not kept.any():
            return None
        return _payload(payload[:KEY], reasons[kept], records[kept]), float(
            records["end"][kept][-1]
        )

    def _rows(self, payloads: Iterable[bytes]) -> tuple[Any, Any]:
        reasons, packed = [], []
        for payload in payloads:
            body = KEY + 4 + int.from_bytes(payload[KEY : KEY + 4])
            reasons += json.loads(payload[KEY + 4 : body])
            packed.append(payload[body:])
        records = np.frombuffer(b"".join(packed), self.record)
        return np.array(reasons, object).reshape(len(records), len(self.equipment)), records

    def unpack(self, payloads: Iterable[bytes], start: float, end: float) -> Results:
        reasons, records = self._rows(payloads)
        wanted = (records["end"] >= start) & (records["end"] <= end)
        records, none = records[wanted], np.zeros(len(self.columns["sensors"]), np.int64)
        tables: dict[str, Any] = {
            table: Table(
                self.columns[table],
                records[table].astype(float),
                records[f"{table}_uncertainty"].astype(float),
                records[f"{table}_flag"],
            )
            for table in TABLES
        }
        if self.format > 1:
            tables |= {name: records[name] for name in ("span_start", "step_mean")}
        return Results(
            start=records["start"],
            end=records["end"],
            equipment=self.equipment,
            state=records["state"],
            reason=reasons[wanted],
            measured=records["measured"],
            findings=(),
            spikes=none,
            bad_samples=none,
            **tables,
        )


def _payload(key: bytes, reasons: Any, records: Any) -> bytes:
    text = json.dumps(reasons.tolist()).encode()
    return b"".join([key, len(text).to_bytes(4), text, records.tobytes()])
