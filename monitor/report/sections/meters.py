"""Each meter's readings against the balances."""

import numpy as np

from monitor.core.units import difference_unit
from monitor.core.wording import NOTHING, interval, number
from monitor.plant.eras import eras_until
from monitor.plant.model import Tag
from monitor.report.blocks import Block, Marked, TableBlock, TextBlock
from monitor.report.layout import per_unit
from monitor.report.run import Run
from monitor.report.wording import share

BRIEFLY = 0.05  # a share of the windows: suspects narrow as evidence grows


def readings(run: Run) -> list[Block]:
    accused = {
        tag for history in run.histories if run.is_open(history) for tag in history.latest.tags
    }
    rows: dict[str, list[tuple[str | Marked, ...]]] = {}
    for tag in run.plant.tags:
        rows.setdefault(tag.equipment, []).append(_reading(run, tag, tag.name in accused))
    headings = ("Tag", "Measures", "Reading", "Reconciled", "Unit", "Difference", "Status")
    return [
        TextBlock(
            f"Means over the {run.step_word}s that have a result. The difference is reading minus "
            "reconciled."
        ),
        *per_unit(
            run, {unit: [TableBlock(headings, own, "llrrlrl")] for unit, own in rows.items()}
        ),
    ]


def _part_of_the_time(run: Run, tag: Tag) -> str:
    """Says so if its means are of some eras only. A volume is never averaged with a mass."""
    eras = eras_until(run.plant)
    held = [
        at
        for at, era in enumerate(eras)
        if tag.name in era.in_service.tag_index
        if era.tags[era.tag_index[tag.name]].unit.basis == tag.unit.basis
    ]
    text = f", from {run.when(eras[held[0]].change.time)}" if held[0] else ""
    if held[-1] + 1 < len(eras):
        text += f", until {run.when(eras[held[-1] + 1].change.time)}"
    return text


def _reading(run: Run, tag: Tag, accused: bool) -> tuple[str | Marked, ...]:
    read, true = run.digest.measured.get(tag.name), run.digest.reconciled.get(tag.name)
    difference = NOTHING
    status: str | Marked = "no reading with a result"
    if read and true:
        # Over the same windows: the balances also give a value where the meter gave none.
        both = read.values - true.values
        gap = read.mean - true.mean if read.count == true.count else float(np.nanmean(both))
        relative = tag.quantity == "flow" and true.mean != 0
        difference = (
            f"{round(100 * gap / true.mean, 1) + 0.0:+.1f} %"
            if relative
            else f"{round(gap, 2) + 0.0:+,.2f} {difference_unit(read.column.unit)}"
        )
        status = "unchecked" if read.flagged_share > 0.5 else "ok"
    if true and true.flagged_share > (0 if accused else BRIEFLY):
        status = f"suspect in {share(true.flagged_share)} of {run.step_word}s"
        status = Marked(status) if accused else f"{status}, but not now"
    elif accused:
        status = Marked("see its finding")
    return (
        tag.name,
        (tag.description or tag.measures) + _part_of_the_time(run, tag),
        number(read.mean if read else None),
        interval(true.mean, true.mean_uncertainty) if true else NOTHING,
        run.display.reading(tag.unit.text, tag.variable).unit,
        difference,
        status,
    )
