"""Carries an area's open faults, and its healthy errors, over an upgrade or an edit of its tags."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from monitor.engine.diagnosis.area import AreaDiagnosis, AreaState
from rules.diagnosis.faults import ALWAYS, Fault, FaultStage, Onset
from rules.diagnosis.inheritance import Inheritance
from rules.diagnosis.trace import Trace
from rules.diagnosis.tuning import WIDEST

_NOTHING = np.zeros(1)


@dataclass(frozen=True)
class AreaShape:
    """The facts of the plant file on which what is learnt rests. They are only ever compared."""

    model: list[Any]  # the settings that make the equations
    sources: list[list[Any]]  # the name and the fingerprint of each
    block: float
    balances: list[list[str]]


def _inheritance(state: AreaState) -> Inheritance | None:
    memory, expected = state.memory, state.memory.expected
    if expected is None or not memory.segments:
        return state.inheritance
    errors = expected.errors - sum(f.errors(len(expected.errors)) for f in memory.faults)
    return Inheritance(memory.segments[0].start, expected._replace(errors=errors))


def carry_over(
    diagnosis: AreaDiagnosis, saved: AreaState, old: AreaShape, new: AreaShape, now: float
) -> None:
    """What has changed between the two shapes is forgotten."""
    state, memory, inheritance = diagnosis.state, diagnosis.state.memory, _inheritance(saved)
    state.reported, state.used_until = saved.reported, saved.used_until
    same = np.array([[a == b for a in old.sources] for b in new.sources])
    place = {int(was): int(at) for at, was in zip(*np.nonzero(same), strict=True)}
    for fault in (fault for fault in saved.memory.faults if fault.reported):
        memory.numbers = max(memory.numbers, fault.number + 1)
        if set(fault.explanations[0].sources) <= set(place) and (inheritance or fault.standing):
            kept = replace(fault, onset=Onset(fault.onset.time), traced=-1, trace=Trace.empty())
            kept.explain(
                [
                    e._replace(sources=tuple(place[source] for source in e.sources))
                    for e in fault.explanations
                    if set(e.sources) <= set(place)
                ]
            )
            kept.largest = max(map(abs, kept.explanations[0].errors))
            memory.faults.append(kept)
    for report in state.reported:
        report.owners = [name for name in report.owners if name in diagnosis.area.index]
        report.fault = report.fault if report.owners else -1
    if inheritance is None:
        return
    healthy = inheritance.healthy._replace(errors=same @ inheritance.healthy.errors)
    if old.balances != new.balances:
        healthy = healthy._replace(curve=_NOTHING, level=_NOTHING)
    state.inheritance = inheritance._replace(healthy=healthy)
    if changed := np.flatnonzero(~same.any(axis=1)).tolist():
        # They may read anything now, and that is no change in the plant.
        memory.ended.append(
            Fault(-1, ALWAYS, [], FaultStage.MENDED, changed, largest=WIDEST, ended=now)
        )
