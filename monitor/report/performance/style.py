"""The colours, units and heating value in which an assessment is shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np

from monitor.core.display import LHV, Conversion, Display, HeatingBasis
from monitor.core.results import Results
from monitor.core.wording import NOTHING, interval
from monitor.performance.view import Figure
from monitor.plant.model import Plant

AS_IT_IS = Conversion("")


@dataclass(frozen=True)
class Style:
    colours: Sequence[str]
    display: Display = field(default_factory=Display)
    # That of each unit whose efficiency is also known on HHV. An assessment is on LHV.
    hhv: Mapping[str, HeatingBasis] = field(default_factory=dict)

    def colour(self, at: int) -> str:
        return self.colours[at % len(self.colours)]

    def of(self, unit: str, name: str = "") -> Conversion:
        return self.display.conversion(unit, name)

    @property
    def basis(self) -> str:
        return self.display.basis if self.hhv else "LHV"

    def basis_for(self, equipment: str = "") -> HeatingBasis:
        """On which it is shown. The site, and a unit that burns no fuel, take the mean."""
        if self.basis == "LHV":
            return LHV
        mean = HeatingBasis("HHV", fmean(basis.ratio for basis in self.hhv.values()))
        return self.hhv.get(equipment, mean)

    def fuel(self, unit: str, equipment: str = "") -> Conversion:
        shown = self.of(unit)
        return shown._replace(scale=self.basis_for(equipment).heat(shown.scale))

    def efficiency(self, equipment: str = "") -> Conversion:
        return Conversion("%", self.basis_for(equipment).efficiency(1.0))


def hhv_ratios(plant: Plant, latest: Mapping[str, Results]) -> dict[str, HeatingBasis]:
    """From each unit's latest window, or else from its first fuel's description."""
    bases = {}
    for name, unit in plant.equipment.items():
        cells = latest[name].kpis.cells() if name in latest else ()
        feeds = getattr(unit, "feeds", ())
        if basis := HeatingBasis.higher({column.name: value for _, column, value, *_ in cells}):
            bases[name] = basis
        elif feeds and "efficiency_hhv" in plant.reconciled_kpis[name]:
            bases[name] = HeatingBasis("HHV", float(feeds[0].described.hhv / feeds[0].lhv))
    return bases


def converted(found: Figure, shown: Conversion) -> Figure:
    return Figure(shown.value(found.value), shown.difference(found.half_width))


def figure(found: Figure, shown: Conversion = AS_IT_IS, unit: str = "") -> str:
    known = np.isfinite(found.value) and any(found)
    return interval(*converted(found, shown), unit) if known else NOTHING
