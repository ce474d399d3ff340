"""One supply is one variable: units that burn the same fuel share its changes.

Each unit's balances say, block by block, how much leaner its fuel would have to be. What most of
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
    changes: list[float] = field(default_factory=list)  # as it stood after the last few blocks
    outvoted: list[int] = field(default_factory=list)  # units that did not show a large move

    @property
    def is_steady(self) -> bool:
        return max(self.changes) - min(self.changes) < tuning.SUPPLY_STEP / 2

    def follow(self, time: float, beyond: Array, scatter: Array, kept: int) -> None:
        """`beyond` and `scatter` have an entry per unit, NaN where its block says nothing."""
        known = ~np.isnan(beyond)
        move = self._move(beyond[known], scatter[known]) if known.any() else 0.0
        if move:
            self.since = self.since if self.change else time
            self.change += move
            self.sigma = float(np.hypot(tuning.SUPPLY_SPREAD, scatter[known].mean())) / 2
        if abs(self.change) < tuning.SUPPLY_STEP / 2:
            self.change = 0.0
        limit = tuning.SUPPLY_MATERIAL * (tuning.WITHIN if self.lasted else 1.0)
        self.lasted = self.lasted + 1 if abs(self.change) > limit else 0
        outvoted = np.isin(np.arange(len(beyond)), self.outvoted)
        if abs(move) > tuning.SUPPLY_MATERIAL:
            own_move = beyond - np.nan_to_num(self.recent[-1] if self.recent else 0.0)
            outvoted |= ~((own_move / move > 0.5) | (np.abs(beyond - move) < tuning.SUPPLY_SPREAD))
        self.recent = [*self.recent, beyond - move][-kept:]
        self.changes = [*self.changes[-kept:], self.change]
        agrees_again = (np.abs(self.recent) < tuning.SUPPLY_STEP).all(axis=0)
        self.outvoted = np.flatnonzero(outvoted & ~agrees_again).tolist()

    def _move(self, said: Array, noise: Array) -> float:
        """How far the fuel has moved in this block, by the units that say anything."""
        tolerance = tuning.SUPPLY_SPREAD + tuning.HINT_SIGMAS * noise
        clear = np.abs(said) > np.maximum(tuning.SUPPLY_STEP, tuning.STILL_THERE * noise)
        if len(said) == 1:  # it could be its meter, unless it shows just the end of the change
            is_back = abs(said[0] + self.change) < min(tolerance[0], abs(self.change) / 2)
            return -self.change if clear[0] and is_back else 0.0
        most = clear & (np.abs(said - np.median(said)) < tolerance)
        # Two good meters can wander together by a little, so a small move takes every unit.
        is_majority = len(said) > 2 and most.sum() > len(said) / 2
        if is_majority and abs(said[most].mean()) > tuning.SUPPLY_MATERIAL:
            return float(said[most].mean())
        least = said[np.abs(said).argmin()] if abs(np.sign(said).sum()) == len(said) else 0.0
        alike = np.abs(said - least) < tolerance
        if least and clear.all():
            return float(said[alike].mean())
        if self.change and alike.sum() > 1:
            return tuning.SUPPLY_SETTLING * float(np.median(said[alike]))
        return 0.0

    def vouches_for(self, unit: int) -> bool:
        """Whether the other units show that the fuel is what it is taken to be."""
        if unit in self.outvoted:  # their meters may have failed alike, and its own be right
            return False
        others = np.delete(np.array(self.recent), unit, axis=1)
        blocks = (~np.isnan(others)).sum(axis=0)
        running = blocks >= len(self.recent) / 2
        mean = np.nansum(others, axis=0)[running] / blocks[running]
        return bool(running.any() and (np.abs(mean) < tuning.SUPPLY_STEP).all())
