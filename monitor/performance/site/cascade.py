"""The steam cascade from the reconciled loads, beside what the site achieves."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from monitor.core.arrays import Array, first_known
from monitor.equipment.properties import isentropic_drop
from monitor.equipment.roles import Role
from monitor.performance.network import Network, flow_of, raises_steam_from_fuel, turbine_outlets
from monitor.performance.scales import BAR, MEGAWATT, TONNE_AN_HOUR
from monitor.performance.view import Figure, FigureSeries, total
from monitor.physics import water
from rules.performance.cascade import steam_cascade

Key = tuple[str, str]  # a unit and its KPI; or "" and a variable
Read = Callable[[Key], FigureSeries]

CONDENSER_PRESSURE = 0.1  # bar, to which surplus steam could expand
_EFFICIENCY_DOUBT = 0.1  # of the assumed isentropic efficiency, as a share of it
_LOWERS_PRESSURE = {Role.EXPANDS_STEAM, Role.THROTTLES_STEAM}


class Main(NamedTuple):
    """Bar, degC, t/h and MW. The last four are of the zone between this main and the next."""

    name: str
    pressure: float
    saturation_temperature: float
    used: float
    raised: float
    target: float
    potential: float
    through_turbines: float
    let_down: float  # from the last main: vented


class SteamCascade(NamedTuple):
    mains: tuple[Main, ...]
    minimum_steam: Figure
    boiler_steam: Figure
    potential_power: Figure
    turbine_power: Figure
    pinch: str  # the main below which the cascade is empty; "" if process steam is enough


class CascadeTargets(NamedTuple):
    """A row per window; where there are columns, one per main by falling pressure."""

    steam: FigureSeries
    power: FigureSeries
    order: np.ndarray
    flows: Array
    powers: Array
    pinch: np.ndarray


class Cascade:
    def __init__(self, network: Network, efficiency: float) -> None:
        self._network, self._efficiency = network, efficiency
        self.mains = [main.name for main in network.mains]
        self._used: dict[str, list[Key]] = {name: [] for name in self.mains}
        self._raised: dict[str, list[Key]] = {name: [] for name in self.mains}
        self._supplied: list[Key] = []
        self._powers: list[Key] = []
        # By what, from which main, to which (None: out of the system), and how much.
        self._passages: list[tuple[str, str, str | None, Key]] = []
        for main in network.mains:
            for stream in main.inlets:
                self._place_inlet(main, stream)
            for stream in main.outlets:
                self._place_outlet(main, stream)

    def _place_inlet(self, main: Any, stream: str) -> None:
        network, flow = self._network, ("", flow_of(main, stream))
        sources = network.ends(stream, downstream=False)
        expanders = [unit for unit in sources if unit.roles & _LOWERS_PRESSURE]
        above = [unit for unit in expanders if network.main_of(unit.inlets[0], downstream=False)]
        sources += [
            s for u in expanders if u not in above for s in network.ends(u.inlets[0], False)
        ]
        if any(map(raises_steam_from_fuel, sources)):
            self._supplied.append(flow)
        elif above:
            sprayed = [u for u in above if u.plays(Role.THROTTLES_STEAM) and len(u.inlets) > 1]
            self._raised[main.name] += [(unit.name, "spray_flow") for unit in sprayed]
        elif not any(unit in network.mains for unit in sources):
            self._raised[main.name].append(flow)

    def _place_outlet(self, main: Any, stream: str) -> None:
        network, flow = self._network, ("", flow_of(main, stream))
        takers = network.ends(stream, downstream=True)
        passing = [unit for unit in takers if unit.roles & {*_LOWERS_PRESSURE, Role.VENTS_STEAM}]
        if not passing and not any(unit in network.mains for unit in takers):
            self._used[main.name].append(flow)
            return
        for unit in takers:
            own = (unit.name, "steam_flow")
            if unit in network.mains:
                self._passages.append(("letdown", main.name, unit.name, flow))
            elif unit.plays(Role.VENTS_STEAM):
                self._passages.append(("letdown", main.name, None, own))
            elif unit.plays(Role.EXPANDS_STEAM):
                self._powers.append((unit.name, "power"))
                for outlet, word in turbine_outlets(unit):
                    condensed = unit.condensing and word == "exhaust"
                    self._pass("turbine", main, outlet, (unit.name, f"{word}_flow"), condensed)
            elif unit.plays(Role.THROTTLES_STEAM):
                self._pass("letdown", main, unit.outlets[0], own, False)
            else:
                self._used[main.name].append(own)

    def _pass(self, by: str, main: Any, outlet: str, flow: Key, condensed: bool) -> None:
        below = self._network.main_of(outlet, downstream=True)
        if below or condensed:
            self._passages.append((by, main.name, below and below.name, flow))
        else:  # it serves a process directly
            self._used[main.name].append(flow)

    @property
    def exists(self) -> bool:
        return len(self.mains) > 1 or bool(self._powers)

    @property
    def keys(self) -> list[Key]:
        states = ("pressure", "enthalpy", "saturation_temperature")
        return [
            *((name, state) for name in self.mains for state in states),
            *(key for keys in (*self._used.values(), *self._raised.values()) for key in keys),
            *self._supplied,
            *self._powers,
            *(flow for *_, flow in self._passages),
        ]

    def _loads(self, read: Read, count: int) -> tuple[list[FigureSeries], list[FigureSeries]]:
        used, raised = (
            [total([read(key) for key in keys[name]], count) for name in self.mains]
            for keys in (self._used, self._raised)
        )
        return used, raised

    def targets(self, read: Read, count: int) -> CascadeTargets:
        def state(name: str) -> Array:
            return np.column_stack([read((main, name)).value for main in self.mains])

        order = np.argsort(-state("pressure"), axis=1, kind="stable")

        def ordered(columns: Any) -> Array:
            return np.take_along_axis(np.column_stack(columns), order, axis=1)

        used, raised = self._loads(read, count)
        found = steam_cascade(*(ordered([r.value for r in side]) for side in (used, raised)))
        doubts = ordered(
            [np.hypot(u.half_width, r.half_width) for u, r in zip(used, raised, strict=True)]
        )
        # Each flow is the sum of the loads between its zone and the pinch.
        summed = np.cumsum(np.column_stack([np.zeros(count), doubts**2]), axis=1)
        at_pinch = summed[np.arange(count), found.pinch + 1]
        flow_doubts = np.sqrt(np.abs(summed[:, 1:] - at_pinch[:, None]))

        pressure, enthalpy = ordered(state("pressure").T), ordered(state("enthalpy").T)
        below = np.column_stack([pressure[:, 1:], np.full(count, BAR * CONDENSER_PRESSURE)])
        if np.isnan(enthalpy).any():  # a main with no thermometer is taken to be saturated
            enthalpy = first_known(enthalpy, water.saturated_enthalpy(pressure, 1.0))
        drop = isentropic_drop(pressure, enthalpy, below)
        specific = self._efficiency * np.maximum(drop, 0)  # J/kg
        powers = found.flows * specific
        power = powers.sum(axis=1)
        half_width = np.hypot((flow_doubts * specific).sum(axis=1), _EFFICIENCY_DOUBT * power)
        quality = total([*used, *raised], count).quality
        steam = np.where(np.isfinite(pressure).all(axis=1), found.boiler_steam, np.nan)
        return CascadeTargets(
            FigureSeries(steam, np.sqrt(at_pinch), quality),
            FigureSeries(power, half_width, quality),
            order,
            found.flows,
            powers,
            found.pinch,
        )

    def describe(self, read: Read) -> SteamCascade | None:
        """`read` gives one row."""
        found = self.targets(read, 1)
        if not np.isfinite(found.steam.value[0]):
            return None
        order = found.order[0].tolist()
        rank: dict[str | None, int] = {self.mains[main]: at for at, main in enumerate(order)}
        rank[None] = len(order)
        used, raised = self._loads(read, 1)

        def crossing(zone: int, wanted: str) -> float:
            return sum(
                float(read(flow).value[0]) / TONNE_AN_HOUR
                for by, above, below, flow in self._passages
                if by == wanted and rank[above] <= zone < rank[below]
            )

        def figure(reading: FigureSeries, unit: float) -> Figure:
            return Figure(reading.value[0], reading.half_width[0]).times(1 / unit)

        mains = tuple(
            Main(
                self.mains[main],
                float(read((self.mains[main], "pressure")).value[0]) / BAR,
                float(read((self.mains[main], "saturation_temperature")).value[0])
                - water.ZERO_CELSIUS,
                float(used[main].value[0]) / TONNE_AN_HOUR,
                float(raised[main].value[0]) / TONNE_AN_HOUR,
                float(found.flows[0, zone]) / TONNE_AN_HOUR,
                float(found.powers[0, zone]) / MEGAWATT,
                crossing(zone, "turbine"),
                crossing(zone, "letdown"),
            )
            for zone, main in enumerate(order)
        )
        return SteamCascade(
            mains,
            figure(found.steam, TONNE_AN_HOUR),
            figure(total([read(key) for key in self._supplied], 1), TONNE_AN_HOUR),
            figure(found.power, MEGAWATT),
            figure(total([read(key) for key in self._powers], 1), MEGAWATT),
            mains[found.pinch[0]].name if found.pinch[0] >= 0 else "",
        )
