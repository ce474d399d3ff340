"""What a kilogram of fuel holds: its atoms and its heat."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from monitor.core.arrays import Array, Floats
from monitor.physics import gases
from monitor.physics.water import LATENT_HEAT_25C, ZERO_CELSIUS

_LATENT_PER_MOLE = LATENT_HEAT_25C * gases.MOLAR_MASS["H2O"]
_WATER_DENSITY_60F = 999.0
NATURAL_GAS_HHV = 1.108  # times its LHV: for the fuel of a site that describes none


@dataclass(frozen=True)
class Fuel:
    """Per kilogram as fired."""

    atoms: Mapping[str, Floats]  # mol of each of gases.ELEMENTS
    lhv: Floats  # J
    hhv: Floats  # J
    moisture: Floats = 0.0  # kg of water, whose atoms are among the others
    drying: Floats = 0.0  # J that evaporate that water at 25 degC; none where it is vapour


@cache
def _gas_table(formulas: tuple[str, ...]) -> Array:
    rows = []
    for formula in formulas:
        species = gases.SPECIES[formula]
        formed = 0 if formula == "H2O" else species.atoms[1] / 2  # vapour in the fuel is not burnt
        hhv = species.lhv + formed * _LATENT_PER_MOLE
        moisture = species.molar_mass * (formula == "H2O")
        rows.append([*species.atoms, species.lhv, hhv, moisture, species.molar_mass])
    return np.array(rows).T


def gas_fuel(moles: Mapping[str, Floats]) -> Fuel:
    """A gas from its amounts by formula, in any one molar unit. They need not sum to one.

    Heating values are for an ideal gas burnt at 25 degC, from the table in `gases`.
    """
    *totals, mass = (
        sum(each * amount for each, amount in zip(row, moles.values(), strict=True) if each)
        for row in _gas_table(tuple(moles)).tolist()
    )
    *atoms, lhv, hhv, moisture = (np.divide(total, mass) for total in totals)
    return Fuel(dict(zip(gases.ELEMENTS, atoms, strict=True)), lhv, hhv, moisture)


def analysed_fuel(
    fractions: dict[str, float], lhv: float | None = None, hhv: float | None = None
) -> Fuel:
    """A fuel from mass fractions of C, H, O, N, S and H2O, and J/kg as fired. The rest is ash.

    With no heating value it takes Dulong's estimate (Kahya 2014, A.1), which is good to 5 % or so
    for coals and oils, and worse for fuels rich in oxygen.
    """
    share = {name: fractions.get(name, 0.0) for name in (*gases.ELEMENTS, "H2O")}
    atoms = {e: share[e] / float(m) for e, m in zip(gases.ELEMENTS, gases.ATOMIC_MASS, strict=True)}
    moisture = share["H2O"] / gases.MOLAR_MASS["H2O"]
    atoms["H"] += 2 * moisture
    atoms["O"] += moisture
    latent = atoms["H"] / 2 * _LATENT_PER_MOLE
    if hhv is None and lhv is None:
        btu_per_lb = 14600 * share["C"] + 62000 * (share["H"] - share["O"] / 8) + 4000 * share["S"]
        hhv = 2326.0 * btu_per_lb
    hhv = (lhv or 0.0) + latent if hhv is None else hhv
    lhv = hhv - latent if lhv is None else lhv
    return Fuel(atoms, lhv, hhv, share["H2O"], share["H2O"] * LATENT_HEAT_25C)


def specific_gravity(api: float) -> float:
    """Relative to water, both at 60 degF, by the definition of degrees API. For any oil."""
    return 141.5 / (131.5 + api)


def oil_hhv(api: float, sulfur: float) -> float:
    """J/kg of a residual fuel oil, from degrees API and the mass fraction of sulfur.

    Kahya (2014), equation A.6. It is a fit to heavy oils, and an extrapolation for distillates.
    """
    return 1e6 * (41.6 + 0.123 * api - 0.00112 * (api - 10.158) ** 2 - 33.5 * sulfur)


def oil_analysis(api: float, sulfur: float) -> dict[str, float]:
    """Mass fractions of C, H and S, from degrees API and the mass fraction of sulfur.

    Kahya (2014), equations A.4 and A.5, for residual oils with no water or ash.
    """
    hydrogen = (25 - 15 * specific_gravity(api)) / 100 * (1 - sulfur)
    return {"C": 1 - hydrogen - sulfur, "H": hydrogen, "S": sulfur}


def oil_enthalpy(gravity: float, temperature: Floats) -> Floats:
    """J/kg of a liquid oil above 25 degC, from its specific gravity and K.

    From cp = (1685 + 3.39 degC) / sqrt(specific gravity) for 0 to 205 degC, after Kahya (2014).
    """
    celsius = temperature - ZERO_CELSIUS
    return (celsius - 25) * (1685 + 3.39 * (celsius + 25) / 2) / gravity**0.5


def oil_density(gravity: float, temperature: Floats = 288.71) -> Floats:
    """kg/m3, from the specific gravity and K; by default at 60 degF.

    With the expansion of ASTM D1250's fuel oils, which covers specific gravities of 0.84 to 1.07.
    """
    standard = gravity * _WATER_DENSITY_60F
    growth = (186.9696 / standard**2 + 0.4862 / standard) * (temperature - 288.71)
    return standard * np.exp(-growth * (1 + 0.8 * growth))
