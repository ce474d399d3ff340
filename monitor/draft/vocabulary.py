"""The words and abbreviations of tag names and descriptions, each reduced to one concept."""

import re
import unicodedata

_CONCEPTS = {
    "steam": "steam stm ms dampf frischdampf stoom vapeur vapor",
    "feedwater": "feedwater fw bfw fdw fdwtr feedwtr fwtr speisewasser voedingswater",
    "water": "water feed wtr h2o wasser",
    "fuel": "fuel brennstoff combustible",
    "gas": "gas",
    "natural": "natural nat ng natgas erdgas aardgas methane",
    "refinery": "refinery rfg offgas",
    "biogas": "biogas digester",
    "fg": "fg",  # fuel gas or flue gas
    "oil": "oil fo hfo lfo diesel heizol",
    "coal": "coal lignite kohle",
    "air": "air luft verbrennungsluft ca",
    "ambient": "ambient amb outdoor outside oat",
    "flue": "flue fluegas rauchgas abgas rookgas",
    "stack": "stack stk chimney exhaust exh kamin",
    "economizer": "economizer economiser econ eco econo ecn",
    "preheater": "aph preheater preheat ah gah rah luvo airheater",
    "heater": "heater htr fwh",
    "preheated": "preheated windbox",
    "superheater": "superheater sh sht shtr superheat superheated",
    "spray": "spray attemp attemperator attemperation desuperheater desuperheat dsh desup",
    "reheat": "reheat reheater rh rht",
    "drum": "drum trommel",
    "blowdown": "blowdown bd cbd bldn blwdn blowdn abschlammung absalzung",
    "atomizing": "atomizing atomising atom atomization",
    "header": "header hdr",
    "boiler": "boiler blr furnace kessel ketel",
    "recirculation": "fgr recirculation recirc",
    "barometer": "barometric baro barometer atmospheric",
    "in": "in inlet inl before entering upstream ein eintritt vor",
    "out": "out outlet otlt outl after leaving exit downstream aus austritt nach",
    "lower_level": "lp mp",  # of steam, and seldom the boiler's own
    "hot": "hot",
    "cold": "cold",
    "wet": "wet",
    "dry": "dry",
    "flow": "flow flw fl flowrate rate consumption production menge durchfluss debit",
    "temperature": "temperature temp tmp temperatur",
    "pressure": "pressure press pres prs pr druck",
    "o2": "o2 oxygen oxy sauerstoff",
    # Not a measurement of what it names.
    "signal": "sp sv setpoint setpt set target demand dmd op mode valve vlv damper "
    "position pos speed level lvl alarm limit status state bias ratio derived calc calculated "
    "estimated predicted totalizer totaliser totalized counter cumulative max min dp diff "
    "differential draft draught conductivity ph metal skin efficiency command cmd",
    # Measured on something that the draft leaves out.
    "elsewhere": "turbine turb tg stg bfpt throttle extraction extr extract bowl condenser condr "
    "cond condensate cndnsate deaerator da dea makeup pump pmp bstr booster fwbp suction "
    "bearing brg motor mill primary overfire ofa seal sootblower soot sootblowing "
    "pilot ignitor igniter lube cooling circ drain drains drips drip vent letdown prv flash "
    "tank low lt aux instrument export import process user tracing mix return hrsg gt "
    "crude naphtha reactor column tower reboiler flare",
}
_WORDS = {w: c for c, words in _CONCEPTS.items() for w in words.split()}
_PHRASES = {
    r"blow[ _-]?(down|dn)": "blowdown",
    r"feed[ _-]?(water|wtr)": "feedwater",
    r"make[ _-]?up": "makeup",
    r"off[ _-]gas": "offgas",
    r"air[ _-]?(pre[ _-]?)?(heater|htr)": "preheater",
    r"\bpa (?=inlet|outlet|fan|flow|temp|press)": "primary ",
    r"\bcrh\b": "cold reheat",
    r"\bhrh\b": "hot reheat",
    r"\bf\.?d\.? fan": "air",
    r"\bin\.? ?(hg|wc|h2o)\b": "",
    r"(?<=[a-z]{4})(menge|druck|temperatur)": r" \1",
}
_ISA = re.compile(r"(?<![A-Za-z])([FTP])(?:[TIER]|I[CT]|RC|IR)[-_ ]?\d")
_QUANTITIES = {"F": "flow", "T": "temperature", "P": "pressure"}
_BOILER = re.compile(
    r"(?<![a-z])(?:(?:boiler|blr|kessel|ketel)[ _#.-]*(?:no\.? ?)?([a-z]?\d{1,4}|[a-h](?![a-z]))"
    r"|b[-_]?(\d{1,4}))(?![\d])|#(\d{1,2}) (?:boiler|blr)"
)


def _plain(text: str) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:300])
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()


def concepts(text: str) -> set[str]:
    text = _plain(text).replace("_", " ")
    for phrase, word in _PHRASES.items():
        text = re.sub(phrase, word, text)
    words = re.findall(r"(?<![a-z])o2(?!\d)|h2o|[a-z]+", text)
    found = {_WORDS[word] for word in words if word in _WORDS}
    for word in (word for word in words if word not in _WORDS and 4 < len(word) < 16):
        # Two run together, as in STMFLW.
        for cut in range(2, len(word) - 2):
            if word[:cut] in _WORDS and word[cut:] in _WORDS:
                found |= {_WORDS[word[:cut]], _WORDS[word[cut:]]}
    if words[:1] in (["t"], ["p"], ["f"]) and len(words) > 1:  # as in t_steam
        found.add(_QUANTITIES[words[0].upper()])
    return found


def isa_quantity(name: str) -> str | None:
    """The quantity, from the letters of a tag such as 10-FT-101."""
    match = _ISA.search(name.upper())
    return _QUANTITIES[match[1]] if match else None


def boiler_in(text: str) -> str | None:
    """The name of the boiler that a text mentions: B2 for `Blr 2 Stm Flow`."""
    match = _BOILER.search(_plain(text))
    number = match and next(filter(None, match.groups())).upper()
    return f"B{number.removeprefix('B') or 'B'}" if number else None


def side_in(text: str) -> str | None:
    """Which of two ducts: A for `AIR HTR 1A GAS INLET`."""
    match = re.search(
        r"(?<![a-z])\d?([ab]|left|right|east|west|north|south)(?![a-z\d])", _plain(text)
    )
    return match[1].upper() if match else None
