"""The draft as commented YAML. Whatever the export did not say is marked as a guess."""

import json
import re
from collections.abc import Iterator, Sequence
from math import ceil, floor, log10

import numpy as np

from monitor.core.units import parse_unit
from monitor.draft.boilers import DraftBoiler
from monitor.draft.meaning import Reading
from monitor.draft.measures import FUELS, fuel_heat, is_us, mean_flow
from monitor.draft.stated import description
from monitor.equipment.usual import typical_accuracy
from monitor.physics import water

GUESS = "GUESS"
_SAMPLES_IN_WINDOW, _DEFAULT_WINDOW = 8, 20  # the latter in minutes
_KINDS = {"gas": "gas", "oil": "oil", "coal": "solid"}
# Each coal, with the least ratio of steam to coal by mass at which it is the likeliest.
_COALS = (("bituminous_coal", 7.6), ("subbituminous_coal", 5.4), ("lignite", 0.0))
_HOTTEST_SATURATED = 500.0  # K; steam that is hotter is taken to be superheated


def _scalar(text: str) -> str:
    plain = re.fullmatch(r"\w[\w ./()+-]*(?<! )", text) and text.lower() != "null"
    return text if plain else json.dumps(_comment(text), ensure_ascii=False)


def _comment(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _guess(line: str, *what: str) -> str:
    return f"{line}   # {GUESS}: {_comment('; '.join(what))}" if what else line


def _window(boilers: Sequence[DraftBoiler]) -> Iterator[str]:
    intervals = [r.series.interval for b in boilers for r in b.kept if r.quantity == "flow"]
    known = [interval for interval in intervals if interval > 0]
    minutes = float(np.median(known)) / 60 if known else 0.0
    if _SAMPLES_IN_WINDOW * minutes > _DEFAULT_WINDOW:
        window = 20 * ceil(_SAMPLES_IN_WINDOW * minutes / 20 - 0.05)
        yield f"analysis: {{window: {window} min}}   # samples are {minutes:.3g} min apart"
        yield ""


def _site(boilers: Sequence[DraftBoiler], zone: str | None) -> Iterator[str]:
    readings = [(b, r) for b in boilers for r in (*b.kept, *b.shared) if not r.refusal]
    yield "site:"
    if zone and "/" in zone:
        yield f"  timezone: {_scalar(zone)}"
    else:
        yield _guess("  timezone: UTC", "write yours, like Europe/Berlin or America/Chicago")
    if 3 * sum(is_us(reading.unit) for _, reading in readings) > len(readings):
        yield "  display: {units: us, heating_value: higher, times: local}"
    for boiler, reading in [each for each in readings if each[1].port == "barometer"][:1]:
        if 6e4 < (pascals := boiler.si(reading)) < 1.08e5:
            source = _comment(reading.series.name)
            yield f"  atmospheric_pressure: {pascals / 1e3:.1f} kPa   # the median of {source}"


def _lead(boiler: DraftBoiler) -> Reading:
    return (boiler.on("steam", "flow") or boiler.on("feedwater", "flow"))[0]


def _fuels(boiler: DraftBoiler) -> dict[str, str]:
    """The typical fuel at each port."""
    found = {}
    for port in FUELS:
        for meter in boiler.on(port, "flow")[:1]:
            if port == "gas":
                named = {"refinery": "refinery_gas", "biogas": "biogas"}
                found[port] = next((named[w] for w in named if w in meter.words), "pipeline_gas")
            elif port == "oil":
                text = f"{meter.series.name} {description(meter.series)}".lower()
                light = re.search(r"diesel|lfo|light|(no\.? ?|#)2", text)
                found[port] = "no2_oil" if light else "no6_oil"
            else:
                lead = _lead(boiler)
                coal = fuel_heat(meter, meter.unit, boiler.when) / 21e6
                ratio = mean_flow(lead, lead.unit, boiler.when) / coal if coal > 0 else np.inf
                found[port] = next((c for c, least in _COALS if ratio >= least), _COALS[0][0])
    return found or {"gas": "pipeline_gas"}


def _rating(boiler: DraftBoiler) -> str:
    lead = _lead(boiler)
    unit = parse_unit(lead.unit)
    top = unit.to_si(float(np.nanquantile(lead.series.values, 0.995)))
    text = "klb/h" if is_us(lead.unit) else "t/h"
    top = max(parse_unit(text).from_si(top * (1 if unit.basis == "mass_flow" else 950)), 0.1)
    step = 10.0 ** (floor(log10(top)) - 1)
    return f"{ceil(top / step) * step:g} {text}"


def _equipment(boiler: DraftBoiler, recirculates: bool) -> Iterator[str]:
    fuels = ", ".join(f"{port}: {fuel}" for port, fuel in _fuels(boiler).items())
    yield from (f"  {boiler.name}:", "    type: boiler")
    yield _guess(f"    rated_steam: {_rating(boiler)}", "the highest flow in the export")
    yield f"    fuels: {{{fuels}}}"
    if boiler.on("spray", "flow"):
        yield _guess("    spray_from: bypass", "`feedwater` if it passes the feedwater meter")
    if recirculates:
        yield _guess("    recirculation: true", "a tag mentions flue gas recirculation")


def _assumed(boiler: DraftBoiler) -> Iterator[str]:
    def line(variable: str, value: float, unit: str, accuracy: str, why: str) -> str:
        settings = f"value: {value:.3g}, unit: {_scalar(unit)}, accuracy: {accuracy}"
        return _guess(f"  {boiler.name}.{variable}: {{{settings}}}", why)

    known = {(reading.port, reading.quantity) for reading in boiler.kept}
    for reading in (
        r for r in boiler.shared if not r.refusal and r.port in ("steam", "air", "feedwater")
    ):
        if (reading.port, reading.quantity) not in known:
            known.add((reading.port, reading.quantity))
            low, value, high = np.nanquantile(reading.series.values, [0.025, 0.5, 0.975])
            least = 5 if reading.quantity == "temperature" else 0.08 * abs(value)
            accuracy = f"{max(value - low, high - value, least):.3g}"
            why = f"the median of {reading.series.name}, which no one boiler owns"
            yield line(f"{reading.port}.{reading.quantity}", value, reading.unit, accuracy, why)
    if not boiler.on("blowdown", "flow"):
        why = "of the feedwater; no blowdown meter was found"
        yield line("blowdown.flow", 2, "%", "2", why)
    if not any(quantity == "o2" for _, quantity in known):
        yield line("stack.o2_dry", 4, "%", "2.5", "no O2 probe was found")
    if not known & {("steam", "pressure"), ("drum", "pressure"), ("drum", "temperature")}:
        hot = [boiler.si(reading) for reading in boiler.on("steam")]
        why = "no steam pressure was found"
        if hot and hot[0] < _HOTTEST_SATURATED:
            bar = float(water.saturation_pressure(hot[0])) / 1e5
            yield line("steam.pressure", bar, "bar", "30 %", f"{why}; this is saturation")
        else:
            yield line("steam.pressure", 40 if hot else 11, "bar", "60 %", why)


def _tag(boiler: DraftBoiler, reading: Reading) -> str:
    series, guesses, quantity = reading.series, list(reading.guesses), reading.quantity
    if quantity == "o2":
        quantity = "o2_dry" if "dry" in reading.words else "o2_wet"
        if not reading.words & {"wet", "dry"}:
            guesses.append("wet, as a probe in the duct reads")
    variable = f"{boiler.name}.{reading.port}.{quantity}"
    accuracy = (typical_accuracy(variable) or "").replace("0.4 points", "0.4")
    settings = {
        "measures": variable,
        "unit": reading.unit,
        "accuracy": "0.004" if reading.unit == "fraction" else accuracy,
        "point": reading.point,
        "description": description(series),
    }
    if parse_unit(reading.unit).basis == "power":
        settings["heating_value"] = "higher" if is_us(reading.unit) else "lower"
        guesses.append("the heating value by which it counts")
    name = f"{boiler.name} {series.name}" if series.file else series.name
    name = _comment(name).replace(";", ",")
    settings |= {"column": "" if name == series.name else series.name, "file": series.file or ""}
    written = ", ".join(
        f"{key}: {text if key == 'accuracy' else _scalar(text)}"
        for key, text in settings.items()
        if text
    )
    return _guess(f"  {_scalar(name)}: {{{written}}}", *guesses)


def _left_out(readings: Sequence[Reading]) -> Iterator[str]:
    left = [reading for reading in readings if reading.refusal]
    if left:
        yield from ("", "# Left out. To use one, give it a line under `tags`.")
    for reading in left:
        unit = reading.stated.text if reading.stated else ""
        about = ", ".join(filter(None, (description(reading.series), unit)))
        name = f"{reading.series.key} ({about})" if about else reading.series.key
        yield _comment(f"#   {name}: {reading.refusal}")


def _skeleton() -> Iterator[str]:
    yield from ("fuels:", _guess("  gas: {kind: gas, typical: pipeline_gas}", "the fuel"), "")
    rated = "  B1: {type: boiler, rated_steam: 50 t/h, fuels: {gas: gas}}"
    yield from ("equipment:", _guess(rated, "all of it"), "")
    yield from ("# No column could be placed. Put your own names on these lines.", "tags:")
    for variable, unit in (
        ("gas.flow", "Nm3/h"),
        ("feedwater.flow", "t/h"),
        ("steam.flow", "t/h"),
        ("feedwater.temperature", "degC"),
        ("steam.temperature", "degC"),
        ("stack.temperature", "degC"),
        ("steam.pressure", "barg"),
        ("stack.o2_wet", '"%"'),
    ):
        accuracy = typical_accuracy(f"B1.{variable}")
        yield f"#  NAME: {{measures: B1.{variable}, unit: {unit}, accuracy: {accuracy}}}"


def _recirculates(reading: Reading) -> bool:
    """Flue gas, and not a feed pump's minimum flow."""
    text = f"{reading.series.name} {description(reading.series)}".lower()
    gas = reading.words & {"flue", "gas", "fg"}
    return "recirculation" in reading.words and bool(gas or "fgr" in text)


def _plant(boilers: Sequence[DraftBoiler], readings: Sequence[Reading]) -> Iterator[str]:
    yield "fuels:"
    fuels = {fuel: port for boiler in boilers for port, fuel in _fuels(boiler).items()}
    for fuel, port in fuels.items():
        line = f"  {fuel}: {{kind: {_KINDS[port]}, typical: {fuel}}}"
        yield _guess(line, "an analysis in place of `typical` sharpens every check")
    yield from ("", "equipment:")
    for boiler in boilers:
        own = [reading for reading in readings if reading.boiler in (None, boiler.name)]
        yield from _equipment(boiler, any(map(_recirculates, own)))
    if assumed := [line for boiler in boilers for line in _assumed(boiler)]:
        yield from ("", "# What nobody measures.", "assumed:", *assumed)
    yield from (
        "",
        f"# {GUESS}: every accuracy is that of an ordinary installed instrument, at 95 %.",
    )
    yield "tags:"
    for boiler in boilers:
        yield from (_tag(boiler, r) for r in boiler.kept if r.port != "barometer")


def draft_text(
    boilers: Sequence[DraftBoiler], readings: Sequence[Reading], zone: str | None
) -> str:
    lines = [
        f"# A draft from the headings and values of an export. Look at each line marked {GUESS},",
        "# then try it with `steamwarden check plant.yaml --data EXPORT`.",
        "version: 1",
        "",
        *_site(boilers, zone),
        "",
        *_window(boilers),
        *(_plant(boilers, readings) if boilers else _skeleton()),
        *_left_out(readings),
    ]
    return "\n".join([*lines, ""])
