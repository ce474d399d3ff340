"""Differential-pressure flowmeters that the control system does not compensate.

At a given differential, the mass flow goes with the square root of the density (ISO 5167-1). The
discharge coefficient and the expansibility are taken to be as they were at design.
"""

from collections import ChainMap
from collections.abc import Collection
from typing import Any

import numpy as np

from monitor.core.arrays import Number
from monitor.core.errors import SettingError
from monitor.equipment.base import Formula, Layout, Values, Variable
from monitor.equipment.wiring import STEAM, WATER
from monitor.physics import water
from monitor.plant.sections.settings import DpDesign, TagSettings
from monitor.plant.tracing import trace

# K. Data sheets round the temperature of saturated steam, and may so put it below saturation.
_ROUNDING = 5.0


class DpMeter:
    def __init__(
        self, tag: str, settings: TagSettings, variable: Variable, layout: Layout, design: DpDesign
    ) -> None:
        self._path = ("tags", tag, "dp_design")
        if variable.quantity.name != "flow":
            raise SettingError(self._path, f"is for flowmeters, and {variable.name} is no flow.")
        if variable.density is None:
            raise SettingError(self._path, f"needs the density of {variable.name}: none is known.")
        self._variable, self._density, self._layout = variable, variable.density, layout
        self._stream = settings.listed[0].rpartition(".")[0]
        self._fluid = layout.wiring.fluid(self._stream)
        self._design, self._reads = design, self._inputs(variable.density)
        self._pressure = design.pascals(layout.settings.site.conventions)
        self._at_design: dict[str, Number] = {}
        self._unknown: dict[str, Number] = {}  # what cancels out, and so need not be measured
        self._fix("pressure", self._pressure)
        self._fix("temperature", design.temperature)
        if design.molar_mass and variable.molar_mass is None:
            raise SettingError((*self._path, "molar_mass"), "is only for a gas. Remove it.")
        if self._fluid == STEAM and self._pressure and design.temperature:
            self._check_superheat(self._pressure, design.temperature)

    def _inputs(self, formula: Formula) -> tuple[str, ...]:
        return trace(lambda v: {"": formula(v)}, self._layout.variables).inputs

    def _state(self, quantity: str) -> str | None:
        """The variable that gives the density this quantity. A port may borrow its neighbour's."""
        own = self._layout.wiring.variable(f"{self._stream}.{quantity}")
        if own in self._reads or self._fluid not in (STEAM, WATER):
            return own if own in self._reads else None
        return next((name for name in self._reads if name.endswith(f".{quantity}")), None)

    def _fix(self, quantity: str, value: float | None) -> None:
        name, is_gas = self._state(quantity), self._variable.molar_mass is not None
        if name and value:
            self._at_design[name] = np.array(value)
        elif name and is_gas and not self._layout.given(name):
            self._unknown[name] = np.array(self._layout.variables[name].typical)
        elif value and self._fluid != STEAM:
            text = f"does not bear on the density of {self._variable.name}. Remove it."
            raise SettingError((*self._path, quantity), text)

    def _check_superheat(self, pressure: float, temperature: float) -> None:
        boiling = float(water.saturation_temperature(pressure))
        if temperature < boiling - _ROUNDING:
            raise SettingError(
                (*self._path, "temperature"),
                f"is below {boiling - water.ZERO_CELSIUS:.0f} degC, at which water boils at that "
                "`pressure`. Check both, and whether the pressure is gauge or absolute.",
            )

    def check_known(self, solved_or_defaulted: Collection[str]) -> None:
        """A correction for a pressure that nothing gives would silence the meter."""
        for name in self._at_design:
            if not self._layout.given(name) and name not in solved_or_defaulted:
                raise SettingError(self._path, f"needs {name}. Give it a tag, or assume it.")

    def _design_density(self, v: Values) -> Number:
        at_design = _with(v, self._at_design)
        if self._fluid == STEAM and self._design.temperature:  # whatever state it is now in
            pressure = at_design[self._state("pressure") or ""]
            return water.vapour_density(pressure, self._design.temperature)
        density, molar_mass = self._density(at_design), self._variable.molar_mass
        if molar_mass is None:
            return density
        return density * (self._design.molar_mass or molar_mass(v)) / molar_mass(at_design)

    def factor(self, basis: str, plain: Formula | None) -> Formula:
        """The mass flow over the reading. `plain` is the same for a compensated meter."""

        def factor(v: Values) -> Number:
            v = _with(v, self._unknown)
            at_design = self._design_density(v)
            if basis == "volume_flow":
                indicated = at_design
            elif basis == "molar_flow" and self._design.molar_mass:
                indicated = self._design.molar_mass
            else:
                indicated = plain(v) if plain else 1.0
            return indicated * np.sqrt(self._density(v) / at_design)

        return factor


def _with(v: Any, fixed: dict[str, Number]) -> Values:
    return ChainMap(fixed, v) if fixed else v
