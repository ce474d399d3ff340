"""Carries an area's open faults, and its healthy errors, over an upgrade or an edit of its tags."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.core.packing import unpack
from monitor.engine.diagnosis.area import Diagnosis
from rules.diagnosis.faults import ALWAYS, Fault, Stage, Turn
from rules.diagnosis.inheritance import Inheritance
from rules.diagnosis.memory import Expected
from rules.diagnosis.suspects import Explanation
from rules.diagnosis.tuning import WIDEST

_NOTHING = np.zeros(1)


def explanations_from(plain: list[list[Any]]) -> list[Explanation]:
    return [Explanation(tuple(s), p, tuple(e), tuple(d)) for s, p, e, d in plain]


def from_format_1(
    memory: dict[str, Any], parts: Mapping[str, bytes]
) -> tuple[Inheritance | None, list[Fault]]:
    """Format 1 kept each source's healthy error, and no curve against load."""
    faults = []
    for episode in memory["episodes"]:
        turn = ALWAYS if episode["absolute"] else Turn(episode["course"][0])
        fault = Fault(episode["number"], [turn], [], Stage.OPEN, opened=episode["raised"])
        fault.explain(explanations_from(episode["explanations"]))
        faults.append(fault)
    if memory["learnt"] is None or not memory["segments"]:
        return None, faults
    since = unpack(parts[memory["segments"][0]])["start"]
    return Inheritance(since, Expected(memory["learnt"], _NOTHING, _NOTHING, _NOTHING)), faults


def carry_over(
    diagnosis: Diagnosis,
    inheritance: Inheritance | None,
    faults: list[Fault],
    old: dict[str, Any],
    new: dict[str, Any],
    now: float,
) -> None:
    """`old` and `new` describe the sources and balances. What has changed is forgotten."""
    memory = diagnosis.memory
    same = np.array([[a == b for a in old["sources"]] for b in new["sources"]])
    place = {int(was): int(at) for at, was in zip(*np.nonzero(same), strict=True)}
    for fault in faults:
        memory.numbers = max(memory.numbers, fault.number + 1)
        if set(fault.explanations[0].sources) <= set(place) and (inheritance or fault.standing):
            kept = replace(fault, turns=[Turn(fault.turns[0].time)], shares=[1.0], weighed=now)
            kept.explain(
                [
                    e._replace(sources=tuple(place[source] for source in e.sources))
                    for e in fault.explanations
                    if set(e.sources) <= set(place)
                ]
            )
            kept.largest = max(map(abs, kept.explanations[0].errors))
            memory.faults.append(kept)
    for told in diagnosis.told:
        told.owners = [name for name in told.owners if name in diagnosis.area.index]
        told.fault = told.fault if told.owners else -1
    if inheritance is None:
        return
    healthy = inheritance.healthy._replace(errors=same @ inheritance.healthy.errors)
    if old["balances"] != new["balances"]:
        healthy = healthy._replace(curve=_NOTHING, level=_NOTHING)
    diagnosis.inheritance = inheritance._replace(healthy=healthy)
    if changed := np.flatnonzero(~same.any(axis=1)).tolist():
        # They may read anything now, and that is no change in the plant.
        memory.ended.append(
            Fault(-1, [ALWAYS], [], Stage.MENDED, changed, largest=WIDEST, ended=now)
        )
