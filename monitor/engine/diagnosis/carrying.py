"""Carries an area's open faults, and its healthy errors, over an upgrade, an edit or a change."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from monitor.core.stage import SavedState
from monitor.engine.diagnosis.area import AreaDiagnosis, AreaState
from rules.diagnosis.faults import Onset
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
    standing = (fault for fault in memory.faults if fault.standing)
    errors = expected.errors - sum(fault.errors(len(expected.errors)) for fault in standing)
    return Inheritance(memory.segments[0].start, expected._replace(errors=errors))


def carry_over(
    diagnosis: AreaDiagnosis, learnt: AreaState, old: AreaShape, new: AreaShape, saved: SavedState
) -> None:
    """What has changed between the two shapes is forgotten."""
    state, memory, inheritance = diagnosis.state, diagnosis.state.memory, _inheritance(learnt)
    state.reported, state.used_until = learnt.reported, learnt.used_until
    same = np.array([[a == b for a in old.sources] for b in new.sources])
    if saved.altered is not None:
        same[[name.startswith(saved.altered) for name, _ in new.sources]] = False
        state.used_until = saved.now
    place = {int(was): int(at) for at, was in zip(*np.nonzero(same), strict=True)}
    for fault in (fault for fault in learnt.memory.faults if fault.reported):
        memory.numbers = max(memory.numbers, fault.number + 1)
        if set(fault.explanations[0].sources) <= set(place) and (inheritance or fault.standing):
            kept = replace(fault, onset=Onset(fault.onset.time), traced=-1, trace=Trace.empty())
            kept.odds = [(place[source], by) for source, by in fault.odds if source in place]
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
    changed = np.flatnonzero(~same.any(axis=1)).tolist()
    # A tag that is new or edited may read anything now, and that is no change in the plant. What a
    # dated change describes anew was right before and is right now, each within its accuracy.
    described = [n for n in changed if saved.altered and not diagnosis.is_meter(n)]
    for sources, size in (([n for n in changed if n not in described], WIDEST), (described, 0.0)):
        if sources:
            memory.was_wrong(sources, size, saved.now)
