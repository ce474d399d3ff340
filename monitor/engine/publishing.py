"""Writes an area's values into the plant's tables, in the units that people read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.engine.diagnosis import Shown, Verdict
from monitor.engine.estimates import Estimates, left_out
from monitor.engine.posing import Posed
from monitor.engine.results import Column, Quality, Results, Status, Table
from monitor.engine.windows import Windows
from monitor.estimation.functions import Array, Mask
from monitor.plant.areas import Area
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH
from monitor.plant.units import parse_unit
from rules.rhythm import Signal

_IMPOSSIBLE = 3.0  # sigmas beyond its range at which a solved value is refused


def blank_results(plant: Plant, windows: Windows, bad_samples: Any) -> Results:
    def table(columns: tuple[Column, ...], flag: Any = 0) -> Table:
        shape = (len(windows.end), len(columns))
        flags = np.broadcast_to(flag, shape).astype(np.int8)
        return Table(columns, np.full(shape, np.nan), np.full(shape, np.nan), flags)

    status = np.where(np.isnan(windows.measured), Status.BAD, Status.UNCHECKED)
    status[np.isin(windows.signal, (Signal.STUCK, Signal.NOISY))] = Status.SUSPECT
    return Results(
        windows.start,
        windows.end,
        tuple(plant.equipment),
        windows.state,
        windows.reason,
        table(plant.kpi_columns),
        table(plant.sensor_columns, status),
        windows.measured,
        table(plant.balance_columns),
        table(plant.variable_columns),
        (),
        windows.spikes,
        bad_samples,
    )


class _Target:
    """Where some of an area's columns go in a table of the plant's."""

    def __init__(
        self, plant: Plant, whole: tuple[Column, ...], own: Sequence[Column | None]
    ) -> None:
        place = plant.positions(whole)
        self.kept = np.array([n for n, column in enumerate(own) if column in place], np.intp)
        columns = [own[n] for n in self.kept]
        self.columns = np.array([place[column] for column in columns if column], np.intp)
        site = plant.settings.site.conventions
        units = [parse_unit(column.unit, site) for column in columns if column]
        self.scale, self.offset = np.array([(u.scale, u.offset) for u in units]).reshape(-1, 2).T

    def write(self, table: Table, rows: Any, value: Array, sigma: Array, flag: Any = None) -> None:
        cells = np.ix_(rows, self.columns)
        known = np.isfinite(value + sigma)[:, self.kept]
        table.value[cells] = np.where(
            known, (value[:, self.kept] - self.offset) / self.scale, np.nan
        )
        table.uncertainty[cells] = np.where(
            known, sigma[:, self.kept] * HALF_WIDTH / self.scale, np.nan
        )
        if flag is not None:
            table.flag[cells] = flag[:, self.kept]


class Publisher:
    def __init__(self, plant: Plant, area: Area) -> None:
        self._area = area
        units = {unit.name: position for position, unit in enumerate(area.equipment)}
        # Where a large site is cut, a stream is published by the area of its owner.
        self._owner = np.array(
            [units.get(variable.owner, 0) for variable in area.variables], np.intp
        )
        variables = [
            Column(v.owner, v.name, v.quantity.unit) if v.owner in units else None
            for v in area.variables
        ]
        sensors = [
            plant.sensor_columns[tag] if tag >= 0 and column else None
            for tag, column in zip(area.tag.tolist(), variables, strict=True)
        ]
        self._kpis = _Target(plant, plant.kpi_columns, area.kpi_columns)
        self._raw = _Target(plant, plant.kpi_columns, area.raw_columns)
        self._balances = _Target(plant, plant.balance_columns, area.balance_columns)
        self._variables = _Target(plant, plant.variable_columns, variables)
        self._sensors = _Target(plant, plant.sensor_columns, sensors)
        self._divided = [
            area.balance_columns.index(Column(unit.name, name, unit.unit_of(name)))
            for unit, block in zip(area.equipment, area.divisors.blocks, strict=True)
            for name in block.outputs
        ]

    def give_reason(self, results: Results, rows: Any, units: Mask, text: str) -> None:
        if units.any():
            windows, which = np.nonzero(units)
            results.reason[rows[windows], self._area.units[which]] = text

    def balances(
        self, results: Results, rows: Any, posed: Posed, value: Array, sigma: Array
    ) -> Shown:
        if self._divided:
            divisor = self._area.divisors.evaluate(posed.problem.value)
            divisor[~(divisor > 0)] = np.nan
            value[:, self._divided] /= divisor
            sigma[:, self._divided] /= divisor
        self._balances.write(
            results.balances, rows, value, sigma, np.abs(value) > HALF_WIDTH * sigma
        )
        cells = np.ix_(rows, self._balances.columns)
        return Shown(results.balances.value[cells], results.balances.uncertainty[cells])

    def raw_kpis(self, results: Results, rows: Any, posed: Posed) -> None:
        area = self._area
        wanted = posed.steady[:, area.raw_unit]
        value, slopes = area.raw_kpis.differentiate(posed.raw, posed.problem.scale, wanted)
        with np.errstate(all="ignore"):
            slopes *= posed.raw_sigma[:, None, :]
            slopes = slopes if area.model.mixing is None else slopes @ area.model.mixing
            sigma = np.sqrt(np.einsum("wkn,wkn->wk", slopes, slopes))
        self._raw.write(results.kpis, rows, np.where(wanted, value, np.nan), sigma)

    def _sound_units(
        self, results: Results, rows: Any, posed: Posed, found: Estimates, withheld: Mask
    ) -> Mask:
        area, sound = self._area, posed.steady.copy()

        def refuse(units: Mask, text: str) -> None:
            self.give_reason(results, rows, sound & units, text)
            sound[np.broadcast_to(units, sound.shape)] = False

        refuse(~found.converged[:, None], "no solution of the balances was found")
        refuse(withheld[:, None], "the readings contradict each other beyond repair")
        margin = _IMPOSSIBLE * found.sigma + 1e-9 * posed.problem.scale
        impossible = (found.x < area.low - margin) | (found.x > area.high + margin)
        impossible &= ~(posed.read & (posed.problem.value < area.low)) & (found.sigma > 0)
        for column in np.flatnonzero(impossible.any(axis=0)):
            text = f"the balances need an impossible value of {area.variables[column].name}"
            refuse(impossible[:, column, None] & area.unit_uses[:, column], text)
        known = np.where(np.isnan(found.sigma), np.nan, found.x)
        for position, columns in enumerate(area.objections.columns):
            for text, holds in area.objections.call(position, known.T[columns]).items():
                refuse(np.reshape(holds, (-1, 1)) & (np.arange(len(area.units)) == position), text)
        return sound

    def reconciled(
        self,
        results: Results,
        rows: Any,
        posed: Posed,
        found: Estimates,
        verdicts: Sequence[Verdict],
        withheld: Mask,
    ) -> None:
        area, width = self._area, len(self._area.variables)
        sound = self._sound_units(results, rows, posed, found, withheld)
        suspects = left_out([verdict.suspects for verdict in verdicts], width)
        doubted = left_out([verdict.doubtful for verdict in verdicts], width) @ area.unit_uses.T
        faulty = suspects @ area.unit_uses.T
        unread = (area.is_read & ~posed.read & ~posed.stopped) @ area.unit_uses.T
        quality = np.where(doubted, Quality.UNCERTAIN, (faulty | unread) * Quality.CORRECTED)

        kpi = np.where(sound[:, area.kpi_unit], found.kpi, np.nan)
        self._kpis.write(results.kpis, rows, kpi, found.kpi_sigma, quality[:, area.kpi_unit])
        spoilt = (doubted | faulty | ~sound)[:, area.raw_unit] * Quality.UNCERTAIN
        results.kpis.flag[np.ix_(rows, self._raw.columns)] = spoilt
        self._explain_gaps(results, rows, sound, found)

        reversed_flow = posed.read & (posed.problem.value < area.low)
        x = np.where(reversed_flow, found.x, np.clip(found.x, area.low, area.high))
        x[~(sound @ area.unit_uses) | ((posed.steady & ~sound) @ area.unit_uses)] = np.nan
        self._variables.write(results.variables, rows, x, found.sigma, quality[:, self._owner])
        status = results.sensors.flag[np.ix_(rows, area.tag)]
        status[(status == Status.UNCHECKED) & found.checked & ~np.isnan(x)] = Status.OK
        status[suspects & (status != Status.BAD)] = Status.SUSPECT
        self._sensors.write(results.sensors, rows, x, found.sigma, status)

    def _explain_gaps(self, results: Results, rows: Any, sound: Mask, found: Estimates) -> None:
        area = self._area
        for n, (column, unit) in enumerate(zip(area.kpi_columns, area.kpi_unit, strict=True)):
            if column.name == area.equipment[unit].headline:
                lacking = np.isnan(found.kpi_sigma[:, n, None]) & (
                    np.arange(len(area.units)) == unit
                )
                text = f"the readings that are left do not give its {column.name.replace('_', ' ')}"
                self.give_reason(results, rows, lacking & sound, text)

    def mark_suspects(self, results: Results, verdicts: list[tuple[int, Verdict]]) -> None:
        """A meter stays suspect through the windows in which nothing can check it."""
        ends = [row for row, _ in verdicts[1:]] + [len(results)]
        for (start, verdict), end in zip(verdicts, ends, strict=True):
            for tag in self._area.tag[list(verdict.suspects)]:
                if tag >= 0:
                    flags = results.sensors.flag[start:end, tag]
                    flags[flags != Status.BAD] = Status.SUSPECT
