"""What the engine returns. Times are seconds since 1970, UTC; uncertainties are 95 % half-widths.

Tables are dense: a row per window and a column per name, with NaN where there is no value.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.core.findings import Finding
from monitor.core.record import Record, join_records


class Label(IntEnum):
    """A small integer in a table, and a lower-case word in a file."""

    @property
    def label(self) -> str:
        return self.name.lower()


class State(Label):
    STEADY = 0
    TRANSIENT = 1
    OFF = 2
    NO_DATA = 3


class Quality(Label):
    GOOD = 0
    CORRECTED = 1  # a meter was left out
    UNCERTAIN = 2  # a balance fails, and the data does not say why


class Status(Label):
    OK = 0
    SUSPECT = 1
    UNCHECKED = 2
    BAD = 3


class Column(NamedTuple):
    equipment: str
    name: str  # of the KPI, tag, balance or variable
    unit: str


@dataclass(frozen=True)
class Table:
    columns: tuple[Column, ...]
    value: Array
    uncertainty: Array
    flag: NDArray[np.int8]

    def index(self, name: str, equipment: str | None = None) -> int:
        for position, column in enumerate(self.columns):
            if column.name == name and equipment in (None, column.equipment):
                return position
        raise KeyError(name)

    def cells(self) -> Iterator[tuple[int, Column, float, float, int]]:
        """Window, column, value, uncertainty and flag of each value, in time order."""
        rows, columns = np.nonzero(np.isfinite(self.value))
        return zip(
            rows.tolist(),
            [self.columns[column] for column in columns.tolist()],
            self.value[rows, columns].tolist(),
            self.uncertainty[rows, columns].tolist(),
            self.flag[rows, columns].tolist(),
            strict=True,
        )


class Failure(NamedTuple):
    """An unexpected error, which cost a unit its results and nothing else."""

    equipment: str
    time: float  # the end of the last window that it cost
    error: str  # one line
    trace: str  # for the log


class Total(NamedTuple):
    """What a unit made, used or passed on in a local day or month. NaN where it is not known."""

    start: float
    end: float
    period: str  # day or month
    equipment: str
    quantity: str
    measured: float
    corrected: float
    uncertainty: float  # of `corrected`
    unit: str
    covered: float  # the share of the period that `corrected` holds
    metered: float  # and that `measured` holds
    substituted: float = np.nan  # an estimate for the time that `corrected` does not cover

    @property
    def key(self) -> str:
        """Later versions carry the same."""
        return f"{self.period}/{self.start:.0f}/{self.equipment}/{self.quantity}"


@dataclass(frozen=True)
class Results:
    start: Array
    end: Array
    equipment: tuple[str, ...]
    state: NDArray[np.int8]  # a State per window and equipment
    reason: NDArray[Any]  # text per window and equipment; empty when all is well
    kpis: Table  # flag: Quality
    sensors: Table  # reconciled, in the tag's unit; flag: Status
    measured: Array  # each tag's screened window mean, in the columns of `sensors`
    balances: Table  # how far the raw readings are from closing; flag: 1 where it fails
    variables: Table  # reconciled, measured or not, in metric units; flag: Quality
    findings: tuple[Finding, ...]  # every change, oldest first
    spikes: NDArray[np.int64]  # per tag, dropped in these windows
    bad_samples: NDArray[np.int64]  # per tag: flagged bad, not a number or out of range
    # Per window and equipment: where the span that its values cover begins. It is the window's
    # own start unless they were averaged through load changes.
    span_start: Array = field(default_factory=lambda: np.empty((0, 0)))
    failures: tuple[Failure, ...] = ()
    # Each tag's mean over time through just the window's last step; NaN where it is unusable.
    step_mean: Array = field(default_factory=lambda: np.empty((0, 0)))
    record: Record | None = None  # of the steps that closed
    totals: tuple[Total, ...] = ()  # those that changed, past ones too; the last version holds

    def __post_init__(self) -> None:
        if self.span_start.shape != self.state.shape:
            starts = np.repeat(self.start[:, None], len(self.equipment), axis=1)
            object.__setattr__(self, "span_start", starts)
        if self.step_mean.shape != self.measured.shape:
            object.__setattr__(self, "step_mean", np.full(self.measured.shape, np.nan))

    def __len__(self) -> int:
        return len(self.end)

    def starts_of(self, table: Table) -> Array:
        """`span_start` in the columns of one of the tables."""
        places = {name: place for place, name in enumerate(self.equipment)}
        starts = np.column_stack([self.span_start, self.start])
        return starts[:, [places.get(column.equipment, -1) for column in table.columns]]


def windows_of(results: Results, rows: slice) -> Results:
    """Some of the windows, whose arrays are shared. What has no row per window is kept whole."""
    taken: dict[str, Any] = {}
    for part in fields(Results):
        value = getattr(results, part.name)
        if isinstance(value, Table):
            arrays = value.value[rows], value.uncertainty[rows], value.flag[rows]
            taken[part.name] = Table(value.columns, *arrays)
        elif isinstance(value, np.ndarray) and part.name not in ("spikes", "bad_samples"):
            taken[part.name] = value[rows]
    return replace(results, **taken)


def join_results(parts: Sequence[Results]) -> Results:
    """Results that follow each other in time, as one."""
    if len(parts) == 1:
        return parts[0]

    def joined(items: Sequence[Any], name: str) -> Any:
        values = [getattr(item, name) for item in items]
        if isinstance(values[0], Table):
            return Table(
                values[0].columns, *(joined(values, n) for n in ("value", "uncertainty", "flag"))
            )
        if name == "record":
            return None if any(value is None for value in values) else join_records(values)
        if name in ("spikes", "bad_samples"):
            return sum(values)
        if name in ("findings", "failures", "totals"):
            return tuple(item for some in values for item in some)
        return values[0] if name == "equipment" else np.concatenate(values)

    return Results(*(joined(parts, part.name) for part in fields(Results)))
