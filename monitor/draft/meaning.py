"""What a tag measures on a boiler, as far as its own words and unit say."""

import re
from dataclasses import dataclass, field

from monitor.draft.series import Series
from monitor.draft.stated import StatedUnit, description, stated_unit
from monitor.draft.vocabulary import boiler_in, concepts, isa_quantity

_BY_BASIS = {
    **dict.fromkeys(("mass_flow", "volume_flow", "molar_flow"), "flow"),
    "temperature": "temperature",
    "pressure": "pressure",
}
_GASES = "flue|gas|fg"
# The port, how closely the words pin it down, and the concepts that it needs; `a|b` is either.
# The first that fits counts. A port with `?` is settled later, by the values and the other tags.
_PORTS = (
    ("barometer", 1, "barometer"),
    ("atomizing_steam", 2, "atomizing"),
    ("blowdown", 2, "blowdown"),
    ("reheat_spray", 2, "reheat spray"),
    ("", 0, f"reheat|superheater {_GASES}"),
    ("reheat_inlet", 2, "reheat cold|in"),
    ("reheat_outlet", 2, "reheat hot|out"),
    ("", 0, "reheat"),
    ("superheater_outlet", 2, "spray in temperature"),
    ("steam", 1, "spray out temperature"),
    ("spray", 2, "spray"),
    ("preheater_gas_inlet", 3, f"preheater {_GASES}|o2 in"),
    ("stack", 3, f"preheater {_GASES}|o2 out"),
    ("air", 3, "preheater cold|in"),
    ("preheated_air", 3, "preheater hot|out"),
    ("", 0, "preheater"),
    ("preheated_air", 2, "air preheated|hot"),
    ("economizer_gas_inlet", 3, f"economizer {_GASES}|o2|stack in"),
    ("economizer_gas_outlet?", 2, f"economizer {_GASES}|o2|stack out"),
    ("feedwater", 3, "economizer in feedwater|water|pressure|flow"),
    ("economizer_outlet", 3, "economizer out feedwater|water"),
    ("economizer_inlet?", 3, "economizer in"),
    ("economizer_outlet?", 2, "economizer out"),
    ("", 0, "economizer"),
    ("boiler_gas_outlet?", 1, f"boiler {_GASES} out temperature"),
    ("stack", 3, "stack"),
    ("boiler_gas_outlet?", 1, "gas out temperature"),
    ("flue?", 1, "flue|o2"),
    ("drum", 2, "drum"),
    ("feedwater", 2, "heater out temperature"),
    ("", 0, "heater"),
    ("feedwater", 2, "feedwater"),
    ("superheater?", 1, "superheater temperature"),
    ("steam", 1, "steam|superheater header"),
    ("steam", 2, "steam|superheater"),
    ("oil", 2, "oil"),
    ("coal", 2, "coal"),
    ("fg?", 1, "fg"),
    ("gas", 2, "gas|natural|refinery|biogas"),
    ("air", 2, "air"),
    ("air", 1, "ambient"),
    ("gas", 1, "fuel"),
    ("feedwater", 1, "water"),
    ("steam", 1, "boiler pressure"),
)
_FLOWS = "steam feedwater spray blowdown atomizing_steam reheat_spray reheat_inlet gas oil coal air"
_PRESSURES = "steam feedwater drum reheat_inlet reheat_outlet gas barometer"
_USED = {"flow": f"{_FLOWS} fg?".split(), "pressure": _PRESSURES.split()}
_BARE = re.compile(
    r"(?i)((boiler|blr|b)[ _]?\d*[ _.])?(steam|feed[ _]?water|bfw|fuel|gas|oil|coal)"
)
_NO_TEMPERATURE = ("blowdown", "atomizing_steam", "coal", "barometer")


@dataclass(eq=False)
class Reading:
    """A tag on its way into the draft. With a `refusal` it is left out."""

    series: Series
    words: set[str]
    stated: StatedUnit | None
    boiler: str | None
    quantity: str = ""
    port: str = ""
    closeness: int = 0
    unit: str = ""
    point: str = ""
    guesses: list[str] = field(default_factory=list)
    refusal: str = ""


def _quantity(reading: Reading) -> tuple[str, str]:
    """The quantity that a tag measures, and the reason if it has none."""
    words, unit = reading.words, reading.stated
    named = words & {"flow", "temperature", "pressure"}
    if "o2" in words and not named and (not unit or unit.basis == "fraction"):
        return "o2", ""
    if unit and unit.basis == "power" and words & {"fuel", "gas", "natural", "fg", "oil"}:
        return "flow", ""
    if unit and unit.basis not in _BY_BASIS:
        return "", f"{unit.text} is not a unit of flow, temperature or pressure"
    if unit:
        quantity = _BY_BASIS[unit.basis]
        return (
            (quantity, "") if quantity in named or not named else ("", "its words and unit differ")
        )
    named = named or set(filter(None, [isa_quantity(reading.series.name)]))
    if not named and _BARE.fullmatch(reading.series.name):
        reading.guesses.append("a column that only names a stream is its flow")
        return "flow", ""
    return (named.pop(), "") if len(named) == 1 else ("", "nothing says what it measures")


def read_meaning(series: Series) -> Reading:
    text = description(series)
    words = concepts(text)
    # A name such as FW611 only names a system, and would mislead beside a description.
    if not words - {"flow", "temperature", "pressure", "boiler", "signal"}:
        words |= concepts(series.name)
    words |= concepts(series.name.rpartition(".")[2]) & {"signal"} if "." in series.name else set()
    places = (text, series.name, series.file or "")
    reading = Reading(
        series, words, stated_unit(series), next(filter(None, map(boiler_in, places)), None)
    )
    if "signal" in words:
        reading.refusal = "it is a signal, a setting or a calculated value"
        return reading
    if words & {"elsewhere", "recirculation"} or ("lower_level" in words and not reading.boiler):
        reading.refusal = "it is not on one of the boiler's own streams"
        return reading
    reading.quantity, reading.refusal = _quantity(reading)
    if reading.refusal:
        return reading
    known = words | {reading.quantity}
    reading.port, reading.closeness = next(
        (
            (port, closeness)
            for port, closeness, needs in _PORTS
            if all(known.intersection(either.split("|")) for either in needs.split())
        ),
        ("", 0),
    )
    if reading.closeness == 1 and not reading.port.endswith("?"):
        reading.guesses.append("the stream, of which its name says little")
    unused = reading.port not in _USED.get(reading.quantity, [reading.port])
    if not reading.port:
        reading.refusal = f"nothing says which stream this {reading.quantity} is on"
    elif unused or (reading.quantity == "temperature" and reading.port in _NO_TEMPERATURE):
        reading.refusal = "the balances have no use for it"
    return reading
