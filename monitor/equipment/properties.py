"""Steam known by its enthalpy, and the driving force in an exchanger. All in SI."""

import numpy as np
import seuif97

from monitor.core.arrays import Array, Floats, once_per_distinct_row
from monitor.physics.water import ZERO_CELSIUS, steam_table

# IF97's backward equations have a seam at exactly 4 MPa, which is a common assumed pressure.
_MEGAPASCAL = 1e6 * (1 - 1e-6)


@once_per_distinct_row
def temperature(pressure: Floats, enthalpy: Floats) -> Array:
    """K, of water or steam in any phase, from Pa and J/kg. NaN outside IF97."""
    return steam_table(seuif97.ph2t, pressure / _MEGAPASCAL, enthalpy / 1e3) + ZERO_CELSIUS


@once_per_distinct_row
def density(pressure: Floats, enthalpy: Floats) -> Array:
    """kg/m3, of water or steam in any phase, from Pa and J/kg. NaN outside IF97."""
    return 1 / steam_table(seuif97.ph2v, pressure / _MEGAPASCAL, enthalpy / 1e3)


@once_per_distinct_row
def isentropic_drop(pressure: Floats, enthalpy: Floats, end_pressure: Floats) -> Array:
    """J/kg that steam gives up in an ideal expansion, from Pa and J/kg. NaN outside IF97."""
    entropy = steam_table(seuif97.ph2s, pressure / _MEGAPASCAL, enthalpy / 1e3)
    return enthalpy - 1e3 * steam_table(seuif97.ps2h, end_pressure / _MEGAPASCAL, entropy)


@once_per_distinct_row
def log_mean(one: Floats, other: Floats) -> Array:
    """The logarithmic mean of two temperature differences; NaN unless both are above zero."""
    with np.errstate(all="ignore"):
        growth = np.asarray(one / other - 1.0)
        ratio = np.where(np.abs(growth) < 1e-9, 1.0, growth / np.log1p(growth))
    return np.where((one > 0) & (other > 0), other * ratio, np.nan)


def shell_mean(
    hot_in: Floats, hot_out: Floats, cold_in: Floats, cold_out: Floats, shells: int
) -> Array:
    """The mean temperature difference, F x LMTD, of shells in series with 2, 4, ... tube passes.

    Each shell has the same UA, so the end differences grow by one factor from shell to shell, and
    Underwood's equation for one shell then holds for each.
    """
    near, far = hot_out - cold_in, hot_in - cold_out
    with np.errstate(all="ignore"):
        factor = np.divide(far, near) ** (1 / shells)
        share = 1 / sum(factor**n for n in range(shells))  # of the duty, in the first shell
        spread = share * np.hypot(hot_in - hot_out, cold_out - cold_in)
        ends = near * (1 + factor)
        return log_mean(ends + spread, ends - spread) / (2 * shells * share)
