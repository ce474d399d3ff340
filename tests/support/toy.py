"""Three meters on one pipe, as plain numbers: the diagnosis without an engine.

The balances are A - B and B - C, and an error is in sigmas of its meter's accuracy.
"""

import numpy as np
from scipy.signal import lfilter

from rules.diagnosis.history import OperatingPoint, curve_terms
from rules.diagnosis.inquiry import Rules
from rules.diagnosis.memory import Memory
from rules.diagnosis.suspects import Hypotheses
from rules.diagnosis.tracking import Tracker

A, B, C = range(3)
BLOCK = 3600.0
SIGNATURE = np.array([[1.0, -1.0, 0.0], [0.0, 1.0, -1.0]]) / 2**0.5


READINGS = np.full(3, 100.0), np.ones(3)  # the value of each meter, and its sigma


RULES = Rules(np.eye(3), np.full(3, 0.4), 0.001, 3, BLOCK, 1, meters=(A, B, C))


def hypotheses(count=3, **changed):
    ones = np.ones(count)
    plain = {"owner": np.arange(count), "odds": ones, "usual": 8 * ones, "material": 1.96 * ones}
    bounds = {"low": -np.inf * ones, "high": np.inf * ones, "bulk": np.inf * ones}
    known = {"known_low": bounds["low"], "known_high": bounds["high"]}
    return Hypotheses(**plain | bounds | known | changed)


def point(hour, residual, load=0.7, testable=None, pattern=0):
    testable = np.eye(2) if testable is None else testable
    shape, residual = curve_terms(np.full(2, load)), testable @ residual
    return OperatingPoint(
        1.0,
        (hour + 0.5) * BLOCK,
        residual,
        SIGNATURE,
        shape,
        testable,
        residual,
        *READINGS,
        pattern,
    )


def noise(hours, seed, scatter=0.3, wander=0.0, memory=18.0):
    """Of each meter, with a first-order wander."""
    random, kept = np.random.default_rng(seed), np.exp(-1 / memory)
    slow = lfilter([(1 - kept**2) ** 0.5], [1, -kept], random.normal(size=(hours, 3)), axis=0)
    return scatter * random.normal(size=(hours, 3)) + wander * slow


class Toy:
    def __init__(self):
        self.memory = Memory()
        self.tracker = Tracker(RULES, self.memory)
        self.hour, self.looks = 0, 0
        self.reported = {}  # each fault that was ever reported, with its first and last hour

    def run(self, errors, loads=0.7, bend=0.0, testable=None):
        """A row of errors for each hour. `bend` is added to the balances."""
        residuals = np.asarray(errors) @ SIGNATURE.T + bend
        for residual, load in zip(residuals, np.broadcast_to(loads, len(errors)), strict=True):
            one = point(self.hour, residual, load, testable, int(testable is not None))
            self.hour += 1
            if self.tracker.add((self.hour - 1) * BLOCK, self.hour * BLOCK, one, np.full(2, load)):
                self.looks += 1
                self.tracker.evaluate(hypotheses(), np.ones(3, bool))
            for fault in self.open:
                first = self.reported.get(fault.number, (None, self.hour))[1]
                self.reported[fault.number] = fault, first, self.hour
        return self

    @property
    def open(self):
        return [fault for fault in self.memory.faults if fault.reported]


def step(errors, meter, size, hour, until=None):
    errors[hour:until, meter] += size
    return errors
