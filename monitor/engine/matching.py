"""Which findings of a recomputation are those that were published before it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import inf
from types import MappingProxyType
from typing import NamedTuple

from monitor.core.findings import BALANCE_KINDS, METER_KINDS, Finding, FindingKind

# What the balances find may be reported as any of these, as the evidence or the plant file changes.
_OF_BALANCES = BALANCE_KINDS | {FindingKind.CONFIGURATION}
# One instrument's fault may be any of these by turns.
_OF_A_METER = METER_KINDS | {FindingKind.IMBALANCE}


class Matched(NamedTuple):
    findings: tuple[Finding, ...]  # the recomputed ones as they last stood, under the ids to use
    withdrawn: tuple[Finding, ...]  # published before, and no longer there
    ids: dict[str, str]  # the published id for each recomputed one that differs from it


def match_findings(
    published: Iterable[Finding],
    recomputed: Iterable[Finding],
    now: float,
    renamed: Mapping[str, str] = MappingProxyType({}),
) -> Matched:
    """Either may hold several versions of a finding, oldest first. `renamed` is for the tags.

    Two findings are of one fault if they overlap in time, are of like kinds, and have a suspect
    in common or, lacking suspects, their equipment. Each is matched once, the closest pair first.
    """
    before, after = ({f.id: f for f in some} for some in (published, recomputed))
    pairs = []
    for old in before.values():
        known = replace(old, tags=tuple(renamed.get(tag, tag) for tag in old.tags))
        for new in after.values():
            if (closeness := _closeness(known, new, now)) is not None:
                pairs.append((closeness, old.id, new.id))
    ids: dict[str, str] = {}
    taken: set[str] = set()
    for _, old_id, new_id in sorted(pairs, reverse=True):
        if new_id not in ids and old_id not in taken:
            ids[new_id] = old_id
            taken.add(old_id)
    for identity in after.keys() & before.keys() - ids.keys():
        # Another fault was published under this id.
        ids[identity] = identity
        while ids[identity] in before or ids[identity] in after:
            ids[identity] += "+"
    lost = (old for old in before.values() if old.id not in taken and not old.withdrawn)
    withdrawn = tuple(old.ended(now, withdrawn=True) for old in lost)
    findings = tuple(replace(new, id=ids.get(new.id, new.id)) for new in after.values())
    return Matched(findings, withdrawn, {new: old for new, old in ids.items() if new != old})


def _closeness(old: Finding, new: Finding, now: float) -> tuple[float, ...] | None:
    """Greater for a likelier pair, and None for two different faults."""
    kinds = {old.kind, new.kind}
    of_one_meter = kinds <= _OF_A_METER and (old.id == new.id or old.tags == new.tags)
    if len(kinds) > 1 and not (of_one_meter or kinds <= _OF_BALANCES):
        return None
    shared = set(old.tags) & set(new.tags)
    varies = old.mode.varies or new.mode.varies
    if (old.bias or 0.0) * (new.bias or 0.0) < 0 and old.tags == new.tags and not varies:
        return None  # a meter that reads high is not the one that read low
    if old.tags and new.tags and old.kind != FindingKind.DATA_LOSS:
        if not shared:
            return None
    elif not shared and (old.equipment != new.equipment or not (of_one_meter or len(kinds) == 1)):
        return None
    starts = [min(f.began, f.raised) for f in (old, new)]
    ends = [inf if f.cleared is None else f.cleared for f in (old, new)]
    if min(ends) < max(starts):
        return None
    return (
        not old.withdrawn,
        old.id == new.id and new.cleared is None,  # it never ended: its calibration was voided
        # An open fault keeps its alarm and its order, even if its past is now found in two parts.
        old.cleared is None and new.cleared is None,
        len(shared) / max(len({*old.tags, *new.tags}), 1),
        old.kind == new.kind,
        min(*ends, now) - max(starts),
        old.id == new.id,
    )
