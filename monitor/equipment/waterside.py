"""The water side of a boiler: feedwater in, steam and blowdown out."""

from typing import ClassVar, Literal, NamedTuple

import numpy as np

from monitor.core.arrays import Number, first_known
from monitor.equipment import properties
from monitor.equipment.base import Cause, Layout, StandIns, Values
from monitor.equipment.quantities import FLOW, LEVEL, PRESSURE
from monitor.equipment.solids import Solids
from monitor.equipment.streams import Phase, Water, water_stream
from monitor.equipment.wiring import STEAM, WATER, Wiring
from monitor.physics import water

_DRUM_STEAM_ENTHALPY = 2.78e6  # J/kg, within 2 % from 3 to 100 bar; only for a leak
SprayFrom = Literal["bypass", "feedwater", "economizer_outlet"]

_PRESSURE_DOUBT = 0.2  # of a pressure that is taken from another point in the boiler


class Enthalpies(NamedTuple):
    """J/kg."""

    feedwater: Number
    steam: Number
    spray: Number
    blowdown: Number


class Waterside:
    UNITS: ClassVar = {
        **dict.fromkeys(("economizer", "attemperator", "economizer_duty"), "MW"),
        **dict.fromkeys(("drum_saturation", "steam_saturation"), "K"),
        **dict.fromkeys(("water", "steam_flow", "drum_flow", "superheater_outlet_flow"), "t/h"),
        **dict.fromkeys(("economizer_outlet_flow", "economizer_gas_flow"), "t/h"),
        "economizer_water_flow": "t/h",
        "solids": "kg/h",
        "economizer_ua": "kW/K",
        "blowdown_rate": "%",
        "cycles": "",
    }

    @staticmethod
    def wire(unit: str, wiring: Wiring, prefix: str = "") -> None:
        for port in ("feedwater", "spray"):
            wiring.keep(wiring.port(unit, prefix + port, "inlet", WATER))
        wiring.keep(wiring.port(unit, f"{prefix}steam", "outlet", STEAM))
        wiring.keep(wiring.port(unit, f"{prefix}blowdown", "outlet", WATER))
        wiring.keep(wiring.port(unit, f"{prefix}economizer_outlet", "inside", WATER))
        for port in ("drum", "superheater_outlet"):
            wiring.keep(wiring.port(unit, prefix + port, "inside", STEAM))

    def __init__(
        self, unit: str, rated: float, spray_from: str, layout: Layout, fired: bool = True
    ) -> None:
        def port(name: str, share: float, temperature: float, liquid: bool = True) -> Water:
            phase: Phase = "liquid" if liquid else "vapour"
            return water_stream(layout, f"{unit}.{name}", phase, share * rated, 2e6, temperature)

        given = layout.given
        self.feedwater = port("feedwater", 1.0, 378.0)
        self.economizer_outlet = port("economizer_outlet", 1.0, 420.0)
        self.drum = port("drum", 1.0, 485.0, liquid=False)
        self.superheater_outlet = port("superheater_outlet", 1.0, 700.0, liquid=False)
        self.steam = port("steam", 1.0, 670.0, liquid=False)
        self.spray = port("spray", 0.04, 378.0)
        self.blowdown = port("blowdown", 0.02, 480.0)
        layout.offer(f"{unit}.drum.level", LEVEL)

        self.has_attemperator = given(self.superheater_outlet.temperature)
        self.has_spray = self.has_attemperator or layout.mentions(self.spray.name)
        self._solids = Solids(unit, layout)
        self.has_blowdown = layout.mentions(self.blowdown.name) or self._solids.present or not fired
        self._drained = layout.wiring.connected(self.blowdown.name)
        self.has_economizer = any(
            given(f"{unit}.{name}")
            for name in ("economizer_outlet.temperature", "economizer_gas_inlet.temperature")
        )
        self._spray_from, self._rated = spray_from, rated
        self._blowdown_saturated = not given(self.blowdown.temperature)
        if not given(self.steam.temperature) and not self.has_spray:
            self.steam.phase = "saturated"
        self._saturated = {
            f"{name}_saturation": stream
            for name, stream in (("drum", self.drum), ("steam", self.steam))
            if given(stream.temperature) and (name == "drum" or stream.phase == "saturated")
        }
        self._metered = {
            f"{stream.name.rpartition('.')[2]}_flow": stream
            for stream in (self.economizer_outlet, self.drum, self.superheater_outlet)
            if given(stream.flow)
        }
        self._share_states(layout)
        self._offer_causes(unit, layout, fired)
        if self._blowdown_saturated:
            self.blowdown.enthalpy_from = self._drum_water
        self.steam.implied.append(self._implied_steam)

        sprays = [self.spray.name] if self.has_spray else []
        drains = [self.blowdown.name] if self.has_blowdown else []
        self.inlets, self.outlets = (self.feedwater.name, *sprays), (self.steam.name, *drains)
        self.load_signs = ((self.steam.flow,), (self.feedwater.flow,))
        self.flows = (self.steam.flow, self.feedwater.flow, self.spray.flow, self.blowdown.flow)
        self.steady_keys = (
            self.steam.flow,
            self.feedwater.flow,
            self.steam.pressure,
            self.drum.pressure,
            self.steam.temperature,
        )

    def _share_states(self, layout: Layout) -> None:
        """Where nothing is known of a port, it takes its neighbour's value."""
        given, steam, drum = layout.given, self.steam, self.drum
        has_drum = given(drum.pressure) or given(drum.temperature)
        if has_drum and not given(steam.pressure) and steam.phase == "saturated":
            steam.pressure = drum.pressure
        if not has_drum:
            drum.pressure = steam.pressure
        source = (
            self.economizer_outlet if self._spray_from == "economizer_outlet" else self.feedwater
        )
        for stream, neighbour in (
            (self.feedwater, drum),
            (self.economizer_outlet, self.feedwater),
            (self.superheater_outlet, steam),
            (self.spray, source),
            (self.blowdown, drum),
        ):
            if not given(stream.pressure):
                stream.pressure = neighbour.pressure
        if not given(self.spray.temperature):
            self.spray.temperature = source.temperature
        self._spray_source = source

    def _offer_causes(self, unit: str, layout: Layout, fired: bool) -> None:
        def cause(words: str, check: str, odds: float) -> Cause:
            return Cause(words.format(unit), check, odds, 0.03 * self._rated)

        steam = cause(
            "steam escaping from {} ahead of its steam meter",
            "Check the safety valves, vents, drains and soot blowers for passing steam.",
            0.25,
        )
        tube = cause(
            "a tube leak in {}",
            "Listen at the furnace and look for a white plume or falling drum conductivity."
            if fired
            else "Look for water in the process stream, and for falling drum conductivity.",
            0.1,
        )
        drain = cause(
            "blowdown or drain flow on {} that differs from what is assumed",
            "Check the blowdown and drain valves.",
            0.3,
        )
        rated = self._rated
        self.steam_leak = layout.offer(f"{unit}.steam_leak", FLOW, rated, cause=steam, hidden=True)
        self._drum_leak = None
        if self.steam.phase != "saturated":
            words = "steam escaping from the drum of {}"
            vent = cause(words, "Check the drum's safety valves and vents for passing steam.", 0.15)
            self._drum_leak = layout.offer(
                f"{unit}.drum_leak", FLOW, rated, cause=vent, hidden=True
            )
        self.tube_leak = layout.offer(f"{unit}.tube_leak", FLOW, rated, cause=tube, hidden=True)
        layout.offer(self.blowdown.flow, FLOW, cause=drain, hidden=not self.has_blowdown)
        layout.offer(self.blowdown.flow, FLOW, whole=self._fed)

    def _fed(self, v: Values) -> Number:
        return first_known(v[self.feedwater.flow], v[self.steam.flow])

    def _drum_water(self, v: Values) -> Number:
        pressure = np.clip(v[self.drum.pressure], PRESSURE.low, 0.995 * water.CRITICAL_PRESSURE)
        return water.saturated_enthalpy(pressure, 0.0)

    def _implied_steam(self, v: Values) -> Number:
        return v[self.feedwater.flow] + self._outside_spray(v) - self.read_blowdown(v)

    def _drum_feed(self, v: Values) -> Number:
        return v[self.feedwater.flow] + self._outside_spray(v) - self._spray_flow(v)

    def kpis(self, v: Values) -> dict[str, Number]:
        if not self._solids.present:
            return {}
        share = v[self.blowdown.flow] / self._drum_feed(v)
        return {"blowdown_rate": share, "cycles": 1 / share}

    def enthalpies(self, v: Values) -> Enthalpies:
        feedwater, blowdown = self.feedwater.enthalpy(v), self.blowdown.enthalpy(v)
        spray = self.spray.enthalpy(v) if self.has_spray else feedwater
        return Enthalpies(feedwater, self.steam.enthalpy(v), spray, blowdown)

    def _spray_flow(self, v: Values) -> Number:
        return v[self.spray.flow] if self.has_spray else 0.0

    def _outside_spray(self, v: Values) -> Number:
        """The spray that the feedwater meter does not see."""
        return self._spray_flow(v) if self._spray_from == "bypass" else 0.0

    def _economizer_flow(self, v: Values) -> Number:
        taken = self._spray_flow(v) if self._spray_from == "feedwater" else 0.0
        return v[self.feedwater.flow] - taken

    def useful_heat(
        self, v: Values, h: Enthalpies, steam: Number, spray: Number = None, blowdown: Number = None
    ) -> Number:
        """Watts, from the steam's flow, so that a feedwater meter's error stays out of it."""
        blowdown = v[self.blowdown.flow] if blowdown is None else blowdown
        heat = steam * (h.steam - h.feedwater) + blowdown * (h.blowdown - h.feedwater)
        if self._spray_from != "bypass":
            return heat
        return heat + (self._spray_flow(v) if spray is None else spray) * (h.feedwater - h.spray)

    def leaked_heat(self, v: Values, h: Enthalpies) -> Number:
        into_gas = v[self.tube_leak] * (water.VAPOUR_ENTHALPY_25C - h.feedwater)
        heat = v[self.steam_leak] * (h.steam - h.feedwater) + into_gas
        if self._drum_leak:
            heat = heat + v[self._drum_leak] * (_DRUM_STEAM_ENTHALPY - h.feedwater)
        return heat

    def economizer_duty(self, v: Values, h: Enthalpies) -> Number:
        return self._economizer_flow(v) * (self.economizer_outlet.enthalpy(v) - h.feedwater)

    def economizer_ends(self, gas_in: str, gas_out: str) -> tuple[str, ...]:
        return gas_in, gas_out, self.feedwater.temperature, self.economizer_outlet.temperature

    def economizer_kpis(
        self, v: Values, h: Enthalpies, gas_in: Number, gas_out: Number, gas_flow: Number
    ) -> dict[str, Number]:
        """The gas's temperatures are in kelvin. It is taken to run against the water."""
        duty, hot_end = self.economizer_duty(v, h), gas_in - v[self.economizer_outlet.temperature]
        mean = properties.log_mean(hot_end, gas_out - v[self.feedwater.temperature])
        return {
            "economizer_duty": duty,
            "economizer_ua": duty / mean,
            "economizer_gas_flow": gas_flow,
            "economizer_water_flow": self._economizer_flow(v),
        }

    def attemperator(self, v: Values, h: Enthalpies) -> Number:
        steam, spray = v[self.steam.flow] + v[self.steam_leak], v[self.spray.flow]
        return (
            (steam - spray) * self.superheater_outlet.enthalpy(v)
            + spray * h.spray
            - steam * h.steam
        )

    def read_blowdown(self, v: Values) -> Number:
        if not self._solids.present:
            return v[self.blowdown.flow]
        share = self._solids.blowdown_share(v)
        fed = first_known(v[self.feedwater.flow], v[self.steam.flow] / (1 - share))
        return first_known(v[self.blowdown.flow], share * fed)

    def read_flows(self, v: Values, h: Enthalpies) -> tuple[Number, Number]:
        """Steam and spray from the nearest readings, without reconciling. They may be NaN."""
        share = 0.0
        if self.has_attemperator:
            hot = self.superheater_outlet.enthalpy(v)
            share = np.nan_to_num((hot - h.steam) / (hot - h.spray))
        steam = v[self.feedwater.flow] - np.nan_to_num(self.read_blowdown(v))
        if self._spray_from == "bypass":
            steam = first_known(steam + self._spray_flow(v), steam / (1 - share))
        steam = first_known(v[self.steam.flow], steam)
        return steam, first_known(self._spray_flow(v), share * steam)

    def balances(self, v: Values, h: Enthalpies) -> dict[str, Number]:
        made = v[self.steam.flow] + v[self.steam_leak]
        drained = v[self.blowdown.flow] + v[self.tube_leak]  # steam leaves its solids behind
        lost = drained + v[self._drum_leak] if self._drum_leak else drained
        found = {"water": v[self.feedwater.flow] + self._outside_spray(v) - made - lost}
        if self.has_attemperator:
            found["attemperator"] = self.attemperator(v, h)
        if self._solids.present:
            found["solids"] = self._solids.balance(v, self._drum_feed(v), drained)
        for balance, stream in self._saturated.items():
            found[balance] = v[stream.temperature] - water.saturation_temperature(
                v[stream.pressure]
            )
        for balance, stream in self._metered.items():
            is_water = stream is self.economizer_outlet
            flow = self._economizer_flow(v) if is_water else made - self._spray_flow(v)
            found[balance] = flow - v[stream.flow]
        return found

    def stand_ins(self, v: Values) -> StandIns:
        streams = (self.drum, self.steam, self.superheater_outlet, self.feedwater)
        pressure = first_known(*(v[stream.pressure] for stream in streams))
        boiling = [water.saturation_pressure(v[s.temperature]) for s in self._saturated.values()]
        pressure = first_known(pressure, *boiling)
        others = (self.economizer_outlet, self.spray, self.blowdown)
        found = {s.pressure: (pressure, _PRESSURE_DOUBT * pressure) for s in (*streams, *others)}
        found[self.steam.quality] = (1.0, 0.01)
        found[self.feedwater.temperature] = (378.15, 60.0)
        if self.spray.temperature != self._spray_source.temperature:
            found[self.spray.temperature] = (v[self._spray_source.temperature], 40.0)
        if not self._blowdown_saturated:
            found[self.blowdown.temperature] = (water.saturation_temperature(pressure), 30.0)
        if self.has_blowdown:
            # Where the equipment after it can tell the flow, the default must leave it room.
            usual = 0.02 * self._rated
            found[self.blowdown.flow] = (usual, 5 * usual if self._drained else usual)
        if self._solids.present:
            analysed = ~np.isnan(self._solids.blowdown_share(v))
            usual, half_width = found[self.blowdown.flow]
            found[self.blowdown.flow] = (np.where(analysed, np.nan, usual), half_width)
            found |= self._solids.stand_ins(v)
        return found

    def guesses(self, v: Values, steam: Number, spray: Number) -> dict[str, Number]:
        boiling = water.saturation_temperature(v[self.drum.pressure])
        feedwater = steam + v[self.blowdown.flow] - (spray if self._spray_from == "bypass" else 0)
        found = {
            self.steam.flow: steam,
            self.spray.flow: spray,
            self.feedwater.flow: feedwater,
            self.economizer_outlet.temperature: v[self.feedwater.temperature] + 40,
            self.superheater_outlet.temperature: v[self.steam.temperature] + 20,
        }
        if self._solids.present:
            found[self.blowdown.flow] = steam * self._solids.blowdown_share(v)
            found |= self._solids.guesses(v, feedwater, v[self.blowdown.flow])
        if self.has_attemperator:
            found[self.steam.temperature] = v[self.superheater_outlet.temperature] - 20
        return found | {stream.temperature: boiling for stream in self._saturated.values()}
