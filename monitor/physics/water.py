"""Water and steam by IAPWS-IF97, through seuif97. Pressures are absolute.

Every function answers NaN outside the formulation's range (273.15 to 1073.15 K, up to 100 MPa).
The caller names the phase: h(p, T) alone jumps by the latent heat when a thermometer on
saturated steam reads a little low.
"""

from collections.abc import Callable

import numpy as np
import seuif97

from monitor.core.arrays import Array, Floats, once_per_distinct_row

CRITICAL_PRESSURE = 22.064e6
ZERO_CELSIUS = 273.15
LATENT_HEAT_25C = 2441.7e3  # J/kg
VAPOUR_ENTHALPY_25C = 2547.6e3  # J/kg as an ideal gas, on IF97's scale

_ERROR_CODES_BELOW = -900.0  # seuif97 answers bad input with -1000, -2100, -9999 and so on
_CLEAR_OF_SATURATION = 0.01  # K; keeps seuif97 on the named side of the line


def steam_table(function: Callable[[float, float], float], first: Floats, second: Floats) -> Array:
    """A seuif97 function on arrays, in its own units: MPa, degC and kJ/kg. NaN for an error."""
    total = np.asarray(first + second)
    firsts, seconds = (
        (x if np.shape(x) == total.shape else np.full(total.shape, x)).ravel().tolist()
        for x in (np.asarray(first), np.asarray(second))
    )
    values = np.fromiter(map(function, firsts, seconds), float, total.size).reshape(total.shape)
    values[~((values > _ERROR_CODES_BELOW) & np.isfinite(total))] = np.nan
    return values


# Straight lines through these stay within 0.2 K of the saturation curve.
_SKETCH_MEGAPASCAL = np.geomspace(6.2e-4, 22.06, 200)
_SKETCH_CELSIUS = steam_table(seuif97.px2t, _SKETCH_MEGAPASCAL, 0.0)


@once_per_distinct_row
def saturation_temperature(pressure: Floats) -> Array:
    """K, from Pa. IF97 region 4: 611.2 Pa to 22.064 MPa."""
    return steam_table(seuif97.px2t, pressure / 1e6, 0.0) + ZERO_CELSIUS


@once_per_distinct_row
def saturation_pressure(temperature: Floats) -> Array:
    """Pa, from K. IF97 region 4: 273.15 to 647.096 K."""
    return steam_table(seuif97.tx2p, temperature - ZERO_CELSIUS, 0.0) * 1e6


def _in_phase(
    function: Callable[[float, float], float], pressure: Floats, temperature: Floats, side: float
) -> Array:
    """A property of the liquid (side -1) or vapour (+1), continued straight across saturation."""
    megapascal, celsius = pressure / 1e6, temperature - ZERO_CELSIUS
    value = steam_table(function, megapascal, celsius)
    boiling = np.interp(megapascal, _SKETCH_MEGAPASCAL, _SKETCH_CELSIUS)
    near = np.asarray(side * (celsius - boiling) < 1)
    if near.any():
        megapascal, celsius = np.asarray(megapascal)[near], np.asarray(celsius)[near]
        edge = steam_table(seuif97.px2t, megapascal, 0.0) + side * _CLEAR_OF_SATURATION
        at_edge, inside = (steam_table(function, megapascal, edge + step) for step in (0.0, side))
        beyond = side * (celsius - edge)
        value[near] = np.where(beyond < 0, at_edge + (inside - at_edge) * beyond, value[near])
    return value


@once_per_distinct_row
def liquid_enthalpy(pressure: Floats, temperature: Floats) -> Array:
    """J/kg of liquid water, from Pa and K. IF97, and a straight line above its boiling point."""
    return _in_phase(seuif97.pt2h, pressure, temperature, -1.0) * 1e3


@once_per_distinct_row
def vapour_enthalpy(pressure: Floats, temperature: Floats) -> Array:
    """J/kg of dry steam, from Pa and K. IF97, and a straight line below its dew point."""
    return _in_phase(seuif97.pt2h, pressure, temperature, 1.0) * 1e3


@once_per_distinct_row
def liquid_density(pressure: Floats, temperature: Floats) -> Array:
    """kg/m3 of liquid water, from Pa and K. IF97, and a straight line above its boiling point."""
    return 1 / _in_phase(seuif97.pt2v, pressure, temperature, -1.0)


@once_per_distinct_row
def vapour_density(pressure: Floats, temperature: Floats) -> Array:
    """kg/m3 of dry steam, from Pa and K. IF97, and a straight line below its dew point."""
    return 1 / _in_phase(seuif97.pt2v, pressure, temperature, 1.0)


def _mixed(function: Callable[[float, float], float], pressure: Floats, quality: Floats) -> Array:
    # Mixed here, because a reconciled quality may stray a little outside 0 to 1.
    liquid, vapour = (
        steam_table(function, pressure / 1e6, 0.0),
        steam_table(function, pressure / 1e6, 1.0),
    )
    return liquid + quality * (vapour - liquid)


@once_per_distinct_row
def saturated_enthalpy(pressure: Floats, quality: Floats) -> Array:
    """J/kg of a saturated mixture, from Pa and the vapour's mass fraction.

    IF97 region 4: 611.2 Pa to 22.064 MPa. The fraction may stray outside 0 to 1.
    """
    return _mixed(seuif97.px2h, pressure, quality) * 1e3


@once_per_distinct_row
def saturated_density(pressure: Floats, quality: Floats) -> Array:
    """kg/m3 of a saturated mixture, from Pa and the vapour's mass fraction.

    IF97 region 4: 611.2 Pa to 22.064 MPa. The two phases are taken to be evenly mixed.
    """
    return 1 / _mixed(seuif97.px2v, pressure, quality)
