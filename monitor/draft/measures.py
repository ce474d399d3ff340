"""Units, where an export gives none or leaves them open, from the sizes of the values."""

from collections.abc import Sequence
from itertools import product
from math import log

import numpy as np

from monitor.core.arrays import Array
from monitor.core.units import parse_unit
from monitor.draft.meaning import Reading
from monitor.physics import water

FUELS = ("gas", "oil", "coal")
# What a running boiler's thermometers keep within. These pick a tag's unit and test a guess at its
# port, so they are narrower than the warning ranges in monitor/equipment/ranges.py.
_CELSIUS = {
    "steam": (100, 630),
    "superheater?": (150, 650),
    "superheater_outlet": (150, 650),
    "drum": (100, 375),
    "feedwater": (10, 310),
    "spray": (10, 310),
    "reheat_spray": (10, 310),
    "economizer_outlet": (50, 360),
    "reheat_inlet": (200, 450),
    "reheat_outlet": (400, 640),
    "air": (-40, 130),
    "preheated_air": (50, 450),
    "gas": (-30, 90),
    "oil": (0, 200),
    "stack": (40, 380),
    "fg?": (-30, 450),
}
_OTHER_CELSIUS = (60, 750)
# Heat in a unit of a fuel's flow, in J per kg, mol or m3, and the units that it may be in.
_HEAT = {
    "gas": {"mass_flow": 48e6, "molar_flow": 0.82e6, "power": 0.9},
    "oil": {"mass_flow": 41e6, "volume_flow": 38e9, "power": 0.94},
    "coal": {"mass_flow": 21e6, "power": 0.95},
}
_FUEL_UNITS = {
    "gas": "Nm3/h kg/h t/h kg/s kNm3/h scfh kscfh scfm lb/h klb/h",
    "oil": "t/h kg/h kg/s L/min gpm gph lb/h klb/h",
    "coal": "t/h kg/s klb/h short_ton/h",
}
_WATER_UNITS = "t/h kg/h kg/s klb/h lb/h"
_FUEL_PER_STEAM = 2.7e6  # J/kg; most boilers are within a fifth of it
_BOILER_SIZES = (0.3, 900.0)  # kg/s of steam
_RUNNING = 0.3  # of the highest flow


def is_us(unit: str) -> bool:
    return any(mark in unit.lower() for mark in ("degf", "lb", "psi", "scf", "pph", "gp", "btu"))


def running(readings: Sequence[Reading]) -> Array:
    """The sampled times at which the boiler is under load, as weights of 0 or 1."""
    for port in ("steam", "feedwater", *FUELS, "fg?"):
        for reading in (r for r in readings if (r.port, r.quantity) == (port, "flow")):
            values = reading.series.values
            if (top := np.nanquantile(values, 0.98)) > 0:
                return np.where(values > _RUNNING * top, 1.0, 0.0)
    return np.ones(len(readings[0].series.values))


def level(reading: Reading, when: Array) -> float:
    """Its usual value under load, as the export has it."""
    values = reading.series.values
    loaded = values[(when > 0) & ~np.isnan(values)]
    return float(np.median(loaded) if len(loaded) else np.nanmedian(values))


def si(reading: Reading, when: Array) -> float:
    return float(parse_unit(reading.unit).to_si(level(reading, when)))


def _fits(reading: Reading, unit: str, when: Array) -> bool:
    low, high = _CELSIUS.get(reading.port, _OTHER_CELSIUS)
    return low <= parse_unit(unit).to_si(level(reading, when)) - 273.15 <= high


def _temperatures(readings: Sequence[Reading], when: Array, us: bool) -> None:
    own = [reading for reading in readings if reading.quantity == "temperature"]

    def likeness(unit: str) -> float:
        fitting = sum(r.unit == unit if r.unit else _fits(r, unit, when) for r in own)
        # Most air is at the weather's temperature, and most feedwater near a deaerator's.
        for reading in (r for r in own if r.port in ("air", "feedwater") and not r.unit):
            celsius = parse_unit(unit).to_si(level(reading, when)) - 273.15
            fitting += 0.6 * (0 < celsius < 45 if reading.port == "air" else 75 < celsius < 160)
        return fitting + 0.5 * (unit == ("degF" if us else "degC"))

    best = max(("degC", "degF", "K"), key=likeness)
    for reading in own:
        if not reading.unit:
            reading.unit = best
            reading.guesses.append("the unit, from the values")
        if not _fits(reading, reading.unit, when):
            reads = f"{level(reading, when):.4g} {reading.unit}"
            reading.refusal = f"it reads {reads}, which does not fit what its name suggests"


def _pressures(readings: Sequence[Reading], when: Array, us: bool) -> None:
    steam = [r for r in readings if r.port in ("steam", "drum") and r.quantity == "temperature"]
    hottest = min((si(r, when) for r in steam if not r.refusal), default=640.0)
    most = 1.3 * float(water.saturation_pressure(min(hottest, 640.0)))
    for reading in (r for r in readings if r.quantity == "pressure"):
        if not reading.unit and reading.port in ("steam", "drum", "feedwater"):
            room = 2.0 if reading.port == "feedwater" else 1.0
            likeliest = ["psig", "barg"] if us else ["barg", "psig"]
            units = [*likeliest, "kPa(g)", "Pa gauge", "MPa(g)"]
            fitting = (
                u for u in units if 3e5 < parse_unit(u).to_si(level(reading, when)) < room * most
            )
            reading.unit = next(fitting, "")
            reading.guesses.append("the unit, from the values")
        if not reading.unit:
            reading.refusal = "its unit is not known"
        elif reading.port != "barometer" and _may_be_gauge(reading.unit):
            reading.unit += " gauge"
            reading.guesses.append("gauge, not absolute")


def _may_be_gauge(unit: str) -> bool:
    """A plant file takes an unmarked pressure as absolute, but a control system seldom means it."""
    try:
        parse_unit(f"{unit} gauge")
    except ValueError:
        return False
    return True


def fuel_heat(reading: Reading, unit: str, when: Array) -> float:
    """Watts on average, or NaN if the unit does not suit the fuel."""
    own, values = parse_unit(unit), reading.series.values[when > 0]
    mean = np.nanmean(values) if np.isfinite(values).any() else np.nan
    return float(own.to_si(mean) * _HEAT[reading.port].get(own.basis, np.nan))


def mean_flow(reading: Reading, unit: str, when: Array) -> float:
    """The mean flow of water or steam under load, in kg/s."""
    own, values = parse_unit(unit), reading.series.values[when > 0]
    mean = np.nanmean(values) if np.isfinite(values).any() else np.nan
    return float(own.to_si(mean) * {"mass_flow": 1, "volume_flow": 950}.get(own.basis, np.nan))


def _choices(reading: Reading, us: bool) -> list[str]:
    if reading.unit.lower() == "tph" and us:
        return ["short_ton/h"]
    if reading.port == "gas" and reading.unit and parse_unit(reading.unit).basis == "volume_flow":
        metric = reading.unit.lower().replace(" ", "") in ("m3/h", "m³/h", "m3/hr")
        return ["Nm3/h"] if metric else [reading.unit]
    return [reading.unit] if reading.unit else _FUEL_UNITS.get(reading.port, _WATER_UNITS).split()


def _flows(readings: Sequence[Reading], when: Array, us: bool) -> None:
    flows = [reading for reading in readings if reading.quantity == "flow" and not reading.refusal]
    leads = [r for port in ("steam", "feedwater") for r in flows if r.port == port][:1]
    fuels = list({reading.port: reading for reading in flows if reading.port in FUELS}.values())

    def oddness(units: tuple[str, ...]) -> float:
        odd = 0.15 * sum(is_us(unit) != us for unit in units)
        steam = mean_flow(leads[0], units[0], when) if leads else np.nan
        heat = sum(fuel_heat(r, u, when) for r, u in zip(fuels, units[len(leads) :], strict=True))
        if steam > 0:
            odd += 2 * (not _BOILER_SIZES[0] < steam < _BOILER_SIZES[1]) + abs(log(steam / 12)) / 50
        return odd + (abs(log(heat / steam / _FUEL_PER_STEAM)) if heat > 0 and steam > 0 else 9)

    chosen = [*leads, *fuels]
    best = min(product(*(_choices(reading, us) for reading in chosen)), key=oddness)
    for reading, unit in zip(chosen, best, strict=True):
        if unit != reading.unit:
            was = f"the export says {reading.unit}" if reading.unit else "from the values"
            reading.unit = unit
            reading.guesses.append(f"the unit ({was})")
    for reading in (r for r in flows if not r.unit):
        kin = next((r for r in fuels if r.port == reading.port), leads[0] if leads else None)
        if not kin or reading.port == "air":
            reading.refusal = "its unit is not known"
            continue
        reading.unit = kin.unit
        reading.guesses.append(f"the unit, as for {kin.series.name}")
        if reading.port == "feedwater" and (steam := mean_flow(kin, kin.unit, when)) > 0:
            units = [kin.unit, *_WATER_UNITS.split()]
            near = (u for u in units if 0.75 < mean_flow(reading, u, when) / steam < 1.3)
            reading.unit = next(near, kin.unit)


def settle_units(readings: Sequence[Reading], when: Array, us: bool) -> None:
    """Gives each tag of one boiler its unit, or a refusal."""
    for reading in readings:
        reading.unit = reading.stated.text if reading.stated else ""
        if reading.stated and not reading.stated.sure:
            reading.guesses.append("the unit, which plants use in more than one sense")
        if reading.quantity == "o2":
            usual = level(reading, when)
            reading.unit = reading.unit or ("fraction" if usual < 0.21 else "%")
            if not 0.001 < parse_unit(reading.unit).to_si(usual) < 0.19:
                reading.refusal = f"it reads {usual:.3g}, which is not the O2 of a flue gas"
    _temperatures(readings, when, us)
    us = us or any(reading.unit == "degF" for reading in readings)
    _pressures(readings, when, us)
    _flows(readings, when, us)
