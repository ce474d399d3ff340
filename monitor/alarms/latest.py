"""The newest value of everything, for the page and the OPC UA server.

Not every window has results, so each value is held with the time that it is from.
"""

import math
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from adapters.alarm_outputs.base import PublishedValue
from monitor.alarms.checks import Checks
from monitor.core.arrays import Array
from monitor.core.display import Display
from monitor.core.findings import Finding, FindingKind
from monitor.core.results import Column, Quality, Results, State, Status, Table
from monitor.plant.model import Plant

RECENT = 96  # windows of each unit's leading KPI
_DEAD = (FindingKind.SENSOR_STUCK, FindingKind.SENSOR_STALE, FindingKind.SENSOR_BAD)


class LatestValue(NamedTuple):
    column: Column
    value: float  # NaN if there has been none
    uncertainty: float
    flag: int
    time: float
    held: bool  # it is from before the newest window
    averaged_from: float  # the start of its span, if that is longer than a window; else NaN


class LatestMeter(NamedTuple):
    cell: LatestValue  # reconciled
    measured: float  # in the newest window
    compared: float  # as measured in the window that `cell` is from
    status: Status


class _LatestTable:
    """The last finite value of each column."""

    def __init__(self, columns: Iterable[Column]) -> None:
        self.columns = tuple(columns)
        self.position = {column: n for n, column in enumerate(self.columns)}
        self.of_unit: dict[str, list[int]] = {}
        for position, column in enumerate(self.columns):
            self.of_unit.setdefault(column.equipment, []).append(position)
        # Rows: value, uncertainty, flag, what was measured, time, and `averaged_from`.
        self.data = np.full((6, len(self.columns)), np.nan)
        self.data[2], self.data[4] = 0, -np.inf

    def take(self, results: Results, table: Table, measured: Array | None = None) -> None:
        end = results.end
        # Stored results hold one unit's columns, and may be from an earlier plant file.
        to = np.array([self.position.get(column, -1) for column in table.columns], dtype=int)
        finite = np.isfinite(table.value)
        source = np.flatnonzero((to >= 0) & finite.any(axis=0))
        rows = len(end) - 1 - finite[::-1, source].argmax(axis=0)
        newer = end[rows] >= self.data[4, to[source]]
        rows, source = rows[newer], source[newer]
        layers = (table.value, table.uncertainty, table.flag, measured)
        picked = [(table.value if layer is None else layer)[rows, source] for layer in layers]
        starts = results.starts_of(table)[rows, source]
        data = self.data.copy()  # readers on other threads see all of a change or none
        data[:, to[source]] = [
            *picked,
            end[rows],
            np.where(starts < results.start[rows], starts, np.nan),
        ]
        self.data = data

    def cell(self, position: int, until: float | None) -> LatestValue:
        value, uncertainty, flag, _, when, start = self.data[:, position].tolist()
        held = until is not None and -math.inf < when < until
        return LatestValue(self.columns[position], value, uncertainty, int(flag), when, held, start)


class LatestValues:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.memory = RECENT * plant.settings.analysis.step
        self.until: float | None = None
        self.arrived: float | None = None  # when the newest window closed, if since the start
        self.revision = 0
        self._tags = _LatestTable(plant.sensor_columns)
        self._kpis = _LatestTable(plant.kpi_columns)
        self._variables = _LatestTable(plant.variable_columns)
        self._balances = _LatestTable(plant.balance_columns)
        self._variable = {column.name: n for n, column in enumerate(plant.variable_columns)}
        self._states: dict[str, tuple[float, State, str]] = {}
        # By tag: the time, the window's mean, its status, and the mean of its last step.
        self._newest: dict[int, tuple[float, float, int, float]] = {}
        self.checks = Checks(len(plant.tags))
        self._recent: dict[str, dict[float, float]] = {}
        self._unit_kpis: dict[str, tuple[int | None, dict[str, LatestValue]]] = {}
        self.headline = {unit: self._headline(unit) for unit in plant.equipment}

    def take(self, results: Results) -> None:
        """Only the engine's thread calls it. The newer value wins, whatever the order."""
        if len(results):
            self._take(results)
        self.revision += 1

    @property
    def display(self) -> Display:
        """The site's, at the mix of fuels that was last fired."""
        return self.plant.display.firing(zip(self._kpis.columns, self._kpis.data[0], strict=True))

    def state(self, unit: str) -> tuple[State, str]:
        return self._states.get(unit, (0.0, State.NO_DATA, "No window has closed yet."))[1:]

    def kpis(self, unit: str) -> dict[str, LatestValue]:
        """Shared between callers until the next results: it must not be changed."""
        revision = self.revision
        known, cells = self._unit_kpis.get(unit, (None, {}))
        if known != revision:
            cells = {cell.column.name: cell for cell in self._cells(self._kpis, unit)}
            self._unit_kpis[unit] = revision, cells
        return cells

    def balances(self, unit: str) -> list[LatestValue]:
        return self._cells(self._balances, unit)

    def variable(self, name: str) -> LatestValue | None:
        position = self._variable.get(name)
        return None if position is None else self._variables.cell(position, self.until)

    def tags_of(self, unit: str) -> list[int]:
        return self._tags.of_unit.get(unit, [])

    def recent(self, unit: str) -> list[float]:
        return list(self._recent.get(unit, {}).values())

    def meter(self, position: int, findings: Iterable[Finding] = ()) -> LatestMeter:
        """`findings` are the open ones that name it."""
        cell = self._tags.cell(position, self.until)
        measured = self._newest.get(position, (0.0, math.nan))[1]
        compared = float(self._tags.data[3, position])
        return LatestMeter(cell, measured, compared, self.status(position, findings))

    def status(self, position: int, findings: Iterable[Finding] = ()) -> Status:
        if kinds := [finding.kind for finding in findings]:
            return Status.BAD if any(kind in _DEAD for kind in kinds) else Status.SUSPECT
        if all(self.state(unit)[0] is State.OFF for unit in self.plant.tags[position].serves):
            return Status.UNCHECKED
        if position in self._newest and self._newest[position][2] == Status.BAD:
            return Status.BAD
        # Only a finding makes a suspect: one odd window does not.
        return Status.OK if self.checks.holds(position) else Status.UNCHECKED

    def present(self, position: int) -> float:
        """The meter's mean over the newest step."""
        return self._newest[position][3] if position in self._newest else math.nan

    def readings(self, findings: Iterable[Finding]) -> list[PublishedValue]:
        """Every KPI, variable and reconciled tag. A held value is left for the reader to hold."""
        accused = by_tag(findings)
        found = []
        for folder, table in (
            ("KPIs", self._kpis),
            ("Variables", self._variables),
            ("Tags", self._tags),
        ):
            for position, (unit, name, symbol) in enumerate(table.columns):
                cell = table.cell(position, self.until)
                doubtful = cell.flag == Quality.UNCERTAIN
                if table is self._tags:
                    doubtful = any(not finding.certain for finding in accused.get(name, ()))
                    variable = self.variable(self.plant.tags[position].variable)
                    doubtful |= variable is not None and variable.flag == Quality.UNCERTAIN
                value = math.nan if cell.held else cell.value
                path = ("Units", unit, folder, name) if unit else (folder, name)
                found.append(PublishedValue(path, symbol, value, cell.uncertainty, doubtful))
        return found

    def _cells(self, table: _LatestTable, unit: str) -> list[LatestValue]:
        return [table.cell(position, self.until) for position in table.of_unit.get(unit, ())]

    def _headline(self, unit: str) -> list[str]:
        names, equipment = list(self.kpis(unit)), self.plant.equipment[unit]
        if equipment.key_kpis:
            return [name for name in equipment.key_kpis if name in names]
        return sorted(names, key=lambda name: name != equipment.headline)[:4]

    def _take(self, results: Results) -> None:
        end = float(results.end[-1])
        self._take_tags(results)
        self._kpis.take(results, results.kpis)
        self._variables.take(results, results.variables)
        self._balances.take(results, results.balances)
        kpis = {column[:2]: n for n, column in enumerate(results.kpis.columns)}
        times = results.end[-RECENT:].tolist()
        for n, unit in enumerate(results.equipment):
            if end >= self._states.get(unit, (end,))[0]:
                self._states[unit] = end, State(results.state[-1, n]), str(results.reason[-1, n])
            names = self.headline.get(unit)
            if names and (leading := kpis.get((unit, names[0]))) is not None:
                values = results.kpis.value[-RECENT:, leading].tolist()
                merged = self._recent.get(unit, {}) | dict(zip(times, values, strict=True))
                self._recent[unit] = dict(sorted(merged.items())[-RECENT:])
        if self.until is None or end > self.until:
            self.until, self.arrived = end, time.monotonic()

    def _take_tags(self, results: Results) -> None:
        end, sensors = float(results.end[-1]), results.sensors
        self._tags.take(results, sensors, results.measured)
        to = np.array([self._tags.position.get(column, -1) for column in sensors.columns], int)
        own, difference = to >= 0, results.measured - sensors.value
        self.checks.take(to[own], results.end, sensors.flag[:, own], difference[:, own])
        newest = (results.measured[-1], sensors.flag[-1], results.step_mean[-1])
        for position, measured, flag, present in zip(
            to.tolist(), *(row.tolist() for row in newest), strict=True
        ):
            if position >= 0 and end > self._newest.get(position, (-math.inf,))[0]:
                self._newest[position] = end, measured, flag, present


def by_tag(findings: Iterable[Finding]) -> dict[str, list[Finding]]:
    """The findings that accuse each tag."""
    accused: dict[str, list[Finding]] = {}
    for finding in findings:
        if finding.accuses_meter:
            for tag in finding.tags:
                accused.setdefault(tag, []).append(finding)
    return accused
