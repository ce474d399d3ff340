"""What a boiler in the field does and one on a test stand does not. Each is a function of time."""

import numpy as np

from monitor.core.arrays import Array, Number
from monitor.simulation.model.design import RATED_STEAM

HOUR = 3600.0

_WAVES = 16
_SWING = 0.16  # of rated steam: the most that the load strays from its schedule
_SWING_PERIODS = (HOUR / 3, 6 * HOUR)
_SHIFT = 8 * HOUR  # the sootblowers run once in each, and so does the bottom blowdown
_LATENESS = 90  # minutes by which the operators may put either off
_SOOTBLOWING_TIME, _SOOTBLOWING_STEAM = 1800.0, 0.02 * RATED_STEAM
_BLOWDOWN_TIME, _BLOWDOWN_FLOW = 120.0, 0.08 * RATED_STEAM
_SOOT_PER_SHIFT = 0.04  # of the gas side's conductance
_ROTA = 997  # shifts until the delays repeat


class Waves:
    """A smooth signal of unit variance that never repeats: sines of random period and phase."""

    def __init__(self, random: np.random.Generator, shortest: float, longest: float) -> None:
        octaves = (np.arange(_WAVES) + random.random(_WAVES)) / _WAVES
        periods = shortest * (longest / shortest) ** octaves
        self._rates = 2 * np.pi / periods
        self._phases = random.uniform(0, 2 * np.pi, _WAVES)
        self._sizes = np.sqrt(2 * periods / periods.sum())  # slower waves are taller

    def __call__(self, time: Number) -> Number:
        return np.sin(np.multiply.outer(time, self._rates) + self._phases) @ self._sizes


class Habits:
    """Times are seconds from the start of the run, as floats or arrays."""

    def __init__(self, random: np.random.Generator) -> None:
        self._swing = Waves(random, *_SWING_PERIODS)
        soot, blowdown = 60.0 * random.integers(0, _LATENESS, (2, _ROTA))
        self._sootblowing: Array = soot + 2 * HOUR
        self._blowdown: Array = blowdown + 5 * HOUR

    def swing(self, time: Number) -> Number:
        """The load beyond its schedule, as a share of rated steam."""
        return _SWING * np.tanh(self._swing(time) / 1.6)

    def sootblowing(self, time: Number) -> Number:
        """kg/s of steam from the drum into the flue gas, which no meter sees."""
        return _SOOTBLOWING_STEAM * (_since(self._sootblowing, time) < _SOOTBLOWING_TIME)

    def bottom_blowdown(self, time: Number) -> Number:
        """kg/s, on top of the continuous blowdown."""
        return _BLOWDOWN_FLOW * (_since(self._blowdown, time) < _BLOWDOWN_TIME)

    def cleanliness(self, time: Number) -> Number:
        """The share of conductance that soot leaves. It builds up until it is blown off."""
        since = _since(self._sootblowing, time)
        left = np.maximum(1 - since / _SOOTBLOWING_TIME, 0.0)
        return 1 - _SOOT_PER_SHIFT * (left + since / _SHIFT)


def _since(delays: Array, time: Number) -> Number:
    """Seconds since a job last began that is done at these times into each shift."""
    shift = np.floor_divide(time, _SHIFT).astype(int)
    since = time - shift * _SHIFT - delays[shift % _ROTA]
    return np.where(since >= 0, since, time - (shift - 1) * _SHIFT - delays[(shift - 1) % _ROTA])
