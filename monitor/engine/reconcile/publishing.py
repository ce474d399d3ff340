"""Writes an area's values into the plant's tables, in SI."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from monitor.core.arrays import first_known
from monitor.core.results import Column, Quality, Results, State, Status, Table
from monitor.engine.balances.batching import Batch, IdenticalAreas
from monitor.engine.balances.corrections import Verdict, Verdicts
from monitor.engine.balances.estimates import Estimates, left_out
from monitor.engine.balances.problem import AreaProblem
from monitor.engine.balances.twins import Gaps
from monitor.engine.diagnosis.impossible import impossible
from monitor.engine.reconcile.shared_tags import SharedTags
from monitor.engine.screening.windows import Windows
from monitor.estimation.functions import Array, Mask
from monitor.plant.areas import Area
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH
from rules.signals.health import LEFT_OUT, Signal


def blank_results(plant: Plant, windows: Windows, bad_samples: Any) -> Results:
    def table(columns: tuple[Column, ...], flag: Any = 0) -> Table:
        shape = (len(windows.end), len(columns))
        flags = np.broadcast_to(flag, shape).astype(np.int8)
        return Table(columns, np.full(shape, np.nan), np.full(shape, np.nan), flags)

    status = np.where(np.isnan(windows.measured), Status.BAD, Status.UNCHECKED)
    status[windows.signal == Signal.EXCLUDED] = Status.UNCHECKED
    status[np.isin(windows.signal, (*LEFT_OUT, Signal.NOISY))] = Status.SUSPECT
    return Results(
        windows.start,
        windows.end,
        tuple(plant.equipment),
        windows.state,
        windows.reason,
        table(plant.kpi_columns),
        table(plant.sensor_columns, status),
        windows.measured.copy(),
        table(plant.balance_columns),
        table(plant.variable_columns),
        (),
        windows.spikes,
        bad_samples,
        step_mean=windows.step_mean,
    )


class _Target:
    """Where some of each twin's columns go in a table of the plant's."""

    def __init__(
        self,
        plant: Plant,
        whole: tuple[Column, ...],
        own: Sequence[Sequence[Column | None]],
        units: Sequence[str],
    ) -> None:
        place = plant.positions(whole)
        self._kept = np.array([n for n, column in enumerate(own[0]) if column in place], np.intp)
        kept = [[column for column in twin if column and column in place] for twin in own]
        self._columns = np.array([[place[column] for column in twin] for twin in kept], np.intp)
        self._unit = np.array(
            [units.index(c.equipment) if c.equipment in units else 0 for c in kept[0]], np.intp
        )

    def cells(self, batch: Batch) -> tuple[Any, Any]:
        return batch.window[:, None], self._columns[batch.twin]

    def put(self, whole: Any, batch: Batch, wanted: Mask, values: Any) -> None:
        """Only in the columns of the units that are wanted."""
        cells = self.cells(batch)
        whole[cells] = (
            values if wanted.all() else np.where(wanted[:, self._unit], values, whole[cells])
        )

    def write(
        self, table: Table, batch: Batch, wanted: Mask, value: Array, sigma: Array, flag: Any = None
    ) -> None:
        value, sigma = self.kept(value), self.kept(sigma)
        known = np.where(np.isfinite(value + sigma), 1.0, np.nan)
        self.put(table.value, batch, wanted, value * known)
        self.put(table.uncertainty, batch, wanted, sigma * HALF_WIDTH * known)
        if flag is not None:
            self.put(table.flag, batch, wanted, self.kept(flag))

    def kept(self, values: Any) -> Any:
        return values[:, self._kept]


def _own_columns(plant: Plant, area: Area) -> tuple[list[Column | None], list[Column | None]]:
    """Variables and sensors. Where a large site is cut, a stream's owner publishes it."""
    units = {unit.name for unit in area.equipment}
    variables = [
        Column(v.owner, v.name, v.quantity.unit) if v.owner in units else None
        for v in area.variables
    ]
    pairs = zip(area.tag.tolist(), variables, strict=True)
    return variables, [
        plant.sensor_columns[tag] if tag >= 0 and own and tag not in plant.shared_tags else None
        for tag, own in pairs
    ]


class Publisher:
    def __init__(self, plant: Plant, twins: IdenticalAreas) -> None:
        self._area = area = twins.shape
        units = {unit.name: position for position, unit in enumerate(area.equipment)}
        self._owner = np.array([units.get(v.owner, 0) for v in area.variables], np.intp)
        variables, sensors = zip(*(_own_columns(plant, twin) for twin in twins.areas), strict=True)
        self._kpis = _Target(
            plant, plant.kpi_columns, [a.kpi_columns for a in twins.areas], [*units]
        )
        self._raw = _Target(
            plant, plant.kpi_columns, [a.raw_columns for a in twins.areas], [*units]
        )
        balances = [twin.balance_columns for twin in twins.areas]
        self._balances = _Target(plant, plant.balance_columns, balances, [*units])
        self._variables = _Target(plant, plant.variable_columns, variables, [*units])
        self._sensors = _Target(plant, plant.sensor_columns, sensors, [*units])
        self._shared, self._areas = SharedTags(plant, area), twins.areas
        self._wanted = np.ones((1, len(units)), bool)

    def of(self, wanted: Mask) -> Self:
        """One that writes only these units' results, row by row."""
        some = copy(self)
        some._wanted = wanted
        return some

    def give_reason(self, results: Results, batch: Batch, units: Mask, text: str) -> None:
        rows, which = np.nonzero(units & self._wanted)
        results.reason[batch.window[rows], batch.units[rows, which]] = text

    def restore_reasons(self, results: Results, batch: Batch, units: Mask) -> None:
        """For units whose results are about to be tried again."""
        steady = results.state[batch.window[:, None], batch.units] == State.STEADY
        self.give_reason(results, batch, units & steady, "")
        self.give_reason(results, batch, units & ~steady, "its load is moving")

    def withdraw(self, results: Results, batch: Batch, reason: str) -> None:
        """Takes back what was written before an error."""
        self.give_reason(results, batch, np.ones(batch.units.shape, bool), reason)
        for target, table in (
            (self._kpis, results.kpis),
            (self._variables, results.variables),
            (self._sensors, results.sensors),
        ):
            table.value[target.cells(batch)] = table.uncertainty[target.cells(batch)] = np.nan
        _, cells = self._shared.cells(results, batch, self._wanted)
        results.sensors.value[cells] = results.sensors.uncertainty[cells] = np.nan

    def spans(
        self, results: Results, batch: Batch, mean: Array, length: Array, units: Mask
    ) -> None:
        """These units' results, and the readings beside them, cover so many seconds."""
        rows, which = np.nonzero(units)
        start = results.end[batch.window] - length
        results.span_start[batch.window[rows], batch.units[rows, which]] = start[rows]
        mean = first_known(mean, results.measured[batch.window[:, None], batch.tags])
        self._sensors.put(results.measured, batch, units, self._sensors.kept(mean))
        own, cells = self._shared.cells(results, batch, units)
        results.measured[cells] = mean[own]

    def balances(self, results: Results, batch: Batch, gaps: Gaps) -> None:
        table, failing = results.balances, np.abs(gaps.value) > gaps.half_width
        wholes = table.value, table.uncertainty, table.flag
        for whole, values in zip(wholes, (*gaps, failing), strict=True):
            self._balances.put(whole, batch, self._wanted, self._balances.kept(values))

    def raw_kpis(self, results: Results, batch: Batch, problem: AreaProblem) -> None:
        area, correlation_factor = self._area, self._area.model.correlation_factor

        def sigma_of(slopes: Array, columns: Any) -> Array:
            spread = slopes * problem.raw_sigma[:, None, columns]
            return np.linalg.norm(
                spread if correlation_factor is None else spread @ correlation_factor[columns],
                axis=2,
            )

        wanted = problem.steady[:, area.raw_unit]
        found = area.raw_kpis.propagate(problem.raw, problem.scale, wanted, sigma_of, batch.twin)
        self._raw.write(results.kpis, batch, self._wanted, *found)

    def _sound_units(
        self, results: Results, batch: Batch, problem: AreaProblem, found: Estimates, withheld: Mask
    ) -> Mask:
        area, sound = self._area, problem.steady.copy()

        def refuse(units: Mask, text: str) -> None:
            self.give_reason(results, batch, sound & units, text)
            sound[np.broadcast_to(units, sound.shape)] = False

        refuse(~found.converged[:, None], "no solution of the balances was found")
        refuse(withheld[:, None], "the readings contradict each other beyond repair")
        beyond = impossible(area, found.x, found.sigma, problem.scale)
        beyond &= ~(problem.read & (problem.value < area.low))
        for column in np.flatnonzero(beyond.any(axis=0)):
            for twin in np.unique(batch.twin[beyond[:, column]]):
                own, rows = self._areas[twin], beyond[:, column] & (batch.twin == twin)
                name = own.variables[column].name
                name = name.removeprefix(f"{own.name}.") if len(own.units) == 1 else name
                text = f"the balances need an impossible value of {name}"
                refuse(rows[:, None] & area.unit_uses[:, column], text)
        known, objections = np.where(np.isnan(found.sigma), np.nan, found.x), area.objections
        holding = objections.evaluate(known, batch.twin) > 0
        for unit, (block, span) in enumerate(zip(objections.blocks, objections.rows, strict=True)):
            for text, holds in zip(block.outputs, holding.T[span], strict=True):
                refuse(holds[:, None] & (np.arange(len(area.units)) == unit), text)
        return sound

    def reconciled(
        self,
        results: Results,
        batch: Batch,
        problem: AreaProblem,
        found: Estimates,
        verdicts: Sequence[Verdict],
        withheld: Mask,
    ) -> None:
        area, width = self._area, len(self._area.variables)
        sound = self._sound_units(results, batch, problem, found, withheld)
        suspects = left_out([verdict.suspects for verdict in verdicts], width)
        doubted = left_out([verdict.doubtful for verdict in verdicts], width) @ area.unit_uses.T
        faulty = suspects @ area.unit_uses.T
        unread = (area.is_read & ~problem.read & ~problem.stopped) @ area.unit_uses.T
        quality = np.where(doubted, Quality.UNCERTAIN, (faulty | unread) * Quality.CORRECTED)

        kpi = np.where(sound[:, area.kpi_unit], found.kpi, np.nan)
        self._kpis.write(
            results.kpis, batch, self._wanted, kpi, found.kpi_sigma, quality[:, area.kpi_unit]
        )
        spoilt = (doubted | faulty | ~sound)[:, area.raw_unit] * Quality.UNCERTAIN
        self._raw.put(results.kpis.flag, batch, self._wanted, spoilt)
        self._explain_gaps(results, batch, sound, found)

        reversed_flow = problem.read & (problem.value < area.low)
        x = np.where(reversed_flow, found.x, np.clip(found.x, area.low, area.high))
        x[~(sound @ area.unit_uses) | ((problem.steady & ~sound) @ area.unit_uses)] = np.nan
        self._variables.write(
            results.variables, batch, self._wanted, x, found.sigma, quality[:, self._owner]
        )
        status = results.sensors.flag[batch.window[:, None], batch.tags]
        status[(status == Status.UNCHECKED) & found.checked & ~np.isnan(x)] = Status.OK
        status[suspects & (status != Status.BAD)] = Status.SUSPECT
        self._sensors.write(results.sensors, batch, self._wanted, x, found.sigma, status)
        self._shared.write(results, batch, self._wanted, x, found.sigma, status)

    def _explain_gaps(self, results: Results, batch: Batch, sound: Mask, found: Estimates) -> None:
        area = self._area
        for n, (column, unit) in enumerate(zip(area.kpi_columns, area.kpi_unit, strict=True)):
            if column.name == area.equipment[unit].headline:
                lacking = np.isnan(found.kpi_sigma[:, n, None]) & (
                    np.arange(len(area.units)) == unit
                )
                text = f"the readings that are left do not give its {column.name.replace('_', ' ')}"
                self.give_reason(results, batch, lacking & sound, text)

    def mark_suspects(self, results: Results, area: Area, course: Verdicts) -> None:
        """A meter stays suspect through the windows in which nothing can check it."""
        starts = np.searchsorted(results.end, course.times).tolist()
        ends = [*starts[1:], len(results)]
        for verdict, start, end in zip(course.verdicts, starts, ends, strict=True):
            for tag in area.tag[list(verdict.suspects)]:
                if tag >= 0:
                    flags = results.sensors.flag[start:end, tag]
                    flags[flags != Status.BAD] = Status.SUSPECT
