"""A start from what an earlier release or plant file knew, where its history cannot be used."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rules.diagnosis.history import OperatingPoint, Segment
from rules.diagnosis.memory import Expected, Memory
from rules.diagnosis.tuning import INHERITED


class Inheritance(NamedTuple):
    since: float  # when its history began
    healthy: Expected


def inherit(memory: Memory, inheritance: Inheritance, start: float, point: OperatingPoint) -> None:
    """Makes up a history that shows what was known, at the operating point of the first block."""
    onsets = {fault.onset.time for fault in memory.faults if not fault.standing}
    first = min(inheritance.since, min(onsets, default=start) - (point.time - start))
    edges = sorted({first, *onsets, start})
    for begins, ends in pairwise(edges):
        time, residual = (begins + ends) / 2, inheritance.healthy.of(point)
        for fault in memory.faults:
            errors = fault.errors(point.signature.shape[1]) * (time > fault.onset.time)
            residual = residual + point.signature @ errors
        weight = min((ends - begins) / (2 * (point.time - start)), INHERITED)
        unknown = np.full_like(residual, np.nan)
        own = point._replace(weight=weight, time=time, residual=residual, shown=unknown)
        memory.segments.append(Segment(begins, ends, (own,)))
