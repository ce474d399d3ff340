"""A furnace's results by the hour: a table small enough to keep for good."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.core.results import Quality, Results, State, Table
from monitor.core.units import result_unit
from monitor.equipment.roles import Role
from monitor.performance.units.surface import transfer_gain
from monitor.performance.view import Mask
from monitor.physics.gases import REFERENCE_TEMPERATURE
from monitor.plant.model import Plant

HOUR = 3600.0
_SMALL_STEP = 0.01  # in the logarithm of UA, for a slope


class FurnaceHours(NamedTuple):
    """A row for each hour that has windows, or for each step if that is longer.

    After the first four, each column is a mean over `seconds`, in SI. Heat is on LHV.
    """

    end: Array  # of its last window
    off: Array  # seconds in which it is known to have been off
    running: Array  # and the other seconds
    seconds: Array  # of those, with results that can be trusted
    fuel: Array
    heat_input: Array
    output: Array  # the heat that the fluid takes, less what the blowdown carries off
    co2: Array
    casing: Array  # these three are shares of the heat input
    blowdown: Array
    condensation: Array
    flue_capacity: Array  # the stack loss for each kelvin of the stack
    needed_air: Array  # kg for each joule of heat input, with no excess
    excess_air: Array
    stack_temperature: Array
    air_temperature: Array
    inlet_temperature: Array
    fuel_doubt: Array  # the half-width of the fuel, as a share of it
    loss_doubt: Array  # and that of the stack loss, as a share of the heat input
    direct: Array  # the direct efficiency as read; NaN unless there is an indirect one to check
    economizer_ua: Array  # these two are NaN where it is not measured
    economizer_effect: Array  # the kelvin by which the gas cools further, per logarithm of UA
    shares: Array  # of the heat, with a column for each of the unit's fuels

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.end)

    def rows(self, chosen: Any) -> "FurnaceHours":
        return FurnaceHours(*(column[chosen] for column in self))

    def between(self, start: float, end: float) -> "FurnaceHours":
        return self.rows((self.end > start) & (self.end <= end))

    def with_results(self) -> "FurnaceHours":
        return self.rows(self.seconds > 0)

    def mean(self, column: Array) -> Any:
        """Each hour counts by the heat that was fired in it."""
        return np.average(column, axis=0, weights=self.heat_input * self.seconds)


NO_HOURS = FurnaceHours(*np.empty((len(FurnaceHours._fields) - 1, 0)), np.empty((0, 1)))  # type: ignore[call-arg]


def hour_of(end: Any) -> Any:
    """The start of the hour in which a window ends."""
    return (np.ceil(end / HOUR) - 1) * HOUR


def joined(parts: Sequence[FurnaceHours]) -> FurnaceHours:
    """Tables that follow each other in time. Rows of the same hour become one."""
    parts = [NO_HOURS, *parts]
    fuels = max(part.shares.shape[1] for part in parts)  # a dated change may add one
    padded = (
        part._replace(shares=np.pad(part.shares, ((0, 0), (0, fuels - part.shares.shape[1]))))
        for part in parts
    )
    end, off, running, seconds, *means = map(np.concatenate, zip(*padded, strict=True))
    if not len(end):
        return NO_HOURS
    firsts = np.unique(hour_of(end), return_index=True)[1]
    total = np.add.reduceat(seconds, firsts)

    def mean(column: Array) -> Array:
        sums = np.add.reduceat(np.where(seconds > 0, column.T * seconds, 0), firsts, axis=-1)
        return (sums / np.where(total > 0, total, np.nan)).T

    ends = np.maximum.reduceat(end, firsts)
    off, running = np.add.reduceat([off, running], firsts, axis=1)
    return FurnaceHours(ends, off, running, total, *map(mean, means))


def furnaces(plant: Plant) -> list[str]:
    return [name for name, unit in plant.equipment.items() if unit.plays(Role.FURNACE)]


def hours_of(plant: Plant, results: Results) -> dict[str, FurnaceHours]:
    """From published results of one era, for each furnace."""
    if not len(results):
        return {}
    era = plant.at(results.end[-1] - plant.settings.analysis.step).in_service
    reader = _InSI(era, results)
    with np.errstate(all="ignore"):
        return {name: joined([_windows(era, name, reader)]) for name in furnaces(era)}


class _InSI:
    """Reads published results by name. What they do not have is NaN."""

    def __init__(self, plant: Plant, results: Results) -> None:
        self.results = results
        self._kpis = {column[:2]: at for at, column in enumerate(results.kpis.columns)}
        self._variables = {column.name: at for at, column in enumerate(results.variables.columns)}
        self._constants = {n: value for area in plant.areas for n, value in area.constants.items()}

    def _read(self, table: Table, at: int | None, otherwise: float = np.nan) -> Array:
        if at is None:
            return np.full(len(self.results), otherwise)
        return np.asarray(result_unit(table.columns[at].unit).to_si(table.value[:, at]))

    def kpi(self, unit: str, name: str) -> Array:
        return self._read(self.results.kpis, self._kpis.get((unit, name)))

    def variable(self, name: str) -> Array:
        at, constant = self._variables.get(name), self._constants.get(name, np.nan)
        return self._read(self.results.variables, at, constant)

    def half_width(self, unit: str, name: str) -> Array:
        table, at = self.results.kpis, self._kpis[unit, name]
        return table.uncertainty[:, at] * result_unit(table.columns[at].unit).scale

    def is_trusted(self, unit: str) -> Mask:
        return self.results.kpis.flag[:, self._kpis[unit, "efficiency"]] != Quality.UNCERTAIN


def _windows(plant: Plant, name: str, read: _InSI) -> FurnaceHours:
    """A row for each window. Windows overlap, so each stands for one step."""
    unit: Any = plant.equipment[name]
    results, fire, step = read.results, unit.fire, plant.settings.analysis.step
    fuel, heat = read.kpi(name, "fuel_heat"), read.kpi(name, "heat_input")
    blowdown = np.nan_to_num(read.kpi(name, "blowdown_loss"))
    latent = np.nan_to_num(read.kpi(name, "condensation_gain"))
    stack, excess_air = read.variable(fire.stack_temperature), read.kpi(name, "excess_air")
    needed = {
        "fuel": fuel,
        "heat_input": heat,
        "output": (read.kpi(name, "efficiency") - blowdown) * heat,
        "co2": read.kpi(name, "co2"),
        "casing": read.kpi(name, "casing_loss"),
        "blowdown": blowdown,
        "condensation": latent,
        "flue_capacity": (read.kpi(name, "stack_loss") + latent) / (stack - REFERENCE_TEMPERATURE),
        "needed_air": read.variable(fire.air) / (1 + excess_air) / heat,
        "excess_air": excess_air,
        "stack_temperature": stack,
        "air_temperature": read.variable(fire.air_temperature),
        "inlet_temperature": read.variable(unit.inlet_temperature),
        "fuel_doubt": read.half_width(name, "fuel_heat") / fuel,
        "loss_doubt": read.half_width(name, "stack_loss"),
    }
    is_usable = np.isfinite(sum(needed.values())) & (needed["output"] > 0) & (fuel > 0)
    state = results.state[:, results.equipment.index(name)]
    is_usable &= np.isin(state, (State.STEADY, State.TRANSIENT))
    has_both = np.isfinite(read.kpi(name, "unaccounted_loss"))
    ua = effect = read.kpi(name, "economizer_ua")
    if np.isfinite(ua).any():
        ends = [read.variable(variable) for variable in unit.surface_temperatures]
        effect = (ends[0] - ends[1]) * transfer_gain(ends, 1 + _SMALL_STEP) / _SMALL_STEP
    fired = np.nan_to_num([read.variable(feed.flow) * feed.lhv for feed in unit.feeds])
    return FurnaceHours(
        end=results.end,
        off=np.where(state == State.OFF, step, 0.0),
        running=np.where(state == State.OFF, 0.0, step),
        seconds=np.where(is_usable & read.is_trusted(name), step, 0.0),
        direct=np.where(has_both, read.kpi(name, "efficiency_direct"), np.nan),
        economizer_ua=ua,
        economizer_effect=effect,
        shares=np.nan_to_num(fired / fired.sum(axis=0)).T,
        **needed,
    )
