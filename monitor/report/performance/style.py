"""The colours, units and heating value in which an assessment is shown."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.core.display import SITE, Conversion, Display
from monitor.core.wording import NOTHING, interval, listed
from monitor.performance.view import Figure
from monitor.report.blocks import Block, TextBlock

AS_IT_IS = Conversion("")


@dataclass(frozen=True)
class Style:
    colours: Sequence[str]
    display: Display = field(default_factory=Display)
    timed: bool = True  # False for rows that are judged alone

    def colour(self, at: int) -> str:
        return self.colours[at % len(self.colours)]

    def of(self, unit: str, name: str = "") -> Conversion:
        return self.display.conversion(unit, name)

    @property
    def basis(self) -> str:
        return self.display.basis

    def as_of(self, time: float) -> str:
        """To add to a sentence about what may be hours old."""
        return f", as of {self.display.when(time)}" if self.timed else ""

    def fuel(self, unit: str, equipment: str = SITE) -> Conversion:
        """An assessment is on LHV."""
        return self.of(unit).times(self.display.basis_for(equipment).heat(1.0))

    def efficiency(self, equipment: str = SITE) -> Conversion:
        return Conversion("%", self.display.efficiency_basis(equipment).efficiency(1.0))


def without(units: Sequence[str], what: str) -> list[Block]:
    """A warning, if there are any such units."""
    text = f"{what} leave out {listed(units)}, whose results were in doubt or missing."
    return [TextBlock(text, warns=True)] if units else []


def converted(found: Figure, shown: Conversion) -> Figure:
    return Figure(shown.value(found.value), shown.difference(found.half_width))


def figure(found: Figure, shown: Conversion = AS_IT_IS, unit: str = "") -> str:
    known = np.isfinite(found.value) and any(found)
    return interval(*converted(found, shown), unit) if known else NOTHING
