"""The product's gas properties, boiled down to a few floats for the inner loop."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from monitor.core.arrays import Number
from monitor.physics import combustion, fuels, gases

Quadratic = tuple[Number, Number, Number]  # enthalpy above 25 degC = a + b T + c T^2

_RANGES = {"hot": (850.0, 2400.0), "cool": (380.0, 720.0), "ambient": (260.0, 330.0)}  # K


def at(fit: Quadratic, kelvin: Number) -> Number:
    return fit[0] + kelvin * (fit[1] + kelvin * fit[2])


def mix(*parts: tuple[Number, Quadratic]) -> Quadratic:
    """The enthalpy flow of several amounts together."""
    a = b = c = 0.0
    for amount, (first, second, third) in parts:
        a, b, c = a + amount * first, b + amount * second, c + amount * third
    return a, b, c


@cache
def _species_fit(formula: str, span: str) -> Quadratic:
    kelvin = np.linspace(*_RANGES[span], 40)
    c, b, a = np.polyfit(kelvin, gases.enthalpy({formula: 1.0}, kelvin), 2).tolist()
    return a, b, c


def _plain(value: Number) -> Number:
    """Python's own floats are several times faster than NumPy's."""
    return value if np.ndim(value) else float(value)


def _fit(moles: dict[str, Number], span: str) -> Quadratic:
    return mix(*((_plain(n), _species_fit(formula, span)) for formula, n in moles.items()))


@dataclass(frozen=True, slots=True)
class Ingredient:
    """What one unit of something fed to the furnace adds to the flue gas."""

    moles: Number
    oxygen: Number  # mol; negative for a fuel
    water: Number  # mol
    heat: Number  # J released
    hot: Quadratic
    cool: Quadratic
    fed: Quadratic  # its enthalpy on the way in


def _ingredient(fed: dict[str, Number], left: dict[str, Number], heat: Number = 0.0) -> Ingredient:
    return Ingredient(
        moles=_plain(sum(left.values())),
        oxygen=_plain(left.get("O2", 0.0)),
        water=_plain(left.get("H2O", 0.0)),
        heat=heat,
        hot=_fit(left, "hot"),
        cool=_fit(left, "cool"),
        fed=_fit(fed, "ambient"),
    )


def fuel_gas(composition: dict[str, Number]) -> Ingredient:
    """A kilogram of gas, burnt completely."""
    fuel = fuels.gas_fuel(composition)
    mass = gases.mass(composition)
    products = combustion.flue_gas(fuel.atoms, {"N2": 0.0, "O2": 0.0, "H2O": 0.0})
    return _ingredient({f: n / mass for f, n in composition.items()}, products, _plain(fuel.lhv))


def humid_air(humidity: Number) -> Ingredient:
    """A kilogram of air."""
    moles = combustion.humid_air(1.0, humidity)
    return _ingredient(moles, moles)


_VAPOUR = {"H2O": 1 / combustion.WATER_MOLAR_MASS}
VAPOUR = _ingredient(_VAPOUR, _VAPOUR)  # a kilogram
_UNBURNT = {"CO": 1.0, "CO2": -1.0, "O2": 0.5}
CARBON_MONOXIDE = _ingredient(_UNBURNT, _UNBURNT, -gases.SPECIES["CO"].lhv)  # a mole left unburnt
