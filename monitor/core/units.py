"""Units as engineers write them, turned into a scale and an offset to SI."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any

from monitor.core.errors import nearest

# Pint's own list would read Nm3 as a cubed textile count and Mlb as a million pounds.
_DEFINITIONS = """
kg = [mass] = Kg = KG = kgs
m = [length]
s = [time] = sec
K = [temperature] = degC = C
mol = [substance]
g = 1e-3 kg
mg = 1e-6 kg
t = 1000 kg = T = te = tonne = tonnes = MT
lb = 0.45359237 kg = lbs = lbm = LB
klb = 1000 lb = klbs = Klb = KLB = kLb = klbm
short_ton = 2000 lb = ston = STON
long_ton = 2240 lb
min = 60 s
h = 3600 s = hr = H = HR = Hr = hour
d = 24 h = day = D
mm = 1e-3 m
cm = 1e-2 m
inch = 0.0254 m
ft = 0.3048 m
L = 1e-3 m**3 = l
gal = 3.785411784 L
bbl = 42 gal
kmol = 1000 mol
lbmol = 453.59237 mol
degF = K / 1.8 = F
Pa = kg / m / s**2
hPa = 100 Pa
kPa = 1e3 Pa = KPa = kpa = KPA
MPa = 1e6 Pa = Mpa = MPA
bar = 1e5 Pa = Bar = BAR
mbar = 100 Pa
atm = 101325 Pa
psi = 6894.757293168 Pa = PSI
kgf = 9.80665 kg * m / s**2
mmH2O = 9.80665 Pa = mmWC = mmwc
inH2O = 249.08891 Pa = inWC = inwc
mmHg = 133.322387 Pa = torr
inHg = 3386.389 Pa
J = kg * m**2 / s**2
kJ = 1e3 J = KJ = kj
MJ = 1e6 J
GJ = 1e9 J
kcal = 4186.8 J
Gcal = 1e6 kcal
Btu = 1055.05585262 J = BTU = btu
MMBtu = 1e6 Btu = MMBTU = mmBtu = mmbtu = Dth = dth = dekatherm
therm = 1e5 Btu = therms = thm
kBtu = 1e3 Btu = kBTU
W = J / s
kW = 1e3 W = KW = kw
MW = 1e6 W = MWe = MWth
kWh = kW * h
MWh = MW * h
percent = 0.01
ppm = 1e-6 = ppmv = ppmw = PPM
dissolved = 0.65e-6
"""
_BASES = {
    "kg/s": "mass_flow",
    "m**3/s": "volume_flow",
    "mol/s": "molar_flow",
    "Pa": "pressure",
    "W": "power",
    "J/kg": "specific_energy",
    "J/mol": "molar_energy",
    "kg/mol": "mass_per_volume",  # a standard volume
    "m": "length",
    "m**2": "area",
    "kg/m**3": "density",
    "W/K": "conductance",
    "W/m**2/K": "heat_transfer",
    "m**2*K/W": "thermal_resistance",
    "kg/kg": "fraction",
}
_FLOWS = ("mass_flow", "volume_flow", "molar_flow", "power")
_TEMPERATURES = {
    **dict.fromkeys(("k", "kelvin"), (1.0, 0.0)),
    **dict.fromkeys(("c", "celsius"), (1.0, 273.15)),
    **dict.fromkeys(("f", "fahrenheit"), (1 / 1.8, 459.67 / 1.8)),
    **dict.fromkeys(("r", "rankine"), (1 / 1.8, 0.0)),
}
_SHORTHAND = {
    "tph": "t/h",
    "stph": "short_ton/h",
    "pph": "lb/h",
    "kpph": "klb/h",
    "gpm": "gal/min",
    "gph": "gal/h",
    "bpd": "bbl/d",
    "cfm": "ft3/min",
    "acfm": "ft3/min",
    "acfh": "ft3/h",
    "am3/h": "m3/h",
    "kg/cm2": "kgf/cm2",
    "in": "inch",
    "mg/l": "ppm",
    "us/cm": "dissolved",  # conductivity, as the solids that usually give it
    **dict.fromkeys(("%", "mol%", "%mol", "vol%", "%vol", "%v", "wt%", "%rh", "pct"), "percent"),
    **dict.fromkeys(("", "-", "1", "fraction", "ratio", "sg"), "kg/kg"),
}
_AMBIGUOUS = {
    **dict.fromkeys(("mlb", "mlbs"), "'klb' if it is 1,000 lb"),
    **dict.fromkeys(("ton", "tons"), "'t' if it is 1,000 kg, or 'short_ton' if it is 2,000 lb"),
    "mbtu": "'MMBtu' if it is a million Btu",
}
_USUAL = (
    "t/h kg/h kg/s lb/h klb/h m3/h Nm3/h Sm3/h scfh kscfh MMscfd gpm degC degF K bar barg psia "
    "psig kPa MPa kg/cm2g % ppm kg/kg MW kW MMBtu/h MJ/kg kJ/kg Btu/lb m2 mm "
    "Btu/scf MJ/Nm3 mg/Nm3 short_ton/h"
)
_GAS_CONSTANT = 8.314462618


@dataclass(frozen=True)
class Conventions:
    """What a site means by gauge and by a standard volume: pascals, and (kelvin, pascals)."""

    atmosphere: float = 101325.0
    Nm3: tuple[float, float] = (273.15, 101325.0)
    Sm3: tuple[float, float] = (288.15, 101325.0)
    scf: tuple[float, float] = (519.67 / 1.8, 101325.0)


@dataclass(frozen=True)
class Unit:
    text: str
    basis: str
    scale: float
    offset: float = 0.0

    def to_si(self, value: Any) -> Any:
        return value * self.scale + self.offset

    def from_si(self, value: Any) -> Any:
        return (value - self.offset) / self.scale


def difference_unit(unit: str) -> str:
    """What a difference between two values in this unit is counted in."""
    return "points" if unit == "%" else unit


def per_hour(amount: str) -> str:
    """The unit of the rate at which a counter in this unit rises."""
    amount = amount.strip()
    return amount[:-1] if amount in ("kWh", "MWh") else f"{amount}/h"


def is_amount(text: str) -> bool:
    """Whether it is a mass, a volume or an energy, as a counter gives."""
    # What is a unit by itself is no amount, although "mol%/h" would pass for a flow.
    return not _basis(text) and _basis(per_hour(text)) in _FLOWS


def _basis(text: str) -> str:
    try:
        return parse_unit(text).basis
    except ValueError:
        return ""


@cache
def _registry(conventions: Conventions) -> Any:
    import pint

    def moles(conditions: tuple[float, float], cubic_metres: float = 1.0) -> float:
        return cubic_metres * conditions[1] / (_GAS_CONSTANT * conditions[0])

    standard = [
        f"normal = {moles(conventions.Nm3)!r} mol",
        f"standard = {moles(conventions.Sm3)!r} mol",
        f"scf = {moles(conventions.scf, 0.3048**3)!r} mol",
    ]
    return pint.UnitRegistry([*_DEFINITIONS.strip().splitlines(), *standard])


def _spelt_out(text: str) -> str:
    """An expression in the registry's names."""
    text = _SHORTHAND.get(text.lower().replace(" ", ""), text)
    text = re.sub(r"(?i)\b(short|long)[ _]?tons?\b", lambda m: f"{m[1].lower()}_ton", text)
    thousands = {"": "", "k": "1e3*", "m": "1e3*", "mm": "1e6*"}
    per = {"": "", "h": "/h", "m": "/min", "d": "/d"}
    text = re.sub(
        r"(?i)\b(k|mm?|)scf([hmd]?)\b",
        lambda match: f"({thousands[match[1].lower()]}scf){per[match[2].lower()]}",
        text,
    )
    text = re.sub(
        r"\b([kK]?)(N[mM]|nm|[sS][mM])\^?3",
        lambda m: f"({thousands[m[1].lower()]}{'normal' if m[2][0] in 'nN' else 'standard'})",
        text,
    )
    return re.sub(r"\b([cm]?m|ft|M)\^?([23])\b", lambda m: f"{m[1].lower()}**{m[2]}", text)


def _quantity(text: str, conventions: Conventions) -> Any:
    # Only names, products and squares reach Pint, which would also work out 9**9**9.
    if not re.fullmatch(r"[-1]?|(?:[A-Za-z%/*() _]|(?<=[A-Za-z])\^?[23](?!\d)){1,40}", text):
        return None
    registry = _registry(conventions)
    try:
        return registry.Quantity(registry.parse_expression(_spelt_out(text)))
    except Exception:  # Pint raises a dozen kinds, the tokenizer's among them
        return None


def _scaled(text: str, conventions: Conventions) -> tuple[str, float] | None:
    amount = _quantity(text, conventions)
    for si, basis in _BASES.items():
        if amount is not None and amount.is_compatible_with(si):
            return basis, float(amount.to(si).magnitude)
    return None


@cache
def parse_unit(text: str, conventions: Conventions = Conventions()) -> Unit:
    """Raises ValueError, with the nearest known spelling."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).strip(
        " \t\u201c\u201d\u2018\u2019"
    )
    plain = plain.replace("\N{GREEK SMALL LETTER MU}S", "uS")
    degrees = re.sub(r"^(?:°|deg(?:rees?)?)[ ._]?", "", plain.lower())
    if degrees in _TEMPERATURES:
        return Unit(text, "temperature", *_TEMPERATURES[degrees])
    first = plain.split("/")[0].strip().lower()
    if first in _AMBIGUOUS:
        raise ValueError(
            f"{text!r} means different things at different plants: write {_AMBIGUOUS[first]}"
        )
    if found := _scaled(plain, conventions):
        return Unit(text, *found)
    marked = re.fullmatch(r"(?i)(.+?)[ _-]?\(?(gauge|gage|g|absolute|abs|a)\)?", plain)
    if marked and (found := _scaled(marked[1], conventions)) and found[0] == "pressure":
        return Unit(text, *found, conventions.atmosphere if marked[2][0] in "gG" else 0.0)
    hint = nearest(plain, _USUAL.split()) or " Write it like 't/h', 'degC', 'barg' or 'Nm3/h'."
    raise ValueError(f"unknown unit {text!r}.{hint}")


@cache
def result_unit(text: str, conventions: Conventions = Conventions()) -> Unit:
    """Also reads those that no tag or setting can have, such as GJ, K/MW and points.

    A site's own type of equipment may give a KPI any unit. One that is unknown has a scale of 1.
    """
    try:
        return parse_unit(text, conventions)
    except ValueError:
        amount = _quantity("percent" if text == "points" else text, conventions)
        return Unit(text, "", 1.0 if amount is None else float(amount.to_base_units().magnitude))
