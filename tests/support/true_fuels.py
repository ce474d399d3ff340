"""Fuels drawn across each typical fuel's class, and a boiler that burns them.

Nothing here comes from the product. Gases are Cantera's. Oils and solids follow from their
elements, with Boie's heating value. The ranges are round figures for each class, not a survey.
"""

import numpy as np

from tests.support.metered import burning, operating_point

# Mol %. The species with no range makes up the rest.
GASES = {
    "pipeline_gas": {"CH4": None, "C2H6": (1, 7), "C3H8": (0, 2), "N2": (0.3, 4), "CO2": (0, 2)},
    "low_calorific_gas": {
        "CH4": None, "C2H6": (1.5, 4.5), "C3H8": (0, 1.2), "N2": (11.5, 17), "CO2": (0, 2.5),
    },
    "refinery_gas": {
        "CH4": None, "H2": (15, 58), "C2H6": (5, 15), "C2H4": (0, 6), "C3H8": (3, 12),
        "N2": (0, 5), "CO": (0, 1), "CO2": (0, 0.5),
    },
    "biogas": {"CO2": None, "CH4": (52, 68), "N2": (0, 5)},
    "propane": {"C3H8": None, "C2H6": (0, 6), "N2": (0, 0.5)},
    "hydrogen": {"H2": None, "N2": (0, 0.2)},
}  # fmt: skip
# Mass % without moisture and ash, of which carbon is the rest; then those two, as fired.
OTHERS = {
    "no2_oil": ({"H": (12.4, 13.5), "S": (0, 0.5)}, (0, 0), (0, 0)),
    "no6_oil": (
        {"H": (10, 11.5), "S": (0.5, 3.5), "N": (0.1, 0.5), "O": (0, 0.8)},
        (0, 0.5),
        (0, 0),
    ),
    "bituminous_coal": (
        {"H": (4.8, 5.8), "O": (6, 12), "N": (1, 2), "S": (0.5, 4)},
        (4, 14),
        (6, 18),
    ),
    "subbituminous_coal": (
        {"H": (4.7, 5.6), "O": (16, 21), "N": (1, 1.5), "S": (0.3, 1)},
        (20, 32),
        (4, 9),
    ),
    "lignite": (
        {"H": (4.5, 5.6), "O": (18, 25), "N": (0.7, 1.5), "S": (0.5, 3)},
        (30, 50),
        (5, 16),
    ),
    "wood_chips": ({"H": (5.8, 6.3), "O": (41, 45), "N": (0.1, 0.5)}, (27, 53), (0.3, 3)),
}
_ATOMIC_MASS = {"C": 12.011e-3, "H": 1.008e-3, "O": 15.999e-3, "N": 14.007e-3, "S": 32.06e-3}
_BOIE = {"C": 35.16e6, "H": 116.225e6, "O": -11.09e6, "N": 6.28e6, "S": 10.465e6}  # J/kg, higher
_WATER, _LATENT = 18.015e-3, 44.0e3  # kg and J in a mol
_CARBON_HEAT, _ASH_HEAT = 32.8e6, 0.3e6  # J/kg; the ash's is the mean of hot and cooled


def true_gas(name, random):
    shares = {s: random.uniform(*span) for s, span in GASES[name].items() if span}
    return operating_point({s: shares.get(s, 100 - sum(shares.values())) for s in GASES[name]})


def true_oil_or_solid(name, random):
    ranges, moisture, ash = OTHERS[name]
    moisture, ash = random.uniform(*moisture) / 100, random.uniform(*ash) / 100
    pure = {element: random.uniform(*span) / 100 for element, span in ranges.items()}
    pure["C"] = 1 - sum(pure.values())
    kg = {element: pure.get(element, 0) * (1 - moisture - ash) for element in _ATOMIC_MASS}
    hhv = sum(_BOIE[element] * share for element, share in kg.items())
    unburnt = ash * random.uniform(0.02, 0.1)
    kg["C"] -= unburnt
    c, h, o, n, s = (kg[element] / mass for element, mass in _ATOMIC_MASS.items())
    h, o = h + 2 * moisture / _WATER, o + moisture / _WATER
    lost = unburnt * _CARBON_HEAT + ash * _ASH_HEAT
    return burning((c, h, o, n, s), 1.0, hhv - h / 2 * _LATENT, ash_losses=lost)


def true_fuel(name, random):
    return (true_gas if name in GASES else true_oil_or_solid)(name, random)


def rates(true):
    """What each total should count in an hour, in t and GJ."""
    heat = true.moles * np.array([true.lhv, true.hhv]) * 3.6e-6
    return {
        "gas": 3.6 * true.fuel,
        "fuel_heat": heat[0],
        "fuel_heat_hhv": heat[1],
        "co2": 3.6 * true.co2,
    }
