"""When each shown value is from, what it covers, and whether it is old.

The API gives a value with all this under `shown`, and `static/value.js` draws it. Neither a route
nor a page decides for itself that a value is current.
"""

import math
import time
from collections.abc import Collection, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

from monitor.alarms.latest import LatestValue, LatestValues
from monitor.alarms.wording import iso
from monitor.core.results import State
from monitor.equipment.roles import Role
from monitor.service.ingest.bindings import bindings_of

_GRACE = 120.0  # seconds beyond two steps without a new window, before every value is old


class Averaging(StrEnum):
    STEP = "step"  # the meters' mean over one step, not reconciled
    WINDOW = "window"  # the result of one window
    MEAN = "mean"  # a result that is averaged through load changes


class Recency(StrEnum):
    CURRENT = "current"
    HELD = "held"  # newer windows have closed, and gave no such value
    OFF = "off"  # its unit is off, so it has no value
    OLD = "old"  # its data has stopped


class Provenance(NamedTuple):
    averaging: Averaging
    start: float
    end: float  # not finite if there is no value to show
    recency: Recency
    basis: str = ""  # LHV or HHV, if the value depends on it
    quality: str | None = None
    missing: Sequence[str] = ()  # the units that a total is short of


def combined(parts: Sequence[Provenance]) -> Provenance:
    """Of a total, which is as old as its oldest part and spans them all."""
    return Provenance(
        max((part.averaging for part in parts), key=list(Averaging).index),
        min(part.start for part in parts),
        min(part.end for part in parts),
        max((part.recency for part in parts), key=list(Recency).index),
    )


def number(value: float | None) -> float | None:
    """JSON has no NaN, and seven digits are more than any meter has."""
    return float(f"{value:.7g}") if value is not None and math.isfinite(value) else None


class Freshness:
    """How current the latest values are at one request. `down` names sources without a link."""

    def __init__(self, latest: LatestValues, down: Collection[str]) -> None:
        self._latest, self._plant, self.down = latest, latest.plant, sorted(down)
        self._analysis = latest.plant.settings.analysis
        self._until = -math.inf if latest.until is None else latest.until
        behind_host = 0.0 if latest.until is None else max(time.time() - latest.until, 0.0)
        # Seconds since the newest window closed. After a restart, only the host's clock can say.
        self.waited = behind_host if latest.arrived is None else time.monotonic() - latest.arrived
        self.overdue = self.waited > 2 * self._analysis.step + _GRACE
        self.age = max(self.waited, behind_host)  # of the newest window
        bindings = bindings_of(self._plant) if down else {}
        self._cut_off = {own.tag for source in down for own in bindings.get(source, ())}

    def is_moving(self, unit: str) -> bool:
        states = (self._latest.state(name)[0] for name in self._with_feeders(unit))
        return any(state in (State.TRANSIENT, State.NO_DATA) for state in states)

    def is_off(self, unit: str) -> bool:
        return self._latest.state(unit)[0] is State.OFF

    def is_old(self, unit: str) -> bool:
        if self.overdue:
            return True
        if unit not in self._plant.equipment:  # a tag on a stream that belongs to no unit
            return self._is_cut_off(unit)
        # Once windows close without a feeder, a header's results no longer rest on its readings.
        with_data = list(filter(self._has_data, self._with_feeders(unit)))
        return unit not in with_data or any(map(self._is_cut_off, with_data))

    def is_site_old(self) -> bool:
        """A unit that has no data is missing from the site's figures, and does not age them."""
        units = list(filter(self._has_data, self._plant.equipment))
        return not units or any(map(self.is_old, units))

    def state(self, unit: str) -> State:
        """For people, who would not call an old unit steady, or a header whose flows move."""
        if self.is_old(unit):
            return State.NO_DATA
        states = [self._latest.state(name)[0] for name in self._with_feeders(unit)]
        return State.TRANSIENT if State.TRANSIENT in states else self._latest.state(unit)[0]

    def of_result(self, cell: LatestValue) -> Provenance:
        unit = cell.column.equipment
        recency = Recency.HELD if cell.held else Recency.CURRENT
        if self.is_old(unit):
            recency = Recency.OLD
        elif self.is_off(unit):
            recency = Recency.OFF
        if self.is_off(unit):  # its last result, which includes the trip, is not shown
            return Provenance(Averaging.WINDOW, math.nan, math.nan, recency)
        if math.isfinite(cell.averaged_from):
            return Provenance(Averaging.MEAN, cell.averaged_from, cell.time, recency)
        return Provenance(Averaging.WINDOW, cell.time - self._analysis.window, cell.time, recency)

    def of_present(self, unit: str) -> Provenance:
        """Of what a unit's meters give over the newest step."""
        return self._newest_step(old=self.is_old(unit))

    def of_reading(self, tag: str) -> Provenance:
        return self._newest_step(old=self.overdue or tag in self._cut_off)

    def shown(
        self, value: float, unit: str, provenance: Provenance, uncertainty: float = math.nan
    ) -> dict[str, Any]:
        """A value as the page draws it."""
        dated = math.isfinite(value) and math.isfinite(provenance.end)
        return provenance._asdict() | {
            "value": number(value) if dated else None,
            "uncertainty": number(uncertainty) if dated else None,
            "unit": unit,
            "start": iso(provenance.start) if dated else None,
            "end": iso(provenance.end) if dated else None,
            "age": round(self.age + self._until - provenance.end) if dated else None,
        }

    def _has_data(self, unit: str) -> bool:
        """The balances may keep a unit running whose own readings have left the windows."""
        latest, tags = self._latest, self._plant.tags
        own = latest.tags_of(unit) if self._cut_off else []
        lost = sum(
            math.isnan(latest.meter(n).measured) for n in own if tags[n].name in self._cut_off
        )
        return latest.state(unit)[0] is not State.NO_DATA and (not own or 2 * lost < len(own))

    def _newest_step(self, old: bool) -> Provenance:
        recency = Recency.OLD if old else Recency.CURRENT
        return Provenance(Averaging.STEP, self._until - self._analysis.step, self._until, recency)

    def _with_feeders(self, unit: str) -> set[str]:
        """Pipework is always steady and may have no meters, so it goes by what feeds it."""
        equipment, units = self._plant.equipment, {unit}
        if equipment[unit].plays(Role.JOINS_STREAMS):
            units |= {stream.partition(".")[0] for stream in equipment[unit].inlets}
        return units & equipment.keys()

    def _is_cut_off(self, unit: str) -> bool:
        """A unit can do without a few tags, such as a laboratory's, but not without half."""
        if not self._cut_off:
            return False
        own = [self._plant.tags[n] for n in self._latest.tags_of(unit)]
        own = own or [tag for tag in self._plant.tags if self._has_data(tag.equipment)]
        return 2 * sum(tag.name in self._cut_off for tag in own) >= len(own)
