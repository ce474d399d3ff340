"""The dissolved solids in a drum's water, which give its blowdown without a meter."""

import numpy as np

from monitor.core.arrays import Number
from monitor.equipment.base import Cause, Layout, StandIns, Values
from monitor.equipment.quantities import SHARE_SLACK, SOLIDS


class Solids:
    def __init__(self, unit: str, layout: Layout) -> None:
        self._feedwater = layout.offer(f"{unit}.feedwater.solids", SOLIDS, 3e-5)
        self._blowdown = layout.offer(f"{unit}.blowdown.solids", SOLIDS, 1e-3)
        dosing = Cause(
            f"a change in the dosing of {unit}, or carry-over into its steam",
            "Check the dosing pumps, and sample the steam's conductivity.",
            0.5,
            0.4,
            signed=True,
        )
        self._added = layout.offer(f"{unit}.added_solids", SHARE_SLACK, cause=dosing)
        self.present = layout.given(self._feedwater) or layout.given(self._blowdown)

    def blowdown_share(self, v: Values) -> Number:
        """The blowdown as a share of the feedwater. NaN unless both analyses are known."""
        return v[self._feedwater] / np.where(v[self._blowdown] > 0, v[self._blowdown], np.nan)

    def stand_ins(self, v: Values) -> StandIns:
        # Dosing adds solids, and a drum takes hours to settle after a change of load.
        return {self._added: (0.0, 0.2)}

    def guesses(self, v: Values, feedwater: Number, blowdown: Number) -> dict[str, Number]:
        cycles = np.clip(feedwater / blowdown, 1, 1000)
        return {
            self._blowdown: v[self._feedwater] * cycles,
            self._feedwater: v[self._blowdown] / cycles,
        }

    def balance(self, v: Values, feedwater: Number, drained: Number) -> Number:
        return feedwater * v[self._feedwater] * (1 + v[self._added]) - drained * v[self._blowdown]
