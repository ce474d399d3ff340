"""Holds each window's results against the limits."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from monitor.alarms.limits import build_limits
from monitor.core.arrays import Array
from monitor.core.codec import from_json, to_json
from monitor.core.results import Quality, Results, State, Status
from monitor.plant.model import Plant
from rules.alarms.limits import SPREADS, Debounce, Mask, Usual
from rules.alarms.states import Condition
from rules.text import Prose, joined, say


class LimitTimer(NamedTuple):
    """What is stored of a limit that is crossed, or is about to be."""

    active: bool
    pending: float
    reading: Prose


class LimitWatch:
    def __init__(self, plant: Plant, saved: Mapping[str, bytes]) -> None:
        self._plant = plant
        self.limits = build_limits(plant)
        self.position = {limit.id: row for row, limit in enumerate(self.limits)}
        rules = [limit.rule for limit in self.limits]
        self._side = np.array([rule.side for rule in rules], dtype=float)
        self._fixed = np.array([np.nan if r.limit is None else r.limit for r in rules], dtype=float)
        self._margin = np.array([rule.margin for rule in rules], dtype=float)
        self._share = np.array([rule.share for rule in rules], dtype=float)
        self._deadband = np.array([rule.deadband for rule in rules], dtype=float)
        self._learnt = np.isnan(self._fixed)
        self._debounce = Debounce(
            np.array([rule.delay for rule in rules], dtype=float),
            np.array([limit.off_delay for limit in self.limits], dtype=float),
        )
        self._usual = Usual(len(rules), plant.settings.alarms.learn)
        self._rows: dict[str, list[int]] = {}
        for row, limit in enumerate(self.limits):
            self._rows.setdefault(limit.equipment, []).append(row)
        self._readings: dict[int, str] = {}
        self._threshold = self._fixed
        # What `read` has picked out of the latest batch, with a row for each window.
        self._value: Array = np.empty((0, len(rules)))
        self._doubt, self._load = self._value, self._value
        self._running: Mask = np.empty((0, len(rules)), dtype=bool)
        self._raw: Array = np.empty((0, len(plant.tags)))
        self._kpi_columns, self._kpis = plant.kpi_columns, self._value
        self._restore(saved)

    def read(self, results: Results) -> None:
        """Picks out, for all of a batch's windows, what the limits watch."""
        shape = (len(results), len(self.limits))
        self._value, self._doubt = np.full(shape, np.nan), np.zeros(shape)
        self._load, self._running = np.zeros(shape), np.zeros(shape, dtype=bool)
        self._kpi_columns, self._kpis = results.kpis.columns, results.kpis.value
        # A mean over hours would hide a limit that is crossed now.
        averaged = {
            name: results.starts_of(getattr(results, name)) < results.start[:, None]
            for name in ("sensors", "variables")
        }
        readings = np.where(averaged["sensors"], results.step_mean, results.measured)
        self._raw = np.where(results.sensors.flag == Status.SUSPECT, np.nan, readings)
        loads = {c.equipment: n for n, c in enumerate(results.kpis.columns) if c.name == "load"}
        units = {name: position for position, name in enumerate(results.equipment)}
        # A unit that never rests has only its averaged windows to learn from.
        running = (results.state == State.STEADY) | (results.span_start < results.start[:, None])
        for row, limit in enumerate(self.limits):
            watched = limit.watched
            table = getattr(results, watched.table)
            value, flag = table.value[:, watched.position], table.flag[:, watched.position]
            if watched.table != "sensors":
                # While a balance fails unexplained, the meter's own word is the better one.
                if self._learnt[row] or watched.meters:
                    value = np.where(flag == Quality.UNCERTAIN, np.nan, value)
                doubt = np.nan_to_num(table.uncertainty[:, watched.position])
                self._doubt[:, row] = np.where(np.isnan(value) | (flag == Quality.GOOD), 0, doubt)
            if watched.meters:
                lagging = averaged[watched.table][:, watched.position]
                value, self._doubt[lagging, row] = np.where(lagging, np.nan, value), 0.0
            self._value[:, row] = value
            if limit.equipment in units:
                own = [units[name] for name in watched.serves or [limit.equipment]]
                self._running[:, row] = running[:, own].any(axis=1)
            if limit.rule.by_load and limit.equipment in loads:
                self._load[:, row] = results.kpis.value[:, loads[limit.equipment]]

    def step(
        self,
        window: int,
        seconds: float,
        idle: Collection[str],
        troubled: Collection[str],
        accused: Collection[str],
    ) -> None:
        """`idle` and `troubled` name units that are off or have a finding; `accused` names tags."""
        value, load = self._value[window], self._load[window]
        for row in np.flatnonzero(np.isnan(value)).tolist():
            value[row] = self._measured(window, row, accused)
        for unit in idle:
            for row in self._rows.get(unit, ()):
                limit = self.limits[row]
                if not limit.while_off and all(name in idle for name in limit.watched.serves):
                    value[row] = np.nan
        usual, spread = self._usual.at(load)
        margin = np.maximum(self._margin + self._share * np.abs(usual), SPREADS * spread)
        threshold = np.where(self._learnt, usual + self._side * margin, self._fixed)
        excess = self._side * (value - threshold)
        deadband = np.where(self._learnt, margin / 4, self._deadband)
        self._debounce.step(seconds, excess, deadband, self._doubt[window])
        self._threshold = np.where(np.isnan(threshold), self._threshold, threshold)

        healthy = self._learnt & self._running[window] & ~(excess > 0)
        active = np.flatnonzero(self._debounce.active).tolist()
        for unit in {*troubled, *(self.limits[row].equipment for row in active)}:
            healthy[self._rows.get(unit, [])] = False
        self._usual.learn(seconds, load, value, healthy)

        plant, display = self._plant, self._plant.display
        if active:
            display = display.firing(zip(self._kpi_columns, self._kpis[window], strict=True))
        for row in active:
            if np.isfinite(excess[row]):
                limit = self.limits[row]
                now, edge, normal = (
                    limit.text(plant, display, x[row]) for x in (value, threshold, usual)
                )
                now = joined([now, limit.rebased(plant, display)[1]])
                before = "; usually " + normal if self._learnt[row] else ""
                self._readings[row] = say("It is {}, against a limit of {}{}.", now, edge, before)

    def conditions(self) -> dict[str, Condition]:
        found = {}
        for row in np.flatnonzero(self._debounce.active).tolist():
            limit = self.limits[row]
            rule = limit.rule
            found[limit.id] = Condition(
                rule=limit.name,
                equipment=limit.equipment,
                priority=rule.priority,
                title=f"{limit.equipment}: {rule.title}" if limit.equipment else rule.title,
                cause=joined([self._readings.get(row, ""), rule.cause]),
                consequence=rule.consequence,
                action=rule.action,
            )
        return found

    def start_over(self, name: str) -> None:
        """The limit has to be crossed again, for its whole delay."""
        self._debounce.reset(self.position[name])

    def relearn(self, equipment: str) -> None:
        rows = [row for row in self._rows.get(equipment, ()) if self._learnt[row]]
        self._usual.sums[rows] = 0.0
        self._threshold = self._threshold.copy()
        self._threshold[rows] = np.nan
        for row in rows:
            self._debounce.reset(row)

    def instructive(self) -> Mask:
        """The windows of the batch from which there may still be something to learn."""
        usable = self._learnt & self._running & np.isfinite(self._value)
        return np.asarray((usable & self._usual.is_learning(self._load)).any(axis=1))

    def adopt(self, other: "LimitWatch", units: Collection[str]) -> None:
        """Takes these units' usual values from a watch on the same plant."""
        rows = [row for unit in units for row in self._rows.get(unit, ())]
        self._usual.sums[rows] = other._usual.sums[rows]

    def thresholds(self) -> Array:
        """Each limit as last applied; NaN while it is being learnt."""
        return self._threshold

    def save_timers(self) -> bytes:
        debounce = self._debounce
        timers = {
            self.limits[row].id: LimitTimer(
                bool(debounce.active[row]),
                float(debounce.pending[row]),
                self._readings.get(row, ""),
            )
            for row in np.flatnonzero(debounce.active | (debounce.pending > 0)).tolist()
        }
        return to_json(timers, dict[str, LimitTimer])

    def save_usual(self) -> dict[str, bytes]:
        units = {limit.id: limit.watched.column.unit for limit in self.limits}
        return {"usual_units": to_json(units, dict[str, str])} | {
            f"usual/{self.limits[row].id}": self._usual.sums[row].astype("<f8").tobytes()
            for row in np.flatnonzero(self._learnt).tolist()
        }

    def _restore(self, saved: Mapping[str, bytes]) -> None:
        timers = from_json(dict[str, LimitTimer], saved.get("timers", b"{}"))
        for name, (active, pending, reading) in timers.items():
            if (row := self.position.get(name)) is not None:
                self._debounce.active[row], self._debounce.pending[row] = active, pending
                self._readings[row] = reading
        units = from_json(dict[str, str], saved.get("usual_units", b"{}"))
        for name, row in self.position.items():
            unit = self.limits[row].watched.column.unit  # a tag's may have changed
            if (sums := saved.get(f"usual/{name}")) and units.get(name, unit) == unit:
                self._usual.sums[row] = np.frombuffer(sums, "<f8").reshape(-1, 4)

    def _measured(self, window: int, row: int, accused: Collection[str]) -> float:
        """A transient has no result of its own, and that is when limits are crossed."""
        readings = [
            offset + gain * self._raw[window, position]
            for position, _, gain, offset in self.limits[row].watched.meters
            if self._plant.tags[position].name not in accused
            and np.isfinite(self._raw[window, position])
        ]
        return sum(readings) / len(readings) if readings else np.nan
