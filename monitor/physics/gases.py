"""Ideal gases: enthalpy above 25 degC and heating values, per mole.

Heat capacities follow Aly and Lee (1981), good from 200 to 1500 K, with the constants of Perry's
Handbook as tabulated by Kahya (2014, Table B.1 and equation B.5). Those of CO2 were 1.3 % out, and
are refitted to NASA's data. Lower heating values are Kahya's Table 3.2, except that C5 and C6 take
the value for the vapour, not the liquid, and that the table's blanks are filled from NASA's
enthalpies of formation.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, overload

import numpy as np

from monitor.core.arrays import Array, Floats, Symbol

GAS_CONSTANT = 8.314462618  # J/(mol K)
REFERENCE_TEMPERATURE = 298.15
ELEMENTS = ("C", "H", "O", "N", "S", "Ar")
ATOMIC_MASS = np.array([12.011, 1.008, 15.999, 14.007, 32.06, 39.948]) * 1e-3  # kg/mol


@dataclass(frozen=True)
class Species:
    names: tuple[str, ...]
    atoms: tuple[int, ...]  # in the order of ELEMENTS
    lhv: float  # J/mol
    aly_lee: tuple[float, ...]  # a, b and d in J/(kmol K); c and e in K

    @property
    def molar_mass(self) -> float:
        """kg/mol."""
        return float(ATOMIC_MASS @ self.atoms)


def _species(names: str, lhv_kj: float, aly_lee: tuple[float, ...], **atoms: int) -> Species:
    counts = tuple(atoms.get(element, 0) for element in ELEMENTS)
    return Species(tuple(names.split()), counts, lhv_kj * 1e3, aly_lee)


# fmt: off
SPECIES = {
    "H2": _species("hydrogen", 241.8, (27620, 9560, 2466.0, 3760, 567.6), H=2),
    "N2": _species("nitrogen", 0, (29110, 8610, 1701.6, 100, 909.8), N=2),
    "CO2": _species("carbon_dioxide", 0, (30700, 31538, 1332.6, 21710, 599.7), C=1, O=2),
    "O2": _species("oxygen", 0, (29100, 10040, 2526.5, 9360, 1153.8), O=2),
    "CO": _species("carbon_monoxide", 283.0, (29110, 8770, 3085.1, 8460, 1538.2), C=1, O=1),
    "H2S": _species("hydrogen_sulfide hydrogen_sulphide", 518.0,
                    (33290, 26090, 913.4, -17980, 949.4), H=2, S=1),
    "CH4": _species("methane", 802.6, (33300, 79930, 2086.9, 41600, 992.0), C=1, H=4),
    "C2H6": _species("ethane", 1428.6, (40330, 134220, 1655.5, 73220, 752.9), C=2, H=6),
    "C2H4": _species("ethylene ethene", 1323.0, (33380, 94790, 1596.0, 55100, 740.8), C=2, H=4),
    "C3H8": _species("propane", 2043.1, (51920, 192450, 1626.5, 116800, 723.6), C=3, H=8),
    "C3H4": _species("methylacetylene propyne propadiene", 1849.1,
                     (44780, 109170, 1550.8, 67500, 658.2), C=3, H=4),
    "C3H6": _species("propylene propene", 1925.7,
                     (43390, 152000, 1425.0, 78600, 623.9), C=3, H=6),
    "nC4H10": _species("n_butane butane C4H10", 2657.3,
                       (71340, 243000, 1630.0, 150330, 730.4), C=4, H=10),
    "iC4H10": _species("isobutane i_butane 2_methylpropane", 2649.0,
                       (65490, 247760, 1587.0, 157500, 707.0), C=4, H=10),
    "iC4H8": _species("isobutene isobutylene i_butene 2_methylpropene", 2524.2,
                      (61250, 206600, 1545.0, 120570, 676.0), C=4, H=8),
    "1C4H8": _species("1_butene butene C4H8", 2540.8,
                      (59980, 208460, 1588.4, 129400, 707.3), C=4, H=8),
    "tC4H8": _species("trans_2_butene", 2530.3, (65920, 207000, 1673.3, 125100, 742.2), C=4, H=8),
    "cC4H8": _species("cis_2_butene", 2533.9, (57650, 211500, 1629.9, 128720, 739.1), C=4, H=8),
    "C4H6": _species("1_3_butadiene butadiene", 2409.0,
                     (50950, 170500, 1532.4, 133700, 685.6), C=4, H=6),
    "nC5H12": _species("n_pentane pentane C5H12", 3271.7,
                       (88050, 301100, 1650.2, 189200, 747.6), C=5, H=12),
    "iC5H12": _species("isopentane i_pentane 2_methylbutane", 3264.8,
                       (74600, 326500, 1545.0, 192300, 666.7), C=5, H=12),
    "C6H12": _species("cyclohexane", 3688.7, (43200, 373500, 1192.0, 163500, 530.1), C=6, H=12),
    "H2O": _species("water", 0, (33360, 26790, 2610.5, 8900, 1169.0), H=2, O=1),
    "SO2": _species("sulfur_dioxide sulphur_dioxide", 0,
                    (33380, 25860, 932.8, 10880, 423.7), S=1, O=2),
    "Ar": _species("argon", 0, (20786, 0, 1000.0, 0, 1000.0), Ar=1),
    "nC6H14": _species("n_hexane hexane C6H14", 3886.7,
                       (104400, 352300, 1694.6, 236900, 761.6), C=6, H=14),
}
# fmt: on


def _spelling(name: str) -> str:
    return "".join(character for character in name.lower() if character.isalnum())


_BY_SPELLING = {
    _spelling(name): formula
    for formula, species in SPECIES.items()
    for name in (formula, *species.names)
}


def find_species(name: str) -> str | None:
    """The formula for a formula or a name, whatever its case and punctuation."""
    return _BY_SPELLING.get(_spelling(name))


def _integral(constants: Any, temperature: Any) -> Array:
    a, b, c, d, e = constants
    rising, falling = np.tanh(c / temperature), np.tanh(e / temperature)
    return 1e-3 * a * temperature + 1e-3 * b * c / rising - 1e-3 * d * e * falling


@cache
def _enthalpy_function(formulas: tuple[str, ...]) -> Callable[..., Any]:
    constants = np.array([SPECIES[formula].aly_lee for formula in formulas]).T
    at_reference = _integral(constants, REFERENCE_TEMPERATURE)

    def above_reference(temperature: Any) -> Any:
        if isinstance(temperature, Symbol):  # it has no axes, so each species goes by itself
            each = zip(constants.T.tolist(), at_reference.tolist(), strict=True)
            return [_integral(own, temperature) - zero for own, zero in each]
        axes = (..., *[None] * np.ndim(temperature))
        return _integral(constants[axes], temperature) - at_reference[axes]

    return above_reference


def enthalpy(moles: Mapping[str, Floats], temperature: Floats) -> Array:
    """Sensible heat of an ideal mixture above 25 degC: J for mol, or W for mol/s.

    The integral of Aly and Lee's heat capacity (Kahya 2014, B.5), good from 200 to 1500 K.
    """
    each = _enthalpy_function(tuple(moles))(temperature)
    return np.add(0.0, sum(n * h for n, h in zip(moles.values(), each, strict=True)))


@overload
def mass(moles: Mapping[str, float]) -> float: ...
@overload
def mass(moles: Mapping[str, Floats]) -> Floats: ...
def mass(moles: Mapping[str, Floats]) -> Floats:
    """kg for mol, or kg/s for mol/s, by IUPAC's conventional atomic weights."""
    return sum(n * MOLAR_MASS[formula] for formula, n in moles.items())


def density(molar_mass: Floats, pressure: Floats, temperature: Floats) -> Floats:
    """kg/m3 by the ideal gas law, from kg/mol, Pa absolute and K.

    Air and flue gas near one atmosphere are within 0.1 % of it. Divide a fuel gas's by its
    `compressibility`.
    """
    return pressure * molar_mass / (GAS_CONSTANT * temperature)


MOLAR_MASS = {formula: species.molar_mass for formula, species in SPECIES.items()}
