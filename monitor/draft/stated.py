"""The unit and the description that an export states for a tag."""

import re
import unicodedata
from typing import NamedTuple

from monitor.core.units import parse_unit
from monitor.draft.series import Series
from monitor.draft.vocabulary import concepts

# What plants write, and what it nearly always means in a boiler house.
_LOOSE = {"mlb/h": "klb/h", "mlb/hr": "klb/h", "mlbs/hr": "klb/h", "mpph": "klb/h"}
_LOOSE |= {"mcfh": "kscfh", "kcfh": "kscfh", "cfh": "scfh", "ton/h": "t/h", "tons/hr": "t/h"}
_SPELLINGS = {"#/hr": "lb/h", "k#/hr": "klb/h", "% o2": "%", "%o2": "%", "th": "t/h"}
_SPELLINGS |= {"kgs": "kg/s", "kgh": "kg/h", "nm3h": "Nm3/h", "sm3h": "Sm3/h", "m3h": "m3/h"}
_SPELLINGS |= {"in hg": "inHg", "in wc": "inWC", "in h2o": "inH2O", "lbh": "lb/h"}


class StatedUnit(NamedTuple):
    text: str  # as the plant file takes it
    basis: str
    sure: bool


def as_unit(text: str) -> StatedUnit | None:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).strip("[]() ")
    low = text.lower()
    if not re.search(r"[A-Za-z%°℃℉]", text) or len(text) > 16 or low in ("in", "t", "ratio"):
        return None
    for spelling in (_LOOSE.get(low) or _SPELLINGS.get(low) or text, low):
        try:
            unit = parse_unit(spelling)
        except ValueError:
            continue
        if unit.basis == "temperature":
            spelling = "K" if not unit.offset else "degC" if unit.scale == 1 else "degF"
        return StatedUnit(spelling, unit.basis, low not in _LOOSE)
    return None


def _at_end(text: str) -> StatedUnit | None:
    """The unit at the end of a name, as in `fuel_kg_s`, `Steam flow, t/h` or `Steam flow (t/h)`."""
    if (bracket := re.search(r"[(\[]([^()\[\]]+)[)\]]$", text)) and (unit := as_unit(bracket[1])):
        return unit
    words = re.split(r"[\s_,]+", text.strip())
    unit = as_unit("/".join(words[-2:])) or as_unit("".join(words[-2:]))
    if len(words) > 2 and unit and (unit.basis.endswith("flow") or words[-2].lower() == "deg"):
        return unit
    unit = as_unit(words[-1]) if len(words) > 1 else None
    lone_letter = len(words[-1]) == 1 and words[-1] != "%"
    if unit and lone_letter and ("_" not in text or concepts(text) & {"flow", "pressure", "o2"}):
        return None  # the C of `Pump C`
    return unit if unit and unit.basis != "length" else None


def stated_unit(series: Series) -> StatedUnit | None:
    whole = (as_unit(note) for note in series.notes)
    ends = (_at_end(text) for text in (series.name, description(series)))
    return next(filter(None, (*whole, *ends)), None)


def description(series: Series) -> str:
    """The note that says most. A path in a model or a server is not a description."""
    worded = [
        note
        for note in series.notes
        if not as_unit(note) and (" " in note or not re.search(r"[.\[\\/=]", note))
    ]
    best = max(worded, key=lambda note: (len(concepts(note)), len(note)), default="")
    return best if concepts(best) or " " in best else ""
