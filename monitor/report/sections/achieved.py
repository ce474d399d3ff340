"""What was saved, and why a furnace's efficiency fell."""

from math import inf

from monitor.core.findings import Finding, FindingKind
from monitor.performance.point_log import DAY
from monitor.performance.savings.causes import split_change
from monitor.report.blocks import Block, Fold, HeadingBlock
from monitor.report.performance.achieved import (
    change_blocks,
    day_table,
    saving_blocks,
    saving_title,
)
from monitor.report.run import Run

_BEFORE = 14 * DAY  # that a decline is compared with
_OPEN = 3  # the others are folded


def _under_titles(found: list[tuple[str, list[Block]]]) -> list[Block]:
    shown = [block for title, own in found[:_OPEN] for block in (HeadingBlock(title), *own)]
    return [*shown, *(Fold(title, own) for title, own in found[_OPEN:])]


def saved(run: Run) -> list[Block]:
    found = []
    for saving in run.savings:
        blocks = saving_blocks(run.plant, saving, run.style)
        if saving.days:
            blocks.append(Fold("By day", [day_table(saving, run.style)]))
        found.append((saving_title(saving, run.style), blocks))
    return _under_titles(found)


def declines(run: Run) -> list[Block]:
    found = []
    for unit, hours in run.hours.items():
        for start, end in _spells(run, unit):
            change = split_change(hours.between(start - _BEFORE, start), hours.between(start, end))
            if change:
                title = f"{unit}, from {run.when(start)}"
                found.append((title, change_blocks(unit, change, run.style)))
    return _under_titles(found)


def _spells(run: Run, unit: str) -> list[tuple[float, float]]:
    """Findings that stood at the same time tell of one decline."""
    kinds = FindingKind.DEGRADATION, FindingKind.FOULING
    own: list[Finding] = [history.latest for history in run.histories]
    spans = [(f.began, f.cleared or inf) for f in own if f.equipment == unit and f.kind in kinds]
    spells: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if spells and start < spells[-1][1]:
            first, last = spells.pop()
            start, end = first, max(last, end)
        spells.append((start, end))
    return spells
