"""The cheapest split of load among the running boilers of a group."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.core.wording import listed
from monitor.performance.part import Part
from monitor.performance.point_log import DAY, PointLog
from monitor.performance.pricing import Tariff
from monitor.performance.units.furnace import BoilerPart
from monitor.performance.units.part_load import PartLoad
from monitor.performance.view import Figure, ResultsView
from rules.performance.load_split import CostCurve, cheapest_split

if TYPE_CHECKING:
    from monitor.plant.model import Plant

_EVERY_WINDOW = 1e-3  # as a point log's slot
_NEAR = 0.03  # a load this far outside the range that was seen still counts as known
_TABLE = 200  # loads at which each cost is worked out
_SCHEDULE = 9  # demands
_MOST_SCHEDULED = 12  # boilers


class Share(NamedTuple):
    boiler: str
    now: float
    advised: float
    low: float
    high: float
    note: str = ""  # why it is left as it is


class Advice(NamedTuple):
    """The savings are for a day at this demand. Money is NaN without prices."""

    group: str
    time: float
    verdict: str  # move, reserve, keep or none
    text: str
    shares: tuple[Share, ...] = ()
    fuel: Figure = Figure(0.0, 0.0)
    money: Figure = Figure(np.nan, np.nan)
    co2: Figure = Figure(0.0, 0.0)
    schedule: tuple[tuple[float, ...], ...] = ()  # at other demands: the load of each share


class _Unit(NamedTuple):
    """A boiler whose load may move."""

    curve: PartLoad
    tariff: Tariff
    now: float
    low: float
    high: float


class Group(Part):
    def __init__(self, plant: "Plant", name: str, boilers: Sequence[BoilerPart]) -> None:
        super().__init__(plant, name)
        self.boilers = boilers
        self.point_logs["latest"] = self._latest = PointLog(_EVERY_WINDOW, 1, 1 + len(boilers))

    def basis(self) -> list[Any]:
        return [[boiler.name for boiler in self.boilers]]

    def run(self, view: ResultsView) -> None:
        flows = [view.unless_off(b.name, view.kpi(b.name, "steam_flow")) for b in self.boilers]
        usable = np.all([flow.trusted for flow in flows], axis=0)
        if len(rows := np.flatnonzero(usable)[-1:]):
            self._latest.add(np.array([[view.end[rows[0]], *(f.value[rows[0]] for f in flows)]]))

    def advise(
        self, now: float, curves: Mapping[str, PartLoad], left_out: Collection[str]
    ) -> Advice:
        if not len(points := self._latest.last_day(now)):
            names = [boiler.name for boiler in self.boilers]
            if lacking := [name for name in names if name in left_out]:
                why = f"{listed(lacking)} had no sound results in the last day"
            else:
                why = f"{listed(names)} had no sound results at the same time"
            return Advice(self.name, now, "none", f"{why}, so there is no advice.")
        time, *loads = points[-1].tolist()
        running = [(b, load) for b, load in zip(self.boilers, loads, strict=True) if load > 0]
        reserve = self.plant.settings.performance.reserve
        capacity = sum(boiler.limits[1] for boiler, _ in running)
        held_back = reserve.share + (reserve.flow / capacity if running else 0)
        shares = []
        free: dict[str, _Unit] = {}
        for boiler, load in running:
            unit, note = _as_unit(boiler, load, curves.get(boiler.name), held_back)
            low, high = (unit.low, unit.high) if unit else (load, load)
            shares.append(Share(boiler.name, load, load, low, high, note))
            free |= {boiler.name: unit} if unit else {}
        if len(free) < 2:
            text = "Fewer than two running boilers have a curve that covers their load."
            return Advice(self.name, time, "none", text, tuple(shares))
        heat = np.mean([b.heat_per_steam() for b in self.boilers if b.name in free])
        return _Dispatch(self.plant, free, float(heat)).advise(self.name, time, shares)


def _as_unit(
    boiler: BoilerPart, load: float, curve: PartLoad | None, held_back: float
) -> tuple[_Unit | None, str]:
    tariff = boiler.tariff()
    if curve is None or tariff is None:
        return None, "No curve yet"
    (least, most), (lowest, highest) = curve.seen, boiler.limits
    if not least * (1 - _NEAR) <= load <= most * (1 + _NEAR):
        return None, "Outside the loads that its curve covers"
    low, high = max(least, lowest), min(most, highest * (1 - held_back))
    if low > high:
        return None, "Never seen within its limits and the reserve"
    return _Unit(curve, tariff, load, low, high), ""


class _Dispatch:
    """A kilogram is given the same heat whichever boiler makes it: cooler steam is worth less."""

    def __init__(self, plant: "Plant", units: Mapping[str, _Unit], heat: float) -> None:
        self._names, self._units = list(units), list(units.values())
        self._heat = heat * DAY
        self._prices = np.array([unit.tariff.cost(plant) for unit in self._units])
        self._priced = bool(np.isfinite(self._prices).all())
        self._weights = self._prices if self._priced else np.ones(len(units))
        self._offers = []
        for unit, weight in zip(self._units, self._weights, strict=True):
            loads = np.linspace(unit.low, unit.high, _TABLE)
            self._offers.append(CostCurve(loads, weight * self._fuel(unit, loads)))

    def _fuel(self, unit: _Unit, loads: Array) -> Array:
        """Joules a day."""
        return self._heat * loads / unit.curve.efficiency(loads).value

    def _saving(self, split: Array, weights: Any) -> Figure:
        saved, variance = 0.0, 0.0
        for unit, load, weight in zip(self._units, split, weights, strict=True):
            loads, part_load = np.array([unit.now, load]), unit.curve
            signed = weight * self._fuel(unit, loads) * [1, -1]
            slopes = signed @ part_load.curve.design(part_load.drivers(loads))
            saved += signed.sum()
            # The meters' errors shift a whole curve, so they bear only on the load that moves.
            variance += 4 * slopes @ part_load.curve.covariance @ slopes
            variance += (part_load.half_width * signed.sum()) ** 2
        return Figure(float(saved), float(np.sqrt(variance)))

    def _placed(self, shares: Sequence[Share], split: Array) -> list[float]:
        loads = dict(zip(self._names, split.tolist(), strict=True))
        return [loads.get(share.boiler, share.now) for share in shares]

    def _schedule(self, shares: Sequence[Share]) -> tuple[tuple[float, ...], ...]:
        if len(shares) > _MOST_SCHEDULED:
            return ()
        least, most = np.sum([(unit.low, unit.high) for unit in self._units], axis=0)
        splits = (cheapest_split(self._offers, d) for d in np.linspace(least, most, _SCHEDULE))
        return tuple(tuple(self._placed(shares, split)) for split in splits if split is not None)

    def advise(self, group: str, time: float, shares: Sequence[Share]) -> Advice:
        split = cheapest_split(self._offers, sum(unit.now for unit in self._units))
        if split is None:
            text = "No split meets this demand within the limits, the reserve and the loads seen."
            return Advice(group, time, "none", text, tuple(shares), schedule=self._schedule(shares))
        gain = self._saving(split, self._weights)
        outside = any(
            not unit.low * (1 - _NEAR) <= unit.now <= unit.high * (1 + _NEAR)
            for unit in self._units
        )
        if gain.value > gain.half_width:
            verdict, text = "move", "Moving load as below would save more than its uncertainty."
        elif outside:
            verdict = "reserve"
            text = "A boiler is outside its limits or its reserve. This is the cheapest way back."
        else:
            verdict = "keep"
            text = "Keep the present split: the best one found saves less than its uncertainty."
        advised = self._placed(shares, split)
        return Advice(
            group,
            time,
            verdict,
            text,
            tuple(s._replace(advised=load) for s, load in zip(shares, advised, strict=True)),
            self._saving(split, np.ones(len(split))),
            gain if self._priced else Figure(np.nan, np.nan),
            self._saving(split, [unit.tariff.co2 for unit in self._units]),
            self._schedule(shares),
        )
