"""Chiu's four control schemes (section 4.2). They see readings, never the true values."""

from math import exp

from monitor.core.arrays import Number
from monitor.simulation.model import design
from monitor.simulation.model.design import RATED_FUEL, RATED_STEAM

_STOICHIOMETRIC_AIR = 16.25  # kg per kg of the design fuel
_O2_PER_EXCESS_AIR = 0.175  # wet mole fraction
_CROSS_LIMIT = 1.04  # room for noise, so that the limits bind only in a real move


class PI:
    """Proportional and integral action; the integral stops where the output meets its limits."""

    def __init__(
        self, gain: float, reset: float, limits: tuple[float, float], start: float, step: float
    ) -> None:
        self._gain = gain
        self._rate = gain * step / reset
        self.low, self.high = limits
        self._integral = start

    def __call__(self, error: float) -> float:
        integral = self._integral + self._rate * error
        output = integral + self._gain * error
        if output > self.high:
            self._integral = min(self._integral, self.high)
            return self.high
        if output < self.low:
            self._integral = max(self._integral, self.low)
            return self.low
        self._integral = integral
        return output


class FlowLoop:
    """A valve or fan that follows its set point with a lag, trimmed until the meter agrees."""

    def __init__(self, flow: float, lag: float, step: float) -> None:
        self._expected = flow
        self._trim = 1.0
        self._follow = 1 - exp(-step / lag)
        self._rate = step / 90.0

    def __call__(self, set_point: float, reading: float) -> float:
        trim = self._trim + self._rate * (1 - reading / self._expected)
        self._trim = 0.6 if trim < 0.6 else 1.6 if trim > 1.6 else trim
        self._expected += self._follow * (set_point - self._expected)
        return self._expected * self._trim


def plant_master(load: float, step: float) -> PI:
    """From the header's pressure error to every boiler's firing rate, as a share of rated."""
    return PI(2.67 / 10e6, 1 / 0.0067, (0.2, 1.5), load, step)  # Chiu's tuning, on a 10 MPa span


def o2_set_point(firing: Number) -> Number:
    """Chiu's 1.5 % wet from 90 % firing up; burners need more air when turned down."""
    return 0.015 + 0.04 * (0.9 - firing) * (firing < 0.9)


class Combustion:
    """Cross-limited: air leads fuel on the way up and follows it down. O2 trims their ratio."""

    def __init__(self, load: float, step: float) -> None:
        self._fuel = FlowLoop(load * RATED_FUEL, 8.0, step)
        self._air = FlowLoop(load * RATED_FUEL * self._ratio(o2_set_point(load)), 15.0, step)
        self._trim = PI(1.0, 40.0, (0.8, 1.25), 1.0, step)

    @staticmethod
    def _ratio(o2: float) -> float:
        return _STOICHIOMETRIC_AIR * (1 + o2 / (_O2_PER_EXCESS_AIR - 0.6 * o2))

    def __call__(self, firing: float, fuel: float, air: float, o2: float) -> tuple[float, float]:
        target = o2_set_point(firing)
        ratio = self._ratio(target) * self._trim(target - o2)
        demand = firing * RATED_FUEL
        return (
            self._fuel(max(min(demand, _CROSS_LIMIT * air / ratio), 0.1 * RATED_FUEL), fuel),
            self._air(ratio * max(demand, fuel / _CROSS_LIMIT), air),
        )


class Feedwater:
    """Three elements: steam flow feeds forward, level corrects it, and a flow loop delivers."""

    def __init__(self, load: float, step: float) -> None:
        self._level = PI(110.0, 600.0, (-0.6 * RATED_STEAM, 0.6 * RATED_STEAM), 0.0, step)
        self._flow = FlowLoop(load * RATED_STEAM, 10.0, step)

    def __call__(self, level: float, steam: float, feedwater: float) -> float:
        return self._flow(max(steam + self._level(-level), 0.05 * RATED_STEAM), feedwater)


class SteamTemperature:
    """A cascade: the final temperature sets the attemperator's, which moves the spray valve."""

    def __init__(self, step: float) -> None:
        self._outer = PI(0.6, 120.0, (580.0, 780.0), 660.0, step)
        self._inner = PI(2e-4, 8.0, (0.0, 0.2), 0.04, step)  # spray as a share of steam

    def __call__(self, final: float, attemperator: float, steam: float) -> float:
        # With the valve shut, the set point must not wind far above what can be reached.
        self._outer.high = max(attemperator + 15.0, self._outer.low)
        set_point = self._outer(design.STEAM_TEMPERATURE - final)
        return max(steam, 0.0) * self._inner(attemperator - set_point)
