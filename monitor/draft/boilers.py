"""Sorts the tags into boilers, and settles what a tag's own words leave open."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.arrays import Array
from monitor.draft.meaning import Reading, read_meaning
from monitor.draft.measures import FUELS, is_us, running, settle_units, si
from monitor.draft.series import Series
from monitor.draft.stated import description
from monitor.draft.vocabulary import side_in

# Two tags on one variable agree within these: kelvin, a share of the gas, or else of the value.
_AGREE = {"temperature": 8.0, "o2": 0.01}
_AGREE_SHARE = 0.06
_DUCT_SPREAD = {"temperature": 40.0, "o2": 0.025}
_DUCTS = ("stack", "preheater_gas_inlet", "economizer_gas_inlet", "air", "preheated_air")
_WARMEST_FUEL_GAS = 363.0  # K


@dataclass
class DraftBoiler:
    name: str
    readings: list[Reading]
    when: Array  # the sampled times at which it runs
    shared: list[Reading]  # of no one boiler, such as the header's pressure

    def on(self, port: str, quantity: str = "temperature") -> list[Reading]:
        return [r for r in self.kept if (r.port, r.quantity) == (port, quantity)]

    @property
    def kept(self) -> list[Reading]:
        return [reading for reading in self.readings if not reading.refusal]

    def si(self, reading: Reading) -> float:
        return si(reading, self.when)


def _screen(reading: Reading) -> None:
    values = reading.series.values[~np.isnan(reading.series.values)]
    if not len(values):
        reading.refusal = "it has no values"
    elif not reading.refusal and reading.quantity == "flow" and len(values) > 20:
        steps = np.diff(values)
        if not values.any():
            reading.refusal = "it is always zero"
        elif (steps >= 0).mean() > 0.98 and (steps > 0).mean() > 0.5:
            reading.refusal = "it only rises, as a totalizer does"


def _by_loop_number(readings: Sequence[Reading]) -> None:
    """FT-101 and FT-201, both of steam, are on two boilers."""

    def series(reading: Reading) -> str:
        numbers = re.findall(r"\d+", reading.series.name)
        if len(numbers) > 1 and len(numbers[0]) < 3:  # an area's number, as in 21-FT-101
            return f"{numbers[0]}-{numbers[1][:-2]}"
        return numbers[0][:-2] if numbers else ""

    def having(*ports: str) -> set[str]:
        return {series(r) for r in readings if r.quantity == "flow" and r.port in ports} - {""}

    groups = having("steam", "feedwater") & having(*FUELS, "fg?")
    for reading in readings if len(groups) > 1 else ():
        if series(reading) in groups:
            reading.boiler = f"B{series(reading).strip('-')}"
            reading.guesses.append("its boiler, from the tag's number")


def _move(reading: Reading, port: str, why: str) -> None:
    reading.port = port
    if why:
        reading.guesses.append(why)


def _settle_flue(boiler: DraftBoiler) -> None:
    ports = {reading.port for reading in boiler.kept}
    preheater = bool(ports & {"preheater_gas_inlet", "preheated_air"})
    for reading in boiler.on("fg?"):
        flue = boiler.si(reading) > _WARMEST_FUEL_GAS
        _move(reading, "flue?" if flue else "gas", f"FG is {'flue' if flue else 'fuel'} gas")
    for reading in boiler.kept:
        if reading.port == "economizer_gas_outlet?":
            _move(reading, "preheater_gas_inlet" if preheater else "stack", "")
        elif reading.port == "flue?" and reading.quantity == "o2" and preheater:
            _move(reading, "preheater_gas_inlet", "the probe is ahead of the air preheater")
        elif reading.port == "flue?":
            why = "" if reading.quantity == "o2" else "it is after all heat recovery"
            _move(reading, "stack", why)
    for reading in boiler.on("boiler_gas_outlet?"):
        later = boiler.on("stack")
        if later and boiler.si(reading) > boiler.si(later[0]) + _DUCT_SPREAD["temperature"] / 2:
            economizer = any(r.port.startswith("economizer") for r in boiler.kept) or not preheater
            _move(reading, "economizer_gas_inlet" if economizer else "preheater_gas_inlet", "")
        else:
            _move(reading, "stack", "it is after all heat recovery")


def _settle_economizer(boiler: DraftBoiler) -> None:
    """`Economizer outlet temperature` may be of the water or of the gas."""
    gas = [boiler.si(r) for port in ("preheater_gas_inlet", "stack") for r in boiler.on(port)][:1]
    water = [boiler.si(reading) for reading in boiler.on("feedwater")]
    for reading in boiler.on("economizer_inlet?"):
        if gas:
            is_gas = boiler.si(reading) > gas[0]
            port, side = ("economizer_gas_inlet", "gas") if is_gas else ("feedwater", "water")
            _move(reading, port, f"it is on the {side} side")
    for reading in boiler.on("economizer_outlet?"):
        apart = gas and abs(boiler.si(reading) - gas[0]) > _AGREE["temperature"]
        if apart and boiler.si(reading) > min(water, default=0):
            _move(reading, "economizer_outlet", "it is on the water side")
    for reading in boiler.on("superheater?"):
        final = [boiler.si(r) for r in boiler.on("steam") if r.closeness > 1]
        if final and boiler.on("spray", "flow") and boiler.si(reading) > final[0] + 3:
            _move(reading, "superheater_outlet", "it is ahead of the spray")
        else:
            reading.closeness = 2
            _move(reading, "steam", "it is after any spray")
    for reading in (r for r in boiler.kept if r.port.endswith("?")):
        reading.refusal = "it may be of the water or of the gas"


def _agree(boiler: DraftBoiler, readings: Sequence[Reading], limits: dict[str, float]) -> bool:
    if len({r.stated and r.stated.basis for r in readings} - {None}) > 1:
        return False
    values = [boiler.si(reading) for reading in readings]
    return np.ptp(values) <= limits.get(readings[0].quantity, _AGREE_SHARE * max(values))


def _settle_rivals(boiler: DraftBoiler, rivals: list[Reading]) -> None:
    """Several tags that claim one variable are twins, or ducts, or not what they seem."""
    closest = max(reading.closeness for reading in rivals)
    best = [reading for reading in rivals if reading.closeness == closest]
    port, quantity = best[0].port, best[0].quantity
    sides = [side_in(description(r.series) or r.series.name) for r in best]
    ducts = port in _DUCTS and quantity in _DUCT_SPREAD and None not in sides
    if ducts and len(set(sides)) > 1 and _agree(boiler, best, _DUCT_SPREAD):
        for reading, side in zip(best, sides, strict=True):
            reading.point = side or ""
    elif (port, quantity) == ("feedwater", "temperature") and any(
        "heater" in r.words for r in best
    ):
        hottest = max(map(boiler.si, best))
        best = [r for r in best if boiler.si(r) > hottest - _AGREE["temperature"]]
        for reading in best:
            reading.guesses.append("it is after the last heater")
    if not best[0].point and not _agree(boiler, best, _AGREE):
        for reading in best:
            reading.refusal = f"it and another tag differ, and either may be the {port} {quantity}"
    for reading in (r for r in rivals if r not in best):
        reading.refusal = f"{best[0].series.name} is likelier to be the {port} {quantity}"


def _settled(name: str, readings: list[Reading], shared: list[Reading], us: bool) -> DraftBoiler:
    for reading in (r for r in readings if (r.port, r.quantity) == ("fg?", "flow")):
        _move(reading, "gas", "FG is fuel gas")
    borrowed = [replace(reading, guesses=[]) for reading in shared if reading.quantity != "flow"]
    boiler = DraftBoiler(name, readings, running(readings), borrowed)
    settle_units([*readings, *borrowed], boiler.when, us)
    _settle_flue(boiler)
    _settle_economizer(boiler)
    for port, quantity in dict.fromkeys((r.port, r.quantity) for r in boiler.kept):
        _settle_rivals(boiler, boiler.on(port, quantity))
    for reading in boiler.kept:
        if reading.port in FUELS and not boiler.on(reading.port, "flow"):
            reading.refusal = "its fuel has no flowmeter"
    return boiler


def _groups(usable: list[Reading]) -> Iterator[tuple[str, list[Reading], list[Reading]]]:
    if not any(reading.boiler for reading in usable):
        _by_loop_number(usable)
    flows = [reading for reading in usable if reading.quantity == "flow"]
    names = sorted({r.boiler for r in flows if r.boiler}, key=lambda name: (len(name), name))
    if len(names) <= 1:
        name = names[0] if names else next((r.boiler for r in usable if r.boiler), "B1")
        own = [reading for reading in usable if reading.boiler in (None, name)]
        if own:
            yield name, own, []
        return
    shared = [reading for reading in usable if reading.boiler is None]
    for name in names:
        yield name, [reading for reading in usable if reading.boiler == name], shared


def find_boilers(series: Sequence[Series]) -> tuple[list[DraftBoiler], list[Reading]]:
    """The boilers, and every tag. One that is on none of them has its `refusal`."""
    readings = [read_meaning(each) for each in series]
    for reading in readings:
        _screen(reading)
    stated = [is_us(reading.stated.text) for reading in readings if reading.stated]
    us = 3 * sum(stated) > len(stated)
    usable = [reading for reading in readings if not reading.refusal]
    boilers = [_settled(*group, us) for group in _groups(usable)]
    for boiler in boilers:
        if not (boiler.on("steam", "flow") or boiler.on("feedwater", "flow")):
            for reading in boiler.kept:
                reading.refusal = f"no flow of steam or feedwater was found for {boiler.name}"
    placed = {reading for boiler in boilers for reading in boiler.readings}
    for reading in (r for r in usable if r not in placed):
        reading.refusal = "nothing ties it to a boiler that has flowmeters"
    return [boiler for boiler in boilers if boiler.kept], readings
