"""Water that condenses out of flue gas on a cold surface, and gives up its latent heat."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Number
from monitor.equipment.base import Formula, Layout, StandIns, Values
from monitor.equipment.quantities import FLOW
from monitor.physics import combustion
from monitor.physics.combustion import WATER_MOLAR_MASS, Moles

# They have no value while nothing condenses, which on most units is always.
OCCASIONAL_KPIS = ("condensation_gain", "condensate_flow")

_USUAL_SHARE = 0.04  # of the flue gas; only a typical value
_FROM_EQUILIBRIUM = 0.3  # of the water vapour: cold tubes dry the gas further than its mean says


class Condensate(NamedTuple):
    moles: Number = 0.0  # a second
    heat: Number = 0.0  # W

    def kpis(self, heat_input: Number) -> dict[str, Number]:
        wet = np.where(self.moles > 0, 1.0, np.nan)
        return {
            "condensation_gain": wet * self.heat / heat_input,
            "condensate_flow": wet * self.moles * WATER_MOLAR_MASS,
        }


class Condenser:
    """Unless the condensate is metered, the gas leaves saturated once it is below its dew point."""

    def __init__(
        self, unit: str, layout: Layout, stack: str, pressure: Formula, gas: float
    ) -> None:
        """`stack` is the gas's temperature as it leaves, and `gas` its usual flow."""
        self.cooled_by: tuple[str, ...] = ()
        self._stack, self._pressure = stack, pressure
        self._meter = f"{unit}.flue_condensate"
        self._layout, self._usual = layout, _USUAL_SHARE * gas
        self._metered = layout.given(self._meter)

    def cool_by(self, *temperatures: str) -> None:
        """Names the inlet temperatures of the streams that take the gas's heat."""
        self.cooled_by = temperatures
        self._layout.offer(self._meter, FLOW, self._usual)

    def _at_equilibrium(self, v: Values, flue: Moles) -> Number:
        # No surface is colder than what cools it, so a failed stack thermometer condenses nothing.
        coldest = reduce(np.fmin, (v[name] for name in self.cooled_by))
        return combustion.condensed(flue, np.maximum(v[self._stack], coldest), self._pressure(v))

    def condensate(self, v: Values, flue: Moles) -> Condensate:
        if not self.cooled_by:
            return Condensate()
        moles = (
            v[self._meter] / WATER_MOLAR_MASS if self._metered else self._at_equilibrium(v, flue)
        )
        return Condensate(moles, moles * combustion.condensation_heat(v[self._stack]))

    def stand_ins(self, v: Values, flue: Formula) -> StandIns:
        if not (self._metered and self.cooled_by):
            return {}
        gas = flue(v)
        usual = self._at_equilibrium(v, gas) * WATER_MOLAR_MASS
        return {self._meter: (usual, _FROM_EQUILIBRIUM * gas["H2O"] * WATER_MOLAR_MASS)}
