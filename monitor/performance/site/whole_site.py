"""The site as a whole: its totals, its cascade, and the steam that it lets down or vents."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.core.arrays import Array
from monitor.core.results import Column
from monitor.core.wording import size
from monitor.equipment.roles import Role
from monitor.performance.network import Network, raises_steam_from_fuel
from monitor.performance.part import Part
from monitor.performance.point_log import PointLog
from monitor.performance.pricing import Loss, Tariff, fuel_loss, power_loss
from monitor.performance.scales import TONNE_AN_HOUR
from monitor.performance.site.cascade import Cascade, Key, Read
from monitor.performance.site.efficiency import SiteEfficiency
from monitor.performance.site.energy_flows import flow_keys
from monitor.performance.track import slot_of
from monitor.performance.units.machines import Willans
from monitor.performance.view import Figure, FigureSeries, ResultsView, total

if TYPE_CHECKING:
    from monitor.plant.model import Plant

_SETTLED = 0.9  # of the units, for a window to stand for the site
_UNKNOWN_TURBINE = 0.15  # the half-width of an assumed isentropic efficiency
_SMALLEST_LOSS = 1e3  # W


class SitePart(Part):
    def __init__(self, plant: "Plant", network: Network, alone: bool) -> None:
        name = "site"
        while name in plant.equipment:
            name += "_total"
        super().__init__(plant, name)
        self._network, kpis = network, plant.reconciled_kpis

        def each(kpi: str, *roles: Role) -> list[Key]:
            return [(unit.name, kpi) for unit in network.playing(*roles) if kpi in kpis[unit.name]]

        raisers = list(filter(raises_steam_from_fuel, plant.equipment.values()))
        steam = [(unit.name, kpi) for unit in raisers for kpi in unit.steam_outlets.values()]
        self._sums = {
            Column(name, "fuel_heat", "MW"): each("fuel_heat", Role.BURNS_FUEL),
            Column(name, "power", "MW"): each("power", Role.MAKES_POWER),
            Column(name, "co2", "t/h"): each("co2", Role.BURNS_FUEL),
            Column(name, "steam_flow", "t/h"): steam,
        }
        fuel, power, _, _ = self._sums.values()
        # One unit's totals would only repeat its own.
        several = len({unit for unit, _ in (*fuel, *power)}) > 1
        self._sums = {column: keys for column, keys in self._sums.items() if keys and several}
        self.columns += self._sums
        self._wasted = each("condenser_duty", Role.EXPANDS_STEAM)
        self._wasted += each("heat_loss", Role.VENTS_STEAM)
        self._efficiency = SiteEfficiency(network, kpis, self._wasted) if fuel and power else None
        if self._efficiency:
            self.columns.append(Column(name, "cogeneration_efficiency", "%"))
        self.cascade = Cascade(network, plant.settings.performance.turbine_efficiency)
        if self.cascade.exists:
            self.columns.append(Column(name, "minimum_boiler_steam", "t/h"))
            self.columns.append(Column(name, "potential_power", "MW"))

        keys = [*flow_keys(network), *self.cascade.keys, *self._wasted]
        passing = {Role.EXPANDS_STEAM, Role.THROTTLES_STEAM, Role.VENTS_STEAM}
        keys += [(u.name, "steam_flow") for u in plant.equipment.values() if u.roles & passing]
        keys += each("isentropic_drop", Role.THROTTLES_STEAM)
        keys += [(name, column.name) for column in self.columns]
        self._keys = {key: at for at, key in enumerate(dict.fromkeys(keys))}
        self._point_log = PointLog(slot_of(plant, alone), 24, 1 + 2 * len(self._keys))
        self.point_logs["site"] = self._point_log

    def basis(self) -> list[Any]:
        return [list(self._keys)]

    def run(self, view: ResultsView) -> None:
        def read(key: Key) -> FigureSeries:
            unit, name = key
            if not unit:
                return view.variable(name)
            reading = view.kpi(unit, name)
            return reading if unit == self.name else view.unless_off(unit, reading)

        def summed(keys: list[Key]) -> FigureSeries:
            return total([read(key) for key in keys], len(view.end))

        for column, keys in self._sums.items():
            view.put(self.name, column.name, *summed(keys))
        if self._efficiency:
            share = self._efficiency.of(read, len(view.end))
            view.put(self.name, "cogeneration_efficiency", *share)
        if self.cascade.exists:
            targets = self.cascade.targets(read, len(view.end))
            view.put(self.name, "minimum_boiler_steam", *targets.steam)
            view.put(self.name, "potential_power", *targets.power)

        running, off = view.share_running_and_off()
        rows = self._point_log.choose(view.end, (running > 0) & (running + off >= _SETTLED))
        if len(rows):
            columns = [view.end[rows]]
            for reading in map(read, self._keys):
                columns += [
                    np.where(reading.trusted, reading.value, np.nan)[rows],
                    reading[1][rows],
                ]
            self._point_log.add(np.column_stack(columns))

    def _reader(self, points: Array) -> Read:
        def read(key: Key) -> FigureSeries:
            at = 1 + 2 * self._keys[key]
            return FigureSeries(points[:, at], points[:, at + 1], np.zeros(len(points), np.int8))

        return read

    def means(self, now: float) -> Read:
        """One row: the last day's means. Only its fullest points count, so that they balance."""
        points = self._point_log.last_day(now)
        known = np.isfinite(points)
        points = (
            points[known.sum(axis=1) >= np.median(known.sum(axis=1))] if len(points) else points
        )
        with np.errstate(invalid="ignore"):
            means = np.nansum(points, axis=0) / np.isfinite(points).sum(axis=0)
        return self._reader(means[None])

    def losses(
        self, now: float, lines: Mapping[str, Willans], tariff: Tariff, efficiency: float
    ) -> Iterator[Loss]:
        """`efficiency` is that of the boilers, as a fraction."""
        read, network = self._reader(self._point_log.last_day(now)), self._network
        spare = {
            unit.name: np.maximum(unit.rated_steam - read((unit.name, "steam_flow")).value, 0)
            for unit in network.playing(Role.EXPANDS_STEAM)
        }
        for station in network.playing(Role.THROTTLES_STEAM):
            if loss := self._let_down(station, read, spare, lines, tariff, efficiency):
                yield loss
        for vent in network.playing(Role.VENTS_STEAM):
            heat, flow = (_mean(*read((vent.name, kpi))[:2]) for kpi in ("heat_loss", "steam_flow"))
            if heat.value > max(heat.half_width, _SMALLEST_LOSS):
                text = size(flow.value / TONNE_AN_HOUR, "t/h", ".1f") + " to the air"
                fuel = heat.times(1 / efficiency)
                yield fuel_loss(self.plant, vent.name, "venting", text, fuel, tariff)

    def _let_down(
        self,
        station: Any,
        read: Read,
        spare: dict[str, Array],
        lines: Mapping[str, Willans],
        tariff: Tariff,
        efficiency: float,
    ) -> Loss | None:
        """The power that turbines between the same mains have room to make from its steam."""
        network, settings = self._network, self.plant.settings
        above = network.main_of(station.inlets[0], downstream=False)
        below = network.main_of(station.outlets[0], downstream=True)
        if not above or not below or (station.name, "isentropic_drop") not in self._keys:
            return None
        flow = read((station.name, "steam_flow"))
        left, ideal = flow.value, read((station.name, "isentropic_drop")).value
        power, half_width, names = 0 * left, 0 * left, []
        for turbine in network.playing(Role.EXPANDS_STEAM):
            ends = [network.main_of(outlet, downstream=True) for outlet in turbine.outlets]
            if (
                network.main_of(turbine.inlets[0], downstream=False) is not above
                or below not in ends
            ):
                continue
            line, moved = lines.get(turbine.name), np.minimum(left, spare[turbine.name])
            assumed = Figure(settings.performance.turbine_efficiency, _UNKNOWN_TURBINE)
            share = line.marginal if line else assumed
            idle = read((turbine.name, "steam_flow")).value == 0
            gain = moved * ideal * share.value - (line.intercept.value * idle if line else 0)
            moved = np.where(gain < 0, 0, moved)  # too little to keep it turning
            power, half_width = (
                power + np.maximum(gain, 0),
                half_width + moved * ideal * share.half_width,
            )
            left, spare[turbine.name] = left - moved, spare[turbine.name] - moved
            if (moved > 0).any():
                names.append(turbine.name)
        metering = np.divide(flow.half_width, flow.value, out=0 * left, where=flow.value > 0)
        watts = _mean(power, np.hypot(half_width, power * metering))
        if not watts.value > max(watts.half_width, _SMALLEST_LOSS):
            return None
        # The power comes out of the steam, and the boilers must put that heat back.
        passed = _mean(flow.value - left, flow.half_width).value / TONNE_AN_HOUR
        text = size(passed, "t/h", ".1f") + f" that {' and '.join(names)} could have taken"
        return power_loss(self.plant, station.name, "let_down", text, watts, 1 / efficiency, tariff)


def _mean(value: Array, half_width: Array) -> Figure:
    known = np.isfinite(value + half_width)
    if not known.any():
        return Figure(np.nan, np.nan)
    return Figure(float(value[known].mean()), float(half_width[known].mean()))
