"""One supply is one variable: units that burn the same fuel share its changes.

Each unit's balances say, block by block, how much leaner its fuel would have to be. What all of
them say is the supply's change. What only one of them says is its own meter's error.
Amounts are shares of the fuel's heating value, and are positive for a leaner fuel.
"""

from dataclasses import dataclass, field

import numpy as np

from rules.diagnosis import tuning
from rules.diagnosis.suspects import Array


@dataclass
class Supply:
    change: float = 0.0  # which is taken out of every unit's balances
    sigma: float = 0.0
    since: float = 0.0  # when the change began
    lasted: int = 0  # blocks in a row for which it has been large enough to report
    recent: list[Array] = field(default_factory=list)  # what each unit said beyond the change

    def follow(self, time: float, beyond: Array, scatter: Array, kept: int) -> None:
        """`beyond` and `scatter` have an entry per unit, NaN where its block says nothing."""
        known = ~np.isnan(beyond)
        said, noise, move = beyond[known], scatter[known], 0.0
        if len(said) > 1:
            least = said[np.abs(said).argmin()] if abs(np.sign(said).sum()) == len(said) else 0.0
            alike = np.abs(said - least) < tuning.SUPPLY_SPREAD + tuning.HINT_SIGMAS * noise
            clear = np.abs(said) > np.maximum(tuning.SUPPLY_STEP, tuning.STILL_THERE * noise)
            if least and clear.all():
                move = float(said[alike].mean())
            elif self.change and alike.sum() > 1:
                move = tuning.SUPPLY_SETTLING * float(np.median(said[alike]))
            if move:
                self.since = self.since if self.change else time
                self.change += move
                self.sigma = float(np.hypot(tuning.SUPPLY_SPREAD, noise.mean())) / 2
        if abs(self.change) < tuning.SUPPLY_STEP / 2:
            self.change = 0.0
        limit = tuning.SUPPLY_MATERIAL * (tuning.WITHIN if self.lasted else 1.0)
        self.lasted = self.lasted + 1 if abs(self.change) > limit else 0
        self.recent = [*self.recent, beyond - move][-kept:]

    def vouches_for(self, unit: int) -> bool:
        """Whether the other units show that the fuel is what it is taken to be."""
        others = np.delete(np.array(self.recent), unit, axis=1)
        blocks = (~np.isnan(others)).sum(axis=0)
        running = blocks >= len(self.recent) / 2
        mean = np.nansum(others, axis=0)[running] / blocks[running]
        return bool(running.any() and (np.abs(mean) < tuning.SUPPLY_STEP).all())
