"""Results as the rows and columns of the output tables, whether for files or for DataFrames."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from adapters.history.model import HistoryRecord
from monitor.core.display import Display
from monitor.core.findings import Finding
from monitor.core.results import Label, Quality, Results, State, Status, Table, Total
from monitor.performance.savings.proof import Saving
from monitor.performance.scales import GIGAJOULE, TONNE

HEADERS = {
    "windows": "start end equipment state reason",
    "kpis": "time equipment kpi value uncertainty unit quality start",
    "sensors": "time tag measured reconciled uncertainty unit status start",
    "balances": "time equipment balance imbalance uncertainty unit status",
    "findings": "raised cleared kind equipment tags bias unit message began "
    "bias_uncertainty efficiency_effect ne107 id confirmed mode episodes",
    "totals": "start end equipment quantity measured corrected uncertainty unit covered metered "
    "substituted",
    "savings": "start end name equipment expected actual saved cumulative uncertainty unit "
    "money co2 covered outside",
}
# Columns are only ever added at the end, so this many come after `row` and after `label`.
_AFTER_ROW = {"kpis": 1, "sensors": 1, "findings": 3}
_AFTER_LABEL = {"findings": 2}
UNCERTAINTY_DIGITS = 5
Picks = NDArray[Any] | None


def _labels(kind: type[Label]) -> list[str]:
    return [member.label for member in kind]


class ResultTables(ABC):
    """A subclass says what a column is made of, and where the rows go."""

    def __init__(self, record: HistoryRecord) -> None:
        self._record = record
        self.headers = {
            name: self._with_row(name, header.split(), "row", "label")
            for name, header in HEADERS.items()
        }

    @abstractmethod
    def words(self, choices: Sequence[str], picks: Picks = None) -> Any:
        """`choices`, or one of them for each index in `picks`."""

    @abstractmethod
    def times(self, seconds: ArrayLike, picks: Picks = None) -> Any: ...

    @abstractmethod
    def numbers(self, values: ArrayLike, digits: int = 8) -> Any: ...

    @abstractmethod
    def exact(self, values: NDArray[Any]) -> Any:
        """Whole numbers or truth values."""

    @abstractmethod
    def put(self, name: str, columns: Sequence[Any]) -> None:
        """More rows for one table."""

    def _with_row(self, name: str, columns: Sequence[Any], row: Any, label: Any) -> list[Any]:
        if name in ("totals", "savings"):
            return list(columns)
        first, second = (len(columns) - after.get(name, 0) for after in (_AFTER_ROW, _AFTER_LABEL))
        rows = [] if self._record.timed else [row]
        labels = [label] if self._record.labels else []
        return [*columns[:first], *rows, *columns[first:second], *labels, *columns[second:]]

    def _write(self, name: str, ends: NDArray[Any], rows: NDArray[Any], *columns: Any) -> None:
        record, row, label = self._record, None, None
        if not record.timed:
            row = self.exact(ends[rows].astype(np.int64))
        if record.labels:
            label = self.words(record.labels_of(ends.tolist(), in_turn=name != "findings"), rows)
        self.put(name, self._with_row(name, columns, row, label))

    def write(self, results: Results) -> None:
        self._write_windows(results)
        self._write_table("kpis", results, results.kpis, _labels(Quality))
        self._write_table("balances", results, results.balances, ["holds", "fails"])
        self._write_sensors(results)

    def _starts(self, results: Results, table: Table, cells: tuple[NDArray[Any], ...]) -> Any:
        distinct, picks = np.unique(results.starts_of(table), return_inverse=True)
        return self.times(distinct, picks.reshape(table.value.shape)[cells])

    def _write_windows(self, results: Results) -> None:
        rows, units = np.indices(results.state.shape).reshape(2, -1)
        reasons: dict[str, int] = {}
        picks = [reasons.setdefault(text, len(reasons)) for text in results.reason.ravel().tolist()]
        self._write(
            "windows",
            results.end,
            rows,
            self.times(results.start, rows),
            self.times(results.end, rows),
            self.words(results.equipment, units),
            self.words(_labels(State), results.state.ravel()),
            self.words(list(reasons), np.array(picks, np.intp)),
        )

    def _write_table(self, name: str, results: Results, table: Table, flags: list[str]) -> None:
        rows, columns = cells = np.nonzero(np.isfinite(table.value))
        self._write(
            name,
            results.end,
            rows,
            self.times(results.end, rows),
            self.words([column.equipment for column in table.columns], columns),
            self.words([column.name for column in table.columns], columns),
            self.numbers(table.value[cells]),
            self.numbers(table.uncertainty[cells], UNCERTAINTY_DIGITS),
            self.words([column.unit for column in table.columns], columns),
            self.words(flags, table.flag[cells]),
            *([self._starts(results, table, cells)] if name == "kpis" else []),
        )

    def _write_sensors(self, results: Results) -> None:
        table = results.sensors
        in_service = (results.state != State.NO_DATA).any(axis=1)[:, None]
        rows, columns = cells = np.nonzero(
            np.isfinite(table.value)
            | np.isfinite(results.measured)
            | ((table.flag == Status.BAD) & in_service)
        )
        self._write(
            "sensors",
            results.end,
            rows,
            self.times(results.end, rows),
            self.words([column.name for column in table.columns], columns),
            self.numbers(results.measured[cells]),
            self.numbers(table.value[cells]),
            self.numbers(table.uncertainty[cells], UNCERTAINTY_DIGITS),
            self.words([column.unit for column in table.columns], columns),
            self.words(_labels(Status), table.flag[cells]),
            self._starts(results, table, cells),
        )

    def write_findings(self, findings: Sequence[Finding], display: Display) -> None:
        """Only the message, which is for people, follows `display`."""

        def each(field: str) -> list[Any]:
            return [getattr(finding, field) for finding in findings]

        self._write(
            "findings",
            np.array(each("raised"), float),
            np.arange(len(findings)),
            self.times(each("raised")),
            self.times(each("cleared")),
            self.words(each("kind")),
            self.words(each("equipment")),
            self.words([";".join(tags) for tags in each("tags")]),
            self.numbers(each("bias"), UNCERTAINTY_DIGITS),
            self.words(each("unit")),
            self.words([display.finding(finding).message for finding in findings]),
            self.times(each("began")),
            self.numbers(each("bias_uncertainty"), UNCERTAINTY_DIGITS),
            self.numbers(each("efficiency_effect"), UNCERTAINTY_DIGITS),
            self.words(each("ne107")),
            self.words(each("id")),
            self.exact(np.array(each("confirmed"), bool)),
            self.words([str(mode) for mode in each("mode")]),
            self.exact(np.array(each("episodes"), np.int64)),
        )

    def write_totals(self, totals: Iterable[Total]) -> None:
        days = sorted((total for total in totals if total.period == "day"), key=lambda t: t.start)

        def each(field: str) -> list[Any]:
            return [getattr(total, field) for total in days]

        columns = (
            self.times(each("start")),
            self.times(each("end")),
            self.words(each("equipment")),
            self.words(each("quantity")),
            self.numbers(each("measured")),
            self.numbers(each("corrected")),
            self.numbers(each("uncertainty"), UNCERTAINTY_DIGITS),
            self.words(each("unit")),
            self.numbers(each("covered"), UNCERTAINTY_DIGITS),
            self.numbers(each("metered"), UNCERTAINTY_DIGITS),
            self.numbers(each("substituted")),
        )
        self.put("totals", columns)

    def write_savings(self, savings: Iterable[Saving]) -> None:
        """Only those that the plant file asks for."""
        rows = [(own.measure, day) for own in savings if own.measure.name for day in own.days]

        def each(field: str, size: float = 1.0) -> NDArray[Any]:
            return np.array([getattr(day, field) for _, day in rows], float) / size

        amounts = ("expected", "actual", "saved", "cumulative")
        columns = (
            self.times(each("start")),
            self.times(each("end")),
            self.words([measure.name for measure, _ in rows]),
            self.words([measure.equipment for measure, _ in rows]),
            *(self.numbers(each(field, GIGAJOULE)) for field in amounts),
            self.numbers(each("half_width", GIGAJOULE), UNCERTAINTY_DIGITS),
            self.words(["GJ"] * len(rows)),
            self.numbers(each("money")),
            self.numbers(each("co2", TONNE)),
            self.numbers(each("covered"), UNCERTAINTY_DIGITS),
            self.words([";".join(day.outside) for _, day in rows]),
        )
        self.put("savings", columns)
